//! Bound variables, pure quantifiers, triggers and `forperm`.
//!
//! A body is evaluated once, with its variables standing for arbitrary values. What that teaches
//! holds for all values, so it is quantified as well.

use prelude::snapshots::variables;
use silver::ir::{Expr, ExprKind, Quantifier, Reason, Resource, Trigger, TriggerTerm, VarId};
use silver::source::Span;
use smt::{Args, Op, Sort, Term};

use crate::heap::{Need, Request, is_some};
use crate::operators::operation;
use crate::state::{Env, Rigour, Store};
use crate::verifier::{Executor, Gear, Walk};
use crate::vocabulary::reserved;

/// The solver gives up on a chain of instances whose weights add up to 100. This one ends a
/// matching loop after 16 rounds, and so keeps down what other quantifiers make of its terms.
pub const LOOP_WEIGHT: u16 = 6;

/// An evaluated quantifier.
struct Opened {
    term: Term,
    vars: Args,
    body: Term,
    triggers: Vec<Args>,
    /// What evaluating the body showed, over the variables.
    facts: Term,
}

impl<'p> Executor<'_, 'p> {
    /// Variables of these sorts that differ from all those in scope.
    pub(crate) fn next_variables(&mut self, sorts: &[Sort]) -> Args {
        variables(self.terms, self.around.bound.len(), sorts)
    }

    /// The sorts of program variables.
    pub(crate) fn sorts_of_vars(&mut self, vars: &[VarId]) -> Vec<Sort> {
        vars.iter().map(|&var| self.sort(&self.program[var].ty)).collect()
    }

    /// The terms for a quantifier's variables, and the store that has them.
    pub(crate) fn bind(&mut self, store: &Store, vars: &[VarId]) -> (Args, Store) {
        let sorts = self.sorts_of_vars(vars);
        let (terms, mut store) = (self.next_variables(&sorts), store.clone());
        store.extend(vars.iter().copied().zip(terms.iter().copied()));
        (terms, store)
    }

    /// Runs `body` with more variables in scope and takes the path back. Also gives what it learned.
    pub(crate) fn with_bound<T>(
        &mut self,
        vars: &[Term],
        body: impl FnOnce(&mut Self) -> Walk<T>,
    ) -> Walk<(T, Term)> {
        let outer = self.around.bound.len();
        self.around.bound.extend_from_slice(vars);
        let result = self.aside(Term::TRUE, body);
        self.around.bound.truncate(outer);
        result
    }

    /// Assumes facts for all values of `vars`.
    pub(crate) fn generalise(&mut self, vars: &[Term], triggers: &[Args], facts: Term) {
        let (open, closed): (Args, Args) = self
            .terms
            .conjuncts(facts)
            .into_iter()
            .partition(|&fact| self.terms.mentions(fact, vars));
        closed.into_iter().for_each(|fact| self.assume(fact));
        if open.is_empty() {
            return;
        }
        let (body, mut triggers) = (self.terms.and(&open), triggers.to_vec());
        if !triggers.is_empty() {
            // A goal may apply a function without matching the user's triggers.
            triggers.extend(self.applications_in(body, vars).into_iter().map(|it| [it][..].into()));
        }
        let fact = self.quantify(vars, &triggers, body, None);
        self.assume(fact);
    }

    /// `forall`, also over the parts of the triggers that match anything.
    pub(crate) fn quantify(
        &mut self,
        vars: &[Term],
        triggers: &[Args],
        body: Term,
        weight: Option<u16>,
    ) -> Term {
        let mut all = Args::from_slice(vars);
        for &term in triggers.iter().flatten() {
            let more: Args =
                self.anything_in(term).into_iter().filter(|it| !all.contains(it)).collect();
            all.extend(more);
        }
        // A domain's axiom may be a recursive definition, which is meant to unroll deeply.
        let loops = self.around.defining != Some(u32::MAX)
            && (self.terms.feeds_itself(&all, triggers, body)
                || self.unrolls_own_trigger(triggers, body));
        self.terms.weighted_forall(&all, triggers, body, weight.or(loops.then_some(LOOP_WEIGHT)))
    }

    /// The value of a quantifier.
    pub(crate) fn quantifier(
        &mut self,
        env: Env,
        quantifier: &'p Quantifier,
        span: Span,
    ) -> Walk<Term> {
        Ok(self.open_quantifier(env, quantifier, span)?.term)
    }

    /// Checks that a `forall` holds, for one arbitrary choice of its variables, and gives its value.
    pub(crate) fn universal_goal(
        &mut self,
        env: Env,
        quantifier: &'p Quantifier,
        span: Span,
    ) -> Walk<Term> {
        let Opened { term, vars, body, triggers, facts } =
            self.open_quantifier(env, quantifier, span)?;
        if self.options.plain || !self.path.known.has(&self.terms, term) {
            let (proved, _) = self.with_bound(&vars, |this| {
                this.assume(facts);
                if this.attempt.gear == Gear::Complete {
                    triggers.iter().flatten().for_each(|&term| this.mention_trigger(term));
                }
                this.require(env, body, (Reason::AssertionFalse, span))
            })?;
            if !proved {
                self.assume(term);
            }
        }
        Ok(term)
    }

    /// A goal's own trigger tells which instances of other quantifiers its author expects.
    fn mention_trigger(&mut self, term: Term) {
        if self.anything_in(term).is_empty() {
            let fact = self.snapshots.mention(self.terms, term);
            self.assume(fact);
        }
    }

    fn open_quantifier(
        &mut self,
        env: Env,
        quantifier: &'p Quantifier,
        span: Span,
    ) -> Walk<Opened> {
        let (vars, store) = self.bind(env.store, &quantifier.vars);
        let env = Env { store: &store, ..env };
        let ((body, triggers), facts) = self.with_bound(&vars, |this| {
            Ok((this.eval(env, &quantifier.body)?, this.triggers(env, &quantifier.triggers)?))
        })?;
        self.generalise(&vars, &triggers, facts);
        let always = if quantifier.universal { body } else { self.terms.not(body) };
        let weight = quantifier.weight.map(|weight| u16::try_from(weight).unwrap_or(u16::MAX));
        let by_slot = match quantifier.universal && triggers.is_empty() {
            true => self.for_each_slot(env, &vars, body)?,
            false => None,
        };
        let forall =
            by_slot.unwrap_or_else(|| match quantifier.universal || !triggers.is_empty() {
                true => self.quantify(&vars, &triggers, always, weight),
                false => self.quantify_apart(&vars, always, quantifier),
            });
        if self.options.profile {
            let parts = self.terms.conjuncts(forall);
            self.vocabulary.origins.extend(parts.into_iter().map(|part| (part.index(), span)));
        }
        let term = if quantifier.universal { forall } else { self.terms.not(forall) };
        Ok(Opened { term, vars, body, triggers, facts })
    }

    /// As in Viper, an `exists` that has no trigger to find a witness by does not match another
    /// one either. A trigger of its own, which no term matches, keeps it apart. If it applies a
    /// function to its variables, the solver may find a trigger with arithmetic in it.
    fn quantify_apart(&mut self, vars: &[Term], body: Term, source: &Quantifier) -> Term {
        let mut applies = false;
        self.terms.walk(body, |part| {
            applies |= matches!(self.terms.op(part), Op::App(_)) && self.terms.mentions(part, vars);
            !applies
        });
        if applies {
            return self.terms.forall(vars, &[], body);
        }
        let (terms, symbols) = (&mut *self.terms, &mut self.vocabulary.unmatched);
        let declare = || terms.declare("unmatched", &terms.sorts_of(vars), Sort::BOOL);
        let symbol = *symbols.entry(source.vars.clone()).or_insert_with(declare);
        let trigger = terms.app(symbol, vars);
        terms.forall(vars, &[[trigger][..].into()], body)
    }

    /// The terms of triggers, with heap-dependent parts in the shape that reads have.
    pub(crate) fn triggers(&mut self, env: Env, triggers: &'p [Trigger]) -> Walk<Vec<Args>> {
        let (env, path) = (env.relaxed(Rigour::Pattern), self.path.clone());
        let mut found = Vec::new();
        for trigger in triggers {
            self.around.anything = 0;
            let term = |term: &'p TriggerTerm| match term {
                TriggerTerm::Expr(expr) => self.pattern(env, expr),
                TriggerTerm::Resource(when, resource) => {
                    let span = env.site.span;
                    let heap =
                        when.map_or(Ok(env.heap.clone()), |when| self.old_heap(env, when, span))?;
                    let env = env.in_heap(&heap);
                    let (family, args) = self.locate(env, resource)?;
                    self.read(env, Request { family, args: &args, need: Need::Some, span })
                }
            };
            found.push(trigger.iter().map(term).collect::<Walk<Args>>()?);
        }
        *self.path = path;
        Ok(found)
    }

    fn pattern(&mut self, env: Env, expr: &'p Expr) -> Walk<Term> {
        match &expr.kind {
            ExprKind::Old(when, inner) => {
                let heap = self.old_heap(env, *when, expr.span)?;
                self.pattern(env.in_heap(&heap), inner)
            }
            ExprKind::Op(op, operands) if let Some(operation) = operation(*op) => {
                let args = self.eval_all(env, operands)?;
                Ok(self.collections.trigger(self.terms, operation, &args))
            }
            _ => self.eval(env, expr),
        }
    }

    /// A part of a trigger that matches anything.
    pub(crate) fn anything(&mut self, sort: Sort) -> Term {
        self.around.anything += 1;
        self.terms.var((reserved::ANYTHING + self.around.anything) as u32, sort)
    }

    /// The parts of a trigger's term that match anything.
    pub(crate) fn anything_in(&self, term: Term) -> Args {
        let range = reserved::ANYTHING..reserved::TWINS;
        let is_anything =
            |var: &Term| matches!(self.terms.op(*var), Op::Var(n) if range.contains(&(n as usize)));
        self.terms.free(term).iter().copied().filter(is_anything).collect()
    }

    /// `forperm`: the body holds at each location of each chunk that fits the resource.
    pub(crate) fn forperm(
        &mut self,
        env: Env,
        ids: &[VarId],
        resource: &'p Resource,
        body: &'p Expr,
    ) -> Walk<Term> {
        let (vars, store) = self.bind(env.store, ids);
        let general = Env { store: &store, ..env };
        let ((family, args), facts) =
            self.with_bound(&vars, |this| this.locate(general, resource))?;
        self.generalise(&vars, &[], facts);
        let mut parts = Args::new();
        for chunk in env.running.chunks(family) {
            let place =
                |var| args.iter().position(|arg| arg == var).map(|at| chunk.extent.args[at]);
            let values = vars
                .iter()
                .map(place)
                .collect::<Option<Args>>()
                .filter(|_| !chunk.extent.quantified);
            let (own, values) =
                values.map_or((&vars[..], vars.clone()), |values| (&[][..], values));
            let at: Args =
                args.iter().map(|&arg| self.terms.substitute(arg, &vars, &values)).collect();
            let amount = self.amount_at(&chunk.extent, &at);
            let held = is_some(self.terms, amount);
            let mut store = env.store.clone();
            store.extend(ids.iter().copied().zip(values));
            let env = Env { store: &store, heap: env.running, ..env };
            let (value, facts) =
                self.with_bound(own, |this| this.under(held, |this| this.eval(env, body)))?;
            let holds = self.terms.implies(held, value.unwrap_or(Term::TRUE));
            let mut triggers = self.terms.choose_triggers(own, holds);
            triggers.push([self.value_at(chunk, &at)][..].into());
            self.generalise(own, &triggers, facts);
            parts.push(self.terms.forall(own, &triggers, holds));
        }
        Ok(self.terms.and(&parts))
    }
}
