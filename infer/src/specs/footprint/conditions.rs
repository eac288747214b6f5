//! The pure part of the antiframe: that no location is needed more than once over, and that
//! sequences are long enough.

use silver::ir::{Op, Type};
use sl::blocks::{Amount, Setting};
use smt::Term;

use super::Abduction;
use crate::specs::Problem;
use crate::specs::logic::{Block, Word};
use crate::specs::names::Names;
use crate::specs::trace::Need;

impl Abduction<'_, '_> {
    /// The facts that rule out each forbidden case. They are added to the setting.
    pub(super) fn conditions(
        &mut self,
        needs: &[Block],
        names: &Names,
        setting: &mut Setting,
    ) -> Vec<Term> {
        self.forbid_indices_out_of_range(needs, setting.facts);
        let mut conditions = Vec::new();
        for Need { block, known } in std::mem::take(&mut self.forbidden) {
            let coordinates = self.logic.coordinates(block.place);
            let some: Vec<Term> = coordinates.iter().map(|&it| self.logic.fresh_like(it)).collect();
            let (case, known) = (Block { place: Term::TRUE, ..block.clone() }, self.fill(known));
            let case = self.logic.rename_block(&case, &smt::renaming(&coordinates, &some));
            if self.logic.excludes(known, &case.cube) {
                continue;
            }
            let cases = self.logic.project(&case, known, names);
            for case in self.logic.merge(setting.facts, cases) {
                let Some(cube) = self.logic.simplify(setting.facts, &case.cube) else { continue };
                let case = self.logic.conjunction(&cube);
                let condition = self.logic.not(case);
                if self.logic.excludes(setting.facts, &[condition]) {
                    let why = match block.amount {
                        Amount::Read => "no precondition keeps it within bounds",
                        _ => "it needs permission that has been given away, or needs it twice",
                    };
                    self.problems.push(Problem::at(block.origin, why));
                } else {
                    setting.facts = self.logic.and(&[setting.facts, condition]);
                    conditions.push(condition);
                }
            }
        }
        conditions
    }

    fn forbid_indices_out_of_range(&mut self, needs: &[Block], known: Term) {
        let indexing = needs.iter().filter(|it| !self.elements(it.place).is_empty());
        let indexing = indexing.map(|it| Block { amount: Amount::Read, ..it.clone() }).collect();
        for block in self.logic.merge(known, indexing) {
            for element in self.elements(block.place).into_iter().rev() {
                let (logic, forbidden) = (&mut *self.logic, &mut self.forbidden);
                let (sequence, index) = (logic.args(element)[0], logic.args(element)[1]);
                let (length, zero) = (logic.length(sequence), logic.int(0));
                let outside = [logic.lt(index, zero), logic.le(length, index)];
                forbidden.extend(outside.map(|it| Need { block: block.and(&[it]), known }));
            }
        }
    }

    /// The parts of a place that index a sequence by a coordinate.
    fn elements(&self, place: Term) -> Vec<Term> {
        let logic = &*self.logic;
        logic.find(place, |part| {
            logic.word(part) == Some(Word::Operator(Op::Index))
                && matches!(logic.type_of(logic.args(part)[0]), Type::Seq(_))
                && logic.is_coordinate(logic.args(part)[1])
        })
    }
}
