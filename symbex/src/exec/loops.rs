//! Entering and leaving loops. The body has the invariant's permissions, and the rest is its frame.

use std::rc::Rc;

use silver::analysis::{depends_on_context, inspects_permissions};
use silver::cfg::Block;
use silver::ir::{Expr, Node, VarId, What};
use smt::{Args, Sort, Term};

use super::Executor;
use crate::client::Role;
use crate::heap::{Heap, Removal};
use crate::prover::{Checks, Gear, Result, Scopes, Trust};
use crate::rules::State;

impl<'p> Executor<'_, 'p> {
    /// Goes from before a loop to the start of an arbitrary iteration.
    pub(super) fn enter_loop(
        &mut self,
        state: &mut State,
        block: &Block<'p>,
        written: &[VarId],
        role: Role<'p>,
    ) -> Result {
        let values: Args = written.iter().map(|&var| self.rules.fresh_value(var)).collect();
        let inhale = |this: &mut Self, outside: &State| {
            let mut inside = State { heap: Heap::default(), ..outside.clone() };
            inside.store.extend(written.iter().copied().zip(values.iter().copied()));
            Rc::make_mut(&mut inside.frames).push(outside.heap.clone());
            this.inhale_step(&mut inside, block.invariants, role, What::NotWellformed)?;
            Ok(inside)
        };
        let checks = self.rules.link.is_none() || self.rules.proof.trust() == Trust::Unlisted;
        if self.rules.proof.gear() == Gear::Complete && checks {
            // An invariant that is not established can end the path, and hide that it is malformed.
            self.aside(Term::TRUE, |this| inhale(this, state))?;
        }
        let what = What::InvariantNotEstablished;
        self.exhale_invariants(state, block, (role, what), Removal::Lasting)?;
        *state = inhale(self, state)?;
        Ok(())
    }

    /// Exhales a block's invariants. At a back edge, they are known to be well-defined.
    pub(super) fn exhale_invariants(
        &mut self,
        state: &mut State,
        block: &Block<'p>,
        (role, what): (Role<'p>, What),
        removal: Removal,
    ) -> Result {
        let checked = what != What::InvariantNotPreserved || depends_on_context(block.invariants);
        let checks = if checked { Checks::All } else { Checks::Claims };
        self.exhale_step(state, block.invariants, (role, what), checks, removal)
    }

    /// The value of a condition that may leave all but `depth` of the loops around it. Its `perm`
    /// and `forperm` may count their frames or not, so it is either that value or the one `inside`.
    pub(super) fn loop_guard(
        &mut self,
        state: &State,
        (source, what): (&'p Expr, What),
        inside: Term,
        depth: usize,
    ) -> Result<Term> {
        if state.frames.len() <= depth || !inspects_permissions(Node::Expr(source)) {
            return Ok(inside);
        }
        let mut whole = state.clone();
        self.leave_loops(&mut whole, depth);
        let outside = self.rules.eval(whole.env(what, source.span), source)?;
        let counts_frames = self.prover().fresh("counts.frames", Sort::BOOL);
        Ok(self.rules.terms.ite(counts_frames, outside, inside))
    }

    /// Gives back the frames of the loops around, until `depth` of them are left.
    pub(crate) fn leave_loops(&mut self, state: &mut State, depth: usize) {
        while state.frames.len() > depth
            && let Some(mut frame) = Rc::make_mut(&mut state.frames).pop()
        {
            let mode = state.env(What::WhileFailed, Default::default()).mode();
            self.rules.heaps().absorb(mode, &mut frame, &state.heap);
            state.heap = Heap { epoch: None, ..frame };
        }
    }
}
