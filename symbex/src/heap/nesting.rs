//! No instance of a recursive predicate contains itself, since each has a finite rank in its heap.

use prelude::amounts::is_some;
use silver::ir::PredicateId;
use smt::{Args, Term};

use super::region::Region;
use super::{Family, Heap, Heaps};
use crate::prover::{Gear, Scopes};

impl Heaps<'_, '_> {
    /// A number for a heap whose values may have changed. Only the complete gear keeps track.
    pub(crate) fn next_epoch(&mut self) -> Option<u32> {
        self.context.epochs += 1;
        (self.proof.gear() == Gear::Complete && self.proof.bound().is_empty())
            .then_some(self.context.epochs)
    }

    /// The heap that a member's precondition is inhaled into.
    pub(crate) fn empty_heap(&mut self) -> Heap {
        Heap { epoch: self.next_epoch(), ..Heap::default() }
    }

    /// How deep an instance of a recursive predicate unrolls in a heap. No instance is endless.
    pub(crate) fn rank(&mut self, heap: &Heap, id: PredicateId, args: &[Term]) -> Option<Term> {
        let epoch = heap.epoch.filter(|_| {
            self.theory.calls().cyclic.contains(&id) && self.proof.bound().is_empty()
        })?;
        let args = [&[self.terms.int(epoch.into())], args].concat();
        Some(self.theory.rank_of(self.terms, id, &args))
    }

    /// Assumes that an instance in a predicate's body is smaller than the whole, which keeps the
    /// nodes of a list apart. Like Viper, we let a predicate that just repeats itself be.
    pub(crate) fn note_nested(
        &mut self,
        heap: &Heap,
        region: &Region,
        (whole, args): &(Term, Args),
    ) {
        if let Family::Predicate(id) = region.family
            && !region.extent.quantified
            && region.extent.args != *args
            && let Some(part) = self.rank(heap, id, &region.extent.args)
        {
            let (held, smaller) = (is_some(self.terms, region.amount), self.terms.lt(part, *whole));
            self.prover().assume_if(held, smaller);
        }
    }
}
