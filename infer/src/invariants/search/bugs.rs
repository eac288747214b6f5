//! Runs of the method that use no invariant. What fails on one, no invariant can prove.

use std::collections::VecDeque;

use indexmap::IndexMap;
use silver::cfg::Exit;
use silver::ir::{Expr, Node, Stmt};
use silver::source::Span;
use smt::Term;
use smt::solver::Answer;
use symbex::Obligation;

use super::runner::{Budgeted, Runner, THOROUGH};
use crate::Remark;
use crate::invariants::formula::Formula;
use crate::invariants::method::{Loops, Segment};

/// How many segments the search for a short failing trace runs.
const MOST_RUNS: usize = 64;

/// How many segments such a trace has at most.
const LONGEST: usize = 7;

/// Segments that follow each other, from the start of the method.
pub type Trace = Vec<usize>;

/// A trace on whose last segment an obligation fails.
pub struct Bug {
    pub trace: Trace,
    pub obligation: Obligation,
}

/// Whether one of the others would be reported as the same error.
pub fn is_among(obligation: &Obligation, others: &[Obligation]) -> bool {
    let place = |it: &Obligation| (it.failure.what, it.failure.span, it.failure.reason_span);
    others.iter().any(|other| place(other) == place(obligation))
}

/// The goals of a segment at the places of these obligations.
pub fn goals_of<'a>(
    segment: &'a Segment,
    open: &'a [Obligation],
) -> impl Iterator<Item = &'a Formula> {
    let is_open = |span: Span| {
        open.iter().any(|it| span.contains(it.failure.span) || it.failure.span.contains(span))
    };
    segment.effect.goals.iter().filter(move |it| is_open(it.1)).map(|it| &it.0)
}

impl Runner<'_, '_> {
    /// The bug on an abstract trace, unless the trace is spurious.
    pub fn replay(&mut self, trace: &Trace, open: &[Obligation]) -> Budgeted<Option<Bug>> {
        self.first_bug(open, |prefix| trace.starts_with(prefix))
    }

    /// The shortest trace on which one of these obligations fails, if it is short.
    pub fn short_bug(&mut self, open: &[Obligation]) -> Budgeted<Option<Bug>> {
        let mut runs = 0..MOST_RUNS;
        self.first_bug(open, |trace| trace.len() <= LONGEST && runs.next().is_some())
    }

    /// Runs the traces that pass the test, shortest first, until one of `open` fails.
    fn first_bug(
        &mut self,
        open: &[Obligation],
        mut is_wanted: impl FnMut(&Trace) -> bool,
    ) -> Budgeted<Option<Bug>> {
        let segments = &self.loops.segments;
        let mut pending = VecDeque::from([(Trace::new(), self.start.clone())]);
        while let Some((earlier, scene)) = pending.pop_front() {
            let place = earlier.last().and_then(|&last| segments[last].to);
            'traces: for index in (0..segments.len()).filter(|&it| segments[it].from == place) {
                let trace = [&earlier[..], &[index]].concat();
                if !is_wanted(&trace) {
                    continue;
                }
                let (after, obligations) = self.segment(&segments[index], &scene)?;
                for obligation in obligations.into_iter().filter(|it| is_among(it, open)) {
                    match self.at.discharge(&[&obligation], Term::TRUE, THOROUGH)?[..] {
                        [Answer::Unsat] => {}
                        // A solver that runs out of resources has found nothing.
                        [Answer::OutOfResources] => continue 'traces,
                        _ if self.holds_unrolled(&obligation)? => {}
                        _ => return Ok(Some(Bug { trace, obligation })),
                    }
                }
                if let Some(after) = after
                    && self.prove_each(&after, &[Term::FALSE])? == [false]
                {
                    pending.push_back((trace, after));
                }
            }
        }
        Ok(None)
    }

    /// Whether an obligation only lacked more steps of a recursive function, which an invariant
    /// would have taken one at a time.
    fn holds_unrolled(&mut self, obligation: &Obligation) -> Budgeted<bool> {
        let unrolling = self.at.unrolling();
        Ok(unrolling != Term::TRUE
            && self.at.discharge(&[obligation], unrolling, THOROUGH)? == [Answer::Unsat])
    }
}

impl Bug {
    /// The trace for the user: the outcome of each condition on the way, in order.
    pub fn remark(&self, loops: &Loops) -> Remark {
        let (mut outcomes, mut step, mut iterations) = (IndexMap::<Span, Vec<String>>::new(), 0, 0);
        let fails_in = |node| match node {
            Node::Stmt(Stmt { span, .. }) | Node::Expr(Expr { span, .. }) => {
                span.contains(self.obligation.failure.span)
            }
            _ => false,
        };
        for (place, &index) in self.trace.iter().enumerate() {
            let Segment { mut from, ref blocks, .. } = loops.segments[index];
            let is_last = place + 1 == self.trace.len();
            for &block in
                blocks.iter().take_while(|&&it| !is_last || !loops.nodes(it).any(fails_in))
            {
                let Exit::Branch { condition, targets, .. } = loops.cfg.blocks[block].exit else {
                    continue;
                };
                let outcome = blocks.contains(&targets[0]);
                // The first condition after a head decides whether there is another iteration.
                let next = targets[usize::from(!outcome)];
                iterations +=
                    usize::from(from.take().is_some_and(|head| loops.encloses(head, next)));
                step += 1;
                outcomes.entry(condition.span).or_default().push(format!("step {step}: {outcome}"));
            }
        }
        let count = match iterations {
            0 => "no iteration".to_owned(),
            1 => "1 iteration".to_owned(),
            _ => format!("{iterations} iterations"),
        };
        Remark {
            member: loops.method.header.name.clone(),
            span: self.obligation.failure.span,
            message: format!("no loop invariant can prove this: it fails on a trace with {count}"),
            related: outcomes.into_iter().map(|(span, steps)| (span, steps.join(", "))).collect(),
        }
    }
}
