//! The values of assertions, predicate instances and wands.
//!
//! An assertion has one *slot* for each access in its text. A predicate's snapshot is the tuple of
//! its body's slots. A wand's stands for a function from the slots of one side to those of the other.

use std::rc::Rc;

use indexmap::IndexMap;
use prelude::snapshots::Tuple;
use rustc_hash::FxHashMap;
use silver::analysis::{Hole, Outline, Shape, accesses};
use silver::ir::{Access, Assertion, Expr, PredicateId, Resource, Wand};
use smt::{Sort, Symbol, Term, Terms};

use super::Theory;

/// The symbols of one shape. Each takes a wand's snapshot and the slots of its left side.
pub struct WandSymbols {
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

impl<'p> Theory<'p> {
    /// The sorts of the slots of assertions: one for each access in their text.
    pub(crate) fn slot_sorts(
        &mut self,
        terms: &mut Terms,
        assertions: impl IntoIterator<Item = &'p Assertion>,
    ) -> Vec<Sort> {
        let accesses = accesses(assertions).into_iter();
        accesses.map(|(access, quantified)| self.slot_sort(terms, access, quantified)).collect()
    }

    fn slot_sort(&mut self, terms: &mut Terms, access: &'p Access, quantified: bool) -> Sort {
        let value = match &access.resource {
            Resource::Field(_, field) => self.sort(terms, &self.program[*field].ty),
            _ => self.snapshots.sort,
        };
        let location = match &access.resource {
            _ if !quantified => return value,
            Resource::Field(..) => vec![self.reference],
            Resource::Predicate(predicate, _) => {
                self.sorts_of_vars(terms, &self.program[*predicate].params)
            }
            Resource::Wand(wand) => self.wand_argument_sorts(terms, wand),
        };
        self.snapshots.map_sort(terms, &location, value).sort
    }

    /// A value where `held` holds, and its sort's default elsewhere.
    pub(crate) fn or_default(&mut self, terms: &mut Terms, held: Term, value: Term) -> Term {
        if held == Term::TRUE {
            return value;
        }
        let sort = terms.sort(value);
        let default = self.snapshots.default_value(terms, sort);
        terms.ite(held, value, default)
    }

    /// The constructor and the selectors of a predicate's snapshots.
    pub(crate) fn tuple(
        &mut self,
        terms: &mut Terms,
        id: PredicateId,
        body: &'p Assertion,
    ) -> Rc<Tuple> {
        if let Some(tuple) = self.tuples.get(&id) {
            return tuple.clone();
        }
        let (name, sorts) = (&self.program[id].header.name, self.slot_sorts(terms, [body]));
        let tuple = Rc::new(self.snapshots.tuple(terms, name, &sorts));
        self.tuples.insert(id, tuple.clone());
        tuple
    }

    /// How deep an instance unrolls. The first argument tells heaps apart.
    pub(crate) fn rank_of(&mut self, terms: &mut Terms, id: PredicateId, args: &[Term]) -> Term {
        let declare = || terms.declare("rank", &terms.sorts_of(args), Sort::INT);
        let rank = *self.ranks.entry(id).or_insert_with(declare);
        terms.app(rank, args)
    }

    /// The number of a wand's shape, and its outline.
    pub(crate) fn outline(&mut self, wand: &'p Wand) -> (usize, Rc<Outline<'p>>) {
        let Shapes { numbers, wands, .. } = &mut self.shapes;
        let read = || {
            let (outline, next) = (Outline::of(self.program, wand), numbers.len());
            (*numbers.entry(outline.shape.clone()).or_insert(next), Rc::new(outline))
        };
        wands.entry(std::ptr::from_ref(wand)).or_insert_with(read).clone()
    }

    /// The sorts of a wand's arguments.
    fn wand_argument_sorts(&mut self, terms: &mut Terms, wand: &'p Wand) -> Vec<Sort> {
        let outline = self.outline(wand).1;
        let sort = |hole: &Hole| {
            let (at, value) =
                (self.sorts_of_vars(terms, &hole.vars), self.sort(terms, &hole.expr.ty));
            if at.is_empty() { value } else { self.snapshots.map_sort(terms, &at, value).sort }
        };
        outline.holes.iter().map(sort).chain(outline.heaps.iter().map(|_| Sort::INT)).collect()
    }

    /// The symbols of a wand's shape.
    pub(crate) fn wand_symbols(&mut self, terms: &mut Terms, wand: &'p Wand) -> Rc<WandSymbols> {
        let shape = self.outline(wand).0;
        if let Some(symbols) = self.shapes.symbols.get(&shape) {
            return symbols.clone();
        }
        let params = [vec![self.snapshots.sort], self.slot_sorts(terms, [&wand.left])].concat();
        let results = self.slot_sorts(terms, [&wand.right]);
        let results =
            results.into_iter().map(|sort| terms.declare("result", &params, sort)).collect();
        let symbols = Rc::new(WandSymbols {
            applied: terms.declare("applied", &params, Sort::BOOL),
            results,
        });
        self.shapes.symbols.insert(shape, symbols.clone());
        symbols
    }
}
