//! Values, heaps and states.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use silver::ast::{Binding, Collection, Name, Type, TypeKind};

use super::wand::Promise;
use super::{Run, Stop, suppose};

/// A permission, in units of `1 / WHOLE`.
pub type Amount = i128;
pub const WHOLE: Amount = 1 << 60;

pub fn product(a: Amount, b: Amount) -> Run<Amount> {
    let exact = a.checked_mul(b).ok_or(Stop::Abandoned)?;
    suppose(exact % WHOLE == 0).map(|()| exact / WHOLE)
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    Bool(bool),
    Int(i64),
    Perm(Amount),
    Null,
    /// Object `n` is also `slot(n)`.
    Object(i64),
    Set(BTreeSet<Value>),
    Seq(Vec<Value>),
}

/// A field with its receiver, or a predicate with its arguments.
pub type Location = (Name, Vec<Value>);
pub type Mask = BTreeMap<Location, Amount>;
pub type Store = BTreeMap<Name, Value>;

/// A stream of pseudo-random numbers.
pub struct Dice(rustc_hash::FxHasher);

impl Dice {
    pub fn new(seed: impl Hash) -> Dice {
        let mut hasher = rustc_hash::FxHasher::default();
        seed.hash(&mut hasher);
        Dice(hasher)
    }

    pub fn below(&mut self, limit: u64) -> u64 {
        self.0.write_u64(self.0.finish());
        (self.0.finish() >> 8) % limit
    }

    /// A small value of the type.
    pub fn value(&mut self, ty: &Type) -> Value {
        match &ty.kind {
            TypeKind::Bool => Value::Bool(self.below(2) == 0),
            TypeKind::Int => Value::Int([-1, 0, 0, 1, 1, 2, 2, 3][self.below(8) as usize]),
            TypeKind::Perm => Value::Perm([-1, 0, 1, 2, 2, 3, 4, 6][self.below(8) as usize] << 58),
            TypeKind::Ref => match self.below(6) {
                0 => Value::Null,
                n => Value::Object(n as i64 - 1),
            },
            TypeKind::Collection(kind, element) => {
                let elements = (0..self.below(4)).map(|_| self.value(element));
                match kind {
                    Collection::Set => Value::Set(elements.collect()),
                    _ => Value::Seq(elements.collect()),
                }
            }
            other => panic!("the interpreter has no values of {other:?}"),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Heap {
    pub mask: Mask,
    pub values: BTreeMap<Location, Value>,
    /// Decides the value of every location that is not in `values`.
    pub seed: u64,
    pub wands: Vec<Rc<Promise>>,
    /// Whether the mask may include the footprint of a wand.
    pub inexact: bool,
    /// How many wildcards have come or gone.
    pub wildcards: u32,
}

impl Heap {
    pub fn held(&self, location: &Location) -> Amount {
        self.mask.get(location).copied().unwrap_or(0)
    }
}

pub fn add(mask: &mut Mask, more: impl IntoIterator<Item = (Location, Amount)>) {
    for (location, amount) in more {
        *mask.entry(location).or_default() += amount;
    }
    mask.retain(|_, amount| *amount != 0);
}

/// One moment of one execution.
#[derive(Clone, Debug, Default)]
pub struct State {
    pub(super) store: Store,
    pub(super) types: Rc<BTreeMap<Name, Type>>,
    pub(super) heap: Heap,
    /// What the enclosing loops keep out of reach.
    pub(super) frame: Mask,
    /// The heaps at labels; that of plain `old` has none.
    pub(super) olds: BTreeMap<Option<Name>, Rc<Heap>>,
}

impl State {
    /// A state that holds nothing, with any values for these variables.
    pub fn new<'a>(variables: impl Iterator<Item = &'a Binding>, dice: &mut Dice) -> State {
        let types: BTreeMap<_, _> =
            variables.map(|it| (it.name.name.clone(), it.ty.clone())).collect();
        let store = types.iter().map(|(name, ty)| (name.clone(), dice.value(ty))).collect();
        State { store, types: Rc::new(types), ..State::default() }
    }

    /// Makes the present heap the one that plain `old` means.
    pub fn begin(&mut self) {
        self.olds.insert(None, Rc::new(self.heap.clone()));
    }
}
