//! Expressions, which have a value, and assertions, which may hold permissions.

use num_bigint::BigInt;

use super::{DomainFunctionId, FieldId, FunctionId, LabelId, PredicateId, Reason, Type, VarId};
use crate::source::Span;

/// A pure expression.
#[derive(Clone, Debug)]
pub struct Expr {
    /// What it is.
    pub kind: ExprKind,
    /// Its type.
    pub ty: Type,
    /// Where errors about it are reported: inside a macro, at the macro's use.
    pub span: Span,
}

/// The forms of expression.
#[derive(Clone, Debug)]
pub enum ExprKind {
    /// `true` or `false`.
    Bool(bool),
    /// A whole number of type `Int` or `Perm`: `write` is 1 and `none` is 0.
    Number(BigInt),
    /// `null`.
    Null,
    /// Some positive amount. Stands only inside the amount of an [`Access`].
    Wildcard,
    /// A variable, or `result`.
    Var(VarId),
    /// A built-in operator. Arguments are in source order.
    Op(Op, Vec<Expr>),
    /// `receiver.field`.
    Field(Box<Expr>, FieldId),
    /// An application of a function.
    Apply(Application),
    /// An application of a domain function.
    DomainApply(DomainFunctionId, Vec<Expr>),
    /// An expression in an earlier heap.
    Old(When, Box<Expr>),
    /// `let var == (value) in body`.
    Let(VarId, Box<Expr>, Box<Expr>),
    /// `forall` or `exists`.
    Quantifier(Box<Quantifier>),
    /// `perm(resource)`.
    Perm(Box<Resource>),
    /// `forperm vars [resource] :: body`.
    ForPerm(Vec<VarId>, Box<Resource>, Box<Expr>),
    /// `unfolding access in body`; the resource is a predicate with a body.
    Unfolding(Box<Access>, Box<Expr>),
    /// `applying (wand) in body`.
    Applying(Box<Wand>, Box<Expr>),
    /// `asserting (assertion) in body`.
    Asserting(Box<Assertion>, Box<Expr>),
    /// The body, after a termination check. The check is no part of a function's definition.
    Decreasing(Box<TerminationCheck>, Box<Expr>),
    /// The second expression, where the first is a fact that holds by construction, such as that
    /// one predicate instance is nested in another. Nothing is checked about the first.
    Knowing(Box<Expr>, Box<Expr>),
}

/// `function(args)`.
#[derive(Clone, Debug)]
pub struct Application {
    /// The function.
    pub function: FunctionId,
    /// Its arguments.
    pub args: Vec<Expr>,
    /// Whether it carries `@reveal()`.
    pub reveal: bool,
}

/// A condition whose failure is reported as `termination.failed`.
#[derive(Clone, Debug)]
pub struct TerminationCheck {
    /// What must hold.
    pub condition: Expr,
    /// The second half of the error id.
    pub reason: Reason,
    /// Where the error is reported.
    pub span: Span,
}

/// The heap of an `old` expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum When {
    /// After the precondition. In a function, this is the function's own heap.
    Entry,
    /// At a label.
    Label(LabelId),
    /// The left side of the innermost wand.
    Lhs,
}

/// Built-in operators. One that works on several types takes its meaning from its arguments' types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// `!a`.
    Not,
    /// `a && b && …`, with two or more arguments; each may rely on those before it.
    And,
    /// `a || b || …`, with two or more arguments.
    Or,
    /// `a ==> b`.
    Implies,
    /// `c ? a : b`.
    Cond,
    /// `a == b`, and `a <==> b`.
    Eq,
    /// `a != b`.
    Ne,
    /// `a < b`, on two `Int` or two `Perm`.
    Lt,
    /// `a <= b`.
    Le,
    /// `a > b`.
    Gt,
    /// `a >= b`.
    Ge,
    /// `-a`.
    Neg,
    /// `a + b`.
    Add,
    /// `a - b`.
    Sub,
    /// `a * b`. If the result is a `Perm`, either argument may be an `Int`.
    Mul,
    /// Euclidean division of two `Int`.
    Div,
    /// Euclidean remainder.
    Mod,
    /// Exact division, giving a `Perm`. Either argument may be an `Int` or a `Perm`.
    Fraction,
    /// `Seq(…)`, `Set(…)` or `Multiset(…)` of any number of elements, or `Map(…)` with keys and
    /// values in turn.
    Collection,
    /// `[a..b)`.
    Range,
    /// `|c|`, on any collection.
    Size,
    /// `element in c`: a `Bool` for a sequence, a set or a map's keys, an `Int` for a multiset.
    In,
    /// `c[i]`, on a sequence or a map.
    Index,
    /// `c[i := v]`, on a sequence or a map.
    Update,
    /// `a ++ b`.
    Append,
    /// `s[..n]`.
    Take,
    /// `s[n..]`.
    Drop,
    /// `a union b`, on sets or multisets.
    Union,
    /// `a intersection b`.
    Intersection,
    /// `a setminus b`.
    Minus,
    /// `a subset b`.
    Subset,
    /// `domain(m)`.
    Keys,
    /// `range(m)`.
    Values,
}

/// A pure quantifier.
#[derive(Clone, Debug)]
pub struct Quantifier {
    /// `forall` if set, `exists` otherwise.
    pub universal: bool,
    /// The bound variables.
    pub vars: Vec<VarId>,
    /// The triggers as given, or else as inferred; empty where none exists.
    pub triggers: Vec<Trigger>,
    /// The value of `@weight`.
    pub weight: Option<u32>,
    /// For each inner quantifier that was merged into this one, the number of its variables. Wands
    /// are compared as they were written.
    pub merged: Vec<u32>,
    /// The body.
    pub body: Expr,
}

/// Terms that together mention every bound variable.
pub type Trigger = Vec<TriggerTerm>;

/// One term of a trigger.
#[derive(Clone, Debug)]
pub enum TriggerTerm {
    /// An application, a field read or a collection operation, possibly inside `old`.
    Expr(Expr),
    /// A predicate instance or a wand, in the current heap or an earlier one.
    Resource(Option<When>, Resource),
}

/// Something to which permission can be held.
#[derive(Clone, Debug)]
pub enum Resource {
    /// `receiver.field`.
    Field(Expr, FieldId),
    /// `predicate(args)`.
    Predicate(PredicateId, Vec<Expr>),
    /// `left --* right`.
    Wand(Box<Wand>),
}

/// A magic wand.
#[derive(Clone, Debug)]
pub struct Wand {
    /// What must be given up to apply it.
    pub left: Assertion,
    /// What applying it gives.
    pub right: Assertion,
    /// The whole wand.
    pub span: Span,
}

/// `acc(resource, amount)`.
#[derive(Clone, Debug)]
pub struct Access {
    /// The resource.
    pub resource: Resource,
    /// The amount; the number 1 where none is written.
    pub amount: Expr,
    /// The resource's own text, without `acc` and the amount.
    pub resource_span: Span,
    /// The whole access.
    pub span: Span,
}

/// `forall vars :: {triggers} condition ==> access`. Lowering splits nested and conjoined bodies
/// into these. A `let` between the quantifier and the access moves into the parts that use it.
#[derive(Clone, Debug)]
pub struct QuantifiedAccess {
    /// The bound variables of all the quantifiers around the access, outermost first.
    pub vars: Vec<VarId>,
    /// The triggers as given, or else as inferred; empty where none exists.
    pub triggers: Vec<Trigger>,
    /// The condition; `true` where none is written.
    pub condition: Expr,
    /// The access.
    pub access: Access,
}

/// An assertion.
#[derive(Clone, Debug)]
pub struct Assertion {
    /// What it is.
    pub kind: AssertionKind,
    /// Where errors about it are reported.
    pub span: Span,
}

/// The forms of assertion. One with no permission and no `[A, B]` in it is always `Pure`.
#[derive(Clone, Debug)]
pub enum AssertionKind {
    /// A Boolean expression.
    Pure(Expr),
    /// A permission; also a bare predicate instance or wand.
    Access(Box<Access>),
    /// A quantified permission.
    Quantified(Box<QuantifiedAccess>),
    /// The separating conjunction of two or more parts, none of them a `Star` itself.
    Star(Vec<Assertion>),
    /// `condition ? a : b`, or `condition ==> a`.
    Cond(Expr, Box<Assertion>, Option<Box<Assertion>>),
    /// `let var == (value) in body`.
    Let(VarId, Expr, Box<Assertion>),
    /// `[inhaled, exhaled]`. One that stands inside an expression or a quantifier is lifted out.
    InhaleExhale(Box<Assertion>, Box<Assertion>),
}

impl Assertion {
    /// Whether it has no permission in it.
    pub fn is_pure(&self) -> bool {
        matches!(self.kind, AssertionKind::Pure(_))
    }
}

impl Resource {
    /// The receiver of a field or the arguments of an instance. A wand has none.
    pub fn arguments(&self) -> &[Expr] {
        match self {
            Resource::Field(receiver, _) => std::slice::from_ref(receiver),
            Resource::Predicate(_, args) => args,
            Resource::Wand(_) => &[],
        }
    }

    /// The predicate, if this is an instance of one.
    pub fn predicate(&self) -> Option<PredicateId> {
        if let Resource::Predicate(id, _) = self { Some(*id) } else { None }
    }

    /// The field, if this is a field location.
    pub fn field(&self) -> Option<FieldId> {
        if let Resource::Field(_, field) = self { Some(*field) } else { None }
    }
}
