//! Infers loop invariants: from guessed candidates first, and then from Boolean heaps.
//!
//! | Module | Job |
//! | --- | --- |
//! | `formula` | the trees that candidates are made of |
//! | `method` | finds a method's loops, and the paths between them |
//! | `candidates` | guesses permissions and facts |
//! | `heaps` | the Boolean-heap analysis, for what no guess proves |
//! | `search` | has the executor check candidates, and keeps those that the proof needs |
//! | `text` | writes them into the program |
//!
//! This file combines the search with that for folds, and lets the verifier choose the result.

mod candidates;
mod formula;
mod heaps;
mod method;
mod search;
mod text;

use silver::ir::Reason;

use symbex::Failure;
use symbex::client::{Driver, Solved};

use self::candidates::{Breadth, Preference, Summary};
use self::method::{Loops, working_copy};
use self::search::{Clause, Found, Invariants, Limits, Runner, within_budget};
use crate::guesses::fewest;
use crate::macros::Macros;
use crate::{Annotator, Draft, Remark};

/// A draft with invariants for one method, and what is wrong with it.
struct Attempt {
    draft: Draft,
    failures: Vec<Failure>,
    remarks: Vec<Remark>,
}

impl Attempt {
    fn severity(&self) -> (usize, usize) {
        severity(self.failures.iter())
    }
}

/// How many failures are for lack of permission, and how many there are. Less is better: a lack of
/// permission ends a path, and so hides the failures behind it.
fn severity<'a>(failures: impl ExactSizeIterator<Item = &'a Failure>) -> (usize, usize) {
    let count = failures.len();
    let is_lack =
        |it: &&Failure| matches!(it.reason, Reason::InsufficientPermission | Reason::WandNotFound);
    (failures.filter(is_lack).count(), count)
}

impl Annotator<'_> {
    /// Gives the loops of a method that fails the invariants that they lack, and the method its
    /// folds if those are asked for. Says whether it has a loop to deal with.
    pub(crate) fn add_invariants(&mut self, draft: &mut Draft, name: &str) -> Solved<bool> {
        let may_fold =
            self.kinds.folds && draft.program().predicates.iter().any(|it| it.body.is_some());
        let full = Limits { stops_at_lack: false, refinements: self.refinements };
        let first = Limits { stops_at_lack: may_fold, ..full };
        let Some(mut best) = self.invariants_for(draft, name, first)? else { return Ok(false) };
        // Folds go where the permissions of the invariants call for them, and facts come last.
        let mut tried = Vec::new();
        for moving_first in [Some(false), Some(true), None].into_iter().filter(|_| may_fold) {
            let mut folded = match moving_first {
                _ if best.severity().0 == 0 => break,
                Some(moving_first) => self.with_entry_permissions(draft, name, moving_first)?,
                None => draft.clone(),
            };
            self.fold_bodies(&mut folded, &[name.to_owned()])?;
            if !tried.contains(&folded.text().to_owned()) {
                tried.push(folded.text().to_owned());
                let other = self.invariants_for(&folded, name, full)?;
                if let Some(other) = other.filter(|it| it.severity() <= best.severity()) {
                    best = other;
                }
            }
        }
        if may_fold && !best.failures.is_empty() {
            let mut folded = best.draft.clone();
            self.fold_bodies(&mut folded, &[name.to_owned()])?;
            let failures = self.verify(&folded, name)?;
            let other = Attempt { draft: folded, failures, remarks: best.remarks.clone() };
            best = if other.severity() < best.severity() { other } else { best };
        }
        self.remarks.extend(best.remarks.into_iter().filter(|_| !best.failures.is_empty()));
        *draft = best.draft;
        Ok(true)
    }

    /// Lends `work` the executor, for a method with loops.
    fn explore<T>(
        &mut self,
        loops: &Loops,
        work: impl FnOnce(&mut Runner) -> Solved<T>,
    ) -> Solved<T> {
        let mut driver = Driver::new(loops.draft.program(), self.solver, self.options);
        work(&mut Runner::new(&mut driver, loops)?)
    }

    /// The draft with the permissions that each loop finds on entry as its invariants. Folds may
    /// then make the body keep them.
    fn with_entry_permissions(
        &mut self,
        draft: &Draft,
        name: &str,
        moving_first: bool,
    ) -> Solved<Draft> {
        let copy = working_copy(draft, name);
        let Some(loops) = copy.as_ref().and_then(|it| Loops::of(it, name)) else {
            return Ok(draft.clone());
        };
        let preference = Preference { moving_first, through_predicates: true };
        let mut candidates = candidates::propose(&Summary::all(&loops), preference, Breadth::Cheap);
        candidates.iter_mut().for_each(|it| it.facts.clear());
        let taken = self.explore(&loops, |it| within_budget(it.established(&candidates)))?;
        let insertions = loops.insertions(&taken.unwrap_or_default(), &Macros::of(draft));
        Ok(draft.with(&insertions).unwrap_or_else(|_| draft.clone()))
    }

    /// The best invariants for the method as it stands, unless it has no loop that can get any.
    fn invariants_for(
        &mut self,
        draft: &Draft,
        name: &str,
        limits: Limits,
    ) -> Solved<Option<Attempt>> {
        let copy = working_copy(draft, name);
        let Some(loops) = copy.as_ref().and_then(|it| Loops::of(it, name)) else { return Ok(None) };
        let Found { minimal, full, mut remarks } =
            self.explore(&loops, |it| search::search(it, limits))?;
        for remark in &mut remarks {
            remark.span = draft.input_span(remark.span);
            remark.related.iter_mut().for_each(|(span, _)| *span = draft.input_span(*span));
        }
        let mut attempt = |invariants: &Invariants, macros: &Macros| -> Solved<_> {
            let draft =
                draft.with(&loops.insertions(invariants, macros)).unwrap_or_else(|_| draft.clone());
            Ok(Attempt { failures: self.verify(&draft, name)?, draft, remarks: remarks.clone() })
        };
        let (macros, no_macros) = (Macros::of(draft), Macros::default());
        let short = attempt(&minimal, &macros)?;
        let Some(full) = full.filter(|_| !short.failures.is_empty()) else {
            return Ok(Some(short));
        };
        // The verifier may need other triggers than a macro has, or a fact just for its terms.
        let plain = attempt(&minimal, &no_macros)?;
        if plain.failures.is_empty() {
            return Ok(Some(plain));
        } else if !attempt(&full, &no_macros)?.failures.is_empty() {
            return Ok(Some(short));
        }
        let mut spare: Vec<(usize, &Clause)> = Vec::new();
        for (head, clauses) in full.iter().enumerate() {
            spare.extend(
                clauses.iter().filter(|it| !minimal[head].contains(it)).map(|it| (head, it)),
            );
        }
        let with = |more: &[(usize, &Clause)]| {
            let mut invariants = full.clone();
            for (head, clause) in spare.iter().filter(|it| !more.contains(it)) {
                invariants[*head].retain(|it| it != *clause);
            }
            invariants
        };
        let more = fewest(&spare, |more| {
            attempt(&with(more), &no_macros).map(|it| it.failures.is_empty())
        })?;
        let short = attempt(&with(&more), &macros)?;
        Ok(Some(if short.failures.is_empty() { short } else { attempt(&with(&more), &no_macros)? }))
    }

    /// The Boolean heaps at each loop of the user's file as shape graphs, in Graphviz's language.
    /// Their predicates are the atoms of the loops' invariants.
    pub fn draw(&mut self, draft: &Draft) -> Solved<String> {
        let mut graphs = String::new();
        for name in draft.program().methods.iter().map(|it| &it.header.name) {
            let copy = working_copy(draft, name);
            let Some(loops) = copy.as_ref().and_then(|it| Loops::of(it, name)) else { continue };
            let drawn = self.explore(&loops, |it| within_budget(heaps::draw(it)))?;
            graphs +=
                &drawn.unwrap_or(format!("// `{name}` has too many Boolean heaps to draw.\n"));
        }
        Ok(graphs)
    }
}
