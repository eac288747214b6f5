//! Where clauses can go in the user's text, and which names they can declare.

use rustc_hash::{FxHashMap, FxHashSet};
use silver::ast::{self, StmtKind};
use silver::source::Span;
use silver::syntax::tokens;

use super::{Draft, Insertion};

/// A `while` or a label that stands in the user's own text, and so can be given invariants.
pub struct InvariantSite {
    pub owner: Owner,
    /// The expressions of the invariants that it has.
    pub invariants: Vec<Span>,
}

/// The sites of all methods, by their statement.
pub fn loops(draft: &Draft) -> FxHashMap<Span, InvariantSite> {
    let mut sites = FxHashMap::default();
    for member in &draft.tree().members {
        if let ast::MemberKind::Method(ast::Method { body: Some(body), .. }) = &member.kind {
            visit_block(draft, body, &mut sites);
        }
    }
    sites
}

fn visit_block(draft: &Draft, block: &ast::Block, sites: &mut FxHashMap<Span, InvariantSite>) {
    for mut stmt in &block.stmts {
        while let StmtKind::Annotated(_, inner) = &stmt.kind {
            stmt = inner;
        }
        let mut add = |body, invariants: &[ast::Expr]| {
            let owner = Owner { span: stmt.span, body };
            let invariants = invariants.iter().map(|it| it.span).collect();
            sites.insert(stmt.span, InvariantSite { owner, invariants });
        };
        match &stmt.kind {
            _ if !draft.is_editable(stmt.span) => {}
            StmtKind::Block(inner) => visit_block(draft, inner, sites),
            StmtKind::If(branches, otherwise) => {
                let blocks = branches.iter().map(|it| &it.body).chain(otherwise);
                blocks.for_each(|inner| visit_block(draft, inner, sites));
            }
            StmtKind::While(it) => {
                add(Some(it.body.span), &it.invariants);
                visit_block(draft, &it.body, sites);
            }
            StmtKind::Label(_, invariants) => add(None, invariants),
            _ => {}
        }
    }
}

/// What has clauses: a member, a `while` or a label.
#[derive(Clone, Copy)]
pub struct Owner {
    pub span: Span,
    /// Its block, from brace to brace.
    pub body: Option<Span>,
}

/// Puts clauses before the one whose expression is at `next`, or else after all of `owner`'s.
pub fn insertion(draft: &Draft, owner: Owner, next: Option<Span>, lines: &[String]) -> Insertion {
    let keyword = next.filter(|&it| owner.span.contains(it)).and_then(|next| {
        let text = &draft.text()[..next.start as usize];
        let tokens = tokens(text, owner.span.start as usize);
        let keywords = tokens.filter(|it| ["requires", "ensures", "invariant"].contains(&it.text));
        keywords.last().map(|it| it.start)
    });
    match keyword {
        None => draft.clauses(owner.span, owner.body, lines),
        Some(at) if draft.starts_line(at) => {
            draft.before(Span { start: at as u32, ..owner.span }, lines)
        }
        Some(at) => {
            Insertion { at: at as u32, text: lines.iter().map(|it| format!("{it} ")).collect() }
        }
    }
}

/// The global names, and every word of the member at `span`.
pub fn names_in_use(draft: &Draft, span: Span) -> FxHashSet<&str> {
    let own = tokens(draft.sources().text(span), 0).map(|it| it.text);
    global_names(draft).into_iter().chain(own).collect()
}

/// The names that the program declares at its top level, and those of its macros.
pub fn global_names(draft: &Draft) -> FxHashSet<&str> {
    let program = draft.program();
    let members = program.members.iter().map(|&member| program.header(member));
    let fields = program.fields.iter().map(|it| &it.header);
    let domains = program.domains.iter().map(|it| &it.header);
    let functions = program.domain_functions.iter().map(|it| &it.header);
    let axioms = program.axioms.iter().map(|it| &it.header);
    let headers = members.chain(fields).chain(domains).chain(functions).chain(axioms);
    let files = draft.sources().files().iter().filter(|file| file.text.contains("define"));
    let macros = files.flat_map(|file| {
        let words = || tokens(&file.text, 0).map(|it| it.text);
        words().zip(words().skip(1)).filter(|it| it.0 == "define").map(|it| it.1)
    });
    headers.map(|it| it.name.as_str()).chain(macros).collect()
}

/// The `stems` that are not taken, and then the first of them with ever higher numbers.
pub fn spare_names(taken: &FxHashSet<&str>, stems: &[&str]) -> impl Iterator<Item = String> {
    let numbered = (2..).map(|number| format!("{}{number}", stems[0]));
    stems.iter().map(|&stem| stem.to_owned()).chain(numbered).filter(|it| !taken.contains(&**it))
}
