//! The family, the arguments and the symbols of a wand.

use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use silver::analysis::{Hole, Outline, Shape};
use silver::ir::{Expr, Wand};
use smt::{Args, Sort, Symbol};

use crate::heap::Family;
use crate::state::{Env, Rigour};
use crate::verifier::{Executor, Walk};

/// The symbols of one shape. Each takes a wand's snapshot and the slots of its left side.
pub(super) struct WandSymbols {
    /// Whether the wand was applied to these slots.
    pub applied: Symbol,
    /// The slots of the right side.
    pub results: Vec<Symbol>,
}

/// The shapes met so far.
#[derive(Default)]
pub struct Shapes<'p> {
    numbers: FxHashMap<Shape, usize>,
    wands: IndexMap<*const Wand, (usize, Rc<Outline<'p>>)>,
    symbols: FxHashMap<usize, Rc<WandSymbols>>,
}

impl<'p> Shapes<'p> {
    /// The first wand of a shape, with its holes.
    pub fn example(&self, shape: usize) -> Option<(&'p Wand, Vec<&'p Expr>)> {
        let (_, first) = self.wands.values().find(|it| it.0 == shape)?;
        Some((first.wand, first.holes.iter().map(|hole| hole.expr).collect()))
    }
}

impl<'p> Executor<'_, 'p> {
    /// The number of a wand's shape, and its outline.
    fn outline(&mut self, wand: &'p Wand) -> (usize, Rc<Outline<'p>>) {
        let Shapes { numbers, wands, .. } = &mut self.vocabulary.shapes;
        let read = || {
            let (outline, next) = (Outline::of(self.program, wand), numbers.len());
            (*numbers.entry(outline.shape.clone()).or_insert(next), Rc::new(outline))
        };
        wands.entry(std::ptr::from_ref(wand)).or_insert_with(read).clone()
    }

    /// A wand's family, and its arguments: the values of its holes, and then its earlier heaps.
    pub(crate) fn locate_wand(&mut self, env: Env, wand: &'p Wand) -> Walk<(Family, Args)> {
        // A hole may stand under a condition, so nothing is checked about it and nothing learned.
        let ((shape, outline), env) = (self.outline(wand), env.relaxed(Rigour::Blind));
        let mut args = Args::new();
        for hole in &outline.holes {
            let (vars, store) = self.bind(env.store, &hole.vars);
            let (value, _) =
                self.with_bound(&vars, |this| this.eval(Env { store: &store, ..env }, hole.expr))?;
            args.push(if vars.is_empty() { value } else { self.value_map(&vars, value) });
        }
        for &when in &outline.heaps {
            let identity = env.olds.get(when).map(|old| old.identity.clone()).unwrap_or_default();
            args.push(*identity.get_or_init(|| self.terms.constant("heap", Sort::INT)));
        }
        Ok((Family::Wand(shape), args))
    }

    /// The sorts of a wand's arguments.
    pub(crate) fn wand_argument_sorts(&mut self, wand: &'p Wand) -> Vec<Sort> {
        let outline = self.outline(wand).1;
        let sort = |hole: &Hole| match (self.sorts_of_vars(&hole.vars), self.sort(&hole.expr.ty)) {
            (location, value) if location.is_empty() => value,
            (location, value) => self.snapshots.map_sort(self.terms, &location, value).sort,
        };
        outline.holes.iter().map(sort).chain(outline.heaps.iter().map(|_| Sort::INT)).collect()
    }

    pub(super) fn wand_symbols(&mut self, wand: &'p Wand) -> Rc<WandSymbols> {
        let shape = self.outline(wand).0;
        if let Some(symbols) = self.vocabulary.shapes.symbols.get(&shape) {
            return symbols.clone();
        }
        let params = [vec![self.snapshots.sort], self.slot_sorts([&wand.left])].concat();
        let results = self.slot_sorts([&wand.right]);
        let results =
            results.into_iter().map(|sort| self.terms.declare("result", &params, sort)).collect();
        let symbols = Rc::new(WandSymbols {
            applied: self.terms.declare("applied", &params, Sort::BOOL),
            results,
        });
        self.vocabulary.shapes.symbols.insert(shape, symbols.clone());
        symbols
    }
}
