//! Tests against judges that cannot share the verifier's bugs: Z3 for `terms`, a run without the
//! cache for `cache`, and a concrete `interpreter` for `programs`, which the `generator` grows.
//!
//! Runs are seeded. `ORACLE_SCALE=50` makes them fifty times as long, and `ORACLE_SEED=7` picks
//! other cases.

mod cache;
mod dice;
mod generator;
mod grammar;
mod interpreter;
mod programs;
mod shrink;
#[path = "../../tests/support/mod.rs"]
#[allow(dead_code, reason = "the tests of the command use the rest")]
mod support;
mod terms;
mod verifier;

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestError, TestRunner};
use support::z3;

fn setting(name: &str, default: u32) -> u32 {
    let parse = |text: String| text.parse().unwrap_or_else(|_| panic!("{name} must be a number"));
    std::env::var(name).map_or(default, parse)
}

/// Checks a property on `cases` random values, and panics with the complaint about a shrunk one.
fn explore<S: Strategy>(
    cases: u32,
    values: S,
    check: impl Fn(S::Value) -> Result<(), TestCaseError>,
) {
    let config = ProptestConfig {
        cases: cases * setting("ORACLE_SCALE", 1),
        rng_seed: RngSeed::Fixed(setting("ORACLE_SEED", 0).into()),
        max_shrink_iters: 300,
        max_shrink_time: 120_000,
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    if let Err(TestError::Fail(why, _) | TestError::Abort(why)) =
        TestRunner::new(config).run(&values, check)
    {
        panic!("{why}");
    }
}

/// How often each kind of case came up, so that a test can show that it tested something.
#[derive(Debug, Default)]
struct Tally(BTreeMap<&'static str, usize>);

impl Tally {
    fn count(&mut self, kind: &'static str) {
        *self.0.entry(kind).or_default() += 1;
    }
}

impl std::ops::Index<&str> for Tally {
    type Output = usize;

    fn index(&self, kind: &str) -> &usize {
        self.0.get(kind).unwrap_or(&0)
    }
}
