//! What is guessed of the variables at the head of a loop, and of a method's results.
//!
//! A guess is a formula over the names of variables, so one loop's guesses can be tried on another.

use silver::ir::{Member, Routine, VarId};
use smt::linear::inequalities;
use smt::{Number, Op, Renaming, Sort, Term};

use super::values;
use crate::specs::Context;
use crate::specs::logic::Logic;
use crate::specs::names::Names;
use crate::specs::trace::Loop;

/// How many of a loop's variables are related to each other, and to how many fixed values.
const MAX_RELATED: usize = 6;

/// A variable that a loop changes.
struct Counter {
    name: Term,
    /// Its value on entry, if that has a name.
    start: Option<Term>,
    /// What each iteration adds to it, if that has a name.
    step: Option<Term>,
    /// Whether each path through the body leaves it alone or adds a number.
    moves_by_constants: bool,
}

/// The guesses for a loop's invariant. The plainest come first.
pub fn loop_guesses(logic: &mut Logic, context: &Context, member: Member, it: &Loop) -> Vec<Term> {
    let names = context.names_at(logic, member, it);
    let (mut counters, mut guesses, mut fixed) = (Vec::new(), Vec::new(), vec![logic.int(0)]);
    let mut buffers = Vec::new();
    for &var in it.head.keys() {
        let (name, head) = (logic.name(var), it.head[&var]);
        let start = names.spell(logic, it.entry.store[&var]);
        if !it.modified.contains(&var) {
            fixed.extend(start.filter(|&it| logic.sort(it) == Sort::INT && !fixed.contains(&it)));
        } else if logic.sort(name) == Sort::INT {
            let step = logic.sub(it.end.store[&var], head);
            let moves_by_constants = moves_by_constants(logic, it.end.store[&var], head);
            counters.push(Counter {
                name,
                start,
                step: names.spell(logic, step),
                moves_by_constants,
            });
        } else if let Some(start) = start {
            guesses.push(logic.eq(name, start));
            buffers.push((name, start));
        }
    }
    guesses.extend(swap_guesses(logic, &buffers));
    let on_entry = values(logic, &it.entry.store);
    for counter in &counters {
        let Counter { name, start: Some(start), step, .. } = *counter else { continue };
        guesses.extend([logic.le(start, name), logic.le(name, start)]);
        if let Some(step) = step {
            let stride = logic.as_number(step).map(Number::abs);
            let stride = stride.map_or(step, |it| logic.number(it.max(Number::ONE), Sort::INT));
            let distance = logic.sub(name, start);
            let is_defined = logic.ne(stride, fixed[0]);
            let is_defined = logic.rename(is_defined, &on_entry);
            if logic.proves(it.entry.known, &[], is_defined) {
                guesses.push(logic.divides(stride, distance));
            }
        }
    }
    let at_head = names.with_counters(logic, it);
    guesses.extend(condition_guesses(logic, it, &at_head, &counters));
    counters.sort_by_key(|counter| !counter.moves_by_constants);
    counters.truncate(MAX_RELATED);
    for (index, a) in counters.iter().enumerate() {
        for b in &counters[..index] {
            guesses.extend(pair_guesses(logic, a, b));
        }
    }
    guesses.extend(sum_guesses(logic, &counters));
    for counter in counters.iter().filter(|it| it.start.is_none() || !it.moves_by_constants) {
        for &value in fixed.iter().take(MAX_RELATED) {
            guesses.extend([
                logic.le(value, counter.name),
                logic.le(counter.name, value),
                logic.lt(counter.name, value),
            ]);
            // A negative number stands for "not found".
            if let Some(start) =
                counter.start.filter(|&it| logic.as_number(it).is_some_and(Number::is_negative))
            {
                let is_unset = logic.eq(counter.name, start);
                let bounds = [
                    logic.le(value, counter.name),
                    logic.lt(counter.name, value),
                    logic.le(counter.name, value),
                ];
                guesses.extend(bounds.map(|bound| logic.or(&[is_unset, bound])));
            }
        }
    }
    guesses
}

/// That two variables, each given with its value on entry, take turns to hold those values.
fn swap_guesses(logic: &mut Logic, buffers: &[(Term, Term)]) -> Vec<Term> {
    let mut guesses = Vec::new();
    for (index, &(x, a)) in buffers.iter().enumerate() {
        for &(y, b) in &buffers[..index] {
            if logic.sort(x) == logic.sort(y) && logic.sort(x) != Sort::BOOL {
                let orders = [logic.all_eq(&[y, x], &[b, a]), logic.all_eq(&[y, x], &[a, b])];
                guesses.push(logic.or(&orders));
            }
        }
    }
    guesses
}

fn moves_by_constants(logic: &Logic, value: Term, head: Term) -> bool {
    match logic.as_ite(value) {
        Some([_, then, otherwise]) => {
            moves_by_constants(logic, then, head) && moves_by_constants(logic, otherwise, head)
        }
        None => logic.difference(value, head).parts.is_empty(),
    }
}

/// Each comparison on the way round the loop, loosened by a step: it fails at most that narrowly.
fn condition_guesses(
    logic: &mut Logic,
    it: &Loop,
    at_head: &Names,
    counters: &[Counter],
) -> Vec<Term> {
    let (mut limits, mut guesses) = (Vec::new(), Vec::new());
    // Each limit is a form that is at most zero, as long as the loop goes on.
    logic.walk(it.end.guard, |part| {
        let both = inequalities::of(logic, part).into_iter().flat_map(|it| [it.negation(), it]);
        limits.extend(both.map(|it| it.form.negated()));
        let halves = inequalities::of_equation(logic, part).into_iter().flatten();
        limits.extend(halves.map(|it| it.form.negated().plus(1)));
        matches!(logic.op(part), Op::Not | Op::And | Op::Or)
    });
    let round: Renaming = it.modified.iter().map(|var| (it.head[var], it.end.store[var])).collect();
    for limit in limits {
        let form = logic.build_linear(limit, Sort::INT);
        let next = logic.rename(form, &round);
        let step = logic.sub(next, form);
        let is_falling = logic.as_number(step).is_some_and(|it| *it <= Number::ZERO);
        if !at_head.can_name(logic, form) || is_falling {
            continue;
        }
        let slack = if logic.as_number(step).is_some() { step } else { logic.int(1) };
        let loosened = logic.le(form, slack);
        let loosened = logic.rename(loosened, &at_head.spellings);
        guesses.push(loosened);
        // A loop that may not run at all starts beyond its limit.
        for counter in
            counters.iter().filter(|it| logic.mentions(loosened, &[it.name])).collect::<Vec<_>>()
        {
            if let Some(start) = counter.start {
                let is_unmoved = logic.eq(counter.name, start);
                guesses.push(logic.or(&[is_unmoved, loosened]));
            }
        }
    }
    guesses
}

/// How far a counter has moved since the loop was entered.
fn distance(logic: &mut Logic, counter: &Counter) -> Option<Term> {
    Some(logic.sub(counter.name, counter.start?))
}

/// How two counters may relate: in step with each other, or one ahead.
fn pair_guesses(logic: &mut Logic, a: &Counter, b: &Counter) -> Vec<Term> {
    let mut guesses = Vec::new();
    if let (Some(x), Some(y)) = (distance(logic, a), distance(logic, b)) {
        if let (Some(p), Some(q)) = (a.step, b.step) {
            let (left, right) = (logic.product(q, x), logic.product(p, y));
            return vec![logic.eq(left, right)];
        }
        let opposite = logic.scale(&Number::from(-1), y);
        for y in [y, opposite] {
            guesses.extend([logic.eq(x, y), logic.le(x, y), logic.le(y, x)]);
        }
    }
    for (x, y) in [(a.name, b.name), (b.name, a.name)] {
        guesses.extend([logic.le(x, y), logic.lt(x, y)]);
    }
    guesses
}

/// That a variable which moves in every iteration has moved as far as two that take turns.
fn sum_guesses(logic: &mut Logic, counters: &[Counter]) -> Vec<Term> {
    let (mut always_moving, mut sometimes_moving, mut guesses) =
        (Vec::new(), Vec::new(), Vec::new());
    for counter in counters.iter().filter(|it| it.moves_by_constants) {
        let list = if counter.step.is_some() { &mut always_moving } else { &mut sometimes_moving };
        list.extend(distance(logic, counter));
    }
    for (index, &x) in sometimes_moving.iter().enumerate() {
        for (&y, &z) in
            sometimes_moving[..index].iter().flat_map(|y| always_moving.iter().map(move |z| (y, z)))
        {
            let sums = [logic.add(x, y), logic.sub(x, y), logic.sub(y, x)];
            let opposite = logic.scale(&Number::from(-1), sums[0]);
            guesses.extend(sums.into_iter().chain([opposite]).map(|sum| logic.eq(z, sum)));
        }
    }
    guesses
}

/// That a result lies between parameters, at least where those are in order or it is not negative.
pub fn result_guesses(logic: &mut Logic, routine: Routine) -> Vec<Term> {
    let mut integers = |vars: &[VarId]| -> Vec<Term> {
        let names = logic.names(vars);
        names.into_iter().filter(|&it| logic.sort(it) == Sort::INT).take(MAX_RELATED).collect()
    };
    let results = if routine.value.is_some() { Vec::new() } else { integers(routine.results) };
    let mut limits = integers(routine.params);
    let (zero, mut unless_negative) = (logic.int(0), Vec::new());
    limits.push(zero);
    let (mut plain, mut conditional) = (Vec::new(), Vec::new());
    for (&result, &limit) in results.iter().flat_map(|r| limits.iter().map(move |it| (r, it))) {
        for compare in [smt::Terms::lt, smt::Terms::le] {
            let (below, above) = (compare(logic, result, limit), compare(logic, limit, result));
            plain.extend([below, above]);
            let is_negative = logic.lt(result, zero);
            unless_negative
                .extend([logic.or(&[is_negative, below]), logic.or(&[is_negative, above])]);
            for &other in limits.iter().filter(|&&it| it != limit) {
                let (is_lower, is_higher) =
                    (compare(logic, other, limit), compare(logic, limit, other));
                conditional
                    .extend([logic.implies(is_lower, below), logic.implies(is_higher, above)]);
            }
        }
    }
    let missing = logic.int(-1);
    plain.extend(results.iter().map(|&result| logic.le(missing, result)));
    [plain, unless_negative, conditional].concat()
}
