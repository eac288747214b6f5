//! Reading and overwriting values, and looking at amounts. None of this changes a permission.

use smt::{Args, Sort, Term};

use super::select::Source;
use super::{Chunk, Extent, Family, Heap, Request};
use crate::state::{Env, Rigour};
use crate::verifier::{Executor, Walk};
use prelude::amounts::is_some;

impl Executor<'_, '_> {
    /// The value at a location, which takes some permission to read.
    pub(crate) fn read(&mut self, env: Env, request: Request) -> Walk<Term> {
        let Request { family, args, .. } = request;
        if env.rigour == Rigour::Pattern && args.iter().any(|&arg| !self.terms.is_closed(arg)) {
            return Ok(self.summarise_for_trigger(env.heap, family, args));
        }
        let (sources, _) = self.find(env, env.heap, request)?;
        Ok(self.value_of(family, &sources, args))
    }

    /// The value that the sources have at a location.
    pub(super) fn value_of(&mut self, family: Family, sources: &[Source], args: &[Term]) -> Term {
        let quantified = sources.iter().any(|source| source.chunk.extent.quantified);
        if quantified && args.iter().any(|&arg| !self.terms.is_closed(arg)) {
            return self.summarise(family, sources, args);
        }
        let value = self.first_held(family, sources, args);
        if quantified {
            self.mention(value);
        }
        value
    }

    /// The value of the first source that has permission. Where several have, they agree.
    pub(super) fn first_held(&mut self, family: Family, sources: &[Source], at: &[Term]) -> Term {
        let Some((last, earlier)) = sources.split_last() else {
            let sort = self.value_sort(family);
            return self.fresh_function("unreadable", at, sort);
        };
        let mut value = self.value_at(&last.chunk, at);
        for Source { chunk, .. } in earlier.iter().rev() {
            let amount = self.amount_at(&chunk.extent, at);
            let (held, own) = (is_some(self.terms, amount), self.value_at(chunk, at));
            value = self.terms.ite(held, own, value);
        }
        value
    }

    /// The paper's `summarise`: one value map for several chunks, applied to a location.
    fn summarise(&mut self, family: Family, sources: &[Source], args: &[Term]) -> Term {
        let formals = self.formals(args);
        let value = self.first_held(family, sources, &formals);
        let ordinary = sources.iter().map(|it| &it.chunk.extent).filter(|it| !it.quantified);
        let points: Vec<Args> = ordinary.map(|extent| extent.args.clone()).collect();
        let summary = self.summary(&formals, value, &points);
        self.terms.substitute(summary, &formals, args)
    }

    /// The term that stands for a heap-dependent part of a trigger.
    fn summarise_for_trigger(&mut self, heap: &Heap, family: Family, args: &[Term]) -> Term {
        let is_exact = |it: &&Chunk| !it.extent.quantified && it.extent.args[..] == *args;
        if let Some(chunk) = heap.chunks(family).iter().find(is_exact) {
            return chunk.value;
        }
        let simple: Args = args.iter().map(|&arg| self.simplify(arg)).collect();
        let all = self.sources(heap, family, args);
        let mut likely = all.clone();
        likely.retain(|source| self.resembles_all(&source.chunk.extent.args, &simple, true));
        self.summarise(family, if likely.is_empty() { &all } else { &likely }, args)
    }

    /// `perm`: the sum of the amounts at a location.
    pub(crate) fn amount_held(&mut self, heap: &Heap, family: Family, args: &[Term]) -> Term {
        let sources = self.sources(heap, family, args);
        if !matches!(family, Family::Field(_)) {
            // Asking for a predicate's amount counts as a mention of the instance.
            for source in sources.iter().filter(|source| source.chunk.extent.quantified) {
                let value = self.value_at(&source.chunk, args);
                self.mention(value);
            }
        }
        let amounts: Vec<Term> = sources.iter().map(|source| source.held).collect();
        self.terms.sum(&amounts, Sort::REAL)
    }

    /// Gives a field location a new value, which takes full permission. The chunks keep their
    /// extents, so a later exhale still finds the one that was inhaled.
    pub(crate) fn write(
        &mut self,
        env: Env,
        heap: &mut Heap,
        request: Request,
        value: Term,
    ) -> Walk {
        // The sources have all the permission that there is, so no other chunk has the location.
        let (sources, _) = self.find(env, heap, request)?;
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
        let (sort, formals) = (self.value_sort(family), self.formals(&extent.args));
        let map =
            self.fresh_function("havoc", if extent.quantified { &formals } else { &[] }, sort);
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
        let hit = self.settle(hit);
        let value = self.terms.ite(hit, new, chunk.value);
        self.shallow(value)
    }

    /// The value of an extent's locations as one slot: a value, or a partial value map.
    pub(crate) fn slot_of(&mut self, extent: &Extent, value: Term) -> Term {
        let held = is_some(self.terms, extent.amount);
        let held = if extent.quantified { held } else { self.settle(held) };
        let value = self.or_default(held, value);
        if !extent.quantified {
            return value;
        }
        let formals = self.formals(&extent.args);
        self.value_map(&formals, value)
    }
}
