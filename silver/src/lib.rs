//! The Viper language. Internal to Keelback: this API may change in any release.
//!
//! [`syntax`] reads [`source`] text into an [`ast`], and prints it. [`check`] turns that into the
//! checked program of [`ir`], whose bodies [`cfg`](mod@cfg) lays out as graphs. [`analysis`] reads further
//! facts off it, with the algorithms of [`graph`].

pub mod analysis;
pub mod ast;
pub mod cfg;
pub mod check;
pub mod graph;
pub mod ir;
pub mod source;
pub mod syntax;
