//! Applies an induction hypothesis: replaces its antecedent, found inside that of a goal, by its
//! consequent.

use super::goal::Goal;
use super::search::ProofSearch;
use crate::shapes::formulas::heap::{Constraint, Fresh, Heap, Var, distinct_vars};
use crate::shapes::predicates::system::System;

/// The most instances of one hypothesis that are tried on one goal.
const MAX_INSTANCES: usize = 24;

/// A place where the antecedent of a hypothesis occurs in that of a goal.
#[derive(Clone, Default)]
pub struct Instance {
    /// The goal's variable for each of the hypothesis's.
    bindings: Vec<(Var, Var)>,
    /// Equations between integers that the match needs.
    equations: Vec<Constraint>,
    /// The positions of the goal's calls and cells, in the order of the hypothesis's.
    calls: Vec<usize>,
    cells: Vec<usize>,
}

impl Instance {
    fn get(&self, var: Var) -> Option<Var> {
        if var == Var::NIL {
            Some(var)
        } else {
            self.bindings.iter().find(|pair| pair.0 == var).map(|pair| pair.1)
        }
    }

    /// This instance with the variables of `pattern` bound to `actual`.
    fn bound(
        &self,
        pattern: impl IntoIterator<Item = Var>,
        actual: impl IntoIterator<Item = Var>,
    ) -> Option<Instance> {
        let mut instance = self.clone();
        for (var, value) in pattern.into_iter().zip(actual) {
            match instance.get(var) {
                None => instance.bindings.push((var, value)),
                Some(earlier) if earlier == value => {}
                Some(earlier) if var.is_int() => {
                    instance.equations.push(Constraint::equal(earlier, value))
                }
                Some(_) => return None,
            }
        }
        Some(instance)
    }

    /// Whether it matches a part of the goal with a variable that was made after `fresh`.
    pub fn is_newer_than(&self, fresh: Fresh, goal: &Goal) -> bool {
        self.calls
            .iter()
            .flat_map(|&position| &goal.left.calls[position].arguments)
            .any(|var| var.index() >= fresh.0)
    }

    /// Whether the goal has a cell outside the instance, which makes the instance's heap the
    /// smaller.
    pub fn leaves_a_cell(&self, system: &System, goal: &Goal) -> bool {
        let mut others = goal
            .left
            .calls
            .iter()
            .enumerate()
            .filter(|(position, _)| !self.calls.contains(position));
        self.cells.len() < goal.left.cells.len()
            || others.any(|(_, call)| system.structures[call.predicate].least_size > 0)
    }
}

/// The items that are not at the `taken` positions.
fn others<'a, T>(items: &'a [T], taken: &'a [usize]) -> impl Iterator<Item = (usize, &'a T)> {
    items.iter().enumerate().filter(|(position, _)| !taken.contains(position))
}

impl ProofSearch<'_> {
    pub(super) fn instances(&self, hypothesis: &Goal, goal: &Goal) -> Vec<Instance> {
        let mut instances = vec![Instance::default()];
        let mut refine = |extend: &dyn Fn(&Instance) -> Vec<Instance>| {
            self.system.budget.spend(instances.len() * (4 + goal.left.atoms()));
            instances = instances.iter().flat_map(extend).take(8 * MAX_INSTANCES).collect();
        };
        for pattern in &hypothesis.left.calls {
            refine(&|instance| {
                let calls = others(&goal.left.calls, &instance.calls)
                    .filter(|(_, call)| call.predicate == pattern.predicate);
                let bound = calls.filter_map(|(position, call)| {
                    let mut next = instance
                        .bound(pattern.arguments.iter().copied(), call.arguments.iter().copied())?;
                    next.calls.push(position);
                    Some(next)
                });
                bound.collect()
            });
        }
        for pattern in &hypothesis.left.cells {
            refine(&|instance| {
                let cells = others(&goal.left.cells, &instance.cells)
                    .filter(|(_, cell)| cell.layout == pattern.layout);
                let bound = cells.filter_map(|(position, cell)| {
                    let mut next = instance.bound(pattern.vars(), cell.vars())?;
                    next.cells.push(position);
                    Some(next)
                });
                bound.collect()
            });
        }
        // A universal variable that only the consequent has may be given any value: try those of
        // the goal's consequent.
        for pattern in &hypothesis.right.calls {
            refine(&|instance| {
                let is_open = |&position: &usize| {
                    !pattern.arguments[position].is_existential()
                        && instance.get(pattern.arguments[position]).is_none()
                };
                let open: Vec<usize> = (0..pattern.arguments.len()).filter(is_open).collect();
                let calls = goal
                    .right
                    .calls
                    .iter()
                    .filter(|call| call.predicate == pattern.predicate && !open.is_empty());
                let calls = calls.filter(|call| {
                    open.iter().all(|&position| !call.arguments[position].is_existential())
                });
                let at = |arguments: &[Var]| {
                    open.iter().map(|&position| arguments[position]).collect::<Vec<_>>()
                };
                let bound = calls
                    .filter_map(|call| instance.bound(at(&pattern.arguments), at(&call.arguments)));
                bound.chain([instance.clone()]).collect()
            });
        }
        // The guard can fix one more value. With two left open, the conclusion would be too vague
        // to use.
        let universal =
            distinct_vars(hypothesis.right.spatial_vars().filter(|var| !var.is_existential()));
        instances.retain(|instance| {
            universal.iter().filter(|&&var| instance.get(var).is_none()).count() <= 1
        });
        instances.sort_by_key(|instance| std::cmp::Reverse(instance.bindings.len()));
        instances.truncate(MAX_INSTANCES);
        instances
    }

    /// The goal after the replacement, if it proves the pure part of the hypothesis's antecedent.
    pub(super) fn rewrite(
        &self,
        goal: &Goal,
        hypothesis: &Goal,
        instance: &Instance,
    ) -> Option<Goal> {
        let (system, known) = (self.system, goal.known());
        let mut next = goal.clone();
        let mut complete = instance.clone();
        let mut rename = |var: Var| {
            complete.get(var).unwrap_or_else(|| {
                let chosen = next.fresh.like(var).existential();
                complete.bindings.push((var, chosen));
                chosen
            })
        };
        let (mut premise, mut conclusion) = (hypothesis.left.clone(), hypothesis.right.clone());
        premise.rename(&mut rename);
        conclusion.rename(&mut rename);
        premise.arithmetic.extend(instance.equations.iter().cloned());

        let is_apart = |&(left, right): &(Var, Var)| {
            !left.is_existential()
                && !right.is_existential()
                && system.proves_distinct(&known, left, right)
        };
        let mut avoided = premise
            .calls
            .iter()
            .zip(&instance.calls)
            .flat_map(|(call, &at)| call.avoids.iter().map(move |&var| (at, var)));
        let holds = premise.distinct.iter().all(is_apart)
            && avoided.all(|(position, var)| {
                !var.is_existential() && system.proves_avoided(&known, position, var)
            })
            && system.proves_arithmetic(&known, &premise.arithmetic);
        if !holds {
            return None;
        }
        // The values that were just shown to exist, and those that the conclusion promises, get
        // names.
        conclusion.join(Heap { arithmetic: premise.arithmetic, ..Heap::default() });
        conclusion.rename(&mut Var::universal);
        next.left.calls =
            others(&goal.left.calls, &instance.calls).map(|(_, call)| call.clone()).collect();
        next.left.cells =
            others(&goal.left.cells, &instance.cells).map(|(_, cell)| cell.clone()).collect();
        next.left.join(conclusion);
        Some(next)
    }
}
