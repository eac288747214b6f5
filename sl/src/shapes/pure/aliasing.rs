//! Equations, disequations and allocation between locations, with undo.

use crate::shapes::formulas::heap::{Heap, Var};

/// One change to a [`Aliasing`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// This class was put under another.
    Merged(Var, Var),
    Allocated(Var),
    NotNil(Var),
    Separated(Var, Var),
}

#[derive(Clone, Copy, Default)]
struct Entry {
    parent: Option<Var>,
    allocated: bool,
    not_nil: bool,
    /// How many disequations name a member of the class.
    separations: u32,
}

/// A union-find whose classes may be allocated or distinct. The least variable represents its
/// class.
///
/// A method that returns `false` has met a contradiction, and may have made part of its change:
/// undo to a mark.
#[derive(Default)]
pub struct Aliasing {
    entries: Vec<Entry>,
    distinct: Vec<(Var, Var)>,
    trail: Vec<Change>,
}

impl Aliasing {
    fn get(&self, var: Var) -> Entry {
        self.entries.get(var.index()).copied().unwrap_or_default()
    }

    fn entry(&mut self, var: Var) -> &mut Entry {
        if var.index() >= self.entries.len() {
            self.entries.resize(2 * var.index() + 16, Entry::default());
        }
        &mut self.entries[var.index()]
    }

    pub fn find(&self, mut var: Var) -> Var {
        while let Some(parent) = self.get(var).parent {
            var = parent;
        }
        var
    }

    pub fn is_allocated(&self, class: Var) -> bool {
        self.get(class).allocated
    }

    pub fn is_not_nil(&self, class: Var) -> bool {
        self.get(class).not_nil
    }

    /// The disequations that do not name `nil`, between classes.
    pub fn disequations(&self) -> impl Iterator<Item = (Var, Var)> {
        self.distinct.iter().map(|&(left, right)| (self.find(left), self.find(right)))
    }

    pub fn merge(&mut self, left: Var, right: Var) -> bool {
        let (left, right) = (self.find(left), self.find(right));
        let (kept, lost) = (left.min(right), left.max(right));
        if kept == lost {
            return true;
        }
        let (old, other) = (self.get(lost), self.get(kept));
        let contradicts = (kept == Var::NIL && old.not_nil)
            || (old.allocated && other.allocated)
            || (old.separations > 0
                && other.separations > 0
                && self.disequations().any(|pair| pair == (kept, lost) || pair == (lost, kept)));
        if contradicts {
            return false;
        }
        self.entry(lost).parent = Some(kept);
        self.entry(kept).separations += old.separations;
        self.trail.push(Change::Merged(lost, kept));
        (!old.allocated || self.allocate(kept)) && (!old.not_nil || self.separate(kept, Var::NIL))
    }

    pub fn separate(&mut self, left: Var, right: Var) -> bool {
        let (left, right) = (self.find(left), self.find(right));
        let (low, high) = (left.min(right), left.max(right));
        if low == high {
            return false;
        }
        if low != Var::NIL {
            self.entry(low).separations += 1;
            self.entry(high).separations += 1;
            self.distinct.push((low, high));
            self.trail.push(Change::Separated(low, high));
        } else if !std::mem::replace(&mut self.entry(high).not_nil, true) {
            self.trail.push(Change::NotNil(high));
        }
        true
    }

    pub fn allocate(&mut self, var: Var) -> bool {
        let class = self.find(var);
        if self.is_allocated(class) || !self.separate(class, Var::NIL) {
            return false;
        }
        self.entry(class).allocated = true;
        self.trail.push(Change::Allocated(class));
        true
    }

    /// Adds the cells of `heap` and its facts about locations, but nothing of its calls.
    pub fn assume(&mut self, heap: &Heap) -> bool {
        heap.equal.iter().all(|&(left, right)| self.merge(left, right))
            && heap.cells.iter().all(|cell| self.allocate(cell.address))
            && heap.distinct.iter().all(|&(left, right)| self.separate(left, right))
    }

    /// A point to come back to.
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    pub fn changes_since(&self, mark: usize) -> &[Change] {
        &self.trail[mark..]
    }

    pub fn undo(&mut self, mark: usize) {
        while self.trail.len() > mark {
            match self.trail.pop() {
                Some(Change::Merged(lost, kept)) => {
                    self.entry(lost).parent = None;
                    self.entry(kept).separations -= self.get(lost).separations;
                }
                Some(Change::Allocated(class)) => self.entry(class).allocated = false,
                Some(Change::NotNil(class)) => self.entry(class).not_nil = false,
                Some(Change::Separated(low, high)) => {
                    self.entry(low).separations -= 1;
                    self.entry(high).separations -= 1;
                    self.distinct.pop();
                }
                None => {}
            }
        }
    }
}
