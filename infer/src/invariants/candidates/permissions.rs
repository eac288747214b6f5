//! The permissions that a loop may need: of those that the method speaks of, the kinds it touches.

use silver::ir::{Expr, ExprKind, Node, Op, StmtKind, Type};

use super::Survey;
use super::regions::Range;
use crate::invariants::effect::Exchange;
use crate::invariants::formula::{Formula, Head, Law};

/// The most permissions that are proposed for one loop.
const MOST: usize = 60;

/// Which permissions go first, where several would take the same.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Taste {
    /// Whether those about the loop's variables come before those about where they start.
    pub moving_first: bool,
    /// Whether a predicate counts as touched if the loop touches what is folded in it.
    pub through_predicates: bool,
}

/// The field, the predicate, or that it is a wand.
fn family(permission: &Formula) -> Option<Head> {
    let access = Law::of(permission).body;
    (*access.head() == Head::Acc).then(|| access.args()[0].head().clone())
}

/// The families that evaluating or exchanging a formula touches.
fn touched(survey: &Survey, formula: &Formula, found: &mut Vec<Head>) {
    formula.any_now(&mut |part| {
        let head = part.head();
        if matches!(head, Head::Field(_) | Head::Predicate(_) | Head::Wand) && !found.contains(head)
        {
            found.push(head.clone());
        }
        found.extend(footprint(survey, part).iter().filter_map(family));
        false
    });
}

/// The precondition of an application.
pub fn footprint(survey: &Survey, term: &Formula) -> Vec<Formula> {
    let (Head::Apply { function, .. }, reader) = (term.head(), survey.outline.reader) else {
        return Vec::new();
    };
    let function = &reader.0[*function];
    let conjuncts = reader.clauses(&function.requires).into_iter();
    conjuncts.map(|(it, _)| it.substitute(&function.params, term.args())).collect()
}

fn families(survey: &Survey) -> Vec<Head> {
    let (outline, reader, mut found) = (survey.outline, survey.outline.reader, Vec::new());
    for node in outline.blocks(Some(survey.index)).flat_map(|block| outline.nodes(block)) {
        node.walk(&mut |node| {
            let formulas = match node {
                Node::Expr(expr @ Expr { kind: ExprKind::Field(..) | ExprKind::Apply(_), .. }) => {
                    vec![reader.expr(expr)]
                }
                Node::Resource(resource) => vec![reader.resource(resource)],
                Node::Stmt(stmt) => Exchange::of(reader, stmt).needs,
                _ => Vec::new(),
            };
            formulas.iter().for_each(|it| touched(survey, it, &mut found));
        });
    }
    found.extend(survey.body.iter().flat_map(|it| &it.writes).map(|it| it.0.head().clone()));
    found
}

/// The families of which the loop may get more: by `new`, an `inhale` or a call.
fn gained(survey: &Survey) -> Vec<Head> {
    let mut found = Vec::new();
    for stmt in survey.outline.statements(Some(survey.index)) {
        if let StmtKind::New(_, fields) = &stmt.kind {
            found.extend(fields.iter().map(|&field| Head::Field(field)));
        }
        found.extend(Exchange::of(survey.outline.reader, stmt).gives.iter().filter_map(family));
    }
    found
}

/// What the body's own writes and reads call for.
fn accesses(survey: &Survey) -> Vec<Formula> {
    let writes = survey.body.iter().flat_map(|it| &it.writes).map(|it| it.0.acc(&Formula::write()));
    let reads = || survey.body.iter().flat_map(|it| &it.reads);
    let fields = || reads().flat_map(|it| it.parts(|part| matches!(part.head(), Head::Field(_))));
    let applied = reads().flat_map(|it| it.parts(|_| true)).flat_map(|it| footprint(survey, &it));
    let (whole, some) = (Formula::write(), Formula::wildcard());
    let fields = fields().map(|it| it.acc(&whole)).chain(fields().map(|it| it.acc(&some)));
    writes.chain(applied).chain(fields).filter(Formula::is_spatial).collect()
}

/// The parts of a quantified permission that lie on either side of a counter.
fn shares(survey: &Survey, permission: &Formula) -> Vec<Formula> {
    let (law, mut found) = (Law::of(permission), Vec::new());
    let Some(range) = Range::of(survey, &law) else { return found };
    for counter in survey.cursors(&Type::Int).map(|it| &it.term) {
        let (below, above) = (range.up_to(counter), range.from(counter));
        found.extend([above, below].map(|it| Law { guards: it.guards(), ..law.clone() }.formula()));
    }
    found
}

pub fn propose(survey: &Survey, taste: Taste) -> Vec<Formula> {
    let known: Vec<Formula> = survey.claims.iter().filter(|it| it.is_spatial()).cloned().collect();
    let general: Vec<Formula> = known.iter().flat_map(|it| survey.generalised(it)).collect();
    let is_moving = |it: &Formula| {
        let is_range = Law::of(it).guards.iter().any(|guard| guard.as_bound().is_some());
        it.mentions(&survey.site.changed) && !is_range
    };
    let (moving, fixed): (Vec<_>, Vec<_>) =
        known.iter().chain(&general).cloned().partition(is_moving);
    // A cursor may run off the end, and then holds nothing.
    let guarded = moving.iter().flat_map(|it| {
        let cursors = survey
            .cursors(&Type::Ref)
            .filter(|cursor| it.op().is_none() && it.contains(&cursor.term));
        cursors.map(|cursor| it.given([cursor.term.relate(Op::Ne, &Formula::null())]))
    });
    let moving: Vec<_> = moving.iter().cloned().chain(guarded).collect();
    let parts = fixed.iter().flat_map(|it| shares(survey, it)).collect();
    let accesses = accesses(survey).iter().map(|it| survey.outline.canonical(it)).collect();
    // With one permission of a kind, the order cannot matter.
    let competes = moving.iter().any(|own| fixed.iter().any(|it| family(it) == family(own)));
    let ordered = if taste.moving_first || !competes { [moving, fixed] } else { [fixed, moving] };
    let mut all = survey.nameable([ordered.concat(), parts, accesses].concat());
    all.retain(|it| family(it).is_some());
    let mut families = families(survey);
    // A permission brings along those that its own receivers read. Chains of them are short.
    for _ in 0..3 {
        for permission in &all {
            let inside = survey.outline.reader.unfolded(&Law::of(permission).body);
            let mut inside = inside.iter().filter_map(family).filter(|_| taste.through_predicates);
            let is_touched = |it: Head| families.contains(&it);
            if family(permission).is_some_and(is_touched) || inside.any(is_touched) {
                touched(survey, permission, &mut families);
            }
        }
    }
    let gained = gained(survey);
    let is_collected = |it: &Formula| known.contains(it) && is_moving(it);
    all.retain(|it| {
        family(it)
            .is_some_and(|own| families.contains(&own) || gained.contains(&own) && is_collected(it))
    });
    all.truncate(MOST);
    all
}
