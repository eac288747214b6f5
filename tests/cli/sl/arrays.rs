//! `keelback sl` on problems about arrays.

use super::problems::{adjacent, scattered, script, staggered, three_partition};
use crate::support::{Folder, Run};

fn sl(flags: &str, script: &str) -> Run {
    Folder::with(&[("a.smt2", script)]).run(&format!("sl {flags} a.smt2"))
}

#[track_caller]
fn check(flags: &str, constants: &str, assertions: &[&str], expected: &str) {
    assert_eq!(sl(flags, &script(constants, assertions)).exits(0).stdout.trim_end(), expected);
}

#[test]
fn three_partition_is_satisfiability() {
    for (sizes, expected) in [
        (&[4, 4, 4, 4, 5, 5][..], "sat\n"),
        (&[4, 4, 4, 4, 4, 6], "unsat\n"),
        (&[6, 6, 6, 6, 7, 7, 7, 7, 8], "sat\n"),
    ] {
        assert_eq!(sl("", &three_partition(sizes)).stdout, expected, "{sizes:?}");
    }
}

#[test]
fn blocks_are_not_empty_and_have_natural_addresses() {
    check("", "a b", &["(and (< b a) (array a b))"], "unsat");
    check("", "a b", &["(and (< a 0) (array a b))"], "unsat");
    check("", "a b", &["(and (= a (as nil Int)) (array a b))"], "unsat");
    check(
        "--model",
        "a",
        &["(sep (array 0 1) (array a 2))"],
        "sat\n(\n  (define-fun a () Int 2)\n)",
    );
}

#[test]
fn a_cell_is_an_array_but_an_array_is_no_cell() {
    check("", "a v", &["(pto a v)", "(not (array a a))"], "unsat");
    check("", "a v", &["(array a a)", "(not (pto a v))"], "sat");
    check("", "a", &["(array a a)", "(not (exists ((v Int)) (pto a v)))"], "unsat");
}

#[test]
fn existentials_split_a_block() {
    let halves = "(not (exists ((z Int)) (sep (array a z) (array (+ z 1) b))))";
    check("", "a b", &["(and (< a b) (array a b))", halves], "unsat");
    check("", "a b", &["(array a b)", halves], "sat");
    let even = "(not (exists ((z Int)) (array a 1 (* 2 z))))";
    check("", "a n", &["(sep (array a 1 n) (array a (+ n 1) (+ n n)))", even], "unsat");
    check("", "a n", &["(array a 1 n)", even], "sat");
}

#[test]
fn disjunctions_macros_and_open_heaps() {
    let either = "(not (or (and (= a b) (array a a)) (sep (array a a) (array (+ a 1) b))))";
    check("", "a b", &["(array a b)", either], "unsat");
    check("", "a", &["(array a 0 5)", "(not (sep (array a 1 2) true))"], "unsat");
    check("", "a", &["(sep (array a 0 5) true)", "(not (array a 0 5))"], "sat");
    let text = script("a", &["(sep (page a) (page (+ a 7)))"])
        .replace("(declare-const", "(define-fun page ((p Int)) Bool (array p 0 7)) (declare-const");
    assert_eq!(sl("", &text).stdout, "unsat\n");
}

#[test]
fn what_is_outside_the_logic_is_unknown() {
    let valued = "(not (exists ((z Int)) (and (< 0 z) (sep (pto a z) (array b b)))))";
    sl("", &script("a b", &["(pto a 1)", valued])).says("unknown").says("value of a cell");
    sl("", &script("a", &["(array a a)", "(array a a)"])).says("unknown").says("two spatial");
    sl("--abduce", &script("a", &["(array a a)"])).says("unknown").says("(not B)");
    sl("--steps 1", &scattered(10)).says("unknown").says("budget");
}

#[test]
fn abduction_solves_the_papers_shift_put() {
    let held = "(and (< 0 k) (< k n) (< (+ b n) m) (array b 0 (- n 1)))";
    let wanted = "(not (sep (array m 0 (- k 1)) (array b 0 (- k 1))))";
    let expected = "(antiframe (array m 0 (- k 1)))\n(frame (array b k (- n 1)))";
    check("--abduce", "b n m k", &[held, wanted], expected);
}

#[test]
fn abduction_merges_blocks_and_says_only_what_it_needs() {
    let wanted = "(not (sep (array a b) (array (+ b 1) c) (pto p 1)))";
    let expected = "(antiframe (and (= v 1) (array a c)))\n(frame emp)";
    check("--abduce", "a b c p v", &["(and (<= a b) (< b c) (pto p v))", wanted], expected);
    check("--abduce", "a", &["(array a 0 3)", "(not (pto (+ a 1) 0))"], "(no-solution)");
}

#[test]
fn abduction_keeps_merged_blocks_from_being_empty() {
    let wanted = "(not (sep (array a b) (array (+ b 1) c)))";
    let expected = "(antiframe (and (<= a b) (< b c) (array a c)))\n(frame (pto p 1))";
    check("--abduce", "a b c p", &["(and (< c p) (pto p 1))", wanted], expected);
}

#[test]
fn abduction_splits_an_array_around_a_cell() {
    let expected = "(antiframe (sep (array 0 3) (array 5 9)))\n(frame emp)";
    check("--abduce", "v", &["(pto 4 v)", "(not (array 0 9))"], expected);
}

#[test]
fn ten_blocks() {
    assert_eq!(sl("", &scattered(10)).stdout, "sat\n");
    assert_eq!(sl("", &adjacent(10)).stdout, "unsat\n");
    sl("--abduce", &staggered(10)).says("(antiframe ");
}
