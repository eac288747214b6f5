//! The checked program and made nodes, as text.

use silver::ast::{BinaryOp, Expr};
use silver::ir::{Checked, LabelId, StmtKind, When};
use silver::source::Sources;
use silver::syntax::{Printer, load};

use super::Files;

const DECLARATIONS: &str = "
field f: Int
predicate P(r: Ref) { acc(r.f) }
adt List[T] { Nil() Cons(head: T, tail: List[T]) }
@opaque() function g(i: Int): Int { i }
method callee(i: Int) returns (j: Int)
";

fn checked(body: &str) -> Checked {
    let parameters = "x: Ref, s: Seq[Int], l: List[Int], b: Bool";
    let text = format!("{DECLARATIONS} method m({parameters}) {{\n{body}\n}}");
    let mut sources = Sources::default();
    let (program, errors) = load("main.vpr", text.as_bytes(), &mut sources, &Files(&[]));
    assert_eq!(errors, []);
    let outcome = silver::check::check(&program, &sources);
    outcome.program.unwrap_or_else(|| panic!("{:?}", outcome.errors))
}

fn printed(program: &Checked, printer: &Printer) -> String {
    printer.block(program.methods[1].body.iter().flatten()).lines().join("\n")
}

#[test]
fn a_checked_body_is_printed_as_it_was_written() {
    let body = "var n: Int
var y: Ref
y := new(f)
n := callee(|s[1..] ++ s[..2]| \\ 2 - (1 - s[0 := -1][0]))
inhale acc(x.f, 1/2) && (b ==> acc(P(x), wildcard)) && [true, x.f > 0]
label here
y.f := let k == (old[here](x.f)) in k * (k + 1)
assert l.isCons && l.tail == (Nil(): List[Int]) && (n < 1) == b
assume forall i: Int :: { g(i) } i in [0..3) ==> @reveal() g(i) in domain(Map[Int, Int](1 := 2))
exhale forall r: Ref :: { r.f } r in Set(x) union Set[Ref]() ==> acc(r.f)
if (b ? perm(x.f) == none : unfolding P(x) in x.f == 0) {
\tpackage acc(x.f) --* P(x) {
\t\tfold P(x)
\t}
} else {
\tquasihavoc b ==> x.f
\tgoto here
}";
    let program = checked(body);
    assert_eq!(printed(&program, &Printer::new(&program)), body);
}

#[test]
fn messages_leave_out_triggers_annotations_and_ascriptions() {
    let program = checked("assert l == Nil() || forall i: Int :: { g(i) } @reveal() g(i) > 0");
    let text = printed(&program, &Printer::for_messages(&program));
    assert_eq!(text, "assert l == Nil() || (forall i: Int :: g(i) > 0)");
}

#[test]
fn what_is_substituted_gets_the_parentheses_that_it_needs() {
    let program = checked("var n: Int\nn := |s| * |s|");
    let mut printer = Printer::new(&program);
    let joined = Expr::name("t").binary(BinaryOp::Append, Expr::name("u"));
    printer.substitute(program.methods[1].params[1], joined);
    let body = program.methods[1].body.as_deref().unwrap();
    let StmtKind::Assign(var, value) = &body[1].kind else { panic!("{body:?}") };
    let silver::ir::ExprKind::Op(_, factors) = &value.kind else { panic!("{value:?}") };
    let difference = Expr::sum([
        (true, Expr::int(2).binary(BinaryOp::Mul, Expr::name("a"))),
        (false, Expr::int(1)),
    ]);
    printer.substitute(*var, Expr::name("k")).replace(&factors[1], difference);
    assert_eq!(printed(&program, &printer), "var k: Int\nk := |t ++ u| * (-2 * a + 1)");
    let old = printer.name_label(LabelId(7), "start").old(When::Label(LabelId(7)), Expr::int(1));
    assert_eq!(old.to_string(), "old[start](1)");
}

#[test]
fn only_names_that_a_program_may_use_are_writable() {
    assert!(Expr::name("x").field("f").old(Some("lhs")).writable().is_some());
    assert!(Expr::call("List.tag", [Expr::name("x")]).writable().is_none());
    assert!(Expr::name("…").field("f").writable().is_none());
}
