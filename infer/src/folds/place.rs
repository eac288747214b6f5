//! Finds one text for all the paths that reach a demand.
//!
//! What they all need goes before it. What only some need goes at the end of their own branch, and
//! failing that under an `if`.

use silver::ir::*;
use silver::source::Span;
use symbex::{Scene, Trust};

use super::names::cover;
use super::needs::Demand;
use super::planner::{Aim, Cure, Halt, Planned, Planner, Point, Steps};
use super::supply::{Style, Supply};
use super::syntax;

/// How often a demand is planned again because one path has put an `unfolding` into it.
const REWRITES: usize = 8;

/// How many points may get pinned statements. Each costs a new start.
const PINS: usize = 12;

/// One way through a method.
#[derive(Clone)]
pub struct Path {
    pub scene: Scene,
    /// The ends of blocks that it has passed since its last statement, innermost first.
    pub exits: Vec<Point>,
    /// The points that it has passed, and at which steps can still be pinned.
    pub trail: Trail,
}

/// A point, after the steps that it has so far.
#[derive(Clone)]
pub struct Visit {
    pub point: Point,
    /// Where names are looked up.
    pub offset: u32,
    pub scene: Scene,
}

/// Oldest first.
pub type Trail = im::Vector<Visit>;

impl Path {
    pub fn new(scene: Scene) -> Path {
        Path { scene, exits: Vec::new(), trail: Trail::new() }
    }
}

/// A path with the steps that it still needs a place for.
struct Claim<'a, 'p> {
    path: &'a mut Path,
    steps: Steps<'p>,
}

impl<'p> Planner<'p> {
    /// Plans what a demand needs at `point`, runs that on each path, and gives the demand as it
    /// now reads.
    pub fn settle(
        &mut self,
        paths: &mut [Path],
        mut demand: Demand<'p>,
        point: Point,
    ) -> Planned<Demand<'p>> {
        let mut supplies = Vec::new();
        for round in 1..=REWRITES {
            supplies.clear();
            let mut is_rewritten = false;
            for path in paths.iter() {
                let mut supply = self.supply(&path.scene, demand)?;
                if !supply.is_complete {
                    self.refold_earlier(path, &supply)?;
                } else if self.aim == Aim::Facts {
                    self.add_facts(path, &mut supply)?;
                }
                is_rewritten |= !supply.wraps.is_empty();
                demand = self.adopt(&supply);
                supplies.push(supply);
            }
            if !is_rewritten || paths.len() == 1 || round == REWRITES {
                break;
            }
        }
        let claims = paths
            .iter_mut()
            .zip(supplies)
            .map(|(path, supply)| Claim { path, steps: supply.steps });
        self.place(claims.collect(), point, (demand, &[]))?;
        paths.iter_mut().for_each(|path| path.exits.clear());
        if let Point::Before(_) = point {
            self.pass(paths, point, self.scopes.point)?;
        }
        Ok(demand)
    }

    /// Gives a demand that no statement can precede its `unfolding`s.
    pub fn frame(&mut self, scene: &Scene, demand: Demand<'p>) -> Planned<Demand<'p>> {
        let supply = self.supply_in(Style::ExpressionsOnly, scene, demand)?;
        Ok(self.adopt(&supply))
    }

    fn adopt(&mut self, supply: &Supply<'p>) -> Demand<'p> {
        let site = match supply.demand {
            Demand::Statements(stmts) => cover(stmts.iter().map(|it| it.span)),
            Demand::Exhale(clauses) | Demand::Inhale(clauses) => {
                cover(clauses.iter().map(|it| it.span))
            }
            Demand::Value(expr) => expr.span,
        };
        if let Some(lack) = supply.first_lack.filter(|_| supply.is_complete) {
            let cure = Cure {
                site,
                lack,
                lines: self.text(&supply.steps),
                wraps: supply.wraps.clone(),
                is_hopeful: supply.is_hopeful,
            };
            self.plan.cures.push(cure);
        }
        self.plan.wraps.extend(supply.wraps.iter().cloned());
        supply.demand
    }

    /// Places the claims' steps at `point` or at the paths' exits, and runs them. `later` is the
    /// demand, with the steps that are placed just before it.
    fn place(
        &mut self,
        mut claims: Vec<Claim<'_, 'p>>,
        point: Point,
        later: (Demand<'p>, &[&'p Stmt]),
    ) -> Planned {
        let mut shared = Steps::new();
        while let Some(&last) = claims.first().and_then(|claim| claim.steps.last())
            && claims.iter().all(|claim| {
                claim.steps.last().is_some_and(|&own| self.text(&[own]) == self.text(&[last]))
            })
        {
            claims.iter_mut().for_each(|claim| _ = claim.steps.pop());
            shared.insert(0, last);
        }
        let after = [&shared[..], later.1].concat();
        let is_placed = claims.iter().all(|claim| claim.steps.is_empty());
        if !is_placed && claims.iter().all(|claim| !claim.path.exits.is_empty()) {
            let exits: Vec<_> = claims.iter_mut().map(|claim| claim.path.exits.pop()).collect();
            for (index, &exit) in exits.iter().enumerate() {
                let Some(point) = exit.filter(|_| !exits[..index].contains(&exit)) else {
                    continue;
                };
                let own = claims.iter_mut().zip(&exits).filter(|(_, other)| **other == exit);
                let own = own.map(|(claim, _)| Claim {
                    path: claim.path,
                    steps: std::mem::take(&mut claim.steps),
                });
                self.place(own.collect(), point, (later.0, &after))?;
            }
        } else if !is_placed {
            shared.splice(0..0, self.reconcile(&claims, (later.0, &after))?);
        }
        for step in &mut shared {
            *step = self.shortened(step, &claims)?;
            for claim in &mut claims {
                self.run(&mut claim.path.scene, [*step])?;
            }
        }
        self.record(point, &shared);
        Ok(())
    }

    /// The step with a variable or `null` for each argument that equals one on every path.
    fn shortened(&mut self, step: &'p Stmt, claims: &[Claim<'_, 'p>]) -> Planned<&'p Stmt> {
        let Some(access) = syntax::subject(step) else { return Ok(step) };
        let Resource::Predicate(id, args) = &access.resource else { return Ok(step) };
        let mut short = args.clone();
        for (arg, short) in
            args.iter().zip(&mut short).filter(|it| matches!(it.0.kind, ExprKind::Field(..)))
        {
            let variables = self.scopes.visible().filter(|&var| self.program[var].ty == arg.ty);
            let null = (arg.ty == Type::Ref).then_some(ExprKind::Null);
            let kinds: Vec<_> = variables.map(ExprKind::Var).chain(null).collect();
            let values = claims.iter().map(|claim| self.value(&claim.path.scene, arg));
            let values = values.collect::<Planned<Vec<_>>>()?;
            let is_equal = |kind: &ExprKind| {
                claims.iter().zip(&values).all(|(claim, &value)| {
                    let (explorer, scene) = (&mut self.explorer, &claim.path.scene);
                    let own = if let ExprKind::Var(var) = *kind {
                        explorer.variable(scene, var)
                    } else {
                        explorer.null()
                    };
                    let equal = explorer.terms().eq(own, value);
                    explorer.knows(scene, equal)
                })
            };
            if let Some(kind) = kinds.into_iter().find(is_equal) {
                *short = syntax::expr(kind, arg.ty.clone());
            }
        }
        Ok(self.like(step, syntax::access(Resource::Predicate(*id, short), access.amount.clone())))
    }

    /// The same kind of step, with another access.
    fn like(&self, step: &Stmt, access: Access) -> &'p Stmt {
        match step.kind {
            StmtKind::Fold(_) => self.keep_stmt(StmtKind::Fold(access)),
            StmtKind::Unfold(_) => self.keep_stmt(StmtKind::Unfold(access)),
            _ => self.assert(syntax::unfolding(&access, syntax::truth())),
        }
    }

    pub fn record(&mut self, point: Point, steps: &[&Stmt]) {
        if !steps.is_empty() {
            self.plan.statements.push((point, self.text(steps)));
        }
    }

    /// Steps that suit paths with different needs and no branch left to tell them apart.
    fn reconcile(
        &mut self,
        claims: &[Claim<'_, 'p>],
        later: (Demand<'p>, &[&'p Stmt]),
    ) -> Planned<Steps<'p>> {
        let mut kinds: Vec<(&Steps, Vec<&Scene>)> = Vec::new();
        for claim in claims {
            match kinds.iter_mut().find(|kind| self.text(kind.0) == self.text(&claim.steps)) {
                Some(kind) => kind.1.push(&claim.path.scene),
                None => kinds.push((&claim.steps, vec![&claim.path.scene])),
            }
        }
        kinds.sort_by_key(|kind| std::cmp::Reverse(kind.0.len()));
        for (steps, _) in &kinds {
            let mut suits_all = !steps.is_empty();
            for claim in claims {
                suits_all = suits_all && self.suits(&claim.path.scene, steps, later)?;
            }
            if suits_all {
                return Ok(steps.to_vec());
            }
        }
        self.hoist(claims)?;
        let mut steps = kinds.pop().map(|kind| kind.0.clone()).unwrap_or_default();
        let mut others: Vec<&Scene> = claims.iter().map(|claim| &claim.path.scene).collect();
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
        later: (Demand<'p>, &[&'p Stmt]),
    ) -> Planned<bool> {
        let mut scene = scene.clone();
        for &step in steps.iter().chain(later.1) {
            if self.lack(&scene, Demand::Statements(std::slice::from_ref(step)))?.is_some() {
                return Ok(false);
            }
            self.run(&mut scene, [step])?;
        }
        Ok(!scene.is_dead() && self.lack(&scene, later.0)?.is_none())
    }

    /// Moves a path's first step back to the end of an earlier branch that only paths with that
    /// step have taken. If there is one, the search starts again.
    fn hoist(&mut self, claims: &[Claim<'_, 'p>]) -> Planned {
        for claim in claims {
            let Some(&first) = claim.steps.first().filter(|_| self.may_pin()) else { continue };
            let ends =
                claim.path.trail.iter().rev().filter(|it| !matches!(it.point, Point::Before(_)));
            for visit in ends.take(PINS) {
                let (mut there, mut is_own) = (Vec::new(), !self.unpinned.contains(&visit.point));
                for other in claims {
                    let passed = other.path.trail.iter().rfind(|it| it.point == visit.point);
                    is_own &= passed.is_none()
                        || other.steps.iter().any(|&it| self.text(&[it]) == self.text(&[first]));
                    there.extend(passed.map(|passed| &passed.scene));
                }
                let here = std::mem::replace(&mut self.scopes.point, visit.offset);
                let step =
                    if is_own { self.moved(first, &claim.path.scene, &there)? } else { None };
                self.scopes.point = here;
                if let Some(step) = step {
                    self.pin(visit.point, step);
                    return Err(Halt::Replan);
                }
            }
        }
        Ok(())
    }

    pub fn may_pin(&self) -> bool {
        let pins = self.pinned.values().map(Vec::len).sum::<usize>() + self.unpinned.len();
        pins < PINS && self.trust != Trust::Offline
    }

    /// A step that is pinned to one point twice has not helped, so that point is given up.
    pub fn pin(&mut self, point: Point, step: &'p Stmt) {
        let mut pinned = self.pinned.remove(&point).unwrap_or_default();
        if pinned.iter().any(|&earlier| self.text(&[earlier]) == self.text(&[step])) {
            self.unpinned.insert(point);
        } else {
            pinned.push(step);
            self.pinned.insert(point, pinned);
        }
    }

    /// A step for the scene `here` in the names of earlier scenes, if it verifies in all of them.
    fn moved(
        &mut self,
        mut step: &'p Stmt,
        here: &Scene,
        there: &[&Scene],
    ) -> Planned<Option<&'p Stmt>> {
        if let (Some(access), [scene, ..]) = (syntax::subject(step), there) {
            let (location, names) = (self.locate(here, &access.resource)?, self.names(scene, &[])?);
            let Some(named) = self.name(scene, &names, &location)? else { return Ok(None) };
            step = self.like(step, syntax::access(named.resource.clone(), access.amount.clone()));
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
        let demand = Demand::Statements(std::slice::from_ref(step));
        Ok(self.scopes.allows(Node::Stmt(step))
            && self.lack(scene, demand)?.is_none()
            && self.failures(scene, &[], demand)? == 0)
    }

    /// Runs what is pinned to a point, and notes the point on each path.
    fn pass(&mut self, paths: &mut [Path], point: Point, offset: u32) -> Planned {
        let pinned = self.pinned.get(&point).cloned().unwrap_or_default();
        for path in paths {
            if !pinned.is_empty() {
                if !self.suits(&path.scene, &pinned, (Demand::Statements(&[]), &[]))? {
                    self.pinned.remove(&point);
                    self.unpinned.insert(point);
                    return Err(Halt::Replan);
                }
                self.run(&mut path.scene, pinned.iter().copied())?;
                path.exits.clear();
            }
            path.trail.push_back(Visit { point, offset, scene: path.scene.clone() });
        }
        self.record(point, &pinned);
        Ok(())
    }

    /// Ends a branch.
    pub fn leave_branch(&mut self, paths: &mut [Path], point: Point, offset: u32) -> Planned {
        self.pass(paths, point, offset)?;
        paths.iter_mut().for_each(|path| path.exits.push(point));
        Ok(())
    }

    /// A condition that holds in `scenes` and not in `others`. The last resort asks for an amount.
    fn guard(
        &mut self,
        steps: &[&'p Stmt],
        scenes: &[&Scene],
        others: &[&Scene],
    ) -> Planned<Option<Expr>> {
        let written = self.mentions.conditions.iter().rev().take(16);
        let mut candidates: Vec<_> =
            written.flat_map(|&it| [it.clone(), syntax::not(it)]).collect();
        for step in steps {
            Node::Stmt(step).walk(&mut |node| {
                let Node::Stmt(step) = node else { return };
                let Some(access) = syntax::subject(step) else { return };
                let op = if let StmtKind::Fold(_) = step.kind { Op::Lt } else { Op::Ge };
                let held =
                    syntax::expr(ExprKind::Perm(Box::new(access.resource.clone())), Type::Perm);
                candidates.push(match (&access.amount.kind, op) {
                    (ExprKind::Wildcard, Op::Lt) => {
                        syntax::test(Op::Eq, vec![held, syntax::fraction(0, 1)])
                    }
                    (ExprKind::Wildcard, _) => {
                        syntax::test(Op::Gt, vec![held, syntax::fraction(0, 1)])
                    }
                    _ => syntax::test(op, vec![held, access.amount.clone()]),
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
                let value = self.explorer.value(&mut scene, candidate)?;
                let value = if truth { value } else { self.explorer.terms().not(value) };
                if !self.proves(&scene, value)? {
                    continue 'candidates;
                }
            }
            return Ok(Some(candidate.clone()));
        }
        Ok(None)
    }
}

/// The offset just inside the end of a block that ends with these statements.
pub fn end_of(stmts: &[Stmt], owner: Span) -> u32 {
    stmts.iter().map(|stmt| stmt.span.end).max().unwrap_or(owner.start)
}
