//! The path condition, and what is asked of the solver about it.
//!
//! [`Proof`] is what lasts from one call to the next, and a [`Prover`] works on it. `path` keeps the
//! path condition, `fresh` makes unknowns, and `binders` deals with bound variables. `obligations`
//! decides what to ask, and `queries` asks it and keeps track of the answers.
//! Nothing here knows of heaps or statements.

mod binders;
mod fresh;
mod obligations;
mod path;
mod queries;

use prelude::products::Products;
use rustc_hash::FxHashMap;
use silver::source::Span;
use smt::solver::{Answer, Solver, SolverError, Usage};
use smt::{Effort, Path, Query, Sort, Stack, Symbol, Term, Terms, Trail};

use crate::outcome::{Failure, Options, Outcome, Profile, Stats};
use crate::theory::Theory;

pub use binders::{LOOP_WEIGHT, Scope, Scopes};
pub use fresh::SymbolKind;
pub use obligations::{Checks, ErrorSite, Mode, Obligation};
pub use queries::Pending;

/// Why execution ends early.
pub enum Stop {
    /// The cheap gear did not prove something.
    ShiftGear,
    /// There is no solver to go on with.
    Solver(SolverError),
    /// A client wants no more of the step in hand.
    Abandon,
}

impl From<SolverError> for Stop {
    fn from(error: SolverError) -> Self {
        Stop::Solver(error)
    }
}

/// The result of a step of execution.
pub type Result<T = (), E = Stop> = std::result::Result<T, E>;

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

/// The solver, and how far the proof of the member in hand has got.
pub struct Proof<'p> {
    session: Stack<'p>,
    /// Whether the solver is told of nonlinear arithmetic by the linear laws of `products`.
    linearised: bool,
    products: Option<Products>,
    path: Path,
    scope: Scope,
    record: Record,
    /// The source of each quantifier that the user wrote, by the index of its term.
    origins: FxHashMap<usize, Span>,
}

/// What both gears have found out about one member.
#[derive(Default)]
struct Record {
    gear: Gear,
    trust: Trust,
    trail: Trail,
    /// What the solver has said, and with how much effort.
    answers: FxHashMap<Query, (Answer, Effort)>,
    pending: Vec<Pending>,
    obligations: u64,
    failures: Vec<Failure>,
    /// The obligations that a client's run has assumed, until the client gets them.
    unchecked: Vec<Obligation>,
    /// Under [`Trust::Unlisted`]: the listed failures that have not been met again yet.
    listed: Vec<Failure>,
    profile: Profile,
    /// The second gear uses the first one's symbols, so that it can reuse its answers.
    symbols: FxHashMap<(u32, SymbolKind, Vec<Sort>), Symbol>,
    counter: u32,
}

/// Assumes and proves facts on the path in hand.
pub struct Prover<'a, 'p> {
    options: &'p Options,
    terms: &'a mut Terms,
    theory: &'a mut Theory<'p>,
    proof: &'a mut Proof<'p>,
}

impl<'a, 'p> Prover<'a, 'p> {
    /// A prover that carries on with a proof.
    pub fn new(
        options: &'p Options,
        terms: &'a mut Terms,
        theory: &'a mut Theory<'p>,
        proof: &'a mut Proof<'p>,
    ) -> Self {
        Prover { options, terms, theory, proof }
    }
}

impl<'p> Proof<'p> {
    /// Resets the solver.
    pub fn new(solver: &'p mut Solver) -> Self {
        let (path, scope, record, origins) = Default::default();
        Proof {
            session: Stack::new(solver),
            linearised: false,
            products: None,
            path,
            scope,
            record,
            origins,
        }
    }

    /// Forgets the last member. `listed` are the failures for [`Trust::Unlisted`].
    pub fn begin_member(&mut self, gear: Gear, trust: Trust, listed: &[Failure]) {
        self.record = Record { gear, trust, listed: listed.to_vec(), ..Record::default() };
    }

    /// Goes back to the empty path condition. Axioms from level `ceiling` up are withheld.
    pub fn begin_attempt(&mut self, ceiling: u32) {
        (self.path, self.scope) = Default::default();
        self.record.trail.forget_forks();
        (self.record.counter, self.record.obligations) = (0, 0);
        self.linearised = false;
        self.session.begin(ceiling);
    }

    /// What the prover has to say of the member.
    pub fn finish_member(&mut self) -> Outcome {
        let Record { gear, failures, obligations, profile, .. } = std::mem::take(&mut self.record);
        let stats = Stats { obligations, second_gear: gear == Gear::Complete, ..Stats::default() };
        Outcome { failures, vacuities: Vec::new(), profile, stats }
    }

    /// The gear in use.
    pub fn gear(&self) -> Gear {
        self.record.gear
    }

    /// Goes over to the complete gear.
    pub fn shift_gear(&mut self) {
        self.record.gear = Gear::Complete;
    }

    /// How much is taken for granted.
    pub fn trust(&self) -> Trust {
        self.record.trust
    }

    /// Changes that, and says how much it was.
    pub fn set_trust(&mut self, trust: Trust) -> Trust {
        std::mem::replace(&mut self.record.trust, trust)
    }

    /// The failures so far. A rule that expects some, such as `refute`, takes them out again.
    pub fn failures(&mut self) -> &mut Vec<Failure> {
        &mut self.record.failures
    }

    /// The obligations that were assumed since the last call.
    pub fn take_unchecked(&mut self) -> Vec<Obligation> {
        std::mem::take(&mut self.record.unchecked)
    }

    /// Remembers where a quantifier was written, for the profile.
    pub fn note_origin(&mut self, quantifier: Term, span: Span) {
        self.origins.insert(quantifier.index(), span);
    }

    /// The solver, for its options and its counts.
    pub fn solver(&mut self) -> &mut Solver {
        self.session.solver_mut()
    }

    /// The solver's counts so far.
    pub fn usage(&self) -> Usage {
        self.session.solver().usage()
    }

    /// Ends the run if it has been cancelled.
    pub fn check_cancelled(&self) -> Result {
        match self.session.solver().cancel().is_cancelled() {
            true => Err(SolverError::Cancelled.into()),
            false => Ok(()),
        }
    }
}
