//! Terms as Viper expressions, in the names that the program has for their parts.

use silver::ast::{BinaryOp, Expr, ExprKind, UnaryOp};
use silver::ir;
use smt::{Linear, Number, Op, Sort, Term, Terms};

use super::{Names, Spelling, stem};

/// A larger term is written as `…`.
const LARGEST: u32 = 250;

/// A literal of this sort.
pub fn number(value: &Number, sort: Sort) -> Expr {
    let (numerator, denominator) = value.rational().into_raw();
    if sort == Sort::REAL { Expr::amount(numerator, denominator) } else { Expr::int(numerator) }
}

impl Names {
    /// [`expr`](Self::expr) for each of several terms.
    pub fn exprs(&mut self, terms: &Terms, items: &[Term]) -> Vec<Expr> {
        items.iter().map(|&it| self.expr(terms, it)).collect()
    }

    /// An expression for a term. It is for messages: not all of its names need be the program's.
    pub fn expr(&mut self, terms: &Terms, term: Term) -> Expr {
        if let Some(name) = self.atoms.get(&term) {
            return Expr::name(name);
        } else if let Some(value) = terms.as_number(term) {
            return number(value, terms.sort(term));
        } else if terms.size(term) > LARGEST {
            self.unnamed += 1;
            return Expr::name("…");
        }
        let args = terms.args(term);
        let op = match (terms.op(term), args) {
            (Op::Bool(truth), _) => return ExprKind::Bool(truth).into(),
            (Op::Not | Op::Eq | Op::Le | Op::Lt | Op::And | Op::Or | Op::Forall { .. }, _) => {
                return self.formula(terms, term, true);
            }
            (Op::Ite, _) => ir::Op::Cond,
            (Op::Mul, &[first, _]) if terms.as_number(first).is_none() => ir::Op::Mul,
            (Op::Add | Op::Mul, _) => {
                return self.sum(terms, &terms.linear(term), terms.sort(term));
            }
            (Op::Div, _) => ir::Op::Div,
            (Op::Mod, _) => ir::Op::Mod,
            (Op::Ratio, _) => ir::Op::Fraction,
            (Op::ToReal, &[inner]) => return self.expr(terms, inner),
            (Op::App(symbol), _) => return self.application(terms, term, symbol),
            _ => return self.invent(terms, term),
        };
        op.applied_to(self.exprs(terms, args))
    }

    /// A formula, or its negation unless `holds`.
    fn formula(&mut self, terms: &Terms, term: Term, holds: bool) -> Expr {
        let args = terms.args(term);
        match terms.op(term) {
            _ if self.atoms.contains_key(&term) && !holds => {
                self.expr(terms, term).unary(UnaryOp::Not)
            }
            Op::Not => self.formula(terms, args[0], !holds),
            op @ (Op::Eq | Op::Le | Op::Lt) if terms.sort(args[0]).is_numeric() => {
                self.comparison(terms, op, args, holds)
            }
            Op::Eq => {
                let mut sides = [args[0], args[1]];
                sides.sort_by_key(|side| self.atoms.get(side).is_some_and(|name| name == "null"));
                if holds { ir::Op::Eq } else { ir::Op::Ne }.applied_to(self.exprs(terms, &sides))
            }
            op @ (Op::And | Op::Or) => self.junction(terms, args, (op == Op::And) == holds, holds),
            Op::Forall { .. } if let Some(forall) = terms.as_forall(term) => {
                let vars = forall.vars.iter().map(|&it| self.declare(terms, it, None)).collect();
                let body = self.formula(terms, forall.body, holds);
                self.undeclare(forall.vars);
                if holds { body.forall(vars, Vec::new()) } else { body.exists(vars, Vec::new()) }
            }
            _ if holds => self.expr(terms, term),
            _ => self.expr(terms, term).unary(UnaryOp::Not),
        }
    }

    /// A conjunction or a disjunction of parts, each negated unless `holds`.
    fn junction(&mut self, terms: &Terms, parts: &[Term], is_and: bool, holds: bool) -> Expr {
        let mut each = |parts: &[Term], holds| {
            Vec::from_iter(parts.iter().map(|&part| self.formula(terms, part, holds)))
        };
        // Terms keep `a ==> b` as `!a || b`. Terms are numbered in the order in which they were
        // made, and a conclusion is evaluated after its premises.
        let mut parts = parts.to_vec();
        parts.sort_by_key(|&part| terms.literal(part).0);
        match &parts[..] {
            _ if is_and => Expr::all(each(&parts, holds)),
            [premises @ .., conclusion]
                if holds && premises.iter().any(|&it| !terms.literal(it).1) =>
            {
                let premises = each(premises, false);
                self.formula(terms, *conclusion, true).given(premises)
            }
            _ => Expr::any(each(&parts, holds)),
        }
    }

    /// Writes what is subtracted on the other side, and `a <= b - 1` as `a < b`.
    fn comparison(&mut self, terms: &Terms, op: Op, sides: &[Term], holds: bool) -> Expr {
        let sort = terms.sort(sides[0]);
        let mut gap = terms.difference(sides[0], sides[1]);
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
        self.sum(terms, &left, sort).binary(sign, self.sum(terms, &right, sort))
    }

    /// A linear form, with what is subtracted at the end.
    fn sum(&mut self, terms: &Terms, sum: &Linear, sort: Sort) -> Expr {
        let mut summands = Vec::new();
        for (atom, factor) in &sum.parts {
            let (atom, size) = (self.expr(terms, *atom), factor.abs());
            let size_sort = if size.rational().is_integer() { Sort::INT } else { Sort::REAL };
            let product = match size == Number::ONE {
                true => atom,
                false => number(&size, size_sort).binary(BinaryOp::Mul, atom),
            };
            summands.push((factor.is_negative(), product));
        }
        if !sum.constant.is_zero() || summands.is_empty() {
            summands.push((sum.constant.is_negative(), number(&sum.constant.abs(), sort)));
        }
        summands.sort_by_key(|summand| summand.0);
        Expr::sum(summands)
    }

    fn application(&mut self, terms: &Terms, term: Term, symbol: smt::Symbol) -> Expr {
        let args = terms.args(term);
        // `when` is the text `old` or `old[label]`.
        let at = |when: Option<&String>, read: Expr| match when {
            Some(when) => Expr::call(when, [read]),
            None => read,
        };
        match (self.symbols.get(&symbol).cloned(), args) {
            (Some(Spelling::Function { name, arity, .. }), _) => {
                let (slots, own) = args.split_at(args.len() - arity);
                let call = Expr::call(&name, self.exprs(terms, own));
                let heap = self.heaps.iter().find(|it| slots.iter().all(|s| it.1.contains(s)));
                at(heap.and_then(|it| it.0.as_ref()), call)
            }
            (Some(Spelling::Destructor(name)), [.., receiver]) => {
                self.expr(terms, *receiver).field(&name)
            }
            (Some(Spelling::Field { field, when }), [.., receiver]) => {
                at(when.as_ref(), self.expr(terms, *receiver).field(&field))
            }
            _ => match stem(terms.symbol_name(symbol)).split_once('.') {
                Some((kind @ ("Seq" | "Set" | "Multiset" | "Map"), name)) => {
                    self.collection(terms, term, (kind, name))
                }
                _ => self.invent(terms, term),
            },
        }
    }

    /// An operation of the prelude's theory of sequences, sets, multisets or maps.
    fn collection(&mut self, terms: &Terms, term: Term, (kind, name): (&str, &str)) -> Expr {
        use ir::Op::*;
        let args = terms.args(term);
        let op = match name {
            "empty" | "single" => return Expr::call(kind, self.exprs(terms, args)),
            "insert" | "between" => {
                let (first, rest) = (self.expr(terms, args[0]), self.exprs(terms, &args[1..]));
                return match name {
                    "insert" => first.binary(BinaryOp::Union, Expr::call(kind, rest)),
                    _ => first.binary(BinaryOp::In, Range.applied_to(rest)),
                };
            }
            "size" => Size,
            "index" => Index,
            "update" => Update,
            "take" => Take,
            "drop" => Drop,
            "range" => Range,
            "keys" => Keys,
            "values" => Values,
            "in" | "seen" => In,
            "equal" => Eq,
            "append" => Append,
            "minus" => Minus,
            "union" => Union,
            "intersection" => Intersection,
            "subset" => Subset,
            _ => return self.invent(terms, term),
        };
        op.applied_to(self.exprs(terms, args))
    }
}
