//! The predicates: the first ones from contracts and guards, and more from spurious traces.

use silver::ir::{Op, Type, VarId};
use symbex::Obligation;

use super::Analysis;
use super::domain::Predicates;
use crate::invariants::candidates::Summary;
use crate::invariants::formula::{Conjunct, Formula, Symbol};
use crate::invariants::method::Effect;
use crate::invariants::search::{Clause, Inductive, Trace, goals_of};

/// The most predicates that one spurious trace adds.
const MOST_PER_TRACE: usize = 6;

/// The largest predicate.
const LARGEST: u32 = 24;

/// No predicates yet, over the objects or indices that the first quantified goal is about.
pub fn universe(summaries: &[Summary], base: &Inductive, goals: &[Formula]) -> Predicates {
    let (loops, reader) = (summaries[0].loops, summaries[0].loops.reader);
    let inferred = base.invariants.iter().flatten().filter_map(Clause::formula);
    let held = inferred.chain(loops.heads.iter().flat_map(|it| &it.own));
    let held: Vec<Conjunct> =
        held.filter(|it| it.is_spatial()).map(|it| Conjunct::of(&loops.canonical(it))).collect();
    for goal in goals.iter().map(|it| Conjunct::of(&loops.canonical(it))).chain(held.clone()) {
        let Some(&var) = goal.vars.first() else { continue };
        if loops.bound(&reader.0[var].ty).first() != Some(&var) {
            continue;
        }
        let is_fixed = |guard: &&Formula| {
            let is_fixed =
                |it: &Summary| it.can_name_with(guard, &[var]) && !guard.mentions(&it.head.changed);
            !guard.reads_heap() && summaries.iter().all(is_fixed)
        };
        let fixed = |conjunct: &Conjunct| -> Vec<Formula> {
            conjunct.guards.iter().filter(is_fixed).cloned().collect()
        };
        let permitted = held.iter().find(|conjunct| conjunct.vars == [var]).map(fixed);
        let guards = Some(fixed(&goal)).filter(|it| it.len() >= 2 && reader.0[var].ty == Type::Int);
        let universe = Formula::all(guards.or(permitted).unwrap_or_else(|| fixed(&goal)));
        return Predicates::new(reader.var(var), universe);
    }
    Predicates::new(reader.var(loops.bound(&Type::Int)[0]), Formula::truth(false))
}

/// The formula with each conditional value turned into cases.
fn by_cases(formula: &Formula) -> Formula {
    let atoms = formula.atoms();
    formula.rewrite(&mut |part| {
        let choices = part.parts(|it| it.op() == Some(Op::Cond));
        let choice = choices.first().filter(|_| atoms.contains(part) && !part.is_quantified())?;
        let case = |side: usize| by_cases(&part.replace(choice, &choice.args()[side]).simplified());
        let cases = || vec![by_cases(&choice.args()[0]), case(1), case(2)];
        (choices.len() <= 3).then(|| Formula::new(Symbol::Op(Op::Cond), cases(), Type::Bool))
    })
}

impl Analysis<'_, '_> {
    /// A goal without its quantifier, once for each way to take one of its variables for `v`.
    fn about_v(&self, goal: &Formula) -> Vec<Formula> {
        let (conjunct, v) = (Conjunct::of(goal), &self.predicates.v);
        if conjunct.vars.is_empty() || goal.is_spatial() {
            return Vec::from_iter(Some(goal.clone()).filter(|it| !it.is_spatial()));
        }
        let reader = self.summaries[0].loops.reader;
        let body = conjunct.body.given(conjunct.guards).given(conjunct.conditions);
        let instance = |&var: &VarId| {
            let value = |&other: &VarId| {
                if other == var { v.clone() } else { Formula::unknown(reader.0[other].ty.clone()) }
            };
            body.substitute(&conjunct.vars, &conjunct.vars.iter().map(value).collect::<Vec<_>>())
        };
        conjunct.vars.iter().filter(|&&var| reader.0[var].ty == *v.ty()).map(instance).collect()
    }

    /// Adds the atoms that some head can name, the smallest first. Says how many were new.
    fn add(&mut self, formulas: &[Formula], most: usize) -> usize {
        let bound = Vec::from_iter(self.predicates.v.as_var());
        let mut atoms: Vec<Formula> =
            formulas.iter().flat_map(|it| by_cases(&it.simplified()).atoms()).collect();
        let has_objects = !self.predicates.universe.is(false);
        atoms.retain(|atom| {
            // What no loop changes, and no object tells apart, is known without a predicate.
            let is_of_use = |it: &Summary| it.can_name_with(atom, &bound) && !it.is_fixed(atom);
            let is_flag = atom.as_var().is_some();
            atom.size() <= LARGEST
                && (is_flag || self.summaries.iter().any(is_of_use))
                && (has_objects || !atom.mentions(&bound))
        });
        atoms.sort_by_key(Formula::size);
        atoms.iter().filter(|atom| self.predicates.add(atom)).take(most).count()
    }

    /// Chooses the first predicates: from the loops' variables and conditions, and from the goals.
    pub(super) fn seed(&mut self, goals: &[Formula]) {
        let v = self.predicates.v.clone();
        let mut wanted: Vec<Formula> = goals.iter().flat_map(|goal| self.about_v(goal)).collect();
        let mut seeds = Vec::new();
        for summary in self.summaries {
            for change in summary.changes.iter().filter(|it| it.term.as_var().is_some()) {
                let (term, is_counter) = (&change.term, change.rises().is_some());
                let start = change
                    .starts
                    .first()
                    .filter(|it| !is_counter && (!it.is_int() || it.is_literal()));
                seeds.extend(start.map(|start| term.equals(start)));
                if term.ty() == v.ty() && (is_counter || !v.is_int() || start.is_none()) {
                    // With `==` for indices, the Cartesian post would lose the side of a neighbour.
                    let ops: &[Op] = if v.is_int() { &[Op::Lt, Op::Le] } else { &[Op::Eq] };
                    seeds.extend(ops.iter().map(|&op| v.relate(op, term)));
                }
            }
            seeds.extend(summary.ties());
            seeds.extend(summary.body.iter().flat_map(|it| afterwards(it, summary)));
            // The loop may end where two variables meet, and a goal then speaks of either.
            let meetings =
                summary.tests.iter().filter(|it| matches!(it.op(), Some(Op::Eq | Op::Ne)));
            for pair in meetings
                .map(Formula::args)
                .filter(|it| it.iter().all(|side| side.as_var().is_some()))
            {
                let swapped =
                    |it: &Formula| [it.replace(&pair[0], &pair[1]), it.replace(&pair[1], &pair[0])];
                let atoms = wanted.iter().flat_map(Formula::atoms).filter(|it| it.contains(&v));
                wanted.extend(atoms.flat_map(|it| swapped(&it)).collect::<Vec<_>>());
            }
        }
        self.add(&seeds, usize::MAX);
        self.add(&wanted, 2 * MOST_PER_TRACE);
    }

    /// Adds the atoms of the weakest preconditions along a spurious trace, and their abstractions
    /// as lemmas. Says whether the next fixpoint can differ.
    pub fn refine(&mut self, trace: &Trace, open: &[Obligation]) -> bool {
        let (loops, mut preconditions) = (self.summaries[0].loops, Vec::new());
        let mut steps = trace.iter().rev().map(|&index| &loops.segments[index]);
        let Some(last) = steps.next() else { return false };
        let mut goals: Vec<Formula> =
            goals_of(last, open).flat_map(|it| self.about_v(it)).collect();
        goals.extend(self.safety(last.from, &last.effect));
        let mut wlp = Formula::all(goals).given(last.effect.tests.clone());
        preconditions.extend(last.from.map(|head| (head, wlp.clone())));
        for segment in steps {
            wlp = segment.effect.before(&wlp).given(segment.effect.tests.clone());
            preconditions.extend(segment.from.map(|head| (head, wlp.clone())));
        }
        // The tests of the body, about any element, say what a search has passed.
        let tests = self.summaries.iter();
        let tests = tests.flat_map(|own| own.tests.iter().flat_map(|it| own.about_any(it)));
        let mut room = MOST_PER_TRACE - self.add(&tests.collect::<Vec<_>>(), MOST_PER_TRACE / 2);
        for (_, wlp) in &preconditions {
            room -= self.add(std::slice::from_ref(wlp), room);
        }
        let mut is_finer = room < MOST_PER_TRACE;
        for (head, wlp) in preconditions {
            for lemma in wlp.conjuncts().iter().map(|it| self.predicates.abstracted(&by_cases(it)))
            {
                if !lemma.is_true() && !self.lemmas[head].contains(&lemma) {
                    self.lemmas[head].push(lemma);
                    is_finer = true;
                }
            }
        }
        is_finer || !std::mem::replace(&mut self.is_exact, true)
    }

    /// That what a segment reads lies in the universe.
    fn safety(&self, place: Option<usize>, effect: &Effect) -> Vec<Formula> {
        let Predicates { v, universe, .. } = &self.predicates;
        let Some(summary) = place.map(|head| &self.summaries[head]) else { return Vec::new() };
        let objects = effect.reads.iter().flat_map(|read| match v.is_int() {
            true => summary.indices(read),
            false => read.parts(Formula::is_field).iter().map(|it| it.args()[0].clone()).collect(),
        });
        objects.filter(|_| !universe.is(false)).map(|it| universe.replace(v, &it)).collect()
    }
}

/// What an iteration has tested and assigned, said of the variable that now has the old value of
/// another: after `prev := curr; curr := curr.next`, that `curr == prev.next`.
fn afterwards(effect: &Effect, summary: &Summary) -> Vec<Formula> {
    let (reader, mut found) = (summary.loops.reader, Vec::new());
    for (&follower, value) in effect.store.iter().filter(|it| summary.head.changed.contains(it.0)) {
        let Some(moved) = value.as_var().and_then(|var| effect.store.get(&var)) else { continue };
        let follower = reader.var(follower);
        let tests = effect.tests.iter().flat_map(Formula::atoms).filter(|it| it.contains(value));
        found.extend(tests.map(|test| test.replace(value, &follower)));
        found.push(moved.replace(value, &follower).equals(value));
    }
    found
}
