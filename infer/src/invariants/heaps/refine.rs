//! The predicates: the first ones from contracts and guards, and more from spurious traces.

use silver::ir::{Op, Type, VarId};
use symbex::Obligation;

use super::Analysis;
use super::domain::Predicates;
use crate::invariants::candidates::Survey;
use crate::invariants::effect::Effect;
use crate::invariants::formula::{Formula, Head, Law};
use crate::invariants::sift::{Sifted, permissions_of};
use crate::invariants::trace::{Trace, goals_of};

/// The most predicates that one spurious trace adds.
const MOST_PER_TRACE: usize = 6;

/// The largest predicate.
const LARGEST: u32 = 24;

/// No predicates yet, over the objects or indices that the first quantified goal is about.
pub fn universe(surveys: &[Survey], base: &Sifted, goals: &[Formula]) -> Predicates {
    let (outline, reader) = (surveys[0].outline, surveys[0].outline.reader);
    let own = (0..surveys.len()).flat_map(|site| reader.clauses(outline.own_clauses(site)));
    let held = base.invariants.iter().flat_map(|it| permissions_of(it)).chain(own.map(|it| it.0));
    let held: Vec<Law> =
        held.filter(Formula::is_spatial).map(|it| Law::of(&outline.canonical(&it))).collect();
    for goal in goals.iter().map(|it| Law::of(&outline.canonical(it))).chain(held.clone()) {
        let Some(&var) = goal.vars.first() else { continue };
        if outline.bound(&reader.0[var].ty).first() != Some(&var) {
            continue;
        }
        let is_fixed = |guard: &&Formula| {
            let is_fixed =
                |it: &Survey| it.can_name_with(guard, &[var]) && !guard.mentions(&it.site.changed);
            !guard.reads_heap() && surveys.iter().all(is_fixed)
        };
        let fixed =
            |law: &Law| -> Vec<Formula> { law.guards.iter().filter(is_fixed).cloned().collect() };
        let permitted = held.iter().find(|law| law.vars == [var]).map(fixed);
        let guards = Some(fixed(&goal)).filter(|it| it.len() >= 2 && reader.0[var].ty == Type::Int);
        let universe = Formula::all(guards.or(permitted).unwrap_or_else(|| fixed(&goal)));
        return Predicates::new(reader.var(var), universe);
    }
    Predicates::new(reader.var(outline.bound(&Type::Int)[0]), Formula::truth(false))
}

/// The formula with each conditional value turned into cases.
fn by_cases(formula: &Formula) -> Formula {
    let atoms = formula.atoms();
    formula.rewrite(&mut |part| {
        let choices = part.parts(|it| it.op() == Some(Op::Cond));
        let choice = choices.first().filter(|_| atoms.contains(part) && !part.is_quantified())?;
        let case = |side: usize| by_cases(&part.replace(choice, &choice.args()[side]).tidy());
        let cases = || vec![by_cases(&choice.args()[0]), case(1), case(2)];
        (choices.len() <= 3).then(|| Formula::new(Head::Op(Op::Cond), cases(), Type::Bool))
    })
}

impl Analysis<'_, '_> {
    /// A goal without its quantifier, once for each way to take one of its variables for `v`.
    fn about_v(&self, goal: &Formula) -> Vec<Formula> {
        let (law, v) = (Law::of(goal), &self.predicates.v);
        if law.vars.is_empty() || goal.is_spatial() {
            return Vec::from_iter(Some(goal.clone()).filter(|it| !it.is_spatial()));
        }
        let reader = self.surveys[0].outline.reader;
        let body = law.body.given(law.guards).given(law.conditions);
        let instance = |&var: &VarId| {
            let value = |&other: &VarId| {
                if other == var { v.clone() } else { Formula::unknown(reader.0[other].ty.clone()) }
            };
            body.substitute(&law.vars, &law.vars.iter().map(value).collect::<Vec<_>>())
        };
        law.vars.iter().filter(|&&var| reader.0[var].ty == *v.ty()).map(instance).collect()
    }

    /// Adds the atoms that some head can name, the smallest first. Says how many were new.
    fn add(&mut self, formulas: &[Formula], most: usize) -> usize {
        let bound = Vec::from_iter(self.predicates.v.as_var());
        let mut atoms: Vec<Formula> =
            formulas.iter().flat_map(|it| by_cases(&it.tidy()).atoms()).collect();
        let has_objects = !self.predicates.universe.is(false);
        atoms.retain(|atom| {
            // What no loop changes, and no object tells apart, is known without a predicate.
            let is_of_use = |it: &Survey| it.can_name_with(atom, &bound) && !it.is_fixed(atom);
            let is_flag = atom.as_var().is_some();
            atom.size() <= LARGEST
                && (is_flag || self.surveys.iter().any(is_of_use))
                && (has_objects || !atom.mentions(&bound))
        });
        atoms.sort_by_key(Formula::size);
        atoms.iter().filter(|atom| self.predicates.add(atom)).take(most).count()
    }

    pub(super) fn seed(&mut self, goals: &[Formula]) {
        let v = self.predicates.v.clone();
        let mut wanted: Vec<Formula> = goals.iter().flat_map(|goal| self.about_v(goal)).collect();
        let mut seeds = Vec::new();
        for survey in self.surveys {
            for change in survey.changes.iter().filter(|it| it.term.as_var().is_some()) {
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
            seeds.extend(survey.ties());
            seeds.extend(survey.body.iter().flat_map(|it| afterwards(it, survey)));
            // The loop may end where two variables meet, and a goal then speaks of either.
            let meetings =
                survey.tests.iter().filter(|it| matches!(it.op(), Some(Op::Eq | Op::Ne)));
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
        let (outline, mut preconditions) = (self.surveys[0].outline, Vec::new());
        let mut steps = trace.iter().rev().map(|&index| &outline.segments[index]);
        let Some(last) = steps.next() else { return false };
        let mut goals: Vec<Formula> =
            goals_of(last, open).flat_map(|it| self.about_v(it)).collect();
        goals.extend(self.safety(last.from, &last.effect));
        let mut wlp = Formula::all(goals).given(last.effect.tests.clone());
        preconditions.extend(last.from.map(|site| (site, wlp.clone())));
        for segment in steps {
            wlp = segment.effect.before(&wlp).given(segment.effect.tests.clone());
            preconditions.extend(segment.from.map(|site| (site, wlp.clone())));
        }
        // The tests of the body, about any element, say what a search has passed.
        let tests = self
            .surveys
            .iter()
            .flat_map(|survey| survey.tests.iter().flat_map(|it| survey.about_any(it)));
        let mut room = MOST_PER_TRACE - self.add(&tests.collect::<Vec<_>>(), MOST_PER_TRACE / 2);
        for (_, wlp) in &preconditions {
            room -= self.add(std::slice::from_ref(wlp), room);
        }
        let mut is_finer = room < MOST_PER_TRACE;
        for (site, wlp) in preconditions {
            for lemma in wlp.conjuncts().iter().map(|it| self.predicates.abstracted(&by_cases(it)))
            {
                if !lemma.is_true() && !self.lemmas[site].contains(&lemma) {
                    self.lemmas[site].push(lemma);
                    is_finer = true;
                }
            }
        }
        is_finer || !std::mem::replace(&mut self.is_exact, true)
    }

    /// That what a segment reads lies in the universe.
    fn safety(&self, place: Option<usize>, effect: &Effect) -> Vec<Formula> {
        let Predicates { v, universe, .. } = &self.predicates;
        let Some(survey) = place.map(|site| &self.surveys[site]) else { return Vec::new() };
        let objects = effect.reads.iter().flat_map(|read| match v.is_int() {
            true => survey.indices(read),
            false => read
                .parts(|it| matches!(it.head(), Head::Field(_)))
                .iter()
                .map(|it| it.args()[0].clone())
                .collect(),
        });
        objects.filter(|_| !universe.is(false)).map(|it| universe.replace(v, &it)).collect()
    }
}

/// What an iteration has tested and assigned, said of the variable that now has the old value of
/// another: after `prev := curr; curr := curr.next`, that `curr == prev.next`.
fn afterwards(effect: &Effect, survey: &Survey) -> Vec<Formula> {
    let (reader, mut found) = (survey.outline.reader, Vec::new());
    for (&heir, value) in effect.store.iter().filter(|it| survey.site.changed.contains(it.0)) {
        let Some(moved) = value.as_var().and_then(|var| effect.store.get(&var)) else { continue };
        let heir = reader.var(heir);
        let tests = effect.tests.iter().flat_map(Formula::atoms).filter(|it| it.contains(value));
        found.extend(tests.map(|test| test.replace(value, &heir)));
        found.push(moved.replace(value, &heir).equals(value));
    }
    found
}
