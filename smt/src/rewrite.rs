//! Substitution that keeps products multiplied out, so that indices can be compared as sums.

use rustc_hash::FxHashMap;

use crate::{Linear, Number, Op, Sort, Term, Terms};

/// A product with more summands than this is not multiplied out.
const MAX_SUMMANDS: usize = 16;

/// Replacements for subterms.
pub type Renaming = FxHashMap<Term, Term>;

/// The renaming of each key to the value at the same position.
pub fn renaming(keys: &[Term], values: &[Term]) -> Renaming {
    keys.iter().copied().zip(values.iter().copied()).collect()
}

impl Terms {
    /// The subterms that pass a test, each before its own parts.
    pub fn find(&self, term: Term, test: impl Fn(Term) -> bool) -> Vec<Term> {
        let mut found = Vec::new();
        self.walk(term, |part| {
            found.extend(test(part).then_some(part));
            true
        });
        found
    }

    /// `a * b`, multiplied out, so that `(i + 1) * w` and `i * w` differ by `w`.
    pub fn product(&mut self, a: Term, b: Term) -> Term {
        let sort = self.sort(a);
        let mut summands = |term: Term| {
            let Linear { mut parts, constant } = self.linear(term);
            parts.push((self.number(Number::ONE, sort), constant));
            parts
        };
        let (left, right) = (summands(a), summands(b));
        if left.len() * right.len() > MAX_SUMMANDS {
            return self.mul(a, b);
        }
        let mut sum = Linear::zero();
        for ((x, p), (y, q)) in left.iter().flat_map(|x| right.iter().map(move |y| (x, y))) {
            let both = self.mul(*x, *y);
            sum.add(self, &(p * q), both);
        }
        self.build_linear(sum, sort)
    }

    /// The term with each subterm that is a key replaced, all at once.
    pub fn rename(&mut self, term: Term, renaming: &Renaming) -> Term {
        self.rewrite(term, &mut renaming.clone(), |_, term| term)
    }

    /// Like [`Self::rename`], and passes each other subterm through `finish`, from the leaves up.
    fn rewrite(
        &mut self,
        term: Term,
        done: &mut Renaming,
        finish: fn(&mut Self, Term) -> Term,
    ) -> Term {
        if let Some(&result) = done.get(&term) {
            return result;
        }
        let (op, mut args) = self.parts(term);
        args.iter_mut().for_each(|arg| *arg = self.rewrite(*arg, done, finish));
        let rebuilt = match op {
            Op::Mul if self.args(term) != &args[..] => self.product(args[0], args[1]),
            _ => self.rebuild(term, &args),
        };
        let result = if self.op(rebuilt) == op { finish(self, rebuilt) } else { rebuilt };
        done.insert(term, result);
        result
    }

    /// Drops the multiples of `n` from each `e % n`, which the solver is slow to do by itself.
    pub fn reduce_remainders(&mut self, formula: Term) -> Term {
        match self.any_part(formula, |part| self.op(part) == Op::Mod) {
            true => self.rewrite(formula, &mut Renaming::default(), Self::reduce_remainder),
            false => formula,
        }
    }

    fn reduce_remainder(&mut self, term: Term) -> Term {
        let (Op::Mod, &[dividend, divisor]) = (self.op(term), self.args(term)) else { return term };
        let mut form = self.linear(dividend);
        let is_multiple =
            |it: Term| it == divisor || self.op(it) == Op::Mul && self.args(it).contains(&divisor);
        form.parts.retain(|it| !is_multiple(it.0));
        let dividend = self.build_linear(form, Sort::INT);
        if dividend == self.int(0) { dividend } else { self.modulo(dividend, divisor) }
    }
}
