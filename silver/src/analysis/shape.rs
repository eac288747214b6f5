//! What identifies a wand, and in which heap each of its parts is read.
//!
//! | Part | Is read | Counts by |
//! | --- | --- | --- |
//! | reads no heap, or only under `old` or `old[l]` | where the wand is named | its value: it is a *hole* |
//! | reads the heap of a side, or `old[lhs]` | when the wand is applied: it is *late* | its text |
//! | `old` or `old[l]` around `old[lhs]` | partly at each time | its text, and which heap the `old` meant |
//!
//! A wand's *shape* is its text without its holes. Two wands are the same if their shapes are, the
//! values of their holes, and the earlier heaps that their late parts read.

use std::mem::{Discriminant, discriminant};

use super::binders;
use crate::ir::{
    Assertion, AssertionKind, Expr, ExprKind, Node, Op, Program, Resource, Type, VarId, Wand, When,
};

/// A wand's text without its holes.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Shape(Vec<Token>);

/// One step of a shape's text.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Token {
    Hole(Type, Vec<usize>),
    Bound(usize),
    Binds(Type),
    Quantifier { universal: bool, merged: Vec<u32> },
    Expr(Discriminant<ExprKind>),
    Assertion(Discriminant<AssertionKind>),
    Resource(Discriminant<Resource>),
    Op(Op, Type),
    Id(u32),
    EarlierHeap,
    End,
}

/// A part that is fixed when the wand is named.
pub struct Hole<'p> {
    /// The part.
    pub expr: &'p Expr,
    /// The variables in it that the wand binds. Only an `old` has any: its value is a map over them.
    pub vars: Vec<VarId>,
}

/// One wand of the program, taken apart.
pub struct Outline<'p> {
    /// The wand.
    pub wand: &'p Wand,
    /// Its shape.
    pub shape: Shape,
    /// Its holes, from left to right.
    pub holes: Vec<Hole<'p>>,
    /// The earlier heaps that its late parts read.
    pub heaps: Vec<When>,
}

impl<'p> Outline<'p> {
    /// Takes a wand apart.
    pub fn of(program: &'p Program, wand: &'p Wand) -> Self {
        let outline =
            Outline { wand, shape: Shape::default(), holes: Vec::new(), heaps: Vec::new() };
        let mut reader = Reader { program, outline, bound: Vec::new() };
        reader.read(Node::Assertion(&wand.left));
        reader.read(Node::Assertion(&wand.right));
        reader.outline
    }
}

struct Reader<'p> {
    program: &'p Program,
    outline: Outline<'p>,
    /// The variables that have been bound inside the wand so far.
    bound: Vec<VarId>,
}

impl<'p> Reader<'p> {
    /// Whether the value depends on a heap that exists only when the wand is applied. Quantifiers
    /// count as well: Viper compares them as text.
    fn is_late(&self, node: Node, mut in_old: bool) -> bool {
        let mut late = match node {
            Node::Expr(expr) => match &expr.kind {
                ExprKind::Old(When::Lhs, _) => true,
                ExprKind::Old(..) => {
                    in_old = true;
                    false
                }
                ExprKind::Field(..) | ExprKind::Quantifier(_) | ExprKind::Wildcard => !in_old,
                ExprKind::Apply(application) => {
                    let pure = Assertion::is_pure;
                    !in_old && !self.program[application.function].requires.iter().all(pure)
                }
                _ => false,
            },
            // An `old[lhs]` in there is that wand's own.
            Node::Resource(Resource::Wand(_)) => return !in_old,
            Node::Resource(_) => !in_old,
            _ => false,
        };
        node.children(&mut |child| late = late || self.is_late(child, in_old));
        late
    }

    /// The places in `bound` of the variables that an expression mentions.
    fn bound_in(&self, expr: &Expr) -> Vec<usize> {
        let mut places = Vec::new();
        Node::Expr(expr).walk(&mut |node| {
            if let Node::Expr(Expr { kind: ExprKind::Var(var), .. }) = node {
                places.extend(self.bound.iter().position(|it| it == var));
            }
        });
        places.sort_unstable();
        places.dedup();
        places
    }

    fn read(&mut self, node: Node<'p>) {
        if let Node::Expr(expr) = node
            && !self.is_late(node, false)
            && let places = self.bound_in(expr)
            && (places.is_empty() || matches!(expr.kind, ExprKind::Old(..)))
        {
            self.outline
                .holes
                .push(Hole { expr, vars: places.iter().map(|&at| self.bound[at]).collect() });
            self.outline.shape.0.push(Token::Hole(expr.ty.clone(), places));
            return;
        }
        let (kind, detail) = match node {
            Node::Expr(expr) => (Token::Expr(discriminant(&expr.kind)), self.detail(expr)),
            Node::Assertion(assertion) => (Token::Assertion(discriminant(&assertion.kind)), None),
            Node::Resource(resource) => {
                let id = match resource {
                    Resource::Field(_, field) => Some(field.0),
                    Resource::Predicate(predicate, _) => Some(predicate.0),
                    Resource::Wand(_) => None,
                };
                (Token::Resource(discriminant(resource)), id.map(Token::Id))
            }
            Node::Stmt(_) => return,
        };
        self.outline.shape.0.extend([kind].into_iter().chain(detail));
        for &var in binders(node) {
            self.bound.push(var);
            self.outline.shape.0.push(Token::Binds(self.program[var].ty.clone()));
        }
        node.children(&mut |child| self.read(child));
        self.outline.shape.0.push(Token::End);
    }

    fn detail(&mut self, expr: &Expr) -> Option<Token> {
        Some(match &expr.kind {
            ExprKind::Var(var) => Token::Bound(self.bound.iter().position(|it| it == var)?),
            ExprKind::Op(op, _) => Token::Op(*op, expr.ty.clone()),
            ExprKind::Field(_, field) => Token::Id(field.0),
            ExprKind::Apply(application) => Token::Id(application.function.0),
            ExprKind::DomainApply(function, _) => Token::Id(function.0),
            ExprKind::Quantifier(quantifier) => Token::Quantifier {
                universal: quantifier.universal,
                merged: quantifier.merged.clone(),
            },
            ExprKind::Old(when, _) if *when != When::Lhs => {
                self.outline.heaps.push(*when);
                Token::EarlierHeap
            }
            _ => return None,
        })
    }
}
