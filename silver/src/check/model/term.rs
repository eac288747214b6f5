//! The typed tree that the passes share. Expressions, assertions and statements are all a [`Node`]
//! with arguments, so that a pass spells out only the forms that it cares about.

use num_bigint::BigInt;

use super::types::Ty;
use super::{DomainFunctionIx, Var};
use crate::ir::{FieldId, FunctionId, LabelId, MethodId, Op, PredicateId, Reason, When};
use crate::source::Span;

/// A node with its arguments, type and span. Statements and resources have the type `Bool`,
/// except that a field has the type of its value.
#[derive(Clone, Debug)]
pub struct Term {
    pub node: Node,
    pub args: Vec<Term>,
    pub ty: Ty,
    pub span: Span,
    /// Which of [`SPATIAL`], [`HAS_INHALE_EXHALE`] and [`NEEDS_NORMALIZING`] hold.
    flags: u8,
    size: u32,
}

/// The forms of [`Term`], each with its arguments in brackets.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// Stands for a part in which an error has been reported.
    Error,
    Bool(bool),
    Number(BigInt),
    Null,
    Wildcard,
    Var(Var),
    Op(Op),
    /// `[receiver]`: a read, or a resource.
    Field(FieldId),
    /// An application of a function, and whether it is revealed.
    Apply(FunctionId, bool),
    /// An application of a function of this instance of a domain.
    DomainFunction(DomainFunctionIx, Ty),
    Old(When),
    /// `[value, body]`.
    Let(Var),
    /// `[body, triggers…]`, each trigger a `List`.
    Quantifier(Binder),
    /// `[condition, access, triggers…]`: a canonical quantified permission.
    QuantifiedPermission(Vec<Var>),
    /// `[resource]`.
    Perm,
    /// `[resource, body]`.
    ForPerm(Vec<Var>),
    /// `[access, body]`.
    Unfolding,
    /// `[wand, body]`.
    Applying,
    /// `[assertion, body]`.
    Asserting,
    /// `[condition, body]`: the body, after a termination check.
    Decreasing(Reason),
    /// `[fact, body]`: the body, given a fact that holds by construction.
    Knowing,
    /// `[resource, amount]`.
    Access,
    /// A resource.
    Predicate(PredicateId),
    /// `[left, right]`: a resource.
    Wand,
    /// `[inhaled, exhaled]`.
    InhaleExhale,
    /// A trigger, a block, or a loop's clauses.
    List,
    /// `[condition, tuple…]`: a `decreases` clause with a tuple.
    Measure,
    /// `[condition]`: `decreases _`.
    Terminates,
    Stmt(Action),
}

/// The head of a quantifier.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Binder {
    pub universal: bool,
    pub vars: Vec<Var>,
    pub weight: Option<u32>,
    /// For each inner quantifier that was merged into this one, the number of its variables.
    pub merged: Vec<u32>,
}

impl Binder {
    /// `forall vars`.
    pub fn forall(vars: Vec<Var>) -> Binder {
        Binder { universal: true, vars, weight: None, merged: Vec::new() }
    }

    /// Takes over the variables of an inner quantifier.
    pub fn absorb(&mut self, vars: Vec<Var>) {
        self.merged.push(vars.len() as u32);
        self.vars.extend(vars);
    }
}

/// The forms of statement.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    Declare(Var),
    Assign(Var),
    /// `[receiver, value]`.
    Write(FieldId),
    Call(MethodId, Vec<Var>),
    New(Var, Vec<FieldId>),
    Inhale,
    Exhale,
    Assert,
    Assume,
    Refute,
    Fold,
    Unfold,
    /// `[wand, script]`.
    Package,
    Apply,
    /// `[condition, then, else]`.
    If,
    /// `[condition, invariants, measures, body]`.
    While,
    /// `[invariants…]`.
    Label(LabelId),
    Goto(LabelId),
    /// `[condition, resource]`.
    Quasihavoc(Vec<Var>),
    /// `[condition]`: a termination check.
    Check(Reason),
    /// `[fact]`: assumes a fact that holds by construction.
    Know,
}

/// The flag of an assertion that holds a permission.
pub const SPATIAL: u8 = 1;
/// The flag of a term with an `[A, B]` in it, other than in an assertion that is
/// inhaled or exhaled on its own, such as the side of a wand.
pub const HAS_INHALE_EXHALE: u8 = 2;
/// The flag of a term with a quantifier or an `[A, B]` anywhere in it.
pub const NEEDS_NORMALIZING: u8 = 4;

impl Term {
    /// A node with its arguments.
    pub fn new(node: Node, args: Vec<Term>, ty: Ty, span: Span) -> Term {
        let (mut flags, mut size) = (0, 1u32);
        for (position, arg) in args.iter().enumerate() {
            flags |= match (&node, position) {
                (Node::Wand | Node::Stmt(_) | Node::List, _) | (Node::Asserting, 0) => {
                    arg.flags & NEEDS_NORMALIZING
                }
                (Node::Unfolding, 0) => arg.flags & !SPATIAL,
                _ => arg.flags,
            };
            size = size.saturating_add(arg.size);
        }
        flags |= match node {
            Node::Access => SPATIAL,
            Node::InhaleExhale => HAS_INHALE_EXHALE | NEEDS_NORMALIZING,
            Node::Quantifier(_) => NEEDS_NORMALIZING,
            _ => 0,
        };
        Term { node, args, ty, span, flags, size }
    }

    /// A node with no arguments.
    pub fn leaf(node: Node, ty: Ty, span: Span) -> Term {
        Term::new(node, Vec::new(), ty, span)
    }

    /// A node of type `Bool`.
    pub fn formula(node: Node, args: Vec<Term>, span: Span) -> Term {
        Term::new(node, args, Ty::BOOL, span)
    }

    /// A placeholder for a part in which an error has been reported.
    pub fn error(span: Span) -> Term {
        Term::leaf(Node::Error, Ty::ERROR, span)
    }

    /// `true` or `false`.
    pub fn truth(value: bool, span: Span) -> Term {
        Term::leaf(Node::Bool(value), Ty::BOOL, span)
    }

    /// A whole number of type `Int` or `Perm`.
    pub fn number(value: usize, ty: Ty, span: Span) -> Term {
        Term::leaf(Node::Number(value.into()), ty, span)
    }

    /// A statement.
    pub fn stmt(action: Action, args: Vec<Term>, span: Span) -> Term {
        Term::formula(Node::Stmt(action), args, span)
    }

    /// A trigger, a block or a list of clauses.
    pub fn list(items: Vec<Term>, span: Span) -> Term {
        Term::formula(Node::List, items, span)
    }

    /// `forall vars :: triggers body`.
    pub fn forall(vars: Vec<Var>, triggers: Vec<Vec<Term>>, body: Term) -> Term {
        let span = body.span;
        if vars.is_empty() {
            return body;
        }
        let triggers = triggers.into_iter().map(|terms| Term::list(terms, span));
        let binder = Binder::forall(vars);
        Term::formula(Node::Quantifier(binder), [body].into_iter().chain(triggers).collect(), span)
    }

    /// All of the parts.
    pub fn conjunction(mut parts: Vec<Term>, span: Span) -> Term {
        match parts.len() {
            0 | 1 => parts.pop().unwrap_or_else(|| Term::truth(true, span)),
            _ => Term::formula(Node::Op(Op::And), parts, span),
        }
    }

    /// `self op other`, of type `Bool`.
    pub fn relate(self, op: Op, other: Term) -> Term {
        let span = self.span;
        Term::formula(Node::Op(op), vec![self, other], span)
    }

    /// `!self`.
    pub fn negated(self) -> Term {
        let span = self.span;
        Term::formula(Node::Op(Op::Not), vec![self], span)
    }

    /// `self && other`, without constants that decide nothing.
    pub fn and(self, other: Term) -> Term {
        match (&self.node, &other.node) {
            (Node::Bool(true), _) => other,
            (Node::Bool(false), _) | (_, Node::Bool(true)) => self,
            _ => self.relate(Op::And, other),
        }
    }

    /// `self || other`, without constants that decide nothing.
    pub fn or(self, other: Term) -> Term {
        match (&self.node, &other.node) {
            (Node::Bool(false), _) => other,
            (Node::Bool(true), _) | (_, Node::Bool(false)) => self,
            _ => self.relate(Op::Or, other),
        }
    }

    /// `self ==> other`, or just `other` if `self` is `true`.
    pub fn implies(self, other: Term) -> Term {
        if self.is_true() { other } else { self.relate(Op::Implies, other) }
    }

    /// `let var == (value) in self`.
    pub fn binding(self, var: Var, value: Term) -> Term {
        let (ty, span) = (self.ty, self.span);
        Term::new(Node::Let(var), vec![value, self], ty, span)
    }

    /// The term in an earlier heap.
    pub fn at(self, when: When) -> Term {
        let (ty, span) = (self.ty, self.span);
        if self.args.is_empty() && !matches!(self.node, Node::Apply(..)) {
            return self;
        }
        Term::new(Node::Old(when), vec![self], ty, span)
    }

    /// Whether it is the literal `true`.
    pub fn is_true(&self) -> bool {
        matches!(self.node, Node::Bool(true))
    }

    /// Whether it has one of these flags.
    pub fn has(&self, flags: u8) -> bool {
        self.flags & flags != 0
    }

    /// The number of its nodes.
    pub fn size(&self) -> u32 {
        self.size
    }

    /// The same node with each argument changed.
    pub fn map(self, change: impl FnMut(Term) -> Term) -> Term {
        Term::new(self.node, self.args.into_iter().map(change).collect(), self.ty, self.span)
    }

    /// The arguments of a node that has `N` of them.
    pub fn into_args<const N: usize>(self) -> [Term; N] {
        let mut args = self.args.into_iter();
        std::array::from_fn(|_| args.next().unwrap_or_else(|| Term::error(self.span)))
    }

    /// Visits the term and all that is in it, outermost first.
    pub fn walk<'t>(&'t self, visit: &mut impl FnMut(&'t Term)) {
        visit(self);
        self.args.iter().for_each(|arg| arg.walk(visit));
    }

    /// The first part of the term, itself included, that passes the test.
    pub fn find(&self, test: &impl Fn(&Term) -> bool) -> Option<&Term> {
        if test(self) { Some(self) } else { self.args.iter().find_map(|arg| arg.find(test)) }
    }

    /// Whether one of the variables occurs in it.
    pub fn mentions(&self, vars: &[Var]) -> bool {
        self.find(&|part| matches!(part.node, Node::Var(var) if vars.contains(&var))).is_some()
    }

    /// Whether the two are the same but for their spans.
    pub fn same(&self, other: &Term) -> bool {
        (&self.node, self.ty, self.args.len()) == (&other.node, other.ty, other.args.len())
            && self.args.iter().zip(&other.args).all(|(a, b)| a.same(b))
    }

    /// The term with values in place of variables. Every declaration has a variable of its own, so
    /// none is captured.
    pub fn substitute(self, values: &[(Var, Term)]) -> Term {
        match values.iter().find(|(var, _)| self.node == Node::Var(*var)) {
            Some((_, value)) => value.clone(),
            None => self.map(|arg| arg.substitute(values)),
        }
    }

    /// The term with every node moved to `span`.
    pub fn moved(self, span: Span) -> Term {
        Term { span, ..self.map(|arg| arg.moved(span)) }
    }
}
