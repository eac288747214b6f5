//! Locations, heaps and states.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;

use silver::ast::{Binding, Name, Type};

use super::value::{Amount, Value, WHOLE};
use super::wands::Wand;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Field,
    Predicate,
    Wand,
}

/// A field with its receiver, a predicate with its arguments, or a wand's structure with the values
/// of its fixed parts.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Location {
    pub kind: Kind,
    pub name: Name,
    pub args: Vec<Value>,
}

pub type Mask = BTreeMap<Location, Amount>;
pub type Store = Rc<BTreeMap<Name, Value>>;

/// The store with these variables set too.
pub fn with(store: &Store, vars: &[Binding], values: &[Value]) -> Store {
    let mut store = store.clone();
    let names = vars.iter().map(|var| var.name.name.clone());
    Rc::make_mut(&mut store).extend(names.zip(values.iter().cloned()));
    store
}

/// Permissions and wands.
#[derive(Clone, Debug, Default)]
pub struct Holdings {
    pub mask: Mask,
    pub wands: Vec<Rc<Wand>>,
}

impl Holdings {
    pub fn amount(&self, location: &Location) -> Amount {
        if location.kind == Kind::Wand {
            return WHOLE
                * self.wands.iter().filter(|it| it.location == *location).count() as Amount;
        }
        self.mask.get(location).copied().unwrap_or(0)
    }

    pub fn is_empty(&self) -> bool {
        self.mask.is_empty() && self.wands.is_empty()
    }

    /// Adds an amount, which may be negative, of a field or a predicate.
    pub fn add(&mut self, location: &Location, amount: Amount) {
        match self.amount(location) + amount {
            0 => self.mask.remove(location),
            total => self.mask.insert(location.clone(), total),
        };
    }

    pub fn absorb(&mut self, other: &Holdings) {
        other.mask.iter().for_each(|(location, amount)| self.add(location, *amount));
        self.wands.extend(other.wands.iter().cloned());
    }

    /// The permissions, with those in the footprints of the wands.
    pub fn flattened(&self) -> Vec<(Location, Amount)> {
        let inside = self.wands.iter().flat_map(|wand| wand.footprint.flattened());
        self.mask.clone().into_iter().chain(inside).collect()
    }
}

/// The values of the fields, and of the instances of abstract predicates.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    pub values: Rc<BTreeMap<Location, Value>>,
    /// Decides the value of every location that is not in `values`.
    pub seed: u64,
}

impl Memory {
    pub fn write(&mut self, location: Location, value: Value) {
        Rc::make_mut(&mut self.values).insert(location, value);
    }
}

#[derive(Clone, Debug, Default)]
pub struct Heap {
    pub held: Holdings,
    pub memory: Memory,
    pub lender: Option<Box<Lender>>,
}

/// What surrounds a wand that is being packaged.
#[derive(Clone, Debug)]
pub struct Lender {
    /// What the footprint is taken from.
    pub held: Holdings,
    pub memory: Memory,
    /// The left side and the footprint so far, which have to fit together.
    pub supplied: Holdings,
    /// The variables at the `package`.
    pub store: Store,
    /// Whether a larger footprint could have ruled this left side out. All copies share it.
    pub contested: Rc<Cell<bool>>,
}

/// One moment of one execution.
#[derive(Clone, Debug, Default)]
pub struct State {
    pub(super) store: Store,
    pub(super) types: Rc<BTreeMap<Name, Type>>,
    pub(super) heap: Heap,
    /// What the enclosing loops and the callers keep out of reach.
    pub(super) frame: Holdings,
    /// The heaps at labels; that of plain `old` has none.
    pub(super) olds: Rc<BTreeMap<Option<Name>, Rc<Heap>>>,
    /// Decides what is fixed for a whole execution, such as the values of abstract functions.
    pub(super) world: u64,
    /// Whether a wand has been packaged. A verifier may put more into a footprint than we do, so
    /// that `perm` and `forperm` have no one value from then on.
    pub(super) inexact: bool,
    /// How many wildcards have come or gone.
    pub(super) wildcards: u32,
    /// Whether a side of a wand is being inhaled only to see that it frames itself.
    pub(super) checks_framing: bool,
    /// Whether this is inside a function, where any positive amount is as good as any other.
    pub in_function: bool,
    /// Whether a member that is running claims to terminate.
    pub terminating: bool,
    /// The member that is running, and how deep it has recursed.
    pub(super) recursion: (Name, usize),
}

impl State {
    /// Makes the present heap that of a label, or for `None` that of plain `old`.
    pub fn mark(&mut self, label: Option<&str>) {
        let heap = Rc::new(Heap { lender: None, ..self.heap.clone() });
        Rc::make_mut(&mut self.olds).insert(label.map(Name::from), heap);
    }

    /// The same values, with no permission at all.
    pub fn emptied(&self) -> State {
        let heap = Heap { memory: self.heap.memory.clone(), ..Heap::default() };
        State { heap, frame: Holdings::default(), ..self.clone() }
    }

    pub(super) fn set(&mut self, variable: &Name, value: Value) {
        Rc::make_mut(&mut self.store).insert(variable.clone(), value);
    }
}
