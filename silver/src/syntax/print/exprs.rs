//! Expressions and types, with parentheses only where they are needed or help the reader.

use std::fmt;

use num_bigint::Sign;

use super::Writer;
use crate::ast::*;
use crate::syntax::precedence::{Infix, Level};

fn level(expr: &Expr) -> Level {
    use ExprKind::*;
    match &expr.kind {
        // A wand's right side reaches as far as a binder's body does.
        Cond(..)
        | Let(_)
        | Quantifier(_)
        | ForPerm(_)
        | Unfolding(..)
        | Applying(..)
        | Asserting(..)
        | Binary(BinaryOp::Wand, ..) => Level::Open,
        Binary(op, ..) => Infix::Binary(*op).binds(),
        And(_) => Level::And,
        Or(_) => Level::Or,
        Chain(..) => Level::Comparison,
        Unary(UnaryOp::Not | UnaryOp::Neg | UnaryOp::Plus, _) | Annotated(..) => Level::Prefix,
        Int(value) if value.sign() == Sign::Minus => Level::Prefix,
        Field(..) | Index(..) | Update(..) | Slice(..) => Level::Suffix,
        _ => Level::Primary,
    }
}

/// The loosest levels that the operands of `op` may have without parentheses.
fn operand_levels(op: BinaryOp) -> (Level, Level) {
    let infix = Infix::Binary(op);
    match infix.binds() {
        Level::Iff => (Level::Implies, infix.takes()),
        Level::Implies | Level::Wand => (Level::Or, infix.takes()),
        // The parser could do without those in `(a < b) == c`, but a reader could not.
        Level::Equality | Level::Comparison => (Level::Sum, Level::Sum),
        groups_to_the_left => (groups_to_the_left, infix.takes()),
    }
}

impl Expr {
    /// The text, in parentheses if it could not stand beside `==` without them.
    pub fn as_operand(&self) -> String {
        if level(self) >= Level::Sum { self.to_string() } else { format!("({self})") }
    }
}

fn keyword(collection: Collection) -> &'static str {
    match collection {
        Collection::Seq => "Seq",
        Collection::Set => "Set",
        Collection::Multiset => "Multiset",
    }
}

impl Writer<'_, '_> {
    pub(super) fn ty(&mut self, ty: &Type) -> fmt::Result {
        match &ty.kind {
            TypeKind::Int => self.put("Int"),
            TypeKind::Bool => self.put("Bool"),
            TypeKind::Perm => self.put("Perm"),
            TypeKind::Ref => self.put("Ref"),
            TypeKind::Collection(kind, element) => self.applied(keyword(*kind), [&**element]),
            TypeKind::Map(types) => self.applied("Map", [&types.0, &types.1]),
            TypeKind::Named(name, args) => self.applied(&name.name, args),
        }
    }

    /// `head[args]`, or `head` if there are none.
    fn applied<'t>(&mut self, head: &str, args: impl IntoIterator<Item = &'t Type>) -> fmt::Result {
        self.put(head)?;
        let mut args = args.into_iter().peekable();
        if args.peek().is_some() { self.list("[", args, "]", Self::ty) } else { Ok(()) }
    }

    pub(super) fn after(&mut self, before: &str, expr: &Expr) -> fmt::Result {
        self.put(before)?;
        self.expr(expr)
    }

    /// Writes `expr` where nothing looser than `needed` may stand.
    pub(super) fn at(&mut self, needed: Level, expr: &Expr) -> fmt::Result {
        if level(expr) >= needed { self.expr(expr) } else { self.enclosed("(", expr, ")") }
    }

    fn enclosed(&mut self, open: &str, expr: &Expr, close: &str) -> fmt::Result {
        self.after(open, expr)?;
        self.put(close)
    }

    fn infix(&mut self, symbol: &str, needed: Level, right: &Expr) -> fmt::Result {
        [" ", symbol, " "].into_iter().try_for_each(|part| self.put(part))?;
        self.at(needed, right)
    }

    fn joined(&mut self, symbol: &str, infix: Infix, all: &[Expr]) -> fmt::Result {
        let Some((first, rest)) = all.split_first() else {
            return self.put(if infix == Infix::And { "true" } else { "false" });
        };
        self.at(infix.takes(), first)?;
        rest.iter().try_for_each(|next| self.infix(symbol, infix.takes(), next))
    }

    fn bar(&mut self) -> fmt::Result {
        self.put(if self.after_bar { " |" } else { "|" })?;
        self.after_bar = true;
        Ok(())
    }

    pub(super) fn expr(&mut self, expr: &Expr) -> fmt::Result {
        use ExprKind::*;
        match &expr.kind {
            Bool(value) => self.put(if *value { "true" } else { "false" }),
            Int(value) => self.put(&value.to_string()),
            Null => self.put("null"),
            Result => self.put("result"),
            Write => self.put("write"),
            NoPerm => self.put("none"),
            Wildcard => self.put("wildcard"),
            Epsilon => self.put("epsilon"),
            Var(name) => self.ident(name),
            Call(name, args) | PredicateInstance(name, args) => {
                self.named(if matches!(expr.kind, Call(..)) { "" } else { "#" }, name)?;
                self.list("(", args, ")", Self::expr)
            }
            Unary(op, operand) => self.unary(*op, operand),
            Binary(BinaryOp::Div, left, right)
                if matches!((&left.kind, &right.kind), (Int(_), Int(_))) =>
            {
                self.expr(left)?;
                self.after("/", right)
            }
            Binary(op, left, right) => {
                let levels = operand_levels(*op);
                self.at(levels.0, left)?;
                self.infix(op.symbol(), levels.1, right)
            }
            And(all) => self.joined("&&", Infix::And, all),
            Or(all) => self.joined("||", Infix::Or, all),
            Chain(first, rest) => {
                self.at(Level::Sum, first)?;
                rest.iter().try_for_each(|(op, next)| self.infix(op.symbol(), Level::Sum, next))
            }
            Cond(condition, then, otherwise) => {
                self.at(Level::Or, condition)?;
                self.infix("?", Level::Open, then)?;
                self.infix(":", Level::Open, otherwise)
            }
            Field(base, _) | Index(base, _) | Update(base, ..) | Slice(base, ..) => {
                self.at(Level::Suffix, base)?;
                self.suffix(&expr.kind)
            }
            Let(it) => {
                self.named("let ", &it.name)?;
                self.enclosed(" == (", &it.value, ") in ")?;
                self.expr(&it.body)
            }
            Quantifier(it) => {
                self.bindings(if it.universal { "forall " } else { "exists " }, &it.vars, " :: ")?;
                it.triggers
                    .iter()
                    .try_for_each(|it| self.list("{ ", &it.terms, " } ", Self::expr))?;
                self.expr(&it.body)
            }
            ForPerm(it) => {
                self.bindings("forperm ", &it.vars, " ")?;
                self.enclosed("[", &it.resource, "] :: ")?;
                self.expr(&it.body)
            }
            Unfolding(access, body) => {
                self.put("unfolding ")?;
                self.at(Level::Primary, access)?;
                self.after(" in ", body)
            }
            Applying(wand, body) => {
                self.enclosed("applying (", wand, ") in ")?;
                self.expr(body)
            }
            Asserting(assertion, body) => {
                self.enclosed("asserting (", assertion, ") in ")?;
                self.expr(body)
            }
            Annotated(annotation, inner) => {
                self.annotation(annotation)?;
                self.put(" ")?;
                let stacked = matches!(inner.kind, Annotated(..));
                self.at(if stacked { Level::Prefix } else { Level::Primary }, inner)
            }
            Range(from, to) => {
                self.after("[", from)?;
                self.enclosed("..", to, ")")
            }
            Collection(kind, element, all) => {
                self.applied(keyword(*kind), element.as_deref())?;
                self.list("(", all, ")", Self::expr)
            }
            Map(types, entries) => {
                self.applied("Map", types.iter().flat_map(|types| [&types.0, &types.1]))?;
                self.list("(", entries, ")", |this, (key, value)| {
                    this.expr(key)?;
                    this.after(" := ", value)
                })
            }
            Ascription(inner, ty) => {
                self.after("(", inner)?;
                self.list(": ", [&**ty], ")", Self::ty)
            }
            Old(None, inner) => self.enclosed("old(", inner, ")"),
            Old(Some(label), inner) => {
                self.named("old[", label)?;
                self.enclosed("](", inner, ")")
            }
            Acc(location, amount) => self.list(
                "acc(",
                [&**location].into_iter().chain(amount.as_deref()),
                ")",
                Self::expr,
            ),
            Perm(resource) => self.enclosed("perm(", resource, ")"),
            InhaleExhale(inhaled, exhaled) => {
                self.list("[", [&**inhaled, exhaled], "]", Self::expr)
            }
        }
    }

    fn unary(&mut self, op: UnaryOp, operand: &Expr) -> fmt::Result {
        let sign = match op {
            UnaryOp::Not => "!",
            UnaryOp::Neg => "-",
            UnaryOp::Plus => "+",
            UnaryOp::Keys => return self.enclosed("domain(", operand, ")"),
            UnaryOp::Values => return self.enclosed("range(", operand, ")"),
            UnaryOp::Size => {
                self.bar()?;
                self.expr(operand)?;
                return self.bar();
            }
        };
        self.put(sign)?;
        self.at(Level::Suffix, operand)
    }

    fn suffix(&mut self, kind: &ExprKind) -> fmt::Result {
        match kind {
            ExprKind::Field(_, name) => self.named(".", name),
            ExprKind::Index(_, index) => self.enclosed("[", index, "]"),
            ExprKind::Update(_, index, value) => {
                self.after("[", index)?;
                self.enclosed(" := ", value, "]")
            }
            ExprKind::Slice(_, from, to) => {
                self.put("[")?;
                from.iter().try_for_each(|from| self.expr(from))?;
                self.put("..")?;
                to.iter().try_for_each(|to| self.expr(to))?;
                self.put("]")
            }
            _ => Ok(()),
        }
    }
}
