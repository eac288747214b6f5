//! Types statements, and enforces what a proof script may do.

use super::scope::{JumpTarget, Mutability};
use super::{Global, Typer};
use crate::ast::{self, Block, Expr, ExprKind, Ident, Rhs, Stmt, StmtKind};
use crate::check::model::term::{Action, Node, Term};
use crate::check::model::types::Ty;
use crate::check::model::{Var, header};
use crate::check::report::count;
use crate::ir::{FieldId, Label, LabelId};
use crate::source::Span;

/// What is assigned to.
enum AssignTarget {
    Var(Var),
    Field(Term, FieldId),
    Error,
}

impl<'a> Typer<'a> {
    /// A method's body.
    pub(super) fn body(&mut self, body: &'a Block) -> Term {
        body.stmts.iter().for_each(|stmt| self.collect_labels(stmt, None));
        self.block(body)
    }

    fn collect_labels(&mut self, stmt: &'a Stmt, enclosure: Option<&'a Block>) {
        let mut inside = |block: &'a Block, enclosure| {
            block.stmts.iter().for_each(|stmt| self.collect_labels(stmt, enclosure));
        };
        match &stmt.kind {
            StmtKind::Block(block) => inside(block, enclosure),
            StmtKind::Package(_, Some(script)) => inside(script, Some(script)),
            StmtKind::While(it) => inside(&it.body, Some(&it.body)),
            StmtKind::If(branches, otherwise) => {
                let blocks = branches.iter().map(|branch| &branch.body).chain(otherwise);
                blocks.for_each(|block| inside(block, enclosure));
            }
            StmtKind::Annotated(_, inner) => self.collect_labels(inner, enclosure),
            StmtKind::Label(name, _) => {
                let text = &*name.name;
                let label = LabelId(self.model.labels.len() as u32);
                self.model.labels.push(Label { header: header(text, stmt.span) });
                if let Some(other) = self.scope.labels.insert(text, JumpTarget { label, enclosure })
                {
                    self.report.consistency_error(
                        stmt.span,
                        format!("the label `{text}` is declared twice"),
                    );
                    let other = self.model.labels[other.label.0 as usize].header.span;
                    self.report.add_note(other, "the other declaration");
                } else if let Some(&(_, other)) = self.globals.get(text) {
                    self.report.duplicate(text, name.span, other);
                } else if text == "lhs" {
                    self.report.consistency_error(
                        name.span,
                        "the label `lhs` is reserved for magic wands",
                    );
                }
            }
            _ => {}
        }
    }

    fn block(&mut self, block: &'a Block) -> Term {
        let mut stmts = Vec::with_capacity(block.stmts.len());
        self.scoped(|this| block.stmts.iter().for_each(|stmt| this.stmt(stmt, &mut stmts)));
        Term::list(stmts, block.span)
    }

    fn optional_block(&mut self, block: Option<&'a Block>, span: Span) -> Term {
        block.map_or_else(|| Term::list(Vec::new(), span), |block| self.block(block))
    }

    fn not_in_script(&mut self, what: &str, span: Span) {
        if self.script.is_some() {
            self.report.consistency_error(span, format!("a proof script cannot {what}"));
        }
    }

    fn closed(&mut self, part: impl FnOnce(&mut Self) -> Term) -> Term {
        let term = part(self);
        self.close(term)
    }

    fn stmt(&mut self, stmt: &'a Stmt, out: &mut Vec<Term>) {
        let span = stmt.span;
        let (action, args) = match &stmt.kind {
            StmtKind::Var(bindings, value) => {
                let vars = self.bind_all(bindings, Mutability::Assignable);
                out.extend(vars.iter().map(|&var| Term::stmt(Action::Declare(var), vec![], span)));
                if let Some(value) = value {
                    self.assign(
                        vars.into_iter().map(AssignTarget::Var).collect(),
                        value,
                        span,
                        out,
                    );
                }
                return;
            }
            StmtKind::Assign(targets, value) => {
                let places = targets.iter().map(|target| self.place(target)).collect();
                return self.assign(places, value, span, out);
            }
            StmtKind::Block(block) => return out.push(self.block(block)),
            StmtKind::Annotated(_, inner) => return self.stmt(inner, out),
            StmtKind::If(branches, otherwise) => {
                return out.push(self.branches(branches, otherwise.as_ref(), span));
            }
            StmtKind::Macro(_) | StmtKind::Bare(_) => {
                return self.report.type_error(span, "macros must be expanded before checking");
            }
            StmtKind::Inhale(assertion) => (Action::Inhale, vec![self.formula(assertion)]),
            StmtKind::Exhale(assertion) => (Action::Exhale, vec![self.formula(assertion)]),
            StmtKind::Assert(assertion) => (Action::Assert, vec![self.formula(assertion)]),
            StmtKind::Assume(assertion) => (Action::Assume, vec![self.formula(assertion)]),
            StmtKind::Refute(assertion) => (Action::Refute, vec![self.formula(assertion)]),
            StmtKind::Fold(access) => (Action::Fold, vec![self.closed(|t| t.foldable(access))]),
            StmtKind::Unfold(access) => (Action::Unfold, vec![self.closed(|t| t.foldable(access))]),
            StmtKind::Apply(wand) => (Action::Apply, vec![self.closed(|t| t.wand(wand))]),
            StmtKind::Package(wand, script) => {
                let wand = self.closed(|this| this.wand(wand));
                let outer = self.script.replace(Var(self.model.vars.len() as u32));
                let script = self.optional_block(script.as_ref(), span);
                self.script = outer;
                (Action::Package, vec![wand, script])
            }
            StmtKind::While(it) => (Action::While, self.while_loop(it, span)),
            StmtKind::Label(name, invariants) => {
                let Some(target) = self.label(name) else { return };
                (Action::Label(target.label), self.formulas(invariants))
            }
            StmtKind::Goto(name) => {
                self.not_in_script("jump", span);
                self.scope.jumps = true;
                let Some(target) = self.label(name) else { return };
                let inside = |block: &Block| {
                    self.scope.enclosures.iter().any(|&open| std::ptr::eq(open, block))
                };
                if !target.enclosure.is_none_or(inside) && self.script.is_none() {
                    self.report.consistency_error(
                        span,
                        "a `goto` cannot jump into a `while` loop or a proof script",
                    );
                }
                (Action::Goto(target.label), Vec::new())
            }
            StmtKind::Quasihavoc(havoc) => self.scoped(|this| {
                let vars = this.bind_all(&havoc.vars, Mutability::ReadOnly);
                let condition = this.condition(havoc.condition.as_ref(), span);
                let resource = this.closed(|this| this.resource(&havoc.resource));
                (Action::Quasihavoc(vars), vec![condition, resource])
            }),
        };
        out.push(Term::stmt(action, args, span));
    }

    fn while_loop(&mut self, it: &'a ast::While, span: Span) -> Vec<Term> {
        self.not_in_script("contain a loop", span);
        self.scope.enclosures.push(&it.body);
        let parts = vec![
            self.formula(&it.condition),
            Term::list(self.formulas(&it.invariants), span),
            Term::list(self.decreases(&it.decreases), span),
            self.block(&it.body),
        ];
        self.scope.enclosures.pop();
        parts
    }

    fn branches(
        &mut self,
        branches: &'a [ast::Branch],
        last: Option<&'a Block>,
        span: Span,
    ) -> Term {
        let typed = |b: &'a ast::Branch| (self.formula(&b.condition), self.block(&b.body), b.span);
        let branches: Vec<_> = branches.iter().map(typed).collect();
        let last = self.optional_block(last, span);
        branches.into_iter().rfold(last, |otherwise, (condition, then, start)| {
            Term::stmt(Action::If, vec![condition, then, otherwise], start.to(span))
        })
    }

    fn place(&mut self, mut target: &'a Expr) -> AssignTarget {
        while let ExprKind::Annotated(_, inner) = &target.kind {
            target = inner;
        }
        if let ExprKind::Var(name) = &target.kind {
            let Some((var, mutability)) = self.lookup(name, Mutability::Assignable) else {
                return AssignTarget::Error;
            };
            if mutability == Mutability::ReadOnly {
                let message =
                    format!("`{}` is a parameter, which cannot be assigned to", name.name);
                self.report.type_error(target.span, message);
            } else if self.script.is_some_and(|first| var < first) {
                self.not_in_script("assign to a variable that is declared outside it", target.span);
            }
            return AssignTarget::Var(var);
        }
        let term = self.closed(|this| this.expr(target));
        match term.node {
            Node::Field(field) => {
                self.not_in_script("write to a field", target.span);
                let [receiver] = term.into_args();
                return AssignTarget::Field(receiver, field);
            }
            Node::Error => {}
            _ => {
                self.report.type_error(target.span, "only a variable or a field can be assigned to")
            }
        }
        AssignTarget::Error
    }

    fn type_of_place(&self, place: &AssignTarget) -> Ty {
        match *place {
            AssignTarget::Var(var) => self.model[var].ty,
            AssignTarget::Field(_, field) => self.model[field].ty,
            AssignTarget::Error => Ty::ERROR,
        }
    }

    fn assign(
        &mut self,
        mut places: Vec<AssignTarget>,
        value: &'a Rhs,
        span: Span,
        out: &mut Vec<Term>,
    ) {
        let value = match value {
            Rhs::Expr(value) => value,
            Rhs::New(fields, _) => {
                self.not_in_script("allocate", span);
                let fields = self.allocated(fields.as_deref());
                let new = |vars: Vec<Var>| Term::stmt(Action::New(vars[0], fields), vec![], span);
                return self.assign_results(places, &[Ty::REF], span, out, new);
            }
        };
        let mut call = value;
        while let ExprKind::Annotated(_, inner) = &call.kind {
            call = inner;
        }
        if let ExprKind::Call(name, args) = &call.kind {
            if let Some(Global::Method(id)) = self.global(name) {
                let params = self.types_of(&self.model[id].params);
                let args =
                    self.closed(|t| Term::list(t.arguments(name, args, &params, span), span));
                let call = |vars| Term::stmt(Action::Call(id, vars), args.args, span);
                return self.assign_results(
                    places,
                    &self.types_of(&self.model[id].results),
                    span,
                    out,
                    call,
                );
            }
            if places.len() != 1 || self.global(name).is_none() {
                return self
                    .not_a(if places.len() == 1 { "method or function" } else { "method" }, name);
            }
        }
        let (Some(place), true) = (places.pop(), places.is_empty()) else {
            return self
                .report
                .type_error(span, "only a method call can have several targets or none");
        };
        let value = self.top_level(value, self.type_of_place(&place));
        out.push(match place {
            AssignTarget::Var(var) => Term::stmt(Action::Assign(var), vec![value], span),
            AssignTarget::Field(receiver, field) => {
                Term::stmt(Action::Write(field), vec![receiver, value], span)
            }
            AssignTarget::Error => Term::error(span),
        });
    }

    /// The fields of `new`, each once.
    fn allocated(&mut self, names: Option<&[Ident]>) -> Vec<FieldId> {
        let Some(names) = names else {
            return (0..self.model.fields.len() as u32).map(FieldId).collect();
        };
        let mut fields = indexmap::IndexSet::new();
        for name in names {
            match self.global(name) {
                Some(Global::Field(field)) => _ = fields.insert(field),
                _ => self.not_a("field", name),
            }
        }
        fields.into_iter().collect()
    }

    /// Emits a statement that gives values of these types to variables. A field among the places
    /// goes through a fresh variable, and its receiver is evaluated first.
    fn assign_results(
        &mut self,
        places: Vec<AssignTarget>,
        types: &[Ty],
        span: Span,
        out: &mut Vec<Term>,
        produce: impl FnOnce(Vec<Var>) -> Term,
    ) {
        if places.len() != types.len() {
            let (values, targets) = (count(types.len(), "value"), count(places.len(), "target"));
            return self.report.type_error(span, format!("this gives {values}, but has {targets}"));
        }
        let (mut vars, mut writes) = (Vec::new(), Vec::<Term>::new());
        for (place, &ty) in places.into_iter().zip(types) {
            self.require(ty, self.type_of_place(&place), span);
            match place {
                AssignTarget::Error => return,
                AssignTarget::Var(var) if vars.contains(&var) => {
                    let message = format!("`{}` is a target twice", self.model[var].name);
                    return self.report.consistency_error(span, message);
                }
                AssignTarget::Var(var) => vars.push(var),
                AssignTarget::Field(receiver, field) => {
                    let write = Action::Write(field);
                    if writes
                        .iter()
                        .any(|other| matches!(&other.node, Node::Stmt(w) if *w == write))
                    {
                        self.report
                            .type_error(span, "two targets have the same field, so they may alias");
                    }
                    let object = self.model.add_var("receiver", Ty::REF, receiver.span);
                    let value = self.model.add_var("target", ty, span);
                    out.extend(
                        [object, value].map(|var| Term::stmt(Action::Declare(var), vec![], span)),
                    );
                    out.push(Term::stmt(Action::Assign(object), vec![receiver], span));
                    let args = [object, value].map(|var| self.model.var(var, span));
                    writes.push(Term::stmt(write, args.into(), span));
                    vars.push(value);
                }
            }
        }
        out.push(produce(vars));
        out.extend(writes);
    }
}
