//! `fold`, `unfold` and `unfolding`.

use prelude::amounts::Amount;
use prelude::snapshots::Tuple;
use silver::ir::{Access, Assertion, Expr, Member, PredicateId, Reason, Resource};
use smt::{Args, Term};

use super::Rules;
use super::assertions::Traversal;
use super::state::{Env, Store};
use crate::heap::{Family, Heap, Locations, Region, Removal};
use crate::prover::{Checks, Result, Scopes};

/// An evaluated predicate instance with a positive amount.
struct Instance<'p> {
    id: PredicateId,
    body: &'p Assertion,
    /// The predicate's parameters.
    store: Store,
    locations: Locations,
}

impl<'p> Rules<'_, 'p> {
    fn instance(&mut self, env: Env, access: &'p Access) -> Result<Instance<'p>> {
        let Resource::Predicate(id, args) = &access.resource else {
            unreachable!("only predicates fold")
        };
        let predicate = &self.program[*id];
        let Some(body) = &predicate.body else { unreachable!("abstract predicates do not fold") };
        let args = self.eval_all(env, args)?;
        let amount = self.signed_amount(env, &access.amount)?;
        let positive = amount.is_positive(self.terms);
        self.check_defined(env, positive, (Reason::PermissionNotPositive, access.amount.span))?;
        let store = predicate.params.iter().copied().zip(args.iter().copied()).collect();
        let locations = Locations::one(Family::Predicate(*id), args, amount, access.resource_span);
        let instance = Instance { id: *id, body, store, locations };
        if env.checks == Checks::All {
            self.check_fraction(env, &instance)?;
        }
        Ok(instance)
    }

    /// A predicate is verified at full permission, which keeps the receivers in its body apart. At
    /// a smaller amount they may coincide, so a body that relies on that is checked again.
    fn check_fraction(&mut self, env: Env, instance: &Instance<'p>) -> Result {
        let (id, amount) = (instance.id, instance.locations.amount);
        let whole = self.terms.le(Term::WRITE, amount.exact);
        if !env.lenient && self.prover().knows(whole) || self.around.unfolding.contains(&id) {
            return Ok(());
        }
        self.attempt.trusted.fractions.insert(id);
        if self.attempt.suspect.fractions.contains(&id) {
            let scale = if env.lenient { Amount::WRITE } else { amount };
            let (env, mut traversal) =
                (Env { store: &instance.store, ..env }, Traversal::inhale().scaled(scale));
            self.around.unfolding.push(id);
            self.aside(Term::TRUE, |this| {
                this.traverse(env, &mut Heap::default(), instance.body, &mut traversal)
            })?;
            self.around.unfolding.pop();
        }
        Ok(())
    }

    /// Lets the recursive functions that unfold a predicate unroll once more on this snapshot.
    fn note_opened(&mut self, id: PredicateId, snapshot: Term) {
        if self.theory.calls().unrolling.contains(&id) && self.proof.defining().is_none() {
            let fact = self.terms.app(self.theory.opened(), &[snapshot]);
            self.prover().assume(fact);
        }
    }

    fn as_parent(&mut self, heap: &Heap, instance: &Instance) -> Option<(Term, Args)> {
        let args = &instance.locations.args;
        let rank = self.heaps().rank(heap, instance.id, args)?;
        (!self.theory.is_contextual(Member::Predicate(instance.id))).then(|| (rank, args.clone()))
    }

    /// Exchanges a predicate's body for an instance.
    pub(crate) fn fold(&mut self, env: Env, heap: &mut Heap, access: &'p Access) -> Result {
        let instance = self.instance(env, access)?;
        let Locations { family, ref args, amount, .. } = instance.locations;
        let mut inner = Env { store: &instance.store, ..env };
        // The body is known to be well-defined only given the whole of its permissions.
        if amount == Amount::WRITE && !self.theory.is_contextual(Member::Predicate(instance.id)) {
            inner = inner.relaxed(Checks::Claims);
        }
        let mut traversal = Traversal::exhale(Removal::Lasting).scaled(amount).with_slots();
        traversal.parent = self.as_parent(heap, &instance);
        self.traverse(inner, heap, instance.body, &mut traversal)?;
        let make = self.theory.tuple(self.terms, instance.id, instance.body).make;
        let snapshot = self.terms.app(make, &traversal.into_slots());
        self.note_opened(instance.id, snapshot);
        let amount = self.amount_term(env, amount, &[]);
        self.heaps().add(env.mode(), heap, &Region::point(family, args, amount), Some(snapshot));
        Ok(())
    }

    /// Exchanges an instance for the predicate's body, and gives its snapshot.
    pub(crate) fn unfold(
        &mut self,
        env: Env,
        heap: &mut Heap,
        access: &'p Access,
        removal: Removal,
    ) -> Result<Term> {
        let instance = self.instance(env, access)?;
        let (id, amount) = (instance.id, instance.locations.amount);
        let (_, snapshot) =
            self.exhale_access(env.for_definedness(), heap, &instance.locations, amount, removal)?;
        self.note_opened(id, snapshot);
        let tuple = self.theory.tuple(self.terms, instance.id, instance.body);
        let visible = self.visible_fold(snapshot, &tuple);
        let slots: Args =
            tuple.slots.iter().map(|&slot| self.terms.app(slot, &[visible])).collect();
        let nested = self.around.unfolding.contains(&id);
        let mut inner = Env { store: &instance.store, ..env };
        if !self.theory.is_contextual(Member::Predicate(id)) {
            inner =
                inner.relaxed(if env.checks == Checks::All { Checks::Claims } else { Checks::Off });
        }
        let scale = if env.lenient { Amount::WRITE } else { amount };
        let mut traversal = Traversal::inhale_with(&slots)
            .scaled(scale)
            .skipping_facts(nested || env.checks >= Checks::NoSolver);
        traversal.parent = self.as_parent(heap, &instance);
        let depth = self.around.unfolding.len();
        self.around.unfolding.extend((removal != Removal::Lasting).then_some(id));
        self.traverse(inner, heap, instance.body, &mut traversal)?;
        self.around.unfolding.truncate(depth);
        if self.theory.calls().observed.contains(&id) && env.checks < Checks::NoSolver {
            // Folding the same values again then gives the same snapshot, which frames functions.
            let again = self.terms.app(tuple.make, &traversal.into_slots());
            let same = self.terms.eq(visible, again);
            self.prover().assume(same);
        }
        Ok(snapshot)
    }

    /// The snapshot as the fold that made it, if it is known to equal one.
    fn visible_fold(&mut self, snapshot: Term, tuple: &Tuple) -> Term {
        let simple = self.prover().simplify(snapshot);
        let is_fold = |term| self.terms.op(term) == smt::Op::App(tuple.make);
        if !is_fold(snapshot) && is_fold(simple) { simple } else { snapshot }
    }

    /// The value of `unfolding access in body`.
    pub(super) fn unfolding(
        &mut self,
        env: Env,
        access: &'p Access,
        body: &'p Expr,
    ) -> Result<Term> {
        let is_this =
            |&&it: &&PredicateId| matches!(access.resource, Resource::Predicate(id, _) if id == it);
        if self.around.unfolding.iter().filter(is_this).count() >= 2 {
            // The predicate's own shape depends on unfolding it, which would never end.
            let sort = self.theory.sort(self.terms, &body.ty);
            return Ok(self.prover().fresh("unfolding", sort));
        }
        let mut heap = env.heap.clone();
        let snapshot = self.unfold(env, &mut heap, access, env.removal_in_passing())?;
        if self.proof.defining().is_some() && self.recurses(body) {
            self.around.unrolled.push(snapshot);
        }
        self.eval(env.in_heap(&heap), body)
    }
}
