//! Satisfiability and entailment of symbolic heaps with inductive predicates and linear arithmetic.
//!
//! The core is the procedure of Nguyen, David, Qin and Chin, *Automated Verification of Shape and Size Properties via
//! Separation Logic* ("the paper"). Base pairs, induction and counter-models go beyond it.
//!
//! | Layer | Files |
//! | --- | --- |
//! | Formulas | `heap`; `lower` makes them from a script, and `print` writes them back |
//! | Pure reasoning | `store` for locations, `arithmetic` for integers, `xpure` for whole heaps |
//! | Predicates | `system` holds them, with their `base` pairs and `invariant`s; `well_founded` is the paper's check |
//! | Models | `model` checks one; `refute` searches for one |
//! | Proofs | `prover` searches over a `goal`, by `moves`, `lemma`s, and the `hypothesis` that `generalise` makes |
//! | Entry | `query` |
//!
//! `unsat` rests on the proof rules alone, and `sat` on `model` or on exact base pairs. Testing only steers the prover.

mod arithmetic;
mod base;
mod budget;
mod generalise;
mod goal;
mod heap;
mod hypothesis;
mod invariant;
mod lemma;
mod lower;
mod model;
mod moves;
mod print;
mod prover;
mod query;
mod refute;
mod store;
mod system;
mod well_founded;
mod xpure;

pub use query::{Answer, Frame, Options, Reason, Summary, check_sat, frame, summarise};
pub use well_founded::IllFounded;
