//! The symbolic executor. Internal to Keelback: this API may change in any release.

mod outcome;

use silver::ir::{Checked, Member};
use smt::solver::{Solver, SolverError};

pub use outcome::*;

/// Groups members so that each group is worth a fresh solver.
pub fn batches(_program: &Checked, members: &[Member]) -> Vec<Vec<Member>> {
    vec![members.to_vec()]
}

/// Verifies the members of one batch, one after the other.
pub struct Verifier<'p>(&'p mut Solver);

impl<'p> Verifier<'p> {
    /// Resets the solver.
    pub fn new(_program: &'p Checked, solver: &'p mut Solver, _options: &'p Options) -> Self {
        solver.reset();
        Verifier(solver)
    }

    /// Refuses every member.
    pub fn verify(&mut self, _member: Member) -> Result<Outcome, SolverError> {
        self.0.answers()?;
        Err(SolverError::Missing("this build has no executor".into()))
    }
}
