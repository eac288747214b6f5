//! The translator's names and strings, made unable to stand for anything else in the printed text.

use silver::ast::{Annotation, Binding, Ident, Text};
use silver::source::{FileId, Span};

use super::Type;
use crate::program::{Finding, Loaded, origin};

/// Encloses what cannot be printed. No Viper program has it outside strings and comments.
const INVALID: char = '`';

/// Writes `%XX` for each byte of a character that could end a string or a line, or be mistaken.
fn escape(text: &str) -> String {
    let escape = |c: char| match c.is_control() || "%\"`".contains(c) {
        true => c.to_string().bytes().map(|byte| format!("%{byte:02X}")).collect(),
        false => c.to_string(),
    };
    text.chars().map(escape).collect()
}

/// The inverse of [`escape`].
pub(crate) fn unescape(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or(""));
    for (code, rest) in pieces.filter_map(|piece| piece.split_at_checked(2)) {
        bytes.extend(u8::from_str_radix(code, 16));
        bytes.extend(rest.bytes());
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

fn mark_invalid(text: &str) -> String {
    format!("{INVALID}{}{INVALID}", escape(text))
}

pub(super) fn name(name: &str) -> Ident {
    match silver::syntax::is_name(name) {
        true => Ident::new(name, Span::default()),
        false => Ident::new(mark_invalid(name), Span::default()),
    }
}

/// A word that the builder itself chose.
pub(super) fn keyword(word: &'static str) -> Ident {
    Ident::new(word, Span::default())
}

pub(super) fn string(text: &str) -> Text {
    let fits = !text.contains(|c: char| c.is_control() || c == '"' || c == INVALID);
    // The quotes put the marked text outside any string, where the parser refuses it.
    let value = if fits { text.to_owned() } else { format!("\"{}\"", mark_invalid(text)) };
    Text { value, span: Span::default() }
}

/// The path in `import <path>`.
pub(super) fn library_path(path: &str) -> Text {
    let fits = path.chars().all(|c| c.is_ascii_alphanumeric() || "_-./".contains(c));
    let value = if fits { path.to_owned() } else { format!(">{}<", mark_invalid(path)) };
    Text { value, span: Span::default() }
}

pub(super) fn binding((variable, ty): (&str, Type)) -> Binding {
    Binding { name: name(variable), ty: ty.0 }
}

pub(super) fn annotation(key: &'static str, value: Option<&str>) -> Annotation {
    let values = value.map(|value| string(&escape(value))).into_iter().collect();
    Annotation { key: keyword(key), values, span: Span::default() }
}

pub(super) fn origin(origin: &str) -> Annotation {
    annotation(origin::KEY, Some(origin))
}

/// Replaces the syntax errors that marked text has caused by errors that name it.
pub(super) fn explain_invalid(loaded: &mut Loaded) {
    let Some(file) = loaded.sources.files().first().filter(|_| loaded.checked.is_none()) else {
        return;
    };
    let marks: Vec<usize> = file.text.match_indices(INVALID).map(|(at, _)| at).collect();
    let explain = |pair: &[usize]| {
        let span = Span { file: FileId(0), start: pair[0] as u32, end: pair[1] as u32 + 1 };
        let text = unescape(&file.text[pair[0] + 1..pair[1]]);
        let message = format!("{text:?} cannot be written in Viper as a name or a string");
        loaded.diagnostic(Finding::new("parser.error", message, span), None)
    };
    let errors: Vec<_> = marks.chunks_exact(2).map(explain).collect();
    if !errors.is_empty() {
        loaded.report.errors = errors;
    }
}
