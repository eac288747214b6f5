//! Internal to Keelback: this API may change in any release.

mod collections;

pub use collections::{Collections, Kind, Operation};
pub mod amounts;
pub mod library;
pub mod products;
pub mod snapshots;
