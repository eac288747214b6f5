//! Exact rationals, with a fast path for machine integers.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::{Add, Mul, Neg, Sub};

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Euclid, Signed, ToPrimitive};

/// An exact rational number.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Number(Repr);

/// A value that fits `Small` is never `Big`, so the derived equality is right.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Repr {
    Small(i64),
    Big(Box<BigRational>),
}

/// Fractions are kept in lowest terms, which spares the divisions of `BigRational`'s own hash.
impl Hash for Repr {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Repr::Small(small) => small.hash(state),
            Repr::Big(big) => (big.numer(), big.denom()).hash(state),
        }
    }
}

impl Number {
    /// Zero.
    pub const ZERO: Number = Number(Repr::Small(0));
    /// One.
    pub const ONE: Number = Number(Repr::Small(1));
    /// Minus one.
    pub const MINUS_ONE: Number = Number(Repr::Small(-1));

    /// The same value as a big rational.
    pub fn rational(&self) -> BigRational {
        match &self.0 {
            Repr::Small(small) => BigRational::from_integer((*small).into()),
            Repr::Big(big) => (**big).clone(),
        }
    }

    /// The value, if it is a whole number. Arithmetic on those needs no greatest common divisor.
    fn whole(&self) -> Option<Cow<'_, BigInt>> {
        match &self.0 {
            Repr::Small(small) => Some(Cow::Owned((*small).into())),
            Repr::Big(big) => big.is_integer().then(|| Cow::Borrowed(big.numer())),
        }
    }

    /// Whether it is zero.
    pub fn is_zero(&self) -> bool {
        matches!(self.0, Repr::Small(0))
    }

    /// Whether it is an integer.
    pub fn is_whole(&self) -> bool {
        match &self.0 {
            Repr::Small(_) => true,
            Repr::Big(big) => big.is_integer(),
        }
    }

    /// Whether it is 1 or -1.
    pub fn is_unit(&self) -> bool {
        matches!(self.0, Repr::Small(1 | -1))
    }

    /// Its magnitude.
    #[inline]
    pub fn abs(&self) -> Number {
        if self.is_negative() { -self } else { self.clone() }
    }

    /// Whether it is below zero.
    pub fn is_negative(&self) -> bool {
        match &self.0 {
            Repr::Small(small) => *small < 0,
            Repr::Big(big) => big.is_negative(),
        }
    }

    /// One divided by it, unless it is zero.
    pub fn reciprocal(&self) -> Option<Number> {
        match self.0 {
            Repr::Small(0) => None,
            Repr::Small(1 | -1) => Some(self.clone()),
            _ => Some(self.rational().recip().into()),
        }
    }

    /// The Euclidean quotient and remainder of two whole numbers, unless the divisor is zero.
    pub fn euclid(&self, divisor: &Number) -> Option<(Number, Number)> {
        if divisor.is_zero() {
            return None;
        } else if let (Some(a), Some(b)) = (self.to_i64(), divisor.to_i64())
            && let Some(quotient) = a.checked_div_euclid(b)
        {
            return Some((quotient.into(), a.rem_euclid(b).into()));
        }
        let (a, b) = (self.rational().to_integer(), divisor.rational().to_integer());
        Some((a.div_euclid(&b).into(), a.rem_euclid(&b).into()))
    }

    /// The Euclidean quotient by a divisor that is known not to be zero.
    pub(crate) fn quotient(&self, divisor: &Number) -> Number {
        self.euclid(divisor).expect("the divisor is not zero").0
    }

    /// Whether a whole number is a multiple of this one.
    pub fn divides(&self, multiple: &Number) -> bool {
        multiple.euclid(self).map_or(multiple.is_zero(), |(_, remainder)| remainder.is_zero())
    }

    /// The greatest common divisor of two whole numbers, which is never negative.
    pub fn gcd(&self, other: &Number) -> Number {
        let (mut a, mut b) = (self.clone(), other.clone());
        while let Some((_, remainder)) = a.euclid(&b) {
            (a, b) = (b, remainder);
        }
        a.abs()
    }

    /// The number of bits that it takes to write down.
    #[inline]
    pub fn bits(&self) -> u64 {
        match &self.0 {
            Repr::Small(_) => 64,
            Repr::Big(big) => big.numer().bits() + big.denom().bits(),
        }
    }

    /// The value, if it is a whole number that fits.
    pub fn to_i64(&self) -> Option<i64> {
        match self.0 {
            Repr::Small(small) => Some(small),
            Repr::Big(_) => None,
        }
    }
}

impl From<i64> for Number {
    fn from(small: i64) -> Self {
        Number(Repr::Small(small))
    }
}

impl From<BigInt> for Number {
    fn from(whole: BigInt) -> Self {
        whole.to_i64().map_or_else(|| BigRational::from_integer(whole).into(), Number::from)
    }
}

impl From<BigRational> for Number {
    fn from(big: BigRational) -> Self {
        match big.numer().to_i64() {
            Some(small) if big.is_integer() => small.into(),
            _ => Number(Repr::Big(Box::new(big))),
        }
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $checked:ident) => {
        impl $name for &Number {
            type Output = Number;
            #[inline]
            fn $method(self, other: &Number) -> Number {
                // Kept apart, so that the case of machine integers is small enough to inline.
                #[inline(never)]
                fn big(left: &Number, right: &Number) -> Number {
                    match left.whole().zip(right.whole()) {
                        Some((a, b)) => a.as_ref().$method(b.as_ref()).into(),
                        None => left.rational().$method(right.rational()).into(),
                    }
                }
                let small = self.to_i64().zip(other.to_i64()).and_then(|(a, b)| a.$checked(b));
                small.map_or_else(|| big(self, other), Number::from)
            }
        }
    };
}

operator!(Add, add, checked_add);
operator!(Sub, sub, checked_sub);
operator!(Mul, mul, checked_mul);

impl Neg for &Number {
    type Output = Number;
    #[inline]
    fn neg(self) -> Number {
        &Number::ZERO - self
    }
}

impl Ord for Number {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        #[inline(never)]
        fn big(left: &Number, right: &Number) -> Ordering {
            match left.whole().zip(right.whole()) {
                Some((a, b)) => a.cmp(&b),
                None => left.rational().cmp(&right.rational()),
            }
        }
        match (&self.0, &other.0) {
            (Repr::Small(a), Repr::Small(b)) => a.cmp(b),
            _ => big(self, other),
        }
    }
}

impl PartialOrd for Number {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Repr::Small(small) => small.fmt(f),
            Repr::Big(big) => big.fmt(f),
        }
    }
}
