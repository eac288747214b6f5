//! `@origin("…")`: where a piece of a program came from, in its translator's own terms.

use silver::ast::visit::{self, Visitor};
use silver::ast::{self, Annotation, ExprKind, MemberKind, StmtKind};
use silver::source::{Sources, Span};

/// The annotation's key.
pub(crate) const KEY: &str = "origin";

/// The annotated stretches of a program.
#[derive(Default)]
pub(crate) struct Origins {
    /// By their start; of two with the same start, the outer one comes first.
    entries: Vec<Entry>,
}

struct Entry {
    span: Span,
    origin: String,
    /// The entry around this one.
    parent: Option<usize>,
}

impl Origins {
    /// Finds the annotations, and leaves the tree as it is.
    pub fn new(tree: &mut ast::Program, sources: &Sources) -> Origins {
        let mut origins = Origins::default();
        if sources.files().iter().any(|file| file.text.contains(KEY)) {
            tree.members.iter_mut().for_each(|member| origins.member(member));
        }
        let entries = &mut origins.entries;
        entries
            .sort_by_key(|Entry { span, .. }| (span.file, span.start, std::cmp::Reverse(span.end)));
        for index in 1..origins.entries.len() {
            origins.entries[index].parent = origins.climb(index - 1, origins.entries[index].span);
        }
        origins
    }

    /// Rewrites every origin.
    pub fn map(&mut self, rewrite: impl Fn(&str) -> String) {
        self.entries.iter_mut().for_each(|entry| entry.origin = rewrite(&entry.origin));
    }

    /// The innermost origin around a span.
    pub fn around(&self, span: Span) -> Option<&str> {
        let starts_before =
            |entry: &Entry| (entry.span.file, entry.span.start) <= (span.file, span.start);
        let last = self.entries.partition_point(starts_before).checked_sub(1)?;
        Some(&self.entries[self.climb(last, span)?].origin)
    }

    /// The first entry from `index` outwards that contains the span.
    fn climb(&self, index: usize, span: Span) -> Option<usize> {
        std::iter::successors(Some(index), |&index| self.entries[index].parent)
            .find(|&index| self.entries[index].span.contains(span))
    }

    fn note(&mut self, annotations: &[Annotation], node: Span) {
        for annotation in annotations.iter().filter(|annotation| &*annotation.key.name == KEY) {
            let values: Vec<&str> = annotation.values.iter().map(|text| &*text.value).collect();
            let span = annotation.span.to(node);
            self.entries.push(Entry { span, origin: values.join(", "), parent: None });
        }
    }

    fn member(&mut self, member: &mut ast::Member) {
        self.note(&member.annotations, member.span);
        match &member.kind {
            MemberKind::Domain(domain) => {
                domain.functions.iter().for_each(|it| self.note(&it.annotations, it.span));
                domain.axioms.iter().for_each(|it| self.note(&it.annotations, it.span));
            }
            MemberKind::Adt(adt) => {
                adt.constructors.iter().for_each(|it| self.note(&it.annotations, it.span));
            }
            _ => {}
        }
        visit::walk_member(self, member);
    }
}

impl Visitor for Origins {
    fn expr(&mut self, expr: &mut ast::Expr) {
        if let ExprKind::Annotated(annotation, _) = &expr.kind {
            self.note(std::slice::from_ref(annotation), expr.span);
        }
        visit::walk_expr(self, expr);
    }

    fn stmt(&mut self, stmt: &mut ast::Stmt) {
        if let StmtKind::Annotated(annotation, _) = &stmt.kind {
            self.note(std::slice::from_ref(annotation), stmt.span);
        }
        visit::walk_stmt(self, stmt);
    }
}
