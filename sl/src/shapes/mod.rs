//! Satisfiability and entailment of symbolic heaps with inductive predicates and linear arithmetic.
//!
//! The core is the procedure of Nguyen, David, Qin and Chin, *Automated Verification of Shape and
//! Size Properties via Separation Logic* ("the paper"). Base pairs, induction and counter-models go
//! beyond it.
//!
//! `query` is the way in. It turns a script into `formulas`, analyses their `predicates`, and lets
//! the searches for a `proof` and for counter-`models` take turns, within one `budget`. Both ask
//! `pure` what the variables satisfy.
//!
//! `unsat` rests on the proof rules alone, and `sat` on the model checker or on exact base pairs.
//! Tests on small models only steer the search for a proof.

mod budget;
mod formulas;
mod models;
mod predicates;
mod proof;
mod pure;
mod query;

pub use predicates::summary::{Fact, Invariant, Summary, invariants, summarise, well_foundedness};
pub use predicates::well_founded::IllFounded;
pub use query::{Frame, check_sat, frame};
