//! How operators are spelt and how tightly they bind, for the parser and the printer alike.

use crate::ast::BinaryOp;

/// How tightly an expression holds together, loosest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    /// A conditional, or a binder whose body reaches as far right as it can.
    Open,
    Iff,
    Implies,
    Wand,
    Or,
    And,
    Equality,
    Comparison,
    Sum,
    Product,
    Prefix,
    Suffix,
    Primary,
}

/// An operator between two operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Infix {
    And,
    Or,
    Binary(BinaryOp),
}

macro_rules! spellings {
    ($($op:ident $symbol:literal $level:ident,)*) => {
        impl BinaryOp {
            /// How it is written.
            pub fn symbol(self) -> &'static str {
                match self {
                    $(BinaryOp::$op => $symbol,)*
                }
            }
        }

        impl Infix {
            pub(super) fn from_symbol(symbol: &str) -> Option<Infix> {
                match symbol {
                    "&&" => Some(Infix::And),
                    "||" => Some(Infix::Or),
                    $($symbol => Some(Infix::Binary(BinaryOp::$op)),)*
                    _ => None,
                }
            }

            /// The level of the expression that it makes.
            pub(super) fn binds(self) -> Level {
                match self {
                    Infix::And => Level::And,
                    Infix::Or => Level::Or,
                    $(Infix::Binary(BinaryOp::$op) => Level::$level,)*
                }
            }
        }
    };
}

spellings! {
    Iff "<==>" Iff,
    Implies "==>" Implies,
    Wand "--*" Wand,
    Eq "==" Equality,
    Ne "!=" Equality,
    Lt "<" Comparison,
    Le "<=" Comparison,
    Gt ">" Comparison,
    Ge ">=" Comparison,
    In "in" Comparison,
    Add "+" Sum,
    Sub "-" Sum,
    Append "++" Sum,
    Union "union" Sum,
    Intersection "intersection" Sum,
    SetMinus "setminus" Sum,
    Subset "subset" Sum,
    Mul "*" Product,
    Div "/" Product,
    IntDiv "\\" Product,
    Mod "%" Product,
}

impl Infix {
    /// The loosest level that its right operand may have without parentheses.
    pub(super) fn takes(self) -> Level {
        match self.binds() {
            Level::Wand => Level::Open,
            Level::Or => Level::And,
            Level::And => Level::Equality,
            Level::Comparison => Level::Sum,
            Level::Sum => Level::Product,
            Level::Product => Level::Prefix,
            groups_to_the_right => groups_to_the_right,
        }
    }
}
