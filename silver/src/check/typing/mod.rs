//! Resolves names and infers types, which turns the surface tree into a [`Model`].
//!
//! `declare` collects the global names and signatures, `member` types contracts, bodies and axioms,
//! `stmt` and `expr` their parts. `scope` keeps the local names, and `overload` settles the
//! operators that work on several types.

mod declare;
mod expr;
mod member;
mod overload;
mod scope;
mod stmt;

use rustc_hash::{FxHashMap, FxHashSet};

use super::model::types::{Args, Head, Ty};
use super::model::{DomainFunctionIx, DomainIx, Model, Var};
use super::report::{Report, count};
use crate::ast::{self, Ident, TypeKind};
use crate::ir::{FieldId, FunctionId, MethodId, PredicateId};
use crate::source::{Sources, Span};

/// What a global name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Global {
    Field(FieldId),
    /// A predicate, and whether it has a body.
    Predicate(PredicateId, bool),
    Function(FunctionId),
    Method(MethodId),
    Domain(DomainIx),
    DomainFunction(DomainFunctionIx),
}

impl Global {
    fn kind(self) -> &'static str {
        match self {
            Global::Field(_) => "field",
            Global::Predicate(..) => "predicate",
            Global::Function(_) | Global::DomainFunction(_) => "function",
            Global::Method(_) => "method",
            Global::Domain(_) => "type",
        }
    }
}

/// What `.name` means on a value of an ADT.
#[derive(Clone, Copy)]
enum Selector {
    Destructor(DomainFunctionIx),
    /// The ADT's tag function, and the value that it must have.
    Discriminator(DomainFunctionIx, usize),
}

struct Typer<'a> {
    model: Model,
    report: &'a mut Report,
    sources: &'a Sources,
    globals: FxHashMap<&'a str, (Global, Span)>,
    /// The global names that are declared twice as the same kind of thing.
    ambiguous: FxHashSet<&'a str>,
    selectors: FxHashMap<String, Vec<(DomainIx, Selector)>>,
    scope: scope::Scope<'a>,
    /// The operators of the current expression whose meaning is still open, innermost first.
    pending: Vec<overload::Overload>,
    /// The domain whose type parameters are in scope.
    domain: Option<DomainIx>,
    /// What `result` stands for, inside a function's postcondition.
    result: Option<Var>,
    /// Inside a proof script, the first variable that it declares.
    script: Option<Var>,
}

/// The typed program. If an error is reported, it has `Error` nodes and types in it.
pub fn type_program(program: &ast::Program, sources: &Sources, report: &mut Report) -> Model {
    let mut typer = Typer {
        model: Model::default(),
        report,
        sources,
        globals: FxHashMap::default(),
        ambiguous: FxHashSet::default(),
        selectors: FxHashMap::default(),
        scope: scope::Scope::default(),
        pending: Vec::new(),
        domain: None,
        result: None,
        script: None,
    };
    let declared = typer.declare(program);
    for (member, declared) in program.members.iter().zip(declared) {
        typer.member(member, declared);
    }
    typer.model
}

impl Typer<'_> {
    fn global(&self, name: &Ident) -> Option<Global> {
        let found = self.globals.get(&*name.name).map(|&(global, _)| global);
        found.filter(|_| !self.ambiguous.contains(&*name.name))
    }

    /// Reports that the name is declared in both places. The error belongs in the user's own
    /// files, and there at the later declaration.
    fn clash(&mut self, name: &Ident, other: Span) {
        let mut places = [other, name.span];
        places.sort_by_key(|span| (!self.sources.is_standard(span.file), *span));
        self.report.duplicate(&name.name, places[1], places[0]);
    }

    /// Reports that `name` is not the `kind` of thing that is needed.
    fn not_a(&mut self, kind: &str, name: &Ident) {
        let text = &*name.name;
        let found = self.global(name).map(Global::kind);
        let message = match found.or(self.scope.has(text).then_some("variable")) {
            _ if self.ambiguous.contains(text) => ambiguous(text),
            Some(found) => format!("`{text}` is a {found}, but a {kind} is needed here"),
            None => {
                let globals = self.globals.iter().filter(|(_, (g, _))| kind.contains(g.kind()));
                let mut known: Vec<&str> = globals.map(|(&name, _)| name).collect();
                match kind {
                    "variable" => known.extend(self.scope.names()),
                    "field" => known.extend(self.selectors.keys().map(String::as_str)),
                    "type" => {
                        known.extend([
                            "Int", "Bool", "Perm", "Ref", "Seq", "Set", "Multiset", "Map",
                        ]);
                        known.extend(self.type_params().iter().map(|param| &**param));
                    }
                    _ => {}
                }
                self.report.unknown(kind, text, known.into_iter())
            }
        };
        self.report.type_error(name.span, message);
    }

    fn type_params(&self) -> &[ast::Name] {
        self.domain.map_or(&[], |domain| &self.model[domain].params)
    }

    fn ty(&mut self, ty: &ast::Type) -> Ty {
        match &ty.kind {
            TypeKind::Int => Ty::INT,
            TypeKind::Bool => Ty::BOOL,
            TypeKind::Perm => Ty::PERM,
            TypeKind::Ref => Ty::REF,
            TypeKind::Collection(collection, element) => {
                let element = self.ty(element);
                self.model.types.make(collection_head(*collection), &[element])
            }
            TypeKind::Map(parts) => {
                let args = [self.ty(&parts.0), self.ty(&parts.1)];
                self.model.types.make(Head::Map, &args)
            }
            TypeKind::Named(name, args) => {
                let args: Args = args.iter().map(|arg| self.ty(arg)).collect();
                let param = self.type_params().iter().position(|param| *param == name.name);
                let (head, arity) = match (param, self.global(name)) {
                    (Some(index), _) => (Head::Param(index as u32), 0),
                    (None, Some(Global::Domain(domain))) => {
                        (Head::Domain(domain), self.model[domain].params.len())
                    }
                    _ => {
                        self.not_a("type", name);
                        return Ty::ERROR;
                    }
                };
                if arity != args.len() {
                    let wanted = count(arity, "type argument");
                    let message = format!("`{}` takes {wanted}, not {}", name.name, args.len());
                    self.report.type_error(ty.span, message);
                    return Ty::ERROR;
                }
                self.model.types.make(head, &args)
            }
        }
    }

    /// The type as the user would write it.
    fn show(&self, ty: Ty) -> String {
        let name = match self.model.types.head(ty) {
            Head::Domain(domain) => self.model[domain].header.name.clone(),
            Head::Param(index) => self.type_params()[index as usize].to_string(),
            Head::Unknown(_) | Head::Error => "?".to_owned(),
            builtin => format!("{builtin:?}"),
        };
        let args = self.model.types.args(ty);
        if args.is_empty() {
            return name;
        }
        let args: Vec<String> = args.into_iter().map(|arg| self.show(arg)).collect();
        format!("{name}[{}]", args.join(", "))
    }

    /// Requires what stands at `span`, of type `found`, to be of type `wanted`.
    fn require(&mut self, found: Ty, wanted: Ty, span: Span) {
        if !self.model.types.unify(found, wanted) {
            let (found, wanted) = (self.show(found), self.show(wanted));
            self.report.type_error(span, format!("expected type `{wanted}`, but found `{found}`"));
        }
    }
}

fn ambiguous(name: &str) -> String {
    format!("`{name}` is ambiguous: it is declared twice")
}

fn collection_head(collection: ast::Collection) -> Head {
    match collection {
        ast::Collection::Seq => Head::Seq,
        ast::Collection::Set => Head::Set,
        ast::Collection::Multiset => Head::Multiset,
    }
}
