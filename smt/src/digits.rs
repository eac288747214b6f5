//! An index with bound variables in it, read as a number in a mixed radix.

use std::cmp::Reverse;

use crate::{Number, Op, Sort, Term, Terms};

/// A sum of more digits than this is not read.
const MOST_DIGITS: usize = 8;

/// The values of the bound variables that an index ranges over.
#[derive(Clone, Copy)]
pub struct Domain<'a> {
    /// The variables.
    pub vars: &'a [Term],
    /// What they satisfy.
    pub given: Term,
}

/// The summand `multiple * core * stride` of an index.
pub struct Digit {
    /// The whole summand.
    pub summand: Term,
    /// The factor that has bound variables.
    pub core: Term,
    /// The constant factor.
    pub multiple: Number,
    /// The other factors, if there are any.
    pub stride: Option<Term>,
}

/// `base <= term < base + length`.
pub fn within(terms: &mut Terms, term: Term, base: Term, length: Term) -> Term {
    let end = terms.add(base, length);
    let sides = [terms.le(base, term), terms.lt(term, end)];
    terms.and(&sides)
}

/// The operands of a quotient or remainder that has bound variables only in its dividend.
pub fn division(terms: &Terms, vars: &[Term], op: Op, term: Term) -> Option<[Term; 2]> {
    let operands @ [inner, n] = terms.args(term).try_into().ok()?;
    let fits = terms.op(term) == op && terms.mentions(inner, vars) && !terms.mentions(n, vars);
    fits.then_some(operands)
}

/// The summands that have bound variables, the likeliest leading digit first. None if one of
/// them is no variable, sum, quotient or remainder.
pub fn digits(terms: &mut Terms, vars: &[Term], index: Term) -> Vec<Digit> {
    let mut digits = Vec::new();
    for (atom, multiple) in terms.linear(index).parts {
        if terms.mentions(atom, vars) {
            let (core, stride) = factorise(terms, vars, atom);
            digits.push(Digit { summand: terms.scale(&multiple, atom), core, multiple, stride });
        }
    }
    let solvable =
        |it: &Digit| matches!(terms.op(it.core), Op::Var(_) | Op::Add | Op::Div | Op::Mod);
    if digits.len() > MOST_DIGITS || !digits.iter().all(solvable) {
        digits.clear();
    }
    digits.sort_by_key(|Digit { summand, multiple, stride, .. }| {
        let bulk = stride.map(|_| terms.size(*summand));
        Reverse((bulk, multiple.to_i64().map_or(u64::MAX, i64::unsigned_abs)))
    });
    digits
}

/// Splits the factors that have no bound variable off a product.
fn factorise(terms: &mut Terms, vars: &[Term], product: Term) -> (Term, Option<Term>) {
    if let (Op::Mul, &[a, b]) = (terms.op(product), terms.args(product)) {
        for (open, closed) in [(a, b), (b, a)] {
            if !terms.mentions(closed, vars) {
                let (core, stride) = factorise(terms, vars, open);
                return (core, Some(stride.map_or(closed, |stride| terms.mul(stride, closed))));
            }
        }
    }
    (product, None)
}

/// An end of a range.
#[derive(Clone, Copy, PartialEq)]
pub enum End {
    /// The lower one.
    Least,
    /// The upper one.
    Greatest,
}

/// A guess at one end of a term's range, free of bound variables. Nothing rests on its being right.
pub fn extreme(terms: &mut Terms, domain: Domain, term: Term, end: End) -> Term {
    let (linear, zero) = (terms.linear(term), terms.int(0));
    let mut parts = vec![terms.number(linear.constant, Sort::INT)];
    for (atom, coefficient) in linear.parts {
        let least = (end == End::Least) != coefficient.is_negative();
        let end = if least { End::Least } else { End::Greatest };
        let value = if !terms.mentions(atom, domain.vars) {
            atom
        } else if let (core, Some(stride)) = factorise(terms, domain.vars, atom) {
            let core = extreme(terms, domain, core, end);
            terms.mul(core, stride)
        } else {
            stated_bound(terms, domain, atom, end).unwrap_or(zero)
        };
        parts.push(terms.scale(&coefficient, value));
    }
    terms.sum(&parts, Sort::INT)
}

/// The bound that a conjunct of the domain puts on an atom by itself.
fn stated_bound(terms: &mut Terms, domain: Domain, atom: Term, end: End) -> Option<Term> {
    terms.conjuncts(domain.given).into_iter().find_map(|conjunct| {
        let (comparison, holds) = terms.literal(conjunct);
        let (Op::Le, &[left, right]) = (terms.op(comparison), terms.args(comparison)) else {
            return None;
        };
        (terms.sort(left) == Sort::INT).then_some(())?;
        // The conjunct is `0 <= slack`.
        let slack = if holds {
            terms.sub(right, left)
        } else {
            let (difference, one) = (terms.sub(left, right), terms.int(1));
            terms.sub(difference, one)
        };
        let bound = if end == End::Least { terms.sub(atom, slack) } else { terms.add(atom, slack) };
        (!terms.mentions(bound, domain.vars)).then_some(bound)
    })
}
