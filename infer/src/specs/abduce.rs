//! Biabduction between blocks, for all solution seeds at once.
//!
//! The paper picks one order of the blocks' ends and sweeps along it. A contract has to serve every
//! caller, so here each comparison that the facts do not decide stays in the result, as a
//! constraint of the piece that it cuts off. One seed's solution is what remains when its order is
//! assumed.

use smt::{Number, Op, Sort, Term};

use super::block::{Amount, Block};
use super::logic::{Logic, Word};
use super::rows;

/// What biabduction needs to know of the member or the loop that it is done for.
#[derive(Clone, Copy)]
pub struct Setting {
    /// What holds there.
    pub facts: Term,
    /// The amount that a read asks for.
    pub fraction: Term,
    /// Whether two arrays may be the same one. If not, they are apart, as under the paper's `∗`.
    pub arrays_alias: bool,
}

impl Logic<'_> {
    /// What `wanted` needs beyond `held`, after `owed` has been paid: the antiframe.
    pub fn lack(
        &mut self,
        setting: Setting,
        wanted: &Block,
        held: &[Block],
        owed: &[Block],
    ) -> Vec<Block> {
        let mut pieces = vec![wanted.clone()];
        for (index, other) in owed.iter().chain(held).enumerate() {
            if self.fuel == 0 {
                break;
            }
            let Some(cover) = self.cover(setting, other, wanted) else { continue };
            for piece in std::mem::take(&mut pieces) {
                let (inside, outside) = self.cut(setting.facts, &piece.cube, &cover);
                if let Some(inside) = inside {
                    let amount = match index < owed.len() {
                        true => Some(self.plus(setting, piece.amount, other.amount)),
                        false => self.minus(setting, piece.amount, other.amount),
                    };
                    pieces.extend(amount.map(|amount| Block { amount, ..piece.with(inside) }));
                }
                pieces.extend(outside.into_iter().map(|cube| piece.with(cube)));
            }
        }
        pieces
    }

    /// The antiframe and the frame of `held` against `wanted`.
    pub fn abduce(
        &mut self,
        setting: Setting,
        held: &[Block],
        wanted: &Block,
    ) -> (Vec<Block>, Vec<Block>) {
        let (mut lacking, mut frame) = (vec![wanted.clone()], Vec::new());
        if let Some(twin) = held.iter().position(|it| it.is_like(wanted)) {
            return (Vec::new(), [&held[..twin], &held[twin + 1..]].concat());
        }
        for block in held {
            frame.extend(self.lack(setting, block, &lacking, &[]));
            let block = std::slice::from_ref(block);
            lacking = lacking.iter().flat_map(|it| self.lack(setting, it, block, &[])).collect();
        }
        (lacking, frame)
    }

    /// The constraints under which `block` has a location of `other`'s place, if it can.
    pub fn cover(&mut self, setting: Setting, block: &Block, other: &Block) -> Option<Vec<Term>> {
        if block.place == other.place {
            return Some(block.cube.clone());
        }
        let fit = self.fit(block.place, other.place)?;
        let same: Vec<Term> = fit.bases.iter().map(|&(a, b)| self.eq(a, b)).collect();
        let same = self.and(&same);
        let is_object = self.field(block.place).is_some() && !self.has_coordinate(block.place);
        let is_written = [block, other].iter().any(|it| it.amount == Amount::Exact(Term::WRITE));
        // A value that is no parameter's is new, or else defeats the inference anyway.
        let is_named = |&var: &Term| self.as_name(var).is_some() || self.is_coordinate(var);
        let may_alias = (setting.arrays_alias || is_object && is_written)
            && self.free(same).iter().all(is_named)
            && !matches!(self.word(block.place), Some(Word::Predicate(_)));
        if !may_alias && !self.proves(setting.facts, &[], same) {
            return None;
        }
        let inside = self.and(&block.cube);
        let inside = self.rename(inside, &fit.indices);
        let all = self.and(&[same, inside]);
        Some(self.cube(all))
    }

    /// The part of `cube` inside `cover`, and the parts outside it.
    fn cut(
        &mut self,
        facts: Term,
        cube: &[Term],
        cover: &[Term],
    ) -> (Option<Vec<Term>>, Vec<Vec<Term>>) {
        let inside = [cube, cover].concat();
        let gap = rows::gap(&self.rows(cube), &self.rows(cover));
        if gap > Some(Number::ZERO) || self.excludes(facts, &inside) {
            return (None, vec![cube.to_vec()]);
        }
        let mut open = cover.to_vec();
        open.retain(|&literal| !self.proves(facts, cube, literal));
        let and = |literal: Term| [cube, &[literal]].concat();
        let whole = self.conjunction(&open);
        let mut outside = vec![and(self.not(whole))];
        if open.is_empty() {
            outside.clear();
        } else if let [a, b] = open[..]
            && self.op(whole) != Op::Eq
            && let [before, after] = [a, b].map(|it| and(self.not(it)))
            && self.excludes(facts, &[&before[..], &after].concat())
        {
            // The parts on either side of the cover are plain ranges if its ends lie in the cube.
            let sides: Vec<_> =
                [before, after].iter().flat_map(|it| self.simplify(facts, it)).collect();
            let own = self.simplify(facts, cube).map_or(0, |it| it.len());
            if sides.iter().all(|side| side.len() <= own) {
                outside = [a, b].map(|it| and(self.not(it))).into();
            }
        }
        (Some(inside), outside)
    }

    pub fn value(&self, setting: Setting, amount: Amount) -> Term {
        if let Amount::Exact(value) = amount { value } else { setting.fraction }
    }

    fn plus(&mut self, setting: Setting, wanted: Amount, owed: Amount) -> Amount {
        let (ours, owed) = (self.value(setting, wanted), self.value(setting, owed));
        let sum = self.add(ours, owed);
        let is_below_one = self.lt(owed, Term::WRITE) == Term::TRUE;
        let takes_the_rest = is_below_one && !matches!(wanted, Amount::Exact(_));
        Amount::Exact(if takes_the_rest { self.min(sum, Term::WRITE) } else { sum })
    }

    fn minus(&mut self, setting: Setting, wanted: Amount, held: Amount) -> Option<Amount> {
        let Amount::Exact(ours) = wanted else { return None };
        if held == Amount::Wildcard {
            return Some(wanted);
        }
        let held = self.value(setting, held);
        let (rest, is_enough) = (self.sub(ours, held), self.le(ours, held));
        (!self.proves(setting.facts, &[], is_enough)).then_some(Amount::Exact(rest))
    }

    /// Blocks that add up to the most that any of `needs` asks of each location, and are as few as
    /// can be found. Those whose constraints read the heap come after what frames them.
    pub fn settle(&mut self, setting: Setting, needs: &[Block]) -> Vec<Block> {
        let mut needs = self.level_fractions(setting, needs);
        needs = self.merge(setting.facts, needs);
        let mut keyed = Vec::new();
        for need in needs {
            let value = self.value(setting, need.amount);
            let amount = self.as_number(value).map_or(Number::ZERO, |it| -it);
            let is_cell = self
                .coordinates(need.place)
                .iter()
                .all(|&it| self.pinned(&need.cube, it).is_some());
            keyed.push(((self.block_depth(&need), amount, is_cell), need));
        }
        keyed.sort_by(|a, b| a.0.cmp(&b.0));
        let mut settled = Vec::new();
        for (_, need) in keyed {
            let pieces = self.lack(setting, &need, &settled, &[]);
            settled.extend(pieces);
        }
        self.merge(setting.facts, settled)
    }

    /// How deeply the reads of the heap nest that it takes to say which locations a block has.
    pub fn block_depth(&self, block: &Block) -> usize {
        let parts = self.args(block.place).iter().chain(&block.cube);
        parts.map(|&part| self.heap_depth(part)).max().unwrap_or(0)
    }

    /// Those reads.
    pub fn block_reads(&self, block: &Block) -> Vec<Term> {
        self.args(block.place)
            .iter()
            .chain(&block.cube)
            .flat_map(|&part| self.reads(part))
            .collect()
    }

    /// Gives the reads of an array the fraction that calls ask of it, so that their blocks merge.
    fn level_fractions(&mut self, setting: Setting, needs: &[Block]) -> Vec<Block> {
        let fraction = |amount: Amount| {
            let value = self.value(setting, amount);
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

    /// Joins blocks of one place and amount wherever their union is a block too.
    pub fn merge(&mut self, facts: Term, blocks: Vec<Block>) -> Vec<Block> {
        let mut merged: Vec<Block> = Vec::new();
        for block in blocks {
            if self.fuel == 0 || merged.iter().any(|it| it.is_like(&block)) {
                continue;
            }
            let Some(cube) = self.simplify(facts, &block.cube) else { continue };
            merged.push(block.with(cube));
            let mut newest = merged.len() - 1;
            loop {
                let is_kin = |&index: &usize| {
                    let (a, b) = (&merged[index], &merged[newest]);
                    (a.place, a.amount) == (b.place, b.amount)
                };
                let kin: Vec<usize> = (0..merged.len()).filter(is_kin).collect();
                let pairs = kin.iter().rev().filter(|&&it| it != newest);
                let pairs = pairs.map(|&it| vec![it.min(newest), it.max(newest)]);
                let mut groups = pairs.chain((3..=6).contains(&kin.len()).then(|| kin.clone()));
                let Some((group, cube)) = groups.find_map(|group| {
                    let members: Vec<&Block> = group.iter().map(|&it| &merged[it]).collect();
                    Some((group.clone(), self.union(facts, &members)?))
                }) else {
                    break;
                };
                newest = group[0];
                merged[newest].cube = cube;
                group[1..].iter().rev().for_each(|&index| drop(merged.remove(index)));
            }
        }
        merged
    }

    /// The cube of the constraints that hold of all these blocks, if it has no other location.
    fn union(&mut self, facts: Term, blocks: &[&Block]) -> Option<Vec<Term>> {
        if let [a, b] = blocks
            && self.have_a_gap(a, b)
        {
            return None;
        }
        let mut hull = Vec::new();
        for block in blocks {
            for literal in self.consequences(block) {
                let mut others = blocks.iter().filter(|it| !std::ptr::eq(**it, *block));
                if !hull.contains(&literal)
                    && others.all(|it| self.proves(facts, &it.cube, literal))
                {
                    hull.push(literal);
                }
            }
        }
        let cubes: Vec<Term> = blocks.iter().map(|it| self.and(&it.cube)).collect();
        let union = self.or(&cubes);
        self.proves(facts, &hull, union).then(|| self.simplify(facts, &hull))?
    }

    /// Whether it is plain that some index lies between two blocks without a stride.
    fn have_a_gap(&self, a: &Block, b: &Block) -> bool {
        let [mut ours, mut theirs] = [a, b].map(|it| self.rows(&it.cube));
        let is_plain = ours.len() + theirs.len() == a.cube.len() + b.cube.len();
        let Some(coordinate) = self.coordinates(a.place).pop() else { return false };
        for side in [&mut ours, &mut theirs] {
            side.retain(|row| rows::is_unit(&row.coefficient(coordinate)));
        }
        is_plain && rows::gap(&ours, &theirs) > Some(Number::ONE)
    }

    /// A block's constraints, and what its bounds say of each other: that it is not empty.
    fn consequences(&mut self, block: &Block) -> Vec<Term> {
        let (mut all, rows) = (block.cube.clone(), self.rows(&block.cube));
        for coordinate in self.coordinates(block.place) {
            if self.sort(coordinate) == Sort::INT {
                for row in rows::eliminate(self, &rows, coordinate) {
                    all.extend((!rows.contains(&row)).then(|| row.literal(self)));
                }
            }
        }
        all
    }
}
