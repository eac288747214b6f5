//! The way to a failure: the branches taken, and the place at which a clause is checked.

use silver::ir::{Expr, Member, Node, Stmt, StmtKind, What};
use silver::source::Span;
use smt::Term;
use symbex::Failure;

use crate::counterexample::Counterexample;
use crate::history::Fork;
use crate::text::{MemberText, last_character};
use crate::view::View;

/// How many of the latest branches are looked at, and how many of those are shown.
const LOOKED_AT: usize = 40;
const SHOWN: usize = 5;

/// The branches that may lie on the way, earliest first.
pub struct Route<'p>(Vec<Branch<'p>>);

struct Branch<'p> {
    source: &'p Expr,
    condition: Term,
    /// Whether execution came by it.
    passed: Term,
    /// The side that every execution on this path took.
    side: Option<bool>,
}

impl<'p> Branch<'p> {
    fn new(view: &mut View, &Fork { source, condition, ref scene }: &Fork<'p>) -> Self {
        let (before, negated) = (view.at.path(scene), view.not(condition));
        let side = match view.path.strip_prefix(&before[..]) {
            Some(&[(next, true), ..]) if next == condition => Some(true),
            Some(&[(next, true), ..]) if next == negated => Some(false),
            _ => None,
        };
        Branch { source, condition, passed: view.came_by(scene), side }
    }

    fn side_in(&self, example: Option<&Counterexample>) -> Option<bool> {
        let example = example.filter(|it| it.holds(self.passed) == Some(true));
        self.side.or_else(|| example?.holds(self.condition))
    }
}

impl<'p> Route<'p> {
    pub fn to(view: &mut View<'_, 'p>) -> Self {
        let forks = &view.history.forks;
        let latest = &forks[forks.len().saturating_sub(LOOKED_AT)..];
        Route(latest.iter().map(|fork| Branch::new(view, fork)).collect())
    }

    /// What a counterexample must have values for, to say which way it goes.
    pub fn terms(&self) -> Vec<Term> {
        self.0.iter().flat_map(|it| [it.passed, it.condition]).collect()
    }

    /// The places on the way, each with what happens there.
    pub fn labels(
        &self,
        text: MemberText,
        &Failure { what, span: clause, .. }: &Failure,
        example: Option<&Counterexample>,
    ) -> Vec<(Span, String)> {
        let taken = self.0.iter().filter_map(|it| Some((it.source, it.side_in(example)?)));
        let taken: Vec<(&Expr, bool)> = taken.collect();
        let shown = taken[taken.len().saturating_sub(SHOWN)..].iter();
        let mut labels =
            Vec::from_iter(shown.map(|it| (it.0.span, format!("when this is {}", it.1))));
        if what == What::TerminationFailed && !text.is_measure(clause) {
            labels.extend(text.measure().map(|it| (it, "termination is promised here".into())));
        }
        let Member::Method(id) = text.member else { return labels };
        let brace = |span| Some(last_character(span)).filter(|&it| text.sources.text(it) == "}");
        let mut jump = None;
        let mut visit = |node| match node {
            Node::Stmt(Stmt { kind: StmtKind::If(condition, then, otherwise), .. }) => {
                let side = taken.iter().find(|it| std::ptr::eq(it.0, condition));
                let last = side.and_then(|it| if it.1 { then.last() } else { otherwise.last() });
                if let Some(Stmt { kind: StmtKind::Goto(_), span }) = last {
                    jump = Some(*span);
                }
            }
            Node::Stmt(Stmt { kind: StmtKind::While(_, invariants, _), span })
                if what == What::InvariantNotPreserved
                    && invariants.iter().any(|it| it.span == clause) =>
            {
                labels.extend(brace(*span).map(|it| (it, "at the end of an iteration".into())));
            }
            _ => {}
        };
        text.program[id].body.iter().flatten().for_each(|stmt| Node::Stmt(stmt).walk(&mut visit));
        labels.extend(jump.map(|span| (span, "by way of this jump".into())));
        if what == What::PostconditionViolated {
            labels.extend(brace(text.span()).map(|it| (it, "at this exit".into())));
        }
        labels
    }
}
