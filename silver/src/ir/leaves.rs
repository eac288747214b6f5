//! All the data in a piece of the checked program, as a flat sequence.
//!
//! The cache of verdicts digests this sequence, so it must leave nothing out: unlike [`Node`], it
//! covers triggers, types, flags and places. The tables below take each type apart without `..` or
//! `_`, so a new field or variant does not compile until it is listed here.

use super::*;

/// One datum. Two values of a type are equal if their sequences of leaves are.
#[derive(Clone, Copy, Debug, Hash)]
#[allow(missing_docs, reason = "each variant holds the type that it is named after")]
pub enum Leaf<'p> {
    /// A flag, a length, a weight, or which operator or reason it is.
    Number(u64),
    /// A name, or which variant follows.
    Text(&'p str),
    BigInt(&'p num_bigint::BigInt),
    Span(Span),
    Var(VarId),
    Label(LabelId),
    Field(FieldId),
    Predicate(PredicateId),
    Function(FunctionId),
    Method(MethodId),
    Domain(DomainId),
    DomainFunction(DomainFunctionId),
}

/// A piece of the checked program.
pub trait Leaves {
    /// Visits its data in a fixed order. Ids are not followed to what they stand for.
    fn leaves(&self, visit: &mut dyn FnMut(Leaf));
}

macro_rules! single_leaves {
    ($($ty:ty: |$it:ident| $leaf:expr,)*) => {$(
        impl Leaves for $ty {
            fn leaves(&self, visit: &mut dyn FnMut(Leaf)) {
                let $it = self;
                visit($leaf);
            }
        }
    )*};
}

macro_rules! structs {
    ($($ty:ident { $($field:ident),* })*) => {$(
        impl Leaves for $ty {
            fn leaves(&self, visit: &mut dyn FnMut(Leaf)) {
                let $ty { $($field),* } = self;
                $($field.leaves(visit);)*
            }
        }
    )*};
}

macro_rules! enums {
    ($($ty:ident { $($variant:ident $(($($field:ident),*))?),* $(,)? })*) => {$(
        impl Leaves for $ty {
            fn leaves(&self, visit: &mut dyn FnMut(Leaf)) {
                match self {
                    $($ty::$variant $(($($field),*))? => {
                        visit(Leaf::Text(stringify!($variant)));
                        $($($field.leaves(visit);)*)?
                    })*
                }
            }
        }
    )*};
}

single_leaves! {
    bool: |flag| Leaf::Number(u64::from(*flag)),
    u32: |number| Leaf::Number(u64::from(*number)),
    Op: |op| Leaf::Number(*op as u64),
    Reason: |reason| Leaf::Number(*reason as u64),
    String: |text| Leaf::Text(text),
    num_bigint::BigInt: |number| Leaf::BigInt(number),
    Span: |span| Leaf::Span(*span),
    VarId: |id| Leaf::Var(*id),
    LabelId: |id| Leaf::Label(*id),
    FieldId: |id| Leaf::Field(*id),
    PredicateId: |id| Leaf::Predicate(*id),
    FunctionId: |id| Leaf::Function(*id),
    MethodId: |id| Leaf::Method(*id),
    DomainId: |id| Leaf::Domain(*id),
    DomainFunctionId: |id| Leaf::DomainFunction(*id),
}

structs! {
    Header { name, span }
    Var { name, ty, span }
    Label { header }
    Field { header, ty }
    Predicate { header, params, body }
    Function { header, params, result, requires, ensures, body, opaque, proves_termination }
    Method { header, params, results, requires, ensures, body }
    Domain { header, arguments, constructors, interpretation }
    DomainFunction { header, domain, params, result, unique, interpretation }
    Axiom { header, domain, user_written, extends_order, body }

    Expr { kind, ty, span }
    Application { function, args, reveal }
    TerminationCheck { condition, reason, span }
    Quantifier { universal, vars, triggers, weight, merged, body }
    Wand { left, right, span }
    Access { resource, amount, resource_span, span }
    QuantifiedAccess { vars, triggers, condition, access }
    Assertion { kind, span }
    Stmt { kind, span }
    Quasihavoc { vars, condition, resource }
}

enums! {
    Type {
        Int, Bool, Perm, Ref, Seq(element), Set(element), Multiset(element), Map(key, value),
        Domain(id),
    }
    ExprKind {
        Bool(value), Number(value), Null, Wildcard, Var(id), Op(op, args), Field(receiver, id),
        Apply(application), DomainApply(id, args), Old(when, body), Let(var, value, body),
        Quantifier(quantifier), Perm(resource), ForPerm(vars, resource, body),
        Unfolding(access, body), Applying(wand, body), Asserting(assertion, body),
        Decreasing(check, body), Knowing(fact, body),
    }
    When { Entry, Label(id), Lhs }
    TriggerTerm { Expr(expr), Resource(when, resource) }
    Resource { Field(receiver, id), Predicate(id, args), Wand(wand) }
    AssertionKind {
        Pure(expr), Access(access), Quantified(access), Star(parts),
        Cond(condition, then, otherwise), Let(var, value, body), InhaleExhale(inhaled, exhaled),
    }
    StmtKind {
        Declare(var), Assign(var, value), Write(receiver, field, value),
        Call(targets, method, args), New(var, fields), Inhale(assertion), Exhale(assertion),
        Assert(assertion), Assume(assertion), Refute(assertion), Fold(access), Unfold(access),
        Package(wand, script), Apply(wand), If(condition, then, otherwise),
        While(condition, invariants, body), Label(id, invariants), Goto(label), Quasihavoc(havoc),
        Decreasing(check), Know(fact),
    }
}

impl<T: Leaves> Leaves for [T] {
    fn leaves(&self, visit: &mut dyn FnMut(Leaf)) {
        visit(Leaf::Number(self.len() as u64));
        self.iter().for_each(|item| item.leaves(visit));
    }
}

impl<T: Leaves> Leaves for Vec<T> {
    fn leaves(&self, visit: &mut dyn FnMut(Leaf)) {
        self.as_slice().leaves(visit);
    }
}

impl<T: Leaves> Leaves for Option<T> {
    fn leaves(&self, visit: &mut dyn FnMut(Leaf)) {
        self.as_slice().leaves(visit);
    }
}

impl<T: Leaves> Leaves for Box<T> {
    fn leaves(&self, visit: &mut dyn FnMut(Leaf)) {
        T::leaves(self, visit);
    }
}

impl<T: Leaves> Leaves for Arc<T> {
    fn leaves(&self, visit: &mut dyn FnMut(Leaf)) {
        T::leaves(self, visit);
    }
}
