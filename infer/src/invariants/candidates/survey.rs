//! What a loop changes, tests and is meant to achieve.

use indexmap::IndexSet;
use silver::ir::{Op, StmtKind, Type, VarId, When};

use crate::invariants::convert::names_resources;
use crate::invariants::effect::{Effect, Exchange};
use crate::invariants::formula::{Formula, Head, Law};
use crate::invariants::linear::Linear;
use crate::invariants::outline::{Outline, Site};

/// The most changing terms that are considered.
const MOST_CHANGES: usize = 10;

/// Something whose value the loop changes: a variable, a location, or a measure of one.
#[derive(Clone)]
pub struct Change {
    pub term: Formula,
    /// Ways to say its value on entry.
    pub starts: Vec<Formula>,
    /// For a number, what a path through the body may add to it, other than zero.
    pub steps: Vec<Formula>,
}

impl Change {
    /// Whether all its steps go up, or all go down.
    pub fn rises(&self) -> Option<bool> {
        let mut signs = self.steps.iter().map(|it| Linear::of(it).as_constant().map(|it| it > 0));
        let first = signs.next()??;
        signs.all(|sign| sign == Some(first)).then_some(first)
    }
}

pub struct Survey<'p> {
    pub outline: &'p Outline<'p>,
    pub index: usize,
    pub site: &'p Site<'p>,
    /// What the paths inside the loop do.
    pub body: Vec<&'p Effect>,
    pub changes: Vec<Change>,
    /// Every conjunct that the method assumes or must show and that the loop can name; first those
    /// that it assumes.
    pub claims: Vec<Formula>,
    /// The atoms of the conditions in the loop.
    pub tests: Vec<Formula>,
}

impl<'p> Survey<'p> {
    pub fn of(outline: &'p Outline<'p>, index: usize) -> Survey<'p> {
        let is_inside = |place| outline.is_within(place, index);
        let body = outline.segments.iter().filter(|it| is_inside(it.from) && is_inside(it.to));
        let mut survey = Survey {
            outline,
            index,
            site: &outline.sites[index],
            body: body.map(|segment| &segment.effect).collect(),
            changes: Vec::new(),
            claims: Vec::new(),
            tests: Vec::new(),
        };
        let tests = survey.body.iter().flat_map(|it| &it.tests).flat_map(Formula::atoms);
        survey.tests = survey.nameable(tests);
        survey.claims = survey.nameable(survey.all_claims().iter().map(|it| outline.canonical(it)));
        survey.changes = survey.all_changes();
        survey
    }

    /// Whether the formula makes sense at the loop's head.
    pub fn can_name(&self, formula: &Formula) -> bool {
        self.can_name_with(formula, &[])
    }

    pub fn can_name_with(&self, formula: &Formula, bound: &[VarId]) -> bool {
        let is_in_scope = |var| self.site.scope.contains(&var) || bound.contains(&var);
        let is_stray = |it: &Formula| *it.head() == Head::Old(When::Lhs);
        let has_wand = formula.any(&mut |it| *it.head() == Head::Wand);
        formula.is_over(&is_in_scope)
            && names_resources(formula)
            && (has_wand || !formula.any(&mut |it| is_stray(it)))
    }

    pub fn nameable(&self, formulas: impl IntoIterator<Item = Formula>) -> Vec<Formula> {
        let kept: IndexSet<_> = formulas.into_iter().filter(|it| self.can_name(it)).collect();
        kept.into_iter().collect()
    }

    /// Whether the loop leaves the value of a term alone.
    pub fn is_fixed(&self, term: &Formula) -> bool {
        let mut written = self.body.iter().flat_map(|it| &it.writes);
        self.can_name(term)
            && !term.mentions(&self.site.changed)
            && !written.any(|(location, _)| term.any_now(&mut |it| it.head() == location.head()))
    }

    fn all_claims(&self) -> Vec<Formula> {
        let (outline, reader) = (self.outline, self.outline.reader);
        let conjuncts = |clauses| reader.clauses(clauses).into_iter().map(|it| it.0);
        let (mut gives, mut needs): (Vec<_>, Vec<_>) = (
            conjuncts(&outline.method.requires).collect(),
            conjuncts(&outline.method.ensures).collect(),
        );
        for stmt in outline.statements(None) {
            let exchange = Exchange::of(reader, stmt);
            // In a callee's postcondition, `old` means the heap at the call.
            let is_call = matches!(stmt.kind, StmtKind::Call(..));
            let is_relative =
                |it: &Formula| it.any(&mut |part| matches!(part.head(), Head::Old(_)));
            gives.extend(exchange.gives.into_iter().filter(|it| !is_call || !is_relative(it)));
            needs.extend(exchange.needs);
        }
        needs
            .extend((0..outline.sites.len()).flat_map(|site| conjuncts(outline.own_clauses(site))));
        let onward = outline.segments.iter().filter(|it| it.from.is_some());
        needs.extend(onward.flat_map(|it| &it.effect.goals).map(|it| it.0.clone()));
        [gives, needs].concat()
    }

    fn all_changes(&self) -> Vec<Change> {
        let vars = self.site.changed.iter().map(|&var| self.outline.reader.var(var));
        let mut terms: IndexSet<Formula> = vars.collect();
        let written = self.body.iter().flat_map(|it| &it.writes).map(|it| it.0.clone());
        terms.extend(written.filter(|location| self.is_fixed(&location.args()[0])));
        // What a callee or an `inhale` changes is not among the writes.
        let exchanges =
            |stmt: &silver::ir::Stmt| matches!(stmt.kind, StmtKind::Call(..) | StmtKind::Inhale(_));
        for stmt in self.outline.statements(Some(self.index)).filter(|stmt| exchanges(stmt)) {
            let is_state = |it: &Formula| {
                matches!(it.head(), Head::Field(_) | Head::Apply { reads_heap: true, .. })
                    && it.args().iter().all(|arg| self.is_fixed(arg))
            };
            let gives = Exchange::of(self.outline.reader, stmt).gives;
            terms.extend(
                gives.iter().filter(|it| !it.is_spatial()).flat_map(|it| it.parts(is_state)),
            );
        }
        let mut changes: Vec<Change> = terms.iter().map(|term| self.change(term)).collect();
        for Change { term, starts, .. } in changes.clone() {
            if let Type::Seq(_) | Type::Set(_) | Type::Multiset(_) | Type::Map(..) = term.ty() {
                changes.push(self.change(&Formula::new(
                    Head::Op(Op::Size),
                    vec![term.clone()],
                    Type::Int,
                )));
            }
            // A function of where a cursor starts, such as a length, also measures the cursor.
            for start in starts.iter().filter(|it| !it.is_int() && !it.is_literal()) {
                let measures = |it: &Formula| {
                    let is_call = matches!(it.head(), Head::Apply { .. } | Head::Domain(_));
                    is_call && it.is_int() && it.args() == std::slice::from_ref(start)
                };
                let measures = self.nameable(self.claims.iter().flat_map(|it| it.parts(measures)));
                changes.extend(measures.iter().map(|it| self.change(&it.replace(start, &term))));
            }
        }
        changes.truncate(MOST_CHANGES);
        changes
    }

    fn change(&self, term: &Formula) -> Change {
        let (outline, mut starts) = (self.outline, Vec::new());
        let arrives = outline.segments.iter().filter(|it| it.to == Some(self.index));
        for segment in arrives.filter(|it| !outline.is_within(it.from, self.index)) {
            let value = segment.effect.before(term);
            starts.extend([value.clone(), value.old(When::Entry), value.old(self.site.entry)]);
        }
        starts.retain(|start| start != term && !start.mentions(&self.site.changed));
        let step = |effect: &&Effect| effect.before(term).minus(term);
        let mut steps: IndexSet<_> = self.body.iter().filter(|_| term.is_int()).map(step).collect();
        // An inner loop may take its step as often as the limit of its guard says.
        let inner =
            outline.segments.iter().filter(|it| it.from == it.to && it.from != Some(self.index));
        for effect in inner
            .filter(|it| term.is_int() && outline.is_within(it.from, self.index))
            .map(|it| &it.effect)
        {
            let guard = effect.tests.iter().take(1).filter(|it| it.as_bound().is_some());
            let limits = guard.flat_map(Formula::args).filter(|it| self.is_fixed(it));
            steps.extend(limits.map(|limit| step(&effect).times(limit)));
        }
        let steps = steps.into_iter().filter(|step| *step != Formula::int(0)).collect();
        Change { term: term.clone(), starts: self.nameable(starts), steps }
    }

    /// The changing variables of a type, without the numbers that are computed from elements.
    pub fn cursors(&self, ty: &Type) -> impl Iterator<Item = &Change> {
        let is_element = |it: &Formula| matches!(it.head(), Head::Field(_) | Head::Op(Op::Index));
        let is_data =
            move |it: &Change| it.steps.iter().any(|step| step.any(&mut |part| is_element(part)));
        self.changes
            .iter()
            .filter(move |it| it.term.ty() == ty && it.term.as_var().is_some() && !is_data(it))
    }

    /// The formula, with variables in place of the values that they start from.
    pub fn generalised(&self, formula: &Formula) -> Vec<Formula> {
        let moving =
            self.changes.iter().filter(|it| it.term.as_var().is_some() && !it.term.is_int());
        let pairs = moving.flat_map(|it| it.starts.iter().map(move |start| (start, &it.term)));
        let pairs: Vec<_> = pairs.filter(|(start, _)| !start.is_literal()).collect();
        let all_at_once = formula.rewrite(&mut |part| match part.head() {
            Head::Old(_) => Some(part.clone()),
            _ => pairs.iter().find(|it| it.0 == part).map(|it| it.1.clone()),
        });
        // An access keeps its field, also where a variable starts from that field's value.
        let receivers = pairs.iter().map(|(start, var)| replace_now(formula, start, var));
        let mut found = self.nameable([all_at_once].into_iter().chain(receivers));
        found.retain(|it| it != formula);
        found
    }

    /// The whole numbers that quantifiers and comparisons of the method use as limits.
    pub fn limits(&self) -> Vec<Formula> {
        let sides = self.tests.iter().chain(&self.claims).flat_map(|claim| {
            let law = Law::of(claim);
            let compared = if law.vars.is_empty() { claim.atoms() } else { law.guards };
            let is_order =
                |it: &Formula| it.args().len() == 2 && it.op().is_some() && it.args()[0].is_int();
            compared.into_iter().filter(is_order).flat_map(|it| it.args().to_vec())
        });
        let mut limits = self.nameable(sides.filter(|side| side.is_int() && self.is_fixed(side)));
        limits.retain(|limit| limit.size() <= 6);
        limits
    }
}

/// Replaces a term, except inside `old`.
pub fn replace_now(formula: &Formula, from: &Formula, to: &Formula) -> Formula {
    formula.rewrite(&mut |part| match part.head() {
        Head::Old(_) => Some(part.clone()),
        _ => (part == from).then(|| to.clone()),
    })
}
