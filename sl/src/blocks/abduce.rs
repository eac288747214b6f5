//! What some blocks leave uncovered of another.

use smt::linear::inequalities;
use smt::{Number, Op, Term};

use super::{Amount, Block, BlockProver, Setting};

impl BlockProver<'_> {
    /// The antiframe and the frame: what `held` lacks of `wanted`, and what it has to spare.
    pub fn abduce<O: Copy>(
        &mut self,
        setting: Setting,
        held: &[Block<O>],
        wanted: &Block<O>,
    ) -> (Vec<Block<O>>, Vec<Block<O>>) {
        if let Some(twin) = held.iter().position(|it| it.is_like(wanted)) {
            return (Vec::new(), [&held[..twin], &held[twin + 1..]].concat());
        }
        let (mut lacking, mut frame) = (vec![wanted.clone()], Vec::new());
        for block in held {
            frame.extend(self.uncovered(setting, block, &lacking, &[]));
            let block = std::slice::from_ref(block);
            lacking =
                lacking.iter().flat_map(|it| self.uncovered(setting, it, block, &[])).collect();
        }
        (lacking, frame)
    }

    /// What it takes beyond `held` to have `wanted`, where `owed` has to be paid as well. With
    /// whole amounts and nothing owed, this is the paper's `arrcov` and `ptocov`.
    pub fn uncovered<O: Copy>(
        &mut self,
        setting: Setting,
        wanted: &Block<O>,
        held: &[Block<O>],
        owed: &[Block<O>],
    ) -> Vec<Block<O>> {
        let mut pieces = vec![wanted.clone()];
        for (index, other) in owed.iter().chain(held).enumerate() {
            if self.fuel == 0 {
                break;
            }
            let Some(cover) = self.cover(setting, other, wanted) else { continue };
            for piece in std::mem::take(&mut pieces) {
                let (inside, outside) = self.cut(setting, &piece.cube, &cover);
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

    /// The part of `cube` inside `cover`, and the parts outside it.
    fn cut(
        &mut self,
        setting: Setting,
        cube: &[Term],
        cover: &[Term],
    ) -> (Option<Vec<Term>>, Vec<Vec<Term>>) {
        let (facts, inside) = (setting.facts, [cube, cover].concat());
        let [ours, theirs] = [cube, cover].map(|it| inequalities::among(self, it));
        if inequalities::gap(&ours, &theirs) > Some(Number::ZERO) || self.excludes(facts, &inside) {
            return (None, vec![cube.to_vec()]);
        }
        let mut undecided = cover.to_vec();
        undecided.retain(|&literal| !self.proves(facts, cube, literal));
        let and = |literal: Term| [cube, &[literal]].concat();
        let whole = self.conjunction(&undecided);
        let mut outside = vec![and(self.not(whole))];
        if undecided.is_empty() {
            outside.clear();
        } else if let [a, b] = undecided[..]
            && (setting.splits_at_cells || self.op(whole) != Op::Eq)
            && let [before, after] = [a, b].map(|it| and(self.not(it)))
            && self.excludes(facts, &[&before[..], &after].concat())
        {
            // The parts on either side of the cover are plain ranges if its ends lie in the cube.
            let sides: Vec<_> =
                [&before, &after].iter().flat_map(|it| self.simplify(facts, it)).collect();
            let own = self.simplify(facts, cube).map_or(0, |it| it.len());
            if sides.iter().all(|side| side.len() <= own) {
                outside = vec![before, after];
            }
        }
        (Some(inside), outside)
    }

    /// What it takes to have `wanted` and to pay `owed`.
    fn plus(&mut self, setting: Setting, wanted: Amount, owed: Amount) -> Amount {
        let (ours, owed) = (setting.value(wanted), setting.value(owed));
        let sum = self.add(ours, owed);
        let is_below_one = self.lt(owed, Term::WRITE) == Term::TRUE;
        let takes_the_rest = is_below_one && !matches!(wanted, Amount::Exact(_));
        Amount::Exact(if takes_the_rest { self.min(sum, Term::WRITE) } else { sum })
    }

    /// What it takes to have `wanted` on top of `held`, if anything.
    fn minus(&mut self, setting: Setting, wanted: Amount, held: Amount) -> Option<Amount> {
        let Amount::Exact(ours) = wanted else { return None };
        if held == Amount::Wildcard {
            return Some(wanted);
        }
        let held = setting.value(held);
        let (rest, is_enough) = (self.sub(ours, held), self.le(ours, held));
        (!self.proves(setting.facts, &[], is_enough)).then_some(Amount::Exact(rest))
    }
}
