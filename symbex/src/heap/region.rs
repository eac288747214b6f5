//! From an access in the program to the locations and amounts that it stands for.

use silver::ir::{Access, Expr, ExprKind, QuantifiedAccess, Reason, Resource, Trigger, VarId};
use silver::source::Span;
use smt::{Args, Term};

use super::{Amount, Extent, Family};
use crate::state::Env;
use crate::verifier::{Executor, Trust, Walk};
use prelude::amounts::{is_some, only_if};

/// The permission that one access stands for.
#[derive(Clone)]
pub struct Region {
    /// The family.
    pub family: Family,
    /// The permission by location. Its `args` are the receiver or arguments, over `vars`.
    pub extent: Extent,
    /// The bound variables; none for an ordinary access.
    pub vars: Args,
    /// The amount at the location `extent.args`, over `vars`.
    pub amount: Term,
    /// Triggers for facts over `vars`.
    pub triggers: Vec<Args>,
    /// What evaluating the access showed, over `vars`.
    pub facts: Term,
}

/// An evaluated access, quantified or not, whose amount may still have a wildcard in it.
pub struct Locations {
    /// The family.
    pub family: Family,
    /// The bound variables.
    pub vars: Args,
    /// The receiver or arguments.
    pub args: Args,
    /// The amount, which is nothing where the quantifier's condition is false.
    pub amount: Amount,
    /// The resource's text.
    pub span: Span,
    triggers: Vec<Args>,
    facts: Term,
}

/// How the locations of a quantified permission lead back to its variables.
#[derive(Clone)]
pub struct Inversion {
    /// The bound variables.
    pub vars: Args,
    /// The receiver or arguments, over `vars`.
    pub args: Args,
    /// Whether a location is one of them, over the formals.
    pub image: Term,
    /// The value of each variable at such a location, over the formals.
    pub preimage: Args,
}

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

impl Region {
    /// An amount at one location.
    pub fn point(family: Family, args: &[Term], amount: Term) -> Region {
        let extent = Extent { args: args.into(), quantified: false, amount };
        Region {
            family,
            extent,
            vars: Args::new(),
            amount,
            triggers: Vec::new(),
            facts: Term::TRUE,
        }
    }
}

impl<'p> Executor<'_, 'p> {
    /// The family of a resource, and its receiver or arguments.
    pub(crate) fn locate(&mut self, env: Env, resource: &'p Resource) -> Walk<(Family, Args)> {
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
    pub(crate) fn signed_amount(&mut self, env: Env, expr: &'p Expr) -> Walk<Amount> {
        Ok(match expr.kind {
            ExprKind::Wildcard => Amount { exact: Term::NONE, some: Term::TRUE },
            _ => Amount { exact: self.eval(env, expr)?, some: Term::FALSE },
        })
    }

    /// Evaluates an amount and checks that it is not negative.
    fn amount(&mut self, env: Env, expr: &'p Expr) -> Walk<Amount> {
        let amount = self.signed_amount(env, expr)?;
        let legal = self.terms.le(Term::NONE, amount.exact);
        self.require(env, legal, (Reason::NegativePermission, expr.span))?;
        Ok(amount)
    }

    /// Evaluates an ordinary access.
    pub(crate) fn location(&mut self, env: Env, access: &'p Access) -> Walk<Locations> {
        let (family, args) = self.locate(env, &access.resource)?;
        Ok(Locations::one(family, args, self.amount(env, &access.amount)?, access.resource_span))
    }

    /// Evaluates a quantified access.
    pub(crate) fn locations(&mut self, env: Env, source: Quantification<'p>) -> Walk<Locations> {
        let (vars, store) = self.bind(env.store, source.vars);
        let env = Env { store: &store, ..env };
        let (mut locations, facts) = self.with_bound(&vars, |this| {
            let condition = this.eval(env, source.condition)?;
            if this.vocabulary.has_arrays {
                this.heed_products(&[condition]);
            }
            let ((family, args, amount), learned) = this.aside(condition, |this| {
                let (family, args) = this.locate(env, source.resource)?;
                let amount = source.amount.map_or(Ok(Amount::WRITE), |it| this.amount(env, it))?;
                Ok((family, args, amount))
            })?;
            this.assume_if(condition, learned);
            let exact = only_if(this.terms, condition, amount.exact);
            let amount = Amount { exact, some: this.terms.and(&[condition, amount.some]) };
            let mut triggers = this.triggers(env, source.triggers)?;
            triggers.retain(|trigger| trigger.iter().all(|&it| this.anything_in(it).is_empty()));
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
        self.generalise(&vars, &locations.triggers, facts);
        Ok(locations)
    }

    /// The region with `amount` of the locations. `injectivity` is the error for receivers that
    /// coincide, if that is to be checked.
    pub(crate) fn region(
        &mut self,
        env: Env,
        locations: &Locations,
        amount: Term,
        injectivity: Option<Reason>,
    ) -> Walk<Region> {
        let Locations { family, vars, args, triggers, facts, .. } = locations;
        if vars.is_empty() {
            let amount = self.path.known.resolve(self.terms, amount);
            return Ok(Region::point(*family, args, amount));
        }
        let domain = is_some(self.terms, amount);
        let (image, preimage) = self.invert(env, locations, domain, injectivity)?;
        if self.attempt.trust == Trust::Unlisted {
            let (vars, args, preimage) = (vars.clone(), args.clone(), preimage.clone());
            self.attempt.inversions.push(Inversion { vars, args, image, preimage });
        }
        let at_formals = self.terms.substitute(amount, vars, &preimage);
        let by_location = only_if(self.terms, image, at_formals);
        let extent = Extent { args: args.clone(), quantified: true, amount: by_location };
        Ok(Region {
            family: *family,
            extent,
            vars: vars.clone(),
            amount,
            triggers: triggers.clone(),
            facts: *facts,
        })
    }

    /// The region that a chunk's extent is.
    pub(super) fn region_of(&mut self, family: Family, extent: &Extent) -> Region {
        if !extent.quantified {
            return Region::point(family, &extent.args, extent.amount);
        }
        // The hint's variables range over all its locations, and perhaps over more.
        let (vars, _) = self.parameters(&extent.args, &self.around.bound.clone());
        let amount = self.amount_at(extent, &extent.args);
        let triggers = vec![extent.args.clone()];
        Region { family, extent: extent.clone(), vars, amount, triggers, facts: Term::TRUE }
    }
}

impl Locations {
    /// An amount at one location.
    pub fn one(family: Family, args: Args, amount: Amount, span: Span) -> Locations {
        Locations {
            family,
            vars: Args::new(),
            args,
            amount,
            span,
            triggers: Vec::new(),
            facts: Term::TRUE,
        }
    }

    /// Triggers for facts over the bound variables.
    pub(super) fn triggers(&self) -> &[Args] {
        &self.triggers
    }

    /// What evaluating the access showed, over the bound variables.
    pub(super) fn facts(&self) -> Term {
        self.facts
    }
}
