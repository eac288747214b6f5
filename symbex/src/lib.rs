//! The symbolic executor. Internal to Keelback: this API may change in any release.
//!
//! [`Verifier`] is the way in. Each part uses only those below it, and owns its own state:
//!
//! | Part | Owns | Offers |
//! | --- | --- | --- |
//! | `exec` | the paths through a body | members, `exec`, loops, joins, `package` |
//! | `rules` | the state | `eval`, `inhale`, `exhale` |
//! | `heap` | chunks | `add`, `remove`, `summarise`, `inverse`, `merge` |
//! | `prover` | the path condition, the solver's session, its answers | `assume`, `prove`, `probe` |
//! | `theory` | symbols and axioms for the program's names | |
//!
//! [`client`] lets inference and explanations watch and steer a run, which then gives no verdict.
//! Only `exec` and `rules` call a client. This crate does no I/O except through the solver that it
//! is lent.

pub mod client;
mod exec;
mod heap;
mod outcome;
mod prover;
mod rules;
mod theory;
mod verifier;

pub use client::{Holding, Holdings, Location, Scene};
pub use heap::Family;
pub use outcome::*;
pub use prover::{Obligation, Trust};
pub use verifier::Verifier;
