//! Values, and the random choice of small ones.

use std::collections::BTreeSet;

use silver::ast::{Collection, Name, Type, TypeKind};

use super::{Interpreter, Run, Stop, suppose};
use crate::dice::Dice;

/// A permission, in units of `1 / WHOLE`.
pub type Amount = i128;
pub const WHOLE: Amount = 1 << 60;

pub fn product(a: Amount, b: Amount) -> Run<Amount> {
    let exact = a.checked_mul(b).ok_or(Stop::Abandoned)?;
    suppose(exact % WHOLE == 0).map(|()| exact / WHOLE)
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    Bool(bool),
    Int(i64),
    Perm(Amount),
    Null,
    /// Object `n` is also `slot(n)`.
    Object(i64),
    Set(BTreeSet<Value>),
    Seq(Vec<Value>),
    /// A constructor with its arguments.
    Data(Name, Vec<Value>),
}

impl Value {
    /// Whether it is `part`, or has that anywhere inside.
    pub(super) fn contains(&self, part: &Value) -> bool {
        match self {
            Value::Set(set) => set.contains(part),
            Value::Seq(all) | Value::Data(_, all) => all.iter().any(|it| it.contains(part)),
            _ => self == part,
        }
    }

    /// A fact that says that `expr` has this value, if Viper has a literal for it.
    pub fn as_fact(&self, expr: &str) -> Option<String> {
        const SIXTEENTH: Amount = WHOLE / 16;
        match self {
            Value::Bool(true) => Some(expr.to_owned()),
            Value::Bool(false) => Some(format!("!({expr})")),
            Value::Int(number) => Some(format!("{expr} == {number}")),
            Value::Perm(amount) if amount % SIXTEENTH == 0 => {
                Some(format!("{expr} == {}/16", amount / SIXTEENTH))
            }
            _ => None,
        }
    }
}

impl Interpreter {
    /// A small value of the type.
    pub(super) fn arbitrary(&self, ty: &Type, dice: &Dice) -> Value {
        match &ty.kind {
            TypeKind::Bool => Value::Bool(dice.one_in(2)),
            TypeKind::Int => Value::Int(*dice.pick(&[-1, 0, 0, 1, 1, 2, 2, 3])),
            TypeKind::Perm => Value::Perm(dice.pick(&[-1, 0, 1, 2, 2, 3, 4, 6]) * (WHOLE / 4)),
            TypeKind::Ref => match *dice.pick(&[-1, 0, 0, 1, 1, 2, 3]) {
                -1 => Value::Null,
                number => Value::Object(number),
            },
            TypeKind::Collection(kind, element) => {
                let elements = (0..dice.below(4)).map(|_| self.arbitrary(element, dice));
                match kind {
                    Collection::Set => Value::Set(elements.collect()),
                    _ => Value::Seq(elements.collect()),
                }
            }
            TypeKind::Named(..) => {
                let any = dice.pick(&self.constructors);
                let chosen = if dice.one_in(2) { any } else { &self.constructors[0] };
                let args = chosen.fields.iter().map(|field| self.arbitrary(&field.ty, dice));
                Value::Data(chosen.name.name.clone(), args.collect())
            }
            TypeKind::Map(_) => panic!("the interpreter has no maps"),
        }
    }
}
