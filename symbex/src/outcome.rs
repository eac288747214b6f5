//! What the executor is told, and what it tells.

use std::time::Duration;

use silver::ir::{Reason, What};
use silver::source::Span;

/// Choices that change what is verified or reported.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Take the receivers of an inhaled quantified permission to be injective without proof.
    pub assume_injectivity_on_inhale: bool,
    /// Count the amounts in functions' preconditions and bodies as written.
    pub respect_function_amounts: bool,
    /// Look for contradictory assumptions and unreachable code.
    pub smoke: bool,
    /// Record the time of each query and the instances of each quantifier.
    pub profile: bool,
    /// Take no shortcut: only the complete gear, no joins, all axioms. For testing the shortcuts.
    pub plain: bool,
}

/// An obligation that was not proved.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    /// The first half of the error id.
    pub what: What,
    /// The second half.
    pub reason: Reason,
    /// Where Viper reports it: the statement, the clause or the application.
    pub span: Span,
    /// The conjunct, location or operand that is to blame. It may lie in another member.
    pub reason_span: Span,
    /// Whether the solver used up its resource limit.
    pub gave_up: bool,
}

/// What verifying one member took.
#[derive(Clone, Debug, Default)]
pub struct Stats {
    /// Obligations, wherever they were decided.
    pub obligations: u64,
    /// Queries sent to the solver.
    pub queries: u64,
    /// Bytes sent to the solver.
    pub bytes: u64,
    /// Paths that reached the end of the member or of a loop's body.
    pub paths: u64,
    /// Whether the complete gear was needed.
    pub second_gear: bool,
    /// Time spent waiting for the solver.
    pub solver_time: Duration,
    /// The whole time.
    pub time: Duration,
}

/// Something that makes a proof vacuous.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Vacuity {
    /// The axioms that the member uses contradict each other.
    Axioms,
    /// Nothing satisfies the precondition.
    Precondition,
    /// No execution gets to this statement.
    Unreachable,
}

/// Where the solver's work went.
#[derive(Clone, Debug, Default)]
pub struct Profile {
    /// The time of each query, at the place of its obligation.
    pub obligations: Vec<(Span, Duration)>,
    /// The quantifiers that were instantiated.
    pub quantifiers: Vec<Instances>,
}

/// How much one quantifier was used.
#[derive(Clone, Debug)]
pub struct Instances {
    /// Where it comes from; `None` for a background theory.
    pub span: Option<Span>,
    /// The number of instances.
    pub count: u64,
    /// The longest chain of instances that led to one of them. A long one suggests a matching loop.
    pub generation: u64,
}

/// The result for one member. It is verified exactly if there is no failure.
#[derive(Clone, Debug, Default)]
pub struct Outcome {
    /// The obligations that were not proved, in the order of execution.
    pub failures: Vec<Failure>,
    /// What [`Options::smoke`] found.
    pub vacuities: Vec<(Vacuity, Span)>,
    /// What [`Options::profile`] recorded.
    pub profile: Profile,
    /// What it took.
    pub stats: Stats,
}
