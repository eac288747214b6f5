//! Applications of functions. `theory::functions` has their symbols, and `axioms` their meaning.

use silver::ir::{Application, FunctionId, Member, What};
use silver::source::Span;
use smt::{Args, Term};

use super::Rules;
use super::assertions::Traversal;
use super::state::{Env, Olds, Store};
use crate::prover::{Checks, Result, Scopes, Trust};

impl<'p> Rules<'_, 'p> {
    /// The value of an application, whose precondition is checked.
    pub(super) fn application(
        &mut self,
        env: Env,
        application: &'p Application,
        span: Span,
    ) -> Result<Term> {
        let (id, args) = (application.function, self.eval_all(env, &application.args)?);
        let (function, symbols) = (&self.program[id], self.theory.function_symbols(self.terms, id));
        if self.proof.defining().is_none() && self.proof.trust() != Trust::Offline {
            self.define_pending_functions()?;
        }
        let level = self.theory.calls().level(id);
        let store = || function.params.iter().copied().zip(args.iter().copied()).collect::<Store>();
        let mut all = Args::new();
        if !function.requires.is_empty() {
            all = self.precondition(Env { store: &store(), ..env }, id, span)?;
        }
        if self.is_granted() {
            let env = Env { store: &store(), ..env.for_definedness() };
            let scene = self.grant_call(env, Member::Function(id), span)?;
            return Ok(self.variable(&scene.state.store, function.result));
        }
        if let Some((own, params, result)) = &self.attempt.own
            && (*own, params) == (id, &args)
            && self.proof.defining().is_none()
            && env.checks != Checks::Trigger
        {
            return Ok(*result);
        }
        all.extend_from_slice(&args);
        let hidden = function.opaque && !application.reveal;
        let limited =
            hidden || env.checks == Checks::Trigger || self.proof.defining() == Some(level);
        let value = self.terms.app(if limited { symbols.limited } else { symbols.full }, &all);
        if let Some(cleared) = symbols.cleared {
            let fact = self.terms.app(cleared, &all);
            self.prover().assume(fact);
        }
        if all.is_empty() && !function.ensures.is_empty() && self.proof.defining().is_none() {
            let fact = self.theory.snapshots.mention(self.terms, value);
            self.prover().assume(fact);
        }
        if level == self.attempt.ceiling && self.attempt.induction && env.checks < Checks::NoSolver
        {
            self.attempt.induction = false;
            let (store, olds) = (store().update(function.result, value), Olds::default());
            let env = Env { store: &store, olds: &olds, ..env }.relaxed(Checks::Off);
            self.inhale_all(env, &mut env.heap.clone(), &function.ensures)?;
            self.attempt.induction = true;
        }
        Ok(value)
    }

    /// Checks a function's precondition, and gives its slots.
    fn precondition(&mut self, env: Env, id: FunctionId, span: Span) -> Result<Args> {
        let olds = Olds::default();
        let lenient = env.lenient || !self.options.respect_function_amounts;
        let mut env = Env { olds: &olds, lenient, ..env.for_definedness() }
            .at(What::ApplicationPrecondition, span);
        if !self.theory.is_contextual(Member::Function(id)) {
            env = env.relaxed(Checks::Claims);
        }
        let mut traversal = Traversal::exhale(env.removal_in_passing()).with_slots();
        let (mut heap, in_callee) =
            (env.heap.clone(), std::mem::replace(&mut self.around.in_callee, true));
        for clause in &self.program[id].requires {
            self.traverse(env, &mut heap, clause, &mut traversal)?;
        }
        self.around.in_callee = in_callee;
        let mut slots = traversal.into_slots();
        for slot in slots.iter_mut().filter(|_| env.checks == Checks::Trigger) {
            // Equal maps are found equal only after a match, and other open slots seldom match.
            let sort = self.terms.sort(*slot);
            if !self.terms.is_closed(*slot) || self.theory.snapshots.as_map(sort).is_some() {
                *slot = self.match_anything(sort);
            }
        }
        Ok(slots)
    }
}
