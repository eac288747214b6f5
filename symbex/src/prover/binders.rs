//! Reasoning under conditions and bound variables, and quantifying what it shows.

use prelude::snapshots::variables;
use silver::ir::Quantifier;
use smt::{Args, Op, Sort, Term};

use super::{Proof, Prover, Result};
use crate::theory::anything_in;

/// The solver gives up on a chain of instances whose weights add up to 100. This one ends a
/// matching loop after 16 rounds, and so keeps down what other quantifiers make of its terms.
pub const LOOP_WEIGHT: u16 = 6;

/// The binders around the expression in hand.
#[derive(Clone, Default)]
pub struct Scope {
    /// The variables of the quantifiers and the `package`s around it.
    pub bound: Args,
    /// The level of the function whose axioms it is part of; for a domain's axiom, `u32::MAX`.
    pub defining: Option<u32>,
}

impl Proof<'_> {
    /// The bound variables in scope.
    pub fn bound(&self) -> &[Term] {
        &self.scope.bound
    }

    /// The level of the axiom that is being built, if one is.
    pub fn defining(&self) -> Option<u32> {
        self.scope.defining
    }

    /// Goes over to another scope, and gives the one that was in hand.
    pub fn set_scope(&mut self, scope: Scope) -> Scope {
        std::mem::replace(&mut self.scope, scope)
    }
}

/// Lets whatever has a prover run its own rules under a condition, or with more bound variables.
pub trait Scopes<'p>: Sized {
    /// The prover.
    fn prover(&mut self) -> Prover<'_, 'p>;

    /// Runs `body` under a condition and takes the path back. Also gives what `body` learned.
    fn aside<T>(
        &mut self,
        condition: Term,
        body: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Term)> {
        let mut prover = self.prover();
        let outside = prover.proof.path.clone();
        prover.enter(condition);
        let start = prover.proof.path.tip;
        let result = body(self)?;
        let mut prover = self.prover();
        let learned = if prover.proof.is_dead() { Term::FALSE } else { prover.facts_since(start) };
        prover.proof.path = outside;
        Ok((result, learned))
    }

    /// Runs `body` under a condition, unless that is known to be false. What it learns stays
    /// under the condition.
    fn under<T>(
        &mut self,
        condition: Term,
        body: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Option<T>> {
        match self.prover().decide(condition) {
            Some(false) => Ok(None),
            Some(true) => body(self).map(Some),
            None => {
                let (result, learned) = self.aside(condition, body)?;
                self.prover().assume_if(condition, learned);
                Ok(Some(result))
            }
        }
    }

    /// Runs `body` with more variables in scope and takes the path back. Also gives what it learned.
    fn with_bound<T>(
        &mut self,
        vars: &[Term],
        body: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Term)> {
        let outer = self.prover().proof.scope.bound.len();
        self.prover().proof.scope.bound.extend_from_slice(vars);
        let result = self.aside(Term::TRUE, body);
        self.prover().proof.scope.bound.truncate(outer);
        result
    }
}

impl Prover<'_, '_> {
    /// Variables of these sorts that differ from all those in scope.
    pub(crate) fn next_variables(&mut self, sorts: &[Sort]) -> Args {
        variables(self.terms, self.proof.scope.bound.len(), sorts)
    }

    /// Assumes facts for all values of `vars`.
    pub(crate) fn generalise(&mut self, vars: &[Term], triggers: &[Args], facts: Term) {
        let (open, closed): (Args, Args) = self
            .terms
            .conjuncts(facts)
            .into_iter()
            .partition(|&fact| self.terms.mentions(fact, vars));
        closed.into_iter().for_each(|fact| self.assume(fact));
        if open.is_empty() {
            return;
        }
        let (body, mut triggers) = (self.terms.and(&open), triggers.to_vec());
        if !triggers.is_empty() {
            // A goal may apply a function without matching the user's triggers.
            let applications = self.theory.applications_in(self.terms, body, vars);
            triggers.extend(applications.into_iter().map(|it| [it][..].into()));
        }
        let fact = self.quantify(vars, &triggers, body, None);
        self.assume(fact);
    }

    /// `forall`, also over the parts of the triggers that match anything.
    pub(crate) fn quantify(
        &mut self,
        vars: &[Term],
        triggers: &[Args],
        body: Term,
        weight: Option<u16>,
    ) -> Term {
        let mut all = Args::from_slice(vars);
        for &term in triggers.iter().flatten() {
            let more: Args =
                anything_in(self.terms, term).into_iter().filter(|it| !all.contains(it)).collect();
            all.extend(more);
        }
        // A domain's axiom may be a recursive definition, which is meant to unroll deeply.
        let loops = self.proof.scope.defining != Some(u32::MAX)
            && (self.terms.feeds_itself(&all, triggers, body)
                || self.theory.unrolls_own_trigger(self.terms, triggers, body));
        self.terms.weighted_forall(&all, triggers, body, weight.or(loops.then_some(LOOP_WEIGHT)))
    }

    /// As in Viper, an `exists` that has no trigger to find a witness by does not match another
    /// one either. A trigger of its own, which no term matches, keeps it apart. If it applies a
    /// function to its variables, the solver may find a trigger with arithmetic in it.
    pub(crate) fn quantify_apart(
        &mut self,
        vars: &[Term],
        body: Term,
        source: &Quantifier,
    ) -> Term {
        let mut applies = false;
        self.terms.walk(body, |part| {
            applies |= matches!(self.terms.op(part), Op::App(_)) && self.terms.mentions(part, vars);
            !applies
        });
        if applies {
            return self.terms.forall(vars, &[], body);
        }
        let trigger = self.theory.unmatched(self.terms, &source.vars, vars);
        self.terms.forall(vars, &[[trigger][..].into()], body)
    }

    /// A goal's own trigger tells which instances of other quantifiers its author expects.
    pub(crate) fn mention_trigger(&mut self, term: Term) {
        if anything_in(self.terms, term).is_empty() {
            let fact = self.theory.snapshots.mention(self.terms, term);
            self.assume(fact);
        }
    }
}
