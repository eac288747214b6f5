//! Array separation logic: symbolic heaps of cells and contiguous blocks, with linear arithmetic.
//!
//! The procedures are those of Brotherston, Gorogiannis and Kanovich, *Biabduction (and Related
//! Problems) in Array Separation Logic* ("the paper").
//!
//! `heap` has the formulas, which `lower` makes from a script and `print` writes back. `encode` has
//! the paper's reductions to Presburger arithmetic, which go to the solver. `seed` builds
//! a solution of a biabduction problem from one model. This file is the way in.

mod encode;
mod heap;
mod lower;
mod print;
mod seed;

use smt::solver::{Solver, SolverError};
use smt::{Prover, Search, Term};

use crate::slcomp::{Formula, Query, Script, write};
use lower::Lowering;
use print::Printer;

/// Why there is no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Reason {
    /// The query lies outside the logic.
    #[error("not covered: {0}")]
    Uncovered(String),
    /// The solver gave up on the arithmetic.
    #[error("the budget ran out in the solver")]
    OutOfBudget,
    /// The solver failed.
    #[error(transparent)]
    Solver(SolverError),
}

/// The value of each declared constant in a model, as SMT-LIB text.
pub type Stack = Vec<(String, String)>;

/// X and Y such that A ∗ X is satisfiable and entails B ∗ Y, as SMT-LIB text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Solution {
    /// New integer constants that X and Y use: the witnesses of B's existential variables.
    pub witnesses: Vec<String>,
    /// X, what A lacks.
    pub antiframe: String,
    /// Y, what B leaves over.
    pub frame: String,
}

/// Whether the script has a block, and so belongs to this logic.
pub fn has_arrays(script: &Script) -> bool {
    fn has(formula: &Formula) -> bool {
        match formula {
            Formula::Array(..) => true,
            Formula::Not(body) | Formula::Exists(_, body) => has(body),
            Formula::And(parts) | Formula::Or(parts) | Formula::Sep(parts) => parts.iter().any(has),
            _ => false,
        }
    }
    script.assertions.iter().chain(script.definitions.iter().map(|it| &it.body)).any(has)
}

/// Decides whether the assertions of `query` have a model, and gives its stack. With `(not B)` among
/// them, `None` says that the others entail B. Each question to the solver may use `limit` units.
pub fn check_sat(
    script: &Script,
    query: &Query,
    solver: &mut Solver,
    limit: u64,
) -> Result<Option<Stack>, Reason> {
    let mut prover = Prover::new(solver, limit);
    let mut lowering = Lowering::new(script, &mut prover);
    let (antecedents, consequents) = lowering.sides(assertions(script, query)?)?;
    let names = lowering.finish();
    let cases: Vec<Term> = antecedents
        .iter()
        .map(|antecedent| encode::counterexample(&mut prover, antecedent, &consequents))
        .collect();
    let formula = prover.or(&cases);
    let constants: Vec<Term> = names.constants.iter().map(|constant| constant.0).collect();
    match prover.decide(formula, &constants) {
        Search::Impossible => Ok(None),
        Search::Found(values) => {
            let printer = Printer::new(&prover, script, &names);
            let values = values.iter().map(write::numeral);
            Ok(Some(constants.iter().map(|&it| printer.term(it)).zip(values).collect()))
        }
        Search::Unknown => Err(no_answer(&prover)),
    }
}

/// Solves the biabduction problem of `query`: its last assertion is `(not B)`, and the others are A.
/// `None` says that there is no solution.
pub fn abduce(
    script: &Script,
    query: &Query,
    solver: &mut Solver,
    limit: u64,
) -> Result<Option<Solution>, Reason> {
    let uncovered = |what: &str| Err(Reason::Uncovered(what.to_owned()));
    let mut prover = Prover::new(solver, limit);
    let mut lowering = Lowering::new(script, &mut prover);
    let mut asserted = assertions(script, query)?;
    let denial = asserted.iter().rposition(|it| matches!(it, Formula::Not(_)));
    let Some(Formula::Not(wanted)) = denial.map(|position| asserted.remove(position)) else {
        return uncovered("biabduction without an assertion `(not B)`");
    };
    let (held, wanted) = (lowering.conjunction(&asserted)?, lowering.consequents(wanted)?);
    let names = lowering.finish();
    let held = match &held[..] {
        [] => return Ok(None),
        [held] if held.exists.is_empty() => held,
        _ => return uncovered("biabduction with `or` or `exists` in A"),
    };
    // A model of A ∗ X satisfies one disjunct of B, so some disjunct has a solution if B has.
    for wanted in &wanted {
        let solved = seed::solve(&mut prover, held, wanted).map_err(|_| no_answer(&prover))?;
        if let Some((antiframe, frame)) = solved {
            let printer = Printer::new(&prover, script, &names);
            return Ok(Some(Solution {
                witnesses: wanted.exists.iter().map(|&it| printer.term(it)).collect(),
                antiframe: printer.heap(&antiframe),
                frame: printer.heap(&frame),
            }));
        }
    }
    Ok(None)
}

fn no_answer(prover: &Prover) -> Reason {
    prover.failure().map_or(Reason::OutOfBudget, Reason::Solver)
}

/// The conjuncts of the assertions in force.
fn assertions<'s>(script: &'s Script, query: &Query) -> Result<Vec<&'s Formula>, Reason> {
    let mut pending: Vec<&Formula> = match query {
        Query::Assertions(all) => all.iter().rev().map(|&it| &script.assertions[it]).collect(),
        Query::Uncovered(what) => return Err(Reason::Uncovered(what.clone())),
    };
    let mut conjuncts = Vec::new();
    while let Some(formula) = pending.pop() {
        match formula {
            Formula::And(parts) => pending.extend(parts.iter().rev()),
            _ => conjuncts.push(formula),
        }
    }
    Ok(conjuncts)
}
