//! Places: locations with a coordinate for each index.

use smt::{Op, Renaming, Sort, Term};

use super::{Amount, Block, BlockProver, Setting};

/// How many indices one location may have.
pub const MAX_COORDINATES: usize = 8;

/// The number of the variable that is the first coordinate. No caller's variable is that high.
const FIRST_COORDINATE: u32 = 1 << 29;

/// How a location fits a place.
#[derive(Default)]
pub struct Fit {
    /// What stands at each coordinate.
    pub indices: Renaming,
    /// The pairs of arrays or objects that would have to be the same.
    pub bases: Vec<(Term, Term)>,
}

impl BlockProver<'_> {
    /// The variable for an index of a location.
    pub fn coordinate(&mut self, position: usize, sort: Sort) -> Term {
        self.var(FIRST_COORDINATE + position as u32, sort)
    }

    /// Whether the term is a coordinate.
    pub fn is_coordinate(&self, term: Term) -> bool {
        matches!(self.op(term), Op::Var(number) if number >= FIRST_COORDINATE)
    }

    /// Whether a coordinate stands in the term.
    pub fn has_coordinate(&self, term: Term) -> bool {
        self.free(term).iter().any(|&var| self.is_coordinate(var))
    }

    /// The coordinates of a place, from left to right.
    pub fn coordinates(&self, place: Term) -> Vec<Term> {
        let mut all = self.free(place).to_vec();
        all.retain(|&var| self.is_coordinate(var));
        all.sort_by_key(|&var| if let Op::Var(number) = self.op(var) { number } else { 0 });
        all
    }

    /// How `location` fits `place`, if both apply the same functions down to the coordinates.
    pub fn fit(&self, place: Term, location: Term) -> Option<Fit> {
        let mut fit = Fit::default();
        (self.op(place) == self.op(location)).then_some(())?;
        let mut pending = vec![(place, location)];
        while let Some((ours, theirs)) = pending.pop() {
            if self.is_coordinate(ours) {
                fit.indices.insert(ours, theirs);
            } else if ours == place || self.has_coordinate(ours) {
                (self.op(ours) == self.op(theirs)).then_some(())?;
                pending
                    .extend(self.args(ours).iter().copied().zip(self.args(theirs).iter().copied()));
            } else if ours != theirs {
                fit.bases.push((ours, theirs));
            }
        }
        Some(fit)
    }

    /// That the two sides of each of a fit's pairs are the same.
    pub fn same_bases(&mut self, fit: &Fit) -> Term {
        let equations: Vec<Term> = fit.bases.iter().map(|&(a, b)| self.eq(a, b)).collect();
        self.and(&equations)
    }

    /// That `block` has the location which fits its place in this way.
    pub fn contains<O>(&mut self, block: &Block<O>, fit: &Fit) -> Term {
        let (same, inside) = (self.same_bases(fit), self.and(&block.cube));
        let inside = self.rename(inside, &fit.indices);
        self.and(&[same, inside])
    }

    /// The constraints under which `block` has a location of `other`'s place, if it can.
    pub(super) fn cover<O>(
        &mut self,
        setting: Setting,
        block: &Block<O>,
        other: &Block<O>,
    ) -> Option<Vec<Term>> {
        if block.place == other.place {
            return Some(block.cube.clone());
        }
        let fit = self.fit(block.place, other.place)?;
        let same = self.same_bases(&fit);
        // Fractions of two objects add up whether or not they are one. Two wholes do not.
        let is_whole = [block, other].iter().any(|it| it.amount == Amount::Exact(Term::WRITE));
        let is_input = |&var: &Term| {
            self.is_coordinate(var) || matches!(self.op(var), Op::Var(it) if it < self.inputs)
        };
        let may_alias = (setting.arrays_alias || is_whole && !self.has_coordinate(block.place))
            && self.free(same).iter().all(is_input)
            && !matches!(self.op(block.place), Op::App(head) if self.unlimited.contains(&head));
        if !may_alias && !self.proves(setting.facts, &[], same) {
            return None;
        }
        let inside = self.contains(block, &fit);
        Some(self.cube(inside))
    }

    /// The block with a renaming applied. The place itself is never replaced, only its parts.
    pub fn rename_block<O: Copy>(&mut self, block: &Block<O>, renaming: &Renaming) -> Block<O> {
        let mut args = self.parts(block.place).1;
        args.iter_mut().for_each(|arg| *arg = self.rename(*arg, renaming));
        let amount = match block.amount {
            Amount::Exact(amount) => Amount::Exact(self.rename(amount, renaming)),
            other => other,
        };
        let cube = block.cube.iter().map(|&literal| self.rename(literal, renaming)).collect();
        Block { place: self.rebuild(block.place, &args), cube, amount, origin: block.origin }
    }
}
