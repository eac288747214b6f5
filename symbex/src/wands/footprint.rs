//! What a `package` leaves of the heap around it.
//!
//! How much a proof takes can depend on the values of the wand's left side. A wand has one
//! footprint for all of them, so each chunk keeps only what it keeps in every case.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smt::{Args, Op, Sort, Term, Terms};

use crate::heap::{Heap, choice};
use crate::verifier::Executor;

impl Executor<'_, '_> {
    /// `before` with the amounts of `after`, as far as they are there for all values of `left`.
    pub(super) fn without_footprint(&mut self, before: &Heap, after: &Heap, left: &[Term]) -> Heap {
        let mut heap = before.clone();
        for (&family, chunks) in &before.families {
            if after.families.get(&family).is_some_and(|same| Rc::ptr_eq(same, chunks)) {
                continue;
            }
            let mut kept = Vec::clone(chunks);
            for chunk in &mut kept {
                let rest = after
                    .chunks(family)
                    .iter()
                    .find(|it| it.id == chunk.id)
                    .map(|it| it.extent.amount);
                let least = rest.and_then(|rest| ForAll::new(self.terms, left).bound(rest, true));
                chunk.extent.amount =
                    self.clamped(least.unwrap_or(Term::NONE), chunk.extent.amount);
            }
            heap.edit(family, |chunks| *chunks = kept);
        }
        heap
    }

    /// The proof shows nothing where the left side is false, not even that amounts stay in range.
    fn clamped(&mut self, rest: Term, whole: Term) -> Term {
        let (positive, part) = (self.terms.le(Term::NONE, rest), self.terms.le(rest, whole));
        let in_range = self.terms.and(&[positive, part]);
        if rest == whole || rest == Term::NONE || self.knows(in_range) {
            return rest;
        }
        choice(self.terms, in_range, rest, Term::NONE)
    }
}

/// Rids terms of the variables of a left side. Amounts share their parts, so each is done once.
struct ForAll<'a> {
    terms: &'a mut Terms,
    vars: &'a [Term],
    bounds: FxHashMap<(Term, bool), Option<Term>>,
    conditions: FxHashMap<(Term, bool), Term>,
}

impl<'a> ForAll<'a> {
    fn new(terms: &'a mut Terms, vars: &'a [Term]) -> Self {
        ForAll { terms, vars, bounds: FxHashMap::default(), conditions: FxHashMap::default() }
    }

    /// A bound on an amount, from below or from above, that does not depend on `vars`.
    fn bound(&mut self, amount: Term, lower: bool) -> Option<Term> {
        if let Some(&bound) = self.bounds.get(&(amount, lower)) {
            return bound;
        }
        let bound = self.find_bound(amount, lower);
        self.bounds.insert((amount, lower), bound);
        bound
    }

    fn find_bound(&mut self, amount: Term, lower: bool) -> Option<Term> {
        if !self.terms.mentions(amount, self.vars) {
            return Some(amount);
        } else if let Some([condition, then, otherwise]) = self.terms.as_ite(amount) {
            let is_least = [(then, otherwise), (otherwise, then)]
                .into_iter()
                .any(|(a, b)| self.terms.min(a, b) == amount);
            let then = self.bound(then, lower)?;
            let otherwise = self.bound(otherwise, lower)?;
            if is_least {
                return Some(self.terms.min(then, otherwise));
            }
            let first =
                if lower { self.terms.le(then, otherwise) } else { self.terms.le(otherwise, then) };
            let either = self.terms.ite(first, then, otherwise);
            let [holds, fails] = [true, false].map(|truth| self.surely(condition, truth));
            let rest = choice(self.terms, fails, otherwise, either);
            return Some(choice(self.terms, holds, then, rest));
        }
        let linear = self.terms.linear(amount);
        let mut parts = vec![self.terms.number(linear.constant, Sort::REAL)];
        for (atom, coefficient) in linear.parts {
            (atom != amount).then_some(())?;
            let bound = self.bound(atom, lower != coefficient.is_negative())?;
            parts.push(self.terms.scale(&coefficient, bound));
        }
        Some(self.terms.sum(&parts, Sort::REAL))
    }

    /// A condition without `vars` under which a formula has this truth for all their values.
    fn surely(&mut self, formula: Term, truth: bool) -> Term {
        if let Some(&condition) = self.conditions.get(&(formula, truth)) {
            return condition;
        }
        let condition = self.find_surely(formula, truth);
        self.conditions.insert((formula, truth), condition);
        condition
    }

    fn find_surely(&mut self, formula: Term, truth: bool) -> Term {
        let (op, args) = self.terms.parts(formula);
        match op {
            _ if !self.terms.mentions(formula, self.vars) => {
                if truth {
                    formula
                } else {
                    self.terms.not(formula)
                }
            }
            Op::Not => self.surely(args[0], !truth),
            Op::And | Op::Or => {
                let parts: Args = args.iter().map(|&part| self.surely(part, truth)).collect();
                if (op == Op::And) == truth {
                    self.terms.and(&parts)
                } else {
                    self.terms.or(&parts)
                }
            }
            _ => Term::FALSE,
        }
    }
}
