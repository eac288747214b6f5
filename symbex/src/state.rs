//! The symbolic state, and the view of it that evaluation gets.

use std::cell::OnceCell;
use std::rc::Rc;

use im::shared_ptr::RcK;
use silver::ir::{VarId, What, When};
use silver::source::Span;
use smt::Term;

use crate::heap::{Heap, Removal};
use crate::path::Path;

/// A persistent ordered map.
pub type Ordered<K, V> = im::GenericOrdMap<K, V, RcK>;

/// The values of variables. One that is missing has never been given a value.
pub type Store = Ordered<VarId, Term>;

/// An earlier heap.
#[derive(Clone)]
pub struct Old {
    /// The heap.
    pub heap: Heap,
    /// Whether execution came by its label.
    pub reached: Term,
    /// Stands for the heap as a whole, once a wand has needed that.
    pub identity: Rc<OnceCell<Term>>,
}

/// The heaps that `old` can refer to.
#[derive(Clone, Default)]
pub struct Olds(pub Ordered<u32, Rc<Old>>);

impl Olds {
    fn key(when: When) -> u32 {
        match when {
            When::Entry => 0,
            When::Lhs => 1,
            When::Label(label) => label.0 + 2,
        }
    }

    /// The heap at that time, if execution can have come by it.
    pub fn get(&self, when: When) -> Option<&Old> {
        self.0.get(&Olds::key(when)).map(Rc::as_ref)
    }

    /// The same with one more heap.
    pub fn with(&self, when: When, heap: &Heap) -> Olds {
        let old = Old { heap: heap.clone(), reached: Term::TRUE, identity: Rc::default() };
        Olds(self.0.update(Olds::key(when), Rc::new(old)))
    }
}

/// Everything that statements change, apart from the path condition. Cloning costs O(1).
#[derive(Clone, Default)]
pub struct State {
    /// The variables.
    pub store: Store,
    /// The permissions at hand.
    pub heap: Heap,
    /// The earlier heaps.
    pub olds: Olds,
    /// What each loop around the statement keeps out of its body's reach, outermost first.
    pub frames: Rc<Vec<Heap>>,
    /// Belongs to the run's client, if it has one.
    pub tag: usize,
}

impl State {
    /// The view for a statement or clause whose failures are reported as `what` at `span`.
    pub fn env(&self, what: What, span: Span) -> Env<'_> {
        Env {
            store: &self.store,
            heap: &self.heap,
            running: &self.heap,
            olds: &self.olds,
            site: Site { what, span },
            rigour: Rigour::Full,
            lenient: false,
        }
    }
}

/// A state that waits for its turn, with its path condition.
#[derive(Clone)]
pub struct Branch {
    /// The state.
    pub state: State,
    /// Its path condition.
    pub path: Path,
}

/// Where a failure is reported, and as what.
#[derive(Clone, Copy)]
pub struct Site {
    /// The first half of the error id.
    pub what: What,
    /// The statement, clause or application.
    pub span: Span,
}

/// How much is checked, from most to least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rigour {
    /// Everything.
    Full,
    /// What an assertion demands, but not that it is well-defined: another check covers that.
    Trusting,
    /// Nothing: this is part of an expression that is known to be well-defined.
    Silent,
    /// Nothing, and the solver is not consulted either.
    Blind,
    /// Like `Blind`, for a trigger, where the shape of a term counts and its value does not.
    Pattern,
}

/// What an expression is evaluated in.
#[derive(Clone, Copy)]
pub struct Env<'a> {
    /// The variables.
    pub store: &'a Store,
    /// The heap that reads see. During an exhale, that is the heap from before it.
    pub heap: &'a Heap,
    /// The heap that `perm` and `forperm` see.
    pub running: &'a Heap,
    /// The earlier heaps.
    pub olds: &'a Olds,
    /// Where failures are reported.
    pub site: Site,
    /// How much is checked.
    pub rigour: Rigour,
    /// Whether any positive amount is enough, as it is in functions.
    pub lenient: bool,
}

impl<'a> Env<'a> {
    /// The same in another heap.
    pub fn in_heap(self, heap: &'a Heap) -> Env<'a> {
        Env { heap, running: heap, ..self }
    }

    /// The same, reporting failures elsewhere.
    pub fn at(self, what: What, span: Span) -> Env<'a> {
        Env { site: Site { what, span }, ..self }
    }

    /// The same, checking no more than `rigour` does.
    pub fn relaxed(self, rigour: Rigour) -> Env<'a> {
        Env { rigour: self.rigour.max(rigour), ..self }
    }

    /// The same, for what an expression needs in order to be well-defined.
    pub fn for_definedness(self) -> Env<'a> {
        if self.rigour == Rigour::Full { self } else { self.relaxed(Rigour::Silent) }
    }

    /// What becomes of the permissions that an expression asks for.
    pub fn removal_in_passing(&self) -> Removal {
        if self.lenient { Removal::Peek } else { Removal::Passing }
    }

    /// Whether obligations are checked.
    pub fn checks(&self) -> bool {
        self.rigour <= Rigour::Trusting
    }
}
