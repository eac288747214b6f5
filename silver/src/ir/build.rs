//! Constructors for nodes that stand in no file, such as those that inference proposes. They have
//! the default span, and it is for the caller to see that they are well-typed.

use num_bigint::BigInt;

use super::*;

impl Expr {
    /// An expression of this form and type.
    pub fn new(kind: ExprKind, ty: Type) -> Expr {
        Expr { kind, ty, span: Span::default() }
    }

    /// A variable of `program`.
    pub fn var(program: &Program, var: VarId) -> Expr {
        Expr::new(ExprKind::Var(var), program[var].ty.clone())
    }

    /// `null`.
    pub fn null() -> Expr {
        Expr::new(ExprKind::Null, Type::Ref)
    }

    /// `true` or `false`.
    pub fn boolean(truth: bool) -> Expr {
        Expr::new(ExprKind::Bool(truth), Type::Bool)
    }

    /// An integer literal.
    pub fn integer(value: impl Into<BigInt>) -> Expr {
        Expr::new(ExprKind::Number(value.into()), Type::Int)
    }

    /// `write`.
    pub fn write() -> Expr {
        Expr::amount(1, 1)
    }

    /// `wildcard`.
    pub fn wildcard() -> Expr {
        Expr::new(ExprKind::Wildcard, Type::Perm)
    }

    /// `none`, `write` or a fraction.
    pub fn amount(numerator: i64, denominator: i64) -> Expr {
        let parts = vec![Expr::integer(numerator), Expr::integer(denominator)];
        let kind = match (numerator, denominator) {
            (0 | 1, 1) => ExprKind::Number(numerator.into()),
            _ => ExprKind::Op(Op::Fraction, parts),
        };
        Expr::new(kind, Type::Perm)
    }

    /// An operation whose value is a truth value.
    pub fn condition(op: Op, operands: Vec<Expr>) -> Expr {
        Expr::new(ExprKind::Op(op, operands), Type::Bool)
    }

    /// The sum, difference or product of two values of one type. A factor 1 is left out.
    pub fn arithmetic(self, op: Op, right: Expr) -> Expr {
        let is_one = |it: &Expr| matches!(&it.kind, ExprKind::Number(n) if *n == BigInt::from(1));
        match (op, self.ty.clone()) {
            (Op::Mul, _) if is_one(&self) => right,
            (Op::Mul, _) if is_one(&right) => self,
            (_, ty) => Expr::new(ExprKind::Op(op, vec![self, right]), ty),
        }
    }

    /// The conjunction of any number of conditions.
    pub fn all(conditions: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::junction(Op::And, conditions.into_iter().collect())
    }

    /// The disjunction of any number of conditions.
    pub fn any(conditions: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::junction(Op::Or, conditions.into_iter().collect())
    }

    fn junction(op: Op, mut parts: Vec<Expr>) -> Expr {
        match parts.len() {
            0 => Expr::boolean(op == Op::And),
            1 => parts.remove(0),
            _ => Expr::condition(op, parts),
        }
    }

    /// The negation of a condition, inside the comparison if it is one.
    pub fn negated(&self) -> Expr {
        let (opposite, operands) = match &self.kind {
            ExprKind::Op(Op::Not, operands) => return operands[0].clone(),
            ExprKind::Op(Op::Eq, sides) => (Op::Ne, sides.clone()),
            ExprKind::Op(Op::Ne, sides) => (Op::Eq, sides.clone()),
            ExprKind::Op(Op::Lt, sides) => (Op::Ge, sides.clone()),
            ExprKind::Op(Op::Le, sides) => (Op::Gt, sides.clone()),
            ExprKind::Op(Op::Gt, sides) => (Op::Le, sides.clone()),
            ExprKind::Op(Op::Ge, sides) => (Op::Lt, sides.clone()),
            _ => (Op::Not, vec![self.clone()]),
        };
        Expr::condition(opposite, operands)
    }

    /// `unfolding a in unfolding b in … self`, which keeps the span of `self`.
    pub fn unfolding(self, instances: &[&Access]) -> Expr {
        instances.iter().rev().fold(self, |body, &instance| {
            let (ty, span) = (body.ty.clone(), body.span);
            Expr { kind: ExprKind::Unfolding(Box::new(instance.clone()), Box::new(body)), ty, span }
        })
    }
}

impl Access {
    /// `acc(resource, amount)`.
    pub fn new(resource: Resource, amount: Expr) -> Access {
        Access { resource, amount, resource_span: Span::default(), span: Span::default() }
    }
}

impl From<Expr> for Assertion {
    fn from(fact: Expr) -> Assertion {
        Assertion { span: fact.span, kind: AssertionKind::Pure(fact) }
    }
}

impl From<StmtKind> for Stmt {
    fn from(kind: StmtKind) -> Stmt {
        Stmt { kind, span: Span::default() }
    }
}
