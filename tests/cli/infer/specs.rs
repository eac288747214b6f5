//! `keelback infer --specs`: when it writes contracts, and what it says when it cannot.

use crate::support::{Folder, Run};

const ARRAYS: &str = include_str!("../../../examples/arrays/imported/array.vpr");

pub fn run(command: &str, program: &str) -> Run {
    let program = format!("import \"array.vpr\"\n{program}");
    Folder::with(&[("array.vpr", ARRAYS), ("a.vpr", &program)]).run(&format!("{command} a.vpr"))
}

#[test]
fn an_entry_point_keeps_its_contract() {
    let entry = "method main(a: Array) requires acc(at(a, 0).item) { at(a, 1).item := 0 }\n";
    let run = run("infer --specs", entry).exits(1).says("insufficient permission");
    assert!(run.stdout.ends_with(entry), "{}", run.stdout);
}

#[test]
fn a_hundred_slots_fit_the_budget() {
    let write = |slot: usize| format!("at(a, {}).item := 0\n", slot + slot / 2);
    let program = format!("method m(a: Array) {{\n{}}}", (0..100).map(write).collect::<String>());
    let run = run("infer --specs", &program).exits(0).says("147 <= i && i < 149");
    assert_eq!(run.stdout.matches("requires").count(), 50);
}

#[test]
fn contracts_change_only_on_request() {
    let program = "method m(a: Array) { at(a, 0).item := 1 }\n";
    assert!(run("infer", program).exits(1).stdout.ends_with(program));
    run("verify --infer", program).exits(1);
    run("verify --infer --specs", program).exits(0);
    run("verify --specs", program).exits(2);
}

#[test]
fn the_access_that_defeats_it_is_named() {
    let program = "field next: Ref
method length(a: Array) returns (i: Int) { i := 0; while (at(a, i).item != 0) { i := i + 1 } }
method walk(x: Ref) { if (x != null) { walk(x.next) } }
method free(x: Ref) requires acc(x.item)
method reuse(x: Ref) { free(x); x.item := 1 }
define spin(x) { while (x.item > 0) { x.item := 0 } }
method hidden(x: Ref) { spin(x) }";
    run("infer --specs", program)
        .exits(1)
        .says("no permission was inferred for `at(a, i).item`: no bounds were found for its index")
        .says("for `x.next`: it is to an object or an array that has no fixed name")
        .says("for `x.item := 1`: it needs permission that has been given away")
        .says("this loop stands in a macro");
}

#[test]
fn a_precondition_is_never_made_contradictory() {
    let program = "method m(s: Seq[Ref]) requires |s| == 2 && s[0] == s[1]
{ s[0].item := 1; s[1].item := 2; assert false }\n";
    let run = run("infer --specs", program).exits(1).says("contradicts its written precondition");
    assert!(run.stdout.ends_with(program), "{}", run.stdout);
}

#[test]
fn a_field_inside_a_predicate_is_left_to_folds() {
    let program = "predicate cell(x: Ref) { acc(x.item) }
method use(x: Ref) requires cell(x) ensures cell(x)
method set(x: Ref) { use(x); x.item := 1 }";
    run("infer --specs", program).exits(1).says("may lie inside an instance of `cell`");
    run("infer --specs --folds", program).exits(0).says("unfold cell(x)");
}
