//! Inside a `package`: bringing in from outside what the wand's left side does not supply.
//!
//! The heaps outside belong to no path. What one path takes is gone under that path's branch
//! conditions, also if the path then turns out to be contradictory.

use std::rc::Rc;

use prelude::amounts::{choice, is_some, minus, only_if, plus, smaller};
use smt::{Args, Term, Tip};

use super::region::Region;
use super::remove::ToRemove;
use super::select::Need;
use super::{Chunk, Extent, Family, Heap, Heaps};
use crate::prover::{Mode, Result, Scopes};

/// The state around one `package`.
#[derive(Clone)]
pub struct Outside {
    /// What is left of its heap.
    pub heap: Heap,
    /// The path condition at the start of the `package`.
    pub start: Tip,
}

impl Heaps<'_, '_> {
    /// Starts a `package` that may borrow from `heap`. Gives what is outside at this point.
    pub(crate) fn enter_package(&mut self, heap: &Heap) -> Vec<Outside> {
        let heap = Heap { at_start: None, ..heap.clone() };
        self.context.packages.push(Outside { heap, start: self.proof.path().tip });
        self.context.packages.clone()
    }

    /// A heap, with the chunks of a family that it can borrow.
    pub(crate) fn within_reach(&self, heap: &Heap, family: Family) -> Heap {
        let mut all = heap.clone();
        for package in self.context.packages.iter().filter(|_| heap.at_start.is_some()) {
            all.edit(family, |chunks| chunks.extend_from_slice(package.heap.chunks(family)));
        }
        all
    }

    /// Moves permission into `heap` until it has enough, from the nearest `package` outwards.
    pub(super) fn borrow(&mut self, mode: Mode, heap: &mut Heap, removed: ToRemove) -> Result {
        let region = removed.region;
        if self.is_met(mode, heap, removed)? {
            return Ok(());
        }
        let at = self.own_location(&region.extent);
        let mut have = Term::NONE;
        for chunk in self.overlapping(mode, heap.chunks(region.family), region)? {
            let held = self.amount_at(&chunk.extent, &at);
            have = plus(self.terms, have, held);
        }
        let mut lacking = region.extent.clone();
        lacking.amount = if removed.wildcard {
            let some = is_some(self.terms, have);
            choice(self.terms, some, Term::NONE, lacking.amount)
        } else {
            let covered = smaller(self.terms, have, lacking.amount);
            minus(self.terms, lacking.amount, covered)
        };
        for certain in [true, false] {
            for layer in (0..self.context.packages.len()).rev() {
                let mut chunks = self.context.packages[layer].heap.chunks(region.family).to_vec();
                if certain {
                    chunks = self.overlapping(mode, &chunks, region)?;
                }
                for chunk in chunks {
                    let taken = self.move_in(mode, heap, removed, (layer, &chunk), &lacking)?;
                    let got = self.amount_at(&taken, &at);
                    lacking.amount = minus(self.terms, lacking.amount, got);
                    if lacking.amount == Term::NONE || self.is_met(mode, heap, removed)? {
                        return Ok(());
                    }
                }
            }
        }
        Ok(())
    }

    /// Moves as much of what is lacking as one chunk has, and says how much of it that was.
    fn move_in(
        &mut self,
        mode: Mode,
        heap: &mut Heap,
        removed: ToRemove,
        (layer, chunk): (usize, &Chunk),
        lacking: &Extent,
    ) -> Result<Extent> {
        let (family, own) = (removed.region.family, self.own_location(&chunk.extent));
        let taken = match removed.wildcard {
            true => self.take_some(&chunk.extent, lacking),
            false => self.take_exactly(&chunk.extent, lacking, false),
        };
        let part = self.amount_at(&taken, &own);
        let (mut moved, mut rest) = (taken.clone(), minus(self.terms, chunk.extent.amount, part));
        if removed.wildcard {
            rest = self.leave_some(chunk, part, true);
            let (at, hit) = (self.own_location(&taken), is_some(self.terms, taken.amount));
            let [before, after] = [chunk.extent.amount, rest]
                .map(|amount| self.amount_at(&Extent { amount, ..chunk.extent.clone() }, &at));
            let difference = self.terms.sub(before, after);
            moved.amount = only_if(self.terms, hit, difference);
        } else if chunk.extent.quantified || taken.quantified {
            let some = is_some(self.terms, rest);
            let nothing = self.terms.not(some);
            rest = if self.prover().probe(mode, nothing)? { Term::NONE } else { rest };
        }
        let steps =
            self.proof.trail().between(self.context.packages[layer].start, self.proof.path().tip);
        let conditions: Args =
            steps.iter().filter(|step| step.opens_scope).map(|step| step.fact).collect();
        let here = self.terms.and(&conditions);
        let amount = choice(self.terms, here, rest, chunk.extent.amount);

        self.context.packages[layer].heap.replace(family, chunk.with_amount(amount));

        let at = self.own_location(&moved);
        let (value, region) = (self.value_at(chunk, &at), self.region_of(family, &moved));
        self.add(mode, heap, &region, Some(value));
        if let Some(seen) = &mut heap.at_start {
            self.add(mode, Rc::make_mut(seen), &region, Some(value));
        }
        Ok(taken)
    }

    /// Whether a heap is known to meet a removal, if only because the path is contradictory.
    fn is_met(&mut self, mode: Mode, heap: &Heap, removed: ToRemove) -> Result<bool> {
        let region = removed.region;
        let sources = self.sources(heap, region.family, &region.extent.args);
        let need = if removed.wildcard { Need::Some } else { Need::Exactly(region.amount) };
        let enough = self.enough(&sources, need);
        self.probe_throughout(mode, region, enough)
    }

    /// The chunks that are at a region's location, newest first. If either is quantified, those
    /// that are not known to miss it.
    fn overlapping(&mut self, mode: Mode, chunks: &[Chunk], region: &Region) -> Result<Vec<Chunk>> {
        let (mut found, args) = (Vec::new(), &region.extent.args);
        for chunk in chunks.iter().rev() {
            let overlaps = if chunk.extent.quantified || region.extent.quantified {
                let held = self.amount_at(&chunk.extent, args);
                let some = is_some(self.terms, held);
                let nothing = self.terms.not(some);
                !self.probe_throughout(mode, region, nothing)?
            } else {
                let same = self.same_location(&chunk.extent.args, args);
                let aliases = same != Term::FALSE && self.prover().probe(mode, same)?;
                self.prover().assume(if aliases { same } else { Term::TRUE });
                aliases
            };
            found.extend(overlaps.then(|| chunk.clone()));
        }
        Ok(found)
    }

    /// Whether a goal over a region's variables holds wherever the region has an amount.
    fn probe_throughout(&mut self, mode: Mode, region: &Region, goal: Term) -> Result<bool> {
        let wanted = is_some(self.terms, region.amount);
        let given = self.terms.and(&[region.facts, wanted]);
        Ok(self.aside(given, |this| this.prover().probe(mode, goal))?.0)
    }
}
