//! From the formulas of a script to disjunctions of symbolic heaps.

use rustc_hash::FxHashMap;
use smt::{Term, Terms};

use super::heap::{Block, Content, Heap};
use crate::Reason;
use crate::slcomp::{self, Formula, Relation, Script, Sort, VariableId};

/// The most blocks, disjuncts and uses of definitions that one query may unfold to.
const MAX_PARTS: usize = 100_000;

/// The most blocks in one heap: γ is quadratic in them.
const MAX_BLOCKS: usize = 2_000;

/// What the terms of a query are called in its script.
#[derive(Default)]
pub struct Names {
    /// The declared constants that are not records.
    pub constants: Vec<(Term, VariableId)>,
    /// The bound variables, once for each time that their binder was met.
    pub bound: Vec<(Term, VariableId)>,
    /// The bases of the blocks that were written in base-offset form.
    pub bases: Vec<Term>,
}

/// Lowers the formulas of one query.
pub struct Lowering<'a> {
    script: &'a Script,
    terms: &'a mut Terms,
    scope: FxHashMap<VariableId, Term>,
    names: Names,
    parts: usize,
}

fn uncovered<T>(what: &str) -> Result<T, Reason> {
    Err(Reason::Uncovered(format!("{what} in a problem about arrays")))
}

impl<'a> Lowering<'a> {
    pub fn new(script: &'a Script, terms: &'a mut Terms) -> Self {
        let (scope, names) = Default::default();
        let mut lowering = Lowering { script, terms, scope, names, parts: 0 };
        for &constant in &script.constants {
            // A constant that is a record is refused where it is used.
            _ = lowering.bind(&[constant]);
        }
        lowering.names.constants = std::mem::take(&mut lowering.names.bound);
        lowering
    }

    pub fn finish(self) -> Names {
        self.names
    }

    /// The disjuncts of what these assertions claim, and of what they deny.
    pub fn sides(&mut self, asserted: Vec<&Formula>) -> Result<(Vec<Heap>, Vec<Heap>), Reason> {
        let (mut claimed, mut denied) = (Vec::new(), Vec::new());
        for formula in asserted {
            match formula {
                Formula::Not(body) => denied.extend(self.consequents(body)?),
                _ => claimed.push(formula),
            }
        }
        Ok((self.conjunction(&claimed)?, denied))
    }

    /// The disjuncts of a formula on the right of an entailment.
    pub fn consequents(&mut self, formula: &Formula) -> Result<Vec<Heap>, Reason> {
        let heaps = self.conjunction(&[formula])?;
        if heaps.iter().any(|heap| heap.values().any(|it| self.terms.mentions(it, &heap.exists))) {
            return uncovered("a constrained existential variable as the value of a cell");
        }
        Ok(heaps)
    }

    /// The disjuncts of a conjunction.
    pub fn conjunction(&mut self, parts: &[&Formula]) -> Result<Vec<Heap>, Reason> {
        let mut heaps = self.product(parts, anything(), conjoin)?;
        // With several constructors, a record of unknown fields is still more than "some content".
        let is_cell = |sort| self.script.heap.iter().any(|it| it.1 == sort);
        if self.script.constructors.iter().filter(|it| is_cell(it.sort)).count() <= 1 {
            heaps.iter_mut().for_each(|heap| heap.forget_anonymous_values(self.terms));
        }
        Ok(heaps)
    }

    fn product(
        &mut self,
        parts: &[&Formula],
        unit: Heap,
        combine: fn(&Heap, &Heap) -> Result<Heap, Reason>,
    ) -> Result<Vec<Heap>, Reason> {
        let mut heaps = vec![unit];
        for part in parts {
            let factors = self.heaps(part)?;
            self.count(heaps.len() * factors.len())?;
            let pairs = heaps.iter().flat_map(|heap| factors.iter().map(move |it| (heap, it)));
            heaps = pairs.map(|(heap, factor)| combine(heap, factor)).collect::<Result<_, _>>()?;
        }
        Ok(heaps)
    }

    fn heaps(&mut self, formula: &Formula) -> Result<Vec<Heap>, Reason> {
        let block = |first, last, content| {
            vec![Heap { blocks: vec![Block { first, last, content }], ..Heap::default() }]
        };
        Ok(match formula {
            Formula::Emp => vec![Heap::default()],
            Formula::Array(first, last, base) => {
                if let Some(base) = base {
                    let base = self.term(base)?;
                    self.names.bases.push(base);
                }
                block(self.term(first)?, self.term(last)?, None)
            }
            Formula::PointsTo(address, content) => {
                if !matches!(self.script.heap[..], [(Sort::Int, _)]) {
                    return uncovered("locations other than `Int`");
                }
                let address = self.term(address)?;
                block(address, address, Some(self.content(content)?))
            }
            Formula::Sep(parts) => {
                self.product(&parts.iter().collect::<Vec<_>>(), Heap::default(), separate)?
            }
            Formula::And(parts) => {
                self.product(&parts.iter().collect::<Vec<_>>(), anything(), conjoin)?
            }
            Formula::Or(parts) => {
                let parts: Result<Vec<_>, _> = parts.iter().map(|it| self.heaps(it)).collect();
                let heaps = parts?.concat();
                if !heaps.iter().all(is_pure) {
                    return Ok(heaps);
                }
                let cases: Vec<Term> = heaps.iter().map(|it| self.terms.and(&it.pure)).collect();
                let exists = heaps.into_iter().flat_map(|it| it.exists).collect();
                vec![Heap { exists, pure: vec![self.terms.or(&cases)], ..anything() }]
            }
            Formula::Exists(variables, body) => {
                let bound = self.bind(variables)?;
                let mut heaps = self.heaps(body)?;
                heaps.iter_mut().for_each(|heap| heap.exists.extend(&bound));
                heaps
            }
            Formula::Call(index, arguments) => {
                let definition = &self.script.definitions[*index];
                if !definition.is_macro {
                    return uncovered("inductive predicates");
                }
                self.count(1)?;
                let values = self.terms_of(arguments)?;
                self.scope.extend(definition.parameters.iter().copied().zip(values));
                self.heaps(&definition.body)?
            }
            Formula::Constant(truth) => vec![Heap { pure: vec![(*truth).into()], ..anything() }],
            Formula::Compare(relation, left, right) => {
                let (left, right) = (self.term(left)?, self.term(right)?);
                let fact = match relation {
                    Relation::Equal => self.terms.eq(left, right),
                    Relation::Distinct => self.terms.ne(left, right),
                    Relation::Less => self.terms.lt(left, right),
                    Relation::AtMost => self.terms.le(left, right),
                };
                vec![Heap { pure: vec![fact], ..anything() }]
            }
            Formula::Not(body) => {
                let fact = self.pure(body)?;
                vec![Heap { pure: vec![self.terms.not(fact)], ..anything() }]
            }
        })
    }

    fn pure(&mut self, formula: &Formula) -> Result<Term, Reason> {
        match &self.heaps(formula)?[..] {
            [heap] if is_pure(heap) => {
                let body = self.terms.and(&heap.pure);
                let denial = self.terms.not(body);
                let never = self.terms.forall(&heap.exists, &[], denial);
                Ok(self.terms.not(never))
            }
            _ => uncovered("a spatial formula under `not` or `ite`, inside another formula,"),
        }
    }

    fn content(&mut self, content: &slcomp::Term) -> Result<Content, Reason> {
        match content {
            slcomp::Term::Record(_, fields) if fields.is_empty() => {
                uncovered("records without fields")
            }
            slcomp::Term::Record(constructor, fields) => {
                Ok(Content { constructor: Some(*constructor), values: self.terms_of(fields)? })
            }
            value => Ok(Content { constructor: None, values: vec![self.term(value)?] }),
        }
    }

    fn terms_of(&mut self, terms: &[slcomp::Term]) -> Result<Vec<Term>, Reason> {
        terms.iter().map(|term| self.term(term)).collect()
    }

    fn term(&mut self, term: &slcomp::Term) -> Result<Term, Reason> {
        Ok(match term {
            slcomp::Term::Variable(id) if let Some(&term) = self.scope.get(id) => term,
            slcomp::Term::Numeral(value) => self.terms.int(*value),
            // Addresses are natural numbers, so this one is never allocated.
            slcomp::Term::Nil(Sort::Int) => self.terms.int(-1),
            slcomp::Term::Sum(parts) => {
                let parts = self.terms_of(parts)?;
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
                let condition = self.pure(condition)?;
                let (then, otherwise) = (self.term(then)?, self.term(otherwise)?);
                self.terms.ite(condition, then, otherwise)
            }
            _ => return uncovered("terms that are not integers"),
        })
    }

    fn bind(&mut self, variables: &[VariableId]) -> Result<Vec<Term>, Reason> {
        let mut bound = Vec::new();
        for &id in variables {
            if self.script.variables[id].sort != Sort::Int {
                return uncovered("variables that are not integers");
            }
            let number = self.names.constants.len() + self.names.bound.len();
            let var = self.terms.var(number as u32, smt::Sort::INT);
            self.scope.insert(id, var);
            self.names.bound.push((var, id));
            bound.push(var);
        }
        Ok(bound)
    }

    fn count(&mut self, parts: usize) -> Result<(), Reason> {
        self.parts += parts;
        if self.parts > MAX_PARTS { uncovered("so many disjuncts") } else { Ok(()) }
    }
}

/// `true`.
fn anything() -> Heap {
    Heap { open: true, ..Heap::default() }
}

fn is_pure(heap: &Heap) -> bool {
    heap.open && heap.blocks.is_empty()
}

fn separate(left: &Heap, right: &Heap) -> Result<Heap, Reason> {
    if left.blocks.len() + right.blocks.len() > MAX_BLOCKS {
        return uncovered(&format!("more than {MAX_BLOCKS} blocks"));
    }
    Ok(left.star(right))
}

fn conjoin(left: &Heap, right: &Heap) -> Result<Heap, Reason> {
    if !is_pure(left) && !is_pure(right) {
        return uncovered("`and` between two spatial formulas");
    }
    Ok(Heap { open: left.open && right.open, ..left.star(right) })
}
