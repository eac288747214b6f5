//! The wording and the places of syntax errors.

use silver::source::FileId;
use silver::syntax::parse;

use crate::{assert_refused, errors_of};

#[test]
fn errors_say_what_was_expected() {
    for (statement, error) in [
        ("assert a +", "3:1 expected an expression, found `}`"),
        ("assert f(a b)", "2:12 expected `)` or `,`, found `b`"),
        ("assert f(a,)", "2:12 expected an expression, found `)`: a list cannot end with a comma"),
        ("var x Int", "2:7 expected `:`, found the keyword `Int`"),
        ("var x: 3", "2:8 expected a type, found `3`"),
        (
            "var range: Int",
            "2:5 expected a name, found the keyword `range`: a keyword cannot be a name",
        ),
        ("if a {}", "2:4 expected `(`, found `a`: a condition stands in parentheses"),
        ("assert forall i: Int i > 0", "2:22 expected `,` or `::`, found `i`"),
        ("assert a ? b", "3:1 expected `:`, found `}`"),
        ("assert unfolding p() true", "2:22 expected `in`, found the keyword `true`"),
        ("assert let x != (1) in x", "2:14 expected `==`, found `!=`"),
        ("assert a ? b :: c", "2:14 expected `:`, found `::`"),
        ("assert ++a", "2:8 expected an expression, found `++`"),
        ("x.f", "2:1 expected `:=` after this: an expression is not a statement"),
        ("assert acc()", "2:8 `acc` takes a location and an optional amount"),
        ("var m: Map[Int]", "2:11 expected two types here, those of the keys and the values"),
        ("/* assert true", "2:1 this comment is never closed with `*/`"),
        ("@a(\"b) x := 1", "2:4 this string is never closed"),
    ] {
        assert_eq!(errors_of(format!("method m() {{\n{statement}\n}}")), [error]);
    }
}

#[test]
fn habits_from_other_languages_get_advice() {
    assert_refused("method m() { x = 1 }", "assignment is written `:=`");
    assert_refused("method m() { if (a = b) {} }", "equality is written `==`");
    assert_refused("method m() { if (a) {} else if (b) {} }", "`elseif`");
    assert_refused("method m() { return 1 }", "Viper has no `return`");
    assert_refused("method m() ensures a requires b", "`requires` must come before");
    for (text, advice) in [
        ("method m() { i++ }", "write `i := i + 1`"),
        ("method m() { i += 1 }", "write `i := i + 1`"),
        ("method m() { return r }", "Viper has no `return`"),
        ("method m() { while (b) { break } }", "use `goto`"),
        ("method m() { for (i := 0; i < n; i++) {} }", "only loop is `while`"),
        ("method m() { while (b) { invariant b } }", "stands before the `{`"),
        ("method m() { assert a and b > 0 }", "`&&`, `||` and `!`"),
        ("method m() { assert p > 0.5 }", "no decimals"),
        ("method m() { var i: Int := 0, j: Int := 1 }", "a `var` of its own"),
        ("method m() { var i := 0 }", "needs a type"),
        ("method m() { assert forall i :: i > 0 }", "needs a type"),
        ("method m() { x := new Cell() }", "`new(f, g)`"),
        ("method m() { assert true # why\n}", "a comment starts with `//`"),
        ("method m(Int n)", "the type follows the name"),
        ("method m(s: Seq<Int>)", "type arguments stand in `[`"),
        ("method m(): Int", "`returns (r: Int)`"),
        ("function f() returns (r: Int)", "follows a colon"),
        ("function f(): Int { return 1 }", "just its value"),
        ("function f(): Int { if (b) { 1 } else { 2 } }", "`c ? a : b`"),
        ("function f(): Int { var x: Int }", "`let x == (e) in …`"),
        ("predicate p() requires true", "no contract"),
        ("field f: Int\nvar count: Int", "no global variables"),
    ] {
        assert_refused(text, advice);
    }
}

#[test]
fn a_misspelt_keyword_gets_a_suggestion() {
    assert_refused("method m() { asert n > 0 }", "did you mean `assert` for `asert`?");
    assert_refused("method m() { unflod p(x) }", "did you mean `unfold`");
    assert_refused("method m() require n > 0", "did you mean `requires`");
    assert_refused("metod m()", "did you mean `method`");
}

#[test]
fn pasted_characters_are_named() {
    assert_refused("import “a.vpr”", "1:8 a curly double quote (U+201C)");
    assert_refused("field\u{A0}f: Int", "1:6 a no-break space (U+00A0)");
    assert_refused("method m() { assert a ≤ b }", "write `<=`");
    assert_refused("field f: Int \u{1B}[2J", "a control character (U+001B)");
    assert_eq!(errors_of("// “ok”\u{A0}\n@note(\"é\") field f: Int"), [""; 0]);
}

#[test]
fn every_broken_member_is_reported_and_the_others_are_kept() {
    let text = "method a() { assert }
        field f: Int
        domain D {
          function g(: Int
          function h(): Int
        }
        method b() { if (true) {
        function ok(): Int { 1 }
        method c() { var field: Int }
        predicate p(";
    let lines: Vec<_> =
        errors_of(text).iter().map(|it| it.split(':').next().unwrap().to_owned()).collect();
    assert_eq!(lines, ["1", "4", "8", "9", "10"]);
    assert_eq!(parse(FileId(0), text).0.members.len(), 2);
}

#[test]
fn an_unclosed_bracket_is_pointed_out() {
    let errors = parse(FileId(0), "method m() {\n  assert (a && f(b)\n}").1;
    let (open, note) = &errors[0].related[0];
    assert_eq!((open.start, note.as_str()), (22, "this `(` is still open"));
}
