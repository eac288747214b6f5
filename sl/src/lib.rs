//! Provers for separation logic. Internal to Keelback: this API may change in any release.
//!
//! [`slcomp`] reads separation-logic problems, and [`shapes`] answers those with inductive
//! predicates. [`arrays`] answers those with blocks of memory. Its biabduction is that of
//! [`blocks`], which contract inference uses too. This crate knows nothing of Viper, and no verdict
//! on a Viper program rests on it.
//!
//! `query` chooses the prover for a script, and `normal_form` makes the symbolic heaps that both
//! start from.

pub mod arrays;
pub mod blocks;
mod normal_form;
mod query;
pub mod shapes;
pub mod slcomp;

pub use query::{Answer, Options, Reason, abduce, check_sat};
