//! What is guessed of the variables at the head of each loop, and of a method's results.
//!
//! A guess is a formula over the names of variables, so one loop's guesses can be tried on another.

use indexmap::IndexSet;
use silver::ir::{Member, VarId};
use smt::{Number, Op, Sort, Term};

use super::Context;
use super::graph::Routine;
use super::guesses::{Guesses, Instances};
use super::logic::{Logic, Renaming};
use super::project::Sight;
use super::rows::{self, Row};
use super::trace::{Loop, Store, Trace};

/// How many of a loop's variables are related to each other, and to how many fixed values.
const MAX_RELATED: usize = 6;

/// How many guesses are tried on one loop.
const MAX_GUESSES: usize = 300;

/// What a guess is about.
#[derive(Clone, Copy)]
pub enum Claim {
    /// An invariant of the loop with this index.
    Invariant(usize, Term),
    /// A postcondition.
    Result(Term),
    /// A bound in a callee's summary, which needs no proof here.
    Promised(Member, Term),
}

pub struct Bounds {
    pub guesses: Guesses,
    /// What each guess is about.
    pub claims: Vec<Claim>,
}

/// A variable that a loop changes.
struct Counter {
    name: Term,
    /// Its value on entry, if that has a name.
    start: Option<Term>,
    /// What each round adds to it, if that has a name.
    step: Option<Term>,
    /// Whether some path through the body leaves it alone or adds a number.
    creeps: bool,
}

impl Context<'_> {
    /// What can be named at a loop: the values of the variables that it leaves alone.
    pub fn sight_at(&self, logic: &mut Logic, member: Member, it: &Loop) -> Sight {
        let mut sight = self.sight_on_entry(logic, member);
        for var in self.scope(member, it).into_iter().filter(|var| !it.modified.contains(var)) {
            let name = logic.name(var);
            sight.learn(logic, name, it.entry.store[&var]);
        }
        sight
    }

    pub fn sight_on_entry(&self, logic: &mut Logic, member: Member) -> Sight {
        let names = Routine::of(self.program, member).params.iter().map(|&it| logic.name(it));
        Sight { names: names.map(|name| (name, name)).collect(), ..Sight::default() }
    }

    /// The variables that an invariant of this loop may mention.
    pub fn scope(&self, member: Member, it: &Loop) -> Vec<VarId> {
        let routine = Routine::of(self.program, member);
        let locals = self.sites.get(&it.span).map_or(&[][..], |site| &site.locals);
        let is_local =
            |var: &VarId| locals.iter().any(|&span| self.program[*var].span.contains(span));
        let is_named = |var: &VarId| {
            routine.params.contains(var) || routine.results.contains(var) || is_local(var)
        };
        it.entry.store.keys().copied().filter(is_named).collect()
    }
}

pub fn values(logic: &mut Logic, store: &Store) -> Renaming {
    store.iter().map(|(&var, &value)| (logic.name(var), value)).collect()
}

impl Bounds {
    pub fn of(logic: &mut Logic, context: &Context, member: Member, trace: &Trace) -> Bounds {
        let mut bounds = Bounds { guesses: Guesses::default(), claims: Vec::new() };
        for promise in &trace.promises {
            let claim =
                |&(bound, instance)| (bounds.add(Claim::Promised(promise.callee, bound)), instance);
            let instances = promise.bounds.iter().map(claim).collect();
            bounds.guesses.holes.push((promise.hole, instances));
        }
        let own: Vec<Vec<Term>> =
            trace.loops.iter().map(|it| loop_guesses(logic, context, member, it)).collect();
        let mut reducible = Vec::new();
        for (index, it) in trace.loops.iter().enumerate() {
            let scope = context.scope(member, it);
            let fits = |guess: &Term| {
                let vars = || logic.free(*guess).iter().flat_map(|&name| logic.as_name(name));
                vars().all(|var| scope.contains(&var))
                    && vars().any(|var| it.modified.contains(&var))
            };
            let is_open = context.sites.contains_key(&it.span);
            let all = own[index].iter().chain(own.iter().flatten()).copied().filter(|_| is_open);
            let all: IndexSet<Term> = all.filter(fits).collect();
            let all = all.into_iter().take(MAX_GUESSES);
            let all: Instances =
                all.map(|it| (bounds.add(Claim::Invariant(index, it)), it)).collect();
            let [entry, head, end] =
                [&it.entry.store, &it.head, &it.end.store].map(|it| instances(logic, &all, it));
            bounds.guesses.checks.extend([(it.entry.known, entry), (it.end.known, end)]);
            bounds.guesses.holes.push((it.hole, head.clone()));
            reducible.push((it.entry.known, head));
        }
        if context.graph[member].is_called && context.pending.contains(&member) {
            let all = result_guesses(logic, Routine::of(context.program, member));
            let all: Instances =
                all.into_iter().map(|it| (bounds.add(Claim::Result(it)), it)).collect();
            let at_exit = instances(logic, &all, &trace.exit.store);
            bounds.guesses.checks.push((trace.exit.known, at_exit));
            reducible.push((trace.premise, all));
        }
        bounds.guesses.refine(logic);
        reducible.iter().for_each(|(known, all)| bounds.guesses.reduce(logic, *known, all));
        bounds
    }

    fn add(&mut self, claim: Claim) -> usize {
        self.claims.push(claim);
        self.guesses.add()
    }

    /// The guesses that still stand, with their indices.
    pub fn standing(&self) -> impl Iterator<Item = (usize, Claim)> {
        self.claims.iter().copied().enumerate().filter(|it| self.guesses.stands[it.0])
    }
}

fn instances(logic: &mut Logic, guesses: &Instances, store: &Store) -> Instances {
    let values = values(logic, store);
    guesses.iter().map(|&(index, guess)| (index, logic.rename(guess, &values))).collect()
}

/// The plainest come first.
fn loop_guesses(logic: &mut Logic, context: &Context, member: Member, it: &Loop) -> Vec<Term> {
    let (sight, scope) = (context.sight_at(logic, member, it), context.scope(member, it));
    let named =
        |logic: &mut Logic, term| sight.sees(logic, term).then(|| logic.rename(term, &sight.names));
    let (mut counters, mut guesses, mut fixed) = (Vec::new(), Vec::new(), vec![logic.int(0)]);
    let mut buffers = Vec::new();
    for &var in &scope {
        let (name, head) = (logic.name(var), it.head[&var]);
        let start = named(logic, it.entry.store[&var]);
        if !it.modified.contains(&var) {
            fixed.extend(start.filter(|&it| logic.sort(it) == Sort::INT && !fixed.contains(&it)));
        } else if logic.sort(name) == Sort::INT {
            let step = logic.sub(it.end.store[&var], head);
            let creeps = creeps(logic, it.end.store[&var], head);
            counters.push(Counter { name, start, step: named(logic, step), creeps });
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
            let stride = logic.as_number(step).map(rows::magnitude);
            let stride = stride.map_or(step, |it| logic.number(it.max(Number::ONE), Sort::INT));
            let distance = logic.sub(name, start);
            let is_defined = logic.ne(stride, fixed[0]);
            let is_defined = logic.rename(is_defined, &on_entry);
            if logic.proves(it.entry.known, &[], is_defined) {
                guesses.push(logic.divides(stride, distance));
            }
        }
    }
    let mut at_head = sight.clone();
    at_head.names.extend(it.modified.iter().map(|var| (it.head[var], logic.name(*var))));
    guesses.extend(condition_guesses(logic, it, &at_head, &counters));
    counters.sort_by_key(|counter| !counter.creeps);
    counters.truncate(MAX_RELATED);
    for (index, a) in counters.iter().enumerate() {
        for b in &counters[..index] {
            guesses.extend(pair_guesses(logic, a, b));
        }
    }
    guesses.extend(sum_guesses(logic, &counters));
    for counter in counters.iter().filter(|it| it.start.is_none() || !it.creeps) {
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

fn creeps(logic: &Logic, value: Term, head: Term) -> bool {
    match logic.as_ite(value) {
        Some([_, then, otherwise]) => creeps(logic, then, head) && creeps(logic, otherwise, head),
        None => logic.difference(value, head).parts.is_empty(),
    }
}

/// Each comparison in the loop's condition, loosened by a step: it fails at most that narrowly.
fn condition_guesses(
    logic: &mut Logic,
    it: &Loop,
    at_head: &Sight,
    counters: &[Counter],
) -> Vec<Term> {
    let (mut limits, mut guesses) = (Vec::new(), Vec::new());
    logic.walk(it.condition, |part| {
        limits.extend(Row::of(logic, part).into_iter().flat_map(|row| [row.negated(), row]));
        limits.extend(
            Row::of_equation(logic, part).into_iter().flatten().map(|row| row.plus(&Number::ONE)),
        );
        matches!(logic.op(part), Op::Not | Op::And | Op::Or)
    });
    let round: Renaming = it.modified.iter().map(|var| (it.head[var], it.end.store[var])).collect();
    for limit in limits {
        let form = limit.form(logic);
        let next = logic.rename(form, &round);
        let step = logic.sub(next, form);
        let is_falling = logic.as_number(step).is_some_and(|it| *it <= Number::ZERO);
        if !at_head.sees(logic, form) || is_falling {
            continue;
        }
        let slack = if logic.as_number(step).is_some() { step } else { logic.int(1) };
        let loosened = logic.le(form, slack);
        let loosened = logic.rename(loosened, &at_head.names);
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

fn distance(logic: &mut Logic, counter: &Counter) -> Option<Term> {
    Some(logic.sub(counter.name, counter.start?))
}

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

/// That a variable which moves in every round has moved as far as two that take turns.
fn sum_guesses(logic: &mut Logic, counters: &[Counter]) -> Vec<Term> {
    let (mut steady, mut fitful, mut guesses) = (Vec::new(), Vec::new(), Vec::new());
    for counter in counters.iter().filter(|it| it.creeps) {
        let list = if counter.step.is_some() { &mut steady } else { &mut fitful };
        list.extend(distance(logic, counter));
    }
    for (index, &x) in fitful.iter().enumerate() {
        for (&y, &z) in fitful[..index].iter().flat_map(|y| steady.iter().map(move |z| (y, z))) {
            let sums = [logic.add(x, y), logic.sub(x, y), logic.sub(y, x)];
            let opposite = logic.scale(&Number::from(-1), sums[0]);
            guesses.extend(sums.into_iter().chain([opposite]).map(|sum| logic.eq(z, sum)));
        }
    }
    guesses
}

/// That a result lies between parameters, at least where those are in order or it is not negative.
fn result_guesses(logic: &mut Logic, routine: Routine) -> Vec<Term> {
    let mut integers = |vars: &[VarId]| -> Vec<Term> {
        let names: Vec<Term> = vars.iter().map(|&var| logic.name(var)).collect();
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
