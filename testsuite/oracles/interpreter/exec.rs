//! Statements.

use std::rc::Rc;

use silver::ast::{Binding, Block, Expr, ExprKind, Method, Quasihavoc, Rhs, Stmt, StmtKind};

use super::eval::View;
use super::loops::as_loop;
use super::state::{Kind, Location, Store, with};
use super::value::{Value, WHOLE};
use super::{Fault, Interpreter, Run, State, Stop, demand, suppose};

impl Interpreter {
    /// Takes one execution through a block. Jumps go forwards, but see [`as_loop`].
    pub fn run(&self, state: &mut State, block: &Block) -> Run<()> {
        let mut target = None;
        let mut previous = None;
        for statement in &block.stmts {
            let jumping_back = previous.replace(statement).and_then(|it| as_loop(it, statement));
            if matches!(&statement.kind, StmtKind::Label(it, _) if Some(&it.name) == target.as_ref())
            {
                target = None;
            }
            if target.is_none() {
                let outcome = match jumping_back {
                    Some(it) => self.repeat(state, &it),
                    None => self.step(state, statement),
                };
                match outcome {
                    Err(Stop::Jumped(label)) => target = Some(label),
                    other => other?,
                }
            }
        }
        target.map_or(Ok(()), |label| Err(Stop::Jumped(label)))
    }

    fn step(&self, state: &mut State, statement: &Stmt) -> Run<()> {
        let one = std::slice::from_ref;
        match &statement.kind {
            StmtKind::Inhale(a) => self.receive(state, one(a)),
            StmtKind::Exhale(a) => self.give(state, one(a)).map(drop),
            StmtKind::Assert(a) => self.assert(state, a),
            StmtKind::Assume(a) => self.assume(state, a),
            StmtKind::Fold(instance) => self.fold(state, instance),
            StmtKind::Unfold(instance) => self.unfold(state, instance),
            StmtKind::Package(wand, Some(script)) => self.package(state, wand, script),
            StmtKind::Package(wand, None) => self.package(state, wand, &Block::default()),
            StmtKind::Apply(wand) => self.apply(state, wand),
            StmtKind::Quasihavoc(it) => self.quasihavoc(state, it),
            StmtKind::Var(vars, value) => {
                let values = value.as_ref().map(|it| self.right_side(state, it)).transpose()?;
                self.introduce(state, vars);
                state.store = with(&state.store, vars, &values.unwrap_or_default());
                Ok(())
            }
            StmtKind::Assign(targets, value) => {
                let values = self.right_side(state, value)?;
                targets.iter().zip(values).try_for_each(|(to, it)| self.assign(state, to, it))
            }
            StmtKind::If(branches, otherwise) => {
                for branch in branches {
                    if self.view(state).truth(&branch.condition)? {
                        return self.run(state, &branch.body);
                    }
                }
                otherwise.iter().try_for_each(|block| self.run(state, block))
            }
            StmtKind::While(it) => self.repeat(state, it),
            StmtKind::Block(block) => self.run(state, block),
            StmtKind::Label(label, _) => {
                state.mark(Some(&label.name));
                Ok(())
            }
            StmtKind::Goto(label) => Err(Stop::Jumped(label.name.clone())),
            _ => panic!("the interpreter does not know {statement}"),
        }
    }

    /// Declares variables, with any values.
    pub(super) fn introduce(&self, state: &mut State, vars: &[Binding]) {
        for Binding { name, ty } in vars {
            Rc::make_mut(&mut state.types).insert(name.name.clone(), ty.clone());
            state.set(&name.name, self.arbitrary(ty, &self.dice));
        }
    }

    /// The values of what stands after `:=`.
    fn right_side(&self, state: &mut State, rhs: &Rhs) -> Run<Vec<Value>> {
        match rhs {
            Rhs::Expr(Expr { kind: ExprKind::Call(name, args), .. })
                if let Some(method) = self.methods.get(&name.name) =>
            {
                self.call(state, method, args)
            }
            Rhs::Expr(value) => Ok(vec![self.eval(state, value)?]),
            Rhs::New(fields, _) => {
                let args = vec![Value::Object(1000 + self.dice.below(1 << 30) as i64)];
                for field in fields.as_ref().expect("the interpreter has no `new(*)`") {
                    let (name, args) = (field.name.clone(), args.clone());
                    state.heap.held.add(&Location { kind: Kind::Field, name, args }, WHOLE);
                }
                Ok(args)
            }
        }
    }

    fn assign(&self, state: &mut State, target: &Expr, value: Value) -> Run<()> {
        if let ExprKind::Var(variable) = &target.kind {
            state.set(&variable.name, value);
        } else {
            let location = self.view(state).location(target)?;
            self.borrow(state, &location, WHOLE)?;
            demand(state.heap.held.amount(&location) == WHOLE, Fault::Permission)?;
            state.heap.memory.write(location, value);
        }
        Ok(())
    }

    /// Of a fact or of one exact permission.
    fn assume(&self, state: &State, assertion: &Expr) -> Run<()> {
        let view = self.view(state);
        if !matches!(assertion.kind, ExprKind::Acc(..)) {
            return suppose(view.truth(assertion)?);
        }
        let claim = view.claims(assertion)?.remove(0);
        suppose(!state.inexact && claim.amount <= Some(state.heap.held.amount(&claim.location)))
    }

    /// A location of which a part may lie elsewhere keeps its value, as it is free to.
    fn quasihavoc(&self, state: &mut State, it: &Quasihavoc) -> Run<()> {
        let before = state.clone();
        let view = self.view(&before);
        let stores = match (&it.vars[..], &it.condition) {
            ([_], Some(guard)) => view.instances(&it.vars, guard)?,
            _ => vec![state.store.clone()],
        };
        for store in &stores {
            let view = View { store, ..view };
            if it.condition.as_ref().map_or(Ok(true), |condition| view.truth(condition))? {
                let location = view.location(&it.resource)?;
                if state.heap.held.amount(&location) == WHOLE && !state.inexact {
                    let value = self.arbitrary(&self.fields[&location.name], &self.dice);
                    state.heap.memory.write(location, value);
                }
            }
        }
        Ok(())
    }

    /// Mostly runs the callee's body, so that a wrong contract shows in the caller. Otherwise the
    /// callee does anything that its contract allows.
    fn call(&self, state: &mut State, method: &Method, args: &[Expr]) -> Run<Vec<Value>> {
        let contract = &method.contract;
        let store = with(&Store::default(), &method.params, &self.view(state).all(args)?);
        // The caller's heap, with the names of the callee.
        let mut shared = State { store, ..state.clone() };
        let exhaled = self.give(&mut shared, &contract.requires)?;
        Rc::make_mut(&mut shared.olds).insert(None, Rc::new(exhaled.before));
        match method.body.as_ref().filter(|_| state.terminating || !self.dice.one_in(4)) {
            Some(body) => {
                let mut callee = State { frame: shared.frame.clone(), ..shared.emptied() };
                callee.frame.absorb(&shared.heap.held);
                self.inhale(&mut callee, &contract.requires, WHOLE, exhaled.taken.wands)?;
                callee.olds = Rc::default();
                callee.mark(None);
                self.introduce(&mut callee, &method.results);
                self.descend(&mut callee, &method.name.name, contract)?;
                self.run(&mut callee, body)?;
                let returned = self.give(&mut callee, &contract.ensures)?.taken;
                (shared.store, shared.heap.memory) = (callee.store, callee.heap.memory);
                (shared.inexact, shared.wildcards) = (callee.inexact, callee.wildcards);
                self.inhale(&mut shared, &contract.ensures, WHOLE, returned.wands)?;
            }
            None => {
                self.introduce(&mut shared, &method.results);
                self.receive(&mut shared, &contract.ensures)?;
            }
        }
        (state.heap, state.inexact, state.wildcards) =
            (shared.heap, shared.inexact, shared.wildcards);
        Ok(method.results.iter().map(|it| shared.store[&it.name.name].clone()).collect())
    }
}
