//! Translates between the executor's terms and those of [`Logic`](crate::specs::logic::Logic).
//!
//! The result has no quantifier: an unknown truth value stands for each.

use explain::terms::collection_operator;
use prelude::Kind;
use rustc_hash::FxHashMap;
use silver::ir::{self, DomainId, Type, VarId};
use smt::{Op, Sort, Symbol, Term};
use symbex::client::{Handle, Meaning, Scene};

use super::Recorder;
use crate::specs::logic::{Logic, Word};

/// A value with more nodes than this gets an unknown of its own.
const MAX_SIZE: u32 = 120;

/// `forall var :: body`, for which `truth` stands.
struct Universal {
    truth: Term,
    var: Term,
    body: Term,
}

/// The terms that have been translated, and what has been learnt on the way.
#[derive(Default)]
pub struct Dictionary {
    imported: FxHashMap<Term, Term>,
    exported: FxHashMap<Term, Term>,
    /// The words for the executor's arbitrary functions.
    opaque: FxHashMap<Symbol, Word>,
    /// Facts that hold on every path.
    definitions: Vec<Term>,
    universals: Vec<Universal>,
    /// What stands for the executor's bound variables. It uses the same ones for each quantifier.
    bound: Vec<Term>,
    /// The elements of sequences that no universal has been tried on yet.
    elements: Vec<Term>,
    /// Instances of universals, each after the truth value of its universal.
    instances: Vec<(Term, Term)>,
}

impl Dictionary {
    /// Makes a term of the executor's and one of ours stand for each other.
    pub fn identify(&mut self, theirs: Term, ours: Term) {
        self.imported.insert(theirs, ours);
        self.exported.entry(ours).or_insert(theirs);
    }

    /// Drops what has been learnt about a bound variable, which the next quantifier has no use for.
    pub fn leave_quantifier(&mut self, logic: &Logic) {
        self.elements.retain(|&it| !logic.mentions(it, &self.bound));
        self.instances.retain(|it| !logic.mentions(it.1, &self.bound));
    }
}

impl<'a> Recorder<'_, 'a> {
    pub(super) fn variable(&mut self, at: &mut Handle<'_, 'a>, scene: &Scene, var: VarId) -> Term {
        let value = at.variable(scene, var);
        self.import(at, value)
    }

    /// All that holds in a scene.
    pub(super) fn known(&mut self, at: &mut Handle<'_, 'a>, scene: &Scene) -> Term {
        let facts = Vec::from_iter(at.path(scene).into_iter().map(|(fact, _)| fact));
        let facts = self.import_all(at, &facts);
        let facts = self.logic.and(&[&self.dictionary.definitions[..], &facts].concat());
        for element in std::mem::take(&mut self.dictionary.elements) {
            self.instantiate_universals(element, facts);
        }
        let mut facts = self.logic.conjuncts(facts);
        for &(truth, instance) in &self.dictionary.instances {
            facts.extend(facts.contains(&truth).then_some(instance));
        }
        self.logic.and(&facts)
    }

    /// Notes what the universals in `known` say of an element, such as that it is a valid index.
    pub(super) fn instantiate_universals(&mut self, element: Term, known: Term) {
        let (logic, Dictionary { universals, instances, .. }) =
            (&mut *self.logic, &mut self.dictionary);
        if logic.sort(element) != Sort::INT || logic.word(element).is_none() {
            return;
        }
        let (facts, mut indices) = (logic.conjuncts(known), Vec::new());
        logic.walk(element, |part| {
            let is_index = part != element && logic.sort(part) == Sort::INT;
            indices.extend(is_index.then_some(part));
            !is_index
        });
        for universal in universals.iter().filter(|it| facts.contains(&it.truth)) {
            for &index in &indices {
                let instance =
                    logic.rename(universal.body, &smt::renaming(&[universal.var], &[index]));
                if logic.any_part(instance, |part| part == element) {
                    instances.push((universal.truth, instance));
                    self.trace.consulted.push(logic.place(element, &[]));
                }
            }
        }
    }

    /// `|collection|`, which is known not to be negative from now on.
    pub(super) fn length(&mut self, collection: Term) -> Term {
        let (length, zero) = (self.logic.length(collection), self.logic.int(0));
        self.dictionary.definitions.push(self.logic.le(zero, length));
        length
    }

    /// A term for the executor that stands for one of ours.
    pub(super) fn export(&mut self, at: &mut Handle<'_, 'a>, ours: Term) -> Term {
        if let Some(&theirs) = self.dictionary.exported.get(&ours) {
            return theirs;
        }
        // The executor has to see which of its bound variables the value depends on.
        let vars = self.logic.free(ours).iter().flat_map(|it| self.dictionary.exported.get(it));
        let vars: Vec<Term> = vars.copied().filter(|&it| !at.terms().is_closed(it)).collect();
        let (sort, terms) = (at.sort(self.logic.type_of(ours)), at.terms());
        let symbol = terms.declare("value", &terms.sorts_of(&vars), sort);
        let theirs = terms.app(symbol, &vars);
        self.dictionary.identify(theirs, ours);
        theirs
    }

    pub(super) fn import_all(&mut self, at: &mut Handle<'_, 'a>, terms: &[Term]) -> Vec<Term> {
        terms.iter().map(|&term| self.import(at, term)).collect()
    }

    /// Our term for one of the executor's.
    pub(super) fn import(&mut self, at: &mut Handle<'_, 'a>, theirs: Term) -> Term {
        if let Some(&ours) = self.dictionary.imported.get(&theirs) {
            return ours;
        }
        let mut ours = self.translate(at, theirs);
        if self.logic.size(ours) > MAX_SIZE && self.logic.sort(ours) != Sort::BOOL {
            let unknown = self.logic.fresh_like(ours);
            self.dictionary.definitions.push(self.logic.eq(unknown, ours));
            ours = unknown;
        }
        self.dictionary.identify(theirs, ours);
        ours
    }

    fn translate(&mut self, at: &mut Handle<'_, 'a>, term: Term) -> Term {
        let (sort, (op, parts)) = (at.terms().sort(term), at.terms().parts(term));
        // Only a snapshot has no type. Nothing that is made of one can be named.
        let ty = self.type_of(at, sort);
        let sort = self.logic.sort_of(ty.as_ref().unwrap_or(&Type::Ref));
        let part_sorts = at.terms().sorts_of(&parts);
        if let Op::Forall { .. } = op {
            return self.quantifier(at, term);
        } else if is_hint(at, term) {
            return Term::TRUE;
        } else if ty.is_none() || part_sorts.into_iter().any(|it| self.type_of(at, it).is_none()) {
            return self.logic.fresh(sort);
        }
        let (args, logic) = (self.import_all(at, &parts), &mut *self.logic);
        match op {
            Op::Number(_) => {
                let number = at.terms().as_number(term).cloned();
                logic.number(number.expect("a literal has a value"), sort)
            }
            Op::App(symbol) => self.application(at, (term, symbol), &args, sort),
            Op::Mul if sort == Sort::INT => logic.product(args[0], args[1]),
            Op::Var(_) => {
                let var = logic.fresh(sort);
                self.dictionary.bound.push(var);
                var
            }
            _ => logic.build(op, sort, &args),
        }
    }

    fn quantifier(&mut self, at: &mut Handle<'_, 'a>, term: Term) -> Term {
        let (truth, terms) = (self.logic.fresh(Sort::BOOL), &*at.terms());
        if let Some(forall) = terms.as_forall(term)
            && let &[var] = forall.vars
            && terms.sort(var) == Sort::INT
        {
            let body = forall.body;
            let (var, body) = (self.import(at, var), self.import(at, body));
            self.dictionary.universals.push(Universal { truth, var, body });
        }
        truth
    }

    fn application(
        &mut self,
        at: &mut Handle<'_, 'a>,
        (term, symbol): (Term, Symbol),
        args: &[Term],
        sort: Sort,
    ) -> Term {
        if let Some(name) = at.theories().1.function_name(symbol) {
            return self.collection(name, args, sort);
        } else if let Some(long) = at.terms().named(term) {
            return self.import(at, long);
        }
        let word = match at.meanings().get(&symbol) {
            _ if term == at.null() => Word::Null,
            Some(&Meaning::DomainFunction(id))
                if !self.context.program[id].header.name.ends_with(".tag") =>
            {
                Word::Domain(id)
            }
            _ if args.is_empty() => return self.logic.fresh(sort),
            _ => *self.dictionary.opaque.entry(symbol).or_insert_with(|| self.logic.fresh_word()),
        };
        self.logic.apply(word, args, sort)
    }

    /// An application of the function with this name in the theories of collections.
    fn collection(&mut self, name: &str, args: &[Term], sort: Sort) -> Term {
        use ir::Op::{Collection, Index};
        let logic = &mut *self.logic;
        let is_literal = |it: Term| logic.word(it) == Some(Word::Operator(Collection));
        let op = match name {
            // The theories build a literal one element at a time.
            "insert" | "append"
                if is_literal(args[0]) && (name == "insert" || is_literal(args[1])) =>
            {
                let more = if name == "insert" { &args[1..] } else { logic.args(args[1]) };
                let all = [logic.args(args[0]), more].concat();
                return logic.apply(Word::Operator(Collection), &all, sort);
            }
            "size" => return self.length(args[0]),
            "equal" => return logic.eq(args[0], args[1]),
            "between" => {
                let bounds = [logic.le(args[1], args[0]), logic.lt(args[0], args[2])];
                return logic.and(&bounds);
            }
            _ if let Some(op) = collection_operator(name) => op,
            _ => return logic.fresh(sort),
        };
        let value = logic.apply(Word::Operator(op), args, sort);
        self.dictionary.elements.extend((op == Index).then_some(value));
        value
    }

    /// The type whose values have one of the executor's sorts.
    fn type_of(&self, at: &mut Handle<'_, 'a>, sort: Sort) -> Option<Type> {
        let collections = &*at.theories().1;
        let Some((kind, arguments)) = collections.kind(sort).zip(collections.arguments(sort))
        else {
            let domains = (0..self.context.program.domains.len() as u32).map(DomainId);
            let plain = [Type::Int, Type::Bool, Type::Perm, Type::Ref].into_iter();
            return plain.chain(domains.map(Type::Domain)).find(|ty| at.sort(ty) == sort);
        };
        let arguments = arguments.to_vec();
        let mut part = |index: usize| self.type_of(at, arguments[index]).map(Into::into);
        Some(match kind {
            Kind::Seq => Type::Seq(part(0)?),
            Kind::Set => Type::Set(part(0)?),
            Kind::Multiset => Type::Multiset(part(0)?),
            Kind::Map => Type::Map(part(0)?, part(1)?),
        })
    }
}

/// Whether a term is a fact that says nothing, and is only there to set off triggers.
fn is_hint(at: &mut Handle, term: Term) -> bool {
    let Op::App(symbol) = at.terms().op(term) else { return false };
    at.theories().2.is_mention(symbol)
        || matches!(at.meanings().get(&symbol), Some(Meaning::Marker))
}
