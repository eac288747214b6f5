//! Terms as Viper expressions, in the names that the program has for their parts.

use silver::ast::{BinaryOp, Expr, UnaryOp};
use silver::ir;
use silver::syntax::Printer;
use smt::{Number, Op, Sort, Term};
use symbex::client::Meaning;

use super::Names;
use crate::terms::{collection_operator, operation, sum};
use crate::view::View;

/// A larger term is written as `…`.
const LARGEST: u32 = 250;

impl Names {
    /// [`expr`](Self::expr) for each of several view.
    pub fn exprs(&mut self, view: &View, items: &[Term]) -> Vec<Expr> {
        items.iter().map(|&it| self.expr(view, it)).collect()
    }

    /// An expression for a term. It is for messages: not all of its names need be the program's.
    pub fn expr(&mut self, view: &View, term: Term) -> Expr {
        if let Some(name) = self.atoms.get(&term) {
            return Expr::name(name);
        } else if view.size(term) > LARGEST {
            self.unnamed += 1;
            return Expr::name("…");
        }
        match (view.op(term), view.args(term)) {
            (Op::Not | Op::Eq | Op::Le | Op::Lt | Op::And | Op::Or | Op::Forall { .. }, _) => {
                self.formula(view, term, true)
            }
            (Op::ToReal, &[inner]) => self.expr(view, inner),
            _ => operation(view, term, |part| self.expr(view, part))
                .or_else(|| self.application(view, term))
                .unwrap_or_else(|| self.invent(view, term)),
        }
    }

    /// A formula, or its negation unless `holds`.
    fn formula(&mut self, view: &View, term: Term, holds: bool) -> Expr {
        let args = view.args(term);
        match view.op(term) {
            _ if self.atoms.contains_key(&term) && !holds => {
                self.expr(view, term).unary(UnaryOp::Not)
            }
            Op::Not => self.formula(view, args[0], !holds),
            op @ (Op::Eq | Op::Le | Op::Lt) if view.sort(args[0]).is_numeric() => {
                self.comparison(view, op, args, holds)
            }
            Op::Eq => {
                let mut sides = [args[0], args[1]];
                sides.sort_by_key(|side| self.atoms.get(side).is_some_and(|name| name == "null"));
                if holds { ir::Op::Eq } else { ir::Op::Ne }.applied_to(self.exprs(view, &sides))
            }
            op @ (Op::And | Op::Or) => self.junction(view, args, (op == Op::And) == holds, holds),
            Op::Forall { .. } if let Some(forall) = view.as_forall(term) => {
                let vars = forall.vars.iter().map(|&it| self.declare(view, it, None)).collect();
                let body = self.formula(view, forall.body, holds);
                self.undeclare(forall.vars);
                if holds { body.forall(vars, Vec::new()) } else { body.exists(vars, Vec::new()) }
            }
            _ if holds => self.expr(view, term),
            _ => self.expr(view, term).unary(UnaryOp::Not),
        }
    }

    /// A conjunction or a disjunction of parts, each negated unless `holds`.
    fn junction(&mut self, view: &View, parts: &[Term], is_and: bool, holds: bool) -> Expr {
        let mut each = |parts: &[Term], holds| {
            Vec::from_iter(parts.iter().map(|&part| self.formula(view, part, holds)))
        };
        // Terms keep `a ==> b` as `!a || b`. Terms are numbered in the order in which they were
        // made, and a conclusion is evaluated after its premises.
        let mut parts = parts.to_vec();
        parts.sort_by_key(|&part| view.literal(part).0);
        match &parts[..] {
            _ if is_and => Expr::all(each(&parts, holds)),
            [premises @ .., conclusion]
                if holds && premises.iter().any(|&it| !view.literal(it).1) =>
            {
                let premises = each(premises, false);
                self.formula(view, *conclusion, true).given(premises)
            }
            _ => Expr::any(each(&parts, holds)),
        }
    }

    /// Writes what is subtracted on the other side, and `a <= b - 1` as `a < b`.
    fn comparison(&mut self, view: &View, op: Op, sides: &[Term], holds: bool) -> Expr {
        let sort = view.sort(sides[0]);
        let mut gap = view.difference(sides[0], sides[1]);
        let mut strict = op == Op::Lt;
        if op != Op::Eq && !holds {
            gap = gap.negated();
            strict = !strict;
        }
        if op != Op::Eq && sort == Sort::INT {
            // As `gap <= 0`, and then as `gap < 0` if that brings the constant nearer to zero.
            let loose = if strict { &gap.constant + &Number::ONE } else { gap.constant.clone() };
            strict = match &gap.parts[..] {
                [(_, factor)] if self.half_open => !factor.is_negative(),
                _ => loose > Number::ZERO,
            };
            gap.constant = if strict { &loose - &Number::ONE } else { loose };
        }
        let constant = std::mem::replace(&mut gap.constant, Number::ZERO);
        let [mut left, mut right] = gap.sides();
        match left.parts.is_empty() || !right.parts.is_empty() && !constant.is_negative() {
            true => left.constant = constant,
            false => right.constant = -&constant,
        }
        let sign = match (op, holds, strict) {
            (Op::Eq, true, _) => BinaryOp::Eq,
            (Op::Eq, false, _) => BinaryOp::Ne,
            (_, _, true) => BinaryOp::Lt,
            (_, _, false) => BinaryOp::Le,
        };
        let [left, right] = [left, right].map(|it| sum(&it, sort, |part| self.expr(view, part)));
        left.binary(sign, right)
    }

    /// An application of a function, of an operation on collections, or of a field's values.
    fn application(&mut self, view: &View, term: Term) -> Option<Expr> {
        let (program, args) = (view.program, view.args(term));
        let (read, when) = match view.meaning(term) {
            Some(&Meaning::DomainFunction(id)) => {
                (Printer::for_messages(program).domain_call(id, self.exprs(view, args)), None)
            }
            Some(&Meaning::Function(id)) => {
                let (slots, own) = args.split_at(args.len() - program[id].params.len());
                let call = Expr::call(&program[id].header.name, self.exprs(view, own));
                let heap = self.heaps.iter().find(|it| slots.iter().all(|s| it.1.contains(s)));
                (call, heap.and_then(|it| it.0.clone()))
            }
            _ if let Some((field, when)) = self.fields.get(&view.symbol(term)?).cloned() => {
                (self.expr(view, *args.last()?).field(&field), when)
            }
            _ => return self.collection(view, term),
        };
        Some(when.iter().fold(read, |read, old| Expr::call(old, [read])))
    }

    fn collection(&mut self, view: &View, term: Term) -> Option<Expr> {
        let ((kind, name), args) = (view.collection_function(term)?, view.args(term));
        Some(match name {
            "empty" | "single" => Expr::call(kind, self.exprs(view, args)),
            "insert" | "between" => {
                let (first, rest) = (self.expr(view, args[0]), self.exprs(view, &args[1..]));
                match name {
                    "insert" => first.binary(BinaryOp::Union, Expr::call(kind, rest)),
                    _ => first.binary(BinaryOp::In, ir::Op::Range.applied_to(rest)),
                }
            }
            "seen" => ir::Op::In.applied_to(self.exprs(view, args)),
            _ => collection_operator(name)?.applied_to(self.exprs(view, args)),
        })
    }
}
