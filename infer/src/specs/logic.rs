//! The terms in which footprints are worked out, and the Viper name behind each symbol.
//!
//! They are not the executor's terms: a summary outlives the run of its member, and a field's value
//! on entry has to be a term that can be written back, such as `next(x)` for `x.next`.

use std::ops::{Deref, DerefMut};

use rustc_hash::FxHashMap;
use silver::ir::{self, DomainFunctionId, FieldId, FunctionId, PredicateId, Program, Type, VarId};
use silver::source::Span;
use sl::blocks::{BlockProver, MAX_COORDINATES};
use smt::solver::Solver;
use smt::{Op, Prover, Renaming, Sort, Symbol, Term};

/// The resource units that one question may use.
const LIMIT: u64 = 200_000;

/// A block, with the place in the program that called for it.
pub type Block = sl::blocks::Block<Span>;

/// What a symbol stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Word {
    Null,
    /// A function of a domain. If it has axioms, they are taken to make it injective.
    Domain(DomainFunctionId),
    /// A function that does not depend on the heap.
    Function(FunctionId),
    /// An operator on collections.
    Operator(ir::Op),
    /// A field location, and also its value on entry to the member.
    Field(FieldId),
    /// The value of a field location on exit from the member.
    Final(FieldId),
    /// A predicate instance.
    Predicate(PredicateId),
    /// A wand, by the executor's number for its shape.
    Wand(usize),
    /// Something that no contract can mention. The number tells these apart.
    Opaque(u32),
}

/// A prover for blocks that knows the program's types and names.
///
/// The variable with the number of a program's variable is its *name*. Higher ones are unknowns.
pub struct Logic<'a> {
    pub program: &'a Program,
    prover: BlockProver<'a>,
    sorts: FxHashMap<Type, Sort>,
    symbols: FxHashMap<(Word, Vec<Sort>, Sort), Symbol>,
    words: FxHashMap<Symbol, Word>,
    /// The last number that was given to an unknown or an opaque word.
    last: u32,
}

impl<'a> Deref for Logic<'a> {
    type Target = BlockProver<'a>;
    fn deref(&self) -> &BlockProver<'a> {
        &self.prover
    }
}

impl DerefMut for Logic<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.prover
    }
}

impl<'a> Logic<'a> {
    pub fn new(program: &'a Program, solver: &'a mut Solver) -> Self {
        let sorts = [(Type::Int, Sort::INT), (Type::Bool, Sort::BOOL), (Type::Perm, Sort::REAL)];
        let names = program.vars.len() as u32;
        Logic {
            program,
            prover: BlockProver::new(Prover::new(solver, LIMIT), names),
            sorts: sorts.into_iter().collect(),
            symbols: FxHashMap::default(),
            words: FxHashMap::default(),
            last: names,
        }
    }

    pub fn sort_of(&mut self, ty: &Type) -> Sort {
        let name = || self.program.type_name(ty);
        *self.sorts.entry(ty.clone()).or_insert_with(|| self.prover.declare_sort(&name()))
    }

    pub fn type_of(&self, term: Term) -> &Type {
        let entry = self.sorts.iter().find(|entry| *entry.1 == self.sort(term));
        entry.expect("every sort was made for a type").0
    }

    /// The term that is printed as this variable. For a parameter, it is also its value.
    pub fn name(&mut self, var: VarId) -> Term {
        let sort = self.sort_of(&self.program[var].ty);
        self.var(var.0, sort)
    }

    pub fn names(&mut self, vars: &[VarId]) -> Vec<Term> {
        vars.iter().map(|&var| self.name(var)).collect()
    }

    pub fn as_name(&self, term: Term) -> Option<VarId> {
        match self.op(term) {
            Op::Var(number) if (number as usize) < self.program.vars.len() => Some(VarId(number)),
            _ => None,
        }
    }

    /// A new unknown.
    pub fn fresh(&mut self, sort: Sort) -> Term {
        self.last += 1;
        self.prover.var(self.last, sort)
    }

    /// A new unknown of the same sort as `term`.
    pub fn fresh_like(&mut self, term: Term) -> Term {
        self.fresh(self.sort(term))
    }

    pub fn fresh_word(&mut self) -> Word {
        self.last += 1;
        Word::Opaque(self.last)
    }

    pub fn apply(&mut self, word: Word, args: &[Term], sort: Sort) -> Term {
        let key = (word, self.sorts_of(args), sort);
        let symbol = *self.symbols.entry(key).or_insert_with_key(|(_, params, _)| {
            let symbol = self.prover.declare("f", params, sort);
            self.words.insert(symbol, word);
            if let Word::Predicate(_) | Word::Wand(_) = word {
                self.prover.unlimited.insert(symbol);
            }
            symbol
        });
        self.app(symbol, args)
    }

    /// `receiver.field`.
    pub fn location(&mut self, receiver: Term, field: FieldId) -> Term {
        let sort = self.sort_of(&self.program[field].ty);
        self.apply(Word::Field(field), &[receiver], sort)
    }

    /// `|collection|`.
    pub fn length(&mut self, collection: Term) -> Term {
        self.apply(Word::Operator(ir::Op::Size), &[collection], Sort::INT)
    }

    pub fn word(&self, term: Term) -> Option<Word> {
        self.words.get(&self.symbol(term)?).copied()
    }

    /// The field, if the term is a location or reads one in the heap on entry.
    pub fn field(&self, term: Term) -> Option<FieldId> {
        match self.word(term) {
            Some(Word::Field(field)) => Some(field),
            _ => None,
        }
    }

    /// Whether a reference is picked by a number, like `loc(a, i)` and unlike `x.next`.
    pub fn is_slot(&self, reference: Term) -> bool {
        let picks = |&arg: &Term| self.sort(arg) == Sort::INT || self.is_slot(arg);
        self.word(reference).is_some()
            && self.field(reference).is_none()
            && self.args(reference).iter().any(picks)
    }

    /// The reads of the heap inside a term.
    pub fn reads(&self, term: Term) -> Vec<Term> {
        self.find(term, |part| self.field(part).is_some())
    }

    /// How deeply reads of the heap nest in a term.
    pub fn heap_depth(&self, term: Term) -> usize {
        let below = |read: Term| 1 + self.heap_depth(self.args(read)[0]);
        self.reads(term).into_iter().map(below).max().unwrap_or(0)
    }

    /// The reads of the heap that it takes to say which locations a block has.
    pub fn block_reads(&self, block: &Block) -> Vec<Term> {
        let parts = self.args(block.place).iter().chain(&block.cube);
        parts.flat_map(|&part| self.reads(part)).collect()
    }

    /// Splits a location into a place and constraints. A variable of `bound` that is an index on
    /// its own becomes the coordinate.
    pub fn locate(&mut self, location: Term, condition: Term, bound: &[Term]) -> (Term, Vec<Term>) {
        let mut indices = Vec::new();
        let place = self.abstract_indices(location, bound, &mut indices);
        let (mut renaming, mut parts) = (Renaming::default(), Vec::new());
        for (coordinate, index) in indices {
            if bound.contains(&index) && !renaming.contains_key(&index) {
                renaming.insert(index, coordinate);
            } else {
                parts.push(self.eq(coordinate, index));
            }
        }
        parts.push(condition);
        let all = self.and(&parts);
        let all = self.rename(all, &renaming);
        (place, self.cube(all))
    }

    /// The place of a location: its array, if it is a slot of one.
    pub fn place(&mut self, location: Term, bound: &[Term]) -> Term {
        self.abstract_indices(location, bound, &mut Vec::new())
    }

    /// The term with a coordinate for each index. Lists each coordinate with its index.
    fn abstract_indices(
        &mut self,
        term: Term,
        bound: &[Term],
        indices: &mut Vec<(Term, Term)>,
    ) -> Term {
        let mut args = self.parts(term).1;
        for arg in &mut args {
            let sort = self.sort(*arg);
            if (sort == Sort::INT || bound.contains(arg)) && indices.len() < MAX_COORDINATES {
                indices.push((self.coordinate(indices.len(), sort), *arg));
                *arg = indices[indices.len() - 1].0;
            } else if self.is_slot(*arg) {
                *arg = self.abstract_indices(*arg, bound, indices);
            }
        }
        self.rebuild(term, &args)
    }
}
