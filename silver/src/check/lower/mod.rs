//! Writes the [`Model`] as the IR, with ground types only.
//!
//! This file has the members and types, `terms` the expressions, assertions and statements, and
//! `instances` the choice of the axioms' instances.

mod instances;
mod terms;

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::model::term::Term;
use super::model::types::{Args, Head, Ty};
use super::model::{DomainFunctionIx, Model, Routine, Var};
use super::report::Report;
use super::termination;
use crate::ir::{self, DomainFunctionId, DomainId, Type, VarId};

#[derive(Default)]
struct Lowerer {
    model: Model,
    program: ir::Program,
    /// What the type parameters stand for in the current axiom.
    arguments: Args,
    /// For each variable, the id of its latest declaration.
    vars: Vec<VarId>,
    types: FxHashMap<Ty, Type>,
    domains: FxHashMap<Ty, DomainId>,
    domain_functions: FxHashMap<(DomainFunctionIx, Ty), DomainFunctionId>,
    /// The types that have not been matched against the axioms yet, each with its origin.
    fresh: VecDeque<(Ty, Option<usize>)>,
    origins: Vec<instances::Origin>,
    /// The origin of the types that appear now; `None` for those of the members.
    origin: Option<usize>,
}

/// The program, which must be free of errors and normalized. Reports a limit that it exceeds.
pub fn program(mut model: Model, report: &mut Report) -> ir::Program {
    use std::mem::take;
    let (fields, predicates) = (take(&mut model.fields), take(&mut model.predicates));
    let (functions, methods) = (take(&mut model.functions), take(&mut model.methods));
    let mut lowerer = Lowerer { vars: vec![VarId(0); model.vars.len()], ..Lowerer::default() };
    (lowerer.program.labels, lowerer.program.members) =
        (take(&mut model.labels), take(&mut model.members));
    lowerer.model = model;
    lowerer.plain_domains();
    for field in fields {
        let ty = lowerer.ty(field.ty);
        lowerer.program.fields.push(ir::Field { header: field.header, ty });
    }
    for predicate in predicates {
        let params = lowerer.declare_all(&predicate.params);
        let body = predicate.body.map(|body| lowerer.assertion(&body));
        lowerer.program.predicates.push(ir::Predicate { header: predicate.header, params, body });
    }
    lowerer.program.functions =
        functions.into_iter().map(|function| lowerer.function(function)).collect();
    lowerer.program.methods = methods.into_iter().map(|method| lowerer.method(method)).collect();
    lowerer.axioms(report);
    lowerer.program
}

impl Lowerer {
    /// Adds each domain that is not generic, with all its functions, whether they are used or not.
    fn plain_domains(&mut self) {
        for symbol in (0..self.model.domain_functions.len() as u32).map(DomainFunctionIx) {
            let domain = self.model[symbol].domain;
            if self.model[domain].params.is_empty() {
                let instance = self.model.own_type(domain);
                self.symbol(symbol, instance);
            }
        }
    }

    fn function(&mut self, function: Routine) -> ir::Function {
        ir::Function {
            params: self.declare_all(&function.params),
            result: self.declare(function.results[0]),
            requires: self.assertions(&function.requires),
            ensures: self.assertions(&function.ensures),
            body: function.body.as_ref().map(|body| self.expr(body)),
            opaque: function.opaque,
            proves_termination: termination::is_proved(&function),
            header: function.header,
        }
    }

    fn method(&mut self, method: Routine) -> ir::Method {
        ir::Method {
            params: self.declare_all(&method.params),
            results: self.declare_all(&method.results),
            requires: self.assertions(&method.requires),
            ensures: self.assertions(&method.ensures),
            body: method.body.as_ref().map(|body| self.block(body)),
            header: method.header,
        }
    }

    fn assertions(&mut self, terms: &[Term]) -> Vec<ir::Assertion> {
        terms.iter().map(|term| self.assertion(term)).collect()
    }

    /// Gives the variable a new id, so that copies of one declaration are told apart.
    fn declare(&mut self, var: Var) -> VarId {
        let ty = self.ty(self.model[var].ty);
        let (name, span) = (self.model[var].name.to_string(), self.model[var].span);
        let id = VarId(self.program.vars.len() as u32);
        self.program.vars.push(ir::Var { name, ty, span });
        self.vars[var.0 as usize] = id;
        id
    }

    fn declare_all(&mut self, vars: &[Var]) -> Vec<VarId> {
        vars.iter().map(|&var| self.declare(var)).collect()
    }

    fn var(&self, var: Var) -> VarId {
        self.vars[var.0 as usize]
    }

    fn ty(&mut self, ty: Ty) -> Type {
        match ty {
            Ty::INT => return Type::Int,
            Ty::BOOL => return Type::Bool,
            Ty::PERM => return Type::Perm,
            Ty::REF => return Type::Ref,
            _ => {}
        }
        let ground = self.model.types.substitute(ty, &self.arguments);
        if let Some(known) = self.types.get(&ground) {
            return known.clone();
        }
        let (head, args) = (self.model.types.head(ground), self.model.types.args(ground));
        let mut arg = |index: usize| Arc::new(self.ty(args[index]));
        let lowered = match head {
            Head::Seq => Type::Seq(arg(0)),
            Head::Set => Type::Set(arg(0)),
            Head::Multiset => Type::Multiset(arg(0)),
            Head::Map => Type::Map(arg(0), arg(1)),
            Head::Domain(_) => Type::Domain(self.domain(ground)),
            Head::Int | Head::Bool | Head::Perm | Head::Ref => return self.ty(ground),
            Head::Error | Head::Param(_) | Head::Unknown(_) => {
                unreachable!("a program without errors has only ground types")
            }
        };
        self.types.insert(ground, lowered.clone());
        self.fresh.push_back((ground, self.origin));
        lowered
    }

    /// The id of a ground instance of a domain. This alone does not call for its axioms.
    fn domain(&mut self, instance: Ty) -> DomainId {
        if let Some(&known) = self.domains.get(&instance) {
            return known;
        }
        let arguments =
            self.model.types.args(instance).into_iter().map(|arg| self.ty(arg)).collect();
        let Head::Domain(domain) = self.model.types.head(instance) else {
            unreachable!("an instance is a domain type")
        };
        let (id, domain) = (DomainId(self.program.domains.len() as u32), &self.model[domain]);
        let (header, interpretation) = (domain.header.clone(), domain.interpretation.clone());
        let constructors = domain.adt.iter().flat_map(|adt| &adt.constructors);
        let constructors =
            constructors.map(|it| self.model[it.symbol].header.name.clone()).collect();
        self.program.domains.push(ir::Domain { header, arguments, constructors, interpretation });
        self.domains.insert(instance, id);
        id
    }

    fn symbol(&mut self, symbol: DomainFunctionIx, instance: Ty) -> DomainFunctionId {
        let instance = self.model.types.substitute(instance, &self.arguments);
        if let Some(&known) = self.domain_functions.get(&(symbol, instance)) {
            return known;
        }
        self.ty(instance);
        let outer = std::mem::replace(&mut self.arguments, self.model.types.args(instance));
        let function = ir::DomainFunction {
            header: self.model[symbol].header.clone(),
            domain: self.domain(instance),
            params: self.model[symbol].params.clone().into_iter().map(|ty| self.ty(ty)).collect(),
            result: self.ty(self.model[symbol].result),
            unique: self.model[symbol].unique,
            interpretation: self.model[symbol].interpretation.clone(),
        };
        self.arguments = outer;
        let id = DomainFunctionId(self.program.domain_functions.len() as u32);
        self.program.domain_functions.push(function);
        self.domain_functions.insert((symbol, instance), id);
        id
    }
}
