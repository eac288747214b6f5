//! The three procedures against the satisfaction relation itself, on random small problems.
//!
//! Variables are bounded by the problems' pure parts, so trying every stack is exhaustive.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use sl::arrays;
use sl::slcomp::{self, Formula, Relation, Script, Term};
use smt::solver::Solver;

use super::problems::script;
use crate::support::z3;

const BOUNDS: &str = "(<= 0 x 3) (<= 0 y 3) (<= 0 u 1)";
const WITNESSES: RangeInclusive<i64> = -1..=5;
/// What arrays are filled with. No cell of a problem holds the last.
const FILLINGS: RangeInclusive<i64> = 0..=2;

type Stack = Vec<i64>;
/// The cells that a formula describes; those of arrays have no value.
type Shape = BTreeMap<i64, Option<i64>>;
type Heap = BTreeMap<i64, i64>;

fn value(term: &Term, stack: &Stack) -> i64 {
    match term {
        Term::Variable(id) => stack[*id],
        Term::Numeral(number) => *number,
        Term::Sum(parts) => parts.iter().map(|part| value(part, stack)).sum(),
        Term::Scaled(factor, term) => factor * value(term, stack),
        _ => panic!("{term:?}"),
    }
}

/// The shapes of the models of a formula, whose pure parts stand under `and` only.
fn shapes(formula: &Formula, stack: &Stack) -> Vec<Shape> {
    let only_if = |truth: bool, shape: Shape| Vec::from_iter(truth.then_some(shape));
    match formula {
        Formula::Emp => vec![Shape::new()],
        Formula::Compare(relation, left, right) => {
            let order = value(left, stack).cmp(&value(right, stack));
            let truth = match relation {
                Relation::Equal => order.is_eq(),
                Relation::Distinct => order.is_ne(),
                Relation::Less => order.is_lt(),
                Relation::AtMost => order.is_le(),
            };
            only_if(truth, Shape::new())
        }
        Formula::Not(pure) => only_if(shapes(pure, stack).is_empty(), Shape::new()),
        Formula::PointsTo(address, content) => {
            let address = value(address, stack);
            only_if(address >= 0, [(address, Some(value(content, stack)))].into())
        }
        Formula::Array(first, last, _) => {
            let (first, last) = (value(first, stack), value(last, stack));
            only_if(0 <= first && first <= last, (first..=last).map(|it| (it, None)).collect())
        }
        Formula::And(parts) | Formula::Sep(parts) => {
            parts.iter().fold(vec![Shape::new()], |all, part| star(&all, &shapes(part, stack)))
        }
        Formula::Exists(bound, body) => (WITNESSES.flat_map(|witness| {
            let mut stack = stack.clone();
            stack[bound[0]] = witness;
            shapes(body, &stack)
        }))
        .collect(),
        _ => panic!("{formula:?}"),
    }
}

fn star(left: &[Shape], right: &[Shape]) -> Vec<Shape> {
    let pairs = left.iter().flat_map(|a| right.iter().map(move |b| (a, b)));
    let disjoint = pairs.filter(|(a, b)| a.keys().all(|address| !b.contains_key(address)));
    disjoint.map(|(a, b)| a.iter().chain(b).map(|(&k, &v)| (k, v)).collect()).collect()
}

fn models(shape: &Shape) -> impl Iterator<Item = Heap> {
    FILLINGS.map(|filling| shape.iter().map(|(&k, v)| (k, v.unwrap_or(filling))).collect())
}

/// Whether the heap and the shape agree wherever both have a cell.
fn compatible(heap: &Heap, shape: &Shape) -> bool {
    heap.iter()
        .all(|(address, held)| shape.get(address).copied().flatten().is_none_or(|it| it == *held))
}

fn entails(held: &[Shape], wanted: &[Shape]) -> bool {
    let fits = |heap: &Heap, shape: &Shape| heap.keys().eq(shape.keys()) && compatible(heap, shape);
    held.iter().flat_map(models).all(|heap| wanted.iter().any(|shape| fits(&heap, shape)))
}

/// Every stack within [`BOUNDS`], and with any witness in the fourth constant, if there is one.
fn stacks(script: &Script) -> Vec<Stack> {
    let ranges = [0..=3, 0..=3, 0..=1, WITNESSES];
    let start = vec![vec![0; script.variables.len()]];
    script.constants.iter().zip(ranges).fold(start, |stacks, (&id, range)| {
        let with = |stack: &Stack, value| [&stack[..id], &[value], &stack[id + 1..]].concat();
        stacks.iter().flat_map(|it| range.clone().map(move |value| with(it, value))).collect()
    })
}

/// The shapes of an assertion, or of what it denies.
fn side(script: &Script, index: usize, stack: &Stack) -> Vec<Shape> {
    match &script.assertions[index] {
        Formula::Not(denied) => shapes(denied, stack),
        formula => shapes(formula, stack),
    }
}

fn term(variables: &'static [&'static str]) -> impl Strategy<Value = String> + Clone {
    (prop::sample::select(variables), 0..4).prop_map(|(variable, offset)| match offset {
        3 => format!("(- {variable} 1)"),
        _ => format!("(+ {variable} {offset})"),
    })
}

fn heap(variables: &'static [&'static str]) -> impl Strategy<Value = String> {
    let term = term(variables);
    let content = prop::sample::select(&["0", "1", "u"][..]);
    let block = prop_oneof![
        (term.clone(), term.clone()).prop_map(|(a, b)| format!("(array {a} {b})")),
        (term.clone(), 0..3).prop_map(|(base, to)| format!("(array {base} 0 {to})")),
        (term.clone(), content).prop_map(|(address, content)| format!("(pto {address} {content})")),
    ];
    let fact = (prop::sample::select(&["<", "<=", "=", "distinct"][..]), term.clone(), term)
        .prop_map(|(relation, a, b)| format!("({relation} {a} {b})"));
    (prop::collection::vec(fact, 0..2), prop::collection::vec(block, 1..4))
        .prop_map(|(facts, blocks)| format!("(and {} (sep {}))", facts.join(" "), blocks.join(" ")))
}

fn antecedent() -> impl Strategy<Value = String> {
    heap(&["x", "y", "0"]).prop_map(|heap| format!("(and {BOUNDS} {heap})"))
}

fn consequent() -> impl Strategy<Value = String> {
    let (least, most) = WITNESSES.into_inner();
    let bind = move |heap| format!("(exists ((z Int)) (and (<= (- {}) z {most}) {heap}))", -least);
    prop_oneof![heap(&["x", "y", "0"]), heap(&["x", "z", "z"]).prop_map(bind)]
}

/// Runs a check that says which way the answer went, and makes sure that both were seen.
fn for_all<S: Strategy>(cases: u32, problems: S, check: impl Fn(S::Value, &mut Solver) -> bool) {
    let rng_seed = RngSeed::Fixed(9);
    let config = Config { cases, rng_seed, failure_persistence: None, ..Config::default() };
    let state = RefCell::new((Solver::new(smt::solver::Config::z3(z3::pinned())), [0; 2]));
    let outcome = TestRunner::new(config).run(&problems, |problem| {
        let (solver, counts) = &mut *state.borrow_mut();
        counts[usize::from(check(problem, solver))] += 1;
        Ok(())
    });
    outcome.unwrap();
    let counts = state.borrow().1;
    assert!(counts.iter().all(|&count| count >= cases / 10), "{counts:?}");
}

fn read(constants: &str, assertions: &[&str]) -> Script {
    slcomp::read(&script(constants, assertions)).unwrap()
}

fn is_sat(script: &Script, solver: &mut Solver) -> bool {
    arrays::check_sat(script, &script.queries[0], solver, 0).unwrap() != sl::Answer::Unsat
}

#[test]
fn satisfiability() {
    for_all(120, antecedent(), |held, solver| {
        let script = read("x y u", &[&held]);
        let expected = stacks(&script).iter().any(|stack| !side(&script, 0, stack).is_empty());
        assert_eq!(is_sat(&script, solver), expected);
        expected
    });
}

#[test]
fn entailment() {
    // The antecedent is cut down to the stacks where the entailment holds, and perhaps one more:
    // two unrelated heaps would hardly ever be a valid problem, or a nearly valid one.
    let problems = (antecedent(), consequent(), any::<Option<prop::sample::Index>>());
    for_all(160, problems, |(held, wanted, intruder), solver| {
        let denial = format!("(not {wanted})");
        let script = read("x y u", &[&held, &denial]);
        let holds = |stack: &Stack| entails(&side(&script, 0, stack), &side(&script, 1, stack));
        let (mut kept, mut wrong): (Vec<_>, Vec<_>) = stacks(&script).into_iter().partition(holds);
        let intruder = intruder.filter(|_| !wrong.is_empty()).map(|it| it.index(wrong.len()));
        kept.extend(intruder.map(|index| wrong.swap_remove(index)));
        let pin = |it: &Stack| format!("(and (= x {}) (= y {}) (= u {}))", it[0], it[1], it[2]);
        let cases = format!("(or false {})", kept.iter().map(pin).collect::<String>());
        assert_eq!(is_sat(&read("x y u", &[&held, &cases, &denial]), solver), intruder.is_some());
        intruder.is_some()
    });
}

#[test]
fn biabduction() {
    for_all(160, (antecedent(), consequent()), |(held, wanted), solver| {
        let script = read("x y u", &[&held, &format!("(not {wanted})")]);
        // X can pin the stack and supply cells, but it cannot say what A's own cells hold.
        let is_solvable = stacks(&script).iter().any(|stack| {
            let (held, wanted) = (side(&script, 0, stack), side(&script, 1, stack));
            let suits = |shape| held.iter().flat_map(models).all(|heap| compatible(&heap, shape));
            !held.is_empty() && wanted.iter().any(suits)
        });
        let solution = arrays::abduce(&script, &script.queries[0], solver, 0).unwrap();
        assert_eq!(solution.is_some(), is_solvable);
        let Some(solution) = solution else { return false };

        let constants = format!("x y u {}", solution.witnesses.join(" "));
        let script = read(&constants, &[&held, &solution.antiframe, &wanted, &solution.frame]);
        let mut is_satisfiable = false;
        for stack in stacks(&script) {
            let [a, x, b, y] = [0, 1, 2, 3].map(|index| side(&script, index, &stack));
            is_satisfiable |= !star(&a, &x).is_empty();
            assert!(entails(&star(&a, &x), &star(&b, &y)), "{solution:?} at {stack:?}");
        }
        assert!(is_satisfiable, "{solution:?}");
        true
    });
}
