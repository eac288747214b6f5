//! The built-in operators, and what each needs in order to be well-defined.

use prelude::{Kind, Operation};
use silver::analysis::is_plain;
use silver::ir::{Expr, Op, Reason, Type};
use smt::{Args, Number, Term};

use super::Rules;
use super::state::Env;
use crate::prover::{Checks, Result, Scopes};

/// The collection operation that an operator is.
pub fn operation(op: Op) -> Option<Operation> {
    Some(match op {
        Op::Size => Operation::Size,
        Op::In => Operation::In,
        Op::Index => Operation::Index,
        Op::Update => Operation::Update,
        Op::Append => Operation::Append,
        Op::Take => Operation::Take,
        Op::Drop => Operation::Drop,
        Op::Union => Operation::Union,
        Op::Intersection => Operation::Intersection,
        Op::Minus => Operation::Minus,
        Op::Subset => Operation::Subset,
        Op::Keys => Operation::Keys,
        Op::Values => Operation::Values,
        _ => return None,
    })
}

/// Whether evaluating an expression neither checks nor learns anything, on any path.
fn ignores_path(env: Env, expr: &Expr) -> bool {
    env.checks == Checks::Trigger || is_plain(expr, env.checks != Checks::All)
}

impl<'p> Rules<'_, 'p> {
    /// The value of `expr`, which is `op` applied to `operands`.
    pub(super) fn operator(
        &mut self,
        env: Env,
        expr: &'p Expr,
        op: Op,
        operands: &'p [Expr],
    ) -> Result<Term> {
        match op {
            Op::And | Op::Or => return self.short_circuit(env, op == Op::And, operands),
            Op::Implies => {
                let condition = self.eval(env, &operands[0])?;
                let body = self.eval_if(env, condition, &operands[1])?;
                return Ok(self.terms.implies(condition, body.unwrap_or(Term::TRUE)));
            }
            Op::Cond => return self.conditional(env, operands),
            _ => {}
        }
        let mut args = self.eval_all(env, operands)?;
        if env.checks == Checks::All && self.is_granted() {
            // A contract that is being inferred must not rely on what it has to establish.
            self.aside(Term::TRUE, |this| this.check_operands(env, op, operands, &args))?;
        } else if env.checks == Checks::All {
            self.check_operands(env, op, operands, &args)?;
        }
        if let Some(operation) = operation(op) {
            return Ok(self.theory.collections.apply(self.terms, operation, &args));
        } else if expr.ty == Type::Perm {
            args.iter_mut().for_each(|arg| *arg = self.terms.to_real(*arg));
        }
        Ok(self.compute(expr, op, &args))
    }

    fn compute(&mut self, expr: &Expr, op: Op, args: &[Term]) -> Term {
        let terms = &mut self.terms;
        match (op, args) {
            (Op::Not, &[a]) => terms.not(a),
            (Op::Neg, &[a]) => terms.scale(&Number::from(-1), a),
            (Op::Eq, &[a, b]) => self.equal(a, b),
            (Op::Ne, &[a, b]) => {
                let equal = self.equal(a, b);
                self.terms.not(equal)
            }
            (Op::Lt, &[a, b]) | (Op::Gt, &[b, a]) => terms.lt(a, b),
            (Op::Le, &[a, b]) | (Op::Ge, &[b, a]) => terms.le(a, b),
            (Op::Add, &[a, b]) => terms.add(a, b),
            (Op::Sub, &[a, b]) => terms.sub(a, b),
            (Op::Mul, &[a, b]) => terms.mul(a, b),
            (Op::Div, &[a, b]) => terms.div(a, b),
            (Op::Mod, &[a, b]) => terms.modulo(a, b),
            (Op::Fraction, &[a, b]) => terms.ratio(a, b),
            (Op::Range, &[low, high]) => self.theory.collections.range(terms, low, high),
            (Op::Collection, _) => {
                let sort = self.theory.sort(self.terms, &expr.ty);
                self.theory.collections.literal(self.terms, sort, args)
            }
            _ => unreachable!("the checker gave {op:?} {} operands", args.len()),
        }
    }

    /// The user's `==`. People write `e == e` to put `e` before the solver.
    fn equal(&mut self, a: Term, b: Term) -> Term {
        if a == b {
            self.prover().mention(a);
        }
        self.theory.extensionally_equal(self.terms, a, b)
    }

    fn check_operands(&mut self, env: Env, op: Op, operands: &[Expr], args: &[Term]) -> Result {
        let terms = &mut self.terms;
        let goals = match op {
            Op::Div | Op::Mod | Op::Fraction => {
                let zero = terms.number(Number::ZERO, terms.sort(args[1]));
                vec![(terms.ne(args[1], zero), Reason::DivisionByZero)]
            }
            Op::Index | Op::Update
                if self.theory.collections.kind(terms.sort(args[0])) == Some(Kind::Seq) =>
            {
                let zero = terms.int(0);
                let size = self.theory.collections.apply(terms, Operation::Size, &args[..1]);
                let (low, high) = (terms.le(zero, args[1]), terms.lt(args[1], size));
                self.prover().linearise_if_nonlinear(&args[1..2]);
                vec![(low, Reason::SeqIndexNegative), (high, Reason::SeqIndexLength)]
            }
            Op::Index => {
                let contains =
                    self.theory.collections.apply(terms, Operation::In, &[args[1], args[0]]);
                vec![(contains, Reason::MapKeyContains)]
            }
            _ => return Ok(()),
        };
        goals.into_iter().try_for_each(|(goal, reason)| {
            self.check_defined(env, goal, (reason, operands[1].span))
        })
    }

    /// The value of an expression that counts only where `condition` holds, unless it never does.
    fn eval_if(&mut self, env: Env, condition: Term, expr: &'p Expr) -> Result<Option<Term>> {
        match ignores_path(env, expr) {
            true => self.eval(env, expr).map(Some),
            false => self.under(condition, |this| this.eval(env, expr)),
        }
    }

    fn conditional(&mut self, env: Env, operands: &'p [Expr]) -> Result<Term> {
        let condition = self.eval(env, &operands[0])?;
        let negated = self.terms.not(condition);
        let then = self.eval_if(env, condition, &operands[1])?;
        Ok(match (then, self.eval_if(env, negated, &operands[2])?) {
            (Some(then), Some(otherwise)) => self.terms.ite(condition, then, otherwise),
            (Some(only), None) | (None, Some(only)) => only,
            (None, None) => {
                let sort = self.theory.sort(self.terms, &operands[1].ty);
                self.prover().fresh("unreachable", sort)
            }
        })
    }

    /// A conjunction or a disjunction. Each operand is evaluated where those before it left the
    /// outcome open. This is a loop, since translators write thousands of operands.
    fn short_circuit(&mut self, env: Env, conjunction: bool, operands: &'p [Expr]) -> Result<Term> {
        let dependent =
            operands[1..].iter().rposition(|it| !ignores_path(env, it)).map_or(0, |at| at + 1);
        let mut values = Args::from_slice(&[self.eval(env, &operands[0])?]);
        let (outside, mut lessons) = (self.proof.path().clone(), Vec::new());
        for (index, operand) in operands.iter().enumerate().skip(1) {
            if index <= dependent {
                let last = values[index - 1];
                let open = if conjunction { last } else { self.terms.not(last) };
                if self.prover().decide(open) == Some(false) {
                    break;
                } else if index == 1 || self.is_granted() {
                    self.prover().enter(open);
                } else {
                    self.prover().assume(open);
                }
                lessons.push((open, Term::TRUE));
            }
            let start = self.proof.path().tip;
            values.push(self.eval(env, operand)?);
            if let Some(lesson) = lessons.last_mut() {
                let learned = self.prover().facts_since(start);
                lesson.1 = self.terms.and(&[lesson.1, learned]);
            }
        }
        if !lessons.is_empty() {
            self.proof.set_path(outside);
            let learned = lessons.into_iter().rfold(Term::TRUE, |later, (open, learned)| {
                let both = self.terms.and(&[learned, later]);
                self.terms.implies(open, both)
            });
            self.prover().assume(learned);
        }
        Ok(if conjunction { self.terms.and(&values) } else { self.terms.or(&values) })
    }
}
