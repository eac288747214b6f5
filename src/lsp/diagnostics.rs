//! Errors and warnings in the protocol's form.

use std::path::Path;

use serde_json::{Value, json};
use silver::source::{FileId, Span};
use silver::syntax::{TokenKind, tokens};

use super::text::Range;
use super::workspace::{Locator, Workspace, imports};
use crate::Diagnostic;
use crate::program::Loaded;
use crate::program::tracker::identity;
use crate::render::place;

const ERROR: u8 = 1;
const WARNING: u8 = 2;
const INFORMATION: u8 = 3;

/// The diagnostics of a document. Each member that `is_open` gets a mark, so that it does not look
/// verified. What is wrong in an imported file is shown at an import.
pub(super) fn convert<'a>(
    workspace: &Workspace,
    loaded: &Loaded,
    diagnostics: impl Iterator<Item = &'a Diagnostic>,
    is_open: impl Fn(&str) -> bool,
) -> Vec<Value> {
    let (sources, locator) = (&loaded.sources, Locator::new(workspace, &loaded.sources));
    let imports = std::cell::LazyCell::new(|| {
        imports(Path::new(&loaded.report.file), &sources.file(FileId(0)).text)
    });
    let range = |span: Span| {
        if span.file == FileId(0) {
            return locator.range(span);
        }
        let file = identity(sources.file(span.file).name.as_ref());
        let import = imports.iter().find(|import| import.1 == file).or(imports.first());
        import.map_or(Range::default(), |import| locator.range(import.0))
    };
    let one = |diagnostic: &Diagnostic| {
        let mut message = diagnostic.message.clone();
        let mut related: Vec<_> =
            diagnostic.related.iter().map(|it| (it.location.span, it.message.as_str())).collect();
        let span = diagnostic.culprit().unwrap_or(&diagnostic.location).span;
        if span.is_some_and(|span| span.file != FileId(0)) {
            message = format!("{}: {message}", place(&diagnostic.location));
            related.insert(0, (span, "here"));
        } else if diagnostic.culprit().is_some() {
            related.remove(0);
        }
        message.extend(diagnostic.notes.iter().flat_map(|note| ["\n", note]));
        let related = related.into_iter().filter_map(|(span, message)| {
            Some(json!({ "location": locator.place(span?)?, "message": message }))
        });
        json!({
            "range": span.map(range).unwrap_or_default(),
            "severity": if diagnostic.id.ends_with(".warning") { WARNING } else { ERROR },
            "code": diagnostic.id,
            "source": "keelback",
            "message": message,
            "relatedInformation": Vec::from_iter(related),
        })
    };
    let mut all: Vec<Value> = diagnostics.map(one).collect();
    let Some(checked) = &loaded.checked else { return all };
    let headers = checked.members.iter().map(|&member| checked.header(member));
    for header in headers.filter(|it| !sources.is_standard(it.span.file) && is_open(&it.name)) {
        let mut words = tokens(sources.text(header.span), 0);
        let name = words.find(|word| word.kind == TokenKind::Word && word.text == header.name);
        let start = header.span.start + name.map_or(0, |name| name.start as u32);
        all.push(json!({
            "range": range(Span { start, end: start + header.name.len() as u32, ..header.span }),
            "severity": INFORMATION,
            "source": "keelback",
            "message": format!("`{}` is not verified yet", header.name),
        }));
    }
    all
}
