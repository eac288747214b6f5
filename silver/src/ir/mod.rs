//! The checked program: what the executor sees.
//!
//! Names are resolved to ids, every expression has its type, macros are expanded, generic domains
//! are instantiated, ADTs are domains, quantified permissions are in canonical form, and
//! termination is a set of explicit checks. This file has the members; `expr` has expressions and
//! assertions, `stmt` statements, `failure` the error ids, `walk` their traversal, and `leaves` all
//! their data in a row. `build` and `rewrite` make new nodes, which are part of no checked program.

mod build;
mod expr;
mod failure;
mod leaves;
mod rewrite;
mod routine;
mod stmt;
mod walk;

use std::ops::Index;
use std::sync::Arc;

pub use expr::*;
pub use failure::*;
pub use leaves::{Leaf, Leaves};
pub use rewrite::{Binding, Rewriter};
pub use routine::Routine;
pub use stmt::*;
pub use walk::Node;

use crate::source::Span;

macro_rules! tables {
    ($($(#[$doc:meta])* $id:ident => $table:ident: $item:ty,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $id(pub u32);

        impl Index<$id> for Program {
            type Output = $item;
            fn index(&self, id: $id) -> &$item {
                &self.$table[id.0 as usize]
            }
        }
    )*};
}

tables! {
    /// A parameter, result, local or bound variable. Each declaration has an id of its own.
    VarId => vars: Var,
    /// A label of one method.
    LabelId => labels: Label,
    /// A field.
    FieldId => fields: Field,
    /// A predicate.
    PredicateId => predicates: Predicate,
    /// A function that is not part of a domain.
    FunctionId => functions: Function,
    /// A method.
    MethodId => methods: Method,
    /// One ground instance of a domain.
    DomainId => domains: Domain,
    /// A function of one ground instance of a domain.
    DomainFunctionId => domain_functions: DomainFunction,
}

/// A ground type.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// Unbounded integers.
    Int,
    /// Truth values.
    Bool,
    /// Rationals.
    Perm,
    /// References.
    Ref,
    /// Finite sequences.
    Seq(Arc<Type>),
    /// Finite sets.
    Set(Arc<Type>),
    /// Finite multisets.
    Multiset(Arc<Type>),
    /// Finite maps, from keys to values.
    Map(Arc<Type>, Arc<Type>),
    /// An instance of a domain or an ADT.
    Domain(DomainId),
}

/// A program that passed every check. Only this crate can make one.
#[derive(Clone, Debug)]
pub struct Checked(pub(crate) Program);

impl std::ops::Deref for Checked {
    type Target = Program;
    fn deref(&self) -> &Program {
        &self.0
    }
}

/// The tables of a program, each indexed by its id type.
#[derive(Clone, Debug, Default)]
pub struct Program {
    /// Every variable.
    pub vars: Vec<Var>,
    /// Every label.
    pub labels: Vec<Label>,
    /// Every field.
    pub fields: Vec<Field>,
    /// Every predicate.
    pub predicates: Vec<Predicate>,
    /// Every function.
    pub functions: Vec<Function>,
    /// Every method.
    pub methods: Vec<Method>,
    /// The domain instances that the program needs.
    pub domains: Vec<Domain>,
    /// Their functions.
    pub domain_functions: Vec<DomainFunction>,
    /// Their axioms.
    pub axioms: Vec<Axiom>,
    /// What there is to verify, in source order.
    pub members: Vec<Member>,
}

/// Something that gets a verdict of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Member {
    /// A function.
    Function(FunctionId),
    /// A predicate.
    Predicate(PredicateId),
    /// A method.
    Method(MethodId),
}

impl Program {
    /// A type as Viper writes it.
    pub fn type_name(&self, ty: &Type) -> String {
        crate::syntax::Printer::new(self).ty(ty).to_string()
    }

    /// The name and the place of a member.
    pub fn header(&self, member: Member) -> &Header {
        match member {
            Member::Function(id) => &self[id].header,
            Member::Predicate(id) => &self[id].header,
            Member::Method(id) => &self[id].header,
        }
    }
}

/// What all declarations have.
#[derive(Clone, Debug)]
pub struct Header {
    /// The name as written.
    pub name: String,
    /// The whole declaration.
    pub span: Span,
}

/// A variable.
#[derive(Clone, Debug)]
pub struct Var {
    /// The name as written; not unique.
    pub name: String,
    /// Its type.
    pub ty: Type,
    /// Its declaration.
    pub span: Span,
}

/// A label.
#[derive(Clone, Debug)]
pub struct Label {
    /// Its name and place.
    pub header: Header,
}

/// A field.
#[derive(Clone, Debug)]
pub struct Field {
    /// Its name and place.
    pub header: Header,
    /// The type of its values.
    pub ty: Type,
}

/// A predicate.
#[derive(Clone, Debug)]
pub struct Predicate {
    /// Its name and place.
    pub header: Header,
    /// Its parameters.
    pub params: Vec<VarId>,
    /// Its body, unless it is abstract.
    pub body: Option<Assertion>,
}

/// A function, which may read the heap that its precondition frames.
#[derive(Clone, Debug)]
pub struct Function {
    /// Its name and place.
    pub header: Header,
    /// Its parameters.
    pub params: Vec<VarId>,
    /// The variable that `result` stands for; its type is the function's.
    pub result: VarId,
    /// One assertion for each `requires`.
    pub requires: Vec<Assertion>,
    /// One assertion for each `ensures`; none has a permission in it.
    pub ensures: Vec<Assertion>,
    /// Its body, unless it is abstract.
    pub body: Option<Expr>,
    /// Whether the body is hidden from applications that do not reveal it.
    pub opaque: bool,
    /// Whether it has a `decreases` clause whose checks prove that it terminates.
    pub proves_termination: bool,
}

/// A method.
#[derive(Clone, Debug)]
pub struct Method {
    /// Its name and place.
    pub header: Header,
    /// Its parameters.
    pub params: Vec<VarId>,
    /// Its results.
    pub results: Vec<VarId>,
    /// One assertion for each `requires`.
    pub requires: Vec<Assertion>,
    /// One assertion for each `ensures`.
    pub ensures: Vec<Assertion>,
    /// Its body, unless it is abstract.
    pub body: Option<Vec<Stmt>>,
}

/// A ground instance of a domain.
#[derive(Clone, Debug)]
pub struct Domain {
    /// Its name, without type arguments, and its place.
    pub header: Header,
    /// Its type arguments.
    pub arguments: Vec<Type>,
    /// If it is an ADT, the names of its constructors, in the order of their tags.
    pub constructors: Vec<String>,
    /// The SMT-LIB sort that it stands for. Checked to be one well-formed sort and nothing else.
    pub interpretation: Option<String>,
}

/// A function of a domain instance.
#[derive(Clone, Debug)]
pub struct DomainFunction {
    /// Its name and place.
    pub header: Header,
    /// The instance that it belongs to.
    pub domain: DomainId,
    /// The types of its parameters.
    pub params: Vec<Type>,
    /// The type of its result.
    pub result: Type,
    /// Whether this constant differs from every other unique one of its type.
    pub unique: bool,
    /// The SMT-LIB function that it stands for, such as `bvadd` or `(_ int2bv 8)`, possibly with
    /// its first arguments, as in `fp.add RNE`. Checked to hold nothing else.
    pub interpretation: Option<String>,
}

/// An axiom of a domain instance.
#[derive(Clone, Debug)]
pub struct Axiom {
    /// Its name, empty if it has none, and its place.
    pub header: Header,
    /// The instance that it belongs to.
    pub domain: DomainId,
    /// Whether the user wrote it, as opposed to the standard library or an ADT's encoding.
    pub user_written: bool,
    /// Whether it adds to a built-in order by which termination is proved.
    pub extends_order: bool,
    /// A closed expression that reads no heap.
    pub body: Expr,
}
