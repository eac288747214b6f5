//! Constructors for applications, connectives, equality and `ite`.

use crate::{Args, Op, Sort, Symbol, Term, Terms};

impl Terms {
    /// `symbol(args)`.
    pub fn app(&mut self, symbol: Symbol, args: &[Term]) -> Term {
        let signature = self.signature(symbol);
        debug_assert_eq!(signature.params, self.sorts_of(args), "{}", self.symbol_name(symbol));
        match *args {
            [a, b] if a == b && signature.is_equality => return Term::TRUE,
            [inner] => {
                if let Op::App(function) = self.op(inner)
                    && let inverses = &self.signature(function).inverses
                    && let Some(index) = inverses.iter().position(|&it| it == Some(symbol))
                {
                    return self.args(inner)[index];
                }
            }
            _ => {}
        }
        self.intern(Op::App(symbol), signature.result, args)
    }

    /// `!a`.
    pub fn not(&mut self, a: Term) -> Term {
        match self.op(a) {
            Op::Bool(truth) => (!truth).into(),
            Op::Not => self.args(a)[0],
            _ => self.intern(Op::Not, Sort::BOOL, &[a]),
        }
    }

    /// A formula without its negation, and whether it had none.
    pub fn literal(&self, formula: Term) -> (Term, bool) {
        match self.op(formula) {
            Op::Not => (self.args(formula)[0], false),
            _ => (formula, true),
        }
    }

    /// The conjunction.
    pub fn and(&mut self, parts: &[Term]) -> Term {
        self.connective(Op::And, parts)
    }

    /// The disjunction.
    pub fn or(&mut self, parts: &[Term]) -> Term {
        self.connective(Op::Or, parts)
    }

    /// `a ==> b`.
    pub fn implies(&mut self, a: Term, b: Term) -> Term {
        if a == b {
            return Term::TRUE;
        }
        let not_a = self.not(a);
        self.or(&[not_a, b])
    }

    /// The parts of a conjunction, or else the formula itself.
    pub fn conjuncts(&self, formula: Term) -> Args {
        match self.op(formula) {
            Op::And => self.args(formula).into(),
            Op::Bool(true) => Args::new(),
            _ => Args::from_slice(&[formula]),
        }
    }

    /// The order of the parts is kept, since it guides the solver's case splits.
    fn connective(&mut self, op: Op, parts: &[Term]) -> Term {
        let (unit, zero) = (Term::from(op == Op::And), Term::from(op != Op::And));
        let mut flat = Args::new();
        for &part in parts {
            if part == zero {
                return zero;
            } else if self.op(part) == op {
                flat.extend_from_slice(self.args(part));
            } else if part != unit {
                flat.push(part);
            }
        }
        if flat.len() > 1 {
            let mut signs = rustc_hash::FxHashMap::default();
            let mut clash = false;
            flat.retain(|part| {
                let (atom, sign) = self.literal(*part);
                signs.insert(atom, sign).inspect(|&earlier| clash |= earlier != sign).is_none()
            });
            if clash {
                return zero;
            }
        }
        match flat[..] {
            [] => unit,
            [only] => only,
            _ => self.intern(op, Sort::BOOL, &flat),
        }
    }

    /// `a == b`.
    pub fn eq(&mut self, a: Term, b: Term) -> Term {
        debug_assert_eq!(self.sort(a), self.sort(b));
        let (a, b) = (a.min(b), a.max(b));
        if a == b || a == Term::TRUE {
            return if a == b { Term::TRUE } else { b };
        } else if a == Term::FALSE {
            return self.not(b);
        } else if self.sort(a).is_numeric() {
            if let Some(decided) = self.numeric_eq(a, b) {
                return decided;
            }
        } else if let Some(pointwise) = self.injective_eq(a, b) {
            return pointwise;
        }
        self.intern(Op::Eq, Sort::BOOL, &[a, b])
    }

    /// Two applications that differ only in recoverable arguments are equal when those are.
    fn injective_eq(&mut self, a: Term, b: Term) -> Option<Term> {
        let (Op::App(function), true) = (self.op(a), self.op(a) == self.op(b)) else {
            return None;
        };
        let inverses = &self.signature(function).inverses;
        if inverses.is_empty() {
            return None;
        }
        let (left, right) = (self.parts(a).1, self.parts(b).1);
        let recoverable = (0..left.len()).all(|i| left[i] == right[i] || inverses[i].is_some());
        recoverable.then(|| self.all_eq(&left, &right))
    }

    /// `a != b`.
    pub fn ne(&mut self, a: Term, b: Term) -> Term {
        let equal = self.eq(a, b);
        self.not(equal)
    }

    /// The pointwise equality of two lists.
    pub fn all_eq(&mut self, left: &[Term], right: &[Term]) -> Term {
        let parts: Args = left.iter().zip(right).map(|(&a, &b)| self.eq(a, b)).collect();
        self.and(&parts)
    }

    /// `condition ? then : otherwise`.
    pub fn ite(&mut self, condition: Term, mut then: Term, mut otherwise: Term) -> Term {
        debug_assert_eq!(self.sort(then), self.sort(otherwise));
        match self.op(condition) {
            Op::Bool(truth) => return if truth { then } else { otherwise },
            Op::Not => return self.ite(self.args(condition)[0], otherwise, then),
            _ => {}
        }
        if let Some([inner, taken, _]) = self.as_ite(then)
            && inner == condition
        {
            then = taken;
        }
        if let Some([inner, _, taken]) = self.as_ite(otherwise)
            && inner == condition
        {
            otherwise = taken;
        }
        if then == otherwise {
            return then;
        }
        if self.sort(then) == Sort::BOOL {
            let negated = self.not(condition);
            if then == Term::TRUE || then == condition {
                return self.or(&[condition, otherwise]);
            } else if then == Term::FALSE || then == negated {
                return self.and(&[negated, otherwise]);
            } else if otherwise == Term::TRUE || otherwise == negated {
                return self.or(&[negated, then]);
            } else if otherwise == Term::FALSE || otherwise == condition {
                return self.and(&[condition, then]);
            }
        }
        self.intern(Op::Ite, self.sort(then), &[condition, then, otherwise])
    }

    /// The term with the head of `term` and these arguments, simplified.
    pub fn rebuild(&mut self, term: Term, args: &[Term]) -> Term {
        if self.args(term) == args {
            term
        } else {
            self.build(self.op(term), self.sort(term), args)
        }
    }

    /// The term with this head and these arguments, simplified. A literal's or a symbol's number
    /// has to be one of this table's.
    pub fn build(&mut self, op: Op, sort: Sort, args: &[Term]) -> Term {
        match op {
            Op::Bool(_) | Op::Number(_) | Op::Var(_) => self.intern(op, sort, &[]),
            Op::App(symbol) => self.app(symbol, args),
            Op::Not => self.not(args[0]),
            Op::And => self.and(args),
            Op::Or => self.or(args),
            Op::Eq => self.eq(args[0], args[1]),
            Op::Ite => self.ite(args[0], args[1], args[2]),
            Op::Le => self.le(args[0], args[1]),
            Op::Lt => self.lt(args[0], args[1]),
            Op::Add => self.sum(args, sort),
            Op::Mul => self.mul(args[0], args[1]),
            Op::Div => self.div(args[0], args[1]),
            Op::Mod => self.modulo(args[0], args[1]),
            Op::Ratio => self.ratio(args[0], args[1]),
            Op::ToReal => self.to_real(args[0]),
            Op::Trigger => self.intern(Op::Trigger, Sort::BOOL, args),
            Op::Forall { vars, weight } => {
                let (vars, rest) = args.split_at(vars as usize);
                let (triggers, body) = rest.split_at(rest.len() - 1);
                let triggers: Vec<Args> = triggers.iter().map(|&it| self.parts(it).1).collect();
                self.weighted_forall(vars, &triggers, body[0], weight)
            }
        }
    }
}
