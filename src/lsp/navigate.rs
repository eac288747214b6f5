//! Definitions, references, renaming and symbols.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;

use lsp_types::{
    DocumentHighlight, DocumentSymbol, Location, OneOf, Position, Range, SymbolKind, TextEdit,
    WorkspaceEdit, WorkspaceSymbol,
};
use silver::source::{FileId, Span};
use silver::syntax::index::{Kind, Symbol};
use silver::syntax::is_name;

use super::text::Lines;
use super::workspace::{Analysis, Document, Locator, Workspace, imports};
use crate::program::tracker::{Overlay, Tracker};

/// A place in an open document.
pub(super) struct Cursor<'a> {
    pub workspace: &'a Workspace,
    pub document: &'a Document,
    pub analysis: Rc<Analysis>,
    pub offset: u32,
}

/// A program that has some symbol, with the path of its first file and the symbol's index.
type User = (PathBuf, Rc<Analysis>, usize);

impl<'a> Cursor<'a> {
    pub fn new(workspace: &'a Workspace, document: &'a Document, position: Position) -> Self {
        let offset = Lines::new(&document.text).offset(position) as u32;
        Cursor { workspace, document, analysis: workspace.analysis(&document.path), offset }
    }

    pub fn locator(&self) -> Locator<'_> {
        Locator::new(self.workspace, &self.analysis.sources)
    }

    pub fn span(&self) -> Span {
        Span { file: FileId(0), start: self.offset, end: self.offset }
    }

    /// The name under the cursor, and what it stands for.
    pub fn name(&self) -> Option<(Span, &Symbol)> {
        let (span, symbol) = self.analysis.index.at(FileId(0), self.offset)?;
        Some((span, &self.analysis.index.symbols[symbol]))
    }

    pub fn definition(&self) -> Option<Location> {
        if let Some((_, symbol)) = self.name() {
            return self.locator().place(symbol.name.span);
        }
        let imports = imports(&self.document.path, &self.document.text);
        let (_, file) = imports.iter().find(|it| it.0.contains(self.span()) && it.1.is_file())?;
        Some(Location { uri: self.workspace.uri(file)?, range: Range::default() })
    }

    /// Every program of the workspace that has the symbol under the cursor.
    fn users(&self) -> Vec<User> {
        let Some((_, index)) = self.analysis.index.at(FileId(0), self.offset) else {
            return Vec::new();
        };
        let symbol = &self.analysis.index.symbols[index];
        let is_local = matches!(symbol.kind, Kind::Variable | Kind::Label | Kind::TypeParameter);
        let Some(home) = self.analysis.identity(symbol.name.span.file).filter(|_| !is_local) else {
            return vec![(self.document.path.clone(), self.analysis.clone(), index)];
        };
        let overlay = self.workspace.overlay();
        let user = |root: PathBuf| {
            let analysis = Analysis::new(&root, &overlay);
            let (_, index) = analysis.index.at(analysis.file(&home)?, symbol.name.span.start)?;
            Some((root, Rc::new(analysis), index))
        };
        self.workspace.roots().into_iter().filter_map(user).collect()
    }

    fn places(&self, users: &[User]) -> Vec<Location> {
        let mut places = Vec::new();
        for (_, analysis, symbol) in users {
            let locator = Locator::new(self.workspace, &analysis.sources);
            places.extend(analysis.index.places(*symbol).filter_map(|span| locator.place(span)));
        }
        places.sort_by_key(order);
        places.dedup();
        places
    }

    pub fn references(&self, with_declaration: bool) -> Vec<Location> {
        let mut places = self.places(&self.users());
        if let Some(declaration) = self.definition().filter(|_| !with_declaration) {
            places.retain(|place| *place != declaration);
        }
        places
    }

    pub fn highlights(&self) -> Option<Vec<DocumentHighlight>> {
        let (index, locator) = (&self.analysis.index, self.locator());
        let here = index.places(index.at(FileId(0), self.offset)?.1);
        let here = here.filter(|span| span.file == FileId(0));
        Some(
            here.map(|span| DocumentHighlight { range: locator.range(span), kind: None }).collect(),
        )
    }

    /// The range of the name to be renamed, or why there is none.
    pub fn renamable(&self) -> Result<Range, String> {
        match self.name() {
            _ if self.analysis.is_partial => Err("fix the syntax errors before renaming".into()),
            None => Err("there is no declared name here".into()),
            Some((_, symbol)) if self.analysis.sources.is_standard(symbol.name.span.file) => {
                Err(format!("`{}` belongs to the standard library", symbol.name.name))
            }
            Some((span, _)) => Ok(self.locator().range(span)),
        }
    }

    /// The edits, unless they would break a program or change what one of its names stands for.
    pub fn rename(&self, name: &str) -> Result<WorkspaceEdit, String> {
        self.renamable()?;
        if !is_name(name) {
            return Err(format!("`{name}` cannot be a name"));
        }
        let (users, before) = (self.users(), self.workspace.overlay());
        let mut after = before.clone();
        users.iter().for_each(|(_, analysis, it)| apply(analysis, *it, name, &mut after));
        for (root, analysis, _) in &users {
            if analysis.is_partial {
                return Err(format!("fix the syntax errors in {} first", root.display()));
            }
            let errors = |overlay| Tracker::new(overlay).load(root).0.check().errors;
            let (old, new) = (errors(&before), errors(&after));
            let is_new = |error: &&crate::Diagnostic| !old.contains(error);
            if let Some(error) = new.iter().find(is_new).filter(|_| new.len() > old.len()) {
                return Err(format!("after this renaming, {}", error.message));
            }
            let meanings =
                |it: &Analysis| Vec::from_iter(it.index.occurrences.iter().map(|it| it.1));
            if meanings(analysis) != meanings(&Analysis::new(root, &after)) {
                return Err(format!("`{name}` already stands for something else"));
            }
        }
        let edit = |place: &Location| TextEdit::new(place.range, name.to_owned());
        let edits =
            |places: &[Location]| (places[0].uri.clone(), places.iter().map(edit).collect());
        let places = self.places(&users);
        Ok(WorkspaceEdit::new(places.chunk_by(|a, b| a.uri == b.uri).map(edits).collect()))
    }
}

/// Locations are listed by file, and then by position.
fn order(Location { uri, range }: &Location) -> (String, Position, Position) {
    (uri.as_str().to_owned(), range.start, range.end)
}

/// Puts each file in which a symbol is named into `overlay`, with a new name for the symbol.
fn apply(analysis: &Analysis, symbol: usize, name: &str, overlay: &mut Overlay) {
    let spans: Vec<Span> = analysis.index.places(symbol).collect();
    for spans in spans.chunk_by(|a, b| a.file == b.file) {
        let (old, mut new, mut from) =
            (&analysis.sources.file(spans[0].file).text, String::new(), 0);
        for span in spans {
            new.extend([&old[from..span.start as usize], name]);
            from = span.end as usize;
        }
        new.push_str(&old[from..]);
        overlay.extend(analysis.identity(spans[0].file).map(|file| (file, new.into())));
    }
}

/// None for what does not belong in an outline.
fn symbol_kind(kind: Kind) -> Option<SymbolKind> {
    Some(match kind {
        Kind::Domain => SymbolKind::CLASS,
        Kind::Method => SymbolKind::METHOD,
        Kind::Field | Kind::Destructor => SymbolKind::FIELD,
        Kind::Constructor => SymbolKind::CONSTRUCTOR,
        Kind::Adt => SymbolKind::ENUM,
        Kind::Predicate => SymbolKind::INTERFACE,
        Kind::Function => SymbolKind::FUNCTION,
        Kind::Macro => SymbolKind::CONSTANT,
        Kind::Axiom => SymbolKind::BOOLEAN,
        Kind::Label => SymbolKind::KEY,
        Kind::TypeParameter | Kind::Variable => return None,
    })
}

/// The outline of a document.
pub(super) fn outline(workspace: &Workspace, document: &Document) -> Vec<DocumentSymbol> {
    let analysis = workspace.analysis(&document.path);
    let locator = Locator::new(workspace, &analysis.sources);
    let mut children: BTreeMap<Option<usize>, Vec<DocumentSymbol>> = BTreeMap::new();
    // A symbol comes after its parent, so going backwards meets the children first.
    for (index, symbol) in analysis.index.symbols.iter().enumerate().rev() {
        let Some(kind) = symbol_kind(symbol.kind).filter(|_| symbol.extent.file == FileId(0))
        else {
            continue;
        };
        let own = children.remove(&Some(index)).unwrap_or_default();
        #[allow(deprecated, reason = "the type has no default, so every field must be given")]
        children.entry(symbol.parent).or_default().push(DocumentSymbol {
            name: symbol.name.name.to_string(),
            kind,
            range: locator.range(symbol.extent),
            selection_range: locator.range(symbol.name.span),
            children: Some(own.into_iter().rev().collect()),
            detail: None,
            tags: None,
            deprecated: None,
        });
    }
    children.remove(&None).unwrap_or_default().into_iter().rev().collect()
}

/// The declarations of the open documents and their imports whose names contain `query`.
pub(super) fn search(workspace: &Workspace, query: &str) -> Vec<WorkspaceSymbol> {
    let (query, mut found) = (query.to_lowercase(), Vec::new());
    for document in workspace.documents.values() {
        let analysis = workspace.analysis(&document.path);
        let locator = Locator::new(workspace, &analysis.sources);
        let symbols = analysis.index.symbols.iter();
        found.extend(symbols.filter(|it| it.name.name.to_lowercase().contains(&query)).filter_map(
            |it| Some((symbol_kind(it.kind)?, locator.place(it.name.span)?, it.name.name.clone())),
        ));
    }
    found.sort_by_cached_key(|(_, place, name)| (order(place), name.clone()));
    found.dedup();
    let entry = |(kind, place, name): (_, _, silver::ast::Name)| WorkspaceSymbol {
        name: name.to_string(),
        kind,
        location: OneOf::Left(place),
        tags: None,
        container_name: None,
        data: None,
    };
    found.into_iter().map(entry).collect()
}

/// The one edit that formats a document; none if it is formatted or has syntax errors.
pub(super) fn formatting(document: &Document) -> Option<Vec<TextEdit>> {
    let old = &*document.text;
    let new = silver::syntax::format(FileId(0), old).ok()?;
    let shared = |pairs: &mut dyn Iterator<Item = (&str, &str)>| -> usize {
        pairs.take_while(|(old, new)| old == new).map(|(line, _)| line.len()).sum()
    };
    let start = shared(&mut old.split_inclusive('\n').zip(new.split_inclusive('\n')));
    let [old_rest, new_rest] = [old, &new].map(|text| text[start..].split_inclusive('\n').rev());
    let kept = shared(&mut old_rest.zip(new_rest));
    let lines = Lines::new(old);
    let range = Range { start: lines.position(start), end: lines.position(old.len() - kept) };
    let text = new[start..new.len() - kept].replace('\n', document.line_end);
    Some(Vec::from_iter((old != new).then(|| TextEdit::new(range, text))))
}
