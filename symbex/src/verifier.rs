//! The verifier's own state, and the two gears.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use prelude::Collections;
use prelude::snapshots::Snapshots;
use rustc_hash::{FxHashMap, FxHashSet};
use silver::ir::{
    Assertion, Checked, FunctionId, LabelId, Member, MethodId, PredicateId, Program, VarId, What,
};
use silver::source::Span;
use smt::solver::{Answer, Solver, SolverError};
use smt::{Args, Sort, Symbol, Term, Terms};

use crate::client::{Client, Link, Scene};
use crate::heap::{Inversion, Outside};
use crate::join::Forks;
use crate::obligations::{Obligation, Pending};
use crate::outcome::{Failure, Options, Outcome, Profile, Stats, Vacuity};
use crate::path::{Path, Trail};
use crate::session::{Effort, Query, Session};
use crate::state::{Env, State};
use crate::vocabulary::Vocabulary;
use silver::analysis::CallGraph;

/// Why execution ends early.
pub enum Stop {
    /// The cheap gear did not prove something.
    ShiftGear,
    /// There is no solver to go on with.
    Solver(SolverError),
    /// A client wants the step at this depth taken again, from this scene.
    Retry(usize, Box<Scene>),
}

impl From<SolverError> for Stop {
    fn from(error: SolverError) -> Self {
        Stop::Solver(error)
    }
}

/// The result of a step of execution.
pub type Walk<T = ()> = Result<T, Stop>;

/// How hard the executor tries.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Gear {
    /// Guesses which chunks serve, and leaves out facts about aliasing that are rarely needed.
    #[default]
    Cheap,
    /// Considers every chunk that may alias.
    Complete,
}

/// How much is taken for granted. Only a client's run takes anything.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Trust {
    /// Every obligation is checked.
    #[default]
    Nothing,
    /// Obligations are assumed. The solver only helps to choose chunks.
    Obligations,
    /// Obligations are assumed, and the solver is never asked.
    Offline,
    /// Obligations are assumed, except the failures that are listed for
    /// [`Driver::recheck`](crate::client::Driver::recheck).
    Unlisted,
}

/// Everything that belongs to one member.
#[derive(Default)]
pub struct Attempt<'p> {
    pub gear: Gear,
    pub trust: Trust,
    pub trail: Trail,
    pub forks: Forks,
    /// Whether any positive amount is enough, as it is in functions.
    pub lenient: bool,
    /// What the solver has said, and with how much effort.
    pub answers: FxHashMap<Query, (Answer, Effort)>,
    pub pending: Vec<Pending>,
    pub failures: Vec<Failure>,
    /// The obligations that were taken for granted, if an explorer wants them.
    pub granted: Option<Vec<Obligation>>,
    /// Under [`Trust::Unlisted`]: the listed failures that have not been met again yet, and the
    /// inversions that the client has not fetched.
    pub listed: Vec<Failure>,
    pub inversions: Vec<Inversion>,
    pub vacuities: Vec<(Vacuity, Span)>,
    pub profile: Profile,
    pub stats: Stats,
    /// The `refute`s of the member that no path has refuted yet.
    pub unrefuted: Vec<&'p Assertion>,
    /// The methods that have been called, and those whose contracts were found to be ill-formed.
    pub callees: BTreeSet<MethodId>,
    pub ill_formed: BTreeSet<MethodId>,
    /// The predicates that were folded or unfolded at what may be less than full permission.
    pub fractions: BTreeSet<PredicateId>,
    /// The predicates whose bodies are checked again wherever that happens.
    pub fragile: BTreeSet<PredicateId>,
    /// The labels that some `old` expression names.
    pub labels: FxHashSet<LabelId>,
    /// The values of variables that are read before they are assigned.
    pub initial: FxHashMap<VarId, Term>,
    /// The axioms of functions from this level up are not available.
    pub ceiling: u32,
    /// Whether a recursive application may be taken to satisfy its postcondition.
    pub induction: bool,
    /// The second gear uses the first one's symbols, so that it can reuse its answers.
    symbols: FxHashMap<(u32, Novelty, Vec<Sort>), Symbol>,
    pub counter: u32,
    pub epochs: u32,
    /// While a function's postcondition is checked: the function, its arguments and its result.
    pub own: Option<(FunctionId, Args, Term)>,
}

/// How the body of a predicate fares at an arbitrary fraction.
#[derive(Clone)]
pub struct Fraction {
    /// Whether it has a fault that it does not have at full permission.
    fails: bool,
    /// The predicates that it unfolds.
    unfolds: BTreeSet<PredicateId>,
}

/// What a fresh symbol is for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Novelty {
    Value(Sort),
    Wildcard,
}

/// What surrounds the expression that is being evaluated.
#[derive(Clone, Default)]
pub struct Surroundings {
    /// The variables of the quantifiers around it.
    pub bound: Args,
    /// The predicates whose bodies it is part of, through `unfolding`.
    pub unfolding: Vec<PredicateId>,
    /// The level of the function whose axioms it is part of; for a domain's axiom, `u32::MAX`.
    pub defining: Option<u32>,
    /// The snapshots under which that function's body recurses.
    pub unrolled: Args,
    /// The `package`s whose scripts it is part of, outermost first.
    pub packages: Vec<Outside>,
    /// Whether it is part of the precondition of a function that is being applied.
    pub in_callee: bool,
    /// How many parts of the trigger that it is part of match anything.
    pub anything: usize,
}

/// Verifies the members of one batch, one after the other.
pub struct Verifier<'p> {
    pub(crate) program: &'p Program,
    pub(crate) options: &'p Options,
    pub(crate) calls: CallGraph,
    pub(crate) terms: Terms,
    pub(crate) collections: Collections,
    pub(crate) snapshots: Snapshots,
    pub(crate) vocabulary: Vocabulary<'p>,
    pub(crate) session: Session<'p>,
    pub(crate) attempt: Attempt<'p>,
    pub(crate) around: Surroundings,
    pub(crate) path: Path,
}

/// Applies the rules to what a [`Verifier`] owns, for a client or for a verdict.
pub struct Executor<'a, 'p> {
    pub(crate) program: &'p Program,
    pub(crate) options: &'p Options,
    pub(crate) calls: &'a CallGraph,
    pub(crate) terms: &'a mut Terms,
    pub(crate) collections: &'a mut Collections,
    pub(crate) snapshots: &'a mut Snapshots,
    pub(crate) vocabulary: &'a mut Vocabulary<'p>,
    pub(crate) session: &'a mut Session<'p>,
    pub(crate) attempt: &'a mut Attempt<'p>,
    pub(crate) around: &'a mut Surroundings,
    pub(crate) path: &'a mut Path,
    pub(crate) link: Option<Link<'a, 'p>>,
}

impl<'p> Verifier<'p> {
    /// Resets the solver.
    pub fn new(program: &'p Checked, solver: &'p mut Solver, options: &'p Options) -> Self {
        let mut terms = Terms::default();
        let snapshots = Snapshots::new(&mut terms);
        Verifier {
            program,
            options,
            calls: CallGraph::new(program),
            collections: Collections::default(),
            vocabulary: Vocabulary::new(&mut terms, snapshots.sort),
            snapshots,
            terms,
            session: Session::new(solver),
            attempt: Attempt::default(),
            around: Surroundings::default(),
            path: Path::default(),
        }
    }

    /// Verifies one member. After an error, the verifier is of no further use.
    pub fn verify(&mut self, member: Member) -> Result<Outcome, SolverError> {
        self.executor().verify(member)
    }

    pub(crate) fn executor(&mut self) -> Executor<'_, 'p> {
        Executor {
            program: self.program,
            options: self.options,
            terms: &mut self.terms,
            collections: &mut self.collections,
            snapshots: &mut self.snapshots,
            vocabulary: &mut self.vocabulary,
            session: &mut self.session,
            attempt: &mut self.attempt,
            around: &mut self.around,
            path: &mut self.path,
            calls: &self.calls,
            link: None,
        }
    }
}

impl<'p> Executor<'_, 'p> {
    /// The same executor, with another client or with none.
    pub(crate) fn linked_to<'a>(
        &'a mut self,
        client: Option<&'a mut dyn Client<'p>>,
    ) -> Executor<'a, 'p> {
        Executor {
            program: self.program,
            options: self.options,
            calls: self.calls,
            terms: self.terms,
            collections: self.collections,
            snapshots: self.snapshots,
            vocabulary: self.vocabulary,
            session: self.session,
            attempt: self.attempt,
            around: self.around,
            path: self.path,
            link: client.map(Link::new),
        }
    }

    /// The view of a state for a part of the member whose failures are reported as `what` at `span`.
    pub(crate) fn env<'s>(&self, state: &'s State, what: What, span: Span) -> Env<'s> {
        Env { lenient: self.attempt.lenient, ..state.env(what, span) }
    }

    fn verify(&mut self, member: Member) -> Result<Outcome, SolverError> {
        let (start, before) = (Instant::now(), self.session.solver.usage());
        *self.attempt = Attempt::default();
        self.survey(member);
        // These need to know at once whether an obligation fails.
        if self.options.plain || self.options.smoke || !self.attempt.unrefuted.is_empty() {
            self.attempt.gear = Gear::Complete;
        }
        self.through_gears(|this| this.run(member))?;
        self.recheck_fractions(member)?;
        if !self.attempt.failures.is_empty() {
            self.blame_callees(member)?;
        }
        if self.options.profile {
            self.count_instances()?;
        }
        let Attempt { gear, failures, vacuities, profile, stats, .. } =
            std::mem::take(self.attempt);
        let used = self.session.solver.usage() - before;
        let stats = Stats {
            queries: used.queries,
            bytes: used.bytes,
            second_gear: gear == Gear::Complete,
            solver_time: used.waited,
            time: start.elapsed(),
            ..stats
        };
        Ok(Outcome { failures: distinct(failures), vacuities, profile, stats })
    }

    fn through_gears(&mut self, run: impl Fn(&mut Self) -> Walk) -> Result<(), SolverError> {
        while let Err(stop) = run(self) {
            match stop {
                Stop::ShiftGear => self.attempt.gear = Gear::Complete,
                Stop::Solver(error) => return Err(error),
                Stop::Retry(..) => unreachable!("a run for a verdict has no client"),
            }
        }
        Ok(())
    }

    /// A run takes predicates' bodies to be well-formed at any amount. If it has used a fraction
    /// of a fragile predicate, of which that is not so, it runs again and checks each such use.
    fn recheck_fractions(&mut self, member: Member) -> Result<(), SolverError> {
        let first = std::mem::take(self.attempt);
        let (mut pending, mut used) = (Vec::from_iter(first.fractions.clone()), BTreeMap::new());
        while let Some(id) = pending.pop() {
            if let Entry::Vacant(place) = used.entry(id) {
                pending.extend(&place.insert(self.fraction_of(id)?).unfolds);
            }
        }
        let mut fragile = BTreeSet::new();
        while let Some((&id, _)) = used.iter().find(|(id, it)| {
            !fragile.contains(*id) && (it.fails || !it.unfolds.is_disjoint(&fragile))
        }) {
            fragile.insert(id);
        }
        if fragile.is_empty() {
            *self.attempt = first;
            return Ok(());
        }
        *self.attempt = Attempt { gear: Gear::Complete, fragile, ..Attempt::default() };
        self.survey(member);
        self.through_gears(|this| this.run(member))
    }

    /// Verifies a predicate with no bound on the amounts in its body. Faults that it has at full
    /// permission too are its own, and are reported there.
    fn fraction_of(&mut self, id: PredicateId) -> Result<Fraction, SolverError> {
        if let Some(known) = self.vocabulary.fractions.get(&id) {
            return Ok(known.clone());
        }
        let mut attempt = |lenient: bool| {
            *self.attempt = Attempt::default();
            self.through_gears(|this| {
                this.start(Member::Predicate(id));
                this.attempt.lenient = lenient;
                this.member(Member::Predicate(id))?;
                this.collect().map(drop)
            })?;
            Ok::<_, SolverError>(std::mem::take(self.attempt))
        };
        let part = attempt(true)?;
        let own = if part.failures.is_empty() { Vec::new() } else { attempt(false)?.failures };
        let fails = part.failures.iter().any(|failure| !own.contains(failure));
        let fraction = Fraction { fails, unfolds: part.fractions };
        self.vocabulary.fractions.insert(id, fraction.clone());
        Ok(fraction)
    }

    /// Calls take contracts to be well-formed. If a failed member calls a method whose contract
    /// is not, it runs again, and reports that fault in place of those that follow from it.
    fn blame_callees(&mut self, member: Member) -> Result<(), SolverError> {
        let first = std::mem::take(self.attempt);
        let mut ill_formed = BTreeSet::new();
        for &callee in first.callees.iter().filter(|&&it| Member::Method(it) != member) {
            *self.attempt = Attempt::default();
            self.through_gears(|this| {
                this.start(Member::Method(callee));
                this.method_contract(&this.program[callee])?;
                this.collect().map(drop)
            })?;
            ill_formed.extend((!self.attempt.failures.is_empty()).then_some(callee));
        }
        if !ill_formed.is_empty() {
            *self.attempt = Attempt {
                gear: Gear::Complete,
                ill_formed,
                fragile: first.fragile.clone(),
                ..Attempt::default()
            };
            self.survey(member);
            self.through_gears(|this| this.run(member))?;
            if !self.attempt.failures.is_empty() {
                return Ok(());
            }
        }
        *self.attempt = first;
        Ok(())
    }

    /// Makes one attempt at a member, in the gear that is set.
    pub(crate) fn run(&mut self, member: Member) -> Walk {
        self.define_domains()?;
        self.start(member);
        self.member(member)?;
        self.collect().map(drop)
    }

    /// Clears the way for an attempt at a member.
    pub(crate) fn start(&mut self, member: Member) {
        (*self.path, *self.around) = Default::default();
        self.attempt.forks = Forks::default();
        self.attempt.lenient =
            matches!(member, Member::Function(_)) && !self.options.respect_function_amounts;
        self.attempt.counter = 0;
        self.attempt.initial.clear();
        self.attempt.own = None;
        self.attempt.stats = Stats::default();
        self.attempt.ceiling = match member {
            Member::Function(function) => self.calls.level(function),
            _ => u32::MAX,
        };
        self.session.begin(self.attempt.ceiling);
    }

    /// Ends the run if it has been cancelled.
    pub(crate) fn heed_cancellation(&self) -> Walk {
        match self.session.solver.cancel().is_cancelled() {
            true => Err(SolverError::Cancelled.into()),
            false => Ok(()),
        }
    }

    /// An arbitrary value, which depends on the bound variables in scope.
    pub(crate) fn fresh(&mut self, hint: &str, sort: Sort) -> Term {
        self.fresh_function(hint, &[], sort)
    }

    /// An arbitrary function of the bound variables in scope and of `args`, applied.
    pub(crate) fn fresh_function(&mut self, hint: &str, args: &[Term], sort: Sort) -> Term {
        let args = [&self.around.bound, args].concat();
        self.novel(hint, Novelty::Value(sort), &args)
    }

    /// An arbitrary positive function of `args`, applied.
    pub(crate) fn wildcard(&mut self, args: &[Term]) -> Term {
        self.novel("wildcard", Novelty::Wildcard, args)
    }

    fn novel(&mut self, hint: &str, novelty: Novelty, args: &[Term]) -> Term {
        let params = self.terms.sorts_of(args);
        let terms = &mut self.terms;
        let mut declare = |params: &[Sort]| match novelty {
            Novelty::Value(sort) => terms.declare(hint, params, sort),
            Novelty::Wildcard => {
                let symbol = terms.declare(hint, params, Sort::REAL);
                let vars = prelude::snapshots::variables(terms, 0, params);
                let amount = terms.app(symbol, &vars);
                let positive = terms.positive(amount);
                let axiom = terms.forall(&vars, &[[amount][..].into()], positive);
                terms.axiom(axiom, smt::Relevance::Defines(symbol));
                terms.mark_positive(symbol);
                symbol
            }
        };
        // Axioms outlive the attempt, so their symbols must not be handed out again.
        let symbol = if self.around.defining.is_some() {
            declare(&params)
        } else {
            self.attempt.counter += 1;
            let key = (self.attempt.counter, novelty, params);
            *self.attempt.symbols.entry(key).or_insert_with_key(|key| declare(&key.2))
        };
        self.terms.app(symbol, args)
    }
}

/// One failure of each kind at a place. A clause that is not well-formed has no other fault, and
/// neither has a postcondition that applies a function outside its precondition.
fn distinct(failures: Vec<Failure>) -> Vec<Failure> {
    let malformed: FxHashSet<Span> =
        failures.iter().filter(|it| it.what == What::NotWellformed).map(|it| it.span).collect();
    let misapplied = failures.iter().filter(|it| it.what == What::ApplicationPrecondition);
    let misapplied: Vec<Span> = misapplied.map(|it| it.span).collect();
    let mut seen = FxHashSet::default();
    let mut kept = failures;
    kept.retain(|it| {
        it.what != What::PostconditionViolated || !misapplied.iter().any(|&at| it.span.contains(at))
    });
    kept.retain(|it| it.what == What::NotWellformed || !malformed.contains(&it.span));
    kept.retain(|it| seen.insert((it.what, it.reason, it.span, it.reason_span)));
    kept
}
