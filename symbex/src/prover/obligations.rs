//! What is asked of the solver, and what becomes of its answers.
//!
//! The cheap gear streams its obligations and guesses and reads the answers later; if one is not
//! proved, the member starts again in the complete gear. That gear waits for each answer, and it
//! alone reports failures.

use prelude::products::has_products;
use silver::ir::{Reason, What};
use silver::source::Span;
use smt::solver::Answer;
use smt::{Effort, Path, Query, Term};

use super::binders::Scope;
use super::queries::Pending;
use super::{Gear, Prover, Result, Trust};
use crate::outcome::Failure;

/// For a question whose answer only makes terms smaller.
const PROBE_EFFORT: Effort = Effort::shallow(300_000);

/// For an obligation that is known to fail at one of the times that it is met.
const RECHECK_EFFORT: Effort = Effort::shallow(600_000);

/// For an obligation in the cheap gear.
pub const CHEAP_EFFORT: Effort = Effort::shallow(3_000_000);

/// For an obligation that the cheap effort does not prove, in the complete gear.
const FULL_EFFORT: Effort = Effort { resources: 12_000_000, instances: 50_000, depth: 100 };

/// Replaces [`FULL_EFFORT`] once the solver has run out of resources on another obligation of the
/// member, which has then failed anyway.
const REDUCED_EFFORT: Effort = Effort { resources: 2_000_000, instances: 20_000, ..FULL_EFFORT };

/// For the attempt with the axioms that slicing left out.
pub const LAST_EFFORT: Effort = Effort::shallow(1_500_000);

/// After the solver has run out of resources on this many of a member's obligations, a path on
/// which it does so again is left. The member has failed by then, and the rest would be as slow.
const GIVE_UPS: usize = 2;

/// An obligation that a client's run took for granted, and can still put to the solver.
#[derive(Clone)]
pub struct Obligation {
    pub(crate) path: Path,
    pub(crate) scope: Scope,
    /// What has to hold.
    pub goal: Term,
    /// What the verifier reports if it does not hold.
    pub failure: Failure,
    /// Whether it is a listed failure, which fails here.
    pub failed: bool,
}

/// A larger term is not searched for arithmetic.
const LARGEST_RECEIVER: u32 = 200;

/// Where a failure is reported, and as what.
#[derive(Clone, Copy)]
pub struct ErrorSite {
    /// The first half of the error id.
    pub what: What,
    /// The statement, clause or application.
    pub span: Span,
}

/// How much is checked, from most to least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Checks {
    /// Everything.
    All,
    /// What an assertion claims, but not that it is well-defined: another check covers that.
    Claims,
    /// Nothing: this is part of an expression that is known to be well-defined.
    Off,
    /// Nothing, and the solver is not consulted either.
    NoSolver,
    /// Like `NoSolver`, for a trigger, where the shape of a term counts and its value does not.
    Trigger,
}

/// How the obligations of a rule are treated.
#[derive(Clone, Copy)]
pub struct Mode {
    /// Where failures are reported.
    pub site: ErrorSite,
    /// How much is checked.
    pub checks: Checks,
    /// Whether any positive amount is enough, as it is in functions.
    pub lenient: bool,
}

impl Mode {
    /// Whether obligations are checked.
    pub fn is_checked(self) -> bool {
        self.checks <= Checks::Claims
    }

    fn failure(self, (reason, reason_span): (Reason, Span)) -> Failure {
        Failure { what: self.site.what, reason, span: self.site.span, reason_span, gave_up: false }
    }
}

impl Prover<'_, '_> {
    /// Checks that `goal` holds. If it does not, reports that, assumes it and says `false`.
    pub(crate) fn prove(&mut self, mode: Mode, goal: Term, why: (Reason, Span)) -> Result<bool> {
        if !mode.is_checked() {
            return Ok(true);
        }
        self.proof.record.obligations += 1;
        if !self.options.plain && self.knows(goal) || self.proof.is_dead() {
            return Ok(true);
        } else if self.proof.record.trust == Trust::Unlisted {
            return self.recheck_listed(mode, goal, why);
        } else if self.proof.record.trust != Trust::Nothing {
            self.assume_unchecked(goal, mode.failure(why), false);
            return Ok(true);
        }
        let query = Query { tip: self.proof.path.tip, goal };
        if self.proof.record.gear == Gear::Cheap {
            self.stream(query, mode.site.span)?;
            self.note_proved(goal);
            return Ok(true);
        }
        let give_ups = self.proof.record.failures.iter().filter(|it| it.gave_up).count();
        // A matching loop can drown a short proof, so the shallow attempt comes first.
        let mut answer = self.ask_one(query, CHEAP_EFFORT, Some(mode.site.span))?;
        if answer != Answer::Unsat {
            let effort = if give_ups == 0 { FULL_EFFORT } else { REDUCED_EFFORT };
            answer = self.ask_one(query, effort, Some(mode.site.span))?;
        }
        if answer == Answer::Unsat || self.linear_attempt(query)? || self.last_attempt(query)? {
            self.note_proved(goal);
            return Ok(true);
        }

        let gave_up = answer == Answer::OutOfResources;
        self.proof.record.failures.push(Failure { gave_up, ..mode.failure(why) });
        let hopeless = gave_up && give_ups + 1 >= GIVE_UPS;
        self.assume(if hopeless { Term::FALSE } else { goal });
        Ok(false)
    }

    /// Records an obligation if it is a listed failure and fails here, and then says `false`.
    fn recheck_listed(&mut self, mode: Mode, goal: Term, why: (Reason, Span)) -> Result<bool> {
        let key = (mode.site.what, mode.site.span, why);
        let is_this = |it: &Failure| (it.what, it.span, (it.reason, it.reason_span)) == key;
        let query = Query { tip: self.proof.path.tip, goal };
        // The same place can be met several times, and fail only at one of them.
        if let Some(index) = self.proof.record.listed.iter().position(is_this)
            && (self.proof.record.listed[index].gave_up
                || self.ask_one(query, RECHECK_EFFORT, None)? != Answer::Unsat)
        {
            let failure = self.proof.record.listed.remove(index);
            self.assume_unchecked(goal, failure, true);
            return Ok(false);
        }
        self.note_proved(goal);
        Ok(true)
    }

    /// Assumes an obligation in a client's run, and keeps it for the client.
    fn assume_unchecked(&mut self, goal: Term, failure: Failure, failed: bool) {
        let (path, scope) = (self.proof.path.clone(), self.proof.scope.clone());
        self.proof.record.unchecked.push(Obligation { path, scope, goal, failure, failed });
        self.assume(goal);
    }

    /// Remembers in process what follows from the path condition, so that it is not asked again.
    fn note_proved(&mut self, goal: Term) {
        if self.terms.size(goal) < 200 && !self.options.plain {
            self.proof.path.known.assume(self.terms, goal);
        }
    }

    /// Whether the goal holds, for a caller that can do without knowing.
    pub(crate) fn probe(&mut self, mode: Mode, goal: Term) -> Result<bool> {
        if self.knows(goal) {
            return Ok(true);
        } else if mode.checks >= Checks::NoSolver
            || self.options.plain
            || self.proof.record.trust == Trust::Offline
        {
            return Ok(false);
        }
        Ok(self.ask_one(Query { tip: self.proof.path.tip, goal }, PROBE_EFFORT, None)?
            == Answer::Unsat)
    }

    /// A probe that is expected to succeed. The cheap gear does not wait for the answer.
    pub(crate) fn guess(&mut self, mode: Mode, goal: Term) -> Result<bool> {
        if mode.checks == Checks::Trigger {
            Ok(true)
        } else if self.proof.record.gear == Gear::Complete || mode.checks == Checks::NoSolver {
            self.probe(mode, goal)
        } else if self.knows(goal) {
            Ok(true)
        } else if self.decide(goal) == Some(false) {
            Ok(false)
        } else {
            self.stream(Query { tip: self.proof.path.tip, goal }, mode.site.span).map(|()| true)
        }
    }

    /// Whether the path condition contradicts the axioms.
    pub(crate) fn is_infeasible(&mut self) -> Result<bool> {
        let query = Query { tip: self.proof.path.tip, goal: Term::FALSE };
        Ok(self.proof.is_dead()
            || self.ask_one(query, CHEAP_EFFORT, None)? == Answer::Unsat
            || self.last_attempt(query)?)
    }

    /// Goes over to the linear laws for the rest of the member, if an index, or the condition
    /// of a quantified permission, is nonlinear.
    /// A run that meets failures again keeps the operators, since it needs true models.
    pub(crate) fn linearise_if_nonlinear(&mut self, args: &[Term]) {
        let small = args.iter().filter(|&&arg| self.terms.size(arg) <= LARGEST_RECEIVER);
        if self.may_linearise() && has_products(self.terms, small.copied()) {
            self.linearise(true);
        }
    }

    /// Whether the solver has the operators now, and could be given the laws instead.
    fn may_linearise(&self) -> bool {
        !self.proof.linearised
            && !self.options.plain
            && self.proof.record.trust != Trust::Unlisted
            && self.proof.scope.defining.is_none()
    }

    /// In a program with arrays, tries a nonlinear query with the linear laws, and keeps to them if
    /// they prove it.
    fn linear_attempt(&mut self, query: Query) -> Result<bool> {
        if !self.theory.has_arrays() || !self.may_linearise() {
            return Ok(false);
        }
        let steps = self.proof.record.trail.between(Default::default(), query.tip);
        let facts =
            steps.iter().map(|step| step.fact).chain(self.proof.session.axioms().iter().copied());
        if !has_products(self.terms, facts.chain([query.goal])) {
            return Ok(false);
        }
        self.linearise(true);
        self.send_query(Pending { query, effort: PROBE_EFFORT, span: None }, &[])?;
        let proved = self.read_answers()? == Some(Answer::Unsat);
        if !proved {
            self.linearise(false);
        }
        Ok(proved)
    }

    /// Tries once more, with the axioms that slicing left out.
    fn last_attempt(&mut self, query: Query) -> Result<bool> {
        self.pose(query, &[]);
        let extra = self.proof.session.remainder(self.terms);
        if extra.is_empty() {
            return Ok(false);
        }
        self.send_query(Pending { query, effort: LAST_EFFORT, span: None }, &extra)?;
        Ok(self.read_answers()? == Some(Answer::Unsat))
    }
}
