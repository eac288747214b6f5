//! Precedence: folds the flat list of an expression into a tree, with a stack and no recursion.

use super::{Builder, Built, Children, Pair, Rule, too_deep};
use crate::ast::*;
use crate::source::Span;
use crate::syntax::precedence::{Infix, Level};

/// An expression that has been built.
pub(super) struct Operand {
    pub expr: Expr,
    /// Its span with the parentheses around it.
    pub outer: Span,
    /// The number of levels in its tree.
    pub height: usize,
}

/// An operator that lacks only its last operand.
pub(super) enum Partial {
    Infix(Infix, Operand),
    Cond(Box<Expr>, Box<Expr>),
    Unary(UnaryOp),
    Annotated(Box<Annotation>),
    Quantifier { universal: bool, vars: Vec<Binding>, triggers: Vec<Trigger> },
    ForPerm(Vec<Binding>, Expr),
    Let(Ident, Expr),
    Ghost(fn(Box<Expr>, Box<Expr>) -> ExprKind, Box<Expr>),
}

/// An entry of the operator stack.
struct Pending {
    partial: Partial,
    first: Span,
    /// The greatest height of the operands that it has.
    height: usize,
    /// The loosest operator that its last operand may have without parentheses.
    takes: Level,
}

impl Builder<'_> {
    pub(super) fn expr(&mut self, pair: Pair) -> Built<Expr> {
        Ok(self.operand(pair)?.expr)
    }

    /// Builds a part of a larger node, and raises `height` to the part's.
    pub(super) fn part(&mut self, pair: Pair, height: &mut usize) -> Built<Expr> {
        let operand = self.operand(pair)?;
        *height = operand.height.max(*height);
        Ok(operand.expr)
    }

    /// Builds an `expr` or a `target`.
    pub(super) fn operand(&mut self, pair: Pair) -> Built<Operand> {
        self.depth += 1;
        if self.depth > self.max_depth {
            let span = self.span(&pair);
            return Err(too_deep(Span { end: span.start + 1, ..span }).into());
        }
        let mut children = Children::of(pair);
        let mut stack = Vec::new();
        let mut current = self.term(&mut children, &mut stack)?;
        while let Some(operator) = children.next() {
            // What is no infix operator is the `? … :` of a conditional.
            let infix = Infix::from_symbol(operator.as_str());
            let takes = infix.map_or(Level::Open, Infix::takes);
            // The operator continues a last operand only if that may be as loose as it is.
            let level = infix.map_or(Level::Open, Infix::binds);
            while let Some(pending) = stack.pop_if(|pending| pending.takes > level) {
                current = self.complete(pending, current)?;
            }
            let (first, mut height) = (current.outer, current.height);
            let partial = match infix {
                Some(infix) => Partial::Infix(infix, current),
                None => {
                    let then = self.part(Children::of(operator).required(), &mut height)?;
                    Partial::Cond(Box::new(current.expr), Box::new(then))
                }
            };
            stack.push(Pending { partial, first, height, takes });
            current = self.term(&mut children, &mut stack)?;
        }
        while let Some(pending) = stack.pop() {
            current = self.complete(pending, current)?;
        }
        self.depth -= 1;
        Ok(current)
    }

    /// Pushes the prefix operators that come next, and builds what follows with its suffixes.
    fn term(&mut self, children: &mut Children, stack: &mut Vec<Pending>) -> Built<Operand> {
        let mut pair = children.required();
        while is_prefix(pair.as_rule()) {
            let (first, mut height) = (self.span(&pair), 0);
            let partial = self.prefix(pair, &mut height)?;
            let tight = matches!(partial, Partial::Unary(_) | Partial::Annotated(_));
            let takes = if tight { Level::Prefix } else { Level::Open };
            stack.push(Pending { partial, first, height, takes });
            pair = children.required();
        }
        let mut current = self.primary(pair)?;
        // In `@reveal() f(x).g` the annotation belongs to the call.
        let annotates = |pending: &mut Pending| matches!(pending.partial, Partial::Annotated(_));
        while let Some(pending) = stack.pop_if(annotates) {
            current = self.complete(pending, current)?;
        }
        let is_suffix = |pair: &Pair| matches!(pair.as_rule(), Rule::name | Rule::subscript);
        while let Some(suffix) = children.0.next_if(is_suffix) {
            current = self.suffix(current, suffix)?;
        }
        Ok(current)
    }

    /// A node whose highest child has the height `below`.
    pub(super) fn node(&self, kind: ExprKind, span: Span, below: usize) -> Built<Operand> {
        if self.depth + below > self.max_depth {
            return Err(too_deep(Span { end: span.start + 1, ..span }).into());
        }
        Ok(Operand { expr: Expr { kind, span }, outer: span, height: below + 1 })
    }

    fn complete(&self, pending: Pending, last: Operand) -> Built<Operand> {
        let span = pending.first.to(last.outer);
        let mut below = pending.height.max(last.height);
        let body = last.expr;
        let kind = match pending.partial {
            Partial::Infix(infix, left) => {
                let height = left.height;
                let (kind, flattened) = join(infix, left, body);
                if flattened {
                    below = last.height.max(height - 1);
                }
                kind
            }
            Partial::Cond(condition, then) => ExprKind::Cond(condition, then, Box::new(body)),
            Partial::Unary(op) => ExprKind::Unary(op, Box::new(body)),
            Partial::Annotated(annotation) => ExprKind::Annotated(annotation, Box::new(body)),
            Partial::Quantifier { universal, vars, triggers } => {
                ExprKind::Quantifier(Box::new(Quantifier { universal, vars, triggers, body }))
            }
            Partial::ForPerm(vars, resource) => {
                ExprKind::ForPerm(Box::new(ForPerm { vars, resource, body }))
            }
            Partial::Let(name, value) => ExprKind::Let(Box::new(Let { name, value, body })),
            Partial::Ghost(make, access) => make(access, Box::new(body)),
        };
        self.node(kind, span, below)
    }
}

fn is_prefix(rule: Rule) -> bool {
    use Rule::*;
    matches!(rule, sign | quantifier | ghost_in | let_in | forperm | annotation)
}

/// `left infix right`, and whether `right` has extended a chain that `left` already was.
fn join(infix: Infix, left: Operand, right: Expr) -> (ExprKind, bool) {
    let span = left.expr.span;
    let bare = left.outer == span;
    let compares = |op| Infix::Binary(op).binds() == Level::Comparison;
    let extended = match (infix, left.expr.kind) {
        (Infix::And, ExprKind::And(mut all)) if bare => {
            all.push(right);
            ExprKind::And(all)
        }
        (Infix::Or, ExprKind::Or(mut all)) if bare => {
            all.push(right);
            ExprKind::Or(all)
        }
        (Infix::Binary(op), ExprKind::Chain(first, mut rest)) if bare && compares(op) => {
            rest.push((op, right));
            ExprKind::Chain(first, rest)
        }
        (Infix::Binary(op), ExprKind::Binary(before, first, middle))
            if bare && compares(op) && compares(before) =>
        {
            ExprKind::Chain(first, vec![(before, *middle), (op, right)])
        }
        (_, kind) => {
            let left = Expr { kind, span };
            let kind = match infix {
                Infix::And => ExprKind::And(vec![left, right]),
                Infix::Or => ExprKind::Or(vec![left, right]),
                Infix::Binary(op) => ExprKind::Binary(op, Box::new(left), Box::new(right)),
            };
            return (kind, false);
        }
    };
    (extended, true)
}
