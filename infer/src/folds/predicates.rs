//! What is known of a predicate apart from any member. Each answer is computed when it is first
//! asked for.

use std::cell::RefCell;

use rustc_hash::{FxHashMap, FxHashSet};
use silver::ir::{Access, Expr, Node, PredicateId, Program, Resource};
use symbex::Family;

use crate::xpure::Summaries;

pub struct Predicates<'p> {
    program: &'p Program,
    /// What each one's body holds permission to, at any depth.
    contents: RefCell<FxHashMap<PredicateId, FxHashSet<Family>>>,
    summaries: RefCell<Summaries<'p>>,
}

impl<'p> Predicates<'p> {
    pub fn of(program: &'p Program) -> Self {
        Predicates {
            program,
            contents: RefCell::default(),
            summaries: Summaries::new(program).into(),
        }
    }

    /// Whether unfolding an instance of `outer`, and those inside it, can give permission of
    /// `inner`.
    pub fn may_contain(&self, outer: Family, inner: Family) -> bool {
        let Family::Predicate(id) = outer else { return false };
        let mut all = self.contents.borrow_mut();
        all.entry(id).or_insert_with(|| contents(self.program, id)).contains(&inner)
    }

    /// See [`Summaries::is_well_founded`].
    pub fn is_well_founded(&self, family: Family) -> bool {
        matches!(family, Family::Predicate(id) if self.summaries.borrow_mut().is_well_founded(id))
    }

    /// See [`Summaries::invariant`].
    pub fn invariant(&self, instance: &Access) -> Option<Expr> {
        self.summaries.borrow_mut().invariant(instance)
    }
}

fn contents(program: &Program, outer: PredicateId) -> FxHashSet<Family> {
    let (mut found, mut pending) = (FxHashSet::default(), vec![outer]);
    while let Some(id) = pending.pop() {
        let mut note = |node| match node {
            Node::Resource(Resource::Field(_, field)) => _ = found.insert(Family::Field(*field)),
            Node::Resource(Resource::Predicate(inner, _)) => {
                pending.extend(found.insert(Family::Predicate(*inner)).then_some(*inner));
            }
            _ => {}
        };
        program[id].body.iter().for_each(|body| Node::Assertion(body).walk(&mut note));
    }
    found
}
