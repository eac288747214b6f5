//! Symbolic heaps, and the predicates that they call.

use smallvec::SmallVec;

use crate::slcomp::Sort;

/// A variable, or `nil`. Its two low bits say whether it is an integer and whether it is
/// existential.
///
/// All sorts of locations share one space of variables and one `nil`: a well-sorted formula never
/// compares two sorts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(u32);

/// A linear form over the integer variables.
pub type Linear = smt::Linear<Var>;

/// A constraint on the integer variables.
pub type Constraint = smt::linear::Constraint<Var>;

/// The arguments of a call, or the fields of a cell.
pub type Vars = SmallVec<[Var; 8]>;

impl Var {
    pub const NIL: Var = Var(0);

    /// The universal variable with this index, which is at least 1.
    pub fn new(index: usize, sort: Sort) -> Var {
        Var((index as u32) << 2 | u32::from(sort == Sort::Int))
    }

    pub fn index(self) -> usize {
        (self.0 >> 2) as usize
    }

    pub fn is_int(self) -> bool {
        self.0 & 1 != 0
    }

    /// Whether the prover may choose its value. Only consequents have such variables.
    pub fn is_existential(self) -> bool {
        self.0 & 2 != 0
    }

    pub fn existential(self) -> Var {
        Var(self.0 | 2)
    }

    pub fn universal(self) -> Var {
        Var(self.0 & !2)
    }

    /// A variable of the same kind with another index.
    pub fn with_index(self, index: usize) -> Var {
        Var((index as u32) << 2 | self.0 & 3)
    }
}

/// A source of variables: it holds the first index that is not in use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fresh(pub usize);

impl Fresh {
    /// A new variable of the same kind as `model`.
    pub fn like(&mut self, model: Var) -> Var {
        self.0 += 1;
        model.with_index(self.0 - 1)
    }

    pub fn of(&mut self, sort: Sort) -> Var {
        self.like(Var::new(1, sort))
    }
}

/// What a cell holds, apart from the values of its fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Layout(pub usize);

/// An index into the predicates of a problem.
pub type PredicateId = usize;

/// `address ↦ (fields)`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell {
    pub layout: Layout,
    pub address: Var,
    pub fields: Vars,
}

impl Cell {
    /// The address, and then the fields.
    pub fn vars(&self) -> impl Iterator<Item = Var> {
        [self.address].into_iter().chain(self.fields.iter().copied())
    }
}

/// An instance of a predicate.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Call {
    pub predicate: PredicateId,
    pub arguments: Vars,
    /// Locations that it does not allocate. Only the antecedents of lemmas say this.
    pub avoids: SmallVec<[Var; 2]>,
}

impl Call {
    pub fn new(predicate: PredicateId, arguments: Vars) -> Call {
        Call { predicate, arguments, avoids: SmallVec::new() }
    }

    /// What this call passes for a parameter of its predicate. `nil` stays `nil`.
    pub fn argument(&self, parameter: Var) -> Var {
        parameter.index().checked_sub(1).map_or(Var::NIL, |position| self.arguments[position])
    }
}

/// The paper's `κ ∧ γ ∧ φ`: cells and calls that are separate and make up the whole heap, and pure
/// facts.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Heap {
    pub cells: Vec<Cell>,
    pub calls: Vec<Call>,
    /// Equations between locations.
    pub equal: Vec<(Var, Var)>,
    /// Disequations between locations.
    pub distinct: Vec<(Var, Var)>,
    pub arithmetic: Vec<Constraint>,
}

impl Heap {
    /// The heap of just these calls.
    pub fn of_calls(calls: Vec<Call>) -> Heap {
        Heap { calls, ..Heap::default() }
    }

    /// The number of cells and calls.
    pub fn atoms(&self) -> usize {
        self.cells.len() + self.calls.len()
    }

    /// Makes this heap `self * other`.
    pub fn join(&mut self, other: Heap) {
        self.cells.extend(other.cells);
        self.calls.extend(other.calls);
        self.equal.extend(other.equal);
        self.distinct.extend(other.distinct);
        self.arithmetic.extend(other.arithmetic);
    }

    /// States that two variables of one sort are equal.
    pub fn equate(&mut self, left: Var, right: Var) {
        if left != right && left.is_int() {
            self.arithmetic.push(Constraint::equal(left, right));
        } else if left != right {
            self.equal.push((left, right));
        }
    }

    /// Renames every occurrence: those in cells first, then those in calls, then the others.
    pub fn rename(&mut self, rename: &mut impl FnMut(Var) -> Var) {
        for cell in &mut self.cells {
            cell.address = rename(cell.address);
            cell.fields.iter_mut().for_each(|field| *field = rename(*field));
        }
        for call in &mut self.calls {
            call.arguments.iter_mut().chain(&mut call.avoids).for_each(|var| *var = rename(*var));
        }
        for (left, right) in self.equal.iter_mut().chain(&mut self.distinct) {
            (*left, *right) = (rename(*left), rename(*right));
        }
        self.arithmetic.iter_mut().for_each(|constraint| constraint.form.rename(&mut *rename));
    }

    pub fn substitute(&mut self, old: Var, new: Var) {
        self.rename(&mut |var| if var == old { new } else { var });
    }

    /// The occurrences of variables in cells and as arguments.
    pub fn spatial_vars(&self) -> impl Iterator<Item = Var> {
        let cells = self.cells.iter().flat_map(Cell::vars);
        cells.chain(self.calls.iter().flat_map(|call| call.arguments.iter().copied()))
    }

    /// All occurrences of variables.
    pub fn vars(&self) -> impl Iterator<Item = Var> {
        let pairs =
            self.equal.iter().chain(&self.distinct).flat_map(|&(left, right)| [left, right]);
        let avoided = self.calls.iter().flat_map(|call| call.avoids.iter().copied());
        let integers = self.arithmetic.iter().flat_map(|constraint| constraint.form.vars());
        self.spatial_vars().chain(pairs).chain(avoided).chain(integers)
    }

    /// Removes the equations that define an existential variable as another variable, and tells
    /// `defined` of each.
    pub fn solve_equations(&mut self, mut defined: impl FnMut(Var, Var)) {
        loop {
            self.equal.retain(|(left, right)| left != right);
            let integers = self.arithmetic.iter().filter_map(Constraint::as_equation);
            let mut equations = self.equal.iter().copied().chain(integers);
            let Some((left, right)) =
                equations.find(|(left, right)| left.is_existential() || right.is_existential())
            else {
                self.arithmetic.retain(|constraint| constraint.truth() != Some(true));
                return;
            };
            let (old, new) = if left.is_existential() { (left, right) } else { (right, left) };
            self.substitute(old, new);
            defined(old, new);
        }
    }
}

/// One disjunct of a predicate. Parameter `i` has index `i + 1`, and the existential variables
/// follow.
#[derive(Clone, Debug)]
pub struct Rule {
    pub body: Heap,
    /// The number of existential variables.
    pub locals: usize,
}

impl Rule {
    /// The rule with this body, whose parameters are already numbered.
    pub fn new(mut body: Heap, arity: usize) -> Rule {
        body.solve_equations(|_, _| {});
        let locals = distinct_vars(body.vars().filter(|var| var.is_existential()));
        body.rename(&mut |var| {
            locals.binary_search(&var).map_or(var, |local| var.with_index(arity + 1 + local))
        });
        Rule { body, locals: locals.len() }
    }

    /// The body for `call` in a consequent, with new existential variables.
    pub fn fold(&self, call: &Call, fresh: &mut Fresh) -> Heap {
        self.instantiate(call, fresh, Var::existential)
    }

    /// The body for `call` in an antecedent, with new universal variables.
    pub fn unfold(&self, call: &Call, fresh: &mut Fresh) -> Heap {
        let mut body = self.instantiate(call, fresh, Var::universal);
        for &avoided in &call.avoids {
            body.distinct.extend(body.cells.iter().map(|cell| (cell.address, avoided)));
            body.calls.iter_mut().for_each(|inner| inner.avoids.push(avoided));
        }
        body
    }

    fn instantiate(&self, call: &Call, fresh: &mut Fresh, quantify: fn(Var) -> Var) -> Heap {
        let (first, arity) = (fresh.0, call.arguments.len());
        fresh.0 += self.locals;
        let mut body = self.body.clone();
        body.rename(&mut |var| match var.index() {
            index if index <= arity => call.argument(var),
            index => quantify(var.with_index(first + index - arity - 1)),
        });
        body
    }
}

/// An inductive predicate: the least relation that is closed under its rules.
#[derive(Clone, Debug)]
pub struct Predicate {
    pub sorts: Vec<Sort>,
    pub rules: Vec<Rule>,
}

impl Predicate {
    /// The parameters, as its rules name them.
    pub fn parameters(&self) -> Vars {
        self.sorts
            .iter()
            .enumerate()
            .map(|(position, &sort)| Var::new(position + 1, sort))
            .collect()
    }

    /// The position of `var` among the parameters, if it is one.
    pub fn position(&self, var: Var) -> Option<usize> {
        var.index().checked_sub(1).filter(|&position| position < self.sorts.len())
    }
}

/// The distinct variables of `occurrences`, in order, without `nil`.
pub fn distinct_vars(occurrences: impl Iterator<Item = Var>) -> Vec<Var> {
    let mut vars: Vec<Var> = occurrences.filter(|&var| var != Var::NIL).collect();
    vars.sort_unstable();
    vars.dedup();
    vars
}
