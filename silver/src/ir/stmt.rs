//! Statements.

use super::{
    Access, Assertion, Expr, FieldId, LabelId, MethodId, Resource, TerminationCheck, VarId, Wand,
};
use crate::source::Span;

/// A statement.
#[derive(Clone, Debug)]
pub struct Stmt {
    /// What it is.
    pub kind: StmtKind,
    /// Where errors about it are reported: inside a macro, at the macro's use.
    pub span: Span,
}

/// The forms of statement. Nested blocks are flattened into the enclosing list.
#[derive(Clone, Debug)]
pub enum StmtKind {
    /// `var x: T`: the variable gets an arbitrary value. An initialiser is an `Assign` after it.
    Declare(VarId),
    /// `x := e`.
    Assign(VarId, Expr),
    /// `receiver.field := value`.
    Write(Expr, FieldId, Expr),
    /// `targets := method(args)`. A target that is a field goes through a fresh variable.
    Call(Vec<VarId>, MethodId, Vec<Expr>),
    /// `x := new(fields)`; `new(*)` lists every field.
    New(VarId, Vec<FieldId>),
    /// `inhale a`.
    Inhale(Assertion),
    /// `exhale a`.
    Exhale(Assertion),
    /// `assert a`.
    Assert(Assertion),
    /// `assume a`: the permissions in it are taken to be held already.
    Assume(Assertion),
    /// `refute a`.
    Refute(Assertion),
    /// `fold access`; the resource is a predicate with a body.
    Fold(Access),
    /// `unfold access`.
    Unfold(Access),
    /// `package wand { script }`.
    Package(Wand, Vec<Stmt>),
    /// `apply wand`.
    Apply(Wand),
    /// `if (condition) { … } else { … }`.
    If(Expr, Vec<Stmt>, Vec<Stmt>),
    /// `while (condition) invariant … { … }`.
    While(Expr, Vec<Assertion>, Vec<Stmt>),
    /// `label name invariant …`.
    Label(LabelId, Vec<Assertion>),
    /// `goto name`.
    Goto(LabelId),
    /// `quasihavoc`, which binds no variable, or `quasihavocall`.
    Quasihavoc(Box<Quasihavoc>),
    /// A termination check.
    Decreasing(TerminationCheck),
    /// A fact that holds by construction, as in [`super::ExprKind::Knowing`].
    Know(Expr),
}

/// `quasihavocall vars :: condition ==> resource`.
#[derive(Clone, Debug)]
pub struct Quasihavoc {
    /// The bound variables.
    pub vars: Vec<VarId>,
    /// The condition; `true` where none is written.
    pub condition: Expr,
    /// What gets new values.
    pub resource: Resource,
}

impl Stmt {
    /// The variables that it declares or assigns, without those of the statements inside it.
    pub fn targets(&self) -> &[VarId] {
        match &self.kind {
            StmtKind::Declare(var) | StmtKind::Assign(var, _) | StmtKind::New(var, _) => {
                std::slice::from_ref(var)
            }
            StmtKind::Call(targets, ..) => targets,
            _ => &[],
        }
    }
}
