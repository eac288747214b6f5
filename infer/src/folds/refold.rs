//! Folds again an instance that was unfolded under another name than the one that is now lacking.

use silver::ir::*;
use symbex::{Family, Holding, Location, Scene};

use super::entail::Solution;
use super::lack::Lack;
use super::place::{LOOKBACK, Path};
use super::planner::{Halt, Planned, Planner};

impl<'p> Planner<'_, 'p> {
    /// The unfolded instances that may be the lacking one under another name. There are none unless
    /// the permission is shown to be there whenever it is none of them.
    pub fn unfolded_aliases(&mut self, scene: &Scene, lack: &Lack<'p>) -> Planned<Vec<Location>> {
        // Unfolding an instance under another name leaves a chunk with a conditional amount.
        let is_inexact = |chunk: Holding| {
            chunk.location.family == lack.location.family
                && (chunk.quantified || self.at.terms().as_number(chunk.amount).is_none())
        };
        if !lack.scene.holdings().chunks().any(is_inexact) {
            return Ok(Vec::new());
        }
        let mut suspects = Vec::new();
        for location in
            self.pass.unfolded.iter().rev().filter(|it| it.family == lack.location.family)
        {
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
            let same = self.at.terms().all_eq(&suspect.args, &lack.location.args);
            let other = self.at.terms().not(same);
            self.at.assume(&mut elsewhere, other);
        }
        if self.is_lacking_at(&elsewhere, lack, &lack.location)? {
            return Ok(Vec::new());
        }
        let mut aliases = Vec::new();
        for suspect in suspects {
            if self.is_lacking_at(scene, lack, &suspect)? {
                aliases.push(suspect);
            }
        }
        Ok(aliases)
    }

    /// Whether the permission may be lacking in the case that its location is this one.
    pub fn is_lacking_at(&mut self, scene: &Scene, lack: &Lack, at: &Location) -> Planned<bool> {
        let same = self.at.terms().all_eq(&at.args, &lack.location.args);
        let there = self.assuming(scene, same);
        Ok(!self.is_supplied(&there, lack, at)?)
    }

    /// If a solution still lacks an instance that no expression names any more, pins its fold to
    /// the last point where one did, and asks for another pass.
    pub fn refold_earlier(&mut self, path: &Path<'p>, solution: &Solution<'p>) -> Planned {
        let visits = self.earlier(path);
        if visits.is_empty() || self.pass.unfolded.is_empty() {
            return Ok(());
        }
        let Some(lack) = self.lack(&solution.scene, solution.goal)? else { return Ok(()) };
        if !matches!(lack.location.family, Family::Predicate(_)) || lack.context.in_other_heap {
            return Ok(());
        }
        let amount = lack.wanted.as_ref().map_or_else(Expr::wildcard, |it| it.1.clone());
        for alias in self.unfolded_aliases(&lack.scene, &lack)? {
            for visit in visits.iter().take(LOOKBACK) {
                let Some(named) = self.as_at(visit, |it| it.name(&visit.scene, &alias))? else {
                    continue;
                };
                let fold = self
                    .keep_stmt(StmtKind::Fold(Access::new(named.resource.clone(), amount.clone())));
                if self.as_at(visit, |it| it.may_take(&visit.scene, fold))? {
                    self.pin(visit.point, fold);
                    return Err(Halt::Replan);
                }
            }
        }
        Ok(())
    }
}
