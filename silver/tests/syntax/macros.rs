//! Expansion and its hygiene.

use silver::ast::{ExprKind, MemberKind};
use silver::source::Sources;
use silver::syntax::load;

use crate::{Files, assert_refused, loaded, shape};

#[track_caller]
fn check(text: &str, expanded: &str) {
    let (program, errors) = loaded(text, &Files(&[]));
    assert_eq!(errors, [""; 0]);
    assert_eq!(program.without_spans().to_string(), shape(expanded).to_string());
}

#[test]
fn arguments_are_trees_not_text() {
    check(
        "define SQ(a) a * a  method m() { assert SQ(SQ(1 + x)) }",
        "method m() { assert (1 + x) * (1 + x) * ((1 + x) * (1 + x)) }",
    );
}

#[test]
fn a_parameter_can_stand_for_a_field_a_function_a_label_or_a_macro() {
    check(
        "define ID(a) a
         define S(g, h, l, k) { x := new(g); label l; assert old[l](h(x.g)) && k(true); goto l }
         method m() { S(f, fun, top, ID) }",
        "method m() { x := new(f); label top; assert old[top](fun(x.f)) && true; goto top }",
    );
}

#[test]
fn a_macro_can_be_assigned_to_and_can_call_a_method() {
    check(
        "define AT(i) slot(i).val  define NEXT n()  method m() { AT(0) := NEXT }",
        "method m() { slot(0).val := n() }",
    );
}

#[test]
fn a_local_macro_holds_in_its_whole_method_and_hides_a_global_one() {
    check(
        "define A 1  method m() requires A { { define A 2 } }  method n() requires A",
        "method m() requires 2 { {} }  method n() requires 1",
    );
}

#[test]
fn a_bound_variable_captures_no_argument() {
    check(
        "define ALL(e) forall i: Int :: e > i  function f(): Bool { ALL(i) }",
        "function f(): Bool { forall i$0: Int :: i > i$0 }",
    );
    check(
        "define ALL(e) forall i: Int :: e  function f(): Bool { ALL(ALL(true)) }",
        "function f(): Bool { forall i$0: Int :: forall i: Int :: true }",
    );
}

#[test]
fn a_bound_variable_captures_nothing_from_an_inner_macro() {
    check(
        "define POS i > 0  define ALL forall i: Int :: POS  function f(i: Int): Bool { ALL }",
        "function f(i: Int): Bool { forall i$0: Int :: i > 0 }",
    );
}

#[test]
fn a_new_name_captures_nothing_either() {
    check(
        "define L let v == (v) in v + v$0 + v$1  function f(v: Int, v$0: Int): Int { L }",
        "function f(v: Int, v$0: Int): Int { let v$2 == (v) in v$2 + v$0 + v$1 }",
    );
}

#[test]
fn a_declaration_hides_a_parameter_only_in_its_scope() {
    check(
        "define M(i) i && (forall i: Int :: g(i)) && i  function f(): Bool { M(b) }",
        "function f(): Bool { b && (forall i: Int :: g(i)) && b }",
    );
}

#[test]
fn each_use_gets_its_own_variables_and_labels() {
    check(
        "define S { goto end; var t: Int := x.t; label end }  method m() { S; S }",
        "method m() {
           goto end; var t: Int := x.t; label end
           goto end$0; var t$1: Int := x.t; label end$0
         }",
    );
}

#[test]
fn misuse_is_refused() {
    for (text, because) in [
        ("define A B define B 1 + A method m() { assert A }", "`A` is recursive"),
        ("define S { if (b) { S } } method m() { S }", "`S` is recursive"),
        ("define W(f) f(f) method m() { assert W(W) }", "`W` is recursive"),
        ("define A(x) x method m() { assert A(1, 2) }", "takes 1 argument, not 2"),
        ("define A(x) x method m() { assert A }", "must be followed by 1 argument"),
        ("define A 1 method m() { assert A() }", "without parentheses"),
        ("define A 1 method m() { A }", "a statement is needed"),
        ("define S {} method m() { assert S }", "an expression is needed"),
        ("define A(f) f(1) method m() { assert A(2) }", "its argument must be a name"),
        ("define A 1 define A 2", "defined twice"),
        ("method m() { define A 1 define A 2 }", "defined twice"),
        ("define S { { define A 1 } }", "inside another"),
        ("define m 1 method m()", "has the name of a member"),
        ("method m() { n }", "`n` is not a statement"),
    ] {
        assert_refused(text, because);
    }
}

#[test]
fn a_body_stands_at_the_use_and_leads_back_to_the_definition() {
    let text = "define IN(a) a > 0  define OUT(a) IN(a)  predicate p() { OUT(x.f) }";
    let mut sources = Sources::default();
    let (mut program, _) = load("m", text.as_bytes(), &mut sources, &Files(&[]));
    let MemberKind::Predicate(predicate) = program.members.remove(0).kind else { panic!() };
    let ExprKind::Binary(_, argument, zero) = predicate.body.unwrap().kind else { panic!() };
    assert_eq!((sources.text(argument.span), sources.text(zero.span)), ("x.f", "OUT(x.f)"));
    assert_eq!(sources.macro_definition(zero.span).map(|name| sources.text(name)), Some("OUT"));
    assert_eq!(sources.macro_definition(argument.span), None);
}

#[test]
fn statements_stand_in_their_macro_and_lead_to_its_uses() {
    let text =
        "define IN { assert false }  define OUT { IN }  method m() { OUT }  method n() { IN }";
    let mut sources = Sources::default();
    let (mut program, _) = load("m", text.as_bytes(), &mut sources, &Files(&[]));
    let member = program.members.remove(0);
    let MemberKind::Method(method) = member.kind else { panic!() };
    let span = method.body.unwrap().stmts[0].span;
    assert_eq!(sources.text(span), "assert false");
    assert_eq!(sources.macro_definition(span).map(|name| sources.text(name)), Some("IN"));
    let uses = sources.macro_uses_in(member.span, span).into_iter().map(|it| sources.text(it));
    assert_eq!(uses.collect::<Vec<_>>(), ["OUT"]);
}
