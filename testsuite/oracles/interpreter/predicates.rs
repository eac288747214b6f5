//! Folding, unfolding and unrolling predicates. An amount of an instance means its body, with every
//! amount in it scaled by that one.

use silver::ast::Expr;

use super::assertions::{Claim, some_of, wildcard};
use super::eval::View;
use super::state::{Holdings, Kind, Location, Mask, Store, with};
use super::value::{Amount, Value, WHOLE, product};
use super::{Fault, Interpreter, Run, State, Stop, demand, suppose, unframed};

/// How deep an instance may unroll.
const NESTING: usize = 7;

impl Interpreter {
    /// The body of a predicate instance, and the values of its parameters.
    fn body(&self, location: &Location) -> Option<(&Expr, Store)> {
        let predicate = self.predicates.get(&location.name)?;
        Some((predicate.body.as_ref()?, with(&Store::default(), &predicate.params, &location.args)))
    }

    /// What an amount of an instance holds. The body has to frame itself at that very amount.
    fn contents(&self, state: &State, instance: &Location, amount: Amount) -> Run<Holdings> {
        let (body, store) = self.body(instance).ok_or(Stop::Abandoned)?;
        let mut alone = State { store, ..state.emptied() };
        self.produce(&mut alone, std::slice::from_ref(body), amount, &mut Vec::new())
            .map_err(unframed)?;
        Ok(alone.heap.held)
    }

    pub(super) fn fold(&self, state: &mut State, instance: &Expr) -> Run<()> {
        let mut claims = self.view(state).claims(instance)?;
        let wildcard = wildcard(state, &claims)?;
        let Claim { location, amount, .. } = claims.remove(0);
        let amount = amount.unwrap_or(wildcard);
        demand(amount > 0, Fault::Amount)?;
        let (body, store) = self.body(&location).ok_or(Stop::Abandoned)?;
        let outer = std::mem::replace(&mut state.store, store);
        self.exhale(state, std::slice::from_ref(body), amount)?;
        state.store = outer;
        self.contents(state, &location, amount)?;
        state.heap.held.add(&location, amount);
        Ok(())
    }

    pub(super) fn unfold(&self, state: &mut State, instance: &Expr) -> Run<()> {
        let claims = self.view(state).claims(instance)?;
        let (wildcard, location) = (wildcard(state, &claims)?, &claims[0].location);
        let amount = claims[0].amount.unwrap_or_else(|| some_of(&state.heap, location, wildcard));
        demand(amount > 0, Fault::Amount)?;
        if !state.in_function {
            self.borrow(state, location, amount)?;
        }
        self.take(state, location, amount)?;
        let contents = self.contents(state, location, amount)?;
        state.heap.held.absorb(&contents);
        Ok(())
    }

    /// The fields that the state holds in any way. A state that holds too much is abandoned.
    pub(super) fn footprint(&self, state: &State) -> Run<Mask> {
        self.unrolled(state, [state.heap.held.flattened(), state.frame.flattened()].concat())
    }

    /// The fields and abstract predicates behind these permissions, in the state's memory.
    pub(super) fn unrolled(&self, state: &State, held: Vec<(Location, Amount)>) -> Run<Mask> {
        let mut pending: Vec<_> = held.into_iter().map(|(at, amount)| (at, amount, 0)).collect();
        let mut leaves = Mask::new();
        while let Some((location, amount, depth)) = pending.pop() {
            if let Some((body, store)) = self.body(&location) {
                suppose(depth < NESTING)?;
                let view = View { store: &store, guarded: false, ..self.view(state) };
                for claim in view.claims(body).or(Err(Stop::Abandoned))? {
                    let part = claim.amount.map_or(Ok(1), |part| product(part, amount))?;
                    pending.extend((part > 0).then_some((claim.location, part, depth + 1)));
                }
            } else {
                let is_field = location.kind == Kind::Field;
                suppose(!is_field || location.args != [Value::Null])?;
                let total = leaves.entry(location).or_default();
                *total += amount;
                suppose(!is_field || state.in_function || *total <= WHOLE)?;
            }
        }
        Ok(leaves)
    }
}
