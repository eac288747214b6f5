//! Symbols for values of which nothing is known yet.

use smt::{Sort, Term};

use super::Prover;

/// What a fresh symbol is for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SymbolKind {
    Value(Sort),
    Wildcard,
}

impl Prover<'_, '_> {
    /// An arbitrary value, which depends on the bound variables in scope.
    pub(crate) fn fresh(&mut self, hint: &str, sort: Sort) -> Term {
        self.fresh_function(hint, &[], sort)
    }

    /// An arbitrary function of the bound variables in scope and of `args`, applied.
    pub(crate) fn fresh_function(&mut self, hint: &str, args: &[Term], sort: Sort) -> Term {
        let args = [&self.proof.scope.bound, args].concat();
        self.fresh_symbol(hint, SymbolKind::Value(sort), &args)
    }

    /// An arbitrary positive function of `args`, applied.
    pub(crate) fn wildcard(&mut self, args: &[Term]) -> Term {
        self.fresh_symbol("wildcard", SymbolKind::Wildcard, args)
    }

    fn fresh_symbol(&mut self, hint: &str, kind: SymbolKind, args: &[Term]) -> Term {
        let params = self.terms.sorts_of(args);
        let terms = &mut self.terms;
        let mut declare = |params: &[Sort]| match kind {
            SymbolKind::Value(sort) => terms.declare(hint, params, sort),
            SymbolKind::Wildcard => {
                let symbol = terms.declare(hint, params, Sort::REAL);
                let vars = prelude::snapshots::variables(terms, 0, params);
                let amount = terms.app(symbol, &vars);
                let positive = terms.positive(amount);
                let axiom = terms.forall(&vars, &[[amount][..].into()], positive);
                terms.axiom(axiom, smt::Relevance::Defines(symbol));
                terms.mark_positive(symbol);
                symbol
            }
        };
        // Axioms outlive the attempt, so their symbols must not be handed out again.
        let symbol = if self.proof.scope.defining.is_some() {
            declare(&params)
        } else {
            self.proof.record.counter += 1;
            let key = (self.proof.record.counter, kind, params);
            *self.proof.record.symbols.entry(key).or_insert_with_key(|key| declare(&key.2))
        };
        self.terms.app(symbol, args)
    }
}
