//! The paper's entailment procedure: gives a goal, one lack after another, the folds and unfolds
//! that it needs. This file has the search and the folding rule, and `unfold` the unfolding rule.

use silver::ir::*;
use silver::source::Span;
use smt::Term;
use symbex::{Family, Holding, Location, Scene, Trust};

use super::build;
use super::lack::{Goal, Lack};
use super::planner::{Planned, Planner, Steps};
use super::unfold::{Chain, Evidence};
use super::wrap::Wrap;

/// How many folds may wait for one another.
const NESTING: usize = 24;

/// How many lacks one goal may have.
const LACKS: usize = 200;

/// How many conditions are tried for a case split.
const SPLITS: usize = 6;

/// The ways to meet a goal, from the plainest on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// Statements, and `unfolding` for what is read only under a condition.
    Statements,
    /// `unfolding` for all that is read, so that a predicate and its fields can both be used.
    Expressions,
    /// Statements that may fold again a part of what they have unfolded.
    Fractions,
    /// No statements at all, as in a contract.
    ExpressionsOnly,
}

/// What a goal was given.
pub struct Solution<'p> {
    pub steps: Steps<'p>,
    /// The scene after the steps.
    pub scene: Scene,
    /// The goal with the wraps in it.
    pub goal: Goal<'p>,
    pub wraps: Vec<Wrap<'p>>,
    /// The first location that was lacking.
    pub first_lack: Option<Span>,
    /// Whether nothing is lacking any more.
    pub is_complete: bool,
    /// Whether that rests on a condition that has not been shown to hold.
    pub is_conditional: bool,
}

/// A fold or an unfold that a derivation has made.
struct Made {
    is_fold: bool,
    location: Location,
    amount: Option<Term>,
    /// When it happens.
    guard: Term,
}

/// One attempt at a goal's steps.
struct Derivation {
    style: Style,
    /// The instances whose bodies are being gathered.
    folding: Vec<Location>,
    done: Vec<Made>,
    /// The conditions of the lack that is being supplied.
    guard: Term,
    may_split: bool,
    is_conditional: bool,
}

impl<'p> Planner<'_, 'p> {
    /// The steps before a goal. If no style meets it, they go as far as the plainest gets.
    pub fn solve(&mut self, scene: &Scene, goal: Goal<'p>) -> Planned<Solution<'p>> {
        let plainest = self.solve_in(Style::Statements, scene, goal)?;
        if !plainest.is_complete && !plainest.steps.is_empty() {
            for style in [Style::Expressions, Style::Fractions] {
                let solution = self.solve_in(style, scene, goal)?;
                if solution.is_complete {
                    return Ok(solution);
                }
            }
        }
        Ok(plainest)
    }

    pub fn solve_in(
        &mut self,
        style: Style,
        scene: &Scene,
        goal: Goal<'p>,
    ) -> Planned<Solution<'p>> {
        let mut proof = Derivation {
            style,
            folding: Vec::new(),
            done: Vec::new(),
            guard: Term::TRUE,
            may_split: true,
            is_conditional: false,
        };
        self.entail(scene, self.wrapped(goal), &mut proof)
    }

    fn entail(
        &mut self,
        scene: &Scene,
        goal: Goal<'p>,
        proof: &mut Derivation,
    ) -> Planned<Solution<'p>> {
        let (steps, scene, wraps) = (Steps::new(), scene.clone(), Vec::new());
        let mut solution = Solution {
            steps,
            scene,
            goal,
            wraps,
            first_lack: None,
            is_complete: false,
            is_conditional: false,
        };
        for _ in 0..LACKS {
            let Some(lack) = self.lack(&solution.scene, solution.goal)? else {
                solution.is_complete = true;
                break;
            };
            solution.first_lack.get_or_insert(lack.span);
            let needs_wrap = lack.context.in_other_heap || proof.style == Style::ExpressionsOnly;
            let prefers_wrap = proof.style == Style::Expressions
                || !lack.context.conditions.is_empty()
                || !lack.context.bound.is_empty();
            // The names in an inferred fold are not the user's text, although they have its spans.
            if (needs_wrap || prefers_wrap)
                && proof.folding.is_empty()
                && self.wrap(&mut solution, &lack)?
            {
                continue;
            }
            let steps = if needs_wrap { None } else { self.supply(&solution.scene, &lack, proof)? };
            let Some(steps) = steps else {
                let may_assume =
                    !needs_wrap && (proof.folding.is_empty() || self.pass.trust == Trust::Offline);
                if may_assume && self.assume_held(&mut solution.scene, &lack) {
                    proof.is_conditional = true;
                    continue;
                }
                break;
            };
            self.run(&mut solution.scene, steps.iter().copied())?;
            solution.steps.extend(steps);
        }
        Ok(Solution { is_conditional: proof.is_conditional, ..solution })
    }

    /// If the heap has the lacking permission under a condition that cannot be shown, assumes that
    /// condition and says so. The verifier will report it, and then go on in the same way.
    fn assume_held(&mut self, scene: &mut Scene, lack: &Lack<'p>) -> bool {
        let is_there = |chunk: Holding| {
            !chunk.quantified
                && self.at.terms().as_ite(chunk.amount).is_some()
                && self.is_same(&lack.scene, &chunk.location, &lack.location)
        };
        if !lack.context.bound.is_empty() || !lack.scene.holdings().chunks().any(is_there) {
            return false;
        }
        let enough = self.is_enough(&lack.scene, lack, &lack.location);
        let terms = self.at.terms();
        let conditions = terms.and(&Vec::from_iter(lack.context.conditions.iter().map(|it| it.0)));
        let (fact, mut assumed) = (terms.implies(conditions, enough), scene.clone());
        let is_new = !self.at.knows(scene, fact);
        self.at.assume(&mut assumed, fact);
        if !is_new || assumed.is_dead() {
            return false;
        }
        *scene = assumed;
        true
    }

    /// The steps that lessen a lack, under those of its conditions that may not hold.
    fn supply(
        &mut self,
        scene: &Scene,
        lack: &Lack<'p>,
        proof: &mut Derivation,
    ) -> Planned<Option<Steps<'p>>> {
        let outer = proof.guard;
        let conditions = lack.context.conditions.iter().map(|it| it.0).chain([outer]);
        proof.guard = self.at.terms().and(&Vec::from_iter(conditions));
        let steps = self.supply_by_cases(&scene.knowing(&lack.scene), lack, proof)?;
        proof.guard = outer;
        let Some(steps) = steps else { return Ok(None) };
        let (mut scene, mut guard) = (scene.clone(), Vec::new());
        for (value, condition) in &lack.context.conditions {
            let condition = self.keep_expr(condition.clone());
            if self.is_usable(&scene, condition)? && !self.proves(&scene, *value)? {
                scene = self.assuming(&scene, *value);
                guard.push(condition.clone());
            }
        }
        Ok(Some(match guard.is_empty() {
            true => steps,
            false => vec![self.conditional(build::and(guard), &steps, &[])],
        }))
    }

    /// `if (condition) { then } else { otherwise }`, of which one side may be empty.
    pub fn conditional(&self, condition: Expr, then: &[&Stmt], otherwise: &[&Stmt]) -> &'p Stmt {
        let [then, otherwise] =
            [then, otherwise].map(|side| side.iter().copied().cloned().collect::<Vec<_>>());
        self.keep_stmt(match then.is_empty() {
            true => StmtKind::If(build::not(&condition), otherwise, then),
            false => StmtKind::If(condition, then, otherwise),
        })
    }

    /// Where the heap's shape depends on a condition that the member has mentioned, each case gets
    /// steps of its own.
    fn supply_by_cases(
        &mut self,
        scene: &Scene,
        lack: &Lack<'p>,
        proof: &mut Derivation,
    ) -> Planned<Option<Steps<'p>>> {
        if let Some(steps) = self.supply_directly(scene, lack, proof)? {
            return Ok(Some(steps));
        }
        let mut deciding = Vec::new();
        for chunk in scene.holdings().chunks().filter(|_| proof.may_split) {
            self.at.terms().walk(chunk.amount, |term| {
                deciding.push(term);
                true
            });
        }
        let conditions = self.pass.mentions.conditions.clone().into_iter().rev();
        let mut tries = 0..SPLITS;
        for condition in conditions.filter(|_| !deciding.is_empty()) {
            if !self.offline(|this| this.is_usable(scene, condition))? {
                continue;
            }
            let value = self.value(scene, condition)?;
            let atom = self.at.terms().literal(value).0;
            let cases = [value, self.at.terms().not(value)].map(|case| self.assuming(scene, case));
            if !deciding.contains(&atom)
                || cases.iter().any(Scene::is_dead)
                || tries.next().is_none()
            {
                continue;
            }
            let (done, mut sides) = (proof.done.len(), Vec::new());
            proof.may_split = false;
            for case in &cases {
                match self.is_supplied(case, lack, &lack.location)? {
                    true => sides.push(Steps::new()),
                    false => sides.extend(self.supply_directly(case, lack, proof)?),
                }
                proof.done.truncate(done);
            }
            proof.may_split = true;
            if let [then, otherwise] = &sides[..]
                && then.len() + otherwise.len() > 0
            {
                return Ok(Some(vec![self.conditional(condition.clone(), then, otherwise)]));
            }
        }
        Ok(None)
    }

    fn supply_directly(
        &mut self,
        scene: &Scene,
        lack: &Lack<'p>,
        proof: &mut Derivation,
    ) -> Planned<Option<Steps<'p>>> {
        for evidence in Evidence::ALL {
            if evidence == Evidence::Proved
                && let Some(steps) = self.fold_lacking(scene, lack, proof)?
            {
                return Ok(Some(steps));
            }
            let done = proof.done.len();
            if let Some(chain) = self.find_chain(scene, lack, evidence)?
                && let Some(steps) = self.unfold(scene, &chain, proof)?
            {
                return Ok(Some(steps));
            }
            proof.done.truncate(done);
        }
        Ok(None)
    }

    fn unfold(
        &mut self,
        scene: &Scene,
        chain: &Chain<'p>,
        proof: &mut Derivation,
    ) -> Planned<Option<Steps<'p>>> {
        let (mut scene, mut steps) = (scene.clone(), Steps::new());
        for &access in chain {
            let location = self.locate(&scene, &access.resource)?;
            if !self.is_progress(&scene, (false, &location, &access.amount), proof)? {
                return Ok(None);
            }
            self.note_unfolding(access);
            self.pass.unfolded.push(location);
            steps.push(self.keep_stmt(StmtKind::Unfold(access.clone())));
            self.run(&mut scene, steps.last().copied())?;
        }
        Ok(Some(steps))
    }

    /// Notes a fold or an unfold, unless it would undo an earlier one. That makes the search end.
    fn is_progress(
        &mut self,
        scene: &Scene,
        (is_fold, location, amount): (bool, &Location, &'p Expr),
        proof: &mut Derivation,
    ) -> Planned<bool> {
        let amount = match amount.kind {
            ExprKind::Wildcard => None,
            _ => Some(self.value(scene, amount)?),
        };
        for Made { is_fold: was_fold, location: earlier, amount: part, guard } in &proof.done {
            let undoes = *was_fold != is_fold
                && (proof.style != Style::Fractions || *part == amount || *was_fold);
            let repeats = *was_fold == is_fold && amount.is_none() && part.is_none();
            let is_skipped = self.at.terms().not(*guard);
            if (undoes || repeats)
                && self.is_same(scene, earlier, location)
                && !self.at.knows(scene, is_skipped)
            {
                return Ok(false);
            }
        }
        proof.done.push(Made { is_fold, location: location.clone(), amount, guard: proof.guard });
        Ok(true)
    }

    /// The paper's folding rule: makes a lacking instance from its body.
    fn fold_lacking(
        &mut self,
        scene: &Scene,
        lack: &Lack<'p>,
        proof: &mut Derivation,
    ) -> Planned<Option<Steps<'p>>> {
        let Family::Predicate(id) = lack.location.family else { return Ok(None) };
        if self.program[id].body.is_none() {
            return Ok(None);
        }
        let is_quantified = build::variables(Node::Resource(&lack.resource))
            .iter()
            .any(|var| lack.context.bound.contains(var));
        let instances = match is_quantified {
            true => self.missing_instances(scene, lack, id)?,
            false => vec![self.keep_access(lack.resource.clone(), build::write())],
        };
        if let Some(steps) = self.fold_one_of(instances, scene, lack, proof)? {
            return Ok(Some(steps));
        }
        let mut aliases = Vec::new();
        for alias in if is_quantified { Vec::new() } else { self.unfolded_aliases(scene, lack)? } {
            let names = self.names(scene, &[])?;
            aliases.extend(self.name(scene, &names, &alias)?);
        }
        self.fold_one_of(aliases, scene, lack, proof)
    }

    fn fold_one_of(
        &mut self,
        instances: Vec<&'p Access>,
        scene: &Scene,
        lack: &Lack<'p>,
        proof: &mut Derivation,
    ) -> Planned<Option<Steps<'p>>> {
        let Family::Predicate(id) = lack.location.family else { return Ok(None) };
        for mut instance in instances {
            if !self.are_usable(scene, build::arguments(&instance.resource))? {
                let names = self.names(scene, &[])?;
                let Some(named) = self.name(scene, &names, &lack.location)? else { continue };
                instance = named;
            }
            for amount in self.amounts_to_fold(scene, lack, id)? {
                let access = self.keep_access(instance.resource.clone(), amount);
                let done = proof.done.len();
                if let Some(steps) = self.fold(scene, access, proof)? {
                    return Ok(Some(steps));
                }
                proof.done.truncate(done);
            }
        }
        Ok(None)
    }

    /// The instances that may be what a quantified permission lacks.
    fn missing_instances(
        &mut self,
        scene: &Scene,
        lack: &Lack<'p>,
        id: PredicateId,
    ) -> Planned<Vec<&'p Access>> {
        let (names, mut named) = (self.names(scene, &[])?, Vec::new());
        for location in
            self.pass.unfolded.clone().iter().rev().filter(|it| it.family == lack.location.family)
        {
            named.extend(self.name(scene, &names, location)?);
        }
        named.extend(self.mentioned(id));
        // An instance at a variable in scope may be new to the set.
        if let [param] = self.program[id].params[..] {
            let (program, ty) = (self.program, &self.program[param].ty);
            for var in self.pass.scopes.visible().filter(|&var| program[var].ty == *ty) {
                let resource =
                    Resource::Predicate(id, vec![build::expr(ExprKind::Var(var), ty.clone())]);
                named.push(self.keep_access(resource, build::write()));
            }
        }
        let mut missing = Vec::new();
        for instance in named {
            if self.are_usable(scene, build::arguments(&instance.resource))? {
                let location = self.locate(scene, &instance.resource)?;
                if self.is_lacking_at(scene, lack, &location)? {
                    missing.push(instance);
                }
            }
        }
        Ok(missing)
    }

    /// What is missing, if that is an exact amount, and else the amounts that might be at hand.
    fn amounts_to_fold(
        &mut self,
        scene: &Scene,
        lack: &Lack<'p>,
        id: PredicateId,
    ) -> Planned<Vec<Expr>> {
        let Some((wanted, name)) = &lack.wanted else {
            let usual = self.usual_amounts(scene, id)?.into_iter().cloned();
            return Ok(usual.chain([build::fraction(1, 2), build::wildcard()]).collect());
        };
        let held = self.at.held(&scene.holding(lack.scene.holdings()), &lack.location);
        let missing = self.at.terms().sub(*wanted, held);
        let mut amounts = Vec::from_iter(self.constant(missing));
        if amounts.is_empty() && self.is_usable(scene, self.keep_expr(name.clone()))? {
            amounts.push(name.clone());
            if self.at.simplify(scene, held) != Term::NONE {
                for part in self.usual_amounts(scene, id)?.into_iter().skip(1) {
                    let value = self.value(scene, part)?;
                    let is_held = self.at.terms().eq(held, value);
                    if self.proves(scene, is_held)? {
                        amounts.insert(0, build::less(name.clone(), part.clone()));
                        break;
                    }
                }
            }
        }
        Ok(amounts)
    }

    /// The steps that gather an instance's body and fold it.
    fn fold(
        &mut self,
        scene: &Scene,
        access: &'p Access,
        proof: &mut Derivation,
    ) -> Planned<Option<Steps<'p>>> {
        let location = self.locate(scene, &access.resource)?;
        let is_circular = proof.folding.iter().any(|outer| self.is_same(scene, outer, &location));
        if is_circular || proof.folding.len() >= NESTING {
            return Ok(None);
        }
        let fold = self.keep_stmt(StmtKind::Fold(access.clone()));
        proof.folding.push(location.clone());
        let body = self.entail(scene, Goal::statement(fold), proof)?;
        proof.folding.pop();
        let works = body.is_complete
            && self.is_progress(&body.scene, (true, &location, &access.amount), proof)?;
        Ok(works.then(|| [body.steps, vec![fold]].concat()))
    }
}
