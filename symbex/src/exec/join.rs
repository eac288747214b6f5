//! Joins paths where control flow meets, so that n branches cost n and not 2^n.

use std::rc::Rc;

use im::ordmap::DiffItem;
use rustc_hash::FxHashSet;
use smt::{Path, Sort, Term};

use super::Executor;
use crate::heap::Counterparts;
use crate::prover::Scopes;
use crate::rules::{Branch, Old, Olds, State, Store};

impl Executor<'_, '_> {
    /// One path that stands for all these. Those that parted last are joined first.
    pub(crate) fn join(&mut self, branches: Vec<Branch>, start: &Path) -> Option<Branch> {
        let mut stack: Vec<Branch> = Vec::new();
        for next in branches.into_iter().map(Some).chain([None]) {
            while let [.., a, b] = &stack[..] {
                let trail = self.rules.proof.trail();
                let fork = trail.last_fork(start, [&a.path, &b.path]);
                let closer = |next: &Branch| {
                    trail.depth(trail.last_fork(start, [&b.path, &next.path]).tip)
                        > trail.depth(fork.tip)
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
        let steps =
            [a, b].map(|branch| self.rules.proof.trail().between(fork.tip, branch.path.tip));
        let first = b.path.discriminator(self.rules.terms, &steps[0]);
        let first = first.or_else(|| {
            a.path
                .discriminator(self.rules.terms, &steps[1])
                .map(|second| self.rules.terms.not(second))
        });
        let first = first.unwrap_or_else(|| self.prover().fresh("came.first", Sort::BOOL));
        self.rules.proof.set_path(fork.clone());
        let facts = steps.map(|steps| steps.into_iter().map(|step| step.fact).collect::<Vec<_>>());
        let of_second: FxHashSet<Term> = facts[1].iter().copied().collect();
        let mut shared = FxHashSet::default();
        for &fact in facts[0].iter().filter(|fact| of_second.contains(fact)) {
            shared.insert(fact);
            self.prover().assume(fact);
        }
        for (guard, mut own) in [first, self.rules.terms.not(first)].into_iter().zip(facts) {
            own.retain(|fact| *fact != guard && !shared.contains(fact));
            let own = self.rules.terms.and(&own);
            self.prover().assume_if(guard, own);
        }
        let state = self.merge_states(first, a, b);
        Branch { state, path: self.rules.proof.path().clone() }
    }

    fn merge_states(&mut self, first: Term, a: &Branch, b: &Branch) -> State {
        let mut counterparts =
            Counterparts::between(&a.path.known, &b.path.known, !self.rules.is_granted());
        let (a, b) = (&a.state, &b.state);
        let store = self.merge_stores(first, &a.store, &b.store, &mut counterparts);
        let heap = self.rules.heaps().merge(first, &a.heap, &b.heap, &mut counterparts);
        let mut frames = a.frames.clone();
        if !Rc::ptr_eq(&a.frames, &b.frames) {
            let pairs = a.frames.iter().zip(b.frames.iter());
            let merge = |(a, b)| self.rules.heaps().merge(first, a, b, &mut counterparts);
            frames = Rc::new(pairs.map(merge).collect());
        }
        let olds = self.merge_olds(first, &a.olds, &b.olds, &mut counterparts);
        State { store, heap, olds, frames, tag: a.tag }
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
            let values = [a, b].map(|store| self.rules.variable(store, var));
            store.insert(var, self.rules.heaps().merge_values(first, values, counterparts));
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
                    let (a, b) = (&left.heap, &right.heap);
                    (self.rules.heaps().merge(first, a, b, counterparts), identity)
                }
                (Some(only), None) | (None, Some(only)) => {
                    (only.heap.clone(), only.identity.clone())
                }
                (None, None) => continue,
            };
            let [left, right] = [left, right].map(|old| old.map_or(Term::FALSE, |old| old.reached));
            let reached = self.rules.terms.ite(first, left, right);
            olds.0.insert(key, Rc::new(Old { heap, reached, identity }));
        }
        olds
    }
}
