//! Inside a `package`: bringing in from outside what the wand's left side does not supply.
//!
//! The heaps outside belong to no path. What one path takes is gone under that path's branch
//! conditions, also if the path then turns out to be contradictory.

use std::rc::Rc;

use smt::{Args, Term};

use super::{Chunk, Demand, Extent, Family, Heap, Region};
use crate::path::Tip;
use crate::state::Env;
use crate::verifier::{Executor, Walk};
use prelude::amounts::{choice, is_some, minus, only_if, plus, smaller, suffice};

/// The state around one `package`.
#[derive(Clone)]
pub struct Outside {
    /// What is left of its heap.
    pub heap: Heap,
    /// The path condition at the start of the `package`.
    pub start: Tip,
}

impl Executor<'_, '_> {
    /// A heap, with the chunks of a family that it can borrow.
    pub(crate) fn within_reach(&self, heap: &Heap, family: Family) -> Heap {
        let mut all = heap.clone();
        for package in self.around.packages.iter().filter(|_| heap.seen.is_some()) {
            all.edit(family, |chunks| chunks.extend_from_slice(package.heap.chunks(family)));
        }
        all
    }

    /// Moves permission into `heap` until it meets the demand, from the nearest `package` outwards.
    pub(super) fn borrow(&mut self, env: Env, heap: &mut Heap, demand: Demand) -> Walk {
        let region = demand.region;
        if self.is_met(env, heap, demand)? {
            return Ok(());
        }
        let at = self.own_location(&region.extent);
        let mut have = Term::NONE;
        for chunk in self.overlapping(env, heap.chunks(region.family), region)? {
            let held = self.amount_at(&chunk.extent, &at);
            have = plus(self.terms, have, held);
        }
        let mut lacking = region.extent.clone();
        lacking.amount = if demand.wildcard {
            let some = is_some(self.terms, have);
            choice(self.terms, some, Term::NONE, lacking.amount)
        } else {
            let covered = smaller(self.terms, have, lacking.amount);
            minus(self.terms, lacking.amount, covered)
        };
        for certain in [true, false] {
            for layer in (0..self.around.packages.len()).rev() {
                let mut chunks = self.around.packages[layer].heap.chunks(region.family).to_vec();
                if certain {
                    chunks = self.overlapping(env, &chunks, region)?;
                }
                for chunk in chunks {
                    let taken = self.move_in(env, heap, demand, (layer, &chunk), &lacking)?;
                    let got = self.amount_at(&taken, &at);
                    lacking.amount = minus(self.terms, lacking.amount, got);
                    if lacking.amount == Term::NONE || self.is_met(env, heap, demand)? {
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
        env: Env,
        heap: &mut Heap,
        demand: Demand,
        (layer, chunk): (usize, &Chunk),
        lacking: &Extent,
    ) -> Walk<Extent> {
        let (family, own) = (demand.region.family, self.own_location(&chunk.extent));
        let taken = match demand.wildcard {
            true => self.take_some(&chunk.extent, lacking),
            false => self.take_exactly(&chunk.extent, lacking, false),
        };
        let part = self.amount_at(&taken, &own);
        let (mut moved, mut rest) = (taken.clone(), minus(self.terms, chunk.extent.amount, part));
        if demand.wildcard {
            rest = self.leave_some(chunk, part, true);
            let (at, hit) = (self.own_location(&taken), is_some(self.terms, taken.amount));
            let [before, after] = [chunk.extent.amount, rest]
                .map(|amount| self.amount_at(&Extent { amount, ..chunk.extent.clone() }, &at));
            let difference = self.terms.sub(before, after);
            moved.amount = only_if(self.terms, hit, difference);
        } else if chunk.extent.quantified || taken.quantified {
            let some = is_some(self.terms, rest);
            let nothing = self.terms.not(some);
            rest = if self.probe(env, nothing)? { Term::NONE } else { rest };
        }
        let steps = self.attempt.trail.between(self.around.packages[layer].start, self.path.tip);
        let conditions: Args =
            steps.iter().filter(|step| step.opens_scope).map(|step| step.fact).collect();
        let here = self.terms.and(&conditions);
        let amount = choice(self.terms, here, rest, chunk.extent.amount);
        let extent = Extent { amount, ..chunk.extent.clone() };
        self.around.packages[layer].heap.replace(family, Chunk { extent, ..*chunk });

        let at = self.own_location(&moved);
        let (value, region) = (self.value_at(chunk, &at), self.region_of(family, &moved));
        self.add(env, heap, &region, Some(value));
        if let Some(seen) = &mut heap.seen {
            self.add(env, Rc::make_mut(seen), &region, Some(value));
        }
        Ok(taken)
    }

    /// Whether a heap is known to meet a demand, if only because the path is contradictory.
    fn is_met(&mut self, env: Env, heap: &Heap, demand: Demand) -> Walk<bool> {
        let region = demand.region;
        let sources = self.sources(heap, region.family, &region.extent.args);
        let enough = match demand.wildcard {
            true => self.enough(&sources, super::Need::Some),
            false => suffice(
                self.terms,
                &sources.iter().map(|it| it.held).collect::<Vec<_>>(),
                region.amount,
            ),
        };
        self.probe_throughout(env, region, enough)
    }

    /// The chunks that are at a region's location, newest first. If either is quantified, those
    /// that are not known to miss it.
    fn overlapping(&mut self, env: Env, chunks: &[Chunk], region: &Region) -> Walk<Vec<Chunk>> {
        let (mut found, args) = (Vec::new(), &region.extent.args);
        for chunk in chunks.iter().rev() {
            let overlaps = if chunk.extent.quantified || region.extent.quantified {
                let held = self.amount_at(&chunk.extent, args);
                let some = is_some(self.terms, held);
                let nothing = self.terms.not(some);
                !self.probe_throughout(env, region, nothing)?
            } else {
                let same = self.same_location(&chunk.extent.args, args);
                let aliases = same != Term::FALSE && self.probe(env, same)?;
                self.assume(if aliases { same } else { Term::TRUE });
                aliases
            };
            found.extend(overlaps.then(|| chunk.clone()));
        }
        Ok(found)
    }

    /// Whether a goal over a region's variables holds wherever the region has an amount.
    fn probe_throughout(&mut self, env: Env, region: &Region, goal: Term) -> Walk<bool> {
        let wanted = is_some(self.terms, region.amount);
        let given = self.terms.and(&[region.facts, wanted]);
        Ok(self.aside(given, |this| this.probe(env, goal))?.0)
    }
}
