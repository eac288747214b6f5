//! Writes inferred statements as Viper text, by way of the surface tree and its printer.

use silver::ast::{self, BinaryOp, Collection, ExprKind as Surface, UnaryOp};
use silver::ir::*;
use silver::source::Span;

/// Each of its functions gives `None` for what is too involved to stand in an annotation.
#[derive(Clone, Copy)]
pub struct Speller<'p>(pub &'p Program);

fn node(kind: Surface) -> ast::Expr {
    ast::Expr { kind, span: Span::default() }
}

fn ident(name: &str) -> Option<ast::Ident> {
    (silver::syntax::is_name(name) || name == "lhs").then(|| ast::Ident::new(name, Span::default()))
}

impl Speller<'_> {
    /// The lines of some statements. A tab is one level of indentation.
    pub fn lines<'s>(self, stmts: impl IntoIterator<Item = &'s Stmt>) -> Option<Vec<String>> {
        let mut lines: Vec<String> = Vec::new();
        let mut open_guard = None;
        for stmt in stmts {
            let earlier_guard = open_guard.take();
            match &stmt.kind {
                StmtKind::Fold(access) => lines.push(format!("fold {}", self.access(access)?)),
                StmtKind::Unfold(access) => lines.push(format!("unfold {}", self.access(access)?)),
                StmtKind::Assert(Assertion { kind: AssertionKind::Pure(claim), .. }) => {
                    lines.push(format!("assert {}", self.expr(claim)?));
                }
                StmtKind::If(condition, then, otherwise) => {
                    let head = format!("if ({}) {{", self.expr(condition)?);
                    // Folding and unfolding change no value, only the amounts that `perm` sees.
                    let may_share = otherwise.is_empty() && !head.contains("perm(");
                    match may_share && earlier_guard.as_ref() == Some(&head) {
                        true => drop(lines.pop()),
                        false => lines.push(head.clone()),
                    }
                    let indented = |line| format!("\t{line}");
                    lines.extend(self.lines(then)?.into_iter().map(indented));
                    if !otherwise.is_empty() {
                        lines.push("} else {".into());
                        lines.extend(self.lines(otherwise)?.into_iter().map(indented));
                    }
                    lines.push("}".into());
                    open_guard = may_share.then_some(head);
                }
                _ => return None,
            }
        }
        Some(lines)
    }

    /// `P(…)`, or `acc(P(…), amount)`.
    pub fn access(self, access: &Access) -> Option<ast::Expr> {
        let (instance, amount) = (self.resource(&access.resource)?, self.expr(&access.amount)?);
        Some(match amount.kind {
            Surface::Write => instance,
            _ => node(Surface::Acc(Box::new(instance), Some(Box::new(amount)))),
        })
    }

    pub fn resource(self, resource: &Resource) -> Option<ast::Expr> {
        Some(node(match resource {
            Resource::Field(receiver, field) => self.field(receiver, *field)?,
            Resource::Predicate(id, args) => self.call(&self.0[*id].header, args)?,
            Resource::Wand(_) => return None,
        }))
    }

    pub fn expr(self, expr: &Expr) -> Option<ast::Expr> {
        let program = self.0;
        Some(node(match &expr.kind {
            ExprKind::Bool(truth) => Surface::Bool(*truth),
            ExprKind::Number(value) if expr.ty == Type::Int => Surface::Int(value.clone()),
            ExprKind::Number(value) if *value == 0.into() => Surface::NoPerm,
            ExprKind::Number(_) => Surface::Write,
            ExprKind::Null => Surface::Null,
            ExprKind::Wildcard => Surface::Wildcard,
            ExprKind::Var(var) if program[*var].name == "result" => Surface::Result,
            ExprKind::Var(var) => Surface::Var(ident(&program[*var].name)?),
            ExprKind::Op(op, operands) => self.operator(*op, operands, &expr.ty)?,
            ExprKind::Field(receiver, field) => self.field(receiver, *field)?,
            ExprKind::Apply(it) => self.call(&program[it.function].header, &it.args)?,
            ExprKind::DomainApply(id, args) => {
                match (program[*id].header.name.split_once('.'), &args[..]) {
                    (Some((_, "tag")), _) => return None,
                    (Some((_, destructor)), [value]) => {
                        Surface::Field(self.boxed(value)?, ident(destructor)?)
                    }
                    _ => self.call(&program[*id].header, args)?,
                }
            }
            ExprKind::Old(when, body) => {
                let label = match when {
                    When::Entry => None,
                    When::Label(label) => Some(ident(&program[*label].header.name)?),
                    When::Lhs => Some(ident("lhs")?),
                };
                Surface::Old(label, self.boxed(body)?)
            }
            ExprKind::Perm(resource) => Surface::Perm(Box::new(self.resource(resource)?)),
            ExprKind::Unfolding(access, body) => {
                Surface::Unfolding(Box::new(self.access(access)?), self.boxed(body)?)
            }
            ExprKind::Decreasing(_, body)
            | ExprKind::Knowing(_, body)
            | ExprKind::Asserting(_, body) => {
                return self.expr(body);
            }
            ExprKind::Let(var, value, body) => {
                let (vars, values) = (std::slice::from_ref(var), std::slice::from_ref(&**value));
                return self.expr(&super::syntax::substitute(
                    body,
                    &[super::syntax::Binding { vars, values }],
                ));
            }
            ExprKind::Quantifier(_) | ExprKind::ForPerm(..) | ExprKind::Applying(..) => {
                return None;
            }
        }))
    }

    fn boxed(self, expr: &Expr) -> Option<Box<ast::Expr>> {
        self.expr(expr).map(Box::new)
    }

    fn all(self, exprs: &[Expr]) -> Option<Vec<ast::Expr>> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    fn field(self, receiver: &Expr, field: FieldId) -> Option<Surface> {
        Some(Surface::Field(self.boxed(receiver)?, ident(&self.0[field].header.name)?))
    }

    fn call(self, callee: &Header, args: &[Expr]) -> Option<Surface> {
        Some(Surface::Call(ident(&callee.name)?, self.all(args)?))
    }

    fn operator(self, op: Op, operands: &[Expr], ty: &Type) -> Option<Surface> {
        let at = |index: usize| self.boxed(&operands[index]);
        let unary = |op| Some(Surface::Unary(op, at(0)?));
        let binary = |op| Some(Surface::Binary(op, at(0)?, at(1)?));
        match op {
            Op::Not => unary(UnaryOp::Not),
            Op::Neg => unary(UnaryOp::Neg),
            Op::Size => unary(UnaryOp::Size),
            Op::Keys => unary(UnaryOp::Keys),
            Op::Values => unary(UnaryOp::Values),
            Op::And => Some(Surface::And(self.all(operands)?)),
            Op::Or => Some(Surface::Or(self.all(operands)?)),
            Op::Implies => binary(BinaryOp::Implies),
            Op::Eq => binary(BinaryOp::Eq),
            Op::Ne => binary(BinaryOp::Ne),
            Op::Lt => binary(BinaryOp::Lt),
            Op::Le => binary(BinaryOp::Le),
            Op::Gt => binary(BinaryOp::Gt),
            Op::Ge => binary(BinaryOp::Ge),
            Op::Add => binary(BinaryOp::Add),
            Op::Sub => binary(BinaryOp::Sub),
            Op::Mul => binary(BinaryOp::Mul),
            Op::Div => binary(BinaryOp::IntDiv),
            Op::Mod => binary(BinaryOp::Mod),
            Op::Fraction => binary(BinaryOp::Div),
            Op::In => binary(BinaryOp::In),
            Op::Append => binary(BinaryOp::Append),
            Op::Union => binary(BinaryOp::Union),
            Op::Intersection => binary(BinaryOp::Intersection),
            Op::Minus => binary(BinaryOp::SetMinus),
            Op::Subset => binary(BinaryOp::Subset),
            Op::Cond => Some(Surface::Cond(at(0)?, at(1)?, at(2)?)),
            Op::Range => Some(Surface::Range(at(0)?, at(1)?)),
            Op::Index => Some(Surface::Index(at(0)?, at(1)?)),
            Op::Update => Some(Surface::Update(at(0)?, at(1)?, at(2)?)),
            Op::Take => Some(Surface::Slice(at(0)?, None, Some(at(1)?))),
            Op::Drop => Some(Surface::Slice(at(0)?, Some(at(1)?), None)),
            Op::Collection => match self.ty(ty)?.kind {
                ast::TypeKind::Collection(kind, element) => {
                    let element = operands.is_empty().then_some(element);
                    Some(Surface::Collection(kind, element, self.all(operands)?))
                }
                ast::TypeKind::Map(types) => {
                    let entry = |pair: &[Expr]| self.expr(&pair[0]).zip(self.expr(&pair[1]));
                    Some(Surface::Map(
                        Some(types),
                        operands.chunks(2).map(entry).collect::<Option<_>>()?,
                    ))
                }
                _ => None,
            },
        }
    }

    fn ty(self, ty: &Type) -> Option<ast::Type> {
        use ast::TypeKind;
        let of = |kind, element| Some(TypeKind::Collection(kind, Box::new(self.ty(element)?)));
        let kind = match ty {
            Type::Int => TypeKind::Int,
            Type::Bool => TypeKind::Bool,
            Type::Perm => TypeKind::Perm,
            Type::Ref => TypeKind::Ref,
            Type::Seq(element) => of(Collection::Seq, element)?,
            Type::Set(element) => of(Collection::Set, element)?,
            Type::Multiset(element) => of(Collection::Multiset, element)?,
            Type::Map(key, value) => TypeKind::Map(Box::new((self.ty(key)?, self.ty(value)?))),
            Type::Domain(id) => {
                let arguments = self.0[*id].arguments.iter().map(|it| self.ty(it));
                TypeKind::Named(ident(&self.0[*id].header.name)?, arguments.collect::<Option<_>>()?)
            }
        };
        Some(ast::Type { kind, span: Span::default() })
    }
}
