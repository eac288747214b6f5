//! Reads the Boolean heaps at a head as short clauses, from which a proof can take what it needs.

use std::convert::Infallible;

use biodivine_lib_bdd::Bdd;
use silver::ir::Op;

use super::Analysis;
use super::domain::{Cube, Kind, Literal, Predicates, cubes, variable};
use super::post::Question;
use crate::guesses::drop_spare;
use crate::invariants::formula::Formula;
use crate::invariants::search::{Budgeted, Runner};

/// Up to this length, all clauses are tried in turn.
const SHORT: usize = 4;

/// The most clauses that are read off at one head.
const MOST: usize = 250;

/// A search for cubes outside a function. The negation of each is a clause.
struct Cover<'a> {
    predicates: &'a [usize],
    found: Vec<Cube>,
}

impl Cover<'_> {
    /// Extends `cube` by `more` literals in each way that avoids `inside` and takes from `gap`.
    /// Both are restricted to the cube. Gives what is left of the gap.
    fn extend(&mut self, cube: &mut Cube, more: usize, inside: &Bdd, mut gap: Bdd) -> Bdd {
        if gap.is_false() || self.found.len() >= MOST {
            return gap;
        } else if inside.is_false() {
            self.found.push(cube.clone());
            return inside.clone();
        }
        let later = |it: &&usize| more > 0 && cube.last().is_none_or(|last| last.0 < **it);
        for predicate in self.predicates.iter().filter(later).copied().collect::<Vec<_>>() {
            let var = variable(predicate);
            for truth in [true, false].into_iter().filter(|_| inside.support_set_contains(&var)) {
                cube.push((predicate, truth));
                let (within, open) =
                    (inside.var_restrict(var, truth), gap.var_restrict(var, truth));
                let left = self.extend(cube, more - 1, &within, open.clone());
                if left != open {
                    gap = left.var_select(var, truth).or(&gap.var_select(var, !truth));
                }
                cube.pop();
            }
        }
        gap
    }
}

impl Analysis<'_, '_> {
    /// Cubes that make up all that `care` has outside `function`, the shortest first.
    fn outside(&self, function: &Bdd, care: &Bdd) -> Vec<Cube> {
        let mut predicates: Vec<usize> =
            function.support_set().iter().map(|it| it.to_index()).collect();
        predicates.sort_unstable();
        let (mut cover, mut gap) =
            (Cover { predicates: &predicates, found: Vec::new() }, care.and_not(function));
        for length in 0..=SHORT {
            gap = cover.extend(&mut Cube::new(), length, function, gap);
        }
        while cover.found.len() < MOST
            && let Some(point) = gap.first_clause()
        {
            let mut cube: Cube =
                point.to_values().iter().map(|it| (it.0.to_index(), it.1)).collect();
            let Ok(()) = drop_spare::<_, Infallible>(&mut cube, |_, shorter| {
                Ok(self.predicates.cube(shorter).and(function).is_false())
            });
            gap = gap.and_not(&self.predicates.cube(&cube));
            cover.found.push(cube);
        }
        cover.found
    }

    /// That a cube cannot occur: what is always defined implies one of the rest.
    fn clause(&self, cube: &Cube) -> Formula {
        let is_partial = |it: &Formula| it.any(&mut Formula::is_element);
        let literals = cube.iter().map(|it| self.predicates.literal(it));
        let (mut denied, mut premises): (Vec<_>, Vec<_>) = literals.partition(is_partial);
        if denied.is_empty() {
            let negative =
                premises.iter().rposition(|it| matches!(it.op(), Some(Op::Not | Op::Ne)));
            denied.extend(negative.or(premises.len().checked_sub(1)).map(|it| premises.remove(it)));
        }
        Formula::some(denied.iter().map(Formula::not)).given(premises)
    }

    /// That no object is in a cube. If the cube names its object, this needs no quantifier.
    fn for_objects(&self, cube: &Cube) -> Formula {
        let Predicates { v, universe, .. } = &self.predicates;
        let naming = |literal: &Literal| {
            let formula = self.predicates.literal(literal);
            let (Some(Op::Eq), [left, right]) = (formula.op(), formula.args()) else { return None };
            let other = [(left, right), (right, left)].into_iter().find(|it| it.0 == v)?.1;
            (!other.contains(v) && !other.reads_heap()).then(|| (*literal, other.clone()))
        };
        match cube.iter().find_map(naming) {
            Some((literal, object)) => {
                let rest = cube.iter().copied().filter(|it| *it != literal).collect();
                self.clause(&rest).given([universe.clone()]).replace(v, &object)
            }
            None => self.predicates.for_all(&self.clause(cube)),
        }
    }

    /// Facts whose conjunction is the disjunction of the Boolean heaps at an editable head.
    pub fn invariants(&mut self, runner: &mut Runner, head: usize) -> Budgeted<Vec<Formula>> {
        if self.summaries[head].head.site.is_none() {
            return Ok(Vec::new());
        }
        let predicates = &self.predicates;
        let (all, none) = (predicates.constant(true), predicates.constant(false));
        let states = self.at(head).fold(none.clone(), |sum, it| sum.or(&it.heap.state));
        let objects =
            self.at(head).fold(none, |sum, it| sum.or(&it.heap.state.and(&it.heap.objects)));
        let mut excluded = self.outside(&states, &all);
        let of_state = excluded.len();
        if !self.visible(head, Kind::Object).is_empty() {
            excluded.extend(self.outside(&objects, &states));
        }
        // Many cubes are impossible anyway, by arithmetic or by what is known already.
        let Some(identity) = &mut self.identities[head] else { return Ok(Vec::new()) };
        let outside = runner.at.terms().not(identity.post.inside);
        let question = |(index, cube): (usize, &Cube)| Question {
            cube: cube.clone(),
            goal: if index < of_state { smt::Term::FALSE } else { outside },
        };
        let questions: Vec<_> = excluded.iter().enumerate().map(question).collect();

        let is_known = identity.from(runner, predicates, &predicates.top()).ask(&questions)?;
        let mut found = Vec::new();
        for (index, cube) in excluded.iter().enumerate().filter(|it| !is_known[it.0]) {
            found.push(if index < of_state { self.clause(cube) } else { self.for_objects(cube) });
        }
        // Heaps that no key tells apart make a disjunction that no clause can say.
        for key in self.at(head).map(|node| &node.heap.key) {
            let alike: Vec<_> = self.at(head).filter(|it| it.heap.key == *key).collect();
            if alike.len() > 1 && alike.iter().all(|it| cubes(&it.heap.objects).len() <= SHORT) {
                found.push(Formula::some(self.at(head).map(|it| predicates.meaning(&it.heap))));
            }
        }
        Ok(self.summaries[head].nameable(found))
    }
}
