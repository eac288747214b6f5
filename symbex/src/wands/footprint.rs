//! What a `package` leaves of the heap around it.
//!
//! How much a proof takes can depend on the values of the wand's left side. A wand has one
//! footprint for all of them, so each chunk keeps only what it keeps in every case.

use std::rc::Rc;

use prelude::amounts::least_for_all;
use smt::Term;

use crate::heap::{Heap, choice};
use crate::verifier::Executor;

impl Executor<'_, '_> {
    /// `before` with the amounts of `after`, as far as they are there for all values of `left`.
    pub(super) fn without_footprint(&mut self, before: &Heap, after: &Heap, left: &[Term]) -> Heap {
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
        if rest == whole || rest == Term::NONE || self.knows(in_range) {
            return rest;
        }
        choice(self.terms, in_range, rest, Term::NONE)
    }
}
