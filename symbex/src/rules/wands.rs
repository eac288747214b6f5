//! Naming and applying magic wands.
//!
//! A wand's chunk is found by its shape and its arguments, as `silver::analysis::Outline` defines
//! them. Its snapshot stands for a function from the slots of the left side to those of the right.

use prelude::amounts::Amount;
use silver::ir::{Wand, When};
use smt::{Args, Sort, Term};

use super::Rules;
use super::assertions::Traversal;
use super::state::Env;
use crate::heap::{Family, Heap, Locations, Removal};
use crate::prover::{Checks, Result, Scopes};

impl<'p> Rules<'_, 'p> {
    /// A wand's family, and its arguments: the values of its holes, and then its earlier heaps.
    pub(crate) fn locate_wand(&mut self, env: Env, wand: &'p Wand) -> Result<(Family, Args)> {
        // A hole may stand under a condition, so nothing is checked about it and nothing learned.
        let ((shape, outline), env) = (self.theory.outline(wand), env.relaxed(Checks::NoSolver));
        let mut args = Args::new();
        for hole in &outline.holes {
            let (vars, store) = self.bind(env.store, &hole.vars);
            let (value, _) =
                self.with_bound(&vars, |this| this.eval(Env { store: &store, ..env }, hole.expr))?;
            args.push(match vars.is_empty() {
                true => value,
                false => self.theory.snapshots.value_map(self.terms, &vars, value),
            });
        }
        for &when in &outline.heaps {
            let identity = env.olds.get(when).map(|old| old.identity.clone()).unwrap_or_default();
            args.push(*identity.get_or_init(|| self.terms.constant("heap", Sort::INT)));
        }
        Ok((Family::Wand(shape), args))
    }

    /// Checks that each side of a wand frames itself, and is well-defined.
    pub(super) fn check_wand(&mut self, env: Env, wand: &'p Wand) -> Result {
        if env.checks == Checks::All {
            self.aside(Term::TRUE, |this| {
                let mut heap = Heap::default();
                this.inhale(env, &mut heap, &wand.left)?;
                let olds = env.olds.with(When::Lhs, &heap);
                let env = Env { olds: &olds, ..env };
                this.inhale(env, &mut Heap::default(), &wand.right)
            })?;
        }
        Ok(())
    }

    /// Gives up a wand and its left side for its right side.
    pub(crate) fn apply_wand(
        &mut self,
        env: Env,
        heap: &mut Heap,
        wand: &'p Wand,
        removal: Removal,
    ) -> Result {
        let (family, args) = self.locate_wand(env, wand)?;
        let locations = Locations::one(family, args, Amount::WRITE, wand.span);
        let (_, snapshot) = self.exhale_access(env, heap, &locations, Amount::WRITE, removal)?;
        let (start, mut traversal) = (heap.clone(), Traversal::exhale(removal).with_slots());
        self.traverse(env.in_heap(&start), heap, &wand.left, &mut traversal)?;
        let (applied, results) = self.wand_results(wand, snapshot, &traversal.into_slots());
        self.prover().assume(applied);
        heap.epoch = None;
        // Only a statement can borrow from outside a `package`, which adds to the left side's heap.
        let supplied =
            if removal == Removal::Lasting { heap.before_exhale(&start) } else { &start };
        let olds = env.olds.with(When::Lhs, supplied);
        let env = Env { olds: &olds, ..env };
        self.traverse(env, heap, &wand.right, &mut Traversal::inhale_with(&results))
    }

    /// The fact that a wand was applied to these slots, and the slots of its right side.
    pub(crate) fn wand_results(
        &mut self,
        wand: &'p Wand,
        snapshot: Term,
        left: &[Term],
    ) -> (Term, Args) {
        let (symbols, args) =
            (self.theory.wand_symbols(self.terms, wand), [&[snapshot], left].concat());
        let results = symbols.results.iter().map(|&result| self.terms.app(result, &args)).collect();
        (self.terms.app(symbols.applied, &args), results)
    }
}
