//! What a symbolic heap implies about its variables: the paper's XPure, over base pairs and
//! invariants.
//!
//! The invariant of a predicate is the disjunction of its base pairs, each with its arithmetic.
//! XPure is never written out. A search with unit propagation picks a pair for each call, in
//! process, and asks arithmetic only about integers.

use smt::linear;

use super::aliasing::Aliasing;
use crate::shapes::formulas::heap::{Call, Constraint, Fresh, Heap, Linear, Var, distinct_vars};
use crate::shapes::predicates::system::System;
use crate::slcomp::Sort;

/// Indices from here on are free for the variables that one question makes up.
const TEMPORARY: Fresh = Fresh(1 << 26);

/// XPure unfolds no more calls than this at one level; the others keep their invariants.
const MAX_UNFOLDED: usize = 8;

/// Whether the calls of a heap have base pairs that agree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Consistency {
    Consistent,
    Contradictory,
    OutOfBudget,
}

/// What follows from a heap without a case split.
pub struct Consequences {
    pub equal: Vec<(Var, Var)>,
    /// The positions of the calls that have no cell.
    pub empty: Vec<usize>,
}

/// A search for one base pair of each call.
pub struct CaseSearch<'a> {
    system: &'a System<'a>,
    aliasing: &'a mut Aliasing,
    calls: &'a [Call],
    arithmetic: &'a [Constraint],
    chosen: Vec<Option<usize>>,
    /// How often each call has run out of pairs. Deciding such calls first keeps unrelated ones
    /// from multiplying.
    conflicts: Vec<u32>,
}

impl<'a> CaseSearch<'a> {
    pub fn new(
        system: &'a System<'a>,
        aliasing: &'a mut Aliasing,
        calls: &'a [Call],
        arithmetic: &'a [Constraint],
    ) -> Self {
        CaseSearch {
            system,
            aliasing,
            calls,
            arithmetic,
            chosen: vec![None; calls.len()],
            conflicts: vec![0; calls.len()],
        }
    }

    /// The arithmetic, with the invariant of each call, and the sum of the calls' sizes.
    pub fn facts(&self) -> (Vec<Constraint>, Linear) {
        let (mut facts, mut fresh) = (self.arithmetic.to_vec(), TEMPORARY);
        let mut sizes = Vec::new();
        for (call, chosen) in
            self.calls.iter().zip(&self.chosen).filter(|_| self.system.has_arithmetic)
        {
            let invariants = &self.system.invariants[call.predicate];
            let size = fresh.of(Sort::Int);
            chosen
                .map_or(&invariants.hull, |pair| &invariants.of_pair[pair])
                .state(call, size, &mut fresh, &mut facts);
            sizes.push((size, 1));
        }
        (facts, Linear::new(sizes, 0))
    }

    /// Searches. If there are pairs that agree, their facts stay in `aliasing`.
    pub fn search(&mut self) -> Consistency {
        let (mark, before) = (self.aliasing.mark(), self.chosen.clone());
        let mut answer = Consistency::Contradictory;
        if self.propagate(Self::fits) && !self.system.arithmetic.refutes_in_process(&self.facts().0)
        {
            let open =
                (0..self.calls.len()).rev().filter(|&position| self.chosen[position].is_none());
            answer = match open.max_by_key(|&position| self.conflicts[position]) {
                Some(position) => self.branch(position),
                None => {
                    let facts = self.facts().0;
                    let is_refuted = !facts.is_empty() && self.system.arithmetic.refutes(&facts);
                    if is_refuted { Consistency::Contradictory } else { Consistency::Consistent }
                }
            };
        }
        if answer != Consistency::Consistent {
            self.aliasing.undo(mark);
            self.chosen = before;
        }
        answer
    }

    fn branch(&mut self, position: usize) -> Consistency {
        let (call, mark) = (&self.calls[position], self.aliasing.mark());
        // Later pairs come from more unfoldings, and so equate fewer variables.
        for (index, pair) in self.system.base.pairs[call.predicate].iter().enumerate().rev() {
            if self.system.budget.is_spent() {
                return Consistency::OutOfBudget;
            }
            self.chosen[position] = Some(index);
            let answer = if pair.assume(call, self.aliasing) {
                self.search()
            } else {
                Consistency::Contradictory
            };
            if answer != Consistency::Contradictory {
                return answer;
            }
            self.aliasing.undo(mark);
        }
        self.conflicts[position] += 1;
        Consistency::Contradictory
    }

    /// Whether this pair for the call at `position` agrees with what is known of the locations.
    fn fits(&mut self, position: usize, pair: usize) -> bool {
        let (call, mark) = (&self.calls[position], self.aliasing.mark());
        let fits = self.system.base.pairs[call.predicate][pair].assume(call, self.aliasing);
        self.aliasing.undo(mark);
        self.system.budget.spend(2);
        fits
    }

    fn fits_with_arithmetic(&mut self, position: usize, pair: usize) -> bool {
        self.chosen[position] = Some(pair);
        let fits = self.fits(position, pair)
            && !self.system.arithmetic.refutes_in_process(&self.facts().0);
        self.chosen[position] = None;
        fits
    }

    /// Whether each call has a pair left, after choosing the pair of each call that has only one.
    pub fn is_plausible(&mut self) -> bool {
        self.propagate(Self::fits)
    }

    fn propagate(&mut self, fits: fn(&mut Self, usize, usize) -> bool) -> bool {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (position, call) in self.calls.iter().enumerate() {
                if self.chosen[position].is_some() {
                    continue;
                }
                let pairs = &self.system.base.pairs[call.predicate];
                let mut fitting = (0..pairs.len()).filter(|&pair| fits(self, position, pair));
                match (fitting.next(), fitting.next()) {
                    (None, _) => {
                        self.conflicts[position] += 1;
                        return false;
                    }
                    (Some(only), None) => {
                        self.chosen[position] = Some(only);
                        changed = pairs[only].assume(call, self.aliasing);
                    }
                    _ => {}
                }
            }
        }
        true
    }
}

impl System<'_> {
    /// Whether XPure₀ of `heap` is satisfiable. Without arithmetic, that is whether `heap` is.
    pub fn consistency(&self, heap: &Heap) -> Consistency {
        let mut aliasing = Aliasing::default();
        self.budget.spend(10 + 2 * heap.atoms() + heap.distinct.len());
        if !aliasing.assume(heap) {
            return Consistency::Contradictory;
        }
        CaseSearch::new(self, &mut aliasing, &heap.calls, &heap.arithmetic).search()
    }

    /// Whether XPure₀ of `heap` is contradictory.
    pub fn refutes_without_unfolding(&self, heap: &Heap) -> bool {
        self.consistency(heap) == Consistency::Contradictory
    }

    /// Whether XPureₙ of `heap`, for the chosen depth n, is contradictory.
    pub fn refutes(&self, heap: &Heap) -> bool {
        // Exact base pairs already say all there is to say about locations.
        let depth = if self.has_arithmetic || !self.base.exact { self.xpure_depth } else { 0 };
        let fresh = Fresh(heap.vars().map(Var::index).max().unwrap_or(0) + 1);
        self.refutes_unfolded(heap, fresh, 0, depth)
    }

    /// Unfolds the first `pending` calls, and then all calls `depth` more times.
    fn refutes_unfolded(&self, heap: &Heap, fresh: Fresh, pending: usize, depth: usize) -> bool {
        if self.refutes_without_unfolding(heap) {
            return true;
        }
        let (pending, depth) = match (pending, depth.checked_sub(1)) {
            (0, Some(depth)) => (heap.calls.len().min(MAX_UNFOLDED), depth),
            _ => (pending, depth),
        };
        pending > 0
            && !self.budget.is_spent()
            && self.rules(&heap.calls[0]).iter().all(|rule| {
                let (mut case, mut fresh) = (heap.clone(), fresh);
                let call = case.calls.remove(0);
                case.join(rule.unfold(&call, &mut fresh));
                self.refutes_unfolded(&case, fresh, pending - 1, depth)
            })
    }

    /// What unit propagation finds in `heap`, unless it is contradictory.
    pub fn consequences(&self, heap: &Heap) -> Option<Consequences> {
        let mut aliasing = Aliasing::default();
        if self.refutes_without_unfolding(heap) || !aliasing.assume(heap) {
            return None;
        }
        let mut cases = CaseSearch::new(self, &mut aliasing, &heap.calls, &heap.arithmetic);
        if !cases.propagate(CaseSearch::fits_with_arithmetic) {
            return None;
        }
        let is_empty = |&position: &usize| {
            cases.chosen[position]
                .is_some_and(|pair| self.base.pairs[heap.calls[position].predicate][pair].is_empty)
        };
        let empty = (0..heap.calls.len()).filter(is_empty).collect();
        let classes = distinct_vars(heap.vars()).into_iter().map(|var| (var, aliasing.find(var)));
        Some(Consequences { equal: classes.filter(|(var, class)| var != class).collect(), empty })
    }

    /// The arithmetic of `heap` with the invariant of each call, and the number of its cells.
    pub fn arithmetic_of(&self, heap: &Heap) -> (Vec<Constraint>, Linear) {
        let (facts, size) =
            CaseSearch::new(self, &mut Aliasing::default(), &heap.calls, &heap.arithmetic).facts();
        (facts, size.plus(heap.cells.len() as i64))
    }

    /// Whether `heap` and what `deny` adds to it are contradictory.
    fn refutes_with(&self, heap: &Heap, deny: impl FnOnce(&mut Heap)) -> bool {
        let mut denial = heap.clone();
        deny(&mut denial);
        self.refutes(&denial)
    }

    pub fn proves_equal(&self, heap: &Heap, left: Var, right: Var) -> bool {
        left == right || self.refutes_with(heap, |denial| denial.distinct.push((left, right)))
    }

    pub fn proves_distinct(&self, heap: &Heap, left: Var, right: Var) -> bool {
        self.refutes_with(heap, |denial| denial.equal.push((left, right)))
    }

    /// Whether the call at `position` cannot allocate `location`: it is `nil` or the rest of `heap`
    /// allocates it.
    pub fn proves_avoided(&self, heap: &Heap, position: usize, location: Var) -> bool {
        if location == Var::NIL || heap.calls[position].avoids.contains(&location) {
            return true;
        }
        // If the call allocated the location, the rest of the heap would be separate from a cell
        // there.
        let mut rest = heap.clone();
        rest.calls.remove(position);
        let mut aliasing = Aliasing::default();
        !(aliasing.assume(&rest) && aliasing.allocate(location))
            || CaseSearch::new(self, &mut aliasing, &rest.calls, &rest.arithmetic).search()
                == Consistency::Contradictory
    }

    /// ENT-EMP for integers: whether, given `heap`, some values of the existential variables
    /// satisfy `claims`.
    pub fn proves_arithmetic(&self, heap: &Heap, claims: &[Constraint]) -> bool {
        let projection = linear::project(claims.to_vec(), Var::is_existential);
        let proves = |claim: &Constraint| {
            self.refutes_with(heap, |denial| denial.arithmetic.push(claim.negation()))
        };
        projection.constraints.iter().all(proves)
            && (projection.exact
                || self.arithmetic.solver_proves(&self.arithmetic_of(heap).0, claims))
    }
}
