//! Writes expressions, assertions and statements as the IR.

use super::Lowerer;
use crate::check::model::term::{Action, HAS_INHALE_EXHALE, Node, SPATIAL, Term};
use crate::ir::{
    Access, Application, Assertion, AssertionKind, Expr, ExprKind, Op, QuantifiedAccess,
    Quantifier, Quasihavoc, Reason, Resource, Stmt, StmtKind, TerminationCheck, Trigger,
    TriggerTerm, Wand,
};

impl Lowerer {
    fn exprs(&mut self, terms: &[Term]) -> Vec<Expr> {
        terms.iter().map(|term| self.expr(term)).collect()
    }

    fn boxed(&mut self, term: &Term) -> Box<Expr> {
        Box::new(self.expr(term))
    }

    pub(super) fn expr(&mut self, term: &Term) -> Expr {
        let args = &term.args[..];
        let kind = match &term.node {
            Node::Bool(value) => ExprKind::Bool(*value),
            Node::Number(value) => ExprKind::Number(value.clone()),
            Node::Null => ExprKind::Null,
            Node::Wildcard => ExprKind::Wildcard,
            Node::Var(var) => ExprKind::Var(self.var(*var)),
            Node::Op(op) => ExprKind::Op(*op, self.exprs(args)),
            Node::Field(field) => ExprKind::Field(self.boxed(&args[0]), *field),
            &Node::Apply(function, reveal) => {
                ExprKind::Apply(Application { function, args: self.exprs(args), reveal })
            }
            Node::DomainFunction(symbol, instance) => {
                ExprKind::DomainApply(self.symbol(*symbol, *instance), self.exprs(args))
            }
            Node::Old(when) => ExprKind::Old(*when, self.boxed(&args[0])),
            _ => self.scope(term),
        };
        Expr { kind, ty: self.ty(term.ty), span: term.span }
    }

    /// The expressions that bind a variable or speak of a resource.
    fn scope(&mut self, term: &Term) -> ExprKind {
        let args = &term.args[..];
        match &term.node {
            Node::Let(var) => {
                let value = self.boxed(&args[0]);
                ExprKind::Let(self.declare(*var), value, self.boxed(&args[1]))
            }
            Node::Quantifier(binder) => ExprKind::Quantifier(Box::new(Quantifier {
                universal: binder.universal,
                vars: self.declare_all(&binder.vars),
                triggers: self.triggers(&args[1..]),
                weight: binder.weight,
                merged: binder.merged.clone(),
                body: self.expr(&args[0]),
            })),
            Node::Perm => ExprKind::Perm(Box::new(self.resource(&args[0]))),
            Node::ForPerm(vars) => {
                let vars = self.declare_all(vars);
                ExprKind::ForPerm(vars, Box::new(self.resource(&args[0])), self.boxed(&args[1]))
            }
            Node::Unfolding => {
                ExprKind::Unfolding(Box::new(self.access(&args[0])), self.boxed(&args[1]))
            }
            Node::Applying => {
                ExprKind::Applying(Box::new(self.wand(&args[0])), self.boxed(&args[1]))
            }
            Node::Asserting => {
                ExprKind::Asserting(Box::new(self.assertion(&args[0])), self.boxed(&args[1]))
            }
            Node::Decreasing(reason) => {
                ExprKind::Decreasing(Box::new(self.check(*reason, term)), self.boxed(&args[1]))
            }
            Node::Knowing => ExprKind::Knowing(self.boxed(&args[0]), self.boxed(&args[1])),
            other => unreachable!("the rules of placement let {other:?} stand in an expression"),
        }
    }

    fn check(&mut self, reason: Reason, term: &Term) -> TerminationCheck {
        TerminationCheck { condition: self.expr(&term.args[0]), reason, span: term.span }
    }

    fn triggers(&mut self, triggers: &[Term]) -> Vec<Trigger> {
        let mut lower = |term: &Term| {
            let (mut when, mut top) = (None, term);
            while let Node::Old(label) = top.node {
                (when, top) = (Some(label), &top.args[0]);
            }
            match top.node {
                Node::Predicate(_) | Node::Wand => TriggerTerm::Resource(when, self.resource(top)),
                _ => TriggerTerm::Expr(self.expr(term)),
            }
        };
        triggers.iter().map(|trigger| trigger.args.iter().map(&mut lower).collect()).collect()
    }

    fn resource(&mut self, term: &Term) -> Resource {
        match term.node {
            Node::Field(field) => Resource::Field(self.expr(&term.args[0]), field),
            Node::Predicate(predicate) => Resource::Predicate(predicate, self.exprs(&term.args)),
            _ => Resource::Wand(Box::new(self.wand(term))),
        }
    }

    fn wand(&mut self, term: &Term) -> Wand {
        Wand {
            left: self.assertion(&term.args[0]),
            right: self.assertion(&term.args[1]),
            span: term.span,
        }
    }

    fn access(&mut self, term: &Term) -> Access {
        let (resource, amount) = (self.resource(&term.args[0]), self.expr(&term.args[1]));
        Access { resource, amount, resource_span: term.args[0].span, span: term.span }
    }

    fn part(&mut self, term: &Term) -> Box<Assertion> {
        Box::new(self.assertion(term))
    }

    pub(super) fn assertion(&mut self, term: &Term) -> Assertion {
        let args = &term.args[..];
        let kind = match &term.node {
            _ if !term.has(SPATIAL | HAS_INHALE_EXHALE) => AssertionKind::Pure(self.expr(term)),
            Node::Op(Op::And) => {
                let mut parts = Vec::with_capacity(args.len());
                self.conjuncts(term, &mut parts);
                AssertionKind::Star(parts)
            }
            Node::Op(Op::Implies | Op::Cond) => {
                let (condition, then) = (self.expr(&args[0]), self.part(&args[1]));
                AssertionKind::Cond(condition, then, args.get(2).map(|other| self.part(other)))
            }
            Node::Let(var) => {
                let value = self.expr(&args[0]);
                AssertionKind::Let(self.declare(*var), value, self.part(&args[1]))
            }
            Node::InhaleExhale => {
                AssertionKind::InhaleExhale(self.part(&args[0]), self.part(&args[1]))
            }
            Node::QuantifiedPermission(vars) => {
                AssertionKind::Quantified(Box::new(QuantifiedAccess {
                    vars: self.declare_all(vars),
                    triggers: self.triggers(&args[2..]),
                    condition: self.expr(&args[0]),
                    access: self.access(&args[1]),
                }))
            }
            Node::Access => AssertionKind::Access(Box::new(self.access(term))),
            other => unreachable!("the rules of placement let {other:?} hold a permission"),
        };
        Assertion { kind, span: term.span }
    }

    fn conjuncts(&mut self, term: &Term, parts: &mut Vec<Assertion>) {
        if term.node == Node::Op(Op::And) && term.has(SPATIAL | HAS_INHALE_EXHALE) {
            term.args.iter().for_each(|arg| self.conjuncts(arg, parts));
        } else {
            parts.push(self.assertion(term));
        }
    }

    pub(super) fn block(&mut self, term: &Term) -> Vec<Stmt> {
        let mut stmts = Vec::with_capacity(term.args.len());
        self.flatten(term, &mut stmts);
        stmts
    }

    fn flatten(&mut self, term: &Term, stmts: &mut Vec<Stmt>) {
        match &term.node {
            Node::Stmt(action) => {
                stmts.push(Stmt { kind: self.stmt(action, term), span: term.span })
            }
            _ => term.args.iter().for_each(|stmt| self.flatten(stmt, stmts)),
        }
    }

    fn stmt(&mut self, action: &Action, term: &Term) -> StmtKind {
        let args = &term.args[..];
        match action {
            Action::Declare(var) => StmtKind::Declare(self.declare(*var)),
            Action::Assign(var) => StmtKind::Assign(self.var(*var), self.expr(&args[0])),
            Action::Write(field) => {
                StmtKind::Write(self.expr(&args[0]), *field, self.expr(&args[1]))
            }
            Action::Call(method, targets) => {
                let targets = targets.iter().map(|&target| self.var(target)).collect();
                StmtKind::Call(targets, *method, self.exprs(args))
            }
            Action::New(var, fields) => StmtKind::New(self.var(*var), fields.clone()),
            Action::Inhale => StmtKind::Inhale(self.assertion(&args[0])),
            Action::Exhale => StmtKind::Exhale(self.assertion(&args[0])),
            Action::Assert => StmtKind::Assert(self.assertion(&args[0])),
            Action::Assume => StmtKind::Assume(self.assertion(&args[0])),
            Action::Refute => StmtKind::Refute(self.assertion(&args[0])),
            Action::Fold => StmtKind::Fold(self.access(&args[0])),
            Action::Unfold => StmtKind::Unfold(self.access(&args[0])),
            Action::Package => StmtKind::Package(self.wand(&args[0]), self.block(&args[1])),
            Action::Apply => StmtKind::Apply(self.wand(&args[0])),
            Action::If => {
                StmtKind::If(self.expr(&args[0]), self.block(&args[1]), self.block(&args[2]))
            }
            Action::While => StmtKind::While(
                self.expr(&args[0]),
                self.assertions(&args[1].args),
                self.block(&args[3]),
            ),
            Action::Label(label) => StmtKind::Label(*label, self.assertions(args)),
            Action::Goto(label) => StmtKind::Goto(*label),
            Action::Quasihavoc(vars) => StmtKind::Quasihavoc(Box::new(Quasihavoc {
                vars: self.declare_all(vars),
                condition: self.expr(&args[0]),
                resource: self.resource(&args[1]),
            })),
            Action::Check(reason) => StmtKind::Decreasing(self.check(*reason, term)),
            Action::Know => StmtKind::Know(self.expr(&args[0])),
        }
    }
}
