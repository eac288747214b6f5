//! Bounds on an amount that hold for all values of some variables in it.

use rustc_hash::FxHashMap;
use smt::{Args, Op, Sort, Term, Terms};

use super::choice;

/// An amount without `vars` that is at most `amount`, whatever their values are.
pub fn least_for_all(terms: &mut Terms, vars: &[Term], amount: Term) -> Option<Term> {
    ForAll { terms, vars, bounds: FxHashMap::default(), conditions: FxHashMap::default() }
        .bound(amount, true)
}

/// Rids amounts of some variables. Amounts share their parts, so each is done once.
struct ForAll<'a> {
    terms: &'a mut Terms,
    vars: &'a [Term],
    bounds: FxHashMap<(Term, bool), Option<Term>>,
    conditions: FxHashMap<(Term, bool), Term>,
}

impl ForAll<'_> {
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
