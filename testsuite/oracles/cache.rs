//! The cache against its absence: after any edits, with any `--select`s and shards, a run with the
//! cache gives the report of a run without it.
//!
//! The vocabulary is small on purpose. Claims then often rest on some other declaration, so that
//! an edit of that one changes a verdict.

use std::cell::RefCell;

use proptest::prelude::*;
use proptest::sample::Index;
use serde_json::Value;

use crate::support::Folder;
use crate::{Tally, explore};

/// Every program has these declarations. `$name` is a hole, which [`alternatives`] fills.
const DECLARATIONS: &[&str] = &[
    "field v: Int $field",
    "domain D {
       function p(i: Int): Bool
       function d(i: Int): Int
       function e(i: Int): Int
       axiom { forall i: Int :: { d(i) } d(i) == $function(i) }
       axiom { forall i: Int :: { e(i) } $of_e }
     }",
    "domain Box[T] {
       function box(t: T): Box[T]
       function open(b: Box[T]): T
       axiom { forall t: T :: { box(t) } $of_box }
     }",
    "$opaque function f(i: Int): Int ensures $promise $definition",
    "$opaque function g(i: Int): Int ensures $promise $definition",
    "$opaque function h(i: Int): Int ensures $promise $definition",
    "function k(i: Int): Int ensures $promise",
    "define TERM(i) $application",
    "define CLAIM(i) ($plain_claim)",
    "define STEP(i) { assert $claim }",
    "predicate cell(r: Ref) { acc(r.v) && $of_cell }",
    "function peek(r: Ref): Int requires $peek",
    "method callee(i: Int) $measure requires $clause ensures $clause $callee_body",
    "method caller(i: Int) $measure requires $clause { callee(i); $statement }",
    "method first(i: Int) { $statement }",
    "method second(i: Int) requires $clause { $statement; $statement }",
    "method all() { assert forall i: Int :: { $trigger } $claim }",
    "method every() { assert forall i: Int :: { $trigger } $claim }",
    "method heap(r: Ref, i: Int) requires cell(r) ensures cell(r) { $heap_statement }",
    "$unrelated",
];

fn alternatives(hole: &str) -> &'static [&'static str] {
    match hole {
        "field" => &["", "field w: Int"],
        "function" => &["f", "g", "h"],
        "of_e" => &["e(i) == $function(i)", "e(i) == $function(i)", "e(i) == 1", "p(i)"],
        "of_box" => &["open(box(t)) == t", "true"],
        "opaque" => &["", "", "@opaque()"],
        "promise" => &["result == 1", "result == 1", "p(i)", "true"],
        "definition" => &["", "{ 1 }", "{ d(i) }", "{ e(i) }", "{ $function(i) }"],
        "application" => &["k(i)", "k(i)", "$function(i)", "d(i)", "e(i)"],
        "trigger" => &["TERM(i)", "TERM(i)", "$application"],
        "plain_claim" => &["p(i)", "$application == 1", "i > 0", "open(box(i)) == i"],
        "claim" => &["p(i)", "CLAIM(i)", "TERM(i) == 1", "$plain_claim"],
        "clause" => &["true", "$claim"],
        "of_cell" => &["true", "r.v > 0", "CLAIM(r.v)"],
        "peek" => &[
            "acc(r.v) { r.v }",
            "cell(r)",
            "cell(r) { unfolding cell(r) in r.v }",
            "cell(r) { unfolding cell(r) in r.v > 0 ? r.v : peek(r) }",
        ],
        "measure" => &["", "decreases", "decreases i"],
        "callee_body" => &["", "{}", "{ $statement }", "{ caller(i) }"],
        "statement" => &[
            "assert $claim",
            "assert $claim && $claim",
            "STEP(i)",
            "callee(i)",
            "assert @reveal() $function(i) == 1",
            "refute $claim",
            "if ($claim) { STEP(i) }",
            "inhale $claim",
        ],
        "heap_statement" => &[
            "unfold cell(r); assert r.v > 0; fold cell(r)",
            "unfold cell(r); r.v := i; fold cell(r)",
            "var was: Int := peek(r); unfold cell(r); fold cell(r); assert peek(r) == was",
            "r.v := 1",
            "var made: Ref; made := new(*); made.v := 1",
        ],
        "unrelated" => &[
            "",
            "method other() { assert open(box(true)) }",
            "function other(i: Int): Int { $function(i) }",
            "function other(r: Ref): Int requires cell(r)",
        ],
        _ => panic!("there is no hole named {hole}"),
    }
}

/// The text before each hole, with the hole's name, and the text after the last one.
fn split(template: &str) -> (Vec<(&str, &str)>, &str) {
    let (mut holes, mut rest) = (Vec::new(), template);
    while let Some((before, after)) = rest.split_once('$') {
        let length = after.find(|c: char| !c.is_ascii_lowercase() && c != '_');
        let (name, after) = after.split_at(length.unwrap_or(after.len()));
        holes.push((before, name));
        rest = after;
    }
    (holes, rest)
}

/// Fills a hole, and the holes in its filling, using up the digits of `choices`.
fn fill(hole: &str, choices: &mut usize) -> String {
    let all = alternatives(hole);
    let (holes, end) = split(all[*choices % all.len()]);
    *choices /= all.len();
    holes
        .iter()
        .map(|(before, hole)| format!("{before}{}", fill(hole, choices)))
        .collect::<String>()
        + end
}

struct Declaration {
    template: &'static str,
    /// How each of its holes is filled.
    choices: Vec<usize>,
    is_imported: bool,
    layout: usize,
}

impl Declaration {
    fn text(&self) -> String {
        let (holes, end) = split(self.template);
        let filled = |((before, hole), &choices): ((&str, &str), &usize)| {
            format!("{before}{}", fill(hole, &mut { choices }))
        };
        let text = holes.into_iter().zip(&self.choices).map(filled).collect::<String>() + end;
        match self.layout % 4 {
            0 => text + "\n",
            1 => format!("\n// A comment.\n{text}\n"),
            2 => text.replace("(i)", "( i )").replace("; ", "\n  ") + "\n",
            _ => text.replace(" == ", " /* is */ == ") + "\n",
        }
    }
}

#[derive(Clone, Debug)]
enum Edit {
    /// Fills one of the program's holes in another way.
    Refill(Index, usize),
    /// Puts one declaration at the place of another.
    Move(Index, Index),
    /// Moves a declaration to the imported file, or back.
    Import(Index),
    Layout(Index, usize),
}

impl Edit {
    fn any() -> impl Strategy<Value = Edit> {
        prop_oneof![
            6 => any::<(Index, usize)>().prop_map(|(hole, to)| Edit::Refill(hole, to)),
            3 => any::<(Index, Index)>().prop_map(|(from, to)| Edit::Move(from, to)),
            1 => any::<Index>().prop_map(Edit::Import),
            1 => any::<(Index, usize)>().prop_map(|(which, to)| Edit::Layout(which, to)),
        ]
    }

    fn apply(&self, program: &mut Vec<Declaration>) {
        match self {
            Edit::Refill(hole, choices) => {
                let mut holes = Vec::from_iter(program.iter_mut().flat_map(|it| &mut it.choices));
                **hole.get_mut(&mut holes) = *choices;
            }
            Edit::Move(from, to) => {
                let moved = program.remove(from.index(program.len()));
                program.insert(to.index(program.len() + 1), moved);
            }
            Edit::Import(which) => which.get_mut(program).is_imported ^= true,
            Edit::Layout(which, layout) => which.get_mut(program).layout = *layout,
        }
    }
}

/// The flags of one run.
fn flags() -> impl Strategy<Value = String> {
    let names = vec!["f", "g", "h", "cell", "call*", "first", "all", "every", "heap"];
    let part = prop_oneof![
        4 => Just(String::new()),
        1 => prop::sample::subsequence(names, 1..5).prop_map(|it| format!("--select {}", it.join(","))),
        1 => (1..=3u32).prop_map(|index| format!("--shard {index}/3")),
    ];
    let option = prop_oneof![8 => Just(""), 1 => Just("--explain"), 1 => Just("--smoke")];
    (part, option).prop_map(|(part, option)| format!("{part} {option}"))
}

/// Writes the program's two files, and returns their text.
fn save(program: &[Declaration], folder: &Folder) -> String {
    let [main, imported] = [false, true].map(|is_imported| {
        let declarations = program.iter().filter(|it| it.is_imported == is_imported);
        declarations.map(Declaration::text).collect::<String>()
    });
    let main = format!("import <decreases/int.vpr>\nimport \"imported.vpr\"\n{main}");
    folder.write("main.vpr", &main);
    folder.write("imported.vpr", &imported);
    format!("{main}// imported.vpr\n{imported}")
}

/// The report of a run, less the times and the marks of what came from the cache.
fn report(folder: &Folder, flags: &str, tally: &mut Tally) -> Value {
    let mut report = folder.run(&format!("verify --format json --jobs 1 {flags} main.vpr")).json();
    for member in report["members"].as_array_mut().unwrap() {
        let member = member.as_object_mut().unwrap();
        member.remove("milliseconds");
        if member.remove("cached").is_some() {
            let is_verified = member["verdict"] == "verified";
            tally.count(if is_verified { "recalled success" } else { "recalled failure" });
        }
    }
    report
}

#[test]
fn a_run_with_the_cache_gives_the_report_of_a_run_without() {
    let holes: usize = DECLARATIONS.iter().map(|it| split(it).0.len()).sum();
    let step = (prop::collection::vec(Edit::any(), 1..4), flags());
    let session =
        (prop::collection::vec(any::<usize>(), holes), prop::collection::vec(step, 2..12));
    let tally = RefCell::new(Tally::default());
    explore(10, session, |(choices, steps)| {
        let mut choices = choices.into_iter();
        let mut program = Vec::from_iter(DECLARATIONS.iter().map(|&template| {
            let choices = choices.by_ref().take(split(template).0.len()).collect();
            Declaration { template, choices, is_imported: false, layout: 0 }
        }));
        let (folder, tally) = (Folder::with(&[]), &mut *tally.borrow_mut());
        let (mut history, mut previous) = (String::new(), String::new());
        for (edits, flags) in steps {
            edits.iter().for_each(|edit| edit.apply(&mut program));
            let text = save(&program, &folder);
            history += &format!("{}$ verify {flags}\n", diff(&previous, &text));
            previous = text;
            let afresh = report(&folder, &flags, tally);
            let cached = report(&folder, &format!("--cache cache {flags}"), tally);
            let is_judged = afresh["verdict"] == "verified" || afresh["verdict"] == "failed";
            prop_assert!(is_judged, "{history}{afresh:#}");
            let change = || diff(&format!("{afresh:#}"), &format!("{cached:#}"));
            prop_assert!(cached == afresh, "{history}The cache changes the report:\n{}", change());
        }
        Ok(())
    });
    let tally = tally.into_inner();
    println!("{tally:?}");
    assert!(tally["recalled success"] > 50 && tally["recalled failure"] > 50, "{tally:?}");
}

fn diff(before: &str, after: &str) -> String {
    similar::TextDiff::from_lines(before, after).unified_diff().to_string()
}
