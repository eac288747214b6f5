//! What a `package` leaves of the heap around it.
//!
//! How much a proof takes can depend on the values of the wand's left side. A wand has one
//! footprint for all of them, so each chunk keeps only what it keeps in every case.

use std::rc::Rc;

use smt::{Args, Op, Sort, Term};

use crate::heap::{Heap, choice};
use crate::verifier::Verifier;

impl Verifier<'_> {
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
                let least = rest.and_then(|rest| self.bound_for_all(rest, left, true));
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
        choice(&mut self.terms, in_range, rest, Term::NONE)
    }

    /// A bound on an amount, from below or from above, that does not depend on `vars`.
    fn bound_for_all(&mut self, amount: Term, vars: &[Term], lower: bool) -> Option<Term> {
        if !self.terms.mentions(amount, vars) {
            return Some(amount);
        } else if let Some([condition, then, otherwise]) = self.terms.as_ite(amount) {
            let then = self.bound_for_all(then, vars, lower)?;
            let otherwise = self.bound_for_all(otherwise, vars, lower)?;
            let first =
                if lower { self.terms.le(then, otherwise) } else { self.terms.le(otherwise, then) };
            let either = self.terms.ite(first, then, otherwise);
            let [holds, fails] = [true, false].map(|truth| self.surely(condition, truth, vars));
            let rest = choice(&mut self.terms, fails, otherwise, either);
            return Some(choice(&mut self.terms, holds, then, rest));
        }
        let linear = self.terms.linear(amount);
        let mut parts = vec![self.terms.number(linear.constant, Sort::REAL)];
        for (atom, coefficient) in linear.parts {
            (atom != amount).then_some(())?;
            let bound = self.bound_for_all(atom, vars, lower != coefficient.is_negative())?;
            parts.push(self.terms.scale(&coefficient, bound));
        }
        Some(self.terms.sum(&parts, Sort::REAL))
    }

    /// A condition without `vars` under which a formula has this truth for all their values.
    fn surely(&mut self, formula: Term, truth: bool, vars: &[Term]) -> Term {
        let (op, args) = self.terms.parts(formula);
        match op {
            _ if !self.terms.mentions(formula, vars) => {
                if truth {
                    formula
                } else {
                    self.terms.not(formula)
                }
            }
            Op::Not => self.surely(args[0], !truth, vars),
            Op::And | Op::Or => {
                let parts: Args = args.iter().map(|&part| self.surely(part, truth, vars)).collect();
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
