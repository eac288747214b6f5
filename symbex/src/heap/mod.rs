//! The symbolic heap.
//!
//! A [`Chunk`] is an [`Extent`] of permission with a value. An extent is an amount at one location
//! or an amount at every location, so ordinary and quantified chunks, of fields, predicates and
//! wands, are cases of one thing. [`Heaps`] has the operations. They take terms, never expressions.
//!
//! - `region` turns a quantified permission into an extent, with the inverse functions of `inverse`
//!   and `radix`. `indices` restates it for each slot of an array.
//! - `select` finds the chunks that serve a request, for `add`, `remove`, `summarise` and `write`.
//! - `merge` joins two heaps, and `nesting` ranks the instances of recursive predicates.
//! - `borrow` fills the heap of a `package`, and `footprint` says what that leaves outside.

mod add;
mod borrow;
mod footprint;
mod indices;
mod inverse;
mod merge;
mod nesting;
mod radix;
mod region;
mod remove;
mod select;
mod summarise;
mod write;

use std::rc::Rc;

use im::shared_ptr::RcK;
use prelude::amounts::only_if;
use prelude::snapshots::{reserved, variables};
use rustc_hash::FxHashMap;
use silver::ir::{FieldId, PredicateId, Program};
use smt::{Args, Sort, Term, Terms};

use crate::outcome::Options;
use crate::prover::{Proof, Prover, Scopes};
use crate::theory::Theory;

pub use borrow::Outside;
pub use inverse::Inverse;
pub use merge::Counterparts;
pub use region::{Inversion, Locations, Region};
pub use remove::{Removal, ToRemove};
pub use select::{Need, Request, Shortfall};

/// A persistent ordered map.
pub type Ordered<K, V> = im::GenericOrdMap<K, V, RcK>;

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

impl Chunk {
    /// The same with another amount.
    fn with_amount(&self, amount: Term) -> Chunk {
        Chunk { extent: Extent { amount, ..self.extent.clone() }, ..*self }
    }
}

/// The chunks, by family. Cloning costs O(1).
#[derive(Clone, Default)]
pub struct Heap {
    /// No family has an empty list.
    pub families: Ordered<Family, Rc<Vec<Chunk>>>,
    /// During a statement of a proof script: the heap at its start, with all that has been brought
    /// in from outside since.
    pub at_start: Option<Rc<Heap>>,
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
        self.at_start.as_deref().unwrap_or(start)
    }
}

/// What the operations on heaps keep from one call to the next.
#[derive(Default)]
pub struct HeapContext {
    /// The number of chunks and of epochs so far.
    chunks: u32,
    epochs: u32,
    inverses: FxHashMap<Vec<Term>, Rc<Inverse>>,
    packages: Vec<Outside>,
    /// Under [`Trust::Unlisted`]: what a client needs in order to explain a failure.
    inversions: Vec<Inversion>,
    shortfall: Option<Shortfall>,
}

impl HeapContext {
    /// Forgets what belongs to the last attempt at a member.
    pub fn begin_attempt(&mut self) {
        (self.epochs, self.packages, self.inversions, self.shortfall) = Default::default();
    }

    /// The `package`s whose scripts are running, outermost first.
    pub fn packages(&self) -> &[Outside] {
        &self.packages
    }

    /// Goes over to other `package`s, and gives those that were running.
    pub fn set_packages(&mut self, packages: Vec<Outside>) -> Vec<Outside> {
        std::mem::replace(&mut self.packages, packages)
    }

    /// The quantified permissions that have been inverted since the last call.
    pub fn take_inversions(&mut self) -> Vec<Inversion> {
        std::mem::take(&mut self.inversions)
    }

    /// The request that failed since the last call, if one did.
    pub fn take_shortfall(&mut self) -> Option<Shortfall> {
        self.shortfall.take()
    }
}

/// The operations on heaps.
pub struct Heaps<'a, 'p> {
    program: &'p Program,
    options: &'p Options,
    terms: &'a mut Terms,
    theory: &'a mut Theory<'p>,
    proof: &'a mut Proof<'p>,
    context: &'a mut HeapContext,
}

impl<'a, 'p> Heaps<'a, 'p> {
    /// The operations, on the path that a proof has in hand.
    pub fn new(
        (program, options): (&'p Program, &'p Options),
        terms: &'a mut Terms,
        theory: &'a mut Theory<'p>,
        proof: &'a mut Proof<'p>,
        context: &'a mut HeapContext,
    ) -> Self {
        Heaps { program, options, terms, theory, proof, context }
    }
}

impl<'p> Scopes<'p> for Heaps<'_, 'p> {
    fn prover(&mut self) -> Prover<'_, 'p> {
        Prover::new(self.options, self.terms, self.theory, self.proof)
    }
}

impl Heaps<'_, '_> {
    /// The sort of a family's values.
    pub(crate) fn value_sort(&mut self, family: Family) -> Sort {
        match family {
            Family::Field(field) => self.theory.sort(self.terms, &self.program[field].ty),
            _ => self.theory.snapshots.sort,
        }
    }

    /// A chunk with a new id.
    fn chunk(&mut self, extent: Extent, value: Term) -> Chunk {
        self.context.chunks += 1;
        Chunk { id: self.context.chunks, extent, value }
    }

    /// Whether two locations are the same.
    fn same_location(&mut self, a: &[Term], b: &[Term]) -> Term {
        let parts: Args = a
            .iter()
            .zip(b)
            .map(|(&a, &b)| self.theory.extensionally_equal(self.terms, a, b))
            .collect();
        let equal = self.terms.and(&parts);
        self.prover().settle(equal)
    }

    /// The amount that an extent has at a location.
    pub(crate) fn amount_at(&mut self, extent: &Extent, args: &[Term]) -> Term {
        if extent.quantified {
            let formals = formals(self.terms, args);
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
            let formals = formals(self.terms, args);
            value = self.terms.substitute(value, &formals, args);
        }
        self.prover().resolve(value)
    }

    /// The location that an extent's amount and value are terms over.
    pub(crate) fn own_location(&mut self, extent: &Extent) -> Args {
        if extent.quantified { formals(self.terms, &extent.args) } else { extent.args.clone() }
    }
}

/// The variables by which a quantified chunk names a location like `args`.
pub fn formals(terms: &mut Terms, args: &[Term]) -> Args {
    let sorts = terms.sorts_of(args);
    variables(terms, reserved::FORMALS, &sorts)
}
