//! Path conditions: a tree of facts in which each path is one node.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smt::{Chains, Interval, Known, Op, Persistent, Term};

use super::{Proof, Prover};

/// A node of the [`Trail`]. The default is the empty path condition.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Tip(u32);

/// One fact on top of a path condition.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct TrailStep {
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
pub struct Trail(IndexSet<TrailStep, FxBuildHasher>);

impl Trail {
    /// The last fact of a path condition, unless it is empty.
    pub fn step(&self, tip: Tip) -> Option<TrailStep> {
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
        Tip(self.0.insert_full(TrailStep { parent, fact, opens_scope, depth }).0 as u32 + 1)
    }

    /// The steps from `ancestor`, which is left out, to `tip`.
    pub fn between(&self, ancestor: Tip, mut tip: Tip) -> Vec<TrailStep> {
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

/// A conditional or a sum beyond this depth or width gets a name when it is stored.
const NAMED_BEYOND: usize = 24;

/// An application beyond this depth gets one too, although that hides what it is made of.
const APPLICATION_NAMED_BEYOND: usize = 200;

impl Proof<'_> {
    /// The path condition in hand.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Goes over to another path condition, and gives the one that was in hand.
    pub fn set_path(&mut self, path: Path) -> Path {
        std::mem::replace(&mut self.path, path)
    }

    /// Every path condition of the member.
    pub fn trail(&self) -> &Trail {
        &self.record.trail
    }

    /// Whether the path is known to be infeasible.
    pub fn is_dead(&self) -> bool {
        self.path.known.is_contradictory()
    }

    /// Records that execution splits at this path condition.
    pub fn note_fork(&mut self, path: &Path) {
        self.record.forks.entry(path.tip).or_insert_with(|| path.clone());
    }

    /// The last split that two paths have in common, both of which have come by way of `start`.
    pub fn last_fork<'f>(&'f self, start: &'f Path, [a, b]: [&Path; 2]) -> &'f Path {
        let mut tip = self.trail().common(a.tip, b.tip);
        loop {
            match (self.record.forks.get(&tip), self.trail().step(tip)) {
                (Some(path), _) => return path,
                (None, Some(step)) if tip != start.tip => tip = step.parent,
                _ => return start,
            }
        }
    }
}

impl Prover<'_, '_> {
    /// Adds a fact to the path condition.
    pub(crate) fn assume(&mut self, fact: Term) {
        if fact != Term::TRUE && !self.proof.path.stated.contains_key(&fact) {
            self.add_fact(fact, false);
        }
    }

    /// Adds `condition ==> fact`.
    pub(crate) fn assume_if(&mut self, condition: Term, fact: Term) {
        let guarded = self.terms.implies(condition, fact);
        self.assume(guarded);
    }

    /// Adds a fact, or an equivalent one that keeps a long chain of equations short.
    pub(crate) fn assume_shortened(&mut self, fact: Term) {
        let fact = self.proof.path.chains.shorten(self.terms, fact);
        self.assume(fact);
    }

    /// Adds the condition of a branch.
    pub(crate) fn enter(&mut self, condition: Term) {
        self.add_fact(condition, true);
    }

    fn add_fact(&mut self, fact: Term, opens_scope: bool) {
        self.proof.path.tip =
            self.proof.record.trail.extend(self.proof.path.tip, fact, opens_scope);
        self.proof.path.stated.insert(fact, ());
        self.proof.path.known.assume(self.terms, fact);
    }

    /// The truth of a formula, if it is known without the solver.
    pub(crate) fn decide(&mut self, formula: Term) -> Option<bool> {
        self.proof.path.known.decide(self.terms, formula)
    }

    /// A formula, or its truth value if that is known.
    pub(crate) fn settle(&mut self, formula: Term) -> Term {
        self.decide(formula).map_or(formula, Term::from)
    }

    /// A simpler term that is equal on this path.
    pub(crate) fn simplify(&mut self, term: Term) -> Term {
        self.proof.path.known.simplify(self.terms, term)
    }

    /// A term with the conditionals at its top decided, as far as the path condition does that.
    pub(crate) fn resolve(&mut self, term: Term) -> Term {
        self.proof.path.known.resolve(self.terms, term)
    }

    /// Remembers bounds on a term that follow from the path condition.
    pub(crate) fn restrict(&mut self, term: Term, bounds: Interval) {
        self.proof.path.known.restrict(self.terms, term, bounds);
    }

    /// Whether a formula is known to hold without the solver.
    pub(crate) fn knows(&mut self, formula: Term) -> bool {
        self.proof.path.known.proves(self.terms, formula)
    }

    /// The conjunction of the facts added since the path was at `start`.
    pub(crate) fn facts_since(&mut self, start: Tip) -> Term {
        let steps = self.proof.record.trail.between(start, self.proof.path.tip);
        self.terms.and(&steps.iter().map(|step| step.fact).collect::<Vec<_>>())
    }

    /// Makes the solver aware of a term, which may match a trigger.
    pub(crate) fn mention(&mut self, term: Term) {
        if self.terms.is_closed(term) && !self.terms.args(term).is_empty() {
            let fact = self.theory.snapshots.mention(self.terms, term);
            self.assume(fact);
        }
    }

    /// The term, or a name for it if it has grown large, so that later terms stay small.
    pub(crate) fn abbreviate(&mut self, term: Term) -> Term {
        let depth = self.terms.depth(term) as usize;
        let large = match self.terms.op(term) {
            Op::App(_) => depth > APPLICATION_NAMED_BEYOND,
            Op::Add => depth.max(self.terms.args(term).len()) > NAMED_BEYOND,
            _ => depth > NAMED_BEYOND,
        };
        if !large || !self.terms.is_closed(term) {
            return term;
        }
        let name = self.terms.name(term);
        if self.terms.sort(term).is_numeric() {
            let bounds = self.proof.path.known.interval(self.terms, term);
            self.proof.path.known.restrict(self.terms, name, bounds);
        }
        name
    }
}
