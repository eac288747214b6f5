//! Intervals of rationals, with open, closed or missing ends.

use crate::Number;

/// One end of an interval.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bound {
    /// Where it lies.
    pub value: Number,
    /// Whether the value itself is left out.
    pub strict: bool,
}

/// A set of numbers without gaps. The default is all numbers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Interval {
    /// The lower end.
    pub low: Option<Bound>,
    /// The upper end.
    pub high: Option<Bound>,
}

impl Bound {
    /// A key by which a greater lower bound admits fewer numbers.
    fn as_low(&self) -> (Number, bool) {
        (self.value.clone(), self.strict)
    }

    /// A key by which a greater upper bound admits more numbers.
    fn as_high(&self) -> (Number, bool) {
        (self.value.clone(), !self.strict)
    }
}

impl Interval {
    /// One number.
    pub fn point(value: Number) -> Interval {
        let end = Some(Bound { value, strict: false });
        Interval { low: end.clone(), high: end }
    }

    /// The only number in it, if there is just one.
    pub fn as_point(&self) -> Option<&Number> {
        let low = self.low.as_ref().filter(|low| !low.strict && self.low == self.high)?;
        Some(&low.value)
    }

    /// The numbers in both.
    pub fn meet(self, other: Interval) -> Interval {
        Interval {
            low: self.low.into_iter().chain(other.low).max_by_key(Bound::as_low),
            high: self.high.into_iter().chain(other.high).min_by_key(Bound::as_high),
        }
    }

    /// The smallest interval around both.
    pub fn hull(self, other: Interval) -> Interval {
        Interval {
            low: self.low.zip(other.low).map(|(a, b)| std::cmp::min_by_key(a, b, Bound::as_low)),
            high: (self.high.zip(other.high))
                .map(|(a, b)| std::cmp::max_by_key(a, b, Bound::as_high)),
        }
    }

    /// The sums of a number of each.
    pub fn plus(self, other: Interval) -> Interval {
        let add = |(a, b): (Bound, Bound)| Bound {
            value: &a.value + &b.value,
            strict: a.strict || b.strict,
        };
        Interval { low: self.low.zip(other.low).map(add), high: self.high.zip(other.high).map(add) }
    }

    /// The multiples by a factor.
    pub fn times(self, factor: &Number) -> Interval {
        if factor.is_zero() {
            return Interval::point(Number::ZERO);
        }
        let scale = |end: Bound| Bound { value: &end.value * factor, ..end };
        let (low, high) = (self.low.map(scale), self.high.map(scale));
        if factor.is_negative() {
            Interval { low: high, high: low }
        } else {
            Interval { low, high }
        }
    }

    /// Whether every number in it is below `limit`, or at most `limit` if not `strict`.
    pub fn below(&self, limit: &Number, strict: bool) -> bool {
        let holds =
            |end: &Bound| end.value < *limit || end.value == *limit && (end.strict || !strict);
        self.high.as_ref().is_some_and(holds)
    }

    /// Whether every number in it is above `limit`, or at least `limit` if not `strict`.
    pub fn above(&self, limit: &Number, strict: bool) -> bool {
        let holds =
            |end: &Bound| end.value > *limit || end.value == *limit && (end.strict || !strict);
        self.low.as_ref().is_some_and(holds)
    }

    /// Whether it holds no number.
    pub fn is_empty(&self) -> bool {
        self.low.as_ref().is_some_and(|low| self.below(&low.value, !low.strict))
    }
}
