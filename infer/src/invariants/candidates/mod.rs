//! Guesses at invariants, from the contract and the loop's own text.
//!
//! `summary` gathers what the guesses are made of. `permissions` proposes the permissions, `ground`
//! the facts without a quantifier and the contract's clauses adapted to the loop, `equations` how
//! far a value has been computed, and `regions` the facts about a part of an array or of a list.

mod equations;
mod ground;
mod permissions;
mod regions;
mod summary;

use indexmap::IndexSet;

pub use self::permissions::Preference;
pub use self::summary::Summary;
use super::formula::{Conjunct, Formula, Symbol};
use super::search::{Clause, Invariants};

/// The most facts of one kind that are proposed for one loop.
const MOST_FACTS: usize = 600;

/// The largest fact that is proposed.
const LARGEST_FACT: u32 = 120;

/// The candidates of one loop.
#[derive(Clone, Default, PartialEq)]
pub struct Candidates {
    /// Each is taken if the earlier ones have left enough.
    pub permissions: Vec<Formula>,
    pub facts: Vec<Formula>,
}

/// Which facts to propose.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Breadth {
    /// Bounds, relations of counters, what is unchanged, and the contract adapted to the loop.
    Cheap,
    /// Also equations for a partial result, and what the loop tests or writes, for each range that
    /// its counters mark off.
    Regions,
    /// The same for elements that have moved, in place of the claims about pairs. Together, the two
    /// would give the solver ever more pairs.
    Shifts,
}

impl Candidates {
    pub fn of(clauses: &[Clause]) -> Candidates {
        let formulas = clauses.iter().filter_map(Clause::formula).cloned();
        let (permissions, facts) = formulas.partition(Formula::is_spatial);
        Candidates { permissions, facts }
    }

    pub fn of_each(invariants: &Invariants) -> Vec<Candidates> {
        invariants.iter().map(|it| Candidates::of(it)).collect()
    }

    pub fn clauses(&self) -> Vec<Clause> {
        let permissions = self.permissions.iter().cloned().map(Clause::Permission);
        permissions.chain(self.facts.iter().cloned().map(Clause::Fact)).collect()
    }

    /// Leaves out the facts that are a known one with more guards.
    pub fn prune(&mut self, known: &Candidates) {
        let known: Vec<Conjunct> = known.facts.iter().map(Conjunct::of).collect();
        let is_weaker = |conjunct: &Conjunct, other: &Conjunct| {
            let has = |own: &[Formula], all: &[Formula]| all.iter().all(|it| own.contains(it));
            conjunct != other
                && (&conjunct.vars, &conjunct.body) == (&other.vars, &other.body)
                && has(&conjunct.guards, &other.guards)
                && has(&conjunct.conditions, &other.conditions)
        };
        self.facts.retain(|fact| {
            let conjunct = Conjunct::of(fact);
            conjunct.vars.is_empty() || !known.iter().any(|other| is_weaker(&conjunct, other))
        });
    }

    pub fn add(&mut self, facts: impl IntoIterator<Item = Formula>) {
        let all: IndexSet<Formula> = self.facts.drain(..).chain(facts).collect();
        self.facts = all.into_iter().collect();
    }
}

/// The candidates of every loop. An inner loop may have to carry the guesses of the loop around it.
pub fn propose(summaries: &[Summary], preference: Preference, breadth: Breadth) -> Vec<Candidates> {
    let (mut all, mut raw): (Vec<Candidates>, Vec<Vec<Formula>>) = Default::default();
    for (head, summary) in summaries.iter().enumerate() {
        let mut own = Candidates::default();
        let outer = summary.loops.outer(head);
        let mut guesses = Vec::new();
        if summary.head.site.is_some() {
            own.permissions = permissions::propose(summary, preference);
            let mut kinds = vec![ground::propose(summary, &own.permissions)];
            if breadth != Breadth::Cheap {
                let outer = outer.map(|outer| &summaries[outer]);
                kinds.push(equations::propose(summary));
                kinds.push(regions::propose(summary, outer, &own.permissions, breadth));
            }
            if let Some(outer) = outer {
                kinds.extend([raw[outer].clone(), ground::continued(summary, &raw[outer])]);
            }
            for kind in &kinds {
                own.add(usable(summary, &own.permissions, kind));
            }
            guesses = kinds.concat();
        }
        raw.push(guesses);
        all.push(own);
    }
    all
}

/// The guesses that the loop can name and could affect, each with the `unfolding` that it needs.
fn usable(summary: &Summary, permissions: &[Formula], guesses: &[Formula]) -> Vec<Formula> {
    let held = permissions.iter().chain(&summary.head.own);
    let direct: Vec<Symbol> = held.clone().filter_map(Formula::family).collect();
    let inside =
        |access| summary.loops.reader.unfolded(access).iter().filter_map(Formula::family).collect();
    let folded: Vec<(&Formula, Vec<Symbol>)> =
        held.map(|access| (access, inside(access))).collect();
    let mut found = IndexSet::new();
    for fact in guesses.iter().map(Formula::simplified) {
        let is_affected = fact.reads_heap() || fact.mentions(&summary.head.changed);
        if !is_affected || fact.size() > LARGEST_FACT || !summary.can_name(&fact) {
            continue;
        }
        let reads = bare_reads(&fact);
        if reads.iter().all(|field| direct.contains(field)) {
            found.insert(fact.clone());
        }
        for (access, inside) in
            folded.iter().filter(|it| reads.iter().any(|read| it.1.contains(read)))
        {
            if reads.iter().all(|field| direct.contains(field) || inside.contains(field)) {
                found.insert(unfolding(access, inside, &fact));
            }
        }
    }
    found.into_iter().take(MOST_FACTS).collect()
}

/// The fields that a formula reads in the current heap, outside any `unfolding`.
fn bare_reads(formula: &Formula) -> Vec<Symbol> {
    let own = formula.is_field().then(|| formula.symbol().clone());
    match formula.symbol() {
        Symbol::Old(_) | Symbol::Unfolding => Vec::new(),
        _ => formula.args().iter().flat_map(bare_reads).chain(own).collect(),
    }
}

/// The fact with a predicate unfolded around it, and inside each `old` that reads one of `fields`.
fn unfolding(access: &Formula, fields: &[Symbol], fact: &Formula) -> Formula {
    let wrap = |body: &Formula| {
        Formula::new(Symbol::Unfolding, vec![access.clone(), body.clone()], body.ty().clone())
    };
    wrap(&fact.rewrite(&mut |part| {
        let reads = || bare_reads(&part.args()[0]).iter().any(|field| fields.contains(field));
        (part.is_old() && reads()).then(|| part.map_args(wrap))
    }))
}
