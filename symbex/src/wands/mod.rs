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
use crate::heap::{Amount, Heap, Locations, Region, Removal};
use crate::state::{Env, Rigour, State};
use crate::verifier::{Verifier, Walk};

impl<'p> Verifier<'p> {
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
        let (before, mut transfer) = (heap.clone(), Transfer::outward(removal).with_slots());
        self.transfer(env.in_heap(&before), heap, &wand.left, &mut transfer)?;
        let (applied, results) = self.wand_results(wand, snapshot, &transfer.into_slots());
        self.assume(applied);
        let olds = env.olds.with(When::Lhs, &before);
        self.transfer(Env { olds: &olds, ..env }, heap, &wand.right, &mut Transfer::of(&results))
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
        let (rest, facts) = self.with_bound(&left, |this| {
            let (own, right) = this.prove_wand(env, heap, wand, script, &left)?;
            let defined = this.terms.all_eq(&results, &right);
            this.assume(defined);
            Ok(own.outer.filter(|_| !this.is_dead()))
        })?;
        // The facts rest on the left side, so they hold only once the wand is applied.
        let body = self.terms.implies(applied, facts);
        let fact = self.terms.forall(&left, &[[applied][..].into()], body);
        self.assume(fact);
        if let Some(rest) = rest {
            *heap = self.without_footprint(heap, &rest, &left);
        }
        self.add(env, heap, &Region::point(family, &args, Term::WRITE), Some(snapshot));
        Ok(())
    }

    /// Runs a `package` for one left side. Gives what is left, and the slots of the right side.
    fn prove_wand(
        &mut self,
        env: Env,
        outer: &Heap,
        wand: &'p Wand,
        script: &'p [Stmt],
        left: &[Term],
    ) -> Walk<(Heap, Args)> {
        // Each side must frame itself, or the right one could speak of what stays outside.
        let (mut heap, alone) = (Heap::default(), env.at(What::WandNotWellformed, env.site.span));
        self.transfer(alone, &mut heap, &wand.left, &mut Transfer::of(left))?;
        let olds = env.olds.with(When::Lhs, &heap);
        self.aside(Term::TRUE, |this| {
            this.transfer(
                Env { olds: &olds, ..alone },
                &mut Heap::default(),
                &wand.right,
                &mut Transfer::inward(),
            )
        })?;
        heap.outer = Some(Rc::new(outer.clone()));
        let state =
            State { store: env.store.clone(), heap, olds: olds.clone(), frames: Rc::default() };
        let before = self.run_script(state, script)?.heap;
        let (mut heap, mut transfer) =
            (before.clone(), Transfer::outward(Removal::Lasting).with_slots());
        let mut env = Env { olds: &olds, ..env }.in_heap(&before);
        if !crate::analysis::depends_on_context([&wand.right]) {
            env = env.relaxed(Rigour::Trusting);
        }
        self.transfer(env, &mut heap, &wand.right, &mut transfer)?;
        Ok((heap, transfer.into_slots()))
    }
}
