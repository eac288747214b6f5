//! Says things with the user's macros: `access(a)` instead of the quantifier that it stands for.

use rustc_hash::FxHashMap;
use silver::ast::visit::{Visitor, walk_expr};
use silver::ast::{self, BinaryOp, Expr, ExprKind, MacroBody, MemberKind};
use silver::source::{FileId, Span};

use crate::Draft;

/// The expression macros of a program, outside its methods.
pub struct Macros(Vec<(ast::Ident, Vec<ast::Ident>, Expr)>);

impl Macros {
    pub fn of(draft: &Draft) -> Macros {
        let mut found = Vec::new();
        for (id, file) in (0..).zip(draft.sources().files()) {
            if !file.text.contains("define") {
                continue;
            }
            for member in silver::syntax::parse(FileId(id), &file.text).0.members {
                // A macro for a literal or a single operator would fit too much by accident.
                if let MemberKind::Macro(ast::Macro { name, params: Some(params), body }) =
                    member.kind
                    && let MacroBody::Expr(body) = body
                    && split(&body).1.iter().any(|child| !split(child).1.is_empty())
                {
                    found.push((name, params, body));
                }
            }
        }
        Macros(found)
    }

    /// Replaces what a macro expands to by its use. Triggers are not compared.
    pub fn abbreviate(&self, expr: &mut Expr) {
        Abbreviator(self).expr(expr);
    }
}

struct Abbreviator<'a>(&'a Macros);

impl Visitor for Abbreviator<'_> {
    fn expr(&mut self, expr: &mut Expr) {
        walk_expr(self, expr);
        for (name, params, body) in &self.0.0 {
            let mut fit = Fit { params, values: FxHashMap::default(), bound: Vec::new() };
            if fit.fits(body, expr)
                && let Some(args) = params.iter().map(|it| fit.values.remove(&*it.name)).collect()
            {
                expr.kind = ExprKind::Call(name.clone(), args);
                return;
            }
        }
    }
}

/// A comparison of a macro's body with an expression.
struct Fit<'a> {
    params: &'a [ast::Ident],
    values: FxHashMap<String, Expr>,
    /// The names of bound variables, in the body and in the expression.
    bound: Vec<(String, String)>,
}

impl Fit<'_> {
    fn fits(&mut self, body: &Expr, expr: &Expr) -> bool {
        match (&body.kind, &expr.kind) {
            (ExprKind::Var(name), _) if self.params.iter().any(|it| it.name == name.name) => {
                let known = self.values.entry(name.name.to_string()).or_insert(expr.clone());
                known.to_string() == expr.to_string()
                    && !self.bound.iter().any(|(_, bound)| mentions(expr, bound))
            }
            (ExprKind::Var(name), _)
                if let Some((_, other)) = self.bound.iter().find(|it| it.0 == *name.name) =>
            {
                *other == expr.to_string()
            }
            (ExprKind::Quantifier(own), ExprKind::Quantifier(other)) => {
                let types = |it: &ast::Quantifier| -> Vec<String> {
                    it.vars.iter().map(|var| var.ty.to_string()).collect()
                };
                let names = own.vars.iter().zip(&other.vars);
                self.bound
                    .extend(names.map(|(a, b)| (a.name.name.to_string(), b.name.name.to_string())));
                (own.universal, types(own)) == (other.universal, types(other))
                    && self.fits(&own.body, &other.body)
            }
            _ => {
                let (own, other) = (split(body), split(expr));
                own.0 == other.0 && own.1.iter().zip(&other.1).all(|(a, b)| self.fits(a, b))
            }
        }
    }
}

fn mentions(expr: &Expr, name: &str) -> bool {
    matches!(&expr.kind, ExprKind::Var(var) if &*var.name == name)
        || split(expr).1.iter().any(|child| mentions(child, name))
}

/// The conjuncts of an expression, with those of chained comparisons.
fn conjuncts(expr: &Expr) -> Vec<Expr> {
    match &expr.kind {
        ExprKind::And(parts) => parts.iter().flat_map(conjuncts).collect(),
        ExprKind::Chain(first, rest) => {
            let lefts = [&**first].into_iter().chain(rest.iter().map(|(_, operand)| operand));
            let link = |(left, (op, right)): (&Expr, &(BinaryOp, Expr))| Expr {
                kind: ExprKind::Binary(*op, Box::new(left.clone()), Box::new(right.clone())),
                span: expr.span,
            };
            lefts.zip(rest).map(link).collect()
        }
        _ => vec![expr.clone()],
    }
}

/// The text of the outermost node with holes for its children, and the children.
fn split(expr: &Expr) -> (String, Vec<Expr>) {
    struct Hollow(Vec<Expr>);
    impl Visitor for Hollow {
        fn expr(&mut self, child: &mut Expr) {
            let hole = Expr { kind: ExprKind::Null, span: Span::default() };
            self.0.push(std::mem::replace(child, hole));
        }
    }
    let (mut node, mut children) = (expr.clone(), Hollow(Vec::new()));
    match &mut node.kind {
        ExprKind::And(_) | ExprKind::Chain(..) => node.kind = ExprKind::And(conjuncts(expr)),
        ExprKind::Acc(_, amount) => drop(amount.take_if(|it| it.kind == ExprKind::Write)),
        _ => {}
    }
    walk_expr(&mut children, &mut node);
    (node.to_string(), children.0)
}
