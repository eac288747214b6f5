//! The symbolic state at a place in the text.

use indexmap::IndexSet;
use silver::ir::{Member, Node, StmtKind, What};
use silver::source::Span;
use smt::{Op, Term};
use symbex::Family;
use symbex::client::{Handle, Holding, Holdings, Role, Scene, Step, Visit};

use crate::history::History;
use crate::text::{MemberText, last_character};
use crate::view::{Replacements, View};
use crate::viper::{Names, Written};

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

/// Keeps the state of a run that is nearest to a place.
pub struct Nearest<'p> {
    text: MemberText<'p>,
    place: Span,
    moment: Moment,
    best: Option<Candidate>,
}

struct Candidate {
    /// How many bytes lie between the place and `span`.
    distance: u32,
    span: Span,
    scene: Scene,
    frames: Vec<Holdings>,
}

impl<'p> Nearest<'p> {
    pub fn to(text: MemberText<'p>, place: Span, moment: Moment) -> Self {
        Nearest { text, place, moment, best: None }
    }

    pub fn before(&mut self, history: &History, scene: &Scene, step: Step) {
        let text = self.text;
        let span = match step {
            Step::Statement(stmt) => match stmt.kind {
                StmtKind::Know(_) => return,
                StmtKind::Decreasing(_) if text.is_measure(stmt.span) => return,
                // A check of termination stands for its call, which is not reached if it must fail.
                _ => stmt.span,
            },
            Step::Evaluate(expr, _) if history.open.is_empty() => expr.span,
            Step::Exhale(_, Role::Postcondition) if matches!(text.member, Member::Method(_)) => {
                last_character(text.span())
            }
            _ => return,
        };
        self.offer(history, scene, span, Moment::Before);
    }

    pub fn after(&mut self, history: &History, scene: &Scene, step: Step) {
        if let Step::Statement(stmt) = step
            && !matches!(stmt.kind, StmtKind::Know(_) | StmtKind::Decreasing(_))
        {
            self.offer(history, scene, stmt.span, Moment::After);
        }
    }

    pub fn visit(&mut self, history: &History, scene: &Scene, visit: Visit) {
        // A statement stands for its parts, and a recursive use is no visit to the contract.
        if let Visit::Begins(Node::Assertion(part)) = visit
            && history.open.is_empty()
            && !scene.is_inside_use()
        {
            self.offer(history, scene, part.span, Moment::Before);
        }
    }

    fn offer(&mut self, history: &History, scene: &Scene, span: Span, moment: Moment) {
        let at = self.place.start;
        let distance = match moment {
            _ if moment != self.moment || scene.is_dead() => return,
            _ if !self.text.span().contains(span) => return,
            Moment::Before if at < span.end => span.start.saturating_sub(at),
            Moment::After if span.end <= at => at - span.end,
            _ => return,
        };
        // Of two visits to one clause the later counts, but a clause goes before its own parts.
        let is_better = |best: &Candidate| {
            let is_again = moment == Moment::After || best.span == span;
            distance < best.distance || distance == best.distance && is_again
        };
        if self.best.as_ref().is_none_or(is_better) {
            let frames = history.state.frames().collect();
            self.best = Some(Candidate { distance, span, scene: scene.clone(), frames });
        }
    }

    /// The nearest state, once the run has ended.
    pub fn describe(self, mut at: Handle<'_, 'p>, mut history: History<'p>) -> Option<Trace> {
        let Candidate { span, scene, frames, .. } = self.best?;
        let offset = if self.moment == Moment::Before { span.start } else { span.end };
        let here = Span { start: offset, end: offset, ..span };
        history.state = scene.clone();
        history.bound.clear();
        let view = &mut View::new(at.reborrow(), &scene, &history, self.text);
        let names = &mut Names::of(view, What::AssertFailed, here);
        let (program, mut trace) = (view.program, Trace { span, ..Trace::default() });
        for var in self.text.scope_at(here) {
            let (value, var) = (view.at.variable(&scene, var), &program[var]);
            let value = equation(view, names, &var.name, value).unwrap_or_default();
            trace.store.push(format!("{}: {}{value}", var.name, program.type_name(&var.ty)));
        }
        trace.heap = heap_lines(view, names, &scene.holdings());
        trace.frames = frames.iter().flat_map(|frame| heap_lines(view, names, frame)).collect();
        let mut facts = IndexSet::new();
        for (fact, _) in view.path.clone() {
            let fact = view.tidy(fact);
            for fact in view.conjuncts(fact) {
                if fact != Term::TRUE && !compares_snapshots(view, fact) {
                    facts.insert(names.expr(view, fact).to_string());
                }
            }
        }
        Some(Trace { facts: facts.into_iter().collect(), ..trace })
    }
}

/// ` == value`, unless the value has no other name than this one.
fn equation(view: &mut View, names: &mut Names, name: &str, value: Term) -> Option<String> {
    let value = view.tidy(value);
    let value = names.expr(view, value).as_operand();
    (value != name).then(|| format!(" == {value}"))
}

fn heap_lines(view: &mut View, names: &mut Names, heap: &Holdings) -> Vec<String> {
    let mut lines = Vec::new();
    for chunk in heap.chunks() {
        for access in names.permissions(view, &chunk, &mut Replacements::default()) {
            lines.push(access + &contents(view, names, &chunk).unwrap_or_default());
        }
    }
    lines
}

/// ` && x.f == value`, if the chunk is a field's and something is known of its value.
fn contents(view: &mut View, names: &mut Names, chunk: &Holding) -> Option<String> {
    let family @ Family::Field(_) = chunk.location.family else { return None };
    let Written { vars, args, .. } = Written::of(view, chunk);
    names.declare_for(view, chunk, &vars);
    let location = names.location(view, family, &args).to_string();
    let value = view.at.value_at(view.scene, chunk, &args);
    let value = equation(view, names, &location, value);
    names.undeclare(&vars);
    Some(format!(" && {location}{}", value?))
}

/// Whether a fact compares snapshots, which a program cannot speak of.
fn compares_snapshots(view: &mut View, fact: Term) -> bool {
    let (terms, _, snapshots) = view.at.theories();
    let is_snapshot = |sort| sort == snapshots.sort || snapshots.as_map(sort).is_some();
    terms.any_part(fact, |it| terms.op(it) == Op::Eq && is_snapshot(terms.sort(terms.args(it)[0])))
}
