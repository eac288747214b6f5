//! Statements.

use silver::ast::{self, Rhs, StmtKind};
use silver::source::Span;

use super::escape::{self, binding, name};
use super::expr::list;
use super::{Decreases, Expr, Type};

/// A statement.
#[derive(Clone, Debug)]
pub struct Stmt(ast::Stmt);

pub(super) fn block(stmts: impl IntoIterator<Item = Stmt>) -> ast::Block {
    ast::Block { stmts: stmts.into_iter().map(|stmt| stmt.0).collect(), span: Span::default() }
}

macro_rules! with_operand {
    ($($name:ident => $kind:ident,)*) => {$(
        #[doc = concat!("`", stringify!($name), " operand`.")]
        pub fn $name(operand: impl Into<Expr>) -> Stmt {
            Stmt::new(StmtKind::$kind(operand.into().0))
        }
    )*};
}

impl Stmt {
    fn new(kind: StmtKind) -> Stmt {
        Stmt(ast::Stmt { kind, span: Span::default() })
    }

    /// Marks where this came from.
    pub fn origin(self, origin: impl AsRef<str>) -> Stmt {
        Stmt::new(StmtKind::Annotated(Box::new(escape::origin(origin.as_ref())), Box::new(self.0)))
    }

    with_operand! {
        inhale => Inhale,
        exhale => Exhale,
        assert => Assert,
        assume => Assume,
        refute => Refute,
        fold => Fold,
        unfold => Unfold,
        apply => Apply,
    }

    /// `var variable: ty`.
    pub fn var(variable: &str, ty: Type) -> Stmt {
        Stmt::new(StmtKind::Var(vec![binding((variable, ty))], None))
    }

    /// `target := value`, where the target is a variable or a field location.
    pub fn assign(target: Expr, value: impl Into<Expr>) -> Stmt {
        Stmt::new(StmtKind::Assign(vec![target.0], Rhs::Expr(value.into().0)))
    }

    /// `targets := method(arguments)`.
    pub fn call(
        targets: impl IntoIterator<Item = Expr>,
        method: &str,
        arguments: impl IntoIterator<Item = Expr>,
    ) -> Stmt {
        Stmt::new(StmtKind::Assign(list(targets), Rhs::Expr(Expr::call(method, arguments).0)))
    }

    /// `target := new(fields)`.
    pub fn allocate<'a>(target: Expr, fields: impl IntoIterator<Item = &'a str>) -> Stmt {
        let fields = fields.into_iter().map(name).collect();
        Stmt::new(StmtKind::Assign(vec![target.0], Rhs::New(Some(fields), Span::default())))
    }

    /// `package wand { script }`.
    pub fn package(wand: Expr, script: impl IntoIterator<Item = Stmt>) -> Stmt {
        Stmt::new(StmtKind::Package(wand.0, Some(block(script))))
    }

    /// `if (condition) { then } else { otherwise }`.
    pub fn if_else(
        condition: Expr,
        then: impl IntoIterator<Item = Stmt>,
        otherwise: impl IntoIterator<Item = Stmt>,
    ) -> Stmt {
        let branch =
            ast::Branch { condition: condition.0, body: block(then), span: Span::default() };
        let otherwise = Some(block(otherwise)).filter(|block| !block.stmts.is_empty());
        Stmt::new(StmtKind::If(vec![branch], otherwise))
    }

    /// `label label invariant …`.
    pub fn label(label: &str, invariants: impl IntoIterator<Item = Expr>) -> Stmt {
        Stmt::new(StmtKind::Label(name(label), list(invariants)))
    }

    /// `goto label`.
    pub fn goto(label: &str) -> Stmt {
        Stmt::new(StmtKind::Goto(name(label)))
    }

    /// `quasihavocall variables :: condition ==> resource`, or `quasihavoc` with no variables.
    pub fn quasihavoc<'a>(
        variables: impl IntoIterator<Item = (&'a str, Type)>,
        condition: impl Into<Expr>,
        resource: Expr,
    ) -> Stmt {
        Stmt::new(StmtKind::Quasihavoc(Box::new(ast::Quasihavoc {
            vars: variables.into_iter().map(binding).collect(),
            condition: Some(condition.into().0),
            resource: resource.0,
        })))
    }

    /// `{ stmts }`: a scope.
    pub fn block(stmts: impl IntoIterator<Item = Stmt>) -> Stmt {
        Stmt::new(StmtKind::Block(block(stmts)))
    }
}

/// The head of a `while` loop; [`body`](Self::body) makes it a statement.
#[derive(Clone, Debug)]
pub struct Loop(ast::While);

impl Loop {
    /// `while (condition)`.
    pub fn new(condition: impl Into<Expr>) -> Loop {
        let condition = condition.into().0;
        Loop(ast::While {
            condition,
            invariants: Vec::new(),
            decreases: Vec::new(),
            body: block([]),
        })
    }

    /// Adds an invariant.
    pub fn invariant(mut self, invariant: Expr) -> Loop {
        self.0.invariants.push(invariant.0);
        self
    }

    /// Adds a termination clause.
    pub fn decreases(mut self, clause: Decreases) -> Loop {
        self.0.decreases.push(clause.0);
        self
    }

    /// The loop with this body.
    pub fn body(self, body: impl IntoIterator<Item = Stmt>) -> Stmt {
        Stmt::new(StmtKind::While(Box::new(ast::While { body: block(body), ..self.0 })))
    }
}
