//! Changes to expressions in place, and substitution.

use super::*;

/// Offers each expression to a rule, outermost first. Where the rule has changed one and says so,
/// its parts are left alone. Triggers and wands are too.
pub struct Rewriter<'a>(pub &'a mut dyn FnMut(&mut Expr) -> bool);

impl Rewriter<'_> {
    /// Rewrites an expression.
    pub fn expr(&mut self, expr: &mut Expr) {
        use ExprKind::*;
        if self.0(expr) {
            return;
        }
        match &mut expr.kind {
            Bool(_) | Number(_) | Null | Wildcard | Var(_) => {}
            Op(_, args) | DomainApply(_, args) | Apply(Application { args, .. }) => {
                self.exprs(args)
            }
            Field(only, _) | Old(_, only) | Applying(_, only) | ForPerm(_, _, only) => {
                self.expr(only)
            }
            Decreasing(_, only) | Knowing(_, only) => self.expr(only),
            Let(_, value, body) => self.exprs([&mut **value, body]),
            Quantifier(quantifier) => self.expr(&mut quantifier.body),
            Perm(resource) => self.resource(resource),
            Unfolding(access, body) => {
                self.access(access);
                self.expr(body);
            }
            Asserting(assertion, body) => {
                self.assertion(assertion);
                self.expr(body);
            }
        }
    }

    fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e mut Expr>) {
        exprs.into_iter().for_each(|expr| self.expr(expr));
    }

    fn resource(&mut self, resource: &mut Resource) {
        match resource {
            Resource::Field(receiver, _) => self.expr(receiver),
            Resource::Predicate(_, args) => self.exprs(args),
            Resource::Wand(_) => {}
        }
    }

    fn access(&mut self, access: &mut Access) {
        self.resource(&mut access.resource);
        self.expr(&mut access.amount);
    }

    /// Rewrites the expressions of an assertion.
    pub fn assertion(&mut self, assertion: &mut Assertion) {
        use AssertionKind::*;
        match &mut assertion.kind {
            Pure(expr) => self.expr(expr),
            Access(access) => self.access(access),
            Quantified(quantified) => {
                self.expr(&mut quantified.condition);
                self.access(&mut quantified.access);
            }
            Star(parts) => parts.iter_mut().for_each(|part| self.assertion(part)),
            Cond(condition, then, otherwise) => {
                self.expr(condition);
                self.assertion(then);
                otherwise.iter_mut().for_each(|otherwise| self.assertion(otherwise));
            }
            Let(_, value, body) => {
                self.expr(value);
                self.assertion(body);
            }
            InhaleExhale(inhaled, exhaled) => {
                self.assertion(inhaled);
                self.assertion(exhaled);
            }
        }
    }

    /// Rewrites the expressions of a statement, other than a loop, a label or one about wands.
    pub fn stmt(&mut self, stmt: &mut Stmt) {
        use StmtKind::*;
        match &mut stmt.kind {
            Assign(_, value) => self.expr(value),
            Write(receiver, _, value) => self.exprs([receiver, value]),
            Call(_, _, args) => self.exprs(args),
            Inhale(it) | Exhale(it) | Assert(it) | Assume(it) | Refute(it) => self.assertion(it),
            Fold(access) | Unfold(access) => self.access(access),
            If(condition, then, otherwise) => {
                self.expr(condition);
                then.iter_mut().chain(otherwise).for_each(|stmt| self.stmt(stmt));
            }
            _ => {}
        }
    }
}

/// What the parameters of a callee, or the variable of a `let`, stand for.
#[derive(Clone, Copy)]
pub struct Binding<'p> {
    /// The variables.
    pub vars: &'p [VarId],
    /// One value for each.
    pub values: &'p [Expr],
}

impl Binding<'_> {
    /// The rule that replaces the variables. Each binder has ids of its own, so none captures.
    fn replace(self, expr: &mut Expr) -> bool {
        let ExprKind::Var(var) = expr.kind else { return false };
        if let Some(index) = self.vars.iter().position(|&bound| bound == var) {
            *expr = self.values[index].clone();
        }
        true
    }
}

impl Expr {
    /// This expression from under some bindings, the outermost first, as it reads outside them.
    pub fn substituted(&self, bindings: &[Binding]) -> Expr {
        let mut result = self.clone();
        for binding in bindings.iter().rev() {
            Rewriter(&mut |expr| binding.replace(expr)).expr(&mut result);
        }
        result
    }
}

impl Access {
    /// [`Expr::substituted`] in the arguments and the amount.
    pub fn substituted(&self, bindings: &[Binding]) -> Access {
        let mut result = self.clone();
        for binding in bindings.iter().rev() {
            Rewriter(&mut |expr| binding.replace(expr)).access(&mut result);
        }
        result
    }
}
