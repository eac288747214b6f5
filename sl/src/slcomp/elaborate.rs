//! Turns s-expressions into terms and formulas, checking their sorts.

use smt::sexp::Sexp;

use super::commands::{Meaning, Reader};
use super::expect::{Expect, quoted};
use super::{Fault, Formula, Relation, Sort, Term, VariableId, uncovered};

/// `let`, `distinct`, `max` and the like copy their operands. This bounds the copies in one
/// formula, in nodes.
const MAX_NODES: usize = 1 << 21;

/// A `let` puts one tree inside another, so the limit on parentheses does not bound the depth of
/// the result.
const MAX_LET_DEPTH: usize = 2048;

/// An expression, before its context says which kind it must be.
#[derive(Clone)]
enum Value {
    Term(Term, Sort),
    Formula(Formula),
}

/// A name in scope, with the number of nodes in its value.
struct Binding<'t> {
    name: &'t str,
    value: Value,
    nodes: usize,
}

struct Elaborator<'r, 't> {
    reader: &'r mut Reader<'t>,
    scope: Vec<Binding<'t>>,
    /// The nodes made so far, copies included.
    nodes: usize,
}

impl<'t> Reader<'t> {
    /// The formula that `sexp` is, with the variables of `bound` in scope.
    pub(super) fn formula_over(
        &mut self,
        bound: Vec<(&'t str, VariableId)>,
        sexp: &'t Sexp,
    ) -> Result<Formula, Fault> {
        let mut elaborator = Elaborator { reader: self, scope: Vec::new(), nodes: 0 };
        elaborator.bind(&bound);
        elaborator.formula(sexp)
    }
}

fn not(formula: Formula) -> Formula {
    Formula::Not(Box::new(formula))
}

fn scaled(factor: i64, term: Term) -> Term {
    match constant(&term).and_then(|value| value.checked_mul(factor)) {
        Some(product) => Term::Numeral(product),
        None => Term::Scaled(factor, Box::new(term)),
    }
}

fn constant(term: &Term) -> Option<i64> {
    match term {
        Term::Numeral(value) => Some(*value),
        Term::Sum(terms) => {
            terms.iter().try_fold(0i64, |sum, term| sum.checked_add(constant(term)?))
        }
        _ => None,
    }
}

/// `low` if `left <= right`, and otherwise `high`.
fn by_order(left: &Term, right: &Term, low: &Term, high: &Term) -> Term {
    let condition = Formula::Compare(Relation::AtMost, left.clone(), right.clone());
    Term::Conditional(Box::new(condition), Box::new(low.clone()), Box::new(high.clone()))
}

impl<'t> Elaborator<'_, 't> {
    fn bind(&mut self, bound: &[(&'t str, VariableId)]) {
        for &(name, variable) in bound {
            self.scope.push(Binding { name, value: self.variable(variable), nodes: 1 });
        }
    }

    fn variable(&self, variable: VariableId) -> Value {
        Value::Term(Term::Variable(variable), self.reader.script.variables[variable].sort)
    }

    fn sort_name(&self, sort: Sort) -> String {
        quoted(self.reader.script.sort_name(sort))
    }

    fn count(&mut self, nodes: usize) -> Result<(), Fault> {
        self.nodes = self.nodes.saturating_add(nodes);
        if self.nodes > MAX_NODES { uncovered("formulas of millions of nodes") } else { Ok(()) }
    }

    fn formula(&mut self, sexp: &'t Sexp) -> Result<Formula, Fault> {
        match self.value(sexp)? {
            Value::Formula(formula) => Ok(formula),
            Value::Term(_, sort) => Err(sexp.malformed(format!(
                "expected a formula, found a term of sort {}",
                self.sort_name(sort)
            ))),
        }
    }

    fn formulas(&mut self, sexps: &'t [Sexp]) -> Result<Vec<Formula>, Fault> {
        sexps.iter().map(|sexp| self.formula(sexp)).collect()
    }

    fn term(&mut self, sexp: &'t Sexp, expected: Sort) -> Result<Term, Fault> {
        let found = match self.value(sexp)? {
            Value::Term(term, sort) if sort == expected => return Ok(term),
            Value::Term(_, sort) => format!("one of sort {}", self.sort_name(sort)),
            Value::Formula(_) => "a formula".to_owned(),
        };
        Err(sexp.malformed(format!(
            "expected a term of sort {}, found {found}",
            self.sort_name(expected)
        )))
    }

    fn terms(&mut self, sexps: &'t [Sexp], sort: Sort) -> Result<Vec<Term>, Fault> {
        sexps.iter().map(|sexp| self.term(sexp, sort)).collect()
    }

    fn value(&mut self, sexp: &'t Sexp) -> Result<Value, Fault> {
        let before = self.nodes;
        self.count(1)?;
        let (head, arguments) = match sexp.symbol() {
            None if sexp.list().is_none() => return literal(sexp),
            Some(name) => {
                if let Some(binding) = self.scope.iter().rfind(|binding| binding.name == name) {
                    let (value, nodes) = (binding.value.clone(), binding.nodes);
                    return self.count(nodes).map(|()| value);
                }
                (name, &[][..])
            }
            None => sexp
                .application()
                .ok_or_else(|| sexp.malformed("expected `(operator operands…)`"))?,
        };
        if let Some(&meaning) = self.reader.level.names.get(head) {
            return self.declared(sexp, head, meaning, arguments);
        }
        let value = self.built_in(sexp, head, arguments)?;
        let copies = match head {
            "distinct" => arguments.len(),
            "max" | "min" | "abs" | "mod" | "ite" | "=" | "<" | "<=" | ">" | ">=" => 2,
            _ => 0,
        };
        self.count((self.nodes - before).saturating_mul(copies))?;
        Ok(value)
    }

    fn declared(
        &mut self,
        sexp: &'t Sexp,
        name: &str,
        meaning: Meaning,
        given: &'t [Sexp],
    ) -> Result<Value, Fault> {
        let script = &self.reader.script;
        let sorts: Vec<Sort> = match meaning {
            Meaning::Constant(_) => Vec::new(),
            Meaning::Constructor(index) => script.constructors[index].fields.clone(),
            Meaning::Predicate(index) => script.definitions[index]
                .parameters
                .iter()
                .map(|&variable| script.variables[variable].sort)
                .collect(),
            Meaning::Selector if given.len() == 1 => return uncovered("selectors of datatypes"),
            Meaning::Selector => {
                return Err(sexp.malformed(format!("{} is a field, not a value", quoted(name))));
            }
        };
        if sorts.len() != given.len() {
            let message =
                format!("{} takes {} arguments, not {}", quoted(name), sorts.len(), given.len());
            return Err(sexp.malformed(message));
        }
        let terms = given
            .iter()
            .zip(sorts)
            .map(|(sexp, sort)| self.term(sexp, sort))
            .collect::<Result<_, _>>()?;
        Ok(match meaning {
            Meaning::Constant(variable) => self.variable(variable),
            Meaning::Constructor(index) => {
                Value::Term(Term::Record(index, terms), self.reader.script.constructors[index].sort)
            }
            Meaning::Predicate(index) => Value::Formula(Formula::Call(index, terms)),
            Meaning::Selector => return uncovered("selectors of datatypes"),
        })
    }

    fn built_in(
        &mut self,
        sexp: &'t Sexp,
        head: &str,
        arguments: &'t [Sexp],
    ) -> Result<Value, Fault> {
        let formula = match (head, arguments) {
            ("true" | "false", []) => Formula::Constant(head == "true"),
            ("emp" | "sep.emp", []) => Formula::Emp,
            ("_", [name, sorts @ ..]) if name.symbol() == Some("emp") => {
                sorts.iter().try_for_each(|sort| self.reader.sort(sort).map(drop))?;
                Formula::Emp
            }
            ("as", [name, sort]) => {
                let sort = self.reader.sort(sort)?;
                let is_nil = matches!(name.symbol(), Some("nil" | "sep.nil"));
                return Ok(Value::Term(
                    if is_nil { Term::Nil(sort) } else { self.term(name, sort)? },
                    sort,
                ));
            }
            ("nil", []) => {
                let [(sort, _)] = self.reader.script.heap[..] else {
                    return Err(sexp.malformed("`nil` needs its sort here: write `(as nil Sort)`"));
                };
                return Ok(Value::Term(Term::Nil(sort), sort));
            }
            ("pto", [address, content]) => self.points_to(address, content)?,
            ("array", [first, last]) => {
                Formula::Array(self.term(first, Sort::Int)?, self.term(last, Sort::Int)?, None)
            }
            ("array", [base, from, to]) => {
                let mut address = |offset| -> Result<Term, Fault> {
                    Ok(Term::Sum(vec![self.term(base, Sort::Int)?, self.term(offset, Sort::Int)?]))
                };
                Formula::Array(address(from)?, address(to)?, Some(self.term(base, Sort::Int)?))
            }
            ("sep", [_, ..]) => Formula::Sep(self.formulas(arguments)?),
            ("and", _) => Formula::And(self.formulas(arguments)?),
            ("or", _) => Formula::Or(self.formulas(arguments)?),
            ("not", [operand]) => not(self.formula(operand)?),
            ("=>", [premises @ .., conclusion]) if !premises.is_empty() => Formula::Or(vec![
                not(Formula::And(self.formulas(premises)?)),
                self.formula(conclusion)?,
            ]),
            ("wand" | "xor", [_, _]) => {
                self.formulas(arguments)?;
                return uncovered(&quoted(head));
            }
            ("exists" | "forall", [binders, body]) => {
                let bound = self.reader.binders(binders)?;
                self.bind(&bound);
                let body = self.formula(body)?;
                self.scope.truncate(self.scope.len() - bound.len());
                let exists = |body| {
                    Formula::Exists(bound.iter().map(|binder| binder.1).collect(), Box::new(body))
                };
                if head == "exists" { exists(body) } else { not(exists(not(body))) }
            }
            ("let", [bindings, body]) => return self.let_in(bindings, body),
            ("!", [body, ..]) => return self.value(body),
            ("ite", [condition, then, otherwise]) => {
                return self.conditional(condition, then, otherwise);
            }
            ("=" | "distinct" | "<" | "<=" | ">" | ">=", [first, rest @ ..])
                if !rest.is_empty() =>
            {
                self.comparison(head, first, rest)?
            }
            _ => return Ok(Value::Term(self.arithmetic(sexp, head, arguments)?, Sort::Int)),
        };
        Ok(Value::Formula(formula))
    }

    fn points_to(&mut self, address: &'t Sexp, content: &'t Sexp) -> Result<Formula, Fault> {
        let Value::Term(term, sort) = self.value(address)? else {
            return Err(address.malformed("expected a location, found a formula"));
        };
        let Some(&(_, cell)) =
            self.reader.script.heap.iter().find(|&&(location, _)| location == sort)
        else {
            let message =
                format!("no `declare-heap` makes {} a sort of locations", self.sort_name(sort));
            return Err(address.malformed(message));
        };
        Ok(Formula::PointsTo(term, self.term(content, cell)?))
    }

    fn let_in(&mut self, bindings: &'t Sexp, body: &'t Sexp) -> Result<Value, Fault> {
        let mut bound = Vec::new();
        for binding in bindings.expect_list("a list of `(name value)`")? {
            let [name, value] = binding.expect_tuple("`(name value)`")?;
            let before = self.nodes;
            let value = self.value(value)?;
            let nodes = self.nodes - before;
            if nodes > MAX_LET_DEPTH {
                return uncovered("a `let` of thousands of nodes");
            }
            bound.push(Binding { name: name.expect_symbol("a name")?, value, nodes });
        }
        let outer = self.scope.len();
        self.scope.extend(bound);
        let value = self.value(body);
        self.scope.truncate(outer);
        value
    }

    fn conditional(
        &mut self,
        condition: &'t Sexp,
        then: &'t Sexp,
        otherwise: &'t Sexp,
    ) -> Result<Value, Fault> {
        let condition = self.formula(condition)?;
        Ok(match self.value(then)? {
            Value::Term(then, sort) => {
                let otherwise = self.term(otherwise, sort)?;
                Value::Term(
                    Term::Conditional(Box::new(condition), Box::new(then), Box::new(otherwise)),
                    sort,
                )
            }
            Value::Formula(then) => {
                let otherwise =
                    Formula::And(vec![not(condition.clone()), self.formula(otherwise)?]);
                Value::Formula(Formula::Or(vec![Formula::And(vec![condition, then]), otherwise]))
            }
        })
    }

    fn comparison(
        &mut self,
        operator: &str,
        first: &'t Sexp,
        rest: &'t [Sexp],
    ) -> Result<Formula, Fault> {
        let (first, sort) = match operator {
            "=" | "distinct" => match self.value(first)? {
                Value::Term(term, sort) => (term, sort),
                Value::Formula(_) => {
                    return self.formulas(rest).and(uncovered("equations between formulas"));
                }
            },
            _ => (self.term(first, Sort::Int)?, Sort::Int),
        };
        let mut terms = vec![first];
        terms.extend(self.terms(rest, sort)?);
        if operator.starts_with('>') {
            terms.reverse();
        }
        let (relation, reach) = match operator {
            "=" => (Relation::Equal, 1),
            "distinct" => (Relation::Distinct, terms.len()),
            "<" | ">" => (Relation::Less, 1),
            _ => (Relation::AtMost, 1),
        };
        self.count(terms.len().saturating_mul(reach))?;
        let mut parts = Vec::new();
        for (index, left) in terms.iter().enumerate() {
            let later = terms[index + 1..].iter().take(reach);
            parts
                .extend(later.map(|right| Formula::Compare(relation, left.clone(), right.clone())));
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { Formula::And(parts) })
    }

    fn arithmetic(
        &mut self,
        sexp: &'t Sexp,
        head: &str,
        arguments: &'t [Sexp],
    ) -> Result<Term, Fault> {
        const OPERATORS: &str = "true false emp as nil pto array sep not => wand xor exists forall let ! ite = distinct < <= > >=";
        let misused =
            || sexp.malformed(format!("{} cannot take {} operands", quoted(head), arguments.len()));
        match head {
            "+" | "-" | "*" | "div" | "mod" | "abs" | "max" | "min" => {}
            "/" | "to_real" | "to_int" | "_" | "match" => return uncovered(&quoted(head)),
            _ if OPERATORS.split(' ').any(|operator| operator == head) => return Err(misused()),
            _ => {
                let negative =
                    head.strip_prefix('-').and(head.parse().ok()).filter(|_| arguments.is_empty());
                return negative
                    .map(Term::Numeral)
                    .ok_or_else(|| sexp.malformed(format!("unknown name {}", quoted(head))));
            }
        }
        let terms = self.terms(arguments, Sort::Int)?;
        Ok(match (head, &terms[..]) {
            ("+", [_, ..]) => Term::Sum(terms),
            ("-", [only]) => scaled(-1, only.clone()),
            ("-", [first, rest @ ..]) => Term::Sum(
                [first.clone()]
                    .into_iter()
                    .chain(rest.iter().map(|term| scaled(-1, term.clone())))
                    .collect(),
            ),
            ("*", [_, ..]) => {
                let mut factor = 1i64;
                let mut variable = None;
                for term in terms {
                    match constant(&term).and_then(|value| value.checked_mul(factor)) {
                        Some(product) => factor = product,
                        None if variable.is_none() => variable = Some(term),
                        None => return uncovered("non-linear arithmetic"),
                    }
                }
                scaled(factor, variable.unwrap_or(Term::Numeral(1)))
            }
            ("div" | "mod", [dividend, divisor]) => {
                let Some(divisor) = constant(divisor).filter(|&divisor| divisor > 0) else {
                    return uncovered("division by anything but a positive constant");
                };
                let quotient = Term::Quotient(Box::new(dividend.clone()), divisor);
                if head == "div" {
                    quotient
                } else {
                    Term::Sum(vec![dividend.clone(), scaled(-divisor, quotient)])
                }
            }
            ("abs", [only]) => by_order(&Term::Numeral(0), only, only, &scaled(-1, only.clone())),
            ("max", [left, right]) => by_order(left, right, right, left),
            ("min", [left, right]) => by_order(left, right, left, right),
            _ => return Err(misused()),
        })
    }
}

fn literal(sexp: &Sexp) -> Result<Value, Fault> {
    let text = &sexp.to_string();
    if text.bytes().all(|byte| byte.is_ascii_digit()) {
        let value = text.parse().or_else(|_| uncovered("numbers beyond 64 bits"))?;
        Ok(Value::Term(Term::Numeral(value), Sort::Int))
    } else if text.starts_with(['"', '#']) || text.parse::<f64>().is_ok() {
        uncovered("real numbers, bit vectors and strings")
    } else {
        Err(sexp.malformed(format!("{} is neither a number nor a name", quoted(text))))
    }
}
