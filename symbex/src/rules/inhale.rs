//! `inhale`: facts are assumed and permissions added.

use prelude::amounts::{Amount, only_if};
use silver::ir::{Assertion, Expr, ExprKind, Node, Op, Reason, What};
use smt::Term;

use super::Rules;
use super::assertions::Traversal;
use super::state::Env;
use crate::client::UseKind;
use crate::heap::{Heap, Locations, Region, formals};
use crate::prover::{Result, Scopes};

impl<'p> Rules<'_, 'p> {
    /// Adds an assertion's permissions to `heap`, and assumes its facts.
    pub(crate) fn inhale(&mut self, env: Env, heap: &mut Heap, assertion: &'p Assertion) -> Result {
        self.traverse(env, heap, assertion, &mut Traversal::inhale())
    }

    /// Inhales clauses in turn.
    pub(crate) fn inhale_all(&mut self, env: Env, heap: &mut Heap, all: &'p [Assertion]) -> Result {
        self.traverse_clauses(env, heap, all, Traversal::inhale())
    }

    /// Assumes an expression, one conjunct at a time.
    pub(crate) fn inhale_fact(&mut self, env: Env, expr: &'p Expr) -> Result {
        self.visit(env, Node::Expr(expr), |this, env| this.inhale_fact_by_kind(env, expr))
    }

    fn inhale_fact_by_kind(&mut self, env: Env, expr: &'p Expr) -> Result {
        // To a client that grants permissions, each conjunct is a condition of the later ones' reads.
        if let ExprKind::Op(Op::And, parts) = &expr.kind
            && !self.is_granted()
        {
            return parts.iter().try_for_each(|part| self.inhale_fact(env, part));
        }
        let fact = self.eval(env, expr)?;
        self.prover().assume_shortened(fact);
        Ok(())
    }

    /// Adds an amount of some locations, whose slot may be given. Returns them and their value.
    pub(super) fn inhale_access(
        &mut self,
        env: Env,
        heap: &mut Heap,
        locations: &Locations,
        amount: Amount,
        slot: Option<Term>,
    ) -> Result<(Region, Term)> {
        if self.is_granted() {
            return self.grant(env, locations, amount, UseKind::Inhale);
        }
        let amount = self.amount_term(env, amount, &locations.vars);
        let injectivity =
            (!self.options.assume_injectivity_on_inhale).then_some(Reason::QpNotInjective);
        // As in Viper, a call checks the receivers of the postcondition again.
        let site = if env.site.what == What::CallFailed { env } else { env.for_definedness() };
        let region = self.heaps().region(site.mode(), locations, amount, injectivity)?;
        self.report_obligations(site)?;
        let given = slot.map(|slot| match self.theory.snapshots.as_map(self.terms.sort(slot)) {
            Some(map) => {
                let (lookup, formals) = (map.lookup, formals(self.terms, &locations.args));
                self.terms.app(lookup, &[&[slot], &formals[..]].concat())
            }
            None => self.prover().resolve(slot),
        });
        let value = self.heaps().add(env.mode(), heap, &region, given);
        Ok((region, given.unwrap_or(value)))
    }

    /// An amount as a term, with a new wildcard for each value of `vars` if it has one.
    pub(super) fn amount_term(&mut self, env: Env, amount: Amount, vars: &[Term]) -> Term {
        if amount.some == Term::FALSE {
            return amount.exact;
        }
        let args = [self.proof.bound(), vars].concat();
        let some = if env.lenient { Term::WRITE } else { self.prover().wildcard(&args) };
        only_if(self.terms, amount.some, some)
    }
}
