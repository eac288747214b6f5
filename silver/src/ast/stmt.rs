//! Statements.

use super::{Annotation, Binding, Decreases, Expr, Ident, Macro};
use crate::source::Span;

/// `{ statements }`: a scope.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Block {
    /// The statements.
    pub stmts: Vec<Stmt>,
    /// From brace to brace.
    pub span: Span,
}

/// A statement at a place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stmt {
    /// What it does.
    pub kind: StmtKind,
    /// Where it stands.
    pub span: Span,
}

/// The kinds of [`Stmt`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StmtKind {
    /// `var x: T, y: U := value`.
    Var(Vec<Binding>, Option<Rhs>),
    /// `targets := value`. A method call is an assignment whose value is an `ExprKind::Call`, and
    /// `m(x)` on its own has no targets. The parser takes any expression as a target.
    Assign(Vec<Expr>, Rhs),
    /// `inhale`.
    Inhale(Expr),
    /// `exhale`.
    Exhale(Expr),
    /// `assert`.
    Assert(Expr),
    /// `assume`.
    Assume(Expr),
    /// `refute`.
    Refute(Expr),
    /// `fold`, of any expression; only `P(…)` and `acc(P(…), p)` make sense.
    Fold(Expr),
    /// `unfold`, likewise.
    Unfold(Expr),
    /// `package wand { proof script }`.
    Package(Expr, Option<Block>),
    /// `apply wand`.
    Apply(Expr),
    /// `if`, its `elseif`s, and `else`. There is at least one branch.
    If(Vec<Branch>, Option<Block>),
    /// `while`.
    While(Box<While>),
    /// `label name` and its invariants.
    Label(Ident, Vec<Expr>),
    /// `goto name`.
    Goto(Ident),
    /// `quasihavoc` or `quasihavocall`.
    Quasihavoc(Box<Quasihavoc>),
    /// A nested scope.
    Block(Block),
    /// `@key("value") statement`.
    Annotated(Box<Annotation>, Box<Stmt>),
    /// `define` inside a method.
    Macro(Box<Macro>),
    /// A name on its own: the use of a statement macro that has no parameters.
    Bare(Ident),
}

/// What stands after `:=`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Rhs {
    /// A value, or a method call.
    Expr(Expr),
    /// `new(f, g)`, or `new(*)` for `None`.
    New(Option<Vec<Ident>>, Span),
}

/// `if (condition) { … }` or `elseif (condition) { … }`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Branch {
    /// When it is taken.
    pub condition: Expr,
    /// What it does.
    pub body: Block,
    /// From its keyword to its closing brace.
    pub span: Span,
}

/// A loop.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct While {
    /// When it goes on.
    pub condition: Expr,
    /// Its invariants.
    pub invariants: Vec<Expr>,
    /// Its termination measures.
    pub decreases: Vec<Decreases>,
    /// Its body.
    pub body: Block,
}

/// `quasihavoc condition ==> resource` or `quasihavocall vars :: condition ==> resource`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Quasihavoc {
    /// The bound variables; empty for `quasihavoc`.
    pub vars: Vec<Binding>,
    /// What stands before the first `==>`.
    pub condition: Option<Expr>,
    /// The field, predicate instance or wand.
    pub resource: Expr,
}
