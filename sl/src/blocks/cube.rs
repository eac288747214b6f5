//! What the cube of a block says of its coordinates.

use std::cmp::Reverse;

use smt::linear::{Constraint, inequalities};
use smt::{Number, Term};

use super::BlockProver;

impl BlockProver<'_> {
    /// Whether the cube bounds a coordinate from above and from below.
    pub fn is_bounded(&self, cube: &[Term], coordinate: Term) -> bool {
        let all = inequalities::among(self, cube);
        let factors = || all.iter().map(|it| it.form.coefficient(coordinate));
        factors().any(|it| *it < Number::ZERO) && factors().any(|it| *it > Number::ZERO)
    }

    /// The one value that the cube allows a coordinate, if that has no other coordinate in it.
    pub fn pinned(&mut self, cube: &[Term], coordinate: Term) -> Option<Term> {
        let all = inequalities::among(self, cube);
        let pins = |it: &&Constraint| {
            *it.form.coefficient(coordinate) == Number::MINUS_ONE
                && it.form.vars().all(|atom| atom == coordinate || !self.has_coordinate(atom))
        };
        let upper_bound = inequalities::equations(&all).find(pins)?;
        let slack = inequalities::slack(self, upper_bound);
        Some(self.add(coordinate, slack))
    }

    /// The cube without what follows from `facts` and the rest of it, or `None` if it is empty.
    pub fn simplify(&mut self, facts: Term, cube: &[Term]) -> Option<Vec<Term>> {
        let all = self.and(cube);
        let mut cube = self.cube(all);
        if self.excludes(facts, &cube) {
            return None;
        }
        // What is tried first is the most likely to go. Short bounds on coordinates read best.
        let (all, mut order) = (inequalities::among(self, &cube), cube.clone());
        order.sort_by_key(|&literal| {
            let bound = inequalities::of(self, literal);
            let is_equation = bound.as_ref().map(|it| all.contains(&inequalities::opposite(it)));
            (self.has_coordinate(literal), is_equation, Reverse(self.size(self.literal(literal).0)))
        });
        for literal in order {
            let rest: Vec<Term> = cube.iter().copied().filter(|&it| it != literal).collect();
            if !self.is_only_bound(literal, &rest) && self.proves(facts, &rest, literal) {
                cube = rest;
            }
        }
        Some(cube)
    }

    /// Whether a literal bounds a coordinate from one side, and the rest do so only from the other.
    /// They cannot imply it then, which saves a question.
    fn is_only_bound(&self, literal: Term, rest: &[Term]) -> bool {
        let Some(bound) = inequalities::of(self, literal) else { return false };
        let Some(own) = bound.form.vars().find(|&it| self.is_coordinate(it)) else { return false };
        let is_upper = |it: &Constraint| it.form.coefficient(own).is_negative();
        let opposes = |it: Constraint| it.form.mentions(own) && is_upper(&it) != is_upper(&bound);
        let mut others = rest.iter().filter(|&&it| self.mentions(it, &[own]));
        others.all(|&it| inequalities::of(self, it).is_some_and(opposes))
    }
}
