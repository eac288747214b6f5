//! A program that went through the front end, and the way from its spans back to places.
//!
//! `origin` finds the `@origin` around a span, `parts` walks a member, and `tracker` tells when the
//! files of a program have changed.

pub(crate) mod origin;
pub(crate) mod parts;
pub(crate) mod tracker;

use std::borrow::Cow;
use std::io;
use std::path::Path;
use std::sync::Arc;

use origin::Origins;
use silver::check::Outcome;
use silver::ir::Checked;
use silver::source::{self, Phase, Sources, Span};
use silver::syntax::{Disk, Loader, read_limited};

use crate::engine::stack;
use crate::report::{Diagnostic, Location, Related, Report, Verdict};

/// The file system and the standard library.
pub(crate) const DISK: Disk = Disk { library: prelude::library::library };

/// A Viper program with its imports, parsed and type-checked. Cloning one is cheap.
///
/// Making one never fails: what is wrong with it is in the report of [`check`](Self::check), and in
/// that of any attempt to verify it.
///
/// ```
/// use keelback::{Program, Verdict};
///
/// let report = Program::parse("a.vpr", "method m() { assert 1 }").check();
/// assert_eq!(report.verdict, Verdict::Rejected);
/// assert_eq!(report.errors[0].id, "typechecker.error");
/// ```
#[derive(Clone)]
pub struct Program(pub(crate) Arc<Loaded>);

/// What the front end made of a program.
pub(crate) struct Loaded {
    pub sources: Sources,
    pub origins: Origins,
    /// The program, if `report` has no errors.
    pub checked: Option<Checked>,
    /// The front end's errors and warnings.
    pub report: Report,
}

/// Where a program comes from.
#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    /// A file; `-` is no special name here.
    File(&'a Path),
    /// Standard input.
    Stdin,
    /// A name and the contents.
    Bytes(&'a str, &'a [u8]),
    /// A name and the builder's text, whose origins are escaped.
    Built(&'a str, &'a str),
}

impl Input<'_> {
    pub fn name(self) -> String {
        match self {
            Input::File(path) => path.to_string_lossy().into_owned(),
            Input::Stdin => "<stdin>".into(),
            Input::Bytes(name, _) | Input::Built(name, _) => name.into(),
        }
    }
}

impl Program {
    /// Reads a file, in any of the usual encodings.
    pub fn read(path: impl AsRef<Path>) -> Program {
        Program::load(Input::File(path.as_ref()))
    }

    /// Parses text. Reports call it `name`, and its imports are relative to the folder of `name`.
    pub fn parse(name: &str, text: impl AsRef<[u8]>) -> Program {
        Program::load(Input::Bytes(name, text.as_ref()))
    }

    /// The syntax, type and consistency errors. With none, the verdict is `Verified`, which here
    /// says only that the program is well-formed.
    pub fn check(&self) -> Report {
        self.0.report.clone()
    }

    pub(crate) fn load(input: Input) -> Program {
        Program::guarded(&input.name(), || Loaded::new(input))
    }

    /// Runs the front end on a large stack.
    pub(crate) fn guarded(name: &str, load: impl FnOnce() -> Loaded + Send) -> Program {
        Program(Arc::new(stack::run("front end", load).unwrap_or_else(|message| {
            Loaded::refused(name, Verdict::Inconclusive, "internal.error", message)
        })))
    }
}

impl std::fmt::Debug for Program {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Program").field("name", &self.0.report.file).finish_non_exhaustive()
    }
}

impl Loaded {
    /// Runs the front end, which needs a large stack.
    pub fn new(input: Input) -> Loaded {
        Loaded::through(input, &DISK)
    }

    /// The same, with imports from `loader`.
    pub fn through(input: Input, loader: &dyn Loader) -> Loaded {
        let name = input.name();
        let read = match input {
            Input::File(path) => std::fs::File::open(path).and_then(read_limited).map(Into::into),
            Input::Stdin => read_limited(io::stdin()).map(Into::into),
            Input::Bytes(_, bytes) => Ok(Cow::Borrowed(bytes)),
            Input::Built(_, text) => Ok(Cow::Borrowed(text.as_bytes())),
        };
        let bytes = match read {
            Ok(bytes) => bytes,
            Err(error) => {
                let message = format!("cannot read the file: {error}");
                return Loaded::refused(&name, Verdict::Rejected, "parser.error", message);
            }
        };
        let mut sources = Sources::default();
        let (mut tree, errors) = silver::syntax::load(&name, &bytes, &mut sources, loader);
        drop(bytes);
        let mut origins = Origins::new(&mut tree, &sources);
        if let Input::Built(..) = input {
            origins.map(crate::build::unescape);
        }
        let Outcome { program: checked, errors, warnings } = match errors.is_empty() {
            true => silver::check::check(&tree, &sources),
            false => Outcome { program: None, errors, warnings: Vec::new() },
        };
        free(tree);
        let verdict = if checked.is_some() { Verdict::Verified } else { Verdict::Rejected };
        let report = Report::new(&name, verdict, Vec::new());
        let mut loaded = Loaded { sources, origins, checked, report };
        loaded.report.errors = loaded.objections(errors, "error");
        loaded.report.warnings = loaded.objections(warnings, "warning");
        loaded
    }

    /// A program that did not get as far as having sources.
    pub fn refused(name: &str, verdict: Verdict, id: &str, message: String) -> Loaded {
        let report = Report::new(name, verdict, vec![Diagnostic::about_file(name, id, message)]);
        Loaded { sources: Sources::default(), origins: Origins::default(), checked: None, report }
    }

    /// One file, with syntax errors.
    pub fn unparsable(name: &str, text: String, errors: Vec<source::Diagnostic>) -> Loaded {
        let mut loaded = Loaded::refused(name, Verdict::Rejected, "parser.error", String::new());
        loaded.sources.add(name.to_owned(), text);
        loaded.report.errors = loaded.objections(errors, "error");
        loaded
    }

    fn objections(&self, objections: Vec<source::Diagnostic>, severity: &str) -> Vec<Diagnostic> {
        let convert = |source::Diagnostic { phase, span, message, related, .. }| {
            let phase = match phase {
                Phase::Parser => "parser",
                Phase::Typechecker => "typechecker",
                Phase::Consistency => "consistency",
            };
            let finding = Finding::new(format!("{phase}.{severity}"), message, span);
            self.diagnostic(Finding { related, ..finding }, None)
        };
        objections.into_iter().map(convert).collect()
    }

    pub fn location(&self, span: Span) -> Location {
        let file = self.sources.file(span.file);
        let (start, end) = (file.position(span.start), file.position(span.end));
        Location {
            file: file.name.clone(),
            line: start.line,
            column: start.column,
            end_line: end.line,
            end_column: end.column,
            origin: self.origins.around(span).map(str::to_owned),
            span: Some(span),
        }
    }

    pub fn diagnostic(&self, finding: Finding, member: Option<&str>) -> Diagnostic {
        let related = |(span, message)| Related { message, location: self.location(span) };
        let mut location = self.location(finding.span);
        let mut uses =
            finding.related.iter().filter(|it| it.1 == crate::report::message::MACRO_USE);
        if let (None, Some(used), None) = (&location.origin, uses.next(), uses.next()) {
            location.origin = self.location(used.0).origin;
        }
        Diagnostic {
            id: finding.id,
            message: finding.message,
            member: member.map(str::to_owned),
            location,
            gave_up: finding.gave_up,
            related: finding.related.into_iter().map(related).collect(),
            notes: finding.notes,
        }
    }
}

impl Drop for Loaded {
    fn drop(&mut self) {
        self.checked.take().into_iter().for_each(free);
    }
}

/// Freeing a deep tree recurses as deeply as making it did, and nobody needs to wait for it.
fn free(tree: impl Send + 'static) {
    let tree = std::mem::ManuallyDrop::new(tree);
    let _ = stack::spawn("free", move || drop(std::mem::ManuallyDrop::into_inner(tree)));
}

/// A [`Diagnostic`] whose places are still spans.
#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub id: String,
    pub message: String,
    pub span: Span,
    pub gave_up: bool,
    pub related: Vec<(Span, String)>,
    pub notes: Vec<String>,
}

impl Finding {
    pub fn new(id: impl Into<String>, message: impl Into<String>, span: Span) -> Finding {
        let (id, message) = (id.into(), message.into());
        Finding { id, message, span, gave_up: false, related: Vec::new(), notes: Vec::new() }
    }
}
