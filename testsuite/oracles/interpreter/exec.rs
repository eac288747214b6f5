//! Statements. Calls and loops act through their contracts, as Viper defines them.

use std::rc::Rc;

use silver::ast::{Block, Expr, ExprKind, Method, Name, Quasihavoc, Rhs, Stmt, StmtKind, While};

use super::eval::{View, bind};
use super::state::{Dice, Value, WHOLE, add};
use super::{Interpreter, Run, State, Stop, demand, suppose};

/// How many arbitrary iterations of a loop one execution tries.
const ITERATIONS: usize = 3;

impl Interpreter {
    /// Takes one execution through a block. Jumps go forwards, but see [`as_loop`].
    pub fn run(&self, state: &mut State, block: &Block, dice: &mut Dice) -> Run<()> {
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
                    Some(it) => self.repeat(state, &it, dice),
                    None => self.step(state, statement, dice),
                };
                match outcome {
                    Err(Stop::Jumped(label)) => target = Some(label),
                    other => other?,
                }
            }
        }
        target.map_or(Ok(()), |label| Err(Stop::Jumped(label)))
    }

    fn step(&self, state: &mut State, statement: &Stmt, dice: &mut Dice) -> Run<()> {
        let one = std::slice::from_ref;
        match &statement.kind {
            StmtKind::Inhale(a) => self.receive(state, one(a), dice),
            StmtKind::Assume(a) => self.assume(state, a),
            StmtKind::Package(wand, script) => super::wand::package(state, wand, script.as_ref()),
            StmtKind::Apply(wand) => self.apply(state, wand, dice),
            StmtKind::Quasihavoc(it) => self.quasihavoc(state, it, dice),
            StmtKind::Exhale(a) => self.give(state, one(a)),
            StmtKind::Assert(a) => self.assert(state, a),
            StmtKind::Fold(instance) => self.fold(state, instance),
            StmtKind::Unfold(instance) => self.unfold(state, instance),
            StmtKind::Assign(targets, Rhs::Expr(Expr { kind: ExprKind::Call(name, args), .. }))
                if let Some(method) = self.methods.get(&name.name) =>
            {
                let results = self.call(state, method, args, dice)?;
                targets.iter().zip(results).try_for_each(|(to, it)| self.assign(state, to, it))
            }
            StmtKind::Assign(targets, Rhs::Expr(value)) => {
                let value = self.view(state).eval(value)?;
                self.assign(state, &targets[0], value)
            }
            StmtKind::Assign(targets, Rhs::New(Some(fields), _)) => {
                let object = Value::Object(1000 + dice.below(1 << 40) as i64);
                let locations = fields.iter().map(|it| (it.name.clone(), vec![object.clone()]));
                add(&mut state.heap.mask, locations.map(|location| (location, WHOLE)));
                self.assign(state, &targets[0], object)
            }
            StmtKind::If(branches, otherwise) => {
                for branch in branches {
                    if self.view(state).truth(&branch.condition)? {
                        return self.run(state, &branch.body, dice);
                    }
                }
                otherwise.iter().try_for_each(|block| self.run(state, block, dice))
            }
            StmtKind::While(it) => self.repeat(state, it, dice),
            StmtKind::Label(label, _) => {
                state.olds.insert(Some(label.name.clone()), Rc::new(state.heap.clone()));
                Ok(())
            }
            StmtKind::Goto(label) => Err(Stop::Jumped(label.name.clone())),
            _ => panic!("the interpreter does not know {statement}"),
        }
    }

    fn receive(&self, state: &mut State, clauses: &[Expr], dice: &mut Dice) -> Run<()> {
        self.havoc(state, dice)?;
        let store = state.store.clone();
        clauses.iter().try_for_each(|clause| self.inhale(state, &store, clause, WHOLE))
    }

    pub(super) fn assert(&self, state: &State, assertion: &Expr) -> Run<()> {
        self.give(&mut state.clone(), std::slice::from_ref(assertion))
    }

    /// Of a fact or of one exact permission.
    fn assume(&self, state: &State, assertion: &Expr) -> Run<()> {
        let view = self.view(state);
        if !matches!(assertion.kind, ExprKind::Acc(..)) {
            return suppose(view.truth(assertion)?);
        }
        let claim = view.claims(assertion)?.remove(0);
        suppose(!state.heap.inexact && claim.amount <= Some(state.heap.held(&claim.location)))
    }

    /// A location of which a part may lie in a predicate keeps its value, as it is free to.
    fn quasihavoc(&self, state: &mut State, it: &Quasihavoc, dice: &mut Dice) -> Run<()> {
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
                if state.heap.held(&location) == WHOLE && !state.heap.inexact {
                    let value = dice.value(&self.fields[&location.0]);
                    state.heap.values.insert(location, value);
                }
            }
        }
        Ok(())
    }

    fn give(&self, state: &mut State, clauses: &[Expr]) -> Run<()> {
        self.exhale(state, &state.store.clone(), clauses, WHOLE)
    }

    fn assign(&self, state: &mut State, target: &Expr, value: Value) -> Run<()> {
        if let ExprKind::Var(variable) = &target.kind {
            state.store.insert(variable.name.clone(), value);
        } else {
            let location = self.view(state).location(target)?;
            demand(state.heap.held(&location) == WHOLE)?;
            state.heap.values.insert(location, value);
        }
        Ok(())
    }

    fn call(
        &self,
        state: &mut State,
        method: &Method,
        args: &[Expr],
        dice: &mut Dice,
    ) -> Run<Vec<Value>> {
        let results: Vec<_> = method.results.iter().map(|result| dice.value(&result.ty)).collect();
        let mut callee =
            State { store: bind(&method.params, &self.view(state).all(args)?), ..state.clone() };
        callee.store.extend(bind(&method.results, &results));
        callee.begin();
        self.give(&mut callee, &method.contract.requires)?;
        self.receive(&mut callee, &method.contract.ensures, dice)?;
        state.heap = callee.heap;
        Ok(results)
    }

    /// Checks some iterations from arbitrary states, and then leaves the loop.
    fn repeat(&self, state: &mut State, it: &While, dice: &mut Dice) -> Run<()> {
        self.give(state, &it.invariants)?;
        let arbitrary = |state: &mut State, dice: &mut Dice| {
            for name in targets(&it.body) {
                state.store.insert(name.clone(), dice.value(&state.types[name]));
            }
            self.receive(state, &it.invariants, dice)?;
            self.view(state).truth(&it.condition)
        };
        for _ in 0..ITERATIONS {
            let mut inner = state.clone();
            inner.heap.wands.clear();
            add(&mut inner.frame, std::mem::take(&mut inner.heap.mask));
            let outcome = arbitrary(&mut inner, dice)
                .and_then(suppose)
                .and_then(|()| self.run(&mut inner, &it.body, dice))
                .and_then(|()| self.give(&mut inner, &it.invariants));
            match outcome {
                Ok(()) | Err(Stop::Abandoned) => {}
                Err(stop) => {
                    add(&mut inner.heap.mask, state.heap.mask.clone());
                    inner.heap.wands.extend(state.heap.wands.clone());
                    *state = State { frame: state.frame.clone(), ..inner };
                    return Err(stop);
                }
            }
        }
        suppose(!arbitrary(state, dice)?)
    }
}

/// The loop `label l invariant I; if (c) { body; goto l }`.
fn as_loop(head: &Stmt, next: &Stmt) -> Option<While> {
    let (StmtKind::Label(label, invariants), StmtKind::If(branches, None)) =
        (&head.kind, &next.kind)
    else {
        return None;
    };
    let mut body = branches[0].body.clone();
    body.stmts.pop_if(|last| matches!(&last.kind, StmtKind::Goto(to) if to.name == label.name))?;
    let (condition, invariants) = (branches[0].condition.clone(), invariants.clone());
    Some(While { condition, invariants, decreases: Vec::new(), body })
}

/// The variables that a loop's body assigns on its way to the next iteration.
fn targets(block: &Block) -> Vec<&Name> {
    let mut names = Vec::new();
    for statement in &block.stmts {
        match &statement.kind {
            StmtKind::Assign(assigned, _) => {
                names.extend(assigned.iter().filter_map(|target| match &target.kind {
                    ExprKind::Var(variable) => Some(&variable.name),
                    _ => None,
                }));
            }
            StmtKind::If(branches, otherwise) => {
                names.extend(branches.iter().map(|it| &it.body).chain(otherwise).flat_map(targets));
            }
            StmtKind::While(inner) => names.extend(targets(&inner.body)),
            _ => {}
        }
    }
    names
}
