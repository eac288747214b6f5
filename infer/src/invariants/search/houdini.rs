//! Keeps the largest set of candidates that is inductive and well-formed, as Houdini does.
//!
//! When the executor comes to a loop, its body is run again and again, each time with fewer
//! candidates, until all that are assumed are also preserved. Inner loops do the same in each
//! round.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use silver::ir::What;
use smt::Term;
use smt::solver::Answer;
use symbex::{Obligation, Scene};

use super::minimise::cost;
use super::runner::{Budgeted, Exhale, LIGHT, LoopRule, Runner, THOROUGH};
use super::{Clause, Invariants};
use crate::guesses::{Verdict, keep_inductive};
use crate::invariants::candidates::Candidates;
use crate::invariants::formula::{Conjunct, Formula, Symbol};
use crate::invariants::method::Head;

/// More quantified facts than this slow the solver, so those go that follow from the others.
const FEW_QUANTIFIED: usize = 10;

/// The most single iterations on which candidates are tried before they are assumed.
const SAMPLES: usize = 6;

/// Inductive invariants, and what they leave unproved.
#[derive(Clone)]
pub struct Inductive {
    pub invariants: Invariants,
    /// For each loop that can be reached, the start of an arbitrary iteration.
    pub scenes: Vec<Option<Scene>>,
    pub open: Vec<Obligation>,
}

/// What is wrong with some candidates.
type Faults = FxHashMap<Formula, Verdict>;

/// What a candidate is checked to be. Each includes the earlier ones.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Check {
    Established,
    /// Permissions are also checked to be well-formed, but facts are not.
    Preserved,
    WellFormed,
}

struct Houdini {
    /// What is left of each loop's candidates.
    candidates: Vec<Candidates>,
    /// What the latest round of each loop assumed.
    found: Inductive,
    /// How often some loop has lost candidates. Any other loop may have relied on them.
    losses: usize,
    check: Check,
    /// For each loop, the values of `losses` and `check` at its last round without a fault.
    passed: Vec<Option<(usize, Check)>>,
}

impl<'p> LoopRule<'p> for Houdini {
    fn enter(
        &mut self,
        runner: &mut Runner<'_, 'p>,
        head: usize,
        entry: &Scene,
    ) -> Budgeted<Scene> {
        if !self.is_checked(head) {
            let facts = &mut self.candidates[head].facts;
            let before = facts.len();
            runner.try_on_first_iterations(head, entry, facts)?;
            self.losses += usize::from(facts.len() < before);
        }
        let mut guesses = self.candidates[head].clauses();
        keep_inductive(&mut guesses, |assumed| -> Budgeted<_> {
            let faults = self.round(runner, head, entry, Candidates::of(assumed))?;
            self.losses += usize::from(!faults.is_empty());
            let fault = |it: &Clause| faults.get(it.formula()?).copied();
            Ok(assumed.iter().map(|it| fault(it).unwrap_or(Verdict::Stands)).collect())
        })?;
        // A permission that was not there may be later, but a redundant fact stays out.
        guesses.retain(|it| !it.is_fact() || self.found.invariants[head].contains(it));
        self.candidates[head] = Candidates::of(&guesses);
        Ok(self.found.scenes[head].clone().unwrap_or_default())
    }
}

impl Houdini {
    fn new(candidates: &[Candidates], check: Check) -> Houdini {
        let (count, candidates) = (candidates.len(), candidates.to_vec());
        let (invariants, scenes) = (vec![vec![Clause::Own]; count], vec![None; count]);
        let found = Inductive { invariants, scenes, open: Vec::new() };
        Houdini { candidates, found, losses: 0, check, passed: vec![None; count] }
    }

    /// Whether a loop's candidates have passed, and no loop has lost any since.
    fn is_checked(&self, head: usize) -> bool {
        self.passed[head].is_some_and(|(losses, _)| losses == self.losses)
    }

    /// Assumes the candidates at the head, and checks them after one iteration.
    fn round(
        &mut self,
        runner: &mut Runner,
        head: usize,
        entry: &Scene,
        assumed: Candidates,
    ) -> Budgeted<Faults> {
        let mut exhale = Exhale::new(entry, What::InvariantNotEstablished);
        runner.obligations = runner.exhale(&mut exhale, runner.assertions(head, &Clause::Own))?;
        let permissions = runner.take_available(&mut exhale, head, &assumed.permissions)?;
        let clauses = arranged(&runner.loops.heads[head], &Candidates { permissions, ..assumed });
        let mut inside = runner.havoc_loop(head, exhale);
        let (invariant, mut faults) = self.admit(runner, head, &mut inside, clauses)?;
        if !faults.is_empty() {
            return Ok(faults);
        }
        let assumed = Candidates::of(&invariant);
        (self.found.invariants[head], self.found.scenes[head]) = (invariant, Some(inside.clone()));
        if self.check != Check::Established && self.passed[head] != Some((self.losses, self.check))
        {
            for end in runner.iterate(head, &inside, self)? {
                if faults.is_empty() && !self.is_checked(head) {
                    faults = runner.not_preserved(head, &end, &assumed)?;
                }
            }
            self.passed[head] = faults.is_empty().then_some((self.losses, self.check));
        }
        Ok(faults)
    }

    /// Inhales the clauses, putting off those that are not well-formed yet. Gives the new order,
    /// and those that never are.
    fn admit(
        &self,
        runner: &mut Runner,
        head: usize,
        scene: &mut Scene,
        mut pending: Vec<Clause>,
    ) -> Budgeted<(Vec<Clause>, Faults)> {
        let mut admitted = Vec::new();
        let is_crowded = is_crowded(&Candidates::of(&pending).facts);
        loop {
            let (mut put_off, mut progress) = (Vec::new(), false);
            for clause in pending {
                if let (Clause::Fact(fact), Check::Preserved) = (&clause, self.check) {
                    runner.assume(scene, fact)?;
                } else if let Clause::Fact(fact) = &clause
                    && is_crowded
                    && fact.is_quantified()
                    && runner.verdicts(scene, std::slice::from_ref(fact))? == [Verdict::Stands]
                {
                    continue;
                } else {
                    let mut trial = runner.aside(scene);
                    let obligations =
                        runner.inhale(&mut trial, runner.assertions(head, &clause))?;
                    let effort = if clause.is_fact() { LIGHT } else { THOROUGH };
                    if clause == Clause::Own {
                        runner.obligations.extend(obligations);
                    } else if self.check != Check::Established
                        && !runner.proves_all(&obligations, effort)?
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
                return Ok((admitted, failed(put_off.iter().filter_map(Clause::formula))));
            }
            pending = put_off;
        }
    }
}

fn failed<'a>(candidates: impl Iterator<Item = &'a Formula>) -> Faults {
    candidates.map(|it| (it.clone(), Verdict::Fails)).collect()
}

fn is_crowded(facts: &[Formula]) -> bool {
    facts.iter().filter(|it| it.is_quantified()).count() > FEW_QUANTIFIED
}

impl Runner<'_, '_> {
    /// The largest inductive invariants among each loop's candidates.
    pub fn inductive(&mut self, candidates: &[Candidates]) -> Budgeted<Inductive> {
        let mut houdini = Houdini::new(candidates, Check::Preserved);
        // Most candidates are not preserved, so the costly check of each for itself comes last.
        self.run(&mut houdini)?;
        houdini.check = Check::WellFormed;
        let obligations = self.run(&mut houdini)?;
        Ok(Inductive { open: self.unproved(obligations)?, ..houdini.found })
    }

    /// The candidates that hold when each loop is reached, whether or not its body keeps them.
    pub fn established(&mut self, candidates: &[Candidates]) -> Budgeted<Invariants> {
        let mut houdini = Houdini::new(candidates, Check::Established);
        self.run(&mut houdini).map(|_| houdini.found.invariants)
    }

    /// Whether each fact holds in a scene.
    fn verdicts(&mut self, scene: &Scene, facts: &[Formula]) -> Budgeted<Vec<Verdict>> {
        let claims: Vec<_> =
            facts.iter().map(|it| self.claim(scene, it)).collect::<Budgeted<_>>()?;
        let answers = self.answers(claims.iter().flatten(), Term::TRUE, LIGHT)?;
        let mut verdicts = answers.into_iter().map(|answer| match answer {
            Answer::Unsat => Verdict::Stands,
            Answer::OutOfResources => Verdict::Undecided,
            _ => Verdict::Fails,
        });
        let worst =
            |own: &Vec<_>| verdicts.by_ref().take(own.len()).fold(Verdict::Stands, Ord::max);
        Ok(claims.iter().map(worst).collect())
    }

    /// Keeps the facts that hold on entry and, while they are many, after the first iterations.
    /// These need no hypothesis, and so cost far less than a round that assumes all the facts.
    fn try_on_first_iterations(
        &mut self,
        head: usize,
        entry: &Scene,
        facts: &mut Vec<Formula>,
    ) -> Budgeted {
        let mut verdicts = self.verdicts(entry, facts)?.into_iter();
        facts.retain(|_| verdicts.next() == Some(Verdict::Stands));
        let body =
            self.loops.segments.iter().filter(|it| it.from == Some(head) && it.to == it.from);
        let mut pending = VecDeque::from_iter(body.clone().map(|it| (it, entry.clone())));
        for _ in 0..SAMPLES.min(2 * pending.len()) {
            let Some((segment, scene)) = pending.pop_front().filter(|_| is_crowded(facts)) else {
                break;
            };
            if let (Some(after), _) = self.segment(segment, &scene)? {
                let mut verdicts = self.verdicts(&after, facts)?.into_iter();
                facts.retain(|_| verdicts.next() != Some(Verdict::Fails));
                pending.extend(body.clone().map(|it| (it, after.clone())));
            }
        }
        Ok(())
    }

    /// The permissions that an iteration has lost or, if there are none, the facts.
    fn not_preserved(
        &mut self,
        head: usize,
        end: &Scene,
        assumed: &Candidates,
    ) -> Budgeted<Faults> {
        let mut exhale = Exhale::new(&self.aside(end), What::InvariantNotPreserved);
        self.exhale(&mut exhale, self.assertions(head, &Clause::Own))?;
        let kept = self.take_available(&mut exhale, head, &assumed.permissions)?;
        if kept != assumed.permissions {
            return Ok(failed(assumed.permissions.iter().filter(|it| !kept.contains(it))));
        }
        let verdicts = assumed.facts.iter().cloned().zip(self.verdicts(end, &assumed.facts)?);
        Ok(verdicts.filter(|it| it.1 != Verdict::Stands).collect())
    }

    /// Exhales each permission that is still there, and gives those.
    fn take_available(
        &mut self,
        exhale: &mut Exhale,
        head: usize,
        permissions: &[Formula],
    ) -> Budgeted<Vec<Formula>> {
        let (changed, mut taken) = (&self.loops.heads[head].changed, Vec::new());
        for permission in permissions {
            // The part on one side of a counter is of use only where the whole is not to be had.
            let Conjunct { vars, body, .. } = Conjunct::of(permission);
            let is_whole = |it: &Formula| Conjunct::of(it).body == body && !it.mentions(changed);
            if !vars.is_empty() && permission.mentions(changed) && taken.iter().any(is_whole) {
                continue;
            }
            let mut trial = exhale.clone();
            trial.scene = self.aside(&trial.scene);
            let clause = self.assertions(head, &Clause::Permission(permission.clone()));
            let obligations = self.exhale(&mut trial, clause)?;
            let effort = if permission.is_quantified() { THOROUGH } else { 2 * LIGHT };
            if self.proves_all(&obligations, effort)? {
                *exhale = trial;
                taken.push(permission.clone());
            }
        }
        Ok(taken)
    }
}

/// The user's clauses and the candidates, in the order in which they most likely frame each other.
fn arranged(head: &Head, candidates: &Candidates) -> Vec<Clause> {
    let quantified = candidates.permissions.iter().filter(|it| it.is_quantified());
    let quantified: Vec<Symbol> = quantified.filter_map(Formula::family).collect();
    let depth = |it: &Formula| it.parts(Formula::is_field).len();
    let rank = |clause: &Clause| match clause {
        Clause::Fact(it) if !it.reads_heap() && !it.is_quantified() => (0, 0),
        Clause::Own if head.own.iter().any(Formula::is_spatial) => (1, 0),
        Clause::Permission(it) if !it.is_quantified() => (2, depth(it)),
        Clause::Permission(it) => (4, depth(it)),
        Clause::Fact(it) if it.any_now(&mut |part| quantified.contains(part.symbol())) => {
            (7, usize::from(it.is_quantified()))
        }
        // What a quantified permission's own condition and receivers need comes before it.
        Clause::Fact(it) => {
            let is_late =
                it.any_now(&mut Formula::is_heap_call) || Conjunct::of(it).vars.len() == 1;
            (if is_late { 5 } else { 3 }, usize::from(it.is_quantified()))
        }
        Clause::Own => (6, 0),
    };
    let mut clauses = [vec![Clause::Own], candidates.clauses()].concat();
    clauses.sort_by_cached_key(|it| (rank(it), it.formula().filter(|_| it.is_fact()).map(cost)));
    clauses
}
