//! Types, and expressions, which include assertions.

use std::ops;

use silver::ast::{self, BinaryOp, Collection, ExprKind, TypeKind, UnaryOp};
use silver::source::Span;

use super::escape::{self, binding, name};

/// A type.
#[derive(Clone, Debug)]
pub struct Type(pub(super) ast::Type);

impl Type {
    fn new(kind: TypeKind) -> Type {
        Type(ast::Type { kind, span: Span::default() })
    }

    /// `Int`.
    pub fn int() -> Type {
        Type::new(TypeKind::Int)
    }

    /// `Bool`.
    pub fn bool() -> Type {
        Type::new(TypeKind::Bool)
    }

    /// `Perm`.
    pub fn perm() -> Type {
        Type::new(TypeKind::Perm)
    }

    /// `Ref`.
    pub fn reference() -> Type {
        Type::new(TypeKind::Ref)
    }

    /// `Seq[element]`.
    pub fn seq(element: Type) -> Type {
        Type::new(TypeKind::Collection(Collection::Seq, Box::new(element.0)))
    }

    /// `Set[element]`.
    pub fn set(element: Type) -> Type {
        Type::new(TypeKind::Collection(Collection::Set, Box::new(element.0)))
    }

    /// `Multiset[element]`.
    pub fn multiset(element: Type) -> Type {
        Type::new(TypeKind::Collection(Collection::Multiset, Box::new(element.0)))
    }

    /// `Map[key, value]`.
    pub fn map(key: Type, value: Type) -> Type {
        Type::new(TypeKind::Map(Box::new((key.0, value.0))))
    }

    /// A domain or an ADT with its type arguments, or a type parameter.
    pub fn named(type_name: &str, arguments: impl IntoIterator<Item = Type>) -> Type {
        Type::new(TypeKind::Named(name(type_name), arguments.into_iter().map(|it| it.0).collect()))
    }
}

/// An expression or an assertion.
///
/// Integers and `bool`s convert into it. The operators `+`, `-`, `*`, `%` and `!` are Viper's, and so
/// is `/`, which makes a fraction unless the context needs an `Int`.
#[derive(Clone, Debug)]
pub struct Expr(pub(super) ast::Expr);

fn boxed(expr: impl Into<Expr>) -> Box<ast::Expr> {
    Box::new(expr.into().0)
}

pub(super) fn list(exprs: impl IntoIterator<Item = Expr>) -> Vec<ast::Expr> {
    exprs.into_iter().map(|expr| expr.0).collect()
}

macro_rules! constants {
    ($($(#[$doc:meta])* $name:ident => $kind:ident,)*) => {$(
        $(#[$doc])*
        pub fn $name() -> Expr {
            Expr::new(ExprKind::$kind)
        }
    )*};
}

macro_rules! binary {
    ($($(#[$doc:meta])* $visibility:vis fn $name:ident => $op:ident,)*) => {$(
        $(#[$doc])*
        $visibility fn $name(self, other: impl Into<Expr>) -> Expr {
            self.binary(BinaryOp::$op, other)
        }
    )*};
}

impl Expr {
    fn new(kind: ExprKind) -> Expr {
        Expr(ast::Expr { kind, span: Span::default() })
    }

    fn unary(self, op: UnaryOp) -> Expr {
        Expr::new(ExprKind::Unary(op, boxed(self)))
    }

    fn binary(self, op: BinaryOp, other: impl Into<Expr>) -> Expr {
        Expr::new(ExprKind::Binary(op, boxed(self), boxed(other)))
    }

    fn annotated(self, annotation: ast::Annotation) -> Expr {
        Expr::new(ExprKind::Annotated(Box::new(annotation), boxed(self)))
    }

    /// Marks where this came from.
    pub fn origin(self, origin: impl AsRef<str>) -> Expr {
        self.annotated(escape::origin(origin.as_ref()))
    }

    constants! {
        /// `null`.
        null => Null,
        /// `result`.
        result => Result,
        /// `write`: the full permission.
        write => Write,
        /// `none`: no permission.
        none => NoPerm,
        /// `wildcard`: some positive permission.
        wildcard => Wildcard,
    }

    /// A variable.
    pub fn var(variable: &str) -> Expr {
        Expr::new(ExprKind::Var(name(variable)))
    }

    /// An integer of any size, from its sign and its bytes, the most significant first.
    pub fn big_int(negative: bool, magnitude: &[u8]) -> Expr {
        let magnitude = num_bigint::BigUint::from_bytes_be(magnitude);
        let literal = Expr::new(ExprKind::Int(magnitude.into()));
        if negative { -literal } else { literal }
    }

    /// `callee(arguments)`: a function, a domain function, a constructor or a predicate instance.
    pub fn call(callee: &str, arguments: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::new(ExprKind::Call(name(callee), list(arguments)))
    }

    /// `@reveal() self`, for an application of an opaque function.
    pub fn reveal(self) -> Expr {
        self.annotated(escape::annotation("reveal", None))
    }

    /// `self.field`: a field, or an ADT's destructor or discriminator.
    pub fn field(self, field: &str) -> Expr {
        Expr::new(ExprKind::Field(boxed(self), name(field)))
    }

    /// `(self: ty)`.
    pub fn typed(self, ty: Type) -> Expr {
        Expr::new(ExprKind::Ascription(boxed(self), Box::new(ty.0)))
    }

    /// `self && other`.
    pub fn and(mut self, other: impl Into<Expr>) -> Expr {
        match &mut self.0.kind {
            ExprKind::And(operands) => operands.push(other.into().0),
            _ => return Expr::new(ExprKind::And(list([self, other.into()]))),
        }
        self
    }

    /// `self || other`.
    pub fn or(mut self, other: impl Into<Expr>) -> Expr {
        match &mut self.0.kind {
            ExprKind::Or(operands) => operands.push(other.into().0),
            _ => return Expr::new(ExprKind::Or(list([self, other.into()]))),
        }
        self
    }

    /// The conjunction of any number of parts; `true` if there are none.
    pub fn all(parts: impl IntoIterator<Item = Expr>) -> Expr {
        parts.into_iter().reduce(Expr::and).unwrap_or_else(|| true.into())
    }

    binary! {
        /// `self ==> other`.
        pub fn implies => Implies,
        /// `self <==> other`.
        pub fn iff => Iff,
        /// `self --* other`.
        pub fn wand => Wand,
        /// `self == other`.
        pub fn equals => Eq,
        /// `self != other`.
        pub fn not_equals => Ne,
        /// `self < other`.
        pub fn lt => Lt,
        /// `self <= other`.
        pub fn le => Le,
        /// `self > other`.
        pub fn gt => Gt,
        /// `self >= other`.
        pub fn ge => Ge,
        /// `self \ other`: Euclidean division of integers.
        pub fn int_div => IntDiv,
        /// `self in other`.
        pub fn element_of => In,
        /// `self ++ other`.
        pub fn append => Append,
        /// `self union other`.
        pub fn union => Union,
        /// `self intersection other`.
        pub fn intersection => Intersection,
        /// `self setminus other`.
        pub fn setminus => SetMinus,
        /// `self subset other`.
        pub fn subset => Subset,
    }

    /// `self ? then : otherwise`.
    pub fn then_else(self, then: impl Into<Expr>, otherwise: impl Into<Expr>) -> Expr {
        Expr::new(ExprKind::Cond(boxed(self), boxed(then), boxed(otherwise)))
    }

    /// `let variable == (value) in body`.
    pub fn let_in(variable: &str, value: impl Into<Expr>, body: Expr) -> Expr {
        let binding = ast::Let { name: name(variable), value: value.into().0, body: body.0 };
        Expr::new(ExprKind::Let(Box::new(binding)))
    }

    /// `forall variables :: { trigger } … body`. With no triggers, they are inferred.
    pub fn forall<'a>(
        variables: impl IntoIterator<Item = (&'a str, Type)>,
        triggers: impl IntoIterator<Item = Vec<Expr>>,
        body: Expr,
    ) -> Expr {
        let trigger = |terms| ast::Trigger { terms: list(terms), span: Span::default() };
        Expr::new(ExprKind::Quantifier(Box::new(ast::Quantifier {
            universal: true,
            vars: variables.into_iter().map(binding).collect(),
            triggers: triggers.into_iter().map(trigger).collect(),
            body: body.0,
        })))
    }

    /// `exists variables :: { trigger } … body`.
    pub fn exists<'a>(
        variables: impl IntoIterator<Item = (&'a str, Type)>,
        triggers: impl IntoIterator<Item = Vec<Expr>>,
        body: Expr,
    ) -> Expr {
        let mut expr = Expr::forall(variables, triggers, body);
        if let ExprKind::Quantifier(quantifier) = &mut expr.0.kind {
            quantifier.universal = false;
        }
        expr
    }

    /// `@weight("weight") self`, for a quantifier.
    pub fn weight(self, weight: u32) -> Expr {
        self.annotated(escape::annotation("weight", Some(&weight.to_string())))
    }

    /// `old(self)`.
    pub fn old(self) -> Expr {
        Expr::new(ExprKind::Old(None, boxed(self)))
    }

    /// `old[label](self)`. The label `lhs` is the left side of the innermost wand.
    pub fn old_at(self, label: &str) -> Expr {
        let label = if label == "lhs" { escape::keyword("lhs") } else { name(label) };
        Expr::new(ExprKind::Old(Some(label), boxed(self)))
    }

    /// `acc(self)`, of a field location or a predicate instance.
    pub fn acc(self) -> Expr {
        Expr::new(ExprKind::Acc(boxed(self), None))
    }

    /// `acc(self, amount)`.
    pub fn acc_amount(self, amount: Expr) -> Expr {
        Expr::new(ExprKind::Acc(boxed(self), Some(boxed(amount))))
    }

    /// `perm(self)`.
    pub fn perm(self) -> Expr {
        Expr::new(ExprKind::Perm(boxed(self)))
    }

    /// `forperm variables [resource] :: body`.
    pub fn forperm<'a>(
        variables: impl IntoIterator<Item = (&'a str, Type)>,
        resource: Expr,
        body: Expr,
    ) -> Expr {
        let vars = variables.into_iter().map(binding).collect();
        Expr::new(ExprKind::ForPerm(Box::new(ast::ForPerm {
            vars,
            resource: resource.0,
            body: body.0,
        })))
    }

    /// `unfolding access in body`.
    pub fn unfolding(access: Expr, body: Expr) -> Expr {
        Expr::new(ExprKind::Unfolding(boxed(access), boxed(body)))
    }

    /// `applying (wand) in body`.
    pub fn applying(wand: Expr, body: Expr) -> Expr {
        Expr::new(ExprKind::Applying(boxed(wand), boxed(body)))
    }

    /// `asserting (assertion) in body`.
    pub fn asserting(assertion: Expr, body: Expr) -> Expr {
        Expr::new(ExprKind::Asserting(boxed(assertion), boxed(body)))
    }

    /// `[inhaled, exhaled]`.
    pub fn inhale_exhale(inhaled: impl Into<Expr>, exhaled: impl Into<Expr>) -> Expr {
        Expr::new(ExprKind::InhaleExhale(boxed(inhaled), boxed(exhaled)))
    }

    fn collection(kind: Collection, ty: Type, elements: Vec<ast::Expr>) -> Expr {
        Expr::new(ExprKind::Collection(kind, Some(Box::new(ty.0)), elements))
    }

    /// `Seq[ty](elements)`.
    pub fn seq(ty: Type, elements: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::collection(Collection::Seq, ty, list(elements))
    }

    /// `Set[ty](elements)`.
    pub fn set(ty: Type, elements: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::collection(Collection::Set, ty, list(elements))
    }

    /// `Multiset[ty](elements)`.
    pub fn multiset(ty: Type, elements: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::collection(Collection::Multiset, ty, list(elements))
    }

    /// `Map[key, value](k := v, …)`.
    pub fn map(key: Type, value: Type, entries: impl IntoIterator<Item = (Expr, Expr)>) -> Expr {
        let entries = entries.into_iter().map(|(key, value)| (key.0, value.0)).collect();
        Expr::new(ExprKind::Map(Some(Box::new((key.0, value.0))), entries))
    }

    /// `[from..to)`.
    pub fn range(from: impl Into<Expr>, to: impl Into<Expr>) -> Expr {
        Expr::new(ExprKind::Range(boxed(from), boxed(to)))
    }

    /// `|self|`.
    pub fn size(self) -> Expr {
        self.unary(UnaryOp::Size)
    }

    /// `domain(self)`.
    pub fn keys(self) -> Expr {
        self.unary(UnaryOp::Keys)
    }

    /// `range(self)`.
    pub fn values(self) -> Expr {
        self.unary(UnaryOp::Values)
    }

    /// `self[index]`.
    pub fn at(self, index: impl Into<Expr>) -> Expr {
        Expr::new(ExprKind::Index(boxed(self), boxed(index)))
    }

    /// `self[index := value]`.
    pub fn update(self, index: impl Into<Expr>, value: impl Into<Expr>) -> Expr {
        Expr::new(ExprKind::Update(boxed(self), boxed(index), boxed(value)))
    }

    /// `self[..count]`.
    pub fn take(self, count: impl Into<Expr>) -> Expr {
        Expr::new(ExprKind::Slice(boxed(self), None, Some(boxed(count))))
    }

    /// `self[count..]`.
    pub fn skip(self, count: impl Into<Expr>) -> Expr {
        Expr::new(ExprKind::Slice(boxed(self), Some(boxed(count)), None))
    }
}

impl From<&Expr> for Expr {
    fn from(expr: &Expr) -> Expr {
        expr.clone()
    }
}

impl From<bool> for Expr {
    fn from(value: bool) -> Expr {
        Expr::new(ExprKind::Bool(value))
    }
}

macro_rules! integers {
    ($($ty:ty),*) => {$(
        impl From<$ty> for Expr {
            fn from(value: $ty) -> Expr {
                let (sign, magnitude) = num_bigint::BigInt::from(value).to_bytes_be();
                Expr::big_int(sign == num_bigint::Sign::Minus, &magnitude)
            }
        }
    )*};
}

integers!(i32, i64, i128, u32, u64, u128, usize);

macro_rules! operators {
    ($($trait:ident::$method:ident => $op:ident),*) => {$(
        impl<T: Into<Expr>> ops::$trait<T> for Expr {
            type Output = Expr;
            fn $method(self, other: T) -> Expr {
                self.binary(BinaryOp::$op, other)
            }
        }
    )*};
}

operators!(Add::add => Add, Sub::sub => Sub, Mul::mul => Mul, Div::div => Div, Rem::rem => Mod);

impl ops::Neg for Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        self.unary(UnaryOp::Neg)
    }
}

impl ops::Not for Expr {
    type Output = Expr;
    fn not(self) -> Expr {
        self.unary(UnaryOp::Not)
    }
}
