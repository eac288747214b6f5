//! What a `package` leaves of the heap around it.
//!
//! How much a proof takes can depend on the values of the wand's left side. A wand has one
//! footprint for all of them, so each chunk keeps only what it keeps in every case.

use std::rc::Rc;

use prelude::amounts::{choice, least_for_all};
use smt::Term;

use super::borrow::Outside;
use super::{Heap, Heaps};
use crate::prover::Scopes;

impl Heaps<'_, '_> {
    /// Ends a `package` whose left side had the slots `left`, and gives what is left of the heap
    /// around it. `before` is what [`Self::enter_package`] gave.
    pub(crate) fn leave_package(&mut self, before: Vec<Outside>, left: &[Term]) -> Heap {
        let mut outside = std::mem::take(&mut self.context.packages);
        for (after, before) in outside.iter_mut().zip(before) {
            after.heap = self.without_footprint(&before.heap, &after.heap, left);
        }
        let rest = outside.pop().map(|own| own.heap).unwrap_or_default();
        self.context.packages = outside;
        rest
    }

    /// `before` with the amounts of `after`, as far as they are there for all values of `left`.
    fn without_footprint(&mut self, before: &Heap, after: &Heap, left: &[Term]) -> Heap {
        let mut heap = before.clone();
        for (&family, chunks) in &before.families {
            if after.families.get(&family).is_some_and(|same| Rc::ptr_eq(same, chunks)) {
                continue;
            }
            let mut kept = Vec::clone(chunks);
            for chunk in &mut kept {
                let rest = after
                    .chunks(family)
                    .iter()
                    .find(|it| it.id == chunk.id)
                    .map(|it| it.extent.amount);
                let least = rest.and_then(|rest| least_for_all(self.terms, left, rest));
                chunk.extent.amount =
                    self.clamped(least.unwrap_or(Term::NONE), chunk.extent.amount);
            }
            heap.edit(family, |chunks| *chunks = kept);
        }
        heap
    }

    /// The proof shows nothing where the left side is false, not even that amounts stay in range.
    fn clamped(&mut self, rest: Term, whole: Term) -> Term {
        let (positive, part) = (self.terms.le(Term::NONE, rest), self.terms.le(rest, whole));
        let in_range = self.terms.and(&[positive, part]);
        if rest == whole || rest == Term::NONE || self.prover().knows(in_range) {
            return rest;
        }
        choice(self.terms, in_range, rest, Term::NONE)
    }
}
