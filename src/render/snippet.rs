//! One diagnostic in the layout of rustc: a title, the source lines with labels, and notes.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use silver::source::{Sources, Span};

use super::{Style, place, printable};
use crate::{Diagnostic, Location};

/// A span of more lines is shown by its first.
const MOST_LINES: usize = 4;

/// Labels that are fewer bytes apart share one excerpt.
const NEAR: usize = 1500;

/// How many bytes of an endless line are kept on either side of a label, and inside it.
const MARGIN: usize = 300;

struct Label<'a> {
    location: &'a Location,
    /// What is underlined.
    span: Span,
    text: &'a str,
    kind: AnnotationKind,
}

/// The text has no final line break.
pub(super) fn render(diagnostic: &Diagnostic, sources: Option<&Sources>, style: Style) -> String {
    let level = if diagnostic.id.ends_with(".warning") { Level::WARNING } else { Level::ERROR };
    let title = level.primary_title(printable(&diagnostic.message)).id(printable(&diagnostic.id));
    let mut group = Group::with_title(title);
    let mut notes = Vec::new();
    match sources.zip(diagnostic.location.span) {
        Some((sources, span)) => {
            for excerpt in excerpts(labels(diagnostic, span, sources), sources) {
                group = group.element(snippet(&excerpt, sources));
            }
        }
        None => {
            group = group.element(origin(&diagnostic.location));
            let related = diagnostic.related.iter();
            notes.extend(related.map(|it| format!("{}: {}", place(&it.location), it.message)));
        }
    }
    notes.extend(diagnostic.location.origin.iter().map(|origin| format!("from {origin}")));
    notes.extend(diagnostic.notes.iter().cloned());
    for note in notes {
        let lines: Vec<_> = note.lines().map(printable).collect();
        group = group.element(Level::NOTE.message(lines.join("\n")));
    }
    let renderer = if style.colour { Renderer::styled() } else { Renderer::plain() };
    renderer.term_width(style.width).render(&[group])
}

fn origin(location: &Location) -> Origin<'_> {
    let origin = Origin::path(printable(&location.file));
    match location.is_whole_file() {
        true => origin,
        false => origin.line(location.line as usize).char_column(location.column as usize),
    }
}

/// The primary label comes first. If what is to blame lies inside the failing statement or clause,
/// only that is underlined.
fn labels<'a>(diagnostic: &'a Diagnostic, span: Span, sources: &Sources) -> Vec<Label<'a>> {
    let related = diagnostic.related.iter().filter_map(|related| {
        let (location, text) = (&related.location, related.message.as_str());
        Some(Label { location, span: location.span?, text, kind: AnnotationKind::Context })
    });
    let mut labels: Vec<_> = related.collect();
    match labels.first_mut() {
        Some(first) if diagnostic.culprit().is_some() => first.kind = AnnotationKind::Primary,
        _ => {
            let (location, kind) = (&diagnostic.location, AnnotationKind::Primary);
            labels.insert(0, Label { location, span, text: "", kind });
        }
    }
    for Label { span, .. } in &mut labels {
        let text = sources.text(*span);
        let head = &text[..text.floor_char_boundary(MOST_LINES * MARGIN)];
        if head.len() < text.len() || head.lines().count() > MOST_LINES {
            let line = head.lines().next().unwrap_or_default().trim_end();
            span.end = span.start + line.floor_char_boundary(MARGIN) as u32;
        }
    }
    labels
}

/// Groups the labels that are near each other. The primary one stays first.
fn excerpts<'a>(labels: Vec<Label<'a>>, sources: &Sources) -> Vec<Vec<Label<'a>>> {
    let mut excerpts: Vec<Vec<Label>> = Vec::new();
    for label in labels {
        let is_near = |other: Span| {
            let (from, to) = (other.start.min(label.span.start), other.end.max(label.span.end));
            other.file == label.span.file && (to - from) as usize <= NEAR && {
                let between = sources.text(Span { file: other.file, start: from, end: to });
                between.lines().all(|line| line.len() <= MARGIN)
            }
        };
        match excerpts.iter_mut().find(|excerpt| is_near(excerpt[0].span)) {
            Some(excerpt) => excerpt.push(label),
            None => excerpts.push(vec![label]),
        }
    }
    excerpts
}

/// The whole lines around a range, as far as they are of a readable length.
fn lines_around(text: &str, range: Range<usize>) -> Range<usize> {
    let first = text.floor_char_boundary(range.start.saturating_sub(MARGIN));
    let last = text.ceil_char_boundary(range.end + MARGIN);
    let start = text[first..range.start].rfind('\n').map_or(first, |at| first + at + 1);
    start..text[range.end..last].find('\n').map_or(last, |at| range.end + at)
}

fn snippet<'a>(
    labels: &[Label<'a>],
    sources: &Sources,
) -> Snippet<'a, annotate_snippets::Annotation<'a>> {
    let text = &sources.file(labels[0].span.file).text;
    let offset = |at: u32| text.floor_char_boundary(at as usize);
    let start = labels.iter().map(|label| offset(label.span.start)).min().unwrap_or(0);
    let end = labels.iter().map(|label| offset(label.span.end)).max().unwrap_or(0);
    let shown = lines_around(text, start..end.max(start));
    // What is cut from the start of a line becomes white space, so that the columns stay right.
    let cut = text[..shown.start].chars().rev().take_while(|&c| c != '\n').count();
    let tame = |to: usize| -> String {
        let pieces = text[shown.start..to].split_inclusive(['\n', '\t']);
        let tame = |piece: &str| {
            let words = piece.trim_end_matches(['\n', '\t']);
            format!("{}{}", printable(words), &piece[words.len()..])
        };
        std::iter::once(" ".repeat(cut)).chain(pieces.map(tame)).collect()
    };
    let annotations = labels.iter().map(|label| {
        let range = tame(offset(label.span.start)).len()..tame(offset(label.span.end)).len();
        let text = Some(printable(label.text)).filter(|text| !text.is_empty());
        label.kind.span(range).label(text)
    });
    let line = labels.iter().map(|label| label.location.line).min().unwrap_or(1);
    let snippet = Snippet::source(tame(shown.end)).path(printable(&labels[0].location.file));
    snippet.line_start(line as usize).annotations(annotations)
}
