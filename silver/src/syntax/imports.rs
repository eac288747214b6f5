//! Gathers a file and everything that it imports into one program.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use rustc_hash::FxHashSet;

use super::{DecodeError, decode, limits, parse};
use crate::ast::{Import, MemberKind, Program};
use crate::source::{Diagnostic, Phase, Sources, Span};

/// Where imported files come from.
pub trait Loader {
    /// The bytes of a local import. The path is joined to the importing file's folder.
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;

    /// The text of `import <path>`, if the standard library has it.
    fn standard(&self, path: &str) -> Option<&str>;

    /// The same path for all spellings of one file, so that it is imported once.
    fn identify(&self, path: &Path) -> PathBuf {
        normalise(path)
    }
}

/// Reads local imports from the file system.
#[derive(Clone, Copy, Debug)]
pub struct Disk {
    /// Gives the text of a standard import.
    pub library: fn(&str) -> Option<&'static str>,
}

impl Loader for Disk {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        // Asked before opening, since opening a pipe waits for a writer.
        let kind = std::fs::metadata(path)?.file_type();
        if kind.is_file() {
            return read_limited(std::fs::File::open(path)?);
        }
        let what = if kind.is_dir() { "a folder" } else { "a device or a pipe" };
        Err(io::Error::new(io::ErrorKind::InvalidInput, format!("it is {what}, not a file")))
    }

    fn standard(&self, path: &str) -> Option<&str> {
        (self.library)(path)
    }

    fn identify(&self, path: &Path) -> PathBuf {
        path.canonicalize().unwrap_or_else(|_| normalise(path))
    }
}

/// Reads to the end, or just far enough past [`limits::BYTES`] for [`decode`] to refuse it.
pub fn read_limited(reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(limits::BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Removes `.` and `folder/..` from a path without asking the file system.
fn normalise(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if normal.file_name().is_some() => drop(normal.pop()),
            other => normal.push(other),
        }
    }
    normal
}

/// A file of either kind.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Origin {
    Local(PathBuf),
    Standard(String),
}

impl Origin {
    /// What `import` means in this file. Inside the library, every import stays in the library.
    fn resolve(&self, import: &Import) -> Origin {
        let beside = |file: &Path, path: &str| file.parent().unwrap_or(file).join(path);
        let standard = |path: &Path| {
            let parts = normalise(path);
            let parts: Vec<_> = parts.iter().map(|part| part.to_string_lossy()).collect();
            Origin::Standard(parts.join("/"))
        };
        match (import, self) {
            (Import::Standard(path), _) => standard(Path::new(&path.value)),
            (Import::Local(path), Origin::Local(file)) => Origin::Local(beside(file, &path.value)),
            (Import::Local(path), Origin::Standard(file)) => {
                standard(&beside(Path::new(file), &path.value))
            }
        }
    }

    fn name(&self) -> String {
        match self {
            Origin::Local(path) => path.display().to_string(),
            Origin::Standard(path) => format!("<{path}>"),
        }
    }
}

/// An import that has not been read yet.
struct Request {
    origin: Origin,
    span: Span,
    depth: usize,
}

struct Gatherer<'a> {
    sources: &'a mut Sources,
    loader: &'a dyn Loader,
    program: Program,
    diagnostics: Vec<Diagnostic>,
    seen: FxHashSet<Origin>,
    requests: VecDeque<Request>,
    bytes: usize,
}

/// Parses a file and all that it imports, each once, leaving macros as they are written.
///
/// The file's own members come first. It is added to `sources` first, even if it is not text.
pub fn gather(
    name: &str,
    bytes: &[u8],
    sources: &mut Sources,
    loader: &dyn Loader,
) -> (Program, Vec<Diagnostic>) {
    let mut gatherer = Gatherer {
        sources,
        loader,
        program: Program::default(),
        diagnostics: Vec::new(),
        seen: FxHashSet::default(),
        requests: VecDeque::new(),
        bytes: 0,
    };
    if let Err(error) = gatherer.add(&Origin::Local(name.into()), bytes, 0) {
        let file = gatherer.sources.add(name.to_owned(), String::new());
        gatherer.report(Span { file, start: 0, end: 0 }, error.to_string());
    }
    if !gatherer.requests.is_empty() {
        gatherer.seen.insert(Origin::Local(loader.identify(Path::new(name))));
    }
    while let Some(request) = gatherer.requests.pop_front() {
        if let Err(cause) = gatherer.import(&request) {
            let name = request.origin.name();
            gatherer.report(request.span, format!("cannot import `{name}`: {cause}"));
            if gatherer.bytes > limits::BYTES {
                break;
            }
        }
    }
    (gatherer.program, gatherer.diagnostics)
}

impl Gatherer<'_> {
    fn report(&mut self, span: Span, message: String) {
        self.diagnostics.push(Diagnostic::new(Phase::Parser, span, message));
    }

    fn import(&mut self, request: &Request) -> Result<(), String> {
        let identity = match &request.origin {
            Origin::Local(path) => Origin::Local(self.loader.identify(path)),
            standard => standard.clone(),
        };
        if !self.seen.insert(identity) {
            return Ok(());
        }
        if request.depth > limits::IMPORT_DEPTH {
            let limit = limits::IMPORT_DEPTH;
            return Err(format!("imports are nested deeper than the limit of {limit} files"));
        }
        let bytes = match &request.origin {
            Origin::Local(path) => self.loader.read(path).map_err(|error| match error.kind() {
                io::ErrorKind::NotFound => "there is no such file".to_owned(),
                _ => error.to_string(),
            })?,
            Origin::Standard(path) => {
                self.loader.standard(path).ok_or("the standard library has no such file")?.into()
            }
        };
        self.add(&request.origin, &bytes, request.depth).map_err(|error| error.to_string())
    }

    fn add(&mut self, origin: &Origin, bytes: &[u8], depth: usize) -> Result<(), DecodeError> {
        self.bytes += bytes.len();
        if self.bytes > limits::BYTES {
            return Err(DecodeError::TooLarge);
        }
        let file = self.sources.add(origin.name(), decode(bytes)?.0);
        let (program, diagnostics) = parse(file, &self.sources.file(file).text);
        self.diagnostics.extend(diagnostics);
        for member in program.members {
            match &member.kind {
                MemberKind::Import(import) => self.requests.push_back(Request {
                    origin: origin.resolve(import),
                    span: member.span,
                    depth: depth + 1,
                }),
                _ => self.program.members.push(member),
            }
        }
        Ok(())
    }
}
