//! A budget of steps and a fixed random sequence, so that a search ends, and gives the same answer
//! on every machine.

use std::cell::Cell;

use smt::Number;

/// A count of the steps that searches may still take.
#[derive(Debug)]
pub struct Budget(Cell<u64>);

impl Budget {
    pub fn new(steps: u64) -> Budget {
        Budget(Cell::new(steps))
    }

    /// Takes `steps`, and says whether any are left.
    pub fn spend(&self, steps: usize) -> bool {
        self.0.set(self.0.get().saturating_sub(steps as u64));
        !self.is_spent()
    }

    pub fn is_spent(&self) -> bool {
        self.0.get() == 0
    }

    pub fn left(&self) -> u64 {
        self.0.get()
    }

    /// Runs `search` with at most `steps` of this budget.
    pub fn within<T>(&self, steps: u64, search: impl FnOnce() -> T) -> T {
        let withheld = self.0.get().saturating_sub(steps);
        self.0.set(self.0.get() - withheld);
        let result = search();
        self.0.set(self.0.get() + withheld);
        result
    }
}

/// A fixed sequence of choices that look random (a linear congruential generator).
#[derive(Debug, Default)]
pub struct Random(u64);

impl Random {
    /// A number below `limit`, which is positive.
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % limit
    }

    /// An integer within the bounds, where `low <= high`. It is often a bound itself, where claims
    /// tend to fail. Without bounds, it is small.
    pub fn between(&mut self, low: Option<Number>, high: Option<Number>) -> Number {
        let mut distance = || [0, 0, 1, 1, 2, 3, 5, 9][self.below(8)];
        match (low, high) {
            (Some(low), Some(high)) => {
                let width = (&high - &low).to_i64().unwrap_or(i64::MAX).saturating_add(1);
                let distance = Number::from(distance() % width);
                if self.below(2) == 0 { &low + &distance } else { &high - &distance }
            }
            (Some(low), None) => &low + &distance().into(),
            (None, Some(high)) => &high - &distance().into(),
            (None, None) => (self.below(13) as i64 - 4).into(),
        }
    }
}
