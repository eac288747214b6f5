//! Which values a counterexample shows: those that the failure has to do with.

use indexmap::IndexSet;
use prelude::snapshots::variables;
use rustc_hash::FxHashSet;
use silver::ir::{Reason, VarId, What};
use silver::source::Span;
use silver::syntax::tokens;
use smt::{Args, Op, Sort, Symbol, Term};

use super::Key;
use super::names::{Meaning, Names, is_collection};
use super::readings::Reading;
use super::shortfall::Wish;
use crate::heap::{Family, is_some};
use crate::path::Tip;
use crate::state::{Env, State};
use crate::verifier::Executor;
use crate::vocabulary::reserved;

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

struct Picker<'a> {
    names: &'a mut Names,
    items: Items,
    /// The unknowns that the failure depends on.
    unknowns: FxHashSet<Symbol>,
    words: FxHashSet<&'a str>,
    /// The values that are shown as the failing text reads them.
    read: FxHashSet<Term>,
    /// The group of the names in the failing clause.
    clause: Group,
    /// The state at the start of the iteration that fails.
    earlier: Option<State>,
}

/// The words of a statement or clause, without the variables that it assigns.
fn words_read(text: &str) -> impl Iterator<Item = &str> {
    let words = || tokens(text, 0).map(|token| token.text);
    let first_mark = words().enumerate().find(|it| matches!(it.1, ":=" | "(" | "." | "::"));
    words().skip(first_mark.filter(|it| it.1 == ":=").map_or(0, |it| it.0))
}

impl<'p> Executor<'_, 'p> {
    /// The symbols in a term that stand for parts of the state.
    fn unknowns(&self, term: Term, names: &Names) -> Vec<Symbol> {
        let mut found = Vec::new();
        self.terms.walk(term, |part| {
            if let Op::App(symbol) = self.terms.op(part)
                && part != self.vocabulary.null
                && !is_collection(&self.terms, symbol)
                && !matches!(
                    names.symbols.get(&symbol),
                    Some(Meaning::Function { .. } | Meaning::Selector(_))
                )
            {
                found.push(symbol);
            }
            true
        });
        found
    }

    /// The applications in a term, outside its quantifiers, inner ones first.
    fn applications(&self, term: Term) -> Vec<Term> {
        let mut found = Vec::new();
        self.terms.walk(term, |part| {
            found.extend(matches!(self.terms.op(part), Op::App(_)).then_some(part));
            self.terms.as_forall(part).is_none()
        });
        found.sort_unstable();
        found
    }

    fn is_defined(&self, term: Term, names: &Names) -> bool {
        matches!(self.terms.op(term), Op::App(symbol)
            if matches!(names.symbols.get(&symbol), Some(Meaning::Function { is_defined: true, .. })))
    }

    pub(super) fn items(
        &mut self,
        env: Env,
        goal: Term,
        ((what, reason, site, culprit), wish): (Key, Option<&Wish>),
        names: &mut Names,
    ) -> Items {
        let sources = self.observed().sources;
        let near = if site.contains(culprit) && (reason == Reason::AssertionFalse || wish.is_some())
        {
            culprit
        } else {
            site
        };
        let words = [near, culprit].into_iter().flat_map(|span| words_read(sources.text(span)));
        let mut words: FxHashSet<&str> = words.collect();
        let steps = self.attempt.trail.between(Tip::default(), self.path.tip);
        let branches = steps.iter().rev().filter(|step| step.opens_scope).take(5);
        let branches = Vec::from_iter(branches.map(|step| step.fact));
        let mut roots = [&[goal], &branches[..]].concat();
        let has_ranges = wish.is_some_and(|wish| wish.extents().iter().any(|it| it.quantified));
        if let Some(wish) = wish {
            roots = [&wish.args[..], &self.coordinates(wish), &branches].concat();
            let points = wish.extents().into_iter().filter(|it| !it.quantified);
            roots.extend(points.take(MOST).flat_map(|it| it.args.iter().chain([&it.amount])));
            roots.extend(self.terms.free(goal));
            roots.extend(Some(goal).filter(|_| !has_ranges));
            if wish.extents().is_empty() && self.terms.is_closed(goal) {
                // Any location would be missing, so only the way here is of interest.
                (roots, words) = (branches, FxHashSet::default());
            }
        }
        roots.iter_mut().for_each(|root| *root = self.unveil(*root));
        let unknowns =
            roots.iter().chain([&goal]).flat_map(|&root| self.unknowns(root, names)).collect();
        let items = Items { has_ranges, ..Items::default() };
        let (clause, earlier) = (self.group_of_clause(env), self.iteration_before(what, site));
        let read = FxHashSet::default();
        let mut picker = Picker { names, items, unknowns, words, read, clause, earlier };
        // What a fact relates to those unknowns matters too, and so do the functions that it applies.
        let facts = steps.iter().rev().take(200).flat_map(|step| self.terms.conjuncts(step.fact));
        let facts: Vec<Term> = facts.filter(|&fact| self.terms.size(fact) < 100).collect();
        let mut related: Vec<Term> = facts.into_iter().map(|fact| self.unveil(fact)).collect();
        related.retain(|&fact| self.concerns(fact, &picker));
        let more = related.iter().filter(|&&fact| self.is_evaluable(fact));
        let more: Vec<_> = more.flat_map(|&fact| self.unknowns(fact, picker.names)).collect();
        let direct = picker.unknowns.clone();
        picker.unknowns.extend(more);

        let injective =
            matches!(reason, Reason::QpNotInjective | Reason::QuasihavocallNotInjective);
        self.pick_bound(&roots, injective, &mut picker);
        self.pick_variables(env, &mut picker);
        if wish.is_some() {
            picker.unknowns = direct;
        } else if site.contains(culprit) || reason == Reason::AssertionFalse {
            self.pick_readings(culprit, goal, &mut picker);
        }
        self.pick_fields(env, &mut picker);
        let before = picker.items.all.len();
        self.pick_applications(&roots, injective, &mut picker);
        for item in picker.items.all[before..].iter_mut() {
            if what == What::TerminationFailed && item.group == Group::Own {
                item.group = Group::Hidden;
            }
        }
        if wish.is_none() {
            self.pick_slots(env, &roots, &mut picker);
        }
        let Picker { mut items, names, .. } = picker;
        let shown = items.all.iter().map(|item| item.term);
        let is_pure = |&it: &Term| {
            matches!((self.terms.op(it), self.terms.args(it).len()), (Op::App(symbol), count)
            if matches!(names.symbols.get(&symbol), Some(Meaning::Function { arity, .. }) if *arity == count))
        };
        let mut claims: IndexSet<Term> = shown.flat_map(|it| self.applications(it)).collect();
        claims.extend(related.iter().flat_map(|&it| self.applications(it)).filter(is_pure));
        items.claims = claims.into_iter().filter(|&it| self.is_defined(it, names)).collect();
        items
    }

    /// Whether the failing clause speaks of the member's own variables, or of a callee's.
    fn group_of_clause(&self, env: Env) -> Group {
        let (store, program) = (self.own_store(env), self.program);
        let home = program.header(self.observed().member).span;
        let is_own = |(var, value): (&VarId, &Term)| match store.get(var) {
            Some(own) => own == value,
            None => home.contains(program[*var].span),
        };
        let is_call =
            matches!(env.site.what, What::CallPrecondition | What::ApplicationPrecondition);
        if !is_call && env.store.iter().all(is_own) { Group::Own } else { Group::Foreign }
    }

    fn concerns(&self, term: Term, picker: &Picker) -> bool {
        self.unknowns(term, picker.names).iter().any(|it| picker.unknowns.contains(it))
    }

    fn pick(
        &mut self,
        name: String,
        (term, exists): (Term, Term),
        group: Group,
        picker: &mut Picker,
    ) {
        let is_derived =
            self.applications(term).iter().any(|&it| self.is_defined(it, picker.names));
        let is_new = !picker.items.all.iter().any(|it| it.name == name && it.group == group);
        if is_new && self.is_evaluable(term) && self.is_evaluable(exists) {
            let is_collection = self.collections.kind(self.terms.sort(term)).is_some();
            picker.items.all.push(Item { name, term, is_collection, exists, group, is_derived });
        }
    }

    fn pick_readings(&mut self, place: Span, goal: Term, picker: &mut Picker) {
        let applied = self.applications(goal);
        for Reading { name, value, reached, is_field } in
            self.readings(place).into_iter().take(MOST)
        {
            // A function's value has to be proved, which is not worth trying where the goal lacks it.
            if is_field || !self.is_defined(value, picker.names) || applied.contains(&value) {
                picker.read.insert(value);
                self.pick(name, (value, reached), picker.clause, picker);
            }
        }
    }

    /// The variables of the quantifiers around the failure.
    fn pick_bound(&mut self, roots: &[Term], injective: bool, picker: &mut Picker) {
        let mut vars: Args = roots.iter().flat_map(|&it| self.terms.free(it)).copied().collect();
        vars.extend(self.around.bound.iter().copied());
        vars.sort_by_key(|&var| if let Op::Var(number) = self.terms.op(var) { number } else { 0 });
        vars.dedup();
        vars.retain(|var| self.observed().log.bound.contains_key(var));
        let own: Args =
            vars.iter().copied().filter(|var| !self.around.bound.contains(var)).collect();
        let sorts = self.terms.sorts_of(&own);
        let twins = variables(self.terms, reserved::TWINS, &sorts);
        for var in vars {
            let name = picker.names.say(&self.terms, var);
            if self.terms.sort(var) == self.vocabulary.reference {
                picker.items.references.push(var);
            }
            match own.iter().position(|&it| it == var).filter(|_| injective) {
                None => self.pick(name, (var, Term::TRUE), Group::Own, picker),
                Some(place) => {
                    self.pick(name.clone(), (var, Term::TRUE), Group::Colliding(0), picker);
                    self.pick(name, (twins[place], Term::TRUE), Group::Colliding(1), picker);
                }
            }
        }
    }

    fn pick_variables(&mut self, env: Env, picker: &mut Picker) {
        let (store, program) = (self.own_store(env), self.program);
        let scope = self.scope_of(env.site);
        let others = env.store.keys().filter(|&var| {
            picker.words.contains(&*program[*var].name)
                && (!scope.contains(var) || store.get(var) != env.store.get(var))
        });
        let others: Vec<VarId> = others.copied().collect();
        let mut chosen = Vec::new();
        for var in scope {
            let value = self.variable(&store, var);
            let is_named = picker.words.contains(&*program[var].name);
            let unknowns = self.unknowns(value, picker.names);
            if is_named
                || !unknowns.is_empty() && unknowns.iter().all(|it| picker.unknowns.contains(it))
            {
                chosen.push((!is_named, var, value, Group::Own));
            }
        }
        let group = picker.clause;
        chosen.extend(others.into_iter().map(|var| (false, var, env.store[&var], group)));
        chosen
            .retain(|it| self.terms.is_closed(it.2) || !matches!(self.terms.op(it.2), Op::Var(_)));
        chosen.sort_by_key(|it| it.0);
        chosen.truncate(MOST);
        chosen.sort_by_key(|it| it.1);
        for (_, var, value, group) in chosen {
            picker.unknowns.extend(self.unknowns(value, picker.names));
            let name = &program[var].name;
            self.pick(name.clone(), (value, Term::TRUE), group, picker);
            if self.terms.sort(value) == self.vocabulary.reference && value != self.vocabulary.null
            {
                picker.items.references.push(value);
            }
            let before = picker.earlier.as_ref().and_then(|state| state.store.get(&var).copied());
            if let Some(before) = before.filter(|&it| it != value && group == Group::Own) {
                self.pick(name.clone(), (before, Term::TRUE), Group::Earlier, picker);
            }
        }
    }

    fn pick_fields(&mut self, env: Env, picker: &mut Picker) {
        let limit = picker.items.all.len() + MOST;
        for (&family, chunks) in env.heap.families.iter() {
            let Family::Field(field) = family else { continue };
            let field = &self.program[field].header.name;
            for chunk in chunks.iter().filter(|chunk| !chunk.extent.quantified) {
                let receiver = chunk.extent.args[0];
                let before = picker.earlier.as_ref().and_then(|state| {
                    let mut chunks = state.heap.chunks(family).iter();
                    chunks.find(|it| it.extent == chunk.extent).map(|it| it.value)
                });
                let is_read = picker.read.contains(&chunk.value);
                if (is_read || self.concerns(chunk.value, picker))
                    && picker.items.all.len() < limit
                    && let Some(receiver) = picker.names.plainly(&self.terms, receiver)
                {
                    let name = receiver.field(field).to_string();
                    let exists = is_some(self.terms, chunk.extent.amount);
                    self.pick(name.clone(), (chunk.value, exists), Group::Own, picker);
                    if let Some(before) = before.filter(|&it| it != chunk.value) {
                        self.pick(name, (before, exists), Group::Earlier, picker);
                    }
                }
            }
        }
    }

    /// Whatever else the failing assertion and the branch conditions read or apply.
    fn pick_applications(&mut self, roots: &[Term], injective: bool, picker: &mut Picker) {
        let limit = picker.items.all.len() + MOST;
        let shown = picker.items.all.iter().map(|item| item.term);
        let shown: Vec<Term> = shown.collect();
        let shown = shown.into_iter().map(|it| self.unveil(it)).collect::<Vec<_>>();
        let all: IndexSet<Term> =
            roots.iter().chain(&shown).flat_map(|&it| self.applications(it)).collect();
        for term in all {
            let Op::App(symbol) = self.terms.op(term) else { continue };
            let signature = self.terms.signature(symbol);
            let is_operation = is_collection(&self.terms, symbol);
            let is_slot =
                signature.result == self.vocabulary.reference && !signature.inverses.is_empty();
            let is_whole = self.collections.kind(signature.result).is_some() && is_operation;
            let is_dull =
                is_slot || is_whole || signature.is_equality || term == self.vocabulary.null;
            if !is_dull
                && !picker.read.contains(&term)
                && !self.is_constructed(term)
                && (!injective || self.terms.is_closed(term))
                && picker.items.all.len() < limit
                && let Some(name) = picker.names.plainly(&self.terms, term)
            {
                let group = if is_operation { Group::Operation } else { Group::Own };
                self.pick(name.as_operand(), (term, Term::TRUE), group, picker);
            }
        }
    }

    /// The first slots of each array whose values the failure depends on.
    fn pick_slots(&mut self, env: Env, roots: &[Term], picker: &mut Picker) {
        let read: FxHashSet<Symbol> =
            roots.iter().flat_map(|&it| self.unknowns(it, picker.names)).collect();
        for (&family, chunks) in &env.heap.families {
            for chunk in chunks
                .iter()
                .filter(|it| it.extent.quantified && matches!(family, Family::Field(_)))
            {
                let (vars, args, _) = self.as_written(&chunk.extent);
                let maps = self.leaves(self.terms.free(chunk.value), chunk.value).0;
                let is_read = maps
                    .iter()
                    .any(|&map| matches!(self.terms.op(map), Op::App(it) if read.contains(&it)));
                if !is_read || self.terms.sorts_of(&vars) != [Sort::INT] {
                    continue;
                }
                for index in 0..SLOTS {
                    let index = self.terms.int(index);
                    let slot = [self.terms.substitute(args[0], &vars, &[index])];
                    let (amount, value) =
                        (self.amount_at(&chunk.extent, &slot), self.value_at(chunk, &slot));
                    let name = self.say_location(family, &slot, picker.names).to_string();
                    let exists = is_some(self.terms, amount);
                    self.pick(name, (value, exists), Group::Own, picker);
                }
            }
        }
    }
}
