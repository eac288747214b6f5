//! Heap predicates, and Boolean heaps over them.

use biodivine_lib_bdd::{Bdd, BddVariable, BddVariableSet};
use silver::ir::{Op, Type};

use crate::invariants::formula::Formula;

/// The most predicates that one analysis has.
const MOST_PREDICATES: u16 = 30;

/// A predicate's place in the list, and a truth value.
pub type Literal = (usize, bool);

/// A conjunction of literals.
pub type Cube = Vec<Literal>;

/// What a predicate is about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// The state, and it is always defined. Heaps that differ in one of these are kept apart.
    Key,
    /// The state, by way of a location that may not be there.
    State,
    /// The object `v`.
    Object,
}

/// `state && forall v :: universe ==> objects`.
#[derive(Clone, PartialEq, Eq)]
pub struct BooleanHeap {
    /// The values of all key predicates, which `state` has too.
    pub key: Cube,
    pub state: Bdd,
    pub objects: Bdd,
}

impl BooleanHeap {
    pub fn entails(&self, other: &BooleanHeap) -> bool {
        entails(&self.state, &other.state) && entails(&self.objects, &other.objects)
    }

    /// The least Boolean heap above two that have the same key.
    pub fn join(&self, other: &BooleanHeap) -> BooleanHeap {
        let (state, objects) = (self.state.or(&other.state), self.objects.or(&other.objects));
        BooleanHeap { key: self.key.clone(), state, objects }
    }
}

pub fn entails(a: &Bdd, b: &Bdd) -> bool {
    a.and_not(b).is_false()
}

pub fn variable(predicate: usize) -> BddVariable {
    BddVariable::from_index(predicate)
}

/// Cubes whose disjunction a function is.
pub fn cubes(function: &Bdd) -> Vec<Cube> {
    let literal = |(var, truth): (BddVariable, bool)| (var.to_index(), truth);
    function
        .to_optimized_dnf()
        .iter()
        .map(|it| it.to_values().into_iter().map(literal).collect())
        .collect()
}

pub struct Predicates {
    /// The object that predicates speak of: a reference or an index.
    pub v: Formula,
    /// What `v` ranges over.
    pub universe: Formula,
    pub list: Vec<Formula>,
    variables: BddVariableSet,
}

impl Predicates {
    pub fn new(v: Formula, universe: Formula) -> Predicates {
        let variables = BddVariableSet::new_anonymous(MOST_PREDICATES);
        Predicates { v, universe, list: Vec::new(), variables }
    }

    pub fn kind(&self, predicate: usize) -> Kind {
        match &self.list[predicate] {
            it if it.contains(&self.v) => Kind::Object,
            it if it.any(&mut Formula::is_element) || it.is_quantified() => Kind::State,
            _ => Kind::Key,
        }
    }

    /// The literal that says the same as an atom.
    pub fn find(&self, atom: &Formula) -> Option<Literal> {
        self.list.iter().enumerate().find_map(|(index, it)| Some((index, it.agreement(atom)?)))
    }

    /// Says whether the atom is new and there was room for it.
    pub fn add(&mut self, atom: &Formula) -> bool {
        let is_given = self.universe.atoms().iter().any(|it| it.agreement(atom).is_some());
        let is_new =
            !is_given && self.find(atom).is_none() && self.list.len() < MOST_PREDICATES.into();
        if is_new {
            self.list.push(if atom.op() == Some(Op::Ne) { atom.not() } else { atom.clone() });
        }
        is_new
    }

    pub fn constant(&self, truth: bool) -> Bdd {
        if truth { self.variables.mk_true() } else { self.variables.mk_false() }
    }

    /// The Boolean heap that every state satisfies.
    pub fn top(&self) -> BooleanHeap {
        BooleanHeap { key: Cube::new(), state: self.constant(true), objects: self.constant(true) }
    }

    pub fn cube(&self, literals: &[Literal]) -> Bdd {
        let literal = |&(index, truth): &Literal| self.variables.mk_literal(variable(index), truth);
        literals.iter().map(literal).fold(self.constant(true), |all, it| all.and(&it))
    }

    pub fn union(&self, cubes: &[Cube]) -> Bdd {
        cubes.iter().fold(self.constant(false), |all, cube| all.or(&self.cube(cube)))
    }

    /// The abstraction α of a formula about `v`. It is exact if each atom is a predicate, and
    /// otherwise weaker than the formula.
    pub fn abstracted(&self, formula: &Formula) -> Bdd {
        let of = |part: &Formula| self.abstracted(part);
        let is_connective = formula.args().iter().all(|it| *it.ty() == Type::Bool);
        match (formula.op().filter(|_| is_connective), formula.args()) {
            _ if formula.is_literal() => self.constant(formula.is(true)),
            (Some(Op::And), parts) => {
                parts.iter().fold(self.constant(true), |all, it| all.and(&of(it)))
            }
            (Some(Op::Or), parts) => {
                parts.iter().fold(self.constant(false), |all, it| all.or(&of(it)))
            }
            (Some(Op::Implies), [a, b]) => of(&a.not()).or(&of(b)),
            (Some(Op::Eq), [a, b]) => of(a).and(&of(b)).or(&of(&a.not()).and(&of(&b.not()))),
            (Some(Op::Ne), [a, b]) => of(&a.equals(&b.not())),
            (Some(Op::Cond), [c, a, b]) => of(c).and(&of(a)).or(&of(&c.not()).and(&of(b))),
            (Some(Op::Not), [inner]) if inner.op() == Some(Op::Implies) => {
                of(&inner.args()[0]).and(&of(&inner.args()[1].not()))
            }
            _ => self.find(formula).map_or(self.constant(true), |it| self.cube(&[it])),
        }
    }

    pub fn literal(&self, &(index, truth): &Literal) -> Formula {
        if truth { self.list[index].clone() } else { self.list[index].not() }
    }

    fn formula(&self, function: &Bdd) -> Formula {
        let conjunction = |cube: &Cube| Formula::all(cube.iter().map(|it| self.literal(it)));
        Formula::some(cubes(function).iter().map(conjunction))
    }

    /// `forall v :: universe ==> body`.
    pub fn for_all(&self, body: &Formula) -> Formula {
        body.given([self.universe.clone()]).forall(&Vec::from_iter(self.v.as_var()))
    }

    /// The concretisation γ.
    pub fn meaning(&self, heap: &BooleanHeap) -> Formula {
        Formula::all([self.formula(&heap.state), self.for_all(&self.formula(&heap.objects))])
    }
}
