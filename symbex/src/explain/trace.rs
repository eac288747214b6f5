//! The symbolic state at a place in the text.

use rustc_hash::FxHashMap;
use silver::ir::{Member, Stmt, StmtKind, What};
use silver::source::Span;
use smt::solver::{Solver, SolverError};
use smt::{Op, Term};

use super::names::Names;
use super::{Subject, replay};
use crate::heap::{Chunk, Family, Heap};
use crate::path::{Path, Tip};
use crate::state::{Env, State};
use crate::verifier::Executor;

/// Which side of a statement or clause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    /// Before the one that the place is in, or else the next.
    Before,
    /// After the last one that ends before the place.
    After,
}

/// A state, in the program's own terms. A name such as `x@1` is a value that nothing holds any more.
#[derive(Clone, Debug, Default)]
pub struct Trace {
    /// The statement or clause that it is the state before or after.
    pub span: Span,
    /// The variables in scope, each with its type and what is known of its value.
    pub store: Vec<String>,
    /// The permissions at hand, with what is known of their values.
    pub heap: Vec<String>,
    /// The permissions that the loops around the place keep out of reach.
    pub frames: Vec<String>,
    /// The path condition.
    pub facts: Vec<String>,
}

/// Keeps the state that is nearest to a place.
pub struct Lookout {
    place: Span,
    moment: Moment,
    best: Option<Sighting>,
}

struct Sighting {
    distance: u32,
    span: Span,
    state: State,
    path: Path,
}

/// The state at the start of `place` in `member`, if execution comes by there. Obligations on the
/// way are taken to hold. Resets the solver.
pub fn trace(
    subject: Subject,
    solver: &mut Solver,
    member: Member,
    (place, moment): (Span, Moment),
) -> Result<Option<Trace>, SolverError> {
    replay(subject, solver, member, |verifier| {
        verifier.observer().lookout = Some(Lookout { place, moment, best: None });
        verifier.run(member)?;
        let best = verifier.observer().lookout.take().and_then(|lookout| lookout.best);
        Ok(best.map(|best| verifier.describe(best, moment)))
    })
}

impl<'p> Executor<'_, 'p> {
    pub(super) fn offer_statement(&mut self, state: &State, stmt: &Stmt, moment: Moment) {
        let is_written = match stmt.kind {
            StmtKind::Know(_) => false,
            // The check stands for the call after it, which is not reached if the check must fail.
            StmtKind::Decreasing(_) => moment == Moment::Before && !self.is_measure(stmt.span),
            _ => true,
        };
        if is_written {
            self.offer(stmt.span, moment, || state.clone());
        }
    }

    pub(super) fn offer_part(&mut self, env: Env, span: Span) {
        let log = &self.observed().log;
        // A statement stands for its parts, and a recursive use is no visit to the contract.
        if log.open.is_empty() && !self.around.in_callee && self.around.unfolding.is_empty() {
            let frames = log.state.as_ref().map(|state| state.frames.clone()).unwrap_or_default();
            let (store, heap, olds) = (env.store, env.heap, env.olds);
            let state = || State {
                store: store.clone(),
                heap: heap.clone(),
                olds: olds.clone(),
                frames,
                tag: 0,
            };
            self.offer(span, Moment::Before, state);
        }
    }

    /// The end of a method's body, where its paths have joined.
    pub(crate) fn see_exit(&mut self, state: &State, method: Span) {
        if self.observer.is_some() {
            self.see_state(state);
            let brace = Span { start: method.end.saturating_sub(1), ..method };
            self.offer(brace, Moment::Before, || state.clone());
        }
    }

    fn offer(&mut self, span: Span, moment: Moment, state: impl FnOnce() -> State) {
        let home = self.program.header(self.observed().member).span;
        let (path, is_dead) = (self.path.clone(), self.is_dead());
        let Some(lookout) = self.observer().lookout.as_mut().filter(|it| it.moment == moment)
        else {
            return;
        };
        let at = lookout.place.start;
        let distance = match moment {
            _ if is_dead || !home.contains(span) => None,
            Moment::Before => (at < span.end).then(|| span.start.saturating_sub(at)),
            Moment::After => at.checked_sub(span.end),
        };
        // Of two visits to one clause the later counts, but a clause goes before its own parts.
        let is_better = |best: &Sighting, distance: u32| {
            let is_again = moment == Moment::After || best.span == span;
            distance < best.distance || distance == best.distance && is_again
        };
        if let Some(distance) =
            distance.filter(|&it| lookout.best.as_ref().is_none_or(|best| is_better(best, it)))
        {
            lookout.best = Some(Sighting { distance, span, state: state(), path });
        }
    }

    fn describe(&mut self, Sighting { span, state, path, .. }: Sighting, moment: Moment) -> Trace {
        let at = if moment == Moment::Before { span.start } else { span.end };
        let here = Span { start: at, end: at, ..span };
        *self.path = path;
        self.observer().state = Some(state.clone());
        self.observer().bound.clear();
        let mut names = self.names_at(state.env(What::AssertFailed, here));
        let mut trace = Trace { span, ..Trace::default() };
        for var in self.scope_at(here) {
            let (value, var) = (self.variable(&state.store, var), &self.program[var]);
            let value = self.say_value(value, &var.name, &mut names);
            trace.store.push(format!("{}: {}{value}", var.name, self.program.type_name(&var.ty)));
        }
        trace.heap = self.say_heap(&state.heap, &mut names);
        trace.frames =
            state.frames.iter().flat_map(|frame| self.say_heap(frame, &mut names)).collect();
        for step in self.attempt.trail.between(Tip::default(), self.path.tip) {
            let fact = self.unveil(step.fact);
            for fact in self.terms.conjuncts(fact) {
                if fact != Term::TRUE && !self.is_about_snapshots(fact) {
                    trace.facts.push(names.say(&self.terms, fact));
                }
            }
        }
        let mut seen = rustc_hash::FxHashSet::default();
        trace.facts.retain(|fact| seen.insert(fact.clone()));
        trace
    }

    /// ` == value`, unless the value has no other name than this one.
    fn say_value(&mut self, value: Term, name: &str, names: &mut Names) -> String {
        let value = self.unveil(value);
        let value = names.phrase(&self.terms, value).as_operand();
        if value == name { String::new() } else { format!(" == {value}") }
    }

    fn say_heap(&mut self, heap: &Heap, names: &mut Names) -> Vec<String> {
        let mut lines = Vec::new();
        for (&family, chunks) in heap.families.iter() {
            for chunk in chunks.iter() {
                let access =
                    self.say_extent((family, &chunk.extent), &mut FxHashMap::default(), names);
                for access in access {
                    lines.push(access + &self.say_contents(family, chunk, names));
                }
            }
        }
        lines
    }

    fn say_contents(&mut self, family: Family, chunk: &Chunk, names: &mut Names) -> String {
        let Family::Field(_) = family else { return String::new() };
        let (vars, args, _) = self.as_written(&chunk.extent);
        self.declare_for(&chunk.extent, &vars, names);
        let (location, value) =
            (self.say_location(family, &args, names), self.value_at(chunk, &args));
        let value = self.say_value(value, &location.to_string(), names);
        let text = if value.is_empty() { value } else { format!(" && {location}{value}") };
        names.undeclare(&vars);
        text
    }

    /// Whether a fact compares snapshots, which a program cannot speak of.
    fn is_about_snapshots(&self, fact: Term) -> bool {
        let mut found = false;
        self.terms.walk(fact, |part| {
            if let (Op::Eq, &[side, _]) = (self.terms.op(part), self.terms.args(part)) {
                let sort = self.terms.sort(side);
                found |= sort == self.snapshots.sort || self.snapshots.as_map(sort).is_some();
            }
            !found
        });
        found
    }
}
