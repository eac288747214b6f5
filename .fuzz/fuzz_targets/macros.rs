//! Macros expand or get errors, and what they expand to is Viper without macros.

#![no_main]

use keelback_fuzz::{Library, assert_presentable, mutate, on_large_stack};
use silver::source::{FileId, Sources};
use silver::syntax::{load, parse, tokens};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| on_large_stack(|| {
    let mut sources = Sources::default();
    let (program, errors) = load("fuzz.vpr", bytes, &mut sources, &Library);
    assert_presentable(&errors, &sources);
    if errors.is_empty() {
        let printed = program.to_string();
        assert_eq!(parse(FileId(0), &printed).1, [], "{printed}");
        assert!(tokens(&printed, 0).all(|token| token.text != "define"), "{printed}");
    }
}));

libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    mutate(data, size, max_size, seed)
});
