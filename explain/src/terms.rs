//! The part of writing a term as Viper that does not depend on what its symbols are called.
//!
//! Explanations and inference both use it. Each passes its own way to write a `part` of the term.

use silver::ast::{BinaryOp, Expr, ExprKind};
use silver::ir;
use smt::{Linear, Number, Op, Sort, Term, Terms};

/// A literal of this sort.
pub fn number(value: &Number, sort: Sort) -> Expr {
    let (numerator, denominator) = value.rational().into_raw();
    if sort == Sort::REAL { Expr::amount(numerator, denominator) } else { Expr::int(numerator) }
}

/// The expression for a literal, or for an operator that Viper has too. Other terms have none.
pub fn operation(terms: &Terms, term: Term, part: impl FnMut(Term) -> Expr) -> Option<Expr> {
    let (args, sort) = (terms.args(term), terms.sort(term));
    let op = match terms.op(term) {
        Op::Bool(truth) => return Some(ExprKind::Bool(truth).into()),
        Op::Number(_) => return Some(number(terms.as_number(term)?, sort)),
        Op::Mul if terms.as_number(args[0]).is_none() => ir::Op::Mul,
        Op::Add | Op::Mul => return Some(sum(&terms.linear(term), sort, part)),
        Op::Not => ir::Op::Not,
        Op::Or => ir::Op::Or,
        Op::Le => ir::Op::Le,
        Op::Lt => ir::Op::Lt,
        Op::Ite => ir::Op::Cond,
        Op::Div => ir::Op::Div,
        Op::Mod => ir::Op::Mod,
        Op::Ratio => ir::Op::Fraction,
        _ => return None,
    };
    Some(op.applied_to(args.iter().copied().map(part).collect()))
}

/// A linear form in the order of its parts, but with what is subtracted at the end.
pub fn sum(form: &Linear, sort: Sort, mut part: impl FnMut(Term) -> Expr) -> Expr {
    let mut summands = Vec::new();
    for (atom, factor) in &form.parts {
        let factor_sort = if factor.rational().is_integer() { Sort::INT } else { Sort::REAL };
        let product = match factor.is_unit() {
            true => part(*atom),
            false => number(&factor.abs(), factor_sort).binary(BinaryOp::Mul, part(*atom)),
        };
        summands.push((factor.is_negative(), product));
    }
    if !form.constant.is_zero() || summands.is_empty() {
        summands.push((form.constant.is_negative(), number(&form.constant.abs(), sort)));
    }
    summands.sort_by_key(|summand| summand.0);
    Expr::sum(summands)
}

/// The operator that a function of the prelude's theories of collections stands for, by its name.
/// `insert` and `between` have none: they are `a union Set(b)` and `a in [b..c)`.
pub fn collection_operator(name: &str) -> Option<ir::Op> {
    use ir::Op::*;
    Some(match name {
        "empty" | "single" => Collection,
        "size" => Size,
        "index" => Index,
        "update" => Update,
        "take" => Take,
        "drop" => Drop,
        "range" => Range,
        "keys" => Keys,
        "values" => Values,
        "in" => In,
        "equal" => Eq,
        "append" => Append,
        "minus" => Minus,
        "union" => Union,
        "intersection" => Intersection,
        "subset" => Subset,
        _ => return None,
    })
}
