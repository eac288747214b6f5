//! The operators on values.

use silver::ast::{BinaryOp, UnaryOp};

use super::value::Value::{self, Bool, Int, Perm, Seq, Set};
use super::value::{WHOLE, product};
use super::{Fault, Run, Stop, suppose};

pub fn unary(op: UnaryOp, operand: Value) -> Value {
    match (op, operand) {
        (UnaryOp::Not, Bool(truth)) => Bool(!truth),
        (UnaryOp::Neg, Int(number)) => Int(-number),
        (UnaryOp::Neg, Perm(amount)) => Perm(-amount),
        (UnaryOp::Size, Set(set)) => Int(set.len() as i64),
        (UnaryOp::Size, Seq(seq)) => Int(seq.len() as i64),
        (op, operand) => panic!("the interpreter does not know {op:?} {operand:?}"),
    }
}

pub fn binary(op: BinaryOp, a: Value, b: Value) -> Run<Value> {
    let small = |number: i64| suppose(number.abs() < 1000).map(|()| Int(number));
    let defined = |number: Option<i64>| number.map(Int).ok_or(Stop::Failed(Fault::Undefined));
    Ok(match (op, a, b) {
        (BinaryOp::Eq | BinaryOp::Iff, a, b) => Bool(a == b),
        (BinaryOp::Ne, a, b) => Bool(a != b),
        (BinaryOp::Lt, a, b) | (BinaryOp::Gt, b, a) => Bool(a < b),
        (BinaryOp::Le, a, b) | (BinaryOp::Ge, b, a) => Bool(a <= b),
        (BinaryOp::Add, Int(a), Int(b)) => small(a + b)?,
        (BinaryOp::Sub, Int(a), Int(b)) => small(a - b)?,
        (BinaryOp::Mul, Int(a), Int(b)) => small(a * b)?,
        (BinaryOp::IntDiv, Int(a), Int(b)) => defined(a.checked_div_euclid(b))?,
        (BinaryOp::Mod, Int(a), Int(b)) => defined(a.checked_rem_euclid(b))?,
        (BinaryOp::Sub, Perm(a), Perm(b)) => Perm(a - b),
        (BinaryOp::Div, Int(a), b) => binary(op, Perm(WHOLE * i128::from(a)), b)?,
        (BinaryOp::Div, Perm(a), Int(b @ (1 | 2 | 4 | 16))) => {
            Perm(product(a, WHOLE / i128::from(b))?)
        }
        (BinaryOp::In, element, Set(set)) => Bool(set.contains(&element)),
        (BinaryOp::In, element, Seq(seq)) => Bool(seq.contains(&element)),
        (BinaryOp::Append, Seq(a), Seq(b)) => Seq([a, b].concat()),
        (BinaryOp::Union, Set(a), Set(b)) => Set(&a | &b),
        (BinaryOp::Intersection, Set(a), Set(b)) => Set(&a & &b),
        (BinaryOp::SetMinus, Set(a), Set(b)) => Set(&a - &b),
        (BinaryOp::Subset, Set(a), Set(b)) => Bool(a.is_subset(&b)),
        (op, a, b) => panic!("the interpreter does not know {a:?} {op:?} {b:?}"),
    })
}
