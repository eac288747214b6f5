//! The paper's `summarise`: reading the values and the amounts that several chunks have together.

use prelude::amounts::is_some;
use smt::{Args, Sort, Term};

use super::select::{Request, Source};
use super::{Chunk, Extent, Family, Heap, Heaps, formals};
use crate::prover::{Checks, Mode, Result, Scopes};

impl Heaps<'_, '_> {
    /// The value at a location, which takes some permission to read.
    pub(crate) fn read(&mut self, mode: Mode, heap: &Heap, request: Request) -> Result<Term> {
        let Request { family, args, .. } = request;
        if mode.checks == Checks::Trigger && args.iter().any(|&arg| !self.terms.is_closed(arg)) {
            return Ok(self.summarise_for_trigger(heap, family, args));
        }
        let (sources, _) = self.find(mode, heap, request)?;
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
            self.prover().mention(value);
        }
        value
    }

    /// The value of the first source that has permission. Where several have, they agree.
    pub(super) fn first_held(&mut self, family: Family, sources: &[Source], at: &[Term]) -> Term {
        let Some((last, earlier)) = sources.split_last() else {
            let sort = self.value_sort(family);
            return self.prover().fresh_function("unreadable", at, sort);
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
        let formals = formals(self.terms, args);
        let value = self.first_held(family, sources, &formals);
        let ordinary = sources.iter().map(|it| &it.chunk.extent).filter(|it| !it.quantified);
        let points: Vec<Args> = ordinary.map(|extent| extent.args.clone()).collect();
        let summary = self.theory.snapshots.summary(self.terms, &formals, value, &points);
        self.terms.substitute(summary, &formals, args)
    }

    /// The term that stands for a heap-dependent part of a trigger.
    fn summarise_for_trigger(&mut self, heap: &Heap, family: Family, args: &[Term]) -> Term {
        let is_exact = |it: &&Chunk| !it.extent.quantified && it.extent.args[..] == *args;
        if let Some(chunk) = heap.chunks(family).iter().find(is_exact) {
            return chunk.value;
        }
        let simple: Args = args.iter().map(|&arg| self.prover().simplify(arg)).collect();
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
                self.prover().mention(value);
            }
        }
        let amounts: Vec<Term> = sources.iter().map(|source| source.held).collect();
        self.terms.sum(&amounts, Sort::REAL)
    }

    /// The value of an extent's locations as one slot: a value, or a partial value map.
    pub(crate) fn slot_of(&mut self, extent: &Extent, value: Term) -> Term {
        let held = is_some(self.terms, extent.amount);
        let held = if extent.quantified { held } else { self.prover().settle(held) };
        let value = self.theory.or_default(self.terms, held, value);
        if !extent.quantified {
            return value;
        }
        let formals = formals(self.terms, &extent.args);
        self.theory.snapshots.value_map(self.terms, &formals, value)
    }
}
