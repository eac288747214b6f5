//! The stages of the search for one method's invariants, from cheap to costly.

use silver::source::Span;
use smt::solver::SolverError;
use symbex::Obligation;

use super::candidates::{self, Breadth, Pool, Survey, Taste};
use super::formula::{Formula, Law};
use super::heaps::Analysis;
use super::sift::Sifted;
use super::trace::{Bug, goals_of, is_among};
use super::walk::{Halt, Invariants, QUERIES, Search, Walker};
use crate::Remark;

/// How often the Boolean heaps' predicates are refined.
const REFINEMENTS: usize = 5;

/// How far a search goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// It ends if the cheap candidates leave a permission lacking: a fold may be missing.
    UntilLack,
    Full,
}

/// The best invariants that a search found.
pub struct Found {
    pub minimal: Invariants,
    /// All that is inductive, if that proves the method.
    pub full: Option<Invariants>,
    pub remarks: Vec<Remark>,
}

struct Stages<'a, 'p> {
    walker: &'a mut Walker<'p>,
    surveys: &'a [Survey<'p>],
    /// The candidates that the best result came from, and that result.
    best: Option<(Vec<Pool>, Sifted)>,
    remarks: Vec<Remark>,
    /// The obligations that fail on a real trace.
    hopeless: Vec<Obligation>,
}

pub fn search<'p>(
    walker: &mut Walker<'p>,
    surveys: &[Survey<'p>],
    depth: Depth,
) -> Result<Found, SolverError> {
    let mut stages =
        Stages { walker, surveys, best: None, remarks: Vec::new(), hopeless: Vec::new() };
    match stages.run(depth) {
        Err(Halt::Solver(error)) => return Err(error),
        Err(Halt::Budget) => stages
            .give_up(&format!("used up its budget of {QUERIES} queries, or found too many cases")),
        Ok(()) => {}
    }
    let Stages { best, remarks, .. } = stages;
    let Some((_, best)) = best else {
        return Ok(Found { minimal: vec![Vec::new(); surveys.len()], full: None, remarks });
    };
    walker.refuel();
    let minimal = match walker.minimise(&best) {
        Err(Halt::Solver(error)) => return Err(error),
        Err(Halt::Budget) => best.invariants.clone(),
        Ok(minimal) => minimal,
    };
    Ok(Found { minimal, full: best.open.is_empty().then_some(best.invariants), remarks })
}

impl Stages<'_, '_> {
    fn run(&mut self, depth: Depth) -> Search {
        let mut tried = Vec::new();
        for breadth in [Breadth::Cheap, Breadth::Regions, Breadth::Shifts] {
            for moving_first in [true, false] {
                let taste = Taste { moving_first, through_predicates: false };
                let pools = candidates::pools(self.surveys, taste, breadth);
                if !tried.contains(&pools) {
                    tried.push(pools.clone());
                    if self.attempt(pools)? {
                        return Ok(());
                    }
                }
            }
            let mut open = self.best.iter().flat_map(|it| &it.1.open);
            if depth == Depth::UntilLack && open.any(|it| super::lacks_permission(&it.failure)) {
                return Ok(());
            }
        }
        let Some((pools, mut base)) = self.best.clone() else { return Ok(()) };
        while let Some(bug) = self.walker.short_bug(&base.open)? {
            self.report(&bug);
            base.open.retain(|it| !is_among(it, &self.hopeless));
            if base.open.is_empty() {
                return Ok(());
            }
        }
        if !self.walker.outline.is_whole {
            self.give_up("found too many paths through the loops for Boolean heaps");
            return Ok(());
        }
        self.boolean_heaps(pools, &base)
    }

    fn report(&mut self, bug: &Bug) {
        self.remarks.push(bug.remark(self.walker.outline));
        self.hopeless.push(bug.obligation.clone());
    }

    /// Sifts candidates, and says whether what is left proves all that is not hopeless.
    fn attempt(&mut self, mut pools: Vec<Pool>) -> Search<bool> {
        if let Some((earlier, best)) = &self.best {
            let alike = pools.iter_mut().zip(earlier).zip(&best.invariants);
            for ((pool, _), known) in alike.filter(|((a, b), _)| a.permissions == b.permissions) {
                pool.prune(&Pool::of(known));
            }
        }
        let sifted = self.walker.sift(&pools)?;
        let is_proof = sifted.open.iter().all(|it| is_among(it, &self.hopeless));
        // A lack of permission ends a path, and so hides the obligations behind it.
        let faults = |it: &Sifted| {
            (
                it.open.iter().filter(|it| super::lacks_permission(&it.failure)).count(),
                it.open.len(),
            )
        };
        if self.best.as_ref().is_none_or(|(_, best)| faults(&sifted) <= faults(best)) {
            self.best = Some((pools, sifted));
        }
        Ok(is_proof)
    }

    fn boolean_heaps(&mut self, pools: Vec<Pool>, base: &Sifted) -> Search {
        let onward = self.walker.outline.segments.iter().filter(|it| it.from.is_some());
        let goals: Vec<Formula> = onward.flat_map(|it| goals_of(it, &base.open)).cloned().collect();
        let mut analysis = Analysis::new(self.walker, self.surveys, base, &goals)?;
        for _ in 0..=REFINEMENTS {
            analysis.fixpoint(self.walker)?;
            let mut clauses = Vec::new();
            for (site, survey) in self.surveys.iter().enumerate() {
                let is_editable = survey.site.surface.is_some();
                clauses.push(if is_editable {
                    analysis.invariants(self.walker, site)?
                } else {
                    Vec::new()
                });
            }
            // Boolean heaps say nothing of pairs. A candidate that does may need the new clauses.
            let mut starts = vec![base.invariants.iter().map(|it| Pool::of(it)).collect()];
            starts.extend(goals.iter().any(|it| Law::of(it).vars.len() > 1).then(|| pools.clone()));
            for mut pools in starts {
                pools.iter_mut().zip(&clauses).for_each(|(pool, own)| pool.add(own.clone()));
                if self.attempt(pools)? {
                    return Ok(());
                }
            }
            let Some((trace, open)) = analysis.error(self.walker)? else { break };
            if let Some(bug) = self.walker.replay(&trace, &open)? {
                self.report(&bug);
                return Ok(());
            } else if !analysis.refine(&trace, &open) {
                break;
            }
        }
        self.give_up(&format!(
            "found neither a proof nor a failing trace in up to {REFINEMENTS} refinements"
        ));
        Ok(())
    }

    fn give_up(&mut self, why: &str) {
        let outline = self.walker.outline;
        let (member, first) = (outline.method.header.name.clone(), outline.sites[0].span);
        let open = self
            .best
            .iter()
            .flat_map(|it| &it.1.open)
            .filter(|it| !is_among(it, &self.hopeless))
            .take(1);
        let related = open
            .map(|it: &Obligation| (it.failure.span, "this is left to prove".to_owned()))
            .collect();
        let message = format!("the search for loop invariants in `{member}` {why}");
        self.remarks.push(Remark {
            member,
            span: Span { end: first.start, ..first },
            message,
            related,
        });
    }
}
