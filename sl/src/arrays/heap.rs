//! Symbolic heaps.

use smt::{Term, Terms};

/// What a cell holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Content {
    /// The index of the record's constructor, or `None` for a bare value.
    pub constructor: Option<usize>,
    /// The record's fields, or the value.
    pub values: Vec<Term>,
}

impl Content {
    /// That two cells hold the same.
    pub fn equals(&self, other: &Content, terms: &mut Terms) -> Term {
        match self.constructor == other.constructor {
            true => terms.all_eq(&self.values, &other.values),
            false => Term::FALSE,
        }
    }
}

/// `array(first, last)`, or the cell `first ↦ content`, which is read as an array of one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    pub first: Term,
    pub last: Term,
    /// What it holds, if it is a cell.
    pub content: Option<Content>,
}

impl Block {
    /// That the address lies in it.
    pub fn covers(&self, address: Term, terms: &mut Terms) -> Term {
        let bounds = [terms.le(self.first, address), terms.le(address, self.last)];
        terms.and(&bounds)
    }

    /// The address after its last.
    pub fn end(&self, terms: &mut Terms) -> Term {
        let one = terms.int(1);
        terms.add(self.last, one)
    }
}

/// `∃ exists. pure : blocks`.
#[derive(Clone, Debug, Default)]
pub struct Heap {
    pub exists: Vec<Term>,
    pub pure: Vec<Term>,
    pub blocks: Vec<Block>,
    /// Whether the heap may have further cells, as under a formula with no spatial part.
    pub open: bool,
}

impl Heap {
    /// The separating conjunction.
    pub fn star(&self, other: &Heap) -> Heap {
        Heap {
            exists: [&self.exists[..], &other.exists].concat(),
            pure: [&self.pure[..], &other.pure].concat(),
            blocks: [&self.blocks[..], &other.blocks].concat(),
            open: self.open || other.open,
        }
    }

    /// That the address lies in one of the blocks.
    pub fn covers(&self, address: Term, terms: &mut Terms) -> Term {
        let cases: Vec<Term> = self.blocks.iter().map(|it| it.covers(address, terms)).collect();
        terms.or(&cases)
    }

    /// Turns each cell whose values are bound here, and used nowhere else, into an array of one.
    pub fn forget_anonymous_values(&mut self, terms: &Terms) {
        for index in 0..self.blocks.len() {
            let Some(content) = &self.blocks[index].content else { continue };
            let is_anonymous = |value: &Term| {
                let uses = self.terms().filter(|&term| terms.mentions(term, &[*value]));
                self.exists.contains(value) && uses.count() == 1
            };
            if content.values.iter().all(is_anonymous) {
                self.exists.retain(|var| !content.values.contains(var));
                self.blocks[index].content = None;
            }
        }
    }

    /// The values of the cells.
    pub fn values(&self) -> impl Iterator<Item = Term> {
        self.blocks.iter().flat_map(|block| &block.content).flat_map(|it| &it.values).copied()
    }

    fn terms(&self) -> impl Iterator<Item = Term> {
        let ends = self.blocks.iter().flat_map(|block| [block.first, block.last]);
        self.pure.iter().copied().chain(ends).chain(self.values())
    }
}
