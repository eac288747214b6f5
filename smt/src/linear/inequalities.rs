//! Between literals and linear inequalities. Each [`Constraint`] here says `form >= 0`.

use super::{Constraint, Sign, eliminate};
use crate::{Number, Sort, Term, Terms};

/// The inequality that a literal is, if it is one between integers.
pub fn of(terms: &Terms, literal: Term) -> Option<Constraint> {
    terms.constraint(literal).filter(|it| it.sign == Sign::NonNegative)
}

/// The inequalities among some literals.
pub fn among(terms: &Terms, literals: &[Term]) -> Vec<Constraint> {
    literals.iter().filter_map(|&literal| of(terms, literal)).collect()
}

/// The two inequalities for a literal that is an equation between integers.
pub fn of_equation(terms: &Terms, literal: Term) -> Option<[Constraint; 2]> {
    let equation = terms.constraint(literal).filter(|it| it.sign == Sign::Zero)?;
    let half = Constraint::non_negative(equation.form);
    Some([half.clone(), opposite(&half)])
}

/// The term that an inequality says is not negative.
pub fn slack(terms: &mut Terms, inequality: &Constraint) -> Term {
    terms.build_linear(inequality.form.clone(), Sort::INT)
}

/// The inequality that makes an equation together with this one.
pub fn opposite(inequality: &Constraint) -> Constraint {
    Constraint::non_negative(inequality.form.negated())
}

/// Those that are one half of an equation.
pub fn equations(all: &[Constraint]) -> impl Iterator<Item = &Constraint> {
    all.iter().filter(|it| all.contains(&opposite(it)))
}

/// Adds an inequality, unless it is true or one that differs only in its constant says as much.
pub fn insert(all: &mut Vec<Constraint>, mut new: Constraint) {
    new.tighten();
    match all.iter_mut().find(|old| old.form.parts == new.form.parts) {
        _ if new.truth() == Some(true) => {}
        Some(old) if new.subsumes(old) => *old = new,
        Some(_) => {}
        None => all.push(new),
    }
}

/// Inequalities without `atom` that hold wherever some value of it satisfies these.
pub fn without(all: &[Constraint], atom: Term) -> Vec<Constraint> {
    let mut rest = all.to_vec();
    let untouched = all.len() - eliminate(&mut rest, atom).len();
    rest.split_off(untouched).into_iter().for_each(|new| insert(&mut rest, new));
    rest
}

/// The widest distance that is a number between a bound in `a` and one from the other side in `b`.
/// It is 1 if the two sets touch, and positive if they have nothing in common.
pub fn gap(a: &[Constraint], b: &[Constraint]) -> Option<Number> {
    let pairs = a.iter().flat_map(|x| b.iter().map(move |y| (&x.form, &y.form)));
    pairs.filter(|(x, y)| x.cancels(y)).map(|(x, y)| -&(&x.constant + &y.constant)).max()
}
