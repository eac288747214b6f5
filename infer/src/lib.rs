//! Inference of annotations. Internal to Keelback: this API may change in any release.
//!
//! An inference inserts text into a [`Draft`], and tries the result on the [`Bench`]. Nothing here
//! is trusted: the caller verifies the final text afresh.

mod bench;
mod draft;
pub mod folds;
mod guesses;
mod invariants;
mod macros;
mod specs;
mod xpure;

pub use bench::{Bench, Kinds, Remark};
pub use draft::{Draft, Insertion};
