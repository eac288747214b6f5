//! The executor's results as they are stored, with anchors for spans.
//!
//! They hold no messages. Those quote the source text, so they are worded anew in each run.

use serde::{Deserialize, Serialize};
use silver::ir::{Reason, What};
use silver::source::Span;
use symbex::{Failure, Outcome, Vacuity};

use super::dependencies::{Anchor, Dependencies};
use super::layout::Unit;
use crate::engine::Advice;

#[derive(Serialize, Deserialize)]
pub(super) struct StoredOutcome {
    failures: Vec<StoredFailure>,
    vacuities: Vec<StoredVacuity>,
}

#[derive(Serialize, Deserialize)]
struct StoredFailure {
    what: String,
    reason: String,
    span: Anchor,
    reason_span: Anchor,
    gave_up: bool,
}

#[derive(Serialize, Deserialize)]
struct StoredVacuity(#[serde(with = "VacuityName")] Vacuity, Anchor);

#[derive(Serialize, Deserialize)]
#[serde(remote = "Vacuity")]
enum VacuityName {
    Axioms,
    Precondition,
    Unreachable,
}

impl StoredOutcome {
    /// None if one of its places has no anchor.
    pub fn new(outcome: &Outcome, dependencies: &Dependencies) -> Option<StoredOutcome> {
        let Outcome { failures, vacuities, profile: _, stats: _ } = outcome;
        let anchor = |span| dependencies.anchor(span, Unit::Nodes);
        let failure = |&Failure { what, reason, span, reason_span, gave_up }: &Failure| {
            Some(StoredFailure {
                what: what.id().to_owned(),
                reason: reason.id().to_owned(),
                span: anchor(span)?,
                reason_span: anchor(reason_span)?,
                gave_up,
            })
        };
        let vacuity = |&(kind, span): &(Vacuity, Span)| Some(StoredVacuity(kind, anchor(span)?));
        Some(StoredOutcome {
            failures: failures.iter().map(failure).collect::<Option<_>>()?,
            vacuities: vacuities.iter().map(vacuity).collect::<Option<_>>()?,
        })
    }

    /// The outcome at today's places.
    pub fn restore(self, dependencies: &Dependencies) -> Option<Outcome> {
        let failure = |StoredFailure { what, reason, span, reason_span, gave_up }| {
            Some(Failure {
                what: *What::ALL.iter().find(|it| it.id() == what)?,
                reason: *Reason::ALL.iter().find(|it| it.id() == reason)?,
                span: dependencies.span(span)?,
                reason_span: dependencies.span(reason_span)?,
                gave_up,
            })
        };
        let vacuity = |StoredVacuity(kind, anchor)| Some((kind, dependencies.span(anchor)?));
        Some(Outcome {
            failures: self.failures.into_iter().map(failure).collect::<Option<_>>()?,
            vacuities: self.vacuities.into_iter().map(vacuity).collect::<Option<_>>()?,
            ..Outcome::default()
        })
    }
}

/// The advice on each failure of an outcome.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredAdvice(Vec<Advice<Anchor>>);

impl StoredAdvice {
    /// None if one of its places has no anchor.
    pub fn new(advice: &[Advice], dependencies: &Dependencies) -> Option<StoredAdvice> {
        let anchored = |it: &Advice| it.moved(|span| dependencies.anchor(span, Unit::Bytes));
        advice.iter().map(anchored).collect::<Option<_>>().map(StoredAdvice)
    }

    /// The advice at today's places.
    pub fn restore(self, dependencies: &Dependencies) -> Option<Vec<Advice>> {
        self.0.iter().map(|it| it.moved(|anchor| dependencies.span(anchor))).collect()
    }
}
