//! The paper's entailment procedure: gives a goal, one lack after another, the folds and unfolds
//! that it needs. This file has the search. Its rules are in `fold`, `unfold` and `wrap`.

use silver::ir::*;
use silver::source::Span;
use smt::Term;
use symbex::{Family, Holding, Location, Scene, Trust};

use super::lack::{Goal, Lack};
use super::planner::{Planned, Planner, Steps};
use super::unfold::{Chain, Evidence};
use super::wrap::Wrap;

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
#[derive(Clone)]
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
pub struct Made {
    is_fold: bool,
    location: Location,
    amount: Option<Term>,
    /// When it happens.
    guard: Term,
}

/// One attempt at a goal's steps.
pub struct Derivation {
    style: Style,
    /// The instances whose bodies are being gathered.
    pub folding: Vec<Location>,
    /// How many chunks of fields there were at the start.
    pub fields: usize,
    pub done: Vec<Made>,
    /// The conditions of the lack that is being supplied.
    guard: Term,
    /// Whether a case split may be made. They do not nest.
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

    /// The steps and the `unfolding`s that a goal gets in one style.
    pub fn solve_in(
        &mut self,
        style: Style,
        scene: &Scene,
        goal: Goal<'p>,
    ) -> Planned<Solution<'p>> {
        let is_field = |chunk: &Holding| matches!(chunk.location.family, Family::Field(_));
        let mut proof = Derivation {
            style,
            fields: scene.holdings().chunks().filter(is_field).count(),
            folding: Vec::new(),
            done: Vec::new(),
            guard: Term::TRUE,
            may_split: true,
            is_conditional: false,
        };
        self.entail(scene, self.wrapped(goal), &mut proof)
    }

    /// Supplies one lack after another, for as long as a rule applies.
    pub fn entail(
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
            false => vec![self.conditional(Expr::all(guard), &steps, &[])],
        }))
    }

    /// `if (condition) { then } else { otherwise }`, of which one side may be empty.
    pub fn conditional(&self, condition: Expr, then: &[&Stmt], otherwise: &[&Stmt]) -> &'p Stmt {
        let [then, otherwise] =
            [then, otherwise].map(|side| side.iter().copied().cloned().collect::<Vec<_>>());
        self.keep_stmt(match then.is_empty() {
            true => StmtKind::If(condition.negated(), otherwise, then),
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
            let cases =
                [value, self.at.terms().not(value)].map(|it| (it, self.assuming(scene, it)));
            if !deciding.contains(&atom)
                || cases.iter().any(|it| it.1.is_dead())
                || tries.next().is_none()
            {
                continue;
            }
            let (done, guard, mut sides) = (proof.done.len(), proof.guard, Vec::new());
            proof.may_split = false;
            for (case, scene) in &cases {
                proof.guard = self.at.terms().and(&[guard, *case]);
                match self.is_supplied(scene, lack, &lack.location)? {
                    true => sides.push(Steps::new()),
                    false => sides.extend(self.supply_directly(scene, lack, proof)?),
                }
            }
            (proof.may_split, proof.guard) = (true, guard);
            if let [then, otherwise] = &sides[..]
                && then.len() + otherwise.len() > 0
            {
                return Ok(Some(vec![self.conditional(condition.clone(), then, otherwise)]));
            }
            proof.done.truncate(done);
        }
        Ok(None)
    }

    /// Unfolds where the permission is plain to see, or else folds, or else unfolds on weaker
    /// evidence.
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

    /// Notes a fold or an unfold. Says `false` instead if it would undo an earlier one, since the
    /// search could then go round in circles.
    pub fn is_progress(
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
}
