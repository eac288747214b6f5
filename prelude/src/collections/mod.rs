//! Sequences, sets, multisets and maps, as axioms over uninterpreted sorts.
//!
//! The four `.theory` files hold the axioms, and `template` reads them. `instance` builds a theory
//! at one sort, as far as it is used. This file turns Viper's operations into the theories' terms.

mod instance;
mod template;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use rustc_hash::FxHashMap;
use smt::{Sort, Term, Terms};

use instance::Instance;
use template::Theory;

/// A family of collections.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// `Seq[T]`.
    Seq,
    /// `Set[T]`.
    Set,
    /// `Multiset[T]`.
    Multiset,
    /// `Map[K, V]`.
    Map,
}

impl Kind {
    fn theory(self) -> &'static Theory {
        static THEORIES: [LazyLock<Theory>; 4] = [
            LazyLock::new(|| Theory::read(include_str!("seq.theory"))),
            LazyLock::new(|| Theory::read(include_str!("set.theory"))),
            LazyLock::new(|| Theory::read(include_str!("multiset.theory"))),
            LazyLock::new(|| Theory::read(include_str!("map.theory"))),
        ];
        &THEORIES[self as usize]
    }
}

/// An operation on collections. Its arguments come in the order of Viper's source text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// `|c|`.
    Size,
    /// `x in c`: a count for a multiset, and membership of the keys for a map.
    In,
    /// `c[i]`, which is unspecified out of range.
    Index,
    /// `c[i := v]`, which is unspecified out of a sequence's range.
    Update,
    /// `s ++ t`.
    Append,
    /// `s[..n]`, with `n` clamped.
    Take,
    /// `s[n..]`, with `n` clamped.
    Drop,
    /// `a union b`.
    Union,
    /// `a intersection b`.
    Intersection,
    /// `a setminus b`.
    Minus,
    /// `a subset b`.
    Subset,
    /// `domain(m)`.
    Keys,
    /// `range(m)`.
    Values,
    /// `a == b`, with extensionality.
    Equal,
}

impl Operation {
    /// Its function in the theories.
    fn name(self) -> &'static str {
        match self {
            Operation::Size => "size",
            Operation::In => "in",
            Operation::Index => "index",
            Operation::Update => "update",
            Operation::Append => "append",
            Operation::Take => "take",
            Operation::Drop => "drop",
            Operation::Union => "union",
            Operation::Intersection => "intersection",
            Operation::Minus => "minus",
            Operation::Subset => "subset",
            Operation::Keys => "keys",
            Operation::Values => "values",
            Operation::Equal => "equal",
        }
    }
}

/// The collection sorts of one [`Terms`]. Its methods panic on arguments that are ill-typed.
#[derive(Clone, Default)]
pub struct Collections {
    sorts: FxHashMap<(Kind, Vec<Sort>), Sort>,
    instances: FxHashMap<Sort, Instance>,
}

impl Collections {
    /// The sort of collections of these elements, or of maps with these keys and values.
    pub fn sort(&mut self, terms: &mut Terms, kind: Kind, arguments: &[Sort]) -> Sort {
        *self.sorts.entry((kind, arguments.to_vec())).or_insert_with(|| {
            let sort = terms.declare_sort(&format!("{kind:?}"));
            self.instances.insert(sort, Instance::new(kind, arguments));
            sort
        })
    }

    /// The family of a sort, if it is a collection's.
    pub fn kind(&self, sort: Sort) -> Option<Kind> {
        self.instances.get(&sort).map(|instance| instance.kind)
    }

    /// The sort of a collection's elements, or those of a map's keys and values.
    pub fn arguments(&self, sort: Sort) -> Option<&[Sort]> {
        self.instances.get(&sort).map(|instance| &instance.arguments[..])
    }

    /// The collection of these elements. A map takes keys and values in turn; a later key wins.
    pub fn literal(&mut self, terms: &mut Terms, sort: Sort, elements: &[Term]) -> Term {
        match (self.kind(sort), elements) {
            (_, []) => self.call(terms, sort, "empty", &[]),
            (Some(Kind::Map), _) => {
                let empty = self.literal(terms, sort, &[]);
                elements.chunks(2).fold(empty, |map, entry| {
                    self.call(terms, sort, "update", &[map, entry[0], entry[1]])
                })
            }
            (_, [_]) => self.call(terms, sort, "single", elements),
            (kind, [first, rest @ ..]) => {
                let first = self.literal(terms, sort, &[*first]);
                rest.iter().fold(first, |whole, &element| {
                    if kind == Some(Kind::Seq) {
                        let last = self.literal(terms, sort, &[element]);
                        self.call(terms, sort, "append", &[whole, last])
                    } else {
                        self.call(terms, sort, "insert", &[whole, element])
                    }
                })
            }
        }
    }

    /// `[low..high)`.
    pub fn range(&mut self, terms: &mut Terms, low: Term, high: Term) -> Term {
        let sort = self.sort(terms, Kind::Seq, &[Sort::INT]);
        self.call(terms, sort, "range", &[low, high])
    }

    /// The value of an operation.
    pub fn apply(&mut self, terms: &mut Terms, operation: Operation, args: &[Term]) -> Term {
        let place = usize::from(operation == Operation::In);
        let sort = terms.sort(args[place]);
        if self.kind(sort) == Some(Kind::Map)
            && matches!(operation, Operation::Size | Operation::In)
        {
            let mut args = args.to_vec();
            args[place] = self.call(terms, sort, "keys", &[args[place]]);
            return self.apply(terms, operation, &args);
        } else if operation == Operation::In && self.is_range(terms, args[1]) {
            let bounds = terms.parts(args[1]).1;
            return self.call(terms, sort, "between", &[args[0], bounds[0], bounds[1]]);
        }
        self.call(terms, sort, operation.name(), args)
    }

    /// The term that stands for an operation at the top of a user's trigger.
    pub fn trigger(&mut self, terms: &mut Terms, operation: Operation, args: &[Term]) -> Term {
        match (operation, args) {
            (Operation::In, &[_, within])
                if self.kind(terms.sort(within)) == Some(Kind::Seq)
                    && !self.is_range(terms, within) =>
            {
                self.call(terms, terms.sort(within), "seen", args)
            }
            _ => self.apply(terms, operation, args),
        }
    }
}
