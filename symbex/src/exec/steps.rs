//! An inhale, an exhale or an evaluation as one step, which a client can watch or stand in for.

use silver::ir::{Assertion, Expr, What};
use silver::source::Span;
use smt::Term;

use super::Executor;
use crate::client::{Role, Step};
use crate::heap::Removal;
use crate::prover::{Checks, Result};
use crate::rules::{State, Traversal};

impl<'p> Executor<'_, 'p> {
    /// Inhales clauses as one step. A failure is reported as `what` at its clause.
    pub(crate) fn inhale_step(
        &mut self,
        state: &mut State,
        clauses: &'p [Assertion],
        role: Role<'p>,
        what: What,
    ) -> Result {
        let inhale = |this: &mut Self, state: &mut State| {
            let (env, mut heap) =
                (this.rules.env(state, what, Span::default()), state.heap.clone());
            this.rules.inhale_all(env, &mut heap, clauses)?;
            state.heap = heap;
            Ok(())
        };
        self.step(state, Step::Inhale(clauses, role), inhale).map(drop)
    }

    /// Exhales clauses as one step. A failure is reported as `what` at its clause.
    pub(super) fn exhale_step(
        &mut self,
        state: &mut State,
        clauses: &'p [Assertion],
        (role, what): (Role<'p>, What),
        checks: Checks,
        removal: Removal,
    ) -> Result {
        let exhale = |this: &mut Self, state: &mut State| {
            let env = this.rules.env(state, what, Span::default()).relaxed(checks);
            let mut heap = state.heap.clone();
            this.rules.traverse_clauses(env, &mut heap, clauses, Traversal::exhale(removal))?;
            state.heap = heap;
            Ok(())
        };
        self.step(state, Step::Exhale(clauses, role), exhale).map(drop)
    }

    /// Evaluates a condition or a function's body as one step.
    pub(crate) fn evaluate_step(
        &mut self,
        state: &mut State,
        expr: &'p Expr,
        role: Role<'p>,
        (what, span): (What, Span),
    ) -> Result<Term> {
        let mut value = None;
        self.step(state, Step::Evaluate(expr, role), |this, state| {
            let env = this.rules.env(state, what, span);
            value = Some(match role {
                Role::Body => this.rules.eval_to_keep(env, expr)?,
                _ => this.rules.eval(env, expr)?,
            });
            Ok(())
        })?;
        let unchecked = self.rules.env(state, what, span).relaxed(Checks::Off);
        value.map_or_else(|| self.rules.eval(unchecked, expr), Ok)
    }
}
