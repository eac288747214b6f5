//! One traversal for every analysis of expressions, assertions and statements.

use super::*;

/// Any part of a member's contract or body.
#[derive(Clone, Copy, Debug)]
pub enum Node<'p> {
    /// An expression.
    Expr(&'p Expr),
    /// An assertion.
    Assertion(&'p Assertion),
    /// A field location, a predicate instance or a wand.
    Resource(&'p Resource),
    /// A statement.
    Stmt(&'p Stmt),
}

impl<'p> Node<'p> {
    /// Whether this node or one below it passes the test. Parents are tested before children.
    pub fn any(self, test: &mut impl FnMut(Node<'p>) -> bool) -> bool {
        let mut found = test(self);
        if !found {
            self.children(&mut |child| found = found || child.any(test));
        }
        found
    }

    /// Visits this node and all below it, parents first.
    pub fn walk(self, visit: &mut impl FnMut(Node<'p>)) {
        self.any(&mut |node| {
            visit(node);
            false
        });
    }

    /// Whether a variable that passes the test occurs here or below.
    pub fn mentions(self, test: impl Fn(VarId) -> bool) -> bool {
        self.any(&mut |node| match node {
            Node::Expr(Expr { kind: ExprKind::Var(var), .. }) => test(*var),
            _ => false,
        })
    }

    /// The callee and the arguments, if this is a call or an application.
    pub fn call(self) -> Option<(Member, &'p [Expr])> {
        match self {
            Node::Stmt(Stmt { kind: StmtKind::Call(_, id, args), .. }) => {
                Some((Member::Method(*id), args))
            }
            Node::Expr(Expr { kind: ExprKind::Apply(it), .. }) => {
                Some((Member::Function(it.function), &it.args))
            }
            _ => None,
        }
    }

    /// Visits the nodes directly below this one, in source order. Triggers are left out.
    pub fn children(self, visit: &mut dyn FnMut(Node<'p>)) {
        let mut children = Children(visit);
        match self {
            Node::Expr(expr) => children.of_expr(expr),
            Node::Assertion(assertion) => children.of_assertion(assertion),
            Node::Resource(Resource::Field(receiver, _)) => children.exprs([receiver]),
            Node::Resource(Resource::Predicate(_, args)) => children.exprs(args),
            Node::Resource(Resource::Wand(wand)) => children.wand(wand),
            Node::Stmt(stmt) => children.of_stmt(stmt),
        }
    }
}

struct Children<'a, 'p>(&'a mut dyn FnMut(Node<'p>));

impl<'p> Children<'_, 'p> {
    fn exprs(&mut self, exprs: impl IntoIterator<Item = &'p Expr>) {
        exprs.into_iter().for_each(|expr| self.0(Node::Expr(expr)));
    }

    fn assertions(&mut self, assertions: impl IntoIterator<Item = &'p Assertion>) {
        assertions.into_iter().for_each(|assertion| self.0(Node::Assertion(assertion)));
    }

    fn stmts(&mut self, stmts: &'p [Stmt]) {
        stmts.iter().for_each(|stmt| self.0(Node::Stmt(stmt)));
    }

    fn wand(&mut self, wand: &'p Wand) {
        self.assertions([&wand.left, &wand.right]);
    }

    fn access(&mut self, access: &'p Access) {
        self.0(Node::Resource(&access.resource));
        self.exprs([&access.amount]);
    }

    fn of_expr(&mut self, expr: &'p Expr) {
        use ExprKind::*;
        let last = match &expr.kind {
            Bool(_) | Number(_) | Null | Wildcard | Var(_) => return,
            Op(_, args) | DomainApply(_, args) | Apply(Application { args, .. }) => {
                return self.exprs(args);
            }
            Perm(resource) => return self.0(Node::Resource(resource)),
            Field(only, _) | Old(_, only) => only,
            Quantifier(quantifier) => &quantifier.body,
            Let(_, first, last) | Knowing(first, last) => return self.exprs([&**first, &**last]),
            Decreasing(check, last) => return self.exprs([&check.condition, &**last]),
            ForPerm(_, resource, last) => {
                self.0(Node::Resource(resource));
                last
            }
            Unfolding(access, last) => {
                self.access(access);
                last
            }
            Applying(wand, last) => {
                self.wand(wand);
                last
            }
            Asserting(assertion, last) => {
                self.assertions([&**assertion]);
                last
            }
        };
        self.0(Node::Expr(last));
    }

    fn of_assertion(&mut self, assertion: &'p Assertion) {
        use AssertionKind::*;
        match &assertion.kind {
            Pure(expr) => self.exprs([expr]),
            Access(access) => self.access(access),
            Quantified(quantified) => {
                self.exprs([&quantified.condition]);
                self.access(&quantified.access);
            }
            Star(parts) => self.assertions(parts),
            Cond(condition, then, otherwise) => {
                self.exprs([condition]);
                self.assertions([&**then].into_iter().chain(otherwise.as_deref()));
            }
            Let(_, value, body) => {
                self.exprs([value]);
                self.assertions([&**body]);
            }
            InhaleExhale(inhaled, exhaled) => self.assertions([&**inhaled, &**exhaled]),
        }
    }

    fn of_stmt(&mut self, stmt: &'p Stmt) {
        use StmtKind::*;
        match &stmt.kind {
            Declare(_) | New(..) | Goto(_) => {}
            Assign(_, expr) | Know(expr) => self.exprs([expr]),
            Decreasing(check) => self.exprs([&check.condition]),
            Write(receiver, _, value) => self.exprs([receiver, value]),
            Call(_, _, args) => self.exprs(args),
            Inhale(it) | Exhale(it) | Assert(it) | Assume(it) | Refute(it) => self.assertions([it]),
            Fold(access) | Unfold(access) => self.access(access),
            Apply(wand) => self.wand(wand),
            Label(_, invariants) => self.assertions(invariants),
            Package(wand, script) => {
                self.wand(wand);
                self.stmts(script);
            }
            If(condition, then, otherwise) => {
                self.exprs([condition]);
                self.stmts(then);
                self.stmts(otherwise);
            }
            While(condition, invariants, body) => {
                self.exprs([condition]);
                self.assertions(invariants);
                self.stmts(body);
            }
            Quasihavoc(havoc) => {
                self.exprs([&havoc.condition]);
                self.0(Node::Resource(&havoc.resource));
            }
        }
    }
}
