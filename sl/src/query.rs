//! What both provers are given, and what they answer.

use smt::solver::{Config, Solver, SolverError};

use crate::slcomp::{Formula, Query, Script};
use crate::{arrays, shapes};

/// How to answer.
#[derive(Clone)]
pub struct Options {
    /// How many steps one query may take. The same number gives the same answer on every machine.
    /// For arrays, it is the resource limit of each question to the solver.
    pub steps: u64,
    /// How often XPure unfolds each predicate before it falls back on invariants.
    pub xpure_depth: usize,
    /// The solver, which starts only if the arithmetic needs it.
    pub solver: Config,
}

impl Options {
    /// The default for [`Self::steps`].
    pub const STEPS: u64 = 50_000_000;

    /// The default options, with this solver.
    pub fn new(solver: Config) -> Options {
        Options { steps: Self::STEPS, xpure_depth: 1, solver }
    }

    /// A solver for a problem about arrays, and its limit. To the solver, a limit of 0 is none.
    fn for_arrays(&self) -> (Solver, u64) {
        (Solver::new(self.solver.clone()), self.steps.max(1))
    }
}

/// The answer to a `check-sat`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// There is a model. It is written out if a small one was found.
    Sat(Option<String>),
    /// There is no model: an entailment is valid.
    Unsat,
}

/// Why there is no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Reason {
    /// The query lies outside the logic.
    #[error("not covered: {0}")]
    Uncovered(String),
    /// The steps ran out.
    #[error("the budget of {0} steps ran out")]
    OutOfBudget(u64),
    /// The searches ended by themselves.
    #[error("found neither a proof nor a small model")]
    NothingFound,
    /// The arithmetic needed the solver, which failed.
    #[error(transparent)]
    Solver(SolverError),
}

/// The reason for a query that uses `what`, which lies outside the logic.
pub(crate) fn uncovered(what: &str) -> Reason {
    Reason::Uncovered(what.to_owned())
}

/// Decides whether the assertions of `query` have a model, by the prover that the script calls for.
pub fn check_sat(script: &Script, query: &Query, options: &Options) -> Result<Answer, Reason> {
    if !arrays::has_arrays(script) {
        return shapes::check_sat(script, query, options);
    }
    let (mut solver, limit) = options.for_arrays();
    arrays::check_sat(script, query, &mut solver, limit)
}

/// Solves the biabduction problem of `query`, as [`arrays::abduce`] does.
pub fn abduce(
    script: &Script,
    query: &Query,
    options: &Options,
) -> Result<Option<arrays::Solution>, Reason> {
    let (mut solver, limit) = options.for_arrays();
    arrays::abduce(script, query, &mut solver, limit)
}

/// The assertions of `query`, with conjunctions taken apart and double negations removed.
pub(crate) fn conjuncts<'s>(script: &'s Script, query: &Query) -> Result<Vec<&'s Formula>, Reason> {
    let mut pending: Vec<&Formula> = match query {
        Query::Assertions(all) => all.iter().rev().map(|&it| &script.assertions[it]).collect(),
        Query::Uncovered(what) => return Err(uncovered(what)),
    };
    let mut conjuncts = Vec::new();
    while let Some(formula) = pending.pop() {
        match formula {
            Formula::And(operands) => pending.extend(operands.iter().rev()),
            Formula::Not(operand) if let Formula::Not(inner) = &**operand => pending.push(inner),
            _ => conjuncts.push(formula),
        }
    }
    Ok(conjuncts)
}

/// Takes the last `(not B)` out of the conjuncts, and gives `B`.
pub(crate) fn take_consequent<'s>(conjuncts: &mut Vec<&'s Formula>) -> Option<&'s Formula> {
    let (position, consequent) = conjuncts.iter().enumerate().rev().find_map(|it| match it {
        (position, &Formula::Not(consequent)) => Some((position, &**consequent)),
        _ => None,
    })?;
    conjuncts.remove(position);
    Some(consequent)
}
