//! From the formulas of a script to disjunctions of symbolic heaps, which both provers start from.
//!
//! Macros are expanded, negations go down to the pure facts, and `sep`, `and` and `exists` are
//! distributed over `or`. A disjunction without a spatial part stays one fact.

mod heap;

use rustc_hash::FxHashMap;
use smt::{Term, Terms};

pub use self::heap::{Block, Content, Heap};
use crate::query::{Reason, uncovered};
use crate::slcomp::{self, Formula, Relation, Script, Sort, VariableId};

/// The most nodes that are visited or copied, and the deepest nesting. Macros and `or` can make the
/// normal form exponential in the text.
pub const MAX_NODES: usize = 1 << 22;
pub const MAX_DEPTH: usize = 2048;

pub const HUGE: &str = "formulas whose normal form is huge";
pub const NEGATION: &str = "negation over a spatial formula or a quantifier, except at the top";
pub const RECORD_VALUE: &str = "datatype values other than a constructor under `pto`";
pub const UNDECLARED_SORT: &str = "locations that are not of a declared sort";

/// The prover that the heaps are for. What it does not cover is refused.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Logic {
    Arrays,
    Predicates,
}

/// Puts the formulas of one query into normal form.
pub struct Normaliser<'a> {
    pub script: &'a Script,
    logic: Logic,
    pub terms: &'a mut Terms,
    /// The `nil` of each declared sort, by the sort's index.
    nils: Vec<Term>,
    /// The value of each variable that formulas may mention.
    pub scope: FxHashMap<VariableId, Term>,
    /// Each variable made so far. A binder makes new ones each time that it is met.
    pub variables: Vec<(Term, VariableId)>,
    /// The bases of the blocks that were written in base-offset form.
    pub bases: Vec<Term>,
    nodes: usize,
    depth: usize,
}

type Connective = fn(&mut Heap, &Heap) -> Result<(), Reason>;

impl<'a> Normaliser<'a> {
    /// One with nothing in scope.
    pub fn new(script: &'a Script, logic: Logic, terms: &'a mut Terms) -> Self {
        let nil = |name: &String| {
            let sort = terms.declare_sort(name);
            terms.constant("nil", sort)
        };
        let nils = script.sorts.iter().map(nil).collect();
        let (scope, variables, bases) = Default::default();
        Normaliser { script, logic, terms, nils, scope, variables, bases, nodes: 0, depth: 0 }
    }

    /// The sort of terms for a sort of the script.
    pub fn sort(&self, sort: Sort) -> Result<smt::Sort, Reason> {
        match sort {
            Sort::Int => Ok(smt::Sort::INT),
            _ if self.logic == Logic::Arrays => Err(beside_arrays("terms that are not integers")),
            Sort::Location(index) => Ok(self.terms.sort(self.nils[index])),
            Sort::Record(_) => Err(uncovered(RECORD_VALUE)),
        }
    }

    /// Brings variables into scope, and gives their new terms.
    pub fn bind(&mut self, variables: &[VariableId]) -> Result<Vec<Term>, Reason> {
        let mut bound = Vec::new();
        for &id in variables {
            let sort = self.sort(self.script.variables[id].sort)?;
            let var = self.terms.var(self.variables.len() as u32, sort);
            self.scope.insert(id, var);
            self.variables.push((var, id));
            bound.push(var);
        }
        Ok(bound)
    }

    /// The disjuncts of a conjunction.
    pub fn conjunction(&mut self, parts: &[&Formula]) -> Result<Vec<Heap>, Reason> {
        self.product(parts.iter().copied(), true, Heap::pure(Term::TRUE), conjoin)
    }

    /// Distributes a connective over the disjuncts of `parts`, or of their negations.
    fn product<'f>(
        &mut self,
        parts: impl IntoIterator<Item = &'f Formula>,
        holds: bool,
        unit: Heap,
        connective: Connective,
    ) -> Result<Vec<Heap>, Reason> {
        let mut heaps = vec![unit];
        for part in parts {
            let factors = self.heaps(part, holds)?;
            let size = |heaps: &[Heap]| heaps.iter().map(Heap::size).sum::<usize>();
            self.count(size(&factors).saturating_mul(heaps.len().saturating_sub(1)))?;
            if factors.len() != 1 {
                self.count(size(&heaps).saturating_mul(factors.len()))?;
                heaps = heaps.into_iter().flat_map(|heap| vec![heap; factors.len()]).collect();
            }
            let mut pairs = heaps.iter_mut().zip(factors.iter().cycle());
            pairs.try_for_each(|(heap, factor)| connective(heap, factor))?;
        }
        Ok(heaps)
    }

    fn count(&mut self, nodes: usize) -> Result<(), Reason> {
        self.nodes = self.nodes.saturating_add(nodes);
        if self.nodes > MAX_NODES || self.depth > MAX_DEPTH { Err(uncovered(HUGE)) } else { Ok(()) }
    }

    /// The disjuncts of `formula` if it `holds`, and otherwise those of its negation.
    fn heaps(&mut self, formula: &Formula, holds: bool) -> Result<Vec<Heap>, Reason> {
        self.count(1)?;
        self.depth += 1;
        let heaps = self.connective(formula, holds);
        self.depth -= 1;
        heaps
    }

    fn connective(&mut self, formula: &Formula, holds: bool) -> Result<Vec<Heap>, Reason> {
        let fact = match (formula, holds) {
            (Formula::Not(body), _) => return self.heaps(body, !holds),
            (Formula::Sep(parts), true) => {
                return self.product(parts, true, Heap::default(), separate);
            }
            (Formula::And(parts), true) | (Formula::Or(parts), false) => {
                return self.product(parts, holds, Heap::pure(Term::TRUE), conjoin);
            }
            (Formula::Or(parts), true) | (Formula::And(parts), false) => {
                let cases = parts.iter().map(|part| self.heaps(part, holds));
                let heaps = cases.collect::<Result<Vec<_>, _>>()?.concat();
                if !heaps.iter().all(Heap::is_pure) {
                    return Ok(heaps);
                }
                let cases: Vec<Term> = heaps.iter().map(|it| self.terms.and(&it.pure)).collect();
                let exists = heaps.into_iter().flat_map(|heap| heap.exists).collect();
                return Ok(vec![Heap { exists, ..Heap::pure(self.terms.or(&cases)) }]);
            }
            (Formula::Exists(variables, body), true) => {
                let (bound, mut heaps) = (self.bind(variables)?, self.heaps(body, true)?);
                heaps.iter_mut().for_each(|heap| heap.exists.extend(&bound));
                return Ok(heaps);
            }
            (Formula::Call(index, arguments), _) if self.script.definitions[*index].is_macro => {
                let (definition, values) = (&self.script.definitions[*index], self.all(arguments)?);
                self.scope.extend(definition.parameters.iter().copied().zip(values));
                return self.heaps(&definition.body, holds);
            }
            (Formula::Exists(..), false) => self.fact(formula)?,
            (Formula::Constant(truth), _) => (*truth).into(),
            (Formula::Compare(relation, left, right), _) => {
                let (left, right) = (self.term(left)?, self.term(right)?);
                match relation {
                    Relation::Equal => self.terms.eq(left, right),
                    Relation::Distinct => self.terms.ne(left, right),
                    Relation::Less => self.terms.lt(left, right),
                    Relation::AtMost => self.terms.le(left, right),
                }
            }
            (_, true) => return Ok(vec![self.spatial(formula)?]),
            (_, false) => return Err(uncovered(NEGATION)),
        };
        Ok(vec![Heap::pure(if holds { fact } else { self.terms.not(fact) })])
    }

    /// The heap of `emp`, a cell, an array or a call.
    fn spatial(&mut self, formula: &Formula) -> Result<Heap, Reason> {
        let mut heap = Heap::default();
        match (formula, self.logic) {
            (Formula::Array(..), Logic::Predicates) | (Formula::Call(..), Logic::Arrays) => {
                return Err(beside_arrays("inductive predicates"));
            }
            (Formula::PointsTo(..), Logic::Arrays)
                if !matches!(self.script.heap[..], [(Sort::Int, _)]) =>
            {
                return Err(beside_arrays("locations other than `Int`"));
            }
            (Formula::Array(first, last, base), _) => {
                let base = self.all(base.as_slice())?;
                self.bases.extend(base);
                let (first, last) = (self.term(first)?, self.term(last)?);
                heap.blocks.push(Block { first, last, content: None });
            }
            (Formula::PointsTo(address, content), _) => {
                let (constructor, fields) = match content {
                    slcomp::Term::Record(_, fields)
                        if fields.is_empty() && self.logic == Logic::Arrays =>
                    {
                        return Err(beside_arrays("records without fields"));
                    }
                    slcomp::Term::Record(constructor, fields) => (Some(*constructor), &fields[..]),
                    value => (None, std::slice::from_ref(value)),
                };
                let (first, values) = (self.term(address)?, self.all(fields)?);
                let content = Some(Content { constructor, values });
                heap.blocks.push(Block { first, last: first, content });
            }
            (Formula::Call(index, arguments), _) => heap.calls.push((*index, self.all(arguments)?)),
            _ => {}
        }
        Ok(heap)
    }

    /// A formula without a spatial part, as one term.
    fn fact(&mut self, formula: &Formula) -> Result<Term, Reason> {
        match &self.heaps(formula, true)?[..] {
            [heap] if heap.is_pure() => {
                let body = self.terms.and(&heap.pure);
                let denial = self.terms.not(body);
                let never = self.terms.forall(&heap.exists, &[], denial);
                Ok(self.terms.not(never))
            }
            _ => Err(uncovered(NEGATION)),
        }
    }

    fn all(&mut self, terms: &[slcomp::Term]) -> Result<Vec<Term>, Reason> {
        terms.iter().map(|term| self.term(term)).collect()
    }

    fn term(&mut self, term: &slcomp::Term) -> Result<Term, Reason> {
        self.count(1)?;
        Ok(match term {
            slcomp::Term::Variable(id) if let Some(&term) = self.scope.get(id) => term,
            slcomp::Term::Variable(id) => {
                self.sort(self.script.variables[*id].sort)?;
                return Err(uncovered("constants inside recursive predicates"));
            }
            slcomp::Term::Numeral(value) => self.terms.int(*value),
            // Addresses are natural numbers, so this one is never allocated.
            slcomp::Term::Nil(Sort::Int) if self.logic == Logic::Arrays => self.terms.int(-1),
            slcomp::Term::Nil(Sort::Location(index)) if self.logic == Logic::Predicates => {
                self.nils[*index]
            }
            slcomp::Term::Nil(sort) => {
                return self.sort(*sort).and(Err(uncovered(UNDECLARED_SORT)));
            }
            slcomp::Term::Record(..) => return Err(uncovered(RECORD_VALUE)),
            slcomp::Term::Sum(parts) => {
                let parts = self.all(parts)?;
                self.terms.sum(&parts, smt::Sort::INT)
            }
            slcomp::Term::Scaled(factor, term) => {
                let term = self.term(term)?;
                self.terms.scale(&(*factor).into(), term)
            }
            slcomp::Term::Quotient(term, divisor) => {
                let (term, divisor) = (self.term(term)?, self.terms.int(*divisor));
                self.terms.div(term, divisor)
            }
            slcomp::Term::Conditional(condition, then, otherwise) => {
                let condition = self.fact(condition)?;
                let (then, otherwise) = (self.term(then)?, self.term(otherwise)?);
                self.terms.ite(condition, then, otherwise)
            }
        })
    }
}

pub fn beside_arrays(what: &str) -> Reason {
    uncovered(&format!("{what} in a problem about arrays"))
}

fn separate(left: &mut Heap, right: &Heap) -> Result<(), Reason> {
    left.join(right);
    Ok(())
}

fn conjoin(left: &mut Heap, right: &Heap) -> Result<(), Reason> {
    if !left.is_pure() && !right.is_pure() && left.atoms() + right.atoms() > 0 {
        return Err(uncovered("conjunctions of two spatial formulas"));
    }
    let open = left.open && right.open;
    left.join(right);
    left.open = open;
    Ok(())
}
