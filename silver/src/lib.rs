//! The Viper language. Internal to Keelback: this API may change in any release.

pub mod ast;
pub mod ir;
pub mod source;
