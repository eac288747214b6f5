//! Finds one text for all the paths that reach a goal.
//!
//! What they all need goes before it. What only some need goes at the end of their own branch, and
//! failing that under an `if`. A step that belongs at a point which the pass has left behind is
//! *pinned* there, and the next pass runs it when it comes by.

use rustc_hash::{FxHashMap, FxHashSet};
use silver::ir::*;
use silver::source::Span;
use symbex::{Scene, Trust};

use super::entail::{Solution, Style};
use super::lack::Goal;
use super::planner::{Halt, Phase, Planned, Planner, Steps};

/// How often a goal is planned again because one path has put an `unfolding` into it.
const REWRITES: usize = 8;

/// How many points may get pinned statements. Each costs another pass.
const PINS: usize = 12;

/// How many points back a name or a fact is looked for.
pub const LOOKBACK: usize = 40;

/// A place for statements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Point {
    /// Before the statement that covers this span.
    Before(Span),
    /// At the end of the block of the method, loop, `package`, `if` or `elseif` with this span.
    End(Span),
    /// At the end of the `else` after the `if` or `elseif` with this span.
    Else(Span),
}

/// One way through a method.
#[derive(Clone, Default)]
pub struct Path<'p> {
    pub scene: Scene,
    /// The ends of blocks that it has passed since its last statement, innermost first.
    pub exits: Vec<Point>,
    /// The points at which steps can still be pinned, oldest first.
    pub visits: im::Vector<Visit>,
    /// The `if` or `while` whose condition it has just passed.
    pub fork: Option<&'p Stmt>,
}

/// A point, with the scene after the steps that it has so far.
#[derive(Clone)]
pub struct Visit {
    pub point: Point,
    /// Where names are looked up.
    pub offset: u32,
    /// Whether it is at the end of a branch, or before a jump.
    pub ends_block: bool,
    pub scene: Scene,
}

/// What one pass hands on to the next.
#[derive(Default)]
pub struct Pins<'p> {
    steps: FxHashMap<Point, Steps<'p>>,
    /// The points at which pinned steps did not help.
    given_up: FxHashSet<Point>,
}

impl Pins<'_> {
    fn give_up(&mut self, point: Point) {
        self.steps.remove(&point);
        self.given_up.insert(point);
    }
}

/// A path with the steps that it still needs a place for.
struct PathSteps<'a, 'p> {
    path: &'a mut Path<'p>,
    steps: Steps<'p>,
}

impl<'p> Planner<'_, 'p> {
    /// Plans what a goal needs at `point`, and runs that on each path.
    pub fn plan_before(&mut self, paths: &mut [Path<'p>], goal: Goal<'p>, point: Point) -> Planned {
        let mut steps = Vec::new();
        for _ in 0..REWRITES {
            steps.clear();
            let wraps = self.pass.plan.wraps.len();
            for path in paths.iter() {
                let mut solution = self.solve(&path.scene, goal)?;
                if !solution.is_complete {
                    self.refold_earlier(path, &solution)?;
                } else if self.pass.phase == Phase::Facts {
                    self.add_facts(path, &mut solution)?;
                }
                self.adopt(&solution);
                steps.push(solution.steps);
            }
            if self.pass.plan.wraps.len() == wraps || paths.len() == 1 {
                break;
            }
        }
        let needs = paths.iter_mut().zip(steps).map(|(path, steps)| PathSteps { path, steps });
        self.place(needs.collect(), point, (self.wrapped(goal), &[]))?;
        paths.iter_mut().for_each(|path| path.exits.clear());
        match point {
            Point::Before(_) => self.visit(paths, point, self.pass.offset),
            _ => Ok(()),
        }
    }

    /// Gives a goal that no statement can precede its `unfolding`s, and says how it then reads.
    pub fn add_unfoldings(&mut self, scene: &Scene, goal: Goal<'p>) -> Planned<Goal<'p>> {
        let solution = self.solve_in(Style::ExpressionsOnly, scene, goal)?;
        self.adopt(&solution);
        Ok(solution.goal)
    }

    /// Puts a solution's `unfolding`s into the plan, and keeps it for hints.
    fn adopt(&mut self, solution: &Solution<'p>) {
        self.pass.plan.wraps.extend_from_slice(&solution.wraps);
        if solution.is_complete && solution.steps.len() + solution.wraps.len() > 0 {
            self.pass.plan.solved.push(solution.clone());
        }
    }

    /// Places the paths' steps at `point` or at the paths' exits, and runs them. `later` is the
    /// goal, with the steps that are placed just before it.
    fn place(
        &mut self,
        mut needs: Vec<PathSteps<'_, 'p>>,
        point: Point,
        later: (Goal<'p>, &[&'p Stmt]),
    ) -> Planned {
        let mut shared = Steps::new();
        while let Some(&last) = needs.first().and_then(|need| need.steps.last())
            && needs
                .iter()
                .all(|need| need.steps.last().is_some_and(|&own| self.are_alike(&[own], &[last])))
        {
            needs.iter_mut().for_each(|need| _ = need.steps.pop());
            shared.insert(0, last);
        }
        let after = [&shared[..], later.1].concat();
        let is_placed = needs.iter().all(|need| need.steps.is_empty());
        if !is_placed && needs.iter().all(|need| !need.path.exits.is_empty()) {
            let exits: Vec<_> = needs.iter_mut().map(|need| need.path.exits.pop()).collect();
            for (index, &exit) in exits.iter().enumerate() {
                let Some(point) = exit.filter(|_| !exits[..index].contains(&exit)) else {
                    continue;
                };
                let own = needs.iter_mut().zip(&exits).filter(|(_, other)| **other == exit);
                let own = own.map(|(need, _)| PathSteps {
                    path: need.path,
                    steps: std::mem::take(&mut need.steps),
                });
                self.place(own.collect(), point, (later.0, &after))?;
            }
        } else if !is_placed {
            shared.splice(0..0, self.reconcile(&needs, (later.0, &after))?);
        }
        for step in &mut shared {
            *step = self.shortened(step, &needs)?;
            for need in &mut needs {
                self.run(&mut need.path.scene, [*step])?;
            }
        }
        self.record(point, &shared);
        Ok(())
    }

    /// The step with a variable or `null` for each argument that equals one on every path, and with
    /// arithmetic on literals worked out.
    fn shortened(&mut self, step: &'p Stmt, needs: &[PathSteps<'_, 'p>]) -> Planned<&'p Stmt> {
        let Some(access) = subject(step) else { return Ok(step) };
        let Resource::Predicate(id, args) = &access.resource else { return Ok(step) };
        let mut short = args.clone();
        for (arg, short) in args.iter().zip(&mut short) {
            if let (ExprKind::Op(..), Type::Int, [first, ..]) = (&arg.kind, &arg.ty, needs)
                && silver::analysis::is_plain(arg, false)
                && !Node::Expr(arg).mentions(|_| true)
            {
                let value = self.value(&first.path.scene, arg)?;
                *short = self.integer(value).unwrap_or_else(|| arg.clone());
            }
            if !matches!(arg.kind, ExprKind::Field(..)) {
                continue;
            }
            let mut names = self.variables_of(&arg.ty);
            names.extend((arg.ty == Type::Ref).then(Expr::null));
            for scene in needs.iter().map(|it| &it.path.scene) {
                let value = self.value(scene, arg)?;
                names.retain(|name| {
                    let own = match name.kind {
                        ExprKind::Var(var) => self.at.variable(scene, var),
                        _ => self.at.null(),
                    };
                    let equal = self.at.terms().eq(own, value);
                    self.at.knows(scene, equal)
                });
            }
            *short = names.into_iter().next().unwrap_or_else(|| arg.clone());
        }
        Ok(self.like(step, Access::new(Resource::Predicate(*id, short), access.amount.clone())))
    }

    /// The same kind of step, with another access.
    fn like(&self, step: &Stmt, access: Access) -> &'p Stmt {
        match step.kind {
            StmtKind::Fold(_) => self.keep_stmt(StmtKind::Fold(access)),
            StmtKind::Unfold(_) => self.keep_stmt(StmtKind::Unfold(access)),
            _ => self.inspection(&[&access], Expr::boolean(true)),
        }
    }

    fn record(&mut self, point: Point, steps: &[&'p Stmt]) {
        if !steps.is_empty() {
            self.pass.plan.statements.entry(point).or_default().extend(steps);
        }
    }

    /// Steps that suit paths with different needs and no branch left to tell them apart.
    fn reconcile(
        &mut self,
        needs: &[PathSteps<'_, 'p>],
        later: (Goal<'p>, &[&'p Stmt]),
    ) -> Planned<Steps<'p>> {
        let mut kinds: Vec<(&Steps, Vec<&Scene>)> = Vec::new();
        for need in needs {
            match kinds.iter_mut().find(|kind| self.are_alike(kind.0, &need.steps)) {
                Some(kind) => kind.1.push(&need.path.scene),
                None => kinds.push((&need.steps, vec![&need.path.scene])),
            }
        }
        kinds.sort_by_key(|kind| std::cmp::Reverse(kind.0.len()));
        for (steps, _) in &kinds {
            let mut suits_all = !steps.is_empty();
            for need in needs {
                suits_all = suits_all && self.suits(&need.path.scene, steps, later)?;
            }
            if suits_all {
                return Ok(steps.to_vec());
            }
        }
        self.hoist(needs)?;
        let mut steps = kinds.pop().map(|kind| kind.0.clone()).unwrap_or_default();
        let mut others: Vec<&Scene> = needs.iter().map(|need| &need.path.scene).collect();
        others.retain(|&scene| {
            !kinds.iter().flat_map(|kind| &kind.1).any(|&it| std::ptr::eq(it, scene))
        });
        for (own, scenes) in kinds.into_iter().rev() {
            if let Some(guard) = self.guard(own, &scenes, &others)? {
                steps = vec![self.conditional(guard, own, &steps)];
            }
            others.extend(scenes);
        }
        Ok(steps)
    }

    /// Whether the steps can be taken, and then leave nothing lacking.
    fn suits(
        &mut self,
        scene: &Scene,
        steps: &[&'p Stmt],
        later: (Goal<'p>, &[&'p Stmt]),
    ) -> Planned<bool> {
        let mut scene = scene.clone();
        for &step in steps.iter().chain(later.1) {
            if self.lack(&scene, Goal::statement(step))?.is_some() {
                return Ok(false);
            }
            self.run(&mut scene, [step])?;
        }
        Ok(!scene.is_dead() && self.lack(&scene, later.0)?.is_none())
    }

    /// Moves a path's first step back to the end of an earlier branch that only paths with that
    /// step have taken. If there is one, it asks for another pass.
    fn hoist(&mut self, needs: &[PathSteps<'_, 'p>]) -> Planned {
        for need in needs {
            let Some(&first) = need.steps.first() else { continue };
            for visit in self.earlier(need.path).into_iter().filter(|it| it.ends_block).take(PINS) {
                let (mut there, mut is_own) = (Vec::new(), true);
                for other in needs {
                    let passed = other.path.visits.iter().rfind(|it| it.point == visit.point);
                    is_own &= passed.is_none()
                        || other.steps.iter().any(|&it| self.are_alike(&[it], &[first]));
                    there.extend(passed.map(|passed| &passed.scene));
                }
                if is_own
                    && let Some(step) =
                        self.as_at(visit, |it| it.moved(first, &need.path.scene, &there))?
                {
                    self.pin(visit.point, step);
                    return Err(Halt::Replan);
                }
            }
        }
        Ok(())
    }

    /// Does some work with the names that were in scope at an earlier point.
    pub fn as_at<T>(&mut self, visit: &Visit, work: impl FnOnce(&mut Self) -> T) -> T {
        let here = std::mem::replace(&mut self.pass.offset, visit.offset);
        let result = work(self);
        self.pass.offset = here;
        result
    }

    /// The latest points of a path at which steps may still be pinned, latest first.
    pub fn earlier<'a>(&self, path: &'a Path) -> Vec<&'a Visit> {
        let Pins { steps, given_up } = &self.pass.pins;
        let count = steps.values().map(Vec::len).sum::<usize>() + given_up.len();
        let may_pin = count < PINS && self.pass.trust != Trust::Offline;
        let visits = path.visits.iter().rev().filter(|_| may_pin);
        visits.filter(|visit| !given_up.contains(&visit.point)).collect()
    }

    /// A step that is pinned to one point twice has not helped, so that point is given up.
    pub fn pin(&mut self, point: Point, step: &'p Stmt) {
        let mut pinned = self.pass.pins.steps.get(&point).into_iter().flatten();
        match pinned.any(|&earlier| self.are_alike(&[earlier], &[step])) {
            true => self.pass.pins.give_up(point),
            false => self.pass.pins.steps.entry(point).or_default().push(step),
        }
    }

    /// A step for the scene `here` in the names of earlier scenes, if it verifies in all of them.
    fn moved(
        &mut self,
        mut step: &'p Stmt,
        here: &Scene,
        there: &[&Scene],
    ) -> Planned<Option<&'p Stmt>> {
        if let (Some(access), [scene, ..]) = (subject(step), there) {
            let location = self.locate(here, &access.resource)?;
            let Some(named) = self.name(scene, &location)? else { return Ok(None) };
            step = self.like(step, Access::new(named.resource.clone(), access.amount.clone()));
        }
        for scene in there {
            if matches!(step.kind, StmtKind::If(..)) || !self.may_take(scene, step)? {
                return Ok(None);
            }
        }
        Ok(Some(step))
    }

    /// Whether a step can be written here, and verifies.
    pub fn may_take(&mut self, scene: &Scene, step: &'p Stmt) -> Planned<bool> {
        let goal = Goal::statement(step);
        Ok(self.pass.sees(Node::Stmt(step))
            && self.lack(scene, goal)?.is_none()
            && self.failures(scene, &[], goal)? == 0)
    }

    /// Runs what is pinned to a point, and notes the point on each path.
    pub fn visit(&mut self, paths: &mut [Path<'p>], point: Point, offset: u32) -> Planned {
        let pinned = self.pass.pins.steps.get(&point).cloned().unwrap_or_default();
        for path in paths {
            if !pinned.is_empty() {
                if !self.suits(&path.scene, &pinned, (Goal::Statements(&[]), &[]))? {
                    self.pass.pins.give_up(point);
                    return Err(Halt::Replan);
                }
                self.run(&mut path.scene, pinned.iter().copied())?;
                path.exits.clear();
            }
            let (scene, ends_block) = (path.scene.clone(), !matches!(point, Point::Before(_)));
            path.visits.push_back(Visit { point, offset, ends_block, scene });
        }
        self.record(point, &pinned);
        Ok(())
    }

    /// A condition that holds in `scenes` and not in `others`: one that the member has mentioned,
    /// or failing that a test of `perm`.
    fn guard(
        &mut self,
        steps: &[&'p Stmt],
        scenes: &[&Scene],
        others: &[&Scene],
    ) -> Planned<Option<Expr>> {
        let written = self.pass.mentions.conditions.iter().rev().take(16);
        let mut candidates: Vec<_> = written.flat_map(|&it| [it.clone(), it.negated()]).collect();
        for step in steps {
            Node::Stmt(step).walk(&mut |node| {
                let Node::Stmt(step) = node else { return };
                let Some(access) = subject(step) else { return };
                let op = if let StmtKind::Fold(_) = step.kind { Op::Lt } else { Op::Ge };
                let held = Expr::new(ExprKind::Perm(Box::new(access.resource.clone())), Type::Perm);
                candidates.push(match (&access.amount.kind, op) {
                    (ExprKind::Wildcard, Op::Lt) => {
                        Expr::condition(Op::Eq, vec![held, Expr::amount(0, 1)])
                    }
                    (ExprKind::Wildcard, _) => {
                        Expr::condition(Op::Gt, vec![held, Expr::amount(0, 1)])
                    }
                    _ => Expr::condition(op, vec![held, access.amount.clone()]),
                });
            });
        }
        'candidates: for candidate in candidates {
            let candidate = self.keep_expr(candidate);
            for (scene, truth) in
                scenes.iter().map(|it| (it, true)).chain(others.iter().map(|it| (it, false)))
            {
                if !self.is_usable(scene, candidate)? {
                    continue 'candidates;
                }
                let mut scene = (*scene).clone();
                let value = self.at.value(&mut scene, candidate)?;
                let value = if truth { value } else { self.at.terms().not(value) };
                if !self.proves(&scene, value)? {
                    continue 'candidates;
                }
            }
            return Ok(Some(candidate.clone()));
        }
        Ok(None)
    }
}

/// The instance of a `fold`, an `unfold` or an `assert unfolding … in true`.
fn subject(step: &Stmt) -> Option<&Access> {
    match &step.kind {
        StmtKind::Fold(access) | StmtKind::Unfold(access) => Some(access),
        StmtKind::Assert(Assertion { kind: AssertionKind::Pure(claim), .. }) => match &claim.kind {
            ExprKind::Unfolding(access, body) if matches!(body.kind, ExprKind::Bool(true)) => {
                Some(access)
            }
            _ => None,
        },
        _ => None,
    }
}
