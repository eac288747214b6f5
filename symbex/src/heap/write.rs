//! Giving locations new values. That changes no permission.

use prelude::amounts::is_some;
use smt::Term;

use super::select::{Request, Source};
use super::{Chunk, Extent, Family, Heap, Heaps, formals};
use crate::prover::{Mode, Result, Scopes};

impl Heaps<'_, '_> {
    /// Gives a field location a new value, which takes full permission. The chunks keep their
    /// extents, so a later exhale still finds the one that was inhaled.
    pub(crate) fn write(
        &mut self,
        mode: Mode,
        heap: &mut Heap,
        request: Request,
        value: Term,
    ) -> Result {
        // The sources have all the permission that there is, so no other chunk has the location.
        let (sources, _) = self.find(mode, heap, request)?;
        let written = Extent { args: request.args.into(), quantified: false, amount: Term::WRITE };
        for Source { chunk, .. } in &sources {
            let alone = sources.len() == 1 && !chunk.extent.quantified;
            let value = if alone { value } else { self.overwritten(chunk, &written, |_, _| value) };
            heap.replace(request.family, Chunk { value, ..chunk.clone() });
        }
        Ok(())
    }

    /// Gives arbitrary values to the locations of an extent, as far as they are held.
    pub(crate) fn havoc(&mut self, heap: &mut Heap, family: Family, extent: &Extent) {
        let (sort, formals) = (self.value_sort(family), formals(self.terms, &extent.args));
        let varying = if extent.quantified { &formals[..] } else { &[] };
        let map = self.prover().fresh_function("havoc", varying, sort);
        for chunk in heap.clone().chunks(family) {
            let entry = |this: &mut Self, at: &[Term]| this.terms.substitute(map, &formals, at);
            let value = self.overwritten(chunk, extent, entry);
            heap.replace(family, Chunk { value, ..chunk.clone() });
        }
    }

    /// A chunk's value, with another one wherever `extent` has permission.
    fn overwritten(
        &mut self,
        chunk: &Chunk,
        extent: &Extent,
        value: impl FnOnce(&mut Self, &[Term]) -> Term,
    ) -> Term {
        let at = self.own_location(&chunk.extent);
        let amount = self.amount_at(extent, &at);
        let (hit, new) = (is_some(self.terms, amount), value(self, &at));
        let hit = self.prover().settle(hit);
        let value = self.terms.ite(hit, new, chunk.value);
        self.prover().abbreviate(value)
    }
}
