//! One scene, with the means to ask about it and to tidy its terms.

use std::ops::{Deref, DerefMut};

use prelude::snapshots::variables;
use rustc_hash::FxHashMap;
use silver::ir::{DomainFunctionId, Program};
use smt::solver::Answer;
use smt::{Args, Op, Sort, Symbol, Term, Terms};
use symbex::client::{Handle, Meaning, Scene, Solved, reserved};

use crate::history::History;
use crate::text::MemberText;

/// The resource limit of a question to the solver.
pub const EFFORT: u64 = 600_000;

/// Terms, and what is to stand in their place.
pub type Replacements = FxHashMap<Term, Term>;

/// The scene that is being described. It dereferences to the table of terms.
pub struct View<'a, 'p> {
    pub at: Handle<'a, 'p>,
    pub scene: &'a Scene,
    pub history: &'a History<'p>,
    pub text: MemberText<'p>,
    pub program: &'p Program,
    /// The facts of the path condition, and whether each is a branch's condition.
    pub path: Vec<(Term, bool)>,
    pub meanings: FxHashMap<Symbol, Meaning>,
}

impl Deref for View<'_, '_> {
    type Target = Terms;

    fn deref(&self) -> &Terms {
        self.at.as_ref()
    }
}

impl DerefMut for View<'_, '_> {
    fn deref_mut(&mut self) -> &mut Terms {
        self.at.terms()
    }
}

impl<'a, 'p> View<'a, 'p> {
    pub fn new(
        at: Handle<'a, 'p>,
        scene: &'a Scene,
        history: &'a History<'p>,
        text: MemberText<'p>,
    ) -> Self {
        let (path, mut meanings) = (at.path(scene), at.meanings());
        // A program cannot name the tag of an ADT.
        let is_tag = |id: DomainFunctionId| text.program[id].header.name.ends_with(".tag");
        meanings.retain(|_, it| !matches!(*it, Meaning::DomainFunction(id) if is_tag(id)));
        View { at, scene, history, text, program: text.program, path, meanings }
    }

    pub fn is_provable(&mut self, goal: Term) -> Solved<bool> {
        Ok(self.at.knows(self.scene, goal)
            || self.at.model(self.scene, (Term::TRUE, goal), &[], EFFORT)?.0 == Answer::Unsat)
    }

    /// Whether a model can give the term a value: it has no quantifier.
    pub fn is_evaluable(&self, term: Term) -> bool {
        !self.any_part(term, |part| self.as_forall(part).is_some())
    }

    /// A condition that holds of the executions that came here by way of an earlier scene.
    pub fn came_by(&mut self, earlier: &Scene) -> Term {
        let theirs = self.at.path(earlier);
        let shared = theirs.iter().zip(&self.path).take_while(|(a, b)| a == b).count();
        let facts = theirs[shared..].iter().map(|it| it.0);
        let facts: Args =
            facts.filter(|&it| self.size(it) < 500 && self.is_evaluable(it)).collect();
        self.and(&facts)
    }

    /// The executor's variables from one of its [`reserved`] ranges, one of the sort of each term.
    pub fn reserved(&mut self, range: usize, like: &[Term]) -> Args {
        let sorts = self.sorts_of(like);
        variables(self, range, &sorts)
    }

    /// The term without what only serves the solver.
    pub fn tidy(&mut self, term: Term) -> Term {
        self.rewrite(term, &mut Replacements::default())
    }

    /// The same, with some parts replaced. What is worked out on the way is added to `done`.
    pub fn rewrite(&mut self, term: Term, done: &mut Replacements) -> Term {
        if let Some(&new) = done.get(&term) {
            return new;
        } else if self.compares_ranks(self.literal(term).0) {
            return Term::TRUE;
        }
        let (op, mut args) = self.parts(term);
        let skipped = if matches!(op, Op::Forall { .. }) { args.len() - 1 } else { 0 };
        args[skipped..].iter_mut().for_each(|arg| *arg = self.rewrite(*arg, done));
        let new = match self.meaning(term).cloned() {
            Some(Meaning::Marker) => Term::TRUE,
            None if self.is_bookkeeping(term) => Term::TRUE,
            Some(Meaning::Summary(value, formals)) => {
                let outer =
                    self.reserved(reserved::PARAMETERS, &args[..args.len() - formals.len()]);
                let value = self.substitute(value, &[outer, formals].concat(), &args);
                self.rewrite(value, done)
            }
            _ if args[..] == *self.args(term) => term,
            _ => self.rebuild(term, &args),
        };
        done.insert(term, new);
        new
    }

    /// What the symbol that a term applies stands for.
    pub fn meaning(&self, term: Term) -> Option<&Meaning> {
        self.meanings.get(&self.symbol(term)?)
    }

    /// The name of the symbol that a term applies, without the suffix that makes it unique.
    pub fn stem_of(&self, term: Term) -> Option<&str> {
        Some(stem(self.symbol_name(self.symbol(term)?)))
    }

    /// The kind of collection and the name of the operation, if a term applies one.
    pub fn collection_function(&self, term: Term) -> Option<(&str, &str)> {
        let name = self.stem_of(term)?.split_once('.');
        name.filter(|it| matches!(it.0, "Seq" | "Set" | "Multiset" | "Map"))
    }

    /// The symbol that a term applies, if it is nothing that a program can apply.
    pub fn unknown(&self, term: Term) -> Option<Symbol> {
        let is_function =
            matches!(self.meaning(term), Some(Meaning::Function(_) | Meaning::DomainFunction(_)));
        let is_known =
            is_function || term == self.at.null() || self.collection_function(term).is_some();
        self.symbol(term).filter(|_| !is_known)
    }

    /// Whether a term that is not the program's applies a predicate that says nothing about values.
    fn is_bookkeeping(&self, term: Term) -> bool {
        self.sort(term) == Sort::BOOL
            && !self.args(term).is_empty()
            && matches!(self.stem_of(term), Some("mention" | "injective" | "applied"))
    }

    /// Whether a formula says how deeply predicate instances are nested, which a program cannot.
    fn compares_ranks(&self, formula: Term) -> bool {
        let (Op::Le | Op::Lt, &[a, b]) = (self.op(formula), self.args(formula)) else {
            return false;
        };
        let is_rank = |atom| matches!(self.meaning(atom), Some(Meaning::Rank));
        self.difference(a, b).parts.iter().any(|it| is_rank(it.0))
    }
}

/// A symbol's or a sort's name in SMT-LIB, without the suffix that makes it unique.
pub fn stem(name: &str) -> &str {
    name.split('@').next().unwrap_or(name)
}
