//! Verifies a member: makes attempts at it until what they took on trust has been checked.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use rustc_hash::{FxHashMap, FxHashSet};
use silver::ir::{Checked, Member, MethodId, PredicateId, Program, What};
use silver::source::Span;
use smt::Terms;
use smt::solver::{Solver, SolverError};

use crate::client::{Client, Link, solved};
use crate::exec::Executor;
use crate::heap::HeapContext;
use crate::outcome::{Failure, Options, Outcome, Stats};
use crate::prover::{Gear, Proof, Result, Scopes, Stop, Trust};
use crate::rules::{Attempt, Declarations, Rules, Surroundings};
use crate::theory::Theory;

/// Verifies the members of one batch, one after the other.
pub struct Verifier<'p> {
    program: &'p Program,
    options: &'p Options,
    terms: Terms,
    theory: Theory<'p>,
    proof: Proof<'p>,
    heap_context: HeapContext,
    attempt: Attempt<'p>,
    around: Surroundings,
    has_axioms: bool,
    fractions: FxHashMap<PredicateId, Fraction>,
}

/// How the body of a predicate fares at an arbitrary fraction.
#[derive(Clone)]
pub struct Fraction {
    /// Whether it has a fault that it does not have at full permission.
    fails: bool,
    /// The predicates that it unfolds.
    unfolds: BTreeSet<PredicateId>,
}

impl<'p> Verifier<'p> {
    /// Resets the solver.
    pub fn new(program: &'p Checked, solver: &'p mut Solver, options: &'p Options) -> Self {
        let (mut terms, heap_context, attempt, around, has_axioms, fractions) = Default::default();
        let (theory, proof) = (Theory::new(&mut terms, program), Proof::new(solver));
        Verifier {
            program,
            options,
            terms,
            theory,
            proof,
            heap_context,
            attempt,
            around,
            has_axioms,
            fractions,
        }
    }

    /// Verifies one member. After an error, the verifier is of no further use.
    pub fn verify(&mut self, member: Member) -> Result<Outcome, SolverError> {
        let (start, before) = (Instant::now(), self.proof.usage());
        let run = |it: &mut Executor<'_, 'p>| it.member(member);
        let (mut outcome, mut trusted) = self.attempt(member, Declarations::default(), run)?;
        let mut suspect = Declarations { fractions: self.fragile(&trusted)?, ..Default::default() };
        if !suspect.fractions.is_empty() {
            (outcome, trusted) = self.attempt(member, suspect.clone(), run)?;
        }
        if !outcome.failures.is_empty() {
            // An ill-formed contract is reported in place of the failures that follow from it.
            suspect.contracts = self.ill_formed(member, &trusted)?;
            if !suspect.contracts.is_empty()
                && let (blamed, _) = self.attempt(member, suspect, run)?
                && !blamed.failures.is_empty()
            {
                outcome = blamed;
            }
        }
        if self.options.profile {
            outcome.profile.quantifiers = self.executor(None).prover().count_instances()?;
        }
        let used = self.proof.usage() - before;
        let (queries, bytes, solver_time) = (used.queries, used.bytes, used.waited);
        let stats = Stats { queries, bytes, solver_time, time: start.elapsed(), ..outcome.stats };
        Ok(Outcome { failures: distinct(outcome.failures), stats, ..outcome })
    }

    /// The executor, with a client or with none.
    pub(crate) fn executor<'a>(
        &'a mut self,
        client: Option<&'a mut dyn Client<'p>>,
    ) -> Executor<'a, 'p> {
        let Verifier {
            program, options, terms, theory, proof, heap_context, attempt, around, ..
        } = self;
        let link = client.map(Link::new);
        let rules =
            Rules { program, options, terms, theory, proof, heap_context, attempt, around, link };
        Executor { rules }
    }

    /// Forgets the last member. `listed` are the failures for [`Trust::Unlisted`].
    pub(crate) fn begin_member(&mut self, gear: Gear, trust: Trust, listed: &[Failure]) -> Result {
        self.proof.begin_member(gear, trust, listed);
        if trust != Trust::Offline && !std::mem::replace(&mut self.has_axioms, true) {
            self.executor(None).rules.define_domains()?;
        }
        Ok(())
    }

    /// Applies a rule to a member, first in the cheap gear and if need be in the complete one. Also
    /// gives what it took to be well-formed.
    fn attempt(
        &mut self,
        member: Member,
        suspect: Declarations,
        rule: impl Fn(&mut Executor<'_, 'p>) -> Result,
    ) -> Result<(Outcome, Declarations), SolverError> {
        solved(self.begin_member(Gear::Cheap, Trust::Nothing, &[]))?;
        // These need to know at once whether an obligation fails.
        let waits = self.options.plain || self.options.smoke || !suspect.contracts.is_empty();
        loop {
            let mut executor = self.executor(None);
            executor.start(member, suspect.clone());
            if waits || !executor.rules.attempt.unrefuted.is_empty() {
                executor.rules.proof.shift_gear();
            }
            match rule(&mut executor).and_then(|()| executor.prover().read_answers()) {
                Err(Stop::ShiftGear) => self.proof.shift_gear(),
                other => break solved(other).map(drop)?,
            }
        }
        let Attempt { vacuities, paths, trusted, .. } = std::mem::take(&mut self.attempt);
        let outcome = self.proof.finish_member();
        Ok((Outcome { vacuities, stats: Stats { paths, ..outcome.stats }, ..outcome }, trusted))
    }

    /// The predicates, among those used at a fraction and those that they unfold, whose bodies may
    /// not be well-formed at a fraction.
    fn fragile(&mut self, trusted: &Declarations) -> Result<BTreeSet<PredicateId>, SolverError> {
        let (mut pending, mut used) = (Vec::from_iter(trusted.fractions.clone()), BTreeMap::new());
        while let Some(id) = pending.pop() {
            if let Entry::Vacant(place) = used.entry(id) {
                pending.extend(&place.insert(self.fraction_of(id)?).unfolds);
            }
        }
        let mut fragile = BTreeSet::new();
        while let Some((&id, _)) = used.iter().find(|(id, it)| {
            !fragile.contains(*id) && (it.fails || !it.unfolds.is_disjoint(&fragile))
        }) {
            fragile.insert(id);
        }
        Ok(fragile)
    }

    /// Verifies a predicate with no bound on the amounts in its body. Faults that it has at full
    /// permission too are its own, and are reported there.
    fn fraction_of(&mut self, id: PredicateId) -> Result<Fraction, SolverError> {
        if let Some(known) = self.fractions.get(&id) {
            return Ok(known.clone());
        }
        let mut attempt = |lenient: bool| {
            self.attempt(Member::Predicate(id), Declarations::default(), |it| {
                it.rules.attempt.lenient = lenient;
                it.member(Member::Predicate(id))
            })
        };
        let (part, trusted) = attempt(true)?;
        let own = if part.failures.is_empty() { Vec::new() } else { attempt(false)?.0.failures };
        let fails = part.failures.iter().any(|failure| !own.contains(failure));
        let fraction = Fraction { fails, unfolds: trusted.fractions };
        self.fractions.insert(id, fraction.clone());
        Ok(fraction)
    }

    /// The other methods that a member has called whose contracts are not well-formed.
    fn ill_formed(
        &mut self,
        member: Member,
        trusted: &Declarations,
    ) -> Result<BTreeSet<MethodId>, SolverError> {
        let mut found = BTreeSet::new();
        for &id in trusted.contracts.iter().filter(|&&it| Member::Method(it) != member) {
            let method = &self.program[id];
            let check = |it: &mut Executor<'_, 'p>| it.method_contract(method).map(drop);
            let (outcome, _) = self.attempt(Member::Method(id), Declarations::default(), check)?;
            found.extend((!outcome.failures.is_empty()).then_some(id));
        }
        Ok(found)
    }
}

/// One failure of each kind at a place. A clause that is not well-formed has no other fault, and
/// neither has a postcondition that applies a function outside its precondition.
fn distinct(failures: Vec<Failure>) -> Vec<Failure> {
    let malformed: FxHashSet<Span> =
        failures.iter().filter(|it| it.what == What::NotWellformed).map(|it| it.span).collect();
    let misapplied = failures.iter().filter(|it| it.what == What::ApplicationPrecondition);
    let misapplied: Vec<Span> = misapplied.map(|it| it.span).collect();
    let mut seen = FxHashSet::default();
    let mut kept = failures;
    kept.retain(|it| {
        it.what != What::PostconditionViolated || !misapplied.iter().any(|&at| it.span.contains(at))
    });
    kept.retain(|it| it.what == What::NotWellformed || !malformed.contains(&it.span));
    kept.retain(|it| seen.insert((it.what, it.reason, it.span, it.reason_span)));
    kept
}
