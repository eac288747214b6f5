//! Seeded pseudo-random choices.

use std::cell::Cell;
use std::hash::{Hash, Hasher};

/// A stream of pseudo-random numbers.
pub struct Dice(Cell<u64>);

impl Dice {
    pub fn new(seed: impl Hash) -> Dice {
        let mut hasher = rustc_hash::FxHasher::default();
        seed.hash(&mut hasher);
        Dice(Cell::new(hasher.finish()))
    }

    /// The next number, which can seed another stream.
    pub fn roll(&self) -> u64 {
        // A counter, mixed by multiplying it with a variant of itself and folding the product.
        let count = self.0.get().wrapping_add(0x9e37_79b9_7f4a_7c15);
        self.0.set(count);
        let product = u128::from(count) * u128::from(count ^ 0xd6e8_feb8_6659_fd93);
        (product >> 64) as u64 ^ product as u64
    }

    pub fn below(&self, limit: usize) -> usize {
        (self.roll() % limit as u64) as usize
    }

    pub fn one_in(&self, cases: usize) -> bool {
        self.below(cases) == 0
    }

    pub fn pick<'a, T>(&self, choices: &'a [T]) -> &'a T {
        &choices[self.below(choices.len())]
    }

    /// Runs `work` on the numbers of another stream, and then goes on with this one.
    pub fn following<T>(&self, other: Dice, work: impl FnOnce() -> T) -> T {
        self.0.swap(&other.0);
        let result = work();
        self.0.swap(&other.0);
        result
    }
}
