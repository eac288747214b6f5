//! Concrete heaps: `search` looks for a counter-model, and `check` decides whether it is one.

pub mod check;
pub mod search;
