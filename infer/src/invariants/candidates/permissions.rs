//! The permissions that a loop may need: those that the method names, in families that it touches.
//!
//! A family is a field, a predicate, or all wands.

use silver::ir::{Expr, ExprKind, Node, Op, Type};

use super::Summary;
use super::regions::Range;
use crate::invariants::formula::{Conjunct, Formula, Symbol};
use crate::invariants::method::Exchange;

/// The most permissions that are proposed for one loop.
const MOST: usize = 60;

/// Which permissions go first, where several would take the same.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Preference {
    /// Whether those about the loop's variables come before those about where they start.
    pub moving_first: bool,
    /// Whether a predicate counts as touched if the loop touches what is folded in it.
    pub through_predicates: bool,
}

/// The families that evaluating or exchanging a formula touches.
fn touched(summary: &Summary, formula: &Formula, found: &mut Vec<Symbol>) {
    formula.any_now(&mut |part| {
        if let Symbol::Field(_) | Symbol::Predicate(_) | Symbol::Wand = part.symbol() {
            found.push(part.symbol().clone());
        }
        found.extend(summary.loops.reader.precondition(part).iter().filter_map(Formula::family));
        false
    });
}

/// The families of what the loop reads, writes or needs.
fn families(summary: &Summary) -> Vec<Symbol> {
    let (loops, reader, mut found) = (summary.loops, summary.loops.reader, Vec::new());
    for node in loops.blocks(Some(summary.index)).flat_map(|block| loops.nodes(block)) {
        node.walk(&mut |node| {
            let formulas = match node {
                Node::Expr(expr @ Expr { kind: ExprKind::Field(..) | ExprKind::Apply(_), .. }) => {
                    vec![reader.expr(expr)]
                }
                Node::Resource(resource) => vec![reader.resource(resource)],
                Node::Stmt(stmt) => Exchange::of(reader, stmt).needs,
                _ => Vec::new(),
            };
            formulas.iter().for_each(|it| touched(summary, it, &mut found));
        });
    }
    found.extend(summary.writes().map(|it| it.symbol().clone()));
    found
}

/// The families of which the loop may get more: by `new`, an `inhale` or a call.
fn gained(summary: &Summary) -> Vec<Symbol> {
    let statements = summary.loops.statements(Some(summary.index));
    let gives = statements.flat_map(|stmt| Exchange::of(summary.loops.reader, stmt).gives);
    gives.filter_map(|it| it.family()).collect()
}

/// What the body's own writes and reads call for.
fn accesses(summary: &Summary) -> Vec<Formula> {
    let writes = summary.writes().map(|it| it.acc(&Formula::write()));
    let fields = || summary.reads().flat_map(|it| it.parts(Formula::is_field));
    let calls = summary.reads().flat_map(|it| it.parts(Formula::is_call));
    let applied = calls.flat_map(|it| summary.loops.reader.precondition(&it));
    let (whole, some) = (Formula::write(), Formula::wildcard());
    let fields = fields().map(|it| it.acc(&whole)).chain(fields().map(|it| it.acc(&some)));
    writes.chain(applied).chain(fields).filter(Formula::is_spatial).collect()
}

/// The parts of a quantified permission that lie on either side of a counter.
fn shares(summary: &Summary, permission: &Formula) -> Vec<Formula> {
    let (conjunct, mut found) = (Conjunct::of(permission), Vec::new());
    let Some(range) = Range::of(summary, &conjunct) else { return found };
    for counter in summary.counters() {
        let (below, above) = (range.up_to(counter), range.from(counter));
        found.extend([above, below].map(|it| conjunct.with_guards(it.guards())));
    }
    found
}

pub fn propose(summary: &Summary, preference: Preference) -> Vec<Formula> {
    let known: Vec<Formula> = summary.claims.iter().filter(|it| it.is_spatial()).cloned().collect();
    let general: Vec<Formula> = known.iter().flat_map(|it| summary.generalised(it)).collect();
    let is_moving = |it: &Formula| {
        let is_range = Conjunct::of(it).guards.iter().any(|guard| guard.as_bound().is_some());
        it.mentions(&summary.head.changed) && !is_range
    };
    let (moving, fixed): (Vec<_>, Vec<_>) =
        known.iter().chain(&general).cloned().partition(is_moving);
    // A cursor may run off the end, and then holds nothing.
    let guarded = moving.iter().flat_map(|it| {
        let cursors = summary
            .cursors(&Type::Ref)
            .filter(|cursor| it.op().is_none() && it.contains(&cursor.term));
        cursors.map(|cursor| it.given([cursor.term.relate(Op::Ne, &Formula::null())]))
    });
    let moving: Vec<_> = moving.iter().cloned().chain(guarded).collect();
    let parts = fixed.iter().flat_map(|it| shares(summary, it)).collect();
    let accesses = accesses(summary).iter().map(|it| summary.loops.canonical(it)).collect();
    // With one permission of a family, the order cannot matter.
    let competes = moving.iter().any(|own| fixed.iter().any(|it| it.family() == own.family()));
    let ordered =
        if preference.moving_first || !competes { [moving, fixed] } else { [fixed, moving] };
    let mut all = summary.nameable([ordered.concat(), parts, accesses].concat());
    all.retain(|it| it.family().is_some());
    let mut families = families(summary);
    // A permission brings along those that its own receivers read. Chains of them are short.
    for _ in 0..3 {
        for permission in &all {
            let inside = summary.loops.reader.unfolded(&Conjunct::of(permission).body);
            let mut inside =
                inside.iter().filter_map(Formula::family).filter(|_| preference.through_predicates);
            let is_touched = |it: Symbol| families.contains(&it);
            if permission.family().is_some_and(is_touched) || inside.any(is_touched) {
                touched(summary, permission, &mut families);
            }
        }
    }
    let gained = gained(summary);
    let is_collected = |it: &Formula| known.contains(it) && is_moving(it);
    all.retain(|it| {
        it.family()
            .is_some_and(|own| families.contains(&own) || gained.contains(&own) && is_collected(it))
    });
    all.truncate(MOST);
    all
}
