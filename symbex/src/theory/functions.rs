//! The symbols of functions, and what they mean for triggers.
//!
//! A function takes the slots of its precondition as extra arguments, which frames it. Its axioms
//! hold only of arguments that have been *cleared*: an application clears its own where it
//! is evaluated, once the precondition is shown.

use prelude::snapshots::reserved;
use silver::ir::{FunctionId, VarId};
use smt::{Args, Op, Relevance, Sort, Symbol, Term, Terms};

use super::Theory;

/// The symbols of one function.
#[derive(Clone, Copy)]
pub struct FunctionSymbols {
    /// An application of this one brings up the definition.
    pub full: Symbol,
    /// The limited twin, which brings up only the postcondition. Most functions are their own.
    pub limited: Symbol,
    /// Whether an application to these arguments was evaluated. A total function with no
    /// precondition has no need of it.
    pub cleared: Option<Symbol>,
}

impl Theory<'_> {
    /// The symbols of a function. New ones wait for their axioms in [`Self::next_undefined`].
    pub(crate) fn function_symbols(
        &mut self,
        terms: &mut Terms,
        id: FunctionId,
    ) -> FunctionSymbols {
        if let Some(&symbols) = self.functions.get(&id) {
            return symbols;
        }
        let function = &self.program[id];
        let name = &function.header.name;
        let params = [
            self.slot_sorts(terms, &function.requires),
            self.sorts_of_vars(terms, &function.params),
        ]
        .concat();
        let result = self.sort(terms, &self.program[function.result].ty);
        let full = terms.declare(name, &params, result);
        let has_twin = function.body.is_some() && (function.opaque || self.calls.is_recursive(id));
        let limited = if has_twin {
            terms.declare(&format!("{name}.limited"), &params, result)
        } else {
            full
        };
        let cleared = (!function.requires.is_empty() || !self.calls.is_total(id))
            .then(|| terms.declare(&format!("{name}.cleared"), &params, Sort::BOOL));
        if has_twin {
            let vars = prelude::snapshots::variables(terms, 0, &params);
            let [application, twin] = [full, limited].map(|symbol| terms.app(symbol, &vars));
            let same = terms.eq(application, twin);
            let axiom = terms.forall(&vars, &[[application][..].into()], same);
            terms.axiom(axiom, Relevance::Defines(full));
        }
        self.snapshots.extensionality(terms, limited);
        self.compare_collections(terms, limited);
        let symbols = FunctionSymbols { full, limited, cleared };
        self.functions.insert(id, symbols);
        self.clearances.extend(cleared.map(|cleared| (cleared, limited)));
        if has_twin && !function.opaque {
            self.recursive.insert(limited, full);
        }
        self.undefined.push(id);
        symbols
    }

    /// The applications whose arguments `facts` clear, as far as each is a trigger for `vars`.
    pub(crate) fn applications_in(
        &mut self,
        terms: &mut Terms,
        facts: Term,
        vars: &[Term],
    ) -> Args {
        let mut found = Vec::new();
        terms.walk(facts, |part| {
            if let Op::App(symbol) = terms.op(part)
                && let Some(&function) = self.clearances.get(&symbol)
                && vars.iter().all(|var| terms.free(part).contains(var))
                && terms.is_matchable(part, vars)
            {
                found.push((function, terms.parts(part).1));
            }
            matches!(terms.op(part), Op::And | Op::Or)
        });
        // With two of them, an instance for one could bring up the other without end.
        found.truncate(usize::from(found.len() == 1));
        found.into_iter().map(|(function, args)| terms.app(function, &args)).collect()
    }

    /// Whether a quantifier's body brings up the definition of a recursive function that is also
    /// its trigger. The recursive calls then set it off again.
    pub(crate) fn unrolls_own_trigger(&self, terms: &Terms, triggers: &[Args], body: Term) -> bool {
        triggers.iter().flatten().any(|&trigger| {
            let Op::App(limited) = terms.op(trigger) else { return false };
            let Some(&full) = self.recursive.get(&limited) else { return false };
            let mut found = false;
            terms.walk(body, |part| {
                let open = !terms.is_closed(part);
                found |= open && terms.op(part) == Op::App(full);
                open && !found
            });
            found
        })
    }

    /// A true hypothesis under which the recursive functions met so far unroll as far as the
    /// solver's depth allows, and not just once.
    pub(crate) fn unrolling(&mut self, terms: &mut Terms) -> Term {
        let mut twins: Vec<_> = self.recursive.iter().map(|(&a, &b)| [a, b]).collect();
        twins.sort_unstable();
        let mut laws = Vec::new();
        for symbols in twins {
            let sorts = terms.signature(symbols[0]).params.clone();
            let vars = prelude::snapshots::variables(terms, 0, &sorts);
            let [limited, full] = symbols.map(|symbol| terms.app(symbol, &vars));
            let same = terms.eq(limited, full);
            laws.push(terms.forall(&vars, &[[limited][..].into()], same));
        }
        terms.and(&laws)
    }

    /// A trigger that no term matches, for the quantifier that binds `source`.
    pub(crate) fn unmatched(&mut self, terms: &mut Terms, source: &[VarId], vars: &[Term]) -> Term {
        let declare = || terms.declare("unmatched", &terms.sorts_of(vars), Sort::BOOL);
        let symbol = *self.unmatched.entry(source.to_vec()).or_insert_with(declare);
        terms.app(symbol, vars)
    }
}

/// The parts of a trigger's term that match anything.
pub fn anything_in(terms: &Terms, term: Term) -> Args {
    let range = reserved::ANYTHING..reserved::TWINS;
    let is_anything =
        |var: &Term| matches!(terms.op(*var), Op::Var(n) if range.contains(&(n as usize)));
    terms.free(term).iter().copied().filter(is_anything).collect()
}
