//! Comparisons of linear forms with zero. Variables and coefficients are integers.

use super::{Linear, Variable};
use crate::{Number, Term};

/// How a form compares with zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sign {
    /// `form == 0`
    Zero,
    /// `form >= 0`
    NonNegative,
    /// `form != 0`
    NonZero,
}

/// That a form over the integers has a sign.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Constraint<V = Term> {
    /// The sign.
    pub sign: Sign,
    /// The form.
    pub form: Linear<V>,
}

impl Sign {
    /// Whether a number has this sign.
    pub fn admits(self, value: &Number) -> bool {
        match self {
            Sign::Zero => value.is_zero(),
            Sign::NonNegative => !value.is_negative(),
            Sign::NonZero => !value.is_zero(),
        }
    }
}

impl<V: Variable> Constraint<V> {
    /// `form == 0`.
    pub fn zero(form: Linear<V>) -> Self {
        Constraint { sign: Sign::Zero, form }
    }

    /// `form >= 0`.
    pub fn non_negative(form: Linear<V>) -> Self {
        Constraint { sign: Sign::NonNegative, form }
    }

    /// `left == right`.
    pub fn equal(left: V, right: V) -> Self {
        Constraint::zero(Linear::new([(left, 1), (right, -1)], 0))
    }

    /// A constraint that never holds.
    pub fn falsehood() -> Self {
        Constraint::zero(Linear::number(1))
    }

    /// The constraint that holds exactly where this one does not.
    pub fn negation(&self) -> Self {
        match self.sign {
            Sign::Zero => Constraint { sign: Sign::NonZero, form: self.form.clone() },
            Sign::NonZero => Constraint::zero(self.form.clone()),
            Sign::NonNegative => Constraint::non_negative(self.form.negated().plus(-1)),
        }
    }

    /// The same constraint over other variables.
    pub fn map<W: Variable>(&self, rename: impl FnMut(V) -> W) -> Constraint<W> {
        Constraint { sign: self.sign, form: self.form.map(rename) }
    }

    /// Whether it holds, if it has no variable.
    pub fn truth(&self) -> Option<bool> {
        self.form.as_constant().map(|value| self.sign.admits(value))
    }

    /// The two variables, if it says no more than that they are equal.
    pub fn as_equation(&self) -> Option<(V, V)> {
        match (self.sign, &self.form.parts[..]) {
            (Sign::Zero, [(left, a), (right, b)]) if self.form.constant.is_zero() && *a == -b => {
                Some((*left, *right))
            }
            _ => None,
        }
    }

    /// Whether both are inequalities that differ at most in their constants, and this is no weaker.
    pub fn subsumes(&self, other: &Self) -> bool {
        [self.sign, other.sign] == [Sign::NonNegative; 2]
            && self.form.parts == other.form.parts
            && self.form.constant <= other.form.constant
    }

    /// Divides by the common factor of the coefficients, rounding as the integers allow.
    pub fn tighten(&mut self) {
        let parts = &mut self.form.parts;
        if parts.iter().any(|part| part.1.is_unit()) {
            return;
        }
        let divisor = parts.iter().fold(Number::ZERO, |divisor, part| divisor.gcd(&part.1));
        let Some((quotient, remainder)) = self.form.constant.euclid(&divisor) else { return };
        if self.sign != Sign::NonNegative && !remainder.is_zero() {
            // No integers make the form zero.
            self.form = Linear::number(1);
            return;
        }
        parts.iter_mut().for_each(|part| part.1 = part.1.quotient(&divisor));
        self.form.constant = quotient;
    }
}
