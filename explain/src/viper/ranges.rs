//! Conditions on one integer variable, tidied into ranges.

use smt::{Op, Sort, Term, Terms};

use crate::view::{Replacements, View};

/// An amount that changes at more places is left as it is.
const MOST_BORDERS: usize = 24;

/// Where an amount may change, if it only compares `var` with numbers.
fn borders(terms: &Terms, var: Term, amount: Term) -> Option<Vec<i64>> {
    let (mut borders, mut is_plain) = (Vec::new(), true);
    terms.walk(amount, |part| match (terms.op(part), terms.args(part)) {
        (Op::Eq | Op::Le | Op::Lt, &[a, b]) if terms.sort(a) == Sort::INT => {
            let gap = terms.difference(a, b);
            let root = match &gap.parts[..] {
                [(atom, factor)] if *atom == var && factor.is_unit() => {
                    (-&(&gap.constant * factor)).to_i64().filter(|it| *it < i64::MAX)
                }
                _ => None,
            };
            is_plain &= root.is_some();
            borders.extend(root.into_iter().flat_map(|root| [root, root + 1]));
            false
        }
        (op, _) => {
            is_plain &= !matches!(op, Op::App(_) | Op::Var(_));
            is_plain
        }
    });
    borders.sort_unstable();
    borders.dedup();
    Some(borders).filter(|it| is_plain && it.len() <= MOST_BORDERS)
}

/// An amount that depends on `var` alone, as disjoint ranges with a number each.
pub fn ranges(view: &mut View, var: Term, amount: Term) -> Option<Vec<(Term, Term)>> {
    let borders = borders(view, var, amount)?;
    let mut starts: Vec<(Option<i64>, Term)> = Vec::new();
    for start in [None].into_iter().chain(borders.iter().copied().map(Some)) {
        let inside = view.int(start.or(borders.first()?.checked_sub(1))?);
        let value = view.rewrite(amount, &mut Replacements::from_iter([(var, inside)]));
        view.as_number(value)?;
        if starts.last().is_none_or(|last| last.1 != value) {
            starts.push((start, value));
        }
    }
    let ends = starts.iter().skip(1).map(|it| it.0).chain([None]);
    let range = |(&(start, value), end): (&(Option<i64>, Term), Option<i64>)| {
        let [start, end] = [start, end].map(|it| it.map(|it| view.int(it)));
        let from = start.map_or(Term::TRUE, |start| view.le(start, var));
        let to = end.map_or(Term::TRUE, |end| view.lt(var, end));
        (view.and(&[from, to]), value)
    };
    Some(starts.iter().zip(ends).map(range).collect())
}

/// The conjuncts of a condition: lower bounds of `var`, upper bounds, and then the rest.
pub fn bounds_first(terms: &Terms, var: Term, condition: Term) -> smt::Args {
    let mut parts = terms.conjuncts(condition);
    parts.sort_by_key(|&part| {
        let (atom, holds) = terms.literal(part);
        let (Op::Le | Op::Lt, &[a, b]) = (terms.op(atom), terms.args(atom)) else { return 2 };
        let gap = terms.difference(a, b);
        let factor = gap.parts.iter().find(|it| it.0 == var);
        factor.map_or(2, |it| u8::from(it.1.is_negative() != holds))
    });
    parts
}
