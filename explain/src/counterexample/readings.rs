//! What the failing text read from a heap or worked out, under the names that it gave.

use silver::analysis::parts_of;
use silver::ir::{Expr, ExprKind, Node, Op, When};
use silver::source::Span;
use silver::syntax::Printer;
use smt::Term;

use crate::view::View;
use crate::viper::Names;

/// The value of a field, a function, `perm`, or one side of a comparison.
pub struct Reading {
    pub name: String,
    pub value: Term,
    /// Whether evaluation got to it: it may stand under a condition.
    pub reached: Term,
    pub is_field: bool,
}

/// What the statement or clause in hand has read inside `place`.
pub fn readings(view: &mut View, place: Span) -> Vec<Reading> {
    let (program, history, mut found) = (view.program, view.history, Vec::new());
    for &member in program.members.iter().filter(|&&it| program.header(it).span.contains(place)) {
        parts_of(program, member).into_iter().for_each(|it| gather(it, place, None, &mut found));
    }
    let reading = |(expr, when): (&Expr, Option<When>)| {
        let &(value, ref scene) = history.values.get(&std::ptr::from_ref(expr))?;
        view.free(value).iter().all(|it| view.scene.bound().contains(it)).then_some(())?;
        let printer = Printer::for_messages(program);
        let name = when.into_iter().fold(printer.expr(expr), |read, it| printer.old(it, read));
        let is_field = matches!(expr.kind, ExprKind::Field(..));
        Some(Reading { name: name.to_string(), value, reached: view.came_by(scene), is_field })
    };
    found.into_iter().filter_map(reading).collect()
}

/// Lets a value that the state has no name for go by the text inside `place` that read it.
pub fn name_readings(view: &mut View, place: Span, names: &mut Names) {
    for Reading { name, value, .. } in readings(view, place).into_iter().filter(|it| it.is_field) {
        if names.in_program_terms(view, value).is_none()
            && names.atoms.values().all(|taken| *taken != name)
        {
            names.atoms.insert(value, name);
        }
    }
}

/// Whether the reader would have to multiply or divide to find the value of an expression.
fn is_calculation(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Op(Op::Mul | Op::Div | Op::Mod, _) => true,
        ExprKind::Op(Op::Add | Op::Sub | Op::Neg, args) => args.iter().any(is_calculation),
        _ => false,
    }
}

/// The readings inside `place`, inner ones first, each with its `old`.
fn gather<'p>(
    node: Node<'p>,
    place: Span,
    mut when: Option<When>,
    found: &mut Vec<(&'p Expr, Option<When>)>,
) {
    let expr = if let Node::Expr(expr) = node { Some(expr) } else { None };
    match expr.map(|it| &it.kind) {
        // These read in states that have no name.
        Some(ExprKind::ForPerm(..) | ExprKind::Applying(..)) => return,
        Some(ExprKind::Old(inner, _)) => when = Some(*inner),
        _ => {}
    }
    node.children(&mut |child| gather(child, place, when, found));
    let Some(expr) = expr.filter(|it| place.contains(it.span)) else { return };
    match &expr.kind {
        ExprKind::Op(Op::Eq | Op::Ne | Op::Lt | Op::Le | Op::Gt | Op::Ge, sides) => {
            found.extend(sides.iter().filter(|it| is_calculation(it)).map(|it| (it, when)));
        }
        ExprKind::Field(..) | ExprKind::Apply(_) | ExprKind::Perm(_) => found.push((expr, when)),
        _ => {}
    }
}
