//! Fourier–Motzkin elimination of one variable from inequalities.

use super::{Constraint, Sign, Variable};

/// What it takes to eliminate a variable. Of two variables, take the one whose cost is less.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost {
    /// Whether the result may have integer solutions that no integer value of the variable extends.
    /// It has none if all lower bounds, or all upper bounds, have a unit coefficient.
    pub is_lossy: bool,
    /// The most inequalities that it makes.
    pub pairs: usize,
}

/// The cost of [`eliminate`], as far as the inequalities go.
pub fn cost<V: Variable>(constraints: &[Constraint<V>], var: V) -> Cost {
    let (mut counts, mut steep) = ([0, 0], [false, false]);
    for constraint in constraints.iter().filter(|it| it.sign == Sign::NonNegative) {
        let coefficient = constraint.form.coefficient(var);
        if !coefficient.is_zero() {
            let side = usize::from(coefficient.is_negative());
            counts[side] += 1;
            steep[side] |= !coefficient.is_unit();
        }
    }
    Cost { is_lossy: steep[0] && steep[1], pairs: counts[0] * counts[1] }
}

/// Takes out the constraints on `var` and returns them. In their place, appends what each pair of a
/// lower and an upper bound among them says of the other variables. The other constraints keep
/// their order. Equations and disequations on `var` are taken out without a trace.
pub fn eliminate<V: Variable>(constraints: &mut Vec<Constraint<V>>, var: V) -> Vec<Constraint<V>> {
    let removed: Vec<_> = constraints.extract_if(.., |it| it.form.mentions(var)).collect();
    let bounds = removed.iter().filter(|it| it.sign == Sign::NonNegative).map(|it| &it.form);
    let lowers = bounds.clone().filter(|form| !form.coefficient(var).is_negative());
    let uppers = bounds.filter(|form| form.coefficient(var).is_negative());
    let pairs = uppers.flat_map(|upper| lowers.clone().map(move |lower| (lower, upper)));
    // Where two bounds meet they fix the variable, and the pairs without either of them add
    // nothing.
    let equation =
        pairs.clone().find(|(low, high)| low.constant == -&high.constant && low.cancels(high));
    for (lower, upper) in pairs {
        if equation.is_none_or(|(low, high)| lower == low || upper == high) {
            let mut sum = lower.clone().times(&-upper.coefficient(var));
            sum.add_form(lower.coefficient(var), upper);
            let mut consequence = Constraint::non_negative(sum);
            consequence.tighten();
            constraints.push(consequence);
        }
    }
    removed
}
