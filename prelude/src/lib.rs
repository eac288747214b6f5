//! The background theories. Internal to Keelback: this API may change in any release.
//!
//! [`Collections`], [`snapshots`] and [`products`] declare symbols and their axioms when they are
//! first used. [`amounts`] is arithmetic on permissions, and [`library`] has the files that
//! `import <…>` names. This crate sees no program and no state.

mod collections;

pub use collections::{Collections, Kind, Operation};
pub mod amounts;
pub mod library;
pub mod products;
pub mod snapshots;
