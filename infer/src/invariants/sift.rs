//! Keeps the largest set of candidates that is inductive and well-formed, as Houdini does.

use std::collections::VecDeque;

use silver::ir::What;
use smt::Term;
use smt::solver::Answer;
use symbex::{Holdings, Obligation, Scene};

use super::candidates::Pool;
use super::formula::{Formula, Head, Law};
use super::minimise::cost;
use super::walk::{Clause, Invariants, LIGHT, Policy, Search, THOROUGH, Walker};
use crate::guesses::Verdict;

/// Of more quantified facts than this, those go that follow from the others: they slow the solver.
const FEW_LAWS: usize = 10;

/// The most single iterations on which candidates are tried before they are assumed.
const SAMPLES: usize = 6;

/// Inductive invariants, and what they leave unproved.
#[derive(Clone)]
pub struct Sifted {
    pub invariants: Invariants,
    /// For each loop that can be reached, the start of an iteration.
    pub heads: Vec<Option<Scene>>,
    pub open: Vec<Obligation>,
}

/// What is left of one loop's candidates.
struct Sieve {
    pool: Pool,
    /// The permissions that are taken and the facts, once they are known to hold on entry.
    clauses: Option<Vec<Clause>>,
    is_preserved: bool,
    head: Option<Scene>,
}

struct Sifter {
    sieves: Vec<Sieve>,
    /// Whether facts are checked to be well-formed. Most fail anyway, so that comes last.
    is_strict: bool,
}

impl Walker<'_> {
    pub fn sift(&mut self, pools: &[Pool]) -> Search<Sifted> {
        let sieve = |pool: &Pool| Sieve {
            pool: pool.clone(),
            clauses: None,
            is_preserved: false,
            head: None,
        };
        let mut sifter = Sifter { sieves: pools.iter().map(sieve).collect(), is_strict: false };
        loop {
            sifter.sieves.iter_mut().for_each(|sieve| sieve.head = None);
            let is_stable = self.run(&mut sifter)?;
            if is_stable && sifter.is_strict {
                break;
            }
            sifter.is_strict = is_stable;
        }
        let owed = std::mem::take(&mut self.owed);
        let parts = |sieve: Sieve| (sieve.clauses.unwrap_or(vec![Clause::Own]), sieve.head);
        let (invariants, heads) = sifter.sieves.into_iter().map(parts).unzip();
        Ok(Sifted { invariants, heads, open: self.unsettled(&owed)? })
    }

    /// The facts that hold in a scene.
    fn holding(&mut self, scene: &Scene, facts: &[Formula]) -> Search<Vec<Formula>> {
        Ok(better_than(facts, &self.judge(scene, facts)?, Verdict::Undecided))
    }

    /// Whether each fact holds in a scene.
    fn judge(&mut self, scene: &Scene, facts: &[Formula]) -> Search<Vec<Verdict>> {
        let mut owed = Vec::new();
        for fact in facts {
            owed.push(self.demand_aside(scene, fact)?);
        }
        let all: Vec<_> = owed.iter().flatten().collect();
        let mut answers = self.answers(&all, Term::TRUE, LIGHT)?.into_iter();
        let verdict = |answer| match answer {
            Answer::Unsat => Verdict::Stands,
            Answer::OutOfResources => Verdict::Undecided,
            _ => Verdict::Fails,
        };
        let worst = |own: &Vec<_>| answers.by_ref().take(own.len()).map(verdict).max();
        Ok(owed.iter().map(worst).map(|it| it.unwrap_or(Verdict::Stands)).collect())
    }

    /// The facts that hold on entry and, while they are many, after the first iterations. These
    /// need no hypothesis, and so cost far less than a round that assumes all the facts.
    fn holding_at_first(
        &mut self,
        site: usize,
        entry: &Scene,
        facts: &[Formula],
    ) -> Search<Vec<Formula>> {
        let mut facts = self.holding(entry, facts)?;
        let body =
            self.outline.segments.iter().filter(|it| it.from == Some(site) && it.to == it.from);
        let (mut pending, mut runs) = (VecDeque::from([entry.clone()]), 0);
        while let Some(scene) = pending.pop_front() {
            for segment in body.clone() {
                runs += 1;
                if runs > (2 * body.clone().count()).min(SAMPLES)
                    || facts.iter().filter(|it| it.is_quantified()).count() <= FEW_LAWS
                {
                    return Ok(facts);
                } else if let (Some(after), _) = self.segment(segment, &scene)? {
                    facts = better_than(&facts, &self.judge(&after, &facts)?, Verdict::Fails);
                    pending.push_back(after);
                }
            }
        }
        Ok(facts)
    }

    /// Takes the user's clauses, and then each permission that is still there. Gives those.
    fn take_all(
        &mut self,
        (scene, rest): (&mut Scene, &mut Holdings),
        (site, permissions): (usize, &[Formula]),
        what: What,
    ) -> Search<Vec<Formula>> {
        let own = self.demand((scene, rest), (site, &Clause::Own), what)?;
        self.owed.extend(own);
        let mut taken = Vec::new();
        let changed = &self.outline.sites[site].changed;
        for permission in permissions {
            // What lies beside a counter is of use only where the whole is not to be had.
            let law = Law::of(permission);
            let is_whole = |it: &Formula| Law::of(it).body == law.body && !it.mentions(changed);
            if !law.vars.is_empty() && permission.mentions(changed) && taken.iter().any(is_whole) {
                continue;
            }
            let (mut trial, mut left) = (self.aside(scene), rest.clone());
            let clause = Clause::Permission(permission.clone());
            let owed = self.demand((&mut trial, &mut left), (site, &clause), what)?;
            if self.settles(&owed, if permission.is_quantified() { THOROUGH } else { 2 * LIGHT })? {
                (*scene, *rest) = (trial, left);
                taken.push(permission.clone());
            }
        }
        Ok(taken)
    }
}

impl Sifter {
    /// Notes that a loop's invariant has become weaker, which other loops may have relied on.
    fn weakened(&mut self, site: usize) {
        for (index, sieve) in self.sieves.iter_mut().enumerate() {
            sieve.is_preserved = false;
            if index != site {
                sieve.clauses = None;
            }
        }
    }

    /// Inhales the clauses, putting off those that are not well-formed yet. Gives the new order,
    /// and those that never are.
    fn admit(
        &self,
        walker: &mut Walker,
        (site, scene): (usize, &mut Scene),
        mut pending: Vec<Clause>,
    ) -> Search<(Vec<Clause>, Vec<Clause>)> {
        let mut admitted = Vec::new();
        let is_law = |it: &Clause| matches!(it, Clause::Fact(fact) if fact.is_quantified());
        let is_crowded = pending.iter().filter(|it| is_law(it)).count() > FEW_LAWS;
        loop {
            let (mut put_off, mut progress) = (Vec::new(), false);
            for clause in pending {
                if let (Clause::Fact(fact), false) = (&clause, self.is_strict) {
                    walker.suppose(scene, fact)?;
                } else if let (Clause::Fact(fact), true) = (&clause, is_crowded && is_law(&clause))
                    && !walker.holding(scene, std::slice::from_ref(fact))?.is_empty()
                {
                    continue;
                } else {
                    let mut trial = walker.aside(scene);
                    walker.explorer.admit(&mut trial, walker.assertions(site, &clause))?;
                    let owed = walker.explorer.granted();
                    if clause == Clause::Own {
                        walker.owed.extend(owed);
                    } else if !walker
                        .settles(&owed, if clause.is_fact() { LIGHT } else { THOROUGH })?
                    {
                        put_off.push(clause);
                        continue;
                    }
                    *scene = trial;
                }
                progress |= !put_off.is_empty();
                admitted.push(clause);
            }
            if !progress {
                return Ok((admitted, put_off));
            }
            pending = put_off;
        }
    }
}

impl<'p> Policy<'p> for Sifter {
    fn enter(
        &mut self,
        walker: &mut Walker<'p>,
        site: usize,
        scene: Scene,
    ) -> Search<Option<Scene>> {
        let (sieve, what) = (&mut self.sieves[site], What::InvariantNotEstablished);
        let (mut outside, mut frame) = (scene.clone(), scene.holdings());
        let offered =
            sieve.clauses.as_deref().map_or(sieve.pool.permissions.clone(), permissions_of);
        let taken = walker.take_all((&mut outside, &mut frame), (site, &offered), what)?;
        let clauses = match sieve.clauses.take().filter(|_| taken == offered) {
            Some(clauses) => clauses,
            None => {
                let facts = walker.holding_at_first(site, &scene, &sieve.pool.facts)?;
                let is_weaker = facts.len() < sieve.pool.facts.len();
                sieve.pool.facts = facts.clone();
                sieve.is_preserved = false;
                // Loops that were entered with these facts in force have to be checked again.
                for later in self.sieves[site + 1..].iter_mut().filter(|_| is_weaker) {
                    later.clauses = None;
                }
                for earlier in self.sieves[..site].iter_mut().filter(|_| is_weaker) {
                    earlier.is_preserved = false;
                }
                arrange(walker, site, taken, facts)
            }
        };
        let mut inside = walker.forget(site, &outside, frame);
        let (clauses, malformed) = self.admit(walker, (site, &mut inside), clauses)?;
        let sieve = &mut self.sieves[site];
        let is_sound = |it: &Formula| !malformed.iter().any(|clause| clause.formula() == Some(it));
        sieve.pool.permissions.retain(is_sound);
        sieve.pool.facts = Pool::of(&clauses).facts;
        let lost_permission = malformed.iter().any(|clause| !clause.is_fact());
        sieve.clauses = Some(clauses).filter(|_| !lost_permission);
        sieve.head = Some(inside.clone());
        if !malformed.is_empty() {
            self.weakened(site);
        }
        Ok(Some(inside).filter(|_| !lost_permission))
    }

    fn repeat(&mut self, walker: &mut Walker<'p>, site: usize, scene: Scene) -> Search<bool> {
        let (sieve, what) = (&mut self.sieves[site], What::InvariantNotPreserved);
        let Some(clauses) = &mut sieve.clauses else { return Ok(false) };
        let (wanted, at) =
            (permissions_of(clauses), (&mut walker.aside(&scene), &mut scene.holdings()));
        let kept = walker.take_all(at, (site, &wanted), what)?;
        if kept.len() < wanted.len() {
            sieve.pool.permissions.retain(|it| kept.contains(it) || !wanted.contains(it));
            sieve.clauses = None;
        } else {
            // A loop with several ways back checks each of them in every run.
            let is_last = walker.outline.has_one_way_back(site);
            if std::mem::replace(&mut sieve.is_preserved, is_last) {
                return Ok(true);
            }
            // With fewer hypotheses, the solver may manage what was too much for it.
            let verdicts = walker.judge(&scene, &sieve.pool.facts)?;
            let worst = verdicts.iter().copied().max().unwrap_or(Verdict::Stands);
            let facts = better_than(&sieve.pool.facts, &verdicts, worst.max(Verdict::Undecided));
            if facts.len() == sieve.pool.facts.len() {
                return Ok(true);
            }
            clauses.retain(|clause| !matches!(clause, Clause::Fact(it) if !facts.contains(it)));
            sieve.pool.facts = facts;
        }
        self.weakened(site);
        Ok(false)
    }
}

fn better_than(facts: &[Formula], verdicts: &[Verdict], limit: Verdict) -> Vec<Formula> {
    facts.iter().zip(verdicts).filter(|it| *it.1 < limit).map(|it| it.0.clone()).collect()
}

pub fn permissions_of(clauses: &[Clause]) -> Vec<Formula> {
    clauses.iter().filter(|it| !it.is_fact()).filter_map(Clause::formula).cloned().collect()
}

/// Puts clauses in the order in which they most likely frame each other.
fn arrange(
    walker: &Walker,
    site: usize,
    permissions: Vec<Formula>,
    facts: Vec<Formula>,
) -> Vec<Clause> {
    let own = walker.outline.reader.clauses(walker.outline.own_clauses(site));
    let spread = permissions.iter().filter(|it| it.is_quantified());
    let spread: Vec<Head> = spread.map(|it| Law::of(it).body.args()[0].head().clone()).collect();
    let depth = |it: &Formula| it.parts(|part| matches!(part.head(), Head::Field(_))).len();
    let rank = |clause: &Clause| match clause {
        Clause::Fact(it) if !it.reads_heap() && !it.is_quantified() => (0, 0),
        Clause::Own if own.iter().any(|(it, _)| it.is_spatial()) => (1, 0),
        Clause::Permission(it) if !it.is_quantified() => (2, depth(it)),
        Clause::Permission(it) => (4, depth(it)),
        Clause::Fact(it) if it.any_now(&mut |part| spread.contains(part.head())) => {
            (7, usize::from(it.is_quantified()))
        }
        // What a quantified permission's own condition and receivers need comes before it.
        Clause::Fact(it) => {
            let applies =
                it.any_now(&mut |it| matches!(it.head(), Head::Apply { reads_heap: true, .. }));
            let is_late = applies || it.is_quantified() && Law::of(it).vars.len() == 1;
            (if is_late { 5 } else { 3 }, usize::from(it.is_quantified()))
        }
        Clause::Own => (6, 0),
    };
    let mut clauses = vec![Clause::Own];
    clauses.extend(permissions.into_iter().map(Clause::Permission));
    clauses.extend(facts.into_iter().map(Clause::Fact));
    clauses.sort_by_cached_key(|it| (rank(it), it.formula().filter(|_| it.is_fact()).map(cost)));
    clauses
}

/// Takes the permissions that each loop finds on entry, whether or not its body keeps them.
struct Offer<'a> {
    pools: &'a [Pool],
    taken: Invariants,
}

impl<'p> Policy<'p> for Offer<'_> {
    fn enter(
        &mut self,
        walker: &mut Walker<'p>,
        site: usize,
        mut scene: Scene,
    ) -> Search<Option<Scene>> {
        let (mut rest, what) = (scene.holdings(), What::InvariantNotEstablished);
        let taken = walker.take_all(
            (&mut scene, &mut rest),
            (site, &self.pools[site].permissions),
            what,
        )?;
        self.taken[site] = arrange(walker, site, taken, Vec::new());
        let mut inside = walker.forget(site, &scene, rest);
        for clause in &self.taken[site] {
            walker.explorer.admit(&mut inside, walker.assertions(site, clause))?;
        }
        Ok(Some(inside))
    }

    fn repeat(&mut self, _: &mut Walker<'p>, _: usize, _: Scene) -> Search<bool> {
        Ok(true)
    }
}

impl Walker<'_> {
    /// The permissions that are there when each loop is reached. Folds may then make them invariant.
    pub fn permissions_on_entry(&mut self, pools: &[Pool]) -> Search<Invariants> {
        let mut offer = Offer { pools, taken: vec![vec![Clause::Own]; pools.len()] };
        self.run(&mut offer)?;
        Ok(offer.taken)
    }
}
