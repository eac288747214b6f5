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

use smt::solver::Solver;
use smt::{Prover, Search, Term};

use crate::blocks::BlockProver;
use crate::query::{Answer, Reason, conjuncts, take_consequent, uncovered};
use crate::slcomp::{Formula, Query, Script, write};
use lower::Lowering;
use print::Printer;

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

/// Decides whether the assertions of `query` have a model, and gives its stack. With `(not B)`
/// among them, `Unsat` says that the others entail B. Each question to the solver may use `limit`
/// units.
pub fn check_sat(
    script: &Script,
    query: &Query,
    solver: &mut Solver,
    limit: u64,
) -> Result<Answer, Reason> {
    let mut prover = Prover::new(solver, limit);
    let mut lowering = Lowering::new(script, &mut prover);
    let (antecedents, consequents) = lowering.sides(conjuncts(script, query)?)?;
    let names = lowering.finish();
    let cases: Vec<Term> = antecedents
        .iter()
        .map(|antecedent| encode::counterexample(&mut prover, antecedent, &consequents))
        .collect();
    let formula = prover.or(&cases);
    let constants: Vec<Term> = names.constants.iter().map(|constant| constant.0).collect();
    match prover.decide(formula, &constants) {
        Search::Impossible => Ok(Answer::Unsat),
        Search::Found(values) => {
            let printer = Printer::new(&prover, script, &names);
            let line = |(&constant, value)| {
                write::definition(&printer.term(constant), "Int", &write::numeral(value))
            };
            let lines: String = constants.iter().zip(&values).map(line).collect();
            Ok(Answer::Sat(Some(format!("(\n{lines})"))))
        }
        Search::Unknown => Err(no_answer(&prover, limit)),
    }
}

/// Solves the biabduction problem of `query`: its last assertion is `(not B)`, and the others are
/// A. `None` says that there is no solution.
pub fn abduce(
    script: &Script,
    query: &Query,
    solver: &mut Solver,
    limit: u64,
) -> Result<Option<Solution>, Reason> {
    let mut prover = BlockProver::new(Prover::new(solver, limit), 0);
    let mut lowering = Lowering::new(script, &mut prover);
    let mut asserted = conjuncts(script, query)?;
    let Some(wanted) = take_consequent(&mut asserted) else {
        return Err(uncovered("biabduction without an assertion `(not B)`"));
    };
    let (held, wanted) = (lowering.conjunction(&asserted)?, lowering.consequents(wanted)?);
    let names = lowering.finish();
    let held = match &held[..] {
        [] => return Ok(None),
        [held] if held.exists.is_empty() => held,
        _ => return Err(uncovered("biabduction with `or` or `exists` in A")),
    };
    // A model of A ∗ X satisfies one disjunct of B, so some disjunct has a solution if B has.
    for wanted in &wanted {
        let solved =
            seed::solve(&mut prover, held, wanted).map_err(|_| no_answer(&prover, limit))?;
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

fn no_answer(prover: &Prover, limit: u64) -> Reason {
    prover.failure().map_or(Reason::OutOfBudget(limit), Reason::Solver)
}
