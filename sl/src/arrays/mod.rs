//! Array separation logic: symbolic heaps of cells and contiguous blocks, with linear arithmetic.
//!
//! The procedures are those of Brotherston, Gorogiannis and Kanovich, *Biabduction (and Related
//! Problems) in Array Separation Logic* ("the paper").
//!
//! `encode` has the paper's reductions to Presburger arithmetic, which go to the solver. `seed`
//! builds a solution of a biabduction problem from one model, and `print` writes it. This file is
//! the way in.

mod encode;
mod print;
mod seed;

use smt::solver::Solver;
use smt::{Prover, Search, Term, Terms};

use crate::blocks::BlockProver;
use crate::normal_form::{Heap, Logic, Normaliser, beside_arrays};
use crate::query::{Answer, Reason, conjuncts, take_consequent, uncovered};
use crate::slcomp::{Formula, Query, Script, write};
use print::Printer;

/// The most blocks in one heap: γ is quadratic in them.
const MAX_BLOCKS: usize = 2_000;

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
    let (mut normaliser, constants) = with_constants(script, &mut prover);
    let (mut claimed, mut consequents) = (Vec::new(), Vec::new());
    for formula in conjuncts(script, query)? {
        match formula {
            Formula::Not(body) => consequents.extend(consequent(&mut normaliser, body)?),
            _ => claimed.push(formula),
        }
    }
    let antecedents = disjuncts(&mut normaliser, &claimed)?;
    let Normaliser { variables, bases, .. } = normaliser;
    let cases: Vec<Term> = antecedents
        .iter()
        .map(|antecedent| encode::counterexample(&mut prover, antecedent, &consequents))
        .collect();
    let formula = prover.or(&cases);
    match prover.decide(formula, &constants) {
        Search::Impossible => Ok(Answer::Unsat),
        Search::Found(values) => {
            let printer = Printer::new(&prover, script, &variables, &bases);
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
    let (mut normaliser, _) = with_constants(script, &mut prover);
    let mut asserted = conjuncts(script, query)?;
    let Some(wanted) = take_consequent(&mut asserted) else {
        return Err(uncovered("biabduction without an assertion `(not B)`"));
    };
    let held = disjuncts(&mut normaliser, &asserted)?;
    let wanted = consequent(&mut normaliser, wanted)?;
    let Normaliser { variables, bases, .. } = normaliser;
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
            let printer = Printer::new(&prover, script, &variables, &bases);
            return Ok(Some(Solution {
                witnesses: wanted.exists.iter().map(|&it| printer.term(it)).collect(),
                antiframe: printer.heap(&antiframe),
                frame: printer.heap(&frame),
            }));
        }
    }
    Ok(None)
}

/// A normaliser with the integer constants in scope, and their terms. Any other constant is refused
/// where it is used.
fn with_constants<'a>(script: &'a Script, terms: &'a mut Terms) -> (Normaliser<'a>, Vec<Term>) {
    let mut normaliser = Normaliser::new(script, Logic::Arrays, terms);
    let bound = script.constants.iter().filter_map(|&id| normaliser.bind(&[id]).ok());
    let constants = bound.flatten().collect();
    (normaliser, constants)
}

/// The disjuncts of a conjunction.
fn disjuncts(normaliser: &mut Normaliser, parts: &[&Formula]) -> Result<Vec<Heap>, Reason> {
    let (script, mut heaps) = (normaliser.script, normaliser.conjunction(parts)?);
    if heaps.iter().any(|heap| heap.blocks.len() > MAX_BLOCKS) {
        return Err(beside_arrays(&format!("more than {MAX_BLOCKS} blocks")));
    }
    // With several constructors, a record of unknown fields is still more than "some content".
    let is_cell = |sort| script.heap.iter().any(|it| it.1 == sort);
    if script.constructors.iter().filter(|it| is_cell(it.sort)).count() <= 1 {
        heaps.iter_mut().for_each(|heap| heap.forget_anonymous_values(normaliser.terms));
    }
    Ok(heaps)
}

/// The disjuncts of a formula on the right of an entailment.
fn consequent(normaliser: &mut Normaliser, formula: &Formula) -> Result<Vec<Heap>, Reason> {
    let heaps = disjuncts(normaliser, &[formula])?;
    let terms = &normaliser.terms;
    if heaps.iter().any(|heap| heap.values().any(|value| terms.mentions(value, &heap.exists))) {
        return Err(beside_arrays("a constrained existential variable as the value of a cell"));
    }
    Ok(heaps)
}

fn no_answer(prover: &Prover, limit: u64) -> Reason {
    prover.failure().map_or(Reason::OutOfBudget(limit), Reason::Solver)
}
