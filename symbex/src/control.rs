//! Runs a control-flow graph: each block once, on the join of the paths that reach it.

use std::rc::Rc;

use silver::cfg::{Block, Cfg, Exit, Loop};
use silver::ir::{Assertion, AssertionKind, Expr, ExprKind, Stmt, StmtKind, What};
use smt::Term;
use smt::solver::SolverError;

use crate::analysis::depends_on_context;
use crate::assertions::Transfer;
use crate::heap::{Heap, Removal};
use crate::join::Forks;
use crate::outcome::Vacuity;
use crate::state::{Branch, Rigour, State};
use crate::verifier::{Gear, Verifier, Walk};

/// One run of a graph.
struct Run<'g, 'p> {
    cfg: &'g Cfg<'p>,
    /// The paths that wait at each block.
    waiting: Vec<Vec<Branch>>,
    /// Whether a path ended on its way to each block, having turned out infeasible.
    cut_off: Vec<bool>,
    forks: Forks,
    finished: Vec<Branch>,
}

impl<'p> Verifier<'p> {
    /// Runs a method's body, and gives the paths that reach its end.
    pub(crate) fn run_body(
        &mut self,
        state: State,
        stmts: &'p [Stmt],
        join: bool,
    ) -> Walk<Vec<Branch>> {
        let Ok(cfg) = silver::cfg::build(stmts) else {
            return Err(SolverError::Nonsense(
                "the checker let an irreducible loop through".into(),
            )
            .into());
        };
        let (count, forks) = (cfg.blocks.len(), Forks::new(&self.path));
        let mut run = Run {
            cfg: &cfg,
            waiting: vec![Vec::new(); count],
            cut_off: vec![false; count],
            forks,
            finished: Vec::new(),
        };
        run.waiting[0].push(Branch { state, path: self.path.clone() });
        for &block in &cfg.order {
            let mut arrived = std::mem::take(&mut run.waiting[block]);
            if arrived.is_empty() && run.cut_off[block] {
                self.note_unreachable(&mut run, block, 0);
            } else if join {
                arrived = Vec::from_iter(self.join(arrived, &run.forks));
            }
            for Branch { state, path } in arrived {
                self.path = path;
                self.run_block(&mut run, block, state)?;
            }
        }
        Ok(if join { Vec::from_iter(self.join(run.finished, &run.forks)) } else { run.finished })
    }

    /// Runs a proof script, and goes on from its end.
    pub(crate) fn run_script(&mut self, state: State, script: &'p [Stmt]) -> Walk<State> {
        let start = self.path.clone();
        let Some(end) = self.run_body(state.clone(), script, true)?.pop() else {
            self.path = start;
            self.assume(Term::FALSE);
            return Ok(state);
        };
        self.path = end.path;
        Ok(end.state)
    }

    fn run_block(&mut self, run: &mut Run<'_, 'p>, index: usize, mut state: State) -> Walk {
        let block = &run.cfg.blocks[index];
        self.see_state(&state);
        match &block.head {
            Some(head) => self.enter_loop(&mut state, block, head)?,
            None => self
                .exhale_invariants(
                    &state,
                    block.invariants,
                    What::InvariantNotEstablished,
                    Removal::Passing,
                )
                .map(drop)?,
        }
        self.see_state(&state);
        let mut suspect = true;
        for (place, stmt) in block.stmts.iter().enumerate() {
            self.heed_cancellation()?;
            if self.is_dead() || suspect && self.options.smoke && self.is_infeasible()? {
                self.note_unreachable(run, index, place);
                return Ok(());
            }
            self.see_start(&state, stmt);
            self.exec(&mut state, stmt)?;
            self.see_end(&state);
            suspect = matches!(
                stmt.kind,
                StmtKind::Inhale(_)
                    | StmtKind::Assume(_)
                    | StmtKind::Call(..)
                    | StmtKind::Unfold(_)
            );
        }
        match block.exit {
            _ if self.is_dead() => self.note_unreachable(run, index, block.stmts.len()),
            Exit::Return => run.finished.push(Branch { state, path: self.path.clone() }),
            Exit::Jump(target) => self.follow(run, state, index, target)?,
            Exit::Branch { condition: source, what, targets } => {
                let env = state.env(what, source.span);
                self.see_part(env, source.span);
                let condition = self.eval(env, source)?;
                self.see_fork(source, condition);
                let (truth, fork) = (self.decide(condition), self.path.clone());
                run.forks.note(&fork);
                for (target, side) in targets.into_iter().zip([true, false]) {
                    let guard = if side { condition } else { self.terms.not(condition) };
                    self.path = fork.clone();
                    match truth {
                        None => self.enter(guard),
                        Some(truth) if truth == side => self.assume(guard),
                        Some(_) => self.assume(Term::FALSE),
                    }
                    self.follow(run, state.clone(), index, target)?;
                }
            }
        }
        Ok(())
    }

    /// Goes along an edge. Leaving a loop gives back its frame; returning to its head ends the path.
    fn follow(&mut self, run: &mut Run<'_, 'p>, mut state: State, from: usize, to: usize) -> Walk {
        let (source, target) = (&run.cfg.blocks[from], &run.cfg.blocks[to]);
        let returns = source.loops.contains(&to);
        if self.is_dead() {
            run.cut_off[to] |= !returns;
            return Ok(());
        }
        let shared = source.loops.iter().zip(&target.loops).take_while(|(a, b)| a == b).count();
        while state.frames.len() > shared
            && let Some(mut frame) = Rc::make_mut(&mut state.frames).pop()
        {
            self.absorb(state.env(What::WhileFailed, Default::default()), &mut frame, &state.heap);
            state.heap = Heap { epoch: None, ..frame };
        }
        if returns {
            self.attempt.stats.paths += 1;
            self.exhale_invariants(
                &state,
                target.invariants,
                What::InvariantNotPreserved,
                Removal::Passing,
            )?;
        } else {
            run.waiting[to].push(Branch { state, path: self.path.clone() });
        }
        Ok(())
    }

    /// Goes from before a loop to the start of an arbitrary iteration.
    fn enter_loop(&mut self, state: &mut State, block: &Block<'p>, head: &Loop) -> Walk {
        let mut inside = State { heap: Heap::default(), ..state.clone() };
        inside.store.extend(head.written.iter().map(|&var| (var, self.fresh_value(var))));
        let inhale = |this: &mut Self| {
            let (mut heap, what) = (Heap::default(), What::NotWellformed);
            let env = inside.env(what, Default::default());
            this.see_state(&inside);
            this.transfer_clauses(env, &mut heap, block.invariants, Transfer::inward(), what)
                .map(|()| heap)
        };
        if self.attempt.gear == Gear::Complete {
            // An invariant that is not established can end the path, and hide that it is malformed.
            self.aside(Term::TRUE, inhale)?;
        }
        let frame = self.exhale_invariants(
            state,
            block.invariants,
            What::InvariantNotEstablished,
            Removal::Lasting,
        )?;
        inside.heap = inhale(self)?;
        Rc::make_mut(&mut inside.frames).push(frame);
        self.see_iteration(&inside, block);
        *state = inside;
        Ok(())
    }

    /// Gives what is left of the heap.
    fn exhale_invariants(
        &mut self,
        state: &State,
        invariants: &'p [Assertion],
        what: What,
        removal: Removal,
    ) -> Walk<Heap> {
        let (mut heap, mut env) = (state.heap.clone(), state.env(what, Default::default()));
        self.see_state(state);
        if what == What::InvariantNotPreserved && !depends_on_context(invariants) {
            env = env.relaxed(Rigour::Trusting);
        }
        self.transfer_clauses(env, &mut heap, invariants, Transfer::outward(removal), what)?;
        Ok(heap)
    }

    /// Warns of the first statement from `place` on, unless it says that it is unreachable.
    fn note_unreachable(&mut self, run: &mut Run<'_, 'p>, index: usize, place: usize) {
        if !self.options.smoke || !self.attempt.failures.is_empty() {
            return;
        }
        let block = &run.cfg.blocks[index];
        let acts = |stmt: &&&Stmt| {
            !matches!(
                stmt.kind,
                StmtKind::Declare(_)
                    | StmtKind::Label(..)
                    | StmtKind::Know(_)
                    | StmtKind::Decreasing(_)
            )
        };
        match (block.stmts[place..].iter().find(acts), block.exit) {
            (Some(stmt), _) if !asserts_false(stmt) => {
                self.attempt.vacuities.push((Vacuity::Unreachable, stmt.span))
            }
            (None, Exit::Jump(target)) => run.cut_off[target] = true,
            (None, Exit::Branch { condition, .. }) => {
                self.attempt.vacuities.push((Vacuity::Unreachable, condition.span))
            }
            _ => {}
        }
    }
}

fn asserts_false(stmt: &Stmt) -> bool {
    matches!(&stmt.kind, StmtKind::Assert(assertion) | StmtKind::Exhale(assertion)
        if matches!(assertion.kind, AssertionKind::Pure(Expr { kind: ExprKind::Bool(false), .. })))
}
