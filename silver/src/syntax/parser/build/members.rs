//! Members and their clauses.

use super::{Builder, Built, Children, Pair, Rule};
use crate::ast::*;

impl Builder<'_> {
    /// Builds the member that pest found at the offset `base`.
    pub(in crate::syntax) fn member(&mut self, base: usize, pair: Pair) -> Built<Member> {
        (self.base, self.depth) = (base, 0);
        let mut pairs = Children::of(pair);
        let annotations = self.annotations(&mut pairs);
        let pair = pairs.required();
        let (rule, span) = (pair.as_rule(), self.span(&pair));
        let mut children = Children::of(pair);
        children.required();
        let children = &mut children;
        let kind = match rule {
            Rule::import => MemberKind::Import(match children.optional(Rule::string) {
                Some(path) => Import::Local(self.unquoted(path)),
                None => Import::Standard(self.unquoted(children.required())),
            }),
            Rule::define => MemberKind::Macro(self.definition(children)?),
            Rule::fields => MemberKind::Fields(self.bindings(children)?),
            Rule::method => MemberKind::Method(self.method(children)?),
            Rule::function => MemberKind::Function(Function {
                name: self.ident(children.required()),
                params: self.params(children.required())?,
                result: self.ty(children.required())?,
                contract: self.contract(children)?,
                body: children.next().map(|body| self.body(body)).transpose()?,
            }),
            Rule::predicate => MemberKind::Predicate(Predicate {
                name: self.ident(children.required()),
                params: self.params(children.required())?,
                body: children.next().map(|body| self.body(body)).transpose()?,
            }),
            Rule::domain => MemberKind::Domain(self.domain(children)?),
            _ => MemberKind::Adt(self.adt(children)?),
        };
        Ok(Member { annotations, kind, span })
    }

    /// What follows `define`.
    pub(super) fn definition(&mut self, children: &mut Children) -> Built<Macro> {
        let name = self.ident(children.required());
        let params =
            children.optional(Rule::macro_params).map(|names| self.idents(Children::of(names)));
        let body = match children.optional(Rule::block) {
            Some(block) => MacroBody::Block(self.block(block)?),
            None => MacroBody::Expr(self.expr(children.required())?),
        };
        Ok(Macro { name, params, body })
    }

    fn method(&mut self, children: &mut Children) -> Built<Method> {
        Ok(Method {
            name: self.ident(children.required()),
            params: self.params(children.required())?,
            results: match children.optional(Rule::RETURNS) {
                Some(_) => self.params(children.required())?,
                None => Vec::new(),
            },
            contract: self.contract(children)?,
            body: children.next().map(|body| self.block(body)).transpose()?,
        })
    }

    fn params(&mut self, pair: Pair) -> Built<Vec<Binding>> {
        self.bindings(&mut Children::of(pair))
    }

    fn body(&mut self, pair: Pair) -> Built<Expr> {
        self.expr(Children::of(pair).required())
    }

    fn contract(&mut self, children: &mut Children) -> Built<Contract> {
        let mut contract = Contract::default();
        loop {
            if children.optional(Rule::REQUIRES).is_some() {
                contract.requires.push(self.expr(children.required())?);
            } else if children.optional(Rule::ENSURES).is_some() {
                contract.ensures.push(self.expr(children.required())?);
            } else if let Some(clause) = children.optional(Rule::decreases) {
                contract.decreases.push(self.decreases(clause)?);
            } else {
                return Ok(contract);
            }
        }
    }

    pub(super) fn decreases(&mut self, pair: Pair) -> Built<Decreases> {
        let span = self.span(&pair);
        let mut children = Children::of(pair);
        children.required();
        let measure = if children.optional(Rule::star).is_some() {
            Measure::Star
        } else if children.optional(Rule::underscore).is_some() {
            Measure::Wildcard
        } else {
            let tuple = std::iter::from_fn(|| children.optional(Rule::expr));
            Measure::Tuple(tuple.map(|part| self.expr(part)).collect::<Built<_>>()?)
        };
        let condition = children.nth(1).map(|condition| self.expr(condition)).transpose()?;
        Ok(Decreases { measure, condition, span })
    }

    fn type_params(&mut self, children: &mut Children) -> Vec<Ident> {
        let names = children.optional(Rule::type_params);
        names.map(|names| self.idents(Children::of(names))).unwrap_or_default()
    }

    fn domain(&mut self, children: &mut Children) -> Built<Domain> {
        let mut domain = Domain {
            name: self.ident(children.required()),
            type_params: self.type_params(children),
            interpretations: Vec::new(),
            functions: Vec::new(),
            axioms: Vec::new(),
        };
        if let Some(list) = children.optional(Rule::interpretations) {
            let mut list = Children::of(list);
            list.required();
            while let Some(backend) = list.next() {
                domain.interpretations.push((self.ident(backend), self.unquoted(list.required())));
            }
        }
        loop {
            let annotations = self.annotations(children);
            let Some(pair) = children.next() else { return Ok(domain) };
            if pair.as_rule() == Rule::axiom {
                let span = self.span(&pair);
                let mut parts = Children::of(pair);
                parts.required();
                let name = parts.optional(Rule::name).map(|name| self.ident(name));
                let body = self.body(parts.required())?;
                domain.axioms.push(Axiom { annotations, name, body, span });
            } else {
                domain.functions.push(self.domain_function(annotations, pair)?);
            }
        }
    }

    fn domain_function(
        &mut self,
        annotations: Vec<Annotation>,
        pair: Pair,
    ) -> Built<DomainFunction> {
        let span = self.span(&pair);
        let mut children = Children::of(pair);
        let unique = children.optional(Rule::UNIQUE).is_some();
        children.required();
        let name = self.ident(children.required());
        let mut params = Vec::new();
        let mut list = Children::of(children.required());
        loop {
            let name = list.optional(Rule::name).map(|name| self.ident(name));
            let Some(ty) = list.next() else { break };
            params.push(Param { name, ty: self.ty(ty)? });
        }
        let result = self.ty(children.required())?;
        let interpretation = children.nth(1).map(|text| self.unquoted(text));
        Ok(DomainFunction { annotations, unique, name, params, result, interpretation, span })
    }

    fn adt(&mut self, children: &mut Children) -> Built<Adt> {
        let name = self.ident(children.required());
        let type_params = self.type_params(children);
        let mut list = Children::of(children.required());
        let mut constructors = Vec::new();
        loop {
            let annotations = self.annotations(&mut list);
            let Some(pair) = list.next() else { break };
            let span = self.span(&pair);
            let mut parts = Children::of(pair);
            let (name, fields) = (self.ident(parts.required()), self.params(parts.required())?);
            constructors.push(Constructor { annotations, name, fields, span });
        }
        let mut derives = Vec::new();
        if let Some(list) = children.next() {
            for entry in Children::of(list).skip(1) {
                derives.push(self.derive(entry)?);
            }
        }
        Ok(Adt { name, type_params, constructors, derives })
    }

    fn derive(&mut self, pair: Pair) -> Built<Derive> {
        let span = self.span(&pair);
        let mut children = Children::of(pair);
        let name = self.ident(children.required());
        let ty =
            children.optional(Rule::primitive_type).or_else(|| children.optional(Rule::named_type));
        let ty = ty.map(|ty| self.ty(ty)).transpose()?;
        children.optional(Rule::WITHOUT);
        let without = self.idents(children);
        Ok(Derive { name, ty, without, span })
    }
}
