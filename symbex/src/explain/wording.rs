//! Permissions, and the terms in them, as the user would write them.

use rustc_hash::FxHashMap;
use silver::ast::{Binding, Expr, ExprKind};
use silver::syntax::Printer;
use smt::{Args, Op, Sort, Symbol, Term};

use super::names::Names;
use super::phrase::hint;
use crate::heap::{Extent, Family, guarded};
use crate::verifier::Executor;
use crate::vocabulary::reserved;

impl Executor<'_, '_> {
    /// The term with these parts replaced, and with what only serves the solver taken out.
    pub(super) fn rewrite(&mut self, term: Term, done: &mut FxHashMap<Term, Term>) -> Term {
        if let Some(&new) = done.get(&term) {
            return new;
        }
        if self.compares_ranks(self.terms.literal(term).0) {
            return Term::TRUE;
        }
        let (op, mut args) = self.terms.parts(term);
        let skipped = if matches!(op, Op::Forall { .. }) { args.len() - 1 } else { 0 };
        args[skipped..].iter_mut().for_each(|arg| *arg = self.rewrite(*arg, done));
        let new = match op {
            Op::App(symbol) if self.is_bookkeeping(symbol) => Term::TRUE,
            Op::App(symbol) if let Some(value) = self.definition_of(symbol, &args) => {
                self.rewrite(value, done)
            }
            _ if args[..] == *self.terms.args(term) => term,
            _ => self.terms.rebuild(term, &args),
        };
        done.insert(term, new);
        new
    }

    /// The term as it is best shown.
    pub(super) fn unveil(&mut self, term: Term) -> Term {
        self.rewrite(term, &mut FxHashMap::default())
    }

    /// The name of a symbol, unless it is a function of the program.
    fn inner_name(&self, symbol: Symbol) -> Option<&str> {
        let vocabulary = &self.vocabulary;
        let name = hint(self.terms.symbol_name(symbol));
        let is_users = || {
            self.terms.signature(symbol).params.is_empty()
                || vocabulary.domain_functions.values().any(|&it| it == symbol)
                || vocabulary.functions.values().any(|it| it.full == symbol)
        };
        Some(name).filter(|_| !is_users())
    }

    fn is_bookkeeping(&self, symbol: Symbol) -> bool {
        symbol == self.vocabulary.opened
            || self.vocabulary.clearances.contains_key(&symbol)
            || self.terms.signature(symbol).result == Sort::BOOL
                && matches!(self.inner_name(symbol), Some("mention" | "injective" | "applied"))
    }

    /// Whether a formula says how deep predicate instances lie, which a program cannot.
    fn compares_ranks(&self, formula: Term) -> bool {
        let (Op::Le | Op::Lt, &[a, b]) = (self.terms.op(formula), self.terms.args(formula)) else {
            return false;
        };
        self.terms.difference(a, b).parts.iter().any(|&(atom, _)| {
            matches!(self.terms.op(atom), Op::App(it) if self.inner_name(it) == Some("rank"))
        })
    }

    /// What a summary stands for.
    fn definition_of(&mut self, symbol: Symbol, args: &[Term]) -> Option<Term> {
        (hint(self.terms.symbol_name(symbol)) == "summary").then_some(())?;
        let (value, _, location) =
            self.vocabulary.defined.iter().find(|it| *it.1 == symbol)?.0.clone();
        let (outer, place) = args.split_at(args.len().checked_sub(location.len())?);
        let sorts = self.terms.sorts_of(outer);
        let parameters = prelude::snapshots::variables(self.terms, reserved::PARAMETERS, &sorts);
        let vars = [parameters, self.formals(place)].concat();
        Some(self.terms.substitute(value, &vars, args))
    }

    /// `x.f`, `P(x)` or a wand.
    pub(super) fn say_location(
        &mut self,
        family: Family,
        args: &[Term],
        names: &mut Names,
    ) -> Expr {
        let args: Args = args.iter().map(|&arg| self.unveil(arg)).collect();
        let (program, terms) = (self.program, &self.terms);
        match family {
            Family::Field(field) => names.phrase(terms, args[0]).field(&program[field].header.name),
            Family::Predicate(id) => {
                Expr::call(&program[id].header.name, names.phrases(terms, &args))
            }
            Family::Wand(_) => match self.observed().log.wands.get(&family) {
                Some((wand, holes)) => {
                    let mut printer = Printer::for_messages(program);
                    for (hole, value) in holes.iter().zip(names.phrases(terms, &args)) {
                        printer.replace(hole, value);
                    }
                    printer.wand(wand)
                }
                None => Expr::name("a wand"),
            },
        }
    }

    /// The variables, the location and the amount of an extent, as its quantifier would have them.
    /// The variables differ from all that are in scope.
    pub(super) fn as_written(&mut self, extent: &Extent) -> (Args, Args, Term) {
        if !extent.quantified {
            return (Args::new(), extent.args.clone(), extent.amount);
        }
        let (amount, mut done) = (self.amount_at(extent, &extent.args), FxHashMap::default());
        let formals = self.formals(&extent.args);
        for inversion in self.observer().inversions.clone() {
            if inversion.args == extent.args {
                let pairs = inversion.preimage.iter().copied().zip(inversion.vars.iter().copied());
                let image = self.terms.conjuncts(inversion.image);
                for (term, simple) in pairs.chain(image.into_iter().map(|it| (it, Term::TRUE))) {
                    let term = self.terms.substitute(term, &formals, &extent.args);
                    if self.terms.mentions(term, &inversion.vars) {
                        done.insert(term, simple);
                    }
                }
            }
        }
        let amount = self.rewrite(amount, &mut done);
        let (vars, apart) = self.parameters(&extent.args, &[]);
        let args = extent.args.iter().map(|&it| self.terms.substitute(it, &vars, &apart)).collect();
        (apart.clone(), args, self.terms.substitute(amount, &vars, &apart))
    }

    /// Names the variables that [`as_written`](Self::as_written) gave, as the program did.
    pub(super) fn declare_for(
        &mut self,
        extent: &Extent,
        vars: &[Term],
        names: &mut Names,
    ) -> Vec<Binding> {
        let (originals, _) = self.parameters(&extent.args, &[]);
        let written = self.observed().log.quantified.get(&extent.args);
        names.declare_as(&self.terms, vars, |var| {
            let original = originals[vars.iter().position(|&it| it == var)?];
            Some(self.as_in_macro(written?.iter().find(|it| it.0 == original)?.1).to_owned())
        })
    }

    /// An extent as assertions, with the values of `known` put in. None if it is empty.
    pub(super) fn say_extent(
        &mut self,
        (family, extent): (Family, &Extent),
        known: &mut FxHashMap<Term, Term>,
        names: &mut Names,
    ) -> Vec<String> {
        let (vars, args, amount) = self.as_written(extent);
        let amount = self.rewrite(amount, known);
        let mut parts = match vars[..] {
            [var] if let Some(ranges) = self.ranges(var, amount) => ranges,
            _ => vec![guarded(self.terms, amount)],
        };
        parts.retain(|&(condition, amount)| amount != Term::NONE && condition != Term::FALSE);
        let args: Args = args.iter().map(|&arg| self.rewrite(arg, known)).collect();
        let head = self.declare_for(extent, &vars, names);
        let say = |(condition, amount): (Term, Term)| {
            let access = self.say_access(family, &args, amount, names);
            let bounds = match vars[..] {
                [var] => self.bounds_first(var, condition),
                _ => [condition][..].into(),
            };
            names.half_open = !vars.is_empty();
            let conditions = names.phrases(&self.terms, &bounds);
            names.half_open = false;
            access.given(conditions).forall(head.clone(), Vec::new()).to_string()
        };
        let lines = parts.into_iter().map(say).collect();
        names.undeclare(&vars);
        lines
    }

    /// `acc(x.f, 1/2)`.
    pub(super) fn say_access(
        &mut self,
        family: Family,
        args: &[Term],
        amount: Term,
        names: &mut Names,
    ) -> Expr {
        let location = self.say_location(family, args, names);
        let is_wildcard = matches!(self.terms.op(amount), Op::App(it) if hint(self.terms.symbol_name(it)) == "wildcard");
        location.access(match is_wildcard {
            true => ExprKind::Wildcard.into(),
            false => names.phrase(&self.terms, amount),
        })
    }
}
