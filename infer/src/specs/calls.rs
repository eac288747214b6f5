//! Calls, applications and predicates, for the tracer.

use std::collections::BTreeMap;

use silver::ir::*;
use silver::source::Span;
use smt::{Sort, Term};

use super::block::{Amount, Block};
use super::eval::Role;
use super::graph::Routine;
use super::logic::{Logic, Renaming, Word};
use super::trace::{Call, Demand, Mode, Promise, Tracer};

/// How deeply the bodies and contracts of functions are followed.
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

impl<'a> Tracer<'_, 'a> {
    /// Gives the results. `value` is the result of a function.
    pub fn call(
        &mut self,
        callee: Member,
        args: &[Term],
        value: Option<Term>,
        span: Span,
    ) -> Vec<Term> {
        let context = self.context;
        let (routine, summary) =
            (Routine::of(context.program, callee), context.summaries.get(&callee));
        let results = value.map_or_else(|| self.fresh_values(routine.results), |it| vec![it]);
        let (vars, values) =
            ([routine.params, routine.results].concat(), [args, &results].concat());
        let names = vars.iter().map(|&var| self.logic.name(var));
        let renaming: Renaming = names.zip(values.iter().copied()).collect();
        if context.pending.contains(&callee) && summary.is_none() {
            self.trace.calls.push(Call { callee, args: args.to_vec(), at: self.at.clone() });
        }
        let outer = (self.mode, self.memory.old);
        (self.mode, self.memory.old) = (Mode::Quiet, self.memory.view.unwrap_or(self.memory.len()));
        self.inlined += 1;
        let mut taken =
            self.binding(&vars, &values, |this| this.assertions(routine.requires, Role::Check));
        let (mut given, mut finals) = (Vec::new(), Vec::new());
        if let Some(summary) = summary {
            taken.extend(self.instances(&summary.requires, &renaming));
            let mut on_exit = renaming.clone();
            finals = self.name_finals(&summary.ensures, &mut on_exit);
            given = self.instances(&summary.ensures, &on_exit);
            for &condition in &summary.conditions {
                let condition = self.instance(condition, &renaming);
                let cube = vec![self.at.guard, self.logic.not(condition)];
                let block = Block { place: Term::TRUE, cube, amount: Amount::Read, origin: span };
                self.trace.forbidden.push(Demand { block, known: self.at.known });
            }
        }
        if value.is_none() {
            self.release(&taken);
            self.receive(&given, Role::Receive(&taken));
            for (location, value) in finals {
                self.memory.write(self.logic, self.at.guard, location, value);
            }
            if summary.is_none() && context.pending.contains(&callee) {
                self.memory.forget_fields(self.logic, self.at.guard, &context.graph[callee].writes);
            }
        }
        let known = self.at.known;
        let role = Role::Receive(&taken);
        given.extend(self.binding(&vars, &values, |this| this.assertions(routine.ensures, role)));
        self.inlined -= 1;
        if let Some(summary) = summary.filter(|it| !it.bounds.is_empty()) {
            let bounds =
                summary.bounds.iter().map(|&it| (it, self.logic.rename(it, &renaming))).collect();
            let hole = self.logic.fresh(Sort::BOOL);
            self.trace.promises.push(Promise { callee, hole, bounds });
            self.assume(hole);
        }
        (self.mode, self.memory.old) = outer;
        taken.iter_mut().chain(&mut given).for_each(|block| block.origin = span);
        if value.is_some() {
            if !context.respects_function_amounts {
                taken.iter_mut().for_each(|block| block.amount = Amount::Read);
            }
            given = taken.clone();
        }
        let after = std::mem::replace(&mut self.at.known, known);
        self.exchange(taken, given);
        self.at.known = after;
        results
    }

    pub fn application(&mut self, application: &'a Application, expr: &Expr) -> Term {
        let (context, callee) = (self.context, Member::Function(application.function));
        let function = &context.program[application.function];
        let (args, sort) = (self.all(&application.args), self.logic.sort_of(&expr.ty));
        let reads_heap = !super::graph::accesses(&function.requires).is_empty()
            || context.summaries.get(&callee).is_some_and(|it| !it.requires.is_empty());
        let is_transparent = !function.opaque && !context.graph[callee].is_recursive;
        let value = match &function.body {
            Some(body) if is_transparent && self.inlined < MAX_INLINED => {
                let mode = std::mem::replace(&mut self.mode, Mode::Quiet);
                self.inlined += 1;
                let value = self.binding(&function.params, &args, |this| this.eval(body));
                (self.mode, self.inlined) = (mode, self.inlined - 1);
                self.small(value)
            }
            _ if reads_heap || context.pending.contains(&callee) => self.logic.fresh(sort),
            _ => {
                let word = Word::Call { name: function.header.name.clone(), has_axioms: false };
                self.logic.apply(word, &args, sort)
            }
        };
        if self.inlined < MAX_INLINED {
            self.call(callee, &args, Some(value), expr.span);
        }
        value
    }

    /// A term of a summary at a call: the callee's heap on entry is the present one.
    fn instance(&mut self, term: Term, renaming: &Renaming) -> Term {
        let (memory, guard) = (&self.memory, self.at.guard);
        let read = &mut |logic: &mut Logic, part: Term| match logic.field(part) {
            Some(_) => memory.read(logic, guard, part),
            None => part,
        };
        self.logic.rewrite(term, &mut renaming.clone(), read)
    }

    /// Gives a new value to each field that the blocks read on exit, and lists those locations.
    fn name_finals(&mut self, blocks: &[Block], renaming: &mut Renaming) -> Vec<(Term, Term)> {
        let mut reads = BTreeMap::new();
        for &part in blocks.iter().flat_map(|it| it.cube.iter().chain([&it.place])) {
            self.logic.walk(part, |it| {
                if let Some(&Word::Final(field)) = self.logic.word(it) {
                    reads.insert(it, field);
                }
                true
            });
        }
        // A term is newer than its parts, so each receiver has been named before it is used.
        let name = |(read, field): (Term, FieldId)| {
            let (receiver, sort) = (self.logic.args(read)[0], self.logic.sort(read));
            let (receiver, value) = (self.instance(receiver, renaming), self.logic.fresh(sort));
            renaming.insert(read, value);
            (self.location(receiver, field), value)
        };
        reads.into_iter().map(name).collect()
    }

    fn instances(&mut self, blocks: &[Block], renaming: &Renaming) -> Vec<Block> {
        let mut instances = Vec::new();
        for block in blocks {
            let (mut renaming, mut bound) = (renaming.clone(), Vec::new());
            for coordinate in self.logic.coordinates(block.place) {
                let sort = self.logic.sort(coordinate);
                bound.push(self.logic.fresh(sort));
                renaming.insert(coordinate, bound[bound.len() - 1]);
            }
            let mut args = self.logic.parts(block.place).1;
            args.iter_mut().for_each(|arg| *arg = self.instance(*arg, &renaming));
            let (location, condition) =
                (self.logic.rebuild(block.place, &args), self.logic.and(&block.cube));
            let amount = match block.amount {
                Amount::Exact(amount) => Amount::Exact(self.instance(amount, &renaming)),
                other => other,
            };
            let condition = self.instance(condition, &renaming);
            instances.extend(
                self.under(condition, |this| this.blocks(location, amount, &bound, block.origin)),
            );
        }
        instances
    }

    /// The blocks of a predicate instance, and those of its body.
    pub fn predicate(&mut self, access: &'a Access, role: Role) -> (Vec<Block>, Vec<Block>) {
        let instance = self.access(access, &[], Role::Premise);
        let Resource::Predicate(id, args) = &access.resource else { return (instance, Vec::new()) };
        let predicate = &self.context.program[*id];
        let mode = std::mem::replace(&mut self.mode, Mode::Quiet);
        let args = self.all(args);
        let mut body = self.binding(&predicate.params, &args, |this| {
            this.assertions(predicate.body.as_slice(), role)
        });
        self.mode = mode;
        for block in &mut body {
            block.origin = access.span;
            block.amount = match (instance.first().map(|it| it.amount), block.amount) {
                (Some(Amount::Exact(factor)), Amount::Exact(own)) => {
                    Amount::Exact(self.logic.mul(factor, own))
                }
                _ => Amount::Wildcard,
            };
        }
        (instance, body)
    }
}
