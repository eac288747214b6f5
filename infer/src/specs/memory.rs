//! The values in the heap, as far as bounds and receivers depend on them.
//!
//! The heap is the list of changes since entry. Being wrong here costs only a contract that does
//! not verify, so arrays with different names are taken to be apart unless a call says otherwise.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use silver::ir::FieldId;
use smt::Term;

use super::logic::{Logic, Word};

struct Change {
    guard: Term,
    field: FieldId,
    /// The place of the locations that may change, if not all of the field's may.
    place: Option<Term>,
    /// The one location and its new value, for an assignment.
    written: Option<(Term, Term)>,
    /// The function that gives the new values.
    values: Word,
}

pub struct Memory {
    changes: Vec<Change>,
    /// How many of the changes `old` sees.
    pub old: usize,
    /// How many of them a read sees, inside `old`.
    pub view: Option<usize>,
    /// The objects that `new` made.
    pub allocated: Vec<Term>,
    arrays_alias: bool,
}

impl Memory {
    pub fn new(arrays_alias: bool) -> Memory {
        Memory { changes: Vec::new(), old: 0, view: None, allocated: Vec::new(), arrays_alias }
    }

    pub fn len(&self) -> usize {
        self.changes.len()
    }

    pub fn truncate(&mut self, len: usize) {
        self.changes.truncate(len);
    }

    pub fn write(&mut self, logic: &mut Logic, guard: Term, location: Term, value: Term) {
        let place = logic.locate(location, Term::TRUE, &[]).0;
        self.forget(logic, guard, place);
        if let Some(change) = self.changes.last_mut() {
            change.written = Some((location, value));
        }
    }

    pub fn forget(&mut self, logic: &mut Logic, guard: Term, place: Term) {
        if let Some(field) = logic.field(place) {
            let (place, values) = (Some(place), logic.fresh_word());
            self.changes.push(Change { guard, field, place, written: None, values });
        }
    }

    pub fn forget_fields(&mut self, logic: &mut Logic, guard: Term, fields: &BTreeSet<FieldId>) {
        for &field in fields {
            let values = logic.fresh_word();
            self.changes.push(Change { guard, field, place: None, written: None, values });
        }
    }

    /// The fields of objects that have been assigned, each with its present value.
    pub fn assigned(&self, logic: &mut Logic) -> Vec<(Term, Term)> {
        let locations = self.changes.iter().flat_map(|it| it.written).map(|it| it.0);
        let locations: IndexSet<Term> =
            locations.filter(|&it| !logic.is_slot(logic.args(it)[0])).collect();
        locations.into_iter().map(|it| (it, self.read(logic, Term::TRUE, it))).collect()
    }

    /// The value of a location, on a path with these conditions.
    pub fn read(&self, logic: &mut Logic, guard: Term, location: Term) -> Term {
        let (field, taken) = (logic.field(location), logic.conjuncts(guard));
        let (receiver, sort) = (logic.args(location)[0], logic.sort(location));
        let seen = self.changes.iter().take(self.view.unwrap_or(usize::MAX));
        let mut value = location;
        for change in seen.filter(|it| Some(it.field) == field) {
            let mut conditions = logic.conjuncts(change.guard);
            conditions.retain(|it| !taken.contains(it));
            if conditions.iter().any(|&it| taken.contains(&logic.not(it))) {
                continue;
            }
            let is_slot = change.place.is_none_or(|place| logic.has_coordinate(place));
            if let Some(place) = change.place {
                let Some(fit) = logic.fit(place, location) else { continue };
                let is_new =
                    |&(a, b): &(Term, Term)| [a, b].iter().any(|it| self.allocated.contains(it));
                let is_apart = is_slot && !self.arrays_alias || logic.is_slot(receiver) != is_slot;
                if fit.bases.iter().any(|pair| is_apart || is_new(pair)) {
                    continue;
                }
                conditions.extend(fit.bases.iter().map(|&(a, b)| logic.eq(a, b)));
            }
            let unknown = logic.apply(change.values.clone(), &[receiver], sort);
            let new =
                change.written.filter(|it| !is_slot || it.0 == location).map_or(unknown, |it| it.1);
            let condition = logic.and(&conditions);
            value = logic.ite(condition, new, value);
            if logic.size(value) > 40 || logic.is_slot(receiver) && value != new {
                value = unknown;
            }
        }
        value
    }
}
