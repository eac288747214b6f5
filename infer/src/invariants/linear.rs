//! Sums of terms with whole factors, and the tidying of formulas that rests on them.

use num_bigint::BigInt;
use silver::ir::{Op, Type};

use super::formula::{Formula, Head};

/// `constant + factor * term + …`. No factor is zero.
#[derive(Clone, Debug, Default)]
pub struct Linear {
    pub terms: Vec<(Formula, i64)>,
    pub constant: i64,
}

/// Larger numbers count as terms, so that no sum overflows.
const LARGEST: i64 = 1 << 20;

fn small(number: &BigInt) -> Option<i64> {
    i64::try_from(number).ok().filter(|it| (-LARGEST..=LARGEST).contains(it))
}

impl Linear {
    pub fn of(term: &Formula) -> Linear {
        Linear::default().plus(1, term)
    }

    pub fn difference(a: &Formula, b: &Formula) -> Linear {
        Linear::of(a).plus(-1, b)
    }

    pub fn plus(mut self, factor: i64, term: &Formula) -> Linear {
        let scaled = |by: &Formula| match by.head() {
            Head::Number(by) => small(&(by * factor)),
            _ => None,
        };
        match (term.op(), term.args()) {
            _ if let Some(value) = scaled(term) => self.constant += value,
            (Some(Op::Add), [a, b]) => return self.plus(factor, a).plus(factor, b),
            (Some(Op::Sub), [a, b]) => return self.plus(factor, a).plus(-factor, b),
            (Some(Op::Neg), [a]) => return self.plus(-factor, a),
            (Some(Op::Mul), [a, b]) if let Some(by) = scaled(a) => return self.plus(by, b),
            (Some(Op::Mul), [a, b]) if let Some(by) = scaled(b) => return self.plus(by, a),
            _ => match self.terms.iter_mut().find(|(known, _)| known == term) {
                Some((_, own)) => *own += factor,
                None => self.terms.push((term.clone(), factor)),
            },
        }
        self.terms.retain(|&(_, factor)| factor != 0);
        self
    }

    pub fn as_constant(&self) -> Option<i64> {
        self.terms.is_empty().then_some(self.constant)
    }

    pub fn factor(&self, term: &Formula) -> i64 {
        self.terms.iter().find(|(known, _)| known == term).map_or(0, |&(_, factor)| factor)
    }

    /// The sum as a person would write it, with what is subtracted last.
    pub fn formula(&self) -> Formula {
        let multiple = |(term, factor): &(Formula, i64)| match factor.abs() {
            1 => (term.clone(), *factor > 0),
            times => (Formula::int(times).combine(Op::Mul, term), *factor > 0),
        };
        let mut parts: Vec<_> = self.terms.iter().map(multiple).collect();
        if self.constant != 0 || parts.is_empty() {
            parts.push((Formula::int(self.constant.abs()), self.constant >= 0));
        }
        parts.sort_by_key(|&(_, added)| !added);
        let sum = parts.into_iter().fold(None, |sum: Option<Formula>, (part, added)| {
            Some(match (sum, added) {
                (None, true) => part,
                (None, false) => Formula::new(Head::Op(Op::Neg), vec![part], Type::Int),
                (Some(sum), _) => sum.combine(if added { Op::Add } else { Op::Sub }, &part),
            })
        });
        sum.unwrap_or_else(|| Formula::int(0))
    }
}

impl Formula {
    pub fn plus(&self, constant: i64) -> Formula {
        match constant {
            0 => self.clone(),
            _ => Linear::of(self).plus(constant, &Formula::int(1)).formula(),
        }
    }

    pub fn minus(&self, other: &Formula) -> Formula {
        Linear::difference(self, other).formula()
    }

    pub fn times(&self, other: &Formula) -> Formula {
        self.combine(Op::Mul, other).tidy()
    }

    /// The same, without what substitution has left to compute.
    pub fn tidy(&self) -> Formula {
        // Wands are compared as they are written.
        if *self.head() == Head::Wand {
            return self.clone();
        }
        let it = self.map_args(Formula::tidy);
        let Head::Op(op) = *it.head() else {
            return match (it.head(), it.args()) {
                (Head::Forall(vars), [body]) => body.forall(vars),
                (Head::Old(when), [body]) => body.old(*when),
                _ => it,
            };
        };
        match (op, it.args()) {
            (Op::Add | Op::Sub | Op::Neg | Op::Mul, _) if it.is_int() => {
                let sum = Linear::of(&it).formula();
                if sum.size() < it.size() { sum } else { it }
            }
            (Op::Not, [inner]) => inner.not(),
            (Op::And, parts) => Formula::all(parts.iter().cloned()),
            (Op::Or, parts) => Formula::some(parts.iter().cloned()),
            (Op::Implies, [condition, body]) => body.given([condition.clone()]),
            (Op::Cond, [condition, then, _]) if condition.is(true) => then.clone(),
            (Op::Cond, [condition, _, otherwise]) if condition.is(false) => otherwise.clone(),
            (Op::In, [x, range]) if range.op() == Some(Op::Range) => Formula::all([
                range.args()[0].relate(Op::Le, x),
                x.relate(Op::Lt, &range.args()[1]),
            ]),
            (Op::Size, [literal]) if literal.op() == Some(Op::Collection) => match literal.ty() {
                Type::Seq(_) => Formula::int(literal.args().len()),
                _ if literal.args().is_empty() => Formula::int(0),
                _ => it,
            },
            (Op::Size, [both]) if both.op() == Some(Op::Append) => {
                let [a, b] = [0, 1].map(|side| it.with_args(vec![both.args()[side].clone()]));
                a.combine(Op::Add, &b).tidy()
            }
            (Op::Eq | Op::Ne | Op::Lt | Op::Le | Op::Gt | Op::Ge, [a, b]) => {
                compare(op, a, b).map_or(it, Formula::truth)
            }
            _ => it,
        }
    }

    /// `a` and `b`, if this says `a <= b` of whole numbers, however it is written.
    pub fn as_bound(&self) -> Option<(Formula, Formula)> {
        match (self.op()?, self.args()) {
            (_, [a, _]) if !a.is_int() => None,
            (Op::Le, [a, b]) | (Op::Ge, [b, a]) => Some((a.clone(), b.clone())),
            (Op::Lt, [a, b]) | (Op::Gt, [b, a]) => Some((a.plus(1), b.clone())),
            _ => None,
        }
    }

    /// `self <= other`, or the shorter `<`.
    pub fn at_most(&self, other: &Formula) -> Formula {
        let weak = self.relate(Op::Le, other);
        let strict = [self.plus(-1).relate(Op::Lt, other), self.relate(Op::Lt, &other.plus(1))];
        strict.into_iter().fold(weak, |best, it| if it.size() < best.size() { it } else { best })
    }

    /// Whether the two atoms say the same, or the opposite.
    pub fn agreement(&self, other: &Formula) -> Option<bool> {
        let same = |a: &Formula, b: &Formula| match (a.as_bound(), b.as_bound(), a.args()) {
            (Some(a), Some(b), _) => {
                Linear::difference(&a.0, &a.1).plus(-1, &b.0).plus(1, &b.1).as_constant() == Some(0)
            }
            (.., [x, y]) if let Some(op @ (Op::Eq | Op::Ne)) = a.op() => {
                let gap = |it: &Formula| Linear::difference(&it.args()[0], &it.args()[1]).formula();
                let cancels =
                    |sign| Linear::of(&gap(a)).plus(sign, &gap(b)).as_constant() == Some(0);
                let is_alike = x.is_int() && b.op() == Some(op) && b.args()[0].is_int();
                a == b || y.relate(op, x) == *b || is_alike && (cancels(1) || cancels(-1))
            }
            _ => a == b,
        };
        same(self, other).then_some(true).or_else(|| same(&self.not(), other).then_some(false))
    }
}

/// The truth of a comparison, if no state changes it.
fn compare(op: Op, a: &Formula, b: &Formula) -> Option<bool> {
    let gap = match a == b {
        _ if [a, b].iter().any(|side| !side.is_over(&|_| true)) => return None,
        true => 0,
        false if a.is_int() => Linear::difference(a, b).as_constant()?,
        false => return None,
    };
    Some(match op {
        Op::Eq => gap == 0,
        Op::Ne => gap != 0,
        Op::Lt => gap < 0,
        Op::Le => gap <= 0,
        Op::Gt => gap > 0,
        _ => gap >= 0,
    })
}
