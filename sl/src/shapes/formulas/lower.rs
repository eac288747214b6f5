//! From the formulas of a script to symbolic heaps: the paper's normalisation rules.

use rustc_hash::FxHashMap;
use smt::Number;
use smt::linear::Sign;

use super::heap::{
    Call, Cell, Constraint, Fresh, Heap, Layout, Linear, Predicate, PredicateId, Rule, Var, Vars,
    distinct_vars,
};
use crate::query::{Reason, uncovered};
use crate::slcomp::{Formula, Relation, Script, Sort, Term, VariableId};

/// The most disjuncts that one formula may have in normal form.
const MAX_DISJUNCTS: usize = 4096;

/// The most nodes that lowering visits, and how deep it goes: macros can make both exponential in
/// the text.
const MAX_VISITS: usize = 1 << 22;
const MAX_DEPTH: usize = 2048;

const RECORD_VALUE: &str = "datatype values other than a constructor under `pto`";
const UNDECLARED_SORT: &str = "locations that are not of a declared sort";

/// What a [`Layout`] stands for in the script.
#[derive(Clone)]
pub struct CellType {
    /// The sort of the address.
    pub location: Sort,
    /// The constructor of the content, unless that is one plain value.
    pub constructor: Option<usize>,
    pub fields: Vec<Sort>,
}

/// One disjunct on its way to normal form.
#[derive(Clone)]
struct Disjunct {
    heap: Heap,
    /// Whether the heap has no cells but those described. A pure formula says nothing of the heap.
    exact: bool,
    /// Whether it has no spatial part at all, not even `emp`.
    is_pure: bool,
}

impl Disjunct {
    fn pure(heap: Heap) -> Vec<Disjunct> {
        vec![Disjunct { heap, exact: false, is_pure: true }]
    }

    fn spatial(heap: Heap) -> Vec<Disjunct> {
        vec![Disjunct { heap, exact: true, is_pure: false }]
    }

    fn constraint(constraint: Constraint) -> Vec<Disjunct> {
        Disjunct::pure(Heap { arithmetic: vec![constraint], ..Heap::default() })
    }

    fn and(mut self, other: &Disjunct) -> Result<Disjunct, Reason> {
        if !self.is_pure && !other.is_pure && self.heap.atoms() + other.heap.atoms() > 0 {
            return Err(uncovered("conjunctions of two spatial formulas"));
        }
        self.heap.join(other.heap.clone());
        Ok(Disjunct {
            exact: self.exact || other.exact,
            is_pure: self.is_pure && other.is_pure,
            ..self
        })
    }

    fn sep(mut self, other: &Disjunct) -> Result<Disjunct, Reason> {
        self.heap.join(other.heap.clone());
        Ok(Disjunct {
            exact: self.exact && other.exact,
            is_pure: self.is_pure && other.is_pure,
            ..self
        })
    }
}

type Connective = fn(Disjunct, &Disjunct) -> Result<Disjunct, Reason>;

/// Distributes a connective over two disjunctions.
fn product(
    left: Vec<Disjunct>,
    right: &[Disjunct],
    connective: Connective,
) -> Result<Vec<Disjunct>, Reason> {
    if let [only] = right {
        return left.into_iter().map(|part| connective(part, only)).collect();
    }
    if left.len() * right.len() > MAX_DISJUNCTS {
        return Err(uncovered("formulas of thousands of disjuncts"));
    }
    left.iter().flat_map(|part| right.iter().map(|other| connective(part.clone(), other))).collect()
}

/// Lowers the formulas of one query, and the predicates that they reach.
pub struct Lowering<'s> {
    script: &'s Script,
    pub layouts: Vec<CellType>,
    /// The script's predicates (without rules if they are not reached), then [`Self::any_heap`],
    /// then helpers.
    predicates: Vec<Predicate>,
    reached: Vec<PredicateId>,
    scope: FxHashMap<VariableId, Var>,
    pub fresh: Fresh,
    visits: usize,
    depth: usize,
}

impl<'s> Lowering<'s> {
    pub fn new(script: &'s Script) -> Result<Self, Reason> {
        let mut layouts = Vec::new();
        for &(location, content) in &script.heap {
            let constructors =
                script.constructors.iter().enumerate().filter(|(_, known)| known.sort == content);
            let layout = |constructor, fields| CellType { location, constructor, fields };
            match (location, content) {
                (Sort::Location(_), Sort::Record(_)) => {
                    layouts.extend(constructors.map(|(id, it)| layout(Some(id), it.fields.clone())))
                }
                (Sort::Location(_), _) => layouts.push(layout(None, vec![content])),
                _ => return Err(uncovered(UNDECLARED_SORT)),
            }
        }
        let sorts = |parameters: &[VariableId]| {
            parameters.iter().map(|&id| script.variables[id].sort).collect()
        };
        let unreached = |parameters| Predicate { sorts: sorts(parameters), rules: Vec::new() };
        let predicates =
            script.definitions.iter().map(|definition| unreached(&definition.parameters)).collect();
        let (reached, scope) = Default::default();
        let mut this = Lowering {
            script,
            layouts,
            predicates,
            reached,
            scope,
            fresh: Fresh(1),
            visits: 0,
            depth: 0,
        };
        this.define_any_heap()?;
        for &constant in &script.constants {
            this.bind(constant, Var::universal)?;
        }
        Ok(this)
    }

    /// The predicate that holds of every heap.
    pub fn any_heap(&self) -> PredicateId {
        self.script.definitions.len()
    }

    fn define_any_heap(&mut self) -> Result<(), Reason> {
        let mut rules = vec![Rule { body: Heap::default(), locals: 0 }];
        for (index, layout) in self.layouts.iter().enumerate() {
            let mut fresh = Fresh(1);
            let address = fresh.of(layout.location).existential();
            let fields = layout.fields.iter().map(|&sort| Ok(fresh.of(plain(sort)?).existential()));
            let fields = fields.collect::<Result<_, _>>()?;
            let cells = vec![Cell { layout: Layout(index), address, fields }];
            let calls = vec![Call::new(self.any_heap(), Vars::new())];
            rules.push(Rule::new(Heap { cells, calls, ..Heap::default() }, 0));
        }
        self.predicates.push(Predicate { sorts: Vec::new(), rules });
        Ok(())
    }

    /// The variables of the script's constants, in order.
    pub fn constants(&self) -> Vec<Var> {
        self.script.constants.iter().map(|constant| self.scope[constant]).collect()
    }

    fn bind(&mut self, variable: VariableId, quantify: fn(Var) -> Var) -> Result<(), Reason> {
        let var = quantify(self.fresh.of(plain(self.script.variables[variable].sort)?));
        self.scope.insert(variable, var);
        Ok(())
    }

    /// Whether `(not formula)` is a pure fact, and so needs no entailment.
    pub fn has_pure_negation(&mut self, formula: &Formula) -> bool {
        self.negative(formula).is_ok()
    }

    /// The disjuncts of the conjunction of `formulas`, whose bound variables are existential.
    pub fn disjuncts(&mut self, formulas: &[&Formula]) -> Result<Vec<Heap>, Reason> {
        let parts = self.combine(formulas.iter().copied(), Self::positive, Disjunct::and)?;
        let close = |mut part: Disjunct| {
            if !part.exact {
                part.heap.calls.push(Call::new(self.any_heap(), Vars::new()));
            }
            part.heap.solve_equations(|_, _| {});
            part.heap
        };
        Ok(parts.into_iter().map(close).collect())
    }

    /// One heap that means the disjunction of `heaps`, through a new predicate if there is not
    /// exactly one.
    pub fn disjunction(&mut self, mut heaps: Vec<Heap>) -> Heap {
        if heaps.len() == 1 {
            return heaps.remove(0);
        }
        let free =
            distinct_vars(heaps.iter().flat_map(Heap::vars).filter(|var| !var.is_existential()));
        let sort = |var: &Var| self.script.variables[self.script.constants[var.index() - 1]].sort;
        let rule = |mut heap: Heap| {
            heap.rename(&mut |var| {
                free.binary_search(&var).map_or(var, |position| var.with_index(position + 1))
            });
            Rule::new(heap, free.len())
        };
        let predicate = Predicate {
            sorts: free.iter().map(sort).collect(),
            rules: heaps.into_iter().map(rule).collect(),
        };
        self.predicates.push(predicate);
        Heap::of_calls(vec![Call::new(self.predicates.len() - 1, free.into())])
    }

    /// Makes [`Self::predicates`] define this predicate.
    pub fn reach(&mut self, predicate: PredicateId) {
        if !self.reached.contains(&predicate) {
            self.reached.push(predicate);
        }
    }

    /// The predicates, with rules for all that the formulas lowered so far can reach.
    pub fn predicates(mut self) -> Result<Vec<Predicate>, Reason> {
        let mut next = 0;
        while let Some(&predicate) = self.reached.get(next) {
            let definition = &self.script.definitions[predicate];
            (self.scope, self.fresh) = (FxHashMap::default(), Fresh(1));
            definition
                .parameters
                .iter()
                .try_for_each(|&parameter| self.bind(parameter, Var::universal))?;
            let bodies = self.disjuncts(&[&definition.body])?;
            let arity = definition.parameters.len();
            self.predicates[predicate].rules =
                bodies.into_iter().map(|body| Rule::new(body, arity)).collect();
            next += 1;
        }
        Ok(self.predicates)
    }

    fn combine<'f>(
        &mut self,
        formulas: impl IntoIterator<Item = &'f Formula>,
        lower: fn(&mut Self, &Formula) -> Result<Vec<Disjunct>, Reason>,
        connective: Connective,
    ) -> Result<Vec<Disjunct>, Reason> {
        let mut parts = None;
        for formula in formulas {
            let next = lower(self, formula)?;
            parts = Some(match parts {
                Some(parts) => product(parts, &next, connective)?,
                None => next,
            });
        }
        Ok(parts.unwrap_or_else(|| Disjunct::pure(Heap::default())))
    }

    fn positive(&mut self, formula: &Formula) -> Result<Vec<Disjunct>, Reason> {
        self.visit(|this| this.formula(formula, true))
    }

    fn negative(&mut self, formula: &Formula) -> Result<Vec<Disjunct>, Reason> {
        self.visit(|this| this.formula(formula, false))
    }

    fn visit<T>(
        &mut self,
        lower: impl FnOnce(&mut Self) -> Result<T, Reason>,
    ) -> Result<T, Reason> {
        self.visits += 1;
        if self.visits > MAX_VISITS || self.depth == MAX_DEPTH {
            return Err(uncovered("formulas that their macros make huge"));
        }
        self.depth += 1;
        let result = lower(self);
        self.depth -= 1;
        result
    }

    /// The disjuncts of `formula` if it `holds`, and otherwise those of its negation.
    fn formula(&mut self, formula: &Formula, holds: bool) -> Result<Vec<Disjunct>, Reason> {
        let same = if holds { Self::positive } else { Self::negative };
        // The variables that stand for compound terms are functions of the others, so negation
        // leaves this alone.
        let mut definitions = Disjunct::pure(Heap::default());
        let parts = match (formula, holds) {
            (Formula::Constant(value), _) if *value == holds => Disjunct::pure(Heap::default()),
            (Formula::Constant(_), _) => Vec::new(),
            (Formula::Not(operand), true) => self.negative(operand)?,
            (Formula::Not(operand), false) => self.positive(operand)?,
            (Formula::And(operands), true) | (Formula::Or(operands), false) => {
                self.combine(operands, same, Disjunct::and)?
            }
            (Formula::Or(operands), true) | (Formula::And(operands), false) => operands
                .iter()
                .map(|operand| same(self, operand))
                .collect::<Result<Vec<_>, _>>()?
                .concat(),
            (Formula::Compare(relation, left, right), _) => {
                self.compare(*relation, [left, right], holds, &mut definitions)?
            }
            (Formula::Call(predicate, arguments), _)
                if self.script.definitions[*predicate].is_macro =>
            {
                let definition = &self.script.definitions[*predicate];
                let arguments = self.vars(arguments, &mut definitions)?;
                self.scope.extend(definition.parameters.iter().copied().zip(arguments));
                same(self, &definition.body)?
            }
            (Formula::Array(..), _) => return Err(uncovered("arrays beside predicates")),
            (_, false) => {
                return Err(uncovered(
                    "negation over a spatial formula or a quantifier, except at the top",
                ));
            }
            (Formula::Emp, true) => Disjunct::spatial(Heap::default()),
            (Formula::Sep(operands), true) => self.combine(operands, same, Disjunct::sep)?,
            (Formula::Exists(variables, body), true) => {
                variables.iter().try_for_each(|&variable| self.bind(variable, Var::existential))?;
                self.positive(body)?
            }
            (Formula::PointsTo(address, content), true) => {
                let (constructor, fields) = match content {
                    Term::Record(constructor, fields) => (Some(*constructor), &fields[..]),
                    value => (None, std::slice::from_ref(value)),
                };
                let wanted = (self.sort(address), constructor);
                let fits = |layout: &CellType| (layout.location, layout.constructor) == wanted;
                let layout =
                    self.layouts.iter().position(fits).ok_or_else(|| uncovered(RECORD_VALUE))?;
                let (address, fields) =
                    (self.var(address, &mut definitions)?, self.vars(fields, &mut definitions)?);
                Disjunct::spatial(Heap {
                    cells: vec![Cell { layout: Layout(layout), address, fields }],
                    ..Heap::default()
                })
            }
            (Formula::Call(predicate, arguments), true) => {
                self.reach(*predicate);
                let call = Call::new(*predicate, self.vars(arguments, &mut definitions)?);
                Disjunct::spatial(Heap::of_calls(vec![call]))
            }
        };
        product(parts, &definitions, Disjunct::and)
    }

    fn compare(
        &mut self,
        relation: Relation,
        [left, right]: [&Term; 2],
        holds: bool,
        definitions: &mut Vec<Disjunct>,
    ) -> Result<Vec<Disjunct>, Reason> {
        if self.sort(left) != Sort::Int {
            let mut heap = Heap::default();
            let pairs = if (relation == Relation::Equal) == holds {
                &mut heap.equal
            } else {
                &mut heap.distinct
            };
            pairs.push((self.var(left, definitions)?, self.var(right, definitions)?));
            return Ok(Disjunct::pure(heap));
        }
        let form = self.linear(right, definitions)?.minus(&self.linear(left, definitions)?);
        let constraint = match relation {
            Relation::Equal => Constraint::zero(form),
            Relation::Distinct => Constraint { sign: Sign::NonZero, form },
            Relation::Less => Constraint::non_negative(form.plus(-1)),
            Relation::AtMost => Constraint::non_negative(form),
        };
        Ok(Disjunct::constraint(if holds { constraint } else { constraint.negation() }))
    }

    fn sort(&self, term: &Term) -> Sort {
        match term {
            Term::Variable(variable) => self.script.variables[*variable].sort,
            Term::Nil(sort) => *sort,
            Term::Conditional(_, then, _) => self.sort(then),
            Term::Record(constructor, _) => self.script.constructors[*constructor].sort,
            Term::Numeral(_) | Term::Sum(_) | Term::Scaled(..) | Term::Quotient(..) => Sort::Int,
        }
    }

    fn vars(&mut self, terms: &[Term], definitions: &mut Vec<Disjunct>) -> Result<Vars, Reason> {
        terms.iter().map(|term| self.var(term, definitions)).collect()
    }

    /// A variable that equals `term`, given `definitions`.
    fn var(&mut self, term: &Term, definitions: &mut Vec<Disjunct>) -> Result<Var, Reason> {
        let sort = plain(self.sort(term))?;
        let (var, cases) = match term {
            Term::Variable(variable) => {
                return self
                    .scope
                    .get(variable)
                    .copied()
                    .ok_or_else(|| uncovered("constants inside recursive predicates"));
            }
            Term::Nil(Sort::Int) => {
                return Err(uncovered(UNDECLARED_SORT));
            }
            Term::Nil(_) => return Ok(Var::NIL),
            Term::Conditional(condition, then, otherwise) => {
                let var = self.fresh.of(sort).existential();
                let mut cases = Vec::new();
                for (guard, value) in
                    [(self.positive(condition)?, then), (self.negative(condition)?, otherwise)]
                {
                    let mut equation = Heap::default();
                    equation.equate(var, self.visit(|this| this.var(value, definitions))?);
                    cases.extend(product(guard, &Disjunct::pure(equation), Disjunct::and)?);
                }
                (var, cases)
            }
            Term::Quotient(dividend, divisor) => {
                let var = self.fresh.of(sort).existential();
                let multiple = Linear::new([(var, *divisor)], 0);
                let remainder = self.linear(dividend, definitions)?.minus(&multiple);
                let bounds = [remainder.negated().plus(divisor - 1), remainder]
                    .map(Constraint::non_negative);
                (var, Disjunct::pure(Heap { arithmetic: bounds.into(), ..Heap::default() }))
            }
            _ => {
                let var = self.fresh.of(sort).existential();
                let difference = self.linear(term, definitions)?.minus(&Linear::var(var));
                (var, Disjunct::constraint(Constraint::zero(difference)))
            }
        };
        *definitions = product(std::mem::take(definitions), &cases, Disjunct::and)?;
        Ok(var)
    }

    fn linear(&mut self, term: &Term, definitions: &mut Vec<Disjunct>) -> Result<Linear, Reason> {
        self.visit(|this| match term {
            Term::Numeral(value) => Ok(Linear::number(*value)),
            Term::Sum(terms) => terms.iter().try_fold(Linear::zero(), |mut sum, term| {
                sum.add_form(&Number::ONE, &this.linear(term, definitions)?);
                Ok(sum)
            }),
            Term::Scaled(factor, term) => {
                Ok(this.linear(term, definitions)?.times(&Number::from(*factor)))
            }
            _ => Ok(Linear::var(this.var(term, definitions)?)),
        })
    }
}

/// The sort, unless it is a datatype.
fn plain(sort: Sort) -> Result<Sort, Reason> {
    if matches!(sort, Sort::Record(_)) { Err(uncovered(RECORD_VALUE)) } else { Ok(sort) }
}
