//! Inferred contracts against the slots that random loops and recursions touch when they are run.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::specs::run;

/// `factor * i + offset`, plus `n` if that is set, under a condition on `i` and `n`.
#[derive(Clone, Debug)]
struct Access {
    factor: i64,
    offset: i64,
    from_end: bool,
    writes: bool,
    guard: usize,
}

/// A condition as text, and as a function of `i` and `n`.
type Guard = (&'static str, fn(i64, i64) -> bool);

const GUARDS: [Guard; 4] = [
    ("true", |_, _| true),
    ("true", |_, _| true),
    ("2 < i", |i, _| 2 < i),
    ("i + 2 < n", |i, n| i + 2 < n),
];

/// Visits `i` from 0 up to `n`, or from `n` down to 0, leaving out where it stops.
#[derive(Clone, Debug)]
struct Walk {
    step: i64,
    is_recursive: bool,
    accesses: Vec<Access>,
    n: i64,
}

fn walk() -> impl Strategy<Value = Walk> {
    let parts =
        (prop::sample::select(vec![1, 1, -1, 2]), -2..3i64, any::<(bool, bool)>(), 0..GUARDS.len());
    let access = parts.prop_map(|(factor, offset, (from_end, writes), guard)| Access {
        factor,
        offset,
        from_end,
        writes,
        guard,
    });
    let steps = prop::sample::select(vec![1, 1, -1, -1, 2, -3]);
    (steps, any::<bool>(), prop::collection::vec(access, 1..4), 3..8i64)
        .prop_map(|(step, is_recursive, accesses, n)| Walk { step, is_recursive, accesses, n })
}

impl Walk {
    /// Each slot that it touches, and whether it writes it.
    fn slots(&self) -> BTreeMap<i64, bool> {
        let mut slots = BTreeMap::new();
        let start = if self.step > 0 { 0 } else { self.n };
        let goes_on = |&i: &i64| if self.step > 0 { i < self.n } else { 0 < i };
        for i in (0..).map(|round| start + round * self.step).take_while(goes_on) {
            for it in self.accesses.iter().filter(|it| GUARDS[it.guard].1(i, self.n)) {
                let slot = it.factor * i + it.offset + if it.from_end { self.n } else { 0 };
                *slots.entry(slot).or_default() |= it.writes;
            }
        }
        slots
    }

    fn method(&self) -> String {
        let statement = |it: &Access| {
            let base = if it.from_end { "n" } else { "0" };
            let slot = format!("at(a, {base} + ({}) * i + ({})).item", it.factor, it.offset);
            let action = if it.writes { format!("{slot} := 0") } else { format!("x := {slot}") };
            format!("if ({}) {{ {action} }}\n", GUARDS[it.guard].0)
        };
        let body: String = self.accesses.iter().map(statement).collect();
        let (start, condition) = if self.step > 0 { ("0", "i < n") } else { ("n", "0 < i") };
        let next = format!("i + ({})", self.step);
        match self.is_recursive {
            true => format!(
                "method rest(a: Array, n: Int, i: Int) {{ var x: Int; if ({condition}) {{ {body} rest(a, n, {next}) }} }}
                method walk(a: Array, n: Int) {{ rest(a, n, {start}) }}"
            ),
            false => format!(
                "method walk(a: Array, n: Int) {{ var x: Int; var i: Int := {start}
                while ({condition}) {{ {body} i := {next} }} }}"
            ),
        }
    }

    /// A caller that holds exactly the slots that are touched, and half of those that are only read.
    fn caller(&self) -> String {
        let held = |writes: bool, amount: &str| {
            let slots = self.slots().into_iter().filter(|it| it.1 == writes);
            let cases: String = slots.map(|it| format!(" || s == {}", it.0)).collect();
            format!(
                "(forall s: Int :: {{ at(a, s) }} (false{cases}) ==> acc(at(a, s).item, {amount}))"
            )
        };
        let all = format!("{} && {}", held(true, "write"), held(false, "1/2"));
        format!("method caller(a: Array) requires {all} ensures {all} {{ walk(a, {}) }}", self.n)
    }
}

/// That the body verifies shows that the contract asks for enough. That the caller does shows that
/// it asks for no more, and gives it all back.
#[test]
fn contracts_ask_for_exactly_what_is_touched() {
    let cases =
        if std::env::var_os("PROPTEST_CASES").is_some() { Config::default().cases } else { 24 };
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(9),
        failure_persistence: None,
        max_shrink_iters: 30,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&walk(), |walk| {
        let run = run("infer --specs", &format!("{}\n{}", walk.method(), walk.caller()));
        prop_assert_eq!(run.code, Some(0), "{}\n{}", run.stdout, run.stderr);
        Ok(())
    });
    outcome.unwrap_or_else(|error| panic!("{error}"));
}
