//! Hints and explanations for the failures of a member. They change no verdict.

use serde::{Deserialize, Serialize};
use silver::ir::{Checked, Member};
use silver::source::{Sources, Span};
use symbex::Failure;

use super::pool::SolverPool;
use super::stack;
use crate::verifier::Settings;

/// What there is to say about one failure, beyond its message. The cache moves its places, so a
/// place belongs in `labels`, never in the text of a note.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Advice<Place = Span> {
    /// The `fold` or `unfold` that would supply a missing permission.
    pub hint: Option<String>,
    /// The places and the notes of the explanation, if one was asked for.
    pub labels: Vec<(Place, String)>,
    pub notes: Vec<String>,
}

impl<Place: Copy> Advice<Place> {
    /// The same advice at other places, if each has one.
    pub fn moved<New>(&self, to: impl Fn(Place) -> Option<New>) -> Option<Advice<New>> {
        let labels = self.labels.iter().map(|(place, label)| Some((to(*place)?, label.clone())));
        let labels = labels.collect::<Option<_>>()?;
        Some(Advice { hint: self.hint.clone(), labels, notes: self.notes.clone() })
    }
}

/// The advice on each failure, and why it lacks the explanations, if their run broke down.
pub(super) fn gather(
    (program, sources): (&Checked, &Sources),
    member: Member,
    failures: &[Failure],
    settings: &Settings,
    pool: &SolverPool,
) -> (Vec<Advice>, Result<(), String>) {
    let mut advice = vec![Advice::default(); failures.len()];
    let hints = || infer::folds::hints((program, sources), member, failures, &pool.config);
    for (advice, hint) in advice.iter_mut().zip(stack::guard(hints).unwrap_or_default()) {
        advice.hint = hint;
    }
    if !settings.explain {
        return (advice, Ok(()));
    }
    // The member runs a second time, on a solver of its own.
    let subject = explain::Subject { program, sources, options: &settings.executor };
    let mut solver = pool.borrow();
    let explained = stack::guard(|| explain::explain(subject, &mut solver, member, failures));
    pool.give_back(solver);
    let explained = explained.and_then(|result| result.map_err(|error| error.to_string()));
    let ending = explained.map(|explanations| {
        for (advice, explanation) in advice.iter_mut().zip(explanations) {
            (advice.labels, advice.notes) = (explanation.labels, explanation.notes);
        }
    });
    (advice, ending)
}
