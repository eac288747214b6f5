//! Evaluates expressions to terms, checking that they are well-defined.

use silver::ir::{Expr, ExprKind, Node, Reason, TerminationCheck, VarId, What, When};
use silver::source::Span;
use smt::{Args, Op, Term};

use super::Rules;
use super::assertions::Traversal;
use super::state::{Env, Store};
use crate::client::{UseKind, Visit};
use crate::heap::{Family, Heap, Need, Removal, Request};
use crate::prover::{Checks, Result, Scope, Scopes};

impl<'p> Rules<'_, 'p> {
    /// The value of an expression.
    pub(crate) fn eval(&mut self, env: Env, expr: &'p Expr) -> Result<Term> {
        self.visit(env, Node::Expr(expr), |this, env| this.eval_by_kind(env, expr))
    }

    fn eval_by_kind(&mut self, env: Env, expr: &'p Expr) -> Result<Term> {
        let value = match &expr.kind {
            ExprKind::Bool(truth) => (*truth).into(),
            ExprKind::Number(value) => {
                let sort = self.theory.sort(self.terms, &expr.ty);
                self.terms.number(value.clone().into(), sort)
            }
            ExprKind::Null => self.theory.null(),
            ExprKind::Wildcard => unreachable!("a wildcard is a whole amount"),
            ExprKind::Var(var) => self.variable(env.store, *var),
            ExprKind::Op(op, args) => self.operator(env, expr, *op, args)?,
            ExprKind::Field(receiver, field) => {
                let (family, args) = (Family::Field(*field), &[self.eval(env, receiver)?]);
                let request = Request { family, args, need: Need::Some, span: expr.span };
                let env = env.for_definedness();
                if self.is_granted() {
                    return self.grant_access(env, request, UseKind::Read);
                }
                let ignored = self.ignores_access(env, request)?;
                let env = if ignored { env.relaxed(Checks::Off) } else { env };
                self.heaps().read(env.mode(), env.heap, request)?
            }
            ExprKind::Apply(application) => self.application(env, application, expr.span)?,
            ExprKind::DomainApply(function, args) => {
                let (args, symbol) =
                    (self.eval_all(env, args)?, self.theory.domain_function(self.terms, *function));
                self.terms.app(symbol, &args)
            }
            ExprKind::Old(when, body) => {
                let heap = self.old_heap(env, *when, expr.span)?;
                self.eval(env.in_heap(&heap), body)?
            }
            ExprKind::Let(var, value, body) => {
                let store = self.let_store(env, *var, value)?;
                self.eval(Env { store: &store, ..env }, body)?
            }
            ExprKind::Quantifier(quantifier) => self.quantifier(env, quantifier, expr.span)?,
            ExprKind::Perm(_) | ExprKind::ForPerm(..) if self.is_granted() => {
                let sort = self.theory.sort(self.terms, &expr.ty);
                self.prover().fresh("held", sort)
            }
            ExprKind::Perm(resource) => {
                let (family, args) = self.locate(env, resource)?;
                let total = self.heaps().amount_held(env.running, family, &args);
                // Where any amount is enough, the amounts in the heap are not the real ones.
                if matches!(family, Family::Field(_))
                    && self.proof.bound().is_empty()
                    && !env.lenient
                {
                    let bounded = self.terms.le(total, Term::WRITE);
                    self.prover().assume(bounded);
                }
                total
            }
            ExprKind::ForPerm(vars, resource, body) => self.forperm(env, vars, resource, body)?,
            ExprKind::Unfolding(access, body) => self.unfolding(env, access, body)?,
            ExprKind::Applying(wand, body) => {
                let mut heap = env.heap.clone();
                self.apply_wand(env.for_definedness(), &mut heap, wand, Removal::Hypothetical)?;
                self.eval(env.in_heap(&heap), body)?
            }
            ExprKind::Asserting(assertion, body) => {
                if env.checks == Checks::All {
                    let mut traversal = Traversal::exhale(env.removal_in_passing());
                    self.traverse(env, &mut env.heap.clone(), assertion, &mut traversal)?;
                }
                self.eval(env, body)?
            }
            ExprKind::Decreasing(check, body) => {
                if env.checks == Checks::All && !self.around.in_callee {
                    self.check_termination(env, check)?;
                }
                self.eval(env, body)?
            }
            ExprKind::Knowing(fact, body) => {
                if env.checks == Checks::All {
                    self.assume_known(env, fact)?;
                }
                self.eval(env, body)?
            }
        };
        self.report_visit(env, Visit::Value(expr, value))?;
        Ok(value)
    }

    /// The values of several expressions.
    pub(super) fn eval_all(
        &mut self,
        env: Env,
        exprs: impl IntoIterator<Item = &'p Expr>,
    ) -> Result<Args> {
        exprs.into_iter().map(|expr| self.eval(env, expr)).collect()
    }

    /// The value of an expression that is about to be stored. It may match triggers from now on,
    /// whether or not it is used.
    pub(crate) fn eval_to_keep(&mut self, env: Env, expr: &'p Expr) -> Result<Term> {
        let value = self.eval(env, expr)?;
        let plain = matches!(expr.kind, ExprKind::Var(_) | ExprKind::Field(..));
        if !plain && env.checks < Checks::NoSolver {
            self.mention_applications(value, 3);
        }
        Ok(self.prover().abbreviate(value))
    }

    fn mention_applications(&mut self, term: Term, depth: usize) {
        match self.terms.parts(term) {
            (Op::App(_), _) => self.prover().mention(term),
            (Op::Forall { .. }, _) => {}
            (_, args) if depth > 0 => {
                args.into_iter().for_each(|arg| self.mention_applications(arg, depth - 1))
            }
            _ => {}
        }
    }

    /// The store for the body of `let var == (value)`.
    pub(super) fn let_store(&mut self, env: Env, var: VarId, value: &'p Expr) -> Result<Store> {
        Ok(env.store.update(var, self.eval_to_keep(env, value)?))
    }

    /// The value of a variable. One that was never assigned has an arbitrary one.
    pub(crate) fn variable(&mut self, store: &Store, var: VarId) -> Term {
        if let Some(&value) = store.get(&var).or_else(|| self.attempt.initial.get(&var)) {
            return value;
        }
        let defining = self.proof.defining();
        let scope = self.proof.set_scope(Scope { bound: Args::new(), defining });
        let value = self.fresh_value(var);
        self.proof.set_scope(scope);
        self.attempt.initial.insert(var, value);
        value
    }

    /// An arbitrary value for a variable.
    pub(crate) fn fresh_value(&mut self, var: VarId) -> Term {
        let var = &self.program[var];
        let sort = self.theory.sort(self.terms, &var.ty);
        self.prover().fresh(&var.name, sort)
    }

    /// The heap of an `old` expression, checked to exist.
    pub(super) fn old_heap(&mut self, env: Env, when: When, span: Span) -> Result<Heap> {
        let (heap, reached) = match env.olds.get(when) {
            Some(old) => (old.heap.clone(), old.reached),
            None if when == When::Entry => (env.heap.clone(), Term::TRUE),
            None => (Heap::default(), Term::FALSE),
        };
        if reached != Term::TRUE {
            self.check_defined(env, reached, (Reason::LabelledStateNotReached, span))?;
        }
        Ok(heap)
    }

    /// Checks one condition of termination.
    pub(crate) fn check_termination(&mut self, env: Env, check: &'p TerminationCheck) -> Result {
        let env = env.at(What::TerminationFailed, check.span);
        let goal = self.eval(env, &check.condition)?;
        self.check(env, goal, (check.reason, check.span)).map(drop)
    }

    /// Assumes a fact that holds by construction.
    pub(crate) fn assume_known(&mut self, env: Env, fact: &'p Expr) -> Result {
        let fact = self.eval(env.relaxed(Checks::Off), fact)?;
        self.prover().assume(fact);
        Ok(())
    }
}
