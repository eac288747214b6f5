//! Inference of annotations. Internal to Keelback: this API may change in any release.
//!
//! An inference inserts text into a [`Draft`], and has the [`Annotator`] verify the result. Nothing
//! here is trusted: the caller verifies the final text afresh.

mod annotator;
mod draft;
pub mod folds;
mod guesses;
mod invariants;
mod macros;
mod specs;
mod xpure;

pub use annotator::{Annotator, Kinds, Remark};
pub use draft::{Draft, Insertion};
