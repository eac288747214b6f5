//! Cubes: conjunctions, kept as lists of literals.

use crate::linear::inequalities;
use crate::{Number, Op, Sort, Term, Terms};

impl Terms {
    /// The conjuncts of a formula, with negations pushed through disjunctions.
    pub fn literals(&mut self, formula: Term) -> Vec<Term> {
        let mut literals = Vec::new();
        for part in self.conjuncts(formula) {
            match self.literal(part) {
                (atom, false) if self.op(atom) == Op::Or => {
                    for case in self.parts(atom).1 {
                        let denial = self.not(case);
                        literals.extend(self.literals(denial));
                    }
                }
                _ => literals.push(part),
            }
        }
        literals
    }

    /// The literals of a formula, with each integer equation as two inequalities.
    pub fn cube(&mut self, formula: Term) -> Vec<Term> {
        let mut cube = Vec::new();
        for literal in self.literals(formula) {
            match inequalities::of_equation(self, literal).filter(|_| !self.is_congruence(literal))
            {
                Some(halves) => cube.extend(halves.map(|it| self.build_constraint(&it))),
                None => cube.push(literal),
            }
        }
        cube
    }

    /// The conjunction of a cube, with each pair of opposite inequalities as an equation.
    pub fn conjunction(&mut self, cube: &[Term]) -> Term {
        let all = inequalities::among(self, cube);
        let (mut parts, mut paired) = (Vec::new(), Vec::new());
        for &literal in cube {
            match inequalities::of(self, literal) {
                Some(half) if paired.contains(&half) => {}
                Some(half) if all.contains(&inequalities::opposite(&half)) => {
                    let (slack, zero) = (inequalities::slack(self, &half), self.int(0));
                    parts.push(self.eq(slack, zero));
                    paired.push(inequalities::opposite(&half));
                }
                _ => parts.push(literal),
            }
        }
        self.and(&parts)
    }

    /// Whether a literal says that a remainder is, or is not, some number.
    pub fn is_congruence(&self, literal: Term) -> bool {
        let atom = self.literal(literal).0;
        let has = |test: &dyn Fn(Op) -> bool| self.args(atom).iter().any(|&it| test(self.op(it)));
        self.op(atom) == Op::Eq
            && has(&|op| op == Op::Mod)
            && has(&|op| matches!(op, Op::Number(_)))
    }

    /// `multiple % divisor == 0`, with a constant summand moved to the right.
    pub fn divides(&mut self, divisor: Term, multiple: Term) -> Term {
        let mut form = self.linear(multiple);
        let mut rest = Number::ZERO;
        if let Some(divisor) = self.as_number(divisor)
            && let Some((_, remainder)) = (-&form.constant).euclid(divisor)
        {
            (rest, form.constant) = (remainder, Number::ZERO);
            form.parts.retain(|part| part.1.euclid(divisor).is_none_or(|it| !it.1.is_zero()));
        }
        let (dividend, rest) = (self.build_linear(form, Sort::INT), self.number(rest, Sort::INT));
        let remainder = self.modulo(dividend, divisor);
        self.eq(remainder, rest)
    }
}
