//! The paper's XPure: where an obligation fails although its permissions are there, brings out the
//! facts inside folded instances.
//!
//! In Viper that takes an *inspection*: `assert unfolding P(x) in true`, or `asserting` the same in
//! an expression. One level is tried first, then two, then pairs of instances, which show that
//! their cells lie apart. Deeper than that, the predicates' computed invariants say where to look.

use silver::ir::*;
use silver::source::Span;
use symbex::{Family, Scene, Trust};

use super::entail::Solution;
use super::lack::Goal;
use super::place::{LOOKBACK, Path};
use super::planner::{Halt, Phase, Planned, Planner, Steps, lines};
use super::unfold::Chain;
use super::wrap::Wrap;
use crate::guesses::drop_spare;

/// Among how many instances pairs are tried.
const PAIRED: usize = 5;

/// How many instances of one predicate an inspection may open, one inside the other.
const REPEATS: usize = 3;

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

    /// Adds to a solution for a path the fewest steps that make its failures go away, if some do.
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
        let around =
            |inspections: &[&'p Stmt]| [&steps[..unfolds], inspections, &steps[unfolds..]].concat();
        let needed = self.inspections(&middle, (goal.span(), failures), |this, inspections| {
            this.failures(scene, &around(inspections), goal)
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
        let check = self.pass.arenas.stmts.alloc_extend(check.into_iter().map(Stmt::from));
        let goal = Goal::Statements(check);
        let failures = self.failures(scene, &[], goal)?;
        if failures == 0 {
            return Ok(());
        }
        let needed = self.inspections(scene, (expr.span, failures), |this, inspections| {
            this.failures(scene, inspections, goal)
        })?;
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
                .any(&mut |node| matches!(node, Node::Assertion(it) if it.is_pure()))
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

    /// The fewest of the shallowest inspections that lessen the failures at a place, if any do.
    /// `count` says how many there are after some steps.
    fn inspections(
        &mut self,
        scene: &Scene,
        (place, failures): (Span, usize),
        count: impl Fn(&mut Self, &[&'p Stmt]) -> Planned<usize>,
    ) -> Planned<Steps<'p>> {
        let count_after = |this: &mut Self, chains: &[Chain<'p>], more: &[&'p Stmt]| {
            let steps = chains.iter().map(|chain| this.inspection(chain, Expr::boolean(true)));
            count(this, &Vec::from_iter(steps.chain(more.iter().copied())))
        };
        let fewest = |this: &mut Self, chains: &[Chain<'p>]| {
            this.fewest(chains.to_vec(), failures, |this, chains| count_after(this, chains, &[]))
        };
        let held = self.deeper(scene, &[Chain::new()])?;
        let (mut tried, mut needed) = (Vec::new(), Vec::new());
        for round in 0..3 {
            let more = match round {
                _ if !needed.is_empty() => break,
                0 => held.clone(),
                1 => self.deeper(scene, &held)?,
                _ => pairs(&held[..held.len().min(PAIRED)]),
            };
            if !more.is_empty() {
                tried.extend(more);
                needed = fewest(self, &tried)?;
            }
        }
        // An instance is opened only if its invariant would help, were it assumed.
        let (mut frontier, mut opened) = (held, Vec::<Chain>::new());
        while needed.is_empty() && !frontier.is_empty() {
            let invariants =
                frontier.into_iter().filter_map(|it| Some((self.assume_invariant(&it)?, it)));
            let helpful = self.fewest(invariants.collect(), failures, |this, some| {
                count_after(this, &opened, &Vec::from_iter(some.iter().map(|it| it.0)))
            })?;
            let helpful = Vec::from_iter(helpful.into_iter().map(|it| it.1));
            opened.extend_from_slice(&helpful);
            if !helpful.is_empty() {
                needed = fewest(self, &opened)?;
            }
            frontier = self.deeper(scene, &helpful)?;
            frontier.retain(|chain| repeats(chain) <= REPEATS);
        }
        if needed.is_empty() {
            self.remark_on_induction(place, &opened);
        }
        self.with_separations(scene, &needed, count)
    }

    /// Each chain continued with each instance that unfolding its last one brings out.
    fn deeper(&mut self, scene: &Scene, chains: &[Chain<'p>]) -> Planned<Vec<Chain<'p>>> {
        let (printer, mut longer) = (self.printer(), Vec::new());
        for chain in chains {
            let (mut inside, mut earlier) = (scene.clone(), Vec::new());
            for &access in chain {
                earlier = self.instances(&inside)?;
                self.open(&mut inside, access)?;
                self.note_unfolding(access);
            }
            for instance in self.instances(&inside)? {
                if earlier.iter().all(|it| printer.access(it) != printer.access(instance)) {
                    longer.push([&chain[..], &[instance]].concat());
                }
            }
        }
        Ok(longer)
    }

    /// The statement that assumes the invariant of the last instance of a chain, if it has one.
    fn assume_invariant(&self, chain: &Chain<'p>) -> Option<&'p Stmt> {
        let (last, outer) = chain.split_last()?;
        let invariant = self.pass.predicates.invariant(last)?.unfolding(outer);
        Some(self.keep_stmt(StmtKind::Inhale(Assertion::from(invariant))))
    }

    /// Tells the user if one of these chains, whose invariants would help, ends in a recursive
    /// predicate.
    fn remark_on_induction(&mut self, place: Span, chains: &[Chain]) {
        let predicates = self.pass.predicates;
        let is_recursive = |it: &&&Access| {
            it.resource
                .predicate()
                .map(Family::Predicate)
                .is_some_and(|own| predicates.may_contain(own, own))
        };
        let Some(instance) = chains.iter().filter_map(|it| it.last()).find(is_recursive) else {
            return;
        };
        let Some(invariant) = predicates.invariant(instance) else { return };
        let (instance, invariant) =
            (self.printer().access(instance), self.printer().expr(&invariant));
        let message = format!(
            "it would help here that `{instance}` implies `{invariant}`, but to show that takes induction: \
         state it in the predicate, or prove it in a lemma"
        );
        self.pass.plan.remarks.push((place, message));
    }

    /// The inspections of these chains. One that helps by teaching `x != y` of its root says so in
    /// place of `true`: Silicon finds that two cells lie apart only if it is asked while it holds
    /// both.
    fn with_separations(
        &mut self,
        scene: &Scene,
        chains: &[Chain<'p>],
        count: impl Fn(&mut Self, &[&'p Stmt]) -> Planned<usize>,
    ) -> Planned<Steps<'p>> {
        let mut steps =
            Vec::from_iter(chains.iter().map(|it| self.inspection(it, Expr::boolean(true))));
        for (index, chain) in chains.iter().enumerate() {
            let root = chain.last().and_then(|it| it.resource.arguments().first());
            let Some(root) = root.filter(|root| root.ty == Type::Ref) else { continue };
            let mut after = scene.clone();
            self.run(&mut after, [steps[index]])?;
            for other in self.variables_of(&Type::Ref) {
                let apart = self.keep_expr(Expr::condition(Op::Ne, vec![other, root.clone()]));
                if !self.is_usable(scene, apart)? {
                    break;
                }
                let value = self.value(scene, apart)?;
                let mut instead = steps.clone();
                instead[index] = self.keep_stmt(StmtKind::Inhale(Assertion::from(apart.clone())));
                if self.proves(&after, value)?
                    && !self.proves(scene, value)?
                    && count(self, &instead)? <= count(self, &steps)?
                {
                    steps[index] = self.inspection(chain, apart.clone());
                    break;
                }
            }
        }
        Ok(steps)
    }

    /// `assert unfolding a in unfolding b in … claim`.
    pub fn inspection(&self, chain: &[&Access], claim: Expr) -> &'p Stmt {
        self.keep_stmt(StmtKind::Assert(claim.unfolding(chain).into()))
    }

    /// Looks for the facts in instances that the path has given away, each where it was last held.
    /// If they help, they are pinned there, and it asks for another pass.
    fn add_earlier_facts(
        &mut self,
        path: &Path<'p>,
        solution: &Solution<'p>,
        failures: usize,
    ) -> Planned {
        // A chunk that was given away under a condition is still there, but with another amount.
        let mut seen: Vec<_> = path.scene.holdings().chunks().collect();
        let mut inspections = Vec::new();
        for visit in self.earlier(path).into_iter().take(LOOKBACK) {
            let mut chunks: Vec<_> = visit.scene.holdings().chunks().collect();
            chunks.retain(|chunk| {
                matches!(chunk.location.family, Family::Predicate(_)) && !seen.contains(chunk)
            });
            if chunks.is_empty() {
                continue;
            }
            for access in self.as_at(visit, |it| it.instances(&visit.scene))? {
                let location = self.locate(&visit.scene, &access.resource)?;
                if chunks.iter().any(|chunk| self.is_same(&visit.scene, &chunk.location, &location))
                {
                    inspections.push((visit, self.inspection(&[access], Expr::boolean(true))));
                }
            }
            seen.extend(chunks);
        }

        let needed = self.fewest(inspections, failures, |this, inspections| {
            let mut scene = path.scene.clone();
            for &(visit, step) in inspections {
                let mut earlier = visit.scene.knowing(&scene);
                this.run(&mut earlier, [step])?;
                scene = scene.knowing(&earlier);
            }
            this.failures(&scene, &solution.steps, solution.goal)
        })?;
        needed.iter().for_each(|&(visit, step)| self.pin(visit.point, step));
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
        let asked = asked.into_iter().map(|it| self.keep_access(it.clone(), Expr::write()));
        let mut instances: Vec<_> = asked.collect();
        instances.extend(self.instances(scene)?);
        instances.extend(self.pass.mentions.instances.iter().rev().take(8));
        let mut steps = Steps::new();
        for access in instances {
            if access.resource.predicate().is_some_and(|id| self.program[id].body.is_some())
                && self.can_name(scene, access)?
                && self.is_usable(scene, &access.amount)?
            {
                let both = [StmtKind::Unfold(access.clone()), StmtKind::Fold(access.clone())];
                steps.extend(both.map(|kind| self.keep_stmt(kind)));
            }
        }
        Ok(steps)
    }
}

/// Every two of these chains, one after the other.
fn pairs<'p>(chains: &[Chain<'p>]) -> Vec<Chain<'p>> {
    let with_later = |(index, first): (usize, &Chain<'p>)| {
        Vec::from_iter(chains[index + 1..].iter().map(|second| [&first[..], second].concat()))
    };
    chains.iter().enumerate().flat_map(with_later).collect()
}

/// How often the last predicate of a chain occurs in it.
fn repeats(chain: &Chain) -> usize {
    let last = chain.last().map(|it| it.resource.predicate());
    chain.iter().filter(|it| Some(it.resource.predicate()) == last).count()
}
