//! Puts the user's macros back into inferred text: `access(a)` in place of its quantifier.

use rustc_hash::FxHashMap;
use silver::ast::visit::{Visitor, walk_expr};
use silver::ast::{self, BinaryOp, Expr, ExprKind, MacroBody, MemberKind};
use silver::source::{FileId, Span};

use crate::Draft;

/// `define name(params) body`.
struct Definition {
    name: ast::Ident,
    params: Vec<ast::Ident>,
    body: Expr,
}

/// The expression macros at the top level of a program and its imports. The default has none.
#[derive(Default)]
pub struct Macros(Vec<Definition>);

impl Macros {
    pub fn of(draft: &Draft) -> Macros {
        let files = (0..).map(FileId).zip(draft.sources().files());
        let files = files.filter(|(_, file)| file.text.contains("define"));
        let members = files.flat_map(|(id, file)| silver::syntax::parse(id, &file.text).0.members);
        let definitions = members.filter_map(|member| match member.kind {
            MemberKind::Macro(ast::Macro { name, params, body: MacroBody::Expr(body) }) => {
                Some(Definition { name, params: params?, body })
            }
            _ => None,
        });
        // A macro for a literal or a single operator would fit too much by accident.
        let is_nested = |it: &Expr| split(it).1.iter().any(|child| !split(child).1.is_empty());
        Macros(definitions.filter(|it| is_nested(&it.body)).collect())
    }

    /// Replaces each part that a macro expands to by a use of that macro.
    ///
    /// Triggers and the names of bound variables are not compared. `a <= b < c` is the same as
    /// `a <= b && b < c`, and `acc(x.f)` as `acc(x.f, write)`.
    pub fn refold(&self, expr: &mut Expr) {
        Refolder(self).expr(expr);
    }

    /// The use of a macro that expands to the whole expression, if there is one.
    fn use_for(&self, expr: &Expr) -> Option<ExprKind> {
        self.0.iter().find_map(|Definition { name, params, body }| {
            let mut fit = Fit { params, values: FxHashMap::default(), bound: Vec::new() };
            fit.fits(body, expr).then_some(())?;
            let args = params.iter().map(|it| fit.values.remove(&*it.name));
            Some(ExprKind::Call(name.clone(), args.collect::<Option<_>>()?))
        })
    }
}

struct Refolder<'a>(&'a Macros);

impl Visitor for Refolder<'_> {
    fn expr(&mut self, expr: &mut Expr) {
        // A macro's body may spell out what a smaller macro stands for, or it may use that macro.
        if let Some(call) = self.0.use_for(expr) {
            expr.kind = call;
            return walk_expr(self, expr);
        }
        walk_expr(self, expr);
        if let Some(call) = self.0.use_for(expr) {
            expr.kind = call;
        }
    }
}

/// A comparison of a macro's body with an expression.
struct Fit<'a> {
    params: &'a [ast::Ident],
    /// The part of the expression that each parameter stands for.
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
        ExprKind::Acc(_, amount @ None) => {
            *amount = Some(Box::new(Expr { kind: ExprKind::Write, span: expr.span }));
        }
        _ => {}
    }
    walk_expr(&mut children, &mut node);
    (node.to_string(), children.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draft::tests::draft;

    const MACROS: &str = "
        define at(a, i) slot(a, i).val
        define cells(a, lo, hi, p) forall i: Int :: lo <= i < hi ==> acc(slot(a, i).val, p)
        define zeros(a, n) forall i: Int :: 0 <= i && i < n ==> at(a, i) == 0
        define above(x) forall i: Int :: i < x + 1
        define less(x, y) x < y";

    fn refolded(text: &str) -> String {
        let members = silver::syntax::parse(FileId(0), &format!("define it {text}")).0.members;
        let MemberKind::Macro(it) = &members[0].kind else { panic!("no macro") };
        let MacroBody::Expr(mut expr) = it.body.clone() else { panic!("no expression") };
        Macros::of(&draft(MACROS)).refold(&mut expr);
        expr.to_string()
    }

    #[test]
    fn a_body_fits_whether_or_not_it_uses_smaller_macros() {
        let cells = "forall k: Int :: { slot(b, k) } 1 <= k && k < n ==> acc(slot(b, k).val)";
        assert_eq!(refolded(cells), "cells(b, 1, n, write)");
        let zeros = "forall k: Int :: 0 <= k < slot(c, 0).val ==> slot(b, k).val == 0";
        assert_eq!(refolded(zeros), "zeros(b, at(c, 0))");
    }

    #[test]
    fn no_argument_takes_a_bound_variable_out_of_its_scope() {
        assert_eq!(refolded("forall k: Int :: k < n + 1"), "above(n)");
        assert_eq!(refolded("forall k: Int :: k < k + 1"), "forall k: Int :: k < k + 1");
    }
}
