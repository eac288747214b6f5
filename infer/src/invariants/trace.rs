//! Runs of the method that use no invariant. What fails on one, no invariant can prove.

use std::collections::VecDeque;

use indexmap::IndexMap;
use silver::cfg::Exit;
use silver::source::Span;
use smt::Term;
use smt::solver::Answer;
use symbex::{Obligation, Scene};

use super::formula::Formula;
use super::outline::{Outline, Segment};
use super::walk::{Search, THOROUGH, Walker};
use crate::Remark;

/// How many segments the search for a short failing trace runs.
const MOST_RUNS: usize = 60;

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

impl Walker<'_> {
    /// Runs a trace's last segment. Gives the scene after it, or else which of `open` fails.
    fn advance(
        &mut self,
        trace: &Trace,
        scene: &Scene,
        open: &[Obligation],
    ) -> Search<Result<Option<Scene>, Bug>> {
        let (after, owed) = self.segment(&self.outline.segments[trace[trace.len() - 1]], scene)?;
        let owed: Vec<_> = owed.iter().filter(|it| is_among(it, open)).collect();
        for obligation in owed {
            // A solver that runs out of resources has found nothing.
            match self.explorer.discharge(&[obligation], Term::TRUE, THOROUGH)?[..] {
                [Answer::Unsat] => {}
                [Answer::OutOfResources] => return Ok(Ok(None)),
                _ if self.holds_unrolled(obligation)? => {}
                _ => {
                    return Ok(Err(Bug { trace: trace.clone(), obligation: obligation.clone() }));
                }
            }
        }
        Ok(Ok(after))
    }

    /// Whether an obligation only lacked more steps of a recursive function, which an invariant
    /// would have taken one at a time.
    fn holds_unrolled(&mut self, obligation: &Obligation) -> Search<bool> {
        let unrolling = self.explorer.unrolling();
        Ok(unrolling != Term::TRUE
            && self.explorer.discharge(&[obligation], unrolling, THOROUGH)? == [Answer::Unsat])
    }

    /// The bug on an abstract trace, unless the trace is spurious.
    pub fn replay(&mut self, trace: &Trace, open: &[Obligation]) -> Search<Option<Bug>> {
        let mut scene = self.start.clone();
        for length in 1..=trace.len() {
            match self.advance(&trace[..length].to_vec(), &scene, open)? {
                Ok(Some(after)) => scene = after,
                Ok(None) => break,
                Err(bug) => return Ok(Some(bug)),
            }
        }
        Ok(None)
    }

    /// The shortest trace on which one of these obligations fails, if it is short.
    pub fn short_bug(&mut self, open: &[Obligation]) -> Search<Option<Bug>> {
        let (segments, mut runs) = (&self.outline.segments, 0);
        let mut pending = VecDeque::from([(Trace::new(), self.start.clone())]);
        while let Some((earlier, scene)) = pending.pop_front().filter(|_| runs < MOST_RUNS) {
            let place = earlier.last().and_then(|&last| segments[last].to);
            for index in (0..segments.len()).filter(|&it| segments[it].from == place) {
                let trace = [&earlier[..], &[index]].concat();
                runs += 1;
                match self.advance(&trace, &scene, open)? {
                    Err(bug) => return Ok(Some(bug)),
                    Ok(Some(after))
                        if trace.len() < LONGEST
                            && !self.prove_each(&after, &[Term::FALSE])?[0] =>
                    {
                        pending.push_back((trace, after));
                    }
                    Ok(_) => {}
                }
            }
        }
        Ok(None)
    }
}

impl Bug {
    /// The trace for the user: the outcome of each condition on the way, in order.
    pub fn remark(&self, outline: &Outline) -> Remark {
        let (mut outcomes, mut step, mut iterations) = (IndexMap::<Span, Vec<String>>::new(), 0, 0);
        let blocks = self.trace.iter().enumerate().flat_map(|(place, &index)| {
            outline.segments[index]
                .blocks
                .iter()
                .map(move |&block| (block, place + 1 == self.trace.len()))
        });
        let last = self.trace.last().and_then(|&it| outline.segments[it].to);
        let blocks: Vec<_> =
            blocks.chain(last.map(|site| (outline.sites[site].block, true))).collect();
        for pair in blocks.windows(2) {
            let [(block, is_last), (next, _)] = [pair[0], pair[1]];
            let fails_here = |node| {
                let span = match node {
                    silver::ir::Node::Stmt(stmt) => stmt.span,
                    silver::ir::Node::Expr(test) => test.span,
                    _ => return false,
                };
                span.contains(self.obligation.failure.span)
            };
            if is_last && outline.nodes(block).any(fails_here) {
                break;
            } else if let Exit::Branch { condition, targets, .. } = outline.cfg.blocks[block].exit {
                step += 1;
                iterations += usize::from(next == targets[0] && outline.site_at(block).is_some());
                outcomes
                    .entry(condition.span)
                    .or_default()
                    .push(format!("step {step}: {}", next == targets[0]));
            }
        }
        let count = match iterations {
            0 => "no iteration".to_owned(),
            1 => "1 iteration".to_owned(),
            _ => format!("{iterations} iterations"),
        };
        Remark {
            member: outline.method.header.name.clone(),
            span: self.obligation.failure.span,
            message: format!("no loop invariant can prove this: it fails on a trace with {count}"),
            related: outcomes.into_iter().map(|(span, steps)| (span, steps.join(", "))).collect(),
        }
    }
}
