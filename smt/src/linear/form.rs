//! Sums of multiples of variables.

use std::hash::Hash;

use smallvec::SmallVec;

use crate::{Number, Term};

/// What can stand for an unknown in a linear form.
pub trait Variable: Copy + Ord + Hash {}

impl<V: Copy + Ord + Hash> Variable for V {}

/// `Σ coefficient * variable + constant`, with the variables in order and no zero coefficient.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Linear<V = Term> {
    /// The variables and their coefficients.
    pub parts: SmallVec<[(V, Number); 3]>,
    /// The constant.
    pub constant: Number,
}

impl<V: Variable> Linear<V> {
    /// Zero.
    pub fn zero() -> Self {
        Linear::number(Number::ZERO)
    }

    /// A form without variables.
    pub fn number(constant: impl Into<Number>) -> Self {
        Linear { parts: SmallVec::new(), constant: constant.into() }
    }

    /// One variable.
    pub fn var(var: V) -> Self {
        Linear::new([(var, 1)], 0)
    }

    /// The sum of these multiples, which may come in any order and repeat a variable, and a
    /// constant.
    pub fn new(parts: impl IntoIterator<Item = (V, i64)>, constant: i64) -> Self {
        let mut form = Linear::number(constant);
        parts.into_iter().for_each(|(var, factor)| form.add_var(&factor.into(), var));
        form
    }

    /// The variables, in order.
    pub fn vars(&self) -> impl Iterator<Item = V> {
        self.parts.iter().map(|part| part.0)
    }

    /// The coefficient of `var`, which is zero if it does not occur.
    pub fn coefficient(&self, var: V) -> &Number {
        self.parts.iter().find(|part| part.0 == var).map_or(const { &Number::ZERO }, |part| &part.1)
    }

    /// Whether `var` occurs.
    pub fn mentions(&self, var: V) -> bool {
        self.parts.iter().any(|part| part.0 == var)
    }

    /// The value, if there is no variable.
    pub fn as_constant(&self) -> Option<&Number> {
        self.parts.is_empty().then_some(&self.constant)
    }

    /// Whether the two forms add up to a constant.
    pub fn cancels(&self, other: &Self) -> bool {
        let mut pairs = self.parts.iter().zip(&other.parts);
        self.parts.len() == other.parts.len() && pairs.all(|(a, b)| a.0 == b.0 && a.1 == -&b.1)
    }

    /// Adds `factor * var`.
    pub fn add_var(&mut self, factor: &Number, var: V) {
        match self.parts.binary_search_by_key(&var, |part| part.0) {
            Ok(index) => {
                self.parts[index].1 = &self.parts[index].1 + factor;
                if self.parts[index].1.is_zero() {
                    self.parts.remove(index);
                }
            }
            Err(index) if !factor.is_zero() => self.parts.insert(index, (var, factor.clone())),
            Err(_) => {}
        }
    }

    /// Adds `factor * other`.
    pub fn add_form(&mut self, factor: &Number, other: &Self) {
        for (var, coefficient) in &other.parts {
            self.add_var(&(factor * coefficient), *var);
        }
        self.constant = &self.constant + &(factor * &other.constant);
    }

    /// Multiplies by `factor`.
    pub fn scale(&mut self, factor: &Number) {
        if factor.is_zero() {
            self.parts.clear();
        }
        self.parts.iter_mut().for_each(|part| part.1 = &part.1 * factor);
        self.constant = &self.constant * factor;
    }

    /// `factor * self`.
    pub fn times(mut self, factor: &Number) -> Self {
        self.scale(factor);
        self
    }

    /// `-self`.
    pub fn negated(&self) -> Self {
        self.clone().times(&Number::MINUS_ONE)
    }

    /// `self + constant`.
    pub fn plus(mut self, constant: impl Into<Number>) -> Self {
        self.constant = &self.constant + &constant.into();
        self
    }

    /// `self - other`.
    pub fn minus(mut self, other: &Self) -> Self {
        self.add_form(&Number::MINUS_ONE, other);
        self
    }

    /// `[added, taken]` with `self = added - taken` and no negative number in either, as a person
    /// would write the two sides of a comparison.
    pub fn sides(&self) -> [Self; 2] {
        [self.clone(), self.negated()].map(|mut side| {
            side.parts.retain(|part| !part.1.is_negative());
            side.constant = side.constant.max(Number::ZERO);
            side
        })
    }

    /// The form over other variables. Two variables may get the same new name.
    pub fn map<W: Variable>(&self, mut rename: impl FnMut(V) -> W) -> Linear<W> {
        let mut form = Linear::number(self.constant.clone());
        self.parts.iter().for_each(|(var, factor)| form.add_var(factor, rename(*var)));
        form
    }

    /// Like [`Linear::map`], in place.
    pub fn rename(&mut self, mut rename: impl FnMut(V) -> V) {
        self.parts.iter_mut().for_each(|part| part.0 = rename(part.0));
        if !self.parts.is_sorted_by(|a, b| a.0 < b.0) {
            *self = self.map(|var| var);
        }
    }

    /// The form with each variable that `value` knows replaced by its value.
    pub fn evaluate(&self, mut value: impl FnMut(V) -> Option<Number>) -> Self {
        let mut rest = Linear::number(self.constant.clone());
        for (var, factor) in &self.parts {
            match value(*var) {
                Some(value) => rest.constant = &rest.constant + &(&value * factor),
                None => rest.parts.push((*var, factor.clone())),
            }
        }
        rest
    }
}
