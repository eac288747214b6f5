//! What is shown for the text under the pointer.

use std::time::Duration;

use lsp_types::{Hover, HoverContents, MarkupContent, MarkupKind};
use silver::ir::{Checked, Expr, Node};
use silver::source::{Sources, Span};
use silver::syntax::index::{Kind, Symbol};
use silver::syntax::{TokenKind, tokens};

use super::navigate::Cursor;
use crate::engine::trace;
use crate::program::parts;
use crate::report::message;
use crate::verifier::Settings;

/// A longer declaration is cut.
const MOST_LINES: usize = 25;

/// The most time that is spent on finding the permissions held.
const TIME_LIMIT: Duration = Duration::from_secs(2);

/// The declaration of the name under the cursor or else the type of the expression, and the
/// permissions that are held there.
pub(super) fn hover(cursor: &Cursor, settings: &Settings) -> Option<Hover> {
    let (sources, program) =
        (&cursor.analysis.sources, cursor.workspace.program(&cursor.document.path));
    let checked = program.0.checked.as_ref();
    let (span, mut sections) =
        match (cursor.name(), checked.and_then(|it| innermost(it, cursor.span()))) {
            (Some((span, symbol)), expr) if symbol.extent != symbol.name.span || expr.is_none() => {
                (span, vec![code(&declaration(symbol, sources)), comment(symbol, sources)])
            }
            (_, Some(expr)) => {
                let text = message::excerpt(&program.0.sources, expr.span);
                (expr.span, vec![code(&format!("{text}: {}", checked?.type_name(&expr.ty)))])
            }
            _ => (keyword(cursor)?, Vec::new()),
        };
    let settings = Settings { timeout: Some(TIME_LIMIT), offline: true, ..settings.clone() };
    if let Ok(Some((_, state))) = trace::state_at(&program.0, &settings, cursor.offset)
        && is_on_line_of(&cursor.document.text, span, state.span)
    {
        let heap = Vec::from_iter(state.heap.into_iter().take(MOST_LINES)).join("\n");
        sections.push(match heap.is_empty() {
            true => "No permissions are held here.".into(),
            false => format!("Permissions held here:\n{}", code(&heap)),
        });
    }
    sections.retain(|section| !section.is_empty());
    let text = MarkupContent { kind: MarkupKind::Markdown, value: sections.join("\n\n") };
    let range = Some(cursor.locator().range(span));
    (!sections.is_empty()).then_some(Hover { contents: HoverContents::Markup(text), range })
}

/// Whether no line ends between a word and the statement or clause after it.
fn is_on_line_of(text: &str, word: Span, part: Span) -> bool {
    text.get(word.end as usize..part.start as usize).is_none_or(|between| !between.contains('\n'))
}

/// The word under the cursor.
fn keyword(cursor: &Cursor) -> Option<Span> {
    let word =
        tokens(&cursor.document.text, 0).find(|token| token.end() > cursor.offset as usize)?;
    let span = Span { start: word.start as u32, end: word.end() as u32, ..cursor.span() };
    (word.kind == TokenKind::Word && span.contains(cursor.span())).then_some(span)
}

fn innermost(checked: &Checked, place: Span) -> Option<&Expr> {
    let member = checked.members.iter().find(|&&it| checked.header(it).span.contains(place))?;
    let mut best: Option<&Expr> = None;
    parts::walk(checked, *member, |node| {
        if let Node::Expr(expr) = node
            && expr.span.contains(place)
            && place.start < expr.span.end
            && best.is_none_or(|best| best.span != expr.span && best.span.contains(expr.span))
        {
            best = Some(expr);
        }
    });
    best
}

/// A code block that no text can break out of.
fn code(text: &str) -> String {
    let longest = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest.max(2) + 1);
    format!("{fence}viper\n{text}\n{fence}")
}

/// What a user of the symbol needs to see: a method has no body here.
pub(super) fn declaration(symbol: &Symbol, sources: &Sources) -> String {
    let mut text = sources.text(symbol.extent);
    if symbol.kind == Kind::Method && text.ends_with('}') {
        let mut open = Vec::new();
        let mut body = text.len();
        for token in tokens(text, 0).filter(|token| token.kind == TokenKind::Mark) {
            match token.text {
                "{" => open.push(token.start),
                "}" => body = open.pop().unwrap_or(body),
                _ => {}
            }
        }
        text = text[..body].trim_end();
    }
    let mut lines: Vec<_> = text.lines().take(MOST_LINES + 1).collect();
    lines.iter_mut().for_each(|line| *line = &line[..line.floor_char_boundary(400)]);
    lines.iter_mut().skip(MOST_LINES).for_each(|line| *line = "  …");
    lines.join("\n")
}

/// The `//` lines right above a declaration that starts its line.
fn comment(symbol: &Symbol, sources: &Sources) -> String {
    let before = sources.text(Span { start: 0, end: symbol.extent.start, ..symbol.extent });
    let mut above = before.rsplit('\n').map(str::trim);
    if above.next().is_some_and(|start| !start.is_empty()) {
        return String::new();
    }
    let comments = above.map_while(|line| line.strip_prefix("//")).take(MOST_LINES);
    let lines: Vec<_> = comments.map(|line| line.trim_start_matches('/').trim()).collect();
    Vec::from_iter(lines.into_iter().rev()).join("\n")
}
