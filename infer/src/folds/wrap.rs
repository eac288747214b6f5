//! Supplies a permission that is only read with `unfolding … in`, around a part of the goal.

use silver::ir::*;
use silver::source::Span;
use symbex::Scene;

use super::entail::Solution;
use super::lack::{Goal, Lack};
use super::planner::{Planned, Planner};

use super::unfold::Evidence;

/// `head in`, before the expression at a span.
#[derive(Clone)]
pub struct Wrap<'p> {
    pub span: Span,
    /// `unfolding …` or `asserting (…)`.
    pub head: String,
    /// What it unfolds, if it is the former.
    pub instance: Option<&'p Access>,
}

impl PartialEq for Wrap<'_> {
    fn eq(&self, other: &Self) -> bool {
        (self.span, &self.head) == (other.span, &other.head)
    }
}

impl<'p> Planner<'_, 'p> {
    /// Puts an `unfolding` around the widest expression in which it does no harm. Says whether
    /// there is one.
    pub fn wrap(&mut self, solution: &mut Solution<'p>, lack: &Lack<'p>) -> Planned<bool> {
        let Some(innermost) = lack.context.enclosing.last() else { return Ok(false) };
        self.pass.bound = innermost.bound.clone();
        let wrap = self.find_wrap(&innermost.scene.knowing(&lack.scene), lack);
        self.pass.bound.clear();
        let Some(wrap @ Wrap { span, instance: Some(instance), .. }) = wrap? else {
            return Ok(false);
        };
        if solution.wraps.contains(&wrap) || self.pass.plan.wraps.contains(&wrap) {
            return Ok(false);
        }
        self.note_unfolding(instance);
        solution.goal = self.with_wrap(solution.goal, span, instance);
        solution.wraps.push(wrap);
        Ok(true)
    }

    fn find_wrap(&mut self, scene: &Scene, lack: &Lack<'p>) -> Planned<Option<Wrap<'p>>> {
        let mut chain = None;
        for evidence in Evidence::ALL {
            if chain.is_none() {
                chain = self.find_chain(scene, lack, evidence)?;
            }
        }
        let Some(&access) = chain.iter().flatten().next() else { return Ok(None) };
        let location = self.locate(scene, &access.resource)?;
        for around in &lack.context.enclosing {
            self.pass.bound = around.bound.clone();
            let empty = self.keep_expr(Expr::boolean(true).unfolding(&[access]));
            let wrapped = Goal::Value(self.keep_expr(around.expr.clone().unfolding(&[access])));
            // The expression may need the folded instance too, as the argument of a function.
            if self.can_name(&around.scene, access)?
                && self.is_usable(&around.scene, empty)?
                && self.offline(|it| it.lack_at(Some(&location), &around.scene, wrapped))?.is_none()
            {
                let head = format!("unfolding {}", self.printer().access(access));
                return Ok(Some(Wrap { span: around.expr.span, head, instance: Some(access) }));
            }
        }
        Ok(None)
    }

    /// The goal as it reads with the planned `unfolding`s in it.
    pub fn wrapped(&self, goal: Goal<'p>) -> Goal<'p> {
        let whole = goal.span();
        let inside = self.pass.plan.wraps.iter().filter(|wrap| whole.overlaps(wrap.span));
        inside.fold(goal, |goal, wrap| {
            wrap.instance.map_or(goal, |it| self.with_wrap(goal, wrap.span, it))
        })
    }

    /// The goal with an `unfolding` around the expression at `span`, inside those it has there.
    fn with_wrap(&self, goal: Goal<'p>, span: Span, instance: &Access) -> Goal<'p> {
        let mut rule = |mut expr: &mut Expr| {
            if expr.span != span {
                return false;
            }
            while is_inferred(expr) {
                let ExprKind::Unfolding(_, body) = &mut expr.kind else { return true };
                expr = body;
            }
            *expr = expr.clone().unfolding(&[instance]);
            true
        };
        let (mut rewriter, arenas) = (Rewriter(&mut rule), self.pass.arenas);
        match goal {
            Goal::Statements(stmts) => {
                let stmts = arenas.stmts.alloc_extend(stmts.iter().cloned());
                stmts.iter_mut().for_each(|stmt| rewriter.stmt(stmt));
                Goal::Statements(stmts)
            }
            Goal::Inhale(clauses) | Goal::Exhale(clauses) => {
                let clauses = arenas.assertions.alloc_extend(clauses.iter().cloned());
                clauses.iter_mut().for_each(|clause| rewriter.assertion(clause));
                if let Goal::Inhale(_) = goal {
                    Goal::Inhale(clauses)
                } else {
                    Goal::Exhale(clauses)
                }
            }
            Goal::Value(expr) => {
                let expr = arenas.exprs.alloc(expr.clone());
                rewriter.expr(expr);
                Goal::Value(expr)
            }
        }
    }

    /// [`Self::wrapped`] for an expression.
    pub fn wrapped_expr(&self, expr: &'p Expr) -> &'p Expr {
        if let Goal::Value(it) = self.wrapped(Goal::Value(expr)) { it } else { expr }
    }
}

/// Whether this is an `unfolding` that inference has made.
pub fn is_inferred(expr: &Expr) -> bool {
    matches!(&expr.kind, ExprKind::Unfolding(access, _) if access.span == Span::default())
}
