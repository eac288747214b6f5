//! Expressions, which include assertions, and types.

use num_bigint::BigInt;

use super::{Annotation, Binding, Ident};
use crate::source::Span;

/// A type at a place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Type {
    /// Which type.
    pub kind: TypeKind,
    /// Where it stands.
    pub span: Span,
}

/// The kinds of [`Type`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TypeKind {
    /// `Int`.
    Int,
    /// `Bool`.
    Bool,
    /// `Perm`, or its old name `Rational`.
    Perm,
    /// `Ref`.
    Ref,
    /// `Seq[T]`, `Set[T]` or `Multiset[T]`.
    Collection(Collection, Box<Type>),
    /// `Map[K, V]`.
    Map(Box<(Type, Type)>),
    /// A domain or an ADT with its type arguments, or a type parameter.
    Named(Ident, Vec<Type>),
}

/// The collections that have one type argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Collection {
    /// `Seq`.
    Seq,
    /// `Set`.
    Set,
    /// `Multiset`.
    Multiset,
}

/// An expression or assertion at a place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expr {
    /// What it is.
    pub kind: ExprKind,
    /// Where it stands, without parentheses around it.
    pub span: Span,
}

/// The kinds of [`Expr`]. Where only a location, a predicate instance or a wand makes sense, the
/// parser still takes any expression, since it may be a macro.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ExprKind {
    /// `true` or `false`.
    Bool(bool),
    /// An integer literal. The parser reads `-1` as a negation.
    Int(BigInt),
    /// `null`.
    Null,
    /// `result`.
    Result,
    /// `write`.
    Write,
    /// `none`.
    NoPerm,
    /// `wildcard`.
    Wildcard,
    /// `epsilon`, which Viper reserves but does not support.
    Epsilon,
    /// A variable.
    Var(Ident),
    /// `name(arguments)`: a function, predicate, constructor or method.
    Call(Ident, Vec<Expr>),
    /// `e.name`: a field, a destructor, or a discriminator such as `isNil`.
    Field(Box<Expr>, Ident),
    /// An operator with one operand.
    Unary(UnaryOp, Box<Expr>),
    /// An operator with two operands.
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    /// `a && b && …`, with two or more operands.
    And(Vec<Expr>),
    /// `a || b || …`, with two or more operands.
    Or(Vec<Expr>),
    /// `a < b <= c`: two or more comparisons, each between neighbours, all of which hold.
    Chain(Box<Expr>, Vec<(BinaryOp, Expr)>),
    /// `condition ? then : else`.
    Cond(Box<Expr>, Box<Expr>, Box<Expr>),
    /// `e[index]`.
    Index(Box<Expr>, Box<Expr>),
    /// `e[index := value]`.
    Update(Box<Expr>, Box<Expr>, Box<Expr>),
    /// `e[from..to]`, with at least one bound.
    Slice(Box<Expr>, Option<Box<Expr>>, Option<Box<Expr>>),
    /// `[from..to)`.
    Range(Box<Expr>, Box<Expr>),
    /// `Seq(a, b)` or `Seq[T]()`, and the same for sets and multisets.
    Collection(Collection, Option<Box<Type>>, Vec<Expr>),
    /// `Map(k := v, …)` or `Map[K, V]()`.
    Map(Option<Box<(Type, Type)>>, Vec<(Expr, Expr)>),
    /// `(e: T)`.
    Ascription(Box<Expr>, Box<Type>),
    /// `old(e)` or `old[label](e)`. The label may be `lhs`.
    Old(Option<Ident>, Box<Expr>),
    /// `let name == (value) in body`.
    Let(Box<Let>),
    /// `forall` or `exists`.
    Quantifier(Box<Quantifier>),
    /// `forperm vars [resource] :: body`.
    ForPerm(Box<ForPerm>),
    /// `acc(location)` or `acc(location, amount)`.
    Acc(Box<Expr>, Option<Box<Expr>>),
    /// `perm(resource)`.
    Perm(Box<Expr>),
    /// `unfolding access in body`.
    Unfolding(Box<Expr>, Box<Expr>),
    /// `applying (wand) in body`.
    Applying(Box<Expr>, Box<Expr>),
    /// `asserting (assertion) in body`.
    Asserting(Box<Expr>, Box<Expr>),
    /// `[inhaled, exhaled]`.
    InhaleExhale(Box<Expr>, Box<Expr>),
    /// `#P(arguments)`: a predicate instance as a value.
    PredicateInstance(Ident, Vec<Expr>),
    /// `@key("value") e`.
    Annotated(Box<Annotation>, Box<Expr>),
}

/// The operators with one operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    /// `!e`.
    Not,
    /// `-e`.
    Neg,
    /// `+e`.
    Plus,
    /// `|e|`.
    Size,
    /// `domain(e)`.
    Keys,
    /// `range(e)`.
    Values,
}

/// The operators with two operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    /// `<==>`.
    Iff,
    /// `==>`.
    Implies,
    /// `--*`.
    Wand,
    /// `==`.
    Eq,
    /// `!=`.
    Ne,
    /// `<`.
    Lt,
    /// `<=`.
    Le,
    /// `>`.
    Gt,
    /// `>=`.
    Ge,
    /// `in`.
    In,
    /// `+`.
    Add,
    /// `-`.
    Sub,
    /// `++`.
    Append,
    /// `union`.
    Union,
    /// `intersection`.
    Intersection,
    /// `setminus`.
    SetMinus,
    /// `subset`.
    Subset,
    /// `*`.
    Mul,
    /// `/`: a fraction or an integer division, as the types decide.
    Div,
    /// `\`: integer division.
    IntDiv,
    /// `%`.
    Mod,
}

/// `let name == (value) in body`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Let {
    /// The bound variable.
    pub name: Ident,
    /// Its value.
    pub value: Expr,
    /// Its scope.
    pub body: Expr,
}

/// `forall vars :: { triggers } body`, or the same with `exists`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Quantifier {
    /// Whether it is `forall`.
    pub universal: bool,
    /// The bound variables.
    pub vars: Vec<Binding>,
    /// The triggers that were written.
    pub triggers: Vec<Trigger>,
    /// The body.
    pub body: Expr,
}

/// `{ term, … }`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trigger {
    /// The terms that must all match.
    pub terms: Vec<Expr>,
    /// From brace to brace.
    pub span: Span,
}

/// `forperm vars [resource] :: body`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ForPerm {
    /// The bound variables.
    pub vars: Vec<Binding>,
    /// The field, predicate instance or wand that they range over.
    pub resource: Expr,
    /// The body.
    pub body: Expr,
}
