//! What makes searches end, and end the same way on every machine.

use std::cell::Cell;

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

    /// A small integer.
    pub fn integer(&mut self) -> i64 {
        self.below(13) as i64 - 4
    }

    /// An integer within the bounds, if there is one. It is often a bound itself, where claims tend to fail.
    pub fn between(&mut self, low: Option<i64>, high: Option<i64>) -> Option<i64> {
        let distance = [0, 0, 1, 1, 2, 3, 5, 9][self.below(8)];
        match (low, high) {
            (Some(low), Some(high)) if low > high => None,
            (Some(low), Some(high)) => {
                let distance = distance % (high - low + 1);
                Some(if self.below(2) == 0 { low + distance } else { high - distance })
            }
            (Some(low), None) => Some(low + distance),
            (None, Some(high)) => Some(high - distance),
            (None, None) => Some(self.integer()),
        }
    }
}
