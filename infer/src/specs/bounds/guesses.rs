//! Guesses whose hypotheses and checks are formulas with holes.

use std::convert::Infallible;

use prelude::products::has_products;
use smt::{Number, Search, Term};

use crate::guesses::{Verdict, drop_spare, keep_inductive, needed};
use crate::specs::logic::Logic;

/// With more claims than this, one counterexample is likely to save questions.
const FEW: usize = 4;

/// Some guesses, by index, each as it reads at one place.
pub type Instances = Vec<(usize, Term)>;

#[derive(Default)]
pub struct Guesses {
    count: usize,
    /// The indices of those that still stand, in order.
    pub standing: Vec<usize>,
    /// Each hole, and the guesses whose conjunction it stands for.
    pub holes: Vec<(Term, Instances)>,
    /// What is known at some place, and the guesses that have to follow from it.
    pub checks: Vec<(Term, Instances)>,
}

/// The instances of the guesses that are assumed.
fn among(instances: &Instances, assumed: &[usize]) -> Vec<Term> {
    instances.iter().filter(|it| assumed.contains(&it.0)).map(|it| it.1).collect()
}

impl Guesses {
    /// Gives a new guess its index.
    pub fn add(&mut self) -> usize {
        self.standing.push(self.count);
        self.count += 1;
        self.count - 1
    }

    /// The formula with the standing guesses in its holes.
    pub fn fill(&self, logic: &mut Logic, formula: Term) -> Term {
        self.fill_with(logic, formula, &self.standing)
    }

    fn fill_with(&self, logic: &mut Logic, formula: Term, assumed: &[usize]) -> Term {
        let holes = self.holes.iter().filter(|it| logic.mentions(formula, &[it.0]));
        let (holes, facts): (Vec<Term>, Vec<_>) =
            holes.map(|(hole, instances)| (*hole, among(instances, assumed))).unzip();
        let facts: Vec<Term> = facts.iter().map(|it| logic.and(it)).collect();
        logic.substitute(formula, &holes, &facts)
    }

    /// Drops guesses until all checks pass.
    pub fn keep_inductive(&mut self, logic: &mut Logic) {
        // The check that failed last is the likeliest to fail again.
        let (mut standing, mut next) = (std::mem::take(&mut self.standing), 0);
        let Ok(()) = keep_inductive::<_, Infallible>(&mut standing, |assumed| {
            let mut refuted = Vec::new();
            for check in (next..self.checks.len()).chain(0..next) {
                (next, refuted) = (check, self.refuted(logic, check, assumed));
                if !refuted.is_empty() {
                    break;
                }
            }
            let verdict = |it| if refuted.contains(it) { Verdict::Fails } else { Verdict::Stands };
            Ok(assumed.iter().map(verdict).collect())
        });
        self.standing = standing;
    }

    /// Some of the assumed guesses that fail a check, if any do.
    fn refuted(&self, logic: &mut Logic, check: usize, assumed: &[usize]) -> Vec<usize> {
        let (known, instances) = &self.checks[check];
        let (known, claims) = (self.fill_with(logic, *known, assumed), among(instances, assumed));
        let all = logic.and(&claims);
        if logic.proves(known, &[], all) {
            return Vec::new();
        }
        let denial = logic.not(all);
        let counterexample = logic.and(&[known, denial]);
        let counterexample = logic.reduce_remainders(counterexample);
        let claims: Vec<Term> = claims.iter().map(|&it| logic.reduce_remainders(it)).collect();
        let is_worth_it = logic.fuel > 0 && claims.len() > FEW;
        let values = match is_worth_it.then(|| logic.search(counterexample, &claims)) {
            Some(Search::Found(values)) if values.contains(&Number::ZERO) => values,
            _ => claims.iter().map(|&it| i64::from(logic.proves(known, &[], it)).into()).collect(),
        };
        let guesses = instances.iter().map(|it| it.0).filter(|it| assumed.contains(it));
        guesses.zip(values).filter(|it| it.1.is_zero()).map(|it| it.0).collect()
    }

    /// Drops those of these guesses that the others imply where `known` holds.
    pub fn drop_implied(&mut self, logic: &mut Logic, known: Term, instances: &Instances) {
        let known = self.fill(logic, known);
        let Ok(()) = drop_spare::<_, Infallible>(&mut self.standing, |guess, rest| {
            let claim = instances.iter().find(|it| it.0 == *guess);
            Ok(claim.is_some_and(|it| logic.proves(known, &among(instances, rest), it.1)))
        });
    }

    /// Drops the guesses that it takes neither to prove `obligations` nor to keep those in `wanted`.
    /// An obligation that all of them do not prove is no reason to keep any, unless it is not
    /// linear: the verifier knows more of products than is known here.
    pub fn keep_needed(&mut self, logic: &mut Logic, obligations: &[Term], wanted: &[usize]) {
        let holes: Vec<Term> = self.holes.iter().map(|it| it.0).collect();
        let (mut goals, mut wanted) = (Vec::new(), wanted.to_vec());
        for &goal in obligations {
            if logic.mentions(goal, &holes) && !goals.contains(&goal) {
                goals.push(goal);
                if has_products(logic, [goal]) && !self.proves(logic, goal, &self.standing) {
                    let holes = self.holes.iter().filter(|it| logic.mentions(goal, &[it.0]));
                    wanted.extend(holes.flat_map(|it| &it.1).map(|it| it.0));
                }
            }
        }
        // The shared search numbers the guesses by their positions among those that stand.
        let standing = std::mem::take(&mut self.standing);
        let indices =
            |positions: &[usize]| Vec::from_iter(positions.iter().map(|&it| standing[it]));
        let wanted =
            Vec::from_iter((0..standing.len()).filter(|&it| wanted.contains(&standing[it])));
        let checks_of = |&guess: &usize| {
            let claims = self.checks.iter().map(|(known, all)| (*known, among(all, &[guess])));
            let claims = claims.flat_map(|(known, own)| own.into_iter().map(move |it| (known, it)));
            claims.map(|(known, claim)| logic.implies(known, claim)).collect()
        };
        let checks: Vec<Vec<Term>> = standing.iter().map(checks_of).collect();
        let Ok(kept) = needed::<_, Infallible>(&goals, &checks, &wanted, |goals, assumed| {
            let assumed = indices(assumed);
            Ok(goals.iter().all(|&&goal| self.proves(logic, goal, &assumed)))
        });
        self.standing = indices(&kept);
    }

    fn proves(&self, logic: &mut Logic, goal: Term, assumed: &[usize]) -> bool {
        let claim = self.fill_with(logic, goal, assumed);
        logic.proves(Term::TRUE, &[], claim)
    }
}
