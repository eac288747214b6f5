//! What the text of a member says: which variables are in scope, and where its measure is.

use silver::ir::{Checked, Member, Stmt, StmtKind, VarId, What};
use silver::source::{Sources, Span};
use silver::syntax::{Token, TokenKind, tokens};

/// A member, with its program and the text that it came from.
#[derive(Clone, Copy)]
pub struct MemberText<'p> {
    pub program: &'p Checked,
    pub sources: &'p Sources,
    pub member: Member,
}

impl<'p> MemberText<'p> {
    /// The whole member.
    pub fn span(self) -> Span {
        self.program.header(self.member).span
    }

    /// The member's own variables that are in scope at a place, in order of declaration.
    pub fn scope_at(self, place: Span) -> Vec<VarId> {
        let MemberText { program, sources, member } = self;
        let mut vars = match member {
            Member::Function(id) => program[id].params.clone(),
            Member::Predicate(id) => program[id].params.clone(),
            Member::Method(id) => {
                let mut vars = [&program[id].params[..], &program[id].results].concat();
                declared_before(program[id].body.as_deref().unwrap_or_default(), place, &mut vars);
                vars
            }
        };
        // A variable that the checker made up has the place of the text that it stands for.
        vars.retain(|&var| {
            let var = &program[var];
            sources.text(var.span).starts_with(&var.name)
                || sources.macro_definition(var.span).is_some()
        });
        vars
    }

    /// The variables that matter to a failure that is reported as `what` at `place`.
    pub fn scope_of(self, what: What, place: Span) -> Vec<VarId> {
        // A postcondition is checked at the end of the body.
        let end = Span { start: self.span().end, ..self.span() };
        let mut vars = self.scope_at(if what == What::PostconditionViolated { end } else { place });
        // While a function's contract is checked by itself, its result is one more unknown.
        if let (Member::Function(id), What::NotWellformed) = (self.member, what) {
            vars.push(self.program[id].result);
        }
        vars
    }

    /// A variable's name, without the suffix that sets it apart if a macro declares it.
    pub fn as_in_macro(self, var: VarId) -> &'p str {
        let var = &self.program[var];
        let is_renamed = self.sources.macro_definition(var.span).is_some();
        var.name.rsplit_once('$').filter(|_| is_renamed).map_or(&var.name, |parts| parts.0)
    }

    /// Whether a place is a `decreases` clause.
    pub fn is_measure(self, place: Span) -> bool {
        tokens(self.sources.text(place), 0).next().is_some_and(|it| it.text == "decreases")
    }

    /// The member's first `decreases` clause, up to the end of its line.
    pub fn measure(self) -> Option<Span> {
        let whole = self.span();
        let text = self.sources.text(whole);
        let mut rest = tokens(text, 0).skip_while(|it| it.text != "decreases");
        let start = rest.next()?.start;
        let belongs = |it: &Token| {
            it.kind != TokenKind::Comment
                && !matches!(it.text, "{" | "requires" | "ensures" | "decreases")
                && !text[start..it.start].contains('\n')
        };
        let end = rest.take_while(belongs).last().map_or(start + "decreases".len(), |it| it.end());
        Some(Span { start: whole.start + start as u32, end: whole.start + end as u32, ..whole })
    }
}

/// The last character of a member or a statement, which is its closing brace if it has one.
pub fn last_character(span: Span) -> Span {
    Span { start: span.end.saturating_sub(1), ..span }
}

/// Adds the variables that are declared before `place`, in the blocks around it.
fn declared_before(stmts: &[Stmt], place: Span, vars: &mut Vec<VarId>) {
    for stmt in stmts.iter().filter(|stmt| stmt.span.start <= place.start) {
        match &stmt.kind {
            StmtKind::Declare(var) if stmt.span.end <= place.start => vars.push(*var),
            _ if !stmt.span.contains(place) => {}
            StmtKind::If(_, then, otherwise) => {
                let is_past = otherwise.first().is_some_and(|it| it.span.start <= place.start);
                declared_before(if is_past { otherwise } else { then }, place, vars);
            }
            StmtKind::While(_, _, body) | StmtKind::Package(_, body) => {
                declared_before(body, place, vars);
            }
            _ => {}
        }
    }
}
