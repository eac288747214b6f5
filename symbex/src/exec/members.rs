//! What is checked of a method, a function and a predicate.

use silver::analysis::depends_on_context;
use silver::ir::{Assertion, FunctionId, Member, Method, Reason, What, When};
use silver::source::Span;
use smt::{Path, Term};

use super::Executor;
use crate::client::{Role, Step};
use crate::heap::{Heap, Removal};
use crate::outcome::{Failure, Vacuity};
use crate::prover::{Checks, Result, Scopes};
use crate::rules::{Branch, State, Traversal};

impl<'p> Executor<'_, 'p> {
    /// Makes one attempt at a member.
    pub(crate) fn member(&mut self, member: Member) -> Result {
        let program = self.rules.program;
        match member {
            Member::Function(id) => self.function(id)?,
            Member::Method(id) => {
                let contextual = self.rules.theory.is_contextual(member);
                self.method(&program[id], contextual)?;
            }
            Member::Predicate(id) => {
                let (mut state, span) = (State::default(), program[id].header.span);
                if let Some(body) = &program[id].body {
                    let step = Step::Inhale(std::slice::from_ref(body), Role::Body);
                    self.step(&mut state, step, |this, state| {
                        let env = this.rules.env(state, What::PredicateNotWellformed, span);
                        let mut heap = state.heap.clone();
                        this.rules.inhale(env, &mut heap, body)?;
                        state.heap = heap;
                        Ok(())
                    })?;
                }
            }
        }
        for &Assertion { span, .. } in std::mem::take(&mut self.rules.attempt.unrefuted) {
            let (what, reason) = (What::RefuteFailed, Reason::RefutationTrue);
            let failure = Failure { what, reason, span, reason_span: span, gave_up: false };
            self.rules.proof.failures().push(failure);
        }
        Ok(())
    }

    /// Checks that a contract is well-formed. Gives the state at the start, if there is any.
    pub(crate) fn method_contract(&mut self, method: &'p Method) -> Result<Option<State>> {
        let mut state = State::default();
        state.store.extend(method.params.iter().map(|&var| (var, self.rules.fresh_value(var))));
        if !self.enter_member(&mut state, &method.requires, method.header.span)? {
            return Ok(None);
        }
        let empty = State { heap: Heap::default(), ..state.clone() };
        self.check_postcondition(empty, &method.ensures)?;
        Ok(Some(state))
    }

    /// Inhales a precondition, and says whether there is anything to verify after it.
    fn enter_member(
        &mut self,
        state: &mut State,
        requires: &'p [Assertion],
        member: Span,
    ) -> Result<bool> {
        state.heap = self.rules.heaps().empty_heap();
        self.inhale_step(state, requires, Role::Precondition, What::NotWellformed)?;
        state.olds = state.olds.with(When::Entry, &state.heap);
        Ok(!self.is_vacuous(requires, member)?)
    }

    /// Checks that a postcondition is well-formed.
    fn check_postcondition(&mut self, mut state: State, ensures: &'p [Assertion]) -> Result {
        if !ensures.is_empty() {
            self.aside(Term::TRUE, |this| {
                this.inhale_step(&mut state, ensures, Role::Postcondition, What::NotWellformed)
            })?;
        }
        Ok(())
    }

    fn exhale_postcondition(
        &mut self,
        state: &mut State,
        ensures: &'p [Assertion],
        contextual: bool,
    ) -> Result {
        self.rules.attempt.paths += 1;
        let checks = if contextual { Checks::All } else { Checks::Claims };
        let role = (Role::Postcondition, What::PostconditionViolated);
        self.exhale_step(state, ensures, role, checks, Removal::Passing)
    }

    fn method(&mut self, method: &'p Method, contextual: bool) -> Result {
        let state = self.method_contract(method)?;
        let Some((state, body)) = state.zip(method.body.as_ref()) else { return Ok(()) };
        for Branch { mut state, path } in self.run_body(state, body, !self.rules.options.plain)? {
            self.rules.proof.set_path(path);
            self.exhale_postcondition(&mut state, &method.ensures, contextual)?;
        }
        Ok(())
    }

    fn function(&mut self, id: FunctionId) -> Result {
        let function = &self.rules.program[id];
        let (mut state, span) = (State::default(), function.header.span);
        self.rules.attempt.induction = false;
        if depends_on_context(&function.requires) {
            self.check_exhale_halves(&function.requires)?;
        }
        if !self.enter_member(&mut state, &function.requires, span)? {
            return Ok(());
        }
        self.rules.attempt.induction = function.proves_termination;
        self.check_postcondition(state.clone(), &function.ensures)?;
        let Some(body) = &function.body else { return Ok(()) };
        self.rules.attempt.induction = true;
        let what = What::FunctionNotWellformed;
        let value = self.evaluate_step(&mut state, body, Role::Body, (what, span))?;
        state.store.insert(function.result, value);
        let args =
            function.params.iter().map(|&param| self.rules.variable(&state.store, param)).collect();
        self.rules.attempt.own = Some((id, args, value));
        self.rules.attempt.induction = function.proves_termination;
        let contextual = depends_on_context(&function.ensures);
        self.exhale_postcondition(&mut state, &function.ensures, contextual)
    }

    /// An application evaluates the exhale halves of a precondition's `[A, B]`, and checks all of
    /// them but their termination. That is the function's own to show.
    fn check_exhale_halves(&mut self, requires: &'p [Assertion]) -> Result {
        let (state, earlier) = (State::default(), self.rules.proof.failures().len());
        let env = self.rules.env(&state, What::NotWellformed, Span::default());
        let mut traversal = Traversal::inhale();
        traversal.exhale_halves = true;
        self.rules.aside(Term::TRUE, |it| {
            it.traverse_clauses(env, &mut Heap::default(), requires, traversal)
        })?;
        let others = |it: &mut Failure| it.what != What::TerminationFailed;
        self.rules.proof.failures().extract_if(earlier.., others).for_each(drop);
        Ok(())
    }

    /// In a smoke test, whether the axioms or the precondition are contradictory.
    fn is_vacuous(&mut self, requires: &[Assertion], member: Span) -> Result<bool> {
        if !self.rules.options.smoke
            || !self.rules.proof.failures().is_empty()
            || !self.prover().is_infeasible()?
        {
            return Ok(false);
        }
        let path = self.rules.proof.set_path(Path::default());
        let axioms = self.prover().is_infeasible()?;
        self.rules.proof.set_path(path);
        self.rules.attempt.vacuities.push(match requires.first() {
            Some(clause) if !axioms => (Vacuity::Precondition, clause.span),
            _ => (Vacuity::Axioms, member),
        });
        Ok(true)
    }
}
