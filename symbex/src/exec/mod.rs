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

use silver::analysis::refutes_and_labels;
use silver::ir::Member;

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
        let (unrefuted, labels) = refutes_and_labels(self.rules.program, member);
        *self.rules.attempt =
            Attempt { lenient, ceiling, suspect, unrefuted, labels, ..Attempt::default() };
        *self.rules.around = Surroundings::default();
        self.rules.heap_context.begin_attempt();
        self.rules.proof.begin_attempt(ceiling);
    }
}
