//! What the user's terminal can do, if there is one.

use std::io::{self, IsTerminal};

use crate::render::Style;

/// Whether a stream is a terminal that understands escape sequences.
pub(in crate::cli) fn is_capable(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// The style for standard output.
pub(in crate::cli) fn style() -> Style {
    style_of(&io::stdout())
}

/// The style for standard error.
pub(in crate::cli) fn error_style() -> Style {
    style_of(&io::stderr())
}

fn style_of(stream: &impl IsTerminal) -> Style {
    let is_wanted = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    Style { colour: is_wanted && is_capable(stream), width: width().unwrap_or(140).max(60) }
}

fn width() -> Option<usize> {
    console::Term::stdout().size_checked().map(|(_rows, columns)| columns.into())
}
