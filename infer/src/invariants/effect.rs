//! What a loop-free path does, as formulas over the state at its start.
//!
//! This only suggests candidates and predicates, so it may guess: it takes unlike receivers to
//! differ, and calls to leave the heap alone.

use indexmap::IndexMap;
use silver::cfg::Exit;
use silver::ir::{Assertion, Op, Stmt, StmtKind, Type, VarId};
use silver::source::Span;

use super::convert::Reader;
use super::formula::{Formula, Head};
use super::outline::Outline;

#[derive(Clone, Default)]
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
                let instance = |clauses: &[Assertion]| {
                    let conjuncts = reader.clauses(clauses).into_iter();
                    conjuncts.map(|(it, _)| it.substitute(&vars, &values)).collect()
                };
                (instance(&callee.requires), instance(&callee.ensures))
            }
            _ => return Exchange::default(),
        };
        Exchange { needs, gives }
    }
}

impl Effect {
    /// The last block is the head that the path arrives at, unless it `returns`.
    pub fn of(outline: &Outline, blocks: &[usize], returns: bool) -> Effect {
        let (reader, mut effect) = (outline.reader, Effect::default());
        for (place, &index) in blocks.iter().enumerate() {
            let (block, next) = (&outline.cfg.blocks[index], blocks.get(place + 1));
            if place > 0 {
                effect.demand(reader.clauses(block.invariants));
            }
            if next.is_none() && !returns {
                return effect;
            }
            block.stmts.iter().for_each(|stmt| effect.run(reader, stmt, !block.loops.is_empty()));
            if let Exit::Branch { condition, targets, .. } = block.exit {
                let test = effect.before(&reader.expr(condition));
                effect.reads.push(test.clone());
                effect.tests.push(if next == Some(&targets[0]) { test } else { test.not() });
            }
        }
        effect.demand(reader.clauses(&outline.method.ensures));
        effect
    }

    fn demand(&mut self, goals: impl IntoIterator<Item = (Formula, Span)>) {
        for (goal, span) in goals {
            let conjuncts = self.before(&goal).conjuncts();
            self.goals.extend(conjuncts.into_iter().map(|it| (it, span)));
        }
    }

    fn run(&mut self, reader: Reader, stmt: &Stmt, is_in_loop: bool) {
        self.demand(Exchange::of(reader, stmt).needs.into_iter().map(|it| (it, stmt.span)));
        let arbitrary = match &stmt.kind {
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
            StmtKind::Call(targets, _, args) => {
                let args: Vec<_> = reader.exprs(args).iter().map(|it| self.before(it)).collect();
                self.reads.extend(args);
                targets.clone()
            }
            StmtKind::New(var, _) => vec![*var],
            _ => Vec::new(),
        };
        // Outside loops, a variable can go on standing for its own value.
        for var in arbitrary {
            let value = reader.var(var);
            self.store
                .insert(var, if is_in_loop { Formula::unknown(value.ty().clone()) } else { value });
        }
    }

    /// The formula over the start that has the value which `formula` has at the end. For an
    /// assertion this is the weakest liberal precondition, without the tests.
    pub fn before(&self, formula: &Formula) -> Formula {
        self.pull(formula, &self.writes).tidy()
    }

    fn pull(&self, formula: &Formula, writes: &[(Formula, Formula)]) -> Formula {
        match formula.head() {
            Head::Var(var) => self.store.get(var).unwrap_or(formula).clone(),
            Head::Old(_) | Head::Wand => formula.map_args(|arg| self.pull(arg, &[])),
            Head::Acc => {
                let resource = formula.args()[0].map_args(|arg| self.pull(arg, writes));
                resource.acc(&self.pull(&formula.args()[1], writes))
            }
            Head::Field(_) => {
                let location = formula.map_args(|receiver| self.pull(receiver, writes).tidy());
                let related =
                    writes.iter().filter(|(written, _)| written.head() == location.head());
                related.fold(location.clone(), |earlier, (written, value)| {
                    let same = same_object(&location.args()[0], &written.args()[0]);
                    let cases = vec![same, value.clone(), earlier];
                    Formula::new(Head::Op(Op::Cond), cases, value.ty().clone()).tidy()
                })
            }
            _ => formula.map_args(|arg| self.pull(arg, writes)),
        }
    }
}

/// When two receivers are the same, if slots of arrays are apart.
fn same_object(a: &Formula, b: &Formula) -> Formula {
    let indices = |(a, b): (&Formula, &Formula)| match a.ty() {
        Type::Int => a.equals(b).tidy(),
        _ => Formula::truth(a == b),
    };
    match a.head() {
        Head::Domain(_) | Head::Apply { .. } | Head::Op(Op::Index) if a.head() == b.head() => {
            Formula::all(a.args().iter().zip(b.args()).map(indices))
        }
        _ => Formula::truth(a == b),
    }
}
