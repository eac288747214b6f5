//! Symbolic heaps as SMT-LIB text, in the words of their script.

use rustc_hash::{FxHashMap, FxHashSet};
use smt::{Linear, Number, Op, Term, Terms};

use crate::normal_form::{Block, Heap};
use crate::slcomp::Script;
use crate::slcomp::write::{self, nary, symbol};

pub struct Printer<'a> {
    terms: &'a Terms,
    script: &'a Script,
    bases: &'a [Term],
    names: FxHashMap<Term, String>,
}

impl<'a> Printer<'a> {
    pub fn new(
        terms: &'a Terms,
        script: &'a Script,
        variables: &[(Term, usize)],
        bases: &'a [Term],
    ) -> Self {
        let mut taken: FxHashSet<String> =
            script.definitions.iter().map(|it| it.name.clone()).collect();
        let name = |&(term, id): &(Term, usize)| {
            let mut name = script.variables[id].name.clone();
            while !taken.insert(name.clone()) {
                name.push('_');
            }
            (term, symbol(&name))
        };
        Printer { terms, script, bases, names: variables.iter().map(name).collect() }
    }

    pub fn heap(&self, heap: &Heap) -> String {
        let blocks = heap.blocks.iter().map(|block| self.block(block));
        let spatial = nary("sep", "emp", blocks.chain(heap.open.then(|| "true".into())).collect());
        let pure = heap.pure.iter().map(|&fact| self.term(fact));
        nary("and", "true", pure.chain([spatial]).collect())
    }

    fn block(&self, block: &Block) -> String {
        let (first, last) = (self.term(block.first), self.term(block.last));
        if let Some(content) = &block.content {
            let values = self.all(&content.values).join(" ");
            return match content.constructor.map(|index| &self.script.constructors[index]) {
                Some(record) => format!("(pto {first} ({} {values}))", symbol(&record.name)),
                None => format!("(pto {first} {values})"),
            };
        }
        let offset = |end: Term, base: Term| {
            let offset = self.terms.difference(end, base);
            (offset.parts.len() < self.terms.linear(end).parts.len()).then(|| self.linear(&offset))
        };
        let based = self.bases.iter().find_map(|&base| {
            let (from, to) = (offset(block.first, base)?, offset(block.last, base)?);
            Some(format!("(array {} {from} {to})", self.term(base)))
        });
        based.unwrap_or_else(|| format!("(array {first} {last})"))
    }

    pub fn term(&self, term: Term) -> String {
        let args = self.terms.args(term);
        let operator = match self.terms.op(term) {
            Op::Bool(truth) => return truth.to_string(),
            Op::Var(_) => return self.names[&term].clone(),
            Op::Number(_) | Op::Add | Op::Mul => return self.linear(&self.terms.linear(term)),
            Op::Le => return self.at_most_zero(self.terms.difference(args[0], args[1])),
            Op::Not
                if let (Op::Le, &[a, b]) = (self.terms.op(args[0]), self.terms.args(args[0])) =>
            {
                return self.at_most_zero(self.terms.difference(b, a).plus(1));
            }
            Op::Eq if self.terms.sort(args[0]).is_numeric() => {
                return self.comparison("=", &self.terms.difference(args[0], args[1]));
            }
            _ if let Some(forall) = self.terms.as_forall(term) => {
                let vars = self.all(forall.vars).into_iter().map(|var| format!("({var} Int)"));
                let vars = vars.collect::<Vec<_>>().join(" ");
                return format!("(forall ({vars}) {})", self.term(forall.body));
            }
            Op::Not => "not",
            Op::And => "and",
            Op::Or => "or",
            Op::Ite => "ite",
            Op::Div => "div",
            Op::Eq => "=",
            other => unreachable!("lowering makes no {other:?}"),
        };
        format!("({operator} {})", self.all(args).join(" "))
    }

    fn all(&self, terms: &[Term]) -> Vec<String> {
        terms.iter().map(|&term| self.term(term)).collect()
    }

    fn at_most_zero(&self, form: Linear) -> String {
        match form.constant <= Number::ZERO {
            true => self.comparison("<=", &form),
            false => self.comparison("<", &form.plus(-1)),
        }
    }

    fn comparison(&self, relation: &str, form: &Linear) -> String {
        write::comparison(relation, form, &|atom| self.term(atom))
    }

    fn linear(&self, form: &Linear) -> String {
        write::sum(form, &|atom| self.term(atom))
    }
}
