//! Answers one `check-sat`: splits it into an antecedent and a consequent, and lets the searches take turns.

use smt::solver::{Config, SolverError};

use super::arithmetic::Arithmetic;
use super::budget::Budget;
use super::goal::Goal;
use super::heap::{Call, Constraint, Heap, Rule, Var, Vars};
use super::lower::{Lowering, Uncovered};
use super::model::{self, Model, Truth};
use super::print::Printer;
use super::prover::{Proof, Prover};
use super::refute::{self, Effort, Outcome};
use super::system::System;
use super::well_founded::{self, IllFounded};
use super::xpure::Consistency;
use crate::slcomp::{Formula, Query, Script, write};

/// The most fuel that the prover is given.
const FUEL: usize = 14;

/// The search for a counter-model before the prover runs, and after it has failed.
const GLANCE: Effort =
    Effort { smallest: 200, random: 200, growth: 14, valuations: 6, steps: 2_000_000 };
const SCRUTINY: Effort =
    Effort { smallest: 20_000, random: 20_000, growth: 40, valuations: 12, steps: 20_000_000 };

/// How to answer.
#[derive(Clone)]
pub struct Options {
    /// How many steps one query may take. The same number gives the same answer on every machine.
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

impl From<Uncovered> for Reason {
    fn from(uncovered: Uncovered) -> Reason {
        Reason::Uncovered(uncovered.0.to_owned())
    }
}

/// The answer to a `check-sat`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// There is a model. It is written out if a small one was found and checked.
    Sat(Option<String>),
    /// There is no model: an entailment is valid.
    Unsat,
}

/// The answer to the question what is left of an antecedent when a consequent is taken out of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Frame {
    /// This formula is.
    Residue(String),
    /// No part of this checked model of the antecedent satisfies the consequent.
    Lacking(String),
}

/// What is computed about a predicate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary {
    /// Its name, as an SMT-LIB symbol.
    pub name: String,
    /// A formula over its parameters that holds in each of its models.
    pub invariant: String,
    /// Whether it is well-founded in the paper's sense.
    pub well_founded: Result<(), IllFounded>,
}

/// Decides whether the assertions of `query` have a model.
pub fn check_sat(script: &Script, query: &Query, options: &Options) -> Result<Answer, Reason> {
    let mut lowering = Lowering::new(script)?;
    let (mut asserted, mut denied) = (Vec::new(), Vec::new());
    for conjunct in conjuncts(script, query)? {
        match conjunct {
            Formula::Not(claim) if !lowering.has_pure_negation(claim) => {
                denied.extend(lowering.disjuncts(&[claim])?)
            }
            _ => asserted.push(conjunct),
        }
    }
    let consequent = (!denied.is_empty()).then(|| lowering.disjunction(denied));
    let antecedents = lowering.disjuncts(&asserted)?;
    let problem = Problem { antecedents, consequent, wants_residue: false };
    Ok(match problem.solve(script, lowering, options)? {
        Found::Model(model) => Answer::Sat(model),
        Found::Proof(_) => Answer::Unsat,
    })
}

/// Takes `B`, from the last assertion `(not B)` of `query`, out of the other assertions.
///
/// A constant that only `B` has is one of the paper's free variables: the residue says what it was bound to.
pub fn frame(script: &Script, query: &Query, options: &Options) -> Result<Frame, Reason> {
    let mut lowering = Lowering::new(script)?;
    let mut asserted = conjuncts(script, query)?;
    let mut wanted = vec![Heap::default()];
    if let Some(position) =
        asserted.iter().rposition(|conjunct| matches!(conjunct, Formula::Not(_)))
        && let Formula::Not(claim) = asserted.remove(position)
    {
        wanted = lowering.disjuncts(&[claim])?;
    }
    let mut consequent = lowering.disjunction(wanted);
    consequent.calls.push(Call::new(lowering.anything(), Vars::new()));
    let antecedents = lowering.disjuncts(&asserted)?;
    let problem = Problem { antecedents, consequent: Some(consequent), wants_residue: true };
    Ok(match problem.solve(script, lowering, options)? {
        Found::Model(model) => Frame::Lacking(model.unwrap_or_default()),
        Found::Proof(residue) => Frame::Residue(residue),
    })
}

/// The invariant and the well-foundedness of each recursive definition of `script`.
pub fn summarise(script: &Script, options: &Options) -> Result<Vec<Summary>, Reason> {
    let mut lowering = Lowering::new(script)?;
    let ids: Vec<usize> =
        (0..script.definitions.len()).filter(|&id| !script.definitions[id].is_macro).collect();
    ids.iter().for_each(|&id| lowering.reach(id));
    let (layouts, anything) = (lowering.layouts.clone(), lowering.anything());
    let predicates = lowering.predicates()?;
    let checks: Vec<_> = ids.iter().map(|&id| well_founded::check(&predicates[id])).collect();
    let calls = Heap {
        calls: ids.iter().map(|&id| Call::new(id, predicates[id].parameters())).collect(),
        ..Heap::default()
    };
    let budget = Budget::new(options.steps);
    let arithmetic = Arithmetic::new(options.solver.clone(), &budget);
    let system = System::new(predicates, anything, &[&calls], &arithmetic, options.xpure_depth);
    if !system.base.exact {
        return Err(Reason::OutOfBudget(options.steps));
    }
    let printer = Printer { script, layouts: &layouts, system: &system };
    let summary = |(&id, well_founded): (&usize, _)| Summary {
        name: write::symbol(&script.definitions[id].name),
        invariant: printer.invariant(id),
        well_founded,
    };
    Ok(ids.iter().zip(checks).map(summary).collect())
}

/// The assertions of `query`, with conjunctions taken apart and double negations removed.
fn conjuncts<'s>(script: &'s Script, query: &Query) -> Result<Vec<&'s Formula>, Reason> {
    let mut pending: Vec<&Formula> = match query {
        Query::Assertions(indices) => {
            indices.iter().rev().map(|&index| &script.assertions[index]).collect()
        }
        Query::Uncovered(what) => return Err(Reason::Uncovered(what.clone())),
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

/// Whether some antecedent has a model that is none of the consequent.
struct Problem {
    antecedents: Vec<Heap>,
    consequent: Option<Heap>,
    wants_residue: bool,
}

enum Found<M = Option<String>, P = String> {
    Model(M),
    Proof(P),
}

impl Problem {
    fn solve(
        self,
        script: &Script,
        lowering: Lowering,
        options: &Options,
    ) -> Result<Found, Reason> {
        let (layouts, constants) = (lowering.layouts.clone(), lowering.constants());
        let (anything, fresh) = (lowering.anything(), lowering.fresh);
        let budget = Budget::new(options.steps);
        let arithmetic = Arithmetic::new(options.solver.clone(), &budget);
        let heaps: Vec<&Heap> = self.antecedents.iter().chain(&self.consequent).collect();
        let system =
            System::new(lowering.predicates()?, anything, &heaps, &arithmetic, options.xpure_depth);
        let printer = Printer { script, layouts: &layouts, system: &system };

        let mut right = self
            .consequent
            .clone()
            .unwrap_or(Heap { arithmetic: vec![Constraint::falsehood()], ..Heap::default() });
        let is_free = |var: &Var| {
            self.wants_residue
                && self.antecedents.iter().flat_map(Heap::vars).all(|other| other != *var)
        };
        let free: Vec<Var> = constants.iter().copied().filter(is_free).collect();
        let mut quantify = |var: Var| if free.contains(&var) { var.existential() } else { var };
        right.rename(&mut quantify);

        let mut prover = Prover::new(&system);
        let (mut leaves, mut gap) = (Vec::new(), None);
        for (index, antecedent) in self.antecedents.iter().enumerate() {
            let mut goal = Goal::new(antecedent.clone(), right.clone(), fresh);
            goal.left.rename(&mut Var::universal);
            system.inline(&mut goal.left, &mut goal.fresh, Rule::unfold);
            system.inline(&mut goal.right, &mut goal.fresh, Rule::fold);
            goal.constants =
                self.wants_residue.then(|| constants.iter().copied().map(&mut quantify).collect());
            let share = budget.left() / (self.antecedents.len() - index).min(2) as u64;
            match budget.within(share, || self.decide(&mut prover, &goal)) {
                Ok(Found::Model(model)) => {
                    return Ok(Found::Model(model.map(|model| printer.model(&model, &constants))));
                }
                Ok(Found::Proof(proof)) => leaves.extend(proof),
                Err(Exhausted(true)) => gap = Some(Reason::OutOfBudget(options.steps)),
                Err(Exhausted(false)) => gap = gap.or(Some(Reason::NothingFound)),
            }
        }
        match gap {
            Some(reason) => Err(arithmetic.failure().map_or(reason, Reason::Solver)),
            None => Ok(Found::Proof(printer.residue(&leaves))),
        }
    }

    fn decide(
        &self,
        prover: &mut Prover,
        goal: &Goal,
    ) -> Result<Found<Option<Model>, Vec<Goal>>, Exhausted> {
        let system = prover.system;
        let consistency = system.consistency(&goal.left);
        if consistency == Consistency::Contradictory || system.refutes(&goal.left) {
            return Ok(Found::Proof(Vec::new()));
        }
        if let Some(model) = counter_model(system, goal, GLANCE) {
            return Ok(Found::Model(Some(model)));
        }
        if self.consequent.is_none()
            && consistency == Consistency::Consistent
            && system.base.exact
            && !system.has_arithmetic
        {
            return Ok(Found::Model(None));
        }
        system.budget.within(system.budget.left() / 2, || prover.find_equivalences());
        let mut is_spent = !system.base.exact;
        let mut attempt = |tenths: u64| -> Option<Proof> {
            system.budget.within(system.budget.left() / 10 * tenths, || {
                let proof = prover.prove(goal, FUEL);
                is_spent = !system.base.exact || system.budget.is_spent();
                proof
            })
        };
        if let Some(proof) = attempt(4) {
            return Ok(Found::Proof(proof.residues));
        }
        if let Some(model) =
            system.budget.within(system.budget.left() / 3, || counter_model(system, goal, SCRUTINY))
        {
            return Ok(Found::Model(Some(model)));
        }
        attempt(10).map(|proof| Found::Proof(proof.residues)).ok_or(Exhausted(is_spent))
    }
}

/// No answer, and whether that is for lack of steps.
struct Exhausted(bool);

/// A model that the checker accepts for the antecedent and rejects for the consequent.
fn counter_model(system: &System, goal: &Goal, effort: Effort) -> Option<Model> {
    let Outcome::Refuted(model) = refute::search(system, goal, effort) else { return None };
    let fresh = super::heap::Fresh(model.locations.len());
    matches!(model::check(system, &model, &goal.left, fresh), Truth::Holds(_)).then_some(model)
}
