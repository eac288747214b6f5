//! Reports as text for people (`text`, `snippet`, `costs`), as SARIF, and as JSON. Nothing here prints.

mod costs;
pub(crate) mod sarif;
mod snippet;
pub(crate) mod text;

use std::borrow::Cow;
use std::fmt::Write;

/// What a report without errors shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Claim {
    WellFormed,
    Verified,
}

/// What the place that text goes to can show.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Style {
    pub colour: bool,
    /// Longer source lines are cut.
    pub width: usize,
}

/// Whether a character could steer a terminal, or reorder the text around it.
fn is_unsafe(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text from a user or a solver, made safe for one line of a terminal. Each character stays one
/// character, so that columns still fit.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    let tame = |c: char| match c {
        '\t' | '\n' | '\r' => ' ',
        c if is_unsafe(c) => char::REPLACEMENT_CHARACTER,
        c => c,
    };
    if text.contains(is_unsafe) { text.chars().map(tame).collect() } else { text.into() }
}

/// One line of JSON, in which even the control characters that JSON allows are escaped.
pub(crate) fn json(value: &impl serde::Serialize) -> std::io::Result<String> {
    let mut line = serde_json::to_string(value)?;
    if !line.is_ascii() || line.contains('\u{7f}') {
        line = line.chars().fold(String::new(), |mut safe, c| {
            let _ = match is_unsafe(c) {
                true => write!(safe, "\\u{:04x}", u32::from(c)),
                false => safe.write_char(c),
            };
            safe
        });
    }
    line.push('\n');
    Ok(line)
}

/// `1 error`, `2 errors`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// `file:line:column`, or the file alone.
pub(crate) fn place(location: &crate::Location) -> String {
    match location.is_whole_file() {
        true => location.file.clone(),
        false => format!("{}:{}:{}", location.file, location.line, location.column),
    }
}
