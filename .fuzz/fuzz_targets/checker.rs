//! The checker gives either a program or errors.

#![no_main]

use keelback_fuzz::{Library, assert_presentable, mutate, on_large_stack};
use silver::source::Sources;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| on_large_stack(|| {
    let mut sources = Sources::default();
    let (program, errors) = silver::syntax::load("fuzz.vpr", bytes, &mut sources, &Library);
    if errors.is_empty() {
        let outcome = silver::check::check(&program, &sources);
        assert_eq!(outcome.program.is_some(), outcome.errors.is_empty());
        assert_presentable(&[outcome.errors, outcome.warnings].concat(), &sources);
    }
}));

libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    mutate(data, size, max_size, seed)
});
