//! Candidates of the form "every element of this region has this property".
//!
//! A region of an array lies between two limits or counters. A region of a set of objects is what a
//! relation, such as reachability, ties to a cursor.

use indexmap::IndexSet;
use silver::ir::{Op, Type, When};

use super::ground::unchanged;
use super::summary::Change;
use super::{Breadth, Summary};
use crate::invariants::formula::{Conjunct, Formula, Sum, Symbol};
use crate::invariants::method::Effect;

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
    /// The range of a conjunct over one whole number.
    pub fn of(summary: &Summary, conjunct: &Conjunct) -> Option<Range> {
        let [var] = conjunct.vars[..] else { return None };
        let var = Some(summary.loops.reader.var(var)).filter(Formula::is_int)?;
        let mut range = Range { var: var.clone(), low: None, high: None, rest: Vec::new() };
        for guard in &conjunct.guards {
            let gap = guard.as_bound().map(|(low, high)| Sum::difference(&high, &low));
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
    let indexed = term.is_call() || term.op() == Some(Op::Index);
    term.args().iter().rfind(|arg| arg.is_int()).filter(|_| indexed && term.args().len() > 1)
}

impl Summary<'_> {
    /// The first bound variable for indices.
    fn position(&self) -> Formula {
        self.loops.reader.var(self.loops.bound(&Type::Int)[0])
    }

    /// The changing indices at which a formula reads.
    pub fn indices(&self, formula: &Formula) -> Vec<Formula> {
        let slots =
            formula.parts(|it| index_of(it).is_some_and(|it| it.mentions(&self.head.changed)));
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
            let sum = Sum::of(&index);
            for counter in self.counters() {
                if let sign @ (1 | -1) = sum.factor(counter) {
                    let value = Sum::of(counter).plus(sign, &position).plus(-sign, &index);
                    found.push(formula.replace(counter, &value.formula()).simplified());
                }
            }
        }
        found
    }

    /// Where the counters divide what has been visited from what has not.
    fn frontiers(&self) -> Vec<Formula> {
        let indices: Vec<Formula> = self.reads().flat_map(|it| self.indices(it)).collect();
        let mut found = Vec::new();
        for counter in self.cursors(&Type::Int) {
            let offset = |index| Sum::difference(index, &counter.term).as_constant();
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

    /// That any element has the value which the loop writes to one, in some heap.
    fn written_values(&self, effect: &Effect) -> Vec<Formula> {
        let (mut writes, mut found) = (effect.writes.clone(), Vec::new());
        for (&var, update) in &effect.store {
            if let (Some(Op::Update), [_, index, value]) = (update.op(), update.args()) {
                let element = vec![self.loops.reader.var(var), index.clone()];
                let element = Formula::new(Symbol::Op(Op::Index), element, value.ty().clone());
                writes.push((element, value.clone()));
            }
        }
        let shape = |it: &Formula| {
            it.rewrite(&mut |part| (part.is_int() && part != it).then(|| self.position()))
        };
        for (location, value) in writes {
            // To equal another slot of the same array now would be a matching loop.
            let is_shift = value
                .any(&mut |it| it.symbol() == location.symbol() && shape(it) == shape(&location));
            let values = [value.old(When::Entry), value.old(self.head.entry()), value];
            let values = values[..3 - usize::from(is_shift)].iter();
            found.extend(values.flat_map(|it| self.about_any(&location.equals(it))));
        }
        found.retain(|it| self.counters().all(|counter| !it.contains(counter)));
        found
    }

    /// The properties of elements, each with the indices that it can be about.
    fn properties(&self, permissions: &[Formula]) -> IndexSet<(Conjunct, Range)> {
        let (position, mut found) = (self.position(), IndexSet::new());
        let vars = Vec::from_iter(position.as_var());
        let mut add = |conditions: &[Formula], body: Formula, range: &Range| {
            let (conditions, vars) = (conditions.to_vec(), vars.clone());
            found.insert((Conjunct { conditions, vars, guards: Vec::new(), body }, range.clone()));
        };
        let ranged = |it: Conjunct| Some((Range::of(self, &it)?, it));
        let all = permissions.iter().chain(&self.claims).map(Conjunct::of).filter_map(ranged);
        let (arrays, claims): (Vec<_>, Vec<_>) = all.partition(|it| it.1.body.is_spatial());
        for (range, Conjunct { conditions, body, .. }) in claims {
            add(&conditions, body.clone(), &range);
            body.atoms().into_iter().chain([body]).for_each(|it| add(&[], it, &range));
        }
        let tests =
            self.tests.iter().flat_map(|it| [self.about_any(it), self.carried(it)].concat());
        let mut bodies = Vec::from_iter(tests.flat_map(|test| [test.not(), test]));
        bodies.extend(self.body.iter().flat_map(|effect| self.written_values(effect)));
        let slots = arrays.iter().filter_map(|it| it.1.resource());
        bodies
            .extend(slots.filter(|it| self.writes_field_of(it)).flat_map(|it| unchanged(self, it)));
        for body in bodies {
            let array =
                arrays.iter().find(|it| it.1.resource().is_some_and(|it| body.contains(it)));
            let element = body.parts(|it| it.op() == Some(Op::Index) && it.args()[1] == position);
            let (low, high) =
                (Some(Formula::int(0)), element.first().map(|it| it.args()[0].length()));
            let whole = Range { var: position.clone(), low, high, rest: Vec::new() };
            add(&[], body, array.map_or(&whole, |it| &it.0));
        }
        found.retain(|(it, _)| self.can_name(&it.formula()) && it.body.mentions(&vars));
        found
    }
}

pub fn propose(
    summary: &Summary,
    outer: Option<&Summary>,
    permissions: &[Formula],
    breadth: Breadth,
) -> Vec<Formula> {
    let position = summary.position();
    // Whether a fact relates an element to one at another index.
    let is_shift = |fact: &Formula| {
        let is_beside =
            |it: &Formula| index_of(it).is_some_and(|it| *it != position && it.contains(&position));
        let besides = fact.parts(is_beside);
        besides.iter().any(|it| {
            index_of(it).is_some_and(|index| fact.contains(&it.replace(index, &position)))
        })
    };
    let mut elements = elements(summary, permissions);
    match breadth == Breadth::Shifts && elements.iter().any(is_shift) {
        true => elements,
        false => {
            elements.retain(|it| !is_shift(it));
            [suffixes(summary), pairs(summary, outer), objects(summary), elements].concat()
        }
    }
}

/// Each property of elements, for each range between a frontier and a limit or another frontier.
fn elements(summary: &Summary, permissions: &[Formula]) -> Vec<Formula> {
    let (frontiers, mut lows, mut highs) = (summary.frontiers(), Vec::new(), Vec::new());
    for counter in summary.cursors(&Type::Int) {
        let tests = summary.tests.iter().filter(|it| it.args().contains(&counter.term));
        let limits: Vec<_> =
            tests.flat_map(Formula::args).filter(|it| summary.is_fixed(it)).cloned().collect();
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
    for (conjunct, whole) in summary.properties(permissions) {
        let mut ranges = Vec::new();
        for frontier in &frontiers {
            let (below, above) = (whole.up_to(frontier), whole.from(frontier));
            ranges.extend(lows.iter().filter(|it| it.is_int()).map(|low| below.from(low)));
            let is_within = |it: &&Formula| it.is_int() && whole.high != Some(it.plus(-1));
            ranges.extend(highs.iter().filter(is_within).map(|high| above.up_to(high)));
            let others =
                frontiers.iter().filter(|it| Sum::difference(it, frontier).as_constant().is_none());
            ranges.extend(others.map(|high| above.up_to(high)));
            ranges.extend([below, above]);
        }
        found.extend(ranges.iter().map(|range| conjunct.with_guards(range.guards())));
    }
    found
}

/// That a cursor into a data structure stands for what is left of it behind a counter.
fn suffixes(summary: &Summary) -> Vec<Formula> {
    let (position, mut found) = (summary.position(), Vec::new());
    let vars = Vec::from_iter(position.as_var());
    for Change { term, starts, .. } in summary.changes.iter().filter(|it| !it.term.is_int()) {
        let is_element = |it: &Formula| {
            index_of(it) == Some(&position) && it.args().iter().any(|it| starts.contains(it))
        };
        for element in summary.claims.iter().flat_map(|it| it.parts(is_element)) {
            let own = element
                .map_args(|arg| if starts.contains(arg) { term.clone() } else { arg.clone() });
            for counter in summary.counters() {
                let shifted = element.replace(&position, &counter.combine(Op::Add, &position));
                found.push(
                    own.equals(&shifted).given([Formula::int(0).at_most(&position)]).forall(&vars),
                );
            }
        }
    }
    found
}

/// Claims about two indices, such as sortedness, for a part of the array and with a gap in it.
fn pairs(summary: &Summary, outer: Option<&Summary>) -> Vec<Formula> {
    let (reader, ints) = (summary.loops.reader, summary.loops.bound(&Type::Int));
    let (first, second) = (reader.var(ints[0]), reader.var(ints[1]));
    let around = outer.iter().flat_map(|it| it.counters()).flat_map(|it| [it.clone(), it.plus(1)]);
    let (around, frontiers) = (summary.nameable(around), summary.frontiers());
    let mut gaps = vec![Vec::new()];
    let written = summary.writes().flat_map(|it| summary.indices(it));
    for hole in summary.nameable(written) {
        let (a, b) = (first.relate(Op::Ne, &hole), second.relate(Op::Ne, &hole));
        gaps.extend([vec![a.clone()], vec![b.clone()], vec![a, b]]);
    }
    let mut found = Vec::new();
    for conjunct in summary.claims.iter().map(Conjunct::of) {
        if conjunct.vars != ints[..2] || conjunct.body.is_spatial() || conjunct.says_slots_differ()
        {
            continue;
        }
        let is_limit = |guard: &Formula, side: usize| {
            guard.as_bound().is_some() && !guard.args()[side].mentions(&ints)
        };
        let without = |side| {
            conjunct.guards.iter().filter(|it| !is_limit(it, side)).cloned().collect::<Vec<_>>()
        };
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
            cuts.extend(more.map(|guard| [conjunct.guards.clone(), vec![guard]].concat()));
        }
        found.extend(cuts.into_iter().map(|guards| conjunct.with_guards(guards)));
    }
    found
}

impl Summary<'_> {
    /// The atoms of the claims that tie the first bound object to a fixed one, with each cursor in
    /// its place.
    pub fn ties(&self) -> Vec<Formula> {
        let var = self.loops.bound(&Type::Ref)[0];
        let is_tie =
            |it: &Formula| it.is_call() && it.mentions(&[var]) && !it.any(&mut Formula::is_field);
        let atoms = self.object_claims().flat_map(|it| Vec::from_iter(it.atoms().filter(is_tie)));
        atoms.flat_map(|it| self.at_cursors(&it)).collect::<IndexSet<_>>().into_iter().collect()
    }
}

/// Claims about objects, and that what they read is unchanged, for those tied to a cursor or not.
fn objects(summary: &Summary) -> Vec<Formula> {
    let (ties, refs) = (summary.ties(), summary.loops.bound(&Type::Ref));
    let mut found = Vec::new();
    for conjunct in
        summary.claims.iter().map(Conjunct::of).filter(|it| it.vars.first() == refs.first())
    {
        let is_read = |it: &Formula| {
            let is_direct = |&var| it.args().iter().any(|arg| arg.as_var() == Some(var));
            it.reads_heap() && conjunct.vars.iter().all(is_direct)
        };
        let reads = conjunct.body.parts(is_read);
        let mut bodies: Vec<_> = reads.iter().flat_map(|it| unchanged(summary, it)).collect();
        bodies.extend(Some(conjunct.body.clone()).filter(|it| !it.is_spatial()));
        for region in ties.iter().flat_map(|tie| [tie.clone(), tie.not()]) {
            let part =
                Conjunct { guards: [&conjunct.guards[..], &[region]].concat(), ..conjunct.clone() };
            found.extend(bodies.iter().map(|it| part.with_body(it.clone())));
        }
    }
    found
}
