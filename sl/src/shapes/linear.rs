//! Linear forms and constraints over the integers.

use smallvec::SmallVec;

use super::heap::Var;

/// No coefficient or constant is made larger than this, which leaves room to add a few million of them up.
const LIMIT: i128 = 1 << 40;

/// `Σ coefficient · variable + constant`, with its variables in order and no coefficient zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Linear {
    pub terms: SmallVec<[(Var, i64); 4]>,
    pub constant: i64,
}

/// `value`, if it is small enough to stand in a form.
pub fn bounded(value: i128) -> Option<i64> {
    (value.abs() <= LIMIT).then_some(value as i64)
}

impl Linear {
    pub fn new(terms: impl IntoIterator<Item = (Var, i64)>, constant: i64) -> Linear {
        let mut form = Linear { terms: terms.into_iter().collect(), constant };
        form.tidy();
        form
    }

    pub fn var(var: Var) -> Linear {
        Linear::new([(var, 1)], 0)
    }

    /// `left - right`.
    pub fn difference(left: Var, right: Var) -> Linear {
        Linear::new([(left, 1), (right, -1)], 0)
    }

    fn tidy(&mut self) {
        self.terms.sort_unstable();
        self.terms.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            if same {
                kept.1 += next.1;
            }
            same
        });
        self.terms.retain(|term| term.1 != 0);
    }

    pub fn vars(&self) -> impl Iterator<Item = Var> {
        self.terms.iter().map(|term| term.0)
    }

    pub fn coefficient(&self, var: Var) -> i64 {
        self.terms.iter().find(|term| term.0 == var).map_or(0, |term| term.1)
    }

    pub fn rename(&mut self, rename: &mut impl FnMut(Var) -> Var) {
        self.terms.iter_mut().for_each(|term| term.0 = rename(term.0));
        self.tidy();
    }

    pub fn negated(&self) -> Linear {
        Linear {
            terms: self.terms.iter().map(|&(var, factor)| (var, -factor)).collect(),
            constant: -self.constant,
        }
    }

    pub fn plus(mut self, constant: i64) -> Linear {
        self.constant += constant;
        self
    }

    /// `factor · self + other_factor · other`, unless a number grows too large.
    pub fn combine(&self, factor: i64, other: &Linear, other_factor: i64) -> Option<Linear> {
        let times = |value: i64, factor: i64| bounded(i128::from(value) * i128::from(factor));
        let mut sum = Linear::default();
        for (form, factor) in [(self, factor), (other, other_factor)] {
            for &(var, coefficient) in &form.terms {
                sum.terms.push((var, times(coefficient, factor)?));
            }
            sum.constant += times(form.constant, factor)?;
        }
        sum.tidy();
        Some(sum)
    }

    /// The form with each variable that `value` knows replaced by its value, unless a number grows too large.
    pub fn evaluate(&self, mut value: impl FnMut(Var) -> Option<i64>) -> Option<Linear> {
        let mut rest = Linear::default();
        let mut constant = i128::from(self.constant);
        for &(var, factor) in &self.terms {
            match value(var) {
                Some(value) => constant += i128::from(value) * i128::from(factor),
                None => rest.terms.push((var, factor)),
            }
        }
        Some(rest.plus(bounded(constant)?))
    }
}

/// How a form compares with zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sign {
    Zero,
    NonNegative,
    NonZero,
}

/// A form and its sign.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Constraint {
    pub sign: Sign,
    pub form: Linear,
}

impl Constraint {
    pub fn zero(form: Linear) -> Constraint {
        Constraint { sign: Sign::Zero, form }
    }

    pub fn falsehood() -> Constraint {
        Constraint::zero(Linear::new([], 1))
    }

    pub fn non_negative(form: Linear) -> Constraint {
        Constraint { sign: Sign::NonNegative, form }
    }

    pub fn equal(left: Var, right: Var) -> Constraint {
        Constraint::zero(Linear::difference(left, right))
    }

    pub fn negation(&self) -> Constraint {
        match self.sign {
            Sign::Zero => Constraint { sign: Sign::NonZero, form: self.form.clone() },
            Sign::NonZero => Constraint::zero(self.form.clone()),
            Sign::NonNegative => Constraint::non_negative(self.form.negated().plus(-1)),
        }
    }

    /// Whether it holds, if it has no variable.
    pub fn truth(&self) -> Option<bool> {
        self.form.terms.is_empty().then_some(match self.sign {
            Sign::Zero => self.form.constant == 0,
            Sign::NonNegative => self.form.constant >= 0,
            Sign::NonZero => self.form.constant != 0,
        })
    }

    /// The two variables, if it says no more than that they are equal.
    pub fn as_equation(&self) -> Option<(Var, Var)> {
        match (self.sign, &self.form.terms[..], self.form.constant) {
            (Sign::Zero, &[(left, a), (right, b)], 0) if a == -b => Some((left, right)),
            _ => None,
        }
    }

    pub fn has_existential(&self) -> bool {
        self.form.vars().any(Var::is_existential)
    }

    /// Divides by the common factor of the coefficients, rounding as the integers allow.
    pub fn reduce(&mut self) {
        let divisor =
            self.form.terms.iter().fold(0, |divisor, term| num_integer::gcd(divisor, term.1));
        if divisor <= 1 {
            return;
        }
        if self.sign != Sign::NonNegative && self.form.constant % divisor != 0 {
            self.form = Linear::new([], 1);
            return;
        }
        self.form.terms.iter_mut().for_each(|term| term.1 /= divisor);
        self.form.constant = self.form.constant.div_euclid(divisor);
    }
}
