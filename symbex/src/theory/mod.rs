//! The symbols that stand for a program's names, made when first needed, with their fixed axioms.
//!
//! `domains` has the sorts and the domain functions, `functions` the program's own functions, and
//! `snapshots` the values of predicates and wands. Nothing
//! here depends on a state or a path, so it all lasts for a batch of members.

mod domains;
mod functions;
mod snapshots;

use std::rc::Rc;

use prelude::snapshots::{Snapshots, Tuple};
use prelude::{Collections, Operation};
use rustc_hash::FxHashMap;
use silver::analysis::{CallGraph, depends_on_context};
use silver::ir::{
    DomainFunctionId, DomainId, Expr, FunctionId, Member, PredicateId, Program, VarId, Wand,
};
use smt::{Args, Sort, Symbol, Term, Terms};

pub use functions::{FunctionSymbols, anything_in};
pub use snapshots::Shapes;

/// The symbols of one batch of members.
pub struct Theory<'p> {
    /// The background theory of sequences, sets, multisets and maps.
    pub collections: Collections,
    /// The background theory of snapshots and partial value maps.
    pub snapshots: Snapshots,
    program: &'p Program,
    calls: CallGraph,
    reference: Sort,
    null: Term,
    opened: Symbol,
    has_arrays: bool,
    domains: FxHashMap<DomainId, Sort>,
    domain_functions: FxHashMap<DomainFunctionId, Symbol>,
    unique_tags: FxHashMap<Sort, Symbol>,
    functions: FxHashMap<FunctionId, FunctionSymbols>,
    /// The function that each predicate of cleared arguments belongs to.
    clearances: FxHashMap<Symbol, Symbol>,
    /// The full symbol of each recursive function, by its limited twin.
    recursive: FxHashMap<Symbol, Symbol>,
    undefined: Vec<FunctionId>,
    tuples: FxHashMap<PredicateId, Rc<Tuple>>,
    ranks: FxHashMap<PredicateId, Symbol>,
    shapes: Shapes<'p>,
    contextual: FxHashMap<Member, bool>,
    unmatched: FxHashMap<Vec<VarId>, Symbol>,
}

/// What a symbol stands for. One with no meaning is a value of some state, or the prelude's.
#[derive(Clone)]
pub enum Meaning {
    /// A domain function.
    DomainFunction(DomainFunctionId),
    /// A function. Its own arguments come last, after the values of the heap that it depends on.
    Function(FunctionId),
    /// A name for this term, whose variables are the reserved parameters and then these formals.
    Summary(Term, Args),
    /// How deeply the instances inside a predicate instance are nested.
    Rank,
    /// A predicate that is only there to match triggers.
    Marker,
}

impl<'p> Theory<'p> {
    /// The symbols that every program has.
    pub fn new(terms: &mut Terms, program: &'p Program) -> Self {
        let snapshots = Snapshots::new(terms);
        let reference = terms.declare_sort("Ref");
        Theory {
            null: terms.constant("null", reference),
            opened: terms.declare("opened", &[snapshots.sort], Sort::BOOL),
            calls: CallGraph::new(program),
            has_arrays: false,
            program,
            snapshots,
            reference,
            collections: Default::default(),
            domains: Default::default(),
            domain_functions: Default::default(),
            unique_tags: Default::default(),
            functions: Default::default(),
            clearances: Default::default(),
            recursive: Default::default(),
            undefined: Default::default(),
            tuples: Default::default(),
            ranks: Default::default(),
            shapes: Default::default(),
            contextual: Default::default(),
            unmatched: Default::default(),
        }
    }

    /// How the functions and predicates depend on each other.
    pub fn calls(&self) -> &CallGraph {
        &self.calls
    }

    /// The sort of references.
    pub fn reference(&self) -> Sort {
        self.reference
    }

    /// `null`.
    pub fn null(&self) -> Term {
        self.null
    }

    /// The predicate that holds of a snapshot that was folded or unfolded.
    pub fn opened(&self) -> Symbol {
        self.opened
    }

    /// Whether a domain's axioms say how to take a reference apart into array and index.
    pub fn has_arrays(&self) -> bool {
        self.has_arrays
    }

    /// A function that has symbols but no axioms yet. The caller must give it those.
    pub fn next_undefined(&mut self) -> Option<FunctionId> {
        self.undefined.pop()
    }

    /// The first wand of a shape, with its holes.
    pub fn wand_of(&self, shape: usize) -> Option<(&'p Wand, Vec<&'p Expr>)> {
        self.shapes.example(shape)
    }
}

impl Theory<'_> {
    /// Whether a member's contract or predicate body has to be checked again wherever it is used.
    pub(crate) fn is_contextual(&mut self, member: Member) -> bool {
        let program = self.program;
        *self.contextual.entry(member).or_insert_with(|| match member {
            Member::Function(id) => depends_on_context(&program[id].requires),
            Member::Predicate(id) => depends_on_context(&program[id].body),
            Member::Method(id) => {
                depends_on_context(program[id].requires.iter().chain(&program[id].ensures))
            }
        })
    }

    /// The meanings of the symbols that have been made so far.
    pub(crate) fn meanings(&self) -> FxHashMap<Symbol, Meaning> {
        let mut all = FxHashMap::default();
        for (&id, &symbol) in &self.domain_functions {
            all.insert(symbol, Meaning::DomainFunction(id));
        }
        for (&id, symbols) in &self.functions {
            all.extend([symbols.full, symbols.limited].map(|it| (it, Meaning::Function(id))));
        }
        for (symbol, value, formals) in self.snapshots.summaries() {
            all.insert(symbol, Meaning::Summary(value, formals.clone()));
        }
        all.extend(self.ranks.values().map(|&it| (it, Meaning::Rank)));
        all.extend(self.clearances.keys().chain([&self.opened]).map(|&it| (it, Meaning::Marker)));
        all
    }

    /// Equality, by which collections with the same elements are equal.
    pub(crate) fn extensionally_equal(&mut self, terms: &mut Terms, a: Term, b: Term) -> Term {
        match self.collections.kind(terms.sort(a)) {
            Some(_) => self.collections.apply(terms, Operation::Equal, &[a, b]),
            None => terms.eq(a, b),
        }
    }
}
