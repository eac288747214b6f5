//! The symbolic state, and the view of it that evaluation gets.

use std::cell::OnceCell;
use std::rc::Rc;

use silver::ir::{VarId, What, When};
use silver::source::Span;
use smt::{Path, Term};

use crate::heap::{Heap, Ordered, Removal};
use crate::prover::{Checks, ErrorSite, Mode};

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
            site: ErrorSite { what, span },
            checks: Checks::All,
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
    pub site: ErrorSite,
    /// How much is checked.
    pub checks: Checks,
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
        Env { site: ErrorSite { what, span }, ..self }
    }

    /// The same, checking no more than `checks` does.
    pub fn relaxed(self, checks: Checks) -> Env<'a> {
        Env { checks: self.checks.max(checks), ..self }
    }

    /// The same, for what an expression needs in order to be well-defined.
    pub fn for_definedness(self) -> Env<'a> {
        if self.checks == Checks::All { self } else { self.relaxed(Checks::Off) }
    }

    /// What becomes of the permissions that an expression asks for.
    pub fn removal_in_passing(&self) -> Removal {
        if self.lenient { Removal::Peek } else { Removal::Passing }
    }

    /// Whether obligations are checked.
    pub fn is_checked(&self) -> bool {
        self.mode().is_checked()
    }

    /// What the heap's operations and the prover need to know of it.
    pub fn mode(&self) -> Mode {
        Mode { site: self.site, checks: self.checks, lenient: self.lenient }
    }
}
