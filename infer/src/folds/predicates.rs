//! What is known of a program's predicates before any member is looked at.

use rustc_hash::FxHashSet;
use silver::ir::{Node, PredicateId, Program, Resource};
use symbex::Family;

/// The results for all predicates.
pub struct Predicates {
    /// What each one's body holds permission to, at any depth.
    contents: Vec<FxHashSet<Family>>,
}

impl Predicates {
    pub fn of(program: &Program) -> Predicates {
        let ids = (0..program.predicates.len() as u32).map(PredicateId);
        Predicates { contents: ids.map(|id| contents(program, id)).collect() }
    }

    /// Whether unfolding this predicate, and those inside it, can give permission of this family.
    pub fn may_contain(&self, outer: PredicateId, family: Family) -> bool {
        self.contents[outer.0 as usize].contains(&family)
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
