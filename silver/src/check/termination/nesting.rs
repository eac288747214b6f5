//! Unfolding a predicate instance teaches that the instances in its body are nested in it.

use super::{Prover, for_call, under};
use crate::check::model::term::{Action, Binder, Node, SPATIAL, Term};
use crate::check::model::types::Ty;
use crate::check::report::Report;
use crate::check::triggers;
use crate::ir::{Op, PredicateId};

impl Prover<'_> {
    /// `unfolding access in body`, where the body knows what is nested.
    pub(super) fn unfolding(&mut self, term: Term) -> Term {
        let Term { ty, span, .. } = term;
        let Node::Predicate(predicate) = term.args[0].args[0].node else { return term };
        let [mut access, body] = term.into_args();
        let mut named = self.name_arguments(&mut access.args[0].args);
        let args = &access.args[0].args;
        let instance = self.model.instance(predicate, args.clone(), span);
        let outer = self.model.add_var("instance", instance.ty, span);
        let facts = self.nested_in(predicate, args, &self.model.var(outer, span));
        named.push((outer, instance));
        let body = Term::new(Node::Knowing, vec![facts, body], ty, span);
        under(named, Term::new(Node::Unfolding, vec![access, body], ty, span))
    }

    /// `unfold access`, followed by what is nested.
    pub(super) fn unfold(&mut self, term: Term) -> Term {
        let (span, resource) = (term.span, &term.args[0].args[0]);
        let Node::Predicate(predicate) = resource.node else { return term };
        let mut stmts = Vec::new();
        let mut keep = |this: &mut Self, value| {
            let (var, assignment) = this.save(value, &mut stmts);
            stmts.push(assignment);
            var
        };
        let args: Vec<Term> = resource.args.iter().map(|arg| keep(self, arg.clone())).collect();
        let instance = self.model.instance(predicate, args.clone(), span);
        let outer = keep(self, instance);
        let facts = self.nested_in(predicate, &args, &outer);
        stmts.extend([term, Term::stmt(Action::Know, vec![facts], span)]);
        Term::list(stmts, span)
    }

    fn nested_in(&mut self, predicate: PredicateId, args: &[Term], outer: &Term) -> Term {
        let body = self.model[predicate].body.clone();
        let facts =
            body.map_or_else(|| Term::truth(true, outer.span), |body| self.facts(body, outer));
        for_call(facts.moved(outer.span), &self.model[predicate].params, args)
    }

    /// That each instance of which `assertion` holds a positive amount is nested in `outer`.
    fn facts(&mut self, assertion: Term, outer: &Term) -> Term {
        let span = assertion.span;
        let is_predicate = |part: &Term| matches!(part.node, Node::Predicate(_));
        if !assertion.has(SPATIAL) || assertion.find(&is_predicate).is_none() {
            return Term::truth(true, span);
        }
        match assertion.node {
            Node::Op(Op::And) => {
                let parts = assertion.args.into_iter().map(|part| self.facts(part, outer));
                Term::conjunction(parts.filter(|fact| !fact.is_true()).collect(), span)
            }
            Node::Op(Op::Implies | Op::Cond) | Node::Let(_) => {
                let mut first = true;
                assertion.map(
                    |arg| if std::mem::take(&mut first) { arg } else { self.facts(arg, outer) },
                )
            }
            Node::QuantifiedPermission(ref vars) => {
                let binder = Binder::forall(vars.clone());
                let [condition, access] = assertion.into_args();
                let body = condition.implies(self.facts(access, outer));
                let facts = Term::formula(Node::Quantifier(binder), vec![body], span);
                triggers::complete(self.model, &mut Report::default(), facts)
            }
            _ => {
                let [resource, amount] = assertion.into_args();
                let Node::Predicate(predicate) = resource.node else {
                    return Term::truth(true, span);
                };
                let inner = self.model.instance(predicate, resource.args, span);
                let fact = self.orders.nested(self.model, inner, outer.clone());
                match amount.node {
                    Node::Wildcard => fact,
                    _ => Term::number(0, Ty::PERM, span).relate(Op::Lt, amount).implies(fact),
                }
            }
        }
    }
}
