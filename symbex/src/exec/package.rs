//! `package`: proves a wand for an arbitrary left side, and takes its footprint from the heap.

use std::rc::Rc;

use silver::analysis::depends_on_context;
use silver::ir::{AssertionKind, Node, Stmt, Wand, What, When};
use smt::{Args, Term};

use super::Executor;
use crate::client::{Role, Step};
use crate::heap::{Heap, Region, Removal};
use crate::prover::{Checks, Result, Scopes};
use crate::rules::{Env, State, Traversal};

impl<'p> Executor<'_, 'p> {
    /// Shows that any state with the left side, together with a part of the current one, has the
    /// right side, and exchanges that part for the wand.
    pub(super) fn package(
        &mut self,
        env: Env,
        heap: &mut Heap,
        wand: &'p Wand,
        script: &'p [Stmt],
    ) -> Result {
        let (family, args) = self.rules.locate_wand(env, wand)?;
        let sort = self.rules.theory.snapshots.sort;
        let snapshot = self.prover().fresh("wand", sort);
        let sorts = self.rules.theory.slot_sorts(self.rules.terms, [&wand.left]);
        let left = self.prover().next_variables(&sorts);
        let (applied, results) = self.rules.wand_results(wand, snapshot, &left);
        let before = self.rules.heaps().enter_package(heap);
        let ((), facts) = self.with_bound(&left, |this| {
            let right = this.prove_wand(env, wand, script, &left)?;
            let defined = this.rules.terms.all_eq(&results, &right);
            this.prover().assume(defined);
            Ok(())
        })?;
        // The facts rest on the left side, so they hold only once the wand is applied.
        let body = self.rules.terms.implies(applied, facts);
        let fact = self.rules.terms.forall(&left, &[[applied][..].into()], body);
        self.prover().assume(fact);
        *heap = self.rules.heaps().leave_package(before, &left);
        let region = Region::point(family, &args, Term::WRITE);
        self.rules.heaps().add(env.mode(), heap, &region, Some(snapshot));
        Ok(())
    }

    /// Runs a `package` for one left side, and gives the slots of the right side.
    fn prove_wand(
        &mut self,
        env: Env,
        wand: &'p Wand,
        script: &'p [Stmt],
        left: &[Term],
    ) -> Result<Args> {
        let (store, olds) = (env.store.clone(), env.olds.clone());
        let (mut state, site) = (State { store, olds, ..State::default() }, env.site);
        let [left_side, right_side] = [&wand.left, &wand.right].map(std::slice::from_ref);
        self.step(&mut state, Step::Inhale(left_side, Role::WandLeft(wand)), |this, state| {
            let (env, mut heap) = (state.env(site.what, site.span), state.heap.clone());
            this.rules.traverse(env, &mut heap, &wand.left, &mut Traversal::inhale_with(left))?;
            state.heap = heap;
            Ok(())
        })?;
        state.olds = state.olds.with(When::Lhs, &state.heap);
        let (start, mut alone) = (state.clone(), State { heap: Heap::default(), ..state.clone() });
        // The value of a `let` need not be framed by the right side. It is checked at the script's
        // end and again at `apply`, and where both hold a field or an instance they agree on it.
        // That is not so of wands, so the value may apply only those that the right side has.
        self.aside(Term::TRUE, |this| {
            this.step(&mut alone, Step::Inhale(right_side, Role::WandRight(wand)), |this, state| {
                let env = state.env(What::WandNotWellformed, site.span);
                let mut traversal = Traversal::inhale();
                traversal.open_lets = true;
                this.rules.traverse(env, &mut state.heap.clone(), &wand.right, &mut traversal)
            })
        })?;
        let mut is_let =
            |node| matches!(node, Node::Assertion(it) if matches!(it.kind, AssertionKind::Let(..)));
        let again = depends_on_context(right_side) || Node::Assertion(&wand.right).any(&mut is_let);
        let checks = if again { Checks::All } else { Checks::Claims };
        let mut end = State { heap: self.run_script(state, script)?.heap, ..start };
        let mut slots = Args::new();
        self.step(&mut end, Step::Exhale(right_side, Role::WandRight(wand)), |this, state| {
            let mut heap =
                Heap { at_start: Some(Rc::new(state.heap.clone())), ..state.heap.clone() };
            let mut traversal = Traversal::exhale(Removal::Lasting).with_slots();
            let env = state.env(site.what, site.span).relaxed(checks);
            this.rules.traverse(env, &mut heap, &wand.right, &mut traversal)?;
            (state.heap, slots) = (Heap { at_start: None, ..heap }, traversal.into_slots());
            Ok(())
        })?;
        Ok(slots)
    }
}
