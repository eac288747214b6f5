//! Infers loop invariants: cheap candidates first, and then Boolean heaps.
//!
//! | File | Job |
//! | --- | --- |
//! | `search` | runs the stages for one method |
//! | `candidates` | guesses permissions and facts; `sift` keeps those that are inductive |
//! | `heaps` | the Boolean-heap analysis, for what no guess proves |
//! | `trace` | tells real bugs from spurious traces |
//! | `minimise` | keeps what the proof needs |
//! | `walk` | runs the method on the executor, for all of these |
//! | `outline` | finds the loops and the paths between them; `effect` says what a path does |
//! | `formula`, `linear`, `convert`, `triggers` | formulas, and their way from and to the program |
//! | `spell`, `edits` | their way into the user's text |

mod candidates;
mod convert;
mod edits;
mod effect;
mod formula;
mod heaps;
mod linear;
mod minimise;
mod outline;
mod search;
mod sift;
mod spell;
mod trace;
mod triggers;
mod walk;

use silver::ir::{Member, Reason};
use smt::solver::SolverError;
use symbex::Failure;

use self::candidates::{Breadth, Pool, Survey, Taste};
use self::convert::Writer;
use self::heaps::Analysis;
use self::outline::{Outline, SCAFFOLD};
use self::search::{Depth, Found};
use self::walk::{Clause, Halt, Invariants, Search, Walker};
use crate::macros::Macros;
use crate::{Bench, Draft, Insertion, Remark};

/// A draft with invariants for one method, and what is wrong with it.
struct Attempt {
    draft: Draft,
    failures: Vec<Failure>,
    remarks: Vec<Remark>,
}

impl Attempt {
    /// Less is better. A lack of permission ends a path, and hides the failures behind it.
    fn faults(&self) -> (usize, usize) {
        (self.failures.iter().filter(|it| lacks_permission(it)).count(), self.failures.len())
    }
}

fn lacks_permission(failure: &Failure) -> bool {
    matches!(failure.reason, Reason::InsufficientPermission | Reason::WandNotFound)
}

/// The working copy of a draft, if the member is a method with a `while` loop.
fn scaffolded(draft: &Draft, name: &str) -> Option<Draft> {
    let Member::Method(id) = draft.member(name)? else { return None };
    let is_loop = |node| matches!(node, silver::ir::Node::Stmt(it) if matches!(it.kind, silver::ir::StmtKind::While(..)));
    let mut body = draft.program()[id].body.iter().flatten();
    let end = Insertion { at: draft.text().len() as u32, text: SCAFFOLD.into() };
    body.any(|stmt| silver::ir::Node::Stmt(stmt).any(&mut |node| is_loop(node)))
        .then(|| draft.with(&[end]).ok())?
}

/// The outline of a method in which some loop can get invariants.
fn outlined<'p>(working: &'p Option<Draft>, name: &str) -> Option<Outline<'p>> {
    Outline::of(working.as_ref()?, name)
        .filter(|it| it.sites.iter().any(|site| site.surface.is_some()))
}

fn surveys<'p>(outline: &'p Outline<'p>) -> Vec<Survey<'p>> {
    (0..outline.sites.len()).map(|site| Survey::of(outline, site)).collect()
}

/// What a search gives, unless its budget ran out.
fn within_budget<T>(result: Search<T>) -> Result<Option<T>, SolverError> {
    match result {
        Ok(found) => Ok(Some(found)),
        Err(Halt::Budget) => Ok(None),
        Err(Halt::Solver(error)) => Err(error),
    }
}

impl Bench<'_> {
    /// Gives the loops of a method that fails the invariants that they lack, and the method its
    /// folds if those are asked for. Says whether it has a loop to deal with.
    pub(crate) fn add_invariants(
        &mut self,
        draft: &mut Draft,
        name: &str,
    ) -> Result<bool, SolverError> {
        let may_fold =
            self.kinds.folds && draft.program().predicates.iter().any(|it| it.body.is_some());
        let depth = if may_fold { Depth::UntilLack } else { Depth::Full };
        let Some(mut best) = self.invariants_for(draft, name, depth)? else { return Ok(false) };
        // Folds go where the permissions of the invariants call for them, and facts come last.
        let mut tried = Vec::new();
        for moving_first in [Some(false), Some(true), None].into_iter().filter(|_| may_fold) {
            let mut folded = match moving_first {
                _ if best.faults().0 == 0 => break,
                Some(moving_first) => self.with_entry_permissions(draft, name, moving_first)?,
                None => draft.clone(),
            };
            self.fold_bodies(&mut folded, &[name.to_owned()])?;
            if !tried.contains(&folded.text().to_owned()) {
                tried.push(folded.text().to_owned());
                let other = self.invariants_for(&folded, name, Depth::Full)?;
                if let Some(other) = other.filter(|it| it.faults() <= best.faults()) {
                    best = other;
                }
            }
        }
        if may_fold && !best.failures.is_empty() {
            let mut folded = best.draft.clone();
            self.fold_bodies(&mut folded, &[name.to_owned()])?;
            let failures = self.verify(&folded, name)?;
            let other = Attempt { draft: folded, failures, remarks: best.remarks.clone() };
            best = if other.faults() < best.faults() { other } else { best };
        }
        for remark in best.remarks.into_iter().filter(|_| !best.failures.is_empty()) {
            self.remarks.push(remark);
        }
        *draft = best.draft;
        Ok(true)
    }

    fn with_entry_permissions(
        &mut self,
        draft: &Draft,
        name: &str,
        moving_first: bool,
    ) -> Result<Draft, SolverError> {
        let (working, writer) = (scaffolded(draft, name), Writer::default());
        let Some(outline) = outlined(&working, name) else { return Ok(draft.clone()) };
        let taste = Taste { moving_first, through_predicates: true };
        let pools = candidates::pools(&surveys(&outline), taste, Breadth::Cheap);
        let taken =
            Walker::new(&outline, &writer, self.solver, self.options)?.permissions_on_entry(&pools);
        let insertions = within_budget(taken)?
            .map(|it| edits::insertions(&outline, &it, Some(&Macros::of(draft))));
        Ok(draft.with(&insertions.unwrap_or_default()).unwrap_or_else(|_| draft.clone()))
    }

    /// The best invariants for the method as it stands, unless it has no loop that can get any.
    fn invariants_for(
        &mut self,
        draft: &Draft,
        name: &str,
        depth: Depth,
    ) -> Result<Option<Attempt>, SolverError> {
        let (working, writer) = (scaffolded(draft, name), Writer::default());
        let Some(outline) = outlined(&working, name) else { return Ok(None) };
        let Found { minimal, full, mut remarks } = {
            let mut walker = Walker::new(&outline, &writer, self.solver, self.options)?;
            search::search(&mut walker, &surveys(&outline), depth)?
        };
        for remark in &mut remarks {
            remark.span = draft.input_span(remark.span);
            remark.related.iter_mut().for_each(|(span, _)| *span = draft.input_span(*span));
        }
        let mut attempt = |invariants: &Invariants, macros: Option<&Macros>| {
            let draft = draft
                .with(&edits::insertions(&outline, invariants, macros))
                .unwrap_or_else(|_| draft.clone());
            Ok(Attempt { failures: self.verify(&draft, name)?, draft, remarks: remarks.clone() })
        };
        let macros = Macros::of(draft);
        let short = attempt(&minimal, Some(&macros))?;
        let Some(mut full) = full.filter(|_| !short.failures.is_empty()) else {
            return Ok(Some(short));
        };
        // The verifier may need other triggers than a macro has, or a fact just for its terms.
        let plain = attempt(&minimal, None)?;
        if plain.failures.is_empty() {
            return Ok(Some(plain));
        }
        let mut best = attempt(&full, None)?;
        let mut spare: Vec<(usize, Clause)> = Vec::new();
        for (site, clauses) in full.iter().enumerate().filter(|_| best.failures.is_empty()) {
            spare.extend(
                clauses
                    .iter()
                    .filter(|it| !minimal[site].contains(it))
                    .map(|it| (site, it.clone())),
            );
        }
        let mut parts = vec![&spare[..]];
        while let Some(part) = parts.pop().filter(|part| !part.is_empty()) {
            let mut fewer = full.clone();
            part.iter().for_each(|(site, clause)| fewer[*site].retain(|it| it != clause));
            let trial = attempt(&fewer, None)?;
            if trial.failures.is_empty() {
                (best, full) = (trial, fewer);
            } else if part.len() > 1 {
                parts.extend(<[_; 2]>::from(part.split_at(part.len() / 2)));
            }
        }
        if !best.failures.is_empty() {
            return Ok(Some(short));
        }
        let abbreviated = attempt(&full, Some(&macros))?;
        Ok(Some(if abbreviated.failures.is_empty() { abbreviated } else { best }))
    }

    /// The Boolean heaps at each loop of the user's file as shape graphs, in Graphviz's language.
    /// Their predicates are the atoms of the loops' invariants.
    pub fn draw(&mut self, draft: &Draft) -> Result<String, SolverError> {
        let mut graphs = String::new();
        for header in draft.program().methods.iter().map(|it| &it.header) {
            let (working, writer) = (scaffolded(draft, &header.name), Writer::default());
            let Some(outline) = outlined(&working, &header.name) else { continue };
            let mut walker = Walker::new(&outline, &writer, self.solver, self.options)?;
            let drawn = within_budget(draw(&mut walker, &surveys(&outline)))?;
            graphs += &drawn.unwrap_or_else(|| {
                format!("// `{}` has too many Boolean heaps to draw.\n", header.name)
            });
        }
        Ok(graphs)
    }
}

fn draw<'p>(walker: &mut Walker<'p>, surveys: &[Survey<'p>]) -> Search<String> {
    let (outline, sites) = (walker.outline, 0..surveys.len());
    let base = walker.sift(&vec![Pool::default(); surveys.len()])?;
    let own = sites.clone().flat_map(|site| outline.reader.clauses(outline.own_clauses(site)));
    // That something is unchanged holds of every object, and so tells none from another.
    let is_frame =
        |it: &formula::Formula| it.any(&mut |part| matches!(part.head(), formula::Head::Old(_)));
    let goals: Vec<_> =
        own.map(|it| it.0).filter(|it| it.is_quantified() && !is_frame(it)).collect();
    let mut analysis = Analysis::new(walker, surveys, &base, &goals)?;
    analysis.fixpoint(walker)?;
    let title = |site: usize| format!("{}, loop {}", outline.method.header.name, site + 1);
    sites.map(|site| analysis.draw(walker, site, &title(site))).collect()
}
