//! The constructors of terms and the decisions in process, against evaluation in one model.
//!
//! Each random term comes with the value that its operators have in the model. Only facts that are
//! true there are assumed, so whatever is concluded from them must be true there too. Unlike a
//! solver, evaluation always has an answer, also for products and huge numbers.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Euclid, Signed, Zero};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rustc_hash::FxHashMap;
use smt::{Interval, Known, Number, Op, Sort, Term, Terms};

/// A number, or 1 for true and 0 for false.
type Value = BigRational;

const INTEGERS: [i64; 12] = [0, 0, 1, 1, -1, 2, -2, 3, -7, i64::MAX, i64::MIN, i64::MIN + 1];

fn whole(value: impl Into<BigInt>) -> Value {
    Value::from_integer(value.into())
}

/// What an operator gives. SMT-LIB leaves division by zero open, so it gets an awkward value.
fn meaning(op: Op, args: &[Value]) -> Value {
    match (op, args) {
        (Op::Not, [a]) => whole(a.is_zero()),
        (Op::And, _) => whole(!args.iter().any(Value::is_zero)),
        (Op::Or, _) => whole(!args.iter().all(Value::is_zero)),
        (Op::Eq, [a, b]) => whole(a == b),
        (Op::Le, [a, b]) => whole(a <= b),
        (Op::Lt, [a, b]) => whole(a < b),
        (Op::Ite, [condition, a, b]) => if condition.is_zero() { b } else { a }.clone(),
        (Op::Add, _) => args.iter().sum(),
        (Op::Mul, [a, b]) => a * b,
        (Op::Div | Op::Mod | Op::Ratio, [a, b]) if b.is_zero() => -a.abs() - whole(5),
        (Op::Div, [a, b]) => whole(a.to_integer().div_euclid(&b.to_integer())),
        (Op::Mod, [a, b]) => whole(a.to_integer().rem_euclid(&b.to_integer())),
        (Op::Ratio, [a, b]) => a / b,
        (Op::ToReal, [a]) => a.clone(),
        // The one function symbol.
        (Op::App(_), [a]) => a * a - whole(1),
        _ => panic!("{op:?} has no meaning here"),
    }
}

/// A model, and the terms that were built so far with their values in it.
struct Model<'a> {
    terms: Terms,
    constants: FxHashMap<Term, Value>,
    built: Vec<(Term, Value)>,
    function: smt::Symbol,
    choices: std::iter::Cycle<std::slice::Iter<'a, u16>>,
}

impl<'a> Model<'a> {
    fn new(choices: &'a [u16]) -> Self {
        let mut terms = Terms::default();
        let function = terms.declare("f", &[Sort::INT], Sort::INT);
        let (constants, built) = Default::default();
        let mut model =
            Model { terms, constants, built, function, choices: choices.iter().cycle() };
        for sort in [Sort::BOOL, Sort::INT, Sort::REAL].repeat(3) {
            let (constant, value) = (model.terms.constant("c", sort), model.any_value(sort));
            model.constants.insert(constant, value);
            if sort.is_numeric() {
                let value = model.any_value(sort);
                model.built.push((model.terms.number(value.clone().into(), sort), value));
            }
            model.built.push((constant, model.constants[&constant].clone()));
        }
        let symbol = model.terms.declare("wildcard", &[], Sort::REAL);
        model.terms.mark_positive(symbol);
        let (wildcard, small) = (model.terms.app(symbol, &[]), whole(1) / whole(1000));
        model.constants.insert(wildcard, small.clone());
        model.built.extend([(wildcard, small), (Term::NONE, whole(0))]);
        model
    }

    fn below(&mut self, limit: usize) -> usize {
        usize::from(*self.choices.next().unwrap()) % limit
    }

    fn any_value(&mut self, sort: Sort) -> Value {
        match sort {
            Sort::BOOL => whole(self.below(2)),
            Sort::INT => whole(INTEGERS[self.below(INTEGERS.len())]),
            _ => self.any_value(Sort::INT) / whole(1 + self.below(3)),
        }
    }

    fn pick(&mut self, sort: Sort) -> (Term, Value) {
        let fits =
            |it: &&(Term, Value)| self.terms.sort(it.0) == sort && self.terms.size(it.0) < 30;
        let fitting: Vec<_> = self.built.iter().filter(fits).cloned().collect();
        fitting[self.below(fitting.len())].clone()
    }

    /// Applies some operator to terms that were built before.
    fn build(&mut self) -> (Term, Value) {
        let (truth, int, real) = (Sort::BOOL, Sort::INT, Sort::REAL);
        let number = [int, real][self.below(2)];
        let any = [truth, number, number][self.below(3)];
        let (op, sorts) = match self.below(20) {
            0 => (Op::Not, vec![truth]),
            1 => (Op::And, vec![truth; 2]),
            2 => (Op::Or, vec![truth; 2]),
            3 | 4 => (Op::Eq, vec![any; 2]),
            5..=7 => (Op::Le, vec![number; 2]),
            8 | 9 => (Op::Lt, vec![number; 2]),
            10 | 11 => (Op::Ite, vec![truth, any, any]),
            12 => (Op::Add, vec![number; 2]),
            13 | 14 => (Op::Mul, vec![number; 2]),
            15 => (Op::Div, vec![int; 2]),
            16 => (Op::Mod, vec![int; 2]),
            17 => (Op::Ratio, vec![real; 2]),
            18 => (Op::ToReal, vec![int]),
            _ => (Op::App(self.function), vec![int]),
        };
        let (args, values): (Vec<_>, Vec<_>) = sorts.into_iter().map(|it| self.pick(it)).unzip();
        let terms = &mut self.terms;
        let term = match op {
            Op::Not => terms.not(args[0]),
            Op::And => terms.and(&args),
            Op::Or => terms.or(&args),
            Op::Eq => terms.eq(args[0], args[1]),
            Op::Le => terms.le(args[0], args[1]),
            Op::Lt => terms.lt(args[0], args[1]),
            Op::Ite => terms.ite(args[0], args[1], args[2]),
            Op::Add => terms.add(args[0], args[1]),
            Op::Mul => terms.mul(args[0], args[1]),
            Op::Div => terms.div(args[0], args[1]),
            Op::Mod => terms.modulo(args[0], args[1]),
            Op::Ratio => terms.ratio(args[0], args[1]),
            Op::ToReal => terms.to_real(args[0]),
            _ => terms.app(self.function, &args),
        };
        self.built.push((term, meaning(op, &values)));
        (term, meaning(op, &values))
    }

    fn evaluate(&self, term: Term) -> Value {
        match self.terms.op(term) {
            Op::Bool(truth) => whole(truth),
            _ if let Some(number) = self.terms.as_number(term) => number.rational(),
            _ if let Some(value) = self.constants.get(&term) => value.clone(),
            op => {
                let args = self.terms.args(term).iter().map(|&arg| self.evaluate(arg));
                meaning(op, &args.collect::<Vec<_>>())
            }
        }
    }
}

/// Builds terms, assumes some of the true formulas, and asks about every term. Returns how many
/// formulas were proved without having been assumed.
fn check(choices: &[u16]) -> Result<usize, TestCaseError> {
    let (mut model, mut known) = (Model::new(choices), Known::default());
    for _ in 0..50 {
        let (term, value) = model.build();
        prop_assert_eq!(model.evaluate(term), value.clone());
        if model.terms.sort(term) == Sort::BOOL && model.below(2) == 0 {
            let fact = if value.is_zero() { model.terms.not(term) } else { term };
            known.assume(&mut model.terms, fact);
            prop_assert!(!known.is_contradictory());
        }
    }
    let mut derived = 0;
    for (term, value) in model.built.clone() {
        let terms = &mut model.terms;
        if terms.sort(term).is_numeric() {
            let point = Interval::point(value.clone().into());
            prop_assert!(!known.interval(terms, term).meet(point).is_empty());
        } else {
            let fact = if value.is_zero() { terms.not(term) } else { term };
            let falsehood = terms.not(fact);
            prop_assert!(!known.proves(terms, falsehood));
            derived += usize::from(!known.has(terms, fact) && known.proves(terms, fact));
        }
        for simple in [known.simplify(terms, term), known.resolve(terms, term)] {
            prop_assert_eq!(model.evaluate(simple), value.clone());
        }
    }
    Ok(derived)
}

#[test]
fn what_follows_from_true_facts_is_true() {
    let config =
        Config { failure_persistence: None, rng_seed: RngSeed::Fixed(1), ..Config::default() };
    let derived = std::cell::Cell::new(0);
    let choices = prop::collection::vec(any::<u16>(), 400);
    let run = |choices: Vec<u16>| check(&choices).map(|more| derived.set(derived.get() + more));
    TestRunner::new(config).run(&choices, run).unwrap();
    assert!(derived.get() > 100, "too few formulas were derived");
}

#[test]
fn a_fraction_stops_growing_sooner_than_an_integer() {
    let mut terms = Terms::default();
    let start = terms.number((whole(3) / whole(2)).into(), Sort::REAL);
    let result = (0..12).fold(start, |term, _| {
        let reciprocal = terms.ratio(Term::WRITE, term);
        terms.add(term, reciprocal)
    });
    assert!(terms.linear(result).constant.bits() < 4096);
}

#[test]
fn no_step_doubles_the_size_of_a_large_number() {
    let mut terms = Terms::default();
    let large = Number::from(BigInt::from(1) << 40_000);
    let unknown = terms.constant("x", Sort::REAL);
    let square = |terms: &mut Terms, x| terms.mul(x, x);
    let divide_by_reciprocal = |terms: &mut Terms, x| {
        let reciprocal = terms.ratio(Term::WRITE, x);
        terms.ratio(x, reciprocal)
    };
    for start in [Term::WRITE, unknown].map(|it| terms.scale(&large, it)) {
        for step in [square, divide_by_reciprocal] {
            let result = (0..4).fold(start, |term, _| step(&mut terms, term));
            terms.walk(result, |part| {
                assert!(terms.as_number(part).is_none_or(|number| number.bits() < 200_000));
                true
            });
        }
    }
}
