//! `keelback infer --specs`: the text that it writes, and what it says when it cannot.

use crate::support::{Folder, Run};

pub const ARRAYS: &str = include_str!("../../examples/arrays/imported/array.vpr");

pub fn run(command: &str, program: &str) -> Run {
    let program = format!("import \"array.vpr\"\n{program}");
    Folder::with(&[("array.vpr", ARRAYS), ("a.vpr", &program)]).run(&format!("{command} a.vpr"))
}

/// The lines that start with `+` are what inference adds to the others.
#[track_caller]
fn check(marked: &str) {
    let ended = |line: &str| format!("{line}\n");
    let input: String = marked.lines().filter(|it| !it.starts_with('+')).map(ended).collect();
    let output: String = marked.lines().map(|it| it.trim_start_matches('+')).map(ended).collect();
    let run = run("infer --specs", &input).exits(0);
    assert_eq!(run.stdout, format!("import \"array.vpr\"\n{output}"));
    assert_eq!(run.stderr, "");
}

#[test]
fn overlapping_reads_merge_and_take_a_fraction() {
    check(
        "
method difference(a: Array, n: Int) returns (sum: Int)
  requires 2 <= n
+  requires forall j: Int :: { at(a, j) } 0 <= j && j < n ==> acc(at(a, j).item, 1/2)
+  ensures forall j: Int :: { at(a, j) } 0 <= j && j < n ==> acc(at(a, j).item, 1/2)
{
  var i: Int := n - 1
  while (0 < i)
+    invariant i < n
+    invariant forall j: Int :: { at(a, j) } 0 <= j && j < n ==> acc(at(a, j).item, 1/2)
  {
    sum := sum + at(a, i).item - at(a, i - 1).item
    i := i - 1
  }
}",
    );
}

#[test]
fn the_users_macros_are_used_and_written_clauses_stay() {
    check(
        "
define owns(a, lo, hi, p) forall x: Int :: { at(a, x) } lo <= x < hi ==> acc(at(a, x).item, p)

method touch(a: Array, lo: Int, hi: Int)
  requires owns(a, lo, hi, write)
  ensures owns(a, lo, hi, write)

method both(a: Array, b: Array, n: Int)
  requires 0 < n
+  requires owns(a, 0, 2 * n, write)
+  requires acc(at(b, n).item, 1/2)
  // The sentinel.
  requires at(b, n).item == 0
+  ensures owns(a, 0, 2 * n, write)
+  ensures acc(at(b, n).item, 1/2)
  ensures at(b, n).item == 0
{
  touch(a, 0, n + 1)
  touch(a, n, 2 * n)
}",
    );
}

#[test]
fn a_written_contract_is_completed_unless_it_is_an_entry_points() {
    check(
        "
method copy(a: Array, b: Array)
  requires acc(at(a, 0).item)
+  requires acc(at(b, 0).item, 1/2)
+  ensures acc(at(b, 0).item, 1/2)
  ensures acc(at(a, 0).item)
{
  at(a, 0).item := at(b, 0).item
}

method main(a: Array, b: Array)
  requires acc(at(a, 0).item) && acc(at(b, 0).item)
{
  copy(a, b)
}",
    );
    let entry = "method main(a: Array) requires acc(at(a, 0).item) { at(a, 1).item := 0 }\n";
    let run = run("infer --specs", entry).exits(1).says("insufficient permission");
    assert!(run.stdout.ends_with(entry), "{}", run.stdout);
}

#[test]
fn a_kernel_gets_one_threads_share() {
    check(
        "
method clear(a: Array, n: Int, id: Int, threads: Int)
  requires 0 < threads
+  requires forall j: Int :: { at(a, j) } id <= j && j < n && (j - id) % threads == 0 ==> acc(at(a, j).item)
+  ensures forall j: Int :: { at(a, j) } id <= j && j < n && (j - id) % threads == 0 ==> acc(at(a, j).item)
{
  var i: Int := id
  while (i < n)
+    invariant id <= i && (i - id) % threads == 0
+    invariant forall j: Int :: { at(a, j) } id <= j && j < n && (j - id) % threads == 0 ==> acc(at(a, j).item)
  {
    at(a, i).item := 0
    i := i + threads
  }
}",
    );
}

#[test]
fn a_result_is_bounded_only_for_a_caller_that_needs_it() {
    check(
        "
method middle(lo: Int, hi: Int) returns (m: Int)
  requires lo < hi
+  ensures lo <= m && m < hi
{
  m := (lo + hi) \\ 2
}

method unused(lo: Int) returns (m: Int)
{
  m := lo
}

method poke(a: Array, n: Int)
  requires 0 < n
+  requires forall i: Int :: { at(a, i) } 0 <= i && i < n ==> acc(at(a, i).item)
+  ensures forall i: Int :: { at(a, i) } 0 <= i && i < n ==> acc(at(a, i).item)
{
  var m: Int := middle(0, n)
  var value: Int := unused(n)
  at(a, m).item := value
}",
    );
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
method jump(x: Ref) { goto end; label end; x.item := 1 }";
    run("infer --specs", program)
        .exits(1)
        .says("no permission was inferred for `at(a, i).item`: no bounds were found for its index")
        .says("for `x.next`: it is to an object or an array that has no fixed name")
        .says("for `x.item := 1`: it needs permission that has been given away")
        .says("permissions are not followed through `goto`");
}

#[test]
fn a_precondition_is_never_made_contradictory() {
    let program = "method m(s: Seq[Ref]) requires |s| == 2 && s[0] == s[1]
{ s[0].item := 1; s[1].item := 2; assert false }\n";
    let run = run("infer --specs", program).exits(1).says("contradicts its written precondition");
    assert!(run.stdout.ends_with(program), "{}", run.stdout);
}

#[test]
fn a_quantified_clause_over_a_set_is_framed() {
    check(
        "
function value(all: Set[Ref], x: Ref): Int
  requires x in all
+  requires forall i: Ref :: i in all ==> acc(i.item, 1/2)
  requires forall y: Ref :: y in all ==> 0 < y.item
{
  x.item
}",
    );
}

#[test]
fn a_field_inside_a_predicate_is_left_to_folds() {
    let program = "predicate cell(x: Ref) { acc(x.item) }
method use(x: Ref) requires cell(x) ensures cell(x)
method set(x: Ref) { use(x); x.item := 1 }";
    run("infer --specs", program).exits(1).says("may lie inside an instance of `cell`");
    run("infer --specs --folds", program).exits(0).says("unfold cell(x)");
}
