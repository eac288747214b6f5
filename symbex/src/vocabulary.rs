//! The sorts and symbols for a program's types, fields and domains, made when first needed.

use std::rc::Rc;

use prelude::Kind;
use prelude::snapshots::Tuple;
use rustc_hash::FxHashMap;
use silver::ir::{
    DomainFunctionId, DomainId, Expr, ExprKind, FunctionId, Op, PredicateId, Type, VarId, What,
};
use silver::source::Span;
use smt::{Relevance, Sort, Symbol, Term, Terms};

use crate::functions::FunctionSymbols;
use crate::heap::Inverse;
use crate::state::{Rigour, State};
use crate::verifier::{Executor, Fraction, Surroundings, Walk};
use crate::wands::Shapes;

/// Variables are numbered by how many are bound around them. These ranges are kept for others.
pub mod reserved {
    /// The parts of the location that a quantified chunk speaks of.
    pub const FORMALS: usize = 1 << 20;
    /// The parameters of a defined symbol.
    pub const PARAMETERS: usize = 2 << 20;
    /// Parts of a trigger that may match anything.
    pub const ANYTHING: usize = 3 << 20;
    /// A second copy of a quantifier's variables.
    pub const TWINS: usize = 4 << 20;
    /// The indices of an array's slot.
    pub const SLOTS: usize = 5 << 20;
}

/// The symbols of one batch.
pub struct Vocabulary<'p> {
    pub reference: Sort,
    pub null: Term,
    pub domains: FxHashMap<DomainId, Sort>,
    pub domain_functions: FxHashMap<DomainFunctionId, Symbol>,
    unique_tags: FxHashMap<Sort, Symbol>,
    has_axioms: bool,
    /// Whether a domain's axioms say how to take a reference apart into array and index.
    pub has_arrays: bool,
    /// The number of chunks made so far.
    pub chunks: u32,
    pub functions: FxHashMap<FunctionId, FunctionSymbols>,
    /// The function that each predicate of cleared arguments belongs to.
    pub clearances: FxHashMap<Symbol, Symbol>,
    /// The full symbol of each recursive function, by its limited twin.
    pub recursive: FxHashMap<Symbol, Symbol>,
    /// Functions that have symbols but no axioms yet.
    pub undefined: Vec<FunctionId>,
    pub tuples: FxHashMap<PredicateId, Rc<Tuple>>,
    pub fractions: FxHashMap<PredicateId, Fraction>,
    pub ranks: FxHashMap<PredicateId, Symbol>,
    /// The predicate that holds of a snapshot that was folded or unfolded.
    pub opened: Symbol,
    pub shapes: Shapes<'p>,
    /// Symbols that are defined by a term, such as summaries and partial value maps.
    pub defined: FxHashMap<(Term, Option<Sort>, smt::Args), Symbol>,
    pub inverses: FxHashMap<Vec<Term>, Rc<Inverse>>,
    /// Whether the contract of a member depends on its context, as far as that has been asked.
    pub contextual: FxHashMap<silver::ir::Member, bool>,
    /// The trigger of each `exists` that has none, by the variables that it binds.
    pub unmatched: FxHashMap<Vec<VarId>, Symbol>,
    /// The source of each quantifier that the user wrote.
    pub origins: FxHashMap<usize, Span>,
}

impl Vocabulary<'_> {
    /// The symbols that every program has.
    pub fn new(terms: &mut Terms, snapshot: Sort) -> Self {
        let reference = terms.declare_sort("Ref");
        Vocabulary {
            reference,
            null: terms.constant("null", reference),
            domains: FxHashMap::default(),
            domain_functions: FxHashMap::default(),
            unique_tags: FxHashMap::default(),
            has_axioms: false,
            has_arrays: false,
            chunks: 0,
            functions: FxHashMap::default(),
            clearances: FxHashMap::default(),
            recursive: FxHashMap::default(),
            undefined: Vec::new(),
            fractions: FxHashMap::default(),
            ranks: FxHashMap::default(),
            tuples: FxHashMap::default(),
            opened: terms.declare("opened", &[snapshot], Sort::BOOL),
            shapes: Shapes::default(),
            defined: FxHashMap::default(),
            inverses: FxHashMap::default(),
            contextual: FxHashMap::default(),
            unmatched: FxHashMap::default(),
            origins: FxHashMap::default(),
        }
    }
}

impl<'p> Executor<'_, 'p> {
    /// The sort of a type.
    pub(crate) fn sort(&mut self, ty: &Type) -> Sort {
        let (kind, arguments) = match ty {
            Type::Int => return Sort::INT,
            Type::Bool => return Sort::BOOL,
            Type::Perm => return Sort::REAL,
            Type::Ref => return self.vocabulary.reference,
            Type::Domain(id) => {
                let (domain, terms) = (&self.program[*id], &mut *self.terms);
                let declare = || match &domain.interpretation {
                    Some(text) => terms.builtin_sort(text),
                    None => terms.declare_sort(&domain.header.name),
                };
                return *self.vocabulary.domains.entry(*id).or_insert_with(declare);
            }
            Type::Seq(element) => (Kind::Seq, vec![self.sort(element)]),
            Type::Set(element) => (Kind::Set, vec![self.sort(element)]),
            Type::Multiset(element) => (Kind::Multiset, vec![self.sort(element)]),
            Type::Map(key, value) => (Kind::Map, vec![self.sort(key), self.sort(value)]),
        };
        self.collections.sort(self.terms, kind, &arguments)
    }

    /// The symbol of a domain function.
    pub(crate) fn domain_function(&mut self, id: DomainFunctionId) -> Symbol {
        if let Some(&symbol) = self.vocabulary.domain_functions.get(&id) {
            return symbol;
        }
        let function = &self.program[id];
        let params: Vec<Sort> = function.params.iter().map(|ty| self.sort(ty)).collect();
        let result = self.sort(&function.result);
        let symbol = match &function.interpretation {
            Some(text) => self.terms.builtin(text, &params, result),
            None => self.terms.declare(&function.header.name, &params, result),
        };
        if function.unique && params.is_empty() {
            // Distinct tags keep unique constants apart at the cost of one fact each.
            let terms = &mut self.terms;
            let tags = self.vocabulary.unique_tags.entry(result);
            let tag = *tags.or_insert_with(|| terms.declare("unique", &[result], Sort::INT));
            let (constant, number) = (terms.app(symbol, &[]), terms.int(id.0.into()));
            let tagged = terms.app(tag, &[constant]);
            let fact = terms.eq(tagged, number);
            terms.axiom(fact, Relevance::Defines(symbol));
        }
        if function.interpretation.is_none() {
            self.compare_collections(symbol);
        }
        self.vocabulary.domain_functions.insert(id, symbol);
        symbol
    }

    /// Lets a last attempt find that a function's arguments are collections with equal contents.
    pub(crate) fn compare_collections(&mut self, function: Symbol) {
        let varies = |&sort: &Sort| {
            self.collections.kind(sort).is_some() || self.snapshots.as_map(sort).is_some()
        };
        let varying: Vec<bool> = self.terms.signature(function).params.iter().map(varies).collect();
        self.collections.compare(self.terms, function, |place| varying[place]);
    }

    /// Runs `body` apart from the current path, to build axioms at a level.
    pub(crate) fn defining(&mut self, level: u32, body: impl FnOnce(&mut Self) -> Walk) -> Walk {
        let path = std::mem::take(self.path);
        let apart = Surroundings { defining: Some(level), ..Surroundings::default() };
        let around = std::mem::replace(self.around, apart);
        body(self)?;
        (*self.path, *self.around) = (path, around);
        Ok(())
    }

    /// Translates the domains' axioms, once.
    pub(crate) fn define_domains(&mut self) -> Walk {
        if std::mem::replace(&mut self.vocabulary.has_axioms, true) {
            return Ok(());
        }
        let (program, state) = (self.program, State::default());
        for axiom in &program.axioms {
            let env = state.env(What::NotWellformed, axiom.header.span).relaxed(Rigour::Blind);
            self.defining(u32::MAX, |this| {
                let (fact, learned) = this.aside(Term::TRUE, |this| this.eval(env, &axiom.body))?;
                let fact = this.terms.and(&[fact, learned]);
                this.terms.assumed_axiom(fact);
                Ok(())
            })?;
        }
        if !self.options.plain {
            program.axioms.iter().for_each(|axiom| self.note_inverses(&axiom.body));
        }
        Ok(())
    }

    /// Finds axioms such as `forall a, i :: index(loc(a, i)) == i`, by which arrays are modelled.
    /// They let us compare slots and invert receivers without the solver.
    fn note_inverses(&mut self, axiom: &'p Expr) {
        let ExprKind::Quantifier(quantifier) = &axiom.kind else {
            if let ExprKind::Op(Op::And, parts) = &axiom.kind {
                parts.iter().for_each(|part| self.note_inverses(part));
            }
            return;
        };
        let equations = match &quantifier.body.kind {
            _ if !quantifier.universal => return,
            ExprKind::Op(Op::And, parts) => &parts[..],
            _ => std::slice::from_ref(&quantifier.body),
        };
        let variable = |expr: &Expr| match expr.kind {
            ExprKind::Var(var) => Some(var),
            _ => None,
        };
        for equation in equations {
            let ExprKind::Op(Op::Eq, sides) = &equation.kind else { continue };
            for (left, right) in [(&sides[0], &sides[1]), (&sides[1], &sides[0])] {
                if let ExprKind::DomainApply(inverse, outer) = &left.kind
                    && let [Expr { kind: ExprKind::DomainApply(function, args), ty, .. }] =
                        &outer[..]
                    && let Some(vars) = args.iter().map(variable).collect::<Option<Vec<_>>>()
                    && let Some(index) = vars.iter().position(|&var| Some(var) == variable(right))
                    && (1..vars.len()).all(|at| !vars[..at].contains(&vars[at]))
                    && *ty == Type::Ref
                {
                    let [function, inverse] = [function, inverse].map(|&f| self.domain_function(f));
                    self.terms.mark_inverse(function, index, inverse);
                    self.vocabulary.has_arrays = true;
                }
            }
        }
    }
}
