//! What text means: precedence, the ends of statements, and spans.

use silver::ast::*;
use silver::source::{FileId, Span};
use silver::syntax::{is_name, parse};

use crate::shape;

fn body(text: &str) -> Vec<Stmt> {
    match shape(&format!("method m() {{ {text} }}")).members.remove(0).kind {
        MemberKind::Method(Method { body: Some(body), .. }) => body.stmts,
        other => panic!("{other:?}"),
    }
}

fn expr(text: &str) -> ExprKind {
    match body(&format!("assert {text}")).remove(0).kind {
        StmtKind::Assert(expr) => expr.kind,
        other => panic!("{other:?}"),
    }
}

#[test]
fn operators_group_as_in_viper() {
    for (plain, grouped) in [
        ("a + b * c - d", "(a + (b * c)) - d"),
        ("a / b \\ c % d", "((a / b) \\ c) % d"),
        ("s union t subset u", "(s union t) subset u"),
        ("s subset t union u", "(s subset t) union u"),
        ("a == b != c", "a == (b != c)"),
        ("a < b == c in s ++ t", "(a < b) == (c in (s ++ t))"),
        ("a || b && c == d", "a || (b && (c == d))"),
        ("a ==> b ==> c <==> d <==> e", "(a ==> (b ==> c)) <==> (d <==> e)"),
        ("a <==> b ? c : d ? e : f", "(a <==> b) ? c : (d ? e : f)"),
        ("a ==> b && c --* d <==> e", "a ==> ((b && c) --* (d <==> e))"),
        ("a --* b ? c : d", "a --* (b ? c : d)"),
        ("-a.f[i] * !b", "(-((a.f)[i])) * (!b)"),
        ("a && forall i: Int :: b ==> c", "a && (forall i: Int :: (b ==> c))"),
        ("!exists i: Int :: a || b", "!(exists i: Int :: (a || b))"),
        ("1 + unfolding p(x) in x in s", "1 + (unfolding p(x) in (x in s))"),
        ("let v == (1) in v ? a : b", "let v == (1) in (v ? a : b)"),
        ("@reveal() f(x).g + 1", "((@reveal() f(x)).g) + 1"),
        ("@weight(\"2\") forall i: Int :: a && b", "@weight(\"2\") (forall i: Int :: a && b)"),
        ("|s|>0||b", "((|s|) > 0) || b"),
        ("||s| > 0 ? s : t|", "|((|s|) > 0 ? s : t)|"),
        ("a--b", "a - (-b)"),
    ] {
        assert_eq!(expr(plain), expr(grouped), "{plain}");
    }
}

#[test]
fn chains_are_flat_unless_parenthesised() {
    assert!(matches!(expr("a && b && c"), ExprKind::And(all) if all.len() == 3));
    assert!(matches!(expr("(a && b) && c"), ExprKind::And(all) if all.len() == 2));
    assert!(matches!(expr("a || b || c || d"), ExprKind::Or(all) if all.len() == 4));
    assert!(matches!(expr("0 <= i < n in s"), ExprKind::Chain(_, rest) if rest.len() == 3));
    assert!(matches!(expr("(0 <= i) in s"), ExprKind::Binary(BinaryOp::In, ..)));
}

#[test]
fn literals_are_unbounded() {
    let digits = "340282366920938463463374607431768211457";
    assert!(matches!(expr(digits), ExprKind::Int(value) if value.to_string() == digits));
}

#[test]
fn a_name_may_start_like_a_keyword() {
    let stmts = body("inhaled := index$0' + old_x; assertion(_) var without: Int");
    assert_eq!(stmts.len(), 3);
    assert!(is_name("inhaled") && is_name("$a'") && is_name("wand"));
    for other in ["", "inhale", "Seq", "1a", "'a", "a b", "a.b", "é"] {
        assert!(!is_name(other), "{other}");
    }
}

#[test]
fn every_keyword_of_the_grammar_is_reserved() {
    let grammar = include_str!("../../src/syntax/parser/viper.pest");
    let is_word = |text: &&str| text.len() > 1 && text.bytes().all(|it| it.is_ascii_alphabetic());
    let words: Vec<_> = grammar.split('"').filter(is_word).collect();
    assert!(words.contains(&"method") && words.contains(&"union"));
    for word in words {
        assert_eq!(is_name(word), word == "without", "{word}");
        assert!(is_name(&format!("{word}'")), "{word}");
    }
}

/// Large files are cut up where a member seems to start, and parsed on several threads.
#[test]
fn a_large_file_means_what_its_parts_mean() {
    let padding = format!("// {}\n", "é".repeat(2000));
    let deep = format!("method deep() {{ assert {}x }}\n", "!".repeat(400));
    let parts = [
        "method a() { assert x }\n".to_owned(),
        format!("/* {padding}method commented() {{}}\nfield g: Int // */\n"),
        format!("domain D {{\n{padding}function inner(): Int\n}}\n"),
        format!("@opaque()\n{padding}function annotated(): Int {{ 1 }}\n"),
        format!("field f: Int\n{padding}method broken() {{ assert }}\n"),
        deep,
    ];
    let round = parts.concat();
    let (small, errors) = parse(FileId(0), &round);
    assert_eq!((small.members.len(), errors.len()), (5, 1));
    let (large, errors) = parse(FileId(0), &round.repeat(20));
    assert_eq!((large.members.len(), errors.len()), (100, 20));
    let (small, large) = (small.without_spans().members, large.without_spans().members);
    assert!(large.chunks(5).all(|members| members == small));
}

#[test]
fn a_parenthesis_on_a_new_line_starts_a_statement() {
    assert_eq!(body("x := y\n(z).f := 1"), body("x := y; z.f := 1"));
    assert_eq!(body("x := y (z)"), body("x := y(z)"));
}

#[test]
fn comments_do_not_nest() {
    assert_eq!(body("/* /* */ assert /**/ a // */ assert b\n"), body("assert a"));
}

#[test]
fn quasihavoc_splits_at_the_first_implication() {
    let StmtKind::Quasihavoc(it) = body("quasihavoc a && b ==> c ==> x.f").remove(0).kind else {
        panic!("not a quasihavoc");
    };
    assert_eq!(it.condition.map(|condition| condition.kind), Some(expr("a && b")));
    assert_eq!(it.resource.kind, expr("c ==> x.f"));
}

#[test]
fn spans_cover_exactly_their_nodes() {
    struct Spans<'a>(&'a str, Vec<&'a str>);
    impl Spans<'_> {
        fn add(&mut self, span: Span) {
            self.1.push(&self.0[span.start as usize..span.end as usize]);
        }
    }
    impl visit::Visitor for Spans<'_> {
        fn expr(&mut self, expr: &mut Expr) {
            self.add(expr.span);
            visit::walk_expr(self, expr);
        }

        fn stmt(&mut self, stmt: &mut Stmt) {
            self.add(stmt.span);
            visit::walk_stmt(self, stmt);
        }
    }
    let text = "/* é */ method m() { assert ((a) + b.f) // c\n var x: D ; }";
    let mut spans = Spans(text, Vec::new());
    visit::walk_member(&mut spans, &mut parse(FileId(0), text).0.members[0]);
    assert_eq!(spans.1, ["assert ((a) + b.f)", "(a) + b.f", "a", "b.f", "b", "var x: D"]);
}
