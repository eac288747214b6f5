//! Tests of `silver::syntax`, through text wherever that is possible.

mod errors;
mod files;
mod format;
mod grammar;
mod limits;
mod macros;
mod print;
mod round_trip;

use std::io;
use std::path::Path;

use silver::ast::Program;
use silver::source::{Diagnostic, FileId, Sources};
use silver::syntax::{Loader, load, parse};

/// Files in memory. Those whose names start with `std/` are the standard library.
struct Files<'a>(&'a [(&'a str, &'a str)]);

impl Files<'_> {
    fn get(&self, path: &Path) -> Option<&str> {
        let path = self.identify(path);
        self.0.iter().find(|(name, _)| Path::new(name) == path).map(|(_, text)| *text)
    }
}

impl Loader for Files<'_> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.get(path).map(Vec::from).ok_or(io::ErrorKind::NotFound.into())
    }

    fn standard(&self, path: &str) -> Option<&str> {
        self.get(&Path::new("std").join(path))
    }
}

/// The tree of a file that must parse, without its spans.
#[track_caller]
fn shape(text: &str) -> Program {
    let (program, errors) = parse(FileId(0), text);
    assert_eq!(errors, [], "in {text}");
    program.without_spans()
}

/// `line:column message`.
fn show(sources: &Sources, error: &Diagnostic) -> String {
    let at = sources.file(error.span.file).position(error.span.start);
    format!("{}:{} {}", at.line, at.column, error.message)
}

/// Loads `main.vpr`, and gives the program and the errors.
fn loaded(bytes: impl AsRef<[u8]>, loader: &dyn Loader) -> (Program, Vec<String>) {
    let mut sources = Sources::default();
    let (program, errors) = load("main.vpr", bytes.as_ref(), &mut sources, loader);
    (program, errors.iter().map(|error| show(&sources, error)).collect())
}

fn errors_of(bytes: impl AsRef<[u8]>) -> Vec<String> {
    loaded(bytes, &Files(&[])).1
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, because: &str) {
    let errors = errors_of(bytes);
    assert!(matches!(&errors[..], [only] if only.contains(because)), "{errors:?} for {because}");
}
