//! The documents that the editor has open, and the files around them.

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use lsp_server::ErrorCode;
use lsp_types::{Location, Range, TextDocumentContentChangeEvent, Uri};
use silver::ast::{Import, MemberKind};
use silver::source::{FileId, Sources, Span};
use silver::syntax::index::Index;
use silver::syntax::{self, Loader};

use super::RequestError;
use super::text::{Lines, parse_uri, path_of, uri_of, with_line_feeds};
use crate::Program;
use crate::program::tracker::{Overlay, Tracker, identity};

/// How many entries of the workspace's folders are looked at for files that import another.
const MOST_ENTRIES: usize = 50_000;

pub(super) struct Document {
    pub path: PathBuf,
    pub version: i32,
    /// Its lines end in `\n`.
    pub text: Arc<str>,
    /// What they end in in the editor.
    pub line_end: &'static str,
}

#[derive(Default)]
pub(super) struct Workspace {
    pub folders: Vec<PathBuf>,
    /// By URI.
    pub documents: BTreeMap<String, Document>,
    analyses: RefCell<HashMap<PathBuf, Rc<Analysis>>>,
    programs: RefCell<HashMap<PathBuf, Program>>,
}

/// The names in a file and in what it imports. The file itself is `FileId(0)`.
pub(super) struct Analysis {
    pub sources: Sources,
    pub index: Index,
    /// Whether a syntax error hides a member, or an import failed.
    pub is_partial: bool,
}

impl Analysis {
    pub fn new(path: &Path, overlay: &Overlay) -> Analysis {
        let (loader, mut sources) = (Tracker::new(overlay), Sources::default());
        let bytes = loader.read(path).unwrap_or_default();
        let (mut tree, errors) =
            syntax::gather(&path.to_string_lossy(), &bytes, &mut sources, &loader);
        Analysis { sources, index: Index::new(&mut tree), is_partial: !errors.is_empty() }
    }

    /// The identity of a file, unless it is in the standard library.
    pub fn identity(&self, file: FileId) -> Option<PathBuf> {
        (!self.sources.is_standard(file)).then(|| identity(self.sources.file(file).name.as_ref()))
    }

    /// The file with this identity.
    pub fn file(&self, wanted: &Path) -> Option<FileId> {
        let mut files = (0..self.sources.files().len() as u32).map(FileId);
        files.find(|&file| self.identity(file).as_deref() == Some(wanted))
    }
}

/// Each local import of a text: where its path stands, and the file that it means.
pub(super) fn imports(path: &Path, text: &str) -> Vec<(Span, PathBuf)> {
    let members = syntax::parse(FileId(0), text).0.members.into_iter();
    let local = members.filter_map(|member| match member.kind {
        MemberKind::Import(Import::Local(it)) => Some((it.span, path.parent()?.join(it.value))),
        _ => None,
    });
    local.map(|(span, path)| (span, identity(&path))).collect()
}

impl Workspace {
    pub fn document(&self, uri: &str) -> Result<&Document, RequestError> {
        let missing = || RequestError(ErrorCode::InvalidParams, format!("{uri} is not open"));
        self.documents.get(uri).ok_or_else(missing)
    }

    pub fn open(&mut self, uri: &str, version: i32, text: &str) {
        let line_end = if text.contains("\r\n") { "\r\n" } else { "\n" };
        let text = with_line_feeds(text).into();
        self.documents.insert(uri.into(), Document { path: path_of(uri), version, text, line_end });
    }

    pub fn change(
        &mut self,
        uri: &str,
        version: i32,
        changes: Vec<TextDocumentContentChangeEvent>,
    ) {
        let Some(document) = self.documents.get_mut(uri) else { return };
        let mut text = document.text.to_string();
        for change in changes {
            let lines = Lines::new(&text);
            let range = change.range.map(|it| (lines.offset(it.start), lines.offset(it.end)));
            let (start, end) = range.unwrap_or((0, text.len()));
            text.replace_range(start..end.max(start), &with_line_feeds(&change.text));
        }
        (document.text, document.version) = (text.into(), version);
    }

    /// To be called when any file may have changed.
    pub fn invalidate(&mut self) {
        self.analyses.get_mut().clear();
        self.programs.get_mut().clear();
    }

    pub fn overlay(&self) -> Overlay {
        self.documents.values().map(|it| (identity(&it.path), it.text.clone())).collect()
    }

    pub fn analysis(&self, path: &Path) -> Rc<Analysis> {
        let mut analyses = self.analyses.borrow_mut();
        let analyse = || Rc::new(Analysis::new(path, &self.overlay()));
        analyses.entry(path.to_owned()).or_insert_with(analyse).clone()
    }

    pub fn program(&self, path: &Path) -> Program {
        let load = || Tracker::new(&self.overlay()).load(path).0;
        self.programs.borrow_mut().entry(path.to_owned()).or_insert_with(load).clone()
    }

    /// The editor's own URI for the file with this identity, if it has it open.
    pub fn uri(&self, file: &Path) -> Option<Uri> {
        let open = self.documents.iter().find(|(_, document)| identity(&document.path) == file);
        open.map_or_else(|| uri_of(file), |(uri, _)| parse_uri(uri))
    }

    /// The open documents, and those files of the workspace that import something.
    pub fn roots(&self) -> Vec<PathBuf> {
        let mut roots: Vec<_> = self.documents.values().map(|it| identity(&it.path)).collect();
        let (mut folders, mut budget) = (self.folders.clone(), 0..MOST_ENTRIES);
        while let Some(folder) = folders.pop() {
            for (entry, _) in folder.read_dir().into_iter().flatten().flatten().zip(&mut budget) {
                let (path, name) = (entry.path(), entry.file_name());
                if name.as_encoded_bytes().starts_with(b".") {
                } else if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                    folders.push(path);
                } else if path.extension().is_some_and(|it| it == "vpr") && imports_any(&path) {
                    roots.push(identity(&path));
                }
            }
        }
        roots.sort();
        roots.dedup();
        roots
    }
}

fn imports_any(path: &Path) -> bool {
    let bytes = crate::program::DISK.read(path).unwrap_or_default();
    syntax::decode(&bytes).is_ok_and(|(text, _)| text.contains("import"))
}

/// Turns spans into the protocol's locations.
pub(super) struct Locator<'a> {
    workspace: &'a Workspace,
    sources: &'a Sources,
    files: Vec<OnceCell<(Option<Uri>, Lines<'a>)>>,
}

impl<'a> Locator<'a> {
    pub fn new(workspace: &'a Workspace, sources: &'a Sources) -> Self {
        let files = sources.files().iter().map(|_| OnceCell::new()).collect();
        Locator { workspace, sources, files }
    }

    /// None for the standard library, which is in no file.
    pub fn place(&self, span: Span) -> Option<Location> {
        let cell = self.files.get(span.file.0 as usize);
        let (uri, lines) =
            cell.filter(|_| !self.sources.is_standard(span.file))?.get_or_init(|| {
                let file = self.sources.file(span.file);
                (self.workspace.uri(&identity(file.name.as_ref())), Lines::new(&file.text))
            });
        Some(Location { uri: uri.clone()?, range: lines.range(span) })
    }

    pub fn range(&self, span: Span) -> Range {
        self.place(span).map(|place| place.range).unwrap_or_default()
    }
}
