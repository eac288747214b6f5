//! The verifier, as the oracles run it: on a text, with one solver for all of them.

use std::time::Duration;

use silver::source::Sources;
use silver::syntax::Disk;
use smt::solver::{Config, Solver, SolverError};
use symbex::{Failure, Options, Verifier};

use crate::support::z3;

/// Z3 can take minutes to use up a query's resources on a trigger such as `slot(n + m)`, which the
/// plain executor has to use.
const PATIENCE: Duration = Duration::from_secs(60);

/// Which members are verified. They share one batch.
#[derive(Clone, Copy)]
pub enum Members<'a> {
    Named(&'a str),
    All,
}

#[derive(Debug)]
pub enum Verdict {
    Verified,
    /// With the first obligation that was not proved.
    Failed(Failure),
    /// The checker's complaint.
    Refused(String),
    TooSlow,
}

pub struct Prover(Solver);

impl Prover {
    pub fn new() -> Prover {
        Prover(Solver::new(Config { patience: PATIENCE, ..Config::z3(z3::pinned()) }))
    }

    pub fn verify(&mut self, text: &str, members: Members, options: &Options) -> Verdict {
        let (mut sources, loader) =
            (Sources::default(), Disk { library: prelude::library::library });
        let (tree, errors) =
            silver::syntax::load("random.vpr", text.as_bytes(), &mut sources, &loader);
        if let Some(error) = errors.first() {
            return Verdict::Refused(error.message.clone());
        }
        let checked = silver::check::check(&tree, &sources);
        let Some(program) = checked.program else {
            return Verdict::Refused(checked.errors[0].message.clone());
        };
        let mut verifier = Verifier::new(&program, &mut self.0, options);
        for &member in &program.members {
            if matches!(members, Members::Named(name) if name != &*program.header(member).name) {
                continue;
            }
            match verifier.verify(member).map(|outcome| outcome.failures.into_iter().next()) {
                Ok(None) => {}
                Ok(Some(failure)) => return Verdict::Failed(failure),
                Err(SolverError::Silent(_)) => return Verdict::TooSlow,
                Err(error) => panic!("{error}, in:\n{text}"),
            }
        }
        Verdict::Verified
    }

    pub fn verifies(&mut self, text: &str, members: Members, options: &Options) -> bool {
        matches!(self.verify(text, members, options), Verdict::Verified)
    }
}
