//! Types the contracts and bodies of members, and axioms.

use super::scope::{Mutability, Scope};
use super::{Global, Typer};
use crate::ast::{self, Binding, ExprKind, Measure, MemberKind};
use crate::check::model::term::{Node, Term};
use crate::check::model::types::Ty;
use crate::check::model::{Axiom, Var, header};
use crate::ir::{FunctionId, MethodId};
use crate::source::Span;

impl<'a> Typer<'a> {
    pub(super) fn member(&mut self, member: &'a ast::Member, declared: Option<Global>) {
        self.scope = Scope::default();
        self.domain = None;
        match (&member.kind, declared) {
            (MemberKind::Predicate(predicate), Some(Global::Predicate(id, _))) => {
                self.bind_params(
                    &predicate.params,
                    self.model[id].params.clone(),
                    Mutability::ReadOnly,
                );
                self.model[id].body = predicate.body.as_ref().map(|body| self.formula(body));
            }
            (MemberKind::Function(function), Some(Global::Function(id))) => {
                self.function(function, id);
            }
            (MemberKind::Method(method), Some(Global::Method(id))) => self.method(method, id),
            (MemberKind::Domain(declaration), Some(Global::Domain(domain))) => {
                self.domain = Some(domain);
                for axiom in &declaration.axioms {
                    let name = axiom.name.as_ref().map_or("", |name| &name.name);
                    let (header, body) = (header(name, axiom.span), self.formula(&axiom.body));
                    let user_written = self.model[domain].user_written;
                    self.model.axioms.push(Axiom {
                        header,
                        domain,
                        user_written,
                        extends_order: false,
                        body,
                    });
                }
            }
            _ => {}
        }
    }

    fn bind_params(&mut self, bindings: &'a [Binding], vars: Vec<Var>, mutability: Mutability) {
        for (binding, var) in bindings.iter().zip(vars) {
            self.bind(&binding.name, var, mutability);
        }
    }

    pub(super) fn formulas(&mut self, clauses: &'a [ast::Expr]) -> Vec<Term> {
        clauses.iter().map(|clause| self.formula(clause)).collect()
    }

    fn function(&mut self, function: &'a ast::Function, id: FunctionId) {
        self.bind_params(&function.params, self.model[id].params.clone(), Mutability::ReadOnly);
        let result = self.model[id].results[0];
        let requires = self.formulas(&function.contract.requires);
        self.model[id].require(requires);
        self.model[id].decreases = self.decreases(&function.contract.decreases);
        self.result = Some(result);
        self.model[id].ensures = self.formulas(&function.contract.ensures);
        self.result = None;
        let ty = self.model[result].ty;
        self.model[id].body = function.body.as_ref().map(|body| self.top_level(body, ty));
    }

    fn method(&mut self, method: &'a ast::Method, id: MethodId) {
        self.bind_params(&method.params, self.model[id].params.clone(), Mutability::ReadOnly);
        self.bind_params(&method.results, self.model[id].results.clone(), Mutability::Assignable);
        self.model[id].requires = self.formulas(&method.contract.requires);
        self.model[id].decreases = self.decreases(&method.contract.decreases);
        self.model[id].ensures = self.formulas(&method.contract.ensures);
        self.model[id].body = method.body.as_ref().map(|body| self.body(body));
        self.model.methods_with_goto.extend(self.scope.jumps.then_some(id));
    }

    /// The `decreases` clauses, except for `decreases *`, which claims nothing.
    pub(super) fn decreases(&mut self, clauses: &'a [ast::Decreases]) -> Vec<Term> {
        let mut typed: Vec<Term> = Vec::new();
        for clause in clauses {
            let mut args = vec![self.condition(clause.condition.as_ref(), clause.span)];
            let (node, what) = match &clause.measure {
                Measure::Star => continue,
                Measure::Wildcard => (Node::Terminates, "`decreases _` clause"),
                Measure::Tuple(tuple) => {
                    self.model.has_measures = true;
                    args.extend(tuple.iter().map(|part| self.measure(part)));
                    (Node::Measure, "`decreases` clause with a measure")
                }
            };
            match typed.iter().find(|earlier| earlier.node == node) {
                Some(earlier) => {
                    self.report
                        .consistency_error(earlier.span, format!("there can be only one {what}"));
                    self.report.add_note(clause.span, "another one");
                }
                None => typed.push(Term::formula(node, args, clause.span)),
            }
        }
        typed
    }

    /// A part of a tuple: a value of any type, or a predicate instance.
    fn measure(&mut self, part: &'a ast::Expr) -> Term {
        let mut term = self.expr(part);
        let is_instance = |access: &Term| {
            access.node == Node::Access && matches!(access.args[0].node, Node::Predicate(_))
        };
        if matches!(part.kind, ExprKind::Call(..) | ExprKind::Acc(..)) && is_instance(&term) {
            let [resource] = term.into_args();
            term = self.instance(resource);
        }
        collapse_inhale_exhale(self.close(term))
    }

    /// An optional condition, `true` by default.
    pub(super) fn condition(&mut self, given: Option<&'a ast::Expr>, span: Span) -> Term {
        given.map_or_else(
            || Term::truth(true, span),
            |condition| self.top_level(condition, Ty::BOOL),
        )
    }
}

/// Replaces `[e, e]`, which means the same whichever way it is read, by `e`.
fn collapse_inhale_exhale(term: Term) -> Term {
    let term = term.map(collapse_inhale_exhale);
    if term.node == Node::InhaleExhale && term.args[0].same(&term.args[1]) {
        let [first] = term.into_args();
        return first;
    }
    term
}
