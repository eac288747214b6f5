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
use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use silver::ir::{
    Assertion, AssertionKind, Expr, ExprKind, Node, Op, Program, Resource, Type, VarId, Wand, When,
};
use smt::{Args, Sort, Symbol};

use crate::heap::Family;
use crate::state::{Env, Rigour};
use crate::verifier::{Executor, Walk};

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

/// A part that is fixed when the wand is named. An `old` expression is one even if it mentions
/// variables that are bound inside the wand: its value is then a map over those.
struct Hole<'p> {
    expr: &'p Expr,
    vars: Vec<VarId>,
}

/// One wand of the program.
struct Shaped<'p> {
    wand: &'p Wand,
    shape: usize,
    holes: Vec<Hole<'p>>,
    /// The earlier heaps that its late parts read.
    heaps: Vec<When>,
}

/// The symbols of one shape. Each takes a wand's snapshot and the slots of its left side.
pub(super) struct WandSymbols {
    /// Whether the wand was applied to these slots.
    pub applied: Symbol,
    /// The slots of the right side.
    pub results: Vec<Symbol>,
}

/// The shapes met so far.
#[derive(Default)]
pub struct Shapes<'p> {
    numbers: FxHashMap<Vec<Token>, usize>,
    wands: IndexMap<*const Wand, Rc<Shaped<'p>>>,
    symbols: FxHashMap<usize, Rc<WandSymbols>>,
}

impl<'p> Shapes<'p> {
    /// The first wand of a shape, with its holes.
    pub fn example(&self, shape: usize) -> Option<(&'p Wand, Vec<&'p Expr>)> {
        let first = self.wands.values().find(|it| it.shape == shape)?;
        Some((first.wand, first.holes.iter().map(|hole| hole.expr).collect()))
    }
}

struct Reader<'p> {
    program: &'p Program,
    tokens: Vec<Token>,
    holes: Vec<Hole<'p>>,
    heaps: Vec<When>,
    /// The variables that have been bound inside the wand so far.
    bound: Vec<VarId>,
}

/// The variables that a node binds.
fn binders(node: Node<'_>) -> &[VarId] {
    match node {
        Node::Expr(Expr { kind: ExprKind::Let(var, ..), .. })
        | Node::Assertion(Assertion { kind: AssertionKind::Let(var, ..), .. }) => {
            std::slice::from_ref(var)
        }
        Node::Expr(Expr { kind: ExprKind::Quantifier(quantifier), .. }) => &quantifier.vars,
        Node::Expr(Expr { kind: ExprKind::ForPerm(vars, ..), .. }) => vars,
        Node::Assertion(Assertion { kind: AssertionKind::Quantified(quantified), .. }) => {
            &quantified.vars
        }
        _ => &[],
    }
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
                    let pure = |clause: &Assertion| matches!(clause.kind, AssertionKind::Pure(_));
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
            self.holes.push(Hole { expr, vars: places.iter().map(|&at| self.bound[at]).collect() });
            self.tokens.push(Token::Hole(expr.ty.clone(), places));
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
        self.tokens.extend([kind].into_iter().chain(detail));
        for &var in binders(node) {
            self.bound.push(var);
            self.tokens.push(Token::Binds(self.program[var].ty.clone()));
        }
        node.children(&mut |child| self.read(child));
        self.tokens.push(Token::End);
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
                self.heaps.push(*when);
                Token::EarlierHeap
            }
            _ => return None,
        })
    }
}

impl<'p> Executor<'_, 'p> {
    fn shaped(&mut self, wand: &'p Wand) -> Rc<Shaped<'p>> {
        let Shapes { numbers, wands, .. } = &mut self.vocabulary.shapes;
        let read = || {
            let mut reader = Reader {
                program: self.program,
                tokens: Vec::new(),
                holes: Vec::new(),
                heaps: Vec::new(),
                bound: Vec::new(),
            };
            [&wand.left, &wand.right]
                .into_iter()
                .for_each(|side| reader.read(Node::Assertion(side)));
            let next = numbers.len();
            Rc::new(Shaped {
                wand,
                shape: *numbers.entry(reader.tokens).or_insert(next),
                holes: reader.holes,
                heaps: reader.heaps,
            })
        };
        wands.entry(std::ptr::from_ref(wand)).or_insert_with(read).clone()
    }

    /// A wand's family, and its arguments: the values of its holes, and then its earlier heaps.
    pub(crate) fn locate_wand(&mut self, env: Env, wand: &'p Wand) -> Walk<(Family, Args)> {
        // A hole may stand under a condition, so nothing is checked about it and nothing learned.
        let (shaped, env) = (self.shaped(wand), env.relaxed(Rigour::Blind));
        let mut args = Args::new();
        for hole in &shaped.holes {
            let (vars, store) = self.bind(env.store, &hole.vars);
            let (value, _) =
                self.with_bound(&vars, |this| this.eval(Env { store: &store, ..env }, hole.expr))?;
            args.push(if vars.is_empty() { value } else { self.value_map(&vars, value) });
        }
        for &when in &shaped.heaps {
            let identity = env.olds.get(when).map(|old| old.identity.clone()).unwrap_or_default();
            args.push(*identity.get_or_init(|| self.terms.constant("heap", Sort::INT)));
        }
        Ok((Family::Wand(shaped.shape), args))
    }

    /// The sorts of a wand's arguments.
    pub(crate) fn wand_argument_sorts(&mut self, wand: &'p Wand) -> Vec<Sort> {
        let shaped = self.shaped(wand);
        let sort = |hole: &Hole| match (self.sorts_of_vars(&hole.vars), self.sort(&hole.expr.ty)) {
            (location, value) if location.is_empty() => value,
            (location, value) => self.snapshots.map_sort(self.terms, &location, value).sort,
        };
        shaped.holes.iter().map(sort).chain(shaped.heaps.iter().map(|_| Sort::INT)).collect()
    }

    pub(super) fn wand_symbols(&mut self, wand: &'p Wand) -> Rc<WandSymbols> {
        let shape = self.shaped(wand).shape;
        if let Some(symbols) = self.vocabulary.shapes.symbols.get(&shape) {
            return symbols.clone();
        }
        let params = [vec![self.snapshots.sort], self.slot_sorts([&wand.left])].concat();
        let results = self.slot_sorts([&wand.right]);
        let results =
            results.into_iter().map(|sort| self.terms.declare("result", &params, sort)).collect();
        let symbols = Rc::new(WandSymbols {
            applied: self.terms.declare("applied", &params, Sort::BOOL),
            results,
        });
        self.vocabulary.shapes.symbols.insert(shape, symbols.clone());
        symbols
    }
}
