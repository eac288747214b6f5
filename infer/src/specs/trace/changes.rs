//! Decides which changes to the heap a read can see.
//!
//! The verifier decides that by permissions, and those are what is being inferred. Being wrong here
//! costs only a contract that does not verify, so arrays with different names are taken to be apart
//! unless a call says otherwise.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use silver::ir::FieldId;
use smt::Term;

use super::Recorder;
use crate::specs::logic::{Logic, Word};

/// A value with more nodes than this counts as unknown.
const MAX_SIZE: u32 = 40;

/// A heap: the indices of the changes that may have been made to it since entry.
pub type Version = im::OrdSet<usize>;

struct Change {
    /// The condition under which it is made.
    guard: Term,
    field: FieldId,
    /// The place of the locations that may change, if not all of the field's may.
    place: Option<Term>,
    /// The one location and its new value, for an assignment.
    written: Option<(Term, Term)>,
    /// The function that gives the new values otherwise.
    values: Word,
}

/// The changes on all paths, oldest first.
pub struct Changes {
    all: Vec<Change>,
    /// The objects that `new` made.
    pub allocated: Vec<Term>,
    arrays_alias: bool,
}

impl Recorder<'_, '_> {
    fn change(&mut self, guard: Term, field: FieldId, place: Option<Term>) -> &mut Change {
        let (index, values) = (self.changes.all.len(), self.logic.fresh_word());
        self.path.heap.insert(index);
        self.changes.all.push(Change { guard, field, place, written: None, values });
        &mut self.changes.all[index]
    }

    pub(super) fn write(&mut self, guard: Term, location: Term, value: Term) {
        if let Some(field) = self.logic.field(location) {
            let place = self.logic.place(location, &[]);
            self.change(guard, field, Some(place)).written = Some((location, value));
        }
    }

    /// Gives unknown values to all locations of a place.
    pub(super) fn forget(&mut self, guard: Term, place: Term) {
        if let Some(field) = self.logic.field(place) {
            self.change(guard, field, Some(place));
        }
    }

    pub(super) fn forget_fields(&mut self, guard: Term, fields: &BTreeSet<FieldId>) {
        for &field in fields {
            self.change(guard, field, None);
        }
    }
}

impl Changes {
    pub fn new(arrays_alias: bool) -> Changes {
        Changes { all: Vec::new(), allocated: Vec::new(), arrays_alias }
    }

    /// The fields of objects that have been assigned, each with its value.
    pub fn assigned(&self, logic: &mut Logic, heap: &Version) -> Vec<(Term, Term)> {
        let locations = heap.iter().flat_map(|&it| self.all[it].written).map(|it| it.0);
        let locations: IndexSet<Term> =
            locations.filter(|&it| !logic.is_slot(logic.args(it)[0])).collect();
        locations.into_iter().map(|it| (it, self.read(logic, heap, Term::TRUE, it))).collect()
    }

    /// The value of a location, where `guard` holds.
    pub fn read(&self, logic: &mut Logic, heap: &Version, guard: Term, location: Term) -> Term {
        let (field, given) = (logic.field(location), logic.literals(guard));
        let (receiver, sort) = (logic.args(location)[0], logic.sort(location));
        let mut value = location;
        for change in heap.iter().map(|&it| &self.all[it]).filter(|it| Some(it.field) == field) {
            let mut conditions = logic.literals(change.guard);
            conditions.retain(|it| !given.contains(it));
            if conditions.iter().any(|&it| given.contains(&logic.not(it))) {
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
                conditions.push(logic.same_bases(&fit));
            }
            let unknown = logic.apply(change.values, &[receiver], sort);
            let new =
                change.written.filter(|it| !is_slot || it.0 == location).map_or(unknown, |it| it.1);
            let condition = logic.and(&conditions);
            value = logic.ite(condition, new, value);
            if logic.size(value) > MAX_SIZE || logic.is_slot(receiver) && value != new {
                value = unknown;
            }
        }
        value
    }
}
