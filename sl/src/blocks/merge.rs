//! Joins blocks that touch or overlap.

use smt::linear::inequalities;
use smt::{Number, Sort, Term};

use super::{Block, BlockProver};

/// Up to this many blocks of one place and amount are also tried all at once.
const MAX_GROUP: usize = 6;

impl BlockProver<'_> {
    /// Joins blocks of one place and amount wherever their union is a block too.
    pub fn merge<O: Copy>(&mut self, facts: Term, blocks: Vec<Block<O>>) -> Vec<Block<O>> {
        let mut merged: Vec<Block<O>> = Vec::new();
        for block in blocks {
            if self.fuel == 0 || merged.iter().any(|it| it.is_like(&block)) {
                continue;
            }
            let Some(cube) = self.simplify(facts, &block.cube) else { continue };
            merged.push(block.with(cube));
            let mut newest = merged.len() - 1;
            while let Some((group, cube)) = self.joinable(facts, &merged, newest) {
                newest = group[0];
                merged[newest].cube = cube;
                group[1..].iter().rev().for_each(|&index| drop(merged.remove(index)));
            }
        }
        merged
    }

    /// The indices of some blocks, `newest` among them, whose union is a block, and its cube.
    fn joinable<O>(
        &mut self,
        facts: Term,
        blocks: &[Block<O>],
        newest: usize,
    ) -> Option<(Vec<usize>, Vec<Term>)> {
        let kind = |index: usize| (blocks[index].place, blocks[index].amount);
        let alike: Vec<usize> = (0..blocks.len()).filter(|&it| kind(it) == kind(newest)).collect();
        let others = alike.iter().rev().filter(|&&it| it != newest);
        let pairs = others.map(|&it| vec![it.min(newest), it.max(newest)]);
        let all = (3..=MAX_GROUP).contains(&alike.len()).then(|| alike.clone());
        pairs.chain(all).find_map(|group| {
            let members: Vec<&Block<O>> = group.iter().map(|&it| &blocks[it]).collect();
            Some((group, self.union(facts, &members)?))
        })
    }

    /// The cube of the constraints that hold of all these blocks, if it has no other location.
    fn union<O>(&mut self, facts: Term, blocks: &[&Block<O>]) -> Option<Vec<Term>> {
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
    fn have_a_gap<O>(&self, a: &Block<O>, b: &Block<O>) -> bool {
        let [mut ours, mut theirs] = [a, b].map(|it| inequalities::among(self, &it.cube));
        let is_plain = ours.len() + theirs.len() == a.cube.len() + b.cube.len();
        let Some(coordinate) = self.coordinates(a.place).pop() else { return false };
        for side in [&mut ours, &mut theirs] {
            side.retain(|it| it.form.coefficient(coordinate).is_unit());
        }
        is_plain && inequalities::gap(&ours, &theirs) > Some(Number::ONE)
    }

    /// A block's constraints, and what its bounds say of each other: that it is not empty.
    fn consequences<O>(&mut self, block: &Block<O>) -> Vec<Term> {
        let (mut all, given) = (block.cube.clone(), inequalities::among(self, &block.cube));
        for coordinate in self.coordinates(block.place) {
            if self.sort(coordinate) == Sort::INT {
                for new in inequalities::without(&given, coordinate) {
                    all.extend((!given.contains(&new)).then(|| self.build_constraint(&new)));
                }
            }
        }
        all
    }
}
