//! `infer --invariants`, its traces and graphs, and the inlining of the library that lists use.

use std::sync::Arc;

use infer::{Annotator, Draft, Kinds};
use smt::solver::{Config, Solver};

use crate::support::{Folder, z3};

const COUNT: &str = "method count(n: Int) returns (i: Int)
  requires 0 <= n
  ensures i == n
{
  i := 0
  while (i < n) {
    i := i + 1
  }
}
";

#[test]
fn only_the_kinds_that_are_asked_for_are_added() {
    let folder = Folder::with(&[("a.vpr", COUNT)]);
    assert_eq!(folder.run("infer --folds a.vpr").exits(1).stdout, COUNT);
    folder.run("infer --invariants a.vpr").exits(0).says("\n    invariant i <= n\n");
    folder.run("verify --infer a.vpr").exits(0);
}

#[test]
fn a_bug_comes_with_the_trace_that_shows_it() {
    let text = COUNT.replace("i + 1", "i + (i == 1 ? 2 : 1)");
    Folder::with(&[("a.vpr", &text)])
        .run("verify --infer a.vpr")
        .exits(1)
        .says("it fails on a trace with 2 iterations")
        .says("step 1: true, step 2: true, step 3: false");
}

#[test]
fn a_trace_counts_the_iterations_of_a_loop_made_of_goto() {
    let text = COUNT
        .replace("while", "label again if")
        .replace("i + 1", "i + (i == 1 ? 2 : 1) goto again");
    let run = Folder::with(&[("a.vpr", &text)]).run("verify --infer a.vpr");
    run.exits(1)
        .says("a trace with 2 iterations")
        .says("step 1: true, step 2: true, step 3: false");
}

#[test]
fn a_right_run_is_no_trace_just_because_a_function_recurses() {
    let text = "function double(n: Int): Int { n <= 0 ? 0 : 2 + double(n - 1) }
        method count(n: Int) returns (r: Int) requires 0 <= n ensures r == double(n) {
          r := 0
          var i: Int := 0
          while (i < n) {
            r := r + (i == 2 ? 3 : 2)
            i := i + 1
          }
        }";
    let run = Folder::with(&[("a.vpr", text)]).run("verify --infer a.vpr");
    run.exits(1).says("it fails on a trace with 3 iterations");
}

#[test]
fn a_bug_too_deep_for_a_trace_still_fails_and_says_so() {
    let text = COUNT.replace("i + 1", "i + (i == 1000 ? 2 : 1)");
    let run = Folder::with(&[("a.vpr", &text)]).run("verify --infer a.vpr");
    run.exits(1).says("found neither a proof nor a failing trace");
}

const WALK: &str = "import <keelback/reach.vpr>
import <decreases/int.vpr>
field next: Ref
method walk(nodes: Set[Ref], first: Ref)
  requires forall v: Ref :: {v.next} v in nodes ==> acc(v.next)
  requires reach(nodes, first, null)
  requires forall v: Ref :: {reach(nodes, first, v)} reach(nodes, first, v) && v != null ==> v in nodes
{
  var at: Ref := first
  while (at != null) {
    at := at.next
  }
}
";

#[test]
fn a_list_is_drawn_with_its_cursor_and_its_links() {
    let run = Folder::with(&[("a.vpr", WALK)]).run("infer --dot a.vpr");
    let run = run.exits(0).says("digraph \"walk, loop 1\" {").says("for each v with v in nodes");
    let cursor = run.stdout.lines().find(|line| line.contains("\"v == at")).unwrap();
    assert!(cursor.ends_with("peripheries=1];"), "{cursor}");
    run.says("[label=\"v.next\"];");
}

#[test]
fn inlined_imports_leave_one_file_with_the_same_verdict() {
    let main = "import \"walk.vpr\" // kept\nmethod wrong() { assert false }";
    let folder = Folder::with(&[("a.vpr", main), ("walk.vpr", WALK)]);
    let whole = folder.run("fmt --inline-imports a.vpr").exits(0).stdout;
    let imports: Vec<_> = whole.lines().filter(|line| line.starts_with("import")).collect();
    assert_eq!(imports, ["import <decreases/int.vpr>"]);
    assert!(whole.starts_with("// kept\nmethod wrong()"));
    let alone = Folder::with(&[("whole.vpr", &whole)]);
    alone.run("verify --infer whole.vpr").exits(1).says("1 error");
}

#[test]
fn a_missing_import_is_not_inlined() {
    let folder = Folder::with(&[("a.vpr", "import \"gone.vpr\"")]);
    assert_eq!(folder.run("fmt --inline-imports a.vpr").exits(2).stdout, "");
}

#[test]
fn an_example_is_proved_only_after_its_boolean_heaps_are_refined() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/invariants/mark_and_negate.vpr");
    let text = std::fs::read_to_string(path).unwrap();
    let disk = Arc::new(silver::syntax::Disk { library: prelude::library::library });
    let input = Draft::new(path, &text, disk).unwrap();
    let (mut solver, options) = (Solver::new(Config::z3(z3::pinned())), Default::default());
    let mut annotator = Annotator::new(&mut solver, &options, Kinds::DEFAULT);
    let mut refined = input.clone();
    assert_eq!(annotator.complete(&mut refined, "mark_and_negate").unwrap(), []);
    // Only a spurious trace can suggest this predicate: the contract says nothing of the marks.
    assert!(refined.text().contains("0 <= at(a, k) || slot(a, k).marked"));

    annotator.refinements = 0;
    assert_ne!(annotator.complete(&mut input.clone(), "mark_and_negate").unwrap(), []);
    assert!(annotator.remarks[0].message.ends_with("nor a failing trace in up to 0 refinements"));
}
