//! Keeps chains of equations short.
//!
//! Calls in a row give `b == a + 1`, `c == b + 1` and so on, which the solver takes quadratic time
//! to add up. In a long chain, each unknown is stated in terms of the first ones instead.

use crate::{Linear, Number, Op, Persistent, Sort, Term, Terms};

/// A chain of up to this many equations is left as it was written.
const SHORT: u32 = 16;

/// The most unknowns that another one is stated in terms of.
const WIDEST: usize = 4;

/// What an unknown equals, and how many equations it takes to show that.
#[derive(Clone, Copy)]
struct Link {
    value: Term,
    length: u32,
}

/// The integer unknowns that the equations of a path define.
#[derive(Clone, Default)]
pub struct Chains(Persistent<Term, Link>);

impl Chains {
    /// A fact that is equivalent on this path. The caller must add it to the path.
    pub fn shorten(&mut self, terms: &mut Terms, fact: Term) -> Term {
        let Some((unknown, link)) = self.link(terms, fact) else { return fact };
        self.0.insert(unknown, link);
        if link.length > SHORT { terms.eq(unknown, link.value) } else { fact }
    }

    /// Solves an equation for its newest unknown.
    fn link(&self, terms: &mut Terms, fact: Term) -> Option<(Term, Link)> {
        let (Op::Eq, &[a, b]) = (terms.op(fact), terms.args(fact)) else { return None };
        (terms.sort(a) == Sort::INT && terms.is_closed(fact)).then_some(())?;
        let mut rest = terms.difference(a, b);
        let is_unit = |number: &Number| number * number == Number::ONE;
        rest.parts.iter().all(|part| is_unit(&part.1)).then_some(())?;
        let (unknown, sign) = rest.parts.pop()?;
        (terms.args(unknown).is_empty() && !self.0.contains_key(&unknown)).then_some(())?;
        rest.scale(&-&sign);
        let (mut value, mut length) = (Linear { constant: rest.constant, ..Linear::zero() }, 1);
        for (atom, factor) in rest.parts {
            let link = self.0.get(&atom).copied().unwrap_or(Link { value: atom, length: 0 });
            value.add(terms, &factor, link.value);
            length = length.max(link.length + 1);
        }
        (value.parts.len() <= WIDEST)
            .then(|| (unknown, Link { value: terms.build_linear(value, Sort::INT), length }))
    }
}
