//! Symbolic heaps. `heap` has their types, `lower` makes them from a script, and `print` writes
//! them back.

pub mod heap;
pub mod lower;
pub mod print;
