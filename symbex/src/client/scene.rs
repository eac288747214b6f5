//! What a client sees of the executor's state.

use std::rc::Rc;

use silver::ir::{VarId, When};
use smt::{Args, Path, Term};

use crate::heap::{Chunk, Family, Heap, Outside};
use crate::prover::Scope;
use crate::rules::{State, Surroundings};

/// A symbolic state with its path condition. Cloning costs O(1).
#[derive(Clone, Default)]
pub struct Scene {
    pub(crate) state: State,
    pub(crate) path: Path,
    pub(crate) scope: Scope,
    pub(crate) packages: Vec<Outside>,
    pub(crate) around: Surroundings,
    pub(crate) lenient: bool,
}

/// Some permissions: those of a scene, or what an exhale has left of them so far.
#[derive(Clone)]
pub struct Holdings(pub(crate) Heap);

/// A field of one object, a predicate instance or a wand.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    /// The field, predicate or shape.
    pub family: Family,
    /// The receiver or the arguments.
    pub args: Args,
}

/// One chunk of a heap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Holding {
    /// Where it is. If it is quantified, an argument with a variable in it stands for many.
    pub location: Location,
    /// Whether it is quantified.
    pub quantified: bool,
    /// Its amount.
    pub amount: Term,
    /// Its value or snapshot.
    pub value: Term,
}

impl Scene {
    /// The permissions at hand.
    pub fn holdings(&self) -> Holdings {
        Holdings(self.state.heap.clone())
    }

    /// The same with no permissions.
    pub fn emptied(&self) -> Scene {
        self.with_heap(Heap::default())
    }

    /// The same with these permissions.
    pub fn holding(&self, holdings: Holdings) -> Scene {
        self.with_heap(holdings.0)
    }

    /// The same with an earlier heap, if execution has come by it.
    pub fn at(&self, when: When) -> Option<Scene> {
        Some(self.with_heap(self.state.olds.get(when)?.heap.clone()))
    }

    /// The same variables and heap, with all that is known in a later scene. That may speak of
    /// the later scene's bound variables, so those stay bound.
    pub fn knowing(&self, later: &Scene) -> Scene {
        let mut scene = Scene { path: later.path.clone(), ..self.clone() };
        if later.bound().len() > self.bound().len() {
            scene.scope.bound = later.scope.bound.clone();
        }
        scene
    }

    /// The same, with the chunks from outside its `package`s borrowed in advance. A chunk for which
    /// `stays` gives an amount is not borrowed, and has that amount instead of its own.
    pub fn with_borrowed(&self, mut stays: impl FnMut(&Holding) -> Option<Term>) -> Scene {
        let mut scene = self.clone();
        for package in scene.packages.iter_mut().rev() {
            for (family, chunks) in std::mem::take(&mut package.heap).families {
                for mut chunk in chunks.iter().rev().cloned() {
                    let amount = stays(&Holding::of(family, &chunk));
                    chunk.extent.amount = amount.unwrap_or(chunk.extent.amount);
                    let to =
                        if amount.is_some() { &mut package.heap } else { &mut scene.state.heap };
                    to.edit(family, |own| own.insert(0, chunk));
                }
            }
        }
        scene
    }

    /// Makes the heap the one that `old` refers to.
    pub fn mark(&mut self, when: When) {
        self.state.olds = self.state.olds.with(when, &self.state.heap);
    }

    /// A number that the client keeps with a path. A join keeps that of its first path.
    pub fn tag(&mut self) -> &mut usize {
        &mut self.state.tag
    }

    /// The variables of the quantifiers and the `package`s around this point.
    pub fn bound(&self) -> &[Term] {
        &self.scope.bound
    }

    /// What is left of the permissions outside each `package` around this point, outermost first.
    pub fn outside(&self) -> impl Iterator<Item = Holdings> {
        self.packages.iter().map(|package| Holdings(package.heap.clone()))
    }

    /// What each loop around this step keeps out of its reach, outermost first.
    pub fn frames(&self) -> impl Iterator<Item = Holdings> {
        self.state.frames.iter().cloned().map(Holdings)
    }

    /// The variables that have been given a value, with their values.
    pub fn variables(&self) -> impl Iterator<Item = (VarId, Term)> {
        self.state.store.iter().map(|(&var, &value)| (var, value))
    }

    /// Whether this point is in the precondition of a function that is being applied, or in the
    /// body of a predicate that an expression unfolds.
    pub fn is_inside_use(&self) -> bool {
        self.around.in_callee || !self.around.unfolding.is_empty()
    }

    /// Gives a variable a value.
    pub fn bind(&mut self, var: VarId, value: Term) {
        self.state.store.insert(var, value);
    }

    /// Puts all permissions out of reach, as a loop does until it is left.
    pub fn enter_loop(&mut self) {
        Rc::make_mut(&mut self.state.frames).push(std::mem::take(&mut self.state.heap));
    }

    /// Whether it is known without the solver that no execution gets here.
    pub fn is_dead(&self) -> bool {
        self.path.known.is_contradictory()
    }

    fn with_heap(&self, heap: Heap) -> Scene {
        Scene { state: State { heap, ..self.state.clone() }, ..self.clone() }
    }
}

impl Holding {
    fn of(family: Family, chunk: &Chunk) -> Holding {
        Holding {
            location: Location { family, args: chunk.extent.args.clone() },
            quantified: chunk.extent.quantified,
            amount: chunk.extent.amount,
            value: chunk.value,
        }
    }
}

impl Holdings {
    /// Every chunk.
    pub fn chunks(&self) -> impl Iterator<Item = Holding> {
        self.0.families.iter().flat_map(|(&family, chunks)| {
            chunks.iter().map(move |chunk| Holding::of(family, chunk))
        })
    }
}
