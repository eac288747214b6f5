//! Guesses at invariants, from the contract and the loop's own text.
//!
//! `survey` gathers what the guesses are made of. `permissions` proposes the permissions, `ground`
//! the facts without a quantifier and the contract's clauses adapted to the loop, `equations` how
//! far a value has been computed, and `regions` the facts about a part of an array or of a list.

mod equations;
mod ground;
mod permissions;
mod regions;
mod survey;

use indexmap::IndexSet;

pub use self::permissions::Taste;
pub use self::survey::Survey;
use super::formula::{Formula, Head, Law};
use super::sift::permissions_of;
use super::walk::Clause;

/// The most facts of one kind that are proposed for one loop.
const MOST_FACTS: usize = 600;

/// The largest fact that is proposed.
const LARGEST_FACT: u32 = 120;

/// The candidates of one loop.
#[derive(Clone, Default, PartialEq)]
pub struct Pool {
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

impl Pool {
    pub fn of(clauses: &[Clause]) -> Pool {
        let facts = clauses.iter().filter(|it| it.is_fact()).filter_map(Clause::formula);
        Pool { permissions: permissions_of(clauses), facts: facts.cloned().collect() }
    }

    /// Leaves out the facts that are a known one with more guards.
    pub fn prune(&mut self, known: &Pool) {
        let known: Vec<Law> = known.facts.iter().map(Law::of).collect();
        let is_weaker = |law: &Law, other: &Law| {
            let has = |own: &[Formula], all: &[Formula]| all.iter().all(|it| own.contains(it));
            law != other
                && (&law.vars, &law.body) == (&other.vars, &other.body)
                && has(&law.guards, &other.guards)
                && has(&law.conditions, &other.conditions)
        };
        self.facts.retain(|fact| {
            let law = Law::of(fact);
            law.vars.is_empty() || !known.iter().any(|other| is_weaker(&law, other))
        });
    }

    pub fn add(&mut self, facts: impl IntoIterator<Item = Formula>) {
        let all: IndexSet<Formula> = self.facts.drain(..).chain(facts).collect();
        self.facts = all.into_iter().collect();
    }
}

/// The candidates of every loop. An inner loop may have to carry those of the loop around it.
pub fn pools(surveys: &[Survey], taste: Taste, breadth: Breadth) -> Vec<Pool> {
    let (mut pools, mut raw): (Vec<Pool>, Vec<Vec<Formula>>) = Default::default();
    for (site, survey) in surveys.iter().enumerate() {
        let mut pool = Pool::default();
        let outer = survey.outline.outer(site);
        let mut guesses = Vec::new();
        if survey.site.surface.is_some() {
            pool.permissions = permissions::propose(survey, taste);
            let mut kinds = vec![ground::propose(survey, &pool.permissions)];
            if breadth != Breadth::Cheap {
                let outer = outer.map(|outer| &surveys[outer]);
                kinds.push(equations::propose(survey));
                kinds.push(regions::propose(survey, outer, &pool.permissions, breadth));
            }
            if let Some(outer) = outer {
                kinds.extend([raw[outer].clone(), ground::continued(survey, &raw[outer])]);
            }
            for kind in &kinds {
                pool.add(usable(survey, &pool.permissions, kind));
            }
            guesses = kinds.concat();
        }
        raw.push(guesses);
        pools.push(pool);
    }
    pools
}

/// The guesses that the loop can name and could affect, each with the `unfolding` that it needs.
pub fn usable(survey: &Survey, permissions: &[Formula], guesses: &[Formula]) -> Vec<Formula> {
    let own = survey.outline.reader.clauses(survey.outline.own_clauses(survey.index));
    let held: Vec<&Formula> = permissions.iter().chain(own.iter().map(|it| &it.0)).collect();
    let fields = |permissions: &mut dyn Iterator<Item = &Formula>| -> Vec<Head> {
        let accesses = permissions.map(|it| Law::of(it).body).filter(|it| *it.head() == Head::Acc);
        accesses.map(|access| access.args()[0].head().clone()).collect()
    };
    let direct = fields(&mut held.iter().copied());
    let inside = |&access: &&Formula| {
        (access.clone(), fields(&mut survey.outline.reader.unfolded(access).iter()))
    };
    let folded: Vec<_> = held.iter().filter(|it| *it.head() == Head::Acc).map(inside).collect();
    let mut found = IndexSet::new();
    for fact in guesses.iter().map(Formula::tidy) {
        let is_affected = fact.reads_heap() || fact.mentions(&survey.site.changed);
        if !is_affected || fact.size() > LARGEST_FACT || !survey.can_name(&fact) {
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
fn bare_reads(formula: &Formula) -> Vec<Head> {
    let own = Some(formula.head().clone()).filter(|head| matches!(head, Head::Field(_)));
    match formula.head() {
        Head::Old(_) | Head::Unfolding => Vec::new(),
        _ => formula.args().iter().flat_map(bare_reads).chain(own).collect(),
    }
}

/// The fact with a predicate unfolded around it, and inside each `old` that reads one of `fields`.
fn unfolding(access: &Formula, fields: &[Head], fact: &Formula) -> Formula {
    let wrap = |body: &Formula| {
        Formula::new(Head::Unfolding, vec![access.clone(), body.clone()], body.ty().clone())
    };
    wrap(&fact.rewrite(&mut |part| {
        let reads = || bare_reads(&part.args()[0]).iter().any(|field| fields.contains(field));
        (matches!(part.head(), Head::Old(_)) && reads()).then(|| part.map_args(wrap))
    }))
}
