//! The paper's well-founded predicates (its Definition 3.4), on which match, unfold and fold alone
//! terminate.

use crate::shapes::formulas::heap::{Heap, Predicate, Var};

/// Why a predicate is not well-founded. Its first parameter is its root.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum IllFounded {
    /// The first parameter is missing, or is an integer.
    #[error("its first parameter is not a location")]
    NoRoot,
    /// A rule passes the root on as the root of a call.
    #[error("a rule binds its root to a predicate")]
    RootIsCalled,
    /// A rule has a cell elsewhere than at the root.
    #[error("a rule has a cell that is not at its root")]
    StrayCell,
    /// A rule has a call that no chain of fields and arguments leads to from the root.
    #[error("a rule has a predicate that cannot be reached from its root")]
    Unreachable,
}

/// Checks each rule of `predicate`.
pub fn check(predicate: &Predicate) -> Result<(), IllFounded> {
    let root = predicate
        .parameters()
        .first()
        .copied()
        .filter(|root| !root.is_int())
        .ok_or(IllFounded::NoRoot)?;
    predicate.rules.iter().try_for_each(|rule| check_body(rule.body.clone(), root))
}

fn check_body(mut body: Heap, root: Var) -> Result<(), IllFounded> {
    while let Some((left, right)) = body.equal.pop() {
        if left.min(right) != Var::NIL {
            body.substitute(left.max(right), left.min(right));
        }
    }
    if body.calls.iter().any(|call| call.arguments.first() == Some(&root)) {
        return Err(IllFounded::RootIsCalled);
    }
    if body.cells.iter().any(|cell| cell.address != root) {
        return Err(IllFounded::StrayCell);
    }
    let mut reached: Vec<Var> = body.cells.iter().flat_map(|cell| cell.fields.clone()).collect();
    while let Some(position) = body
        .calls
        .iter()
        .position(|call| call.arguments.first().is_some_and(|var| reached.contains(var)))
    {
        reached.extend(body.calls.swap_remove(position).arguments);
    }
    if body.calls.is_empty() { Ok(()) } else { Err(IllFounded::Unreachable) }
}
