//! Internal to Keelback: this API may change in any release.

pub mod shapes;
pub mod slcomp;
