//! Makes a goal general enough to be an induction hypothesis.
//!
//! The result keeps the cells and calls. It forgets the history, replaces each length by a new
//! variable, and keeps only those pure facts without which a test fails. Each fact that it keeps is
//! proved from the goal, so it implies the goal.

use smt::linear;

use super::goal::Goal;
use super::search::{ProofSearch, Tested};
use crate::shapes::formulas::heap::{Constraint, Fresh, Heap, Linear, Var, distinct_vars};
use crate::slcomp::Sort;

/// Facts about pairs of variables are sought only among this many of a kind.
const MAX_RELATED: usize = 16;

/// A bound on an integer or a difference is weakened or dropped to keep its constant this small.
const SMALL: i64 = 3;

/// A pure fact that an antecedent may need.
#[derive(Clone, Debug)]
pub enum Condition {
    Distinct(Var, Var),
    /// The call at this position does not allocate the location.
    Avoids(usize, Var),
    Arithmetic(Constraint),
}

impl Condition {
    /// `goal` with `conditions` in its antecedent.
    pub fn add_to(goal: &Goal, conditions: &[Condition]) -> Goal {
        let mut goal = goal.clone();
        for condition in conditions {
            match condition {
                Condition::Distinct(left, right) => goal.left.distinct.push((*left, *right)),
                Condition::Avoids(call, location) => goal.left.calls[*call].avoids.push(*location),
                Condition::Arithmetic(constraint) => goal.left.arithmetic.push(constraint.clone()),
            }
        }
        goal
    }
}

impl ProofSearch<'_> {
    /// A goal without history that implies `goal` on the same heap, and that passes its test.
    pub(super) fn generalise(&mut self, goal: &Goal) -> Option<Goal> {
        if goal.constants.is_some() {
            return None;
        }
        let key = goal.key();
        if let Some(known) = self.lemmas.generalisations.get(&key) {
            return known.clone();
        }
        let mut left = Heap {
            cells: goal.left.cells.clone(),
            calls: goal.left.calls.clone(),
            ..Heap::default()
        };
        left.calls.iter_mut().for_each(|call| call.avoids.clear());
        // The goal without any pure fact in its antecedent.
        let skeleton = Goal::new(left, goal.right.clone(), goal.fresh);
        let general =
            self.free_lengths(goal, &skeleton).into_iter().chain([skeleton]).find_map(|skeleton| {
                if self.test(&skeleton) == Tested::Likely {
                    return Some(skeleton);
                }
                let mut candidates = self.facts_about_integers(goal, &skeleton);
                candidates.extend(self.facts_about_locations(goal, &skeleton));
                Some(Condition::add_to(&skeleton, &self.needed_conditions(&skeleton, candidates)?))
            });
        if !self.system.budget.is_spent() {
            self.lemmas.generalisations.insert(key, general.clone());
        }
        general
    }

    /// A minimal part of `candidates` with which `skeleton` passes its test. Earlier ones are
    /// dropped first.
    pub(super) fn needed_conditions(
        &mut self,
        skeleton: &Goal,
        mut candidates: Vec<Condition>,
    ) -> Option<Vec<Condition>> {
        let mut passes = |conditions: &[Condition]| {
            self.test(&Condition::add_to(skeleton, conditions)) == Tested::Likely
        };
        if !passes(&candidates) {
            return None;
        }
        let (mut kept, mut stride) = (0, candidates.len());
        while kept < candidates.len() {
            stride = stride.min(candidates.len() - kept);
            let fewer = [&candidates[..kept], &candidates[kept + stride..]].concat();
            if passes(&fewer) {
                (candidates, stride) = (fewer, 2 * stride);
            } else if stride == 1 {
                kept += 1;
            } else {
                stride /= 2;
            }
        }
        Some(candidates)
    }

    /// Gives each argument that measures a size a universal variable of its own. All that is kept
    /// about these is what the invariants of the consequent need, and that both sides have equally
    /// many cells.
    fn free_lengths(&self, goal: &Goal, skeleton: &Goal) -> Option<Goal> {
        let system = self.system;
        let mut general = skeleton.clone();
        // Each new variable, with the one that it replaces.
        let mut lengths: Vec<(Var, Var)> = Vec::new();
        for call in general.left.calls.iter_mut().chain(&mut general.right.calls) {
            for (position, argument) in call.arguments.iter_mut().enumerate() {
                if system.is_measure(call.predicate, position) {
                    let length = general.fresh.of(Sort::Int);
                    lengths.push((length, std::mem::replace(argument, length)));
                }
            }
        }
        let mut claims = std::mem::take(&mut general.right.arithmetic);
        let is_claimed = |var: Var| {
            lengths.iter().any(|length| length.1 == var)
                || claims.iter().any(|claim| claim.form.mentions(var))
        };
        if lengths.is_empty()
            || general.right.spatial_vars().any(|var| var.is_existential() && is_claimed(var))
        {
            return None;
        }
        let original =
            |var: Var| lengths.iter().find(|length| length.0 == var).map(|length| length.1);
        let mut needs = Vec::new();
        let left_size = self.state_sizes(
            &general.left,
            &mut general.fresh,
            |var| original(var).is_some(),
            &mut needs,
        );
        let right_size = self.state_sizes(
            &general.right,
            &mut general.fresh,
            |var| original(var).is_some(),
            &mut needs,
        );
        needs.push(Constraint::zero(left_size.minus(&right_size)));
        let projection = linear::project(needs.clone(), |var| original(var).is_none());
        general.left.arithmetic = if projection.exact { projection.constraints } else { needs };
        for need in &general.left.arithmetic {
            let mut claim = need.clone();
            claim.form.rename(|var| original(var).unwrap_or(var.existential()));
            claims.push(claim);
        }
        system.proves_arithmetic(&goal.known(), &claims).then_some(general)
    }

    /// Adds the invariants of the calls of `heap` to `facts`, with new variables for all but the
    /// `kept`, and returns the size of `heap`.
    fn state_sizes(
        &self,
        heap: &Heap,
        fresh: &mut Fresh,
        kept: impl Fn(Var) -> bool,
        facts: &mut Vec<Constraint>,
    ) -> Linear {
        let mut sizes = Vec::new();
        for call in &heap.calls {
            let (mut call, size) = (call.clone(), fresh.of(Sort::Int));
            call.arguments
                .iter_mut()
                .filter(|var| var.is_int() && !kept(**var))
                .for_each(|var| *var = fresh.of(Sort::Int));
            self.system.invariants[call.predicate].hull.state(&call, size, fresh, facts);
            sizes.push((size, 1));
        }
        Linear::new(sizes, heap.cells.len() as i64)
    }

    /// The universal variables that `skeleton` shares with `goal`, of one kind.
    fn shared(goal: &Goal, skeleton: &Goal, is_of_kind: impl Fn(Var) -> bool) -> Vec<Var> {
        let vars = skeleton.left.vars().chain(skeleton.right.vars());
        let vars =
            distinct_vars(vars.filter(|&var| {
                !var.is_existential() && var.index() < goal.fresh.0 && is_of_kind(var)
            }));
        if vars.len() <= MAX_RELATED { vars } else { Vec::new() }
    }

    /// The disequations, and the locations that calls avoid, which `goal` proves and `skeleton`
    /// does not.
    fn facts_about_locations(&self, goal: &Goal, skeleton: &Goal) -> Vec<Condition> {
        let (system, known) = (self.system, goal.known());
        let vars = Self::shared(goal, skeleton, |var| !var.is_int());
        let mut facts = Vec::new();
        for (index, &var) in vars.iter().enumerate() {
            let is_lost = |&&other: &&Var| {
                system.proves_distinct(&known, var, other)
                    && !system.proves_distinct(&skeleton.left, var, other)
            };
            facts.extend(
                vars[..index]
                    .iter()
                    .chain([&Var::NIL])
                    .filter(is_lost)
                    .map(|&other| Condition::Distinct(var, other)),
            );
        }
        for call in 0..skeleton.left.calls.len() {
            let is_lost = |&&var: &&Var| {
                system.proves_avoided(&known, call, var)
                    && !system.proves_avoided(&skeleton.left, call, var)
            };
            facts.extend(vars.iter().filter(is_lost).map(|&var| Condition::Avoids(call, var)));
        }
        facts
    }

    /// Small bounds on integers and their differences, the strongest first.
    fn facts_about_integers(&self, goal: &Goal, skeleton: &Goal) -> Vec<Condition> {
        let vars = Self::shared(goal, skeleton, Var::is_int);
        let known =
            linear::project(self.system.arithmetic_of(&goal.known()).0, |var| !vars.contains(&var))
                .constraints;
        let mut forms: Vec<Linear> =
            vars.iter().flat_map(|&var| [Linear::var(var), Linear::var(var).negated()]).collect();
        for &var in &vars {
            forms.extend(
                vars.iter()
                    .filter(|&&other| other != var)
                    .map(|&other| Linear::new([(var, 1), (other, -1)], 0)),
            );
        }
        self.system.budget.spend(forms.len() * (20 + 10 * known.len()));
        let (mut strong, mut weak) = (Vec::new(), Vec::new());
        for form in forms {
            let least = linear::lower_bound(&known, &form).and_then(|least| least.to_i64());
            let Some(least) = least.filter(|&least| least >= -SMALL) else { continue };
            let at_least = |bound: i64| {
                Condition::Arithmetic(Constraint::non_negative(form.clone().plus(-bound)))
            };
            strong.extend((1..=least.min(SMALL)).rev().map(at_least));
            weak.push(at_least(least.min(0)));
        }
        strong.extend(weak);
        strong
    }
}
