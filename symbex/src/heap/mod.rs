//! The symbolic heap.
//!
//! A [`Chunk`] is an [`Extent`] of permission with a value. An extent is an amount at one location
//! or an amount at every location, so ordinary and quantified chunks, of fields, predicates and
//! wands, are cases of one thing. `region` turns a quantified permission into an extent, with the
//! inverse functions of `invert` and `radix`. `select` finds the chunks that serve a request. `read` (the
//! paper's `summarise`), `add` and `remove` are the operations, over the arithmetic of `prelude::amounts`.
//! `merge` joins two heaps, and `borrow` fills the heap of a `package`.

mod add;
mod borrow;
mod invert;
mod merge;
mod radix;
mod read;
mod region;
mod remove;
mod select;

use std::rc::Rc;

use prelude::snapshots::variables;
use silver::ir::{FieldId, PredicateId};
use smt::{Args, Sort, Term};

pub use borrow::Outside;
pub use invert::Inverse;
pub use merge::Counterparts;
pub use prelude::amounts::{Amount, choice, guarded, is_some, only_if};
pub use region::{Inversion, Locations, Quantification, Region};
pub use remove::{Demand, Removal};
pub use select::{Need, Request};
pub use smt::digits::Domain;

use crate::state::Ordered;
use crate::verifier::Executor;
use crate::vocabulary::reserved;

/// A kind of thing to which permission is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Family {
    /// A field.
    Field(FieldId),
    /// A predicate.
    Predicate(PredicateId),
    /// The wands of one shape.
    Wand(usize),
}

/// How much permission there is to the locations of one family.
#[derive(Clone, PartialEq)]
pub struct Extent {
    /// The location. If the extent is quantified, this only hints at what its locations look
    /// like: a variable in it stands for anything.
    pub args: Args,
    /// Whether `amount` speaks of every location, as a term over the formals.
    pub quantified: bool,
    /// The amount, which is never negative.
    pub amount: Term,
}

/// Permission to some locations, with their values.
#[derive(Clone, PartialEq)]
pub struct Chunk {
    /// Stays the same while amounts and values change, and is unique in a heap.
    pub id: u32,
    /// The permission.
    pub extent: Extent,
    /// The value or snapshot, over the formals if the extent is quantified. It means nothing
    /// where the amount is zero.
    pub value: Term,
}

/// The chunks, by family. Cloning costs O(1).
#[derive(Clone, Default)]
pub struct Heap {
    /// No family has an empty list.
    pub families: Ordered<Family, Rc<Vec<Chunk>>>,
    /// During a statement of a proof script: the heap at its start, with all that has been brought
    /// in from outside since.
    pub seen: Option<Rc<Heap>>,
    /// Stays the same for as long as no value can have changed, if that is being tracked.
    pub epoch: Option<u32>,
}

impl Heap {
    /// The chunks of a family, oldest first.
    pub fn chunks(&self, family: Family) -> &[Chunk] {
        self.families.get(&family).map_or(&[], |chunks| chunks)
    }

    /// Changes the chunks of a family, and drops those that are left with nothing.
    pub fn edit(&mut self, family: Family, change: impl FnOnce(&mut Vec<Chunk>)) {
        let chunks = Rc::make_mut(self.families.entry(family).or_default());
        change(chunks);
        chunks.retain(|chunk| chunk.extent.amount != Term::NONE);
        if chunks.is_empty() {
            self.families.remove(&family);
        }
    }

    /// Puts a chunk in the place of the one with its id.
    pub fn replace(&mut self, family: Family, chunk: Chunk) {
        self.edit(family, |chunks| {
            if let Some(place) = chunks.iter_mut().find(|old| old.id == chunk.id) {
                *place = chunk;
            }
        });
    }

    /// The heap from before the running exhale, which is `start` unless more has been brought in.
    pub fn before_exhale<'a>(&'a self, start: &'a Heap) -> &'a Heap {
        self.seen.as_deref().unwrap_or(start)
    }
}

impl Executor<'_, '_> {
    /// The variables by which a quantified chunk names a location like `args`.
    pub(crate) fn formals(&mut self, args: &[Term]) -> Args {
        let sorts = self.terms.sorts_of(args);
        variables(self.terms, reserved::FORMALS, &sorts)
    }

    /// The sort of a family's values.
    pub(crate) fn value_sort(&mut self, family: Family) -> Sort {
        match family {
            Family::Field(field) => self.sort(&self.program[field].ty),
            _ => self.snapshots.sort,
        }
    }

    /// A chunk with a new id.
    pub(crate) fn chunk(&mut self, extent: Extent, value: Term) -> Chunk {
        self.vocabulary.chunks += 1;
        Chunk { id: self.vocabulary.chunks, extent, value }
    }

    /// Whether two locations are the same.
    pub(crate) fn same_location(&mut self, a: &[Term], b: &[Term]) -> Term {
        let parts: Args = a.iter().zip(b).map(|(&a, &b)| self.extensionally_equal(a, b)).collect();
        let equal = self.terms.and(&parts);
        self.settle(equal)
    }

    /// The amount that an extent has at a location.
    pub(crate) fn amount_at(&mut self, extent: &Extent, args: &[Term]) -> Term {
        if extent.quantified {
            let formals = self.formals(args);
            self.terms.substitute(extent.amount, &formals, args)
        } else {
            let same = self.same_location(&extent.args, args);
            only_if(self.terms, same, extent.amount)
        }
    }

    /// The value that a chunk has at a location, if it has permission there.
    pub(crate) fn value_at(&mut self, chunk: &Chunk, args: &[Term]) -> Term {
        let mut value = chunk.value;
        if chunk.extent.quantified {
            let formals = self.formals(args);
            value = self.terms.substitute(value, &formals, args);
        }
        self.path.known.resolve(self.terms, value)
    }

    /// The location that an extent's amount and value are terms over.
    pub(crate) fn own_location(&mut self, extent: &Extent) -> Args {
        if extent.quantified { self.formals(&extent.args) } else { extent.args.clone() }
    }
}
