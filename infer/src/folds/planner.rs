//! The state of the search for one member's annotations, and its smallest steps.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};
use silver::analysis::Scopes;
use silver::ast;
use silver::ir::*;
use silver::source::{Sources, Span};
use silver::syntax::Printer;
use smt::Term;
use smt::solver::SolverError;
use symbex::client::Handle;
use symbex::{Location, Scene, Trust};
use typed_arena::Arena;

use super::entail::Solution;
use super::lack::{self, Goal};
use super::names::Mentions;
use super::place::{Path, Pins, Point};
use super::predicates::Predicates;

use super::wrap::Wrap;

/// Why a pass ends early.
pub enum Halt {
    /// There is no solver to go on with.
    Solver(SolverError),
    /// The budget ran out.
    Budget,
    /// A step has been pinned to a point that the pass has gone by, so another pass is needed.
    Replan,
}

impl From<SolverError> for Halt {
    fn from(error: SolverError) -> Halt {
        Halt::Solver(error)
    }
}

pub type Planned<T = ()> = Result<T, Halt>;

/// Inferred statements, in order.
pub type Steps<'p> = Vec<&'p Stmt>;

/// Keeps made nodes for as long as the executor may refer to them.
#[derive(Default)]
pub struct Arenas {
    pub exprs: Arena<Expr>,
    pub assertions: Arena<Assertion>,
    pub accesses: Arena<Access>,
    pub stmts: Arena<Stmt>,
}

/// What is to be written into a member.
#[derive(Default)]
pub struct Plan<'p> {
    /// The steps at each point, in the order of execution.
    pub statements: IndexMap<Point, Steps<'p>>,
    /// Of two around one expression, the earlier is the outer.
    pub wraps: Vec<Wrap<'p>>,
    /// What each goal that lacked something was given, where that was enough.
    pub solved: Vec<Solution<'p>>,
    /// What the user is to be told, and where.
    pub remarks: Vec<(Span, String)>,
}

/// What a pass looks for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// The `unfolding`s of contracts, functions and predicates.
    Contracts,
    /// The facts inside predicates that those need.
    ContractFacts,
    /// The permissions that a method's body needs.
    Permissions,
    /// Those, and the facts inside predicates that its assertions need.
    Facts,
}

impl Phase {
    pub fn plans_bodies(self) -> bool {
        matches!(self, Phase::Permissions | Phase::Facts)
    }
}

/// The executor's client for one run through a member.
pub struct Pass<'p> {
    pub program: &'p Program,
    pub sources: &'p Sources,
    pub arenas: &'p Arenas,
    pub predicates: &'p Predicates<'p>,
    pub member: Member,
    pub phase: Phase,
    pub trust: Trust,
    /// What is left of the budget, and how many of the solver's queries have been counted against
    /// them.
    pub budget: (u32, u64),
    pub pins: Pins<'p>,
    pub plan: Plan<'p>,
    pub halt: Option<Halt>,
    pub scopes: Scopes,
    /// The offset at which annotations are being made.
    pub offset: u32,
    /// The bound variables around the expression that is being wrapped.
    pub bound: Vec<VarId>,
    /// Each statement of the text, by its first checked statement: all of those, and its span.
    pub written: FxHashMap<*const Stmt, (&'p [Stmt], Span)>,
    pub mentions: Mentions<'p>,
    /// The instances that have been unfolded.
    pub unfolded: Vec<Location>,
    /// What is remembered about each path, by its scene's tag. The first is empty.
    pub paths: Vec<Path<'p>>,
    /// The `package`s that the executor is in, outermost first.
    pub packages: Vec<&'p Stmt>,
    /// How many of those, from the outermost on, are trials in which the script is planned.
    pub planned_packages: usize,
    /// The expressions that share the span of a wrapped one around them.
    pub inside_wraps: FxHashSet<*const Expr>,
}

/// A pass, during one call from the executor. The search is its methods.
pub struct Planner<'a, 'p> {
    pub at: Handle<'a, 'p>,
    pub program: &'p Program,
    pub pass: &'a mut Pass<'p>,
}

/// How many steps a query to the solver counts as.
const QUERY: u32 = 20;

/// The text of some steps. A tab is one level of indentation.
pub fn lines(program: &Program, steps: &[&Stmt]) -> Vec<String> {
    /// Makes one `if` of neighbours with one condition. Folding and unfolding change no value, only
    /// the amounts that `perm` sees.
    fn merge_ifs(block: &mut ast::Block) {
        block.stmts.dedup_by(|next, first| match (&mut first.kind, &mut next.kind) {
            (ast::StmtKind::If(first, None), ast::StmtKind::If(next, None))
                if first[0].condition == next[0].condition
                    && !first[0].condition.to_string().contains("perm(") =>
            {
                first[0].body.stmts.append(&mut next[0].body.stmts);
                true
            }
            _ => false,
        });
        for stmt in &mut block.stmts {
            if let ast::StmtKind::If(branches, otherwise) = &mut stmt.kind {
                branches.iter_mut().map(|it| &mut it.body).chain(otherwise).for_each(merge_ifs);
            }
        }
    }
    let mut block = Printer::new(program).block(steps.iter().copied());
    merge_ifs(&mut block);
    block.lines()
}

impl<'p> Planner<'_, 'p> {
    /// Takes steps from the budget, along with those for the queries since the last call.
    pub fn spend(&mut self, steps: u32) -> Planned {
        let ((left, counted), queries) = (self.pass.budget, self.at.queries());
        let cost = steps + QUERY * queries.saturating_sub(counted) as u32;
        self.pass.budget = (left.checked_sub(cost).ok_or(Halt::Budget)?, queries);
        Ok(())
    }

    pub fn printer(&self) -> Printer<'p> {
        Printer::new(self.program)
    }

    /// Whether two lists of steps have one text.
    pub fn are_alike(&self, a: &[&Stmt], b: &[&Stmt]) -> bool {
        lines(self.program, a) == lines(self.program, b)
    }

    pub fn keep_expr(&self, expr: Expr) -> &'p Expr {
        self.pass.arenas.exprs.alloc(expr)
    }

    pub fn keep_access(&self, resource: Resource, amount: Expr) -> &'p Access {
        self.pass.arenas.accesses.alloc(Access::new(resource, amount))
    }

    pub fn keep_stmt(&self, kind: StmtKind) -> &'p Stmt {
        self.pass.arenas.stmts.alloc(Stmt::from(kind))
    }

    pub fn proves(&mut self, scene: &Scene, formula: Term) -> Planned<bool> {
        Ok(self.at.knows(scene, formula) || {
            self.spend(1)?;
            self.at.proves(scene, formula)?
        })
    }

    /// The scene with one more fact.
    pub fn assuming(&mut self, scene: &Scene, fact: Term) -> Scene {
        let mut scene = scene.clone();
        self.at.assume(&mut scene, fact);
        scene
    }

    /// Runs `search` without the solver.
    pub fn offline<T>(&mut self, search: impl FnOnce(&mut Self) -> T) -> T {
        self.pass.trust = Trust::Offline;
        let trust = self.at.trust(Trust::Offline);
        let result = search(self);
        self.pass.trust = trust;
        self.at.trust(trust);
        result
    }

    pub fn run(&mut self, scene: &mut Scene, stmts: impl IntoIterator<Item = &'p Stmt>) -> Planned {
        for stmt in stmts {
            self.spend(1)?;
            if let StmtKind::Fold(access) | StmtKind::Unfold(access) = &stmt.kind {
                self.decide_case(scene, access)?;
            }
            Goal::statement(stmt).run(&mut self.at, scene, &mut ())?;
        }
        Ok(())
    }

    /// Goes into the body of `unfolding access in …`.
    pub fn open(&mut self, scene: &mut Scene, access: &'p Access) -> Planned {
        self.spend(4)?;
        self.decide_case(scene, access)?;
        Ok(self.at.open(scene, access)?)
    }

    /// If a predicate's body is one conditional, notes which case an instance is in. One question
    /// here saves one for each later use of the body.
    pub fn decide_case(&mut self, scene: &mut Scene, access: &'p Access) -> Planned {
        let Resource::Predicate(id, values) = &access.resource else { return Ok(()) };
        let Predicate { params: vars, body, .. } = &self.program[*id];
        let Some(Assertion { kind: AssertionKind::Cond(condition, ..), .. }) = body else {
            return Ok(());
        };
        let condition = self.keep_expr(condition.substituted(&[Binding { vars, values }]));
        let value = self.value(scene, condition)?;
        let cases = [value, self.at.terms().not(value)];
        if !cases.iter().any(|&case| self.at.knows(scene, case)) {
            for case in cases {
                if self.proves(scene, case)? {
                    self.at.assume(scene, case);
                    break;
                }
            }
        }
        Ok(())
    }

    /// The value of an expression, apart from what evaluating it teaches.
    pub fn value(&mut self, scene: &Scene, expr: &'p Expr) -> Planned<Term> {
        Ok(self.at.value(&mut scene.clone(), expr)?)
    }

    pub fn locate(&mut self, scene: &Scene, resource: &'p Resource) -> Planned<Location> {
        Ok(self.at.locate(&mut scene.clone(), resource)?)
    }

    /// Whether two locations are known to be one, without the solver.
    pub fn is_same(&mut self, scene: &Scene, a: &Location, b: &Location) -> bool {
        lack::is_same(&mut self.at, scene, a, b)
    }
}
