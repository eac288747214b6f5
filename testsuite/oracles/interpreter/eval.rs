//! Expressions, with their well-definedness.

use std::collections::BTreeSet;

use silver::ast::{BinaryOp, Binding, Collection, Expr, ExprKind, ForPerm, Name};

use super::operators::{binary, unary};
use super::state::{Heap, Kind, Location, Memory, State, Store, with};
use super::value::{Value, WHOLE};
use super::{Fault, Interpreter, Run, Stop, demand, suppose};
use crate::dice::Dice;

/// What an expression is evaluated in: a state, with some of its parts replaced.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub program: &'a Interpreter,
    pub state: &'a State,
    pub store: &'a Store,
    pub heap: &'a Heap,
    /// What `perm` sees, which an exhale changes as it goes.
    pub running: &'a Heap,
    /// Whether reads need permission. They need none while a predicate is unrolled.
    pub guarded: bool,
}

impl Interpreter {
    pub(super) fn view<'a>(&'a self, state: &'a State) -> View<'a> {
        let State { store, heap, .. } = state;
        View { program: self, state, store, heap, running: heap, guarded: true }
    }

    pub fn eval(&self, state: &State, expr: &Expr) -> Run<Value> {
        self.view(state).eval(expr)
    }

    pub(super) fn read(&self, memory: &Memory, location: &Location) -> Value {
        memory.values.get(location).cloned().unwrap_or_else(|| {
            let dice = Dice::new((memory.seed, location));
            match self.fields.get(&location.name) {
                Some(ty) => self.arbitrary(ty, &dice),
                None => Value::Int(dice.below(3) as i64),
            }
        })
    }
}

impl<'a> View<'a> {
    pub fn truth(self, expr: &Expr) -> Run<bool> {
        Ok(self.eval(expr)? == Value::Bool(true))
    }

    pub fn all(self, exprs: &[Expr]) -> Run<Vec<Value>> {
        exprs.iter().map(|expr| self.eval(expr)).collect()
    }

    pub fn location(self, expr: &Expr) -> Run<Location> {
        let (kind, name, args) = match &expr.kind {
            ExprKind::Field(receiver, field) => (Kind::Field, field, vec![self.eval(receiver)?]),
            ExprKind::Call(predicate, args) => (Kind::Predicate, predicate, self.all(args)?),
            _ => return self.name_wand(expr),
        };
        Ok(Location { kind, name: name.name.clone(), args })
    }

    /// Fails unless some of the location is held.
    pub fn access(self, location: &Location) -> Run<()> {
        if !self.guarded || self.heap.held.amount(location) > 0 {
            return Ok(());
        }
        // A proof script may or may not see what is not in the footprint yet.
        suppose(self.heap.lender.as_ref().is_none_or(|it| it.held.amount(location) == 0))?;
        Err(Stop::Failed(Fault::Permission))
    }

    pub fn old_heap(self, label: Option<&Name>) -> Run<&'a Heap> {
        let heap = self.state.olds.get(&label.cloned());
        heap.map(|heap| &**heap).ok_or(Stop::Failed(Fault::Undefined))
    }

    pub fn eval(self, expr: &Expr) -> Run<Value> {
        Ok(match &expr.kind {
            ExprKind::Bool(truth) => Value::Bool(*truth),
            ExprKind::Int(number) => Value::Int(number.try_into().unwrap()),
            ExprKind::Null => Value::Null,
            ExprKind::Write => Value::Perm(WHOLE),
            ExprKind::NoPerm => Value::Perm(0),
            ExprKind::Result => self.variable("result"),
            ExprKind::Var(variable) => self.variable(&variable.name),
            ExprKind::Field(_, field) if self.program.fields.contains_key(&field.name) => {
                let location = self.location(expr)?;
                self.access(&location)?;
                self.program.read(&self.heap.memory, &location)
            }
            ExprKind::Field(data, part) => self.destruct(self.eval(data)?, &part.name),
            ExprKind::Call(function, args) => self.call(&function.name, self.all(args)?)?,
            ExprKind::Unary(op, operand) => unary(*op, self.eval(operand)?),
            ExprKind::Binary(BinaryOp::Implies, a, b) => {
                Value::Bool(!self.truth(a)? || self.truth(b)?)
            }
            ExprKind::Binary(op, a, b) => binary(*op, self.eval(a)?, self.eval(b)?)?,
            ExprKind::And(parts) => self.first(parts, false)?,
            ExprKind::Or(parts) => self.first(parts, true)?,
            ExprKind::Chain(first, rest) => self.chain(first, rest)?,
            ExprKind::Cond(condition, a, b) => {
                self.eval(if self.truth(condition)? { a } else { b })?
            }
            ExprKind::Old(label, inner) => {
                let heap = self.old_heap(label.as_ref().map(|label| &label.name))?;
                View { heap, running: heap, ..self }.eval(inner)?
            }
            ExprKind::Let(it) => {
                View { store: &self.bind(&it.name.name, &it.value)?, ..self }.eval(&it.body)?
            }
            ExprKind::Quantifier(quantifier) => {
                let stores = self.instances(&quantifier.vars, &quantifier.body)?;
                let truths = self.truths(&stores, &quantifier.body)?;
                Value::Bool(truths.contains(&!quantifier.universal) != quantifier.universal)
            }
            ExprKind::Perm(resource) => {
                let location = self.location(resource)?;
                suppose(!self.state.inexact)?;
                Value::Perm(self.running.held.amount(&location))
            }
            ExprKind::ForPerm(it) => self.forperm(it)?,
            ExprKind::Annotated(_, inner) => self.eval(inner)?,
            ExprKind::Unfolding(ghost, inner)
            | ExprKind::Applying(ghost, inner)
            | ExprKind::Asserting(ghost, inner) => self.after_ghost_step(expr, ghost, inner)?,
            _ => self.collection(expr)?,
        })
    }

    fn variable(self, name: &str) -> Value {
        self.store.get(name).unwrap_or_else(|| panic!("`{name}` is not in scope")).clone()
    }

    /// The store for the body of a `let`.
    pub fn bind(self, name: &Name, value: &Expr) -> Run<Store> {
        let mut store = self.store.clone();
        Store::make_mut(&mut store).insert(name.clone(), self.eval(value)?);
        Ok(store)
    }

    pub fn to_state(self) -> State {
        State { store: self.store.clone(), heap: self.heap.clone(), ..self.state.clone() }
    }

    /// The value of an `unfolding`, an `applying` or an `asserting`.
    fn after_ghost_step(self, whole: &Expr, ghost: &Expr, inner: &Expr) -> Run<Value> {
        if !self.guarded {
            return self.eval(inner);
        }
        let mut state = self.to_state();
        match whole.kind {
            ExprKind::Unfolding(..) => self.program.unfold(&mut state, ghost)?,
            ExprKind::Applying(..) => self.program.apply_any(&mut state, ghost)?,
            _ => return self.program.assert(&mut state, ghost).and_then(|()| self.eval(inner)),
        }
        self.program.eval(&state, inner)
    }

    fn forperm(self, it: &ForPerm) -> Run<Value> {
        suppose(!self.state.inexact)?;
        let held = &self.running.held;
        let locations = held.mask.keys().chain(held.wands.iter().map(|wand| &wand.location));
        let objects: BTreeSet<_> = locations
            .flat_map(|location| &location.args)
            .filter(|arg| matches!(arg, Value::Object(_) | Value::Null))
            .collect();
        let mut stores = Vec::new();
        for object in objects {
            let store = with(self.store, &it.vars, std::slice::from_ref(object));
            if held.amount(&View { store: &store, ..self }.location(&it.resource)?) > 0 {
                stores.push(store);
            }
        }
        Ok(Value::Bool(!self.truths(&stores, &it.body)?.contains(&false)))
    }

    fn chain(self, first: &Expr, rest: &[(BinaryOp, Expr)]) -> Run<Value> {
        let mut left = self.eval(first)?;
        for (op, right) in rest {
            let right = self.eval(right)?;
            if binary(*op, left, right.clone())? == Value::Bool(false) {
                return Ok(Value::Bool(false));
            }
            left = right;
        }
        Ok(Value::Bool(true))
    }

    /// A literal collection, or an operation on a sequence that has a syntax of its own.
    fn collection(self, expr: &Expr) -> Run<Value> {
        let number = |expr: &Expr| match self.eval(expr)? {
            Value::Int(number) => Ok(number),
            other => panic!("{other:?} is no number"),
        };
        let place = |seq: &[Value], index: &Expr| {
            let index = number(index)?;
            demand((0..seq.len() as i64).contains(&index), Fault::Undefined)
                .map(|()| index as usize)
        };
        Ok(match &expr.kind {
            ExprKind::Collection(Collection::Seq, _, elements) => Value::Seq(self.all(elements)?),
            ExprKind::Collection(Collection::Set, _, elements) => {
                Value::Set(self.all(elements)?.into_iter().collect())
            }
            ExprKind::Index(seq, index) if let Value::Seq(seq) = self.eval(seq)? => {
                seq[place(&seq, index)?].clone()
            }
            ExprKind::Update(seq, index, element)
                if let Value::Seq(mut seq) = self.eval(seq)? =>
            {
                let place = place(&seq, index)?;
                seq[place] = self.eval(element)?;
                Value::Seq(seq)
            }
            ExprKind::Slice(seq, from, to) if let Value::Seq(mut seq) = self.eval(seq)? => {
                let count = |end| number(end).map(|count| count.max(0) as usize);
                seq.truncate(to.as_deref().map_or(Ok(usize::MAX), count)?);
                Value::Seq(seq.into_iter().skip(from.as_deref().map_or(Ok(0), count)?).collect())
            }
            _ => panic!("the interpreter does not know {expr}"),
        })
    }

    fn truths(self, stores: &[Store], body: &Expr) -> Run<Vec<bool>> {
        stores.iter().map(|store| View { store, ..self }.truth(body)).collect()
    }

    /// Evaluates from the left until a part has the `decisive` value.
    fn first(self, parts: &[Expr], decisive: bool) -> Run<Value> {
        for part in parts {
            if self.truth(part)? == decisive {
                return Ok(Value::Bool(decisive));
            }
        }
        Ok(Value::Bool(!decisive))
    }

    /// A store for each value that passes a quantifier's first guard, a range or a membership.
    pub fn instances(self, vars: &[Binding], mut guard: &Expr) -> Run<Vec<Store>> {
        let values: Vec<Value> = loop {
            match &guard.kind {
                ExprKind::Binary(BinaryOp::Implies, first, _) => guard = first,
                ExprKind::And(parts) => guard = &parts[0],
                ExprKind::Binary(BinaryOp::In, _, set)
                    if let Value::Set(set) = self.eval(set)? =>
                {
                    break set.into_iter().collect();
                }
                ExprKind::Chain(low, rest)
                    if let (Value::Int(low), Value::Int(high)) =
                        (self.eval(low)?, self.eval(&rest[1].1)?) =>
                {
                    suppose(high - low < 10)?;
                    break (low..high).map(Value::Int).collect();
                }
                _ => panic!("{guard} does not bound its variable"),
            }
        };
        Ok(values.into_iter().map(|value| with(self.store, vars, &[value])).collect())
    }
}
