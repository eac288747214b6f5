//! Writes inferred statements as Viper text, by way of the surface tree and its printer.

use silver::ast::{self, ExprKind as Surface};
use silver::ir::*;

use crate::surface::{ident, node, operator};

/// Each of its functions gives `None` for what is too involved to stand in an annotation.
#[derive(Clone, Copy)]
pub struct Speller<'p>(pub &'p Program);

impl Speller<'_> {
    /// The lines of some statements. A tab is one level of indentation.
    pub fn lines<'s>(self, stmts: impl IntoIterator<Item = &'s Stmt>) -> Option<Vec<String>> {
        let mut lines: Vec<String> = Vec::new();
        let mut open_guard = None;
        for stmt in stmts {
            let earlier_guard = open_guard.take();
            match &stmt.kind {
                StmtKind::Fold(access) => lines.push(format!("fold {}", self.access(access)?)),
                StmtKind::Unfold(access) => lines.push(format!("unfold {}", self.access(access)?)),
                StmtKind::Assert(Assertion { kind: AssertionKind::Pure(claim), .. }) => {
                    lines.push(format!("assert {}", self.expr(claim)?));
                }
                StmtKind::If(condition, then, otherwise) => {
                    let head = format!("if ({}) {{", self.expr(condition)?);
                    // Folding and unfolding change no value, only the amounts that `perm` sees.
                    let may_share = otherwise.is_empty() && !head.contains("perm(");
                    match may_share && earlier_guard.as_ref() == Some(&head) {
                        true => drop(lines.pop()),
                        false => lines.push(head.clone()),
                    }
                    let indented = |line| format!("\t{line}");
                    lines.extend(self.lines(then)?.into_iter().map(indented));
                    if !otherwise.is_empty() {
                        lines.push("} else {".into());
                        lines.extend(self.lines(otherwise)?.into_iter().map(indented));
                    }
                    lines.push("}".into());
                    open_guard = may_share.then_some(head);
                }
                _ => return None,
            }
        }
        Some(lines)
    }

    /// `P(…)`, or `acc(P(…), amount)`.
    pub fn access(self, access: &Access) -> Option<ast::Expr> {
        let (instance, amount) = (self.resource(&access.resource)?, self.expr(&access.amount)?);
        Some(match amount.kind {
            Surface::Write => instance,
            _ => node(Surface::Acc(Box::new(instance), Some(Box::new(amount)))),
        })
    }

    pub fn resource(self, resource: &Resource) -> Option<ast::Expr> {
        Some(node(match resource {
            Resource::Field(receiver, field) => self.field(receiver, *field)?,
            Resource::Predicate(id, args) => self.call(&self.0[*id].header, args)?,
            Resource::Wand(_) => return None,
        }))
    }

    pub fn expr(self, expr: &Expr) -> Option<ast::Expr> {
        let program = self.0;
        Some(node(match &expr.kind {
            ExprKind::Bool(truth) => Surface::Bool(*truth),
            ExprKind::Number(value) if expr.ty == Type::Int => Surface::Int(value.clone()),
            ExprKind::Number(value) if *value == 0.into() => Surface::NoPerm,
            ExprKind::Number(_) => Surface::Write,
            ExprKind::Null => Surface::Null,
            ExprKind::Wildcard => Surface::Wildcard,
            ExprKind::Var(var) if program[*var].name == "result" => Surface::Result,
            ExprKind::Var(var) => Surface::Var(ident(&program[*var].name)?),
            ExprKind::Op(op, operands) => operator(program, *op, self.all(operands)?, &expr.ty)?,
            ExprKind::Field(receiver, field) => self.field(receiver, *field)?,
            ExprKind::Apply(it) => self.call(&program[it.function].header, &it.args)?,
            ExprKind::DomainApply(id, args) => {
                match (program[*id].header.name.split_once('.'), &args[..]) {
                    (Some((_, "tag")), _) => return None,
                    (Some((_, destructor)), [value]) => {
                        Surface::Field(self.boxed(value)?, ident(destructor)?)
                    }
                    _ => self.call(&program[*id].header, args)?,
                }
            }
            ExprKind::Old(when, body) => {
                let label = match when {
                    When::Entry => None,
                    When::Label(label) => Some(ident(&program[*label].header.name)?),
                    When::Lhs => Some(ident("lhs")?),
                };
                Surface::Old(label, self.boxed(body)?)
            }
            ExprKind::Perm(resource) => Surface::Perm(Box::new(self.resource(resource)?)),
            ExprKind::Unfolding(access, body) => {
                Surface::Unfolding(Box::new(self.access(access)?), self.boxed(body)?)
            }
            ExprKind::Decreasing(_, body)
            | ExprKind::Knowing(_, body)
            | ExprKind::Asserting(_, body) => {
                return self.expr(body);
            }
            ExprKind::Let(var, value, body) => {
                let (vars, values) = (std::slice::from_ref(var), std::slice::from_ref(&**value));
                return self.expr(&super::syntax::substitute(
                    body,
                    &[super::syntax::Binding { vars, values }],
                ));
            }
            ExprKind::Quantifier(_) | ExprKind::ForPerm(..) | ExprKind::Applying(..) => {
                return None;
            }
        }))
    }

    fn boxed(self, expr: &Expr) -> Option<Box<ast::Expr>> {
        self.expr(expr).map(Box::new)
    }

    fn all(self, exprs: &[Expr]) -> Option<Vec<ast::Expr>> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    fn field(self, receiver: &Expr, field: FieldId) -> Option<Surface> {
        Some(Surface::Field(self.boxed(receiver)?, ident(&self.0[field].header.name)?))
    }

    fn call(self, callee: &Header, args: &[Expr]) -> Option<Surface> {
        Some(Surface::Call(ident(&callee.name)?, self.all(args)?))
    }
}
