//! What folds does at each point of the executor's run: the paper's forward verification.
//!
//! The executor takes all paths to a statement together. The planner then chooses steps that give
//! each path what the statement needs, and runs them, so the executor goes on as it will in the
//! finished program.

use std::{ptr, slice};

use indexmap::IndexMap;
use silver::cfg::{End, Exit};
use silver::ir::*;
use smt::Term;
use symbex::Scene;
use symbex::client::{Client, Flow, Handle, Position, Role, Solved, Step};

use super::lack::Goal;
use super::place::{Path, Point};
use super::planner::{Halt, Pass, Planned, Planner};
use super::source::elseif;

/// Beyond this many paths, those whose heaps look alike are joined before the next `if` or loop.
const PATHS: usize = 4;

/// Beyond this many, the rest are joined whatever their heaps look like.
const MOST_PATHS: usize = 24;

impl<'p> Pass<'p> {
    /// Lets the planner work, unless the search has ended. Gives `None` if it has, or does now.
    fn plan<T>(
        &mut self,
        at: &mut Handle<'_, 'p>,
        work: impl FnOnce(&mut Planner<'_, 'p>) -> Planned<T>,
    ) -> Solved<Option<T>> {
        if self.halt.is_some() {
            return Ok(None);
        }
        match work(&mut Planner { at: at.reborrow(), program: self.program, pass: self }) {
            Ok(result) => Ok(Some(result)),
            Err(Halt::Solver(error)) => Err(error),
            Err(halt) => {
                self.halt.get_or_insert(halt);
                Ok(None)
            }
        }
    }
}

impl<'p> Client<'p> for Pass<'p> {
    /// Paths stay apart while they are planned for, since each may need other steps.
    fn joins(&mut self, _: &mut Handle<'_, 'p>, _: &mut Vec<Scene>) -> Solved<bool> {
        Ok(self.is_replaying())
    }

    fn runs_in_step(&self) -> bool {
        true
    }

    fn together(
        &mut self,
        at: &mut Handle<'_, 'p>,
        scenes: &mut Vec<Scene>,
        position: Position<'_, 'p>,
    ) -> Solved {
        // A trial of a `package` has positions of its own, before and after the script.
        if self.packages.len() != self.planned_packages {
            return Ok(());
        }
        let recall = |mut scene: Scene| {
            let earlier = self.paths[*scene.tag()].clone();
            Path { scene, ..earlier }
        };
        let mut paths = Vec::from_iter(scenes.drain(..).map(recall));
        if self.phase.plans_bodies()
            && self.plan(at, |it| it.arrive(&mut paths, position))?.is_some()
        {
            for mut path in paths {
                *path.scene.tag() = self.paths.len();
                scenes.push(std::mem::take(&mut path.scene));
                self.paths.push(path);
            }
        }
        Ok(())
    }

    fn before(
        &mut self,
        at: &mut Handle<'_, 'p>,
        scene: &mut Scene,
        step: Step<'p>,
    ) -> Solved<Flow> {
        let flow = self.plan(at, |it| it.before(scene, step))?;
        if let Step::Statement(stmt @ Stmt { kind: StmtKind::Package(..), .. }) = step {
            self.packages.push(stmt);
        }
        Ok(flow.unwrap_or(Flow::Skip))
    }

    fn after(&mut self, at: &mut Handle<'_, 'p>, scene: &mut Scene, step: Step<'p>) -> Solved {
        match step {
            Step::Statement(Stmt { kind: StmtKind::Package(..), .. }) => _ = self.packages.pop(),
            Step::Inhale(_, Role::WandLeft(_)) if !self.is_replaying() => {
                if let Some(start) = self.plan(at, |it| it.start_script(scene))? {
                    *scene = start;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// The executor asks for `unfolding`s only of a client that says so here.
    fn mends_permissions(&self) -> bool {
        !self.plan.wraps.is_empty()
    }

    fn unfoldings(&mut self, expr: &'p Expr) -> Vec<&'p Access> {
        let wraps = self.plan.wraps.iter().filter(|wrap| wrap.span == expr.span);
        let instances = Vec::from_iter(wraps.filter_map(|wrap| wrap.instance));
        if instances.is_empty() || self.inside_wraps.contains(&ptr::from_ref(expr)) {
            return Vec::new();
        }
        // Several nested nodes can have one span. Only the outermost is wrapped.
        Node::Expr(expr).walk(&mut |node| match node {
            Node::Expr(part) if part.span == expr.span && !ptr::eq(part, expr) => {
                self.inside_wraps.insert(part);
            }
            _ => {}
        });
        instances
    }
}

impl<'p> Planner<'_, 'p> {
    /// Deals with what happens on one path at a time.
    fn before(&mut self, scene: &mut Scene, step: Step<'p>) -> Planned<Flow> {
        self.spend(1)?;
        if self.pass.is_replaying() {
            self.replay(scene, step)?;
        }
        match step {
            Step::Inhale(clauses, Role::Precondition | Role::Postcondition | Role::Body) => {
                self.inhale_contract(scene, clauses)?;
            }
            Step::Evaluate(body, Role::Body) => {
                self.add_unfoldings(scene, Goal::Value(body))?;
                let Member::Function(id) = self.pass.member else { return Ok(Flow::Take) };
                let mut check = vec![StmtKind::Assign(self.program[id].result, body.clone())];
                check.extend(self.program[id].ensures.iter().cloned().map(StmtKind::Assert));
                self.add_facts_to(scene, body, check)?;
                self.at.assume(scene, Term::FALSE);
            }
            // A measure may read what no fold will be inferred for, which would end the path.
            Step::Statement(stmt) if self.pass.is_termination_check(stmt) => {}
            Step::Statement(Stmt { kind: StmtKind::Fold(it) | StmtKind::Unfold(it), .. }) => {
                return self.decide_case(scene, it).map(|()| Flow::Take);
            }
            _ => return Ok(Flow::Take),
        }
        Ok(Flow::Skip)
    }

    /// Inhales clauses, with the `unfolding`s and the facts that they need.
    fn inhale_contract(&mut self, scene: &mut Scene, clauses: &'p [Assertion]) -> Planned {
        clauses.iter().for_each(|clause| self.note_mentions(Node::Assertion(clause), &[]));
        let Goal::Inhale(clauses) = self.add_unfoldings(scene, Goal::Inhale(clauses))? else {
            return Ok(());
        };
        self.inhale_with_facts(scene, clauses)
    }

    /// Plans what the paths need at a position, and drops those that have nothing more to show.
    fn arrive(&mut self, paths: &mut Vec<Path<'p>>, position: Position<'_, 'p>) -> Planned {
        let Position { cfg, block: index, next } = position;
        let block = &cfg.blocks[index];
        let innermost_loop = block.loops.last().and_then(|&head| cfg.blocks[head].opener);
        for mut path in std::mem::take(paths) {
            let fork = path.fork.take();
            if fork.zip(innermost_loop).is_some_and(|(fork, head)| ptr::eq(fork, head)) {
                // What is done before a loop does not reach its body.
                path.visits.clear();
            }
            if !(path.scene.is_dead() || fork.is_some() && self.proves(&path.scene, Term::FALSE)?) {
                paths.push(path);
            }
        }
        if paths.is_empty() {
            return Ok(());
        } else if let Some(stmt) = block.stmts.get(next) {
            // A label has had its turn at the end of each block that leads to it.
            let is_label = matches!(stmt.kind, StmtKind::Label(..));
            return if is_label { Ok(()) } else { self.before_statement(paths, stmt) };
        }
        if let End::Before(stmt) = block.end {
            self.before_statement(paths, stmt)?;
        }
        match (block.end, block.exit) {
            (End::Before(stmt), Exit::Jump(target)) => {
                self.before_jump(paths, stmt, position, target)?;
            }
            (End::Before(_), _) => self.thin_out(paths),
            (End::Condition(_), Exit::Branch { condition, .. }) => {
                for path in paths.iter() {
                    self.add_unfoldings(&path.scene, Goal::Value(condition))?;
                    let condition = self.wrapped_expr(condition);
                    let check = vec![StmtKind::If(condition.clone(), Vec::new(), Vec::new())];
                    self.add_facts_to(&mut path.scene.clone(), condition, check)?;
                }
            }
            (End::Side(..), _) => {
                if let Some((point, offset)) = self.pass.point_at(block.end) {
                    self.visit(paths, point, offset)?;
                    paths.iter_mut().for_each(|path| path.exits.push(point));
                }
            }
            (end, _) => {
                self.at_end(paths, end)?;
                paths.clear();
            }
        }
        for path in paths.iter_mut().filter(|_| matches!(block.exit, Exit::Branch { .. })) {
            (path.fork, path.exits) = (block.end.statement(), Vec::new());
        }
        Ok(())
    }

    /// Plans what a statement of the user's text needs, if one starts with `stmt`.
    fn before_statement(&mut self, paths: &mut [Path<'p>], stmt: &'p Stmt) -> Planned {
        let written = self.pass.written.get(&ptr::from_ref(stmt)).copied();
        if let Some((stmts, span)) = written {
            self.pass.move_to(span);
            let goal = match &stmt.kind {
                _ if !self.pass.is_compound(stmt) => {
                    stmts.iter().for_each(|stmt| self.note_mentions(Node::Stmt(stmt), &[]));
                    Goal::Statements(stmts)
                }
                StmtKind::If(..) => {
                    Goal::statement(self.pass.arenas.stmts.alloc(conditions_of(stmt)))
                }
                StmtKind::Package(wand, _) => return self.plan_script(paths, stmt, wand),
                _ => return Ok(()),
            };
            self.plan_before(paths, goal, Point::Before(span))?;
        }
        if let StmtKind::If(condition, ..) = &stmt.kind {
            self.note_condition(self.wrapped_expr(condition).clone());
        }
        Ok(())
    }

    /// Plans for the invariants of the block that a `while`, a label or a `goto` leads to.
    fn before_jump(
        &mut self,
        paths: &mut Vec<Path<'p>>,
        stmt: &'p Stmt,
        Position { cfg, block, .. }: Position<'_, 'p>,
        target: usize,
    ) -> Planned {
        let (from, to, point) = (&cfg.blocks[block], &cfg.blocks[target], Point::Before(stmt.span));
        let is_editable = self.pass.is_editable(stmt.span);
        if !is_editable && (to.invariants.is_empty() || !matches!(stmt.kind, StmtKind::Goto(_))) {
            return Ok(());
        }
        for path in paths.iter().filter(|_| !from.loops.contains(&target)) {
            // The invariants must be well-formed by themselves, in any iteration.
            let mut scene = path.scene.emptied();
            let written = to.head.iter().flat_map(|head| &head.written);
            written.for_each(|&var| self.at.havoc(&mut scene, var));
            self.inhale_contract(&mut scene, to.invariants)?;
        }
        for path in paths.iter_mut().filter(|_| !to.invariants.is_empty()) {
            // The invariants may ask for what a loop that the jump leaves has kept out of reach.
            let shared = from.loops.iter().take_while(|it| to.loops.contains(it)).count();
            self.at.leave_loops(&mut path.scene, shared)?;
        }
        self.plan_before(paths, Goal::Exhale(to.invariants), point)?;
        if is_editable && matches!(stmt.kind, StmtKind::Goto(_)) {
            let visits = paths.iter_mut().filter_map(|path| path.visits.back_mut());
            visits.for_each(|visit| visit.ends_block = true);
        }
        if to.head.is_some() {
            self.thin_out(paths);
        } else if is_editable
            && from.loops == to.loops
            && to.opener.is_some_and(|label| self.pass.may_move_before(stmt, label))
        {
            paths.iter_mut().for_each(|path| path.exits.push(point));
        }
        Ok(())
    }

    /// Plans for what is exhaled at the end of a loop's body, a proof script or the method.
    fn at_end(&mut self, paths: &mut [Path<'p>], end: End<'p>) -> Planned {
        let Some((point, offset)) = self.pass.point_at(end) else { return Ok(()) };
        self.pass.offset = offset;
        let owner = end.statement().or(self.pass.packages.last().copied());
        let clauses = match (owner.map(|it| &it.kind), self.pass.member) {
            (Some(StmtKind::While(_, invariants, _)), _) => invariants,
            (Some(StmtKind::Package(wand, _)), _) => {
                // A `let` on the right side may read what that side does not give permission to.
                if let AssertionKind::Let(var, value, _) = &wand.right.kind {
                    let read = self.keep_stmt(StmtKind::Assign(*var, value.clone()));
                    self.plan_before(paths, Goal::statement(read), point)?;
                }
                slice::from_ref(&wand.right)
            }
            (None, Member::Method(id)) => &self.program[id].ensures,
            _ => &[],
        };
        self.plan_before(paths, Goal::Exhale(clauses), point)
    }

    /// Keeps the number of paths from doubling at every `if`.
    fn thin_out(&mut self, paths: &mut Vec<Path<'p>>) {
        if paths.len() <= PATHS {
            return;
        }
        let mut groups: IndexMap<Vec<_>, Vec<Path>> = IndexMap::new();
        for path in paths.drain(..) {
            let holdings = path.scene.holdings();
            let mut shape =
                Vec::from_iter(holdings.chunks().map(|it| (it.location.family, it.amount)));
            shape.sort_unstable();
            match groups.len() >= MOST_PATHS {
                true => groups[0].push(path),
                false => groups.entry(shape).or_default().push(path),
            }
        }
        for mut group in groups.into_values() {
            paths.extend(match group.len() {
                1 => group.pop(),
                _ => self.join(&group).map(|scene| Path { scene, ..Path::default() }),
            });
        }
    }

    /// One scene that stands for all these paths.
    pub fn join(&mut self, paths: &[Path]) -> Option<Scene> {
        let start = paths.first()?.scene.knowing(&Scene::default());
        self.at.join(&start, paths.iter().map(|path| path.scene.clone()).collect())
    }
}

/// An `if` with its `elseif`s, and nothing in the branches. No statement fits between those
/// conditions, so they are one goal.
fn conditions_of(stmt: &Stmt) -> Stmt {
    let StmtKind::If(condition, ..) = &stmt.kind else { return stmt.clone() };
    let next = Vec::from_iter(elseif(stmt).map(conditions_of));
    Stmt { kind: StmtKind::If(condition.clone(), Vec::new(), next), span: stmt.span }
}
