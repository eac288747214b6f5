//! Linear sums of terms, and the simplification of formulas that rests on them.

use indexmap::IndexSet;
use silver::ir::{Op, Type};
use smt::Number;
use smt::linear::Linear;

use super::{Formula, Symbol};

/// `factor * term + … + constant`.
#[derive(Clone)]
pub struct Sum {
    /// Its variables are indices into `terms`.
    form: Linear<usize>,
    terms: IndexSet<Formula>,
}

/// Larger numbers count as terms, so that repeated squaring cannot fill the memory.
const LARGEST: i64 = 1 << 20;

fn small(number: &Number) -> Option<i64> {
    number.to_i64().filter(|it| (-LARGEST..=LARGEST).contains(it))
}

impl Sum {
    pub fn of(term: &Formula) -> Sum {
        Sum { form: Linear::zero(), terms: IndexSet::new() }.plus(1, term)
    }

    pub fn difference(a: &Formula, b: &Formula) -> Sum {
        Sum::of(a).plus(-1, b)
    }

    /// Adds `factor * term`.
    pub fn plus(mut self, factor: i64, term: &Formula) -> Sum {
        let scaled = |by: &Formula| match by.symbol() {
            Symbol::Number(by) => small(&(by * factor).into()),
            _ => None,
        };
        match (term.op(), term.args()) {
            _ if let Some(value) = scaled(term) => self.form = self.form.plus(value),
            (Some(Op::Add), [a, b]) => return self.plus(factor, a).plus(factor, b),
            (Some(Op::Sub), [a, b]) => return self.plus(factor, a).plus(-factor, b),
            (Some(Op::Neg), [a]) => return self.plus(-factor, a),
            (Some(Op::Mul), [a, b]) if let Some(by) = scaled(a) => return self.plus(by, b),
            (Some(Op::Mul), [a, b]) if let Some(by) = scaled(b) => return self.plus(by, a),
            _ => self.form.add_var(&factor.into(), self.terms.insert_full(term.clone()).0),
        }
        self
    }

    pub fn as_constant(&self) -> Option<i64> {
        self.form.as_constant()?.to_i64()
    }

    /// The factor of a term, which is zero if it does not occur.
    pub fn factor(&self, term: &Formula) -> i64 {
        let index = self.terms.get_index_of(term);
        index.and_then(|index| self.form.coefficient(index).to_i64()).unwrap_or(0)
    }

    /// The sum as a person would write it, with what is subtracted last.
    pub fn formula(&self) -> Formula {
        let summands = |side: &Linear<usize>| {
            let number = |it: &Number| Formula::int(it.rational().to_integer());
            let multiples = side.parts.iter().map(|(index, factor)| match factor.to_i64() {
                Some(1) => self.terms[*index].clone(),
                _ => number(factor).combine(Op::Mul, &self.terms[*index]),
            });
            let constant = (!side.constant.is_zero()).then(|| number(&side.constant));
            Vec::from_iter(multiples.chain(constant)).into_iter()
        };
        let [mut added, mut taken] = self.form.sides().each_ref().map(summands);
        let negated = |it| Formula::new(Symbol::Op(Op::Neg), vec![it], Type::Int);
        let first = added.next().or_else(|| taken.next().map(negated));
        let sum = added.fold(first.unwrap_or(Formula::int(0)), |sum, it| sum.combine(Op::Add, &it));
        taken.fold(sum, |sum, it| sum.combine(Op::Sub, &it))
    }
}

impl Formula {
    pub fn plus(&self, constant: i64) -> Formula {
        match constant {
            0 => self.clone(),
            _ => Sum::of(self).plus(constant, &Formula::int(1)).formula(),
        }
    }

    pub fn minus(&self, other: &Formula) -> Formula {
        Sum::difference(self, other).formula()
    }

    pub fn times(&self, other: &Formula) -> Formula {
        self.combine(Op::Mul, other).simplified()
    }

    /// The same, without what substitution has left to compute.
    pub fn simplified(&self) -> Formula {
        // Wands are compared as they are written.
        if *self.symbol() == Symbol::Wand {
            return self.clone();
        }
        let it = self.map_args(Formula::simplified);
        let Symbol::Op(op) = *it.symbol() else {
            return match (it.symbol(), it.args()) {
                (Symbol::Forall(vars), [body]) => body.forall(vars),
                (Symbol::Old(when), [body]) => body.old(*when),
                _ => it,
            };
        };
        match (op, it.args()) {
            (Op::Add | Op::Sub | Op::Neg | Op::Mul, _) if it.is_int() => {
                let sum = Sum::of(&it).formula();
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
                both.args()[0].length().combine(Op::Add, &both.args()[1].length()).simplified()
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

    /// `Some(true)` if the two atoms say the same, and `Some(false)` if they say the opposite.
    pub fn agreement(&self, other: &Formula) -> Option<bool> {
        let same = |a: &Formula, b: &Formula| match (a.as_bound(), b.as_bound(), a.args()) {
            (Some(a), Some(b), _) => {
                Sum::difference(&a.0, &a.1).plus(-1, &b.0).plus(1, &b.1).as_constant() == Some(0)
            }
            (.., [x, y]) if let Some(op @ (Op::Eq | Op::Ne)) = a.op() => {
                let gap = |it: &Formula| Sum::difference(&it.args()[0], &it.args()[1]).formula();
                let cancels = |sign| Sum::of(&gap(a)).plus(sign, &gap(b)).as_constant() == Some(0);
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
        false if a.is_int() => Sum::difference(a, b).as_constant()?,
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
