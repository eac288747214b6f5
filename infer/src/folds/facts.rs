//! The paper's XPure: where an obligation fails although its permissions are there, brings out the
//! facts that folded instances keep to themselves.
//!
//! In Viper that is `assert unfolding P(x) in true`, a *peek*, or `asserting` the same in an
//! expression. One level is tried first, then two, then pairs, which show that cells lie apart.

use silver::ir::*;
use symbex::{Family, Scene, Trust};

use super::build;
use super::entail::Solution;
use super::lack::Goal;
use super::place::Path;
use super::planner::{Halt, Phase, Planned, Planner, Steps, lines};
use super::wrap::Wrap;
use crate::guesses::drop_spare;

/// How many instances deep facts are looked for.
const DEPTH: usize = 2;

/// Among how many instances pairs are tried.
const PAIRED: usize = 5;

/// How many points back they are looked for.
const LOOKBACK: usize = 40;

/// How many steps it counts as to verify a goal.
const CHECK: u32 = 400;

impl<'p> Planner<'_, 'p> {
    /// How many obligations fail in the steps and then in the goal.
    pub fn failures(
        &mut self,
        scene: &Scene,
        steps: &[&'p Stmt],
        goal: Goal<'p>,
    ) -> Planned<usize> {
        self.spend(CHECK)?;
        let (mut scene, trust) = (scene.clone(), self.at.trust(Trust::Nothing));
        let checked = self.run(&mut scene, steps.iter().copied()).and_then(|()| match goal {
            Goal::Statements(stmts) => self.run(&mut scene, stmts),
            _ => Ok(goal.run(&mut self.at, &mut scene, &mut ())?),
        });
        self.at.trust(trust);
        checked.map(|()| self.at.failures().len())
    }

    /// Adds to a supply for a path the fewest steps that make its failures go away, if some do.
    pub fn add_facts(&mut self, path: &Path<'p>, solution: &mut Solution<'p>) -> Planned {
        let (scene, goal, steps) = (&path.scene, solution.goal, solution.steps.clone());
        let failures = self.failures(scene, &steps, goal)?;
        if failures == 0 {
            return Ok(());
        }
        // A fact may be needed by a fold, or lie in an instance that an unfold brings out.
        let unfolds =
            steps.iter().take_while(|step| matches!(step.kind, StmtKind::Unfold(_))).count();
        let mut middle = scene.clone();
        self.run(&mut middle, steps[..unfolds].iter().copied())?;
        let around = |peeks: &[&'p Stmt]| [&steps[..unfolds], peeks, &steps[unfolds..]].concat();
        let needed = self.helpful_peeks(&middle, failures, |this, peeks| {
            this.failures(scene, &around(peeks), goal)
        })?;
        if !needed.is_empty() {
            solution.steps = around(&needed);
            return Ok(());
        }
        for step in self.amount_changes(&solution.scene, goal)? {
            let more = [&steps[..], &[step]].concat();
            if self.failures(scene, &more, goal)? == 0 {
                solution.steps = more;
                return Ok(());
            }
        }
        self.add_earlier_facts(path, solution, failures)
    }

    /// Puts before an expression the facts that `check` needs, and adds them to the scene.
    pub fn add_facts_to(
        &mut self,
        scene: &mut Scene,
        expr: &Expr,
        check: Vec<StmtKind>,
    ) -> Planned {
        if !matches!(self.pass.phase, Phase::Facts | Phase::ContractFacts)
            || !self.pass.is_editable(expr.span)
        {
            return Ok(());
        }
        let check = self.pass.arenas.stmts.alloc_extend(check.into_iter().map(build::stmt));
        let goal = Goal::Statements(check);
        let failures = self.failures(scene, &[], goal)?;
        if failures == 0 {
            return Ok(());
        }
        let needed =
            self.helpful_peeks(scene, failures, |this, peeks| this.failures(scene, peeks, goal))?;
        for line in lines(self.program, &needed) {
            let head = format!("asserting ({})", line.trim_start_matches("assert "));
            let wrap = Wrap { span: expr.span, head, instance: None };
            if !self.pass.plan.wraps.contains(&wrap) {
                self.pass.plan.wraps.insert(0, wrap);
            }
        }
        self.run(scene, needed)
    }

    /// Inhales clauses, and gives their pure conjuncts the facts that make them well-defined.
    pub fn inhale_with_facts(&mut self, scene: &mut Scene, clauses: &'p [Assertion]) -> Planned {
        for clause in clauses {
            match &clause.kind {
                AssertionKind::Star(parts) => {
                    self.inhale_with_facts(scene, parts)?;
                    continue;
                }
                AssertionKind::Pure(expr) if self.is_partial(expr) => {
                    self.add_facts_to(scene, expr, vec![StmtKind::Inhale(clause.clone())])?
                }
                _ => {}
            }
            self.at.inhale(scene, std::slice::from_ref(clause), &mut ())?;
        }
        Ok(())
    }

    /// Whether an expression needs more than permissions in order to be well-defined.
    fn is_partial(&self, expr: &Expr) -> bool {
        let has_facts = |clause| {
            Node::Assertion(clause)
                .any(&mut |node| matches!(node, Node::Assertion(it) if !build::is_spatial(it)))
        };
        Node::Expr(expr).any(&mut |node| match node {
            Node::Expr(Expr { kind: ExprKind::Apply(it), .. }) => {
                self.program[it.function].requires.iter().any(has_facts)
            }
            Node::Expr(Expr { kind: ExprKind::Op(op, _), .. }) => {
                matches!(op, Op::Div | Op::Mod | Op::Fraction | Op::Index | Op::Update)
            }
            _ => false,
        })
    }

    /// The fewest of the shallowest peeks that lessen the failures, if any do.
    fn helpful_peeks(
        &mut self,
        scene: &Scene,
        failures: usize,
        count: impl Fn(&mut Self, &[&'p Stmt]) -> Planned<usize>,
    ) -> Planned<Steps<'p>> {
        let mut peeks = Steps::new();
        for depth in 1..=DEPTH + 1 {
            let claims = if depth > DEPTH { self.pairs(scene)? } else { self.peeks(scene, depth)? };
            if claims.is_empty() {
                continue;
            }
            peeks.extend(claims.into_iter().map(|claim| self.assert(claim)));
            let mut needed = self.fewest(peeks.clone(), failures, &count)?;
            for index in 0..needed.len() {
                let separations = self.separations(scene, needed[index])?;
                let fewest = if separations.is_empty() { 0 } else { count(self, &needed)? };
                for (claim, peek) in separations {
                    let mut instead = needed.clone();
                    instead[index] = claim;
                    if count(self, &instead)? <= fewest {
                        needed[index] = peek;
                        break;
                    }
                }
            }
            if !needed.is_empty() {
                return Ok(needed);
            }
        }
        Ok(Steps::new())
    }

    /// Each `x != y` that a peek teaches of its root, assumed and as a peek that says so. Silicon
    /// finds that two cells lie apart only if it is asked while it holds both.
    fn separations(&mut self, scene: &Scene, peek: &'p Stmt) -> Planned<Vec<(&'p Stmt, &'p Stmt)>> {
        let StmtKind::Assert(Assertion { kind: AssertionKind::Pure(claim), .. }) = &peek.kind
        else {
            return Ok(Vec::new());
        };
        let (mut body, mut accesses, mut after) = (claim, Vec::new(), scene.clone());
        while let ExprKind::Unfolding(access, inner) = &body.kind {
            accesses.push(&**access);
            body = inner;
        }
        self.run(&mut after, [peek])?;
        let root = accesses.last().and_then(|it| build::arguments(&it.resource).first());
        let Some(root) = root.filter(|root| root.ty == Type::Ref) else { return Ok(Vec::new()) };
        let (program, mut found) = (self.program, Vec::new());
        let references = self.pass.scopes.visible().filter(|&var| program[var].ty == Type::Ref);
        for var in Vec::from_iter(references) {
            let other = build::expr(ExprKind::Var(var), Type::Ref);
            let apart = self.keep_expr(build::test(Op::Ne, vec![other, root.clone()]));
            if !self.is_usable(scene, apart)? {
                break;
            }
            let value = self.value(scene, apart)?;
            if self.proves(&after, value)? && !self.proves(scene, value)? {
                let kind = AssertionKind::Pure(apart.clone());
                let assumed =
                    self.keep_stmt(StmtKind::Inhale(Assertion { span: apart.span, kind }));
                let wrap = |body, access: &&Access| build::unfolding(access, body);
                found.push((assumed, self.assert(accesses.iter().rev().fold(apart.clone(), wrap))));
            }
        }
        Ok(found)
    }

    /// `unfolding … in unfolding … in true` for instances side by side.
    fn pairs(&mut self, scene: &Scene) -> Planned<Vec<Expr>> {
        let (mut instances, mut pairs) = (self.instances(scene)?, Vec::new());
        instances.truncate(PAIRED);
        for (index, &first) in instances.iter().enumerate() {
            for &second in &instances[index + 1..] {
                pairs.push(build::unfolding(first, build::unfolding(second, build::truth())));
            }
        }
        Ok(pairs)
    }

    pub fn assert(&self, claim: Expr) -> &'p Stmt {
        self.keep_stmt(StmtKind::Assert(Assertion {
            span: claim.span,
            kind: AssertionKind::Pure(claim),
        }))
    }

    /// Looks for the facts in instances that the path has given away, each where it was last held.
    /// If they help, they are pinned there, and the search starts again.
    fn add_earlier_facts(
        &mut self,
        path: &Path<'p>,
        solution: &Solution<'p>,
        failures: usize,
    ) -> Planned {
        // A chunk that was given away under a condition is still there, but with another amount.
        let mut seen: Vec<_> = path.scene.holdings().chunks().collect();
        let (mut peeks, here) = (Vec::new(), self.pass.scopes.point);
        for visit in path.history.visits.iter().rev().take(LOOKBACK) {
            let mut chunks: Vec<_> = visit.scene.holdings().chunks().collect();
            chunks.retain(|chunk| {
                matches!(chunk.location.family, Family::Predicate(_)) && !seen.contains(chunk)
            });
            if chunks.is_empty() || self.pass.pins.is_given_up(visit.point) || !self.may_pin() {
                continue;
            }
            self.pass.scopes.point = visit.offset;
            for access in self.instances(&visit.scene)? {
                let location = self.locate(&visit.scene, &access.resource)?;
                if chunks.iter().any(|chunk| self.is_same(&visit.scene, &chunk.location, &location))
                {
                    peeks.push((visit, self.assert(build::unfolding(access, build::truth()))));
                }
            }
            seen.extend(chunks);
        }
        self.pass.scopes.point = here;
        let needed = self.fewest(peeks, failures, |this, peeks| {
            let mut scene = path.scene.clone();
            for &(visit, peek) in peeks {
                let mut earlier = visit.scene.knowing(&scene);
                this.run(&mut earlier, [peek])?;
                scene = scene.knowing(&earlier);
            }
            this.failures(&scene, &solution.steps, solution.goal)
        })?;
        needed.iter().for_each(|&(visit, peek)| self.pin(visit.point, peek));
        if needed.is_empty() { Ok(()) } else { Err(Halt::Replan) }
    }

    /// As few of the candidates as lessen the failures as much as all do; none, if all do not.
    fn fewest<T: Clone>(
        &mut self,
        mut candidates: Vec<T>,
        failures: usize,
        count: impl Fn(&mut Self, &[T]) -> Planned<usize>,
    ) -> Planned<Vec<T>> {
        let fewest = if candidates.is_empty() { failures } else { count(self, &candidates)? };
        if fewest >= failures {
            return Ok(Vec::new());
        }
        drop_spare(&mut candidates, |_, rest| -> Planned<bool> {
            Ok(!rest.is_empty() && count(self, rest)? <= fewest)
        })?;
        Ok(candidates)
    }

    /// `unfolding … in true` for each instance that lies `depth` deep.
    fn peeks(&mut self, scene: &Scene, depth: usize) -> Planned<Vec<Expr>> {
        let (instances, mut peeks) = (self.instances(scene)?, Vec::new());
        for &access in &instances {
            let mut bodies = vec![build::truth()];
            if depth > 1 {
                let mut inside = scene.clone();
                self.open(&mut inside, access)?;
                self.note_unfolding(access);
                let printer = self.printer();
                bodies = self.peeks(&inside, depth - 1)?;
                bodies.retain(|body| {
                    matches!(&body.kind, ExprKind::Unfolding(inner, _) if instances.iter().all(|outer| printer.access(outer) != printer.access(inner)))
                });
            }
            peeks.extend(bodies.into_iter().map(|body| build::unfolding(access, body)));
        }
        Ok(peeks)
    }

    /// The folds and unfolds that could change what a goal learns through `perm`.
    fn amount_changes(&mut self, scene: &Scene, goal: Goal<'p>) -> Planned<Steps<'p>> {
        let mut asked = Vec::new();
        for node in goal.nodes() {
            node.walk(&mut |node| {
                if let Node::Expr(Expr {
                    kind: ExprKind::Perm(it) | ExprKind::ForPerm(_, it, _),
                    ..
                }) = node
                {
                    asked.push(&**it);
                }
            });
        }
        if asked.is_empty() {
            return Ok(Steps::new());
        }
        let asked = asked.into_iter().map(|it| self.keep_access(it.clone(), build::write()));
        let mut instances: Vec<_> = asked.collect();
        instances.extend(self.instances(scene)?);
        instances.extend(self.pass.mentions.instances.iter().rev().take(8));
        let mut steps = Steps::new();
        for access in instances {
            if matches!(access.resource, Resource::Predicate(id, _) if self.program[id].body.is_some())
                && self.are_usable(
                    scene,
                    build::arguments(&access.resource).iter().chain([&access.amount]),
                )?
            {
                steps.extend(
                    [StmtKind::Unfold, StmtKind::Fold]
                        .map(|kind| self.keep_stmt(kind(access.clone()))),
                );
            }
        }
        Ok(steps)
    }
}
