//! The locations and amounts that an access stands for, quantified or not.

use prelude::amounts::{Amount, is_some, only_if};
use prelude::snapshots::parameters;
use silver::ir::Reason;
use silver::source::Span;
use smt::{Args, Term};

use super::{Extent, Family, Heaps};
use crate::prover::{Mode, Result, Scopes, Trust};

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
    /// Triggers for facts over the bound variables.
    pub triggers: Vec<Args>,
    /// What evaluating the access showed, over the bound variables.
    pub facts: Term,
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

impl Heaps<'_, '_> {
    /// The region with `amount` of the locations. `injectivity` is the error for receivers that
    /// coincide, if that is to be checked.
    pub(crate) fn region(
        &mut self,
        mode: Mode,
        locations: &Locations,
        amount: Term,
        injectivity: Option<Reason>,
    ) -> Result<Region> {
        let Locations { family, vars, args, triggers, facts, .. } = locations;
        if vars.is_empty() {
            let amount = self.prover().resolve(amount);
            return Ok(Region::point(*family, args, amount));
        }
        let domain = is_some(self.terms, amount);
        let (image, preimage) = self.inverse(mode, locations, domain, injectivity)?;
        if self.proof.trust() == Trust::Unlisted {
            let (vars, args, preimage) = (vars.clone(), args.clone(), preimage.clone());
            self.context.inversions.push(Inversion { vars, args, image, preimage });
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
        let (vars, _) = parameters(self.terms, &extent.args, self.proof.bound());
        let amount = self.amount_at(extent, &extent.args);
        let triggers = vec![extent.args.clone()];
        Region { family, extent: extent.clone(), vars, amount, triggers, facts: Term::TRUE }
    }
}
