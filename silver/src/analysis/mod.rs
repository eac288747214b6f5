//! What is read off a checked program before anything is executed.
//!
//! `calls` orders the functions and finds the recursive ones, and `shape` says what identifies a
//! wand. `arrays` finds the axioms of arrays, and `scopes` the variables at a place. This file has
//! the other questions about one member or one assertion.

mod arrays;
mod calls;
mod scopes;
mod shape;

pub use arrays::{ArrayInverse, array_inverses};
pub use calls::{CallGraph, call_groups};
pub use scopes::Scopes;
pub use shape::{Hole, Outline, Shape};

use rustc_hash::FxHashSet;

use crate::ir::{
    Access, Assertion, AssertionKind, Expr, ExprKind, LabelId, Member, Node, Op, Program, Stmt,
    StmtKind, TriggerTerm, VarId, When,
};

/// The contract and the body of a member.
pub fn parts_of(program: &Program, member: Member) -> Vec<Node<'_>> {
    match member {
        Member::Predicate(id) => program[id].body.iter().map(Node::Assertion).collect(),
        _ => program.routine(member).parts().collect(),
    }
}

/// Whether an assertion can mean different things in the place where it is checked to be
/// well-formed and in a place where it is used.
pub fn depends_on_context<'a>(assertions: impl IntoIterator<Item = &'a Assertion>) -> bool {
    let mut is_pair = |node| matches!(node, Node::Assertion(it) if matches!(it.kind, AssertionKind::InhaleExhale(..)));
    assertions
        .into_iter()
        .map(Node::Assertion)
        .any(|it| it.any(&mut is_pair) || inspects_permissions(it))
}

/// Whether there is a `perm` or a `forperm` in it.
pub fn inspects_permissions(node: Node) -> bool {
    node.any(&mut |part| matches!(part, Node::Expr(it) if matches!(it.kind, ExprKind::Perm(_) | ExprKind::ForPerm(..))))
}

/// A member's `refute`s, and the labels that its `old` expressions name.
pub fn refutes_and_labels(
    program: &Program,
    member: Member,
) -> (Vec<&Assertion>, FxHashSet<LabelId>) {
    let (mut refutes, mut labels) = (Vec::new(), FxHashSet::default());
    let mut pending = parts_of(program, member);
    pending.reverse();
    while let Some(part) = pending.pop() {
        part.walk(&mut |node| {
            let triggers = match node {
                Node::Stmt(Stmt { kind: StmtKind::Refute(assertion), .. }) => {
                    return refutes.push(assertion);
                }
                Node::Expr(Expr { kind: ExprKind::Old(When::Label(label), _), .. }) => {
                    return labels.extend([*label]);
                }
                Node::Expr(Expr { kind: ExprKind::Quantifier(quantifier), .. }) => {
                    &quantifier.triggers
                }
                Node::Assertion(Assertion {
                    kind: AssertionKind::Quantified(quantified), ..
                }) => &quantified.triggers,
                _ => return,
            };
            for term in triggers.iter().flatten() {
                match term {
                    TriggerTerm::Expr(expr) => pending.push(Node::Expr(expr)),
                    TriggerTerm::Resource(when, resource) => {
                        pending.push(Node::Resource(resource));
                        if let Some(When::Label(label)) = when {
                            labels.insert(*label);
                        }
                    }
                }
            }
        });
    }
    (refutes, labels)
}

/// The permissions in the text of assertions, from left to right, and whether each is quantified.
pub fn accesses<'p>(
    assertions: impl IntoIterator<Item = &'p Assertion>,
) -> Vec<(&'p Access, bool)> {
    let mut pending: Vec<&Assertion> = assertions.into_iter().collect();
    pending.reverse();
    let mut found = Vec::new();
    while let Some(assertion) = pending.pop() {
        match &assertion.kind {
            AssertionKind::Pure(_) => {}
            AssertionKind::Access(access) => found.push((&**access, false)),
            AssertionKind::Quantified(quantified) => found.push((&quantified.access, true)),
            AssertionKind::Star(parts) => pending.extend(parts.iter().rev()),
            AssertionKind::Cond(_, then, otherwise) => {
                pending.extend(otherwise.as_deref().into_iter().chain([&**then]))
            }
            AssertionKind::Let(_, _, body) => pending.push(body),
            AssertionKind::InhaleExhale(inhaled, exhaled) => {
                pending.extend([&**exhaled, &**inhaled])
            }
        }
    }
    found
}

/// Whether an expression reads no heap and applies no function but a domain's. Operators that are
/// not defined everywhere count as plain only if `partial` is set.
pub fn is_plain(expr: &Expr, partial: bool) -> bool {
    use ExprKind::{Bool, DomainApply, Let, Null, Number, Quantifier, Var};
    !Node::Expr(expr).any(&mut |node| match node {
        Node::Expr(Expr { kind: ExprKind::Op(op, _), .. }) => {
            !partial && matches!(op, Op::Div | Op::Mod | Op::Fraction | Op::Index | Op::Update)
        }
        Node::Expr(Expr { kind, .. }) => !matches!(
            kind,
            Bool(_) | Number(_) | Null | Var(_) | DomainApply(..) | Quantifier(_) | Let(..)
        ),
        _ => true,
    })
}

/// The variables that a node binds.
pub fn binders(node: Node<'_>) -> &[VarId] {
    match node {
        Node::Expr(Expr { kind: ExprKind::Let(var, ..), .. })
        | Node::Assertion(Assertion { kind: AssertionKind::Let(var, ..), .. }) => {
            std::slice::from_ref(var)
        }
        Node::Expr(Expr { kind: ExprKind::Quantifier(quantifier), .. }) => &quantifier.vars,
        Node::Expr(Expr { kind: ExprKind::ForPerm(vars, ..), .. }) => vars,
        Node::Assertion(Assertion { kind: AssertionKind::Quantified(quantified), .. }) => {
            &quantified.vars
        }
        Node::Stmt(Stmt { kind: StmtKind::Quasihavoc(havoc), .. }) => &havoc.vars,
        _ => &[],
    }
}
