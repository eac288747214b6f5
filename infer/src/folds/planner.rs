//! The state of the search for one member's annotations, and its smallest steps.

use rustc_hash::{FxHashMap, FxHashSet};
use silver::ir::*;
use silver::source::{Sources, Span};
use smt::Term;
use smt::solver::SolverError;
use symbex::{Explorer, Family, Location, Scene, Trust};

use super::names::{Mentions, Scopes};
use super::spell::Speller;
use super::syntax::{Arenas, Binding, substitute};

/// Why the search ends early.
pub enum Halt {
    /// There is no solver to go on with.
    Solver(SolverError),
    /// The steps ran out.
    Budget,
    /// Statements have been pinned to a point that the search has passed, so it starts again.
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

/// A place for statements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Point {
    /// Before the statement that covers this span.
    Before(Span),
    /// At the end of the block of the method, loop, `package`, `if` or `elseif` with this span.
    End(Span),
    /// At the end of the `else` after the `if` or `elseif` with this span.
    Else(Span),
}

/// `head in`, before the expression at a span.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Wrap {
    pub span: Span,
    /// `unfolding …` or `asserting (…)`.
    pub head: String,
}

/// The first thing that a statement or contract lacked, and all that it was given.
pub struct Cure {
    /// The statement or the clauses.
    pub site: Span,
    /// The location that was lacking.
    pub lack: Span,
    pub lines: Vec<String>,
    pub wraps: Vec<Wrap>,
    /// Whether they supply it only if some condition holds.
    pub is_hopeful: bool,
}

/// What is to be written into a member.
#[derive(Default)]
pub struct Plan {
    /// Lines, in the order of execution at each point.
    pub statements: Vec<(Point, Vec<String>)>,
    /// Of two around one expression, the earlier is the outer.
    pub wraps: Vec<Wrap>,
    pub cures: Vec<Cure>,
}

/// What a search is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aim {
    /// The `unfolding`s of contracts, functions and predicates.
    Contracts,
    /// The facts inside predicates that those need.
    ContractFacts,
    /// The permissions that a method's body needs.
    Permissions,
    /// Those, and the facts inside predicates that its assertions need.
    Facts,
}

pub struct Planner<'p> {
    pub program: &'p Program,
    pub sources: &'p Sources,
    pub arenas: &'p Arenas,
    pub explorer: Explorer<'p>,
    pub trust: Trust,
    pub aim: Aim,
    /// The steps that are left.
    pub fuel: u32,
    pub scopes: Scopes,
    pub mentions: Mentions<'p>,
    /// The instances that have been unfolded.
    pub opened: Vec<Location>,
    /// Statements that go at the end of a block for the sake of a later one.
    pub pinned: FxHashMap<Point, Steps<'p>>,
    /// The points at which that did not help.
    pub unpinned: FxHashSet<Point>,
    pub plan: Plan,
    /// What each predicate's body holds permission to, at any depth.
    pub contents: FxHashMap<PredicateId, FxHashSet<Family>>,
}

/// How many steps a question to the solver counts as.
const QUERY: u32 = 20;

impl<'p> Planner<'p> {
    pub fn spend(&mut self, steps: u32) -> Planned {
        self.fuel = self.fuel.checked_sub(steps).ok_or(Halt::Budget)?;
        Ok(())
    }

    pub fn speller(&self) -> Speller<'p> {
        Speller(self.program)
    }

    pub fn text(&self, steps: &[&Stmt]) -> Vec<String> {
        self.speller().lines(steps.iter().copied()).unwrap_or_default()
    }

    pub fn keep_expr(&self, expr: Expr) -> &'p Expr {
        self.arenas.exprs.alloc(expr)
    }

    pub fn keep_access(&self, access: Access) -> &'p Access {
        self.arenas.accesses.alloc(access)
    }

    pub fn keep_stmt(&self, kind: StmtKind) -> &'p Stmt {
        self.arenas.stmts.alloc(super::syntax::stmt(kind))
    }

    /// Whether text can go inside the node at this span.
    pub fn is_editable(&self, span: Span) -> bool {
        span != Span::default() && span.file.0 == 0 && self.sources.macro_definition(span).is_none()
    }

    pub fn proves(&mut self, scene: &Scene, formula: Term) -> Planned<bool> {
        if self.explorer.knows(scene, formula) {
            return Ok(true);
        }
        self.spend(if self.trust == Trust::Offline { 1 } else { QUERY })?;
        Ok(self.explorer.proves(scene, formula)?)
    }

    /// Runs `search` without the solver.
    pub fn offline<T>(&mut self, search: impl FnOnce(&mut Self) -> T) -> T {
        self.trust = Trust::Offline;
        let trust = self.explorer.trust(self.trust);
        let result = search(self);
        self.trust = trust;
        self.explorer.trust(trust);
        result
    }

    pub fn run(&mut self, scene: &mut Scene, stmts: impl IntoIterator<Item = &'p Stmt>) -> Planned {
        for stmt in stmts {
            self.spend(1)?;
            if let StmtKind::Fold(access) | StmtKind::Unfold(access) = &stmt.kind {
                self.decide_case(scene, access)?;
            }
            self.explorer.run(scene, stmt)?;
        }
        Ok(())
    }

    /// Goes into the body of `unfolding access in …`.
    pub fn open(&mut self, scene: &mut Scene, access: &'p Access) -> Planned {
        self.spend(4)?;
        self.decide_case(scene, access)?;
        Ok(self.explorer.open(scene, access)?)
    }

    /// If a predicate's body is one conditional, notes which case an instance is in. One question
    /// here saves one for each later use of the body.
    fn decide_case(&mut self, scene: &mut Scene, access: &'p Access) -> Planned {
        let Resource::Predicate(id, values) = &access.resource else { return Ok(()) };
        let Predicate { params: vars, body, .. } = &self.program[*id];
        let Some(Assertion { kind: AssertionKind::Cond(condition, ..), .. }) = body else {
            return Ok(());
        };
        let condition = self.keep_expr(substitute(condition, &[Binding { vars, values }]));
        let value = self.value(scene, condition)?;
        let cases = [value, self.explorer.terms().not(value)];
        if !cases.iter().any(|&case| self.explorer.knows(scene, case)) {
            for case in cases {
                if self.proves(scene, case)? {
                    self.explorer.assume(scene, case);
                    break;
                }
            }
        }
        Ok(())
    }

    /// The value of an expression, apart from what evaluating it teaches.
    pub fn value(&mut self, scene: &Scene, expr: &'p Expr) -> Planned<Term> {
        Ok(self.explorer.value(&mut scene.clone(), expr)?)
    }

    pub fn locate(&mut self, scene: &Scene, resource: &'p Resource) -> Planned<Location> {
        Ok(self.explorer.locate(&mut scene.clone(), resource)?)
    }

    pub fn held(&mut self, scene: &Scene, location: &Location) -> Term {
        self.explorer.held(scene, &scene.holdings(), location)
    }

    /// Whether `held` is at least `wanted`, of which `None` is any positive amount.
    pub fn suffices(&mut self, held: Term, wanted: Option<Term>) -> Term {
        match wanted {
            Some(wanted) => self.explorer.terms().le(wanted, held),
            None => self.explorer.terms().positive(held),
        }
    }

    /// Whether two locations are known to be one, without the solver.
    pub fn is_same(&mut self, scene: &Scene, a: &Location, b: &Location) -> bool {
        a.family == b.family && {
            let equal = self.explorer.terms().all_eq(&a.args, &b.args);
            self.explorer.knows(scene, equal)
        }
    }

    /// Whether unfolding this predicate, and those inside it, can give permission of this family.
    pub fn may_contain(&mut self, outer: PredicateId, family: Family) -> bool {
        let program = self.program;
        let contents = self.contents.entry(outer).or_insert_with(|| {
            let (mut found, mut pending) = (FxHashSet::default(), vec![outer]);
            while let Some(id) = pending.pop() {
                let mut note = |node| match node {
                    Node::Resource(Resource::Field(_, field)) => {
                        _ = found.insert(Family::Field(*field))
                    }
                    Node::Resource(Resource::Predicate(inner, _)) => {
                        pending.extend(found.insert(Family::Predicate(*inner)).then_some(*inner));
                    }
                    _ => {}
                };
                program[id].body.iter().for_each(|body| Node::Assertion(body).walk(&mut note));
            }
            found
        });
        contents.contains(&family)
    }
}
