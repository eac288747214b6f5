//! Source files, places in them, and what is reported about those places.

use std::collections::{BTreeMap, BTreeSet};

/// A file of [`Sources`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileId(pub u32);

/// A range of bytes in the decoded text of a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    /// The file.
    pub file: FileId,
    /// The first byte.
    pub start: u32,
    /// One past the last byte.
    pub end: u32,
}

impl Span {
    /// Whether all of `inner` lies in this span.
    pub fn contains(self, inner: Span) -> bool {
        self.file == inner.file && self.start <= inner.start && inner.end <= self.end
    }

    /// Whether the two spans have a byte in common.
    pub fn overlaps(self, other: Span) -> bool {
        self.file == other.file && self.start < other.end && other.start < self.end
    }

    /// The smallest span that covers all these, which lie in one file. Of none, it is the default.
    pub fn cover(spans: impl IntoIterator<Item = Span>) -> Span {
        let both =
            |a: Span, b: Span| Span { start: a.start.min(b.start), end: a.end.max(b.end), ..a };
        spans.into_iter().reduce(both).unwrap_or_default()
    }

    /// From the start of this span to the end of `last`; unchanged if `last` lies elsewhere.
    pub fn to(self, last: Span) -> Span {
        if self.file == last.file && self.start <= last.end {
            Span { end: last.end, ..self }
        } else {
            self
        }
    }
}

/// A line and a column, both counted from 1. Columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// The line.
    pub line: u32,
    /// The column.
    pub column: u32,
}

/// One decoded file.
#[derive(Clone, Debug)]
pub struct SourceFile {
    /// The path as the user or the import wrote it.
    pub name: String,
    /// The decoded text.
    pub text: String,
    line_starts: std::sync::OnceLock<Vec<u32>>,
}

impl SourceFile {
    /// The position of a byte offset.
    pub fn position(&self, offset: u32) -> Position {
        let starts = self.line_starts.get_or_init(|| {
            let breaks = self.text.match_indices('\n').map(|(at, _)| at as u32 + 1);
            std::iter::once(0).chain(breaks).collect()
        });
        let line = starts.partition_point(|&start| start <= offset);
        let before = self.text.get(starts[line - 1] as usize..offset as usize);
        Position {
            line: line as u32,
            column: before.map_or(0, |text| text.chars().count()) as u32 + 1,
        }
    }
}

/// Every file that a program was read from.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<SourceFile>,
    macro_uses: rustc_hash::FxHashMap<Span, Span>,
    /// The body of each statement macro that is used, with its name and its uses.
    macro_bodies: BTreeMap<Span, (Span, BTreeSet<Span>)>,
    /// Whether the statements of a macro get the span of its use, as expressions always do. Whoever
    /// inserts text between statements needs that.
    pub statements_stand_at_use: bool,
}

impl Sources {
    /// Adds a decoded file.
    pub fn add(&mut self, name: String, text: String) -> FileId {
        self.files.push(SourceFile { name, text, line_starts: Default::default() });
        FileId(self.files.len() as u32 - 1)
    }

    /// Every file, in the order of their ids.
    pub fn files(&self) -> &[SourceFile] {
        &self.files
    }

    /// The file with this id.
    pub fn file(&self, id: FileId) -> &SourceFile {
        &self.files[id.0 as usize]
    }

    /// Records that `used` is a use of the macro whose name stands at `definition`.
    pub fn note_macro_use(&mut self, used: Span, definition: Span) {
        self.macro_uses.entry(used).or_insert(definition);
    }

    /// Records that the statements in `body`, which keep their own spans, run at `used`.
    pub fn note_macro_body(&mut self, used: Span, definition: Span, body: Span) {
        self.macro_bodies.entry(body).or_insert((definition, BTreeSet::new())).1.insert(used);
    }

    fn macro_body_around(&self, span: Span) -> Option<&(Span, BTreeSet<Span>)> {
        let (body, entry) =
            self.macro_bodies.range(..=Span { end: u32::MAX, ..span }).next_back()?;
        body.contains(span).then_some(entry)
    }

    /// The name in the definition of the macro that the node at `span` came from, if any did.
    pub fn macro_definition(&self, span: Span) -> Option<Span> {
        self.macro_uses.get(&span).copied().or_else(|| Some(self.macro_body_around(span)?.0))
    }

    /// The places in `member` that use the statement macro whose body holds `span`, directly or
    /// through other macros.
    pub fn macro_uses_in(&self, member: Span, span: Span) -> BTreeSet<Span> {
        let (mut pending, mut seen) = (vec![span], BTreeSet::new());
        while let Some(span) = pending.pop() {
            let uses = self.macro_body_around(span).into_iter().flat_map(|entry| &entry.1);
            pending.extend(uses.filter(|&&used| seen.insert(used)));
        }
        seen.retain(|&used| member.contains(used) && self.macro_body_around(used).is_none());
        seen
    }

    /// Whether the file is part of the standard library, whose names stand in angle brackets.
    pub fn is_standard(&self, id: FileId) -> bool {
        let name = self.files.get(id.0 as usize).map_or("", |file| &file.name);
        id != FileId(0) && name.starts_with('<') && name.ends_with(".vpr>")
    }

    /// The text that a span covers.
    pub fn text(&self, span: Span) -> &str {
        let text = &self.file(span.file).text;
        text.get(span.start as usize..span.end as usize).unwrap_or("")
    }
}

/// The phase that finds an error in a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Reading, parsing, imports and macros.
    Parser,
    /// Names and types.
    Typechecker,
    /// The rules on what may stand where.
    Consistency,
}

/// An error or a warning about a program's text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    /// The phase that found it.
    pub phase: Phase,
    /// Where it is.
    pub span: Span,
    /// The cause, in a sentence.
    pub message: String,
    /// Other places that explain it.
    pub related: Vec<(Span, String)>,
}

impl Diagnostic {
    /// A diagnostic with no related places.
    pub fn new(phase: Phase, span: Span, message: impl Into<String>) -> Self {
        Diagnostic { phase, span, message: message.into(), related: Vec::new() }
    }
}
