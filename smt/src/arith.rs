//! Constructors for arithmetic, which keep sums and comparisons in a linear normal form.

use crate::linear::{Constraint, Linear, Sign};
use crate::{Args, Number, Op, Sort, Term, Terms};

/// Conditionals up to this size are split when compared with a literal.
const SPLIT_SIZE: u32 = 400;

/// A literal of more bits is not multiplied or divided by, since each such step can double the
/// size of a number. Repeated squaring would fill the memory.
const FOLD_BITS: u64 = 1 << 16;

/// The same limit for a fraction. Each operation on one computes a greatest common divisor, in time
/// quadratic in its size.
const FOLD_FRACTION_BITS: u64 = 1 << 10;

impl Linear {
    /// Adds `factor * term`, with the sums and multiples in `term` taken apart.
    pub fn add(&mut self, terms: &Terms, factor: &Number, term: Term) {
        if let Some(value) = terms.as_number(term) {
            self.constant = &self.constant + &(factor * value);
            return;
        }
        match (terms.op(term), terms.args(term)) {
            (Op::Add, parts) => parts.iter().for_each(|&part| self.add(terms, factor, part)),
            (Op::Mul, &[literal, atom]) if let Some(value) = terms.as_number(literal) => {
                self.add(terms, &(factor * value), atom);
            }
            _ => self.add_var(factor, term),
        }
    }

    /// Divides by the factor that makes the first coefficient 1 (for integers: positive), and
    /// gives that factor, which is never zero.
    pub(crate) fn normalise(&mut self, sort: Sort) -> Number {
        let factor = match self.parts.first() {
            Some((_, first)) if sort == Sort::REAL => first.clone(),
            Some((_, first)) if first.is_negative() => Number::MINUS_ONE,
            _ => Number::ONE,
        };
        if factor != Number::ONE
            && let Some(reciprocal) = factor.reciprocal()
        {
            self.scale(&reciprocal);
        }
        factor
    }
}

impl Terms {
    /// A numeric term as a linear form.
    pub fn linear(&self, term: Term) -> Linear {
        let mut linear = Linear::zero();
        linear.add(self, &Number::ONE, term);
        linear
    }

    /// `a - b` as a linear form.
    pub fn difference(&self, a: Term, b: Term) -> Linear {
        debug_assert_eq!(self.sort(a), self.sort(b));
        let mut linear = self.linear(a);
        linear.add(self, &Number::MINUS_ONE, b);
        linear
    }

    /// The term for a linear form.
    pub fn build_linear(&mut self, linear: Linear, sort: Sort) -> Term {
        let mut parts = Args::new();
        for (atom, coefficient) in linear.parts {
            parts.push(if coefficient == Number::ONE {
                atom
            } else {
                let literal = self.number(coefficient, sort);
                self.intern(Op::Mul, sort, &[literal, atom])
            });
        }
        if parts.is_empty() || !linear.constant.is_zero() {
            parts.push(self.number(linear.constant, sort));
        }
        if let [only] = parts[..] { only } else { self.intern(Op::Add, sort, &parts) }
    }

    /// The constraint that a literal states, if it compares integers.
    pub fn constraint(&self, literal: Term) -> Option<Constraint> {
        let (atom, holds) = self.literal(literal);
        let constraint = match (self.op(atom), self.args(atom)) {
            (_, &[left, _]) if self.sort(left) != Sort::INT => return None,
            (Op::Le, &[left, right]) => Constraint::non_negative(self.difference(right, left)),
            (Op::Eq, &[left, right]) => Constraint::zero(self.difference(right, left)),
            _ => return None,
        };
        Some(if holds { constraint } else { constraint.negation() })
    }

    /// The formula for a constraint.
    pub fn build_constraint(&mut self, constraint: &Constraint) -> Term {
        let (form, zero) = (self.build_linear(constraint.form.clone(), Sort::INT), self.int(0));
        match constraint.sign {
            Sign::Zero => self.eq(form, zero),
            Sign::NonNegative => self.le(zero, form),
            Sign::NonZero => self.ne(form, zero),
        }
    }

    /// The sum of terms of one sort.
    pub fn sum(&mut self, parts: &[Term], sort: Sort) -> Term {
        let mut linear = Linear::zero();
        parts.iter().for_each(|&part| linear.add(self, &Number::ONE, part));
        self.build_linear(linear, sort)
    }

    /// `a + b`.
    pub fn add(&mut self, a: Term, b: Term) -> Term {
        self.sum(&[a, b], self.sort(a))
    }

    /// `a - b`.
    pub fn sub(&mut self, a: Term, b: Term) -> Term {
        self.build_linear(self.difference(a, b), self.sort(a))
    }

    /// `factor * a`.
    pub fn scale(&mut self, factor: &Number, a: Term) -> Term {
        let mut linear = Linear::zero();
        linear.add(self, factor, a);
        self.build_linear(linear, self.sort(a))
    }

    /// `a * b`, for two terms of one sort.
    pub fn mul(&mut self, a: Term, b: Term) -> Term {
        let sort = self.sort(a);
        debug_assert_eq!(sort, self.sort(b));
        for (this, other) in [(a, b), (b, a)] {
            if let Some(factor) = self.foldable(this) {
                return self.scale(&factor, other);
            }
        }
        let [a, b] = [a, b].map(|it| if self.as_number(it).is_some() { self.name(it) } else { it });
        for (this, other) in [(a, b), (b, a)] {
            if let (Op::Mul, &[literal, atom]) = (self.op(this), self.args(this))
                && let Some(factor) = self.foldable(literal)
            {
                let product = self.mul(atom, other);
                return self.scale(&factor, product);
            }
            if let Some([condition, then, otherwise]) = self.splittable(this) {
                let (then, otherwise) = (self.mul(then, other), self.mul(otherwise, other));
                return self.ite(condition, then, otherwise);
            }
        }
        self.intern(Op::Mul, sort, &[a.min(b), a.max(b)])
    }

    /// The value of a literal that is small enough to multiply or divide by.
    fn foldable(&self, term: Term) -> Option<Number> {
        let limit = |value: &Number| if value.is_whole() { FOLD_BITS } else { FOLD_FRACTION_BITS };
        self.as_number(term).filter(|value| value.bits() < limit(value)).cloned()
    }

    /// The Euclidean quotient. By zero, it is some function of `a`, as in SMT-LIB.
    pub fn div(&mut self, a: Term, b: Term) -> Term {
        match self.euclid(a, b) {
            Some((quotient, _)) => quotient,
            None => self.intern(Op::Div, Sort::INT, &[a, b]),
        }
    }

    /// The Euclidean remainder.
    pub fn modulo(&mut self, a: Term, b: Term) -> Term {
        match self.euclid(a, b) {
            Some((_, remainder)) => remainder,
            None => self.intern(Op::Mod, Sort::INT, &[a, b]),
        }
    }

    /// The quotient and the remainder, if `b` is a literal other than zero that divides every
    /// coefficient of `a`.
    fn euclid(&mut self, a: Term, b: Term) -> Option<(Term, Term)> {
        let divisor = self.as_number(b)?;
        let mut linear = self.linear(a);
        for part in &mut linear.parts {
            part.1 = part.1.euclid(divisor).filter(|(_, rest)| rest.is_zero())?.0;
        }
        let (quotient, remainder) = linear.constant.euclid(divisor)?;
        linear.constant = quotient;
        Some((self.build_linear(linear, Sort::INT), self.number(remainder, Sort::INT)))
    }

    /// `a / b`, for two reals.
    pub fn ratio(&mut self, a: Term, b: Term) -> Term {
        match self.foldable(b).and_then(|divisor| divisor.reciprocal()) {
            Some(factor) => self.scale(&factor, a),
            None => self.intern(Op::Ratio, Sort::REAL, &[a, b]),
        }
    }

    /// A numeric term as a real.
    pub fn to_real(&mut self, a: Term) -> Term {
        match self.as_number(a) {
            _ if self.sort(a) == Sort::REAL => a,
            Some(value) => self.number(value.clone(), Sort::REAL),
            None => self.intern(Op::ToReal, Sort::REAL, &[a]),
        }
    }

    /// `a <= b`.
    pub fn le(&mut self, a: Term, b: Term) -> Term {
        self.compare(Op::Le, self.difference(a, b), self.sort(a))
    }

    /// `a < b`.
    pub fn lt(&mut self, a: Term, b: Term) -> Term {
        self.compare(Op::Lt, self.difference(a, b), self.sort(a))
    }

    /// `0 < amount`, for a real.
    pub fn positive(&mut self, amount: Term) -> Term {
        self.lt(Term::NONE, amount)
    }

    /// The smaller of two numbers.
    pub fn min(&mut self, a: Term, b: Term) -> Term {
        let first = self.le(a, b);
        self.ite(first, a, b)
    }

    /// `linear <= 0` or `linear < 0`. A comparison and its opposite share one atom.
    fn compare(&mut self, mut op: Op, mut linear: Linear, sort: Sort) -> Term {
        if linear.parts.is_empty() {
            let zero = op == Op::Le && linear.constant.is_zero();
            return (zero || linear.constant.is_negative()).into();
        }
        let flipped = linear.normalise(sort).is_negative();
        if flipped {
            op = if op == Op::Le { Op::Lt } else { Op::Le };
        }
        // A sum of positive atoms, such as wildcards, is above zero.
        let positive = |(atom, coefficient): &(Term, Number)| {
            matches!(self.op(*atom), Op::App(symbol) if self.signature(symbol).is_positive)
                && !coefficient.is_negative()
        };
        if !linear.constant.is_negative() && linear.parts.iter().all(positive) {
            return flipped.into();
        }
        let mut bound = -&std::mem::replace(&mut linear.constant, Number::ZERO);
        if op == Op::Lt && sort == Sort::INT {
            (op, bound) = (Op::Le, &bound - &Number::ONE);
        }
        let (left, bound) = (self.build_linear(linear, sort), self.number(bound, sort));
        let atom = match self.splittable(left) {
            Some([condition, then, otherwise]) => {
                let [then, otherwise] =
                    [then, otherwise].map(|it| self.compare(op, self.difference(it, bound), sort));
                self.ite(condition, then, otherwise)
            }
            None => self.intern(op, Sort::BOOL, &[left, bound]),
        };
        if flipped { self.not(atom) } else { atom }
    }

    /// A small conditional with a literal branch, such as a conditional permission.
    fn splittable(&self, term: Term) -> Option<[Term; 3]> {
        let parts @ [_, then, otherwise] = self.as_ite(term)?;
        let literal = |branch| self.as_number(branch).is_some();
        let small = self.size(then).saturating_add(self.size(otherwise)) < SPLIT_SIZE;
        (small && (literal(then) || literal(otherwise))).then_some(parts)
    }

    /// `a == b`, where it comes down to something simpler.
    pub(crate) fn numeric_eq(&mut self, a: Term, b: Term) -> Option<Term> {
        let difference = self.difference(a, b);
        if difference.parts.is_empty() {
            return Some(difference.constant.is_zero().into());
        }
        let (literal, other) = if self.as_number(a).is_some() { (a, b) } else { (b, a) };
        self.as_number(literal)?;
        let [condition, then, otherwise] = self.splittable(other)?;
        let (then, otherwise) = (self.eq(then, literal), self.eq(otherwise, literal));
        Some(self.ite(condition, then, otherwise))
    }
}
