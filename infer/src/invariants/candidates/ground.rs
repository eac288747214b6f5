//! The cheap candidates: bounds, relations between counters, what stays unchanged, and the
//! method's own claims with a counter or a cursor put in.

use silver::ir::{Op, Type, When};

use super::Summary;
use super::summary::Change;
use crate::invariants::formula::{Conjunct, Formula, Sum, Symbol};

/// The most fixed terms that a counter is compared with.
const MOST_LIMITS: usize = 10;

pub fn propose(summary: &Summary, permissions: &[Formula]) -> Vec<Formula> {
    let numbers: Vec<&Change> = summary.changes.iter().filter(|it| it.term.is_int()).collect();
    let kinds = [
        bounds(summary, &numbers),
        frames(summary, permissions),
        cursors(summary),
        adapted(summary),
        relations(summary, &numbers),
    ];
    kinds.concat()
}

/// Each number compared with the limits, its own first value and the other numbers.
fn bounds(summary: &Summary, numbers: &[&Change]) -> Vec<Formula> {
    let (mut found, mut limits) = (Vec::new(), summary.limits());
    limits.truncate(MOST_LIMITS);
    limits.push(Formula::int(0));
    for (place, Change { term, starts, .. }) in numbers.iter().enumerate() {
        let others = numbers[place + 1..].iter().map(|it| &it.term);
        for limit in limits.iter().chain(starts).chain(others) {
            for op in [Op::Le, Op::Lt] {
                found.extend([limit.relate(op, term), term.relate(op, limit)]);
            }
        }
        // The last step may go past the guard, and a loop that never runs may start past it.
        let tests = summary.tests.iter().filter_map(Formula::as_bound);
        for (low, high) in tests.filter(|(low, high)| Sum::difference(low, high).factor(term) != 0)
        {
            let steps = numbers[place].steps.iter().filter_map(|it| Sum::of(it).as_constant());
            let weak = low.at_most(&high.plus(steps.map(i64::abs).max().unwrap_or(1)));
            found.extend(
                starts.iter().map(|start| Formula::some([weak.clone(), term.equals(start)])),
            );
            found.push(weak);
        }
    }
    found
}

/// Linear equations between what the counters have gained since the start.
fn relations(summary: &Summary, numbers: &[&Change]) -> Vec<Formula> {
    let (one, mut found) = (Formula::int(1), Vec::new());
    let gains = |it: &Change| -> Vec<Formula> {
        it.starts.iter().map(|start| it.term.minus(start)).collect()
    };
    let solved = |it: &Change, gain: &Formula| -> Vec<Formula> {
        let value = |start| Sum::of(start).plus(1, gain).formula();
        it.starts.iter().map(|start| it.term.equals(&value(start))).collect()
    };
    for (place, x) in numbers.iter().enumerate() {
        let steps: Vec<&Formula> = x.steps.iter().filter(|step| summary.is_fixed(step)).collect();
        if let [step] = steps[..]
            && let Some(stride @ 2..) = Sum::of(step).as_constant().map(i64::abs)
        {
            let rest = |gain: Formula| gain.combine(Op::Mod, &Formula::int(stride));
            found.extend(gains(x).into_iter().map(|gain| rest(gain).equals(&Formula::int(0))));
        }
        for (other, y) in numbers.iter().enumerate().filter(|it| it.0 != place) {
            for gain in gains(y) {
                let loss = Formula::int(0).minus(&gain);
                if other < place {
                    found.extend([solved(x, &gain), solved(x, &loss)].concat());
                }
                for step in steps.iter().filter(|it| ![one.clone(), one.plus(-2)].contains(it)) {
                    let times = if y.rises() == Some(false) { &loss } else { &gain };
                    found.extend(solved(x, &times.times(step)));
                }
                // What is counted on some paths only stays below what is counted on all.
                if x.rises() == Some(true) && y.rises() == Some(true) && x.starts != y.starts {
                    found.extend(gains(x).iter().map(|own| own.relate(Op::Le, &gain)));
                }
                let thirds = numbers.iter().enumerate().skip(other + 1);
                for (_, z) in thirds.filter(|it| it.0 != place && numbers.len() <= 4) {
                    for more in gains(z).iter().take(1) {
                        found.extend([1, -1].into_iter().flat_map(|sign| {
                            solved(x, &Sum::of(&gain).plus(sign, more).formula())
                        }));
                    }
                }
            }
        }
    }
    found
}

/// The outer loop's equations, with what the inner loop has added since.
pub fn continued(summary: &Summary, outer: &[Formula]) -> Vec<Formula> {
    let mut found = Vec::new();
    for x in summary.changes.iter().filter(|it| it.term.is_int() && it.rises().is_some()) {
        let is_about = |it: &&Formula| it.op() == Some(Op::Eq) && it.args()[0] == x.term;
        let values = outer.iter().filter(is_about).map(|it| &it.args()[1]);
        for value in values.filter(|it| summary.is_fixed(it)) {
            for y in summary.cursors(&Type::Int).filter(|it| it.term != x.term) {
                let gains = y.starts.iter().map(|start| y.term.minus(start).times(&x.steps[0]));
                found.extend(gains.map(|gain| x.term.equals(&value.combine(Op::Add, &gain))));
            }
        }
    }
    found
}

/// That a location or a function has the value that it had at the start, of the method or the loop.
pub fn unchanged(summary: &Summary, term: &Formula) -> [Formula; 2] {
    [When::Entry, summary.head.entry()].map(|when| term.equals(&term.old(when)))
}

/// That the locations which the loop holds, and the functions of the heap, are unchanged.
fn frames(summary: &Summary, permissions: &[Formula]) -> Vec<Formula> {
    let (reader, mut terms) = (summary.loops.reader, Vec::new());
    for permission in permissions.iter().chain(&summary.head.own).filter(|it| it.is_spatial()) {
        for part in [vec![permission.clone()], reader.unfolded(permission)].concat() {
            let conjunct = Conjunct::of(&summary.loops.canonical(&part));
            let location = conjunct.resource().filter(|it| it.is_field());
            terms.extend(location.map(|it| Conjunct { body: it.clone(), ..conjunct.clone() }));
        }
    }

    for conjunct in summary.claims.iter().chain(&summary.tests).map(Conjunct::of) {
        for term in conjunct.formula().parts(Formula::is_heap_call) {
            let mut guards = reader.precondition(&term);
            guards.retain(|it| !it.is_spatial() && it.mentions(&conjunct.vars));
            let (conditions, vars) = (Vec::new(), conjunct.vars.clone());
            terms.push(Conjunct { conditions, vars, guards, body: term });
        }
    }
    terms.retain(|it| !it.formula().mentions(&summary.head.changed));
    terms
        .iter()
        .flat_map(|it| unchanged(summary, &it.body).map(|body| it.with_body(body)))
        .collect()
}

/// What holds of the changing things that are not numbers.
fn cursors(summary: &Summary) -> Vec<Formula> {
    let mut found = Vec::new();
    for Change { term, starts, .. } in summary.changes.iter().filter(|it| !it.term.is_int()) {
        for start in starts {
            let general = [vec![start.clone()], summary.generalised(start)].concat();
            found.extend(general.iter().map(|value| term.equals(value)));
            if let Type::Set(_) | Type::Multiset(_) = term.ty() {
                found.extend([term.relate(Op::Subset, start), start.relate(Op::Subset, term)]);
            }
            let counters = summary.counters().filter(|_| matches!(term.ty(), Type::Seq(_)));
            found.extend(counters.map(|it| term.equals(&start.combine(Op::Drop, it))));
        }
        match term.ty() {
            Type::Ref => found.push(term.relate(Op::Ne, &Formula::null())),
            Type::Bool => found.extend([term.clone(), term.not()]),
            Type::Perm => {
                let none = Formula::new(Symbol::Number(0.into()), Vec::new(), Type::Perm);
                found.push(none.relate(Op::Lt, term));
            }
            _ => {}
        }
        // What the claims say of every object, they may say of this one.
        for claim in summary.object_claims().filter(|_| *term.ty() == Type::Ref) {
            for atom in claim.atoms().filter(|it| !it.is_spatial() && it.mentions(&claim.vars)) {
                let atom = atom.substitute(&claim.vars, std::slice::from_ref(term));
                found.extend([atom.given([term.relate(Op::Ne, &Formula::null())]), atom]);
            }
        }
    }
    found
}

/// The claims, also with each direction of an equivalence by itself.
fn pure_claims(summary: &Summary) -> Vec<Formula> {
    let mut found = Vec::new();
    for claim in summary.claims.iter().filter(|it| !it.is_spatial()) {
        let conjunct = Conjunct::of(claim);
        found.push(claim.clone());
        if !conjunct.conditions.is_empty() {
            found.push(Conjunct { conditions: Vec::new(), ..conjunct.clone() }.formula());
        }
        if let (Some(Op::Eq), [a, b]) = (conjunct.body.op(), conjunct.body.args())
            && *a.ty() == Type::Bool
        {
            let bodies = [b.given([a.clone()]), a.given([b.clone()])];
            found.extend(bodies.into_iter().flat_map(|body| conjunct.with_body(body).conjuncts()));
        }
    }
    found
}

/// The claims as they are, with cursors for references, and with counters for limits.
fn adapted(summary: &Summary) -> Vec<Formula> {
    let claims = pure_claims(summary);
    let mut found = claims.clone();
    for claim in &claims {
        found.extend(summary.generalised(claim));
        found.extend(summary.at_cursors(claim));
        // What is to hold of all of a set holds of those that have been taken from a copy of it.
        let conjunct = Conjunct::of(claim);
        for guard in conjunct.guards.iter().filter(|it| it.op() == Some(Op::In)) {
            for cursor in summary.cursors(guard.args()[1].ty()) {
                let is_in = guard.replace(&guard.args()[1], &cursor.term);
                found.extend([is_in.not(), is_in].map(|it| conjunct.restricted(it)));
            }
        }
    }
    let limits = summary.limits();
    for claim in summary.nameable(found.clone()) {
        let conjunct = Conjunct::of(&claim);
        if conjunct.says_slots_differ() {
            continue;
        }
        let inner =
            claim.parts(|it| it.as_bound().is_some()).into_iter().flat_map(|it| it.args().to_vec());
        let inner = inner.filter(|side| claim.is_quantified() && summary.is_fixed(side));
        let own = limits.iter().filter(|it| claim.contains(it) && !it.is_literal()).cloned();
        for limit in summary.nameable(own.chain(inner)) {
            for counter in summary.counters() {
                let guards: Vec<_> =
                    conjunct.guards.iter().map(|it| it.replace(&limit, counter)).collect();
                found.push(match guards == conjunct.guards {
                    true => claim.replace(&limit, counter),
                    false => conjunct.with_guards(guards),
                });
            }
        }
    }
    found
}
