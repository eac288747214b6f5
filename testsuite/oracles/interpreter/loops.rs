//! Loops. An execution runs some iterations for real, and may then skip to any state that satisfies
//! the invariant.

use std::rc::Rc;

use silver::ast::visit::{Visitor, walk_expr, walk_stmt};
use silver::ast::{Expr, ExprKind, Name, Stmt, StmtKind, While};

use super::state::Holdings;
use super::termination::STEPS;
use super::value::WHOLE;
use super::wands::Wand;
use super::{Fault, Interpreter, Run, State, demand, suppose};

/// How many iterations are followed of a loop that does not claim to terminate.
const ITERATIONS: usize = 6;

/// The variables that a loop assigns, and the labels that its invariants name.
#[derive(Default)]
struct Names {
    targets: Vec<Name>,
    labels: Vec<Name>,
}

impl Visitor for Names {
    fn stmt(&mut self, statement: &mut Stmt) {
        match &statement.kind {
            StmtKind::Assign(targets, _) => {
                self.targets.extend(targets.iter().filter_map(|target| match &target.kind {
                    ExprKind::Var(variable) => Some(variable.name.clone()),
                    _ => None,
                }));
            }
            StmtKind::If(..) | StmtKind::While(_) | StmtKind::Block(_) => {
                walk_stmt(self, statement)
            }
            _ => {}
        }
    }

    fn expr(&mut self, expr: &mut Expr) {
        if let ExprKind::Old(Some(label), _) = &expr.kind {
            self.labels.extend((&*label.name != "lhs").then(|| label.name.clone()));
        }
        walk_expr(self, expr);
    }
}

impl Interpreter {
    pub(super) fn repeat(&self, state: &mut State, it: &While) -> Run<()> {
        let wands = self.give(state, &it.invariants)?.taken.wands;
        let (outside, frame) = (std::mem::take(&mut state.heap.held), state.frame.clone());
        state.frame.absorb(&outside);
        let outcome = self.iterate(state, it, wands, &outside);
        state.frame = frame;
        state.heap.held.absorb(&outside);
        outcome
    }

    /// Goes from the loop's head, where nothing is held, to its exit. `outside` is its frame.
    fn iterate(
        &self,
        state: &mut State,
        it: &While,
        mut wands: Vec<Rc<Wand>>,
        outside: &Holdings,
    ) -> Run<()> {
        let (mut terminating, mut round) = (state.terminating, 0);
        let follows_through = terminating || (!it.decreases.is_empty() && self.dice.one_in(2));
        loop {
            self.spend_fuel()?;
            let skips = !follows_through && (round >= 3 || self.dice.one_in(4));
            if !(skips && self.skip_ahead(state, it)?) {
                self.inhale(state, &it.invariants, WHOLE, wands)?;
            }
            let mut tested = state.clone();
            // `perm` and `forperm` in the guard may count the frame: always, never, or at random.
            if [true, false, self.dice.one_in(2)][(state.world % 3) as usize] {
                tested.heap.held.absorb(outside);
            }
            if !self.view(&tested).truth(&it.condition)? {
                return Ok(());
            }
            terminating |= self.claims_termination(state, &it.decreases)? && follows_through;
            suppose(terminating || round < ITERATIONS)?;
            demand(round < STEPS, Fault::Divergence)?;
            self.run(state, &it.body)?;
            wands = self.give(state, &it.invariants)?.taken.wands;
            state.heap.held = Holdings::default();
            round += 1;
        }
    }

    /// Goes to any state that satisfies the invariant, unless that needs a label in the body.
    fn skip_ahead(&self, state: &mut State, it: &While) -> Run<bool> {
        let mut names = Names::default();
        it.invariants.iter().for_each(|invariant| names.expr(&mut invariant.clone()));
        if !names.labels.iter().all(|label| state.olds.contains_key(&Some(label.clone()))) {
            return Ok(false);
        }
        names.block(&mut it.body.clone());
        for name in &names.targets {
            if let Some(ty) = state.types.get(name) {
                state.set(name, self.arbitrary(ty, &self.dice));
            }
        }
        self.receive(state, &it.invariants).map(|()| true)
    }
}

/// The loop `label l invariant I; if (c) { body; goto l }`.
pub fn as_loop(head: &Stmt, next: &Stmt) -> Option<While> {
    let (StmtKind::Label(label, invariants), StmtKind::If(branches, None)) =
        (&head.kind, &next.kind)
    else {
        return None;
    };
    let (last, _) = branches[0].body.stmts.split_last()?;
    matches!(&last.kind, StmtKind::Goto(to) if to.name == label.name).then_some(())?;
    let (condition, mut body) = (branches[0].condition.clone(), branches[0].body.clone());
    body.stmts.pop();
    Some(While { condition, invariants: invariants.clone(), decreases: Vec::new(), body })
}
