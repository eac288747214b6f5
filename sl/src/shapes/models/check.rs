//! Concrete heaps, and whether they satisfy a symbolic one.

use smt::linear::{Solution, Values};

use crate::shapes::budget::Random;
use crate::shapes::formulas::heap::{Call, Cell, Constraint, Fresh, Heap, Var};
use crate::shapes::predicates::system::System;

/// How many calls a derivation may unfold in a row without taking a cell, and how deep its search
/// may go.
const MAX_IDLE: usize = 200;
const MAX_DEPTH: usize = 4000;

/// A stack and a heap. A location is the least universal variable that has it.
#[derive(Clone, Debug)]
pub struct Model {
    /// The location of each universal variable, by index. One that is missing is a location of its
    /// own.
    pub locations: Vec<Option<Var>>,
    /// The value of every universal integer variable.
    pub values: Values<Var>,
    /// The cells, over locations and integer variables.
    pub cells: Vec<Cell>,
}

impl Model {
    /// The location of a universal variable. An integer variable stands for itself.
    pub fn resolve(&self, var: Var) -> Var {
        self.locations.get(var.index()).copied().flatten().unwrap_or(var)
    }
}

/// Whether a model satisfies a symbolic heap.
#[derive(Debug)]
pub enum Satisfaction {
    /// It does. So does any model that merges locations, as long as these pairs stay apart.
    Holds(Vec<(Var, Var)>),
    /// It does not: every derivation was tried.
    Fails,
    Undecided,
}

/// Checks `heap`, whose variables are below `fresh`, against `model`.
pub fn satisfies(system: &System, model: &Model, heap: &Heap, fresh: Fresh) -> Satisfaction {
    let mut checker = Checker {
        system,
        model,
        taken: vec![false; model.cells.len()],
        left: model.cells.len(),
        bindings: Vec::new(),
        trail: Vec::new(),
        cells: Vec::new(),
        calls: Vec::new(),
        distinct: Vec::new(),
        arithmetic: Vec::new(),
        fresh,
        depth: 0,
        gave_up: false,
    };
    match checker.with(heap.clone(), 0) {
        true => Satisfaction::Holds(checker.relied_on()),
        false if checker.gave_up => Satisfaction::Undecided,
        false => Satisfaction::Fails,
    }
}

/// A search for a derivation. It binds existential variables by unification, and restores itself
/// when a step fails.
struct Checker<'a> {
    system: &'a System<'a>,
    model: &'a Model,
    taken: Vec<bool>,
    /// How many cells of the model are not taken.
    left: usize,
    bindings: Vec<Option<Var>>,
    trail: Vec<usize>,
    /// The cells and calls that are still to be found.
    cells: Vec<Cell>,
    calls: Vec<Call>,
    distinct: Vec<(Var, Var)>,
    arithmetic: Vec<Constraint>,
    fresh: Fresh,
    depth: usize,
    gave_up: bool,
}

impl Checker<'_> {
    fn resolve(&self, mut var: Var) -> Var {
        while var.is_existential() {
            let Some(&Some(bound)) = self.bindings.get(var.index()) else { return var };
            var = bound;
        }
        self.model.resolve(var)
    }

    fn unify(&mut self, left: Var, right: Var) -> bool {
        let (left, right) = (self.resolve(left), self.resolve(right));
        let (free, value) = if left.is_existential() { (left, right) } else { (right, left) };
        if free == value {
            return true;
        }
        if !free.is_existential() {
            return free.is_int() && self.model.values.get(&free) == self.model.values.get(&value);
        }
        if self.bindings.len() <= free.index() {
            self.bindings.resize(2 * free.index() + 1, None);
        }
        self.bindings[free.index()] = Some(value);
        self.trail.push(free.index());
        true
    }

    fn unbind(&mut self, mark: usize) {
        self.trail.drain(mark..).for_each(|index| self.bindings[index] = None);
    }

    fn relied_on(&self) -> Vec<(Var, Var)> {
        let pairs =
            self.distinct.iter().map(|&(left, right)| (self.resolve(left), self.resolve(right)));
        let mut pairs: Vec<_> = pairs
            .filter(|(left, right)| !left.is_existential() && !right.is_existential())
            .collect();
        pairs.sort_unstable();
        pairs.dedup();
        pairs
    }

    fn stay_apart(&self, pairs: &[(Var, Var)]) -> bool {
        pairs.iter().all(|&(left, right)| self.resolve(left) != self.resolve(right))
    }

    /// Goes on with `body` added to what is sought. `idle` counts the unfoldings since the last
    /// cell.
    fn with(&mut self, body: Heap, idle: usize) -> bool {
        let mark = self.trail.len();
        let lengths =
            (self.cells.len(), self.calls.len(), self.distinct.len(), self.arithmetic.len());
        if body.equal.iter().all(|&(left, right)| self.unify(left, right))
            && self.stay_apart(&body.distinct)
        {
            self.cells.extend(body.cells);
            self.calls.extend(body.calls);
            self.distinct.extend(body.distinct);
            self.arithmetic.extend(body.arithmetic);
            if self.step(idle) {
                return true;
            }
            self.cells.truncate(lengths.0);
            self.calls.truncate(lengths.1);
            self.distinct.truncate(lengths.2);
            self.arithmetic.truncate(lengths.3);
        }
        self.unbind(mark);
        false
    }

    fn step(&mut self, idle: usize) -> bool {
        let system = self.system;
        let needed = system.least_size_of_calls(&self.calls);
        if needed + self.cells.len() > self.left {
            return false;
        }
        if !system.budget.spend(6 + self.calls.len() / 4)
            || idle > MAX_IDLE
            || self.depth > MAX_DEPTH
        {
            self.gave_up = true;
            return false;
        }
        self.depth += 1;
        let is_known = |var: Var| !self.resolve(var).is_existential();
        let placed = self.cells.iter().rposition(|cell| is_known(cell.address));
        let rooted = || self.calls.iter().rposition(|call| system.roots(call).any(is_known));
        let any_call = || self.calls.iter().rposition(|call| call.predicate != system.any_heap);
        let is_found = if let Some(position) = placed {
            self.find_cell(position)
        } else if let Some(position) = rooted() {
            self.unfold(position, idle)
        } else if !self.cells.is_empty() {
            self.find_cell(self.cells.len() - 1)
        } else if let Some(position) = any_call() {
            self.unfold(position, idle)
        } else {
            (self.left == 0 || !self.calls.is_empty())
                && self.stay_apart(&self.distinct)
                && self.solve_arithmetic()
        };
        self.depth -= 1;
        is_found
    }

    fn find_cell(&mut self, position: usize) -> bool {
        let sought = self.cells.remove(position);
        let (address, mark) = (self.resolve(sought.address), self.trail.len());
        for (index, cell) in self.model.cells.iter().enumerate() {
            if cell.address != address && !address.is_existential()
                || cell.layout != sought.layout
                || self.taken[index]
            {
                continue;
            }
            let mut fields = sought.fields.iter().zip(&cell.fields);
            if self.unify(address, cell.address)
                && fields.all(|(&field, &value)| self.unify(field, value))
            {
                (self.taken[index], self.left) = (true, self.left - 1);
                if self.step(0) {
                    return true;
                }
                (self.taken[index], self.left) = (false, self.left + 1);
            }
            self.unbind(mark);
        }
        self.cells.insert(position, sought);
        false
    }

    fn unfold(&mut self, position: usize, idle: usize) -> bool {
        let (call, fresh) = (self.calls.remove(position), self.fresh);
        for rule in self.system.rules(&call) {
            let body = rule.fold(&call, &mut self.fresh);
            if self.with(body, idle + 1) {
                return true;
            }
            self.fresh = fresh;
        }
        self.calls.insert(position, call);
        false
    }

    fn solve_arithmetic(&mut self) -> bool {
        if self.arithmetic.is_empty() {
            return true;
        }
        let mut constraints = self.arithmetic.clone();
        for constraint in &mut constraints {
            constraint.form.rename(|var| self.resolve(var));
            constraint.form = constraint.form.evaluate(|var| self.model.values.get(&var).cloned());
        }
        let solution = self.system.arithmetic.solve(&constraints, &mut Random::default());
        self.gave_up |= matches!(solution, Solution::Undecided);
        matches!(solution, Solution::Found(_))
    }
}
