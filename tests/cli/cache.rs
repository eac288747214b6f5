//! `--cache`: skips what is unchanged, and nothing else.

use serde_json::Value;

use crate::support::{Folder, Run, rows};

const PROGRAM: &str = "field f: Int
define LIMIT 10
domain D { function d(): Int axiom { d() > 1 } }
function inner(): Int { 1 }
function outer(): Int { inner() + 1 }
predicate cell(r: Ref) { acc(r.f) && r.f > 0 }
method callee(x: Int) requires x > 0 { var y: Int := 5 }
method caller() { callee(1) }
method applies() { assert outer() == 2 }
method unfolds(r: Ref) requires cell(r) { unfold cell(r); assert r.f > 0 }
method wrong(x: Int) { callee(x) }
";

fn verify(folder: &Folder, flags: &str) -> Value {
    folder.run(&format!("verify --format json --cache cache a.vpr {flags}")).json()
}

/// The members that were not taken from the cache.
fn redone(report: &Value) -> String {
    let members = rows(&report["members"], "name cached");
    Vec::from_iter(members.iter().filter_map(|row| row.strip_suffix(" null"))).join(" ")
}

const ALL: &str = "inner outer cell callee caller applies unfolds wrong";

#[test]
fn an_edit_redoes_what_depends_on_it() {
    let folder = Folder::with(&[("a.vpr", PROGRAM)]);
    assert_eq!(redone(&verify(&folder, "")), ALL);
    for (before, after, expected) in [
        ("field", "// A comment.\n\nfield", ""),
        ("{ callee(x) }", "{\n  @origin(\"moved\") callee( x )\n}", ""),
        ("requires x > 0", "requires x /* quoted in the error */ >0", ""),
        ("LIMIT 10", "LIMIT 11", ""),
        ("field f", "field g: Int\nfunction first(): Int\npredicate p()\nfield f", "first p"),
        (":= 5", ":= 6", "callee"),
        ("requires x > 0", "requires x > 1", "callee caller wrong"),
        ("{ 1 }", "{ 2 }", "inner outer applies"),
        ("&& r.f > 0", "&& r.f > -1", "cell unfolds"),
        ("function inner", "@opaque() function inner", "inner outer applies"),
        (
            "method callee",
            "function g(r: Ref): Int requires cell(r)\nmethod callee",
            "cell g unfolds",
        ),
        ("d() > 1", "d() > 2", ALL),
    ] {
        folder.write("a.vpr", PROGRAM.replace(before, after));
        let report = verify(&folder, "");
        assert_eq!(redone(&report), expected, "{after}");
        assert_eq!(
            report["errors"],
            folder.run("verify --format json a.vpr").json()["errors"],
            "{after}"
        );
    }
    folder.write("a.vpr", PROGRAM);
    assert_eq!(redone(&verify(&folder, "--smoke")), ALL);
}

#[test]
fn an_edit_to_an_import_or_through_a_macro_counts() {
    let main = "import \"b.vpr\"\ndefine ONE one()\nmethod m() { assert ONE == 1 }\nmethod n() {}";
    let folder = Folder::with(&[("a.vpr", main), ("b.vpr", "function one(): Int { 1 }")]);
    assert_eq!(verify(&folder, "")["verdict"], "verified");
    folder.write("b.vpr", "function one(): Int { 2 }");
    let report = verify(&folder, "");
    assert_eq!((redone(&report).as_str(), &report["verdict"]), ("m one", &"failed".into()));
}

#[test]
fn members_that_change_places_keep_their_verdicts() {
    let folder = Folder::with(&[("a.vpr", PROGRAM)]);
    verify(&folder, "--explain");
    folder.write("a.vpr", Vec::from_iter(PROGRAM.lines().rev()).join("\n"));
    let report = verify(&folder, "--explain");
    assert_eq!(redone(&report), "");
    let afresh = folder.run("verify --format json --explain a.vpr").json();
    assert_eq!(report["errors"], afresh["errors"]);
}

#[test]
fn a_function_that_only_a_trigger_in_a_macro_names_counts() {
    let program = "domain Numbers { function even(n: Int): Bool }
        function twice(n: Int): Int ensures even(2 * n)
        define cue(n) twice(n)
        method all() { assert forall n: Int :: { cue(n) } even(2 * n) }
        method unrelated() {}";
    let folder = Folder::with(&[("a.vpr", program)]);
    verify(&folder, "");
    folder.write("a.vpr", program.replace("ensures even(2 * n)", ""));
    let report = verify(&folder, "");
    assert_eq!((redone(&report).as_str(), &report["verdict"]), ("twice all", &"failed".into()));
}

/// Whichever function is declared second may rely on the first. With a stale verdict for each
/// order, each would rely on the other.
#[test]
fn the_order_of_functions_counts() {
    let domain = "domain Links {
          function left(n: Int): Bool
          function right(n: Int): Bool
          axiom { forall n: Int :: { left(n) } left(n) == ping(n) }
          axiom { forall n: Int :: { right(n) } right(n) == pong(n) }
        }\n";
    let ping = "function ping(n: Int): Bool ensures result { right(n) }\n";
    let pong = "function pong(n: Int): Bool ensures result { left(n) }\n";
    let folder = Folder::with(&[]);
    for program in [[domain, ping, pong], [domain, pong, ping]] {
        folder.write("a.vpr", program.concat());
        let afresh = folder.run("verify --format json a.vpr").exits(1).json();
        let report = verify(&folder, "");
        assert_eq!(report["errors"], afresh["errors"]);
    }
}

#[test]
fn a_body_that_closes_a_cycle_counts_for_termination() {
    let program = "import <decreases/int.vpr>
        method a(n: Int) decreases n { b(n) }
        method b(n: Int) decreases n { }";
    let folder = Folder::with(&[("a.vpr", program)]);
    assert_eq!(verify(&folder, "")["verdict"], "verified");
    folder.write("a.vpr", program.replace("{ }", "{ a(n) }"));
    assert_eq!(rows(&verify(&folder, "")["members"], "name verdict"), ["a failed", "b failed"]);

    let unmeasured = "method a(n: Int) requires n > 0 decreases n { b(n) }
        method b(n: Int) requires n > 0 decreases _ if n > 0 { }";
    folder.write("a.vpr", unmeasured);
    assert_eq!(verify(&folder, "")["verdict"], "verified");
    folder.write("a.vpr", unmeasured.replace("{ }", "{ a(n) }"));
    assert_eq!(rows(&verify(&folder, "")["members"], "name verdict"), ["a failed", "b verified"]);
}

#[test]
fn one_edit_in_500_methods_redoes_one() {
    let method = |n| format!("method m{n}() returns (x: Int) ensures x == {n} {{ x := {n} }}\n");
    let program: String = (0..500).map(method).collect();
    let folder = Folder::with(&[("a.vpr", &program)]);
    let sharing = [(); 2].map(|()| folder.command("verify --cache cache a.vpr").spawn().unwrap());
    sharing
        .into_iter()
        .for_each(|child| drop(Run::from(child.wait_with_output().unwrap()).exits(0)));
    folder.write("a.vpr", program.replace("x := 250 ", "x := 0\n"));
    let report = verify(&folder, "");
    assert_eq!((redone(&report).as_str(), &report["verdict"]), ("m250", &"failed".into()));
}

#[test]
fn a_damaged_or_foreign_entry_is_a_miss() {
    let folder = Folder::with(&[("a.vpr", "method good() {}\nmethod bad() { assert false }")]);
    verify(&folder, "");
    let paths = folder.list("cache");
    let entries: Vec<String> =
        paths.iter().map(|path| std::fs::read_to_string(path).unwrap()).collect();
    let damages: [&dyn Fn(usize) -> String; 5] = [
        &|_| String::new(),
        &|at| entries[at][..entries[at].len() - 1].to_owned(),
        &|at| entries[at].replace("keelback-cache 2", "keelback-cache 3"),
        &|at| entries[at].replace("\"failures\":[", "\"failures\": ["),
        &|at| entries[(at + 1) % entries.len()].clone(),
    ];
    for damage in damages {
        paths.iter().enumerate().for_each(|(at, path)| std::fs::write(path, damage(at)).unwrap());
        let members = rows(&verify(&folder, "")["members"], "verdict cached");
        assert_eq!(members, ["verified null", "failed null"]);
    }
}

/// The keys of format 1 missed some edits, so its entries may call a wrong member verified.
#[test]
fn verdicts_of_format_1_are_proved_again() {
    let folder = Folder::with(&[("a.vpr", "method good() {}\nmethod bad() { assert false }")]);
    verify(&folder, "");
    // Under the very keys that are asked for: a success as format 1 wrote it, and as today's does.
    let successes = [r#"{"errors":[],"warnings":[]}"#, r#"{"failures":[],"vacuities":[]}"#];
    let fill = |format: u32, entry: &str| {
        for path in folder.list("cache") {
            let key = path.file_stem().unwrap().display();
            let checksum = xxhash_rust::xxh3::xxh3_128(entry.as_bytes());
            let header = format!("keelback-cache {format} {key} {checksum:032x}");
            std::fs::write(&path, format!("{header}\n{entry}")).unwrap();
        }
    };
    for entry in successes {
        fill(1, entry);
        let report = verify(&folder, "");
        assert_eq!(rows(&report["members"], "verdict cached"), ["verified null", "failed null"]);
        assert!(rows(&report["warnings"], "id").is_empty());
        assert_eq!(redone(&verify(&folder, "")), "");
    }
    // Only their format kept those entries from being believed.
    fill(2, successes[1]);
    assert_eq!(verify(&folder, "")["verdict"], "verified");
}

#[test]
fn an_unusable_cache_is_only_a_warning() {
    let folder = Folder::with(&[("a.vpr", "method m() {}"), ("cache", "a file")]);
    let report = verify(&folder, "");
    assert_eq!(report["verdict"], "verified");
    assert_eq!(rows(&report["warnings"], "id"), ["cache.warning"]);
}
