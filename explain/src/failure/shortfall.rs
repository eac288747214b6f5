//! A missing permission: what is needed, what is held, and where the rest went.

use silver::ir::{StmtKind, What};
use silver::source::Span;
use smt::{Args, Op, Sort, Term};
use symbex::Family;
use symbex::client::{Holding, Holdings, Location, Solved, Wanted, reserved};

use crate::Explanation;
use crate::counterexample::Counterexample;
use crate::history::{Executed, History};
use crate::terms::number;
use crate::view::{Replacements, View};
use crate::viper::{Names, Written};

/// How many chunks are listed, and how many earlier statements are suspected.
const MOST_CHUNKS: usize = 6;
const MOST_SUSPECTS: usize = 8;

/// What stands between the lines of a list of permissions.
const BREAK: &str = "\n        ";

const TAKEN_ALREADY: &str = "it was held, but an earlier part of the same assertion takes it";
const OUTSIDE_LOOP: &str = "it is held outside the loop, but the invariants do not bring it in";

/// For a text that has to frame itself, why a permission from elsewhere is of no use.
fn self_framing_rule(what: What) -> Option<&'static str> {
    Some(match what {
        What::NotWellformed => {
            "a clause reads only what is asked for further left, or by an earlier one of its kind"
        }
        What::PredicateNotWellformed => "a predicate reads only what it has asked for further left",
        What::WandNotWellformed => "a side of a wand reads only what it has asked for further left",
        _ => return None,
    })
}

/// A request for permission that was not met.
pub struct Shortfall {
    pub location: Location,
    /// The amount needed, or `None` if any positive amount would do.
    amount: Option<Term>,
    /// The chunks of the location's family that were at hand.
    pub chunks: Vec<Holding>,
}

impl Shortfall {
    pub fn new(view: &View, Wanted { location, amount, searched }: Wanted) -> Self {
        let mut shortfall = Shortfall { location, amount, chunks: Vec::new() };
        // Inside a `package`, what is left outside could have served too.
        shortfall.chunks = shortfall.chunks_in([searched].into_iter().chain(view.scene.outside()));
        shortfall
    }

    /// Whether some of the permission at hand is quantified.
    pub fn has_ranges(&self) -> bool {
        self.chunks.iter().any(|it| it.quantified)
    }

    /// The integers that the location, or a range that is held, is given by.
    pub fn coordinates(&self, view: &mut View) -> Vec<Term> {
        let mut roots = self.location.args.to_vec();
        for chunk in self.chunks.iter().take(MOST_CHUNKS) {
            let Written { args, amount, .. } = Written::of(view, chunk);
            roots.extend(args.into_iter().chain([amount]));
        }
        let is_reserved =
            |var| matches!(view.op(var), Op::Var(n) if n as usize >= reserved::FORMALS);
        let mut found = Vec::new();
        for root in roots {
            view.walk(root, |part| {
                let is_coordinate = matches!(view.op(part), Op::App(_) | Op::Var(_))
                    && view.sort(part) == Sort::INT
                    && !view.free(part).iter().copied().any(is_reserved);
                found.extend(is_coordinate.then_some(part));
                !is_coordinate && view.as_forall(part).is_none()
            });
        }
        found
    }

    /// What a counterexample must have values for, to say what is missing.
    pub fn terms(&self, view: &mut View) -> Vec<Term> {
        let mut terms = self.coordinates(view);
        terms.push(self.amount_in(view, &self.chunks));
        terms.extend(self.suspects(view.history).map(|it| view.came_by(&it.after)));
        terms
    }

    /// Adds what is needed and what is held, and what became of the rest if that can be told.
    pub fn describe(
        &self,
        view: &mut View,
        names: &mut Names,
        (what, example): (What, Option<&Counterexample>),
        Explanation { labels, notes }: &mut Explanation,
    ) -> Solved {
        let (Location { family, args }, history) = (&self.location, view.history);
        let needed = match self.amount {
            None => format!("some permission to {}", names.location(view, *family, args)),
            Some(amount) => names.access(view, *family, args, amount).to_string(),
        };
        let start = history.open.last().map_or(&history.state, |it| &it.1);
        let (at_start, rule) = (self.chunks_in([start.holdings()]), self_framing_rule(what));
        let was_held = rule.is_none() && self.is_met_by(view, &at_start, self.amount)?;
        // What the same assertion has taken so far still counts as held, to the reader.
        let shown = match rule {
            None if !was_held && self.chunks.is_empty() => &at_start[..],
            Some(_) if what == What::WandNotWellformed => &[],
            _ => &self.chunks,
        };
        let held = list(view, names, shown, &mut Replacements::default());
        let listed = if held.is_empty() { self.nothing_held(view) } else { held.join(BREAK) };
        notes.push(format!("needed: {needed}\nheld:   {listed}"));
        if let Some(example) = example.filter(|_| self.has_ranges()) {
            notes.extend(self.uncovered(view, names, example, &held));
        }
        if let Some(note) = rule.or(was_held.then_some(TAKEN_ALREADY)) {
            notes.push(note.into());
        } else if let Some((span, label)) = self.culprit(view, example)? {
            labels.push((span, label.into()));
        } else if history.state.frames().next().is_some() {
            let with_frames =
                [self.chunks_in(history.state.frames()), self.chunks.clone()].concat();
            if self.is_met_by(view, &with_frames, self.amount)? {
                notes.push(OUTSIDE_LOOP.into());
            }
        }
        Ok(())
    }

    /// The chunks of the location's family in some heaps.
    fn chunks_in(&self, heaps: impl IntoIterator<Item = Holdings>) -> Vec<Holding> {
        let chunks = heaps.into_iter().flat_map(|heap| Vec::from_iter(heap.chunks()));
        chunks.filter(|it| it.location.family == self.location.family).collect()
    }

    /// How much these chunks together have at the location.
    fn amount_in(&self, view: &mut View, chunks: &[Holding]) -> Term {
        let amount = |chunk| view.at.amount_at(view.scene, chunk, &self.location.args);
        let amounts: Args = chunks.iter().map(amount).collect();
        view.sum(&amounts, Sort::REAL)
    }

    /// Whether these chunks surely have `amount` at the location, or else some permission.
    fn is_met_by(&self, view: &mut View, chunks: &[Holding], amount: Option<Term>) -> Solved<bool> {
        let held = self.amount_in(view, chunks);
        let enough = match amount {
            None => view.positive(held),
            Some(amount) => view.le(amount, held),
        };
        view.is_provable(enough)
    }

    /// The latest statements that changed the permission of the family, latest first.
    fn suspects<'h, 'p>(&self, history: &'h History<'p>) -> impl Iterator<Item = &'h Executed<'p>> {
        let permissions = |heap: Holdings| {
            self.chunks_in([heap]).into_iter().map(|it| (it.location, it.quantified, it.amount))
        };
        let changes = move |it: &&Executed| {
            !permissions(it.before.holdings()).eq(permissions(it.after.holdings()))
        };
        history.executed.iter().rev().filter(changes).take(MOST_SUSPECTS)
    }

    /// The latest statement on the way that had the permission before it and not after it.
    fn culprit(
        &self,
        view: &mut View,
        example: Option<&Counterexample>,
    ) -> Solved<Option<(Span, &'static str)>> {
        for Executed { stmt, before, after } in self.suspects(view.history) {
            let passed = view.came_by(after);
            let avoided = view.not(passed);
            let [before, after] = [before, after].map(|it| self.chunks_in([it.holdings()]));
            if example.is_some_and(|it| it.holds(passed) == Some(false))
                || view.is_provable(avoided)?
                || !self.is_met_by(view, &before, self.amount)?
                || self.is_met_by(view, &after, self.amount)?
            {
                continue;
            }
            let label = match stmt.kind {
                StmtKind::Call(..) if self.is_met_by(view, &after, None)? => {
                    "this call might return less permission than it takes"
                }
                StmtKind::Call(..) => "this call takes the permission and does not return it",
                StmtKind::Fold(_) => "the permission is folded into this predicate",
                StmtKind::Unfold(_) => "the instance is unfolded here",
                StmtKind::Package(..) => "the permission goes into this wand",
                StmtKind::Apply(_) => "it is used up here",
                _ => "the permission is given away here",
            };
            return Ok(Some((stmt.span, label)));
        }
        Ok(None)
    }

    fn nothing_held(&self, &View { program, .. }: &View) -> String {
        match self.location.family {
            Family::Field(id) => {
                format!("no permission to any field `{}`", program[id].header.name)
            }
            Family::Predicate(id) => format!("no instance of `{}`", program[id].header.name),
            Family::Wand(_) => "no wand of this shape".into(),
        }
    }

    /// The location that a counterexample asks for, and what the `listed` ranges come to in it.
    fn uncovered(
        &self,
        view: &mut View,
        names: &mut Names,
        example: &Counterexample,
        listed: &[String],
    ) -> Option<String> {
        let mut known = Replacements::default();
        for term in self.coordinates(view) {
            known.insert(term, view.number(example.number(term)?.clone(), Sort::INT));
        }
        (!known.is_empty()).then_some(())?;
        let args: Args =
            self.location.args.iter().map(|&it| view.rewrite(it, &mut known)).collect();
        let held = self.amount_in(view, &self.chunks);
        let (lack, preposition) = match example.number(held).filter(|amount| !amount.is_zero()) {
            Some(amount) => (format!("gets only {}", number(amount, Sort::REAL)), "from"),
            None => ("is not covered".into(), "by"),
        };
        let location = names.location(view, self.location.family, &args);
        let source = match list(view, names, &self.chunks, &mut known) {
            held if held.is_empty() => ", since the range that is held is empty".into(),
            held if held == listed => String::new(),
            held => format!(" {preposition}{BREAK}{}", held.join(BREAK)),
        };
        Some(format!("for example, {location} {lack}{source}"))
    }
}

/// The first few chunks as assertions, with the `known` values put in.
fn list(
    view: &mut View,
    names: &mut Names,
    chunks: &[Holding],
    known: &mut Replacements,
) -> Vec<String> {
    let shown = chunks.iter().take(MOST_CHUNKS);
    let mut lines = Vec::from_iter(shown.flat_map(|it| names.permissions(view, it, known)));
    if chunks.len() > MOST_CHUNKS {
        lines.push(format!("and {} more", chunks.len() - MOST_CHUNKS));
    }
    lines
}
