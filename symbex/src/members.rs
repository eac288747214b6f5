//! What is checked of a method, a function and a predicate.

use silver::ir::{
    Assertion, AssertionKind, Expr, ExprKind, FunctionId, Member, Method, Node, Reason, Stmt,
    StmtKind, TriggerTerm, What, When,
};
use silver::source::Span;
use smt::Term;

use crate::analysis::{depends_on_context, parts_of};
use crate::assertions::Transfer;
use crate::heap::{Heap, Removal};
use crate::outcome::{Failure, Vacuity};
use crate::state::{Branch, Env, Rigour, State};
use crate::verifier::{Verifier, Walk};

impl<'p> Verifier<'p> {
    /// Notes a member's `refute`s, and the labels that its `old` expressions name.
    pub(crate) fn survey(&mut self, member: Member) {
        let mut pending = parts_of(self.program, member);
        pending.reverse();
        while let Some(part) = pending.pop() {
            part.walk(&mut |node| {
                let triggers = match node {
                    Node::Stmt(Stmt { kind: StmtKind::Refute(assertion), .. }) => {
                        return self.attempt.unrefuted.push(assertion);
                    }
                    Node::Expr(Expr { kind: ExprKind::Old(When::Label(label), _), .. }) => {
                        return self.attempt.labels.extend([*label]);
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
                                self.attempt.labels.insert(*label);
                            }
                        }
                    }
                }
            });
        }
    }

    /// Whether a member's contract or predicate body has to be checked again wherever it is used.
    pub(crate) fn is_contextual(&mut self, member: Member) -> bool {
        let program = self.program;
        *self.vocabulary.contextual.entry(member).or_insert_with(|| match member {
            Member::Function(id) => depends_on_context(&program[id].requires),
            Member::Predicate(id) => depends_on_context(&program[id].body),
            Member::Method(id) => {
                depends_on_context(program[id].requires.iter().chain(&program[id].ensures))
            }
        })
    }

    /// Makes one attempt at a member.
    pub(crate) fn member(&mut self, member: Member) -> Walk {
        let program = self.program;
        match member {
            Member::Function(id) => self.function(id)?,
            Member::Method(id) => {
                let contextual = self.is_contextual(member);
                self.method(&program[id], contextual)?;
            }
            Member::Predicate(id) => {
                let state = State::default();
                self.see_state(&state);
                let env = state.env(What::PredicateNotWellformed, program[id].header.span);
                if let Some(body) = &program[id].body {
                    self.transfer(env, &mut Heap::default(), body, &mut Transfer::inward())?;
                }
            }
        }
        for Assertion { span, .. } in std::mem::take(&mut self.attempt.unrefuted) {
            let (what, reason) = (What::RefuteFailed, Reason::RefutationTrue);
            self.attempt.failures.push(Failure {
                what,
                reason,
                span: *span,
                reason_span: *span,
                gave_up: false,
            });
        }
        Ok(())
    }

    /// Inhales clauses into a heap, checking that they are well-formed.
    fn inhale_contract(
        &mut self,
        env: Env,
        mut heap: Heap,
        clauses: &'p [Assertion],
    ) -> Walk<Heap> {
        self.transfer_clauses(env, &mut heap, clauses, Transfer::inward(), What::NotWellformed)?;
        Ok(heap)
    }

    /// Checks that a contract is well-formed. Gives the state at the start, if there is any.
    pub(crate) fn method_contract(&mut self, method: &'p Method) -> Walk<Option<State>> {
        let (mut state, span) = (State::default(), method.header.span);
        state.store.extend(method.params.iter().map(|&var| (var, self.fresh_value(var))));
        self.see_state(&state);
        let (env, heap) = (state.env(What::NotWellformed, span), self.empty_heap());
        state.heap = self.inhale_contract(env, heap, &method.requires)?;
        state.olds = state.olds.with(When::Entry, &state.heap);
        if self.is_vacuous(&method.requires, span)? {
            return Ok(None);
        } else if !method.ensures.is_empty() {
            let env = state.env(What::NotWellformed, span);
            self.aside(Term::TRUE, |this| {
                this.inhale_contract(env, Heap::default(), &method.ensures)
            })?;
        }
        Ok(Some(state))
    }

    fn method(&mut self, method: &'p Method, contextual: bool) -> Walk {
        let (state, span) = (self.method_contract(method)?, method.header.span);
        let Some((state, body)) = state.zip(method.body.as_ref()) else { return Ok(()) };
        let (what, rigour) =
            (What::PostconditionViolated, if contextual { Rigour::Full } else { Rigour::Trusting });
        for Branch { state, path } in self.run_body(state, body, !self.options.plain)? {
            self.path = path;
            self.see_exit(&state, span);
            self.attempt.stats.paths += 1;
            let env = state.env(what, span).relaxed(rigour);
            self.transfer_clauses(
                env,
                &mut state.heap.clone(),
                &method.ensures,
                Transfer::outward(Removal::Passing),
                what,
            )?;
        }
        Ok(())
    }

    fn function(&mut self, id: FunctionId) -> Walk {
        let function = &self.program[id];
        let (mut state, span) = (State::default(), function.header.span);
        let lenient = !self.options.respect_function_amounts;
        fn env(state: &State, lenient: bool, span: Span) -> Env<'_> {
            Env { lenient, ..state.env(What::FunctionNotWellformed, span) }
        }
        self.see_state(&state);
        self.attempt.induction = false;
        let heap = self.empty_heap();
        state.heap = self.inhale_contract(env(&state, lenient, span), heap, &function.requires)?;
        state.olds = state.olds.with(When::Entry, &state.heap);
        if self.is_vacuous(&function.requires, span)? {
            return Ok(());
        }
        self.attempt.induction = function.proves_termination;
        self.aside(Term::TRUE, |this| {
            this.inhale_contract(env(&state, lenient, span), state.heap.clone(), &function.ensures)
        })?;
        let Some(body) = &function.body else { return Ok(()) };
        self.attempt.induction = true;
        self.see_part(env(&state, lenient, span), body.span);
        let value = self.eval_to_keep(env(&state, lenient, span), body)?;
        state.store.insert(function.result, value);
        let args =
            function.params.iter().map(|&param| self.variable(&state.store, param)).collect();
        self.attempt.own = Some((id, args, value));
        self.attempt.induction = function.proves_termination;
        self.attempt.stats.paths += 1;
        let rigour =
            if depends_on_context(&function.ensures) { Rigour::Full } else { Rigour::Trusting };
        let (env, transfer) =
            (env(&state, lenient, span).relaxed(rigour), Transfer::outward(Removal::Passing));
        self.transfer_clauses(
            env,
            &mut state.heap.clone(),
            &function.ensures,
            transfer,
            What::PostconditionViolated,
        )
    }

    /// In a smoke test, whether the axioms or the precondition are contradictory.
    fn is_vacuous(&mut self, requires: &[Assertion], member: Span) -> Walk<bool> {
        if !self.options.smoke || !self.attempt.failures.is_empty() || !self.is_infeasible()? {
            return Ok(false);
        }
        let path = std::mem::take(&mut self.path);
        let axioms = self.is_infeasible()?;
        self.path = path;
        self.attempt.vacuities.push(match requires.first() {
            Some(clause) if !axioms => (Vacuity::Precondition, clause.span),
            _ => (Vacuity::Axioms, member),
        });
        Ok(true)
    }
}
