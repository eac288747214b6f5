//! What the program calls the values of a state.

use rustc_hash::{FxHashMap, FxHashSet};
use silver::ast::{Binding, Expr, Ident, TypeKind};
use silver::ir::{Member, Node, Stmt, StmtKind, VarId, What, When};
use silver::source::Span;
use smt::{Op, Sort, Symbol, Term, Terms};

use super::phrase::hint;
use crate::heap::{Family, Heap};
use crate::state::{Env, Site, Store};
use crate::verifier::Executor;

/// How far fields are followed from a variable.
const LONGEST_PATH: usize = 6;

/// What a symbol is to the user.
#[derive(Clone)]
pub enum Meaning {
    /// A function. Its last `arity` arguments are the user's; the others frame it.
    Function { name: String, arity: usize, is_defined: bool },
    /// A destructor of a data type.
    Selector(String),
    /// The values of a field, now or `when`, which is `old` or `old[label]`.
    Values { field: String, when: Option<String> },
}

/// The words for the terms of one state.
#[derive(Clone, Default)]
pub struct Names {
    pub atoms: FxHashMap<Term, String>,
    pub symbols: FxHashMap<Symbol, Meaning>,
    /// The contents of the present heap, and of earlier ones with their `old`.
    pub contents: Vec<(Option<String>, FxHashSet<Term>)>,
    sorts: FxHashMap<Sort, String>,
    /// The names of the member's variables, which no bound variable should take.
    taken: FxHashSet<String>,
    /// What the variables that are bound in the phrase in hand hide.
    hidden: Vec<Option<String>>,
    invented: FxHashMap<Term, String>,
    /// How often something was written that the program has no words for.
    pub obscure: usize,
    /// Whether to write `0 <= i && i < 3`, whichever constants that takes.
    pub half_open: bool,
}

impl Names {
    /// A name such as `x@1`, for a value that nothing holds any more.
    pub fn invent(&mut self, terms: &Terms, term: Term) -> Expr {
        self.obscure += 1;
        let stem = match terms.op(term) {
            Op::App(symbol) => hint(terms.symbol_name(symbol)),
            _ => "value",
        };
        let prefix = format!("{}@", if stem.contains('.') { "value" } else { stem });
        let args = if terms.is_closed(term) { &[] } else { terms.args(term) };
        let args = self.phrases(terms, args);
        let number = self.invented.values().filter(|name| name.starts_with(&prefix)).count() + 1;
        let name = self.invented.entry(term).or_insert(format!("{prefix}{number}"));
        if args.is_empty() { Expr::name(name) } else { Expr::call(name, args) }
    }

    /// Names bound variables until [`undeclare`](Self::undeclare), and gives their declarations.
    pub fn declare(&mut self, terms: &Terms, vars: &[Term]) -> Vec<Binding> {
        self.declare_as(terms, vars, |_| None)
    }

    /// The same, with the names that are `preferred` where those are free.
    pub fn declare_as(
        &mut self,
        terms: &Terms,
        vars: &[Term],
        preferred: impl Fn(Term) -> Option<String>,
    ) -> Vec<Binding> {
        let mut declare = |var: Term| {
            let sort = terms.sort(var);
            let letters = if sort == Sort::INT { ["i", "j", "k"] } else { ["r", "q", "u"] };
            let numbered = (1..).map(|number| format!("{}{number}", letters[0]));
            let mut names =
                preferred(var).into_iter().chain(letters.map(String::from)).chain(numbered);
            let name = names.find(|name| self.taken.insert(name.clone())).unwrap_or_default();
            self.hidden.push(self.atoms.insert(var, name.clone()));
            let ty = TypeKind::Named(Ident::unplaced(&self.type_of(terms, sort)), Vec::new());
            Binding { name: Ident::unplaced(&name), ty: ty.into() }
        };
        vars.iter().map(|&var| declare(var)).collect()
    }

    pub fn undeclare(&mut self, vars: &[Term]) {
        for var in vars.iter().rev() {
            self.atoms.remove(var).map(|name| self.taken.remove(&name));
            self.atoms.extend(self.hidden.pop().flatten().map(|name| (*var, name)));
        }
    }

    fn type_of(&self, terms: &Terms, sort: Sort) -> String {
        self.sorts.get(&sort).cloned().unwrap_or_else(|| hint(terms.sort_name(sort)).to_owned())
    }

    /// Gives a name to a value that is made of nothing the user knows, unless it has one.
    fn offer(&mut self, terms: &Terms, term: Term, name: impl FnOnce(&mut Self) -> Option<String>) {
        let Op::App(symbol) = terms.op(term) else { return };
        let is_known = self.symbols.contains_key(&symbol) || is_collection(terms, symbol);
        if !is_known
            && !self.atoms.contains_key(&term)
            && let Some(name) = name(self)
        {
            self.atoms.insert(term, name);
        }
    }

    /// An expression for a term, if the program has words for all of it.
    pub fn plainly(&mut self, terms: &Terms, term: Term) -> Option<Expr> {
        let (before, invented) = (self.obscure, self.invented.clone());
        let expr = self.phrase(terms, term);
        self.invented = invented;
        (self.obscure == before).then_some(expr)
    }
}

/// Whether a symbol is an operation on collections.
pub fn is_collection(terms: &Terms, symbol: Symbol) -> bool {
    let kind = terms.symbol_name(symbol).split_once('.').map(|name| name.0);
    matches!(kind, Some("Seq" | "Set" | "Multiset" | "Map"))
}

impl<'p> Executor<'_, 'p> {
    /// The member's own variables that are in scope at a place, in order of declaration.
    pub(super) fn scope_at(&self, place: Span) -> Vec<VarId> {
        fn gather(stmts: &[Stmt], place: Span, vars: &mut Vec<VarId>) {
            for stmt in stmts.iter().filter(|stmt| stmt.span.start <= place.start) {
                match &stmt.kind {
                    StmtKind::Declare(var) if stmt.span.end <= place.start => vars.push(*var),
                    _ if !stmt.span.contains(place) => {}
                    StmtKind::If(_, then, otherwise) => {
                        let is_past =
                            otherwise.first().is_some_and(|it| it.span.start <= place.start);
                        gather(if is_past { otherwise } else { then }, place, vars);
                    }
                    StmtKind::While(_, _, body) | StmtKind::Package(_, body) => {
                        gather(body, place, vars);
                    }
                    _ => {}
                }
            }
        }
        let (program, sources) = (self.program, self.observed().sources);
        let mut vars = match self.observed().member {
            Member::Function(id) => program[id].params.clone(),
            Member::Predicate(id) => program[id].params.clone(),
            Member::Method(id) => {
                let mut vars = [&program[id].params[..], &program[id].results].concat();
                gather(program[id].body.as_deref().unwrap_or_default(), place, &mut vars);
                vars
            }
        };
        // The checker's own variables have the place of what they stand for.
        vars.retain(|&var| {
            let var = &program[var];
            sources.text(var.span).starts_with(&var.name)
                || sources.macro_definition(var.span).is_some()
        });
        vars
    }

    /// The variables that matter at a site. A postcondition is checked at the end of the body.
    pub(super) fn scope_of(&self, site: Site) -> Vec<VarId> {
        let whole = self.program.header(self.observed().member).span;
        let end = Span { start: whole.end, ..whole };
        let mut vars =
            self.scope_at(if site.what == What::PostconditionViolated { end } else { site.span });
        // While a function's contract is checked by itself, its result is one more unknown.
        if let Member::Function(id) = self.observed().member
            && site.what == What::NotWellformed
        {
            vars.push(self.program[id].result);
        }
        vars
    }

    /// A variable's name, without what sets it apart from others if a macro declares it.
    pub(super) fn as_in_macro(&self, var: VarId) -> &'p str {
        let var = &self.program[var];
        let is_renamed = self.observed().sources.macro_definition(var.span).is_some();
        var.name.rsplit_once('$').filter(|_| is_renamed).map_or(&var.name, |parts| parts.0)
    }

    /// Gives the bound variables in notes the names that their macros use, where those are free.
    pub(super) fn restore_names(&self, notes: &mut [String], site: Site) {
        let name = |var: VarId| &*self.program[var].name;
        let mut bound = Vec::from_iter(self.observed().log.bound.values().copied());
        bound.sort_by_key(|&var| (std::cmp::Reverse(name(var).len()), var));
        let in_scope = self.scope_of(site).into_iter();
        let mut taken: FxHashSet<&str> = in_scope.chain(bound.iter().copied()).map(name).collect();
        for var in bound {
            let plain = self.as_in_macro(var);
            if notes.iter().any(|note| note.contains(name(var))) && taken.insert(plain) {
                notes.iter_mut().for_each(|note| *note = note.replace(name(var), plain));
            }
        }
    }

    /// The member's store. That of `env` may be a callee's.
    pub(super) fn own_store(&self, env: Env) -> Store {
        self.observed().log.state.as_ref().map_or(env.store, |state| &state.store).clone()
    }

    /// The names in the state that `env` is a view of.
    pub(super) fn names_at(&mut self, env: Env) -> Names {
        let (mut names, program) = (self.vocabulary_names(), self.program);
        let store = self.own_store(env);
        let scope = self.scope_of(env.site).into_iter();
        let mut vars: Vec<_> = scope.map(|var| (var, self.variable(&store, var))).collect();
        let others = env.store.iter().filter(|it| !store.contains_key(it.0));
        let others: Vec<_> = others.map(|(&var, &value)| (var, value)).collect();
        names.taken.extend(vars.iter().chain(&others).map(|it| program[it.0].name.clone()));
        for (&term, &var) in &self.observed().log.bound {
            names.atoms.insert(term, program[var].name.clone());
        }
        // A value is best called by the variable that it was made for, and next best by its field.
        let terms = &self.terms;
        let is_namesake = |&(var, value): &(VarId, Term)| {
            let plain = program[var].name.replace(['$', '\'', '_'], "");
            matches!(terms.op(value), Op::App(it) if hint(terms.symbol_name(it)).replace('_', "") == plain)
        };
        let offer = |names: &mut Names, vars: &[(VarId, Term)]| {
            for &(var, value) in vars {
                names.offer(terms, value, |_| Some(program[var].name.clone()));
            }
        };
        let is_parameter = |var: VarId| match self.observed().member {
            Member::Method(id) => program[id].params.contains(&var),
            _ => true,
        };
        let first: Vec<_> =
            vars.extract_if(.., |it| is_parameter(it.0) || is_namesake(it)).collect();
        offer(&mut names, &first);
        let before_fields = names.clone();
        self.name_fields(&mut names, env.heap, None);
        offer(&mut names, &vars);
        self.name_fields(&mut names, env.heap, None);
        let contents = |heap: &Heap| {
            heap.families.values().flat_map(|chunks| chunks.iter().map(|it| it.value)).collect()
        };
        names.contents.push((None, contents(env.heap)));
        let state = self.observed().log.state.as_ref();
        let olds = state.map_or(env.olds, |state| &state.olds);
        let labels = self
            .attempt
            .labels
            .iter()
            .map(|&it| (When::Label(it), format!("old[{}]", program[it].header.name)));
        let mut times: Vec<_> = labels.chain([(When::Entry, "old".to_owned())]).collect();
        times.sort_by(|a, b| a.1.cmp(&b.1));
        for (old, when) in times.iter().filter_map(|(when, word)| Some((olds.get(*when)?, word))) {
            names.contents.push((Some(when.clone()), contents(&old.heap)));
            let mut then = before_fields.clone();
            self.name_fields(&mut then, &old.heap, Some(when));
            for (term, name) in then.atoms {
                names.atoms.entry(term).or_insert_with(|| format!("{when}({name})"));
            }
            for (symbol, meaning) in then.symbols {
                names.symbols.entry(symbol).or_insert(meaning);
            }
        }
        offer(&mut names, &others);
        names
    }

    fn vocabulary_names(&mut self) -> Names {
        let (mut names, program) = (Names::default(), self.program);
        names.atoms.insert(self.vocabulary.null, "null".into());
        names.sorts.insert(Sort::REAL, "Perm".into());
        for (&id, &symbol) in &self.vocabulary.domain_functions {
            let (name, arity) = (program[id].header.name.clone(), program[id].params.len());
            names.symbols.insert(
                symbol,
                match name.split_once('.') {
                    Some((_, "tag")) => continue,
                    Some((_, selector)) => Meaning::Selector(selector.into()),
                    None => Meaning::Function { name, arity, is_defined: false },
                },
            );
        }
        for (&id, symbols) in &self.vocabulary.functions {
            let function = &program[id];
            let (name, arity) = (function.header.name.clone(), function.params.len());
            let is_defined = function.body.is_some() && !function.opaque;
            let meaning = Meaning::Function { name, arity, is_defined };
            names.symbols.extend([symbols.full, symbols.limited].map(|it| (it, meaning.clone())));
        }
        for part in crate::analysis::parts_of(program, self.observed().member) {
            part.walk(&mut |node| {
                if let Node::Expr(expr) = node {
                    names
                        .sorts
                        .entry(self.sort(&expr.ty))
                        .or_insert_with(|| program.type_name(&expr.ty));
                }
            });
        }
        names
    }

    fn name_fields(&self, names: &mut Names, heap: &Heap, when: Option<&String>) {
        let terms = &self.terms;
        let families = || heap.families.iter();
        for _ in 0..LONGEST_PATH {
            let known = names.atoms.len();
            for (family, chunks) in families() {
                let Family::Field(field) = family else { continue };
                let field = &self.program[*field].header.name;
                for chunk in chunks.iter() {
                    if !chunk.extent.quantified {
                        names.offer(terms, chunk.value, |names| {
                            let receiver = names.plainly(terms, chunk.extent.args[0])?;
                            Some(receiver.field(field).to_string())
                        });
                    } else if let (Op::App(symbol), &[.., last]) =
                        (terms.op(chunk.value), terms.args(chunk.value))
                        && matches!(terms.op(last), Op::Var(_))
                    {
                        let values = Meaning::Values { field: field.clone(), when: when.cloned() };
                        names.symbols.entry(symbol).or_insert(values);
                    }
                }
            }
            if names.atoms.len() == known {
                return;
            }
        }
    }
}
