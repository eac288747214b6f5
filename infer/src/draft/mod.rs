//! A program's text on its way from the user's file to the inferred one.
//!
//! A [`Draft`] is always a well-formed program, and the only way to change one is to insert text.
//! `layout` makes insertions that look like their surroundings, and `sites` finds where clauses go.

mod layout;
pub(crate) mod sites;

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;
use silver::ast;
use silver::ir::{Checked, Member};
use silver::source::{Diagnostic, FileId, Sources, Span};
use silver::syntax::Loader;

pub(crate) use layout::inline;

/// The file that may be changed. Its imports may not.
const ROOT: FileId = FileId(0);

/// Text to put at a byte offset.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Insertion {
    /// The offset.
    pub at: u32,
    /// The text. One level of a line's indentation is already in the file's own style.
    pub text: String,
}

/// The user's program with some text added, parsed and checked. Cloning one is cheap.
///
/// Ids and spans belong to one draft. Across drafts, know a member by its name.
#[derive(Clone)]
pub struct Draft(Arc<Contents>);

struct Contents {
    sources: Sources,
    tree: ast::Program,
    program: Checked,
    loader: Arc<dyn Loader + Send + Sync>,
    /// The parts of the text that are not the user's: in order, and apart.
    added: Vec<Range<u32>>,
    /// Whether each member verifies, as far as that is known.
    verdicts: Mutex<FxHashMap<String, bool>>,
}

impl Draft {
    /// Reads the decoded text of the file called `name`. Like [`Self::with`], it needs a large stack.
    pub fn new(
        name: &str,
        text: &str,
        loader: Arc<dyn Loader + Send + Sync>,
    ) -> Result<Draft, Vec<Diagnostic>> {
        Contents::new(name, text, loader).map(|contents| Draft(Arc::new(contents)))
    }

    /// This draft with more text, or what the front end has against that. Insertions at one offset
    /// keep their order.
    pub fn with(&self, insertions: &[Insertion]) -> Result<Draft, Vec<Diagnostic>> {
        let mut insertions: Vec<_> = insertions.iter().filter(|it| !it.text.is_empty()).collect();
        if insertions.is_empty() {
            return Ok(self.clone());
        }
        insertions.sort_by_key(|insertion| insertion.at);
        let (mut text, mut copied, mut added) = (String::new(), 0, Vec::new());
        for insertion in &insertions {
            text += &self.text()[copied..insertion.at as usize];
            copied = insertion.at as usize;
            added.push(text.len() as u32..(text.len() + insertion.text.len()) as u32);
            text += &insertion.text;
        }
        text += &self.text()[copied..];
        let moved = |offset: u32| {
            let earlier = insertions.partition_point(|insertion| insertion.at < offset);
            let last = earlier.checked_sub(1);
            last.map_or(offset, |last| added[last].end + offset - insertions[last].at)
        };
        let older: Vec<_> = self.0.added.iter().map(|it| moved(it.start)..moved(it.end)).collect();
        let name = &self.sources().file(ROOT).name;
        let mut contents = Contents::new(name, &text, self.0.loader.clone())?;
        contents.added = union([added, older].concat());
        contents.verdicts = Mutex::new(self.verdicts_after(&insertions));
        Ok(Draft(Arc::new(contents)))
    }

    /// The text of the user's file, with what has been added.
    pub fn text(&self) -> &str {
        &self.sources().file(ROOT).text
    }

    /// That file and its imports.
    pub fn sources(&self) -> &Sources {
        &self.0.sources
    }

    /// The surface tree, with imports merged and macros expanded. It has the blocks' spans.
    pub fn tree(&self) -> &ast::Program {
        &self.0.tree
    }

    /// The checked program.
    pub fn program(&self) -> &Checked {
        &self.0.program
    }

    /// The member with this name.
    pub fn member(&self, name: &str) -> Option<Member> {
        let mut members = self.program().members.iter().copied();
        members.find(|&member| self.program().header(member).name == name)
    }

    /// The surface form of the method with this name.
    pub fn method(&self, name: &str) -> Option<&ast::Method> {
        self.tree().members.iter().find_map(|member| match &member.kind {
            ast::MemberKind::Method(method) if &*method.name.name == name => Some(method),
            _ => None,
        })
    }

    /// Whether text can go inside this node: it is neither imported nor from a macro's body.
    pub fn is_editable(&self, span: Span) -> bool {
        span.file == ROOT && self.sources().macro_definition(span).is_none()
    }

    /// Whether this text is wholly inferred.
    pub fn is_added(&self, span: Span) -> bool {
        let covers = |range: &Range<u32>| range.start <= span.start && span.end <= range.end;
        span.file == ROOT && self.0.added.iter().any(covers)
    }

    /// Where a span lies in the user's file. Added text lies at the point where it went in.
    pub fn input_span(&self, span: Span) -> Span {
        let offset = |at: u32| {
            let before = self.0.added.iter().take_while(|range| range.start < at);
            at - before.map(|range| range.end.min(at) - range.start).sum::<u32>()
        };
        match span.file {
            ROOT => Span { start: offset(span.start), end: offset(span.end), ..span },
            _ => span,
        }
    }

    /// All that has been added, at offsets of the user's file.
    pub fn insertions(&self) -> Vec<Insertion> {
        let mut earlier = 0;
        let insertion = |range: &Range<u32>| {
            let at = range.start - earlier;
            earlier += range.end - range.start;
            Insertion { at, text: self.text()[range.start as usize..range.end as usize].to_owned() }
        };
        self.0.added.iter().map(insertion).collect()
    }

    /// Whether the member verifies, if that is known.
    pub fn verdict(&self, name: &str) -> Option<bool> {
        self.verdicts().get(name).copied()
    }

    /// Records whether the member verifies. That saves work, and proves nothing.
    pub fn set_verdict(&self, name: &str, verifies: bool) {
        self.verdicts().insert(name.to_owned(), verifies);
    }

    fn verdicts(&self) -> MutexGuard<'_, FxHashMap<String, bool>> {
        self.0.verdicts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Text inside a method's body concerns that method alone. Any other may concern every member.
    fn verdicts_after(&self, insertions: &[&Insertion]) -> FxHashMap<String, bool> {
        let mut verdicts = self.verdicts().clone();
        for insertion in insertions {
            let owner = self.tree().members.iter().find_map(|member| match &member.kind {
                ast::MemberKind::Method(ast::Method { name, body: Some(body), .. }) => {
                    let Span { file, start, end } = body.span;
                    (file == ROOT && start < insertion.at && insertion.at < end).then_some(name)
                }
                _ => None,
            });
            match owner {
                Some(owner) => drop(verdicts.remove(&*owner.name)),
                None => return FxHashMap::default(),
            }
        }
        verdicts
    }
}

impl Contents {
    fn new(
        name: &str,
        text: &str,
        loader: Arc<dyn Loader + Send + Sync>,
    ) -> Result<Contents, Vec<Diagnostic>> {
        let mut sources = Sources::default();
        sources.statements_stand_at_use = true;
        let (tree, errors) = silver::syntax::load(name, text.as_bytes(), &mut sources, &*loader);
        if !errors.is_empty() {
            return Err(errors);
        }
        let outcome = silver::check::check(&tree, &sources);
        let program = outcome.program.ok_or(outcome.errors)?;
        Ok(Contents {
            sources,
            tree,
            program,
            loader,
            added: Vec::new(),
            verdicts: Mutex::default(),
        })
    }
}

/// The same bytes, as ranges that are in order and do not touch.
fn union(mut ranges: Vec<Range<u32>>) -> Vec<Range<u32>> {
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
    ranges
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// The draft of a well-formed program that imports nothing local.
    pub fn draft(text: &str) -> Draft {
        let disk = silver::syntax::Disk { library: prelude::library::library };
        Draft::new("test.vpr", text, Arc::new(disk)).unwrap_or_else(|errors| panic!("{errors:?}"))
    }

    fn after(draft: &Draft, mark: &str, text: &str) -> Insertion {
        Insertion { at: (draft.text().find(mark).unwrap() + mark.len()) as u32, text: text.into() }
    }

    #[test]
    fn added_text_maps_back_to_the_input() {
        let input = draft("method m(x: Int) { assert x > 0 }");
        let first = input.with(&[after(&input, "{ ", "assert true; ")]).unwrap();
        let more = [after(&first, "> 0", " && x > 1"), after(&first, "assert tr", "ue || tr")];
        let second = first.with(&more).unwrap();
        assert_eq!(
            second.text(),
            "method m(x: Int) { assert true || true; assert x > 0 && x > 1 }"
        );
        let all = [after(&input, "{ ", "assert true || true; "), after(&input, "> 0", " && x > 1")];
        assert_eq!(second.insertions(), all);
        let start = second.text().find("x > 0").unwrap() as u32;
        let span = Span { file: ROOT, start, end: start + 5 };
        assert_eq!(input.sources().text(second.input_span(span)), "x > 0");
        assert!(!second.is_added(span));
        assert!(second.is_added(Span { start: start + 9, end: start + 14, ..span }));
    }

    #[test]
    fn text_that_breaks_the_program_is_refused() {
        let input = draft("method m() { }");
        assert!(input.with(&[after(&input, "{", "assert y")]).is_err());
    }

    #[test]
    fn a_verdict_outlives_changes_to_other_bodies_only() {
        let input = draft("method a() { } method b() { a() }");
        ["a", "b"].into_iter().for_each(|name| input.set_verdict(name, true));
        let body = input.with(&[after(&input, "{", "assert false")]).unwrap();
        assert_eq!((body.verdict("a"), body.verdict("b")), (None, Some(true)));
        let contract = input.with(&[after(&input, "a()", " requires false")]).unwrap();
        assert_eq!(contract.verdict("b"), None);
    }
}
