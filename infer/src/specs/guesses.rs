//! Finds the guesses that hold together by induction (Houdini), and then those that a proof needs.

use smt::{Number, Term};

use super::logic::Logic;
use smt::Search;

/// Some guesses, by index, each as it reads at one place.
pub type Instances = Vec<(usize, Term)>;

#[derive(Default)]
pub struct Guesses {
    /// Whether each guess still stands.
    pub stands: Vec<bool>,
    /// Each hole, and the guesses whose conjunction it stands for.
    pub holes: Vec<(Term, Instances)>,
    /// What is known at some place, and the guesses that have to follow from it.
    pub checks: Vec<(Term, Instances)>,
}

impl Guesses {
    pub fn add(&mut self) -> usize {
        self.stands.push(true);
        self.stands.len() - 1
    }

    fn standing(&self, instances: &Instances) -> Vec<Term> {
        instances.iter().filter(|it| self.stands[it.0]).map(|it| it.1).collect()
    }

    /// The formula with the standing guesses in its holes.
    pub fn fill(&self, logic: &mut Logic, formula: Term) -> Term {
        let (mut holes, mut values) = (Vec::new(), Vec::new());
        for (hole, instances) in &self.holes {
            if logic.mentions(formula, &[*hole]) {
                holes.push(*hole);
                values.push(logic.and(&self.standing(instances)));
            }
        }
        logic.substitute(formula, &holes, &values)
    }

    /// Drops guesses until all checks pass.
    pub fn refine(&mut self, logic: &mut Logic) {
        let mut is_stable = false;
        while !is_stable {
            is_stable = true;
            for index in 0..self.checks.len() {
                while let refuted @ [_, ..] = &self.refuted(logic, index)[..] {
                    refuted.iter().for_each(|&guess| self.stands[guess] = false);
                    is_stable = false;
                }
            }
        }
    }

    /// Some standing guesses that fail a check, if any do.
    fn refuted(&self, logic: &mut Logic, check: usize) -> Vec<usize> {
        let (known, instances) = &self.checks[check];
        let (known, claims) = (self.fill(logic, *known), self.standing(instances));
        let guesses = instances.iter().map(|it| it.0).filter(|&it| self.stands[it]);
        let all = logic.and(&claims);
        if logic.proves(known, &[], all) {
            return Vec::new();
        }
        let denial = logic.not(all);
        let counterexample = logic.and(&[known, denial]);
        let counterexample = logic.reduce_remainders(counterexample);
        let claims: Vec<Term> = claims.iter().map(|&it| logic.reduce_remainders(it)).collect();
        let values = match (logic.fuel > 0 && claims.len() > 4)
            .then(|| logic.search(counterexample, &claims))
        {
            Some(Search::Found(values)) if values.contains(&Number::ZERO) => values,
            _ => claims.iter().map(|&it| i64::from(logic.proves(known, &[], it)).into()).collect(),
        };
        guesses.zip(values).filter(|it| it.1.is_zero()).map(|it| it.0).collect()
    }

    /// Drops those of these guesses that the others imply where `known` holds, the last first.
    pub fn reduce(&mut self, logic: &mut Logic, known: Term, instances: &Instances) {
        let known = self.fill(logic, known);
        for &(guess, claim) in instances.iter().rev() {
            if std::mem::replace(&mut self.stands[guess], false) {
                self.stands[guess] = !logic.proves(known, &self.standing(instances), claim);
            }
        }
    }

    /// Drops the guesses that it takes neither to prove `obligations` nor to keep those in `kept`.
    /// An obligation that all of them do not prove is no reason to keep any, unless it is not
    /// linear: the verifier knows more of products than is known here.
    pub fn prune(&mut self, logic: &mut Logic, obligations: &[Term], kept: &[usize]) {
        let holes: Vec<Term> = self.holes.iter().map(|it| it.0).collect();
        let (mut goals, mut kept) = (Vec::new(), kept.to_vec());
        for &obligation in obligations {
            if !logic.mentions(obligation, &holes) || goals.contains(&obligation) {
                continue;
            } else if self.proves(logic, obligation) {
                goals.push(obligation);
            } else if logic.is_nonlinear(obligation) {
                let holes = self.holes.iter().filter(|it| logic.mentions(obligation, &[it.0]));
                kept.extend(holes.flat_map(|it| &it.1).map(|it| it.0));
            }
        }
        let mut is_stable = false;
        while !is_stable {
            is_stable = true;
            for guess in (0..self.stands.len()).rev().filter(|it| !kept.contains(it)) {
                if std::mem::replace(&mut self.stands[guess], false) {
                    self.stands[guess] = !self.do_without(logic, guess, &goals);
                    is_stable &= self.stands[guess];
                }
            }
        }
    }

    fn proves(&self, logic: &mut Logic, obligation: Term) -> bool {
        let claim = self.fill(logic, obligation);
        logic.proves(Term::TRUE, &[], claim)
    }

    /// Whether the goals and the checks still pass, now that `guess` has been dropped.
    fn do_without(&self, logic: &mut Logic, guess: usize, goals: &[Term]) -> bool {
        let holes = self.holes.iter().filter(|hole| hole.1.iter().any(|it| it.0 == guess));
        let holes: Vec<Term> = holes.map(|hole| hole.0).collect();
        let mut goals = goals.to_vec();
        for (known, instances) in &self.checks {
            let claim = logic.and(&self.standing(instances));
            goals.push(logic.implies(*known, claim));
        }
        goals.into_iter().all(|goal| !logic.mentions(goal, &holes) || self.proves(logic, goal))
    }
}
