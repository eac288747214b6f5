//! Finds a counterexample, and has it confirmed.
//!
//! With quantifiers or recursive functions, a solver's model is only a guess. So the values that are
//! to be shown are fixed, and the solver must then *prove* that the assertion is false and that each
//! function has the value shown. It also gets a chance to refute the values with any instance of any
//! quantifier, whatever its triggers.

use rustc_hash::FxHashMap;
use smt::solver::Answer;
use smt::{Args, Op, Sort, Term, Terms};
use symbex::client::Solved;

use super::values::{adt_functions, mention};
use super::{Counterexample, Group, Item, Items, Shape, Value};
use crate::view::{EFFORT, View};

/// The resource limit of the search for any instance that refutes the values. It seldom ends sooner.
const CHALLENGE_EFFORT: u64 = 100_000;

/// Limits on the values that are looked for.
#[derive(Clone, Copy)]
struct Bounds {
    integers: Option<(i64, i64)>,
    /// The most elements of a collection; none if only operations on collections are shown.
    elements: Option<usize>,
}

/// Small values make better examples, so those come first.
const BOUNDS: [Bounds; 6] = [
    Bounds { integers: Some((2, 4)), elements: Some(3) },
    Bounds { integers: Some((0, 1)), elements: Some(2) },
    Bounds { integers: Some((0, 4)), elements: Some(3) },
    Bounds { integers: Some((-20, 20)), elements: Some(3) },
    Bounds { integers: None, elements: Some(6) },
    Bounds { integers: None, elements: None },
];

/// How many levels of a nested value are spelt out. One with more than two parts counts as two.
const DEPTH: usize = 3;

/// The values that lie within some [`Bounds`].
#[derive(Default)]
struct Space {
    /// What says that they do.
    facts: Vec<Term>,
    /// The terms whose values settle all that is shown.
    inputs: Vec<Term>,
    /// Those values that are not taken apart.
    leaves: Vec<Term>,
    shapes: FxHashMap<Term, Shape>,
}

impl Counterexample {
    /// Values for the items, and for the `asked` terms, under which the goal is false.
    pub fn search(
        view: &mut View,
        goal: Term,
        items: &Items,
        asked: &[Term],
    ) -> Solved<Option<Self>> {
        let is_compound = |item: &Item| {
            item.is_collection
                || item.group == Group::Operation
                || adt_functions(view, item.term).is_some()
        };
        let has_compounds = items.all.iter().any(is_compound);
        let usual = usual_case(view, goal, items)?;
        let worthwhile =
            [items.has_ranges, !items.claims.is_empty(), true, true, true, has_compounds];
        for (bounds, _) in BOUNDS.into_iter().zip(worthwhile).filter(|it| it.1) {
            let mut example = Counterexample {
                values: FxHashMap::default(),
                shapes: FxHashMap::default(),
                shows_operations: bounds.elements.is_none(),
                null: view.at.null(),
            };
            let shown = items.all.iter().filter(|item| example.shows(item) && !item.is_derived);
            let Space { facts, inputs, shapes, .. } = Space::new(view, shown, bounds);
            example.shapes = shapes;
            let within = view.and(&facts);
            let mut given = view.and(&[within, usual]);
            let mut wanted = [&inputs, &items.claims, asked].concat();
            wanted.extend(items.all.iter().flat_map(|item| [item.term, item.exists]));
            wanted.retain(|&term| view.is_evaluable(term));
            wanted.sort_unstable();
            wanted.dedup();
            for _ in 0..2 {
                let (answer, guess) = model(view, (given, goal), &wanted, EFFORT)?;
                if answer == Answer::OutOfResources {
                    return Ok(None);
                }
                let Some(guessed) = having_values(view, &inputs, &guess) else { break };
                let fixed = view.and(&[given, guessed]);
                example.values = model(view, (fixed, goal), &wanted, EFFORT)?.1;
                if example.is_confirmed(view, (fixed, goal), &items.claims)? {
                    return Ok(Some(example));
                }
                let other = view.not(guessed);
                given = view.and(&[given, other]);
            }
        }
        Ok(None)
    }

    /// Whether the `fixed` inputs make the goal false and give the claims the values found.
    fn is_confirmed(
        &self,
        view: &mut View,
        (fixed, goal): (Term, Term),
        claims: &[Term],
    ) -> Solved<bool> {
        let has_literal = |it: &Term| matches!(view.sort(*it), Sort::BOOL | Sort::INT | Sort::REAL);
        let claims: Args = claims.iter().copied().filter(has_literal).chain([self.null]).collect();
        let Some(claims) = having_values(view, &claims, &self.values) else { return Ok(false) };
        let falsified = view.not(goal);
        let all = view.and(&[falsified, claims]);
        if model(view, (fixed, all), &[], EFFORT)?.0 != Answer::Unsat {
            return Ok(false);
        }
        view.at.solver_option("smt.mbqi", true);
        let challenge = model(view, (fixed, goal), &[], CHALLENGE_EFFORT)?.0;
        view.at.solver_option("smt.mbqi", false);
        Ok(challenge != Answer::Unsat)
    }
}

impl Space {
    fn new<'i>(view: &mut View, shown: impl Iterator<Item = &'i Item>, bounds: Bounds) -> Space {
        let mut space = Space { inputs: vec![view.at.null()], ..Space::default() };
        for item in shown {
            space.facts.push(mention(view, item.term));
            space.take_apart(view, item.term, DEPTH, bounds.elements);
        }
        for &term in &space.leaves {
            if let Some((low, high)) = bounds.integers
                && view.sort(term) == Sort::INT
                && matches!(view.op(term), Op::App(_) | Op::Var(_))
            {
                // The variables of quantifiers are indices, which start at 0 however long a range is.
                let low = if view.is_closed(term) { low } else { low.min(0) };
                let [low, high] = [low, high].map(|bound| view.int(bound));
                space.facts.extend([view.le(low, term), view.le(term, high)]);
            }
        }
        space.inputs.extend(&space.leaves);
        space
    }

    /// Gives a value its shape, and so on for its parts, with at most `most` entries in each.
    fn take_apart(&mut self, view: &mut View, term: Term, depth: usize, most: Option<usize>) {
        if self.shapes.contains_key(&term) {
            return;
        }
        let shape = most.filter(|_| depth > 0).and_then(|most| {
            Shape::of_collection(view, term, most, &mut self.facts)
                .or_else(|| Shape::of_adt(view, term))
        });
        let Some(shape) = shape else { return self.leaves.push(term) };
        let (form, parts) = shape.parts();
        self.inputs.push(form);
        if let Shape::Adt { .. } = shape {
            self.facts.push(mention(view, form));
            self.inputs.push(term);
        }
        let depth = depth.saturating_sub(if parts.len() > 2 { 2 } else { 1 });
        parts.into_iter().for_each(|it| self.take_apart(view, it, depth, most));
        self.shapes.insert(term, shape);
    }
}

/// Asks whether a goal follows from the scene and what is given, and if not, for the values of terms.
fn model(
    view: &mut View,
    claim: (Term, Term),
    terms: &[Term],
    effort: u64,
) -> Solved<(Answer, FxHashMap<Term, Value>)> {
    let (answer, replies) = view.at.model(view.scene, claim, terms, effort)?;
    let read = |(&term, reply)| Some((term, Value::read(reply, view.sort(term))?));
    Ok((answer, terms.iter().zip(&replies).filter_map(read).collect()))
}

/// That no variable is null, unless the failure takes one that is. A null that plays no part would
/// look like the cause.
fn usual_case(view: &mut View, goal: Term, items: &Items) -> Solved<Term> {
    let null = view.at.null();
    let apart: Args = items.references.iter().map(|&it| view.ne(it, null)).collect();
    let usual = view.and(&apart);
    let claim = view.implies(usual, goal);
    Ok(if usual == Term::TRUE || view.is_provable(claim)? { Term::TRUE } else { usual })
}

/// The fact that these terms have these values. For references, that is which of them are equal.
fn having_values(
    terms: &mut Terms,
    inputs: &[Term],
    values: &FxHashMap<Term, Value>,
) -> Option<Term> {
    let mut facts = Vec::new();
    let mut distinct: Vec<(Term, &String)> = Vec::new();
    for &term in inputs {
        let sort = terms.sort(term);
        let equal = match values.get(&term)? {
            Value::Truth(truth) => Term::from(*truth),
            Value::Number(value) => terms.number(value.clone(), sort),
            Value::Literal(text) => {
                let literal = terms.builtin(text, &[], sort);
                terms.app(literal, &[])
            }
            Value::Other(text) => {
                let peers: Vec<_> =
                    distinct.iter().copied().filter(|it| terms.sort(it.0) == sort).collect();
                peers.iter().find(|it| it.1 == text).map_or_else(
                    || {
                        facts.extend(peers.iter().map(|it| terms.ne(term, it.0)));
                        distinct.push((term, text));
                        term
                    },
                    |same| same.0,
                )
            }
        };
        facts.push(terms.eq(term, equal));
    }
    Some(terms.and(&facts))
}
