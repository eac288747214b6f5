//! An expansion of macros of our own, so that the verifier's is tested too. A macro has
//! parentheses, and is defined before it is used.

use std::cell::Cell;
use std::collections::BTreeMap;

use silver::ast::visit::{Visitor, walk_expr, walk_member, walk_stmt};
use silver::ast::{Expr, ExprKind, Ident, Macro, MacroBody, Member, Name, Rhs, Stmt, StmtKind};

#[derive(Default)]
pub struct Macros {
    definitions: BTreeMap<Name, Macro>,
    /// How many variables have been renamed.
    renamed: Cell<usize>,
}

impl Macros {
    pub fn define(&mut self, definition: Macro) {
        self.definitions.insert(definition.name.name.clone(), definition);
    }

    pub fn expand_member(&self, member: &mut Member) {
        if !self.definitions.is_empty() {
            walk_member(&mut &*self, member);
        }
    }

    /// What a use of a macro stands for.
    fn instance(&self, expr: &Expr) -> Option<MacroBody> {
        let ExprKind::Call(name, args) = &expr.kind else { return None };
        let Macro { params, body, .. } = self.definitions.get(&name.name)?;
        let names = params.iter().flatten().map(|param| param.name.clone());
        let mut substitution =
            Substitution { macros: self, values: names.zip(args.iter().cloned()).collect() };
        let mut body = body.clone();
        match &mut body {
            MacroBody::Expr(expr) => substitution.expr(expr),
            MacroBody::Block(block) => substitution.block(block),
        }
        Some(body)
    }
}

impl Visitor for &Macros {
    fn expr(&mut self, expr: &mut Expr) {
        walk_expr(self, expr);
        if let Some(MacroBody::Expr(body)) = self.instance(expr) {
            *expr = body;
        }
    }

    fn stmt(&mut self, statement: &mut Stmt) {
        walk_stmt(self, statement);
        if let StmtKind::Assign(_, Rhs::Expr(call)) = &statement.kind
            && let Some(MacroBody::Block(body)) = self.instance(call)
        {
            statement.kind = StmtKind::Block(body);
        }
    }
}

/// Puts arguments in place of parameters, and gives what the body declares names of its own.
struct Substitution<'a> {
    macros: &'a Macros,
    values: BTreeMap<Name, Expr>,
}

impl Visitor for Substitution<'_> {
    fn declaration(&mut self, ident: &mut Ident) {
        let count = self.macros.renamed.replace(self.macros.renamed.get() + 1);
        let name = std::mem::replace(&mut ident.name, format!("local${count}").into());
        self.values.insert(name, Expr { kind: ExprKind::Var(ident.clone()), span: ident.span });
    }

    fn binder(&mut self, names: Vec<&mut Ident>, scope: impl FnOnce(&mut Self)) {
        let outer = self.values.clone();
        names.into_iter().for_each(|name| self.declaration(name));
        scope(self);
        self.values = outer;
    }

    fn expr(&mut self, expr: &mut Expr) {
        match &expr.kind {
            ExprKind::Var(name) if let Some(value) = self.values.get(&name.name) => {
                *expr = value.clone();
            }
            _ => walk_expr(self, expr),
        }
    }
}
