//! Symbolic heaps. `heap` has their types, `lower` makes them from the normal form of a script, and
//! `print` writes them back.

pub mod heap;
pub mod lower;
pub mod print;
