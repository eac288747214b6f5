//! The formatter's layout. `round_trip` tests that it keeps every token and is idempotent.

use silver::source::FileId;
use silver::syntax::format;

const STANDARD: &str = r#"// A file in the standard layout.
import <decreases/int.vpr>

field val: Int, next: Ref // trailing

define POSITIVE(e) e > 0
define MINUS_ONE (-1)

adt List[T] {
  Nil()
  Cons(head: T, tail: List[T])
} derives {
  contains[T] without tail
}

domain Array interpretation (SMTLIB: "Int") {
  @note("a", "b")
  unique function slot(Array, i: Int): Ref

  axiom distinct {
    forall a: Array, i: Int :: {slot(a, i)}
      0 <= i ==>
        slot(a, i) != null
  }
}

@opaque()
function sign(s: Seq[Int],
    i: Int): Int
  requires 0 <= i &&
    i < |s|
  decreases |s| - i, _x if i > 0
  // ensures false
{
  s[i] < 0
    ? -1
    : s[1..][..i][i := - -1][0]
}

method m(x: Ref) returns (r: Map[Int, Ref])
  ensures [acc(x.val, 1/2), old[lhs](x.val) / 2 in [0..3)]
{
  r := Map[Int, Ref](); x := new(*)
  if (!b) { goto end } elseif (c) {}
  else {
    (x).val := f(
      1, /* two */ 2
    )
    // last
  }
  while (true)
    invariant forperm y: Ref [y.val] :: (g(y): Bool)
  {
    {
      assert #p(x) == y
    }
  }
}
"#;

#[track_caller]
fn check(text: &str, formatted: &str) {
    assert_eq!(format(FileId(0), text).unwrap(), formatted);
}

#[test]
fn the_standard_layout_is_restored() {
    check(STANDARD, STANDARD);
    let flush: Vec<_> = STANDARD.lines().map(str::trim).collect();
    check(&flush.join(" \n\t"), STANDARD);
}

#[test]
fn spacing_is_made_uniform() {
    check(
        "method m ( a:Int,s : Seq [ Int ] ){assert(- a+1)*| s |>f (a) . g?1 / 2:s [ a .. ]}",
        "method m(a: Int, s: Seq[Int]) { assert (-a + 1) * |s| > f(a).g ? 1/2 : s[a..] }\n",
    );
}

#[test]
fn a_block_that_spans_lines_has_a_line_for_each_statement() {
    check(
        "\n\nfield f: Int method m() { a := 1 b := 2; c := 3\n\n\n\nd := 4 }\n\n",
        "field f: Int\nmethod m() {\n  a := 1\n  b := 2; c := 3\n\n  d := 4\n}\n",
    );
}

#[test]
fn a_line_under_a_comment_is_not_split() {
    let text = "method m() {\n  // both fail\n  assert a assert b\n}\n";
    check(text, text);
}

#[test]
fn comments_are_kept_as_they_are() {
    check("  /* a\n      b */  //c  ", "/* a\n      b */ //c\n");
    check("", "");
}

#[test]
fn a_file_with_syntax_errors_is_not_formatted() {
    assert_eq!(format(FileId(0), "field f\nfield g").unwrap_err().len(), 2);
}
