//! The rules for expressions and assertions: `eval`, `inhale` and `exhale`.
//!
//! `state` is what they work on. `eval` has `operators`, `quantifiers`, `functions`, `predicates` and
//! `wands` for what their names say, and `axioms` turns domains and functions into facts. `inhale`
//! and `exhale` share the walk in `assertions`, and `access` evaluates its permissions. These rules
//! never run a statement.

mod access;
mod assertions;
mod axioms;
mod eval;
mod exhale;
mod functions;
mod inhale;
mod operators;
mod predicates;
mod quantifiers;
mod state;
mod wands;

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};
use silver::ir::{
    Assertion, FunctionId, LabelId, MethodId, PredicateId, Program, Reason, VarId, What,
};
use silver::source::Span;
use smt::{Args, Term, Terms};

use crate::client::{Client, Link};
use crate::heap::{HeapContext, Heaps};
use crate::outcome::{Options, Vacuity};
use crate::prover::{Proof, Prover, Result, Scopes};
use crate::theory::Theory;

pub use access::Quantification;
pub use assertions::Traversal;
pub use state::{Branch, Env, Old, Olds, State, Store};

/// What the rules note during one attempt at a member.
#[derive(Default)]
pub struct Attempt<'p> {
    /// Whether any positive amount is enough, as it is in functions.
    pub lenient: bool,
    /// The axioms of functions from this level up are not available.
    pub ceiling: u32,
    /// Whether a recursive application may be taken to satisfy its postcondition.
    pub induction: bool,
    /// While a function's postcondition is checked: the function, its arguments and its result.
    pub own: Option<(FunctionId, Args, Term)>,
    /// The values of variables that are read before they are assigned.
    pub initial: FxHashMap<VarId, Term>,
    /// The labels that some `old` expression names.
    pub labels: FxHashSet<LabelId>,
    /// The `refute`s of the member that no path has refuted yet.
    pub unrefuted: Vec<&'p Assertion>,
    /// What a smoke test has found.
    pub vacuities: Vec<(Vacuity, Span)>,
    /// The number of paths that have come to the end or to the head of a loop.
    pub paths: u64,
    /// What it has used, on the assumption that it is well-formed.
    pub trusted: Declarations,
    /// What is known not to be, and so is checked at each use.
    pub suspect: Declarations,
}

/// Contracts of methods, and bodies of predicates at less than full permission.
#[derive(Clone, Default)]
pub struct Declarations {
    /// The methods.
    pub contracts: BTreeSet<MethodId>,
    /// The predicates.
    pub fractions: BTreeSet<PredicateId>,
}

/// What surrounds the expression that is being evaluated.
#[derive(Clone, Default)]
pub struct Surroundings {
    /// The predicates whose bodies it is part of, through `unfolding`.
    pub unfolding: Vec<PredicateId>,

    /// The snapshots under which the body of the function that is being defined recurses.
    pub unrolled: Args,

    /// Whether it is part of the precondition of a function that is being applied.
    pub in_callee: bool,
    /// How many parts of the trigger that it is part of match anything.
    pub anything: usize,
}

/// Evaluates, inhales and exhales. It borrows the parts below it, whose fields it cannot touch.
pub struct Rules<'a, 'p> {
    pub(crate) program: &'p Program,
    pub(crate) options: &'p Options,
    pub(crate) terms: &'a mut Terms,
    pub(crate) theory: &'a mut Theory<'p>,
    pub(crate) proof: &'a mut Proof<'p>,
    pub(crate) heap_context: &'a mut HeapContext,
    pub(crate) attempt: &'a mut Attempt<'p>,
    pub(crate) around: &'a mut Surroundings,
    /// The client, in a run that gives no verdict.
    pub(crate) link: Option<Link<'a, 'p>>,
}

impl<'p> Scopes<'p> for Rules<'_, 'p> {
    fn prover(&mut self) -> Prover<'_, 'p> {
        Prover::new(self.options, self.terms, self.theory, self.proof)
    }
}

impl<'p> Rules<'_, 'p> {
    /// The operations on heaps.
    pub(crate) fn heaps(&mut self) -> Heaps<'_, 'p> {
        let input = (self.program, self.options);
        Heaps::new(input, self.terms, self.theory, self.proof, self.heap_context)
    }

    /// The same rules, with another client or with none.
    pub(crate) fn linked_to<'a>(
        &'a mut self,
        client: Option<&'a mut dyn Client<'p>>,
    ) -> Rules<'a, 'p> {
        let Rules {
            program,
            options,
            terms,
            theory,
            proof,
            heap_context,
            attempt,
            around,
            link: _,
        } = self;
        let link = client.map(Link::new);
        Rules { program, options, terms, theory, proof, heap_context, attempt, around, link }
    }
}

impl Rules<'_, '_> {
    /// The view of a state for a part of the member whose failures are reported as `what` at `span`.
    pub(crate) fn env<'s>(&self, state: &'s State, what: What, span: Span) -> Env<'s> {
        Env { lenient: self.attempt.lenient, ..state.env(what, span) }
    }

    /// Checks that `goal` holds. If it does not, reports that, assumes it and says `false`.
    pub(crate) fn check(&mut self, env: Env, goal: Term, why: (Reason, Span)) -> Result<bool> {
        let holds = self.prover().prove(env.mode(), goal, why)?;
        self.report_obligations(env)?;
        Ok(holds)
    }

    /// Checks a condition of well-definedness.
    fn check_defined(&mut self, env: Env, goal: Term, why: (Reason, Span)) -> Result {
        self.check(env.for_definedness(), goal, why).map(drop)
    }
}
