//! Where clauses can go in the user's text.

use rustc_hash::{FxHashMap, FxHashSet};
use silver::ast::{self, StmtKind};
use silver::source::Span;
use silver::syntax::tokens;

use super::logic::MAX_COORDINATES;
use crate::{Draft, Insertion};

/// A loop that stands in the user's own text.
pub struct Site {
    pub body: Span,
    pub invariants: Vec<Span>,
    /// The names of the local variables that are in scope, where they are declared.
    pub locals: Vec<Span>,
}

/// The loops of all methods, by their statement.
pub fn loops(draft: &Draft) -> FxHashMap<Span, Site> {
    let mut sites = FxHashMap::default();
    for member in &draft.tree().members {
        if let ast::MemberKind::Method(ast::Method { body: Some(body), .. }) = &member.kind {
            visit_block(draft, body, &[], &mut sites);
        }
    }
    sites
}

fn visit_block(
    draft: &Draft,
    block: &ast::Block,
    locals: &[Span],
    sites: &mut FxHashMap<Span, Site>,
) {
    let mut locals = locals.to_vec();
    for mut stmt in &block.stmts {
        while let StmtKind::Annotated(_, inner) = &stmt.kind {
            stmt = inner;
        }
        match &stmt.kind {
            _ if !draft.is_editable(stmt.span) => {}
            StmtKind::Var(bindings, _) => locals.extend(bindings.iter().map(|it| it.name.span)),
            StmtKind::Block(inner) => visit_block(draft, inner, &locals, sites),
            StmtKind::If(branches, otherwise) => {
                let blocks = branches.iter().map(|it| &it.body).chain(otherwise);
                blocks.for_each(|inner| visit_block(draft, inner, &locals, sites));
            }
            StmtKind::While(it) => {
                let invariants = it.invariants.iter().map(|it| it.span).collect();
                sites.insert(
                    stmt.span,
                    Site { body: it.body.span, invariants, locals: locals.clone() },
                );
                visit_block(draft, &it.body, &locals, sites);
            }
            _ => {}
        }
    }
}

/// A member or a loop.
#[derive(Clone, Copy)]
pub struct Owner {
    pub span: Span,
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

/// The names that the program declares at its top level.
pub fn global_names(draft: &Draft) -> FxHashSet<&str> {
    let program = draft.program();
    let members = program.members.iter().map(|&member| program.header(member));
    let fields = program.fields.iter().map(|it| &it.header);
    let domains = program.domains.iter().map(|it| &it.header);
    let functions = program.domain_functions.iter().map(|it| &it.header);
    let axioms = program.axioms.iter().map(|it| &it.header);
    let headers = members.chain(fields).chain(domains).chain(functions).chain(axioms);
    let words = draft.sources().files().iter().flat_map(|file| {
        let words = || tokens(&file.text, 0).map(|it| it.text);
        words().zip(words().skip(1)).filter(|it| it.0 == "define").map(|it| it.1)
    });
    headers.map(|it| it.name.as_str()).chain(words).collect()
}

/// Names for bound variables that clash with nothing in the member at `span`.
pub fn spare_names(draft: &Draft, span: Span, globals: &FxHashSet<&str>) -> Vec<String> {
    let own: FxHashSet<&str> = tokens(draft.sources().text(span), 0).map(|it| it.text).collect();
    let plain = ["i", "j", "k", "s", "t", "u", "v"].map(String::from).into_iter();
    let all = plain.chain((0..).map(|number| format!("i{number}")));
    all.filter(|it| !own.contains(&**it) && !globals.contains(&**it))
        .take(2 * MAX_COORDINATES)
        .collect()
}
