//! Making and changing pieces of the checked program.
//!
//! A node that inference makes has the default span.

use silver::ir::*;
use silver::source::Span;
use symbex::Family;
use typed_arena::Arena;

/// Keeps made nodes for as long as the executor may refer to them.
#[derive(Default)]
pub struct Arenas {
    pub exprs: Arena<Expr>,
    pub assertions: Arena<Assertion>,
    pub accesses: Arena<Access>,
    pub stmts: Arena<Stmt>,
}

pub fn expr(kind: ExprKind, ty: Type) -> Expr {
    Expr { kind, ty, span: Span::default() }
}

pub fn var(program: &Program, var: VarId) -> Expr {
    expr(ExprKind::Var(var), program[var].ty.clone())
}

pub fn null() -> Expr {
    expr(ExprKind::Null, Type::Ref)
}

pub fn stmt(kind: StmtKind) -> Stmt {
    Stmt { kind, span: Span::default() }
}

pub fn access(resource: Resource, amount: Expr) -> Access {
    Access { resource, amount, resource_span: Span::default(), span: Span::default() }
}

/// An operation whose value is a truth value.
pub fn boolean(op: Op, operands: Vec<Expr>) -> Expr {
    expr(ExprKind::Op(op, operands), Type::Bool)
}

pub fn truth() -> Expr {
    expr(ExprKind::Bool(true), Type::Bool)
}

pub fn write() -> Expr {
    fraction(1, 1)
}

pub fn wildcard() -> Expr {
    expr(ExprKind::Wildcard, Type::Perm)
}

pub fn fraction(numerator: i64, denominator: i64) -> Expr {
    let number = |value: i64, ty| expr(ExprKind::Number(value.into()), ty);
    match (numerator, denominator) {
        (0 | 1, 1) => number(numerator, Type::Perm),
        _ => {
            let parts = vec![number(numerator, Type::Int), number(denominator, Type::Int)];
            expr(ExprKind::Op(Op::Fraction, parts), Type::Perm)
        }
    }
}

/// The difference of two amounts.
pub fn less(whole: Expr, part: Expr) -> Expr {
    expr(ExprKind::Op(Op::Sub, vec![whole, part]), Type::Perm)
}

/// The product of two amounts, without a factor that is `write`.
pub fn times(a: Expr, b: Expr) -> Expr {
    let is_write = |it: &Expr| matches!(&it.kind, ExprKind::Number(n) if *n == 1.into());
    match (is_write(&a), is_write(&b)) {
        (true, _) => b,
        (_, true) => a,
        _ => expr(ExprKind::Op(Op::Mul, vec![a, b]), Type::Perm),
    }
}

/// The negation, inside a comparison if it is one.
pub fn not(condition: &Expr) -> Expr {
    let ExprKind::Op(op, operands) = &condition.kind else {
        return boolean(Op::Not, vec![condition.clone()]);
    };
    let opposite = match op {
        Op::Not => return operands[0].clone(),
        Op::Eq => Op::Ne,
        Op::Ne => Op::Eq,
        Op::Lt => Op::Ge,
        Op::Le => Op::Gt,
        Op::Gt => Op::Le,
        Op::Ge => Op::Lt,
        _ => return boolean(Op::Not, vec![condition.clone()]),
    };
    boolean(opposite, operands.clone())
}

/// The conjunction of one or more conditions.
pub fn and(mut conditions: Vec<Expr>) -> Expr {
    if conditions.len() == 1 { conditions.remove(0) } else { boolean(Op::And, conditions) }
}

/// `unfolding access in body`, in the place of the body.
pub fn unfolding(access: &Access, body: Expr) -> Expr {
    let (ty, span) = (body.ty.clone(), body.span);
    Expr { kind: ExprKind::Unfolding(Box::new(access.clone()), Box::new(body)), ty, span }
}

/// `unfolding a in unfolding b in … body`.
pub fn unfolding_all(chain: &[&Access], body: Expr) -> Expr {
    chain.iter().rev().fold(body, |body, access| unfolding(access, body))
}

pub fn pure(claim: Expr) -> Assertion {
    Assertion { span: claim.span, kind: AssertionKind::Pure(claim) }
}

/// Whether this is an `unfolding` that inference has made.
pub fn is_inferred(expr: &Expr) -> bool {
    matches!(&expr.kind, ExprKind::Unfolding(access, _) if access.span == Span::default())
}

/// The instance of a `fold`, an `unfold` or an `assert unfolding … in true`.
pub fn subject(step: &Stmt) -> Option<&Access> {
    match &step.kind {
        StmtKind::Fold(access) | StmtKind::Unfold(access) => Some(access),
        StmtKind::Assert(Assertion { kind: AssertionKind::Pure(claim), .. }) => match &claim.kind {
            ExprKind::Unfolding(access, body) if matches!(body.kind, ExprKind::Bool(true)) => {
                Some(access)
            }
            _ => None,
        },
        _ => None,
    }
}

/// The predicate of an instance.
pub fn family(resource: &Resource) -> Option<Family> {
    if let Resource::Predicate(id, _) = resource { Some(Family::Predicate(*id)) } else { None }
}

/// The receiver or the arguments. A wand has none that could be named.
pub fn arguments(resource: &Resource) -> &[Expr] {
    match resource {
        Resource::Field(receiver, _) => std::slice::from_ref(receiver),
        Resource::Predicate(_, args) => args,
        Resource::Wand(_) => &[],
    }
}

/// The variables that occur below a node.
pub fn variables(node: Node) -> Vec<VarId> {
    let mut found = Vec::new();
    node.walk(&mut |node| {
        if let Node::Expr(Expr { kind: ExprKind::Var(var), .. }) = node {
            found.push(*var);
        }
    });
    found
}

/// Whether an expression is made of operators and numbers only.
pub fn is_constant(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Op(_, operands) => operands.iter().all(is_constant),
        kind => matches!(kind, ExprKind::Number(_)),
    }
}

/// Whether an assertion has a permission in it.
pub fn is_spatial(assertion: &Assertion) -> bool {
    !matches!(assertion.kind, AssertionKind::Pure(_))
}

/// Offers each expression to a rule, outermost first. Where the rule has changed one and says so,
/// its parts are left alone. Triggers and wands are too.
pub struct Rewriter<'a>(pub &'a mut dyn FnMut(&mut Expr) -> bool);

impl Rewriter<'_> {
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

    pub fn resource(&mut self, resource: &mut Resource) {
        match resource {
            Resource::Field(receiver, _) => self.expr(receiver),
            Resource::Predicate(_, args) => self.exprs(args),
            Resource::Wand(_) => {}
        }
    }

    pub fn access(&mut self, access: &mut Access) {
        self.resource(&mut access.resource);
        self.expr(&mut access.amount);
    }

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
    pub vars: &'p [VarId],
    pub values: &'p [Expr],
}

/// An expression from under these bindings, the outermost first, as it reads outside them.
pub fn substitute(expr: &Expr, bindings: &[Binding]) -> Expr {
    let mut result = expr.clone();
    for binding in bindings.iter().rev() {
        let mut rule = |expr: &mut Expr| {
            let ExprKind::Var(var) = expr.kind else { return false };
            if let Some(index) = binding.vars.iter().position(|&bound| bound == var) {
                *expr = binding.values[index].clone();
            }
            true
        };
        Rewriter(&mut rule).expr(&mut result);
    }
    result
}

/// [`substitute`] in a resource's arguments.
pub fn substitute_in(resource: &Resource, bindings: &[Binding]) -> Resource {
    let mut result = resource.clone();
    Rewriter(&mut |expr| {
        *expr = substitute(expr, bindings);
        true
    })
    .resource(&mut result);
    result
}
