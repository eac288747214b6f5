//! The rules for statements and members.
//!
//! `members` says what is checked of a method, a function and a predicate. `graph` runs a body's
//! blocks, with `loops` at their heads and `join` where paths meet. `statements` has `exec`, and
//! `package` makes wands. `steps` wraps what a client hears of as one step.

mod graph;
mod join;
mod loops;
mod members;
mod package;
mod statements;
mod steps;

use silver::analysis::parts_of;
use silver::ir::{
    Assertion, AssertionKind, Expr, ExprKind, Member, Node, Stmt, StmtKind, TriggerTerm, When,
};

use crate::prover::{Prover, Scopes};
use crate::rules::{Attempt, Declarations, Rules, Surroundings};

/// Runs statements, by means of the rules for the expressions and assertions in them.
pub struct Executor<'a, 'p> {
    pub(crate) rules: Rules<'a, 'p>,
}

impl<'p> Scopes<'p> for Executor<'_, 'p> {
    fn prover(&mut self) -> Prover<'_, 'p> {
        self.rules.prover()
    }
}

impl Executor<'_, '_> {
    /// Clears the way for an attempt at a member, in which the `suspect` declarations are checked.
    pub(crate) fn start(&mut self, member: Member, suspect: Declarations) {
        let (lenient, ceiling) = match member {
            Member::Function(id) => {
                (!self.rules.options.respect_function_amounts, self.rules.theory.calls().level(id))
            }
            _ => (false, u32::MAX),
        };
        *self.rules.attempt = Attempt { lenient, ceiling, suspect, ..Attempt::default() };
        *self.rules.around = Surroundings::default();
        self.rules.heap_context.begin_attempt();
        self.rules.proof.begin_attempt(ceiling);
        self.note_refutes_and_labels(member);
    }

    /// Notes a member's `refute`s, and the labels that its `old` expressions name.
    fn note_refutes_and_labels(&mut self, member: Member) {
        let mut pending = parts_of(self.rules.program, member);
        pending.reverse();
        while let Some(part) = pending.pop() {
            part.walk(&mut |node| {
                let triggers = match node {
                    Node::Stmt(Stmt { kind: StmtKind::Refute(assertion), .. }) => {
                        return self.rules.attempt.unrefuted.push(assertion);
                    }
                    Node::Expr(Expr { kind: ExprKind::Old(When::Label(label), _), .. }) => {
                        return self.rules.attempt.labels.extend([*label]);
                    }
                    Node::Expr(Expr { kind: ExprKind::Quantifier(quantifier), .. }) => {
                        &quantifier.triggers
                    }
                    Node::Assertion(Assertion {
                        kind: AssertionKind::Quantified(quantified),
                        ..
                    }) => &quantified.triggers,
                    _ => return,
                };
                for term in triggers.iter().flatten() {
                    match term {
                        TriggerTerm::Expr(expr) => pending.push(Node::Expr(expr)),
                        TriggerTerm::Resource(when, resource) => {
                            pending.push(Node::Resource(resource));
                            if let Some(When::Label(label)) = when {
                                self.rules.attempt.labels.insert(*label);
                            }
                        }
                    }
                }
            });
        }
    }
}
