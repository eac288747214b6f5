//! Base pairs (Brotherston, Fuhs, Gorogiannis and Navarro Pérez): all that a predicate says about
//! its locations.
//!
//! A model of a predicate is summed up by the parameters that it allocates and by the equations and
//! disequations between parameters. A predicate has finitely many such pairs, and a least fixed
//! point finds them. Without arithmetic, a symbolic heap is satisfiable exactly when its calls have
//! pairs that agree.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::shapes::budget::Budget;
use crate::shapes::formulas::heap::{Call, Predicate, PredicateId, Var};
use crate::shapes::pure::aliasing::{Aliasing, Change};

/// One fact about parameters. The order of the variants puts first the ones that fail soonest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum PairFact {
    /// The lesser variable, which may be `nil`, comes first.
    Equal(Var, Var),
    Allocated(Var),
    /// The lesser variable, which may be `nil`, comes first.
    Distinct(Var, Var),
}

/// What some models of a predicate have in common.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct BasePair {
    pub facts: Box<[PairFact]>,
    /// Whether these models have no cell.
    pub is_empty: bool,
}

impl BasePair {
    /// Adds what the pair says about the arguments of `call`.
    pub fn assume(&self, call: &Call, aliasing: &mut Aliasing) -> bool {
        self.facts.iter().all(|&fact| match fact {
            PairFact::Equal(left, right) => {
                aliasing.merge(call.argument(left), call.argument(right))
            }
            PairFact::Distinct(left, right) => {
                aliasing.separate(call.argument(left), call.argument(right))
            }
            PairFact::Allocated(parameter) => {
                let address = call.argument(parameter);
                aliasing.allocate(address)
                    && call.avoids.iter().all(|&avoided| aliasing.separate(address, avoided))
            }
        })
    }

    /// What `aliasing` says about `parameters`. There are infinitely many locations, so the rest
    /// constrains nothing.
    fn project(aliasing: &Aliasing, parameters: &[Var], is_empty: bool) -> BasePair {
        let mut facts = Vec::with_capacity(parameters.len());
        for &parameter in parameters.iter().filter(|parameter| !parameter.is_int()) {
            let class = aliasing.find(parameter);
            if class != parameter {
                facts.push(PairFact::Equal(class, parameter));
            } else if aliasing.is_allocated(class) {
                facts.push(PairFact::Allocated(class));
            } else if aliasing.is_not_nil(class) {
                facts.push(PairFact::Distinct(Var::NIL, class));
            }
        }
        for (left, right) in aliasing.disequations() {
            let (low, high) = (left.min(right), left.max(right));
            let is_implied =
                aliasing.is_allocated(high) && (low == Var::NIL || aliasing.is_allocated(low));
            if high.index() <= parameters.len() && !is_implied {
                facts.push(PairFact::Distinct(low, high));
            }
        }
        facts.sort_unstable();
        facts.dedup();
        BasePair { facts: facts.into(), is_empty }
    }
}

/// One way in which a rule makes a pair from a pair of each of its calls.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Production {
    pub predicate: PredicateId,
    pub rule: usize,
    pub children: Vec<usize>,
    pub pair: usize,
}

/// The pairs of every predicate.
#[derive(Default)]
pub struct BasePairs {
    pub pairs: Vec<Vec<BasePair>>,
    /// Every way to make a pair. They are kept only if they were asked for.
    pub productions: Vec<Production>,
    /// Whether each pair has a model, arithmetic aside. If not, each predicate has one pair, which
    /// says nothing.
    pub exact: bool,
}

impl BasePairs {
    /// Computes the pairs of the `wanted` predicates, among which are all that they call.
    pub fn compute(
        predicates: &[Predicate],
        wanted: &[PredicateId],
        productions: bool,
        budget: &Budget,
    ) -> BasePairs {
        let mut fixpoint = Fixpoint {
            predicates,
            pairs: vec![IndexSet::default(); predicates.len()],
            visible: vec![0; predicates.len()],
            queue: Vec::new(),
            productions: productions.then(IndexSet::default),
            aliasing: Aliasing::default(),
            budget,
        };
        let mut uses = vec![Vec::new(); predicates.len()];
        for &predicate in wanted {
            for (rule, body) in
                predicates[predicate].rules.iter().map(|rule| &rule.body).enumerate()
            {
                if body.calls.is_empty() {
                    fixpoint.fire(predicate, rule, None);
                }
                for (position, call) in body.calls.iter().enumerate() {
                    uses[call.predicate].push((predicate, rule, position));
                }
            }
        }
        let mut next = 0;
        while let Some(&(callee, pair)) = fixpoint.queue.get(next).filter(|_| !budget.is_spent()) {
            fixpoint.visible[callee] = pair + 1;
            for &(predicate, rule, position) in &uses[callee] {
                fixpoint.fire(predicate, rule, Some((position, pair)));
            }
            next += 1;
        }
        if budget.is_spent() {
            return BasePairs::trivial(predicates, wanted);
        }
        let pairs = fixpoint.pairs.into_iter().map(|pairs| pairs.into_iter().collect()).collect();
        BasePairs {
            pairs,
            productions: fixpoint.productions.into_iter().flatten().collect(),
            exact: true,
        }
    }

    /// One pair for each predicate, which says nothing and so is true of every model.
    fn trivial(predicates: &[Predicate], wanted: &[PredicateId]) -> BasePairs {
        let mut productions = Vec::new();
        for &predicate in wanted {
            for (rule, body) in
                predicates[predicate].rules.iter().map(|rule| &rule.body).enumerate()
            {
                productions.push(Production {
                    predicate,
                    rule,
                    children: vec![0; body.calls.len()],
                    pair: 0,
                });
            }
        }
        BasePairs {
            pairs: vec![vec![BasePair::default()]; predicates.len()],
            productions,
            exact: false,
        }
    }
}

struct Fixpoint<'a> {
    predicates: &'a [Predicate],
    pairs: Vec<IndexSet<BasePair, FxBuildHasher>>,
    /// How many pairs of each predicate have left the queue. Joining each with the earlier ones
    /// misses nothing.
    visible: Vec<usize>,
    queue: Vec<(PredicateId, usize)>,
    productions: Option<IndexSet<Production, FxBuildHasher>>,
    aliasing: Aliasing,
    budget: &'a Budget,
}

impl Fixpoint<'_> {
    /// Applies a rule in every way in which the call at `fixed.0` has the pair `fixed.1`.
    fn fire(&mut self, predicate: PredicateId, rule: usize, fixed: Option<(usize, usize)>) {
        let body = &self.predicates[predicate].rules[rule].body;
        let mut production =
            Production { predicate, rule, children: vec![0; body.calls.len()], pair: 0 };
        let mut is_consistent = self.aliasing.assume(body);
        if let Some((position, pair)) = fixed {
            let call = &body.calls[position];
            production.children[position] = pair;
            is_consistent =
                is_consistent && self.pairs[call.predicate][pair].assume(call, &mut self.aliasing);
        }
        if is_consistent {
            self.join(&mut production, 0, fixed.map(|fixed| fixed.0));
        }
        self.aliasing.undo(0);
    }

    fn join(&mut self, production: &mut Production, position: usize, fixed: Option<usize>) {
        let body = &self.predicates[production.predicate].rules[production.rule].body;
        let Some(call) = body.calls.get(position) else { return self.record(production) };
        if fixed == Some(position) {
            return self.join(production, position + 1, fixed);
        }
        let mark = self.aliasing.mark();
        let mut last: Option<(bool, SmallVec<[Change; 4]>)> = None;
        for index in 0..self.visible[call.predicate] {
            if !self.budget.spend(1) {
                return;
            }
            let pair = &self.pairs[call.predicate][index];
            if pair.assume(call, &mut self.aliasing) {
                // Overlapping rules often give two pairs the same effect, which would double the
                // work at each call.
                let effect = Some((pair.is_empty, self.aliasing.changes_since(mark).into()));
                if effect != last || self.productions.is_some() {
                    last = effect;
                    production.children[position] = index;
                    self.join(production, position + 1, fixed);
                }
            }
            self.aliasing.undo(mark);
        }
    }

    fn record(&mut self, production: &mut Production) {
        let predicate = &self.predicates[production.predicate];
        let body = &predicate.rules[production.rule].body;
        let mut children = body.calls.iter().zip(&production.children);
        let is_empty = body.cells.is_empty()
            && children.all(|(call, &pair)| self.pairs[call.predicate][pair].is_empty);
        self.budget.spend(4 + 3 * predicate.sorts.len());
        let pair = BasePair::project(&self.aliasing, &predicate.parameters(), is_empty);
        let (index, is_new) = self.pairs[production.predicate].insert_full(pair);
        if is_new {
            self.queue.push((production.predicate, index));
        }
        if let Some(productions) = &mut self.productions {
            self.budget.spend(20);
            production.pair = index;
            productions.insert(production.clone());
        }
    }
}
