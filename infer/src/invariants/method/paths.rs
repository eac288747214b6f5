//! The loop-free paths between the heads of loops, and weakest preconditions along them.
//!
//! Preconditions are found by substitution, so that they are in the program's own words. They only
//! suggest candidates and predicates, which the executor then checks. So they may be inexact:
//! unlike receivers are taken to differ, and calls to leave the heap alone.

use indexmap::IndexMap;
use silver::cfg::Exit;
use silver::ir::{Assertion, Op, Stmt, StmtKind, Type, VarId};
use silver::source::Span;

use super::Loops;
use crate::invariants::formula::{Formula, Reader, Symbol};

/// The most segments that start at one place.
const MOST_SEGMENTS: usize = 48;

/// A path from the head of a loop to the next head. `None` is the start or the end of the method.
pub struct Segment {
    pub from: Option<usize>,
    pub to: Option<usize>,
    /// Its blocks, without the head that it arrives at.
    pub blocks: Vec<usize>,
    pub effect: Effect,
}

/// What a segment does, as formulas over the state at its start.
#[derive(Default)]
pub struct Effect {
    /// The values of the variables that the path assigns.
    pub store: IndexMap<VarId, Formula>,
    /// The locations that it writes and their values, in order.
    pub writes: Vec<(Formula, Formula)>,
    /// The conditions of its branches.
    pub tests: Vec<Formula>,
    /// The conjuncts that it must show, each with the place of its statement or clause.
    pub goals: Vec<(Formula, Span)>,
    /// The expressions that it evaluates.
    pub reads: Vec<Formula>,
}

/// What a statement says of the state, each a conjunct over the method's variables.
#[derive(Default)]
pub struct Exchange {
    /// What must hold before.
    pub needs: Vec<Formula>,
    /// What holds afterwards.
    pub gives: Vec<Formula>,
}

impl Exchange {
    pub fn of(reader: Reader, stmt: &Stmt) -> Exchange {
        let parts = |assertion| reader.assertion(assertion).conjuncts();
        let (needs, gives) = match &stmt.kind {
            StmtKind::Inhale(it) | StmtKind::Assume(it) => (Vec::new(), parts(it)),
            StmtKind::Exhale(it) | StmtKind::Assert(it) => (parts(it), Vec::new()),
            StmtKind::Fold(it) => (reader.unfolded(&reader.access(it)), vec![reader.access(it)]),
            StmtKind::Unfold(it) => (vec![reader.access(it)], reader.unfolded(&reader.access(it))),
            StmtKind::Package(wand, _) => {
                (Vec::new(), vec![reader.wand(wand).acc(&Formula::write())])
            }
            StmtKind::Apply(wand) => {
                let whole = reader.wand(wand).acc(&Formula::write());
                ([parts(&wand.left), vec![whole]].concat(), parts(&wand.right))
            }
            StmtKind::New(var, fields) => {
                let access = |&field| reader.field(reader.var(*var), field).acc(&Formula::write());
                (Vec::new(), fields.iter().map(access).collect())
            }
            StmtKind::Decreasing(check) => (reader.expr(&check.condition).conjuncts(), Vec::new()),
            StmtKind::Call(targets, id, args) => {
                let callee = &reader.0[*id];
                let vars = [&callee.params[..], &callee.results].concat();
                let mut values = reader.exprs(args);
                values.extend(targets.iter().map(|&target| reader.var(target)));
                let instance = |clauses| reader.instance(clauses, &vars, &values);
                (instance(&callee.requires), instance(&callee.ensures))
            }
            _ => return Exchange::default(),
        };
        Exchange { needs, gives }
    }
}

impl Loops<'_> {
    pub(super) fn add_segments(&mut self, from: Option<usize>) {
        let start = from.map_or(0, |head| self.heads[head].block);
        let (mut pending, earlier) = (vec![(Vec::new(), start)], self.segments.len());
        while let Some((mut blocks, next)) = pending.pop() {
            if self.segments.len() - earlier >= MOST_SEGMENTS {
                self.has_all_paths = false;
                return;
            }
            let to = self.head_at(next).filter(|_| !blocks.is_empty());
            let targets = self.cfg.blocks[next].exit.targets();
            blocks.extend(to.is_none().then_some(next));
            if to.is_some() || targets.is_empty() {
                let effect = self.effect(&blocks, to);
                self.segments.push(Segment { from, to, blocks, effect });
            } else {
                pending.extend(targets.iter().rev().map(|&target| (blocks.clone(), target)));
            }
        }
    }

    fn effect(&self, blocks: &[usize], to: Option<usize>) -> Effect {
        let (reader, mut effect) = (self.reader, Effect::default());
        for (place, &index) in blocks.iter().enumerate() {
            let block = &self.cfg.blocks[index];
            if place > 0 {
                effect.require_clauses(reader, block.invariants);
            }
            block.stmts.iter().for_each(|stmt| effect.add(reader, stmt, !block.loops.is_empty()));
            if let Exit::Branch { condition, targets, .. } = block.exit {
                let test = effect.before(&reader.expr(condition));
                effect.reads.push(test.clone());
                effect.tests.push(if blocks.contains(&targets[0]) { test } else { test.not() });
            }
        }
        effect.require_clauses(reader, self.clauses_at(to));
        effect
    }
}

impl Effect {
    fn require_clauses(&mut self, reader: Reader, clauses: &[Assertion]) {
        clauses.iter().for_each(|it| self.require(&reader.assertion(it).conjuncts(), it.span));
    }

    fn require(&mut self, goals: &[Formula], span: Span) {
        for goal in goals {
            self.goals.extend(self.before(goal).conjuncts().into_iter().map(|it| (it, span)));
        }
    }

    /// Makes the path longer by a statement.
    fn add(&mut self, reader: Reader, stmt: &Stmt, is_in_loop: bool) {
        self.require(&Exchange::of(reader, stmt).needs, stmt.span);
        match &stmt.kind {
            StmtKind::Assign(var, value) => {
                let value = self.before(&reader.expr(value));
                self.reads.push(value.clone());
                return drop(self.store.insert(*var, value));
            }
            StmtKind::Write(receiver, field, value) => {
                let location = reader.field(self.before(&reader.expr(receiver)), *field);
                let value = self.before(&reader.expr(value));
                self.reads.extend([location.clone(), value.clone()]);
                return self.writes.push((location, value));
            }
            StmtKind::Call(_, _, args) => {
                let args: Vec<_> = reader.exprs(args).iter().map(|it| self.before(it)).collect();
                self.reads.extend(args);
            }
            StmtKind::New(..) => {}
            _ => return,
        }
        // Outside loops, a variable can go on standing for its own value.
        for &var in stmt.targets() {
            let value = reader.var(var);
            self.store
                .insert(var, if is_in_loop { Formula::unknown(value.ty().clone()) } else { value });
        }
    }

    /// The formula over the start that has the value which `formula` has at the end. For an
    /// assertion this is the weakest liberal precondition, without the tests.
    pub fn before(&self, formula: &Formula) -> Formula {
        self.substituted(formula, &self.writes).simplified()
    }

    fn substituted(&self, formula: &Formula, writes: &[(Formula, Formula)]) -> Formula {
        match formula.symbol() {
            Symbol::Var(var) => self.store.get(var).unwrap_or(formula).clone(),
            Symbol::Old(_) | Symbol::Wand => formula.map_args(|arg| self.substituted(arg, &[])),
            Symbol::Acc => {
                let resource = formula.args()[0].map_args(|arg| self.substituted(arg, writes));
                resource.acc(&self.substituted(&formula.args()[1], writes))
            }
            Symbol::Field(_) => {
                let location =
                    formula.map_args(|receiver| self.substituted(receiver, writes).simplified());
                let related =
                    writes.iter().filter(|(written, _)| written.symbol() == location.symbol());
                related.fold(location.clone(), |earlier, (written, value)| {
                    let same = same_object(&location.args()[0], &written.args()[0]);
                    let cases = vec![same, value.clone(), earlier];
                    Formula::new(Symbol::Op(Op::Cond), cases, value.ty().clone()).simplified()
                })
            }
            _ => formula.map_args(|arg| self.substituted(arg, writes)),
        }
    }
}

/// The condition under which two receivers are the same, if different slots hold different objects.
fn same_object(a: &Formula, b: &Formula) -> Formula {
    let indices = |(a, b): (&Formula, &Formula)| match a.ty() {
        Type::Int => a.equals(b).simplified(),
        _ => Formula::truth(a == b),
    };
    match (a.is_call() || a.op() == Some(Op::Index)) && a.symbol() == b.symbol() {
        true => Formula::all(a.args().iter().zip(b.args()).map(indices)),
        false => Formula::truth(a == b),
    }
}
