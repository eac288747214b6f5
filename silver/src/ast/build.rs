//! Short ways to make nodes that were not parsed, in order to print them. They have no place.

use num_bigint::BigInt;

use super::visit::Visitor;
use super::*;

impl Ident {
    /// A name that stands in no file.
    pub fn unplaced(name: &str) -> Ident {
        Ident::new(name, Span::default())
    }
}

impl From<TypeKind> for Type {
    fn from(kind: TypeKind) -> Type {
        Type { kind, span: Span::default() }
    }
}

impl From<StmtKind> for Stmt {
    fn from(kind: StmtKind) -> Stmt {
        Stmt { kind, span: Span::default() }
    }
}

impl From<ExprKind> for Expr {
    fn from(kind: ExprKind) -> Expr {
        Expr { kind, span: Span::default() }
    }
}

impl Expr {
    /// A variable. The printer writes `name` as it is and never in parentheses, so a message may
    /// also use this for a placeholder such as `…`.
    pub fn name(name: &str) -> Expr {
        ExprKind::Var(Ident::unplaced(name)).into()
    }

    /// An integer literal.
    pub fn int(value: impl Into<BigInt>) -> Expr {
        ExprKind::Int(value.into()).into()
    }

    /// A permission amount: `none`, `write`, or a fraction such as `1/2` or `2/1`.
    pub fn amount(numerator: impl Into<BigInt>, denominator: impl Into<BigInt>) -> Expr {
        match (numerator.into(), denominator.into()) {
            (numerator, _) if numerator == BigInt::ZERO => ExprKind::NoPerm.into(),
            (numerator, denominator) if numerator == denominator => ExprKind::Write.into(),
            (numerator, denominator) => {
                Expr::int(numerator).binary(BinaryOp::Div, Expr::int(denominator))
            }
        }
    }

    /// `name(args)`.
    pub fn call(name: &str, args: impl IntoIterator<Item = Expr>) -> Expr {
        ExprKind::Call(Ident::unplaced(name), args.into_iter().collect()).into()
    }

    /// `self.name`.
    pub fn field(self, name: &str) -> Expr {
        ExprKind::Field(Box::new(self), Ident::unplaced(name)).into()
    }

    /// An operator applied to `self`.
    pub fn unary(self, op: UnaryOp) -> Expr {
        ExprKind::Unary(op, Box::new(self)).into()
    }

    /// `self op right`.
    pub fn binary(self, op: BinaryOp, right: Expr) -> Expr {
        ExprKind::Binary(op, Box::new(self), Box::new(right)).into()
    }

    /// `self ? then : otherwise`.
    pub fn choose(self, then: Expr, otherwise: Expr) -> Expr {
        ExprKind::Cond(Box::new(self), Box::new(then), Box::new(otherwise)).into()
    }

    /// `old(self)` or `old[label](self)`.
    pub fn old(self, label: Option<&str>) -> Expr {
        ExprKind::Old(label.map(Ident::unplaced), Box::new(self)).into()
    }

    /// `conditions ==> self`, or `self` alone if there are none, or only `true`.
    pub fn given(self, conditions: impl IntoIterator<Item = Expr>) -> Expr {
        match Expr::all(conditions) {
            Expr { kind: ExprKind::Bool(true), .. } => self,
            condition => condition.binary(BinaryOp::Implies, self),
        }
    }

    /// The conjunction of any number of parts. Parts that are conjunctions are spliced in.
    pub fn all(parts: impl IntoIterator<Item = Expr>) -> Expr {
        let spliced = parts.into_iter().flat_map(|part| match part.kind {
            ExprKind::And(inner) => inner,
            _ => vec![part],
        });
        Expr::junction(spliced.collect(), ExprKind::And, true)
    }

    /// The disjunction of any number of parts. Parts that are disjunctions are spliced in.
    pub fn any(parts: impl IntoIterator<Item = Expr>) -> Expr {
        let spliced = parts.into_iter().flat_map(|part| match part.kind {
            ExprKind::Or(inner) => inner,
            _ => vec![part],
        });
        Expr::junction(spliced.collect(), ExprKind::Or, false)
    }

    fn junction(mut parts: Vec<Expr>, join: fn(Vec<Expr>) -> ExprKind, if_empty: bool) -> Expr {
        match parts.len() {
            0 => ExprKind::Bool(if_empty).into(),
            1 => parts.remove(0),
            _ => join(parts).into(),
        }
    }

    /// `a + b - c …`, from each summand and whether it is subtracted. The empty sum is `0`.
    pub fn sum(summands: impl IntoIterator<Item = (bool, Expr)>) -> Expr {
        let add = |sum: Option<Expr>, (is_subtracted, next): (bool, Expr)| match sum {
            None if is_subtracted => Some(next.negated()),
            None => Some(next),
            Some(sum) if is_subtracted => Some(sum.binary(BinaryOp::Sub, next)),
            Some(sum) => Some(sum.binary(BinaryOp::Add, next)),
        };
        summands.into_iter().fold(None, add).unwrap_or_else(|| Expr::int(0))
    }

    /// `-self`. The sign of a product goes to its first factor, which saves parentheses.
    fn negated(self) -> Expr {
        match self.kind {
            ExprKind::Binary(BinaryOp::Mul, left, right) => {
                left.negated().binary(BinaryOp::Mul, *right)
            }
            _ => self.unary(UnaryOp::Neg),
        }
    }

    /// `amount` of the location, predicate instance or wand `self`, in the shortest form:
    /// `acc(x.f)`, `P(x)`, or `acc(…, amount)`.
    pub fn access(self, amount: Expr) -> Expr {
        match (&self.kind, &amount.kind) {
            (ExprKind::Field(..), ExprKind::Write) => ExprKind::Acc(Box::new(self), None).into(),
            (_, ExprKind::Write) => self,
            _ => ExprKind::Acc(Box::new(self), Some(Box::new(amount))).into(),
        }
    }

    /// `forall vars :: { trigger } … self`, or `self` alone if there are no variables.
    pub fn forall(self, vars: Vec<Binding>, triggers: Vec<Vec<Expr>>) -> Expr {
        self.quantified(true, vars, triggers)
    }

    /// Likewise for `exists`.
    pub fn exists(self, vars: Vec<Binding>, triggers: Vec<Vec<Expr>>) -> Expr {
        self.quantified(false, vars, triggers)
    }

    fn quantified(self, universal: bool, vars: Vec<Binding>, triggers: Vec<Vec<Expr>>) -> Expr {
        if vars.is_empty() {
            return self;
        }
        let trigger = |terms| Trigger { terms, span: Span::default() };
        let triggers = triggers.into_iter().map(trigger).collect();
        ExprKind::Quantifier(Box::new(Quantifier { universal, vars, triggers, body: self })).into()
    }

    /// This expression, if all its names are ones that a program may use. The checker gives its
    /// own functions names that no program can.
    pub fn writable(mut self) -> Option<Expr> {
        struct AllNames(bool);
        impl Visitor for AllNames {
            fn ident(&mut self, ident: &mut Ident) {
                self.0 &= crate::syntax::is_name(&ident.name) || &*ident.name == "lhs";
            }
        }
        let mut all_names = AllNames(true);
        all_names.expr(&mut self);
        all_names.0.then_some(self)
    }
}
