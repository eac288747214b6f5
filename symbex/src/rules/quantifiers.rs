//! Pure quantifiers, triggers and `forperm`.
//!
//! A body is evaluated once, with its variables standing for arbitrary values. What that teaches
//! holds for all values, so it is quantified as well.

use prelude::amounts::is_some;
use prelude::snapshots::reserved;
use silver::analysis::is_plain;
use silver::ir::{Expr, ExprKind, Quantifier, Reason, Resource, Trigger, TriggerTerm, VarId};
use silver::source::Span;
use smt::{Args, Sort, Term};

use super::Rules;
use super::operators::operation;
use super::state::{Env, Store};
use crate::heap::{Need, Request};
use crate::outcome::Failure;
use crate::prover::{Checks, Gear, Result, Scopes};

/// An evaluated quantifier.
struct Opened {
    term: Term,
    vars: Args,
    body: Term,
    triggers: Vec<Args>,
    /// What evaluating the body showed, over the variables.
    facts: Term,
}

impl<'p> Rules<'_, 'p> {
    /// The terms for a quantifier's variables, and the store that has them.
    pub(crate) fn bind(&mut self, store: &Store, vars: &[VarId]) -> (Args, Store) {
        let sorts = self.theory.sorts_of_vars(self.terms, vars);
        let (terms, mut store) = (self.prover().next_variables(&sorts), store.clone());
        store.extend(vars.iter().copied().zip(terms.iter().copied()));
        (terms, store)
    }

    /// The value of a quantifier.
    pub(super) fn quantifier(
        &mut self,
        env: Env,
        quantifier: &'p Quantifier,
        span: Span,
    ) -> Result<Term> {
        Ok(self.open_quantifier(env, quantifier, span)?.term)
    }

    /// Checks that a `forall` holds, for one arbitrary choice of its variables, and gives its value.
    pub(super) fn universal_goal(
        &mut self,
        env: Env,
        quantifier: &'p Quantifier,
        span: Span,
    ) -> Result<Term> {
        let Opened { term, vars, body, triggers, facts } =
            self.open_quantifier(env, quantifier, span)?;
        if self.options.plain || !self.proof.path().known.has(self.terms, term) {
            let (proved, _) = self.with_bound(&vars, |this| {
                this.prover().assume(facts);
                if this.proof.gear() == Gear::Complete {
                    triggers.iter().flatten().for_each(|&term| this.prover().mention_trigger(term));
                }
                this.check(env, body, (Reason::AssertionFalse, span))
            })?;
            if !proved {
                self.prover().assume(term);
            }
        }
        Ok(term)
    }

    fn open_quantifier(
        &mut self,
        env: Env,
        quantifier: &'p Quantifier,
        span: Span,
    ) -> Result<Opened> {
        let (vars, store) = self.bind(env.store, &quantifier.vars);
        let env = Env { store: &store, ..env };
        let ((body, triggers), facts) = self.with_bound(&vars, |this| {
            Ok((this.eval(env, &quantifier.body)?, this.triggers(env, &quantifier.triggers)?))
        })?;
        self.prover().generalise(&vars, &triggers, facts);
        let always = if quantifier.universal { body } else { self.terms.not(body) };
        let weight = quantifier.weight.map(|weight| u16::try_from(weight).unwrap_or(u16::MAX));
        let by_slot = match quantifier.universal && triggers.is_empty() {
            true => self.heaps().for_each_slot(env.mode(), &vars, body)?,
            false => None,
        };
        let forall =
            by_slot.unwrap_or_else(|| match quantifier.universal || !triggers.is_empty() {
                true => self.prover().quantify(&vars, &triggers, always, weight),
                false => self.prover().quantify_apart(&vars, always, quantifier),
            });
        if self.options.profile {
            let parts = self.terms.conjuncts(forall);
            parts.into_iter().for_each(|part| self.proof.note_origin(part, span));
        }
        let term = if quantifier.universal { forall } else { self.terms.not(forall) };
        Ok(Opened { term, vars, body, triggers, facts })
    }

    /// The terms of triggers, with heap-dependent parts in the shape that reads have.
    pub(super) fn triggers(&mut self, env: Env, triggers: &'p [Trigger]) -> Result<Vec<Args>> {
        let (env, path) = (env.relaxed(Checks::Trigger), self.proof.path().clone());
        let mut found = Vec::new();
        for trigger in triggers {
            self.around.anything = 0;
            let term = |term: &'p TriggerTerm| match term {
                TriggerTerm::Expr(expr) => self.trigger_term(env, expr),
                TriggerTerm::Resource(when, resource) => {
                    let span = env.site.span;
                    let heap =
                        when.map_or(Ok(env.heap.clone()), |when| self.old_heap(env, when, span))?;
                    let env = env.in_heap(&heap);
                    let (family, args) = self.locate(env, resource)?;
                    let request = Request { family, args: &args, need: Need::Some, span };
                    self.heaps().read(env.mode(), &heap, request)
                }
            };
            found.push(trigger.iter().map(term).collect::<Result<Args>>()?);
        }
        self.proof.set_path(path);
        Ok(found)
    }

    fn trigger_term(&mut self, env: Env, expr: &'p Expr) -> Result<Term> {
        match &expr.kind {
            ExprKind::Old(when, inner) => {
                let heap = self.old_heap(env, *when, expr.span)?;
                self.trigger_term(env.in_heap(&heap), inner)
            }
            ExprKind::Op(op, operands) if let Some(operation) = operation(*op) => {
                let args = self.eval_all(env, operands)?;
                Ok(self.theory.collections.trigger(self.terms, operation, &args))
            }
            _ => self.eval(env, expr),
        }
    }

    /// A part of a trigger that matches anything.
    pub(super) fn match_anything(&mut self, sort: Sort) -> Term {
        self.around.anything += 1;
        self.terms.var((reserved::ANYTHING + self.around.anything) as u32, sort)
    }

    /// `forperm`: the body holds at each location of each chunk that fits the resource.
    pub(super) fn forperm(
        &mut self,
        env: Env,
        ids: &[VarId],
        resource: &'p Resource,
        body: &'p Expr,
    ) -> Result<Term> {
        let (vars, store) = self.bind(env.store, ids);
        let general = Env { store: &store, ..env };
        let earlier = self.proof.failures().len();
        let ((family, args), facts) =
            self.with_bound(&vars, |this| this.locate(general, resource))?;
        if let Resource::Wand(wand) = resource {
            // This is a pattern for the wands that are held, so only its holes must be well-defined.
            let outline = self.theory.outline(wand).1;
            let holes = || outline.holes.iter().map(|it| it.expr).filter(|it| !is_plain(it, false));
            let is_late = |it: &mut Failure| {
                !holes()
                    .any(|hole| hole.span.contains(it.reason_span) || hole.span.contains(it.span))
            };
            self.proof.failures().extract_if(earlier.., is_late).for_each(drop);
        }
        self.prover().generalise(&vars, &[], facts);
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
            let amount = self.heaps().amount_at(&chunk.extent, &at);
            let held = is_some(self.terms, amount);
            let mut store = env.store.clone();
            store.extend(ids.iter().copied().zip(values));
            let env = Env { store: &store, heap: env.running, ..env };
            let (value, facts) =
                self.with_bound(own, |this| this.under(held, |this| this.eval(env, body)))?;
            let holds = self.terms.implies(held, value.unwrap_or(Term::TRUE));
            let mut triggers = self.terms.choose_triggers(own, holds);
            triggers.push([self.heaps().value_at(chunk, &at)][..].into());
            self.prover().generalise(own, &triggers, facts);
            parts.push(self.terms.forall(own, &triggers, holds));
        }
        Ok(self.terms.and(&parts))
    }
}
