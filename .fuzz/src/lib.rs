//! What the targets share.

use std::io;
use std::path::Path;

use libfuzzer_sys::arbitrary::Unstructured;
use silver::source::{Diagnostic, Sources};
use silver::syntax::{Loader, Token, TokenKind, limits, tokens};

/// The standard library, and no files.
pub struct Library;

impl Loader for Library {
    fn read(&self, _: &Path) -> io::Result<Vec<u8>> {
        Err(io::ErrorKind::NotFound.into())
    }

    fn standard(&self, path: &str) -> Option<&str> {
        prelude::library::library(path)
    }
}

/// Runs `work` on the stack that the front end is promised.
pub fn on_large_stack(work: impl FnOnce() + Send) {
    std::thread::scope(|scope| {
        let builder = std::thread::Builder::new().stack_size(limits::STACK_BYTES);
        builder.spawn_scoped(scope, work).unwrap();
    });
}

/// Asserts that each diagnostic has words, and places that can be shown.
pub fn assert_presentable(diagnostics: &[Diagnostic], sources: &Sources) {
    for diagnostic in diagnostics {
        assert!(!diagnostic.message.is_empty());
        for span in diagnostic.related.iter().map(|it| it.0).chain([diagnostic.span]) {
            let text = &sources.file(span.file).text;
            assert!(text.get(span.start as usize..span.end as usize).is_some(), "{diagnostic:?}");
        }
    }
}

/// A mutation that mostly keeps a program parsing, so that the later passes get work: it puts a
/// token, a bracketed group or a line in the place of another. Every fourth is libFuzzer's own.
pub fn mutate(data: &mut [u8], size: usize, max_size: usize, seed: u32) -> usize {
    let noise = u64::from(seed).wrapping_mul(0x9E37_79B9_7F4A_7C15).to_be_bytes();
    let text = std::str::from_utf8(&data[..size]).ok().filter(|_| !seed.is_multiple_of(4));
    match text.and_then(|text| transplant(text, &mut Unstructured::new(&noise))) {
        Some(text) if text.len() <= max_size => {
            data[..text.len()].copy_from_slice(text.as_bytes());
            text.len()
        }
        _ => libfuzzer_sys::fuzzer_mutate(data, size, max_size),
    }
}

fn transplant(text: &str, dice: &mut Unstructured) -> Option<String> {
    let all: Vec<Token> = tokens(text, 0).filter(|it| it.kind != TokenKind::Comment).collect();
    let target = dice.choose_index(all.len()).ok()?;
    let alike = (0..all.len()).filter(|&at| all[at].kind == all[target].kind);
    let source = *dice.choose(&alike.collect::<Vec<_>>()).ok()?;
    let mode = dice.int_in_range(0..=2).ok()?;
    let extent = |at: usize| match mode {
        0 => all[at].start..all[at].end(),
        1 => all[at].start..group_end(&all[at..]),
        _ => {
            let (before, after) = text.split_at(all[at].start);
            before.rfind('\n').map_or(0, |at| at + 1)..before.len() + after.find('\n').unwrap_or(0)
        }
    };
    let mut mutant = text.to_owned();
    mutant.replace_range(extent(target), &text[extent(source)]);
    Some(mutant)
}

/// The end of the first token, or of the parentheses that follow it.
fn group_end(tokens: &[Token]) -> usize {
    let mut depth = 0;
    let last = tokens[1..].iter().position(|token| {
        depth += i32::from(token.text == "(") - i32::from(token.text == ")");
        depth <= 0
    });
    tokens[last.filter(|&at| at > 0).map_or(0, |at| at + 1)].end()
}
