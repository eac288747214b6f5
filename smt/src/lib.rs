//! Terms and the solver. Internal to Keelback: this API may change in any release.
//!
//! `term` is the hash-consed table. `logic`, `arith` and `binder` add the constructors, which
//! simplify as they build. `axioms` keeps the facts that hold everywhere and slices them. [`linear`]
//! is linear arithmetic, and `known` decides in process what is cheap. `emit` writes SMT-LIB, [`sexp`]
//! reads it, and [`solver`] is the process. A [`Session`] sends it terms, and a [`Prover`] asks it
//! questions that stand alone. `path` has path conditions, `chains` keeps runs of equations short, and [`digits`] takes indices
//! apart for [`equations`] to solve. This crate knows nothing of Viper.
//!
//! `rewrite`, `cubes` and [`elimination`] reshape formulas for inference. No verdict rests on them.

mod arith;
mod axioms;
mod binder;
mod chains;
mod cubes;
pub mod digits;
pub mod elimination;
mod emit;
pub mod equations;
mod known;
pub mod linear;
mod logic;
mod number;
mod path;
mod prover;
mod rewrite;
mod session;
pub mod sexp;
pub mod solver;
mod stack;
mod term;

pub use axioms::{Relevance, Slice};
pub use binder::Forall;
pub use chains::Chains;
pub use emit::Emitter;
pub use known::{Known, Persistent};
pub use linear::{Bound, Interval, Linear};
pub use number::Number;
pub use path::{Path, Tip, Trail, TrailStep};
pub use prover::{Prover, Search};
pub use rewrite::{Renaming, renaming};
pub use session::Session;
pub use stack::{Effort, Query, Stack};
pub use term::{Args, Op, Signature, Sort, Symbol, Term, Terms};
