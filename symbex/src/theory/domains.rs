//! The sorts of types, and the symbols of domain functions.

use prelude::Kind;
use silver::analysis::{ArrayInverse, array_inverses};
use silver::ir::{DomainFunctionId, Type, VarId};
use smt::{Relevance, Sort, Symbol, Terms};

use super::Theory;

impl<'p> Theory<'p> {
    /// The sort of a type.
    pub(crate) fn sort(&mut self, terms: &mut Terms, ty: &Type) -> Sort {
        let (kind, arguments) = match ty {
            Type::Int => return Sort::INT,
            Type::Bool => return Sort::BOOL,
            Type::Perm => return Sort::REAL,
            Type::Ref => return self.reference,
            Type::Domain(id) => {
                let (domain, terms) = (&self.program[*id], &mut *terms);
                let declare = || match &domain.interpretation {
                    Some(text) => terms.builtin_sort(text),
                    None => terms.declare_sort(&domain.header.name),
                };
                return *self.domains.entry(*id).or_insert_with(declare);
            }
            Type::Seq(element) => (Kind::Seq, vec![self.sort(terms, element)]),
            Type::Set(element) => (Kind::Set, vec![self.sort(terms, element)]),
            Type::Multiset(element) => (Kind::Multiset, vec![self.sort(terms, element)]),
            Type::Map(key, value) => {
                (Kind::Map, vec![self.sort(terms, key), self.sort(terms, value)])
            }
        };
        self.collections.sort(terms, kind, &arguments)
    }

    /// The sorts of program variables.
    pub(crate) fn sorts_of_vars(&mut self, terms: &mut Terms, vars: &[VarId]) -> Vec<Sort> {
        vars.iter().map(|&var| self.sort(terms, &self.program[var].ty)).collect()
    }

    /// The symbol of a domain function.
    pub(crate) fn domain_function(&mut self, terms: &mut Terms, id: DomainFunctionId) -> Symbol {
        if let Some(&symbol) = self.domain_functions.get(&id) {
            return symbol;
        }
        let function = &self.program[id];
        let params: Vec<Sort> = function.params.iter().map(|ty| self.sort(terms, ty)).collect();
        let result = self.sort(terms, &function.result);
        let symbol = match &function.interpretation {
            Some(text) => terms.builtin(text, &params, result),
            None => terms.declare(&function.header.name, &params, result),
        };
        if function.unique && params.is_empty() {
            // Distinct tags keep unique constants apart at the cost of one fact each.
            let tags = self.unique_tags.entry(result);
            let tag = *tags.or_insert_with(|| terms.declare("unique", &[result], Sort::INT));
            let (constant, number) = (terms.app(symbol, &[]), terms.int(id.0.into()));
            let tagged = terms.app(tag, &[constant]);
            let fact = terms.eq(tagged, number);
            terms.axiom(fact, Relevance::Defines(symbol));
        }
        if function.interpretation.is_none() {
            self.compare_collections(terms, symbol);
        }
        self.domain_functions.insert(id, symbol);
        symbol
    }

    /// Lets a last attempt find that a function's arguments are collections with equal contents.
    pub(super) fn compare_collections(&mut self, terms: &mut Terms, function: Symbol) {
        let varies = |&sort: &Sort| {
            self.collections.kind(sort).is_some() || self.snapshots.as_map(sort).is_some()
        };
        let varying: Vec<bool> = terms.signature(function).params.iter().map(varies).collect();
        self.collections.compare(terms, function, |place| varying[place]);
    }

    /// Notes how the program's arrays are taken apart, so that slots are compared and receivers
    /// inverted without the solver.
    pub(crate) fn note_inverses(&mut self, terms: &mut Terms) {
        for ArrayInverse { function, index, inverse } in array_inverses(self.program) {
            let [function, inverse] = [function, inverse].map(|f| self.domain_function(terms, f));
            terms.mark_inverse(function, index, inverse);
            self.has_arrays = true;
        }
    }
}
