//! Folds again an instance that was unfolded under another name than the one that is now lacking.

use silver::ir::*;
use symbex::{Family, Holding, Location, Scene};

use super::needs::Lack;
use super::place::Path;
use super::planner::{Halt, Planned, Planner};
use super::supply::Supply;
use super::syntax;

/// How many points back a name for an instance is looked for.
const LOOKBACK: usize = 40;

impl<'p> Planner<'p> {
    /// The unfolded instances that may be the lacking one, if nothing else can be the cause.
    pub fn culprits(&mut self, scene: &Scene, lack: &Lack<'p>) -> Planned<Vec<Location>> {
        // Unfolding an instance under another name leaves a chunk with a conditional amount.
        let is_blurred = |chunk: Holding| {
            chunk.location.family == lack.location.family
                && (chunk.quantified || self.explorer.terms().as_number(chunk.amount).is_none())
        };
        if !lack.rest.chunks().any(is_blurred) {
            return Ok(Vec::new());
        }
        let mut suspects = Vec::new();
        for location in self.opened.iter().rev().filter(|it| it.family == lack.location.family) {
            if !suspects.contains(location) {
                suspects.push(location.clone());
            }
        }
        if suspects.is_empty() || suspects.iter().any(|it| self.is_same(scene, it, &lack.location))
        {
            return Ok(Vec::new());
        }
        let mut elsewhere = scene.clone();
        for suspect in &suspects {
            let same = self.explorer.terms().all_eq(&suspect.args, &lack.location.args);
            let other = self.explorer.terms().not(same);
            self.explorer.assume(&mut elsewhere, other);
        }
        if self.is_lacking(&elsewhere, lack, &lack.location)? {
            return Ok(Vec::new());
        }
        let mut culprits = Vec::new();
        for suspect in suspects {
            if self.is_lacking(scene, lack, &suspect)? {
                culprits.push(suspect);
            }
        }
        Ok(culprits)
    }

    /// Whether the permission may be lacking in the case that its location is this one.
    pub fn is_lacking(&mut self, scene: &Scene, lack: &Lack<'p>, at: &Location) -> Planned<bool> {
        let same = self.explorer.terms().all_eq(&at.args, &lack.location.args);
        let there = self.explorer.branch(scene, same);
        let held = self.explorer.held(&there, &lack.rest, at);
        let enough = self.suffices(held, lack.wanted.as_ref().map(|it| it.term));
        Ok(!self.proves(&there, enough)?)
    }

    /// If a supply falls short of an instance that has lost its name, pins the fold to the last
    /// point where it had one, and the search starts again.
    pub fn refold_earlier(&mut self, path: &Path, supply: &Supply<'p>) -> Planned {
        if !self.may_pin() || self.opened.is_empty() {
            return Ok(());
        }
        let Some(lack) = self.lack(&supply.scene, supply.demand)? else { return Ok(()) };
        if !matches!(lack.location.family, Family::Predicate(_)) || lack.is_confined {
            return Ok(());
        }
        let (here, mut found) = (self.scopes.point, None);
        let amount = lack.wanted.as_ref().map_or_else(syntax::wildcard, |it| it.name.clone());
        'search: for culprit in self.culprits(&lack.scene, &lack)? {
            for visit in path.trail.iter().rev().take(LOOKBACK) {
                self.scopes.point = visit.offset;
                let names = self.names(&visit.scene, &[])?;
                let Some(named) = self.name(&visit.scene, &names, &culprit)? else { continue };
                let access = syntax::access(named.resource.clone(), amount.clone());
                let fold = self.keep_stmt(StmtKind::Fold(access));
                if !self.unpinned.contains(&visit.point) && self.may_take(&visit.scene, fold)? {
                    found = Some((visit.point, fold));
                    break 'search;
                }
            }
        }
        self.scopes.point = here;
        let Some((point, fold)) = found else { return Ok(()) };
        self.pin(point, fold);
        Err(Halt::Replan)
    }
}
