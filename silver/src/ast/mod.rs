//! The untyped surface tree: a program as it was written, before names are resolved.
//!
//! This file has the members, `stmt` the statements and `expr` the expressions and types.
//! `build` makes nodes for printing.
//! Equality compares spans too. Parentheses leave no node.
//!
//! [`Member`]s of kind `Import` and `Macro`, and statements of kind `Macro` and `Bare`, occur only
//! in a file that has been parsed but not loaded.

mod build;
mod expr;
mod stmt;
pub mod visit;

pub use expr::*;
pub use stmt::*;

use crate::source::Span;

/// The text of an identifier. The parser shares one allocation among equal names.
pub type Name = std::sync::Arc<str>;

/// A name at a place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ident {
    /// The name.
    pub name: Name,
    /// Where it stands.
    pub span: Span,
}

impl Ident {
    /// A name at a place.
    pub fn new(name: impl Into<Name>, span: Span) -> Self {
        Ident { name: name.into(), span }
    }
}

/// A string literal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Text {
    /// What stands between the quotes. Viper has no escapes.
    pub value: String,
    /// The literal with its quotes.
    pub span: Span,
}

/// `@key("value", …)`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Annotation {
    /// The key, which may contain dots.
    pub key: Ident,
    /// The values.
    pub values: Vec<Text>,
    /// The whole annotation.
    pub span: Span,
}

/// `name: Type`: a parameter, a result, a field, or a local or bound variable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Binding {
    /// What is declared.
    pub name: Ident,
    /// Its type.
    pub ty: Type,
}

impl Binding {
    /// From the name to the end of the type.
    pub fn span(&self) -> Span {
        self.name.span.to(self.ty.span)
    }
}

/// A file, or a file together with all that it imports.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Program {
    /// The members, in source order.
    pub members: Vec<Member>,
}

/// A declaration at the top level.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    /// The annotations before it.
    pub annotations: Vec<Annotation>,
    /// What it declares.
    pub kind: MemberKind,
    /// From its keyword to its end.
    pub span: Span,
}

/// The kinds of [`Member`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum MemberKind {
    /// `import "path"` or `import <path>`.
    Import(Import),
    /// `define`.
    Macro(Macro),
    /// `field f: T, g: U`.
    Fields(Vec<Binding>),
    /// `method`.
    Method(Method),
    /// `function`.
    Function(Function),
    /// `predicate`.
    Predicate(Predicate),
    /// `domain`.
    Domain(Domain),
    /// `adt`.
    Adt(Adt),
}

/// A request for the members of another file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Import {
    /// `import "path"`, relative to the importing file.
    Local(Text),
    /// `import <path>`, from the standard library.
    Standard(Text),
}

/// `define name(parameters) body`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Macro {
    /// Its name.
    pub name: Ident,
    /// Its parameters; `None` if it has no parentheses.
    pub params: Option<Vec<Ident>>,
    /// What a use stands for.
    pub body: MacroBody,
}

/// What a use of a macro stands for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum MacroBody {
    /// An expression.
    Expr(Expr),
    /// Statements.
    Block(Block),
}

/// The clauses of a method or function.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Contract {
    /// The preconditions.
    pub requires: Vec<Expr>,
    /// The postconditions.
    pub ensures: Vec<Expr>,
    /// The termination measures.
    pub decreases: Vec<Decreases>,
}

/// `decreases measure if condition`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Decreases {
    /// What gets smaller.
    pub measure: Measure,
    /// When the clause applies. [`Measure::Star`] has no condition.
    pub condition: Option<Expr>,
    /// The clause with its keyword.
    pub span: Span,
}

/// What a `decreases` clause claims.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Measure {
    /// This tuple, which may be empty, gets lexicographically smaller.
    Tuple(Vec<Expr>),
    /// `_`: termination is assumed.
    Wildcard,
    /// `*`: it may not terminate.
    Star,
}

/// A method.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Method {
    /// Its name.
    pub name: Ident,
    /// Its parameters.
    pub params: Vec<Binding>,
    /// Its results.
    pub results: Vec<Binding>,
    /// Its clauses.
    pub contract: Contract,
    /// Its body, unless it is abstract.
    pub body: Option<Block>,
}

/// A function that may read the heap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Function {
    /// Its name.
    pub name: Ident,
    /// Its parameters.
    pub params: Vec<Binding>,
    /// The type of its value.
    pub result: Type,
    /// Its clauses.
    pub contract: Contract,
    /// Its body, unless it is abstract.
    pub body: Option<Expr>,
}

/// A predicate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Predicate {
    /// Its name.
    pub name: Ident,
    /// Its parameters.
    pub params: Vec<Binding>,
    /// Its body, unless it is abstract.
    pub body: Option<Expr>,
}

/// A domain: a type with functions and axioms.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Domain {
    /// Its name.
    pub name: Ident,
    /// Its type parameters.
    pub type_params: Vec<Ident>,
    /// `interpretation (SMTLIB: "…", Boogie: "…")`; empty if there is none.
    pub interpretations: Vec<(Ident, Text)>,
    /// Its functions.
    pub functions: Vec<DomainFunction>,
    /// Its axioms.
    pub axioms: Vec<Axiom>,
}

/// A function of a domain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DomainFunction {
    /// The annotations before it.
    pub annotations: Vec<Annotation>,
    /// Whether it is marked `unique`.
    pub unique: bool,
    /// Its name.
    pub name: Ident,
    /// Its parameters.
    pub params: Vec<Param>,
    /// The type of its value.
    pub result: Type,
    /// `interpretation "…"`.
    pub interpretation: Option<Text>,
    /// From its first keyword to its end.
    pub span: Span,
}

/// A parameter of a domain function, which needs no name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Param {
    /// Its name.
    pub name: Option<Ident>,
    /// Its type.
    pub ty: Type,
}

/// An axiom of a domain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Axiom {
    /// The annotations before it.
    pub annotations: Vec<Annotation>,
    /// Its name.
    pub name: Option<Ident>,
    /// What it states.
    pub body: Expr,
    /// From its keyword to its end.
    pub span: Span,
}

/// An algebraic data type.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Adt {
    /// Its name.
    pub name: Ident,
    /// Its type parameters.
    pub type_params: Vec<Ident>,
    /// Its constructors.
    pub constructors: Vec<Constructor>,
    /// The entries of `derives { … }`.
    pub derives: Vec<Derive>,
}

/// A constructor of an algebraic data type.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Constructor {
    /// The annotations before it.
    pub annotations: Vec<Annotation>,
    /// Its name.
    pub name: Ident,
    /// Its arguments, whose names are the destructors.
    pub fields: Vec<Binding>,
    /// From its name to its end.
    pub span: Span,
}

/// `contains[T] without a, b`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Derive {
    /// The function to derive.
    pub name: Ident,
    /// The type in brackets.
    pub ty: Option<Type>,
    /// The destructors to leave out.
    pub without: Vec<Ident>,
    /// The whole entry.
    pub span: Span,
}
