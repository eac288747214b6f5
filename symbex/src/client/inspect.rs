//! What a client needs in order to describe a scene: the meaning of its terms, and their models.

use prelude::Collections;
use prelude::snapshots::Snapshots;
use rustc_hash::FxHashMap;
use silver::ir::{DomainFunctionId, Expr, Type, Wand};
use smt::solver::{Answer, Sexp};
use smt::{Sort, Symbol, Term, Terms};

use super::handle::Handle;
use super::scene::{Holding, Holdings, Location, Scene};
use super::{Solved, Wanted, solved};
use crate::heap::{Chunk, Extent, Inversion, Need, Shortfall};
use crate::prover::Scopes;
use crate::theory::Meaning;

impl AsRef<Terms> for Handle<'_, '_> {
    fn as_ref(&self) -> &Terms {
        self.0.terms
    }
}

impl<'p> Handle<'_, 'p> {
    /// The meanings of the symbols that have been made so far.
    pub fn meanings(&self) -> FxHashMap<Symbol, Meaning> {
        self.0.theory.meanings()
    }

    /// The sort of a type.
    pub fn sort(&mut self, ty: &Type) -> Sort {
        self.0.theory.sort(self.0.terms, ty)
    }

    /// The symbol of a domain function.
    pub fn domain_function(&mut self, id: DomainFunctionId) -> Symbol {
        self.0.theory.domain_function(self.0.terms, id)
    }

    /// The table of terms, with the background theories over it.
    pub fn theories(&mut self) -> (&mut Terms, &mut Collections, &mut Snapshots) {
        (self.0.terms, &mut self.0.theory.collections, &mut self.0.theory.snapshots)
    }

    /// A wand of this shape, and its parts that the arguments of a location stand for.
    pub fn wand(&self, shape: usize) -> Option<(&'p Wand, Vec<&'p Expr>)> {
        self.0.theory.wand_of(shape)
    }

    /// The quantified permissions that [`Driver::recheck`](super::Driver::recheck) has inverted
    /// since the last call.
    pub fn inversions(&mut self) -> Vec<Inversion> {
        self.0.heap_context.take_inversions()
    }

    /// The permission that the latest failed obligation is about, if it is about one.
    pub fn wanted(&mut self) -> Option<Wanted> {
        let Shortfall { family, args, need, searched } = self.0.heap_context.take_shortfall()?;
        let amount = if let Need::Exactly(amount) = need { Some(amount) } else { None };
        Some(Wanted { location: Location { family, args }, amount, searched: Holdings(searched) })
    }

    /// A scene's path condition, oldest fact first, and whether each is a branch's condition.
    pub fn path(&self, scene: &Scene) -> Vec<(Term, bool)> {
        let steps = self.0.proof.trail().between(Default::default(), scene.path.tip);
        steps.into_iter().map(|step| (step.fact, step.opens_scope)).collect()
    }

    /// The truth of a formula, if it is known without the solver.
    pub fn decide(&mut self, scene: &Scene, formula: Term) -> Option<bool> {
        scene.path.known.decide(self.0.terms, formula)
    }

    /// The amount that a chunk has at a location.
    pub fn amount_at(&mut self, scene: &Scene, chunk: &Holding, args: &[Term]) -> Term {
        self.0.resume(scene.clone());
        self.0.heaps().amount_at(&Chunk::from(chunk).extent, args)
    }

    /// The value that a chunk has at a location, if it has permission there.
    pub fn value_at(&mut self, scene: &Scene, chunk: &Holding, args: &[Term]) -> Term {
        self.0.resume(scene.clone());
        self.0.heaps().value_at(&chunk.into(), args)
    }

    /// Sets one of the solver's options.
    pub fn solver_option(&mut self, name: &str, value: impl std::fmt::Display) {
        self.0.proof.solver().option(name, value);
    }

    /// Asks whether `goal` follows from the scene and `given`. If it does not and the solver has a
    /// model, also gives the value of each `wanted` term in that model.
    pub fn model(
        &mut self,
        scene: &Scene,
        (given, goal): (Term, Term),
        wanted: &[Term],
        effort: u64,
    ) -> Solved<(Answer, Vec<Sexp>)> {
        self.0.resume(scene.clone());
        solved(self.0.define_pending_functions())?;
        self.0.prover().enter(given);
        self.0.prover().model(goal, wanted, effort)
    }
}

impl From<&Holding> for Chunk {
    fn from(Holding { location, quantified, amount, value }: &Holding) -> Chunk {
        let (args, quantified) = (location.args.clone(), *quantified);
        Chunk { id: 0, extent: Extent { args, quantified, amount: *amount }, value: *value }
    }
}
