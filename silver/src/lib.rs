//! The Viper language. Internal to Keelback: this API may change in any release.

pub mod analysis;
pub mod ast;
pub mod cfg;
pub mod check;
pub mod graph;
pub mod ir;
pub mod source;
pub mod syntax;
