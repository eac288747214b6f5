//! What a client needs in order to describe a scene: the meaning of its terms, and their models.

use prelude::Collections;
use prelude::snapshots::Snapshots;
use rustc_hash::FxHashMap;
use silver::ir::{DomainFunctionId, Expr, FunctionId, Type, Wand};
use smt::solver::{Answer, Sexp, SolverError};
use smt::{Args, Sort, Symbol, Term, Terms};

use super::{Handle, Holding, Scene, Solved, solved};
use crate::heap::{Chunk, Extent, Inversion};
use crate::session::{Effort, Query};

/// What a symbol stands for. One with no meaning is a value of some state, or the prelude's.
#[derive(Clone)]
pub enum Meaning {
    /// A domain function.
    DomainFunction(DomainFunctionId),
    /// A function. Its own arguments come last, after the values of the heap that it depends on.
    Function(FunctionId),
    /// A name for this term, whose variables are the reserved parameters and then these formals.
    Summary(Term, Args),
    /// How deeply the instances inside a predicate instance are nested.
    Rank,
    /// A predicate that is only there to match triggers.
    Marker,
}

impl AsRef<Terms> for Handle<'_, '_> {
    fn as_ref(&self) -> &Terms {
        self.0.terms
    }
}

impl<'p> Handle<'_, 'p> {
    /// The meanings of the symbols that have been made so far.
    pub fn meanings(&self) -> FxHashMap<Symbol, Meaning> {
        let (known, mut all) = (&self.0.vocabulary, FxHashMap::default());
        for (&id, &symbol) in &known.domain_functions {
            all.insert(symbol, Meaning::DomainFunction(id));
        }
        for (&id, symbols) in &known.functions {
            all.extend([symbols.full, symbols.limited].map(|it| (it, Meaning::Function(id))));
        }
        for ((value, _, formals), &symbol) in known.defined.iter().filter(|it| it.0.1.is_none()) {
            all.insert(symbol, Meaning::Summary(*value, formals.clone()));
        }
        all.extend(known.ranks.values().map(|&it| (it, Meaning::Rank)));
        all.extend(known.clearances.keys().chain([&known.opened]).map(|&it| (it, Meaning::Marker)));
        all
    }

    /// The sort of a type.
    pub fn sort(&mut self, ty: &Type) -> Sort {
        self.0.sort(ty)
    }

    /// The symbol of a domain function.
    pub fn domain_function(&mut self, id: DomainFunctionId) -> Symbol {
        self.0.domain_function(id)
    }

    /// The table of terms, with the background theories over it.
    pub fn theories(&mut self) -> (&mut Terms, &mut Collections, &mut Snapshots) {
        (self.0.terms, self.0.collections, self.0.snapshots)
    }

    /// A wand of this shape, and its parts that the arguments of a location stand for.
    pub fn wand(&self, shape: usize) -> Option<(&'p Wand, Vec<&'p Expr>)> {
        self.0.vocabulary.shapes.example(shape)
    }

    /// The quantified permissions that [`Driver::recheck`](super::Driver::recheck) has inverted
    /// since the last call.
    pub fn inversions(&mut self) -> Vec<Inversion> {
        std::mem::take(&mut self.0.attempt.inversions)
    }

    /// A scene's path condition, oldest fact first, and whether each is a branch's condition.
    pub fn path(&self, scene: &Scene) -> Vec<(Term, bool)> {
        let steps = self.0.attempt.trail.between(Default::default(), scene.path.tip);
        steps.into_iter().map(|step| (step.fact, step.opens_scope)).collect()
    }

    /// The truth of a formula, if it is known without the solver.
    pub fn decide(&mut self, scene: &Scene, formula: Term) -> Option<bool> {
        scene.path.known.decide(self.0.terms, formula)
    }

    /// The amount that a chunk has at a location.
    pub fn amount_at(&mut self, scene: &Scene, chunk: &Holding, args: &[Term]) -> Term {
        self.0.resume(scene.clone());
        self.0.amount_at(&Chunk::from(chunk).extent, args)
    }

    /// The value that a chunk has at a location, if it has permission there.
    pub fn value_at(&mut self, scene: &Scene, chunk: &Holding, args: &[Term]) -> Term {
        self.0.resume(scene.clone());
        self.0.value_at(&chunk.into(), args)
    }

    /// Sets one of the solver's options.
    pub fn solver_option(&mut self, name: &str, value: impl std::fmt::Display) {
        self.0.session.solver.option(name, value);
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
        let this = &mut self.0;
        this.resume(scene.clone());
        this.enter(given);
        solved(this.define_pending_functions())?;
        this.session.pose(this.terms, &this.attempt.trail, Query { tip: this.path.tip, goal }, &[]);
        let texts = Vec::from_iter(wanted.iter().map(|&it| this.session.text_of(this.terms, it)));
        this.session.check(Effort::shallow(effort));
        let answer = match this.session.answers() {
            Err(SolverError::Exhausted) => {
                this.session.recover();
                Answer::OutOfResources
            }
            answers => answers?.pop().unwrap_or(Answer::OutOfResources),
        };
        if wanted.is_empty() || !matches!(answer, Answer::Sat | Answer::Unknown) {
            return Ok((answer, Vec::new()));
        }
        let reply = match this.session.solver.ask(&format!("(get-value ({}))", texts.join(" "))) {
            Err(SolverError::Refused(_)) => return Ok((answer, Vec::new())),
            reply => reply?,
        };
        let pairs = reply.list().unwrap_or_default().iter();
        Ok((answer, pairs.map_while(|pair| pair.list()?.get(1).cloned()).collect()))
    }
}

impl From<&Holding> for Chunk {
    fn from(Holding { location, quantified, amount, value }: &Holding) -> Chunk {
        let (args, quantified) = (location.args.clone(), *quantified);
        Chunk { id: 0, extent: Extent { args, quantified, amount: *amount }, value: *value }
    }
}
