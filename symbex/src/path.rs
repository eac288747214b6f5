//! Path conditions: a tree of facts in which each path is one node.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smt::{Chains, Known, Persistent, Term};

use crate::verifier::{Executor, Walk};

/// A node of the [`Trail`]. The default is the empty path condition.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Tip(u32);

/// One fact on top of a path condition.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Step {
    /// What it is on top of.
    pub parent: Tip,
    /// The fact.
    pub fact: Term,
    /// Whether it is a branch's condition, which will be taken back.
    pub opens_scope: bool,
    /// The number of facts up to and including this one.
    pub depth: usize,
}

/// Every path condition of a member, hash-consed so that a second attempt meets the same nodes.
#[derive(Default)]
pub struct Trail(IndexSet<Step, FxBuildHasher>);

impl Trail {
    /// The last fact of a path condition, unless it is empty.
    pub fn step(&self, tip: Tip) -> Option<Step> {
        tip.0.checked_sub(1).map(|index| self.0[index as usize])
    }

    /// The number of facts of a path condition.
    pub fn depth(&self, tip: Tip) -> usize {
        self.step(tip).map_or(0, |step| step.depth)
    }

    /// The longest path condition that two others start with.
    pub fn common(&self, mut a: Tip, mut b: Tip) -> Tip {
        while a != b {
            // A node is newer than its parent.
            let newer = if a.0 > b.0 { &mut a } else { &mut b };
            *newer = self.step(*newer).map_or(Tip::default(), |step| step.parent);
        }
        a
    }

    fn extend(&mut self, parent: Tip, fact: Term, opens_scope: bool) -> Tip {
        let depth = self.depth(parent) + 1;
        Tip(self.0.insert_full(Step { parent, fact, opens_scope, depth }).0 as u32 + 1)
    }

    /// The steps from `ancestor`, which is left out, to `tip`.
    pub fn between(&self, ancestor: Tip, mut tip: Tip) -> Vec<Step> {
        let mut steps = Vec::new();
        while let Some(step) = self.step(tip).filter(|_| tip != ancestor) {
            steps.push(step);
            tip = step.parent;
        }
        steps.reverse();
        steps
    }
}

/// A path condition, with what is known of it in process. Cloning costs O(1).
#[derive(Clone, Default)]
pub struct Path {
    /// Its node.
    pub tip: Tip,
    /// Its cheap consequences.
    pub known: Known,
    /// The unknowns that its equations define.
    pub chains: Chains,
    /// Its facts. One that merely follows from them is stated too, since it can match triggers.
    stated: Persistent<Term, ()>,
}

impl Executor<'_, '_> {
    /// Adds a fact to the path condition.
    pub(crate) fn assume(&mut self, fact: Term) {
        if fact != Term::TRUE && !self.path.stated.contains_key(&fact) {
            self.record(fact, false);
        }
    }

    /// Adds `condition ==> fact`.
    pub(crate) fn assume_if(&mut self, condition: Term, fact: Term) {
        let guarded = self.terms.implies(condition, fact);
        self.assume(guarded);
    }

    /// Adds the condition of a branch.
    pub(crate) fn enter(&mut self, condition: Term) {
        self.record(condition, true);
    }

    fn record(&mut self, fact: Term, opens_scope: bool) {
        self.path.tip = self.attempt.trail.extend(self.path.tip, fact, opens_scope);
        self.path.stated.insert(fact, ());
        self.path.known.assume(self.terms, fact);
    }

    /// Whether the path is known to be infeasible.
    pub(crate) fn is_dead(&self) -> bool {
        self.path.known.is_contradictory()
    }

    /// The truth of a formula, if it is known without the solver.
    pub(crate) fn decide(&mut self, formula: Term) -> Option<bool> {
        self.path.known.decide(self.terms, formula)
    }

    /// A formula, or its truth value if that is known.
    pub(crate) fn settle(&mut self, formula: Term) -> Term {
        self.decide(formula).map_or(formula, Term::from)
    }

    /// A simpler term that is equal on this path.
    pub(crate) fn simplify(&mut self, term: Term) -> Term {
        self.path.known.simplify(self.terms, term)
    }

    /// Whether a formula is known to hold without the solver.
    pub(crate) fn knows(&mut self, formula: Term) -> bool {
        self.path.known.proves(self.terms, formula)
    }

    /// The conjunction of the facts added since the path was at `start`.
    pub(crate) fn facts_since(&mut self, start: Tip) -> Term {
        let steps = self.attempt.trail.between(start, self.path.tip);
        self.terms.and(&steps.iter().map(|step| step.fact).collect::<Vec<_>>())
    }

    /// Runs `body` under a condition and takes the path back. Also gives what `body` learned.
    pub(crate) fn aside<T>(
        &mut self,
        condition: Term,
        body: impl FnOnce(&mut Self) -> Walk<T>,
    ) -> Walk<(T, Term)> {
        let outside = self.path.clone();
        self.enter(condition);
        let start = self.path.tip;
        let result = body(self)?;
        let learned = if self.is_dead() { Term::FALSE } else { self.facts_since(start) };
        *self.path = outside;
        Ok((result, learned))
    }

    /// Runs `body` under a condition, unless that is known to be false. What it learns stays
    /// under the condition.
    pub(crate) fn under<T>(
        &mut self,
        condition: Term,
        body: impl FnOnce(&mut Self) -> Walk<T>,
    ) -> Walk<Option<T>> {
        match self.decide(condition) {
            Some(false) => Ok(None),
            Some(true) => body(self).map(Some),
            None => {
                let (result, learned) = self.aside(condition, body)?;
                self.assume_if(condition, learned);
                Ok(Some(result))
            }
        }
    }

    /// Makes the solver aware of a term, which may match a trigger.
    pub(crate) fn mention(&mut self, term: Term) {
        if self.terms.is_closed(term) && !self.terms.args(term).is_empty() {
            let fact = self.snapshots.mention(self.terms, term);
            self.assume(fact);
        }
    }
}
