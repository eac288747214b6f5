//! Turns a plan into insertions.

use silver::ast::{Block, Stmt, StmtKind};
use silver::source::Span;
use silver::syntax::{TokenKind, tokens};

use super::place::Point;
use super::planner::{Plan, lines};
use super::wrap::Wrap;
use crate::{Draft, Insertion};

/// The insertions for the plan of the member with this name, in an order that suits those that
/// share an offset.
pub fn insertions(draft: &Draft, name: &str, plan: &Plan) -> Vec<Insertion> {
    let mut wraps: Vec<&Wrap> = plan.wraps.iter().collect();
    wraps.sort_by_key(|wrap| (wrap.span.start, std::cmp::Reverse(wrap.span.end)));
    let (mut openings, mut insertions) = (Vec::new(), Vec::new());
    for (index, wrap) in wraps.iter().enumerate() {
        let is_inner = index > 0 && wraps[index - 1].span == wrap.span;
        let bracket = !is_inner && !is_closed_off(draft.text(), wrap.span);
        let text = format!("{}{} in ", if bracket { "(" } else { "" }, wrap.head);
        openings.push(Insertion { at: wrap.span.start, text });
        insertions.extend(bracket.then(|| Insertion { at: wrap.span.end, text: ")".into() }));
    }
    if let Some(body) = draft.method(name).and_then(|method| method.body.as_ref()) {
        for (&point, steps) in &plan.statements {
            insertions.extend(insertion(draft, body, point, &lines(draft.program(), steps)));
        }
    }
    [insertions, openings].concat()
}

/// Whether no operator follows the expression, which the body of an `unfolding` would take in.
fn is_closed_off(text: &str, span: Span) -> bool {
    let next = tokens(text, span.end as usize).find(|token| token.kind != TokenKind::Comment);
    next.is_none_or(|next| match next.kind {
        TokenKind::Word => {
            !["in", "union", "intersection", "setminus", "subset"].contains(&next.text)
        }
        _ => [")", "]", "{", "}", ",", ";"].contains(&next.text),
    })
}

fn insertion(draft: &Draft, body: &Block, point: Point, lines: &[String]) -> Option<Insertion> {
    let (Point::Before(span) | Point::End(span) | Point::Else(span)) = point;
    let Some(stmt) = innermost(draft, body, span) else {
        return matches!(point, Point::End(_)).then(|| draft.at_end(body, lines));
    };
    let new_block = |keyword: &str| {
        let outer = draft.indentation(stmt.span.start as usize);
        let inner: Vec<_> = lines.iter().map(|line| format!("\t{line}")).collect();
        Insertion {
            at: stmt.span.end,
            text: format!(" {keyword}{{\n{}{outer}}}", draft.indented(outer, &inner)),
        }
    };
    let block = match (point, &plain(stmt).kind) {
        (Point::Before(_), _) => return Some(draft.before(stmt.span, lines)),
        _ if !draft.is_editable(stmt.span) => return None,
        (Point::Else(_), StmtKind::If(_, None)) => return Some(new_block("else ")),
        (Point::End(_), StmtKind::Package(_, None)) => return Some(new_block("")),
        (Point::Else(_), StmtKind::If(_, Some(block))) | (_, StmtKind::Package(_, Some(block))) => {
            block
        }
        (_, StmtKind::If(branches, _)) => {
            &branches.iter().find(|it| it.span.start == span.start)?.body
        }
        (_, StmtKind::While(repeat)) => &repeat.body,
        _ => return None,
    };
    Some(draft.at_end(block, lines))
}

fn plain(stmt: &Stmt) -> &Stmt {
    if let StmtKind::Annotated(_, inner) = &stmt.kind { plain(inner) } else { stmt }
}

/// The smallest statement of the user's own text that covers a span.
fn innermost<'b>(draft: &Draft, block: &'b Block, span: Span) -> Option<&'b Stmt> {
    let stmt =
        block.stmts.iter().find(|it| it.span.start <= span.start && span.end <= it.span.end)?;
    let blocks = match &plain(stmt).kind {
        _ if !draft.is_editable(stmt.span) => Vec::new(),
        StmtKind::If(branches, otherwise) => {
            branches.iter().map(|it| &it.body).chain(otherwise).collect()
        }
        StmtKind::While(repeat) => vec![&repeat.body],
        StmtKind::Package(_, Some(block)) | StmtKind::Block(block) => vec![block],
        _ => Vec::new(),
    };
    blocks.into_iter().find_map(|block| innermost(draft, block, span)).or(Some(stmt))
}
