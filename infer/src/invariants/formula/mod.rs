//! Expressions and assertions as plain trees, which can be compared, hashed and rewritten.
//!
//! `read` makes them from the checked program, and `write` turns them back, with `triggers` for
//! their quantifiers. `simplify` computes what substitution has left to compute.
//!
//! Candidates need a tree of their own. The checked program has one shape for each kind of node and
//! keeps assertions apart, so a rewrite rule could not be said once for all. The solver's terms are
//! normalised, and so have lost the user's words.

mod read;
mod simplify;
mod triggers;
mod write;

use std::rc::Rc;

use num_bigint::BigInt;
use silver::ir::{DomainFunctionId, FieldId, FunctionId, Op, PredicateId, Type, VarId, When};

pub use self::read::Reader;
pub use self::simplify::Sum;
pub use self::write::Writer;

/// A larger tree is of no use in an invariant, and becomes [`Symbol::Unknown`].
const LARGEST: u32 = 1500;

/// What a node is. Its operands are in source order.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    Bool(bool),
    Number(BigInt),
    Null,
    Wildcard,
    Var(VarId),
    /// `And`, `Implies` and `Cond` also join assertions.
    Op(Op),
    Field(FieldId),
    Apply {
        function: FunctionId,
        reads_heap: bool,
    },
    Domain(DomainFunctionId),
    Old(When),
    Forall(Vec<VarId>),
    Exists(Vec<VarId>),
    /// An access and a body.
    Unfolding,
    /// A resource and an amount.
    Acc,
    Predicate(PredicateId),
    Wand,
    /// A value that has no name, such as the result of a call.
    Unknown,
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Node {
    size: u32,
    symbol: Symbol,
    ty: Type,
    args: Vec<Formula>,
}

/// A tree. Cloning costs O(1).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Formula(Rc<Node>);

impl Formula {
    pub fn new(symbol: Symbol, args: Vec<Formula>, ty: Type) -> Formula {
        match 1 + args.iter().map(Formula::size).sum::<u32>() {
            size @ ..=LARGEST => Formula(Rc::new(Node { size, symbol, ty, args })),
            _ => Formula::unknown(ty),
        }
    }

    pub fn unknown(ty: Type) -> Formula {
        Formula::new(Symbol::Unknown, Vec::new(), ty)
    }

    pub fn int(value: impl Into<BigInt>) -> Formula {
        Formula::new(Symbol::Number(value.into()), Vec::new(), Type::Int)
    }

    pub fn truth(value: bool) -> Formula {
        Formula::new(Symbol::Bool(value), Vec::new(), Type::Bool)
    }

    pub fn null() -> Formula {
        Formula::new(Symbol::Null, Vec::new(), Type::Ref)
    }

    pub fn write() -> Formula {
        Formula::new(Symbol::Number(1.into()), Vec::new(), Type::Perm)
    }

    pub fn wildcard() -> Formula {
        Formula::new(Symbol::Wildcard, Vec::new(), Type::Perm)
    }

    pub fn symbol(&self) -> &Symbol {
        &self.0.symbol
    }

    pub fn args(&self) -> &[Formula] {
        &self.0.args
    }

    pub fn ty(&self) -> &Type {
        &self.0.ty
    }

    /// The number of its nodes.
    pub fn size(&self) -> u32 {
        self.0.size
    }

    pub fn op(&self) -> Option<Op> {
        if let Symbol::Op(op) = self.symbol() { Some(*op) } else { None }
    }

    pub fn as_var(&self) -> Option<VarId> {
        if let Symbol::Var(var) = self.symbol() { Some(*var) } else { None }
    }

    pub fn is_int(&self) -> bool {
        *self.ty() == Type::Int
    }

    /// Whether it is this Boolean literal.
    pub fn is(&self, truth: bool) -> bool {
        *self.symbol() == Symbol::Bool(truth)
    }

    pub fn is_literal(&self) -> bool {
        matches!(self.symbol(), Symbol::Bool(_) | Symbol::Number(_) | Symbol::Null)
    }

    pub fn is_field(&self) -> bool {
        matches!(self.symbol(), Symbol::Field(_))
    }

    /// Whether it is a field or an element of a collection, which may be undefined.
    pub fn is_element(&self) -> bool {
        self.is_field() || self.op() == Some(Op::Index)
    }

    pub fn is_old(&self) -> bool {
        matches!(self.symbol(), Symbol::Old(_))
    }

    pub fn is_call(&self) -> bool {
        matches!(self.symbol(), Symbol::Apply { .. } | Symbol::Domain(_))
    }

    /// Whether it applies a function that depends on the heap.
    pub fn is_heap_call(&self) -> bool {
        matches!(self.symbol(), Symbol::Apply { reads_heap: true, .. })
    }

    /// The field, predicate or wand that a conjunct gives permission to, if it is a permission.
    pub fn family(&self) -> Option<Symbol> {
        Conjunct::of(self).resource().map(|it| it.symbol().clone())
    }

    /// `|self|`.
    pub fn length(&self) -> Formula {
        Formula::new(Symbol::Op(Op::Size), vec![self.clone()], Type::Int)
    }

    /// `self op other`, where that is a truth value.
    pub fn relate(&self, op: Op, other: &Formula) -> Formula {
        Formula::new(Symbol::Op(op), vec![self.clone(), other.clone()], Type::Bool)
    }

    pub fn equals(&self, other: &Formula) -> Formula {
        self.relate(Op::Eq, other)
    }

    /// `self op other`, where that has the type of `self`.
    pub fn combine(&self, op: Op, other: &Formula) -> Formula {
        Formula::new(Symbol::Op(op), vec![self.clone(), other.clone()], self.ty().clone())
    }

    pub fn acc(&self, amount: &Formula) -> Formula {
        Formula::new(Symbol::Acc, vec![self.clone(), amount.clone()], Type::Bool)
    }

    /// The conjunction.
    pub fn all(parts: impl IntoIterator<Item = Formula>) -> Formula {
        Formula::junction(Op::And, parts)
    }

    /// The disjunction.
    pub fn some(parts: impl IntoIterator<Item = Formula>) -> Formula {
        Formula::junction(Op::Or, parts)
    }

    fn junction(op: Op, parts: impl IntoIterator<Item = Formula>) -> Formula {
        let neutral = op == Op::And;
        let mut kept = Vec::new();
        for part in parts.into_iter().flat_map(|part| part.split(op)) {
            if part.is(!neutral) {
                return part;
            } else if !part.is(neutral) && (!kept.contains(&part) || part.is_spatial()) {
                kept.push(part);
            }
        }
        match kept.len() {
            0 | 1 => kept.pop().unwrap_or_else(|| Formula::truth(neutral)),
            _ => Formula::new(Symbol::Op(op), kept, Type::Bool),
        }
    }

    /// The operands of `op`, however they are nested.
    pub fn split(&self, op: Op) -> Vec<Formula> {
        match self.op() == Some(op) {
            true => self.args().iter().flat_map(|part| part.split(op)).collect(),
            false => vec![self.clone()],
        }
    }

    /// `self` wherever all the conditions hold.
    pub fn given(&self, conditions: impl IntoIterator<Item = Formula>) -> Formula {
        let condition = Formula::all(conditions);
        match self.args() {
            _ if condition.is(true) || self.is(true) => self.clone(),
            _ if condition.is(false) => Formula::truth(true),
            _ if self.is(false) => condition.not(),
            [inner, body] if self.op() == Some(Op::Implies) => {
                body.given([condition, inner.clone()])
            }
            _ => condition.relate(Op::Implies, self),
        }
    }

    /// Binds those of the variables that occur.
    pub fn forall(&self, vars: &[VarId]) -> Formula {
        let used: Vec<_> = vars.iter().copied().filter(|&var| self.mentions(&[var])).collect();
        match used.is_empty() {
            true => self.clone(),
            false => Formula::new(Symbol::Forall(used), vec![self.clone()], Type::Bool),
        }
    }

    /// The value in an earlier heap.
    pub fn old(&self, when: When) -> Formula {
        match self.reads_heap() {
            true => Formula::new(Symbol::Old(when), vec![self.clone()], self.ty().clone()),
            false => self.clone(),
        }
    }

    pub fn not(&self) -> Formula {
        let negated = || self.args().iter().map(Formula::not);
        match (self.symbol(), self.args()) {
            (Symbol::Bool(truth), _) => Formula::truth(!truth),
            (Symbol::Op(Op::Not), [inner]) => inner.clone(),
            (Symbol::Op(Op::And), _) => Formula::some(negated()),
            (Symbol::Op(Op::Or), _) => Formula::all(negated()),
            (Symbol::Op(Op::Eq), [a, b]) => a.relate(Op::Ne, b),
            (Symbol::Op(Op::Ne), [a, b]) => a.relate(Op::Eq, b),
            (Symbol::Op(Op::Lt), [a, b]) | (Symbol::Op(Op::Gt), [b, a]) => b.relate(Op::Le, a),
            (Symbol::Op(Op::Le), [a, b]) | (Symbol::Op(Op::Ge), [b, a]) => b.relate(Op::Lt, a),
            _ => Formula::new(Symbol::Op(Op::Not), vec![self.clone()], Type::Bool),
        }
    }

    pub fn with_args(&self, args: Vec<Formula>) -> Formula {
        match args.iter().zip(self.args()).all(|(new, old)| Rc::ptr_eq(&new.0, &old.0)) {
            true => self.clone(),
            false => Formula::new(self.symbol().clone(), args, self.ty().clone()),
        }
    }

    pub fn map_args(&self, map: impl FnMut(&Formula) -> Formula) -> Formula {
        self.with_args(self.args().iter().map(map).collect())
    }

    /// Replaces the outermost parts for which `rule` has something.
    pub fn rewrite(&self, rule: &mut impl FnMut(&Formula) -> Option<Formula>) -> Formula {
        rule(self).unwrap_or_else(|| self.map_args(|arg| arg.rewrite(rule)))
    }

    pub fn replace(&self, from: &Formula, to: &Formula) -> Formula {
        self.rewrite(&mut |part| (part == from).then(|| to.clone()))
    }

    /// Replaces a term, except inside `old`.
    pub fn replace_now(&self, from: &Formula, to: &Formula) -> Formula {
        self.rewrite(&mut |it| {
            if it == from { Some(to) } else { it.is_old().then_some(it) }.cloned()
        })
    }

    pub fn substitute(&self, vars: &[VarId], values: &[Formula]) -> Formula {
        let place = |part: &Formula| vars.iter().position(|&var| part.as_var() == Some(var));
        self.rewrite(&mut |part| values.get(place(part)?).cloned())
    }

    /// Whether it or a part of it passes the test.
    pub fn any(&self, test: &mut impl FnMut(&Formula) -> bool) -> bool {
        test(self) || self.args().iter().any(|arg| arg.any(test))
    }

    /// The parts that pass the test, each once, outer ones first.
    pub fn parts(&self, test: impl Fn(&Formula) -> bool) -> Vec<Formula> {
        let mut found = Vec::new();
        self.any(&mut |part| {
            if test(part) && !found.contains(part) {
                found.push(part.clone());
            }
            false
        });
        found
    }

    pub fn contains(&self, part: &Formula) -> bool {
        self.any(&mut |it| it == part)
    }

    pub fn mentions(&self, vars: &[VarId]) -> bool {
        self.any(&mut |part| part.as_var().is_some_and(|var| vars.contains(&var)))
    }

    /// Whether all its values have names, and all its free variables pass the test.
    pub fn is_over(&self, test: &dyn Fn(VarId) -> bool) -> bool {
        match self.symbol() {
            Symbol::Unknown => false,
            Symbol::Var(var) => test(*var),
            Symbol::Forall(vars) | Symbol::Exists(vars) => {
                self.args()[0].is_over(&|var| vars.contains(&var) || test(var))
            }
            _ => self.args().iter().all(|arg| arg.is_over(test)),
        }
    }

    /// Whether a part that is about the current heap passes the test.
    pub fn any_now(&self, test: &mut impl FnMut(&Formula) -> bool) -> bool {
        !self.is_old() && (test(self) || self.args().iter().any(|arg| arg.any_now(test)))
    }

    /// Whether its value depends on the current heap.
    pub fn reads_heap(&self) -> bool {
        self.any_now(&mut |part| {
            part.is_field() || part.is_heap_call() || *part.symbol() == Symbol::Acc
        })
    }

    /// Whether it holds permissions.
    pub fn is_spatial(&self) -> bool {
        match self.symbol() {
            Symbol::Acc => true,
            Symbol::Op(Op::And | Op::Implies | Op::Cond) | Symbol::Forall(_) => {
                self.args().iter().any(Formula::is_spatial)
            }
            _ => false,
        }
    }

    pub fn is_quantified(&self) -> bool {
        self.any(&mut |part| matches!(part.symbol(), Symbol::Forall(_) | Symbol::Exists(_)))
    }

    /// The parts that Boolean connectives join. A quantifier is one.
    pub fn atoms(&self) -> Vec<Formula> {
        match self.op() {
            _ if self.is_literal() => Vec::new(),
            Some(Op::Not | Op::And | Op::Or | Op::Implies | Op::Cond | Op::Eq | Op::Ne)
                if self.args().iter().all(|arg| *arg.ty() == Type::Bool) =>
            {
                self.args().iter().flat_map(Formula::atoms).collect()
            }
            _ => vec![self.clone()],
        }
    }

    /// Formulas whose conjunction this is, as small as conditions and quantifiers allow.
    pub fn conjuncts(&self) -> Vec<Formula> {
        let each = |body: &Formula, wrap: &dyn Fn(&Formula) -> Formula| -> Vec<Formula> {
            body.conjuncts().iter().map(wrap).collect()
        };
        let under = |condition: &Formula, body| each(body, &|it| it.given([condition.clone()]));
        match (self.symbol(), self.args()) {
            (Symbol::Bool(true), _) => Vec::new(),
            (Symbol::Op(Op::And), parts) => parts.iter().flat_map(Formula::conjuncts).collect(),
            (Symbol::Op(Op::Implies), [condition, body]) => under(condition, body),
            (Symbol::Op(Op::Cond), [condition, then, otherwise]) => {
                [under(condition, then), under(&condition.not(), otherwise)].concat()
            }
            (Symbol::Forall(vars), [body]) => each(body, &|it| it.forall(vars)),
            _ => vec![self.clone()],
        }
    }
}

/// A conjunct, taken apart: `conditions ==> forall vars :: guards ==> body`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Conjunct {
    pub conditions: Vec<Formula>,
    pub vars: Vec<VarId>,
    pub guards: Vec<Formula>,
    pub body: Formula,
}

impl Conjunct {
    pub fn of(conjunct: &Formula) -> Conjunct {
        let (mut conditions, mut vars, mut guards) = (Vec::new(), Vec::new(), Vec::new());
        let mut body = conjunct;
        loop {
            body = match (body.symbol(), body.args()) {
                (Symbol::Op(Op::Implies), [condition, rest]) => {
                    let into = if vars.is_empty() { &mut conditions } else { &mut guards };
                    into.extend(condition.split(Op::And));
                    rest
                }
                (Symbol::Forall(bound), [rest]) => {
                    vars.extend(bound);
                    rest
                }
                _ => return Conjunct { conditions, vars, guards, body: body.clone() },
            };
        }
    }

    /// The location, predicate instance or wand, if the body is an access.
    pub fn resource(&self) -> Option<&Formula> {
        self.body.args().first().filter(|_| *self.body.symbol() == Symbol::Acc)
    }

    /// The atoms of the guards and of the body.
    pub fn atoms(&self) -> impl Iterator<Item = Formula> {
        self.guards.iter().chain([&self.body]).flat_map(Formula::atoms)
    }

    pub fn with_guards(&self, guards: Vec<Formula>) -> Formula {
        Conjunct { guards, ..self.clone() }.formula()
    }

    /// The conjunct with one more guard.
    pub fn restricted(&self, guard: Formula) -> Formula {
        self.with_guards([&self.guards[..], &[guard]].concat())
    }

    pub fn with_body(&self, body: Formula) -> Formula {
        Conjunct { body, ..self.clone() }.formula()
    }

    /// Whether it only says that different indices have different objects.
    pub fn says_slots_differ(&self) -> bool {
        let is_slot = |it: &Formula| *it.ty() == Type::Ref && it.op() == Some(Op::Index);
        self.vars.len() == 2
            && self.body.op() == Some(Op::Ne)
            && self.body.args().iter().all(is_slot)
    }

    pub fn formula(&self) -> Formula {
        self.body.given(self.guards.clone()).forall(&self.vars).given(self.conditions.clone())
    }
}
