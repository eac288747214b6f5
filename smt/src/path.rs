//! Path conditions: a tree of facts in which each path is one node.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::{Args, Chains, Known, Op, Persistent, Term, Terms};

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

/// Every path condition of a proof, hash-consed so that a second attempt meets the same nodes.
#[derive(Default)]
pub struct Trail {
    steps: IndexSet<TrailStep, FxBuildHasher>,
    /// The path conditions at which execution has split.
    forks: FxHashMap<Tip, Path>,
}

impl Trail {
    /// The last fact of a path condition, unless it is empty.
    pub fn step(&self, tip: Tip) -> Option<TrailStep> {
        tip.0.checked_sub(1).map(|index| self.steps[index as usize])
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

    /// Adds a fact to a path condition. A branch's condition `opens_scope`, and is always added.
    pub fn extend(&mut self, terms: &mut Terms, path: &mut Path, fact: Term, opens_scope: bool) {
        if opens_scope || fact != Term::TRUE && !path.stated.contains_key(&fact) {
            let (parent, depth) = (path.tip, self.depth(path.tip) + 1);
            let index = self.steps.insert_full(TrailStep { parent, fact, opens_scope, depth }).0;
            path.tip = Tip(index as u32 + 1);
            path.stated.insert(fact, ());
            path.known.assume(terms, fact);
        }
    }

    /// Records that execution splits at this path condition.
    pub fn note_fork(&mut self, path: &Path) {
        self.forks.entry(path.tip).or_insert_with(|| path.clone());
    }

    /// Forgets the splits. A second attempt may know less at the same node.
    pub fn forget_forks(&mut self) {
        self.forks.clear();
    }

    /// The last split that two paths have in common, both of which have come by way of `start`.
    pub fn last_fork<'f>(&'f self, start: &'f Path, [a, b]: [&Path; 2]) -> &'f Path {
        let mut tip = self.common(a.tip, b.tip);
        loop {
            match (self.forks.get(&tip), self.step(tip)) {
                (Some(path), _) => return path,
                (None, Some(step)) if tip != start.tip => tip = step.parent,
                _ => return start,
            }
        }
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

impl Path {
    /// The term, or a name for it if it has grown large, so that later terms stay small.
    pub fn abbreviate(&mut self, terms: &mut Terms, term: Term) -> Term {
        let depth = terms.depth(term) as usize;
        let large = match terms.op(term) {
            Op::App(_) => depth > APPLICATION_NAMED_BEYOND,
            Op::Add => depth.max(terms.args(term).len()) > NAMED_BEYOND,
            _ => depth > NAMED_BEYOND,
        };
        if !large || !terms.is_closed(term) {
            return term;
        }
        let name = terms.name(term);
        if terms.sort(term).is_numeric() {
            let bounds = self.known.interval(terms, term);
            self.known.restrict(terms, name, bounds);
        }
        name
    }

    /// Some of the branch conditions among another path's `steps` that together rule out this path.
    pub fn discriminator(&self, terms: &mut Terms, steps: &[TrailStep]) -> Option<Term> {
        let mut conditions = Args::new();
        for step in steps.iter().filter(|step| step.opens_scope).take(8) {
            conditions.push(step.fact);
            for candidate in [step.fact, terms.and(&conditions)] {
                let negated = terms.not(candidate);
                if self.known.proves(terms, negated) {
                    return Some(candidate);
                }
            }
        }
        None
    }
}
