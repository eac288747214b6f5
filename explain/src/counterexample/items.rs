//! Which values a counterexample shows: those that the failure has to do with.

use indexmap::IndexSet;
use prelude::snapshots::{leaves, parameters};
use rustc_hash::{FxHashMap, FxHashSet};
use silver::ir::{Function, Reason, StmtKind, VarId, What};
use silver::syntax::tokens;
use smt::{Args, Op, Sort, Symbol, Term, Terms};
use symbex::client::{Meaning, Scene, is_some, reserved};
use symbex::{Failure, Family};

use super::readings::{Reading, readings};
use crate::failure::Shortfall;
use crate::history::{History, IterationStart};
use crate::view::View;
use crate::viper::{Names, Written};

/// The most variables, the most fields and the most applications that are shown.
const MOST: usize = 12;

/// The slots of an array that are shown, as far as they are held, start at 0 and end before this.
const SLOTS: i64 = 5;

/// Where an item is listed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Group {
    Own,
    /// A parameter of the callee or the predicate that the failing clause belongs to.
    Foreign,
    /// What a variable or a field was at the start of the iteration that fails.
    Earlier,
    /// A variable of a quantifier that is not injective, for the first or the second receiver.
    Colliding(usize),
    /// What is fixed and never shown: the parts of a measure's order.
    Hidden,
    /// An operation on collections, shown only if those are not.
    Operation,
}

/// A value with a name.
pub struct Item {
    pub name: String,
    pub term: Term,
    pub is_collection: bool,
    /// Whether it exists: there is permission to it.
    pub exists: Term,
    pub group: Group,
    /// Whether it follows from the others by the definition of a function.
    pub is_derived: bool,
}

/// What to show, and what must be right although it may not be shown.
#[derive(Default)]
pub struct Items {
    pub all: Vec<Item>,
    /// Applications of defined functions, whose value in a model may be made up.
    pub claims: Vec<Term>,
    /// Whether ranges are shown too, which should not be empty.
    pub has_ranges: bool,
    /// The values of the variables that are references.
    pub references: Vec<Term>,
}

struct Picker<'v, 'a, 'p> {
    view: &'v mut View<'a, 'p>,
    names: &'v mut Names,
    failure: &'v Failure,
    items: Items,
    /// The unknowns that the failure depends on.
    unknowns: FxHashSet<Symbol>,
    /// The values that are shown as the failing text reads them.
    read: FxHashSet<Term>,
    /// The group of the names in the failing clause.
    clause: Group,
    /// The scene at the start of the iteration that fails.
    earlier: Option<&'a Scene>,
}

impl Items {
    /// The values to show for a failure to prove `goal`.
    pub fn pick(
        view: &mut View,
        names: &mut Names,
        (failure, goal): (&Failure, Term),
        shortfall: Option<&Shortfall>,
    ) -> Items {
        let &Failure { what, reason, span, reason_span, .. } = failure;
        let is_inside = span.contains(reason_span);
        let is_false = reason == Reason::AssertionFalse;
        let near = if is_inside && (is_false || shortfall.is_some()) { reason_span } else { span };
        let sources = view.text.sources;
        let words = [near, reason_span].into_iter().flat_map(|it| words_read(sources.text(it)));
        let mut words: FxHashSet<&str> = words.collect();

        // The terms whose values decide the failure.
        let branches = view.path.iter().rev().filter(|it| it.1).take(5);
        let branches = Vec::from_iter(branches.map(|it| it.0));
        let mut roots = [&[goal], &branches[..]].concat();
        let has_ranges = shortfall.is_some_and(Shortfall::has_ranges);
        if let Some(it) = shortfall {
            roots = [&it.location.args[..], &it.coordinates(view), &branches].concat();
            let points = it.chunks.iter().filter(|it| !it.quantified).take(MOST);
            roots.extend(points.flat_map(|it| it.location.args.iter().chain([&it.amount])));
            roots.extend(view.free(goal));
            roots.extend(Some(goal).filter(|_| !has_ranges));
            if it.chunks.is_empty() && view.is_closed(goal) {
                // Any location would be missing, so only the way here is of interest.
                (roots, words) = (branches, FxHashSet::default());
            }
        }
        roots.iter_mut().for_each(|root| *root = view.tidy(*root));

        let (clause, earlier) = (group_of_clause(view, what), failing_iteration(view, failure));
        let items = Items { has_ranges, ..Items::default() };
        let (unknowns, read) = Default::default();
        let mut picker = Picker { view, names, failure, items, unknowns, read, clause, earlier };
        let direct: FxHashSet<Symbol> =
            roots.iter().chain([&goal]).flat_map(|&root| picker.unknowns_in(root)).collect();
        picker.unknowns = direct.clone();
        let related = picker.follow_facts();
        picker.pick_bound(&roots);
        picker.pick_variables(&words);
        if shortfall.is_some() {
            picker.unknowns = direct;
        } else if is_inside || is_false {
            picker.pick_readings(goal);
        }
        picker.pick_fields();
        picker.pick_applications(&roots);
        if shortfall.is_none() {
            picker.pick_slots(&roots);
        }
        Items { claims: picker.claims(&related), ..picker.items }
    }
}

impl Picker<'_, '_, '_> {
    /// The symbols in a term that stand for parts of the state.
    fn unknowns_in(&self, term: Term) -> Vec<Symbol> {
        let mut found = Vec::new();
        self.view.walk(term, |part| {
            found.extend(self.view.unknown(part));
            true
        });
        found
    }

    fn concerns(&self, term: Term) -> bool {
        self.unknowns_in(term).iter().any(|it| self.unknowns.contains(it))
    }

    /// The function that a term applies, if that has a body which is not opaque.
    fn defined(&self, term: Term) -> Option<&Function> {
        let &Meaning::Function(id) = self.view.meaning(term)? else { return None };
        Some(&self.view.program[id]).filter(|it| it.body.is_some() && !it.opaque)
    }

    fn is_reference(&self, term: Term) -> bool {
        self.view.sort(term) == self.view.sort(self.view.at.null())
    }

    fn is_collection(&mut self, term: Term) -> bool {
        let (terms, collections, _) = self.view.at.theories();
        collections.kind(terms.sort(term)).is_some()
    }

    /// Whether the failure is that two values of a quantifier's variables give the same location.
    fn is_collision(&self) -> bool {
        matches!(self.failure.reason, Reason::QpNotInjective | Reason::QuasihavocallNotInjective)
    }

    /// Finds the recent facts about the unknowns, and adds the unknowns that those relate them to.
    fn follow_facts(&mut self) -> Vec<Term> {
        let view = &mut *self.view;
        let facts = view.path.iter().rev().take(200).flat_map(|it| view.conjuncts(it.0));
        let facts = Vec::from_iter(facts.filter(|&fact| view.size(fact) < 100));
        let mut related = Vec::from_iter(facts.into_iter().map(|fact| view.tidy(fact)));
        related.retain(|&fact| self.concerns(fact));
        for &fact in related.iter().filter(|&&fact| self.view.is_evaluable(fact)) {
            self.unknowns.extend(self.unknowns_in(fact));
        }
        related
    }

    /// The defined functions that the items apply, and those that `related` facts apply unless they
    /// depend on the heap.
    fn claims(&self, related: &[Term]) -> Vec<Term> {
        let is_pure = |&term: &Term| {
            self.defined(term).is_some_and(|it| it.params.len() == self.view.args(term).len())
        };
        let shown = self.items.all.iter().flat_map(|item| applications(self.view, item.term));
        let stated = related.iter().flat_map(|&fact| applications(self.view, fact)).filter(is_pure);
        let claims: IndexSet<Term> = shown.chain(stated).collect();
        claims.into_iter().filter(|&it| self.defined(it).is_some()).collect()
    }

    fn pick(&mut self, name: &str, (term, exists): (Term, Term), group: Group) {
        let is_derived = applications(self.view, term).iter().any(|&it| self.defined(it).is_some());
        let is_new = !self.items.all.iter().any(|it| it.name == name && it.group == group);
        if is_new && self.view.is_evaluable(term) && self.view.is_evaluable(exists) {
            let (name, is_collection) = (name.to_owned(), self.is_collection(term));
            self.items.all.push(Item { name, term, is_collection, exists, group, is_derived });
        }
    }

    /// The variables of the quantifiers around the failure.
    fn pick_bound(&mut self, roots: &[Term]) {
        let (around, view) = (self.view.scene.bound(), &mut *self.view);
        let (mut vars, _) = parameters(view, &[roots, around].concat(), &[]);
        vars.retain(|var| view.history.bound.contains_key(var));
        let own: Args = vars.iter().copied().filter(|var| !around.contains(var)).collect();
        let twins = view.reserved(reserved::TWINS, &own);
        for var in vars {
            let name = self.names.expr(self.view, var).to_string();
            self.items.references.extend(self.is_reference(var).then_some(var));
            match own.iter().position(|&it| it == var).filter(|_| self.is_collision()) {
                None => self.pick(&name, (var, Term::TRUE), Group::Own),
                Some(place) => {
                    self.pick(&name, (var, Term::TRUE), Group::Colliding(0));
                    self.pick(&name, (twins[place], Term::TRUE), Group::Colliding(1));
                }
            }
        }
    }

    /// The variables among the failing text's `words`, and those made of unknowns that matter.
    fn pick_variables(&mut self, words: &FxHashSet<&str>) {
        let View { program, scene, text, history: History { state, .. }, .. } = *self.view;
        let is_named = |var: VarId| words.contains(&*program[var].name);
        let scope = text.scope_of(self.failure.what, self.failure.span);
        let mut chosen = Vec::new();
        for &var in &scope {
            let value = self.view.at.variable(state, var);
            let unknowns = self.unknowns_in(value);
            let matter =
                !unknowns.is_empty() && unknowns.iter().all(|it| self.unknowns.contains(it));
            chosen.extend((is_named(var) || matter).then_some((var, value, Group::Own)));
        }
        for (var, value) in scene.variables().filter(|it| is_named(it.0)) {
            if !scope.contains(&var) || value_in(state, var) != Some(value) {
                chosen.push((var, value, self.clause));
            }
        }
        chosen.retain(|it| !matches!(self.view.op(it.1), Op::Var(_)));
        chosen.sort_by_key(|it| !is_named(it.0));
        chosen.truncate(MOST);
        chosen.sort_by_key(|it| it.0);
        for (var, value, group) in chosen {
            self.unknowns.extend(self.unknowns_in(value));
            self.pick(&program[var].name, (value, Term::TRUE), group);
            if self.is_reference(value) && value != self.view.at.null() {
                self.items.references.push(value);
            }
            let before = self.earlier.and_then(|scene| value_in(scene, var));
            if let Some(before) = before.filter(|&it| it != value && group == Group::Own) {
                self.pick(&program[var].name, (before, Term::TRUE), Group::Earlier);
            }
        }
    }

    fn pick_readings(&mut self, goal: Term) {
        let applied = applications(self.view, goal);
        let readings = readings(self.view, self.failure.reason_span).into_iter().take(MOST);
        for Reading { name, value, reached, is_field } in readings {
            // A function's value has to be proved, which is not worth trying where the goal lacks it.
            if is_field || self.defined(value).is_none() || applied.contains(&value) {
                self.read.insert(value);
                self.pick(&name, (value, reached), self.clause);
            }
        }
    }

    fn pick_fields(&mut self) {
        let limit = self.items.all.len() + MOST;
        let earlier = self.earlier.map_or(Vec::new(), |it| it.holdings().chunks().collect());
        for chunk in self.view.scene.holdings().chunks().filter(|it| !it.quantified) {
            if let Family::Field(field) = chunk.location.family
                && (self.read.contains(&chunk.value) || self.concerns(chunk.value))
                && self.items.all.len() < limit
                && let Some(receiver) =
                    self.names.in_program_terms(self.view, chunk.location.args[0])
            {
                let name = receiver.field(&self.view.program[field].header.name).to_string();
                let exists = is_some(self.view, chunk.amount);
                self.pick(&name, (chunk.value, exists), Group::Own);
                let permission = (&chunk.location, chunk.amount);
                let before = earlier.iter().find(|it| (&it.location, it.amount) == permission);
                if let Some(before) = before.filter(|it| it.value != chunk.value) {
                    self.pick(&name, (before.value, exists), Group::Earlier);
                }
            }
        }
    }

    /// Whatever else the failing assertion and the branch conditions read or apply.
    fn pick_applications(&mut self, roots: &[Term]) {
        let limit = self.items.all.len() + MOST;
        let shown = Vec::from_iter(self.items.all.iter().map(|item| self.view.tidy(item.term)));
        let all = roots.iter().chain(&shown).flat_map(|&it| applications(self.view, it));
        for term in IndexSet::<Term>::from_iter(all) {
            let Some(symbol) = self.view.symbol(term) else { continue };
            let is_operation = self.view.collection_function(term).is_some();
            let is_whole = is_operation && self.is_collection(term);
            let (signature, program) = (self.view.signature(symbol), self.view.program);
            let is_slot = self.is_reference(term) && !signature.inverses.is_empty();
            let is_constructor = matches!(self.view.meaning(term), Some(&Meaning::DomainFunction(id))
                if program[program[id].domain].constructors.contains(&program[id].header.name));
            if !(is_whole || is_slot || is_constructor || signature.is_equality)
                && term != self.view.at.null()
                && !self.read.contains(&term)
                && (!self.is_collision() || self.view.is_closed(term))
                && self.items.all.len() < limit
                && let Some(name) = self.names.in_program_terms(self.view, term)
            {
                let group = match self.failure.what {
                    _ if is_operation => Group::Operation,
                    What::TerminationFailed => Group::Hidden,
                    _ => Group::Own,
                };
                self.pick(&name.as_operand(), (term, Term::TRUE), group);
            }
        }
    }

    /// The first slots of each array whose values the failure depends on.
    fn pick_slots(&mut self, roots: &[Term]) {
        let read: FxHashSet<Symbol> = roots.iter().flat_map(|&it| self.unknowns_in(it)).collect();
        let scene = self.view.scene;
        for chunk in scene.holdings().chunks().filter(|it| it.quantified) {
            let family @ Family::Field(_) = chunk.location.family else { continue };
            let Written { vars, args, .. } = Written::of(self.view, &chunk);
            let (maps, _) = leaves(self.view, self.view.free(chunk.value), chunk.value);
            let is_read =
                maps.iter().any(|&it| self.view.symbol(it).is_some_and(|it| read.contains(&it)));
            if !is_read || self.view.sorts_of(&vars) != [Sort::INT] {
                continue;
            }
            for index in 0..SLOTS {
                let view = &mut *self.view;
                let index = view.int(index);
                let slot = [view.substitute(args[0], &vars, &[index])];
                let amount = view.at.amount_at(scene, &chunk, &slot);
                let value = view.at.value_at(scene, &chunk, &slot);
                let name = self.names.location(view, family, &slot).to_string();
                let exists = is_some(view, amount);
                self.pick(&name, (value, exists), Group::Own);
            }
        }
    }
}

/// The words of a statement or clause, without the variables that it assigns.
fn words_read(text: &str) -> impl Iterator<Item = &str> {
    let words = || tokens(text, 0).map(|token| token.text);
    let first_mark = words().enumerate().find(|it| matches!(it.1, ":=" | "(" | "." | "::"));
    words().skip(first_mark.filter(|it| it.1 == ":=").map_or(0, |it| it.0))
}

/// The applications in a term, outside its quantifiers, inner ones first.
fn applications(terms: &Terms, term: Term) -> Vec<Term> {
    let mut found = Vec::new();
    terms.walk(term, |part| {
        found.extend(terms.symbol(part).and(Some(part)));
        terms.as_forall(part).is_none()
    });
    found.sort_unstable();
    found
}

fn value_in(scene: &Scene, var: VarId) -> Option<Term> {
    scene.variables().find(|it| it.0 == var).map(|it| it.1)
}

/// Whether the failing clause speaks of the member's own variables, or of a callee's.
fn group_of_clause(view: &View, what: What) -> Group {
    let store: FxHashMap<VarId, Term> = view.history.state.variables().collect();
    let is_own = |(var, value): (VarId, Term)| match store.get(&var) {
        Some(&own) => own == value,
        None => view.text.span().contains(view.program[var].span),
    };
    let is_call = matches!(what, What::CallPrecondition | What::ApplicationPrecondition);
    if !is_call && view.scene.variables().all(is_own) { Group::Own } else { Group::Foreign }
}

/// The scene at the start of the iteration after which an invariant or a measure fails.
fn failing_iteration<'a>(view: &View<'a, '_>, failure: &Failure) -> Option<&'a Scene> {
    let is_failing = |it: &&IterationStart| match failure.what {
        What::InvariantNotPreserved => it.invariants.iter().any(|it| it.span == failure.span),
        What::TerminationFailed if view.text.is_measure(failure.span) => {
            matches!(it.head.kind, StmtKind::While(..)) && it.head.span.contains(failure.span)
        }
        _ => false,
    };
    view.history.iterations.iter().rev().find(is_failing).map(|it| &it.scene)
}
