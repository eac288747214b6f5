//! Terms and the solver. Internal to Keelback: this API may change in any release.
//!
//! `term` is the hash-consed table. `logic`, `arith` and `binder` add the constructors, which
//! simplify as they build. `axioms` keeps the facts that hold everywhere and slices them. `known`
//! decides in process what is cheap, with `interval`. `emit` writes SMT-LIB, and `solver` is the
//! process that reads it. `sexp` reads SMT-LIB. This crate knows nothing of Viper.

mod arith;
mod axioms;
mod binder;
mod emit;
mod interval;
mod known;
mod logic;
mod number;
pub mod sexp;
pub mod solver;
mod term;

pub use arith::Linear;
pub use axioms::{Relevance, Slice};
pub use binder::Forall;
pub use emit::Emitter;
pub use interval::{Bound, Interval};
pub use known::{Known, Persistent};
pub use number::Number;
pub use term::{Args, Op, Signature, Sort, Symbol, Term, Terms};
