//! `exhale`: facts are proved and permissions removed.

use prelude::amounts::{Amount, only_if};
use silver::ir::{Assertion, Expr, ExprKind, Node, Op, Reason, What};
use smt::Term;

use super::Rules;
use super::assertions::Traversal;
use super::state::Env;
use crate::client::UseKind;
use crate::heap::{Heap, Locations, Region, Removal, ToRemove};
use crate::prover::{Checks, Result, Scopes};

impl<'p> Rules<'_, 'p> {
    /// Checks an assertion's facts, and takes its permissions from `heap`. It is read in the heap of
    /// `env`, which is the one from before the exhale.
    pub(crate) fn exhale(
        &mut self,
        env: Env,
        heap: &mut Heap,
        assertion: &'p Assertion,
        removal: Removal,
    ) -> Result {
        self.traverse(env, heap, assertion, &mut Traversal::exhale(removal))
    }

    /// Checks an expression, one conjunct at a time. If it is to be remembered, it serves as a
    /// lemma from then on.
    pub(super) fn exhale_fact(&mut self, env: Env, expr: &'p Expr, remember: bool) -> Result {
        if !env.is_checked() || self.proof.is_dead() {
            return Ok(());
        }
        self.visit(env, Node::Expr(expr), |this, env| this.exhale_fact_by_kind(env, expr, remember))
    }

    fn exhale_fact_by_kind(&mut self, env: Env, expr: &'p Expr, remember: bool) -> Result {
        let goal = match &expr.kind {
            ExprKind::Op(Op::And, parts) => {
                return parts.iter().try_for_each(|part| self.exhale_fact(env, part, remember));
            }
            ExprKind::Op(op @ (Op::Implies | Op::Cond), parts) => {
                let condition = self.eval(env, &parts[0])?;
                self.under(condition, |this| this.exhale_fact(env, &parts[1], remember))?;
                if *op == Op::Cond {
                    let negated = self.terms.not(condition);
                    self.under(negated, |this| this.exhale_fact(env, &parts[2], remember))?;
                }
                return Ok(());
            }
            ExprKind::Let(var, value, body) => {
                let store = self.let_store(env, *var, value)?;
                return self.exhale_fact(Env { store: &store, ..env }, body, remember);
            }
            ExprKind::Quantifier(quantifier) if quantifier.universal => {
                self.universal_goal(env, quantifier, expr.span)?
            }
            _ => {
                let goal = self.eval(env, expr)?;
                self.check(env, goal, (Reason::AssertionFalse, expr.span))?;
                goal
            }
        };
        if remember {
            self.prover().assume(goal);
        }
        Ok(())
    }

    /// Removes an amount of some locations. Returns them and their value.
    pub(super) fn exhale_access(
        &mut self,
        env: Env,
        heap: &mut Heap,
        locations: &Locations,
        amount: Amount,
        removal: Removal,
    ) -> Result<(Region, Term)> {
        if self.is_granted() {
            let kind = match removal {
                Removal::Lasting | Removal::Passing | Removal::Hypothetical => UseKind::Exhale,
                Removal::Peek => UseKind::Peek,
                Removal::Assumed => UseKind::Assume,
            };
            return self.grant(env, locations, amount, kind);
        }
        let wildcard = amount.some != Term::FALSE || removal == Removal::Peek;
        let mut wanted = amount.exact;
        if wildcard {
            let positive = amount.is_positive(self.terms);
            wanted = only_if(self.terms, positive, Term::WRITE);
        }
        // A well-formed assertion has injective receivers, unless inhales take that on trust.
        let on_trust = self.options.assume_injectivity_on_inhale;
        let call = env.site.what == What::CallPrecondition;
        let checked = match removal {
            Removal::Assumed => !on_trust,
            _ => env.checks == Checks::All || on_trust || call,
        };
        let site = if call { env.at(What::CallFailed, env.site.span) } else { env };
        let injectivity = checked.then_some(Reason::QpNotInjective);
        let region = self.heaps().region(site.mode(), locations, wanted, injectivity)?;
        let removed = ToRemove { region: &region, wildcard, span: locations.span, removal };
        let value = if removal != Removal::Assumed && self.ignores_removal(env, heap, removed)? {
            let (sort, at) =
                (self.heaps().value_sort(region.family), self.heaps().own_location(&region.extent));
            self.prover().fresh_function("unreadable", &at, sort)
        } else {
            self.heaps().remove(env.mode(), heap, removed)?
        };
        self.report_obligations(env)?;
        Ok((region, value))
    }
}
