//! Bounds on counters and results: which guesses hold by induction, and which a proof needs.
//!
//! `candidates` makes the guesses. `guesses` puts them to [`crate::guesses`], by way of the holes
//! that a trace has for them.

mod candidates;
mod guesses;

use indexmap::IndexSet;
use silver::ir::Member;
use smt::{Renaming, Term};

use self::candidates::{loop_guesses, result_guesses};
pub use self::guesses::{Guesses, Instances};
use super::Context;
use super::logic::Logic;
use super::trace::{Store, Trace};

/// How many guesses are tried on one loop.
const MAX_GUESSES: usize = 300;

/// What a guess is about.
#[derive(Clone, Copy)]
pub enum Claim {
    /// An invariant of the loop with this index.
    Invariant(usize, Term),
    /// A postcondition.
    Result(Term),
    /// A bound in a callee's summary, which needs no proof here.
    OfCallee(Member, Term),
}

pub struct Bounds {
    pub guesses: Guesses,
    /// What each guess is about.
    claims: Vec<Claim>,
}

/// The value of each name in a store.
fn values(logic: &mut Logic, store: &Store) -> Renaming {
    store.iter().map(|(&var, &value)| (logic.name(var), value)).collect()
}

impl Bounds {
    pub fn of(logic: &mut Logic, context: &Context, member: Member, trace: &Trace) -> Bounds {
        let mut bounds = Bounds { guesses: Guesses::default(), claims: Vec::new() };
        for call in &trace.callee_bounds {
            let claim =
                |&(bound, instance)| (bounds.add(Claim::OfCallee(call.callee, bound)), instance);
            let instances = call.bounds.iter().map(claim).collect();
            bounds.guesses.holes.push((call.hole, instances));
        }
        let own: Vec<Vec<Term>> =
            trace.loops.iter().map(|it| loop_guesses(logic, context, member, it)).collect();
        let mut reducible = Vec::new();
        for (index, it) in trace.loops.iter().enumerate() {
            let fits = |guess: &Term| {
                let vars = || logic.free(*guess).iter().flat_map(|&name| logic.as_name(name));
                vars().all(|var| it.head.contains_key(&var))
                    && vars().any(|var| it.modified.contains(&var))
            };
            let is_open = context.sites.contains_key(&it.span);
            let all = own[index].iter().chain(own.iter().flatten()).copied().filter(|_| is_open);
            let all: IndexSet<Term> = all.filter(fits).collect();
            let all = all.into_iter().take(MAX_GUESSES);
            let all: Instances =
                all.map(|it| (bounds.add(Claim::Invariant(index, it)), it)).collect();
            let [entry, head, end] =
                [&it.entry.store, &it.head, &it.end.store].map(|it| instances(logic, &all, it));
            bounds.guesses.checks.extend([(it.entry.known, entry), (it.end.known, end)]);
            bounds.guesses.holes.push((it.hole, head.clone()));
            reducible.push((it.entry.known, head));
        }
        if context.graph[member].is_called && context.pending.contains(&member) {
            let all = result_guesses(logic, context.program.routine(member));
            let all: Instances =
                all.into_iter().map(|it| (bounds.add(Claim::Result(it)), it)).collect();
            let at_exit = instances(logic, &all, &trace.exit.store);
            bounds.guesses.checks.push((trace.exit.known, at_exit));
            reducible.push((trace.premise, all));
        }
        bounds.guesses.keep_inductive(logic);
        reducible.iter().for_each(|(known, all)| bounds.guesses.drop_implied(logic, *known, all));
        bounds
    }

    fn add(&mut self, claim: Claim) -> usize {
        self.claims.push(claim);
        self.guesses.add()
    }

    /// The guesses that still stand, with their indices.
    pub fn standing(&self) -> impl Iterator<Item = (usize, Claim)> {
        self.guesses.standing.iter().map(|&index| (index, self.claims[index]))
    }

    /// Those that are postconditions.
    pub fn on_results(&self) -> Vec<Term> {
        let bound = |(_, claim)| if let Claim::Result(it) = claim { Some(it) } else { None };
        self.standing().filter_map(bound).collect()
    }
}

/// The guesses as they read where the variables have these values.
fn instances(logic: &mut Logic, guesses: &Instances, store: &Store) -> Instances {
    let values = values(logic, store);
    guesses.iter().map(|&(index, guess)| (index, logic.rename(guess, &values))).collect()
}
