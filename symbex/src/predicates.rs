//! `fold`, `unfold` and `unfolding`.

use std::rc::Rc;

use prelude::snapshots::Tuple;
use silver::ir::{Access, Assertion, Expr, Member, PredicateId, Reason, Resource};
use smt::{Args, Sort, Term};

use crate::assertions::Transfer;
use crate::heap::{Amount, Family, Heap, Locations, Region, Removal, is_some};
use crate::state::{Env, Rigour, Store};
use crate::verifier::{Executor, Gear, Walk};

/// An evaluated predicate instance with a positive amount.
struct Instance<'p> {
    id: PredicateId,
    body: &'p Assertion,
    /// The predicate's parameters.
    store: Store,
    locations: Locations,
}

impl<'p> Executor<'_, 'p> {
    fn instance(&mut self, env: Env, access: &'p Access) -> Walk<Instance<'p>> {
        let Resource::Predicate(id, args) = &access.resource else {
            unreachable!("only predicates fold")
        };
        let predicate = &self.program[*id];
        let Some(body) = &predicate.body else { unreachable!("abstract predicates do not fold") };
        let args = self.eval_all(env, args)?;
        let amount = self.signed_amount(env, &access.amount)?;
        let positive = amount.is_positive(self.terms);
        self.require_defined(env, positive, (Reason::PermissionNotPositive, access.amount.span))?;
        let store = predicate.params.iter().copied().zip(args.iter().copied()).collect();
        let locations = Locations::one(Family::Predicate(*id), args, amount, access.resource_span);
        let instance = Instance { id: *id, body, store, locations };
        if env.rigour == Rigour::Full {
            self.check_fraction(env, &instance)?;
        }
        Ok(instance)
    }

    /// A predicate is verified at full permission, which keeps the receivers in its body apart. At
    /// a smaller amount they may coincide, so a body that relies on that is checked again.
    fn check_fraction(&mut self, env: Env, instance: &Instance<'p>) -> Walk {
        let (id, amount) = (instance.id, instance.locations.amount);
        let whole = self.terms.le(Term::WRITE, amount.exact);
        if !env.lenient && self.knows(whole) || self.around.unfolding.contains(&id) {
            return Ok(());
        }
        self.attempt.fractions.insert(id);
        if self.attempt.fragile.contains(&id) {
            let scale = if env.lenient { Amount::WRITE } else { amount };
            let (env, mut transfer) =
                (Env { store: &instance.store, ..env }, Transfer::inward().scaled(scale));
            self.around.unfolding.push(id);
            self.aside(Term::TRUE, |this| {
                this.transfer(env, &mut Heap::default(), instance.body, &mut transfer)
            })?;
            self.around.unfolding.pop();
        }
        Ok(())
    }

    fn tuple(&mut self, instance: &Instance<'p>) -> Rc<Tuple> {
        if let Some(tuple) = self.vocabulary.tuples.get(&instance.id) {
            return tuple.clone();
        }
        let (name, sorts) =
            (&self.program[instance.id].header.name, self.slot_sorts([instance.body]));
        let tuple = Rc::new(self.snapshots.tuple(self.terms, name, &sorts));
        self.vocabulary.tuples.insert(instance.id, tuple.clone());
        tuple
    }

    /// Lets the recursive functions that unfold a predicate unroll once more on this snapshot.
    fn note_opened(&mut self, id: PredicateId, snapshot: Term) {
        if self.calls.unrolling.contains(&id) && self.around.defining.is_none() {
            let fact = self.terms.app(self.vocabulary.opened, &[snapshot]);
            self.assume(fact);
        }
    }

    /// A number for a heap whose values may have changed. Only the complete gear keeps track.
    pub(crate) fn next_epoch(&mut self) -> Option<u32> {
        self.attempt.epochs += 1;
        (self.attempt.gear == Gear::Complete && self.around.bound.is_empty())
            .then_some(self.attempt.epochs)
    }

    /// The heap that a member's precondition is inhaled into.
    pub(crate) fn empty_heap(&mut self) -> Heap {
        Heap { epoch: self.next_epoch(), ..Heap::default() }
    }

    /// How deep an instance of a recursive predicate unrolls in a heap. No instance is endless.
    fn rank(&mut self, heap: &Heap, id: PredicateId, args: &[Term]) -> Option<Term> {
        let epoch = heap
            .epoch
            .filter(|_| self.calls.cyclic.contains(&id) && self.around.bound.is_empty())?;
        let args = [&[self.terms.int(epoch.into())], args].concat();
        let (terms, ranks) = (&mut *self.terms, self.vocabulary.ranks.entry(id));
        let rank =
            *ranks.or_insert_with(|| terms.declare("rank", &terms.sorts_of(&args), Sort::INT));
        Some(terms.app(rank, &args))
    }

    fn as_parent(&mut self, heap: &Heap, instance: &Instance) -> Option<(Term, Args)> {
        let args = &instance.locations.args;
        let rank = self.rank(heap, instance.id, args)?;
        (!self.is_contextual(Member::Predicate(instance.id))).then(|| (rank, args.clone()))
    }

    /// Assumes that an instance in a predicate's body is smaller than the whole, which keeps the
    /// nodes of a list apart. Like Viper, we let a predicate that just repeats itself be.
    pub(crate) fn note_nested(
        &mut self,
        heap: &Heap,
        region: &Region,
        (whole, args): &(Term, Args),
    ) {
        if let Family::Predicate(id) = region.family
            && !region.extent.quantified
            && region.extent.args != *args
            && let Some(part) = self.rank(heap, id, &region.extent.args)
        {
            let (held, smaller) = (is_some(self.terms, region.amount), self.terms.lt(part, *whole));
            self.assume_if(held, smaller);
        }
    }

    /// Exchanges a predicate's body for an instance.
    pub(crate) fn fold(&mut self, env: Env, heap: &mut Heap, access: &'p Access) -> Walk {
        let instance = self.instance(env, access)?;
        let Locations { family, ref args, amount, .. } = instance.locations;
        let mut inner = Env { store: &instance.store, ..env };
        // The body is known to be well-defined only given the whole of its permissions.
        if amount == Amount::WRITE && !self.is_contextual(Member::Predicate(instance.id)) {
            inner = inner.relaxed(Rigour::Trusting);
        }
        let mut transfer = Transfer::outward(Removal::Lasting).scaled(amount).with_slots();
        transfer.parent = self.as_parent(heap, &instance);
        self.transfer(inner, heap, instance.body, &mut transfer)?;
        let make = self.tuple(&instance).make;
        let snapshot = self.terms.app(make, &transfer.into_slots());
        self.note_opened(instance.id, snapshot);
        let amount = self.concrete(env, amount, &[]);
        self.add(env, heap, &Region::point(family, args, amount), Some(snapshot));
        Ok(())
    }

    /// Exchanges an instance for the predicate's body, and gives its snapshot.
    pub(crate) fn unfold(
        &mut self,
        env: Env,
        heap: &mut Heap,
        access: &'p Access,
        removal: Removal,
    ) -> Walk<Term> {
        let instance = self.instance(env, access)?;
        let (id, amount) = (instance.id, instance.locations.amount);
        let (_, snapshot) =
            self.consume(env.for_definedness(), heap, &instance.locations, amount, removal)?;
        self.note_opened(id, snapshot);
        let tuple = self.tuple(&instance);
        let visible = self.visible_fold(snapshot, &tuple);
        let slots: Args =
            tuple.slots.iter().map(|&slot| self.terms.app(slot, &[visible])).collect();
        let nested = self.around.unfolding.contains(&id);
        let mut inner = Env { store: &instance.store, ..env };
        if !self.is_contextual(Member::Predicate(id)) {
            inner = inner.relaxed(if env.rigour == Rigour::Full {
                Rigour::Trusting
            } else {
                Rigour::Silent
            });
        }
        let scale = if env.lenient { Amount::WRITE } else { amount };
        let mut transfer = Transfer::of(&slots)
            .scaled(scale)
            .skipping_facts(nested || env.rigour >= Rigour::Blind);
        transfer.parent = self.as_parent(heap, &instance);
        self.around.unfolding.extend((removal != Removal::Lasting).then_some(id));
        self.transfer(inner, heap, instance.body, &mut transfer)?;
        self.around
            .unfolding
            .truncate(self.around.unfolding.len() - usize::from(removal != Removal::Lasting));
        if self.calls.observed.contains(&id) && env.rigour < Rigour::Blind {
            // Folding the same values again then gives the same snapshot, which frames functions.
            let again = self.terms.app(tuple.make, &transfer.into_slots());
            let same = self.terms.eq(visible, again);
            self.assume(same);
        }
        Ok(snapshot)
    }

    /// The snapshot as the fold that made it, if it is known to equal one.
    fn visible_fold(&mut self, snapshot: Term, tuple: &Tuple) -> Term {
        let simple = self.simplify(snapshot);
        let is_fold = |term| self.terms.op(term) == smt::Op::App(tuple.make);
        if !is_fold(snapshot) && is_fold(simple) { simple } else { snapshot }
    }

    /// The value of `unfolding access in body`.
    pub(crate) fn unfolding(&mut self, env: Env, access: &'p Access, body: &'p Expr) -> Walk<Term> {
        let depth = match access.resource {
            Resource::Predicate(id, _) => {
                self.around.unfolding.iter().filter(|&&it| it == id).count()
            }
            _ => 0,
        };
        if depth >= 2 {
            // The predicate's own shape depends on unfolding it, which would never end.
            let sort = self.sort(&body.ty);
            return Ok(self.fresh("unfolding", sort));
        }
        let mut heap = env.heap.clone();
        let snapshot = self.unfold(env, &mut heap, access, env.removal_in_passing())?;
        if self.around.defining.is_some() && self.recurses(body) {
            self.around.unrolled.push(snapshot);
        }
        self.eval(env.in_heap(&heap), body)
    }
}
