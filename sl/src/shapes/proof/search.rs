//! The search for a proof of an entailment.
//!
//! At each goal the prover lists its moves, the likeliest first, and drops those that lead to a
//! goal with a small counter-model. It has *fuel*: unfolding a recursive call takes one unit, and
//! so does passing over a move that was not dropped. The search is repeated with more and more
//! fuel.
//!
//! Induction is on the number of cells. Before a call is unfolded, the goal is generalised and
//! becomes a hypothesis, which may be applied to any heap that is known to be smaller than the one
//! that it was stated for.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smt::linear;

use super::goal::{Goal, Key, Normalised};
use super::lemma::Lemmas;
use super::moves::Move;
use crate::shapes::formulas::heap::{Call, Constraint, Fresh, Var};
use crate::shapes::models::search::{Limits, Outcome, counter_model};
use crate::shapes::predicates::system::System;

/// The depth of goals at which a branch is given up.
const MAX_DEPTH: usize = 2000;

/// How many hypotheses may be applied between two unfoldings.
const MAX_REWRITES: usize = 2;

/// The test of a goal with few cells and calls, and of one with more.
const THOROUGH: Limits =
    Limits { smallest: 48, random: 0, growth: 14, valuations: 4, steps: 400_000 };
const QUICK: Limits = Limits { smallest: 12, ..THOROUGH };
const FEW_ATOMS: usize = 8;

/// What testing says of a goal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tested {
    /// It has a counter-model.
    False,
    /// It held in each model that was tried.
    Likely,
    /// Its antecedent has no small model.
    Untested,
}

/// What the search keeps of a proof that it found.
pub struct Proof {
    /// The position of the oldest hypothesis that it rests on.
    oldest: usize,
    /// The goals at which ENT-EMP closed it, if the residue is wanted.
    pub residues: Vec<Goal>,
}

impl Proof {
    fn without_hypotheses() -> Proof {
        Proof { oldest: usize::MAX, residues: Vec::new() }
    }
}

/// What a branch has left to spend, and what it knows about its heap.
#[derive(Clone, Copy)]
struct Branch {
    fuel: usize,
    /// How many unfoldings cost no fuel, if they expose a cell that the consequent asks for.
    free_unfoldings: usize,
    /// How many hypotheses were applied since the last unfolding.
    rewrites: usize,
    /// The hypothesis that was applied last, and the first variable that it made.
    rewritten: Option<(usize, Fresh)>,
    /// The heap is smaller than those of the first this many hypotheses, and no larger than those
    /// of the others.
    smaller_than: usize,
}

/// The state of the search, which outlives each round of it.
pub struct ProofSearch<'a> {
    pub system: &'a System<'a>,
    pub lemmas: Lemmas,
    /// Each hypothesis, with a hash of it and those before it.
    hypotheses: Vec<(Goal, u64)>,
    proved: FxHashSet<Key>,
    /// The most fuel with which a goal has failed, by a hash of the goal and its circumstances.
    failed: FxHashMap<u64, usize>,
    tests: FxHashMap<u64, Tested>,
    depth: usize,
    /// Whether a branch has stopped for lack of fuel.
    ran_out_of_fuel: bool,
}

impl<'a> ProofSearch<'a> {
    pub fn new(system: &'a System<'a>) -> Self {
        let (lemmas, hypotheses, proved, failed, tests) = Default::default();
        ProofSearch {
            system,
            lemmas,
            hypotheses,
            proved,
            failed,
            tests,
            depth: 0,
            ran_out_of_fuel: false,
        }
    }

    /// Looks for a proof that uses no hypothesis in force, with up to `most_fuel`.
    pub fn prove(&mut self, goal: &Goal, most_fuel: usize) -> Option<Proof> {
        let outer = (std::mem::take(&mut self.hypotheses), self.ran_out_of_fuel);
        let mut proof = None;
        for fuel in 0..=most_fuel {
            self.ran_out_of_fuel = false;
            let branch = Branch {
                fuel,
                free_unfoldings: goal.right.cells.len(),
                rewrites: 0,
                rewritten: None,
                smaller_than: 0,
            };
            proof = self.attempt(goal.clone().normalise(self.system), branch);
            if proof.is_some() || !self.ran_out_of_fuel || self.system.budget.is_spent() {
                break;
            }
        }
        (self.hypotheses, self.ran_out_of_fuel) = outer;
        proof
    }

    /// Tests a goal on small models.
    pub fn test(&mut self, goal: &Goal) -> Tested {
        self.system
            .budget
            .spend(20 + 6 * (goal.left.atoms() + goal.history.atoms() + goal.right.atoms()));
        // Test results only steer the search, so a collision of hashes cannot make a proof wrong.
        let hash = FxBuildHasher.hash_one(goal.key());
        if let Some(&tested) = self.tests.get(&hash) {
            return tested;
        }
        let limits = if goal.left.atoms() <= FEW_ATOMS { THOROUGH } else { QUICK };
        let tested = match counter_model(self.system, goal, limits) {
            Outcome::CounterModel(_) => Tested::False,
            Outcome::Passed => Tested::Likely,
            Outcome::Untested => Tested::Untested,
        };
        if !self.system.budget.is_spent() {
            self.tests.insert(hash, tested);
        }
        tested
    }

    /// Proves a goal, unless it has already failed with as much fuel.
    fn attempt(&mut self, normalised: Normalised, mut branch: Branch) -> Option<Proof> {
        let mut goal = match normalised {
            Normalised::Contradictory => return Some(Proof::without_hypotheses()),
            Normalised::Stuck => return None,
            Normalised::Open(goal) => *goal,
        };
        if std::mem::take(&mut goal.has_shrunk) {
            branch.smaller_than = self.hypotheses.len();
        }
        self.lemmas.use_representatives(&mut goal);
        if let Some(proof) = self.close(&goal) {
            return Some(proof);
        }
        let key = goal.key();
        if goal.constants.is_none() && self.proved.contains(&key) {
            return Some(Proof::without_hypotheses());
        }
        let context =
            (self.hypotheses.last().map(|hypothesis| hypothesis.1), goal.constants.is_some());
        let circumstances = FxBuildHasher.hash_one((
            &key,
            context,
            (branch.free_unfoldings, branch.rewrites, branch.smaller_than),
        ));
        if self.failed.get(&circumstances).is_some_and(|&fuel| fuel >= branch.fuel) {
            self.ran_out_of_fuel = true;
            return None;
        }
        if !self.system.budget.spend(50 + 10 * goal.left.atoms()) || self.depth == MAX_DEPTH {
            return None;
        }
        self.depth += 1;
        let proof = self.explore(&goal, branch);
        self.depth -= 1;
        match &proof {
            Some(proof) if proof.oldest >= self.hypotheses.len() && goal.constants.is_none() => {
                _ = self.proved.insert(key)
            }
            None if !self.system.budget.is_spent() => {
                _ = self.failed.insert(circumstances, branch.fuel)
            }
            _ => {}
        }
        proof
    }

    /// ENT-EMP: the consequent asks for no more cells, and none are left that it does not admit.
    fn close(&self, goal: &Goal) -> Option<Proof> {
        let right = &goal.right;
        let is_closed = right.cells.is_empty()
            && right.calls.iter().all(|call| call.predicate == self.system.any_heap)
            && (goal.left.atoms() == 0 || !right.calls.is_empty())
            // Each disequation that is left has an existential variable, for which a new location
            // will do.
            && (right.arithmetic.is_empty() || self.system.proves_arithmetic(&goal.known(), &right.arithmetic));
        let residues = goal.constants.iter().map(|_| goal.clone());
        is_closed.then(|| Proof { oldest: usize::MAX, residues: residues.collect() })
    }

    /// Tries each kind of step on an open goal, in a fixed order.
    fn explore(&mut self, goal: &Goal, branch: Branch) -> Option<Proof> {
        let mut choice = Choice { branch, tried: 0 };
        // With lengths in the hundreds there is no small model to test moves on. The generalised
        // goal has no such lengths, so try that first.
        if self.system.has_arithmetic
            && self.test(goal) == Tested::Untested
            && let Some(general) = self.generalise(goal)
            && let Some(proof) = self.take(&mut choice, |this, branch| {
                this.attempt(general.normalise(this.system), branch)
            })
        {
            return Some(proof);
        }
        let (suggested, guesses) = self.moves(goal);
        self.try_moves(goal, suggested, &mut choice)
            .or_else(|| self.try_split(goal, self.split_on_integers(goal)?, &mut choice))
            .or_else(|| self.try_hypotheses(goal, &mut choice))
            .or_else(|| self.try_moves(goal, guesses, &mut choice))
            .or_else(|| self.try_split(goal, self.split_on_guards(goal)?, &mut choice))
            .or_else(|| self.try_unfolding(goal, &mut choice))
            .or_else(|| {
                self.try_split(goal, self.split_on_rules(goal, &goal.history.calls)?, &mut choice)
            })
    }

    /// Whether there is fuel for one more alternative.
    fn affords(&mut self, choice: &Choice) -> bool {
        let affords = choice.cost() <= choice.branch.fuel;
        self.ran_out_of_fuel |= !affords;
        affords && !self.system.budget.is_spent()
    }

    /// Takes one more alternative, if there is fuel for it.
    fn take(
        &mut self,
        choice: &mut Choice,
        go: impl FnOnce(&mut Self, Branch) -> Option<Proof>,
    ) -> Option<Proof> {
        if !self.affords(choice) {
            return None;
        }
        let branch = Branch { fuel: choice.branch.fuel - choice.cost(), ..choice.branch };
        choice.tried += 1;
        go(self, branch)
    }

    fn is_worth_trying(&mut self, normalised: &Normalised) -> bool {
        match normalised {
            Normalised::Contradictory => true,
            Normalised::Stuck => false,
            Normalised::Open(goal) => self.test(goal) != Tested::False,
        }
    }

    fn try_moves(&mut self, goal: &Goal, moves: Vec<Move>, choice: &mut Choice) -> Option<Proof> {
        for step in moves {
            if !self.affords(choice) {
                break;
            }
            let Some(next) = self.apply(goal, step) else { continue };
            // Folding a recursive call without taking a cell could go on for ever.
            let is_idle = matches!(step, Move::Fold { call, rule, cell: None } if self.recurses(&goal.right.calls[call], rule));
            let normalised = next.normalise_right(self.system);
            if self.is_worth_trying(&normalised)
                && let Some(proof) = self.take(choice, |this, mut branch| {
                    this.pay(&mut branch, usize::from(is_idle))?;
                    this.attempt(normalised, branch)
                })
            {
                return Some(proof);
            }
        }
        None
    }

    fn recurses(&self, call: &Call, rule: usize) -> bool {
        self.system.structures[call.predicate].is_recursive
            && !self.system.rules(call)[rule].body.calls.is_empty()
    }

    fn pay(&mut self, branch: &mut Branch, fuel: usize) -> Option<()> {
        self.ran_out_of_fuel |= branch.fuel < fuel;
        branch.fuel = branch.fuel.checked_sub(fuel)?;
        Some(())
    }

    /// Applies an induction hypothesis, the latest first, to a part of the antecedent that is
    /// smaller than its own.
    fn try_hypotheses(&mut self, goal: &Goal, choice: &mut Choice) -> Option<Proof> {
        for position in (0..self.hypotheses.len())
            .rev()
            .filter(|_| choice.branch.rewrites < MAX_REWRITES)
            .collect::<Vec<_>>()
        {
            let hypothesis = self.hypotheses[position].0.clone();
            for instance in self.instances(&hypothesis, goal) {
                if !self.affords(choice) {
                    return None;
                }
                // Applying a hypothesis to its own conclusion only cuts the heap into ever more
                // pieces.
                if choice.branch.rewritten.is_some_and(|(last, fresh)| {
                    last == position && instance.is_newer_than(fresh, goal)
                }) {
                    continue;
                }
                let is_smaller = position < choice.branch.smaller_than
                    || instance.leaves_a_cell(self.system, goal);
                let Some(next) =
                    is_smaller.then(|| self.rewrite(goal, &hypothesis, &instance)).flatten()
                else {
                    continue;
                };
                let normalised = next.normalise(self.system);
                if self.is_worth_trying(&normalised)
                    && let Some(proof) = self.take(choice, |this, branch| {
                        this.attempt(
                            normalised,
                            Branch {
                                rewrites: branch.rewrites + 1,
                                rewritten: Some((position, goal.fresh)),
                                ..branch
                            },
                        )
                    })
                {
                    return Some(Proof { oldest: proof.oldest.min(position), ..proof });
                }
            }
        }
        None
    }

    /// Proves all of `cases`, each with the branch that `branch_of` gives it.
    fn prove_all(
        &mut self,
        cases: Vec<Goal>,
        branch_of: impl Fn(&mut Self, usize) -> Option<Branch>,
    ) -> Option<Proof> {
        let mut whole = Proof::without_hypotheses();
        for (index, case) in cases.into_iter().enumerate() {
            let normalised = case.normalise(self.system);
            if !matches!(normalised, Normalised::Contradictory) {
                let branch = branch_of(self, index)?;
                let proof = self.attempt(normalised, branch)?;
                whole.oldest = whole.oldest.min(proof.oldest);
                whole.residues.extend(proof.residues);
            }
        }
        Some(whole)
    }

    fn try_split(&mut self, goal: &Goal, split: Split, choice: &mut Choice) -> Option<Proof> {
        let (mut holds, mut fails) = (goal.clone(), goal.clone());
        match split {
            Split::Locations(left, right) => {
                holds.left.distinct.push((left, right));
                fails.left.equal.push((left, right));
            }
            Split::Integers(constraint) => {
                fails.left.arithmetic.push(constraint.negation());
                holds.left.arithmetic.push(constraint);
            }
        }
        self.take(choice, |this, branch| this.prove_all(vec![holds, fails], |_, _| Some(branch)))
    }

    /// A case split that decides by which rule a call of the antecedent or of the consequent holds.
    fn split_on_guards(&self, goal: &Goal) -> Option<Split> {
        self.split_on_rules(goal, &goal.left.calls)
            .or_else(|| self.split_on_rules(goal, &goal.right.calls))
    }

    /// Two locations that one rule of a call equates and another keeps apart, if the antecedent
    /// does not say which.
    fn split_on_rules(&self, goal: &Goal, calls: &[Call]) -> Option<Split> {
        let (system, known) = (self.system, goal.known());
        let guards = calls.iter().flat_map(|call| {
            let guards = system.rules(call).iter().flat_map(|rule| &rule.body.distinct);
            let guards =
                guards.filter(|(left, right)| !left.is_existential() && !right.is_existential());
            guards.map(|&(left, right)| (call.argument(left), call.argument(right)))
        });
        let mut guards = guards.filter(|(left, right)| {
            left != right && !left.is_existential() && !right.is_existential()
        });
        // `nil != x` beside a cell at `x` separates no rules, so it is worth a split only if one
        // rule says `nil = x`.
        let is_open = |&(left, right): &(Var, Var)| {
            !goal.left.distinct.contains(&(left, right))
                && !system.proves_distinct(&known, left, right)
                && !system.proves_equal(&known, left, right)
        };
        let decides = |&(left, right): &(Var, Var)| {
            calls.iter().any(|call| {
                let mut equations = system.rules(call).iter().flat_map(|rule| &rule.body.equal);
                equations.any(|&(a, b)| {
                    [(left, right), (right, left)].contains(&(call.argument(a), call.argument(b)))
                })
            })
        };
        guards
            .find(|guard| decides(guard) && is_open(guard))
            .map(|(left, right)| Split::Locations(left, right))
    }

    /// The guard of a rule without calls, for a call of the consequent that could be folded now.
    fn split_on_integers(&self, goal: &Goal) -> Option<Split> {
        let (system, known) = (self.system, goal.known());
        let is_exposed = |root: Var| goal.left.cells.iter().any(|cell| cell.address == root);
        let is_ready = |call: &&Call| {
            system.roots(call).any(is_exposed) || system.roots(call).next().is_none()
        };
        for call in goal.right.calls.iter().filter(is_ready).filter(|_| system.has_arithmetic) {
            for rule in system.rules(call).iter().filter(|rule| rule.body.calls.is_empty()) {
                let body = rule.fold(call, &mut goal.fresh.clone());
                for guard in linear::project(body.arithmetic, Var::is_existential).constraints {
                    let is_proved = |claim: Constraint| system.proves_arithmetic(&known, &[claim]);
                    if !is_proved(guard.clone()) && !is_proved(guard.negation()) {
                        return Some(Split::Integers(guard));
                    }
                }
            }
        }
        None
    }

    /// Unfolds a call of the antecedent, under the generalised goal as a hypothesis where there is
    /// one.
    fn try_unfolding(&mut self, goal: &Goal, choice: &mut Choice) -> Option<Proof> {
        if goal.left.calls.is_empty() || !self.affords(choice) {
            return None;
        }
        let general = (choice.cost() < choice.branch.fuel).then(|| self.generalise(goal)).flatten();
        let (goal, key) = (general.as_ref().unwrap_or(goal), general.as_ref().map(Goal::key));
        let position = self.hypotheses.len();
        if let Some(key) = &key {
            if self.proved.contains(key) {
                return Some(Proof::without_hypotheses());
            }
            let earlier = self.hypotheses.last().map(|hypothesis| hypothesis.1);
            self.hypotheses.push((goal.clone(), FxBuildHasher.hash_one((key, earlier))));
        }
        let mut calls = self.unfolding_order(goal).into_iter();
        let proof = calls
            .find_map(|call| self.take(choice, |this, branch| this.unfold(goal, call, branch)));
        self.hypotheses.truncate(position);
        if proof.as_ref().is_some_and(|proof| proof.oldest >= position) {
            self.proved.extend(key);
        }
        // A proof that rests only on its own hypothesis rests on none.
        proof.map(|proof| Proof {
            oldest: if proof.oldest < position { proof.oldest } else { usize::MAX },
            ..proof
        })
    }

    fn unfold(&mut self, goal: &Goal, position: usize, branch: Branch) -> Option<Proof> {
        let (system, call) = (self.system, &goal.left.calls[position]);
        let is_asked_for =
            system.roots(call).any(|root| goal.right.cells.iter().any(|cell| cell.address == root));
        let cases = system.rules(call).iter().map(|rule| goal.unfold(position, rule)).collect();
        self.prove_all(cases, |this, rule| {
            let mut branch = Branch { rewrites: 0, rewritten: None, ..branch };
            match (
                this.recurses(call, rule),
                branch.free_unfoldings.checked_sub(1).filter(|_| is_asked_for),
            ) {
                (false, _) => {}
                (true, Some(free_unfoldings)) => branch.free_unfoldings = free_unfoldings,
                (true, None) => this.pay(&mut branch, 1)?,
            }
            Some(branch)
        })
    }

    /// The positions of the antecedent's calls, with those first that start where the consequent
    /// does.
    fn unfolding_order(&self, goal: &Goal) -> Vec<usize> {
        let (system, right) = (self.system, &goal.right);
        let rank = |call: &Call| {
            let meets = |wanted: &dyn Fn(Var) -> bool| {
                system.changing(call).any(|var| var != Var::NIL && wanted(var))
            };
            (
                !meets(&|var| right.cells.iter().any(|cell| cell.address == var)),
                !meets(&|var| {
                    right
                        .calls
                        .iter()
                        .any(|other| system.changing(other).any(|changing| changing == var))
                }),
                system.structures[call.predicate].is_recursive,
                !meets(&|var| right.spatial_vars().any(|other| other == var)),
            )
        };
        let mut positions: Vec<usize> = (0..goal.left.calls.len()).collect();
        positions.sort_by_key(|&position| rank(&goal.left.calls[position]));
        positions
    }
}

/// How many alternatives have been tried at one goal. Later ones cost more fuel.
struct Choice {
    branch: Branch,
    tried: usize,
}

impl Choice {
    /// The fuel that the next alternative takes.
    fn cost(&self) -> usize {
        self.tried.div_ceil(2)
    }
}

/// A case split: on whether two locations are equal, or on whether a constraint holds.
enum Split {
    Locations(Var, Var),
    Integers(Constraint),
}
