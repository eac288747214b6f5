//! The predicates of one problem, with everything that is computed about them once.

use super::base_pairs::BasePairs;
use super::invariant::{self, Invariants};
use crate::shapes::budget::Budget;
use crate::shapes::formulas::heap::{Call, Fresh, Heap, Predicate, PredicateId, Rule, Var};
use crate::shapes::pure::arithmetic::Arithmetic;

/// Inlining stops when a heap has this many cells and calls.
const MAX_INLINED: usize = 256;

/// The least size of a predicate that has no model; sizes saturate here.
pub const NO_MODEL: usize = 1 << 30;

/// What can be read off the rules of a predicate without any reasoning.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Structure {
    /// Whether it can call itself.
    pub is_recursive: bool,
    /// No model has fewer cells.
    pub least_size: usize,
    /// The positions of the parameters at which unfolding can expose a cell.
    pub roots: Vec<usize>,
    /// The positions of the parameters that a recursive call does not pass on as they are.
    pub changing: Vec<usize>,
}

/// What every search of one problem shares.
pub struct System<'a> {
    pub predicates: Vec<Predicate>,
    /// The predicate that holds of every heap.
    pub any_heap: PredicateId,
    /// The predicates that the problem can reach.
    pub used: Vec<PredicateId>,
    pub structures: Vec<Structure>,
    pub base: BasePairs,
    pub invariants: Vec<Invariants>,
    /// Whether the problem constrains any integer.
    pub has_arithmetic: bool,
    /// How often XPure unfolds each call before it falls back on invariants.
    pub xpure_depth: usize,
    pub arithmetic: &'a Arithmetic<'a>,
    pub budget: &'a Budget,
}

impl<'a> System<'a> {
    /// Analyses the predicates that `heaps` call, after inlining those that merely abbreviate one
    /// heap.
    pub fn new(
        predicates: Vec<Predicate>,
        any_heap: PredicateId,
        heaps: &[&Heap],
        arithmetic: &'a Arithmetic<'a>,
        xpure_depth: usize,
    ) -> Self {
        let (budget, ids) = (arithmetic.budget, 0..predicates.len());
        let structure = |id: PredicateId| {
            let is_recursive = reachable(&predicates, callees(&predicates[id])).contains(&id);
            Structure { is_recursive, least_size: NO_MODEL, ..Structure::default() }
        };
        let mut system = System {
            structures: ids.clone().map(structure).collect(),
            predicates,
            any_heap,
            used: Vec::new(),
            base: BasePairs::default(),
            invariants: Vec::new(),
            has_arithmetic: false,
            xpure_depth,
            arithmetic,
            budget,
        };
        ids.clone().for_each(|id| system.inline_in_rules(id));
        while ids.clone().fold(false, |changed, id| system.extend_structure(id) | changed) {}

        let System { predicates, used, has_arithmetic, base, invariants, .. } = &mut system;
        let calls = heaps.iter().flat_map(|heap| &heap.calls).map(|call| call.predicate);
        *used = reachable(predicates, calls);
        let bodies = used.iter().flat_map(|&id| &predicates[id].rules).map(|rule| &rule.body);
        *has_arithmetic = bodies.chain(heaps.iter().copied()).flat_map(Heap::vars).any(Var::is_int);
        let pairs = || BasePairs::compute(predicates, used, *has_arithmetic, budget);
        *base = budget.within(budget.left() / 4 * 3, pairs);
        if *has_arithmetic {
            let compute = || invariant::compute(predicates, base, budget);
            *invariants = budget.within(budget.left() / 2, compute);
        }
        system
    }

    fn inline_in_rules(&mut self, id: PredicateId) {
        let arity = self.predicates[id].sorts.len();
        let inlined = |rule: &Rule| {
            let mut body = rule.body.clone();
            self.inline(&mut body, &mut Fresh(arity + rule.locals + 1), Rule::fold);
            Rule::new(body, arity)
        };
        self.predicates[id].rules = self.predicates[id].rules.iter().map(inlined).collect();
    }

    /// One step towards the fixed point of a predicate's structure. Says whether it changed.
    fn extend_structure(&mut self, id: PredicateId) -> bool {
        let (predicate, mut new) = (&self.predicates[id], self.structures[id].clone());
        for body in predicate.rules.iter().map(|rule| &rule.body) {
            new.least_size = new.least_size.min(self.least_size(body));
            new.roots.extend(body.cells.iter().filter_map(|cell| predicate.position(cell.address)));
            for call in &body.calls {
                if body.cells.is_empty() {
                    new.roots.extend(self.roots(call).filter_map(|root| predicate.position(root)));
                }
                if call.predicate == id {
                    let changes = |&at: &usize| predicate.position(call.arguments[at]) != Some(at);
                    new.changing.extend((0..call.arguments.len()).filter(changes));
                }
            }
        }
        for positions in [&mut new.roots, &mut new.changing] {
            positions.sort_unstable();
            positions.dedup();
        }
        let old = std::mem::replace(&mut self.structures[id], new);
        old != self.structures[id]
    }

    pub fn rules(&self, call: &Call) -> &[Rule] {
        &self.predicates[call.predicate].rules
    }

    /// Replaces each call of a predicate that merely abbreviates one heap by what `expand` makes of
    /// its rule.
    pub fn inline(&self, heap: &mut Heap, fresh: &mut Fresh, expand: Expand) {
        let (mut position, mut expansions) = (0, 0);
        while let Some(call) =
            heap.calls.get(position).filter(|_| heap.atoms().max(expansions) < MAX_INLINED)
        {
            match self.rules(call) {
                [rule] if !self.structures[call.predicate].is_recursive => {
                    let mut body = expand(rule, call, fresh);
                    heap.calls.splice(position..=position, std::mem::take(&mut body.calls));
                    heap.join(body);
                    expansions += 1;
                }
                _ => position += 1,
            }
        }
    }

    /// No model of `heap` has fewer cells.
    pub fn least_size(&self, heap: &Heap) -> usize {
        (heap.cells.len() + self.least_size_of_calls(&heap.calls)).min(NO_MODEL)
    }

    /// No model of these calls has fewer cells.
    pub fn least_size_of_calls(&self, calls: &[Call]) -> usize {
        let sizes = calls.iter().map(|call| self.structures[call.predicate].least_size);
        sizes.fold(0, |sum, size| (sum + size).min(NO_MODEL))
    }

    /// The arguments at which unfolding `call` can expose a cell.
    pub fn roots(&self, call: &Call) -> impl Iterator<Item = Var> {
        self.structures[call.predicate].roots.iter().map(|&position| call.arguments[position])
    }

    /// The locations among the arguments that differ in the recursive calls of `call`, or where it
    /// has a cell.
    pub fn changing(&self, call: &Call) -> impl Iterator<Item = Var> {
        let structure = &self.structures[call.predicate];
        let positions = structure.roots.iter().chain(&structure.changing);
        positions.map(|&position| call.arguments[position]).filter(|var| !var.is_int())
    }

    /// Whether the size of a model fixes the argument at `position`.
    pub fn is_measure(&self, predicate: PredicateId, position: usize) -> bool {
        let sorts = &self.predicates[predicate].sorts;
        let parameter = Var::new(position + 1, sorts[position]);
        self.has_arithmetic && self.invariants[predicate].hull.is_measure(parameter, sorts.len())
    }
}

/// [`Rule::fold`] or [`Rule::unfold`].
pub type Expand = fn(&Rule, &Call, &mut Fresh) -> Heap;

fn callees(predicate: &Predicate) -> impl Iterator<Item = PredicateId> {
    predicate.rules.iter().flat_map(|rule| &rule.body.calls).map(|call| call.predicate)
}

fn reachable(
    predicates: &[Predicate],
    from: impl Iterator<Item = PredicateId>,
) -> Vec<PredicateId> {
    let mut seen = vec![false; predicates.len()];
    let mut pending: Vec<_> = from.collect();
    while let Some(id) = pending.pop() {
        if !std::mem::replace(&mut seen[id], true) {
            pending.extend(callees(&predicates[id]));
        }
    }
    (0..predicates.len()).filter(|&id| seen[id]).collect()
}
