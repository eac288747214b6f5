//! Magic wands, without footprints.
//!
//! Viper leaves open what a `package` takes, so here it takes nothing, and its proof script waits
//! for the `apply`. A state then holds at least what it would under any choice of footprint, and
//! whatever fails in it fails under each. Only `perm` and `forperm` could tell the difference.

use std::rc::Rc;

use silver::ast::{BinaryOp, Block, Expr, ExprKind};

use super::state::Dice;
use super::{Interpreter, Run, State, demand, suppose};

/// A packaged wand, which mentions no variable that can change.
#[derive(Clone, Debug)]
pub struct Promise {
    text: String,
    script: Block,
}

pub fn package(state: &mut State, wand: &Expr, script: Option<&Block>) -> Run<()> {
    let promise = Promise { text: wand.to_string(), script: script.cloned().unwrap_or_default() };
    state.heap.wands.push(Rc::new(promise));
    state.heap.inexact = true;
    // Either of two wands may serve an `apply`, which matters if they have scripts.
    let wands = &state.heap.wands;
    suppose(wands.len() == 1 || wands.iter().all(|it| it.script.stmts.is_empty()))
}

impl Interpreter {
    pub(super) fn apply(&self, state: &mut State, wand: &Expr, dice: &mut Dice) -> Run<()> {
        let ExprKind::Binary(BinaryOp::Wand, left, right) = &wand.kind else {
            panic!("{wand} is no wand")
        };
        demand(!state.heap.wands.is_empty())?;
        // A wand of another text may still be the same one.
        let place = state.heap.wands.iter().position(|it| it.text == wand.to_string());
        let promise = state.heap.wands.remove(place.ok_or(super::Stop::Abandoned)?);
        self.assert(state, left)?;
        state.olds.insert(Some("lhs".into()), Rc::new(state.heap.clone()));
        self.run(state, &promise.script, dice)?;
        self.assert(state, right)
    }
}
