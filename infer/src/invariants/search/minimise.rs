//! Keeps of inductive invariants only what the proof needs, and the simplest where it has a choice.
//!
//! The method is run once, with each fact behind a switch: a Boolean unknown that implies it. Any
//! choice of facts can then be tried on the obligations of that run.

use silver::ir::{Op, What, When};
use smt::solver::Answer;
use smt::{Sort, Term};
use symbex::client::Flow;
use symbex::{Obligation, Scene};

use super::houdini::Inductive;
use super::runner::{Budgeted, Exhale, LIGHT, LoopRule, Runner, THOROUGH};
use super::{Clause, Invariants};
use crate::guesses::{drop_spare, needed};
use crate::invariants::candidates::Candidates;
use crate::invariants::formula::{Conjunct, Formula, Symbol};

/// How much of a reader's attention a fact takes.
pub fn cost(fact: &Formula) -> usize {
    let labels = fact.parts(|it| matches!(it.symbol(), Symbol::Old(When::Label(_))));
    fact.size() as usize + 30 * labels.len() + 4 * fact.parts(Formula::is_old).len()
}

struct Switched<'a> {
    invariants: &'a Invariants,
    /// Each fact with its loop, the simplest first.
    facts: Vec<(usize, Formula)>,
    switches: Vec<Term>,
    /// For each fact, that it is well-formed, established and preserved.
    checks: Vec<Vec<Obligation>>,
}

impl Switched<'_> {
    fn exhale(&mut self, runner: &mut Runner, head: usize, exhale: &mut Exhale) -> Budgeted {
        for ((_, fact), checks) in
            self.facts.iter().zip(&mut self.checks).filter(|it| it.0.0 == head)
        {
            checks.extend(runner.claim(&exhale.scene, fact)?);
        }
        for clause in self.invariants[head].iter().filter(|it| !it.is_fact()) {
            let obligations = runner.exhale(exhale, runner.assertions(head, clause))?;
            runner.obligations.extend(obligations);
        }
        Ok(())
    }

    /// Whether the goals all hold with just the facts that are switched `on`.
    fn proves(&self, runner: &mut Runner, goals: &[&Obligation], on: &[usize]) -> Budgeted<bool> {
        let terms = runner.at.terms();
        let setting = |(index, &it)| if on.contains(&index) { it } else { terms.not(it) };
        let settings: Vec<Term> = self.switches.iter().enumerate().map(setting).collect();
        let given = terms.and(&settings);
        let effort = if on.len() == settings.len() { THOROUGH } else { 2 * LIGHT };
        for batch in goals.chunks(4) {
            if runner.answers(batch.to_vec(), given, effort)?.iter().any(|&it| it != Answer::Unsat)
            {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl<'p> LoopRule<'p> for Switched<'_> {
    fn enter(
        &mut self,
        runner: &mut Runner<'_, 'p>,
        head: usize,
        entry: &Scene,
    ) -> Budgeted<Scene> {
        let mut exhale = Exhale::new(entry, What::InvariantNotEstablished);
        self.exhale(runner, head, &mut exhale)?;
        let (mut inside, switch) = (runner.havoc_loop(head, exhale), runner.loops.switch());
        for clause in &self.invariants[head] {
            let is_it = |it: &(_, _)| it.0 == head && clause.formula() == Some(&it.1);
            let Some(index) = self.facts.iter().position(is_it) else {
                let obligations = runner.inhale(&mut inside, runner.assertions(head, clause))?;
                runner.obligations.extend(obligations);
                continue;
            };
            inside.bind(switch, self.switches[index]);
            let fact = runner.loops.reader.var(switch).relate(Op::Implies, &self.facts[index].1);
            let clause = runner.assertions(head, &Clause::Fact(fact));
            self.checks[index].extend(runner.inhale(&mut inside, clause)?);
        }
        Ok(inside)
    }

    fn repeat(&mut self, runner: &mut Runner<'_, 'p>, head: usize, end: &Scene) -> Budgeted<Flow> {
        self.exhale(runner, head, &mut Exhale::new(end, What::InvariantNotPreserved))?;
        Ok(Flow::Skip)
    }
}

impl Runner<'_, '_> {
    /// The invariants without the facts and permissions that prove nothing.
    pub fn minimise(&mut self, inductive: &Inductive) -> Budgeted<Invariants> {
        let mut best = self.fewest_facts(&inductive.invariants)?;
        // With obligations open, a lack of permission could hide one behind another.
        if !inductive.open.is_empty() {
            return Ok(best);
        }
        for head in (0..best.len()).rev() {
            for permission in Candidates::of(&best[head]).permissions.iter().rev() {
                let mut fewer = Candidates::of_each(&best);
                fewer[head].permissions.retain(|it| it != permission);
                // Only families that the loop touches or collects were proposed, so each is needed.
                if fewer[head].permissions.iter().any(|it| it.family() == permission.family())
                    && let trial = self.inductive(&fewer)?
                    && trial.open.is_empty()
                {
                    best = self.fewest_facts(&trial.invariants)?;
                }
            }
        }
        let mut shorter = Candidates::of_each(&best);
        for (own, scene) in shorter.iter_mut().zip(&inductive.scenes) {
            let Some(scene) = scene else { continue };
            own.facts.iter_mut().try_for_each(|fact| self.drop_implied_bounds(scene, fact))?;
        }
        if shorter != Candidates::of_each(&best)
            && let trial = self.inductive(&shorter)?
            && trial.open.is_empty()
        {
            best = trial.invariants;
        }
        Ok(best)
    }

    /// Drops the bounds on a quantified index that its other guards imply.
    fn drop_implied_bounds(&mut self, scene: &Scene, fact: &mut Formula) -> Budgeted {
        let conjunct = Conjunct::of(fact);
        let mut guards = conjunct.guards.clone();
        drop_spare(&mut guards, |guard, others| -> Budgeted<_> {
            let implied = Conjunct { body: guard.clone(), ..conjunct.clone() };
            let claim = self.claim(scene, &implied.with_guards(others.to_vec()))?;
            Ok(guard.as_bound().is_some() && self.proves_all(&claim, LIGHT)?)
        })?;
        if guards != conjunct.guards {
            *fact = conjunct.with_guards(guards);
        }
        Ok(())
    }

    fn fewest_facts(&mut self, invariants: &Invariants) -> Budgeted<Invariants> {
        let mut facts = Vec::new();
        for (head, clauses) in invariants.iter().enumerate() {
            facts.extend(Candidates::of(clauses).facts.into_iter().map(|it| (head, it)));
        }
        facts.sort_by_cached_key(|it| cost(&it.1));
        let switches =
            facts.iter().map(|_| self.at.terms().constant("switch", Sort::BOOL)).collect();
        let mut run =
            Switched { invariants, switches, checks: vec![Vec::new(); facts.len()], facts };
        let goals = self.run(&mut run)?;
        let needed = needed(&goals, &run.checks, &[], |goals, on| run.proves(self, goals, on))?;
        let mut kept = invariants.clone();
        for (_, (head, fact)) in run.facts.iter().enumerate().filter(|it| !needed.contains(&it.0)) {
            kept[*head].retain(|it| it.formula() != Some(fact));
        }
        Ok(kept)
    }
}
