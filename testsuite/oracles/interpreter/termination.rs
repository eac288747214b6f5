//! Bounds on the steps of an execution.
//!
//! The interpreter does not check that a measure decreases. It only makes sure that the measure is
//! small, so that whatever really terminates by it does so within `STEPS`.

use silver::ast::{Contract, Decreases, ExprKind, Measure, Name};

use super::{Fault, Interpreter, Run, State, Value, demand, suppose};

/// More iterations or nested calls than any small measure allows.
pub const STEPS: usize = 30;

/// How deep a recursion is followed that does not claim to terminate.
const DEPTH: usize = 8;

/// How many calls and iterations one execution may take in all.
const FUEL: usize = 150;

/// How many smaller values of its type a chain that starts at this one can visit.
fn height(value: &Value) -> usize {
    match value {
        Value::Int(number) => (*number).max(0) as usize,
        Value::Set(set) => set.len(),
        Value::Seq(seq) => seq.len(),
        Value::Data(_, args) => 1 + args.iter().map(height).max().unwrap_or(0),
        _ => 1,
    }
}

impl Interpreter {
    /// Starts counting the steps of another execution.
    pub fn refuel(&self) {
        self.fuel.set(FUEL);
    }

    pub(super) fn spend_fuel(&self) -> Run<()> {
        suppose(self.fuel.get() > 0).map(|()| self.fuel.set(self.fuel.get() - 1))
    }

    /// Whether these clauses claim termination from this state, by a small measure.
    pub(super) fn claims_termination(&self, state: &State, clauses: &[Decreases]) -> Run<bool> {
        let view = self.view(state);
        for Decreases { measure, condition, .. } in clauses {
            if let Measure::Tuple(tuple) = measure
                && condition.as_ref().map_or(Ok(true), |it| view.truth(it))?
            {
                let mut tuples_below = 1;
                for part in tuple {
                    tuples_below *= match &part.kind {
                        ExprKind::Call(name, _) if self.predicates.contains_key(&name.name) => 8,
                        _ => 2 + height(&view.eval(part)?),
                    };
                }
                return suppose(tuples_below <= 20).map(|()| true);
            }
        }
        Ok(false)
    }

    /// Notes that a function or a method starts, in the state that its precondition gives.
    pub(super) fn descend(&self, state: &mut State, name: &Name, contract: &Contract) -> Run<()> {
        self.spend_fuel()?;
        let depth = if state.recursion.0 == *name { state.recursion.1 + 1 } else { 0 };
        state.recursion = (name.clone(), depth);
        state.terminating |= self.claims_termination(state, &contract.decreases)?;
        suppose(state.terminating || depth < DEPTH)?;
        demand(depth < STEPS, Fault::Divergence)
    }
}
