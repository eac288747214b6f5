//! The path condition in hand, and what is known of it without the solver.

use smt::{Interval, Path, Term, Tip, Trail};

use super::{Proof, Prover};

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

    /// Records that execution splits at the path condition in hand.
    pub fn note_fork(&mut self) {
        self.record.trail.note_fork(&self.path);
    }

    /// Whether the path is known to be infeasible.
    pub fn is_dead(&self) -> bool {
        self.path.known.is_contradictory()
    }
}

impl Prover<'_, '_> {
    /// Adds a fact to the path condition.
    pub(crate) fn assume(&mut self, fact: Term) {
        self.proof.record.trail.extend(self.terms, &mut self.proof.path, fact, false);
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
        self.proof.record.trail.extend(self.terms, &mut self.proof.path, condition, true);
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
        self.proof.path.abbreviate(self.terms, term)
    }
}
