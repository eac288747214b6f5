//! Facts that hold on every path, and the slice of them that a set of formulas can trigger.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Op, Symbol, Term, Terms};

/// When an axiom is worth sending.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relevance {
    /// Once all the symbols of one of its triggers occur; without triggers, any symbol of its own.
    Triggered,
    /// Once this symbol, which it defines, occurs.
    Defines(Symbol),
    /// Like `Triggered`, but so costly that it is kept for a last attempt.
    LastResort,
}

struct Axiom {
    fact: Term,
    level: u32,
    last_resort: bool,
    /// Whether a last attempt includes it even if nothing can trigger it.
    assumed: bool,
    /// The axiom matters once all the symbols of one of these sets occur.
    needs: Vec<Vec<Symbol>>,
}

#[derive(Default)]
pub(crate) struct Axioms {
    all: Vec<Axiom>,
    by_symbol: FxHashMap<Symbol, Vec<usize>>,
}

impl Terms {
    /// Adds a closed fact of a background theory.
    pub fn axiom(&mut self, fact: Term, relevance: Relevance) {
        self.add_axiom(fact, relevance, 0, false);
    }

    /// Adds a closed fact that only slices whose ceiling is above `level` may use.
    pub fn levelled_axiom(&mut self, fact: Term, relevance: Relevance, level: u32) {
        self.add_axiom(fact, relevance, level, false);
    }

    /// Adds a closed fact that the user asks us to assume. It may be false, and so prove anything.
    pub fn assumed_axiom(&mut self, fact: Term) {
        self.add_axiom(fact, Relevance::Triggered, 0, true);
    }

    /// The facts of all the axioms so far.
    pub fn all_axioms(&self) -> impl Iterator<Item = Term> {
        self.axioms.all.iter().map(|axiom| axiom.fact)
    }

    fn add_axiom(&mut self, fact: Term, relevance: Relevance, level: u32, assumed: bool) {
        debug_assert!(self.is_closed(fact));
        for fact in self.conjuncts(fact) {
            let needs = match (relevance, self.as_forall(fact)) {
                (Relevance::Defines(symbol), _) => vec![vec![symbol]],
                (_, Some(forall)) if !forall.triggers.is_empty() => {
                    forall.triggers.iter().map(|&trigger| self.symbols_in(trigger, true)).collect()
                }
                (_, Some(_)) => vec![vec![]],
                (_, None) => match &self.symbols_in(fact, false)[..] {
                    [] => vec![vec![]],
                    symbols => symbols.iter().map(|&symbol| vec![symbol]).collect(),
                },
            };
            let index = self.axioms.all.len();
            for &symbol in needs.iter().flatten() {
                self.axioms.by_symbol.entry(symbol).or_default().push(index);
            }
            let last_resort = relevance == Relevance::LastResort;
            self.axioms.all.push(Axiom { fact, level, last_resort, assumed, needs });
        }
    }

    /// A closed part of a trigger matches any term equal to it, so its symbols need not occur.
    fn symbols_in(&self, term: Term, skip_closed: bool) -> Vec<Symbol> {
        let mut symbols = Vec::new();
        self.walk(term, |part| {
            let counts = !(skip_closed && self.is_closed(part));
            if let (true, Op::App(symbol)) = (counts, self.op(part)) {
                symbols.push(symbol);
            }
            counts
        });
        symbols.sort_unstable();
        symbols.dedup();
        symbols
    }

    /// A constant that is defined to equal a closed term.
    pub fn name(&mut self, term: Term) -> Term {
        if let Some(&name) = self.names.get(&term) {
            return name;
        }
        let symbol = self.declare("name", &[], self.sort(term));
        let name = self.app(symbol, &[]);
        let definition = self.intern(Op::Eq, crate::Sort::BOOL, &[name, term]);
        self.axiom(definition, Relevance::Defines(symbol));
        self.names.insert(term, name);
        name
    }

    /// The term that [`Self::name`] gave this name, if it is one.
    pub fn named(&self, name: Term) -> Option<Term> {
        self.names.iter().find(|entry| *entry.1 == name).map(|entry| *entry.0)
    }
}

/// The axioms that the formulas seen so far can trigger, directly or through other axioms.
#[derive(Clone)]
pub struct Slice {
    ceiling: u32,
    last_resort: bool,
    seen: FxHashSet<Term>,
    symbols: FxHashSet<Symbol>,
    taken: FxHashSet<usize>,
    /// How many of the table's axioms have been looked at since they were added.
    examined: usize,
}

impl Slice {
    /// An empty slice that leaves out the axioms from level `ceiling` up.
    pub fn new(ceiling: u32) -> Slice {
        let (seen, symbols, taken) = Default::default();
        Slice { ceiling, last_resort: false, seen, symbols, taken, examined: 0 }
    }

    /// Takes in more formulas, and gives the axioms that have become relevant.
    pub fn extend(&mut self, terms: &Terms, formulas: &[Term]) -> Vec<Term> {
        let mut found = Vec::new();
        let mut pending = formulas.to_vec();
        let mut candidates: Vec<usize> = (self.examined..terms.axioms.all.len()).rev().collect();
        self.examined = terms.axioms.all.len();
        loop {
            if let Some(term) = pending.pop() {
                if !self.seen.insert(term) {
                    continue;
                }
                pending.extend(terms.args(term));
                if let Op::App(symbol) = terms.op(term)
                    && self.symbols.insert(symbol)
                {
                    candidates.extend(terms.axioms.by_symbol.get(&symbol).into_iter().flatten());
                }
            } else if let Some(index) = candidates.pop() {
                let axiom = &terms.axioms.all[index];
                if self.admits(axiom) && self.taken.insert(index) {
                    found.push(index);
                    pending.push(axiom.fact);
                }
            } else {
                found.sort_unstable();
                return found.into_iter().map(|index| terms.axioms.all[index].fact).collect();
            }
        }
    }

    fn admits(&self, axiom: &Axiom) -> bool {
        let met = |set: &Vec<Symbol>| set.iter().all(|symbol| self.symbols.contains(symbol));
        axiom.level < self.ceiling
            && (self.last_resort || !axiom.last_resort)
            && axiom.needs.iter().any(met)
    }

    /// What a last attempt adds: the costly axioms, and the user's that could act by themselves.
    /// A triggered quantifier that stays out has no instance even then.
    pub fn remainder(&self, terms: &Terms) -> Vec<Term> {
        let mut wider = Slice { last_resort: true, examined: 0, ..self.clone() };
        let mut facts = Vec::new();
        for (index, axiom) in terms.axioms.all.iter().enumerate() {
            if axiom.assumed && terms.as_forall(axiom.fact).is_none() && wider.taken.insert(index) {
                facts.push(axiom.fact);
            }
        }
        let triggered = wider.extend(terms, &facts);
        facts.extend(triggered);
        facts
    }
}
