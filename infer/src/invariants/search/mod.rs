//! The search for one method's invariants, in stages from cheap to costly.
//!
//! `houdini` keeps the candidates that are inductive. If these leave something unproved, `bugs`
//! looks for a short failing trace, and then the Boolean heaps bring more candidates. `minimise`
//! drops what the proof does not need. All of them reach the executor and the solver through
//! `runner`.

mod bugs;
mod houdini;
mod minimise;
mod runner;

use silver::source::Span;
use symbex::Obligation;
use symbex::client::Solved;

use self::bugs::Bug;
pub use self::bugs::{Trace, goals_of, is_among};
pub use self::houdini::Inductive;
use self::runner::QUERIES;
pub use self::runner::{Budgeted, Runner, Stop, within_budget};
use super::candidates::{self, Breadth, Candidates, Preference, Summary};
use super::formula::{Conjunct, Formula};
use super::heaps::Analysis;
use super::severity;
use crate::Remark;

/// A part of a loop's invariant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Clause {
    /// All that the user has written.
    Own,
    Permission(Formula),
    Fact(Formula),
}

impl Clause {
    pub fn formula(&self) -> Option<&Formula> {
        match self {
            Clause::Own => None,
            Clause::Permission(formula) | Clause::Fact(formula) => Some(formula),
        }
    }

    pub fn is_fact(&self) -> bool {
        matches!(self, Clause::Fact(_))
    }
}

/// For each loop, its clauses in an order in which each is well-formed.
pub type Invariants = Vec<Vec<Clause>>;

/// How far a search goes.
#[derive(Clone, Copy)]
pub struct Limits {
    /// Whether it ends if the cheap candidates leave a permission lacking: a fold may be missing.
    pub stops_at_lack: bool,
    /// How often the predicates of the Boolean heaps may be refined.
    pub refinements: usize,
}

/// The best invariants that a search found.
pub struct Found {
    pub minimal: Invariants,
    /// All that is inductive, if that proves the method.
    pub full: Option<Invariants>,
    pub remarks: Vec<Remark>,
}

struct Stages<'a, 'h, 'p> {
    runner: &'a mut Runner<'h, 'p>,
    summaries: &'a [Summary<'p>],
    /// The candidates that the best result came from, and that result.
    best: Option<(Vec<Candidates>, Inductive)>,
    remarks: Vec<Remark>,
    /// The obligations that fail on a real trace.
    hopeless: Vec<Obligation>,
}

pub fn search(runner: &mut Runner, limits: Limits) -> Solved<Found> {
    let (summaries, remarks) = (&Summary::all(runner.loops), Vec::new());
    let mut stages = Stages { runner, summaries, best: None, remarks, hopeless: Vec::new() };
    if within_budget(stages.run(limits))?.is_none() {
        stages
            .give_up(&format!("used up its budget of {QUERIES} queries, or found too many cases"));
    }
    let Stages { best, remarks, .. } = stages;
    let Some((_, best)) = best else {
        return Ok(Found { minimal: vec![Vec::new(); summaries.len()], full: None, remarks });
    };
    runner.renew_budget();
    let minimal = within_budget(runner.minimise(&best))?.unwrap_or_else(|| best.invariants.clone());
    Ok(Found { minimal, full: best.open.is_empty().then_some(best.invariants), remarks })
}

impl Inductive {
    fn severity(&self) -> (usize, usize) {
        severity(self.open.iter().map(|it| &it.failure))
    }
}

impl Stages<'_, '_, '_> {
    fn run(&mut self, limits: Limits) -> Budgeted {
        let mut tried = Vec::new();
        for breadth in [Breadth::Cheap, Breadth::Regions, Breadth::Shifts] {
            for moving_first in [true, false] {
                let preference = Preference { moving_first, through_predicates: false };
                let candidates = candidates::propose(self.summaries, preference, breadth);
                if !tried.contains(&candidates) {
                    tried.push(candidates.clone());
                    if self.attempt(candidates)? {
                        return Ok(());
                    }
                }
            }
            if limits.stops_at_lack && self.best.iter().any(|it| it.1.severity().0 > 0) {
                return Ok(());
            }
        }
        let Some((candidates, mut base)) = self.best.clone() else { return Ok(()) };
        while let Some(bug) = self.runner.short_bug(&base.open)? {
            self.report(&bug);
            base.open.retain(|it| !is_among(it, &self.hopeless));
            if base.open.is_empty() {
                return Ok(());
            }
        }
        if !self.runner.loops.has_all_paths {
            self.give_up("found too many paths through the loops for Boolean heaps");
            return Ok(());
        }
        self.boolean_heaps(candidates, &base, limits.refinements)
    }

    fn report(&mut self, bug: &Bug) {
        self.remarks.push(bug.remark(self.runner.loops));
        self.hopeless.push(bug.obligation.clone());
    }

    /// Keeps the inductive candidates, and says whether they prove all that is not hopeless.
    fn attempt(&mut self, mut candidates: Vec<Candidates>) -> Budgeted<bool> {
        if let Some((earlier, best)) = &self.best {
            let alike = candidates.iter_mut().zip(earlier).zip(&best.invariants);
            for ((own, _), known) in alike.filter(|((a, b), _)| a.permissions == b.permissions) {
                own.prune(&Candidates::of(known));
            }
        }
        let found = self.runner.inductive(&candidates)?;
        let is_proof = found.open.iter().all(|it| is_among(it, &self.hopeless));
        if self.best.as_ref().is_none_or(|(_, best)| found.severity() <= best.severity()) {
            self.best = Some((candidates, found));
        }
        Ok(is_proof)
    }

    fn boolean_heaps(
        &mut self,
        candidates: Vec<Candidates>,
        base: &Inductive,
        refinements: usize,
    ) -> Budgeted {
        let onward = self.runner.loops.segments.iter().filter(|it| it.from.is_some());
        let goals: Vec<Formula> = onward.flat_map(|it| goals_of(it, &base.open)).cloned().collect();
        let mut analysis = Analysis::new(self.runner, self.summaries, base, &goals)?;
        // Boolean heaps say nothing of pairs. A candidate that does may need the new clauses.
        let mut starts = vec![Candidates::of_each(&base.invariants)];
        starts.extend(goals.iter().any(|it| Conjunct::of(it).vars.len() > 1).then_some(candidates));
        for _ in 0..=refinements {
            analysis.fixpoint(self.runner)?;
            let facts =
                (0..self.summaries.len()).map(|head| analysis.invariants(self.runner, head));
            let facts = facts.collect::<Budgeted<Vec<_>>>()?;
            for mut candidates in starts.clone() {
                candidates.iter_mut().zip(&facts).for_each(|(own, more)| own.add(more.clone()));
                if self.attempt(candidates)? {
                    return Ok(());
                }
            }
            let Some((trace, open)) = analysis.error(self.runner)? else { break };
            if let Some(bug) = self.runner.replay(&trace, &open)? {
                self.report(&bug);
                return Ok(());
            } else if !analysis.refine(&trace, &open) {
                break;
            }
        }
        self.give_up(&format!(
            "found neither a proof nor a failing trace in up to {refinements} refinements"
        ));
        Ok(())
    }

    fn give_up(&mut self, why: &str) {
        let loops = self.runner.loops;
        let (member, first) = (loops.method.header.name.clone(), loops.heads[0].opener.span);
        let mut open = self.best.iter().flat_map(|it| &it.1.open);
        let open = open.find(|it| !is_among(it, &self.hopeless));
        let related =
            Vec::from_iter(open.map(|it| (it.failure.span, "this is left to prove".into())));
        let message = format!("the search for loop invariants in `{member}` {why}");
        let span = Span { end: first.start, ..first };
        self.remarks.push(Remark { member, span, message, related });
    }
}
