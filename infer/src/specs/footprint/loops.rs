//! The permissions in a loop's invariant.
//!
//! They are what one iteration lacks, generalised over all iterations. If iterations give permission
//! away or acquire it, the invariant changes with the counter: it is what the whole loop needs, less
//! what the iterations so far have given away, plus what they have acquired.

use silver::analysis::accesses;
use sl::blocks::Setting;
use smt::{Number, Renaming, Sort, Term};

use super::{Abduction, Frame, Ledger};
use crate::specs::Problem;
use crate::specs::graph::half;
use crate::specs::logic::Block;
use crate::specs::names::Names;
use crate::specs::trace::{Loop, Need};

impl Abduction<'_, '_> {
    /// Finds the frame of the loop with this index, and books the whole loop in `outer`.
    pub(super) fn repeat(&mut self, outer: &mut Ledger, setting: Setting, index: usize) {
        let it = &self.trace.loops[index];
        // What is kept out of the loop keeps its value across it.
        let knows_values = self.context.graph[self.member].knows_values;
        let share = if knows_values { half(&Number::ONE) } else { Number::ONE };
        let fraction = self.logic.scale(&share, setting.fraction);
        let inner = Setting { facts: self.fill(it.entry.known), fraction, ..setting };
        let mut ledger = self.run(&it.events, inner);

        // The conditions around the loop hold throughout, and need no repeating in it.
        let around = self.logic.cube(it.entry.guard);
        let needs = ledger.lacks.iter_mut().chain(&mut ledger.losses).map(|it| &mut it.block);
        for block in needs.chain(&mut ledger.gains) {
            block.cube.retain(|literal| !around.contains(literal));
        }
        let on_entry = |block: &Block| Need { block: block.and(&around), known: it.entry.known };
        let names = self.context.names_at(self.logic, self.member, it);
        let needs = self.generalise(&ledger.lacks, &names, Some(it.span));
        let blocks = self.logic.settle(inner, &needs);
        self.note_uses(&ledger, &blocks);
        blocks.iter().for_each(|block| self.ask(outer, setting, &[on_entry(block)]));
        if !blocks.is_empty() && !self.context.sites.contains_key(&it.span) {
            let why = "this loop stands in a macro, where its invariant cannot be written";
            self.problems.push(Problem::at(it.span, why));
        }
        let mut frame = Frame { blocks, fraction, names, varies: false };

        // What is acquired of objects that each iteration makes anew is leaked.
        ledger.gains.retain(|gain| frame.names.can_name_place(self.logic, gain.place));
        let gains = ledger.gains.into_iter().map(|block| Need { block, known: it.end.known });
        let balance = [gains.collect(), ledger.losses];
        if accesses(it.invariants).is_empty() && balance.iter().any(|it| !it.is_empty()) {
            let at_head = frame.names.with_counters(self.logic, it);
            let [gained, lost] = balance.each_ref().map(|all| self.so_far(all, it, &at_head));
            let [all_gained, all_lost] = balance.map(|all| {
                let blocks = self.generalise(&all, &frame.names, Some(it.span));
                Vec::from_iter(self.logic.merge(inner.facts, blocks).iter().map(on_entry))
            });
            let facts = self.logic.and(&[it.entry.known, it.hole]);
            let setting_at_head = Setting { facts: self.fill(facts), ..inner };
            let blocks = self.logic.remainder(setting_at_head, &frame.blocks, &gained, &lost);
            frame = Frame { blocks, fraction, names: at_head, varies: true };
            let all_gained: Vec<Block> = all_gained.into_iter().map(|it| it.block).collect();
            self.pay(outer, setting, &all_lost, &all_gained);
        }
        self.frames[index] = Some(frame);
    }

    /// The blocks of the iterations before the present one.
    fn so_far(&mut self, needs: &[Need], it: &Loop, at_head: &Names) -> Vec<Block> {
        let mut earlier = Renaming::default();
        let mut precedes = Vec::new();
        for var in &it.modified {
            let (head, sort) = (it.head[var], self.logic.sort(it.head[var]));
            let then = self.logic.fresh(sort);
            earlier.insert(head, then);
            if sort == Sort::INT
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
        for Need { block, known } in needs {
            let known = self.fill(*known);
            let mut past = self.logic.rename_block(block, &earlier);
            past.cube.extend(&precedes);
            let known: Term = self.logic.rename(known, &earlier);
            match self.logic.generalise(&past, known, at_head) {
                Ok(found) if !precedes.is_empty() => blocks.extend(found),
                _ => {
                    let why = "each round gives it away or acquires it, and no counter says how far that has got";
                    self.problems.push(Problem {
                        span: block.origin,
                        why: why.into(),
                        within: Some(it.span),
                    });
                }
            }
        }
        blocks
    }
}
