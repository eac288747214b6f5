//! The interpreter passes right programs, and finds the fault in wrong ones that are nearly the same.

use super::{Fault, Interpreter, Stop};

const DECLARATIONS: &str = "
    field f: Int
    field g: Int
    adt Data { End() Link(item: Int, rest: Data) }
    define Minus(e) (let n == (1) in n - e)
    define Keeps(r) acc(r.f) --* acc(r.f) && r.f == old[lhs](r.f)
    define Any(r) acc(r.f) --* acc(r.f)
    predicate Cell(a: Ref) { acc(a.f) }
    predicate Positive(a: Ref) { acc(a.f) && 0 < a.f }
    predicate Apart(a: Ref, e: Ref) { acc(a.f) && acc(e.f) && (a == e ==> a.g == 0) }
    function peek(a: Ref): Int requires Cell(a) { unfolding Cell(a) in a.f }
    function ofRow(m: Int): Int requires forall n: Int :: 0 <= n < m ==> acc(slot(n).f)
    function onlyIf(w: Bool): Int ensures w
    function down(n: Int): Int decreases n { n == 0 ? 0 : down(n - 1) }
    method change(a: Ref) requires acc(a.f) ensures acc(a.f)
    method read(a: Ref) returns (n: Int) requires acc(a.f, 1/2) ensures acc(a.f, 1/2) && n == a.f
    method lies(a: Ref, w: Bool) requires acc(a.f) ensures acc(a.f) && (w ==> a.f == 1) { a.f := 2 }";

/// After `start`, some executions get through `right` and none fails it, while one fails `wrong`.
fn check(fault: Fault, cases: &[[&str; 3]]) {
    let mut interpreter = Interpreter::new(DECLARATIONS, 0);
    for [start, right, wrong] in cases {
        let [passing, failing] = [right, wrong].map(|end| {
            let signature = "m(x: Ref, y: Ref, k: Int, d: Data)";
            interpreter.declare(&format!("method {signature} {{\n{start}\n{end}\n}}"));
            (0..100).map(|_| interpreter.execute("m")).collect::<Vec<_>>()
        });
        assert!(passing.contains(&Ok(())), "nothing gets through {start}; {right}");
        assert!(!passing.iter().any(|end| matches!(end, Err(Stop::Failed(_)))), "{start}; {right}");
        assert!(failing.contains(&Err(Stop::Failed(fault))), "{start}; {wrong}");
    }
}

#[test]
fn finds_false_assertions() {
    check(
        Fault::Assertion,
        &[
            [
                "inhale acc(x.f, 1/2) && acc(y.f, 1/2)",
                "assert x == y ==> acc(x.f)",
                "assert x != y",
            ],
            [
                "inhale acc(x.f); x.f := 1",
                "k := read(x); assert k == 1",
                "change(x); assert x.f == 1",
            ],
            ["inhale acc(x.f)", "lies(x, false)", "lies(x, true)"],
            [
                "inhale acc(x.f, 1/2) && acc(x.f, wildcard); exhale acc(x.f, wildcard)",
                "exhale acc(x.f, 1/2)",
                "assert perm(x.f) == 1/2",
            ],
            ["inhale acc(x.f)", "x.f := 1; fold Positive(x)", "fold Positive(x)"],
            [
                "inhale forall n: Int :: 0 <= n < 3 ==> acc(slot(n).f); k := ofRow(2)",
                "slot(2).f := 7; assert k == ofRow(2)",
                "slot(1).f := 7; assert k == ofRow(2)",
            ],
            [
                "var v: Int := k == 0 ? 0 : onlyIf(k == 1)",
                "assert k == 0 || k == 1",
                "assert k == 1",
            ],
            [
                "inhale acc(x.f) && acc(y.g)",
                "assert forperm r: Ref [r.f] :: r == x",
                "assert forperm r: Ref [r.g] :: r == x",
            ],
            [
                "inhale acc(x.f); k := x.f; quasihavoc x != y ==> x.f",
                "assert x == y ==> k == x.f",
                "assert k == x.f",
            ],
            [
                "k := 0; label l; if (k < 2) { k := k + 1; goto l }",
                "assert 2 <= k",
                "assert k == 2",
            ],
            ["k := 0; while (k < 2) { k := k + 1 }", "assert 2 <= k", "assert k == 2"],
            ["inhale acc(x.f); while (perm(x.f) == none) { }", "assert true", "assert false"],
            ["assume d.isLink", "assert d == Link(d.item, d.rest)", "assert End().item == 0"],
            [
                "",
                "assert let n == (k) in Minus(n) == 1 - k",
                "assert let n == (k) in Minus(n) == 0",
            ],
            [
                "inhale acc(x.f); k := x.f",
                "inhale Keeps(x); apply Keeps(x); assert k == x.f",
                "inhale Any(x); apply Any(x); assert k == x.f",
            ],
            [
                "inhale acc(x.f); package Any(x) { change(x) }; k := applying (Any(x)) in x.f",
                "apply Any(x); assert k == x.f",
                "package Any(x); assert k == applying (Any(x)) in x.f",
            ],
        ],
    );
}

#[test]
fn finds_missing_permissions() {
    check(
        Fault::Permission,
        &[
            ["inhale acc(x.f) && acc(y.f, 1/2)", "assert x != y", "y.f := 1"],
            ["inhale acc(x.f); exhale acc(x.f, wildcard)", "k := x.f", "x.f := 1"],
            [
                "inhale acc(x.f); exhale acc(x.f, wildcard); inhale acc(x.f, wildcard)",
                "k := x.f",
                "x.f := 1",
            ],
            ["inhale Cell(x); k := peek(x)", "unfold Cell(x); assert k == x.f", "k := x.f"],
            [
                "inhale acc(x.f)",
                "while (k < 2) invariant acc(x.f) { k := x.f }",
                "while (k < 2) { k := x.f }",
            ],
            [
                "inhale acc(x.f); package true --* acc(x.f)",
                "apply true --* acc(x.f); x.f := 1",
                "x.f := 1",
            ],
            [
                "inhale Cell(x)",
                "package true --* acc(x.f) { unfold Cell(x) }",
                "package true --* acc(x.f)",
            ],
        ],
    );
}

#[test]
fn finds_what_does_not_frame_itself() {
    check(
        Fault::Unframed,
        &[
            ["inhale acc(x.f)", "inhale Keeps(x)", "inhale acc(x.f) --* x.f == 0"],
            [
                "inhale acc(x.f) && acc(x.g); x.g := 0",
                "inhale acc(y.f); fold acc(Apart(x, y), 1/2)",
                "fold acc(Apart(x, x), 1/2)",
            ],
        ],
    );
}

#[test]
fn tells_wands_apart_by_their_fixed_values() {
    let start = "inhale acc(x.f); label l; inhale true --* 0 <= old[l](x.f); k := x.f";
    check(
        Fault::OtherWand,
        &[[
            start,
            "x.f := 1; apply true --* 0 <= k",
            "x.f := 1; label m; apply true --* 0 <= old[m](x.f)",
        ]],
    );
}

#[test]
fn a_script_cannot_borrow_more_than_fits_beside_what_it_holds() {
    let mut interpreter = Interpreter::new(DECLARATIONS, 0);
    for (left, start) in [("acc(x.f)", "assert true"), ("true", "inhale acc(x.f)")] {
        let script = format!("{start}; exhale acc(x.f) && acc(x.f, 1/2); assert false");
        interpreter.declare(&format!(
            "method m(x: Ref) requires acc(x.f) {{ package {left} --* true {{ {script} }} }}"
        ));
        assert_eq!(interpreter.find_fault("m", 50), None, "{script}");
    }
}

#[test]
fn a_left_side_that_a_larger_footprint_would_rule_out_fails_nothing() {
    let fault = |end: &str| {
        let method = format!(
            "method m(x: Ref, y: Ref) requires acc(x.f) {{
               package acc(y.f) --* true {{ exhale acc(x.f); {end} }} }}"
        );
        Interpreter::new(&format!("{DECLARATIONS}\n{method}"), 0).find_fault("m", 50)
    };
    assert_eq!([fault("assert x != y"), fault("assert x == y")], [None, Some(Fault::Assertion)]);
}

#[test]
fn finds_receivers_that_coincide() {
    let slots = |bound| format!("inhale forall n: Int :: 0 <= n < {bound} ==> acc(slot(0).f)");
    check(Fault::Injectivity, &[["", &slots(1), &slots(2)]]);
}

#[test]
fn bounds_the_steps_of_what_claims_to_terminate() {
    check(
        Fault::Divergence,
        &[
            ["", "k := down(3)", "k := down(k)"],
            [
                "k := 3",
                "while (0 < k) decreases k { k := k - 1 }",
                "while (k != 0) decreases k { k := k - 2 }",
            ],
        ],
    );
}
