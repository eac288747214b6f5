//! Loops whose rounds give permission away or acquire it.
//!
//! The invariant of such a loop changes with its counter: it is what the whole loop needs, less what
//! the rounds so far have given away, plus what they have acquired.

use smt::Term;

use super::Defeat;
use super::abduce::Setting;
use super::block::Block;
use super::footprint::{Abduction, Ledger};
use super::logic::Renaming;
use super::project::Sight;
use super::trace::{Demand, Loop};

impl Abduction<'_, '_> {
    /// Fits the loop's frame to the balance of one round, and books that of all rounds outside.
    pub fn transfer(
        &mut self,
        outer: &mut Ledger,
        round: &Ledger,
        settings: (Setting, Setting),
        index: usize,
    ) {
        let (it, (setting, inner)) = (&self.trace.loops[index], settings);
        let Some(mut frame) = self.frames[index].take() else { return };
        // What is acquired of objects that each round makes anew is leaked.
        let gains =
            round.gains.iter().filter(|gain| frame.sight.sees_place(self.logic, gain.place));
        let gains: Vec<Demand> =
            gains.map(|block| Demand { block: block.clone(), known: it.end.known }).collect();
        if !gains.is_empty() || !round.losses.is_empty() {
            let mut at_head = frame.sight.clone();
            at_head
                .names
                .extend(it.modified.iter().map(|var| (it.head[var], self.logic.name(*var))));
            let [gained, lost] = [&gains, &round.losses].map(|all| self.so_far(all, it, &at_head));
            let around = self.logic.cube(it.entry.guard);
            let [all_gained, all_lost] = [&gains, &round.losses].map(|all| {
                let blocks = self.generalise(all, &frame.sight, Some(index));
                let blocks = self.logic.merge(inner.facts, blocks).into_iter();
                blocks.map(|it| it.with([&it.cube[..], &around].concat())).collect::<Vec<_>>()
            });
            let facts = self.logic.and(&[it.entry.known, it.hole]);
            let facts = self.fill(facts);
            frame.blocks =
                self.logic.remainder(Setting { facts, ..inner }, &frame.blocks, &gained, &lost);
            frame.sight = at_head;
            frame.varies = true;
            self.pay(outer, setting, (&all_lost, &all_gained), it.entry.known);
        }
        self.frames[index] = Some(frame);
    }

    /// The blocks of the rounds before the present one.
    fn so_far(&mut self, demands: &[Demand], it: &Loop, at_head: &Sight) -> Vec<Block> {
        let mut earlier = Renaming::default();
        let mut precedes = Vec::new();
        for var in &it.modified {
            let (head, sort) = (it.head[var], self.logic.sort(it.head[var]));
            let then = self.logic.fresh(sort);
            earlier.insert(head, then);
            if sort == smt::Sort::INT
                && let step = self.logic.difference(it.end.store[var], head)
                && step.parts.is_empty()
                && !step.constant.is_zero()
            {
                let (low, high) =
                    if step.constant.is_negative() { (head, then) } else { (then, head) };
                precedes.push(self.logic.lt(low, high));
            }
        }
        let mut blocks = Vec::new();
        for Demand { block, known } in demands {
            let known = self.fill(*known);
            let mut past = self.logic.rename_block(block, &earlier);
            past.cube.extend(&precedes);
            let known: Term = self.logic.rename(known, &earlier);
            match self.logic.generalise(&past, known, at_head) {
                Ok(found) if !precedes.is_empty() => blocks.extend(found),
                _ => {
                    let why = "each round gives it away or acquires it, and no counter says how far that has got";
                    self.defeats.push(Defeat {
                        span: block.origin,
                        why: why.into(),
                        related: Some(it.span),
                    });
                }
            }
        }
        blocks
    }
}
