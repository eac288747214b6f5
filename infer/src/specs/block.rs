//! Blocks: permission to the locations whose indices satisfy some constraints.
//!
//! This is the paper's `array(a, b)` with three additions. A block may be empty, it has an amount,
//! and its constraints may say more than `a <= i <= b`: a stride, a second index, or the condition
//! under which it is needed.

use silver::source::Span;
use smt::{Op, Sort, Term};

use super::logic::{Logic, MAX_COORDINATES, Renaming};
use super::rows::{self, Row};

/// How much of each location.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Amount {
    /// Any fraction will do. Which one is written depends on where the block ends up.
    Read,
    /// A fraction from which a `wildcard` is taken, so that less comes back.
    Wildcard,
    Exact(Term),
}

#[derive(Clone, Debug)]
pub struct Block {
    /// The location, with a coordinate for each index: `loc(a, #0).val`.
    pub place: Term,
    /// What the coordinates satisfy. An equation between integers stands as two inequalities.
    pub cube: Vec<Term>,
    pub amount: Amount,
    /// The access that called for it.
    pub origin: Span,
}

impl Block {
    pub fn with(&self, cube: Vec<Term>) -> Block {
        Block { cube, ..*self }
    }

    /// Whether the two are written alike.
    pub fn is_like(&self, other: &Block) -> bool {
        let within = |a: &Block, b: &Block| a.cube.iter().all(|it| b.cube.contains(it));
        (self.place, self.amount) == (other.place, other.amount)
            && within(self, other)
            && within(other, self)
    }
}

/// How a location fits a block's place.
#[derive(Default)]
pub struct Fit {
    /// What stands at each coordinate.
    pub indices: Renaming,
    /// The pairs of arrays or objects that would have to be the same.
    pub bases: Vec<(Term, Term)>,
}

impl Logic<'_> {
    /// Splits a location into a place and constraints. A variable of `bound` that is an index on
    /// its own becomes the coordinate.
    pub fn locate(&mut self, location: Term, condition: Term, bound: &[Term]) -> (Term, Vec<Term>) {
        let mut indices = Vec::new();
        let place = self.abstract_indices(location, bound, &mut indices);
        let (mut renaming, mut parts) = (Renaming::default(), Vec::new());
        for (coordinate, index) in indices {
            if bound.contains(&index) && !renaming.contains_key(&index) {
                renaming.insert(index, coordinate);
            } else {
                parts.push(self.eq(coordinate, index));
            }
        }
        parts.push(condition);
        let all = self.and(&parts);
        let all = self.rename(all, &renaming);
        (place, self.cube(all))
    }

    fn abstract_indices(
        &mut self,
        term: Term,
        bound: &[Term],
        indices: &mut Vec<(Term, Term)>,
    ) -> Term {
        let mut args = self.parts(term).1;
        for arg in &mut args {
            let sort = self.sort(*arg);
            if (sort == Sort::INT || bound.contains(arg)) && indices.len() < MAX_COORDINATES {
                indices.push((self.coordinate(indices.len(), sort), *arg));
                *arg = indices[indices.len() - 1].0;
            } else if self.is_slot(*arg) {
                *arg = self.abstract_indices(*arg, bound, indices);
            }
        }
        self.rebuild(term, &args)
    }

    pub fn cube(&mut self, formula: Term) -> Vec<Term> {
        let mut cube = Vec::new();
        for literal in self.literals(formula) {
            match Row::of_equation(self, literal).filter(|_| !self.is_congruence(literal)) {
                Some(rows) => cube.extend(rows.map(|row| row.literal(self))),
                None => cube.push(literal),
            }
        }
        cube
    }

    /// Whether a literal says that a remainder is, or is not, some number.
    pub fn is_congruence(&self, literal: Term) -> bool {
        let atom = self.literal(literal).0;
        let has = |test: &dyn Fn(Op) -> bool| self.args(atom).iter().any(|&it| test(self.op(it)));
        self.op(atom) == Op::Eq
            && has(&|op| op == Op::Mod)
            && has(&|op| matches!(op, Op::Number(_)))
    }

    /// The coordinates of a place, from left to right.
    pub fn coordinates(&self, place: Term) -> Vec<Term> {
        let mut all = self.free(place).to_vec();
        all.retain(|&var| self.is_coordinate(var));
        all.sort_by_key(|&var| if let Op::Var(number) = self.op(var) { number } else { 0 });
        all
    }

    /// How `location` fits `place`, if both are of one field or predicate.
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

    pub fn rename_block(&mut self, block: &Block, renaming: &Renaming) -> Block {
        let mut args = self.parts(block.place).1;
        args.iter_mut().for_each(|arg| *arg = self.rename(*arg, renaming));
        let amount = match block.amount {
            Amount::Exact(amount) => Amount::Exact(self.rename(amount, renaming)),
            other => other,
        };
        let cube = block.cube.iter().map(|&literal| self.rename(literal, renaming)).collect();
        Block { place: self.rebuild(block.place, &args), cube, amount, origin: block.origin }
    }

    pub fn rows(&self, cube: &[Term]) -> Vec<Row> {
        cube.iter().filter_map(|&literal| Row::of(self, literal)).collect()
    }

    /// Whether the cube bounds a coordinate from above and from below.
    pub fn is_bounded(&self, cube: &[Term], coordinate: Term) -> bool {
        let rows = self.rows(cube);
        let (uppers, lowers) = rows::bounds(&rows, coordinate);
        !uppers.is_empty() && !lowers.is_empty()
    }

    /// The one value that the cube allows a coordinate, in terms of earlier ones.
    pub fn pinned(&mut self, cube: &[Term], coordinate: Term) -> Option<Term> {
        let rows = self.rows(cube);
        let is_free = |atom: Term| atom == coordinate || !self.has_coordinate(atom);
        let pins = |row: &&Row| {
            row.coefficient(coordinate).to_i64() == Some(1)
                && rows.contains(&row.opposite())
                && row.atoms().all(is_free)
        };
        let form = rows.iter().find(pins)?.form(self);
        Some(self.sub(coordinate, form))
    }

    /// The conjunction, with each pair of opposite inequalities as an equation.
    pub fn conjunction(&mut self, cube: &[Term]) -> Term {
        let (rows, mut parts, mut paired) = (self.rows(cube), Vec::new(), Vec::new());
        for &literal in cube {
            match Row::of(self, literal) {
                Some(row) if paired.contains(&row) => {}
                Some(row) if rows.contains(&row.opposite()) => {
                    let (form, zero) = (row.form(self), self.int(0));
                    parts.push(self.eq(form, zero));
                    paired.push(row.opposite());
                }
                _ => parts.push(literal),
            }
        }
        self.and(&parts)
    }

    /// The cube without what follows from `facts` and the rest of it, or `None` if it is empty.
    pub fn simplify(&mut self, facts: Term, cube: &[Term]) -> Option<Vec<Term>> {
        let all = self.and(cube);
        let mut cube = self.cube(all);
        if self.excludes(facts, &cube) {
            return None;
        }
        let rows = self.rows(&cube);
        let mut order = cube.clone();
        order.sort_by_key(|&literal| {
            let row = Row::of(self, literal);
            let is_equation = row.as_ref().is_some_and(|row| rows.contains(&row.opposite()));
            let size = self.size(self.literal(literal).0);
            (self.has_coordinate(literal), row.is_some(), is_equation, std::cmp::Reverse(size))
        });
        for literal in order {
            // Nothing else can imply the only bound on an index from one side.
            let is_alone = |row: Row| {
                let own = row.atoms().find(|&it| self.is_coordinate(it));
                own.is_some_and(|own| {
                    let others =
                        cube.iter().filter(|&&it| it != literal && self.mentions(it, &[own]));
                    let is_upper = |row: &Row| !row.coefficient(own).is_negative();
                    let opposes =
                        |it: Row| !it.coefficient(own).is_zero() && is_upper(&it) != is_upper(&row);
                    others.into_iter().all(|&it| Row::of(self, it).is_some_and(opposes))
                })
            };
            if Row::of(self, literal).is_some_and(is_alone) {
                continue;
            }
            let rest: Vec<Term> = cube.iter().copied().filter(|&it| it != literal).collect();
            if self.proves(facts, &rest, literal) {
                cube = rest;
            }
        }
        Some(cube)
    }
}
