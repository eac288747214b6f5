//! Any bytes parse or get errors. What parses prints to the same tree, and has one formatting.

#![no_main]

use keelback_fuzz::{assert_presentable, on_large_stack};
use silver::source::Sources;
use silver::syntax::index::Index;
use silver::syntax::{decode, format, parse};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| on_large_stack(|| {
    let Ok((text, _)) = decode(bytes) else { return };
    let mut sources = Sources::default();
    let file = sources.add("fuzz.vpr".into(), text.clone());
    let (mut program, errors) = parse(file, &text);
    assert_presentable(&errors, &sources);
    Index::new(&mut program);
    if errors.is_empty() {
        let (again, errors) = parse(file, &program.to_string());
        assert_eq!((again.without_spans(), errors), (program.without_spans(), Vec::new()));
        let formatted = format(file, &text).unwrap();
        assert_eq!(format(file, &formatted).unwrap(), formatted);
    }
}));
