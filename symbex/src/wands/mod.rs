//! Magic wands: `package` and `apply`.
//!
//! A wand's chunk is found by its `shape` and the values of the shape's holes. Its snapshot stands
//! for a function from the slots of the left side to those of the right. `footprint` says what a
//! `package` leaves behind.

mod footprint;
mod shape;

use std::rc::Rc;

use silver::ir::{Stmt, Wand, What, When};
use smt::{Args, Term};

pub use shape::Shapes;

use crate::assertions::Transfer;
use crate::client::{Role, Step};
use crate::heap::{Amount, Heap, Locations, Outside, Region, Removal};
use crate::state::{Env, Rigour, State};
use crate::verifier::{Executor, Walk};
use silver::analysis::depends_on_context;

impl<'p> Executor<'_, 'p> {
    /// Gives up a wand and its left side for its right side.
    pub(crate) fn apply_wand(
        &mut self,
        env: Env,
        heap: &mut Heap,
        wand: &'p Wand,
        removal: Removal,
    ) -> Walk {
        let (family, args) = self.locate_wand(env, wand)?;
        let locations = Locations::one(family, args, Amount::WRITE, wand.span);
        let (_, snapshot) = self.consume(env, heap, &locations, Amount::WRITE, removal)?;
        let (start, mut transfer) = (heap.clone(), Transfer::outward(removal).with_slots());
        self.transfer(env.in_heap(&start), heap, &wand.left, &mut transfer)?;
        let (applied, results) = self.wand_results(wand, snapshot, &transfer.into_slots());
        self.assume(applied);
        heap.epoch = None;
        // Only a statement can borrow from outside a `package`, which adds to the left side's heap.
        let supplied =
            if removal == Removal::Lasting { heap.before_exhale(&start) } else { &start };
        let olds = env.olds.with(When::Lhs, supplied);
        self.transfer(Env { olds: &olds, ..env }, heap, &wand.right, &mut Transfer::of(&results))
    }

    /// Checks that each side of a wand frames itself, and is well-defined.
    pub(crate) fn check_wand(&mut self, env: Env, wand: &'p Wand) -> Walk {
        if env.rigour == Rigour::Full {
            self.aside(Term::TRUE, |this| {
                let mut heap = Heap::default();
                this.transfer(env, &mut heap, &wand.left, &mut Transfer::inward())?;
                let olds = env.olds.with(When::Lhs, &heap);
                let env = Env { olds: &olds, ..env };
                this.transfer(env, &mut Heap::default(), &wand.right, &mut Transfer::inward())
            })?;
        }
        Ok(())
    }

    /// The fact that a wand was applied to these slots, and the slots of its right side.
    fn wand_results(&mut self, wand: &'p Wand, snapshot: Term, left: &[Term]) -> (Term, Args) {
        let (symbols, args) = (self.wand_symbols(wand), [&[snapshot], left].concat());
        let results = symbols.results.iter().map(|&result| self.terms.app(result, &args)).collect();
        (self.terms.app(symbols.applied, &args), results)
    }

    /// Shows that any state with the left side, together with a part of the current one, has the
    /// right side, and exchanges that part for the wand.
    pub(crate) fn package(
        &mut self,
        env: Env,
        heap: &mut Heap,
        wand: &'p Wand,
        script: &'p [Stmt],
    ) -> Walk {
        let (family, args) = self.locate_wand(env, wand)?;
        let (snapshot, sorts) =
            (self.fresh("wand", self.snapshots.sort), self.slot_sorts([&wand.left]));
        let left = self.next_variables(&sorts);
        let (applied, results) = self.wand_results(wand, snapshot, &left);
        self.around
            .packages
            .push(Outside { heap: Heap { seen: None, ..heap.clone() }, start: self.path.tip });
        let before = self.around.packages.clone();
        let ((), facts) = self.with_bound(&left, |this| {
            let right = this.prove_wand(env, wand, script, &left)?;
            let defined = this.terms.all_eq(&results, &right);
            this.assume(defined);
            Ok(())
        })?;
        // The facts rest on the left side, so they hold only once the wand is applied.
        let body = self.terms.implies(applied, facts);
        let fact = self.terms.forall(&left, &[[applied][..].into()], body);
        self.assume(fact);
        let mut outside = std::mem::take(&mut self.around.packages);
        for (after, before) in outside.iter_mut().zip(before) {
            after.heap = self.without_footprint(&before.heap, &after.heap, &left);
        }
        *heap = outside.pop().map(|own| own.heap).unwrap_or_default();
        self.around.packages = outside;
        self.add(env, heap, &Region::point(family, &args, Term::WRITE), Some(snapshot));
        Ok(())
    }

    /// Runs a `package` for one left side, and gives the slots of the right side.
    fn prove_wand(
        &mut self,
        env: Env,
        wand: &'p Wand,
        script: &'p [Stmt],
        left: &[Term],
    ) -> Walk<Args> {
        let (store, olds) = (env.store.clone(), env.olds.clone());
        let (mut state, site) = (State { store, olds, ..State::default() }, env.site);
        let [left_side, right_side] = [&wand.left, &wand.right].map(std::slice::from_ref);
        self.step(&mut state, Step::Inhale(left_side, Role::WandLeft(wand)), |this, state| {
            let (env, mut heap) = (state.env(site.what, site.span), state.heap.clone());
            this.transfer(env, &mut heap, &wand.left, &mut Transfer::of(left))?;
            state.heap = heap;
            Ok(())
        })?;
        state.olds = state.olds.with(When::Lhs, &state.heap);
        let (start, mut alone) = (state.clone(), State { heap: Heap::default(), ..state.clone() });
        self.aside(Term::TRUE, |this| {
            this.step(&mut alone, Step::Inhale(right_side, Role::WandRight(wand)), |this, state| {
                let env = state.env(What::WandNotWellformed, site.span);
                this.transfer(env, &mut state.heap.clone(), &wand.right, &mut Transfer::inward())
            })
        })?;
        let rigour = if depends_on_context(right_side) { Rigour::Full } else { Rigour::Trusting };
        let mut end = State { heap: self.run_script(state, script)?.heap, ..start };
        let mut slots = Args::new();
        self.step(&mut end, Step::Exhale(right_side, Role::WandRight(wand)), |this, state| {
            let mut heap = Heap { seen: Some(Rc::new(state.heap.clone())), ..state.heap.clone() };
            let mut transfer = Transfer::outward(Removal::Lasting).with_slots();
            let env = state.env(site.what, site.span).relaxed(rigour);
            this.transfer(env, &mut heap, &wand.right, &mut transfer)?;
            (state.heap, slots) = (Heap { seen: None, ..heap }, transfer.into_slots());
            Ok(())
        })?;
        Ok(slots)
    }
}
