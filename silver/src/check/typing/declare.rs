//! Collects the global names and their signatures, before any body is looked at.

use rustc_hash::FxHashMap;

use super::{Global, Selector, Typer};
use crate::ast::{self, Binding, Ident, MemberKind};
use crate::check::consistency::interpretation;
use crate::check::model::types::Ty;
use crate::check::model::{Adt, Constructor, DomainIx, Field, Predicate, Routine, Var, header};
use crate::ir::{FieldId, FunctionId, Member, MethodId, PredicateId};
use crate::source::Span;

impl<'a> Typer<'a> {
    /// What each member declares, unless it declares fields or nothing.
    pub(super) fn declare(&mut self, program: &'a ast::Program) -> Vec<Option<Global>> {
        // Types come first, since any signature may name any of them.
        let domains: Vec<_> = program.members.iter().map(|m| self.declare_type(m)).collect();
        let members = program.members.iter().zip(domains);
        let declared = members.map(|(m, domain)| self.declare_member(m, domain)).collect();
        let mut axioms = FxHashMap::default();
        for member in &program.members {
            match &member.kind {
                MemberKind::Adt(adt) => {
                    self.check_type_params(&adt.type_params);
                    self.check_selectors(adt);
                }
                MemberKind::Domain(domain) => {
                    self.check_type_params(&domain.type_params);
                    self.check_axiom_names(domain, &mut axioms);
                }
                _ => {}
            }
        }
        declared
    }

    fn add_global(&mut self, name: &'a Ident, global: Global) -> Global {
        match self.globals.get(&*name.name) {
            Some(&(earlier, other)) => {
                self.clash(name, other);
                self.ambiguous.extend((earlier.kind() == global.kind()).then_some(&*name.name));
            }
            None => drop(self.globals.insert(&name.name, (global, name.span))),
        }
        global
    }

    fn declare_type(&mut self, member: &'a ast::Member) -> Option<DomainIx> {
        let (name, params) = match &member.kind {
            MemberKind::Domain(domain) => (&domain.name, &domain.type_params),
            MemberKind::Adt(adt) => (&adt.name, &adt.type_params),
            _ => return None,
        };

        let params = params.iter().map(|param| param.name.clone()).collect();
        let domain = self.model.add_domain(header(&name.name, member.span), params);
        self.model[domain].user_written = !self.sources.is_standard(member.span.file);
        self.add_global(name, Global::Domain(domain));
        Some(domain)
    }

    fn check_distinct<'n>(&mut self, names: impl Iterator<Item = &'n Ident>) {
        let mut seen = FxHashMap::default();
        for name in names {
            if let Some(other) = seen.insert(&name.name, name.span) {
                self.report.duplicate(&name.name, name.span, other);
            }
        }
    }

    fn check_type_params(&mut self, params: &[Ident]) {
        self.check_distinct(params.iter());
        for param in params.iter().filter(|param| !self.sources.is_standard(param.span.file)) {
            if let Some(&(Global::Domain(_), other)) = self.globals.get(&*param.name) {
                self.report.duplicate(&param.name, param.span, other);
            }
        }
    }

    fn new_vars(&mut self, bindings: &[Binding]) -> Vec<Var> {
        bindings.iter().map(|binding| self.new_var(binding)).collect()
    }

    fn declare_member(
        &mut self,
        member: &'a ast::Member,
        domain: Option<DomainIx>,
    ) -> Option<Global> {
        self.domain = domain;
        let span = member.span;
        match &member.kind {
            MemberKind::Import(_) | MemberKind::Macro(_) => {
                self.report.type_error(span, "imports and macros must be expanded before checking");
                None
            }
            MemberKind::Fields(fields) => {
                for field in fields {
                    let id = FieldId(self.model.fields.len() as u32);
                    let (header, ty) = (header(&field.name.name, span), self.ty(&field.ty));
                    self.model.fields.push(Field { header, ty });
                    self.add_global(&field.name, Global::Field(id));
                }
                None
            }
            MemberKind::Predicate(predicate) => {
                let id = PredicateId(self.model.predicates.len() as u32);
                let header = header(&predicate.name.name, span);
                let params = self.new_vars(&predicate.params);
                self.model.predicates.push(Predicate {
                    header,
                    params,
                    body: None,
                    instance: None,
                });
                self.model.members.push(Member::Predicate(id));
                let global = Global::Predicate(id, predicate.body.is_some());
                Some(self.add_global(&predicate.name, global))
            }
            MemberKind::Function(function) => {
                let id = FunctionId(self.model.functions.len() as u32);
                let (params, ty) = (self.new_vars(&function.params), self.ty(&function.result));
                let result = vec![self.model.add_var("result", ty, function.result.span)];
                let mut routine = Routine::new(header(&function.name.name, span), params, result);
                routine.opaque = member.annotations.iter().any(|a| &*a.key.name == "opaque");
                self.model.functions.push(routine);
                self.model.members.push(Member::Function(id));
                Some(self.add_global(&function.name, Global::Function(id)))
            }
            MemberKind::Method(method) => {
                let id = MethodId(self.model.methods.len() as u32);
                let (params, results) =
                    (self.new_vars(&method.params), self.new_vars(&method.results));
                let routine = Routine::new(header(&method.name.name, span), params, results);
                self.model.methods.push(routine);
                self.model.members.push(Member::Method(id));
                Some(self.add_global(&method.name, Global::Method(id)))
            }
            MemberKind::Domain(declaration) => {
                self.declare_domain(declaration, domain?);
                domain.map(Global::Domain)
            }
            MemberKind::Adt(adt) => {
                self.declare_adt(adt, domain?);
                None
            }
        }
    }

    fn interpreted(&mut self, text: &ast::Text, checked: Result<String, String>) -> Option<String> {
        let refuse = |why| {
            self.report
                .consistency_error(text.span, format!("this interpretation is not valid: {why}"));
        };
        checked.map_err(refuse).ok()
    }

    fn declare_domain(&mut self, declaration: &'a ast::Domain, domain: DomainIx) {
        let span = self.model[domain].header.span;
        let interpretations = &declaration.interpretations;
        match interpretations.iter().find(|(backend, _)| &*backend.name == "SMTLIB") {
            _ if interpretations.is_empty() => {}
            _ if !declaration.type_params.is_empty() => {
                self.report.consistency_error(span, "an interpreted domain cannot be generic");
            }
            Some((_, text)) => {
                let sort = self.interpreted(text, interpretation::sort(&text.value));
                self.model[domain].interpretation = sort;
            }
            None => {
                self.report.consistency_error(span, "this domain has no `SMTLIB` interpretation")
            }
        }
        for function in &declaration.functions {
            self.check_distinct(function.params.iter().filter_map(|param| param.name.as_ref()));
            let params: Vec<Ty> = function.params.iter().map(|param| self.ty(&param.ty)).collect();
            if function.unique && !params.is_empty() {
                let message = "only a function without parameters can be `unique`";
                self.report.consistency_error(function.span, message);
            }
            let meaning = function.interpretation.as_ref().and_then(|text| {
                self.interpreted(text, interpretation::function(&text.value, params.len()))
            });
            let header = header(&function.name.name, function.span);
            let result = self.ty(&function.result);
            let symbol = self.model.add_domain_function(header, domain, params, result);
            self.model[symbol].unique = function.unique;
            self.model[symbol].interpretation = meaning;
            self.add_global(&function.name, Global::DomainFunction(symbol));
        }
    }

    fn check_axiom_names(&mut self, domain: &'a ast::Domain, seen: &mut FxHashMap<&'a str, Span>) {
        for name in domain.axioms.iter().filter_map(|axiom| axiom.name.as_ref()) {
            let global = self.globals.get(&*name.name).map(|&(_, span)| span);
            if let Some(other) = seen.insert(&name.name, name.span).or(global) {
                let message = format!("the name `{}` is declared twice", name.name);
                self.report.consistency_error(name.span, message);
                self.report.add_note(other, "the other declaration");
            }
        }
    }

    fn declare_adt(&mut self, adt: &'a ast::Adt, domain: DomainIx) {
        let (span, own) = (self.model[domain].header.span, self.model.own_type(domain));
        if adt.constructors.is_empty() {
            self.report.consistency_error(span, "an ADT needs at least one constructor");
        }
        let name = header(&format!("{}.tag", adt.name.name), span);
        let tag = self.model.add_domain_function(name, domain, vec![own], Ty::INT);
        let mut constructors = Vec::new();
        let mut fields = Vec::new();
        for (position, constructor) in adt.constructors.iter().enumerate() {
            let (mut params, mut destructors) = (Vec::new(), Vec::new());
            for field in &constructor.fields {
                let name = header(&format!("{}.{}", adt.name.name, field.name.name), field.span());
                let ty = self.ty(&field.ty);
                let destructor = self.model.add_domain_function(name, domain, vec![own], ty);
                self.add_selector(
                    field.name.name.to_string(),
                    domain,
                    Selector::Destructor(destructor),
                );
                params.push(ty);
                destructors.push(destructor);
                fields.push((&*field.name.name, destructor));
            }
            let name = &constructor.name;
            let symbol = self.model.add_domain_function(
                header(&name.name, constructor.span),
                domain,
                params,
                own,
            );
            self.add_global(name, Global::DomainFunction(symbol));
            self.add_selector(discriminator(name), domain, Selector::Discriminator(tag, position));
            constructors.push(Constructor { symbol, destructors });
        }
        let mut contained = Vec::new();
        for derive in &adt.derives {
            if &*derive.name.name != "contains" {
                let message = self.report.unknown(
                    "derivable function",
                    &derive.name.name,
                    ["contains"].into_iter(),
                );
                self.report.type_error(derive.name.span, message);
            }
            derive.ty.as_ref().map(|ty| self.ty(ty));
            for name in derive.without.iter().filter(|n| fields.iter().all(|f| f.0 != &*n.name)) {
                let message =
                    self.report.unknown("destructor", &name.name, fields.iter().map(|f| f.0));
                self.report.type_error(name.span, message);
            }
            let kept = fields.iter().filter(|f| derive.without.iter().all(|n| f.0 != &*n.name));
            contained.extend(kept.map(|field| field.1));
        }
        self.check_distinct(adt.derives.iter().map(|derive| &derive.name));
        self.model[domain].adt = Some(Adt { tag, constructors, contained });
    }

    fn add_selector(&mut self, name: String, domain: DomainIx, selector: Selector) {
        self.selectors.entry(name).or_default().push((domain, selector));
    }

    /// Different ADTs may share the name of a destructor, but nothing else may.
    fn check_selectors(&mut self, adt: &ast::Adt) {
        let mut names = Vec::new();
        for constructor in &adt.constructors {
            names.push(Ident::new(discriminator(&constructor.name), constructor.name.span));
            names.extend(constructor.fields.iter().map(|field| field.name.clone()));
        }
        self.check_distinct(names.iter());
        for name in &names {
            if let Some(&(_, other)) = self.globals.get(&*name.name) {
                self.report.duplicate(&name.name, name.span, other);
            }
        }
    }
}

fn discriminator(constructor: &Ident) -> String {
    format!("is{}", constructor.name)
}
