//! Runs a control-flow graph: each block once, on the join of the paths that reach it.

use std::rc::Rc;

use silver::cfg::{Block, Cfg, Exit};
use silver::ir::{AssertionKind, Expr, ExprKind, Stmt, StmtKind, What};
use smt::solver::SolverError;
use smt::{Path, Term};

use super::Executor;
use crate::client::{Loop, Position, Role, Step};
use crate::heap::{Heap, Removal};
use crate::outcome::Vacuity;
use crate::prover::{Result, Scopes};
use crate::rules::{Branch, State};

/// One run of a graph, of one iteration of a loop in it, or of one path.
struct Run<'g, 'p> {
    cfg: &'g Cfg<'p>,
    /// The paths that wait at each block.
    waiting: Vec<Vec<Branch>>,
    /// Whether a path ended on its way to each block, having turned out infeasible.
    cut_off: Vec<bool>,
    /// The paths that have reached the end, or left the loop.
    finished: Vec<Branch>,
    /// The first block, if this is one iteration or one path. Its invariants play no part.
    iterated: Option<usize>,
    /// The paths that have returned to that head.
    returned: Vec<Branch>,
    /// The only blocks that are run, if this is one path.
    only: Option<&'g [usize]>,
}

impl<'g, 'p> Run<'g, 'p> {
    fn new(cfg: &'g Cfg<'p>, iterated: Option<usize>, start: Branch) -> Self {
        let count = cfg.blocks.len();
        let (mut waiting, cut_off) = (vec![Vec::new(); count], vec![false; count]);
        waiting[iterated.unwrap_or(0)].push(start);
        let (finished, returned, only) = Default::default();
        Run { cfg, waiting, cut_off, finished, iterated, returned, only }
    }
}

impl<'p> Executor<'_, 'p> {
    /// Runs a method's body, and gives the paths that reach its end.
    pub(super) fn run_body(
        &mut self,
        state: State,
        stmts: &'p [Stmt],
        join: bool,
    ) -> Result<Vec<Branch>> {
        let irreducible =
            |_| SolverError::Nonsense("the checker let an irreducible loop through".into());
        let cfg = silver::cfg::build(stmts).map_err(irreducible)?;
        let start = self.rules.proof.path().clone();
        let mut run = Run::new(&cfg, None, Branch { state, path: start.clone() });
        self.run_blocks(&mut run, join)?;
        self.meet(run.finished, &start, join)
    }

    /// Runs a loop once from its head. Gives the paths that return there, and those that leave.
    pub(crate) fn run_iteration(
        &mut self,
        mut state: State,
        repeated: Loop<'_, 'p>,
    ) -> Result<[Vec<Branch>; 2]> {
        Rc::make_mut(&mut state.frames).resize(repeated.head().loops.len(), Heap::default());
        let start = Branch { state, path: self.rules.proof.path().clone() };
        let mut run = Run::new(repeated.cfg, Some(repeated.head), start);
        self.run_blocks(&mut run, true)?;
        Ok([run.returned, run.finished])
    }

    /// Runs the blocks of one path. Gives the state in which it comes to a loop's head or the end.
    pub(crate) fn run_path(
        &mut self,
        state: State,
        cfg: &Cfg<'p>,
        blocks: &[usize],
    ) -> Result<Option<Branch>> {
        let start = Branch { state, path: self.rules.proof.path().clone() };
        let mut run = Run { only: Some(blocks), ..Run::new(cfg, blocks.first().copied(), start) };
        self.run_blocks(&mut run, true)?;
        Ok(run.finished.pop())
    }

    fn run_blocks(&mut self, run: &mut Run<'_, 'p>, join: bool) -> Result {
        let start = self.rules.proof.path().clone();
        for &block in &run.cfg.order {
            let arrived = std::mem::take(&mut run.waiting[block]);
            if arrived.is_empty() && run.cut_off[block] {
                self.note_unreachable(run, block, 0);
            }
            let paths = self.meet(arrived, &start, join)?;
            match self.client_runs_in_step() {
                true if !paths.is_empty() => self.run_block(run, block, paths)?,
                _ => paths.into_iter().try_for_each(|it| self.run_block(run, block, vec![it]))?,
            }
        }
        Ok(())
    }

    /// The paths that go on from where these meet: one for all, unless they are kept apart.
    fn meet(&mut self, mut paths: Vec<Branch>, start: &Path, join: bool) -> Result<Vec<Branch>> {
        let join = self.client_joins(&mut paths)? && join;
        Ok(if join { Vec::from_iter(self.join(paths, start)) } else { paths })
    }

    /// Runs a proof script, and goes on from its end.
    pub(crate) fn run_script(&mut self, state: State, script: &'p [Stmt]) -> Result<State> {
        let start = self.rules.proof.path().clone();
        let ends = self.run_body(state.clone(), script, true)?;
        let Some(end) = self.join(ends, &start) else {
            self.rules.proof.set_path(start);
            self.prover().assume(Term::FALSE);
            return Ok(state);
        };
        self.rules.proof.set_path(end.path);
        Ok(end.state)
    }

    /// Takes paths through a block. All take one statement before any takes the next.
    fn run_block(&mut self, run: &mut Run<'_, 'p>, index: usize, mut paths: Vec<Branch>) -> Result {
        let cfg = run.cfg;
        self.on_each(&mut paths, |this, state| this.open_block(run, index, state).map(|()| true))?;
        let stmts = &cfg.blocks[index].stmts;
        for next in 0..stmts.len() {
            self.show_together(&mut paths, Position { cfg, block: index, next })?;
            self.on_each(&mut paths, |this, state| this.run_statement(run, (index, next), state))?;
        }
        self.show_together(&mut paths, Position { cfg, block: index, next: stmts.len() })?;
        paths.into_iter().try_for_each(|Branch { state, path }| {
            self.rules.proof.set_path(path);
            self.close_block(run, index, state)
        })
    }

    /// Applies a rule on each path, and keeps those of which it says that they go on.
    fn on_each(
        &mut self,
        paths: &mut Vec<Branch>,
        mut rule: impl FnMut(&mut Self, &mut State) -> Result<bool>,
    ) -> Result {
        for Branch { mut state, path } in std::mem::take(paths) {
            self.rules.proof.set_path(path);
            if rule(self, &mut state)? {
                paths.push(Branch { state, path: self.rules.proof.set_path(Path::default()) });
            }
        }
        Ok(())
    }

    /// Deals with the invariants of the `while` or the label that starts a block.
    fn open_block(&mut self, run: &Run<'_, 'p>, index: usize, state: &mut State) -> Result {
        let block = &run.cfg.blocks[index];
        match (&block.head, block.opener) {
            _ if run.iterated == Some(index) => {}
            (Some(head), Some(opener)) => {
                match self.supplied_head(state, Loop { cfg: run.cfg, head: index })? {
                    Some(inside) => *state = inside,
                    None => {
                        self.enter_loop(state, block, &head.written, Role::Invariant(opener))?
                    }
                }
            }
            (None, Some(label)) if !block.invariants.is_empty() => {
                let (role, what) = (Role::Invariant(label), What::InvariantNotEstablished);
                self.exhale_invariants(&mut state.clone(), block, (role, what), Removal::Passing)?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Runs the statement at `place` in a block, and says whether the path got that far.
    fn run_statement(
        &mut self,
        run: &mut Run<'_, 'p>,
        (index, place): (usize, usize),
        state: &mut State,
    ) -> Result<bool> {
        use StmtKind::{Assume, Call, Inhale, Unfold};
        let stmts = &run.cfg.blocks[index].stmts;
        let follows_assumption = stmts[..place]
            .last()
            .is_none_or(|it| matches!(it.kind, Inhale(_) | Assume(_) | Call(..) | Unfold(_)));
        self.rules.proof.check_cancelled()?;
        if self.rules.proof.is_dead()
            || follows_assumption && self.rules.options.smoke && self.prover().is_infeasible()?
        {
            self.note_unreachable(run, index, place);
            return Ok(false);
        }
        let stmt = stmts[place];
        self.step(state, Step::Statement(stmt), |this, state| this.exec(state, stmt))?;
        Ok(true)
    }

    /// Leaves a block along each of its edges.
    fn close_block(&mut self, run: &mut Run<'_, 'p>, index: usize, mut state: State) -> Result {
        let block = &run.cfg.blocks[index];
        if !self.rules.proof.is_dead() {
            self.step(&mut state, Step::BlockEnd(block.end), |_, _| Ok(()))?;
        }
        match block.exit {
            _ if self.rules.proof.is_dead() => self.note_unreachable(run, index, block.stmts.len()),
            Exit::Return => {
                run.finished.push(Branch { state, path: self.rules.proof.path().clone() })
            }
            Exit::Jump(target) => self.follow(run, state, index, target)?,
            Exit::Branch { condition: source, what, targets } => {
                let role = block.end.statement().map_or(Role::Trial, Role::Condition);
                let condition =
                    self.evaluate_step(&mut state, source, role, (what, source.span))?;
                let depth = targets.map(|target| shared_loops(block, &run.cfg.blocks[target]));
                let condition =
                    self.loop_guard(&state, (source, what), condition, depth[0].min(depth[1]))?;
                let (truth, fork) =
                    (self.prover().decide(condition), self.rules.proof.path().clone());
                self.rules.proof.note_fork();
                for (target, side) in targets.into_iter().zip([true, false]) {
                    let guard = if side { condition } else { self.rules.terms.not(condition) };
                    self.rules.proof.set_path(fork.clone());
                    match truth {
                        None => self.prover().enter(guard),
                        Some(truth) if truth == side => self.prover().assume(guard),
                        Some(_) => self.prover().assume(Term::FALSE),
                    }
                    self.follow(run, state.clone(), index, target)?;
                }
            }
        }
        Ok(())
    }

    /// Goes along an edge. Leaving a loop gives back its frame; returning to its head ends the path.
    fn follow(
        &mut self,
        run: &mut Run<'_, 'p>,
        mut state: State,
        from: usize,
        to: usize,
    ) -> Result {
        let (source, target) = (&run.cfg.blocks[from], &run.cfg.blocks[to]);
        let returns = source.loops.contains(&to);
        if self.rules.proof.is_dead() {
            run.cut_off[to] |= !returns;
            return Ok(());
        }
        // An iteration gives back the frames of inner loops, but not its own.
        let iterated = run.iterated.filter(|_| run.only.is_none());
        let own = iterated.map_or(0, |head| run.cfg.blocks[head].loops.len());
        self.leave_loops(&mut state, shared_loops(source, target).max(own));
        let ends = match iterated {
            Some(head) => !target.loops.contains(&head),
            None => run.only.is_some() && target.head.is_some(),
        };
        if ends || iterated == Some(to) {
            let paths = if ends { &mut run.finished } else { &mut run.returned };
            paths.push(Branch { state, path: self.rules.proof.path().clone() });
        } else if let Some(head) = target.opener.filter(|_| returns) {
            self.rules.attempt.paths += 1;
            let (role, what) = (Role::BackEdge(head, source.end), What::InvariantNotPreserved);
            self.exhale_invariants(&mut state, target, (role, what), Removal::Passing)?;
        } else if run.only.is_none_or(|blocks| blocks.contains(&to)) {
            run.waiting[to].push(Branch { state, path: self.rules.proof.path().clone() });
        }
        Ok(())
    }

    /// Warns of the first statement from `place` on, unless it says that it is unreachable.
    fn note_unreachable(&mut self, run: &mut Run<'_, 'p>, index: usize, place: usize) {
        if !self.rules.options.smoke || !self.rules.proof.failures().is_empty() {
            return;
        }
        let block = &run.cfg.blocks[index];
        use StmtKind::{Declare, Decreasing, Know, Label};
        let acts =
            |it: &&&Stmt| !matches!(it.kind, Declare(_) | Label(..) | Know(_) | Decreasing(_));
        match (block.stmts[place..].iter().find(acts), block.exit) {
            (Some(stmt), _) if !asserts_false(stmt) => {
                self.rules.attempt.vacuities.push((Vacuity::Unreachable, stmt.span))
            }
            (None, Exit::Jump(target)) => run.cut_off[target] = true,
            (None, Exit::Branch { condition, .. }) => {
                self.rules.attempt.vacuities.push((Vacuity::Unreachable, condition.span))
            }
            _ => {}
        }
    }
}

/// The number of loops that are around both blocks.
fn shared_loops(a: &Block, b: &Block) -> usize {
    a.loops.iter().zip(&b.loops).take_while(|(a, b)| a == b).count()
}

fn asserts_false(stmt: &Stmt) -> bool {
    matches!(&stmt.kind, StmtKind::Assert(assertion) | StmtKind::Exhale(assertion)
        if matches!(assertion.kind, AssertionKind::Pure(Expr { kind: ExprKind::Bool(false), .. })))
}
