//! Symbolic heaps over terms.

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

/// `∃ exists. pure : blocks ∗ calls`.
#[derive(Clone, Debug, Default)]
pub struct Heap {
    pub exists: Vec<Term>,
    pub pure: Vec<Term>,
    pub blocks: Vec<Block>,
    /// Each predicate, by its index in the script, with its arguments.
    pub calls: Vec<(usize, Vec<Term>)>,
    /// Whether the heap may have further cells, as under a formula with no spatial part.
    pub open: bool,
}

impl Heap {
    /// A fact, which says nothing of the heap.
    pub fn pure(fact: Term) -> Heap {
        Heap {
            pure: (fact != Term::TRUE).then_some(fact).into_iter().collect(),
            open: true,
            ..Heap::default()
        }
    }

    /// Whether it says nothing of the heap.
    pub fn is_pure(&self) -> bool {
        self.open && self.atoms() == 0
    }

    /// The number of blocks and calls.
    pub fn atoms(&self) -> usize {
        self.blocks.len() + self.calls.len()
    }

    /// What it costs to copy.
    pub(super) fn size(&self) -> usize {
        1 + self.exists.len() + self.pure.len() + self.atoms()
    }

    /// Makes this heap `self ∗ other`.
    pub fn join(&mut self, other: &Heap) {
        self.exists.extend(&other.exists);
        self.pure.extend(&other.pure);
        self.blocks.extend_from_slice(&other.blocks);
        self.calls.extend_from_slice(&other.calls);
        self.open |= other.open;
    }

    /// The separating conjunction.
    pub fn star(&self, other: &Heap) -> Heap {
        let mut both = self.clone();
        both.join(other);
        both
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

    /// Each fact, address, value and argument.
    pub fn terms(&self) -> impl Iterator<Item = Term> {
        let ends = self.blocks.iter().flat_map(|block| [block.first, block.last]);
        let arguments = self.calls.iter().flat_map(|call| &call.1).copied();
        self.pure.iter().copied().chain(ends).chain(self.values()).chain(arguments)
    }
}
