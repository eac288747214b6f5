//! The leaves of an exhale: facts are proved and permissions removed.

use silver::ir::{Expr, ExprKind, Node, Op, Reason, What};
use smt::Term;

use crate::client::UseKind;
use crate::heap::{Amount, Demand, Heap, Locations, Region, Removal, only_if};
use crate::state::{Env, Rigour};
use crate::verifier::{Executor, Walk};

impl<'p> Executor<'_, 'p> {
    /// Checks an expression, one conjunct at a time. If it is to be remembered, it serves as a
    /// lemma from then on.
    pub(crate) fn prove(&mut self, env: Env, expr: &'p Expr, remember: bool) -> Walk {
        if !env.checks() || self.is_dead() {
            return Ok(());
        }
        self.visit(env, Node::Expr(expr), |this, env| this.prove_by_kind(env, expr, remember))
    }

    fn prove_by_kind(&mut self, env: Env, expr: &'p Expr, remember: bool) -> Walk {
        let goal = match &expr.kind {
            ExprKind::Op(Op::And, parts) => {
                return parts.iter().try_for_each(|part| self.prove(env, part, remember));
            }
            ExprKind::Op(op @ (Op::Implies | Op::Cond), parts) => {
                let condition = self.eval(env, &parts[0])?;
                self.under(condition, |this| this.prove(env, &parts[1], remember))?;
                if *op == Op::Cond {
                    let negated = self.terms.not(condition);
                    self.under(negated, |this| this.prove(env, &parts[2], remember))?;
                }
                return Ok(());
            }
            ExprKind::Let(var, value, body) => {
                let store = self.let_store(env, *var, value)?;
                return self.prove(Env { store: &store, ..env }, body, remember);
            }
            ExprKind::Quantifier(quantifier) if quantifier.universal => {
                self.universal_goal(env, quantifier, expr.span)?
            }
            _ => {
                let goal = self.eval(env, expr)?;
                self.require(env, goal, (Reason::AssertionFalse, expr.span))?;
                goal
            }
        };
        if remember {
            self.assume(goal);
        }
        Ok(())
    }

    /// Removes an amount of some locations. Returns them and their value.
    pub(crate) fn consume(
        &mut self,
        env: Env,
        heap: &mut Heap,
        locations: &Locations,
        amount: Amount,
        removal: Removal,
    ) -> Walk<(Region, Term)> {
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
            _ => env.rigour == Rigour::Full || on_trust || call,
        };
        let site = if call { env.at(What::CallFailed, env.site.span) } else { env };
        let region =
            self.region(site, locations, wanted, checked.then_some(Reason::QpNotInjective))?;
        let demand = Demand { region: &region, wildcard, span: locations.span, removal };
        let value = if removal != Removal::Assumed && self.ignores_demand(env, heap, demand)? {
            let (sort, at) = (self.value_sort(region.family), self.own_location(&region.extent));
            self.fresh_function("unreadable", &at, sort)
        } else {
            self.remove(env, heap, demand)?
        };
        Ok((region, value))
    }
}
