//! A missing permission: what is needed, what is held, and where the rest went.

use rustc_hash::FxHashMap;
use silver::ir::{StmtKind, What};
use silver::source::Span;
use smt::{Args, Op, Sort, Term};

use super::names::Names;
use super::phrase::number;
use super::witness::Witness;
use super::{Change, Explanation};
use crate::heap::{Extent, Family, Heap, Need, Outside, Request};
use crate::verifier::{Executor, Walk};

/// How many chunks are listed, and how many earlier statements are suspected.
const MOST_CHUNKS: usize = 6;
const MOST_SUSPECTS: usize = 8;

/// What stands between the lines of a list of permissions.
const BREAK: &str = "\n        ";

const TAKEN_ALREADY: &str = "it was held, but an earlier part of the same assertion takes it";

/// Why a permission from elsewhere is of no use, where that is so.
fn own_permission_rule(what: What) -> Option<&'static str> {
    Some(match what {
        What::NotWellformed => {
            "a clause reads only what is asked for further left, or by an earlier one of its kind"
        }
        What::PredicateNotWellformed => "a predicate reads only what it has asked for further left",
        What::WandNotWellformed => "a side of a wand reads only what it has asked for further left",
        _ => return None,
    })
}

/// A request, with the heap that was to serve it.
pub struct Wish {
    pub family: Family,
    pub args: Args,
    pub span: Span,
    need: Need,
    heap: Heap,
}

impl Wish {
    /// Inside a `package`, what is left outside could have served too.
    pub fn new(heap: &Heap, packages: &[Outside], request: Request) -> Wish {
        let (Request { family, args, need, span }, mut heap) = (request, heap.clone());
        for outside in packages {
            heap.edit(family, |chunks| chunks.extend_from_slice(outside.heap.chunks(family)));
        }
        Wish { family, args: args.into(), span, need, heap }
    }

    fn for_reading(&self) -> Wish {
        Wish { need: Need::Some, args: self.args.clone(), heap: self.heap.clone(), ..*self }
    }

    /// The permission of its family that is at hand.
    pub fn extents(&self) -> Vec<&Extent> {
        self.heap.chunks(self.family).iter().map(|it| &it.extent).collect()
    }
}

impl<'p> Executor<'_, 'p> {
    fn held_in(&mut self, heap: &Heap, wish: &Wish) -> Term {
        let chunks = heap.chunks(wish.family).iter();
        let amounts: Args = chunks.map(|it| self.amount_at(&it.extent, &wish.args)).collect();
        self.terms.sum(&amounts, Sort::REAL)
    }

    /// Whether these heaps together surely have what is wished for.
    fn would_serve(&mut self, heaps: &[&Heap], wish: &Wish) -> Walk<bool> {
        let held: Args = heaps.iter().map(|heap| self.held_in(heap, wish)).collect();
        let held = self.terms.sum(&held, Sort::REAL);
        let enough = match wish.need {
            Need::Some => self.terms.positive(held),
            Need::Exactly(amount) => self.terms.le(amount, held),
        };
        self.is_provable(enough)
    }

    /// The latest statements that changed the permission of a family, latest first.
    fn suspects(&self, family: Family) -> Vec<Change<'p>> {
        let extents = |heap: &Heap| {
            let chunks = heap.chunks(family).iter();
            Vec::from_iter(chunks.map(|chunk| chunk.extent.clone()))
        };
        let changes = self.observed().log.changes.iter().rev();
        changes
            .filter(|it| extents(&it.heaps[0]) != extents(&it.heaps[1]))
            .take(MOST_SUSPECTS)
            .cloned()
            .collect()
    }

    /// The integers that a location, or a range that is held, is given by.
    pub(super) fn coordinates(&mut self, wish: &Wish) -> Vec<Term> {
        let mut roots = wish.args.to_vec();
        for extent in wish.extents().into_iter().take(MOST_CHUNKS) {
            let (_, args, amount) = self.as_written(extent);
            roots.extend(args.into_iter().chain([amount]));
        }
        let (terms, mut found) = (&self.terms, Vec::new());
        let is_own = |var: &Term| !matches!(terms.op(*var), Op::Var(n) if n as usize >= crate::vocabulary::reserved::FORMALS);
        for root in roots {
            terms.walk(root, |part| {
                let is_atom = matches!(terms.op(part), Op::App(_) | Op::Var(_));
                let is_one =
                    is_atom && terms.sort(part) == Sort::INT && terms.free(part).iter().all(is_own);
                found.extend(is_one.then_some(part));
                !is_one && terms.as_forall(part).is_none()
            });
        }
        found
    }

    /// What a witness must have values for, to say what is missing.
    pub(super) fn terms_for(&mut self, wish: &Wish) -> Vec<Term> {
        let mut terms = self.coordinates(wish);
        terms.push(self.held_in(&wish.heap, wish));
        terms.extend(self.suspects(wish.family).iter().map(|it| self.passage(it.tip)));
        terms
    }

    pub(super) fn describe_shortfall(
        &mut self,
        (what, wish): (What, &Wish),
        witness: Option<&Witness>,
        names: &mut Names,
        explanation: &mut Explanation,
    ) -> Walk {
        let needed = match wish.need {
            Need::Some => {
                format!("some permission to {}", self.say_location(wish.family, &wish.args, names))
            }
            Need::Exactly(amount) => {
                self.say_access(wish.family, &wish.args, amount, names).to_string()
            }
        };
        let state = self.observed().log.state.clone().unwrap_or_default();
        let start = self.observed().log.open.last().map_or(&state, |it| &it.1).heap.clone();
        let rule = own_permission_rule(what);
        let was_held = rule.is_none() && self.would_serve(&[&start], wish)?;
        // What the same assertion has taken so far still counts as held, to the reader.
        let heap = match rule {
            None if !was_held && wish.extents().is_empty() => &start,
            Some(_) if what == What::WandNotWellformed => &Heap::default(),
            _ => &wish.heap,
        };
        let held = self.say_held((wish.family, heap), &mut FxHashMap::default(), names);
        let listed = if held.is_empty() { self.say_nothing(wish.family) } else { held.join(BREAK) };
        explanation.notes.push(format!("needed: {needed}\nheld:   {listed}"));
        if let Some(witness) = witness.filter(|_| wish.extents().iter().any(|it| it.quantified)) {
            explanation.notes.extend(self.say_gap(wish, witness, &held, names));
        }
        if let Some(note) = rule.or(was_held.then_some(TAKEN_ALREADY)) {
            explanation.notes.push(note.into());
            return Ok(());
        }
        for Change { stmt, heaps: [before, after], tip } in self.suspects(wish.family) {
            let passed = self.passage(tip);
            let avoided = self.terms.not(passed);
            if witness.is_some_and(|witness| witness.holds(passed) == Some(false))
                || self.is_provable(avoided)?
                || !self.would_serve(&[&before], wish)?
                || self.would_serve(&[&after], wish)?
            {
                continue;
            }
            let label = match stmt.kind {
                StmtKind::Call(..) if self.would_serve(&[&after], &wish.for_reading())? => {
                    "this call might return less permission than it takes"
                }
                StmtKind::Call(..) => "this call takes the permission and does not return it",
                StmtKind::Fold(_) => "the permission is folded into this predicate",
                StmtKind::Unfold(_) => "the instance is unfolded here",
                StmtKind::Package(..) => "the permission goes into this wand",
                StmtKind::Apply(_) => "it is used up here",
                _ => "the permission is given away here",
            };
            explanation.labels.push((stmt.span, label.into()));
            return Ok(());
        }
        if !state.frames.is_empty()
            && self.would_serve(&Vec::from_iter(state.frames.iter().chain([&wish.heap])), wish)?
        {
            explanation
                .notes
                .push("it is held outside the loop, but the invariants do not bring it in".into());
        }
        Ok(())
    }

    fn say_held(
        &mut self,
        (family, heap): (Family, &Heap),
        known: &mut FxHashMap<Term, Term>,
        names: &mut Names,
    ) -> Vec<String> {
        let chunks = heap.chunks(family);
        let shown = chunks.iter().take(MOST_CHUNKS);
        let mut lines: Vec<_> =
            shown.flat_map(|it| self.say_extent((family, &it.extent), known, names)).collect();
        if chunks.len() > MOST_CHUNKS {
            lines.push(format!("and {} more", chunks.len() - MOST_CHUNKS));
        }
        lines
    }

    fn say_nothing(&self, family: Family) -> String {
        match family {
            Family::Field(id) => {
                format!("no permission to any field `{}`", self.program[id].header.name)
            }
            Family::Predicate(id) => format!("no instance of `{}`", self.program[id].header.name),
            Family::Wand(_) => "no wand of this shape".into(),
        }
    }

    /// The location that a witness asks for, and what the ranges that are `listed` come to in it.
    fn say_gap(
        &mut self,
        wish: &Wish,
        witness: &Witness,
        listed: &[String],
        names: &mut Names,
    ) -> Option<String> {
        let mut known = FxHashMap::default();
        for term in self.coordinates(wish) {
            known.insert(term, self.terms.number(witness.number(term)?.clone(), Sort::INT));
        }
        (!known.is_empty()).then_some(())?;
        let args: Args = wish.args.iter().map(|&arg| self.rewrite(arg, &mut known)).collect();
        let held = self.held_in(&wish.heap, wish);
        let (lack, preposition) = match witness.number(held).filter(|amount| !amount.is_zero()) {
            Some(amount) => (format!("gets only {}", number(amount, Sort::REAL)), "from"),
            None => ("is not covered".into(), "by"),
        };
        let location = self.say_location(wish.family, &args, names);
        let source = match self.say_held((wish.family, &wish.heap), &mut known, names) {
            held if held.is_empty() => ", since the range that is held is empty".into(),
            held if held == listed => String::new(),
            held => format!(" {preposition}{BREAK}{}", held.join(BREAK)),
        };
        Some(format!("for example, {location} {lack}{source}"))
    }
}
