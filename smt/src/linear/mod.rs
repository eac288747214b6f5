//! Linear arithmetic over any type of variable. All numbers are exact, so nothing overflows.
//!
//! `form` has sums of multiples, and `interval` bounds on their values. `constraint` compares a
//! form with zero, over the integers. `fourier_motzkin` eliminates one variable from inequalities,
//! and `omega` builds on it to solve and to project conjunctions of constraints. [`inequalities`]
//! reads constraints off terms.
//!
//! Verdicts rest on `form` and `interval`. The rest serves inference and the separation-logic
//! provers.

mod constraint;
mod form;
mod fourier_motzkin;
pub mod inequalities;
mod interval;
mod omega;

pub use constraint::{Constraint, Sign};
pub use form::{Linear, Variable};
pub use fourier_motzkin::{Cost, cost, eliminate};
pub use interval::{Bound, Interval};
pub use omega::{Choose, Projection, Solution, Values, lower_bound, project, refutes, solve};
