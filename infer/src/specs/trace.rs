//! Runs a member on symbolic values, and records what each statement takes and gives.
//!
//! No permission is checked here. Branches are joined, so each block carries the conditions under
//! which its statement runs. What holds at the head of a loop is not known yet: a *hole*, a Boolean
//! variable, stands for it in the facts.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use silver::ir::*;
use silver::source::Span;
use smt::{Sort, Term};

use super::block::{Amount, Block};
use super::eval::{Role, Universal};
use super::graph::{Routine, accesses};
use super::logic::{Logic, SIZE, Word};
use super::memory::Memory;
use super::{Context, Defeat};

/// A value with more nodes than this gets a variable of its own.
const MAX_SIZE: u32 = 120;

pub type Store = im::OrdMap<VarId, Term>;

/// A block, and what holds where it is asked for.
#[derive(Clone)]
pub struct Demand {
    pub block: Block,
    pub known: Term,
}

pub enum Event {
    /// A statement needs `taken`, and leaves `given` in its stead.
    Exchange { taken: Vec<Block>, given: Vec<Block>, known: Term },
    /// The loop with this index runs.
    Loop(usize),
}

/// A point of the execution.
#[derive(Clone)]
pub struct Point {
    pub store: Store,
    /// The conditions of the branches and loops around it.
    pub guard: Term,
    /// These, and all else that holds.
    pub known: Term,
}

pub struct Loop {
    pub span: Span,
    /// Whether the user has written its permissions.
    pub is_framed: bool,
    pub modified: Vec<VarId>,
    pub entry: Point,
    /// The values before any round. The hole stands for what is known of them.
    pub head: Store,
    pub hole: Term,
    pub condition: Term,
    pub events: Vec<Event>,
    pub end: Point,
}

/// A call of a member whose contract is being inferred.
pub struct Call {
    pub callee: Member,
    pub args: Vec<Term>,
    pub at: Point,
}

/// The bounds on a callee's results, each also as it reads after one call, and the hole for them.
pub struct Promise {
    pub callee: Member,
    pub hole: Term,
    pub bounds: Vec<(Term, Term)>,
}

pub struct Trace {
    /// The clauses of the precondition that stand before the first one that reads the heap.
    pub premise: Term,
    pub events: Vec<Event>,
    /// Inner loops come before outer ones.
    pub loops: Vec<Loop>,
    /// The reads in `old` expressions.
    pub on_entry: Vec<Demand>,
    /// The cases that a callee's inferred precondition rules out.
    pub forbidden: Vec<Demand>,
    /// The pure formulas that the verifier will want to be valid.
    pub obligations: Vec<Term>,
    /// The calls of members that have no summary yet.
    pub calls: Vec<Call>,
    pub promises: Vec<Promise>,
    /// The arrays whose contents a quantified fact was used on.
    pub consulted: Vec<Term>,
    pub exit: Point,
    /// The fields of objects that it assigns, each with its value on exit.
    pub assigned: Vec<(Term, Term)>,
    pub defeats: Vec<Defeat>,
}

/// What becomes of the permissions that an expression needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Now,
    OnEntry,
    /// They are another member's concern, as are its other obligations.
    Quiet,
}

pub struct Tracer<'t, 'a> {
    pub logic: &'t mut Logic<'a>,
    pub context: &'t Context<'a>,
    pub at: Point,
    pub memory: Memory,
    pub labels: FxHashMap<LabelId, usize>,
    pub mode: Mode,
    /// The variables of the pure quantifiers around the expression being evaluated.
    pub quantified: Vec<Term>,
    /// How many bodies and contracts of other members are being evaluated.
    pub inlined: usize,
    pub universals: Vec<Universal>,
    pub trace: Trace,
}

/// Whether an assertion has a permission, or needs one to be evaluated.
pub fn touches_heap(context: &Context, assertion: &Assertion) -> bool {
    Node::Assertion(assertion).any(&mut |node| match node {
        Node::Resource(_) | Node::Expr(Expr { kind: ExprKind::Field(..), .. }) => true,
        Node::Expr(Expr { kind: ExprKind::Apply(it), .. }) => {
            let summary = context.summaries.get(&Member::Function(it.function));
            summary.is_some_and(|it| !it.requires.is_empty())
                || !accesses(&context.program[it.function].requires).is_empty()
        }
        _ => false,
    })
}

impl Trace {
    pub fn of<'a>(logic: &mut Logic<'a>, context: &Context<'a>, member: Member) -> Trace {
        let routine = Routine::of(context.program, member);
        let at = Point { store: Store::new(), guard: Term::TRUE, known: Term::TRUE };
        let trace = Trace {
            premise: Term::TRUE,
            events: Vec::new(),
            loops: Vec::new(),
            on_entry: Vec::new(),
            forbidden: Vec::new(),
            obligations: Vec::new(),
            calls: Vec::new(),
            promises: Vec::new(),
            consulted: Vec::new(),
            exit: at.clone(),
            assigned: Vec::new(),
            defeats: Vec::new(),
        };
        let memory = Memory::new(context.graph[member].arrays_alias);
        let (labels, universals, quantified) = Default::default();
        let mode = Mode::Now;
        let mut tracer = Tracer {
            logic,
            context,
            at,
            memory,
            labels,
            mode,
            quantified,
            inlined: 0,
            universals,
            trace,
        };
        tracer.routine(routine);
        Trace { assigned: tracer.memory.assigned(tracer.logic), exit: tracer.at, ..tracer.trace }
    }
}

impl<'a> Tracer<'_, 'a> {
    fn routine(&mut self, routine: Routine<'a>) {
        for &param in routine.params {
            let name = self.logic.name(param);
            self.at.store.insert(param, name);
            if let Type::Seq(_) = self.context.program[param].ty {
                let (size, zero) = (self.logic.apply(SIZE, &[name], Sort::INT), self.logic.int(0));
                let fact = self.logic.le(zero, size);
                self.assume(fact);
            }
        }
        routine.results.iter().for_each(|&result| self.forget(result));
        let leading = routine.requires.iter().take_while(|it| !touches_heap(self.context, it));
        let (leading, rest) = routine.requires.split_at(leading.count());
        self.assertions(leading, Role::Premise);
        self.trace.premise = self.at.known;
        self.gain(rest, Role::Premise);
        self.stmts(routine.stmts);
        if let Some(body) = routine.value {
            let value = self.eval(body);
            self.at.store.insert(routine.results[0], value);
        }
        let known = self.at.known;
        let taken = self.assertions(routine.ensures, Role::Check);
        self.at.known = known;
        self.exchange(taken, Vec::new());
    }

    pub fn assume(&mut self, fact: Term) {
        self.at.known = self.logic.and(&[self.at.known, fact]);
    }

    pub fn require(&mut self, claim: Term) {
        if self.mode != Mode::Quiet {
            self.trace.obligations.push(self.logic.implies(self.at.known, claim));
        }
        self.assume(claim);
    }

    /// Runs `work` under a condition. What it learns stays under that.
    pub fn under<T>(&mut self, condition: Term, work: impl FnOnce(&mut Self) -> T) -> T {
        let (guard, known) = (self.at.guard, self.at.known);
        self.at.guard = self.logic.and(&[guard, condition]);
        self.assume(condition);
        let given = self.logic.conjuncts(self.at.known);
        let result = work(self);
        let mut learnt = self.logic.conjuncts(self.at.known);
        learnt.retain(|fact| !given.contains(fact));
        let learnt = self.logic.and(&learnt);
        (self.at.guard, self.at.known) = (guard, known);
        let fact = self.logic.implies(condition, learnt);
        self.assume(fact);
        result
    }

    pub fn exchange(&mut self, taken: Vec<Block>, given: Vec<Block>) {
        let known = self.at.known;
        match self.mode {
            _ if taken.is_empty() && given.is_empty() => {}
            Mode::Now => self.trace.events.push(Event::Exchange { taken, given, known }),
            Mode::OnEntry => {
                self.trace.on_entry.extend(taken.into_iter().map(|block| Demand { block, known }));
            }
            Mode::Quiet => {}
        }
    }

    pub fn borrow(&mut self, blocks: Vec<Block>) {
        self.exchange(blocks.clone(), blocks);
    }

    /// Inhales. The permissions come first, since they may frame the rest.
    fn gain(&mut self, assertions: &'a [Assertion], role: Role) {
        let (position, known) = (self.trace.events.len(), self.at.known);
        let given = self.assertions(assertions, role);
        self.trace.events.insert(position, Event::Exchange { taken: Vec::new(), given, known });
    }

    pub fn defeat(&mut self, span: Span, what: &str) {
        let why = format!("permissions are not followed through {what}");
        self.trace.defeats.push(Defeat { span, why, related: None });
    }

    fn forget(&mut self, var: VarId) {
        let sort = self.logic.sort_of(&self.context.program[var].ty);
        self.at.store.insert(var, self.logic.fresh(sort));
    }

    /// The value, or a variable that equals it if it is large.
    pub fn small(&mut self, value: Term) -> Term {
        if self.logic.size(value) <= MAX_SIZE {
            return value;
        }
        let sort = self.logic.sort(value);
        let var = self.logic.fresh(sort);
        let definition = self.logic.eq(var, value);
        self.assume(definition);
        var
    }

    fn stmts(&mut self, stmts: &'a [Stmt]) {
        stmts.iter().for_each(|stmt| self.stmt(stmt));
    }

    fn stmt(&mut self, stmt: &'a Stmt) {
        let (span, all) = (stmt.span, Amount::Exact(Term::WRITE));
        match &stmt.kind {
            StmtKind::Declare(var) => self.forget(*var),
            StmtKind::Assign(var, value) => {
                let value = self.eval(value);
                let value = self.small(value);
                self.at.store.insert(*var, value);
            }
            StmtKind::Write(receiver, field, value) => {
                let (object, value) = (self.eval(receiver), self.eval(value));
                let location = self.location(object, *field);
                let blocks = self.blocks(location, all, &[], span);
                self.borrow(blocks);
                self.memory.write(self.logic, self.at.guard, location, value);
            }
            StmtKind::Call(targets, method, args) => {
                let args = self.all(args);
                let results = self.call(Member::Method(*method), &args, None, span);
                self.at.store.extend(targets.iter().copied().zip(results));
            }
            StmtKind::New(var, fields) => {
                self.forget(*var);
                let object = self.at.store[var];
                self.memory.allocated.push(object);
                for &field in fields {
                    let location = self.location(object, field);
                    let blocks = self.blocks(location, all, &[], span);
                    self.exchange(Vec::new(), blocks);
                }
            }
            StmtKind::Inhale(it) => self.gain(std::slice::from_ref(it), Role::Receive(&[])),
            StmtKind::Exhale(it) => {
                let taken = self.assertions(std::slice::from_ref(it), Role::Check);
                self.release(&taken);
                self.exchange(taken, Vec::new());
            }
            StmtKind::Assert(it) | StmtKind::Assume(it) => {
                let is_checked = matches!(stmt.kind, StmtKind::Assert(_));
                let role = if is_checked { Role::Check } else { Role::Premise };
                let blocks = self.assertions(std::slice::from_ref(it), role);
                self.borrow(if is_checked { blocks } else { Vec::new() });
            }
            StmtKind::Refute(it) => {
                let known = self.at.known;
                self.assertions(std::slice::from_ref(it), Role::Premise);
                self.at.known = known;
            }
            StmtKind::Fold(access) => {
                let (instance, body) = self.predicate(access, Role::Check);
                self.release(&body);
                self.exchange(body, instance);
            }
            StmtKind::Unfold(access) => {
                let (instance, body) = self.predicate(access, Role::Receive(&[]));
                self.exchange(instance, body);
            }
            StmtKind::If(condition, then, otherwise) => self.branch(condition, then, otherwise),
            StmtKind::While(condition, invariants, body) => {
                self.repeat(stmt, condition, invariants, body)
            }
            StmtKind::Label(label, _) => drop(self.labels.insert(*label, self.memory.len())),
            StmtKind::Goto(_) => self.defeat(span, "`goto`"),
            StmtKind::Package(..) | StmtKind::Apply(_) => self.defeat(span, "magic wands"),
            StmtKind::Quasihavoc(_) => self.forget_writes(stmt, &[]),
            StmtKind::Decreasing(check) => {
                let mode = std::mem::replace(&mut self.mode, Mode::Quiet);
                let condition = self.eval(&check.condition);
                self.mode = mode;
                self.trace.obligations.push(self.logic.implies(self.at.known, condition));
            }
            StmtKind::Know(_) => {}
        }
    }

    /// Forgets the values of the locations that are given away whole.
    pub fn release(&mut self, blocks: &[Block]) {
        for block in blocks {
            if let Amount::Exact(amount) = block.amount
                && self.logic.lt(amount, Term::WRITE) != Term::TRUE
            {
                self.memory.forget(self.logic, self.at.guard, block.place);
            }
        }
    }

    /// Forgets what a statement may write. An assignment to a slot of an array that is made of the
    /// `fixed` variables leaves the other arrays alone.
    fn forget_writes(&mut self, stmt: &'a Stmt, fixed: &[Term]) {
        let (mut fields, mut places) = (BTreeSet::new(), Vec::new());
        let (known, mode) = (self.at.known, std::mem::replace(&mut self.mode, Mode::Quiet));
        Node::Stmt(stmt).walk(&mut |node| {
            if let Node::Stmt(Stmt { kind: StmtKind::Write(receiver, field, _), .. }) = node {
                let receiver = self.eval(receiver);
                let location = self.location(receiver, *field);
                let (place, logic) = (self.logic.locate(location, Term::TRUE, &[]).0, &*self.logic);
                let is_fixed = |it: &Term| logic.is_coordinate(*it) || fixed.contains(it);
                if logic.is_slot(receiver)
                    && logic.heap_depth(place) == 1
                    && logic.free(place).iter().all(is_fixed)
                {
                    return places.push(place);
                }
            }
            self.context.graph.note_writes(node, &mut fields);
        });
        (self.at.known, self.mode) = (known, mode);
        places.into_iter().for_each(|place| self.memory.forget(self.logic, self.at.guard, place));
        self.memory.forget_fields(self.logic, self.at.guard, &fields);
    }

    fn branch(&mut self, condition: &'a Expr, then: &'a [Stmt], otherwise: &'a [Stmt]) {
        let condition = self.eval(condition);
        let (before, denial) = (self.at.store.clone(), self.logic.not(condition));
        self.under(condition, |this| this.stmts(then));
        let first = std::mem::replace(&mut self.at.store, before.clone());
        self.under(denial, |this| this.stmts(otherwise));
        let second = std::mem::take(&mut self.at.store);
        for var in before.keys() {
            let value = self.logic.ite(condition, first[var], second[var]);
            let value = self.small(value);
            self.at.store.insert(*var, value);
        }
    }

    fn repeat(
        &mut self,
        stmt: &'a Stmt,
        condition: &'a Expr,
        invariants: &'a [Assertion],
        body: &'a [Stmt],
    ) {
        let (entry, is_framed) = (self.at.clone(), !accesses(invariants).is_empty());
        let taken = self.assertions(invariants, Role::Check);
        let mut modified = BTreeSet::new();
        Node::Stmt(stmt).walk(&mut |node| match node {
            Node::Stmt(Stmt { kind: StmtKind::Assign(var, _) | StmtKind::New(var, _), .. }) => {
                modified.insert(*var);
            }
            Node::Stmt(Stmt { kind: StmtKind::Call(targets, ..), .. }) => modified.extend(targets),
            _ => {}
        });
        let modified: Vec<VarId> =
            modified.into_iter().filter(|it| entry.store.contains_key(it)).collect();
        let fixed: Vec<Term> =
            entry.store.values().flat_map(|&it| self.logic.free(it)).copied().collect();
        modified.iter().for_each(|&var| self.forget(var));
        self.forget_writes(stmt, &fixed);
        let (head, hole) = (self.at.store.clone(), self.logic.fresh(Sort::BOOL));
        self.assume(hole);
        let outer = std::mem::take(&mut self.trace.events);
        let given = self.assertions(invariants, Role::Receive(&taken));
        let known = self.at.known;
        self.trace
            .events
            .insert(0, Event::Exchange { taken: Vec::new(), given: given.clone(), known });
        let condition = self.eval(condition);
        let (known, changes) = (self.at.known, self.memory.len());
        let end = self.under(condition, |this| {
            this.stmts(body);
            let end = this.at.clone();
            this.assertions(invariants, Role::Check);
            end
        });
        self.memory.truncate(changes);
        let events = std::mem::replace(&mut self.trace.events, outer);
        self.trace.events.push(Event::Exchange { taken, given, known: entry.known });
        self.trace.events.push(Event::Loop(self.trace.loops.len()));
        let ended = self.logic.not(condition);
        self.at = Point { store: head.clone(), guard: entry.guard, known };
        self.assume(ended);
        let span = stmt.span;
        self.trace.loops.push(Loop {
            span,
            is_framed,
            modified,
            entry,
            head,
            hole,
            condition,
            events,
            end,
        });
    }

    pub fn location(&mut self, receiver: Term, field: FieldId) -> Term {
        let sort = self.logic.sort_of(&self.context.program[field].ty);
        self.logic.apply(Word::Field(field), &[receiver], sort)
    }
}
