//! Lemmas about two predicates with the same sorts: conjectured when a move needs them, tested, and
//! proved once.
//!
//! A *conversion* says `Q(a) ⊨ P(a)`. A *composition* says `Q(x, y) * P(y, z) ⊨ P(x, z)`, under the
//! side conditions that testing finds necessary, such as that the first segment does not allocate
//! `z`.

use rustc_hash::FxHashMap;

use super::generalise::Condition;
use super::goal::{Goal, Key};
use super::search::{ProofSearch, Tested};
use crate::shapes::formulas::heap::{Call, Fresh, Heap, PredicateId, Var, Vars};
use crate::shapes::predicates::well_founded;

/// What the proof of one lemma may use.
const FUEL: usize = 4;
const SHARE_OF_BUDGET: u64 = 6;

/// What has been conjectured. A lemma counts as false while its own proof is under way.
#[derive(Default)]
pub struct Lemmas {
    conversions: FxHashMap<(PredicateId, PredicateId), bool>,
    /// The side conditions, over the variables that [`segments`] gives the lemma.
    compositions: FxHashMap<(PredicateId, PredicateId), Option<Vec<Condition>>>,
    pub generalisations: FxHashMap<Key, Option<Goal>>,
    /// For a predicate that is proved equivalent to a handier one, that one.
    representatives: FxHashMap<PredicateId, PredicateId>,
}

impl Lemmas {
    /// Replaces each predicate by its representative, unless the goal's residue will be shown.
    pub fn use_representatives(&self, goal: &mut Goal) {
        for call in goal
            .left
            .calls
            .iter_mut()
            .chain(&mut goal.right.calls)
            .filter(|_| goal.constants.is_none())
        {
            call.predicate =
                self.representatives.get(&call.predicate).copied().unwrap_or(call.predicate);
        }
    }
}

/// The arguments of the rest, when a segment on `front` is taken off one on `whole`.
fn rest(ends: &[(usize, usize)], front: &Vars, whole: &Vars) -> Vars {
    let mut rest = whole.clone();
    ends.iter().for_each(|&(start, end)| rest[start] = front[end]);
    rest
}

/// The arguments of the front and of the whole in a composition lemma: parameter `i` has index
/// `i + 1` in the front, and the whole shares it unless it is an end.
fn segments(ends: &[(usize, usize)], parameters: Vars) -> (Vars, Vars) {
    let mut whole = parameters.clone();
    ends.iter()
        .for_each(|&(_, end)| whole[end] = whole[end].with_index(parameters.len() + end + 1));
    (parameters, whole)
}

impl ProofSearch<'_> {
    fn proves_lemma(&mut self, lemma: &Goal) -> bool {
        let budget = self.system.budget;
        self.test(lemma) == Tested::Likely
            && budget.within(budget.left() / SHARE_OF_BUDGET, || self.prove(lemma, FUEL).is_some())
    }

    /// Finds the predicates that define the same heaps, such as a list that grows at its front and
    /// one that grows at its back. A well-founded one represents them if there is one, since match,
    /// unfold and fold are at their best on those.
    pub fn find_equivalences(&mut self) {
        let system = self.system;
        let mut ids = system.used.clone();
        ids.sort_by_key(|&id| {
            let predicate = &system.predicates[id];
            (
                !system.structures[id].is_recursive,
                well_founded::check(predicate).is_err(),
                predicate.rules.len(),
            )
        });
        let mut representatives: Vec<PredicateId> = Vec::new();
        for id in ids {
            let is_equivalent = |&other: &PredicateId| {
                system.predicates[id].sorts == system.predicates[other].sorts
                    && [(id, other), (other, id)]
                        .iter()
                        .all(|&(from, to)| self.test(&self.conversion(from, to)) == Tested::Likely)
                    && self.converts(id, other)
                    && self.converts(other, id)
            };
            match representatives.iter().copied().find(is_equivalent) {
                Some(other) => _ = self.lemmas.representatives.insert(id, other),
                None if system.structures[id].is_recursive => representatives.push(id),
                None => {}
            }
        }
    }

    /// The goal `from(a) ⊨ to(a)`.
    fn conversion(&self, from: PredicateId, to: PredicateId) -> Goal {
        let parameters = self.system.predicates[from].parameters();
        let side = |predicate| Heap::of_calls(vec![Call::new(predicate, parameters.clone())]);
        Goal::new(side(from), side(to), Fresh(parameters.len() + 1))
    }

    /// Whether `from` implies `to` on the same arguments.
    pub(super) fn converts(&mut self, from: PredicateId, to: PredicateId) -> bool {
        if let Some(&known) = self.lemmas.conversions.get(&(from, to)) {
            return known;
        }
        self.lemmas.conversions.insert((from, to), false);
        let holds = self.proves_lemma(&self.conversion(from, to));
        self.lemmas.conversions.insert((from, to), holds);
        holds
    }

    /// If the predicate is a segment: the pairs of parameters that its rule without cells equates,
    /// as positions. In `lseg(x, y)`, `x` is the start and `y` is its end.
    fn ends(&self, id: PredicateId) -> Option<Vec<(usize, usize)>> {
        let (predicate, changing) =
            (&self.system.predicates[id], &self.system.structures[id].changing);
        let empty = &predicate.rules.iter().find(|rule| rule.body.atoms() == 0)?.body;
        let integers = empty.arithmetic.iter().map(|constraint| constraint.as_equation());
        let mut ends = Vec::new();
        for equation in empty.equal.iter().copied().map(Some).chain(integers) {
            let (left, right) = equation?;
            let (first, second) =
                (predicate.position(left.min(right))?, predicate.position(left.max(right))?);
            let is_backward = changing.contains(&second) && !changing.contains(&first);
            ends.push(if is_backward { (second, first) } else { (first, second) });
        }
        (!ends.is_empty()).then_some(ends)
    }

    /// `None` if `front` cannot be a prefix of the segment `whole`. Otherwise, whether they are
    /// known to start at the same place.
    pub(super) fn may_peel(&self, front: &Call, whole: &Call) -> Option<bool> {
        let ends = self.ends(whole.predicate)?;
        let shared = (0..whole.arguments.len())
            .filter(|&position| ends.iter().all(|&(_, end)| end != position));
        let mut is_rooted = false;
        for (want, have) in
            shared.map(|position| (whole.arguments[position], front.arguments[position]))
        {
            is_rooted |= want == have;
            if want != have && !want.is_existential() && !want.is_int() {
                return None;
            }
        }
        Some(is_rooted)
    }

    /// The side conditions under which the composition lemma for these predicates is proved.
    fn composition(&mut self, front: PredicateId, whole: PredicateId) -> Option<Vec<Condition>> {
        if let Some(known) = self.lemmas.compositions.get(&(front, whole)) {
            return known.clone();
        }
        self.lemmas.compositions.insert((front, whole), None);
        let ends = self.ends(whole)?;
        let (first, all) = segments(&ends, self.system.predicates[whole].parameters());
        let far_ends = ends.iter().map(|&(_, end)| all[end]).filter(|var| !var.is_int());
        let mut candidates = Vec::new();
        for far in far_ends.clone() {
            candidates.extend(
                first
                    .iter()
                    .filter(|near| !near.is_int())
                    .map(|&near| Condition::Distinct(near, far)),
            );
        }
        candidates.extend(far_ends.map(|far| Condition::Avoids(0, far)));
        let left = Heap::of_calls(vec![
            Call::new(front, first.clone()),
            Call::new(whole, rest(&ends, &first, &all)),
        ]);
        let unconditional = Goal::new(
            left,
            Heap::of_calls(vec![Call::new(whole, all)]),
            Fresh(2 * first.len() + 1),
        );
        let conditions = self.needed_conditions(&unconditional, candidates)?;
        let proved = self
            .proves_lemma(&Condition::add_to(&unconditional, &conditions))
            .then_some(conditions);
        self.lemmas.compositions.insert((front, whole), proved.clone());
        proved
    }

    /// Takes the antecedent's call at `left` off the front of the consequent's at `right`.
    pub(super) fn peel(&mut self, goal: &Goal, left: usize, right: usize) -> Option<Goal> {
        let (front, whole) = (&goal.left.calls[left], &goal.right.calls[right]);
        let conditions = self.composition(front.predicate, whole.predicate)?;
        let (ends, arity) = (self.ends(whole.predicate)?, front.arguments.len());
        let actual = |var: Var| match var.index().checked_sub(arity + 1) {
            Some(position) => whole.arguments[position],
            None => front.argument(var),
        };
        let mut next = goal.clone();
        for condition in conditions {
            match condition {
                Condition::Distinct(near, far) => {
                    next.right.distinct.push((actual(near), actual(far)))
                }
                Condition::Avoids(_, far) if !actual(far).is_existential() => {
                    self.system.proves_avoided(&goal.known(), left, actual(far)).then_some(())?;
                }
                _ => return None,
            }
        }
        // The whole becomes a copy of the front that starts where the whole does, and the rest;
        // then the copy is matched.
        ends.iter()
            .for_each(|&(_, end)| next.right.calls[right].arguments[end] = front.arguments[end]);
        next.right
            .calls
            .push(Call::new(whole.predicate, rest(&ends, &front.arguments, &whole.arguments)));
        next.match_calls(self.system, left, right);
        Some(next)
    }
}
