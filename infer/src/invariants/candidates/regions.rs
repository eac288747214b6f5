//! Candidates of the form "every element of this region has this property".
//!
//! A region of an array lies between two limits or counters. A region of a set of objects is what a
//! relation, such as reachability, ties to a cursor.

use indexmap::IndexSet;
use silver::ir::{Op, Type, When};

use super::ground::unchanged;
use super::survey::{Change, replace_now};
use super::{Breadth, Survey};
use crate::invariants::formula::{Formula, Head, Law};
use crate::invariants::linear::Linear;

/// The values of a bound variable from `low` up to `high`, which is left out.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Range {
    var: Formula,
    low: Option<Formula>,
    high: Option<Formula>,
    /// The guards that are no such bounds.
    rest: Vec<Formula>,
}

impl Range {
    /// The range of a law over one whole number.
    pub fn of(survey: &Survey, law: &Law) -> Option<Range> {
        let [var] = law.vars[..] else { return None };
        let var = Some(survey.outline.reader.var(var)).filter(Formula::is_int)?;
        let mut range = Range { var: var.clone(), low: None, high: None, rest: Vec::new() };
        for guard in &law.guards {
            let gap = guard.as_bound().map(|(low, high)| Linear::difference(&high, &low));
            match gap.map(|gap| (gap.factor(&var), gap)) {
                Some((1, gap)) if range.low.is_none() => {
                    range.low = Some(var.minus(&gap.formula()))
                }
                Some((-1, gap)) if range.high.is_none() => {
                    range.high = Some(gap.plus(1, &var).formula().plus(1));
                }
                _ => range.rest.push(guard.clone()),
            }
        }
        Some(range)
    }

    pub fn from(&self, low: &Formula) -> Range {
        Range { low: Some(low.clone()), ..self.clone() }
    }

    pub fn up_to(&self, high: &Formula) -> Range {
        Range { high: Some(high.clone()), ..self.clone() }
    }

    pub fn guards(&self) -> Vec<Formula> {
        let low = self.low.iter().map(|low| low.at_most(&self.var));
        let high = self.high.iter().map(|high| self.var.plus(1).at_most(high));
        low.chain(high).chain(self.rest.iter().cloned()).collect()
    }
}

/// The index, if the term is an element of a sequence or a slot of an array.
fn index_of(term: &Formula) -> Option<&Formula> {
    let indexed = matches!(term.head(), Head::Op(Op::Index) | Head::Domain(_) | Head::Apply { .. });
    term.args().iter().rfind(|arg| arg.is_int()).filter(|_| indexed && term.args().len() > 1)
}

impl Survey<'_> {
    /// The first bound variable for indices.
    fn position(&self) -> Formula {
        self.outline.reader.var(self.outline.bound(&Type::Int)[0])
    }

    /// The changing indices at which a formula reads.
    pub fn indices(&self, formula: &Formula) -> Vec<Formula> {
        let slots =
            formula.parts(|it| index_of(it).is_some_and(|it| it.mentions(&self.site.changed)));
        self.nameable(slots.iter().filter_map(index_of).cloned())
    }

    /// The formula about any element, for each changing index at which it reads.
    pub fn about_any(&self, formula: &Formula) -> Vec<Formula> {
        let (position, mut found) = (self.position(), Vec::new());
        for index in self.indices(formula) {
            found.push(formula.rewrite(&mut |part| {
                (index_of(part) == Some(&index)).then(|| part.replace(&index, &position))
            }));
            // The other uses of the counter move along with the index.
            let sum = Linear::of(&index);
            for counter in self.cursors(&Type::Int).map(|it| &it.term) {
                if let sign @ (1 | -1) = sum.factor(counter) {
                    let value = Linear::of(counter).plus(sign, &position).plus(-sign, &index);
                    found.push(formula.replace(counter, &value.formula()).tidy());
                }
            }
        }
        found
    }

    /// Where the counters divide what has been visited from what has not.
    pub fn frontiers(&self) -> Vec<Formula> {
        let reads = self.body.iter().flat_map(|it| &it.reads);
        let indices: Vec<Formula> = reads.flat_map(|it| self.indices(it)).collect();
        let mut found = Vec::new();
        for counter in self.cursors(&Type::Int) {
            let offset = |index| Linear::difference(index, &counter.term).as_constant();
            let mut offsets: Vec<i64> = indices.iter().filter_map(offset).collect();
            match counter.rises() {
                Some(rises) if !offsets.is_empty() => {
                    offsets.iter_mut().for_each(|it| *it += i64::from(!rises))
                }
                _ => offsets = vec![0, 1],
            }
            found.extend(offsets.into_iter().map(|offset| counter.term.plus(offset)));
        }
        // A sequence that the loop builds is done up to its end.
        let is_length =
            |it: &&Formula| it.op() == Some(Op::Size) && matches!(it.args()[0].ty(), Type::Seq(_));
        let growing = self.changes.iter().filter(|it| !it.steps.is_empty()).map(|it| &it.term);
        found.extend(growing.filter(is_length).cloned());
        self.nameable(found)
    }

    /// What a test of two neighbours says of any element and the one that the last iteration left
    /// at the counter. A loop that swaps them carries its extreme along in this way.
    fn carried(&self, test: &Formula) -> Vec<Formula> {
        let [first, second] = &self.indices(test)[..] else { return Vec::new() };
        let mut found = Vec::new();
        for Change { term, steps, .. } in self.cursors(&Type::Int) {
            let [step] = &steps[..] else { continue };
            for (behind, ahead) in [(first, second), (second, first)] {
                if behind.contains(term) && ahead.minus(behind) == *step {
                    found.push(test.rewrite(&mut |part| match index_of(part) {
                        Some(index) if index == behind => {
                            Some(part.replace(index, &self.position()))
                        }
                        Some(index) if index == ahead => Some(part.replace(index, behind)),
                        _ => None,
                    }));
                }
            }
        }
        found
    }

    /// The properties of elements, each with the indices that it can be about.
    pub fn properties(&self, permissions: &[Formula]) -> Vec<(Law, Range)> {
        let (position, mut found) = (self.position(), IndexSet::new());
        let vars = Vec::from_iter(position.as_var());
        let ranged =
            |it: &Formula| Some(Law::of(it)).and_then(|law| Some((Range::of(self, &law)?, law)));
        let spatial = permissions.iter().chain(self.claims.iter().filter(|it| it.is_spatial()));
        let arrays: Vec<_> = spatial.filter_map(ranged).collect();
        let mut add = |conditions: &[Formula], body: Formula, range: &Range| {
            let law = Law {
                conditions: conditions.to_vec(),
                vars: vars.clone(),
                guards: Vec::new(),
                body,
            };
            found.insert((law, range.clone()));
        };
        for (range, law) in self.claims.iter().filter(|it| !it.is_spatial()).filter_map(ranged) {
            add(&law.conditions, law.body.clone(), &range);
            law.body.atoms().into_iter().chain([law.body]).for_each(|it| add(&[], it, &range));
        }
        let mut bodies = Vec::new();
        for test in self.tests.iter().flat_map(|it| [self.about_any(it), self.carried(it)].concat())
        {
            bodies.extend([test.not(), test]);
        }
        for effect in &self.body {
            let stored = effect.store.iter().filter(|(_, value)| value.op() == Some(Op::Update));
            let stored = stored.map(|(&var, value)| {
                let element = vec![self.outline.reader.var(var), value.args()[1].clone()];
                (
                    Formula::new(Head::Op(Op::Index), element, value.args()[2].ty().clone()),
                    value.args()[2].clone(),
                )
            });
            for (location, value) in effect.writes.iter().cloned().chain(stored) {
                // To equal another slot of the same array now would be a matching loop.
                let shape = |it: &Formula| {
                    it.rewrite(&mut |part| {
                        part.is_int().then(|| position.clone()).filter(|_| part != it)
                    })
                };
                let is_shift = value
                    .any(&mut |it| it.head() == location.head() && shape(it) == shape(&location));
                let values = [value.old(When::Entry), value.old(self.site.entry), value];
                let values = values[..3 - usize::from(is_shift)].iter();
                let general = values.flat_map(|it| self.about_any(&location.equals(it)));
                bodies.extend(general.filter(|it| {
                    self.cursors(&Type::Int).all(|counter| !it.contains(&counter.term))
                }));
            }
        }
        let written = |it: &Formula| {
            self.body.iter().flat_map(|it| &it.writes).any(|own| own.0.head() == it.head())
        };
        let slots = arrays.iter().map(|(_, law)| &law.body.args()[0]).filter(|it| written(it));
        bodies.extend(slots.flat_map(|slot| unchanged(self, slot)));
        for body in bodies {
            let array = arrays.iter().find(|(_, law)| body.contains(&law.body.args()[0]));
            let element = body.parts(|it| it.op() == Some(Op::Index) && it.args()[1] == position);
            let size = element
                .first()
                .map(|it| Formula::new(Head::Op(Op::Size), vec![it.args()[0].clone()], Type::Int));
            let whole = Range {
                var: position.clone(),
                low: Some(Formula::int(0)),
                high: size,
                rest: Vec::new(),
            };
            add(&[], body, array.map_or(&whole, |it| &it.0));
        }
        found
            .into_iter()
            .filter(|(law, _)| self.can_name(&law.formula()) && law.body.mentions(&vars))
            .collect()
    }
}

pub fn propose(
    survey: &Survey,
    outer: Option<&Survey>,
    permissions: &[Formula],
    breadth: Breadth,
) -> Vec<Formula> {
    let position = survey.position();
    let is_shift = |fact: &Formula| {
        let is_beside =
            |it: &Formula| index_of(it).is_some_and(|it| *it != position && it.contains(&position));
        let besides = fact.parts(is_beside);
        besides.iter().any(|it| {
            index_of(it).is_some_and(|index| fact.contains(&it.replace(index, &position)))
        })
    };
    let mut elements = elements(survey, permissions);
    match breadth == Breadth::Shifts && elements.iter().any(is_shift) {
        true => elements,
        false => {
            elements.retain(|it| !is_shift(it));
            [suffixes(survey), pairs(survey, outer), objects(survey), elements].concat()
        }
    }
}

fn elements(survey: &Survey, permissions: &[Formula]) -> Vec<Formula> {
    let (frontiers, mut lows, mut highs) = (survey.frontiers(), Vec::new(), Vec::new());
    for counter in survey.cursors(&Type::Int) {
        let tests = survey.tests.iter().filter(|it| it.args().contains(&counter.term));
        let limits: Vec<_> =
            tests.flat_map(Formula::args).filter(|it| survey.is_fixed(it)).cloned().collect();
        let starts: Vec<_> =
            counter.starts.iter().rfind(|it| !it.reads_heap()).into_iter().cloned().collect();
        if counter.rises() == Some(false) {
            highs.extend(starts.iter().flat_map(|it| [it.clone(), it.plus(1)]));
            lows.extend(limits);
        } else {
            lows.extend(starts);
            highs.extend(limits);
        }
    }
    let mut found = Vec::new();
    for (law, whole) in survey.properties(permissions) {
        let mut ranges = Vec::new();
        for frontier in &frontiers {
            let (below, above) = (whole.up_to(frontier), whole.from(frontier));
            ranges.extend(lows.iter().filter(|it| it.is_int()).map(|low| below.from(low)));
            let is_within = |it: &&Formula| it.is_int() && whole.high != Some(it.plus(-1));
            ranges.extend(highs.iter().filter(is_within).map(|high| above.up_to(high)));
            let others = frontiers
                .iter()
                .filter(|it| Linear::difference(it, frontier).as_constant().is_none());
            ranges.extend(others.map(|high| above.up_to(high)));
            ranges.extend([below, above]);
        }
        found.extend(
            ranges.iter().map(|range| Law { guards: range.guards(), ..law.clone() }.formula()),
        );
    }
    found
}

/// That a cursor into a data structure stands for what is left of it behind a counter.
fn suffixes(survey: &Survey) -> Vec<Formula> {
    let (position, mut found) = (survey.position(), Vec::new());
    let vars = Vec::from_iter(position.as_var());
    for Change { term, starts, .. } in survey.changes.iter().filter(|it| !it.term.is_int()) {
        let is_element = |it: &Formula| {
            index_of(it) == Some(&position) && it.args().iter().any(|it| starts.contains(it))
        };
        for element in survey.claims.iter().flat_map(|it| it.parts(is_element)) {
            let own = element
                .map_args(|arg| if starts.contains(arg) { term.clone() } else { arg.clone() });
            for counter in survey.cursors(&Type::Int) {
                let shifted = element.replace(&position, &counter.term.combine(Op::Add, &position));
                found.push(
                    own.equals(&shifted).given([Formula::int(0).at_most(&position)]).forall(&vars),
                );
            }
        }
    }
    found
}

/// Claims about two indices, such as sortedness, for a part of the array and with a gap in it.
fn pairs(survey: &Survey, outer: Option<&Survey>) -> Vec<Formula> {
    let (reader, ints) = (survey.outline.reader, survey.outline.bound(&Type::Int));
    let (first, second) = (reader.var(ints[0]), reader.var(ints[1]));
    let around = outer.iter().flat_map(|it| it.cursors(&Type::Int)).map(|it| &it.term);
    let around = around.flat_map(|it| [it.clone(), it.plus(1)]);
    let (around, frontiers) = (survey.nameable(around), survey.frontiers());
    let mut gaps = vec![Vec::new()];
    let written = survey.body.iter().flat_map(|it| &it.writes).flat_map(|it| survey.indices(&it.0));
    for hole in survey.nameable(written) {
        let (a, b) = (first.relate(Op::Ne, &hole), second.relate(Op::Ne, &hole));
        gaps.extend([vec![a.clone()], vec![b.clone()], vec![a, b]]);
    }
    let mut found = Vec::new();
    for law in
        survey.claims.iter().map(Law::of).filter(|it| it.vars == ints[..2] && !it.body.is_spatial())
    {
        if law.says_slots_differ() {
            continue;
        }
        let is_limit = |guard: &Formula, side: usize| {
            guard.as_bound().is_some() && !guard.args()[side].mentions(&ints)
        };
        let without =
            |side| law.guards.iter().filter(|it| !is_limit(it, side)).cloned().collect::<Vec<_>>();
        let mut cuts = Vec::new();
        for point in frontiers.iter().chain(&around) {
            let (below, above) = (second.plus(1).at_most(point), point.at_most(&first));
            let parts = [
                [without(1), vec![below.clone()]].concat(),
                [vec![above.clone()], without(0)].concat(),
            ];
            // An inner loop moves a gap through the part that the outer loop has reached.
            let gaps = &gaps[..if around.contains(point) { gaps.len() } else { 1 }];
            cuts.extend(
                parts.iter().flat_map(|part| gaps.iter().map(move |gap| [&part[..], gap].concat())),
            );
            let more = [below, above, first.plus(1).at_most(point), point.at_most(&second)];
            let more = more.into_iter().filter(|_| !around.contains(point));
            cuts.extend(more.map(|guard| [law.guards.clone(), vec![guard]].concat()));
        }
        found.extend(cuts.into_iter().map(|guards| Law { guards, ..law.clone() }.formula()));
    }
    found
}

impl Survey<'_> {
    /// The atoms of the claims that tie the first bound object to a fixed one, with each cursor in
    /// its place.
    pub fn ties(&self) -> Vec<Formula> {
        let (var, mut found) = (self.outline.bound(&Type::Ref)[0], IndexSet::new());
        let is_root =
            |it: &Formula| *it.ty() == Type::Ref && it.as_var().is_some() && self.can_name(it);
        for law in self.claims.iter().map(Law::of).filter(|law| law.vars == [var]) {
            let atoms = law.guards.iter().chain([&law.body]).flat_map(Formula::atoms);
            let is_relation =
                |it: &Formula| matches!(it.head(), Head::Domain(_) | Head::Apply { .. });
            let is_direct =
                |it: &Formula| !it.any(&mut |part| matches!(part.head(), Head::Field(_)));
            for atom in atoms.filter(|it| is_relation(it) && is_direct(it) && it.mentions(&[var])) {
                for root in atom.parts(is_root) {
                    found.extend(
                        self.cursors(&Type::Ref).map(|it| replace_now(&atom, &root, &it.term)),
                    );
                }
            }
        }
        found.into_iter().collect()
    }
}

/// Claims about objects, and that what they read is unchanged, for those tied to a cursor or not.
fn objects(survey: &Survey) -> Vec<Formula> {
    let (ties, refs) = (survey.ties(), survey.outline.bound(&Type::Ref));
    let mut found = Vec::new();
    for law in survey.claims.iter().map(Law::of).filter(|it| it.vars.first() == refs.first()) {
        let is_read = |it: &Formula| {
            let is_direct = |&var| it.args().iter().any(|arg| arg.as_var() == Some(var));
            it.reads_heap() && law.vars.iter().all(is_direct)
        };
        let reads = law.body.parts(is_read);
        let mut bodies: Vec<_> = reads.iter().flat_map(|it| unchanged(survey, it)).collect();
        bodies.extend(Some(law.body.clone()).filter(|it| !it.is_spatial()));
        for region in ties.iter().flat_map(|tie| [tie.clone(), tie.not()]) {
            let guards = [&law.guards[..], &[region]].concat();
            found.extend(bodies.iter().map(|it| {
                Law { guards: guards.clone(), body: it.clone(), ..law.clone() }.formula()
            }));
        }
    }
    found
}
