//! What is computed about the predicates before any search.
//!
//! `base_pairs` finds what each says of its locations, and `invariant` what it says of its
//! integers. `system` holds both for the searches, and `summary` hands them to users of the crate.
//! `well_founded` is the paper's check on definitions.

pub mod base_pairs;
pub mod invariant;
pub mod summary;
pub mod system;
pub mod well_founded;
