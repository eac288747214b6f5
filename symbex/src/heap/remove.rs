//! The paper's `remove`: giving up permission.

use prelude::amounts::{choice, guarded, is_some, minus, only_if, smaller};
use silver::source::Span;
use smt::{Args, Sort, Term};

use super::region::Region;
use super::select::{Need, Request, Source};
use super::{Chunk, Extent, Family, Heap, Heaps, formals};
use crate::prover::{Mode, Result, Scopes};

/// What becomes of the permission that an assertion asks for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Removal {
    /// It is given up, and the heap goes on to be used.
    Lasting,
    /// It is given up from a heap that is about to be dropped, so tidying is not worth a query.
    Passing,
    /// The same, for an `applying`. Of several equal wands it takes an arbitrary one, since its
    /// value must not depend on which of them a caller or a callee holds.
    Hypothetical,
    /// It only has to be there, in any positive amount.
    Peek,
    /// It is taken to be there.
    Assumed,
}

/// What to remove.
#[derive(Clone, Copy)]
pub struct ToRemove<'a> {
    /// The locations, and the amounts unless `wildcard` is set.
    pub region: &'a Region,
    /// Whether any positive amount will do, wherever the region has one.
    pub wildcard: bool,
    /// The location's text.
    pub span: Span,
    /// What becomes of it.
    pub removal: Removal,
}

impl Heaps<'_, '_> {
    /// Checks that the heap has what is demanded, takes it from each chunk that may overlap it,
    /// and returns its value as a term over its own location.
    pub(crate) fn remove(
        &mut self,
        mode: Mode,
        heap: &mut Heap,
        removed: ToRemove,
    ) -> Result<Term> {
        let ToRemove { region, removal, .. } = removed;
        if removal == Removal::Lasting && heap.at_start.is_some() {
            self.borrow(mode, heap, removed)?;
        }
        let sources = self.sources_for(mode, heap, removed)?;
        if removal == Removal::Hypothetical && matches!(region.family, Family::Wand(_)) {
            let equal = self.sources(heap, region.family, &region.extent.args);
            if equal.len() > 1 {
                return Ok(self.remove_any(heap, region, &equal));
            }
        }
        let at = self.own_location(&region.extent);
        let value = match region.extent.quantified {
            true => self.first_held(region.family, &sources, &at),
            false => self.value_of(region.family, &sources, &at),
        };
        if removal == Removal::Peek {
            return Ok(value);
        }
        let mut needed = region.extent.clone();
        for (index, source) in sources.iter().enumerate() {
            let chunk = &source.chunk;
            let own = self.own_location(&chunk.extent);
            let last = index + 1 == sources.len();
            let taken = match removed.wildcard {
                true => self.take_some(&chunk.extent, &needed),
                false => self.take_exactly(&chunk.extent, &needed, last),
            };
            let part = self.amount_at(&taken, &own);
            let mut rest = minus(self.terms, chunk.extent.amount, part);
            if removed.wildcard {
                rest = self.leave_some(chunk, part, false);
            } else if self.is_spent(mode, removed, source, rest, sources.len())? {
                rest = Term::NONE;
            }
            heap.replace(region.family, chunk.with_amount(rest));
            if !last {
                let got = self.amount_at(&taken, &at);
                needed.amount = minus(self.terms, needed.amount, got);
            }
        }
        Ok(value)
    }

    /// Takes each wand of a region from an arbitrary one of the chunks that have it.
    fn remove_any(&mut self, heap: &mut Heap, region: &Region, sources: &[Source]) -> Term {
        let at = self.own_location(&region.extent);
        let varying = if region.extent.quantified { &at[..] } else { &[] };
        let mut held = Args::new();
        for source in sources {
            let amount = self.amount_at(&source.chunk.extent, &at);
            held.push(is_some(self.terms, amount));
        }
        let (mut needed, mut picks) = (region.extent.amount, Vec::new());
        for (index, Source { chunk, .. }) in sources.iter().enumerate() {
            let (chosen, later) =
                (self.prover().fresh_function("chosen", varying, Sort::BOOL), &held[index + 1..]);
            let has_other = self.terms.or(later);
            let willing = self.terms.implies(has_other, chosen);
            let picked = self.terms.and(&[held[index], willing]);
            let taken =
                Extent { amount: only_if(self.terms, picked, needed), ..region.extent.clone() };
            needed = choice(self.terms, picked, Term::NONE, needed);
            let own = self.own_location(&chunk.extent);
            let part = self.amount_at(&taken, &own);
            let amount = minus(self.terms, chunk.extent.amount, part);
            heap.replace(region.family, chunk.with_amount(amount));
            picks.push((picked, self.value_at(chunk, &at)));
        }
        let last = picks[picks.len() - 1].1;
        picks.into_iter().rfold(last, |rest, (picked, value)| self.terms.ite(picked, value, rest))
    }

    /// The chunks that serve a removal, checked to be enough.
    fn sources_for(&mut self, mode: Mode, heap: &Heap, removed: ToRemove) -> Result<Vec<Source>> {
        let ToRemove { region, removal, span, .. } = removed;
        let (family, args) = (region.family, &region.extent.args[..]);
        let (mut condition, amount) = guarded(self.terms, region.amount);
        let mut need = Need::Exactly(amount);
        if removed.wildcard || removal == Removal::Peek {
            (condition, need) = (is_some(self.terms, region.amount), Need::Some);
        }
        let request = Request { family, args, need, span };
        let same =
            |chunk: &&Chunk| chunk.extent.quantified && chunk.extent.amount == region.extent.amount;
        if let Some(chunk) =
            heap.chunks(family).iter().find(same).filter(|_| region.extent.quantified)
        {
            return Ok(vec![Source { chunk: chunk.clone(), held: amount }]);
        }
        let search = |this: &mut Self| {
            if removal != Removal::Assumed {
                let (sources, found) = this.find(mode, heap, request)?;
                return Ok((this.early_exit(mode, removed, sources, need)?, found));
            }
            let sources = this.sources(heap, family, args);
            let enough = this.enough(&sources, need);
            this.prover().assume(enough);
            Ok((sources, true))
        };
        if !region.extent.quantified {
            return Ok(self.under(condition, search)?.map_or(Vec::new(), |found| found.0));
        }
        let (((sources, found), learned), _) = self.with_bound(&region.vars, |this| {
            this.prover().assume(region.facts);
            this.aside(condition, search)
        })?;
        if removal == Removal::Assumed {
            let body = self.terms.implies(condition, learned);
            let fact = self.terms.forall(&region.vars, &region.triggers, body);
            self.prover().assume(fact);
        } else if !found {
            // Going on without the permission would leave negative amounts in the heap.
            self.prover().assume(Term::FALSE);
        }
        Ok(sources)
    }

    /// The paper's early exit: if one of several quantified chunks is enough, the others stay as
    /// they are. Ordinary chunks go first, so that they are used up.
    fn early_exit(
        &mut self,
        mode: Mode,
        removed: ToRemove,
        mut sources: Vec<Source>,
        need: Need,
    ) -> Result<Vec<Source>> {
        if sources.len() > 1 && removed.removal == Removal::Lasting {
            for source in sources.iter().filter(|it| it.chunk.extent.quantified) {
                let enough = self.enough(std::slice::from_ref(source), need);
                if self.prover().probe(mode, enough)? {
                    return Ok(vec![source.clone()]);
                }
            }
        }
        if !matches!(removed.region.family, Family::Wand(_)) {
            sources.sort_by_key(|source| source.chunk.extent.quantified);
        }
        Ok(sources)
    }

    /// As much of what is needed as a chunk has. The last chunk has been checked to have the rest.
    pub(super) fn take_exactly(&mut self, chunk: &Extent, needed: &Extent, last: bool) -> Extent {
        let narrower = if chunk.quantified { needed } else { chunk };
        let at = self.own_location(narrower);
        let mut amount =
            if last && !needed.quantified { needed.amount } else { self.amount_at(needed, &at) };
        if !last {
            let held = self.amount_at(chunk, &at);
            amount = smaller(self.terms, held, amount);
        }
        let amount = self.prover().resolve(amount);
        Extent { amount, ..narrower.clone() }
    }

    /// Where a chunk serves a wildcard, as full permission there.
    pub(super) fn take_some(&mut self, chunk: &Extent, needed: &Extent) -> Extent {
        let narrower = if chunk.quantified { needed } else { chunk };
        let at = self.own_location(narrower);
        let both = [chunk, needed].map(|extent| {
            let amount = self.amount_at(extent, &at);
            is_some(self.terms, amount)
        });
        let both = self.terms.and(&both);
        let both = self.prover().settle(both);
        Extent { amount: only_if(self.terms, both, Term::WRITE), ..narrower.clone() }
    }

    /// A chunk's amount, made smaller but kept positive wherever `part` is.
    pub(super) fn leave_some(&mut self, chunk: &Chunk, part: Term, outside: bool) -> Term {
        let (old, hit) = (chunk.extent.amount, is_some(self.terms, part));
        let (condition, amount) = guarded(self.terms, old);
        let formals = formals(self.terms, &chunk.extent.args);
        let varying = if chunk.extent.quantified { &formals[..] } else { &[] };
        // What is left outside a `package` must not depend on the wand's left side.
        let bound = if outside { &[] } else { self.proof.bound() };
        let rest = [bound, varying].concat();
        let rest = self.prover().wildcard(&rest);
        let (held, less) = (is_some(self.terms, old), self.terms.lt(rest, amount));
        let fact = self.terms.implies(held, less);
        let fact = self.terms.forall(varying, &[[rest][..].into()], fact);
        self.prover().assume(fact);
        let (mut beyond, given) = (self.terms.conjuncts(hit), self.terms.conjuncts(condition));
        beyond.retain(|conjunct| !given.contains(conjunct));
        let hit = self.terms.and(&beyond);
        let amount = choice(self.terms, hit, rest, amount);
        only_if(self.terms, condition, amount)
    }

    /// Whether a chunk has nothing left. Dropping it keeps later terms small.
    fn is_spent(
        &mut self,
        mode: Mode,
        removed: ToRemove,
        source: &Source,
        rest: Term,
        sources: usize,
    ) -> Result<bool> {
        let some = is_some(self.terms, rest);
        let nothing = self.terms.not(some);
        let region = &removed.region.extent;
        if !region.quantified && !source.chunk.extent.quantified && sources == 1 {
            // The check has shown that the rest is not negative, so it is enough to bound it above.
            let bounds = self.proof.path().known.interval(self.terms, source.chunk.extent.amount);
            let wanted = self.prover().resolve(region.amount);
            let all =
                self.terms.as_number(wanted).is_some_and(|wanted| bounds.below(wanted, false));
            return Ok(all || self.prover().knows(nothing));
        }
        match removed.removal {
            Removal::Lasting if region.quantified => self.prover().probe(mode, nothing),
            _ => Ok(self.prover().knows(nothing)),
        }
    }
}
