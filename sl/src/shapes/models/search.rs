//! The search for counter-models: small models of the antecedent that the consequent rejects.
//!
//! An unfolding of the antecedent has a most general model, in which all locations differ that may.
//! If the consequent holds there, it can fail elsewhere only where a disequation that its
//! derivation used does, so just those merges are tried. Integers are sampled. The prover runs the
//! same search, briefly, to drop steps that lead to false goals.

use smt::linear::{self, Solution};

use super::check::{self, Model, Satisfaction};
use crate::shapes::budget::Random;
use crate::shapes::formulas::heap::{Call, Cell, Constraint, Fresh, Var};
use crate::shapes::predicates::system::System;
use crate::shapes::proof::goal::Goal;
use crate::shapes::pure::aliasing::Aliasing;
use crate::shapes::pure::xpure::{CaseSearch, Consistency};

/// Bounds on one search.
#[derive(Clone, Copy)]
pub struct Limits {
    /// How many unfoldings to try in order of size.
    pub smallest: usize,
    /// How many more to draw at random.
    pub random: usize,
    /// How many cells the calls of the antecedent may have beyond what their rules force.
    pub growth: usize,
    /// How many solutions of the arithmetic to try for each.
    pub valuations: usize,
    /// The most steps of the budget that it may take.
    pub steps: u64,
}

/// What the search found.
pub enum Outcome {
    CounterModel(Model),
    /// The consequent held in every model tried.
    Passed,
    /// The antecedent has no small model.
    Untested,
}

/// How many pairs of locations one model may merge.
const MAX_MERGES: usize = 2;

/// The sizes tried in order span this many cells.
const SIZE_RANGE: usize = 12;

/// Looks for a model of the goal's antecedent that is none of its consequent.
pub fn counter_model(system: &System, goal: &Goal, limits: Limits) -> Outcome {
    let mut search = ModelSearch {
        system,
        goal,
        limits,
        aliasing: Aliasing::default(),
        cells: goal.left.cells.clone(),
        calls: goal.left.calls.clone(),
        arithmetic: goal.left.arithmetic.clone(),
        fresh: goal.fresh,
        random: Random::default(),
        order: Order::BySize,
        size: 0,
        quota: limits.smallest,
        tested: false,
        found: None,
    };
    if search.aliasing.assume(&goal.left) && search.aliasing.assume(&goal.history) {
        system.budget.within(limits.steps, || search.run());
    }
    match search.found {
        Some(model) => Outcome::CounterModel(model),
        None if search.tested => Outcome::Passed,
        None => Outcome::Untested,
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Order {
    /// All unfoldings of exactly the size.
    BySize,
    /// One unfolding of at most the size.
    Random,
}

struct ModelSearch<'a> {
    system: &'a System<'a>,
    goal: &'a Goal,
    limits: Limits,
    aliasing: Aliasing,
    cells: Vec<Cell>,
    calls: Vec<Call>,
    arithmetic: Vec<Constraint>,
    fresh: Fresh,
    random: Random,
    order: Order,
    size: usize,
    /// How many unfoldings are still to be tried.
    quota: usize,
    tested: bool,
    found: Option<Model>,
}

impl ModelSearch<'_> {
    fn run(&mut self) {
        let (system, left) = (self.system, &self.goal.left);
        let forced = system.least_size(left);
        let (facts, size) = system.arithmetic_of(left);
        let least =
            linear::lower_bound(&facts, &size).map_or(0, |it| it.to_i64().unwrap_or(i64::MAX));
        let least = (least.max(0) as usize).max(forced);
        if least > forced + self.limits.growth || least > left.cells.len() + 20 * self.limits.growth
        {
            return;
        }
        let share = if self.limits.random == 0 { 1 } else { 2 };
        system.budget.within(system.budget.left() / share, || {
            for size in least..=if left.calls.is_empty() { least } else { least + SIZE_RANGE } {
                self.size = size;
                self.extend(0);
            }
        });
        self.order = Order::Random;
        for round in 0..if left.calls.is_empty() { 0 } else { self.limits.random } {
            (self.size, self.quota) =
                (least + 2 * left.calls.len() + round % self.limits.growth, 1);
            system.budget.within(self.limits.steps / 50, || self.extend(0));
        }
    }

    fn is_over(&self) -> bool {
        self.found.is_some() || self.quota == 0 || self.system.budget.is_spent()
    }

    /// Unfolds the calls that are left. `idle` counts the unfoldings since the last cell.
    fn extend(&mut self, idle: usize) {
        if self.is_over()
            || idle > 16 + 4 * self.goal.left.calls.len() + self.size
            || !self.is_promising()
        {
            return;
        }
        if self.calls.is_empty() {
            self.quota -= 1;
            return self.try_models(MAX_MERGES);
        }
        let position =
            if self.order == Order::Random { self.random.below(self.calls.len()) } else { 0 };
        let (call, fresh) = (self.calls.remove(position), self.fresh);
        let (mark, lengths) =
            (self.aliasing.mark(), (self.cells.len(), self.calls.len(), self.arithmetic.len()));
        let rules = self.system.rules(&call);
        let first =
            if self.order == Order::Random { self.random.below(rules.len().max(1)) } else { 0 };
        for rule in rules[first..].iter().chain(&rules[..first]) {
            self.system.budget.spend(8);
            let body = rule.unfold(&call, &mut self.fresh);
            if self.aliasing.assume(&body) {
                let idle = if body.cells.is_empty() { idle + 1 } else { 0 };
                self.cells.extend(body.cells);
                self.calls.extend(body.calls);
                self.arithmetic.extend(body.arithmetic);
                self.extend(idle);
                self.cells.truncate(lengths.0);
                self.calls.truncate(lengths.1);
                self.arithmetic.truncate(lengths.2);
            }
            self.aliasing.undo(mark);
            self.fresh = fresh;
        }
        self.calls.insert(position, call);
    }

    /// Whether the unfolding so far may still reach a model of the size.
    fn is_promising(&mut self) -> bool {
        let forced = self.system.least_size_of_calls(&self.calls);
        let Some(room) = self.size.checked_sub(self.cells.len()).filter(|&room| room >= forced)
        else {
            return false;
        };
        if self.calls.is_empty() {
            return room == 0 || self.order == Order::Random;
        }
        let mark = self.aliasing.mark();
        let mut cases =
            CaseSearch::new(self.system, &mut self.aliasing, &self.calls, &self.arithmetic);
        let mut is_promising = cases.is_plausible();
        if is_promising && self.system.has_arithmetic {
            let (mut facts, size) = cases.facts();
            let spare = size.negated().plus(room as i64);
            facts.push(if self.order == Order::BySize {
                Constraint::zero(spare)
            } else {
                Constraint::non_negative(spare)
            });
            is_promising = !self.system.arithmetic.refutes_in_process(&facts);
        }
        self.aliasing.undo(mark);
        is_promising
    }

    /// Tries the most general model of a finished unfolding, and then those that merge what the
    /// consequent kept apart.
    fn try_models(&mut self, merges: usize) {
        let mark = self.aliasing.mark();
        let mut history = CaseSearch::new(
            self.system,
            &mut self.aliasing,
            &self.goal.history.calls,
            &self.arithmetic,
        );
        let facts = (history.search() == Consistency::Consistent).then(|| history.facts().0);
        let relied_on = facts.map(|facts| self.try_valuations(&facts)).unwrap_or_default();
        self.aliasing.undo(mark);
        for (left, right) in relied_on {
            if merges > 0
                && self.found.is_none()
                && !self.system.budget.is_spent()
                && self.aliasing.merge(left, right)
            {
                self.try_models(merges - 1);
            }
            self.aliasing.undo(mark);
        }
    }

    /// Returns the disequations that the consequent relied on.
    fn try_valuations(&mut self, facts: &[Constraint]) -> Vec<(Var, Var)> {
        let mut model = Model {
            locations: vec![None; self.fresh.0],
            values: Default::default(),
            cells: self.cells.clone(),
        };
        let in_cells = self.cells.iter().flat_map(Cell::vars);
        let mut integers = Vec::new();
        for var in in_cells.chain(self.goal.left.vars()).chain(self.goal.right.vars()) {
            match (var.is_existential(), var.is_int()) {
                (false, false) => model.locations[var.index()] = Some(self.aliasing.find(var)),
                (false, true) => integers.push(var),
                (true, _) => {}
            }
        }
        for cell in &mut model.cells {
            cell.fields
                .iter_mut()
                .chain([&mut cell.address])
                .for_each(|var| *var = self.aliasing.find(*var));
        }
        self.system.budget.spend(10 + 3 * self.cells.len());
        let mut relied_on = Vec::new();
        let mut tried = Vec::new();
        for _ in 0..if integers.is_empty() { 1 } else { self.limits.valuations } {
            let Solution::Found(values) = self.system.arithmetic.solve(facts, &mut self.random)
            else {
                continue;
            };
            model.values = values;
            let value = |&var: &Var| {
                model.values.entry(var).or_insert_with(|| self.random.between(None, None)).clone()
            };
            let valuation: Vec<_> = integers.iter().map(value).collect();
            if tried.contains(&valuation) {
                continue;
            }
            tried.push(valuation);
            match check::satisfies(self.system, &model, &self.goal.right, self.fresh) {
                Satisfaction::Holds(pairs) => (relied_on, self.tested) = (pairs, true),
                Satisfaction::Undecided => {}
                Satisfaction::Fails => {
                    self.found = Some(model);
                    break;
                }
            }
        }
        relied_on
    }
}
