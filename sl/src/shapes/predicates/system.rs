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
#[derive(Clone, Debug, Default)]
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
        mut predicates: Vec<Predicate>,
        any_heap: PredicateId,
        heaps: &[&Heap],
        arithmetic: &'a Arithmetic<'a>,
        xpure_depth: usize,
    ) -> Self {
        let budget = arithmetic.budget;
        let mut structures: Vec<Structure> = (0..predicates.len())
            .map(|id| {
                let is_recursive = reachable(&predicates, callees(&predicates[id])).contains(&id);
                Structure { is_recursive, least_size: NO_MODEL, ..Structure::default() }
            })
            .collect();
        for id in 0..predicates.len() {
            let arity = predicates[id].sorts.len();
            let inlined = |rule: &Rule| {
                let mut body = rule.body.clone();
                inline(
                    &predicates,
                    &structures,
                    &mut body,
                    &mut Fresh(arity + rule.locals + 1),
                    Rule::fold,
                );
                Rule::new(body, arity)
            };
            predicates[id].rules = predicates[id].rules.iter().map(inlined).collect();
        }
        while (0..predicates.len())
            .fold(false, |changed, id| extend_structure(&predicates, &mut structures, id) | changed)
        {
        }

        let calls = heaps.iter().flat_map(|heap| &heap.calls).map(|call| call.predicate);
        let wanted = reachable(&predicates, calls);
        let bodies = wanted.iter().flat_map(|&id| &predicates[id].rules).map(|rule| &rule.body);
        let has_arithmetic =
            bodies.chain(heaps.iter().copied()).any(|heap| heap.vars().any(Var::is_int));
        let share = budget.left() / 4 * 3;
        let base = budget
            .within(share, || BasePairs::compute(&predicates, &wanted, has_arithmetic, budget));
        let invariants = match has_arithmetic {
            true => {
                budget.within(budget.left() / 2, || invariant::compute(&predicates, &base, budget))
            }
            false => Vec::new(),
        };
        System {
            predicates,
            any_heap,
            used: wanted,
            structures,
            base,
            invariants,
            has_arithmetic,
            xpure_depth,
            arithmetic,
            budget,
        }
    }

    pub fn rules(&self, call: &Call) -> &[Rule] {
        &self.predicates[call.predicate].rules
    }

    /// Replaces each call of a predicate that merely abbreviates one heap by what `expand` makes of
    /// its rule.
    pub fn inline(&self, heap: &mut Heap, fresh: &mut Fresh, expand: Expand) {
        inline(&self.predicates, &self.structures, heap, fresh, expand);
    }

    /// No model of `heap` has fewer cells.
    pub fn least_size(&self, heap: &Heap) -> usize {
        least_size(&self.structures, heap)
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

fn inline(
    predicates: &[Predicate],
    structures: &[Structure],
    heap: &mut Heap,
    fresh: &mut Fresh,
    expand: Expand,
) {
    let (mut position, mut expansions) = (0, 0);
    while let Some(call) =
        heap.calls.get(position).filter(|_| heap.atoms().max(expansions) < MAX_INLINED)
    {
        match &predicates[call.predicate].rules[..] {
            [rule] if !structures[call.predicate].is_recursive => {
                let mut body = expand(rule, call, fresh);
                heap.calls.splice(position..=position, std::mem::take(&mut body.calls));
                heap.join(body);
                expansions += 1;
            }
            _ => position += 1,
        }
    }
}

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

fn least_size(structures: &[Structure], heap: &Heap) -> usize {
    heap.calls.iter().fold(heap.cells.len(), |sum, call| {
        (sum + structures[call.predicate].least_size).min(NO_MODEL)
    })
}

/// One step towards the fixed point of a predicate's structure. Says whether it changed.
fn extend_structure(
    predicates: &[Predicate],
    structures: &mut [Structure],
    id: PredicateId,
) -> bool {
    let predicate = &predicates[id];
    let mut structure = structures[id].clone();
    for body in predicate.rules.iter().map(|rule| &rule.body) {
        structure.least_size = structure.least_size.min(least_size(structures, body));
        structure
            .roots
            .extend(body.cells.iter().filter_map(|cell| predicate.position(cell.address)));
        for call in &body.calls {
            if body.cells.is_empty() {
                let roots = structures[call.predicate].roots.iter();
                structure.roots.extend(
                    roots.filter_map(|&position| predicate.position(call.arguments[position])),
                );
            }
            if call.predicate == id {
                let positions = 0..call.arguments.len();
                structure.changing.extend(
                    positions.filter(|&at| predicate.position(call.arguments[at]) != Some(at)),
                );
            }
        }
    }
    for positions in [&mut structure.roots, &mut structure.changing] {
        positions.sort_unstable();
        positions.dedup();
    }
    let old = std::mem::replace(&mut structures[id], structure);
    (old.least_size, old.roots.len()) != (structures[id].least_size, structures[id].roots.len())
}
