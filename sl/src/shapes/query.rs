//! Answers one `check-sat`: splits it into an antecedent and a consequent, and lets the searches
//! take turns.

use smt::Terms;

use super::budget::Budget;
use super::formulas::heap::{Call, Constraint, Fresh, Heap, Rule, Var, Vars};
use super::formulas::lower::Lowering;
use super::formulas::print::Printer;
use super::models::check::{self, Model, Satisfaction};
use super::models::search::{Limits, Outcome, counter_model};
use super::predicates::system::System;
use super::proof::goal::Goal;
use super::proof::search::{Proof, ProofSearch};
use super::pure::arithmetic::Arithmetic;
use super::pure::xpure::Consistency;
use crate::query::{Answer, Options, Reason, conjuncts, take_consequent};
use crate::slcomp::{Formula, Query, Script};

/// The most fuel that the prover is given.
const FUEL: usize = 14;

/// The search for a counter-model before the prover runs, and after it has failed.
const FIRST_SEARCH: Limits =
    Limits { smallest: 200, random: 200, growth: 14, valuations: 6, steps: 2_000_000 };
const SECOND_SEARCH: Limits =
    Limits { smallest: 20_000, random: 20_000, growth: 40, valuations: 12, steps: 20_000_000 };

/// The answer to the question what is left of an antecedent when a consequent is taken out of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Frame {
    /// This formula is.
    Residue(String),
    /// No part of this checked model of the antecedent satisfies the consequent.
    Lacking(String),
}

/// Decides whether the assertions of `query` have a model.
pub fn check_sat(script: &Script, query: &Query, options: &Options) -> Result<Answer, Reason> {
    let mut terms = Terms::default();
    let mut lowering = Lowering::new(script, &mut terms)?;
    let (mut asserted, mut denied) = (Vec::new(), Vec::new());
    for conjunct in conjuncts(script, query)? {
        match conjunct {
            // The negation of a pure fact is a fact, and needs no entailment.
            Formula::Not(claim) if lowering.disjuncts(&[conjunct]).is_err() => {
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
/// A constant that only `B` has is one of the paper's free variables: the residue says what it was
/// bound to.
pub fn frame(script: &Script, query: &Query, options: &Options) -> Result<Frame, Reason> {
    let mut terms = Terms::default();
    let mut lowering = Lowering::new(script, &mut terms)?;
    let mut asserted = conjuncts(script, query)?;
    let wanted = match take_consequent(&mut asserted) {
        Some(claim) => lowering.disjuncts(&[claim])?,
        None => vec![Heap::default()],
    };
    let mut consequent = lowering.disjunction(wanted);
    consequent.calls.push(Call::new(lowering.any_heap(), Vars::new()));
    let antecedents = lowering.disjuncts(&asserted)?;
    let problem = Problem { antecedents, consequent: Some(consequent), wants_residue: true };
    Ok(match problem.solve(script, lowering, options)? {
        Found::Model(model) => Frame::Lacking(model.unwrap_or_default()),
        Found::Proof(residue) => Frame::Residue(residue),
    })
}

/// Whether some antecedent has a model that is none of the consequent.
struct Problem {
    antecedents: Vec<Heap>,
    consequent: Option<Heap>,
    /// Whether the consequent may leave cells over, which are then the answer.
    wants_residue: bool,
}

/// A counter-model or a proof, by default as text.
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
        let (any_heap, fresh) = (lowering.any_heap(), lowering.fresh);
        let budget = Budget::new(options.steps);
        let arithmetic = Arithmetic::new(Some(options.solver.clone()), &budget);
        let heaps: Vec<&Heap> = self.antecedents.iter().chain(&self.consequent).collect();
        let system =
            System::new(lowering.predicates()?, any_heap, &heaps, &arithmetic, options.xpure_depth);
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

        let mut prover = ProofSearch::new(&system);
        let (mut leaves, mut failure) = (Vec::new(), None);
        for (index, antecedent) in self.antecedents.iter().enumerate() {
            let mut goal = Goal::new(antecedent.clone(), right.clone(), fresh);
            goal.left.rename(&mut Var::universal);
            system.inline(&mut goal.left, &mut goal.fresh, Rule::unfold);
            system.inline(&mut goal.right, &mut goal.fresh, Rule::fold);
            goal.constants =
                self.wants_residue.then(|| constants.iter().copied().map(&mut quantify).collect());
            let share = budget.left() / (self.antecedents.len() - index).min(2) as u64;
            match budget.within(share, || self.decide(&mut prover, &goal, options.steps)) {
                Ok(Found::Model(model)) => {
                    return Ok(Found::Model(model.map(|model| printer.model(&model, &constants))));
                }
                Ok(Found::Proof(proof)) => leaves.extend(proof),
                Err(reason @ Reason::OutOfBudget(_)) => failure = Some(reason),
                Err(reason) => failure = failure.or(Some(reason)),
            }
        }
        match failure {
            Some(reason) => Err(arithmetic.failure().map_or(reason, Reason::Solver)),
            None => Ok(Found::Proof(printer.residue(&leaves))),
        }
    }

    /// Tries in turn: XPure, a short search for a counter-model, a proof with four tenths of the
    /// budget, a long search for a counter-model, and a proof with the rest.
    fn decide(
        &self,
        prover: &mut ProofSearch,
        goal: &Goal,
        steps: u64,
    ) -> Result<Found<Option<Model>, Vec<Goal>>, Reason> {
        let system = prover.system;
        let consistency = system.consistency(&goal.left);
        if consistency == Consistency::Contradictory || system.refutes(&goal.left) {
            return Ok(Found::Proof(Vec::new()));
        }
        if let Some(model) = checked_model(system, goal, FIRST_SEARCH) {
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
        if let Some(model) = system
            .budget
            .within(system.budget.left() / 3, || checked_model(system, goal, SECOND_SEARCH))
        {
            return Ok(Found::Model(Some(model)));
        }
        let proof = attempt(10).map(|proof| Found::Proof(proof.residues));
        proof.ok_or(if is_spent { Reason::OutOfBudget(steps) } else { Reason::NothingFound })
    }
}

/// A model that the checker accepts for the antecedent and rejects for the consequent.
fn checked_model(system: &System, goal: &Goal, limits: Limits) -> Option<Model> {
    let Outcome::CounterModel(model) = counter_model(system, goal, limits) else { return None };
    let fresh = Fresh(model.locations.len());
    matches!(check::satisfies(system, &model, &goal.left, fresh), Satisfaction::Holds(_))
        .then_some(model)
}
