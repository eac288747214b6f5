//! Values under which an obligation is false.
//!
//! `items` picks the values that are worth showing, among them the `readings` of the failing text.
//! `search` finds `values` for them and has the solver confirm those, and `note` writes them down.

mod items;
mod note;
mod readings;
mod search;
mod values;

use rustc_hash::FxHashMap;
use smt::{Number, Term};

pub use items::Items;
use items::{Group, Item};
pub use readings::name_readings;
use values::{Shape, Value};

/// Values that falsify an obligation.
pub struct Counterexample {
    values: FxHashMap<Term, Value>,
    shapes: FxHashMap<Term, Shape>,
    /// Whether operations on collections are shown in place of the collections, which are too large.
    shows_operations: bool,
    null: Term,
}

impl Counterexample {
    pub fn holds(&self, formula: Term) -> Option<bool> {
        if let Value::Truth(truth) = self.values.get(&formula)? { Some(*truth) } else { None }
    }

    pub fn number(&self, term: Term) -> Option<&Number> {
        if let Value::Number(value) = self.values.get(&term)? { Some(value) } else { None }
    }

    fn shows(&self, item: &Item) -> bool {
        match self.shows_operations {
            true => !item.is_collection,
            false => item.group != Group::Operation,
        }
    }
}
