//! Explains one failure: the `route` to it, the `shortfall` of permission if that is what is
//! missing, and a counterexample.

mod route;
mod shortfall;

use smt::Term;
use symbex::Failure;
use symbex::client::{Solved, Wanted};

use route::Route;
pub use shortfall::Shortfall;

use crate::Explanation;
use crate::counterexample::{Counterexample, Items, name_readings};
use crate::view::View;
use crate::viper::{Names, restore_macro_names};

/// What there is to say about a failure to prove `goal` in the view's scene.
pub fn explain(
    view: &mut View,
    failure: &Failure,
    goal: Term,
    request: Option<Wanted>,
) -> Solved<Explanation> {
    let shortfall = request.map(|it| Shortfall::new(view, it));
    let mut names = Names::of(view, failure.what, failure.span);
    if shortfall.is_some() {
        name_readings(view, failure.reason_span, &mut names);
    }
    let route = Route::to(view);
    let mut asked = route.terms();
    asked.extend(shortfall.iter().flat_map(|it| it.terms(view)));
    let items = Items::pick(view, &mut names, (failure, goal), shortfall.as_ref());
    let example = match failure.gave_up {
        true => None,
        false => Counterexample::search(view, goal, &items, &asked)?,
    };
    let labels = route.labels(view.text, failure, example.as_ref());
    let mut explanation = Explanation { labels, notes: Vec::new() };
    if let Some(shortfall) = &shortfall {
        shortfall.describe(view, &mut names, (failure.what, example.as_ref()), &mut explanation)?;
    }
    explanation.notes.extend(example.and_then(|it| it.note(&items, view)));
    restore_macro_names(view, failure, &mut explanation.notes);
    Ok(explanation)
}
