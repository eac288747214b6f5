//! The separation-logic prover, on scripts. `random` compares it with brute force.

mod random;

use sl::shapes::{self, Frame, IllFounded};
use sl::slcomp::{self, Script};
use sl::{Answer, Options, Reason};
use smt::solver::Config;

const LISTS: &str = "
(declare-sort L 0)
(declare-datatypes ((Node 0)) (((node (next L)))))
(declare-heap (L Node))
(define-fun-rec acyclic ((a L) (b L)) Bool
  (or (and (= a b) (_ emp L Node))
      (exists ((c L)) (and (distinct a b) (sep (pto a (node c)) (acyclic c b))))))
(define-fun-rec path ((a L) (b L)) Bool
  (or (and (= a b) (_ emp L Node)) (exists ((c L)) (sep (pto a (node c)) (path c b)))))
(define-fun-rec backward ((a L) (b L)) Bool
  (or (and (= a b) (_ emp L Node)) (exists ((c L)) (sep (backward a c) (pto c (node b))))))
(define-fun-rec even ((a L) (b L)) Bool
  (or (and (= a b) (_ emp L Node))
      (exists ((c L) (d L)) (sep (pto a (node c)) (pto c (node d)) (even d b)))))
(define-fun-rec sized ((a L) (b L) (k Int)) Bool
  (or (and (= a b) (= k 0) (_ emp L Node))
      (exists ((c L)) (sep (pto a (node c)) (sized c b (- k 1))))))
(define-fun-rec endless ((a L)) Bool (exists ((c L)) (sep (pto a (node c)) (endless c))))
(declare-const x L) (declare-const y L) (declare-const z L)
(declare-const n Int) (declare-const m Int)
";

/// Options with no solver to fall back on.
fn options(steps: u64) -> Options {
    Options { steps, ..Options::new(Config::z3("no-solver")) }
}

fn script(left: &str, right: &str) -> Script {
    let text = format!("{LISTS}(assert {left}) (assert (not {right})) (check-sat)");
    slcomp::read(&text.replace("null", "(as nil L)").replace("nothing", "(_ emp L Node)")).unwrap()
}

fn entails(left: &str, right: &str, steps: u64) -> Result<bool, Reason> {
    let script = script(left, right);
    Ok(shapes::check_sat(&script, &script.queries[0], &options(steps))? == Answer::Unsat)
}

#[track_caller]
fn check(left: &str, right: &str, valid: bool) {
    assert_eq!(entails(left, right, Options::STEPS), Ok(valid), "{left} |- {right}");
}

fn frame(left: &str, right: &str) -> Frame {
    let script = script(left, right);
    shapes::frame(&script, &script.queries[0], &options(Options::STEPS)).unwrap()
}

#[test]
fn match_unfold_and_fold() {
    check("(sep (pto x (node y)) (sized y null n))", "(sized x null (+ n 1))", true);
    check("(sep (pto x (node y)) (sized y null n))", "(sized x null n)", false);
    let opened = "(exists ((w L)) (sep (pto x (node w)) (sized w null (- n 1))))";
    check("(and (> n 0) (sized x null n))", opened, true);
    check("(sized x null n)", opened, false);
}

#[test]
fn heaps_are_exact() {
    check("(sep (pto x (node y)) (pto y (node z)))", "(pto x (node y))", false);
    check("(acyclic x x)", "nothing", true);
    check("(path x x)", "nothing", false);
}

#[test]
fn xpure_gives_facts_about_sizes_and_addresses() {
    check("(and (> n 0) (sized x y n))", "(and (distinct x null) (sized x y n))", true);
    check("(and (< n 0) (sized x y n))", "false", true);
    check("(and (> n 0) (> m 0) (sep (sized x y n) (sized x z m)))", "false", true);
    check("(endless x)", "false", true);
}

#[test]
fn induction_joins_segments_unless_they_may_close_a_cycle() {
    check("(sep (path x y) (path y z))", "(path x z)", true);
    check("(sep (sized x y n) (sized y z m))", "(sized x z (+ n m))", true);
    check("(sep (acyclic x y) (acyclic y null))", "(acyclic x null)", true);
    check("(sep (acyclic x y) (acyclic y z))", "(acyclic x z)", false);
    check("(backward x y)", "(path x y)", true);
    check("(path x y)", "(even x y)", false);
}

#[test]
fn the_residue_is_what_is_left() {
    let Frame::Residue(rest) = frame("(sep (pto x (node y)) (path y z))", "(pto x (node y))")
    else {
        panic!("no residue");
    };
    check(&rest, "(path y z)", true);
    check("(sep (pto x (node y)) (path y z))", &format!("(sep (pto x (node y)) {rest})"), true);
    assert!(matches!(frame("(path x y)", "(pto x (node y))"), Frame::Lacking(_)));
}

#[test]
fn the_residue_binds_the_free_variables_of_the_consequent() {
    let Frame::Residue(rest) =
        frame("(sep (pto x (node y)) (pto y (node null)))", "(sized x null n)")
    else {
        panic!("no residue");
    };
    check(&rest, "(and (= n 2) nothing)", true);
}

#[test]
fn predicates_get_invariants_and_a_check_of_well_foundedness() {
    let summaries = shapes::summarise(&script("true", "true"), Options::STEPS).unwrap();
    let of = |name: &str| summaries.iter().find(|summary| summary.name == name).unwrap();
    assert_eq!(of("path").well_founded, Ok(()));
    assert_eq!(of("backward").well_founded, Err(IllFounded::RootIsCalled));
    assert_eq!(of("even").well_founded, Err(IllFounded::StrayCell));
    assert_eq!(of("endless").invariant, "false");
    let invariant =
        of("sized").invariant.replace(" a", " x").replace(" b", " y").replace(" k", " n");
    check("(sized x y n)", &format!("(and {invariant} (sized x y n))"), true);
    check(&format!("(and {invariant} nothing)"), "(and (>= n 0) nothing)", true);
}

#[test]
fn arithmetic_does_not_overflow() {
    let huge = "(and (> m 1) (= n (* 9223372036854775807 m)) nothing)";
    check(huge, "(and (> n (+ 9223372036854775807 9223372036854775806)) nothing)", true);
    check(huge, "(and (> n (+ 9223372036854775807 9223372036854775807)) nothing)", false);
}

#[test]
fn only_the_solver_proves_that_one_number_divides_another() {
    let even = "(exists ((k Int)) (and (= n (* 2 k)) nothing))";
    let answer = entails("(and (= n (* 4 m)) nothing)", even, Options::STEPS);
    assert!(matches!(answer, Err(Reason::Solver(_))), "{answer:?}");
}

#[test]
fn a_spent_budget_is_no_answer() {
    let answer = entails("(sep (path x y) (path y z))", "(path x z)", 10);
    assert_eq!(answer, Err(Reason::OutOfBudget(10)));
}
