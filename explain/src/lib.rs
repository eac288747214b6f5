//! Says why a member fails, and what its state is at a place. Internal to Keelback: this API may
//! change in any release.
//!
//! Both run the member once more, as a client of the executor and with a solver of their own. So
//! nothing here can change a verdict, or costs anything unless it is asked for.
//!
//! - `replay` is the client. It keeps the `history` of the run, and reads the member's `text`.
//! - `failure` explains one failure, with a `counterexample` if one can be confirmed.
//! - `trace` describes one state.
//! - Both look at a scene through a `view`, and write its terms as `viper`.
//! - [`terms`] is the part of that writing which inference shares.

mod counterexample;
mod failure;
mod history;
mod replay;
pub mod terms;
mod text;
mod trace;
mod view;
mod viper;

use silver::ir::{Checked, Member};
use silver::source::{Sources, Span};
use smt::solver::{Solver, SolverError};
use symbex::{Failure, Options};

use replay::Replay;
use trace::Nearest;
pub use trace::{Moment, Trace};

/// Of a member's failures, only this many get more than their place.
const MOST_EXPLAINED: usize = 20;

/// A program, with the text that it came from.
#[derive(Clone, Copy)]
pub struct Subject<'p> {
    /// The program.
    pub program: &'p Checked,
    /// Its text.
    pub sources: &'p Sources,
    /// The options that it is verified with.
    pub options: &'p Options,
}

/// What there is to say about one failure.
#[derive(Clone, Debug, Default)]
pub struct Explanation {
    /// Places, each with what it has to do with the failure.
    pub labels: Vec<(Span, String)>,
    /// Facts, in the program's own terms. One may have several lines.
    pub notes: Vec<String>,
}

/// Explains each of the failures that verifying `member` gave. Resets the solver.
pub fn explain(
    subject: Subject,
    solver: &mut Solver,
    member: Member,
    failures: &[Failure],
) -> Result<Vec<Explanation>, SolverError> {
    let listed = &failures[..failures.len().min(MOST_EXPLAINED)];
    let found = Replay::new(subject, member).run(solver, listed, |_, it| it.explained)?;
    let key = |it: &Failure| (it.what, it.reason, it.span, it.reason_span);
    let explanation = |failure| found.iter().find(|it| key(&it.0) == key(failure));
    Ok(failures
        .iter()
        .map(|it| explanation(it).map(|it| it.1.clone()).unwrap_or_default())
        .collect())
}

/// The state at the start of `place` in `member`, if execution comes by there. Obligations on the
/// way are taken to hold. Resets the solver.
pub fn trace(
    subject: Subject,
    solver: &mut Solver,
    member: Member,
    (place, moment): (Span, Moment),
) -> Result<Option<Trace>, SolverError> {
    let mut replay = Replay::new(subject, member);
    replay.nearest = Some(Nearest::to(replay.text, place, moment));
    replay.run(solver, &[], |at, replay| replay.nearest?.describe(at, replay.history))
}
