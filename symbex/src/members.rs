//! What is checked of a method, a function and a predicate.

use silver::ir::{
    Assertion, AssertionKind, Expr, ExprKind, FunctionId, Member, Method, Node, Reason, Stmt,
    StmtKind, TriggerTerm, What, When,
};
use silver::source::Span;
use smt::Term;

use crate::assertions::Transfer;
use crate::client::{Role, Step};
use crate::heap::{Heap, Removal};
use crate::outcome::{Failure, Vacuity};
use crate::state::{Branch, Rigour, State};
use crate::verifier::{Executor, Walk};
use silver::analysis::{depends_on_context, parts_of};

impl<'p> Executor<'_, 'p> {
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
                let (mut state, span) = (State::default(), program[id].header.span);
                if let Some(body) = &program[id].body {
                    let step = Step::Inhale(std::slice::from_ref(body), Role::Body);
                    self.step(&mut state, step, |this, state| {
                        let (env, mut heap) = (
                            this.env(state, What::PredicateNotWellformed, span),
                            state.heap.clone(),
                        );
                        this.transfer(env, &mut heap, body, &mut Transfer::inward())?;
                        state.heap = heap;
                        Ok(())
                    })?;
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

    /// Checks that a contract is well-formed. Gives the state at the start, if there is any.
    pub(crate) fn method_contract(&mut self, method: &'p Method) -> Walk<Option<State>> {
        let mut state = State::default();
        state.store.extend(method.params.iter().map(|&var| (var, self.fresh_value(var))));
        if !self.begin(&mut state, &method.requires, method.header.span)? {
            return Ok(None);
        }
        self.check_postcondition(
            State { heap: Heap::default(), ..state.clone() },
            &method.ensures,
        )?;
        Ok(Some(state))
    }

    /// Inhales a precondition, and says whether there is anything to verify after it.
    fn begin(&mut self, state: &mut State, requires: &'p [Assertion], member: Span) -> Walk<bool> {
        state.heap = self.empty_heap();
        self.inhale_step(state, requires, Role::Precondition, What::NotWellformed)?;
        state.olds = state.olds.with(When::Entry, &state.heap);
        Ok(!self.is_vacuous(requires, member)?)
    }

    /// Checks that a postcondition is well-formed.
    fn check_postcondition(&mut self, mut state: State, ensures: &'p [Assertion]) -> Walk {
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
    ) -> Walk {
        self.attempt.stats.paths += 1;
        let rigour = if contextual { Rigour::Full } else { Rigour::Trusting };
        let role = (Role::Postcondition, What::PostconditionViolated);
        self.exhale_step(state, ensures, role, rigour, Removal::Passing)
    }

    fn method(&mut self, method: &'p Method, contextual: bool) -> Walk {
        let state = self.method_contract(method)?;
        let Some((state, body)) = state.zip(method.body.as_ref()) else { return Ok(()) };
        for Branch { mut state, path } in self.run_body(state, body, !self.options.plain)? {
            *self.path = path;
            self.exhale_postcondition(&mut state, &method.ensures, contextual)?;
        }
        Ok(())
    }

    fn function(&mut self, id: FunctionId) -> Walk {
        let function = &self.program[id];
        let (mut state, span) = (State::default(), function.header.span);
        self.attempt.induction = false;
        if !self.begin(&mut state, &function.requires, span)? {
            return Ok(());
        }
        self.attempt.induction = function.proves_termination;
        self.check_postcondition(state.clone(), &function.ensures)?;
        let Some(body) = &function.body else { return Ok(()) };
        self.attempt.induction = true;
        let what = What::FunctionNotWellformed;
        let value = self.evaluate_step(&mut state, body, Role::Body, (what, span))?;
        state.store.insert(function.result, value);
        let args =
            function.params.iter().map(|&param| self.variable(&state.store, param)).collect();
        self.attempt.own = Some((id, args, value));
        self.attempt.induction = function.proves_termination;
        self.exhale_postcondition(
            &mut state,
            &function.ensures,
            depends_on_context(&function.ensures),
        )
    }

    /// Inhales clauses as one step. A failure is reported as `what` at its clause.
    pub(crate) fn inhale_step(
        &mut self,
        state: &mut State,
        clauses: &'p [Assertion],
        role: Role<'p>,
        what: What,
    ) -> Walk {
        let inhale = |this: &mut Self, state: &mut State| {
            let (env, mut heap) = (this.env(state, what, Span::default()), state.heap.clone());
            let mut transfer = Transfer::inward();
            // Applications leave the termination of a precondition to the function.
            transfer.both_halves = matches!(role, Role::Precondition);
            this.transfer_clauses(env, &mut heap, clauses, transfer, what)?;
            state.heap = heap;
            Ok(())
        };
        self.step(state, Step::Inhale(clauses, role), inhale).map(drop)
    }

    /// Exhales clauses as one step. A failure is reported as `what` at its clause.
    pub(crate) fn exhale_step(
        &mut self,
        state: &mut State,
        clauses: &'p [Assertion],
        (role, what): (Role<'p>, What),
        rigour: Rigour,
        removal: Removal,
    ) -> Walk {
        let exhale = |this: &mut Self, state: &mut State| {
            let env = this.env(state, what, Span::default()).relaxed(rigour);
            let mut heap = state.heap.clone();
            this.transfer_clauses(env, &mut heap, clauses, Transfer::outward(removal), what)?;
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
    ) -> Walk<Term> {
        let mut value = None;
        self.step(state, Step::Evaluate(expr, role), |this, state| {
            let env = this.env(state, what, span);
            value = Some(match role {
                Role::Body => this.eval_to_keep(env, expr)?,
                _ => this.eval(env, expr)?,
            });
            Ok(())
        })?;
        value.map_or_else(
            || self.eval(self.env(state, what, span).relaxed(Rigour::Silent), expr),
            Ok,
        )
    }

    /// In a smoke test, whether the axioms or the precondition are contradictory.
    fn is_vacuous(&mut self, requires: &[Assertion], member: Span) -> Walk<bool> {
        if !self.options.smoke || !self.attempt.failures.is_empty() || !self.is_infeasible()? {
            return Ok(false);
        }
        let path = std::mem::take(self.path);
        let axioms = self.is_infeasible()?;
        *self.path = path;
        self.attempt.vacuities.push(match requires.first() {
            Some(clause) if !axioms => (Vacuity::Precondition, clause.span),
            _ => (Vacuity::Axioms, member),
        });
        Ok(true)
    }
}
