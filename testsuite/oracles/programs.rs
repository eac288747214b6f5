//! The verifier against the concrete interpreter, and its shortcuts against the plain executor.

use std::cell::RefCell;
use std::time::Duration;

use proptest::prelude::*;
use silver::ir::Checked;
use silver::source::Sources;
use smt::solver::{Config, Solver, SolverError};
use symbex::{Options, Outcome, Verifier};

use crate::grow::{Grown, LIBRARY, grow, plans};
use crate::interpreter::{self, Dice, Interpreter, State, Stop};
use crate::{Tally, explore, z3};

/// How many of the wrong methods of one plan are verified.
const MISSES: usize = 8;

/// Z3 can take minutes to use up a query's resources on a trigger such as `slot(n + m)`, which the
/// plain executor has to use.
const PATIENCE: Duration = Duration::from_secs(60);

fn named(methods: &[&String]) -> String {
    methods.iter().enumerate().map(|(n, method)| format!("method m{n}{method}")).collect()
}

/// The library and these methods.
fn checked(methods: &[&String]) -> Checked {
    let text = LIBRARY.to_owned() + &named(methods);
    let (mut sources, loader) = (Sources::default(), silver::syntax::Disk { library: |_| None });
    let (tree, errors) = silver::syntax::load("random.vpr", text.as_bytes(), &mut sources, &loader);
    assert!(errors.is_empty(), "{errors:?} in\n{text}");
    let outcome = silver::check::check(&tree, &sources);
    outcome.program.unwrap_or_else(|| panic!("{:?} in\n{text}", outcome.errors))
}

/// The outcomes of the last `count` members.
fn verify(
    program: &Checked,
    count: usize,
    solver: &mut Solver,
    options: &Options,
) -> Result<Vec<Outcome>, SolverError> {
    let mut verifier = Verifier::new(program, solver, options);
    let members = &program.members[program.members.len() - count..];
    members.iter().map(|&member| verifier.verify(member)).collect()
}

/// Whether a receiver has arithmetic on a bound variable. The plain executor has no trigger for
/// that, so it can fail a method that is right.
fn computes_slots(method: &str) -> bool {
    let mut indices = method.split("slot(").skip(1).filter_map(|rest| rest.split(')').next());
    indices.any(|index| index != "n" && index.contains('n'))
}

/// Whether a wand has a quantified permission. The plain executor does not ask which chunks that
/// misses, so it can put more into the footprint, and lack it afterwards.
fn packages_a_range(method: &str) -> bool {
    method.lines().any(|line| line.starts_with("package") && line.contains("forall"))
}

#[test]
fn no_method_verifies_that_an_execution_fails() {
    let interpreter = Interpreter::new(LIBRARY);
    let config = Config { patience: PATIENCE, ..Config::z3(z3::pinned()) };
    let bench = RefCell::new((Solver::new(config), Tally::default()));
    explore(16, plans(), |plan| {
        let (solver, tally) = &mut *bench.borrow_mut();
        let Grown { passing, failing } = grow(&interpreter, &plan);
        let methods: Vec<_> = [&passing].into_iter().chain(failing.iter().take(MISSES)).collect();
        let program = checked(&methods);
        let [default, plain] = [false, true].map(|plain| {
            verify(&program, methods.len(), solver, &Options { plain, ..Options::default() })
        });
        let (default, plain) = match (default, plain) {
            (Ok(default), Ok(plain)) => (default, plain),
            (Ok(default), Err(SolverError::Silent(_)))
                if methods.iter().any(|it| computes_slots(it)) =>
            {
                tally.count("too slow for the plain executor");
                (default.clone(), default)
            }
            (Err(error), _) | (_, Err(error)) => panic!("{error}, in:\n{}", named(&methods)),
        };
        for (n, method) in methods.iter().enumerate().skip(1) {
            tally.count("wrong");
            prop_assert!(!default[n].failures.is_empty(), "this verifies:\nmethod m{method}");
            prop_assert!(
                !plain[n].failures.is_empty(),
                "plainly, this verifies:\nmethod m{method}"
            );
        }
        let verified = default[0].failures.is_empty();
        tally.count(if verified { "verified" } else { "not proved" });
        let refuted = plain[0].failures.iter().any(|failure| !failure.gave_up);
        if verified && refuted {
            tally.count("beyond the plain executor");
            prop_assert!(
                computes_slots(&passing) || packages_a_range(&passing),
                "only shortcuts verify this:\nmethod m{passing}"
            );
        }
        Ok(())
    });
    let tally = bench.into_inner().1;
    println!("{tally:?}");
    // Not every method that its sampled executions pass is right.
    assert!(3 * tally["verified"] >= tally["not proved"] && tally["wrong"] > 4 * tally["verified"]);
    assert!(4 * tally["beyond the plain executor"] <= tally["verified"]);
}

#[test]
fn the_library_verifies() {
    let program = checked(&[]);
    let solver = &mut Solver::new(Config::z3(z3::pinned()));
    let outcomes = verify(&program, program.members.len(), solver, &Options::default()).unwrap();
    assert!(outcomes.iter().all(|outcome| outcome.failures.is_empty()), "{outcomes:?}");
}

#[test]
fn the_interpreter_knows_right_from_wrong() {
    let interpreter = Interpreter::new(LIBRARY);
    let ends = |statements: &str| -> Vec<_> {
        let method =
            interpreter::method(&format!("method m(x: Ref, y: Ref, k: Int) {{ {statements} }}"));
        let execute = |seed| {
            let dice = &mut Dice::new(seed);
            let mut state = State::new(method.params.iter(), dice);
            interpreter.run(&mut state, method.body.as_ref().unwrap(), dice)
        };
        (0..200).map(execute).collect()
    };
    let slots =
        |bound, receiver| format!("forall n: Int :: 0 <= n < {bound} ==> acc(slot({receiver}).f)");
    let row = format!("inhale {}; k := ofSlots(0, 2)", slots(3, "n"));
    for (start, right, wrong) in [
        ("inhale acc(x.f) && acc(y.f, 1/2)", "assert x != y", "y.f := 1"),
        ("inhale acc(x.f, 1/2) && acc(y.f, 1/2)", "assert x == y ==> acc(x.f)", "assert x != y"),
        ("inhale acc(x.f); x.f := 1", "k := read(x); assert k == 1", "change(x); assert x.f == 1"),
        ("inhale acc(x.f); exhale acc(x.f, wildcard)", "k := x.f", "x.f := 1"),
        (
            "inhale acc(x.f, 1/2) && acc(x.f, wildcard); exhale acc(x.f, wildcard)",
            "exhale acc(x.f, 1/2)",
            "assert perm(x.f) == 1/2",
        ),
        (
            "inhale acc(x.f); exhale acc(x.f, wildcard); inhale acc(x.f, wildcard)",
            "k := x.f",
            "x.f := 1",
        ),
        ("inhale Cell(x); k := peek(x)", "unfold Cell(x); assert k == x.f", "k := x.f"),
        ("inhale acc(x.f)", "x.f := 1; fold Positive(x)", "fold Positive(x)"),
        (
            &row,
            "slot(2).f := 7; assert k == ofSlots(0, 2)",
            "slot(1).f := 7; assert k == ofSlots(0, 2)",
        ),
        ("", &format!("inhale {}", slots(1, "0")), &format!("inhale {}", slots(2, "0"))),
        (
            "inhale acc(x.f)",
            "while (k < 2) invariant acc(x.f) { k := x.f }",
            "while (k < 2) { k := x.f }",
        ),
        (
            "inhale acc(x.f); package true --* acc(x.f)",
            "apply true --* acc(x.f)",
            "exhale acc(x.f); apply true --* acc(x.f)",
        ),
        (
            "inhale acc(x.f) && acc(y.g)",
            "assert forperm r: Ref [r.f] :: r == x",
            "assert forperm r: Ref [r.g] :: r == x",
        ),
        (
            "inhale acc(x.f); k := x.f; quasihavoc x != y ==> x.f",
            "assert x == y ==> k == x.f",
            "assert k == x.f",
        ),
        ("k := 0; label l; if (k < 2) { k := k + 1; goto l }", "assert 2 <= k", "assert k == 2"),
        ("k := 0; while (k < 2) { k := k + 1 }", "assert 2 <= k", "assert k == 2"),
    ] {
        let passing = ends(&format!("{start}\n{right}"));
        assert!(passing.contains(&Ok(())) && !passing.contains(&Err(Stop::Failed)), "{right}");
        assert!(ends(&format!("{start}\n{wrong}")).contains(&Err(Stop::Failed)), "{wrong}");
    }
}
