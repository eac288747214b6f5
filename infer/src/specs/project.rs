//! Restates a block without the values that a contract or an invariant cannot name.
//!
//! This is what generalises a loop's footprint over its counter. The result has every location that
//! the block has for some such values. It has no others as long as the arithmetic is linear with
//! unit coefficients, or a stride.

use rustc_hash::FxHashSet;
use sl::blocks::Amount;
use smt::elimination::{Hiding, eliminate};
use smt::{Term, Terms};

use super::logic::{Block, Logic};
use super::names::Names;

/// The elimination of what has no name.
struct Unnamed<'u, 'a> {
    logic: &'u mut Logic<'a>,
    names: &'u Names,
}

impl Hiding for Unnamed<'_, '_> {
    fn terms(&self) -> &Terms {
        self.logic
    }

    fn terms_mut(&mut self) -> &mut Terms {
        self.logic
    }

    fn keeps(&self, term: Term) -> bool {
        self.names.can_name(self.logic, term)
    }

    fn is_of_interest(&self, term: Term) -> bool {
        self.logic.has_coordinate(term)
    }

    fn excludes(&mut self, facts: Term, literals: &[Term]) -> bool {
        self.logic.excludes(facts, literals)
    }
}

impl Logic<'_> {
    /// Blocks whose constraints can be named, and that cover `block` wherever `known` holds. Their
    /// places may still have no name, and their indices unbounded.
    pub fn project(&mut self, block: &Block, known: Term, names: &Names) -> Vec<Block> {
        let mut cube = block.cube.clone();
        let parts = cube.iter().chain(self.args(block.place));
        let mut hidden: FxHashSet<Term> = parts.flat_map(|&it| names.hidden(self, it)).collect();
        let bases = self.free(block.place).iter().filter(|&&it| !names.can_name(self, it));
        hidden.extend(bases);
        if hidden.is_empty() && cube.iter().all(|&it| names.can_name(self, it)) {
            return vec![block.clone()];
        }
        let facts = self.literals(known).into_iter().map(|it| (it, names.hidden(self, it)));
        let mut facts: Vec<_> = facts.collect();
        while let Some(index) =
            facts.iter().position(|it| it.1.iter().any(|it| hidden.contains(it)))
        {
            let (fact, unknowns) = facts.remove(index);
            cube.push(fact);
            hidden.extend(unknowns);
        }
        let cases = eliminate(&mut Unnamed { logic: self, names }, known, block.place, &cube);
        cases.into_iter().map(|(place, cube)| Block { place, cube, ..*block }).collect()
    }

    /// Like [`Self::project`], and says why if the result is of no use in a contract.
    pub fn generalise(
        &mut self,
        block: &Block,
        known: Term,
        names: &Names,
    ) -> Result<Vec<Block>, String> {
        let mut bounded = self.coordinates(block.place);
        bounded.retain(|&it| {
            block
                .cube
                .iter()
                .any(|&literal| self.mentions(literal, &[it]) && !names.can_name(self, literal))
        });
        let mut blocks = self.project(block, known, names);
        blocks.retain(|it| !self.excludes(known, &it.cube));
        for block in &mut blocks {
            if !names.can_name_place(self, block.place) {
                return Err("it is to an object or an array that has no fixed name".into());
            } else if bounded.iter().any(|&it| !self.is_bounded(&block.cube, it)) {
                return Err("no bounds were found for its index".into());
            } else if matches!(block.amount, Amount::Exact(it) if !names.can_name(self, it)) {
                block.amount = Amount::Exact(Term::WRITE);
            }
        }
        Ok(blocks)
    }
}
