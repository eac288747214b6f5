//! The table of sorts, symbols and hash-consed terms.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use crate::Number;
use crate::axioms::Axioms;

/// A sort of one [`Terms`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Sort(pub(crate) u32);

impl Sort {
    /// Truth values.
    pub const BOOL: Sort = Sort(0);
    /// Integers.
    pub const INT: Sort = Sort(1);
    /// Reals, which stand for permissions.
    pub const REAL: Sort = Sort(2);

    /// Whether it is `INT` or `REAL`.
    pub fn is_numeric(self) -> bool {
        self == Sort::INT || self == Sort::REAL
    }
}

/// A function or constant of one [`Terms`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbol(pub(crate) u32);

/// A term of one [`Terms`]. Equal terms have equal ids, and a term is newer than its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(pub(crate) u32);

impl Term {
    /// `true`.
    pub const TRUE: Term = Term(0);
    /// `false`.
    pub const FALSE: Term = Term(1);
    /// The real 0: no permission.
    pub const NONE: Term = Term(2);
    /// The real 1: full permission.
    pub const WRITE: Term = Term(3);

    /// Its place in the table.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl From<bool> for Term {
    fn from(truth: bool) -> Self {
        if truth { Term::TRUE } else { Term::FALSE }
    }
}

/// A short list of terms.
pub type Args = SmallVec<[Term; 4]>;

/// The head of a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// `true` or `false`.
    Bool(bool),
    /// A literal; [`Terms::as_number`] gives its value.
    Number(u32),
    /// A variable. Where no quantifier binds it, it is a constant.
    Var(u32),
    /// An application of a symbol.
    App(Symbol),
    /// Negation.
    Not,
    /// Conjunction.
    And,
    /// Disjunction.
    Or,
    /// Equality.
    Eq,
    /// If, then, else.
    Ite,
    /// A sum without a constant part is at most a literal.
    Le,
    /// A real sum without a constant part is below a literal.
    Lt,
    /// A sum of multiples of distinct atoms, with any constant last.
    Add,
    /// A literal times an atom, or the product of two terms that are not literals.
    Mul,
    /// Euclidean division.
    Div,
    /// Euclidean remainder.
    Mod,
    /// Real division.
    Ratio,
    /// An integer as a real.
    ToReal,
    /// A quantifier, whose arguments are its variables, its triggers and its body.
    Forall {
        /// The number of variables.
        vars: u32,
        /// The solver's instantiation weight.
        weight: Option<u16>,
    },
    /// The terms of one trigger.
    Trigger,
}

#[derive(PartialEq, Eq, Hash)]
struct Node {
    op: Op,
    sort: Sort,
    args: Args,
}

struct Measures {
    free: Args,
    size: u32,
    depth: u32,
}

/// How a sort or a symbol is written in SMT-LIB.
#[derive(Clone, Debug)]
pub(crate) enum Spelling {
    /// We declare it under this name.
    Declared(String),
    /// The solver knows it under this text.
    Builtin(String),
}

impl Spelling {
    /// A name that is a plain SMT-LIB symbol whatever `hint` holds, and that `id` makes unique.
    fn declared(hint: &str, id: usize) -> Spelling {
        let plain = |c: char| if c.is_ascii_alphanumeric() || c == '.' { c } else { '_' };
        let name: String = hint.chars().take(40).map(plain).collect();
        let lead = if name.starts_with(|c: char| c.is_ascii_alphabetic()) { "" } else { "u" };
        Spelling::Declared(format!("{lead}{name}@{id}"))
    }

    pub(crate) fn text(&self) -> &str {
        let (Spelling::Declared(text) | Spelling::Builtin(text)) = self;
        text
    }
}

/// What is known about a symbol.
#[derive(Clone, Debug)]
pub struct Signature {
    pub(crate) spelling: Spelling,
    /// The sorts of its arguments.
    pub params: Vec<Sort>,
    /// The sort of its result.
    pub result: Sort,
    /// For each argument, a function that recovers it from the result. Empty if there is none.
    pub inverses: Vec<Option<Symbol>>,
    /// Whether it is a binary predicate that means equality.
    pub is_equality: bool,
    /// Whether its values are all above zero.
    pub is_positive: bool,
}

/// The table. Terms are made only by the constructors, which simplify.
pub struct Terms {
    nodes: IndexSet<Node, FxBuildHasher>,
    measures: Vec<Measures>,
    numbers: IndexSet<Number, FxBuildHasher>,
    pub(crate) sorts: Vec<Spelling>,
    pub(crate) symbols: Vec<Signature>,
    pub(crate) axioms: Axioms,
    pub(crate) names: FxHashMap<Term, Term>,
}

impl Default for Terms {
    fn default() -> Self {
        let mut terms = Terms {
            nodes: IndexSet::default(),
            measures: Vec::new(),
            numbers: IndexSet::default(),
            sorts: ["Bool", "Int", "Real"].map(|name| Spelling::Builtin(name.into())).into(),
            symbols: Vec::new(),
            axioms: Axioms::default(),
            names: FxHashMap::default(),
        };
        terms.intern(Op::Bool(true), Sort::BOOL, &[]);
        terms.intern(Op::Bool(false), Sort::BOOL, &[]);
        terms.number(Number::ZERO, Sort::REAL);
        terms.number(Number::ONE, Sort::REAL);
        terms
    }
}

impl Terms {
    /// A new uninterpreted sort. The name is a hint for readers of the log, and may be any text.
    pub fn declare_sort(&mut self, hint: &str) -> Sort {
        self.sorts.push(Spelling::declared(hint, self.sorts.len()));
        Sort(self.sorts.len() as u32 - 1)
    }

    /// A sort of the solver's own. The caller vouches that `text` is one SMT-LIB sort.
    pub fn builtin_sort(&mut self, text: &str) -> Sort {
        let same = |sort: &Spelling| matches!(sort, Spelling::Builtin(known) if known == text);
        let index = self.sorts.iter().position(same).unwrap_or_else(|| {
            self.sorts.push(Spelling::Builtin(text.into()));
            self.sorts.len() - 1
        });
        Sort(index as u32)
    }

    /// A new uninterpreted symbol. The name is a hint for readers of the log, and may be any text.
    pub fn declare(&mut self, hint: &str, params: &[Sort], result: Sort) -> Symbol {
        self.add_symbol(Spelling::declared(hint, self.symbols.len()), params, result)
    }

    /// A function of the solver's own. The caller vouches that `text` is nothing else.
    pub fn builtin(&mut self, text: &str, params: &[Sort], result: Sort) -> Symbol {
        self.add_symbol(Spelling::Builtin(text.into()), params, result)
    }

    fn add_symbol(&mut self, spelling: Spelling, params: &[Sort], result: Sort) -> Symbol {
        let (params, inverses) = (params.to_vec(), Vec::new());
        let (is_equality, is_positive) = (false, false);
        self.symbols.push(Signature {
            spelling,
            params,
            result,
            inverses,
            is_equality,
            is_positive,
        });
        Symbol(self.symbols.len() as u32 - 1)
    }

    /// Records that `inverse(function(…))` is the argument at `index`. Terms built from now on are
    /// simplified by that, so build the axiom that says so first.
    pub fn mark_inverse(&mut self, function: Symbol, index: usize, inverse: Symbol) {
        let signature = &mut self.symbols[function.0 as usize];
        signature.inverses.resize(signature.params.len(), None);
        signature.inverses[index] = Some(inverse);
    }

    /// Records that a binary predicate holds exactly of equal arguments.
    pub fn mark_equality(&mut self, predicate: Symbol) {
        self.symbols[predicate.0 as usize].is_equality = true;
    }

    /// Records that a real function is always above zero. Build the axiom that says so first.
    pub fn mark_positive(&mut self, function: Symbol) {
        self.symbols[function.0 as usize].is_positive = true;
    }

    /// What is known about a symbol.
    pub fn signature(&self, symbol: Symbol) -> &Signature {
        &self.symbols[symbol.0 as usize]
    }

    /// A symbol's name in SMT-LIB.
    pub fn symbol_name(&self, symbol: Symbol) -> &str {
        self.signature(symbol).spelling.text()
    }

    /// A sort's name in SMT-LIB.
    pub fn sort_name(&self, sort: Sort) -> &str {
        self.sorts[sort.0 as usize].text()
    }

    /// A new constant.
    pub fn constant(&mut self, hint: &str, sort: Sort) -> Term {
        let symbol = self.declare(hint, &[], sort);
        self.intern(Op::App(symbol), sort, &[])
    }

    /// The variable with this number and sort.
    pub fn var(&mut self, number: u32, sort: Sort) -> Term {
        self.intern(Op::Var(number), sort, &[])
    }

    /// A literal of sort `INT` or `REAL`.
    pub fn number(&mut self, value: Number, sort: Sort) -> Term {
        let (index, _) = self.numbers.insert_full(value);
        self.intern(Op::Number(index as u32), sort, &[])
    }

    /// An integer literal.
    pub fn int(&mut self, value: i64) -> Term {
        self.number(value.into(), Sort::INT)
    }

    pub(crate) fn intern(&mut self, op: Op, sort: Sort, args: &[Term]) -> Term {
        let (index, new) = self.nodes.insert_full(Node { op, sort, args: args.into() });
        let term = Term(index as u32);
        if new {
            let mut measures = Measures { free: Args::new(), size: 1, depth: 1 };
            for arg in args {
                let part = &self.measures[arg.index()];
                measures.free.extend_from_slice(&part.free);
                measures.size = measures.size.saturating_add(part.size);
                measures.depth = measures.depth.max(part.depth + 1);
            }
            measures.free.sort_unstable();
            measures.free.dedup();
            match op {
                Op::Var(_) => measures.free.push(term),
                Op::Forall { vars, .. } => {
                    measures.free.retain(|var| !args[..vars as usize].contains(var));
                }
                _ => {}
            }
            self.measures.push(measures);
        }
        term
    }

    /// The head of a term.
    pub fn op(&self, term: Term) -> Op {
        self.nodes[term.index()].op
    }

    /// The symbol that a term applies, if it is an application.
    pub fn symbol(&self, term: Term) -> Option<Symbol> {
        if let Op::App(symbol) = self.op(term) { Some(symbol) } else { None }
    }

    /// The arguments of a term.
    pub fn args(&self, term: Term) -> &[Term] {
        &self.nodes[term.index()].args
    }

    /// The head and a copy of the arguments, for callers that go on to build terms.
    pub fn parts(&self, term: Term) -> (Op, Args) {
        let node = &self.nodes[term.index()];
        (node.op, Args::from_slice(&node.args))
    }

    /// The sort of a term.
    pub fn sort(&self, term: Term) -> Sort {
        self.nodes[term.index()].sort
    }

    /// The sorts of several terms.
    pub fn sorts_of(&self, terms: &[Term]) -> Vec<Sort> {
        terms.iter().map(|&term| self.sort(term)).collect()
    }

    /// The value of a literal.
    pub fn as_number(&self, term: Term) -> Option<&Number> {
        match self.op(term) {
            Op::Number(index) => Some(&self.numbers[index as usize]),
            _ => None,
        }
    }

    /// The condition and the branches of an `ite`.
    pub fn as_ite(&self, term: Term) -> Option<[Term; 3]> {
        match (self.op(term), self.args(term)) {
            (Op::Ite, &[condition, then, otherwise]) => Some([condition, then, otherwise]),
            _ => None,
        }
    }

    /// The variables that no quantifier inside the term binds.
    pub fn free(&self, term: Term) -> &[Term] {
        &self.measures[term.index()].free
    }

    /// Whether the term has no free variable.
    pub fn is_closed(&self, term: Term) -> bool {
        self.free(term).is_empty()
    }

    /// Whether one of `vars` is free in the term.
    pub fn mentions(&self, term: Term, vars: &[Term]) -> bool {
        self.free(term).iter().any(|var| vars.contains(var))
    }

    /// The number of nodes of the term as a tree, saturating.
    pub fn size(&self, term: Term) -> u32 {
        self.measures[term.index()].size
    }

    /// The length of the longest way from the term to a leaf.
    pub fn depth(&self, term: Term) -> u32 {
        self.measures[term.index()].depth
    }

    /// Calls `visit` once on each distinct subterm, going below those for which it says so.
    pub fn walk(&self, term: Term, mut visit: impl FnMut(Term) -> bool) {
        let mut seen = rustc_hash::FxHashSet::default();
        let mut pending = vec![term];
        while let Some(next) = pending.pop() {
            if seen.insert(next) && visit(next) {
                pending.extend(self.args(next).iter().rev());
            }
        }
    }

    /// Whether the term or any part of it passes a test.
    pub fn any_part(&self, term: Term, mut test: impl FnMut(Term) -> bool) -> bool {
        let mut found = false;
        self.walk(term, |part| {
            found = found || test(part);
            !found
        });
        found
    }
}
