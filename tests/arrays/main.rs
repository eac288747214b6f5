//! Array separation logic, and the contracts that are inferred with it.

mod brute_force;
mod contracts;
mod footprints;
mod logic;
mod problems;
#[path = "../support/mod.rs"]
#[allow(dead_code, reason = "other test targets use the rest")]
mod support;
