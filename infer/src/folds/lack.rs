//! Finds the first permission that a statement, a contract or an expression lacks.
//!
//! The executor runs the goal on a copy of the scene, and does the paper's matching as it exhales.
//! When it reports a lack, it also says which expressions and assertions it is inside. From those
//! this file reads off how the user would name the location, and when it is needed.

use std::{ptr, slice};

use silver::ir::*;
use silver::source::Span;
use smt::Term;
use symbex::client::{self, Client, Handle, Remedy, Role, Solved, Step};
use symbex::{Family, Location, Scene};

use super::planner::{Pass, Planned, Planner};
use super::wrap::is_inferred;

/// Something that needs permissions: the consequent of an entailment.
#[derive(Clone, Copy)]
pub enum Goal<'p> {
    /// Statements in a row.
    Statements(&'p [Stmt]),
    /// Clauses that are exhaled, and whose expressions are well-formed.
    Exhale(&'p [Assertion]),
    /// Clauses that are inhaled.
    Inhale(&'p [Assertion]),
    /// An expression.
    Value(&'p Expr),
}

impl<'p> Goal<'p> {
    pub fn statement(stmt: &'p Stmt) -> Self {
        Goal::Statements(slice::from_ref(stmt))
    }

    /// Its statements, clauses or expression.
    pub fn nodes(self) -> Vec<Node<'p>> {
        match self {
            Goal::Statements(stmts) => stmts.iter().map(Node::Stmt).collect(),
            Goal::Exhale(all) | Goal::Inhale(all) => all.iter().map(Node::Assertion).collect(),
            Goal::Value(expr) => vec![Node::Expr(expr)],
        }
    }

    /// Its text.
    pub fn span(self) -> Span {
        match self {
            Goal::Statements(stmts) => Span::cover(stmts.iter().map(|it| it.span)),
            Goal::Exhale(all) | Goal::Inhale(all) => Span::cover(all.iter().map(|it| it.span)),
            Goal::Value(expr) => expr.span,
        }
    }

    /// Has the executor run the goal.
    pub fn run(
        self,
        at: &mut Handle<'_, 'p>,
        scene: &mut Scene,
        client: &mut dyn Client<'p>,
    ) -> Solved {
        match self {
            Goal::Statements(stmts) => at.run(scene, stmts, client),
            Goal::Exhale(clauses) => {
                at.exhale(scene, &mut scene.holdings(), (clauses, What::ExhaleFailed), client)
            }
            Goal::Inhale(clauses) => at.inhale(scene, clauses, client),
            Goal::Value(expr) => at.evaluate(scene, expr, client).map(drop),
        }
    }
}

/// An expression that an `unfolding` could go around.
#[derive(Clone)]
pub struct Enclosing<'p> {
    pub expr: &'p Expr,
    /// The scene that it is evaluated in.
    pub scene: Scene,
    /// The variables that are bound around it.
    pub bound: Vec<VarId>,
}

/// A permission that may be missing. Its expressions read as they would outside all callees.
pub struct Lack<'p> {
    pub location: Location,
    pub resource: Resource,
    pub span: Span,
    /// The amount and an expression for it, or `None` if any positive amount will do.
    pub wanted: Option<(Term, Expr)>,
    /// A scene that knows the conditions, and holds what the goal has not used up yet.
    pub scene: Scene,
    pub context: Context<'p>,
}

/// What surrounds the place where a permission is needed.
#[derive(Default)]
pub struct Context<'p> {
    /// When it is needed, with each condition's value.
    pub conditions: Vec<(Term, Expr)>,
    /// The variables of the quantifiers around it.
    pub bound: Vec<VarId>,
    /// The expressions around it that are evaluated in the same heap, outermost first.
    pub enclosing: Vec<Enclosing<'p>>,
    /// Whether it is needed under `old` or `unfolding`, in a heap that no statement can change.
    pub in_other_heap: bool,
    bindings: Vec<Binding<'p>>,
    /// The amount of the `fold` whose body needs it.
    scale: Option<&'p Expr>,
    /// Whether it is in a callee's contract, a predicate's body or a wand.
    in_declaration: bool,
}

/// How many steps it counts as to run a goal.
const TRIAL: u32 = 4;

impl<'p> Planner<'_, 'p> {
    /// The first permission that is not shown to be there.
    pub fn lack(&mut self, scene: &Scene, goal: Goal<'p>) -> Planned<Option<Lack<'p>>> {
        self.lack_at(None, scene, goal)
    }

    /// Like [`Self::lack`], but only at one location if one is given.
    pub fn lack_at(
        &mut self,
        only: Option<&Location>,
        scene: &Scene,
        goal: Goal<'p>,
    ) -> Planned<Option<Lack<'p>>> {
        let program = self.program;
        let mut needs_permission = |node| match node {
            Node::Expr(Expr { kind: ExprKind::Apply(it), .. }) => {
                !program[it.function].requires.iter().all(Assertion::is_pure)
            }
            Node::Expr(expr) => matches!(expr.kind, ExprKind::Field(..)),
            Node::Stmt(stmt) => {
                matches!(stmt.kind, StmtKind::Write(..) | StmtKind::Call(..) | StmtKind::Apply(_))
            }
            Node::Resource(_) => true,
            Node::Assertion(_) => false,
        };
        if !goal.nodes().into_iter().any(|node| node.any(&mut needs_permission)) {
            return Ok(None);
        }
        self.spend(TRIAL)?;
        let mut finder = Finder { pass: self.pass, only, branches: Vec::new(), found: None };
        goal.run(&mut self.at, &mut scene.clone(), &mut finder)?;
        Ok(finder.found)
    }

    /// Whether `scene` is shown to have what a lack wants at a location, among what is left.
    pub fn is_supplied(
        &mut self,
        scene: &Scene,
        lack: &Lack,
        location: &Location,
    ) -> Planned<bool> {
        let enough = self.is_enough(scene, lack, location);
        self.proves(scene, enough)
    }

    /// The formula that [`Self::is_supplied`] tries to prove.
    pub fn is_enough(&mut self, scene: &Scene, lack: &Lack, location: &Location) -> Term {
        let held = self.at.held(&scene.holding(lack.scene.holdings()), location);
        match lack.wanted {
            Some((wanted, _)) => self.at.terms().le(wanted, held),
            None => self.at.terms().positive(held),
        }
    }
}

/// The client that stops at the first lack which an annotation could supply.
struct Finder<'a, 'p> {
    pass: &'a Pass<'p>,
    only: Option<&'a Location>,
    /// The conditions of the goal's own `if`s so far, each with the scene before its branches.
    branches: Vec<(&'p Expr, Scene)>,
    found: Option<Lack<'p>>,
}

impl<'p> Client<'p> for Finder<'_, 'p> {
    fn after(&mut self, _: &mut Handle<'_, 'p>, scene: &mut Scene, step: Step<'p>) -> Solved {
        if let Step::Evaluate(condition, Role::Condition(_)) = step {
            self.branches.push((condition, scene.clone()));
        }
        Ok(())
    }

    fn mends_permissions(&self) -> bool {
        self.found.is_none()
    }

    fn lacks(&mut self, at: &mut Handle<'_, 'p>, lack: &client::Lack<'_, 'p>) -> Solved<Remedy> {
        let is_asked_for =
            self.only.is_none_or(|only| is_same(at, &lack.scene, only, &lack.location));
        // Nothing before a macro can supply what a loop or a `package` inside it lacks.
        let (step, start) = lack.step();
        let is_whole_goal = matches!(
            step,
            Step::Evaluate(_, Role::Trial)
                | Step::Inhale(_, Role::Trial)
                | Step::Exhale(_, Role::Trial)
        );
        let in_loop = !is_whole_goal && start.frames().next().is_some();
        let is_wand = matches!(lack.location.family, Family::Wand(_));
        if is_asked_for && !is_wand && lack.steps.len() == 1 && !in_loop {
            self.found = self.describe(at, lack)?;
        }
        Ok(if self.found.is_some() { Remedy::Abandon } else { Remedy::Ignore })
    }
}

impl<'p> Finder<'_, 'p> {
    /// The lack in the user's terms, unless it lies in text that inference leaves alone.
    fn describe(
        &self,
        at: &mut Handle<'_, 'p>,
        lack: &client::Lack<'_, 'p>,
    ) -> Solved<Option<Lack<'p>>> {
        let mut context = Context::default();
        for (condition, scene) in &self.branches {
            let value = at.value(&mut scene.clone(), condition)?;
            for (case, truth) in [(value, true), (at.terms().not(value), false)] {
                if at.knows(&lack.scene, case) {
                    context.assume(at, &mut scene.clone(), condition, truth)?;
                }
            }
        }
        let mut parent = match lack.step() {
            (Step::Statement(stmt), start) => Some((Node::Stmt(stmt), start)),
            _ => None,
        };
        for (node, scene) in lack.nodes {
            if let Some((parent, outer)) = parent {
                if !context.enter(self.pass.program, parent, *node) {
                    return Ok(None);
                }
                let mut scene = scene.knowing(outer);
                for (condition, truth) in guards(parent, *node) {
                    context.assume(at, &mut scene, condition, truth)?;
                }
            }
            if let Node::Expr(expr) = *node
                && self.pass.is_editable(expr.span)
                && !is_inferred(expr)
            {
                let (scene, bound) = (scene.clone(), context.bound.clone());
                context.enclosing.push(Enclosing { expr, scene, bound });
            }
            parent = Some((*node, scene));
        }
        let Some((node, scene)) = parent else { return Ok(None) };
        if let Node::Assertion(Assertion { kind: AssertionKind::Quantified(it), .. }) = node {
            let mut scene = lack.scene.holding(scene.holdings()).knowing(scene);
            it.vars.iter().zip(&lack.vars).for_each(|(&var, &value)| scene.bind(var, value));
            context.bound.extend(&it.vars);
            context.assume(at, &mut scene, &it.condition, true)?;
        }
        Ok(access_of(node).map(|access| {
            let Access { resource, amount, .. } = access.substituted(&context.bindings);
            let name =
                context.scale.cloned().unwrap_or_else(Expr::write).arithmetic(Op::Mul, amount);
            Lack {
                location: lack.location.clone(),
                resource,
                span: lack.span,
                wanted: lack.amount.map(|amount| (amount, name)),
                scene: lack.scene.clone(),
                context,
            }
        }))
    }
}

impl<'p> Context<'p> {
    /// Notes a condition and adds it to the scene, unless the scene knows it already.
    fn assume(
        &mut self,
        at: &mut Handle<'_, 'p>,
        scene: &mut Scene,
        condition: &'p Expr,
        truth: bool,
    ) -> Solved {
        let (mut value, mut name) =
            (at.value(scene, condition)?, condition.substituted(&self.bindings));
        if !truth {
            (value, name) = (at.terms().not(value), name.negated());
        }
        if !at.knows(scene, value) {
            at.assume(scene, value);
            self.conditions.push((value, name));
        }
        Ok(())
    }

    /// Notes the variables and the heap that `parent` gives to `child`. Says `false` if what is
    /// lacking in `child` is not for the member in hand to supply.
    fn enter(&mut self, program: &'p Program, parent: Node<'p>, child: Node<'p>) -> bool {
        use {AssertionKind as A, ExprKind as E, StmtKind as S};
        let is = |expr: &Expr| matches!(child, Node::Expr(it) if ptr::eq(it, expr));
        let clause = if let Node::Assertion(it) = child { Some(ptr::from_ref(it)) } else { None };
        let is_in = |all: &[Assertion]| clause.is_some_and(|it| all.as_ptr_range().contains(&it));
        let in_clause = clause.is_some();
        match parent {
            _ if self.in_declaration && !in_clause => return false,
            Node::Stmt(Stmt { kind: S::Call(_, id, values), .. }) if in_clause => {
                self.enter_declaration(&program[*id].params, values);
                return is_in(&program[*id].requires);
            }
            Node::Expr(Expr { kind: E::Apply(it), .. }) if in_clause => {
                self.enter_declaration(&program[it.function].params, &it.args);
            }
            Node::Stmt(Stmt { kind: S::Fold(access), .. }) if in_clause => {
                let Resource::Predicate(id, values) = &access.resource else { return false };
                self.enter_declaration(&program[*id].params, values);
                self.scale = Some(&access.amount);
            }
            Node::Stmt(Stmt { kind: S::Apply(wand), .. }) => {
                self.in_declaration = true;
                return is_in(slice::from_ref(&wand.left));
            }
            Node::Expr(Expr { kind: E::Applying(wand, body), .. }) if !is(body) => {
                self.in_declaration = true;
                return is_in(slice::from_ref(&wand.left));
            }
            Node::Expr(Expr {
                kind: E::Old(_, body) | E::Unfolding(_, body) | E::Applying(_, body),
                ..
            }) if is(body) => {
                self.in_other_heap = true;
                self.enclosing.clear();
            }
            Node::Expr(expr @ Expr { kind: E::Unfolding(..), .. }) => {
                return !in_clause && !is_inferred(expr);
            }
            Node::Expr(Expr { kind: E::Let(var, value, _), .. }) if !is(value) => {
                self.bind(var, value)
            }
            Node::Assertion(Assertion { kind: A::Let(var, value, _), .. }) if !is(value) => {
                self.bind(var, value);
            }
            Node::Expr(Expr { kind: E::Quantifier(it), .. }) => self.bound.extend(&it.vars),
            Node::Assertion(Assertion { kind: A::Quantified(it), .. }) if !in_clause => {
                self.bound.extend(&it.vars);
            }
            Node::Stmt(Stmt { kind: S::Quasihavoc(it), .. }) => self.bound.extend(&it.vars),
            Node::Expr(Expr { kind: E::Decreasing(_, body), .. }) => return is(body),
            Node::Stmt(Stmt { kind: S::Refute(it), .. }) => return it.is_pure(),
            Node::Stmt(Stmt { kind: S::Decreasing(_) | S::Package(..), .. })
            | Node::Expr(Expr { kind: E::ForPerm(..), .. }) => return false,
            // The assertions below these are a predicate's body or the sides of a wand.
            Node::Stmt(Stmt { kind: S::Unfold(_), .. })
            | Node::Expr(Expr { kind: E::Perm(_), .. })
            | Node::Assertion(Assertion { kind: A::Access(_) | A::Quantified(_), .. }) => {
                return !in_clause;
            }
            _ => {}
        }
        true
    }

    fn enter_declaration(&mut self, vars: &'p [VarId], values: &'p [Expr]) {
        self.bindings.push(Binding { vars, values });
        self.in_declaration = true;
    }

    fn bind(&mut self, var: &'p VarId, value: &'p Expr) {
        self.bindings.push(Binding { vars: slice::from_ref(var), values: slice::from_ref(value) });
    }
}

/// The parts of `parent` that decide whether `child` is reached, each with the value that it must
/// have.
fn guards<'p>(parent: Node<'p>, child: Node<'p>) -> Vec<(&'p Expr, bool)> {
    match (parent, child) {
        (Node::Expr(Expr { kind: ExprKind::Op(op, operands), .. }), Node::Expr(child)) => {
            let earlier = operands.iter().take_while(|&it| !ptr::eq(it, child));
            match op {
                Op::And | Op::Implies | Op::Or => earlier.map(|it| (it, *op != Op::Or)).collect(),
                Op::Cond => earlier.take(1).map(|it| (it, ptr::eq(child, &operands[1]))).collect(),
                _ => Vec::new(),
            }
        }
        (Node::Assertion(Assertion { kind, .. }), _) => match (kind, child) {
            (AssertionKind::Cond(condition, then, _), Node::Assertion(side)) => {
                vec![(condition, ptr::eq(side, &**then))]
            }
            (AssertionKind::Quantified(it), Node::Expr(part)) if !ptr::eq(part, &it.condition) => {
                vec![(&it.condition, true)]
            }
            _ => Vec::new(),
        },
        (Node::Stmt(Stmt { kind: StmtKind::Quasihavoc(it), .. }), Node::Expr(part))
            if !ptr::eq(part, &it.condition) =>
        {
            vec![(&it.condition, true)]
        }
        _ => Vec::new(),
    }
}

/// The permission that a node needs itself, apart from what its parts need.
fn access_of(node: Node) -> Option<Access> {
    let whole = |resource| Some(Access::new(resource, Expr::write()));
    match node {
        Node::Expr(expr) => match &expr.kind {
            ExprKind::Field(receiver, field) => {
                whole(Resource::Field((**receiver).clone(), *field))
            }
            ExprKind::Unfolding(access, _) => Some((**access).clone()),
            _ => None,
        },
        Node::Assertion(assertion) => match &assertion.kind {
            AssertionKind::Access(access) => Some((**access).clone()),
            AssertionKind::Quantified(it) => Some(it.access.clone()),
            _ => None,
        },
        Node::Stmt(stmt) => match &stmt.kind {
            StmtKind::Write(receiver, field, _) => whole(Resource::Field(receiver.clone(), *field)),
            StmtKind::Unfold(access) => Some(access.clone()),
            _ => None,
        },
        Node::Resource(_) => None,
    }
}

/// Whether two locations are known to be one, without the solver.
pub fn is_same(at: &mut Handle, scene: &Scene, a: &Location, b: &Location) -> bool {
    a.family == b.family && {
        let equal = at.terms().all_eq(&a.args, &b.args);
        at.knows(scene, equal)
    }
}
