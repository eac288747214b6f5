//! One heap that is either of two, depending on a condition.

use std::rc::Rc;

use prelude::amounts::choice;
use rustc_hash::FxHashMap;
use smt::{Args, Known, Number, Sort, Term};

use super::{Chunk, Extent, Family, Heap, Heaps};
use crate::prover::Scopes;

/// Which values play the same part on two paths, since some variable or field holds them.
#[derive(Default)]
pub struct Counterparts {
    /// What each path knew, if they are joined paths.
    known: Option<[Known; 2]>,
    /// Whether the difference between two integers gets a name and bounds of its own.
    names_steps: bool,
    /// The merged value for each pair, with the pair simplified by what its path knew.
    merged: FxHashMap<[Term; 2], Term>,
}

impl Counterparts {
    /// None yet, between two paths.
    pub fn between(first: &Known, second: &Known, names_steps: bool) -> Counterparts {
        Counterparts {
            known: Some([first.clone(), second.clone()]),
            names_steps,
            merged: FxHashMap::default(),
        }
    }
}

/// The chunks of one family that only one of the heaps has.
struct Unmatched {
    family: Family,
    sides: [Vec<Chunk>; 2],
}

impl Heaps<'_, '_> {
    /// `first ? a : b`. Chunks that play the same part become one, so that the result is as easy
    /// to search as either heap.
    pub(crate) fn merge(
        &mut self,
        first: Term,
        a: &Heap,
        b: &Heap,
        counterparts: &mut Counterparts,
    ) -> Heap {
        let (mut heap, mut unmatched) = (a.clone(), Vec::new());
        let only_second = b.families.keys().filter(|family| !a.families.contains_key(*family));
        for &family in
            a.families.keys().chain(only_second).filter(|_| !a.families.ptr_eq(&b.families))
        {
            let (left, right) = (a.chunks(family), b.chunks(family));
            if std::ptr::eq(left, right) {
                continue;
            }
            let mut by_id: FxHashMap<u32, &Chunk> =
                right.iter().map(|chunk| (chunk.id, chunk)).collect();
            let (mut merged, mut sides) = (Vec::new(), [Vec::new(), Vec::new()]);
            for chunk in left {
                match by_id.remove(&chunk.id) {
                    Some(same) => {
                        let args = chunk.extent.args.clone();
                        merged.push(self.merge_chunks(first, [chunk, same], args, counterparts));
                    }
                    None => sides[0].push(chunk.clone()),
                }
            }
            sides[1].extend(right.iter().filter(|chunk| by_id.contains_key(&chunk.id)).cloned());
            heap.edit(family, |chunks| *chunks = merged);
            unmatched.push(Unmatched { family, sides });
        }
        heap.epoch = a.epoch.filter(|_| a.epoch == b.epoch);
        // Pairing two chunks can show that their values are counterparts too.
        let mut progress = true;
        while std::mem::take(&mut progress) {
            for rest in &mut unmatched {
                progress |= self.pair_up(first, rest, &mut heap, counterparts);
            }
        }
        for Unmatched { family, sides: [mut left, mut right] } in unmatched {
            left.iter_mut().for_each(|it| {
                it.extent.amount = choice(self.terms, first, it.extent.amount, Term::NONE)
            });
            right.iter_mut().for_each(|it| {
                it.extent.amount = choice(self.terms, first, Term::NONE, it.extent.amount)
            });
            heap.edit(family, |chunks| chunks.extend(left.into_iter().chain(right)));
        }
        if let (Some(a), Some(b)) = (&a.at_start, &b.at_start)
            && !Rc::ptr_eq(a, b)
        {
            heap.at_start = Some(Rc::new(self.merge(first, a, b, counterparts)));
        }
        heap
    }

    fn pair_up(
        &mut self,
        first: Term,
        rest: &mut Unmatched,
        heap: &mut Heap,
        counterparts: &mut Counterparts,
    ) -> bool {
        let [left, right] = &mut rest.sides;
        let before = left.len();
        left.retain(|chunk| {
            let partner = |(at, other): (usize, &Chunk)| {
                Some((at, self.common_location(&chunk.extent, &other.extent, counterparts)?))
            };
            let Some((at, args)) = right.iter().enumerate().find_map(partner) else { return true };
            let mut merged =
                self.merge_chunks(first, [chunk, &right.remove(at)], args, counterparts);
            if merged.extent.args != chunk.extent.args {
                merged = self.chunk(merged.extent, merged.value);
            }
            heap.edit(rest.family, |chunks| chunks.push(merged));
            false
        });
        left.len() < before
    }

    /// The location that is that of `a` on the first path and that of `b` on the second.
    fn common_location(
        &mut self,
        a: &Extent,
        b: &Extent,
        counterparts: &Counterparts,
    ) -> Option<Args> {
        if a.quantified || b.quantified {
            let alike = a.quantified == b.quantified && a.args == b.args;
            return alike.then(|| a.args.clone());
        }
        let common = |(&left, &right): (&Term, &Term)| {
            if left == right {
                return Some(left);
            }
            let known = counterparts.known.as_ref()?;
            let key = [known[0].simplify(self.terms, left), known[1].simplify(self.terms, right)];
            if known[1].simplify(self.terms, left) == key[1] {
                Some(left)
            } else if known[0].simplify(self.terms, right) == key[0] {
                Some(right)
            } else {
                counterparts.merged.get(&key).copied()
            }
        };
        a.args.iter().zip(&b.args).map(common).collect()
    }

    fn merge_chunks(
        &mut self,
        first: Term,
        [a, b]: [&Chunk; 2],
        args: Args,
        counterparts: &mut Counterparts,
    ) -> Chunk {
        let mut amount = a.extent.amount;
        if amount != b.extent.amount {
            amount = choice(self.terms, first, amount, b.extent.amount);
        }
        let value = self.merge_values(first, [a.value, b.value], counterparts);
        Chunk { id: a.id, extent: Extent { args, quantified: a.extent.quantified, amount }, value }
    }

    /// `first ? a : b`.
    pub(crate) fn merge_values(
        &mut self,
        first: Term,
        [a, b]: [Term; 2],
        counterparts: &mut Counterparts,
    ) -> Term {
        if a == b {
            return a;
        }
        let sort = self.terms.sort(a);
        let Some(known) = &counterparts.known else { return self.terms.ite(first, a, b) };
        let value = if sort == Sort::INT && counterparts.names_steps {
            self.merge_integers(first, a, b)
        } else {
            self.terms.ite(first, a, b)
        };
        let value = self.prover().abbreviate(value);
        if sort.is_numeric() && self.terms.is_closed(value) {
            let bounds = known[0].interval(self.terms, a).hull(known[1].interval(self.terms, b));
            self.prover().restrict(value, bounds);
        }
        if sort != Sort::BOOL && sort != self.theory.snapshots.sort {
            let key = [known[0].simplify(self.terms, a), known[1].simplify(self.terms, b)];
            counterparts.merged.entry(key).or_insert(value);
        }
        value
    }

    /// Where two integers differ by a constant, the solver is told bounds on the difference. It
    /// can then add up many such steps without trying each combination of branches.
    fn merge_integers(&mut self, first: Term, a: Term, b: Term) -> Term {
        let difference = self.terms.sub(a, b);
        let literal = self.terms.as_number(a).is_some();
        let Some(step) =
            self.terms.as_number(difference).filter(|_| !literal && self.terms.is_closed(a))
        else {
            return self.terms.ite(first, a, b);
        };
        let negative = step < &Number::ZERO;
        let zero = self.terms.int(0);
        let name = self.prover().fresh("step", Sort::INT);
        let (low, high) = if negative { (difference, zero) } else { (zero, difference) };
        let facts = [self.terms.le(low, name), self.terms.le(name, high)];
        let taken = [self.terms.eq(name, difference), self.terms.eq(name, zero)];
        let exact = self.terms.ite(first, taken[0], taken[1]);
        let facts = self.terms.and(&[facts[0], facts[1], exact]);
        self.prover().assume(facts);
        self.terms.add(b, name)
    }
}
