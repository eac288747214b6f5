//! Errors and warnings in the protocol's form.

use std::path::Path;

use lsp_types::{DiagnosticRelatedInformation, DiagnosticSeverity, NumberOrString, Range};
use silver::source::{FileId, Span};
use silver::syntax::{TokenKind, tokens};

use super::workspace::{Locator, Workspace, imports};
use crate::Diagnostic;
use crate::program::Loaded;
use crate::program::tracker::identity;
use crate::render::place;

/// The diagnostics of a document. Each member that `is_pending` gets a mark, so that it does not look
/// verified. What is wrong in an imported file is shown at an import.
pub(super) fn convert<'a>(
    workspace: &Workspace,
    loaded: &Loaded,
    diagnostics: impl Iterator<Item = &'a Diagnostic>,
    is_pending: impl Fn(&str) -> bool,
) -> Vec<lsp_types::Diagnostic> {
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
            let location = locator.place(span?)?;
            Some(DiagnosticRelatedInformation { location, message: message.to_owned() })
        });
        let severity = match diagnostic.id.ends_with(".warning") {
            true => DiagnosticSeverity::WARNING,
            false => DiagnosticSeverity::ERROR,
        };
        lsp_types::Diagnostic {
            code: Some(NumberOrString::String(diagnostic.id.clone())),
            related_information: Some(related.collect()),
            ..plain(span.map(range).unwrap_or_default(), severity, message)
        }
    };
    let mut all: Vec<lsp_types::Diagnostic> = diagnostics.map(one).collect();
    let Some(checked) = &loaded.checked else { return all };
    let headers = checked.members.iter().map(|&member| checked.header(member));
    for header in headers.filter(|it| !sources.is_standard(it.span.file) && is_pending(&it.name)) {
        let mut words = tokens(sources.text(header.span), 0);
        let name = words.find(|word| word.kind == TokenKind::Word && word.text == header.name);
        let start = header.span.start + name.map_or(0, |name| name.start as u32);
        let range = range(Span { start, end: start + header.name.len() as u32, ..header.span });
        let message = format!("`{}` is not verified yet", header.name);
        all.push(plain(range, DiagnosticSeverity::INFORMATION, message));
    }
    all
}

fn plain(range: Range, severity: DiagnosticSeverity, message: String) -> lsp_types::Diagnostic {
    let (severity, source) = (Some(severity), Some("keelback".to_owned()));
    lsp_types::Diagnostic { range, severity, source, message, ..Default::default() }
}
