//! The symbolic executor. Internal to Keelback: this API may change in any release.
//!
//! [`Verifier`] is the way in. It is one type whose rules are spread over files by subject:
//!
//! - `members` says what is checked of a method, a function and a predicate, and `control` runs a
//!   body's graph, with `join` where paths meet and `exec` for single statements.
//! - `assertions` inhales and exhales, with `produce` and `consume` for the leaves.
//! - `eval` evaluates expressions, with `operators`, `quantifiers`, `functions`, `predicates` and
//!   `wands` for what their names say.
//! - `heap` holds the chunks and the operations on them. `indices` helps with arithmetic in
//!   receivers.
//! - `path` keeps the path condition, with `chains` for its equations. `obligations` decides what
//!   to ask, and `session` asks it.
//! - `vocabulary` and `definitions` give the program's names their symbols and axioms.
//! - [`client`] lets inference watch and steer a run, which then gives no verdict.
//! - `explorer` lends the rules to inference, one step at a time. It gives no verdicts.
//!
//! This crate does no I/O except through the solver that it is lent.

mod assertions;
pub mod client;
mod consume;
mod control;
mod definitions;
mod eval;
mod exec;
mod explorer;
mod functions;
mod heap;
mod indices;
mod join;
mod members;
mod obligations;
mod operators;
mod outcome;
mod path;
mod predicates;
mod produce;
mod profile;
mod quantifiers;
mod session;
mod state;
mod verifier;
mod vocabulary;
mod wands;

pub use client::{Holding, Holdings, Location, Scene};
pub use explorer::Explorer;
pub use heap::Family;
pub use obligations::Obligation;
pub use outcome::*;
pub use verifier::{Trust, Verifier};
