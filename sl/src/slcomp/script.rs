//! A script whose sorts have been checked.

/// The sort of a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sort {
    /// The integers.
    Int,
    /// A sort from `declare-sort`, by its index in [`Script::sorts`].
    Location(usize),
    /// A datatype, by its index in [`Script::sorts`].
    Record(usize),
}

/// An index into [`Script::variables`].
pub type VariableId = usize;

/// A constant, a parameter or a bound variable.
#[derive(Clone, Debug)]
pub struct Variable {
    /// The name, without `|` quotes.
    pub name: String,
    /// The sort.
    pub sort: Sort,
}

/// A constructor of a datatype.
#[derive(Clone, Debug)]
pub struct Constructor {
    /// The name, without `|` quotes.
    pub name: String,
    /// The datatype that it builds.
    pub sort: Sort,
    /// The sorts of its fields.
    pub fields: Vec<Sort>,
}

/// A location, an integer or the content of a cell.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Term {
    /// A variable.
    Variable(VariableId),
    /// The location of this sort that is never allocated.
    Nil(Sort),
    /// An integer.
    Numeral(i64),
    /// The sum of the terms. `a - b` is `a + -1 * b`.
    Sum(Vec<Term>),
    /// A constant multiple.
    Scaled(i64, Box<Term>),
    /// The Euclidean quotient by a positive constant. `mod` is written with it.
    Quotient(Box<Term>, i64),
    /// `ite`, which also stands for `max`, `min` and `abs`.
    Conditional(Box<Formula>, Box<Term>, Box<Term>),
    /// A constructor, by its index in [`Script::constructors`], and its fields.
    Record(usize, Vec<Term>),
}

/// How two terms compare. `>` and `>=` are read with their sides swapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// `=`
    Equal,
    /// `distinct`
    Distinct,
    /// `<`
    Less,
    /// `<=`
    AtMost,
}

/// A formula. One without a spatial part holds of any heap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Formula {
    /// `true` or `false`.
    Constant(bool),
    /// A comparison of two terms of one sort.
    Compare(Relation, Term, Term),
    /// The empty heap.
    Emp,
    /// One cell: its address and its content.
    PointsTo(Term, Term),
    /// `(array a b)`: the cells from `a` to `b`, both included. `(array base i j)` is
    /// `(array (+ base i) (+ base j))`, and keeps its base as the third part.
    Array(Term, Term, Option<Term>),
    /// A predicate, by its index in [`Script::definitions`], and its arguments.
    Call(usize, Vec<Term>),
    /// Negation. `forall` and `=>` are written with it.
    Not(Box<Formula>),
    /// Conjunction.
    And(Vec<Formula>),
    /// Disjunction.
    Or(Vec<Formula>),
    /// Separating conjunction.
    Sep(Vec<Formula>),
    /// Existential quantification.
    Exists(Vec<VariableId>, Box<Formula>),
}

/// A predicate, which means the least solution of its equation.
#[derive(Clone, Debug)]
pub struct Definition {
    /// The name, without `|` quotes.
    pub name: String,
    /// The parameters.
    pub parameters: Vec<VariableId>,
    /// The body.
    pub body: Formula,
    /// Whether it comes from `define-fun`, and so cannot call itself.
    pub is_macro: bool,
}

/// One `check-sat`.
#[derive(Clone, Debug)]
pub enum Query {
    /// The assertions in force, by their indices in [`Script::assertions`].
    Assertions(Vec<usize>),
    /// The script has used something, named here, that lies outside separation logic with linear
    /// arithmetic.
    Uncovered(String),
}

/// Everything that a file declares and asks.
#[derive(Clone, Debug, Default)]
pub struct Script {
    /// The names of the declared sorts and datatypes.
    pub sorts: Vec<String>,
    /// The constructors of all datatypes.
    pub constructors: Vec<Constructor>,
    /// Each sort of locations with the sort of its cells.
    pub heap: Vec<(Sort, Sort)>,
    /// All variables: each binder makes new ones.
    pub variables: Vec<Variable>,
    /// The variables that are declared constants, in order.
    pub constants: Vec<VariableId>,
    /// The predicates.
    pub definitions: Vec<Definition>,
    /// Every formula that is asserted.
    pub assertions: Vec<Formula>,
    /// The `check-sat` commands, in order.
    pub queries: Vec<Query>,
}

impl Script {
    /// The name of a sort, without `|` quotes.
    pub fn sort_name(&self, sort: Sort) -> &str {
        match sort {
            Sort::Int => "Int",
            Sort::Location(index) | Sort::Record(index) => &self.sorts[index],
        }
    }
}
