//! Arithmetic on amounts of permission, which are never negative.
//!
//! Most amounts are "so much, if this holds". Keeping them in that form leaves the solver with
//! Boolean reasoning where the general rules would give it arithmetic.

mod bounds;

pub use bounds::least_for_all;
use smt::{Term, Terms};

/// The amount of an access: an exact one, or else a wildcard where `some` holds.
#[derive(Clone, Copy, PartialEq)]
pub struct Amount {
    /// The exact part.
    pub exact: Term,
    /// Whether there is a wildcard.
    pub some: Term,
}

impl Amount {
    /// Full permission.
    pub const WRITE: Amount = Amount { exact: Term::WRITE, some: Term::FALSE };

    /// Whether there is anything.
    pub fn is_positive(self, terms: &mut Terms) -> Term {
        let exact = terms.positive(self.exact);
        terms.or(&[exact, self.some])
    }

    /// The product. A wildcard times anything positive is a wildcard.
    pub fn times(self, terms: &mut Terms, other: Amount) -> Amount {
        let (mine, theirs) = (self.is_positive(terms), other.is_positive(terms));
        let some = [terms.and(&[self.some, theirs]), terms.and(&[other.some, mine])];
        Amount { exact: terms.mul(self.exact, other.exact), some: terms.or(&some) }
    }
}

/// Splits an amount into a condition and what there is where it holds; elsewhere there is nothing.
pub fn guarded(terms: &mut Terms, mut amount: Term) -> (Term, Term) {
    let mut conditions = smt::Args::new();
    loop {
        match terms.as_ite(amount) {
            Some([condition, inner, Term::NONE]) => {
                conditions.push(condition);
                amount = inner;
            }
            Some([condition, Term::NONE, inner]) => {
                conditions.push(terms.not(condition));
                amount = inner;
            }
            _ => return (terms.and(&conditions), amount),
        }
    }
}

/// `amount` where `condition` holds, and nothing elsewhere.
pub fn only_if(terms: &mut Terms, condition: Term, amount: Term) -> Term {
    if condition == Term::TRUE {
        return amount;
    }
    let (inner, amount) = guarded(terms, amount);
    let both = terms.and(&[condition, inner]);
    terms.ite(both, amount, Term::NONE)
}

/// `condition ? then : otherwise`.
pub fn choice(terms: &mut Terms, condition: Term, then: Term, otherwise: Term) -> Term {
    let ((a_if, a), (b_if, b)) = (guarded(terms, then), guarded(terms, otherwise));
    if b == Term::NONE {
        only_if(terms, condition, then)
    } else if a == Term::NONE {
        let negated = terms.not(condition);
        only_if(terms, negated, otherwise)
    } else if a == b || a_if == b_if {
        let (guard, amount) = (terms.ite(condition, a_if, b_if), terms.ite(condition, a, b));
        only_if(terms, guard, amount)
    } else {
        terms.ite(condition, then, otherwise)
    }
}

/// The sum.
pub fn plus(terms: &mut Terms, first: Term, second: Term) -> Term {
    let ((a_if, a), (b_if, b)) = (guarded(terms, first), guarded(terms, second));
    if a_if == b_if {
        let sum = terms.add(a, b);
        only_if(terms, a_if, sum)
    } else if terms.and(&[a_if, b_if]) == Term::FALSE && a == b {
        let either = terms.or(&[a_if, b_if]);
        only_if(terms, either, a)
    } else {
        terms.add(first, second)
    }
}

/// The difference, where `part` is nowhere more than `whole`.
pub fn minus(terms: &mut Terms, whole: Term, part: Term) -> Term {
    let ((a_if, a), (b_if, b)) = (guarded(terms, whole), guarded(terms, part));
    if part == Term::NONE {
        whole
    } else if a == b {
        // Where the whole's condition holds, the part's need not repeat it.
        let known = terms.conjuncts(a_if);
        let mut rest = terms.conjuncts(b_if);
        rest.retain(|conjunct| !known.contains(conjunct));
        let taken = terms.and(&rest);
        let kept = terms.not(taken);
        only_if(terms, kept, whole)
    } else {
        let part = if a_if == b_if { b } else { part };
        let rest = terms.sub(a, part);
        only_if(terms, a_if, rest)
    }
}

/// The smaller of two.
pub fn smaller(terms: &mut Terms, first: Term, second: Term) -> Term {
    let ((a_if, a), (b_if, b)) = (guarded(terms, first), guarded(terms, second));
    let (both, least) = (terms.and(&[a_if, b_if]), terms.min(a, b));
    only_if(terms, both, least)
}

/// Whether `held`, added up, is at least `wanted`.
pub fn suffice(terms: &mut Terms, held: &[Term], wanted: Term) -> Term {
    let (wanted_if, wanted) = guarded(terms, wanted);
    let parts: Vec<_> = held.iter().map(|&amount| guarded(terms, amount)).collect();
    let each_would_do = parts.iter().all(|part| terms.le(wanted, part.1) == Term::TRUE);
    let enough = if each_would_do && terms.positive(wanted) == Term::TRUE {
        terms.or(&parts.iter().map(|part| part.0).collect::<Vec<_>>())
    } else {
        let total = terms.sum(held, smt::Sort::REAL);
        terms.le(wanted, total)
    };
    terms.implies(wanted_if, enough)
}

/// Whether there is anything.
pub fn is_some(terms: &mut Terms, amount: Term) -> Term {
    let (condition, amount) = guarded(terms, amount);
    let positive = terms.positive(amount);
    terms.and(&[condition, positive])
}
