//! Finds the first permission that a statement, a contract or an expression lacks.
//!
//! This is the paper's matching: each node of the consequent is looked for in the heap, and what is
//! matched is set aside. The executor gives the values, and the walk keeps the names.

use silver::ir::*;
use silver::source::Span;
use smt::Term;
use symbex::{Holdings, Location, Scene};

use super::planner::{Halt, Planned, Planner};
use super::syntax::{self, Binding};

/// Something that needs permissions.
#[derive(Clone, Copy)]
pub enum Demand<'p> {
    /// Statements in a row.
    Statements(&'p [Stmt]),
    /// Clauses that are exhaled, and whose expressions are well-formed.
    Exhale(&'p [Assertion]),
    /// Clauses that are inhaled.
    Inhale(&'p [Assertion]),
    /// An expression.
    Value(&'p Expr),
}

/// An amount, with an expression for it. As an `Option`, `None` is any positive amount.
#[derive(Clone)]
pub struct Exact {
    pub term: Term,
    pub name: Expr,
}

/// An expression that an `unfolding` could go around.
#[derive(Clone)]
pub struct Site<'p> {
    pub expr: &'p Expr,
    pub scene: Scene,
    /// The variables that are bound around it.
    pub bound: Vec<VarId>,
}

/// A permission that may be missing. Its expressions read as they would outside all callees.
pub struct Lack<'p> {
    pub location: Location,
    pub resource: Resource,
    pub span: Span,
    pub wanted: Option<Exact>,
    /// What the demand has not used up yet.
    pub rest: Holdings,
    /// A scene that knows the conditions.
    pub scene: Scene,
    /// When it is needed, with each condition's value.
    pub conditions: Vec<(Term, Expr)>,
    /// The variables that are bound around it.
    pub bound: Vec<VarId>,
    /// The expressions around it, outermost first, if one needs it in order to be well-defined.
    pub sites: Vec<Site<'p>>,
    /// Whether it is needed in another heap than the current one, where no statement can help.
    pub is_confined: bool,
}

enum Found<'p> {
    Lack(Box<Lack<'p>>),
    Halt(Halt),
}

impl<E: Into<Halt>> From<E> for Found<'_> {
    fn from(error: E) -> Self {
        Found::Halt(error.into())
    }
}

type Walked<'p> = Result<(), Found<'p>>;

/// How an assertion's permissions are treated.
#[derive(Clone)]
enum Mode {
    Inhale,
    /// They are taken from `rest`, multiplied by `scale`.
    Exhale {
        rest: Holdings,
        scale: Option<Exact>,
    },
    /// Any positive amount of each must be there.
    Peek,
}

/// What surrounds the node that is being walked.
#[derive(Clone, Default)]
struct Context<'p> {
    bindings: Vec<Binding<'p>>,
    /// Each with its value, whether it holds, and the number of bindings around it.
    conditions: Vec<(Term, &'p Expr, bool, usize)>,
    bound: Vec<VarId>,
    /// The sites from this one on are in the current heap.
    first_site: usize,
    is_confined: bool,
    /// Whether the expressions here are known to be well-defined, as a callee's are.
    is_trusted: bool,
}

struct Walker<'a, 'p> {
    planner: &'a mut Planner<'p>,
    context: Context<'p>,
    sites: Vec<Site<'p>>,
    /// If set, no other location is looked at.
    only: Option<&'a Location>,
}

impl<'p> Planner<'p> {
    /// The first permission that is not shown to be there.
    pub fn lack(&mut self, scene: &Scene, demand: Demand<'p>) -> Planned<Option<Lack<'p>>> {
        self.lack_of(None, scene, demand)
    }

    /// Like [`Self::lack`], but only at one location if one is given.
    pub fn lack_of(
        &mut self,
        only: Option<&Location>,
        scene: &Scene,
        demand: Demand<'p>,
    ) -> Planned<Option<Lack<'p>>> {
        let mut walker =
            Walker { planner: self, context: Context::default(), sites: Vec::new(), only };
        let walked = match demand {
            Demand::Statements(stmts) => walker.stmts(scene, stmts),
            Demand::Exhale(clauses) => walker.callee(scene, (&[], &[]), clauses, whole(scene)),
            Demand::Inhale(clauses) => walker.clauses(scene, clauses, Mode::Inhale),
            Demand::Value(expr) => walker.expr(scene, expr),
        };
        match walked {
            Ok(()) => Ok(None),
            Err(Found::Lack(lack)) => Ok(Some(*lack)),
            Err(Found::Halt(halt)) => Err(halt),
        }
    }
}

fn write() -> Option<Exact> {
    Some(Exact { term: Term::WRITE, name: syntax::write() })
}

fn whole(scene: &Scene) -> Mode {
    Mode::Exhale { rest: scene.holdings(), scale: write() }
}

impl<'p> Walker<'_, 'p> {
    /// Takes back what `walk` does to the context.
    fn within(&mut self, walk: impl FnOnce(&mut Self) -> Walked<'p>) -> Walked<'p> {
        let context = self.context.clone();
        let walked = walk(self);
        self.context = context;
        walked
    }

    /// The scene in which a condition has this truth value, noted in the context.
    fn assuming(&mut self, scene: &Scene, condition: &'p Expr, truth: bool) -> Planned<Scene> {
        let (explorer, mut scene) = (&mut self.planner.explorer, scene.clone());
        let value = explorer.value(&mut scene, condition)?;
        let value = if truth { value } else { explorer.terms().not(value) };
        if explorer.knows(&scene, value) {
            return Ok(scene);
        }
        self.context.conditions.push((value, condition, truth, self.context.bindings.len()));
        Ok(explorer.branch(&scene, value))
    }

    fn under(
        &mut self,
        scene: &Scene,
        (condition, truth): (&'p Expr, bool),
        walk: impl FnOnce(&mut Self, &Scene) -> Walked<'p>,
    ) -> Walked<'p> {
        self.within(|this| {
            let scene = this.assuming(scene, condition, truth)?;
            if scene.is_dead() { Ok(()) } else { walk(this, &scene) }
        })
    }

    /// The scene in which `vars` have these values, noted in the context.
    fn binding(&mut self, scene: &Scene, vars: &'p [VarId], values: &'p [Expr]) -> Planned<Scene> {
        let mut scene = scene.clone();
        let terms = values.iter().map(|value| self.planner.explorer.value(&mut scene, value));
        let terms = terms.collect::<Result<Vec<_>, _>>()?;
        vars.iter().zip(terms).for_each(|(&var, term)| scene.bind(var, term));
        self.context.bindings.push(Binding { vars, values });
        Ok(scene)
    }

    fn letting(
        &mut self,
        scene: &Scene,
        (var, value): (&'p VarId, &'p Expr),
        walk: impl FnOnce(&mut Self, &Scene) -> Walked<'p>,
    ) -> Walked<'p> {
        self.expr(scene, value)?;
        self.within(|this| {
            let scene =
                this.binding(scene, std::slice::from_ref(var), std::slice::from_ref(value))?;
            walk(this, &scene)
        })
    }

    /// The scene in which `vars` have arbitrary values, noted in the context.
    fn quantifying(&mut self, scene: &Scene, vars: &[VarId]) -> Scene {
        let mut scene = scene.clone();
        vars.iter().for_each(|&var| self.planner.explorer.havoc(&mut scene, var));
        self.context.bound.extend(vars);
        scene
    }

    fn stmts(&mut self, scene: &Scene, stmts: &'p [Stmt]) -> Walked<'p> {
        let mut scene = scene.clone();
        for (index, stmt) in stmts.iter().enumerate() {
            self.stmt(&scene, stmt)?;
            if super::flow::jumps(stmt) {
                break;
            } else if index + 1 < stmts.len() {
                self.planner.run(&mut scene, [stmt])?;
            }
        }
        Ok(())
    }

    fn stmt(&mut self, scene: &Scene, stmt: &'p Stmt) -> Walked<'p> {
        let program = self.planner.program;
        match &stmt.kind {
            StmtKind::Assign(_, value) => self.expr(scene, value),
            StmtKind::Write(receiver, field, value) => {
                self.exprs(scene, [receiver, value])?;
                let resource = Resource::Field(receiver.clone(), *field);
                let access = self.planner.keep_access(syntax::access(resource, syntax::write()));
                // In a macro, the receiver may stand at the use.
                let span =
                    if stmt.span.contains(receiver.span) { receiver.span } else { stmt.span };
                self.need(scene, (&access.resource, span), write(), scene.holdings())
            }
            StmtKind::Call(_, id, args) => {
                self.exprs(scene, args)?;
                self.callee(
                    scene,
                    (&program[*id].params, args),
                    &program[*id].requires,
                    whole(scene),
                )
            }
            StmtKind::Inhale(it) | StmtKind::Assume(it) => self.assertion(scene, it, &Mode::Inhale),
            StmtKind::Exhale(it) | StmtKind::Assert(it) => self.assertion(scene, it, &whole(scene)),
            StmtKind::Refute(it) if !syntax::is_spatial(it) => {
                self.assertion(scene, it, &Mode::Peek)
            }
            StmtKind::Unfold(access) => self.access(scene, access, &whole(scene)),
            StmtKind::Fold(access) => {
                self.access(scene, access, &Mode::Inhale)?;
                let Resource::Predicate(id, args) = &access.resource else { return Ok(()) };
                let mode = Mode::Exhale {
                    rest: scene.holdings(),
                    scale: self.amount(scene, &access.amount)?,
                };
                self.callee(scene, (&program[*id].params, args), program[*id].body.as_slice(), mode)
            }
            StmtKind::Apply(wand) => {
                self.callee(scene, (&[], &[]), std::slice::from_ref(&wand.left), whole(scene))
            }
            StmtKind::If(condition, then, otherwise) => {
                self.expr(scene, condition)?;
                let sides = [(then, true), (otherwise, false)].into_iter();
                sides.filter(|side| !side.0.is_empty()).try_for_each(|(side, truth)| {
                    self.under(scene, (condition, truth), |this, scene| this.stmts(scene, side))
                })
            }
            StmtKind::While(_, invariants, _) => {
                self.callee(scene, (&[], &[]), invariants, whole(scene))
            }
            StmtKind::Quasihavoc(havoc) if havoc.vars.is_empty() => {
                self.expr(scene, &havoc.condition)?;
                self.under(scene, (&havoc.condition, true), |this, scene| {
                    this.exprs(scene, syntax::arguments(&havoc.resource))
                })
            }
            _ => Ok(()),
        }
    }

    fn callee(
        &mut self,
        scene: &Scene,
        (params, args): (&'p [VarId], &'p [Expr]),
        clauses: &'p [Assertion],
        mode: Mode,
    ) -> Walked<'p> {
        let Some(last) = clauses.iter().rposition(syntax::is_spatial) else { return Ok(()) };
        self.within(|this| {
            let scene = this.binding(scene, params, args)?;
            this.context.is_trusted = true;
            this.clauses(&scene, &clauses[..=last], mode)
        })
    }

    fn clauses(&mut self, scene: &Scene, clauses: &'p [Assertion], mut mode: Mode) -> Walked<'p> {
        let mut scene = scene.clone();
        for (index, clause) in clauses.iter().enumerate() {
            self.assertion(&scene, clause, &mode)?;
            let explorer = &mut self.planner.explorer;
            match &mut mode {
                _ if index + 1 == clauses.len() => {}
                Mode::Inhale => explorer.inhale(&mut scene, clause)?,
                Mode::Exhale { rest, scale } => {
                    explorer.take(&mut scene, rest, clause, scale.as_ref().map(|it| it.term))?;
                }
                Mode::Peek if !syntax::is_spatial(clause) => explorer.inhale(&mut scene, clause)?,
                Mode::Peek => {}
            }
        }
        Ok(())
    }

    fn assertion(&mut self, scene: &Scene, assertion: &'p Assertion, mode: &Mode) -> Walked<'p> {
        match &assertion.kind {
            _ if scene.is_dead() => Ok(()),
            AssertionKind::Pure(expr) => self.expr(scene, expr),
            AssertionKind::Access(access) => self.access(scene, access, mode),
            AssertionKind::Quantified(it) => self.within(|this| {
                let scene = this.quantifying(scene, &it.vars);
                this.expr(&scene, &it.condition)?;
                this.under(&scene, (&it.condition, true), |this, scene| {
                    this.access(scene, &it.access, mode)
                })
            }),
            AssertionKind::Star(parts) => self.clauses(scene, parts, mode.clone()),
            AssertionKind::Cond(condition, then, otherwise) => {
                self.expr(scene, condition)?;
                let mut sides =
                    [(&**then, true)].into_iter().chain(otherwise.as_deref().zip(Some(false)));
                sides.try_for_each(|(side, truth)| {
                    self.under(scene, (condition, truth), |this, scene| {
                        this.assertion(scene, side, mode)
                    })
                })
            }
            AssertionKind::Let(var, value, body) => {
                self.letting(scene, (var, value), |this, scene| this.assertion(scene, body, mode))
            }
            AssertionKind::InhaleExhale(inhaled, exhaled) => {
                self.assertion(scene, if let Mode::Inhale = mode { inhaled } else { exhaled }, mode)
            }
        }
    }

    fn amount(&mut self, scene: &Scene, amount: &'p Expr) -> Planned<Option<Exact>> {
        if let ExprKind::Wildcard = amount.kind {
            return Ok(None);
        }
        let name = syntax::substitute(amount, &self.context.bindings);
        Ok(Some(Exact { term: self.planner.value(scene, amount)?, name }))
    }

    fn access(&mut self, scene: &Scene, access: &'p Access, mode: &Mode) -> Walked<'p> {
        self.exprs(scene, syntax::arguments(&access.resource).iter().chain([&access.amount]))?;
        let place = (&access.resource, access.resource_span);
        match mode {
            Mode::Inhale => Ok(()),
            Mode::Peek => self.need(scene, place, None, scene.holdings()),
            Mode::Exhale { rest, scale } => {
                let wanted = self.amount(scene, &access.amount)?.zip(scale.clone());
                let wanted = wanted.map(|(own, scale)| match (own.term, scale.term) {
                    (_, Term::WRITE) => own,
                    (Term::WRITE, _) => scale,
                    _ => Exact {
                        term: self.planner.explorer.terms().mul(own.term, scale.term),
                        name: syntax::expr(
                            ExprKind::Op(Op::Mul, vec![scale.name, own.name]),
                            Type::Perm,
                        ),
                    },
                });
                self.need(scene, place, wanted, rest.clone())
            }
        }
    }

    fn exprs(&mut self, scene: &Scene, exprs: impl IntoIterator<Item = &'p Expr>) -> Walked<'p> {
        exprs.into_iter().try_for_each(|expr| self.expr(scene, expr))
    }

    fn expr(&mut self, scene: &Scene, expr: &'p Expr) -> Walked<'p> {
        if self.context.is_trusted || !self.may_need(expr) {
            return Ok(());
        }
        self.planner.spend(1)?;
        let outer = self.sites.len();
        if self.planner.is_editable(expr.span) && !syntax::is_inferred(expr) {
            self.sites.push(Site { expr, scene: scene.clone(), bound: self.context.bound.clone() });
        }
        let walked = self.parts(scene, expr);
        self.sites.truncate(outer);
        walked
    }

    fn may_need(&self, expr: &Expr) -> bool {
        let program = self.planner.program;
        Node::Expr(expr).any(&mut |node| match node {
            Node::Expr(Expr { kind: ExprKind::Apply(it), .. }) => {
                program[it.function].requires.iter().any(syntax::is_spatial)
            }
            _ => matches!(
                node,
                Node::Resource(_) | Node::Expr(Expr { kind: ExprKind::Field(..), .. })
            ),
        })
    }

    fn parts(&mut self, scene: &Scene, expr: &'p Expr) -> Walked<'p> {
        match &expr.kind {
            ExprKind::Op(op @ (Op::And | Op::Or | Op::Implies), operands) => self.within(|this| {
                let last = operands.iter().rposition(|operand| this.may_need(operand)).unwrap_or(0);
                let mut scene = scene.clone();
                for operand in &operands[..last] {
                    this.expr(&scene, operand)?;
                    scene = this.assuming(&scene, operand, *op != Op::Or)?;
                }
                this.expr(&scene, &operands[last])
            }),
            ExprKind::Op(Op::Cond, operands) => {
                self.expr(scene, &operands[0])?;
                operands[1..].iter().zip([true, false]).try_for_each(|(side, truth)| {
                    self.under(scene, (&operands[0], truth), |this, scene| this.expr(scene, side))
                })
            }
            ExprKind::Op(_, operands) | ExprKind::DomainApply(_, operands) => {
                self.exprs(scene, operands)
            }
            ExprKind::Field(receiver, field) => {
                self.expr(scene, receiver)?;
                let resource = Resource::Field((**receiver).clone(), *field);
                let access = self.planner.keep_access(syntax::access(resource, syntax::wildcard()));
                self.need(scene, (&access.resource, expr.span), None, scene.holdings())
            }
            ExprKind::Apply(Application { function, args, .. }) => {
                let function = &self.planner.program[*function];
                self.exprs(scene, args)?;
                self.callee(scene, (&function.params, args), &function.requires, Mode::Peek)
            }
            ExprKind::Old(when, body) => match scene.at(*when) {
                Some(earlier) => self.elsewhere(&earlier, body),
                None => Ok(()),
            },
            ExprKind::Let(var, value, body) => {
                self.letting(scene, (var, value), |this, scene| this.expr(scene, body))
            }
            ExprKind::Quantifier(quantifier) => self.within(|this| {
                let scene = this.quantifying(scene, &quantifier.vars);
                this.expr(&scene, &quantifier.body)
            }),
            ExprKind::Perm(resource) => self.exprs(scene, syntax::arguments(resource)),
            ExprKind::Unfolding(access, body) => {
                let mode = if scene.is_lenient() { Mode::Peek } else { whole(scene) };
                self.within(|this| {
                    // An inferred `unfolding` has no text of its own to add to.
                    this.context.is_trusted = syntax::is_inferred(expr);
                    this.access(scene, access, &mode)
                })?;
                let mut inside = scene.clone();
                self.planner.open(&mut inside, access)?;
                self.elsewhere(&inside, body)
            }
            ExprKind::Asserting(assertion, body) => {
                self.assertion(
                    scene,
                    assertion,
                    &if scene.is_lenient() { Mode::Peek } else { whole(scene) },
                )?;
                self.expr(scene, body)
            }
            ExprKind::Decreasing(_, body) | ExprKind::Knowing(_, body) => self.expr(scene, body),
            _ => Ok(()),
        }
    }

    /// Walks an expression in another heap.
    fn elsewhere(&mut self, scene: &Scene, expr: &'p Expr) -> Walked<'p> {
        self.within(|this| {
            (this.context.is_confined, this.context.first_site) = (true, this.sites.len());
            this.expr(scene, expr)
        })
    }

    fn need(
        &mut self,
        scene: &Scene,
        (resource, span): (&'p Resource, Span),
        wanted: Option<Exact>,
        rest: Holdings,
    ) -> Walked<'p> {
        let planner = &mut *self.planner;
        if scene.is_dead() || matches!(resource, Resource::Wand(_)) {
            return Ok(());
        }
        planner.spend(1)?;
        let mut scene = scene.clone();
        let location = planner.explorer.locate(&mut scene, resource)?;
        if self.only.is_some_and(|only| !planner.is_same(&scene, only, &location)) {
            return Ok(());
        }
        let held = planner.explorer.held(&scene, &rest, &location);
        let enough = planner.suffices(held, wanted.as_ref().map(|it| it.term));
        if planner.proves(&scene, enough)? {
            return Ok(());
        }
        let Context { bindings, conditions, bound, first_site, is_confined, .. } = &self.context;
        let named = |&(value, condition, truth, depth): &(Term, &Expr, bool, usize)| {
            let name = syntax::substitute(condition, &bindings[..depth]);
            (value, if truth { name } else { syntax::not(&name) })
        };
        Err(Found::Lack(Box::new(Lack {
            location,
            resource: syntax::substitute_in(resource, bindings),
            span,
            wanted,
            rest,
            scene,
            conditions: conditions.iter().map(named).collect(),
            bound: bound.clone(),
            sites: self.sites[*first_site..].to_vec(),
            is_confined: *is_confined,
        })))
    }
}
