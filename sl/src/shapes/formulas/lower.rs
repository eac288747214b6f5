//! From the normal form of formulas to this prover's heaps, which are flatter: each argument is a
//! variable, and the pure part is a conjunction of equations, disequations and constraints.

use rustc_hash::FxHashMap;
use smt::{Op, Term, Terms};

use super::heap::{
    Call, Cell, Constraint, Fresh, Heap, Layout, Linear, Predicate, PredicateId, Rule, Var, Vars,
    distinct_vars,
};
use crate::normal_form::{
    self, HUGE, Logic, MAX_DEPTH, MAX_NODES, NEGATION, Normaliser, RECORD_VALUE, UNDECLARED_SORT,
};
use crate::query::{Reason, uncovered};
use crate::slcomp::{Formula, Script, Sort, VariableId};

/// The most disjuncts that one formula may have.
const MAX_DISJUNCTS: usize = 4096;

/// What a [`Layout`] stands for in the script.
#[derive(Clone)]
pub struct CellType {
    /// The sort of the address.
    pub location: Sort,
    /// The constructor of the content, unless that is one plain value.
    pub constructor: Option<usize>,
    pub fields: Vec<Sort>,
}

/// Joins each of `left` with each of `right`.
fn product(left: &mut Vec<Heap>, right: &[Heap]) -> Result<(), Reason> {
    if right.len() != 1 {
        if left.len() * right.len() > MAX_DISJUNCTS {
            return Err(uncovered(HUGE));
        }
        *left = left.drain(..).flat_map(|heap| vec![heap; right.len()]).collect();
    }
    left.iter_mut().zip(right.iter().cycle()).for_each(|(heap, other)| heap.join(other.clone()));
    Ok(())
}

fn constraints(arithmetic: impl Into<Vec<Constraint>>) -> Vec<Heap> {
    vec![Heap { arithmetic: arithmetic.into(), ..Heap::default() }]
}

/// Lowers the formulas of one query, and the predicates that they reach.
pub struct Lowering<'s> {
    script: &'s Script,
    pub layouts: Vec<CellType>,
    /// The script's predicates (without rules if they are not reached), then [`Self::any_heap`],
    /// then helpers.
    predicates: Vec<Predicate>,
    reached: Vec<PredicateId>,
    normaliser: Normaliser<'s>,
    /// The variable for each of the normaliser's.
    vars: FxHashMap<Term, Var>,
    pub fresh: Fresh,
}

impl<'s> Lowering<'s> {
    pub fn new(script: &'s Script, terms: &'s mut Terms) -> Result<Self, Reason> {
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
        let (reached, vars) = Default::default();
        let normaliser = Normaliser::new(script, Logic::Predicates, terms);
        let mut this =
            Lowering { script, layouts, predicates, reached, normaliser, vars, fresh: Fresh(1) };
        this.define_any_heap()?;
        this.start_scope(&script.constants)?;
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
            layout.fields.iter().try_for_each(|&sort| self.normaliser.sort(sort).map(drop))?;
            let fields = layout.fields.iter().map(|&sort| fresh.of(sort).existential()).collect();
            let cells = vec![Cell { layout: Layout(index), address, fields }];
            let calls = vec![Call::new(self.any_heap(), Vars::new())];
            rules.push(Rule::new(Heap { cells, calls, ..Heap::default() }, 0));
        }
        self.predicates.push(Predicate { sorts: Vec::new(), rules });
        Ok(())
    }

    /// The variables of the script's constants, in order.
    pub fn constants(&self) -> Vec<Var> {
        self.script.constants.iter().map(|id| self.vars[&self.normaliser.scope[id]]).collect()
    }

    /// Makes `universal` the only variables in scope, and numbers them from 1.
    fn start_scope(&mut self, universal: &[VariableId]) -> Result<(), Reason> {
        (self.normaliser.scope, self.vars, self.fresh) =
            (Default::default(), Default::default(), Fresh(1));
        for term in self.normaliser.bind(universal)? {
            let var = self.new_var(term).universal();
            self.vars.insert(term, var);
        }
        Ok(())
    }

    /// A new existential variable that can stand for `term`.
    fn new_var(&mut self, term: Term) -> Var {
        let is_int = self.normaliser.terms.sort(term) == smt::Sort::INT;
        self.fresh.of(if is_int { Sort::Int } else { Sort::Location(0) }).existential()
    }

    /// The disjuncts of the conjunction of `formulas`, whose bound variables are existential.
    pub fn disjuncts(&mut self, formulas: &[&Formula]) -> Result<Vec<Heap>, Reason> {
        let (first, mut heaps) = (self.normaliser.variables.len(), Vec::new());
        let normal_form = self.normaliser.conjunction(formulas)?;
        for (term, _) in self.normaliser.variables.split_at(first).1.to_vec() {
            let var = self.new_var(term);
            self.vars.insert(term, var);
        }
        for heap in &normal_form {
            heaps.extend(self.flatten(heap)?);
        }
        heaps.iter_mut().for_each(|heap| heap.solve_equations(|_, _| {}));
        Ok(heaps)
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
            self.start_scope(&definition.parameters)?;
            let bodies = self.disjuncts(&[&definition.body])?;
            let arity = definition.parameters.len();
            self.predicates[predicate].rules =
                bodies.into_iter().map(|body| Rule::new(body, arity)).collect();
            next += 1;
        }
        Ok(self.predicates)
    }

    /// The cases of the pure part of `heap`, each with its cells and calls.
    fn flatten(&mut self, heap: &normal_form::Heap) -> Result<Vec<Heap>, Reason> {
        let terms = &self.normaliser.terms;
        let size: usize = heap.terms().map(|term| terms.size(term) as usize).sum();
        if size > MAX_NODES || heap.terms().any(|term| terms.depth(term) as usize > MAX_DEPTH) {
            return Err(uncovered(HUGE));
        }
        let (mut cases, mut spatial) = (self.all_cases(&heap.pure, true)?, Heap::default());
        for block in &heap.blocks {
            let Some(content) = &block.content else { continue };
            let sort = self.normaliser.terms.sort(block.first);
            let fits = |it: &CellType| {
                it.constructor == content.constructor
                    && self.normaliser.sort(it.location) == Ok(sort)
            };
            let layout =
                self.layouts.iter().position(fits).ok_or_else(|| uncovered(RECORD_VALUE))?;
            let address = self.var(block.first, &mut cases)?;
            let fields = self.all_vars(&content.values, &mut cases)?;
            spatial.cells.push(Cell { layout: Layout(layout), address, fields });
        }
        for (predicate, arguments) in &heap.calls {
            self.reach(*predicate);
            spatial.calls.push(Call::new(*predicate, self.all_vars(arguments, &mut cases)?));
        }
        spatial.calls.extend(heap.open.then(|| Call::new(self.any_heap(), Vars::new())));
        product(&mut cases, &[spatial])?;
        Ok(cases)
    }

    /// The cases in which all of `facts` have the value `holds`.
    fn all_cases(&mut self, facts: &[Term], holds: bool) -> Result<Vec<Heap>, Reason> {
        let mut cases = vec![Heap::default()];
        facts.iter().try_for_each(|&fact| product(&mut cases, &self.cases(fact, holds)?))?;
        Ok(cases)
    }

    /// The cases in which `fact` has the value `holds`.
    fn cases(&mut self, fact: Term, holds: bool) -> Result<Vec<Heap>, Reason> {
        let (op, args) = self.normaliser.terms.parts(fact);
        // A variable that stands for a compound term is a function of the others, so its definition
        // is not negated.
        let mut cases = vec![Heap::default()];
        match op {
            Op::Bool(truth) => cases.retain(|_| truth == holds),
            Op::Not => return self.cases(args[0], !holds),
            Op::And | Op::Or if holds == (op == Op::And) => return self.all_cases(&args, holds),
            Op::And | Op::Or => {
                let each = args.iter().map(|&part| self.cases(part, holds));
                return Ok(each.collect::<Result<Vec<_>, _>>()?.concat());
            }
            Op::Ite => {
                let branches = [self.cases(args[1], holds)?, self.cases(args[2], holds)?];
                return self.conditional(args[0], branches);
            }
            _ if let Some(constraint) = self.normaliser.terms.constraint(fact) => {
                let form = self.linear(constraint.form, &mut cases)?;
                let constraint = Constraint { sign: constraint.sign, form };
                let literal = if holds { constraint } else { constraint.negation() };
                product(&mut cases, &constraints([literal]))?;
            }
            Op::Eq => {
                let pair = (self.var(args[0], &mut cases)?, self.var(args[1], &mut cases)?);
                for case in &mut cases {
                    if holds { case.equal.push(pair) } else { case.distinct.push(pair) }
                }
            }
            _ => return Err(uncovered(NEGATION)),
        }
        Ok(cases)
    }

    /// The first cases where `condition` holds, and the second where it does not.
    fn conditional(
        &mut self,
        condition: Term,
        branches: [Vec<Heap>; 2],
    ) -> Result<Vec<Heap>, Reason> {
        let [mut then, mut otherwise] = branches;
        product(&mut then, &self.cases(condition, true)?)?;
        product(&mut otherwise, &self.cases(condition, false)?)?;
        Ok([then, otherwise].concat())
    }

    fn all_vars(&mut self, terms: &[Term], cases: &mut Vec<Heap>) -> Result<Vars, Reason> {
        terms.iter().map(|&term| self.var(term, cases)).collect()
    }

    /// A variable that equals `term`. If it is a new one, its definition is added to `cases`.
    fn var(&mut self, term: Term, cases: &mut Vec<Heap>) -> Result<Var, Reason> {
        let (op, args) = self.normaliser.terms.parts(term);
        let var = match op {
            Op::Var(_) => return Ok(self.vars[&term]),
            // The only symbols are those for `nil`.
            Op::App(_) => return Ok(Var::NIL),
            _ => self.new_var(term),
        };
        let definition = match op {
            Op::Ite => {
                let mut branches = [vec![Heap::default()], vec![Heap::default()]];
                for (branch, &value) in branches.iter_mut().zip(&args[1..]) {
                    let value = self.var(value, branch)?;
                    branch.iter_mut().for_each(|case| case.equate(var, value));
                }
                self.conditional(args[0], branches)?
            }
            Op::Div if let Some(divisor) = self.normaliser.terms.as_number(args[1]).cloned() => {
                let dividend = self.linear(self.normaliser.terms.linear(args[0]), cases)?;
                let remainder = dividend.minus(&Linear::var(var).times(&divisor));
                let room = remainder.negated().plus(divisor).plus(-1);
                constraints([room, remainder].map(Constraint::non_negative))
            }
            _ => {
                let value = self.linear(self.normaliser.terms.linear(term), cases)?;
                constraints([Constraint::zero(value.minus(&Linear::var(var)))])
            }
        };
        product(cases, &definition)?;
        Ok(var)
    }

    /// The form with a variable for each atom.
    fn linear(&mut self, form: smt::Linear, cases: &mut Vec<Heap>) -> Result<Linear, Reason> {
        let mut flat = Linear::number(form.constant);
        for (atom, factor) in &form.parts {
            flat.add_var(factor, self.var(*atom, cases)?);
        }
        Ok(flat)
    }
}
