//! The invariants and the well-foundedness of a script's predicates, for users of the crate.

use smt::linear::{self, Constraint};

use super::base_pairs::PairFact;
use super::invariant::size_var;
use super::system::System;
use super::well_founded::{self, IllFounded};
use crate::Reason;
use crate::shapes::budget::Budget;
use crate::shapes::formulas::heap::{Call, Heap, Predicate, PredicateId, Var};
use crate::shapes::formulas::lower::Lowering;
use crate::shapes::formulas::print;
use crate::shapes::pure::arithmetic::Arithmetic;
use crate::slcomp::{Script, write};

/// A fact about the parameters of a predicate, which are named by their positions. `None` is `nil`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fact {
    /// Two locations are equal.
    Equal(usize, Option<usize>),
    /// Two locations differ.
    Distinct(usize, Option<usize>),
    /// The integers satisfy a constraint.
    Arithmetic(Constraint<usize>),
}

impl Fact {
    /// The fact that holds exactly where this one does not.
    pub fn negation(&self) -> Fact {
        match self {
            Fact::Equal(left, right) => Fact::Distinct(*left, *right),
            Fact::Distinct(left, right) => Fact::Equal(*left, *right),
            Fact::Arithmetic(constraint) => Fact::Arithmetic(constraint.negation()),
        }
    }
}

/// The paper's XPure₀ of a predicate: what holds of its parameters in each of its models.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invariant {
    /// All facts of some case hold. A predicate with no case has no model.
    pub cases: Vec<Vec<Fact>>,
}

/// What is computed about a predicate, as text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary {
    /// Its name, as an SMT-LIB symbol.
    pub name: String,
    /// Its [`Invariant`], as an SMT-LIB formula.
    pub invariant: String,
    /// Whether it is well-founded in the paper's sense.
    pub well_founded: Result<(), IllFounded>,
}

/// The summary of each definition of `script` that is not a macro, in order.
pub fn summarise(script: &Script, steps: u64) -> Result<Vec<Summary>, Reason> {
    let found = invariants(script, steps)?.into_iter().zip(well_foundedness(script)?);
    let summaries = defined(script).zip(found).map(|(id, (invariant, well_founded))| Summary {
        name: write::symbol(&script.definitions[id].name),
        invariant: print::invariant(script, id, &invariant),
        well_founded,
    });
    Ok(summaries.collect())
}

/// The paper's check on each definition of `script` that is not a macro, in order.
pub fn well_foundedness(script: &Script) -> Result<Vec<Result<(), IllFounded>>, Reason> {
    let predicates = lower(script)?;
    Ok(defined(script).map(|id| well_founded::check(&predicates[id])).collect())
}

/// The invariant of each definition of `script` that is not a macro, in order. No solver is needed.
pub fn invariants(script: &Script, steps: u64) -> Result<Vec<Invariant>, Reason> {
    let predicates = lower(script)?;
    let calls = defined(script).map(|id| Call::new(id, predicates[id].parameters())).collect();
    let budget = Budget::new(steps);
    let arithmetic = Arithmetic::new(None, &budget);
    let any_heap = script.definitions.len();
    let system = System::new(predicates, any_heap, &[&Heap::of_calls(calls)], &arithmetic, 0);
    if !system.base.exact {
        return Err(Reason::OutOfBudget(steps));
    }
    Ok(defined(script).map(|id| invariant(&system, id)).collect())
}

fn defined(script: &Script) -> impl Iterator<Item = PredicateId> {
    (0..script.definitions.len()).filter(|&id| !script.definitions[id].is_macro)
}

fn lower(script: &Script) -> Result<Vec<Predicate>, Reason> {
    let mut terms = smt::Terms::default();
    let mut lowering = Lowering::new(script, &mut terms)?;
    defined(script).for_each(|id| lowering.reach(id));
    lowering.predicates()
}

/// One case for each base pair whose arithmetic can hold.
fn invariant(system: &System, id: PredicateId) -> Invariant {
    let sorts = &system.predicates[id].sorts;
    let position = |var: Var| var.index() - 1;
    let position_or_nil = |var: Var| var.index().checked_sub(1);
    let mut cases = Vec::new();
    for (index, pair) in system.base.pairs[id].iter().enumerate() {
        let (mut facts, mut allocated) = (Vec::new(), Vec::new());
        for &fact in &pair.facts {
            match fact {
                PairFact::Equal(low, high) => {
                    facts.push(Fact::Equal(position(high), position_or_nil(low)))
                }
                PairFact::Distinct(low, high) => {
                    facts.push(Fact::Distinct(position(high), position_or_nil(low)))
                }
                PairFact::Allocated(address) => {
                    let own = position(address);
                    let others = allocated.iter().filter(|&&other| sorts[other] == sorts[own]);
                    facts.push(Fact::Distinct(own, None));
                    facts.extend(others.map(|&other| Fact::Distinct(own, Some(other))));
                    allocated.push(own);
                }
            }
        }
        if let Some(invariants) = system.invariants.get(id) {
            let with_size = invariants.of_pair[index].constraints.clone();
            let bounds = linear::project(with_size, |var| var == size_var(sorts.len())).constraints;
            if bounds.iter().any(|bound| bound.truth() == Some(false)) {
                continue;
            }
            facts.extend(bounds.iter().map(|bound| Fact::Arithmetic(bound.map(position))));
        }
        if !cases.contains(&facts) {
            cases.push(facts);
        }
    }
    Invariant { cases }
}
