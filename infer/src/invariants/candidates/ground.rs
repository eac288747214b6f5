//! The cheap candidates: bounds, relations between counters, what stays unchanged, and the
//! method's own claims with a counter or a cursor put in.

use silver::ir::{Op, Type, When};

use super::Survey;
use super::permissions::footprint;
use super::survey::{Change, replace_now};
use crate::invariants::formula::{Formula, Head, Law};
use crate::invariants::linear::Linear;

/// The most fixed terms that a counter is compared with.
const MOST_LIMITS: usize = 10;

pub fn propose(survey: &Survey, permissions: &[Formula]) -> Vec<Formula> {
    let numbers: Vec<&Change> = survey.changes.iter().filter(|it| it.term.is_int()).collect();
    let kinds = [
        bounds(survey, &numbers),
        frames(survey, permissions),
        cursors(survey),
        adapted(survey),
        relations(survey, &numbers),
    ];
    kinds.concat()
}

fn bounds(survey: &Survey, numbers: &[&Change]) -> Vec<Formula> {
    let (mut found, mut limits) = (Vec::new(), survey.limits());
    limits.truncate(MOST_LIMITS);
    limits.push(Formula::int(0));
    for (place, Change { term, starts, .. }) in numbers.iter().enumerate() {
        let others = numbers[place + 1..].iter().map(|it| &it.term);
        for limit in limits.iter().chain(starts).chain(others) {
            found.extend(
                [Op::Le, Op::Lt]
                    .into_iter()
                    .flat_map(|op| [limit.relate(op, term), term.relate(op, limit)]),
            );
        }
        // The last step may go past the guard, and a loop that never runs may start past it.
        let tests = survey.tests.iter().filter_map(Formula::as_bound);
        for (low, high) in
            tests.filter(|(low, high)| Linear::difference(low, high).factor(term) != 0)
        {
            let steps = numbers[place].steps.iter().filter_map(|it| Linear::of(it).as_constant());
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
fn relations(survey: &Survey, numbers: &[&Change]) -> Vec<Formula> {
    let (one, mut found) = (Formula::int(1), Vec::new());
    let gains = |it: &Change| -> Vec<Formula> {
        it.starts.iter().map(|start| it.term.minus(start)).collect()
    };
    let solved = |it: &Change, gain: &Formula| -> Vec<Formula> {
        let value = |start| Linear::of(start).plus(1, gain).formula();
        it.starts.iter().map(|start| it.term.equals(&value(start))).collect()
    };
    for (place, x) in numbers.iter().enumerate() {
        let steps: Vec<&Formula> = x.steps.iter().filter(|step| survey.is_fixed(step)).collect();
        if let [step] = steps[..]
            && let Some(stride @ 2..) = Linear::of(step).as_constant().map(i64::abs)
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
                            solved(x, &Linear::of(&gain).plus(sign, more).formula())
                        }));
                    }
                }
            }
        }
    }
    found
}

/// The outer loop's equations, with what the inner loop has added since.
pub fn continued(survey: &Survey, outer: &[Formula]) -> Vec<Formula> {
    let mut found = Vec::new();
    for x in survey.changes.iter().filter(|it| it.term.is_int() && it.rises().is_some()) {
        let is_about = |it: &&Formula| it.op() == Some(Op::Eq) && it.args()[0] == x.term;
        let values = outer.iter().filter(is_about).map(|it| &it.args()[1]);
        for value in values.filter(|it| survey.is_fixed(it)) {
            for y in survey.cursors(&Type::Int).filter(|it| it.term != x.term) {
                let gains = y.starts.iter().map(|start| y.term.minus(start).times(&x.steps[0]));
                found.extend(gains.map(|gain| x.term.equals(&value.combine(Op::Add, &gain))));
            }
        }
    }
    found
}

/// That a location or a function has the value that it had at the start, of the method or the loop.
pub fn unchanged(survey: &Survey, term: &Formula) -> [Formula; 2] {
    [When::Entry, survey.site.entry].map(|when| term.equals(&term.old(when)))
}

fn frames(survey: &Survey, permissions: &[Formula]) -> Vec<Formula> {
    let (reader, mut laws) = (survey.outline.reader, Vec::new());
    let own = reader.clauses(survey.outline.own_clauses(survey.index));
    for permission in
        permissions.iter().chain(own.iter().map(|it| &it.0)).filter(|it| it.is_spatial())
    {
        for part in [vec![permission.clone()], reader.unfolded(permission)].concat() {
            let law = Law::of(&survey.outline.canonical(&part));
            let location = law.body.args().first().filter(|_| *law.body.head() == Head::Acc);
            let location = location.filter(|it| matches!(it.head(), Head::Field(_)));
            laws.extend(location.map(|it| Law { body: it.clone(), ..law.clone() }));
        }
    }
    let is_applied = |it: &Formula| matches!(it.head(), Head::Apply { reads_heap: true, .. });
    for law in survey.claims.iter().chain(&survey.tests).map(Law::of) {
        for term in law.formula().parts(is_applied) {
            let mut guards = footprint(survey, &term);
            guards.retain(|it| !it.is_spatial() && it.mentions(&law.vars));
            laws.push(Law { conditions: Vec::new(), vars: law.vars.clone(), guards, body: term });
        }
    }
    laws.retain(|law| !law.formula().mentions(&survey.site.changed));
    let frames =
        |law: &Law| unchanged(survey, &law.body).map(|body| Law { body, ..law.clone() }.formula());
    laws.iter().flat_map(frames).collect()
}

/// What holds of the changing things that are not numbers.
fn cursors(survey: &Survey) -> Vec<Formula> {
    let mut found = Vec::new();
    for Change { term, starts, .. } in survey.changes.iter().filter(|it| !it.term.is_int()) {
        for start in starts {
            let general = [vec![start.clone()], survey.generalised(start)].concat();
            found.extend(general.iter().map(|value| term.equals(value)));
            if let Type::Set(_) | Type::Multiset(_) = term.ty() {
                found.extend([term.relate(Op::Subset, start), start.relate(Op::Subset, term)]);
            }
            let counters = survey.cursors(&Type::Int).filter(|_| matches!(term.ty(), Type::Seq(_)));
            found.extend(counters.map(|it| term.equals(&start.combine(Op::Drop, &it.term))));
        }
        match term.ty() {
            Type::Ref => found.push(term.relate(Op::Ne, &Formula::null())),
            Type::Bool => found.extend([term.clone(), term.not()]),
            Type::Perm => {
                let none = Formula::new(Head::Number(0.into()), Vec::new(), Type::Perm);
                found.push(none.relate(Op::Lt, term));
            }
            _ => {}
        }
        // What the claims say of every object, they may say of this one.
        for law in survey.claims.iter().map(Law::of).filter(|_| *term.ty() == Type::Ref) {
            let [var] = law.vars[..] else { continue };
            let atoms = law.guards.iter().chain([&law.body]).flat_map(Formula::atoms);
            let is_about = |it: &Formula| !it.is_spatial() && it.mentions(&[var]);
            for atom in
                atoms.filter(is_about).filter(|_| survey.outline.reader.0[var].ty == Type::Ref)
            {
                let atom = atom.substitute(&[var], std::slice::from_ref(term));
                found.extend([atom.given([term.relate(Op::Ne, &Formula::null())]), atom]);
            }
        }
    }
    found
}

/// The claims, also with each direction of an equivalence by itself.
fn pure_claims(survey: &Survey) -> Vec<Formula> {
    let mut found = Vec::new();
    for claim in survey.claims.iter().filter(|it| !it.is_spatial()) {
        let law = Law::of(claim);
        found.push(claim.clone());
        if !law.conditions.is_empty() {
            found.push(Law { conditions: Vec::new(), ..law.clone() }.formula());
        }
        if let (Some(Op::Eq), [a, b]) = (law.body.op(), law.body.args())
            && *a.ty() == Type::Bool
        {
            let bodies = [b.given([a.clone()]), a.given([b.clone()])];
            found.extend(
                bodies
                    .into_iter()
                    .flat_map(|body| Law { body, ..law.clone() }.formula().conjuncts()),
            );
        }
    }
    found
}

/// The claims as they are, with cursors for references, and with counters for limits.
fn adapted(survey: &Survey) -> Vec<Formula> {
    let claims = pure_claims(survey);
    let mut found = claims.clone();
    for claim in &claims {
        found.extend(survey.generalised(claim));
        let is_root =
            |it: &Formula| *it.ty() == Type::Ref && it.as_var().is_some() && survey.can_name(it);
        for root in claim.parts(is_root) {
            found.extend(survey.cursors(&Type::Ref).map(|it| replace_now(claim, &root, &it.term)));
        }
        // What is to hold of all of a set holds of those that have been taken from a copy of it.
        let law = Law::of(claim);
        for guard in law.guards.iter().filter(|it| it.op() == Some(Op::In)) {
            for cursor in survey.cursors(guard.args()[1].ty()) {
                let is_in = guard.replace(&guard.args()[1], &cursor.term);
                for guards in
                    [vec![is_in.not()], vec![is_in]].map(|it| [law.guards.clone(), it].concat())
                {
                    found.push(Law { guards, ..law.clone() }.formula());
                }
            }
        }
    }
    let limits = survey.limits();
    for claim in survey.nameable(found.clone()) {
        let law = Law::of(&claim);
        if law.says_slots_differ() {
            continue;
        }
        let inner =
            claim.parts(|it| it.as_bound().is_some()).into_iter().flat_map(|it| it.args().to_vec());
        let inner = inner.filter(|side| claim.is_quantified() && survey.is_fixed(side));
        let own = limits.iter().filter(|it| claim.contains(it) && !it.is_literal()).cloned();
        for limit in survey.nameable(own.chain(inner)) {
            for counter in survey.cursors(&Type::Int).map(|it| &it.term) {
                let guards: Vec<_> =
                    law.guards.iter().map(|it| it.replace(&limit, counter)).collect();
                found.push(match guards == law.guards {
                    true => claim.replace(&limit, counter),
                    false => Law { guards, ..law.clone() }.formula(),
                });
            }
        }
    }
    found
}
