//! Expressions, with their well-definedness.

use std::collections::BTreeMap;
use std::rc::Rc;

use silver::ast::{BinaryOp, Binding, Collection, Expr, ExprKind, Name, UnaryOp};

use super::state::{Dice, Heap, Location, Store, Value, WHOLE, product};
use super::{Interpreter, Run, State, Stop, demand, suppose};

/// What an expression is evaluated in.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub program: &'a Interpreter,
    pub store: &'a Store,
    pub heap: &'a Heap,
    /// What `perm` sees, which an exhale changes as it goes.
    pub running: &'a Heap,
    pub olds: &'a BTreeMap<Option<Name>, Rc<Heap>>,
    /// Whether reads need permission. They need none in the library's bodies, which are right.
    pub guarded: bool,
}

impl Interpreter {
    pub(super) fn view<'a>(&'a self, state: &'a State) -> View<'a> {
        let State { store, heap, olds, .. } = state;
        View { program: self, store, heap, running: heap, olds, guarded: true }
    }
}

pub fn bind(params: &[Binding], values: &[Value]) -> Store {
    params.iter().map(|param| param.name.name.clone()).zip(values.iter().cloned()).collect()
}

impl View<'_> {
    pub fn truth(self, expr: &Expr) -> Run<bool> {
        Ok(self.eval(expr)? == Value::Bool(true))
    }

    pub fn all(self, exprs: &[Expr]) -> Run<Vec<Value>> {
        exprs.iter().map(|expr| self.eval(expr)).collect()
    }

    pub fn location(self, expr: &Expr) -> Run<Location> {
        match &expr.kind {
            ExprKind::Field(receiver, field) => {
                Ok((field.name.clone(), vec![self.eval(receiver)?]))
            }
            ExprKind::Call(predicate, args) => Ok((predicate.name.clone(), self.all(args)?)),
            _ => panic!("{expr} is no location"),
        }
    }

    pub fn read(self, location: &Location) -> Value {
        self.heap.values.get(location).cloned().unwrap_or_else(|| {
            Dice::new((self.heap.seed, location)).value(&self.program.fields[&location.0])
        })
    }

    pub fn eval(self, expr: &Expr) -> Run<Value> {
        Ok(match &expr.kind {
            ExprKind::Bool(truth) => Value::Bool(*truth),
            ExprKind::Int(number) => Value::Int(number.try_into().unwrap()),
            ExprKind::Null => Value::Null,
            ExprKind::Write => Value::Perm(WHOLE),
            ExprKind::NoPerm => Value::Perm(0),
            ExprKind::Var(variable) => self.store[&variable.name].clone(),
            ExprKind::Field(..) => {
                let location = self.location(expr)?;
                demand(!self.guarded || self.heap.held(&location) > 0)?;
                self.read(&location)
            }
            ExprKind::Perm(location) => {
                let location = self.location(location)?;
                suppose(!self.running.inexact)?;
                Value::Perm(self.running.held(&location))
            }
            ExprKind::ForPerm(it)
                if let ExprKind::Field(_, name) | ExprKind::Call(name, _) = &it.resource.kind =>
            {
                suppose(!self.running.inexact)?;
                let held = self.running.mask.keys().filter(|location| location.0 == name.name);
                let stores: Vec<_> =
                    held.map(|location| self.with(&it.vars, &location.1)).collect();
                Value::Bool(!self.truths(&stores, &it.body)?.contains(&false))
            }
            ExprKind::Let(it) => {
                let mut store = self.store.clone();
                store.insert(it.name.name.clone(), self.eval(&it.value)?);
                View { store: &store, ..self }.eval(&it.body)?
            }
            ExprKind::Asserting(assertion, inner) => {
                self.program.assert(&self.state(), assertion)?;
                self.eval(inner)?
            }
            ExprKind::Applying(wand, inner) => {
                let mut state = self.state();
                self.program.apply(&mut state, wand, &mut Dice::new(0))?;
                self.program.view(&state).eval(inner)?
            }
            ExprKind::Slice(seq, from, to) if let Value::Seq(mut seq) = self.eval(seq)? => {
                let count = |end| match self.eval(end)? {
                    Value::Int(count) => Ok(count.max(0) as usize),
                    other => panic!("{other:?} is no count"),
                };
                seq.truncate(to.as_deref().map_or(Ok(usize::MAX), count)?);
                Value::Seq(seq.into_iter().skip(from.as_deref().map_or(Ok(0), count)?).collect())
            }
            ExprKind::Update(seq, index, element)
                if let (Value::Seq(mut seq), Value::Int(i)) =
                    (self.eval(seq)?, self.eval(index)?) =>
            {
                *seq.get_mut(i as usize).ok_or(Stop::Failed)? = self.eval(element)?;
                Value::Seq(seq)
            }
            ExprKind::Collection(Collection::Seq, _, elements) => Value::Seq(self.all(elements)?),
            ExprKind::Call(function, args) => self.call(&function.name, &self.all(args)?)?,
            ExprKind::Unary(op, operand) => match (op, self.eval(operand)?) {
                (UnaryOp::Not, Value::Bool(truth)) => Value::Bool(!truth),
                (UnaryOp::Size, Value::Set(set)) => Value::Int(set.len() as i64),
                (UnaryOp::Size, Value::Seq(seq)) => Value::Int(seq.len() as i64),
                _ => panic!("the interpreter does not know {expr}"),
            },
            ExprKind::Binary(BinaryOp::Implies, a, b) => {
                Value::Bool(!self.truth(a)? || self.truth(b)?)
            }
            ExprKind::Binary(op, a, b) => binary(*op, self.eval(a)?, self.eval(b)?)?,
            ExprKind::And(parts) => self.first(parts, false)?,
            ExprKind::Or(parts) => self.first(parts, true)?,
            ExprKind::Chain(first, rest) => {
                let mut left = self.eval(first)?;
                for (op, right) in rest {
                    let right = self.eval(right)?;
                    if binary(*op, left, right.clone())? == Value::Bool(false) {
                        return Ok(Value::Bool(false));
                    }
                    left = right;
                }
                Value::Bool(true)
            }
            ExprKind::Cond(condition, a, b) => {
                self.eval(if self.truth(condition)? { a } else { b })?
            }
            ExprKind::Index(seq, index) => match (self.eval(seq)?, self.eval(index)?) {
                (Value::Seq(seq), Value::Int(i)) => {
                    seq.get(i as usize).ok_or(Stop::Failed)?.clone()
                }
                _ => panic!("the interpreter does not know {expr}"),
            },
            ExprKind::Collection(Collection::Set, _, elements) => {
                Value::Set(self.all(elements)?.into_iter().collect())
            }
            ExprKind::Old(label, inner) => {
                let label = label.as_ref().map(|label| label.name.clone());
                let heap = self.olds.get(&label).ok_or(Stop::Failed)?;
                View { heap, running: heap, ..self }.eval(inner)?
            }
            ExprKind::Unfolding(_, inner) if !self.guarded => self.eval(inner)?,
            ExprKind::Unfolding(instance, inner) => {
                let mut state = self.state();
                self.program.unfold(&mut state, instance)?;
                self.program.view(&state).eval(inner)?
            }
            ExprKind::Quantifier(quantifier) => {
                let stores = self.instances(&quantifier.vars, &quantifier.body)?;
                let truths = self.truths(&stores, &quantifier.body)?;
                Value::Bool(truths.contains(&!quantifier.universal) != quantifier.universal)
            }
            _ => panic!("the interpreter does not know {expr}"),
        })
    }

    fn state(self) -> State {
        let (store, heap, olds) = (self.store.clone(), self.heap.clone(), self.olds.clone());
        State { store, heap, olds, ..State::default() }
    }

    fn with(self, vars: &[Binding], values: &[Value]) -> Store {
        self.store.clone().into_iter().chain(bind(vars, values)).collect()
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
        Ok(values.into_iter().map(|value| self.with(vars, &[value])).collect())
    }

    /// A function without a body gives some number that its arguments and its footprint decide.
    fn call(self, name: &Name, args: &[Value]) -> Run<Value> {
        let Some(function) = self.program.functions.get(name) else {
            let ("slot", &[Value::Int(place)]) = (&**name, args) else { panic!("no {name}") };
            return Ok(Value::Object(place));
        };
        let store = &bind(&function.params, args);
        let mut footprint = Vec::new();
        for clause in &function.contract.requires {
            footprint.extend(View { store, ..self }.claims(clause)?);
        }
        footprint.retain(|claim| claim.amount != Some(0));
        let readable = footprint.iter().all(|claim| self.heap.held(&claim.location) > 0);
        demand(readable || !self.guarded)?;
        if let Some(body) = &function.body {
            return View { store, guarded: false, ..self }.eval(body);
        }
        let fields = self.unrolled(footprint.into_iter().map(|claim| (claim.location, 1 << 20)))?;
        let contents: Vec<_> = fields.keys().map(|field| self.read(field)).collect();
        Ok(Dice::new((name, args, contents)).value(&function.result))
    }
}

fn binary(op: BinaryOp, a: Value, b: Value) -> Run<Value> {
    use Value::{Bool, Int, Perm, Seq, Set};
    let small = |number: i64| suppose(number.abs() < 100).map(|()| Int(number));
    Ok(match (op, a, b) {
        (BinaryOp::Eq, a, b) => Bool(a == b),
        (BinaryOp::Ne, a, b) => Bool(a != b),
        (BinaryOp::Lt, a, b) | (BinaryOp::Gt, b, a) => Bool(a < b),
        (BinaryOp::Le, a, b) | (BinaryOp::Ge, b, a) => Bool(a <= b),
        (BinaryOp::Add, Int(a), Int(b)) => small(a + b)?,
        (BinaryOp::Sub, Int(a), Int(b)) => small(a - b)?,
        (BinaryOp::Mul, Int(a), Int(b)) => small(a * b)?,
        (BinaryOp::IntDiv, Int(a), Int(b)) => Int(a.checked_div_euclid(b).ok_or(Stop::Failed)?),
        (BinaryOp::Mod, Int(a), Int(b)) => Int(a.checked_rem_euclid(b).ok_or(Stop::Failed)?),
        (BinaryOp::Sub, Perm(a), Perm(b)) => Perm(a - b),
        (BinaryOp::Div, Int(a), b) => binary(op, Perm(WHOLE * i128::from(a)), b)?,
        (BinaryOp::Div, Perm(a), Int(b @ (2 | 4))) => Perm(product(a, WHOLE / i128::from(b))?),
        (BinaryOp::In, element, Set(set)) => Bool(set.contains(&element)),
        (BinaryOp::In, element, Seq(seq)) => Bool(seq.contains(&element)),
        (BinaryOp::Append, Seq(a), Seq(b)) => Seq([a, b].concat()),
        (BinaryOp::Union, Set(a), Set(b)) => Set(&a | &b),
        (BinaryOp::Intersection, Set(a), Set(b)) => Set(&a & &b),
        (BinaryOp::SetMinus, Set(a), Set(b)) => Set(&a - &b),
        (BinaryOp::Subset, Set(a), Set(b)) => Bool(a.is_subset(&b)),
        (op, a, b) => panic!("the interpreter does not know {a:?} {op:?} {b:?}"),
    })
}
