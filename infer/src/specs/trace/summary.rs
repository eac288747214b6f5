//! What has been inferred of a callee, and what that means at a call.
//!
//! The executor exchanges the written contract. This adds the inferred one.

use silver::ir::{FunctionId, Member};
use sl::blocks::Amount;
use smt::{Renaming, Term};
use symbex::client::{Call, Handle, Scene, Solved};

use super::{CalleeBounds, Need, PendingCall, Recorder};
use crate::specs::logic::{Block, Word};

/// How deeply the bodies and postconditions of functions are followed.
const MAX_INLINED: usize = 4;

/// What has been inferred of a member, over the names of its parameters and results.
#[derive(Clone, Default)]
pub struct Summary {
    pub requires: Vec<Block>,
    pub ensures: Vec<Block>,
    /// The pure facts that its precondition has gained.
    pub conditions: Vec<Term>,
    /// What holds of its results. Only those that a caller relies on are written.
    pub bounds: Vec<Term>,
}

/// How the terms of a summary read at one call.
struct Instance {
    guard: Term,
    /// The values of the callee's names, and of the reads and coordinates met so far.
    values: Renaming,
    /// The locations that the summary reads on exit, each with its new value.
    finals: Vec<(Term, Term)>,
}

impl<'a> Recorder<'_, 'a> {
    pub(super) fn apply_summary(
        &mut self,
        at: &mut Handle<'_, 'a>,
        scene: &mut Scene,
        Call { callee, span, is_checked }: Call,
    ) -> Solved {
        let (context, routine) = (self.context, self.context.program.routine(callee));
        // The precondition is needed before the postcondition is known.
        let is_recorded = is_checked && self.quiet == 0;
        let before = is_recorded.then(|| (self.guard(at, scene), self.known(at, scene)));
        if let Member::Function(id) = callee {
            self.give_value(at, scene, id)?;
        } else {
            self.before_call = Some(self.path.heap.clone());
        }
        let Some((guard, known)) = before else { return Ok(()) };
        let vars = [routine.params, routine.results].concat();
        let values: Vec<Term> = vars.iter().map(|&var| self.variable(at, scene, var)).collect();
        let Some(summary) = context.summaries.get(&callee) else {
            if context.pending.contains(&callee) {
                let args = values[..routine.params.len()].to_vec();
                self.trace.calls.push(PendingCall { callee, args, guard, known });
                self.forget_fields(guard, &context.graph[callee].writes);
            }
            return Ok(());
        };
        let values = smt::renaming(&self.logic.names(&vars), &values);
        let mut call = Instance { guard, values, finals: Vec::new() };
        let [mut taken, mut given] =
            [&summary.requires, &summary.ensures].map(|it| self.instances(it, &mut call));
        taken.iter_mut().chain(&mut given).for_each(|block| block.origin = span);
        for &condition in &summary.conditions {
            self.bind_reads(condition, &mut call);
            let condition = self.logic.rename(condition, &call.values);
            let cube = vec![guard, self.logic.not(condition)];
            let block = Block { place: Term::TRUE, cube, amount: Amount::Read, origin: span };
            self.trace.forbidden.push(Need { block, known });
        }
        if let Member::Function(_) = callee {
            given.clear();
            if !context.respects_function_amounts {
                taken.iter_mut().for_each(|block| block.amount = Amount::Read);
            }
        }
        self.take(taken, known);
        given.into_iter().for_each(|block| self.receive(guard, block.place, vec![block]));
        call.finals.into_iter().for_each(|(location, value)| self.write(guard, location, value));
        if !summary.bounds.is_empty() {
            let instance = |&bound: &Term| (bound, self.logic.rename(bound, &call.values));
            let bounds = summary.bounds.iter().map(instance).collect();
            let hole = self.assume_hole(at, scene);
            self.trace.callee_bounds.push(CalleeBounds { callee, hole, bounds });
        }
        Ok(())
    }

    /// Binds a function's result, and assumes its postcondition. The axioms that the verifier has
    /// for functions are of no use in projection, so the body stands for the application.
    fn give_value(&mut self, at: &mut Handle<'_, 'a>, scene: &mut Scene, id: FunctionId) -> Solved {
        let (context, callee) = (self.context, Member::Function(id));
        let (function, may_inline) = (&context.program[id], self.quiet < MAX_INLINED);
        let is_transparent = !function.opaque && !context.graph[callee].is_recursive;
        let value = match &function.body {
            Some(body) if is_transparent && may_inline => {
                self.quietly(|this| at.evaluate(scene, body, this))?
            }
            _ => {
                let sort = self.logic.sort_of(&context.program[function.result].ty);
                let params = function.params.iter();
                let args: Vec<Term> = params.map(|&it| self.variable(at, scene, it)).collect();
                let value = match context.reads_heap(id) || context.pending.contains(&callee) {
                    true => self.logic.fresh(sort),
                    false => self.logic.apply(Word::Function(id), &args, sort),
                };
                self.export(at, value)
            }
        };
        scene.bind(function.result, value);
        match may_inline {
            true => self.quietly(|this| at.inhale(scene, &function.ensures, this)),
            false => Ok(()),
        }
    }

    /// The blocks of a summary at a call.
    fn instances(&mut self, blocks: &[Block], call: &mut Instance) -> Vec<Block> {
        let mut instances = Vec::new();
        for block in blocks {
            let mut bound = self.logic.coordinates(block.place);
            for it in &mut bound {
                *it = *call.values.entry(*it).or_insert_with(|| self.logic.fresh_like(*it));
            }
            let amount =
                if let Amount::Exact(amount) = block.amount { amount } else { Term::WRITE };
            for part in [self.logic.args(block.place), &block.cube, &[amount]].concat() {
                self.bind_reads(part, call);
            }
            let mut access = self.logic.rename_block(block, &call.values);
            access.cube.insert(0, call.guard);
            instances.extend(self.blocks(access, &bound));
        }
        instances
    }

    /// Gives values to the reads in a term of a summary. The callee's heap on entry is the present
    /// one, and what it reads on exit is new.
    fn bind_reads(&mut self, term: Term, call: &mut Instance) {
        let logic = &mut *self.logic;
        let is_read = |it| matches!(logic.word(it), Some(Word::Field(_) | Word::Final(_)));
        let mut reads = logic.find(term, |it| is_read(it) && !call.values.contains_key(&it));
        // A term is newer than its parts, so each receiver has a value before it is used.
        reads.sort_unstable();
        for read in reads {
            let Some(word @ (Word::Field(field) | Word::Final(field))) = logic.word(read) else {
                continue;
            };
            let receiver = logic.args(read)[0];
            let receiver = logic.rename(receiver, &call.values);
            let location = logic.location(receiver, field);
            let value = if word == Word::Field(field) {
                self.changes.read(logic, &self.path.heap, call.guard, location)
            } else {
                call.finals.push((location, logic.fresh_like(read)));
                call.finals[call.finals.len() - 1].1
            };
            call.values.insert(read, value);
        }
    }
}
