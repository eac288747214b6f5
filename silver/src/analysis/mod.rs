//! What is read off a checked program before anything is executed.
//!
//! `calls` orders the functions and finds the recursive ones, and `shape` says what identifies a
//! wand. This file has the questions about one member or one assertion.

mod calls;
mod shape;

pub use calls::CallGraph;
pub use shape::{Hole, Outline, Shape};

use crate::ir::{Assertion, AssertionKind, ExprKind, Member, Node, Program};

/// The contract and the body of a member.
pub fn parts_of(program: &Program, member: Member) -> Vec<Node<'_>> {
    match member {
        Member::Function(id) => {
            let function = &program[id];
            let contract = function.requires.iter().chain(&function.ensures).map(Node::Assertion);
            contract.chain(function.body.iter().map(Node::Expr)).collect()
        }
        Member::Predicate(id) => program[id].body.iter().map(Node::Assertion).collect(),
        Member::Method(id) => {
            let method = &program[id];
            let contract = method.requires.iter().chain(&method.ensures).map(Node::Assertion);
            contract.chain(method.body.iter().flatten().map(Node::Stmt)).collect()
        }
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
