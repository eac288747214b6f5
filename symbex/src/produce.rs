//! The leaves of an inhale: facts are assumed and permissions added.

use silver::ir::{Expr, ExprKind, Node, Op, Reason, What};
use smt::Term;

use crate::client::UseKind;
use crate::heap::{Amount, Heap, Locations, Region, only_if};
use crate::state::Env;
use crate::verifier::{Executor, Walk};

impl<'p> Executor<'_, 'p> {
    /// Assumes an expression, one conjunct at a time.
    pub(crate) fn suppose(&mut self, env: Env, expr: &'p Expr) -> Walk {
        self.visit(env, Node::Expr(expr), |this, env| this.suppose_by_kind(env, expr))
    }

    fn suppose_by_kind(&mut self, env: Env, expr: &'p Expr) -> Walk {
        if let ExprKind::Op(Op::And, parts) = &expr.kind {
            return parts.iter().try_for_each(|part| self.suppose(env, part));
        }
        let fact = self.eval(env, expr)?;
        let fact = self.path.chains.shorten(self.terms, fact);
        self.assume(fact);
        Ok(())
    }

    /// Adds an amount of some locations, whose slot may be given. Returns them and their value.
    pub(crate) fn produce(
        &mut self,
        env: Env,
        heap: &mut Heap,
        locations: &Locations,
        amount: Amount,
        slot: Option<Term>,
    ) -> Walk<(Region, Term)> {
        if self.is_granted() {
            return self.grant(env, locations, amount, UseKind::Inhale);
        }
        let amount = self.concrete(env, amount, &locations.vars);
        let injectivity =
            (!self.options.assume_injectivity_on_inhale).then_some(Reason::QpNotInjective);
        // As in Viper, a call checks the receivers of the postcondition again.
        let site = if env.site.what == What::CallFailed { env } else { env.for_definedness() };
        let region = self.region(site, locations, amount, injectivity)?;
        let given = slot.map(|slot| match self.snapshots.as_map(self.terms.sort(slot)) {
            Some(map) => {
                let (lookup, formals) = (map.lookup, self.formals(&locations.args));
                self.terms.app(lookup, &[&[slot], &formals[..]].concat())
            }
            None => self.path.known.resolve(self.terms, slot),
        });
        let value = self.add(env, heap, &region, given);
        Ok((region, given.unwrap_or(value)))
    }

    /// An amount as a term, with a new wildcard for each value of `vars` if it has one.
    pub(crate) fn concrete(&mut self, env: Env, amount: Amount, vars: &[Term]) -> Term {
        if amount.some == Term::FALSE {
            return amount.exact;
        }
        let args = [&self.around.bound, vars].concat();
        let some = if env.lenient { Term::WRITE } else { self.wildcard(&args) };
        only_if(self.terms, amount.some, some)
    }
}
