//! Runs in which every permission is granted, for a client that works out what a member needs.
//!
//! Such a client cannot say how much is held at a point, since that depends on the contract and
//! the invariants that it is looking for. So it takes the place of the heap: it is told of each use
//! of a permission, and it gives the values of fields and of functions. Only `new`, `fold` and
//! `package` still add a chunk, which it finds in the scene after the statement. `perm` and `forperm`
//! have arbitrary values.

use prelude::amounts::Amount;
use silver::ir::{Member, Node};
use silver::source::Span;
use smt::{Args, Term};

use super::Solved;
use super::handle::Handle;
use super::scene::{Location, Scene};
use crate::heap::{Locations, Region, Request};
use crate::prover::{Result, Scopes};
use crate::rules::{Env, Rules};

/// What a client that grants every permission is told.
pub trait Grantor<'p> {
    /// A permission is used. For a read, this gives the value.
    fn uses(&mut self, at: &mut Handle<'_, 'p>, scene: &Scene, it: Use) -> Option<Term>;

    /// A callee's written precondition has been exhaled. The scene has its parameters and results.
    /// What is assumed in it stays known. For a function, bind the result to its value.
    fn calls(&mut self, at: &mut Handle<'_, 'p>, scene: &mut Scene, it: Call) -> Solved;

    /// The executor starts on an expression or an assertion.
    fn enters(&mut self, node: Node<'p>);

    /// It is done with that.
    fn leaves(&mut self, node: Node<'p>);
}

/// One access, quantified or not.
pub struct Use {
    /// What is done with the permission.
    pub kind: UseKind,
    /// The location, over `vars`.
    pub location: Location,
    /// The variables of a quantified permission.
    pub vars: Args,
    /// The amount, which is nothing where the quantifier's condition is false.
    pub amount: Term,
    /// The condition under which the amount is a wildcard instead.
    pub wildcard: Term,
    /// The location's text, or the step that has led to it if it stands in another member.
    pub span: Span,
    /// Whether the verifier checks it. It does not check the reads in a callee's contract.
    pub is_checked: bool,
}

/// What is done with a permission.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum UseKind {
    /// A field is read.
    Read,
    /// A field is given this value.
    Write(Term),
    /// It is inhaled.
    Inhale,
    /// It is exhaled, asserted, or used up by `unfold` or `apply`.
    Exhale,
    /// Any positive amount has to be there, as for a function's precondition.
    Peek,
    /// An `assume` says that it is there.
    Assume,
}

/// A call of a method or an application of a function.
#[derive(Clone, Copy)]
pub struct Call {
    /// What is called.
    pub callee: Member,
    /// The statement or the application.
    pub span: Span,
    /// Whether the verifier checks its precondition.
    pub is_checked: bool,
}

impl Rules<'_, '_> {
    /// Tells the grantor of a read or a write. Gives the value of a read.
    pub(crate) fn grant_access(&mut self, env: Env, it: Request, kind: UseKind) -> Result<Term> {
        let locations = Locations::one(it.family, it.args.into(), Amount::WRITE, it.span);
        Ok(self.grant(env.at(env.site.what, it.span), &locations, Amount::WRITE, kind)?.1)
    }

    /// Tells the grantor of an access. Gives an empty region in its place, and a value.
    pub(crate) fn grant(
        &mut self,
        env: Env,
        Locations { family, vars, args, span, .. }: &Locations,
        Amount { exact: amount, some: wildcard }: Amount,
        kind: UseKind,
    ) -> Result<(Region, Term)> {
        let location = Location { family: *family, args: args.clone() };
        let span = if env.site.span.contains(*span) { *span } else { env.site.span };
        let (scene, is_checked) = (self.scene_of(env), env.is_checked());
        let it = Use { kind, location, vars: vars.clone(), amount, wildcard, span, is_checked };
        let value =
            self.call_client(|link, at| Ok(link.grantor().and_then(|to| to.uses(at, &scene, it))))?;
        let (mut region, sort) =
            (Region::point(*family, args, Term::NONE), self.heaps().value_sort(*family));
        region.extent.quantified = !vars.is_empty();
        Ok((region, value.flatten().unwrap_or_else(|| self.prover().fresh("granted", sort))))
    }

    /// Tells the grantor of a call, in the callee's variables. Gives those as it leaves them.
    pub(crate) fn grant_call(&mut self, env: Env, callee: Member, span: Span) -> Result<Scene> {
        let (mut scene, it) =
            (self.scene_of(env), Call { callee, span, is_checked: env.is_checked() });
        self.call_client(|link, at| {
            link.grantor().map_or(Ok(()), |to| to.calls(at, &mut scene, it))
        })?;
        self.proof.set_path(scene.path.clone());
        Ok(scene)
    }
}
