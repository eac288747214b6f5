//! The way to a failure: the branches taken, and the place at which a clause is checked.

use silver::ir::{Expr, Member, Node, Stmt, StmtKind, What};
use silver::source::Span;
use silver::syntax::{Token, TokenKind, tokens};
use smt::{Args, Term};

use super::witness::Witness;
use super::{Explanation, Fork};
use crate::analysis::parts_of;
use crate::path::Tip;
use crate::state::State;
use crate::verifier::Executor;

/// How many of the latest branches are looked at, and how many of those are shown.
const LOOKED_AT: usize = 40;
const SHOWN: usize = 5;

/// A branch that may lie on the way.
pub struct Crossing<'p> {
    fork: Fork<'p>,
    /// Whether execution came by it.
    passed: Term,
    /// The side that every execution on this path took.
    side: Option<bool>,
}

impl Crossing<'_> {
    /// What a witness must have values for, to say which way it goes.
    pub fn terms(&self) -> [Term; 2] {
        [self.passed, self.fork.condition]
    }

    fn taken(&self, witness: Option<&Witness>) -> Option<bool> {
        let by_witness =
            || witness.filter(|it| it.holds(self.passed) == Some(true))?.holds(self.fork.condition);
        self.side.or_else(by_witness)
    }
}

impl<'p> Executor<'_, 'p> {
    /// A condition that holds of the executions that were at `tip` before they came here.
    pub(super) fn passage(&mut self, tip: Tip) -> Term {
        let trail = &self.attempt.trail;
        let steps = trail.between(trail.common(tip, self.path.tip), tip);
        let facts = steps.into_iter().map(|step| step.fact);
        let facts: Args =
            facts.filter(|&it| self.terms.size(it) < 500 && self.is_evaluable(it)).collect();
        self.terms.and(&facts)
    }

    pub(super) fn crossings(&mut self) -> Vec<Crossing<'p>> {
        let forks = &self.observed().log.forks;
        let forks = forks[forks.len().saturating_sub(LOOKED_AT)..].to_vec();
        let steps = self.attempt.trail.between(Tip::default(), self.path.tip);
        let crossing = |fork: Fork<'p>| {
            let negated = self.terms.not(fork.condition);
            let step = steps.iter().find(|step| step.parent == fork.tip && step.opens_scope);
            let step = step.filter(|step| step.fact == fork.condition || step.fact == negated);
            let side = step.map(|step| step.fact == fork.condition);
            Crossing { fork, passed: self.passage(fork.tip), side }
        };
        forks.into_iter().map(crossing).collect()
    }

    /// The state at the start of the iteration after which an invariant or a measure fails.
    pub(super) fn iteration_before(&self, what: What, site: Span) -> Option<State> {
        let (observer, mut place) = (self.observed(), None);
        if what == What::InvariantNotPreserved {
            place = Some(site);
        } else if what == What::TerminationFailed && self.is_measure(site) {
            for part in parts_of(self.program, observer.member) {
                part.walk(&mut |node| match node {
                    Node::Stmt(Stmt { kind: StmtKind::While(condition, ..), span })
                        if span.contains(site) =>
                    {
                        place = Some(condition.span);
                    }
                    _ => {}
                });
            }
        }
        observer.log.iterations.get(&place?).cloned()
    }

    pub(super) fn is_measure(&self, place: Span) -> bool {
        tokens(self.observed().sources.text(place), 0)
            .next()
            .is_some_and(|it| it.text == "decreases")
    }

    /// The member's first `decreases` clause, up to the end of its line.
    fn own_measure(&self) -> Option<Span> {
        let whole = self.program.header(self.observed().member).span;
        let text = self.observed().sources.text(whole);
        let mut rest = tokens(text, 0).skip_while(|it| it.text != "decreases");
        let start = rest.next()?.start;
        let belongs = |it: &Token| {
            it.kind != TokenKind::Comment
                && !matches!(it.text, "{" | "requires" | "ensures" | "decreases")
                && !text[start..it.start].contains('\n')
        };
        let end = rest.take_while(belongs).last().map_or(start + "decreases".len(), |it| it.end());
        Some(Span { start: whole.start + start as u32, end: whole.start + end as u32, ..whole })
    }

    pub(super) fn describe_route(
        &self,
        crossings: &[Crossing<'p>],
        witness: Option<&Witness>,
        (what, clause): (What, Span),
        explanation: &mut Explanation,
    ) {
        let taken = crossings.iter().filter_map(|it| Some((it.fork.source, it.taken(witness)?)));
        let taken: Vec<(&Expr, bool)> = taken.collect();
        let labels = &mut explanation.labels;
        for (condition, side) in &taken[taken.len().saturating_sub(SHOWN)..] {
            labels.push((condition.span, format!("when this is {side}")));
        }
        if what == What::TerminationFailed && !self.is_measure(clause) {
            labels.extend(self.own_measure().map(|it| (it, "termination is promised here".into())));
        }
        let Member::Method(id) = self.observed().member else { return };
        let (method, sources) = (&self.program[id], self.observed().sources);
        let brace = |span: Span| {
            let last = Span { start: span.end.saturating_sub(1), ..span };
            Some(last).filter(|&it| sources.text(it) == "}")
        };
        let mut jump = None;
        let mut visit = |node| match node {
            Node::Stmt(Stmt { kind: StmtKind::If(condition, then, otherwise), .. }) => {
                let side = taken.iter().find(|it| std::ptr::eq(it.0, condition));
                let last =
                    side.and_then(|side| if side.1 { then.last() } else { otherwise.last() });
                jump = last
                    .filter(|it| matches!(it.kind, StmtKind::Goto(_)))
                    .map(|it| it.span)
                    .or(jump);
            }
            Node::Stmt(Stmt { kind: StmtKind::While(_, invariants, _), span })
                if what == What::InvariantNotPreserved
                    && invariants.iter().any(|it| it.span == clause) =>
            {
                labels.extend(brace(*span).map(|it| (it, "at the end of an iteration".into())));
            }
            _ => {}
        };
        method.body.iter().flatten().for_each(|stmt| Node::Stmt(stmt).walk(&mut visit));
        labels.extend(jump.map(|span| (span, "by way of this jump".into())));
        if what == What::PostconditionViolated {
            labels.extend(brace(method.header.span).map(|it| (it, "at this exit".into())));
        }
    }
}
