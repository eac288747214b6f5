//! Keeps of inductive invariants only what the proof needs, and the simplest where it has a choice.
//!
//! The method is run once, with each fact behind a switch. The program's obligations call for some
//! facts, the obligations of those facts for more, and so on.

use silver::ir::{What, When};
use smt::{Sort, Term};
use symbex::{Holdings, Obligation, Scene};

use super::candidates::Pool;
use super::formula::{Formula, Head, Law};
use super::sift::{Sifted, permissions_of};
use super::walk::{Invariants, LIGHT, Policy, Search, THOROUGH, Walker};
use crate::guesses;

/// A fact of one loop.
struct Switch {
    site: usize,
    fact: Formula,
    term: Term,
    /// That it is well-formed, established and preserved.
    owed: Vec<Obligation>,
}

struct Audit<'a> {
    invariants: &'a Invariants,
    /// The simplest come first.
    switches: Vec<Switch>,
}

/// How much of a reader's attention a fact takes.
pub fn cost(fact: &Formula) -> u32 {
    let count = |test: fn(&Head) -> bool| fact.parts(|part| test(part.head())).len() as u32;
    let labels = count(|head| matches!(head, Head::Old(When::Label(_))));
    fact.size() + 30 * labels + 4 * count(|head| matches!(head, Head::Old(_)))
}

impl Audit<'_> {
    fn check(
        &mut self,
        walker: &mut Walker,
        site: usize,
        scene: &mut Scene,
        what: What,
    ) -> Search<Holdings> {
        for switch in self.switches.iter_mut().filter(|it| it.site == site) {
            switch.owed.extend(walker.demand_aside(scene, &switch.fact)?);
        }
        let mut rest = scene.holdings();
        for clause in self.invariants[site].iter().filter(|it| !it.is_fact()) {
            let owed = walker.demand((scene, &mut rest), (site, clause), what)?;
            walker.owed.extend(owed);
        }
        Ok(rest)
    }

    /// Whether the obligations all hold with just these facts.
    fn holds(&self, walker: &mut Walker, owed: &[&Obligation], on: &[usize]) -> Search<bool> {
        let terms = walker.explorer.terms();
        let setting = |(index, switch): (usize, &Switch)| match on.contains(&index) {
            true => switch.term,
            false => terms.not(switch.term),
        };
        let settings: Vec<Term> = self.switches.iter().enumerate().map(setting).collect();
        let given = terms.and(&settings);
        let effort = if on.len() == settings.len() { THOROUGH } else { 2 * LIGHT };
        for batch in owed.chunks(4) {
            if walker.discharge(batch, given, effort)?.contains(&false) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl<'p> Policy<'p> for Audit<'_> {
    fn enter(
        &mut self,
        walker: &mut Walker<'p>,
        site: usize,
        mut scene: Scene,
    ) -> Search<Option<Scene>> {
        let frame = self.check(walker, site, &mut scene, What::InvariantNotEstablished)?;
        let mut inside = walker.forget(site, &scene, frame);
        for clause in &self.invariants[site] {
            let is_it = |it: &&mut Switch| it.site == site && clause.formula() == Some(&it.fact);
            if let Some(switch) = self.switches.iter_mut().find(is_it) {
                walker.explorer.admit_if(
                    &mut inside,
                    switch.term,
                    walker.writer.value(&switch.fact),
                )?;
                switch.owed.extend(walker.explorer.granted());
            } else {
                walker.explorer.admit(&mut inside, walker.assertions(site, clause))?;
                walker.note_owed();
            }
        }
        Ok(Some(inside))
    }

    fn repeat(&mut self, walker: &mut Walker<'p>, site: usize, mut scene: Scene) -> Search<bool> {
        self.check(walker, site, &mut scene, What::InvariantNotPreserved).map(|_| true)
    }
}

impl Walker<'_> {
    /// The invariants without the facts and permissions that prove nothing.
    pub fn minimise(&mut self, sifted: &Sifted) -> Search<Invariants> {
        let mut best = self.fewest_facts(&sifted.invariants)?;
        for site in (0..best.len()).rev() {
            for permission in permissions_of(&best[site]).iter().rev() {
                let mut pools: Vec<Pool> = best.iter().map(|it| Pool::of(it)).collect();
                pools[site].permissions.retain(|it| it != permission);
                // Only kinds that the loop touches or collects were proposed, so each is needed.
                let kind = |it: &Formula| Law::of(it).body.args()[0].head().clone();
                let has_twin =
                    pools[site].permissions.iter().any(|it| kind(it) == kind(permission));
                // With obligations open, a lack of permission could hide one behind another.
                if has_twin
                    && sifted.open.is_empty()
                    && let trial = self.sift(&pools)?
                    && trial.open.is_empty()
                {
                    best = self.fewest_facts(&trial.invariants)?;
                }
            }
        }
        let pools = self.fewest_guards(sifted, &best)?;
        if sifted.open.is_empty()
            && pools.iter().zip(&best).any(|(pool, own)| pool.facts != Pool::of(own).facts)
            && let trial = self.sift(&pools)?
            && trial.open.is_empty()
        {
            best = trial.invariants;
        }
        Ok(best)
    }

    /// The invariants without the bounds on an index that its other bounds imply.
    fn fewest_guards(&mut self, sifted: &Sifted, invariants: &Invariants) -> Search<Vec<Pool>> {
        let mut pools: Vec<Pool> = invariants.iter().map(|it| Pool::of(it)).collect();
        for (pool, head) in pools.iter_mut().zip(&sifted.heads) {
            let Some(head) = head else { continue };
            for fact in &mut pool.facts {
                let mut law = Law::of(fact);
                for guard in law.guards.clone().into_iter().filter(|it| it.as_bound().is_some()) {
                    let guards = law.guards.iter().filter(|it| **it != guard).cloned().collect();
                    let implied = Law { guards, body: guard, ..law.clone() };
                    let owed = self.demand_aside(head, &implied.formula())?;
                    if self.settles(&owed, LIGHT)? {
                        law.guards = implied.guards;
                        *fact = law.formula();
                    }
                }
            }
        }
        Ok(pools)
    }

    pub fn fewest_facts(&mut self, invariants: &Invariants) -> Search<Invariants> {
        let mut switches = Vec::new();
        for (site, clauses) in invariants.iter().enumerate() {
            for fact in Pool::of(clauses).facts {
                let term = self.explorer.terms().constant("switch", Sort::BOOL);
                switches.push(Switch { site, fact, term, owed: Vec::new() });
            }
        }
        switches.sort_by_cached_key(|switch| cost(&switch.fact));
        let mut audit = Audit { invariants, switches };
        self.run(&mut audit)?;
        let program = std::mem::take(&mut self.owed);
        let checks: Vec<_> = audit.switches.iter().map(|it| it.owed.clone()).collect();
        let needed =
            guesses::needed(&program, &checks, &[], |owed, on| audit.holds(self, owed, on))?;
        let mut kept = invariants.clone();
        for (site, clauses) in kept.iter_mut().enumerate() {
            let own =
                needed.iter().map(|&index| &audit.switches[index]).filter(|it| it.site == site);
            clauses.retain(|clause| {
                !clause.is_fact() || own.clone().any(|it| clause.formula() == Some(&it.fact))
            });
        }
        Ok(kept)
    }
}
