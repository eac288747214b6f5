//! Sets of blocks: one that meets many needs, and what is left of one.

use sl::blocks::{Amount, Setting};
use smt::Number;

use crate::specs::logic::{Block, Logic};

impl Logic<'_> {
    /// What is left of `held` with these gains and losses: the frame.
    pub fn remainder(
        &mut self,
        setting: Setting,
        held: &[Block],
        gains: &[Block],
        losses: &[Block],
    ) -> Vec<Block> {
        if gains.is_empty() && losses.is_empty() {
            return held.to_vec();
        }
        let mut held = held.to_vec();
        for loss in losses {
            held = self.abduce(setting, &held, loss).1;
        }
        self.merge(setting.facts, [&held, gains].concat())
    }

    /// Blocks that add up to the most that any of `needs` asks of each location, and are as few as
    /// can be found. Those whose constraints read the heap come after what frames them.
    pub fn settle(&mut self, setting: Setting, needs: &[Block]) -> Vec<Block> {
        let mut needs = self.level_fractions(setting, needs);
        needs = self.merge(setting.facts, needs);
        let mut keyed = Vec::new();
        for need in needs {
            let value = setting.value(need.amount);
            let amount = self.as_number(value).map_or(Number::ZERO, |it| -it);
            let is_cell = self
                .coordinates(need.place)
                .iter()
                .all(|&it| self.pinned(&need.cube, it).is_some());
            let depth = self.block_reads(&need).into_iter().map(|it| self.heap_depth(it)).max();
            keyed.push(((depth, amount, is_cell), need));
        }
        keyed.sort_by(|a, b| a.0.cmp(&b.0));
        let mut settled = Vec::new();
        for (_, need) in keyed {
            let pieces = self.uncovered(setting, &need, &settled, &[]);
            settled.extend(pieces);
        }
        self.merge(setting.facts, settled)
    }

    /// Gives the reads of an array the fraction that calls ask of it, so that their blocks merge.
    fn level_fractions(&mut self, setting: Setting, needs: &[Block]) -> Vec<Block> {
        let fraction = |amount: Amount| {
            let value = setting.value(amount);
            self.as_number(value).filter(|&it| *it < Number::ONE)
        };
        let level = |need: &Block| {
            let amounts = || needs.iter().filter(|it| it.place == need.place).map(|it| it.amount);
            let largest = amounts()
                .filter(|&it| fraction(it).is_some())
                .max_by_key(|&it| (fraction(it), it != Amount::Read));
            let amount = match need.amount {
                amount if fraction(amount).is_none() => amount,
                Amount::Read if amounts().any(|it| it == Amount::Wildcard) => Amount::Wildcard,
                amount if amounts().any(|it| it == Amount::Read) => largest.unwrap_or(amount),
                amount => amount,
            };
            Block { amount, ..need.clone() }
        };
        needs.iter().map(level).collect()
    }
}
