//! How the checked program lies in the user's text: where steps can go, and what they can name.

use silver::analysis::refutes_and_labels;
use silver::cfg::End;
use silver::ir::*;
use silver::source::Span;

use super::place::Point;
use super::planner::Pass;

impl<'p> Pass<'p> {
    /// The variables that an annotation may use now.
    pub fn visible(&self) -> impl Iterator<Item = VarId> {
        self.scopes.at(self.offset).chain(self.bound.iter().copied())
    }

    /// Whether every variable below the node is visible.
    pub fn sees(&self, node: Node) -> bool {
        !node.mentions(|var| self.visible().all(|it| it != var))
    }

    /// Whether text can go inside the node at this span.
    pub fn is_editable(&self, span: Span) -> bool {
        span != Span::default() && span.file.0 == 0 && self.sources.macro_definition(span).is_none()
    }

    /// Whether a statement is a jump or has blocks, and is no part of a macro.
    pub fn is_compound(&self, stmt: &Stmt) -> bool {
        use StmtKind::{Goto, If, Label, Package, While};
        matches!(stmt.kind, If(..) | While(..) | Package(..) | Label(..) | Goto(_))
            && self.is_editable(stmt.span)
    }

    /// Whether the checker made this statement, for a `decreases` clause.
    pub fn is_termination_check(&self, stmt: &Stmt) -> bool {
        let is_measure =
            |var: VarId| self.program[var].span == stmt.span && self.is_editable(stmt.span);
        match &stmt.kind {
            StmtKind::Assign(var, value) => is_measure(*var) && value.span == stmt.span,
            StmtKind::Declare(var) => {
                is_measure(*var) && !self.sources.text(stmt.span).contains(':')
            }
            kind => matches!(kind, StmtKind::Decreasing(_) | StmtKind::Know(_)),
        }
    }

    /// Fills in [`Pass::written`]. One statement of the text, such as `var x: Int := 1` or the use
    /// of a macro, can be several checked ones, whose spans then overlap.
    pub fn note_written(&mut self, mut stmts: &'p [Stmt]) {
        while let [first, rest @ ..] = stmts {
            let (mut length, mut span) = (1, first.span);
            if self.is_compound(first) {
                self.note_written_inside(first);
            } else if self.is_termination_check(first) {
                stmts = rest;
                continue;
            } else {
                for next in rest {
                    if !span.overlaps(next.span) || self.is_compound(next) {
                        break;
                    }
                    (length, span) = (length + 1, Span::cover([span, next.span]));
                }
            }
            self.written.insert(first, (&stmts[..length], span));
            stmts = &stmts[length..];
        }
    }

    fn note_written_inside(&mut self, stmt: &'p Stmt) {
        if let StmtKind::If(_, body, _) | StmtKind::While(_, _, body) | StmtKind::Package(_, body) =
            &stmt.kind
        {
            self.note_written(body);
        }
        match (&stmt.kind, elseif(stmt)) {
            (_, Some(next)) => self.note_written_inside(next),
            (StmtKind::If(_, _, otherwise), None) => self.note_written(otherwise),
            _ => {}
        }
    }

    /// From now on, looks names up before the statement at `span`.
    pub fn move_to(&mut self, span: Span) {
        // For a hint, a statement may stand in a macro's body. Its names are those at the use.
        if self.is_editable(span) || self.sources.statements_stand_at_use {
            self.offset = span.start;
        } else {
            let (member, last) = (self.program.header(self.member).span, self.offset);
            let mut starts =
                self.sources.macro_uses_in(member, span).into_iter().map(|it| it.start);
            self.offset = starts.find(|&start| start >= last).unwrap_or(last);
        }
    }

    /// The point just inside a closing brace, and the offset at which names are looked up for it.
    pub fn point_at(&self, end: End<'p>) -> Option<(Point, u32)> {
        let owner = end.statement().or(self.packages.last().copied());
        let span = owner.map_or(self.program.header(self.member).span, |it| it.span);
        let after = |stmts: &[Stmt]| stmts.iter().map(|it| it.span.end).max().unwrap_or(span.start);
        match end {
            _ if owner.is_some() && !self.is_editable(span) => None,
            End::Last | End::Body(_) => Some((Point::End(span), span.end - 1)),
            End::Side(stmt @ Stmt { kind: StmtKind::If(_, then, otherwise), .. }, is_then) => {
                match is_then {
                    true => Some((Point::End(span), after(then))),
                    false => elseif(stmt).is_none().then(|| (Point::Else(span), after(otherwise))),
                }
            }
            _ => None,
        }
    }

    /// Whether a step that is needed after `label` means the same before a `jump` to it.
    pub fn may_move_before(&self, jump: &Stmt, label: &Stmt) -> bool {
        let StmtKind::Label(id, invariants) = &label.kind else { return false };
        let at_jump = Vec::from_iter(self.scopes.at(jump.span.start));
        invariants.is_empty()
            && self.is_editable(label.span)
            && self.scopes.at(label.span.start).all(|var| at_jump.contains(&var))
            && !refutes_and_labels(self.program, self.member).1.contains(id)
    }
}

/// The `elseif` that is the other side of an `if`.
pub fn elseif(stmt: &Stmt) -> Option<&Stmt> {
    let StmtKind::If(_, _, otherwise) = &stmt.kind else { return None };
    otherwise.iter().find(|it| {
        matches!(it.kind, StmtKind::If(..)) && it.span.end == stmt.span.end && it.span != stmt.span
    })
}
