//! How the checked program lies in the user's text: where steps can go, and what they can name.

use std::ops::Range;

use silver::cfg::End;
use silver::ir::*;
use silver::source::{Sources, Span};
use silver::syntax::tokens;

use super::build;
use super::place::Point;
use super::planner::Pass;

/// Which variables an annotation may use.
#[derive(Default)]
pub struct Scopes {
    /// Each variable that the member's text declares, and where it is visible.
    variables: Vec<(VarId, Range<u32>)>,
    /// The offset at which annotations are being made.
    pub point: u32,
    /// The bound variables around the expression that is being wrapped.
    pub bound: Vec<VarId>,
}

impl Scopes {
    pub fn of(member: Member, program: &Program, sources: &Sources) -> Scopes {
        let span = program.header(member).span;
        let (signature, body) = match member {
            Member::Method(id) => (
                [&program[id].params[..], &program[id].results].concat(),
                program[id].body.as_deref(),
            ),
            Member::Function(id) => {
                ([&program[id].params[..], &[program[id].result]].concat(), None)
            }
            Member::Predicate(id) => (program[id].params.clone(), None),
        };
        let mut variables: Vec<_> = signature.into_iter().map(|var| (var, 0..u32::MAX)).collect();
        // The checked program has no nested scopes, but the text has their braces.
        let (mut open, mut blocks) = (Vec::new(), Vec::new());
        for token in tokens(&sources.file(span.file).text[..span.end as usize], span.start as usize)
        {
            match token.text {
                "{" => open.push(token.start as u32),
                "}" => blocks.extend(open.pop().map(|start| start..token.start as u32)),
                _ => {}
            }
        }
        let mut declare = |node: Node| {
            if let Node::Stmt(Stmt { kind: StmtKind::Declare(var), span }) = node
                && sources.macro_definition(*span).is_none()
                && sources.text(program[*var].span).split(':').next().map(str::trim)
                    == Some(&program[*var].name)
                && let Some(block) = blocks.iter().find(|block| block.contains(&span.start))
            {
                variables.push((*var, span.end..block.end + 1));
            }
        };
        body.into_iter().flatten().for_each(|stmt| Node::Stmt(stmt).walk(&mut declare));
        Scopes { variables, ..Scopes::default() }
    }

    /// The variables that an annotation may use now.
    pub fn visible(&self) -> impl Iterator<Item = VarId> {
        self.declared_at(self.point).chain(self.bound.iter().copied())
    }

    fn declared_at(&self, offset: u32) -> impl Iterator<Item = VarId> {
        self.variables.iter().filter(move |(_, range)| range.contains(&offset)).map(|it| it.0)
    }

    /// Whether every variable below the node is visible.
    pub fn allows(&self, node: Node) -> bool {
        build::variables(node).into_iter().all(|var| self.visible().any(|it| it == var))
    }
}

impl<'p> Pass<'p> {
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
                    if !overlap(span, next.span) || self.is_compound(next) {
                        break;
                    }
                    (length, span) = (length + 1, cover([span, next.span]));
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
            self.scopes.point = span.start;
        } else {
            let (member, last) = (self.program.header(self.member).span, self.scopes.point);
            let mut starts =
                self.sources.macro_uses_in(member, span).into_iter().map(|it| it.start);
            self.scopes.point = starts.find(|&start| start >= last).unwrap_or(last);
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
        let (StmtKind::Label(id, invariants), Member::Method(method)) = (&label.kind, self.member)
        else {
            return false;
        };
        let mut reads_at_label = |node| matches!(node, Node::Expr(Expr { kind: ExprKind::Old(When::Label(it), _), .. }) if it == id);
        let at_jump = Vec::from_iter(self.scopes.declared_at(jump.span.start));
        let mut body = self.program[method].body.iter().flatten();
        invariants.is_empty()
            && self.is_editable(label.span)
            && self.scopes.declared_at(label.span.start).all(|var| at_jump.contains(&var))
            && !body.any(|stmt| Node::Stmt(stmt).any(&mut reads_at_label))
    }
}

/// The `elseif` that is the other side of an `if`.
pub fn elseif(stmt: &Stmt) -> Option<&Stmt> {
    let StmtKind::If(_, _, otherwise) = &stmt.kind else { return None };
    otherwise.iter().find(|it| {
        matches!(it.kind, StmtKind::If(..)) && it.span.end == stmt.span.end && it.span != stmt.span
    })
}

pub fn overlap(a: Span, b: Span) -> bool {
    a.file == b.file && a.start < b.end && b.start < a.end
}

/// The smallest span that covers all these.
pub fn cover(spans: impl IntoIterator<Item = Span>) -> Span {
    let both = |a: Span, b: Span| Span { start: a.start.min(b.start), end: a.end.max(b.end), ..a };
    spans.into_iter().reduce(both).unwrap_or_default()
}
