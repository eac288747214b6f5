//! The surface syntax of checked names, operators and types. `None` stands for what has none.

use silver::ast::{self, BinaryOp, Collection, ExprKind as Surface, TypeKind, UnaryOp};
use silver::ir::{Op, Program, Type};
use silver::source::Span;

pub fn node(kind: Surface) -> ast::Expr {
    ast::Expr { kind, span: Span::default() }
}

pub fn ident(name: &str) -> Option<ast::Ident> {
    (silver::syntax::is_name(name) || name == "lhs").then(|| ast::Ident::new(name, Span::default()))
}

/// An operation whose value has the type `result`.
pub fn operator(
    program: &Program,
    op: Op,
    operands: Vec<ast::Expr>,
    result: &Type,
) -> Option<Surface> {
    let at = |index: usize| Box::new(operands[index].clone());
    let unary = |op| Surface::Unary(op, at(0));
    let binary = |op| Surface::Binary(op, at(0), at(1));
    Some(match op {
        Op::Not => unary(UnaryOp::Not),
        Op::Neg => unary(UnaryOp::Neg),
        Op::Size => unary(UnaryOp::Size),
        Op::Keys => unary(UnaryOp::Keys),
        Op::Values => unary(UnaryOp::Values),
        Op::And => Surface::And(operands),
        Op::Or => Surface::Or(operands),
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
        Op::Cond => Surface::Cond(at(0), at(1), at(2)),
        Op::Range => Surface::Range(at(0), at(1)),
        Op::Index => Surface::Index(at(0), at(1)),
        Op::Update => Surface::Update(at(0), at(1), at(2)),
        Op::Take => Surface::Slice(at(0), None, Some(at(1))),
        Op::Drop => Surface::Slice(at(0), Some(at(1)), None),
        Op::Collection => match ty(program, result)?.kind {
            TypeKind::Collection(kind, element) => {
                Surface::Collection(kind, operands.is_empty().then_some(element), operands)
            }
            TypeKind::Map(types) => {
                let entry = |pair: &[ast::Expr]| (pair[0].clone(), pair[1].clone());
                Surface::Map(Some(types), operands.chunks(2).map(entry).collect())
            }
            _ => return None,
        },
    })
}

pub fn ty(program: &Program, checked: &Type) -> Option<ast::Type> {
    let of = |kind, element| Some(TypeKind::Collection(kind, Box::new(ty(program, element)?)));
    let kind = match checked {
        Type::Int => TypeKind::Int,
        Type::Bool => TypeKind::Bool,
        Type::Perm => TypeKind::Perm,
        Type::Ref => TypeKind::Ref,
        Type::Seq(element) => of(Collection::Seq, element)?,
        Type::Set(element) => of(Collection::Set, element)?,
        Type::Multiset(element) => of(Collection::Multiset, element)?,
        Type::Map(key, value) => TypeKind::Map(Box::new((ty(program, key)?, ty(program, value)?))),
        Type::Domain(id) => {
            let domain = &program[*id];
            let arguments = domain.arguments.iter().map(|it| ty(program, it));
            TypeKind::Named(ident(&domain.header.name)?, arguments.collect::<Option<_>>()?)
        }
    };
    Some(ast::Type { kind, span: Span::default() })
}
