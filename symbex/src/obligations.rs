//! What is asked of the solver, and what becomes of its answers.
//!
//! The cheap gear streams its obligations and guesses and reads the answers later; if one is not
//! proved, the member starts again in the complete gear. That gear waits for each answer, and it
//! alone reports failures.

use silver::ir::Reason;
use silver::source::Span;
use smt::Term;
use smt::solver::{Answer, SolverError};

use crate::client::{Failed, Holdings, Location, Wanted};
use crate::heap::{Heap, Need, Request};
use crate::indices::has_products;
use crate::outcome::Failure;
use crate::path::Path;
use crate::session::{Arithmetic, Effort, Query};
use crate::state::{Env, Rigour};
use crate::verifier::{Executor, Gear, Stop, Trust, Walk};

/// For a question whose answer only makes terms smaller.
const PROBE_EFFORT: Effort = Effort::shallow(300_000);

/// For an obligation that is known to fail at one of the times that it is met.
const RECHECK_EFFORT: Effort = Effort::shallow(600_000);

/// For an obligation in the cheap gear.
const CHEAP_EFFORT: Effort = Effort::shallow(3_000_000);

/// For an obligation that the cheap effort does not prove, in the complete gear.
const FULL_EFFORT: Effort = Effort { resources: 12_000_000, instances: 50_000, depth: 100 };

/// In its place, once the solver has given up on another obligation of the member.
const WEARY_EFFORT: Effort = Effort { resources: 2_000_000, instances: 20_000, ..FULL_EFFORT };

/// For the attempt with the axioms that slicing left out.
const LAST_EFFORT: Effort = Effort::shallow(1_500_000);

/// After the solver has run out of resources on this many of a member's obligations, a path on
/// which it does so again is left. The member has failed by then, and the rest would be as slow.
const GIVE_UPS: usize = 2;

/// How many answers may be outstanding. After a failure, the work on those behind it is wasted.
const WINDOW: usize = 64;

/// A query whose answer has not been read.
pub struct Pending {
    query: Query,
    effort: Effort,
    /// The place of the obligation, unless this is a mere probe.
    span: Option<Span>,
}

/// An obligation that a client's run took for granted, and can still put to the solver.
#[derive(Clone)]
pub struct Obligation {
    pub(crate) path: Path,
    /// What has to hold.
    pub goal: Term,
    /// What the verifier reports if it does not hold.
    pub failure: Failure,
    /// Where it fails, if it is a listed failure.
    pub failed: Option<Box<Failed>>,
}

impl Obligation {
    /// Records which request for permission a listed failure is about.
    pub(crate) fn note_request(&mut self, heap: &Heap, request: Request) {
        let Some(failed) = &mut self.failed else { return };
        let amount = if let Need::Exactly(amount) = request.need { Some(amount) } else { None };
        let location = Location { family: request.family, args: request.args.into() };
        failed.request = Some(Wanted { location, amount, searched: Holdings(heap.clone()) });
    }
}

impl Executor<'_, '_> {
    /// The answers to several queries, which go to the solver together.
    pub(crate) fn ask_all(&mut self, queries: &[Query], resources: u64) -> Walk<Vec<Answer>> {
        // Most of the queries with few resources fail, and then use all the depth that they have.
        let depth = if resources < LAST_EFFORT.resources { 8 } else { Effort::SHALLOW };
        let effort = Effort { depth, ..Effort::shallow(resources) };
        for &query in queries {
            if query.goal != Term::TRUE && self.recall(query, effort).is_none() {
                self.send(Pending { query, effort, span: None }, &[])?;
            }
            if self.attempt.pending.len() >= WINDOW {
                self.collect()?;
            }
        }
        if !self.attempt.pending.is_empty() {
            self.collect()?;
        }
        Ok(queries
            .iter()
            .map(|&query| self.recall(query, effort).unwrap_or(Answer::Unsat))
            .collect())
    }

    /// Checks a condition of well-definedness.
    pub(crate) fn require_defined(&mut self, env: Env, goal: Term, why: (Reason, Span)) -> Walk {
        self.require(env.for_definedness(), goal, why).map(drop)
    }

    /// Checks that `goal` holds. If it does not, reports that, assumes it and says `false`.
    pub(crate) fn require(&mut self, env: Env, goal: Term, why: (Reason, Span)) -> Walk<bool> {
        if !env.checks() {
            return Ok(true);
        }
        self.attempt.stats.obligations += 1;
        if !self.options.plain && self.knows(goal) || self.is_dead() {
            return Ok(true);
        } else if self.attempt.trust == Trust::Unlisted {
            return self.recheck(env, goal, why);
        } else if self.attempt.trust != Trust::Nothing {
            if let Some(granted) = &mut self.attempt.granted {
                let (what, span, (reason, reason_span)) = (env.site.what, env.site.span, why);
                let failure = Failure { what, reason, span, reason_span, gave_up: false };
                granted.push(Obligation { path: self.path.clone(), goal, failure, failed: None });
            }
            self.assume(goal);
            return Ok(true);
        }
        let query = Query { tip: self.path.tip, goal };
        if self.attempt.gear == Gear::Cheap {
            self.stream(query, env.site.span)?;
            self.note_proved(goal);
            return Ok(true);
        }
        let give_ups = self.attempt.failures.iter().filter(|it| it.gave_up).count();
        // A matching loop can drown a short proof, so the shallow attempt comes first.
        let mut answer = self.ask(query, CHEAP_EFFORT, Some(env.site.span))?;
        if answer != Answer::Unsat {
            let effort = if give_ups == 0 { FULL_EFFORT } else { WEARY_EFFORT };
            answer = self.ask(query, effort, Some(env.site.span))?;
        }
        if answer == Answer::Unsat || self.linear_attempt(query)? || self.last_attempt(query)? {
            self.note_proved(goal);
            return Ok(true);
        }
        let (what, span, (reason, reason_span)) = (env.site.what, env.site.span, why);
        let gave_up = answer == Answer::OutOfResources;
        self.attempt.failures.push(Failure { what, reason, span, reason_span, gave_up });
        let hopeless = gave_up && give_ups + 1 >= GIVE_UPS;
        self.assume(if hopeless { Term::FALSE } else { goal });
        Ok(false)
    }

    /// Records an obligation if it is a listed failure and fails here, and then says `false`.
    fn recheck(&mut self, env: Env, goal: Term, why: (Reason, Span)) -> Walk<bool> {
        let key = (env.site.what, env.site.span, why);
        let is_this = |it: &Failure| (it.what, it.span, (it.reason, it.reason_span)) == key;
        let query = Query { tip: self.path.tip, goal };
        // The same place can be met several times, and fail only at one of them.
        if let Some(index) = self.attempt.listed.iter().position(is_this)
            && (self.attempt.listed[index].gave_up
                || self.ask(query, RECHECK_EFFORT, None)? != Answer::Unsat)
        {
            let (path, failure) = (self.path.clone(), self.attempt.listed.remove(index));
            let failed = Some(Box::new(Failed { scene: self.scene_of(env), request: None }));
            self.attempt.granted.get_or_insert_default().push(Obligation {
                path,
                goal,
                failure,
                failed,
            });
            self.assume(goal);
            return Ok(false);
        }
        self.note_proved(goal);
        Ok(true)
    }

    /// Remembers in process what follows from the path condition, so that it is not asked again.
    fn note_proved(&mut self, goal: Term) {
        if self.terms.size(goal) < 200 && !self.options.plain {
            self.path.known.assume(self.terms, goal);
        }
    }

    /// Whether the goal holds, for a caller that can do without knowing.
    pub(crate) fn probe(&mut self, env: Env, goal: Term) -> Walk<bool> {
        if self.knows(goal) {
            return Ok(true);
        } else if env.rigour >= Rigour::Blind
            || self.options.plain
            || self.attempt.trust == Trust::Offline
        {
            return Ok(false);
        }
        Ok(self.ask(Query { tip: self.path.tip, goal }, PROBE_EFFORT, None)? == Answer::Unsat)
    }

    /// A probe that is expected to succeed. The cheap gear does not wait for the answer.
    pub(crate) fn guess(&mut self, env: Env, goal: Term) -> Walk<bool> {
        if env.rigour == Rigour::Pattern {
            Ok(true)
        } else if self.attempt.gear == Gear::Complete || env.rigour == Rigour::Blind {
            self.probe(env, goal)
        } else if self.knows(goal) {
            Ok(true)
        } else if self.decide(goal) == Some(false) {
            Ok(false)
        } else {
            self.stream(Query { tip: self.path.tip, goal }, env.site.span).map(|()| true)
        }
    }

    /// Whether the path condition contradicts the axioms.
    pub(crate) fn is_infeasible(&mut self) -> Walk<bool> {
        let query = Query { tip: self.path.tip, goal: Term::FALSE };
        Ok(self.is_dead()
            || self.ask(query, CHEAP_EFFORT, None)? == Answer::Unsat
            || self.last_attempt(query)?)
    }

    /// In a program with arrays, tries a nonlinear query with the linear laws, and keeps to them if
    /// they prove it.
    fn linear_attempt(&mut self, query: Query) -> Walk<bool> {
        if !self.vocabulary.has_arrays || !self.may_linearise() {
            return Ok(false);
        }
        let steps = self.attempt.trail.between(Default::default(), query.tip);
        let facts = steps.iter().map(|step| step.fact).chain(self.session.axioms().iter().copied());
        if !has_products(&self.terms, facts.chain([query.goal])) {
            return Ok(false);
        }
        self.session.use_arithmetic(Arithmetic::Linear);
        self.send(Pending { query, effort: PROBE_EFFORT, span: None }, &[])?;
        let proved = self.collect()? == Some(Answer::Unsat);
        if !proved {
            self.session.use_arithmetic(Arithmetic::Native);
        }
        Ok(proved)
    }

    /// Tries once more, with the axioms that slicing left out.
    fn last_attempt(&mut self, query: Query) -> Walk<bool> {
        self.define_pending_functions()?;
        self.session.pose(self.terms, &self.attempt.trail, query, &[]);
        let extra = self.session.remainder(&self.terms);
        if extra.is_empty() {
            return Ok(false);
        }
        self.send(Pending { query, effort: LAST_EFFORT, span: None }, &extra)?;
        Ok(self.collect()? == Some(Answer::Unsat))
    }

    fn stream(&mut self, query: Query, span: Span) -> Walk {
        let pending = &self.attempt.pending;
        if self.recall(query, CHEAP_EFFORT) != Some(Answer::Unsat)
            && !pending.iter().any(|earlier| earlier.query == query)
        {
            self.send(Pending { query, effort: CHEAP_EFFORT, span: Some(span) }, &[])?;
        }
        if self.attempt.pending.len() >= WINDOW {
            self.collect()?;
        }
        Ok(())
    }

    fn ask(&mut self, query: Query, effort: Effort, span: Option<Span>) -> Walk<Answer> {
        if let Some(answer) = self.recall(query, effort) {
            return Ok(answer);
        }
        self.send(Pending { query, effort, span }, &[])?;
        Ok(self.collect()?.unwrap_or(Answer::Unknown))
    }

    /// An earlier answer, unless more effort might change it.
    fn recall(&self, query: Query, effort: Effort) -> Option<Answer> {
        let &(answer, spent) = self.attempt.answers.get(&query)?;
        (matches!(answer, Answer::Unsat | Answer::Sat) || spent.covers(effort)).then_some(answer)
    }

    fn send(&mut self, pending: Pending, extra: &[Term]) -> Walk {
        self.define_pending_functions()?;
        self.session.pose(self.terms, &self.attempt.trail, pending.query, extra);
        self.session.check(pending.effort);
        self.attempt.pending.push(pending);
        Ok(())
    }

    /// Reads all outstanding answers, and gives the last.
    pub(crate) fn collect(&mut self) -> Walk<Option<Answer>> {
        let pending = std::mem::take(&mut self.attempt.pending);
        let answers = match self.session.answers() {
            Err(SolverError::Exhausted) => {
                self.session.recover();
                vec![Answer::OutOfResources; pending.len()]
            }
            other => other?,
        };
        if answers.len() != pending.len() {
            return Err(SolverError::Nonsense("not one answer for each query".into()).into());
        }
        let mut lost = false;
        for (index, (asked, &answer)) in pending.iter().zip(&answers).enumerate() {
            self.attempt.answers.insert(asked.query, (answer, asked.effort));
            lost |= asked.span.is_some() && answer != Answer::Unsat;
            if self.options.profile {
                let time = self.session.solver.timings().get(index).copied();
                self.attempt.profile.obligations.extend(asked.span.zip(time));
            }
        }
        if lost && self.attempt.gear == Gear::Cheap {
            return Err(Stop::ShiftGear);
        }
        Ok(answers.last().copied())
    }
}
