//! An entailment that is to be proved, the paper's rules as steps on it, and its normalisation: the
//! steps that involve no choice.

use smt::linear::{self, Sign};

use crate::shapes::formulas::heap::{
    Call, Cell, Constraint, Fresh, Heap, Rule, Var, Vars, distinct_vars,
};
use crate::shapes::predicates::system::System;

/// The paper's `left ⊢ ∃V. right` with the history κ. `V` is the variables marked existential.
#[derive(Clone, Debug)]
pub struct Goal {
    pub left: Heap,
    /// The cells and calls that were matched. They are separate from `left`, and XPure still reads
    /// them.
    pub history: Heap,
    pub right: Heap,
    pub fresh: Fresh,
    /// If the residue is wanted: what each constant of the problem is called by now.
    pub constants: Option<Vec<Var>>,
    /// Whether the heap has lost a cell since this was last cleared.
    pub has_shrunk: bool,
}

/// A goal with its variables renamed in a fixed order. Goals with one key say the same.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Key([Heap; 3]);

/// A goal after normalisation.
pub enum Normalised {
    /// The antecedent is contradictory, so the goal holds.
    Contradictory,
    /// The consequent has a cell or a pure fact that the antecedent does not give as it stands.
    Stuck,
    /// This is left to prove.
    Open(Box<Goal>),
}

impl Goal {
    pub fn new(left: Heap, right: Heap, fresh: Fresh) -> Goal {
        Goal { left, history: Heap::default(), right, fresh, constants: None, has_shrunk: false }
    }

    /// The antecedent with its history. Calls keep their positions.
    pub fn known(&self) -> Heap {
        let mut known = self.left.clone();
        known.join(self.history.clone());
        known
    }

    fn substitute(&mut self, old: Var, new: Var) {
        for heap in [&mut self.left, &mut self.history, &mut self.right] {
            heap.substitute(old, new);
        }
        rename_constant(&mut self.constants, old, new);
    }

    /// ENT-MATCH for two cells of one layout.
    pub fn match_cells(&mut self, left: usize, right: usize) {
        let (have, want) = (self.left.cells.remove(left), self.right.cells.remove(right));
        self.right.equate(want.address, have.address);
        want.fields
            .iter()
            .zip(&have.fields)
            .for_each(|(&want, &have)| self.right.equate(want, have));
        self.history.cells.push(have);
        self.has_shrunk = true;
    }

    /// ENT-MATCH for two calls, of which the antecedent's implies the consequent's on the same
    /// arguments.
    pub fn match_calls(&mut self, system: &System, left: usize, right: usize) {
        let (have, want) = (self.left.calls.remove(left), self.right.calls.remove(right));
        want.arguments
            .iter()
            .zip(&have.arguments)
            .for_each(|(&want, &have)| self.right.equate(want, have));
        self.has_shrunk |= system.structures[have.predicate].least_size > 0;
        self.history.calls.push(have);
    }

    /// ENT-UNFOLD: the case in which the antecedent's call at `position` holds by `rule`.
    pub fn unfold(&self, position: usize, rule: &Rule) -> Goal {
        let mut case = self.clone();
        let call = case.left.calls.remove(position);
        case.left.join(rule.unfold(&call, &mut case.fresh));
        case
    }

    /// ENT-FOLD: the goal of making the consequent's call at `position` by `rule`.
    pub fn fold(&self, position: usize, rule: &Rule) -> Goal {
        let mut goal = self.clone();
        let call = goal.right.calls.remove(position);
        goal.right.join(rule.fold(&call, &mut goal.fresh));
        goal
    }

    /// Normalises a goal whose antecedent has changed.
    pub fn normalise(mut self, system: &System) -> Normalised {
        loop {
            self.apply_equations();
            let Some(consequences) = system.consequences(&self.known()) else {
                return Normalised::Contradictory;
            };
            self.left.equal = consequences.equal;
            // A call without cells is replaced by the one rule that can make it so.
            let only_empty_rule = consequences.empty.iter().find_map(|&position| {
                let rules = system.rules(self.left.calls.get(position)?);
                let mut empty = rules.iter().filter(|rule| system.least_size(&rule.body) == 0);
                empty
                    .next()
                    .filter(|rule| rule.body.calls.is_empty() && empty.next().is_none())
                    .zip(Some(position))
            });
            match only_empty_rule {
                Some((rule, position)) => self = self.unfold(position, rule),
                None => break self.apply_equations(),
            }
        }
        self.forget_dead_integers();
        self.normalise_right(system)
    }

    /// Eliminates the integers that only the arithmetic and matched cells still name, if the
    /// projection is exact.
    fn forget_dead_integers(&mut self) {
        if self.left.arithmetic.is_empty() {
            return;
        }
        let in_history = self.history.calls.iter().flat_map(|call| &call.arguments);
        let kept = in_history.chain(self.constants.iter().flatten()).copied();
        let live = distinct_vars(self.left.spatial_vars().chain(self.right.vars()).chain(kept));
        let projection =
            linear::project(self.left.arithmetic.clone(), |var| live.binary_search(&var).is_err());
        if projection.exact && projection.constraints.len() <= self.left.arithmetic.len() {
            self.left.arithmetic = projection.constraints;
        }
    }

    fn apply_equations(&mut self) {
        while let Some((left, right)) = self.left.equal.pop() {
            self.substitute(left.max(right), left.min(right));
        }
    }

    /// Normalises a goal whose antecedent is normalised: matches cells at one address, and proves
    /// the pure facts that have no existential variable.
    pub fn normalise_right(mut self, system: &System) -> Normalised {
        loop {
            system.budget.spend(10 + self.left.atoms() + self.right.atoms());
            self.right.solve_equations(|old, new| rename_constant(&mut self.constants, old, new));
            if let Some((left, right)) = self.right.equal.pop() {
                if !system.proves_equal(&self.known(), left, right) {
                    return Normalised::Stuck;
                }
                self.substitute(left.max(right), left.min(right));
            } else if let Some((left, right)) = self.cells_at_one_address() {
                if self.left.cells[left].layout != self.right.cells[right].layout {
                    return Normalised::Stuck;
                }
                self.match_cells(left, right);
            } else if !self.name_a_defined_integer() {
                break;
            }
        }
        let is_ground = |&mut (left, right): &mut (Var, Var)| {
            left == right || !left.is_existential() && !right.is_existential()
        };
        let distinct: Vec<_> = self.right.distinct.extract_if(.., is_ground).collect();
        let claims: Vec<_> = self
            .right
            .arithmetic
            .extract_if(.., |claim| !claim.form.vars().any(Var::is_existential))
            .collect();
        if !distinct.is_empty() || !claims.is_empty() {
            let known = self.known();
            let is_proved = |&(left, right): &(Var, Var)| {
                left != right && system.proves_distinct(&known, left, right)
            };
            if !distinct.iter().all(is_proved) || !system.proves_arithmetic(&known, &claims) {
                return Normalised::Stuck;
            }
        }
        Normalised::Open(Box::new(self))
    }

    fn cells_at_one_address(&self) -> Option<(usize, usize)> {
        let have =
            |want: &Cell| self.left.cells.iter().position(|have| have.address == want.address);
        self.right
            .cells
            .iter()
            .enumerate()
            .find_map(|(position, want)| Some((have(want)?, position)))
    }

    /// Moves an equation that defines an existential integer to the antecedent, where it only names
    /// a value.
    fn name_a_defined_integer(&mut self) -> bool {
        let defined = |claim: &Constraint| {
            let mut existential = claim.form.parts.iter().filter(|term| term.0.is_existential());
            let (var, factor) = existential.next()?;
            (claim.sign == Sign::Zero && factor.is_unit() && existential.next().is_none())
                .then_some(*var)
        };
        let mut claims = self.right.arithmetic.iter().enumerate();
        let Some((position, var)) =
            claims.find_map(|(position, claim)| Some((position, defined(claim)?)))
        else {
            return false;
        };
        self.left.arithmetic.push(self.right.arithmetic.remove(position));
        self.substitute(var, var.universal());
        true
    }

    /// The goal up to the names of its variables and, mostly, the order of its parts.
    pub fn key(&self) -> Key {
        let mut names: Vec<Option<Var>> = vec![None; self.fresh.0];
        names[0] = Some(Var::NIL);
        let mut fresh = Fresh(1);
        let mut heaps = [self.right.clone(), self.left.clone(), self.history.clone()];
        for heap in &mut heaps {
            let known =
                |vars: &[Var]| -> SmallKey { vars.iter().map(|var| names[var.index()]).collect() };
            heap.cells.sort_by_cached_key(|cell: &Cell| {
                (cell.layout, known(&[cell.address]), known(&cell.fields))
            });
            heap.calls.sort_by_cached_key(|call: &Call| (call.predicate, known(&call.arguments)));
            heap.rename(&mut |var| *names[var.index()].get_or_insert_with(|| fresh.like(var)));
            heap.distinct
                .iter_mut()
                .for_each(|pair| *pair = (pair.0.min(pair.1), pair.0.max(pair.1)));
            heap.distinct.sort_unstable();
            heap.distinct.dedup();
            heap.arithmetic.sort_unstable();
            heap.arithmetic.dedup();
        }
        Key(heaps)
    }
}

type SmallKey = smallvec::SmallVec<[Option<Var>; 8]>;

fn rename_constant(constants: &mut Option<Vec<Var>>, old: Var, new: Var) {
    constants.iter_mut().flatten().filter(|var| **var == old).for_each(|var| *var = new);
}

/// Whether unifying the consequent's `wanted` with `had` needs no equation between two universal
/// locations.
pub fn may_unify(wanted: &Vars, had: &Vars) -> bool {
    wanted
        .iter()
        .zip(had)
        .all(|(want, have)| want == have || want.is_existential() || want.is_int())
}
