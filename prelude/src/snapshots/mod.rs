//! Snapshots and value maps: the values that a predicate, a wand or a function depends on.
//!
//! An assertion has one *slot* for each permission in its text. The slot of a field holds the
//! field's value, that of a predicate or a wand a snapshot, and that of a quantified permission a
//! partial value map. Where the permission is not held, a slot or an entry of a map has its sort's
//! default value, so equal heaps give equal slots.

mod definitions;

pub use definitions::{leaves, parameters};
use rustc_hash::FxHashMap;
use smt::{Args, Relevance, Sort, Symbol, Term, Terms};

/// Variables are numbered by how many are bound around them. These ranges are kept for others.
pub mod reserved {
    /// The parts of the location that a quantified chunk speaks of.
    pub const FORMALS: usize = 1 << 20;
    /// The parameters of a defined symbol.
    pub const PARAMETERS: usize = 2 << 20;
    /// Parts of a trigger that may match anything.
    pub const ANYTHING: usize = 3 << 20;
    /// A second copy of a quantifier's variables.
    pub const TWINS: usize = 4 << 20;
    /// The indices of an array's slot.
    pub const SLOTS: usize = 5 << 20;
}

/// The sort of the partial value maps from some locations to their values.
#[derive(Clone, Debug)]
pub struct MapSort {
    /// The sort.
    pub sort: Sort,
    /// `lookup(map, location…)`.
    pub lookup: Symbol,
    /// The parts of a location at which two different maps differ.
    difference: Vec<Symbol>,
}

/// How one predicate's snapshots are built and taken apart.
#[derive(Clone, Debug)]
pub struct Tuple {
    /// From the slots to the snapshot.
    pub make: Symbol,
    /// From the snapshot to each slot.
    pub slots: Vec<Symbol>,
}

/// The theory, declared as far as it is used.
pub struct Snapshots {
    /// The sort of snapshots.
    pub sort: Sort,
    maps: FxHashMap<(Vec<Sort>, Sort), MapSort>,
    defaults: FxHashMap<Sort, Term>,
    mentions: FxHashMap<Sort, Symbol>,
    /// The summaries and value maps, by the term that each names, its sort if a map, and its formals.
    defined: FxHashMap<(Term, Option<Sort>, Args), Symbol>,
}

/// One variable for each sort, numbered from `first`.
pub fn variables(terms: &mut Terms, first: usize, sorts: &[Sort]) -> Args {
    sorts.iter().zip(first as u32..).map(|(&sort, number)| terms.var(number, sort)).collect()
}

impl Snapshots {
    /// Declares the sort of snapshots.
    pub fn new(terms: &mut Terms) -> Snapshots {
        let (maps, defaults, mentions, defined) = Default::default();
        Snapshots { sort: terms.declare_sort("Snapshot"), maps, defaults, mentions, defined }
    }

    /// What a slot holds where there is no permission.
    pub fn default_value(&mut self, terms: &mut Terms, sort: Sort) -> Term {
        *self.defaults.entry(sort).or_insert_with(|| terms.constant("default", sort))
    }

    /// A fact that says nothing, but makes the solver aware of a term that may match a trigger.
    pub fn mention(&mut self, terms: &mut Terms, term: Term) -> Term {
        let sort = terms.sort(term);
        let declare = || terms.declare("mention", &[sort], Sort::BOOL);
        let symbol = *self.mentions.entry(sort).or_insert_with(declare);
        terms.app(symbol, &[term])
    }

    /// Whether [`Self::mention`] applies this symbol.
    pub fn is_mention(&self, symbol: Symbol) -> bool {
        self.mentions.values().any(|&it| it == symbol)
    }

    /// The maps from locations with these parts to values of that sort.
    pub fn map_sort(&mut self, terms: &mut Terms, location: &[Sort], value: Sort) -> &MapSort {
        self.maps.entry((location.to_vec(), value)).or_insert_with(|| {
            let sort = terms.declare_sort("ValueMap");
            let lookup = terms.declare("lookup", &[&[sort], location].concat(), value);
            let part = |&part: &Sort| terms.declare("difference", &[sort, sort], part);
            MapSort { sort, lookup, difference: location.iter().map(part).collect() }
        })
    }

    /// The map sort that this sort is, if any.
    pub fn as_map(&self, sort: Sort) -> Option<&MapSort> {
        self.maps.values().find(|map| map.sort == sort)
    }

    /// Declares the snapshots of a predicate whose slots have these sorts.
    pub fn tuple(&self, terms: &mut Terms, name: &str, sorts: &[Sort]) -> Tuple {
        let make = terms.declare(&format!("{name}.fold"), sorts, self.sort);
        let vars = variables(terms, 0, sorts);
        let made = terms.app(make, &vars);
        let mut slots = Vec::new();
        let mut facts = Args::new();
        for (index, &var) in vars.iter().enumerate() {
            slots.push(terms.declare(&format!("{name}.{index}"), &[self.sort], sorts[index]));
            let slot = terms.app(slots[index], &[made]);
            facts.push(terms.eq(slot, var));
        }
        let body = terms.and(&facts);
        let axiom = terms.forall(&vars, &[[made][..].into()], body);
        terms.axiom(axiom, Relevance::Triggered);
        slots.iter().enumerate().for_each(|(index, &slot)| terms.mark_inverse(make, index, slot));
        self.extensionality(terms, make);
        Tuple { make, slots }
    }

    /// Maps with equal entries are equal. The solver is made to compare only those that two
    /// applications of `function` take beside equal other arguments, since only they matter.
    pub fn extensionality(&self, terms: &mut Terms, function: Symbol) {
        let sorts = terms.signature(function).params.clone();
        let first = variables(terms, 0, &sorts);
        let (mut vars, mut second, mut facts) = (first.clone(), first.clone(), Args::new());
        for (index, &sort) in sorts.iter().enumerate() {
            let Some(map) = self.as_map(sort) else { continue };
            second[index] = terms.var(vars.len() as u32, sort);
            vars.push(second[index]);
            let pair = [first[index], second[index]];
            let place: Args = map.difference.iter().map(|&part| terms.app(part, &pair)).collect();
            let [a, b] = pair.map(|it| terms.app(map.lookup, &[&[it], &place[..]].concat()));
            let (agree, equal) = (terms.eq(a, b), terms.eq(pair[0], pair[1]));
            let differ = terms.not(agree);
            facts.push(terms.or(&[equal, differ]));
        }
        if !facts.is_empty() {
            let trigger = [terms.app(function, &first), terms.app(function, &second)];
            let body = terms.and(&facts);
            let axiom = terms.forall(&vars, &[trigger[..].into()], body);
            terms.axiom(axiom, Relevance::Triggered);
        }
    }
}
