//! The terms in which footprints are worked out, and the Viper word behind each symbol.

use std::ops::{Deref, DerefMut};

use rustc_hash::FxHashMap;
use silver::ir::{FieldId, PredicateId, Program, Type, VarId};
use smt::solver::Solver;
use smt::{Linear, Number, Op, Prover, Sort, Symbol, Term};

/// The resource units that one question may use.
const LIMIT: u64 = 200_000;

/// How many indices one location may have.
pub const MAX_COORDINATES: usize = 8;

/// What a symbol stands for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Word {
    /// A function. If it has axioms, they are taken to make it injective.
    Call { name: String, has_axioms: bool },
    /// An operator: the text before, between and after its operands.
    Form(&'static [&'static str]),
    /// `operand.name`, for an ADT.
    Destructor(String),
    /// A field location, and its value on entry to the member.
    Field(FieldId),
    /// The value of a field location on exit from the member.
    Final(FieldId),
    /// A predicate instance.
    Predicate(PredicateId),
    /// Something that no contract can mention. The number tells these apart.
    Unspoken(u32),
}

pub const NULL: Word = Word::Form(&["null"]);
pub const IN: Word = Word::Form(&["", " in ", ""]);
pub const SIZE: Word = Word::Form(&["|", "|"]);
pub const INDEX: Word = Word::Form(&["", "[", "]"]);

/// Replacements for subterms.
pub type Renaming = FxHashMap<Term, Term>;

/// A prover that knows the program's types and names.
///
/// Variables are numbered: first the program's own, then the coordinates, then all others.
pub struct Logic<'a> {
    pub program: &'a Program,
    prover: Prover<'a>,
    sorts: FxHashMap<Type, Sort>,
    symbols: FxHashMap<(Word, Vec<Sort>, Sort), Symbol>,
    words: FxHashMap<Symbol, Word>,
    next: u32,
    /// How many more questions may be asked. Once none is left, nothing more is proved.
    pub fuel: u32,
}

impl<'a> Deref for Logic<'a> {
    type Target = Prover<'a>;
    fn deref(&self) -> &Prover<'a> {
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
        Logic {
            program,
            prover: Prover::new(solver, LIMIT),
            sorts: sorts.into_iter().collect(),
            symbols: FxHashMap::default(),
            words: FxHashMap::default(),
            next: (program.vars.len() + MAX_COORDINATES) as u32,
            fuel: 0,
        }
    }

    pub fn sort_of(&mut self, ty: &Type) -> Sort {
        let name = || self.program.type_name(ty);
        *self.sorts.entry(ty.clone()).or_insert_with(|| self.prover.declare_sort(&name()))
    }

    pub fn type_name(&self, sort: Sort) -> String {
        let ty = self.sorts.iter().find(|entry| *entry.1 == sort);
        ty.map(|entry| self.program.type_name(entry.0)).unwrap_or_default()
    }

    /// The term that is printed as this variable. For a parameter, it is also its value.
    pub fn name(&mut self, var: VarId) -> Term {
        let sort = self.sort_of(&self.program[var].ty);
        self.var(var.0, sort)
    }

    pub fn as_name(&self, term: Term) -> Option<VarId> {
        match self.op(term) {
            Op::Var(number) if (number as usize) < self.program.vars.len() => Some(VarId(number)),
            _ => None,
        }
    }

    /// The variable for an index of a location.
    pub fn coordinate(&mut self, position: usize, sort: Sort) -> Term {
        let number = self.program.vars.len() + position;
        self.var(number as u32, sort)
    }

    pub fn is_coordinate(&self, term: Term) -> bool {
        let first = self.program.vars.len();
        matches!(self.op(term), Op::Var(n) if (first..first + MAX_COORDINATES).contains(&(n as usize)))
    }

    pub fn has_coordinate(&self, term: Term) -> bool {
        self.free(term).iter().any(|&var| self.is_coordinate(var))
    }

    pub fn fresh(&mut self, sort: Sort) -> Term {
        self.next += 1;
        self.prover.var(self.next, sort)
    }

    pub fn fresh_word(&mut self) -> Word {
        self.next += 1;
        Word::Unspoken(self.next)
    }

    pub fn apply(&mut self, word: Word, args: &[Term], sort: Sort) -> Term {
        let key = (word, self.sorts_of(args), sort);
        let symbol = *self.symbols.entry(key).or_insert_with_key(|(word, params, _)| {
            let symbol = self.prover.declare("f", params, sort);
            self.words.insert(symbol, word.clone());
            symbol
        });
        self.app(symbol, args)
    }

    pub fn word(&self, term: Term) -> Option<&Word> {
        match self.op(term) {
            Op::App(symbol) => self.words.get(&symbol),
            _ => None,
        }
    }

    /// The field, if the term is a location or reads one in the heap on entry.
    pub fn field(&self, term: Term) -> Option<FieldId> {
        match self.word(term) {
            Some(Word::Field(field)) => Some(*field),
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
        let mut reads = Vec::new();
        self.walk(term, |part| {
            reads.extend(self.field(part).map(|_| part));
            true
        });
        reads
    }

    /// How deeply reads of the heap nest in a term.
    pub fn heap_depth(&self, term: Term) -> usize {
        let below = |read: Term| 1 + self.heap_depth(self.args(read)[0]);
        self.reads(term).into_iter().map(below).max().unwrap_or(0)
    }

    /// `a * b`, multiplied out, so that `(i + 1) * w` and `i * w` differ by `w`.
    pub fn product(&mut self, a: Term, b: Term) -> Term {
        let sort = self.sort(a);
        let mut summands = |term: Term| {
            let Linear { mut parts, constant } = self.linear(term);
            parts.push((self.number(Number::ONE, sort), constant));
            parts
        };
        let (left, right) = (summands(a), summands(b));
        if left.len() * right.len() > 16 {
            return self.mul(a, b);
        }
        let mut sum = Linear::zero();
        for ((x, p), (y, q)) in left.iter().flat_map(|x| right.iter().map(move |y| (x, y))) {
            let both = self.mul(*x, *y);
            sum.add(self, &(p * q), both);
        }
        self.build_linear(sum, sort)
    }

    /// The term with each subterm that is a key replaced, all at once.
    pub fn rename(&mut self, term: Term, renaming: &Renaming) -> Term {
        self.rewrite(term, &mut renaming.clone(), &mut |_, term| term)
    }

    /// Like [`Self::rename`], and passes each other subterm through `finish`, from the leaves up.
    pub fn rewrite(
        &mut self,
        term: Term,
        done: &mut Renaming,
        finish: &mut impl FnMut(&mut Self, Term) -> Term,
    ) -> Term {
        if let Some(&result) = done.get(&term) {
            return result;
        }
        let (op, mut args) = self.parts(term);
        args.iter_mut().for_each(|arg| *arg = self.rewrite(*arg, done, finish));
        let rebuilt = match op {
            Op::Mul if self.args(term) != &args[..] => self.product(args[0], args[1]),
            _ => self.rebuild(term, &args),
        };
        let result = if self.op(rebuilt) == op { finish(self, rebuilt) } else { rebuilt };
        done.insert(term, result);
        result
    }

    /// The conjuncts of a formula, with negations pushed through disjunctions.
    pub fn literals(&mut self, formula: Term) -> Vec<Term> {
        let mut literals = Vec::new();
        for part in self.conjuncts(formula) {
            match self.literal(part) {
                (atom, false) if self.op(atom) == Op::Or => {
                    for case in self.parts(atom).1 {
                        let denial = self.not(case);
                        literals.extend(self.literals(denial));
                    }
                }
                _ => literals.push(part),
            }
        }
        literals
    }

    /// Whether `facts` and the literals are shown to have no model together.
    pub fn excludes(&mut self, facts: Term, literals: &[Term]) -> bool {
        if self.fuel == 0 {
            return false;
        }
        let formula = self.and(&[&[facts], literals].concat());
        if formula == Term::FALSE {
            return true;
        }
        self.fuel = self.fuel.saturating_sub(1 + self.size(formula).min(1 << 16) / 400);
        let formula = self.reduce_remainders(formula);
        self.refutes(formula)
    }

    /// Whether a formula multiplies or divides by something that is not a number.
    pub fn is_nonlinear(&self, formula: Term) -> bool {
        let mut found = false;
        self.walk(formula, |part| {
            let is_number = |index: usize| self.as_number(self.args(part)[index]).is_some();
            found |= match self.op(part) {
                Op::Mul => !is_number(0),
                Op::Div | Op::Mod => !is_number(1),
                _ => false,
            };
            !found
        });
        found
    }

    /// Drops the multiples of `n` from each `e % n`, which the solver is slow to do by itself.
    pub fn reduce_remainders(&mut self, formula: Term) -> Term {
        let reduce = &mut |logic: &mut Self, part: Term| {
            let (Op::Mod, &[dividend, divisor]) = (logic.op(part), logic.args(part)) else {
                return part;
            };
            let mut form = logic.linear(dividend);
            let is_multiple = |it: Term| {
                it == divisor || logic.op(it) == Op::Mul && logic.args(it).contains(&divisor)
            };
            form.parts.retain(|it| !is_multiple(it.0));
            let dividend = logic.build_linear(form, Sort::INT);
            if dividend == logic.int(0) { dividend } else { logic.modulo(dividend, divisor) }
        };
        if self.is_nonlinear(formula) {
            self.rewrite(formula, &mut Renaming::default(), reduce)
        } else {
            formula
        }
    }

    /// Whether `claim` is shown to follow from `facts` and the literals.
    pub fn proves(&mut self, facts: Term, literals: &[Term], claim: Term) -> bool {
        let denial = self.not(claim);
        self.excludes(facts, &[literals, &[denial]].concat())
    }
}
