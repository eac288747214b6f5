//! Joins paths where control flow meets, so that n branches cost n and not 2^n.

use std::rc::Rc;

use im::ordmap::DiffItem;
use rustc_hash::{FxHashMap, FxHashSet};
use smt::{Args, Sort, Term};

use crate::heap::Counterparts;
use crate::path::{Path, Step, Tip, Trail};
use crate::state::{Branch, Old, Olds, State, Store};
use crate::verifier::Executor;

/// The path conditions at which execution has split.
#[derive(Default)]
pub struct Forks(FxHashMap<Tip, Path>);

impl Forks {
    /// Records a split.
    pub fn note(&mut self, path: &Path) {
        self.0.entry(path.tip).or_insert_with(|| path.clone());
    }

    /// The last one that two paths have in common, both of which have come by way of `start`.
    fn common<'f>(&'f self, trail: &Trail, start: &'f Path, [a, b]: [&Branch; 2]) -> &'f Path {
        let mut tip = trail.common(a.path.tip, b.path.tip);
        loop {
            match (self.0.get(&tip), trail.step(tip)) {
                (Some(path), _) => return path,
                (None, Some(step)) if tip != start.tip => tip = step.parent,
                _ => return start,
            }
        }
    }
}

impl Executor<'_, '_> {
    /// One path that stands for all these. Those that parted last are joined first.
    pub(crate) fn join(&mut self, branches: Vec<Branch>, start: &Path) -> Option<Branch> {
        let mut stack: Vec<Branch> = Vec::new();
        for next in branches.into_iter().map(Some).chain([None]) {
            while let [.., a, b] = &stack[..] {
                let (trail, forks) = (&self.attempt.trail, &self.attempt.forks);
                let fork = forks.common(trail, start, [a, b]);
                let closer = |next: &Branch| {
                    trail.depth(forks.common(trail, start, [b, next]).tip) > trail.depth(fork.tip)
                };
                if next.as_ref().is_some_and(closer) {
                    break;
                }
                let joined = self.join_two(&fork.clone(), a, b);
                stack.truncate(stack.len() - 2);
                stack.push(joined);
            }
            stack.extend(next);
        }
        stack.pop()
    }

    fn join_two(&mut self, fork: &Path, a: &Branch, b: &Branch) -> Branch {
        let steps = [a, b].map(|branch| self.attempt.trail.between(fork.tip, branch.path.tip));
        let first = self.discriminator(&steps[0], &b.path);
        let first = first.or_else(|| {
            self.discriminator(&steps[1], &a.path).map(|second| self.terms.not(second))
        });
        let first = first.unwrap_or_else(|| self.fresh("came.first", Sort::BOOL));
        *self.path = fork.clone();
        let facts = steps.map(|steps| steps.into_iter().map(|step| step.fact).collect::<Vec<_>>());
        let of_second: FxHashSet<Term> = facts[1].iter().copied().collect();
        let mut shared = FxHashSet::default();
        for &fact in facts[0].iter().filter(|fact| of_second.contains(fact)) {
            shared.insert(fact);
            self.assume(fact);
        }
        for (guard, mut own) in [first, self.terms.not(first)].into_iter().zip(facts) {
            own.retain(|fact| *fact != guard && !shared.contains(fact));
            let own = self.terms.and(&own);
            self.assume_if(guard, own);
        }
        let state = self.merge_states(first, a, b);
        Branch { state, path: self.path.clone() }
    }

    /// Some of a path's branch conditions that together rule out the other path.
    fn discriminator(&mut self, steps: &[Step], other: &Path) -> Option<Term> {
        let mut conditions = Args::new();
        for step in steps.iter().filter(|step| step.opens_scope).take(8) {
            conditions.push(step.fact);
            for candidate in [step.fact, self.terms.and(&conditions)] {
                let negated = self.terms.not(candidate);
                if other.known.proves(self.terms, negated) {
                    return Some(candidate);
                }
            }
        }
        None
    }

    fn merge_states(&mut self, first: Term, a: &Branch, b: &Branch) -> State {
        let mut counterparts = Counterparts::between(&a.path.known, &b.path.known);
        let (a, b) = (&a.state, &b.state);
        let store = self.merge_stores(first, &a.store, &b.store, &mut counterparts);
        let heap = self.merge_heaps(first, &a.heap, &b.heap, &mut counterparts);
        let mut frames = a.frames.clone();
        if !Rc::ptr_eq(&a.frames, &b.frames) {
            let pairs = a.frames.iter().zip(b.frames.iter());
            frames = Rc::new(
                pairs.map(|(a, b)| self.merge_heaps(first, a, b, &mut counterparts)).collect(),
            );
        }
        State {
            store,
            heap,
            frames,
            tag: a.tag,
            olds: self.merge_olds(first, &a.olds, &b.olds, &mut counterparts),
        }
    }

    fn merge_stores(
        &mut self,
        first: Term,
        a: &Store,
        b: &Store,
        counterparts: &mut Counterparts,
    ) -> Store {
        let mut store = a.clone();
        for item in a.diff(b) {
            let (DiffItem::Add(&var, _)
            | DiffItem::Remove(&var, _)
            | DiffItem::Update { old: (&var, _), .. }) = item;
            let values = [a, b].map(|store| self.variable(store, var));
            store.insert(var, self.merge_values(first, values, counterparts));
        }
        store
    }

    fn merge_olds(
        &mut self,
        first: Term,
        a: &Olds,
        b: &Olds,
        counterparts: &mut Counterparts,
    ) -> Olds {
        let mut olds = a.clone();
        for &key in a.0.keys().chain(b.0.keys().filter(|key| !a.0.contains_key(*key))) {
            let (left, right) = (a.0.get(&key), b.0.get(&key));
            let (heap, identity) = match (left, right) {
                (Some(left), Some(right)) if Rc::ptr_eq(left, right) => continue,
                (Some(left), Some(right)) => {
                    let same = Rc::ptr_eq(&left.identity, &right.identity);
                    let identity = if same { left.identity.clone() } else { Rc::default() };
                    (self.merge_heaps(first, &left.heap, &right.heap, counterparts), identity)
                }
                (Some(only), None) | (None, Some(only)) => {
                    (only.heap.clone(), only.identity.clone())
                }
                (None, None) => continue,
            };
            let [left, right] = [left, right].map(|old| old.map_or(Term::FALSE, |old| old.reached));
            let reached = self.terms.ite(first, left, right);
            olds.0.insert(key, Rc::new(Old { heap, reached, identity }));
        }
        olds
    }
}
