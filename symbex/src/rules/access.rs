//! Evaluates resources and amounts.

use prelude::amounts::{Amount, only_if};
use silver::ir::{Access, Expr, ExprKind, QuantifiedAccess, Reason, Resource, Trigger, VarId};
use silver::source::Span;
use smt::{Args, Term};

use super::Rules;
use super::state::Env;
use crate::heap::{Family, Locations};
use crate::prover::{Result, Scopes};
use crate::theory::anything_in;

/// The parts of `forall vars :: {triggers} condition ==> acc(resource, amount)`.
#[derive(Clone, Copy)]
pub struct Quantification<'p> {
    /// The bound variables.
    pub vars: &'p [VarId],
    /// The triggers.
    pub triggers: &'p [Trigger],
    /// The condition.
    pub condition: &'p Expr,
    /// The resource.
    pub resource: &'p Resource,
    /// The amount, if one is written.
    pub amount: Option<&'p Expr>,
    /// The resource's text.
    pub span: Span,
}

impl<'p> From<&'p QuantifiedAccess> for Quantification<'p> {
    fn from(QuantifiedAccess { vars, triggers, condition, access }: &'p QuantifiedAccess) -> Self {
        let (resource, amount, span) =
            (&access.resource, Some(&access.amount), access.resource_span);
        Quantification { vars, triggers, condition, resource, amount, span }
    }
}

impl<'p> Rules<'_, 'p> {
    /// The family of a resource, and its receiver or arguments.
    pub(crate) fn locate(&mut self, env: Env, resource: &'p Resource) -> Result<(Family, Args)> {
        Ok(match resource {
            Resource::Field(receiver, field) => {
                (Family::Field(*field), self.eval_all(env, [receiver])?)
            }
            Resource::Predicate(predicate, args) => {
                (Family::Predicate(*predicate), self.eval_all(env, args)?)
            }
            Resource::Wand(wand) => {
                self.check_wand(env, wand)?;
                self.locate_wand(env, wand)?
            }
        })
    }

    /// Evaluates an amount, which may be negative.
    pub(super) fn signed_amount(&mut self, env: Env, expr: &'p Expr) -> Result<Amount> {
        Ok(match expr.kind {
            ExprKind::Wildcard => Amount { exact: Term::NONE, some: Term::TRUE },
            _ => Amount { exact: self.eval(env, expr)?, some: Term::FALSE },
        })
    }

    /// Evaluates an amount and checks that it is not negative.
    fn amount(&mut self, env: Env, expr: &'p Expr) -> Result<Amount> {
        let amount = self.signed_amount(env, expr)?;
        let legal = self.terms.le(Term::NONE, amount.exact);
        self.prover().prove(env.mode(), legal, (Reason::NegativePermission, expr.span))?;
        Ok(amount)
    }

    /// Evaluates an ordinary access.
    pub(super) fn location(&mut self, env: Env, access: &'p Access) -> Result<Locations> {
        let (family, args) = self.locate(env, &access.resource)?;
        Ok(Locations::one(family, args, self.amount(env, &access.amount)?, access.resource_span))
    }

    /// Evaluates a quantified access.
    pub(crate) fn locations(&mut self, env: Env, source: Quantification<'p>) -> Result<Locations> {
        let (vars, store) = self.bind(env.store, source.vars);
        let env = Env { store: &store, ..env };
        let (mut locations, facts) = self.with_bound(&vars, |this| {
            let condition = this.eval(env, source.condition)?;
            if this.theory.has_arrays() {
                this.prover().linearise_if_nonlinear(&[condition]);
            }
            let ((family, args, amount), learned) = this.aside(condition, |this| {
                let (family, args) = this.locate(env, source.resource)?;
                let amount = source.amount.map_or(Ok(Amount::WRITE), |it| this.amount(env, it))?;
                Ok((family, args, amount))
            })?;
            this.prover().assume_if(condition, learned);
            let exact = only_if(this.terms, condition, amount.exact);
            let amount = Amount { exact, some: this.terms.and(&[condition, amount.some]) };
            let mut triggers = this.triggers(env, source.triggers)?;
            triggers
                .retain(|trigger| trigger.iter().all(|&it| anything_in(this.terms, it).is_empty()));
            let receivers: Args =
                args.iter().copied().filter(|&it| this.terms.mentions(it, &vars)).collect();
            // Triggers that leave out the receiver are the user's way to keep it from matching.
            let mut wanted = triggers.is_empty();
            for &term in triggers.iter().flatten() {
                this.terms.walk(term, |part| {
                    wanted |= receivers.contains(&part);
                    !wanted
                });
            }
            if wanted && receivers.iter().all(|&it| this.terms.is_matchable(it, &vars)) {
                triggers.push(receivers);
            }
            if triggers.is_empty() || matches!(family, Family::Field(_)) && vars[..] == args[..] {
                triggers.extend(this.terms.choose_triggers(&vars, condition));
            }
            let (vars, span) = (vars.clone(), source.span);
            Ok(Locations { family, vars, args, amount, span, triggers, facts: Term::TRUE })
        })?;
        locations.facts = facts;
        self.prover().generalise(&vars, &locations.triggers, facts);
        Ok(locations)
    }
}
