//! The operands, prefixes and suffixes of expressions.

use num_bigint::BigInt;

use super::operators::{Operand, Partial};
use super::{Builder, Built, Children, Pair, Rule, collection, limits, refuse};
use crate::ast::*;
use crate::source::Span;

impl Builder<'_> {
    pub(super) fn primary(&mut self, pair: Pair) -> Built<Operand> {
        let span = self.span(&pair);
        let mut height = 0;
        let kind = match pair.as_rule() {
            Rule::literal => literal(pair.as_str(), span)?,
            Rule::variable_or_call => {
                let mut children = Children::of(pair);
                let name = self.ident(children.required());
                match children.next() {
                    Some(arguments) => ExprKind::Call(name, self.parts(arguments, &mut height)?),
                    None => ExprKind::Var(name),
                }
            }
            Rule::parens => {
                let mut children = Children::of(pair);
                let inner = self.operand(children.required())?;
                let Some(ty) = children.next() else { return Ok(Operand { outer: span, ..inner }) };
                height = inner.height;
                ExprKind::Ascription(Box::new(inner.expr), Box::new(self.ty(ty)?))
            }
            Rule::builtin => self.builtin(Children::of(pair), span, &mut height)?,
            rule => self.other_primary(rule, Children::of(pair), &mut height)?,
        };
        self.node(kind, span, height)
    }

    /// The children of `pair`, which are all expressions.
    fn parts(&mut self, pair: Pair, height: &mut usize) -> Built<Vec<Expr>> {
        let pairs = pair.into_inner();
        let mut parts = Vec::with_capacity(pairs.len());
        for pair in pairs {
            parts.push(self.part(pair, height)?);
        }
        Ok(parts)
    }

    fn boxed(&mut self, pair: Pair, height: &mut usize) -> Built<Box<Expr>> {
        self.part(pair, height).map(Box::new)
    }

    fn builtin(
        &mut self,
        mut children: Children,
        span: Span,
        height: &mut usize,
    ) -> Built<ExprKind> {
        let keyword = children.required().as_str();
        let mut args = self.parts(children.required(), height)?.into_iter().map(Box::new);
        Ok(match (keyword, args.next(), args.next(), args.next()) {
            ("acc", Some(location), amount, None) => ExprKind::Acc(location, amount),
            ("perm", Some(resource), None, _) => ExprKind::Perm(resource),
            ("domain", Some(map), None, _) => ExprKind::Unary(UnaryOp::Keys, map),
            ("range", Some(map), None, _) => ExprKind::Unary(UnaryOp::Values, map),
            ("acc", ..) => return refuse(span, "`acc` takes a location and an optional amount"),
            _ => return refuse(span, format!("`{keyword}` takes one argument")),
        })
    }

    fn other_primary(
        &mut self,
        rule: Rule,
        mut children: Children,
        height: &mut usize,
    ) -> Built<ExprKind> {
        let first = children.required();
        Ok(match rule {
            Rule::old => {
                let label = children.optional(Rule::name).or_else(|| children.optional(Rule::LHS));
                let label = label.map(|label| self.ident(label));
                ExprKind::Old(label, self.boxed(children.required(), height)?)
            }
            Rule::size => ExprKind::Unary(UnaryOp::Size, self.boxed(first, height)?),
            Rule::collection => {
                let ty = children.optional(Rule::type_args);
                let ty = ty.map(|args| self.element_type(args)).transpose()?;
                let elements = self.parts(children.required(), height)?;
                ExprKind::Collection(collection(first.as_str()), ty, elements)
            }
            Rule::map => {
                let types = children.optional(Rule::type_args);
                let types = types.map(|args| self.map_types(args)).transpose()?;
                let mut entries = Vec::new();
                while let Some(key) = children.next() {
                    let key = self.part(key, height)?;
                    entries.push((key, self.part(children.required(), height)?));
                }
                ExprKind::Map(types, entries)
            }
            Rule::range_or_inhale_exhale => {
                let make = match children.optional(Rule::dot_dot) {
                    Some(_) => ExprKind::Range,
                    None => ExprKind::InhaleExhale,
                };
                make(self.boxed(first, height)?, self.boxed(children.required(), height)?)
            }
            _ => {
                let name = self.ident(first);
                ExprKind::PredicateInstance(name, self.parts(children.required(), height)?)
            }
        })
    }

    pub(super) fn suffix(&mut self, base: Operand, pair: Pair) -> Built<Operand> {
        let span = base.outer.to(self.span(&pair));
        let (mut height, base) = (base.height, Box::new(base.expr));
        if pair.as_rule() == Rule::name {
            let field = self.ident(pair);
            return self.node(ExprKind::Field(base, field), span, height);
        }
        let mut children = Children::of(pair);
        let first = children.optional(Rule::expr);
        let is_slice = children.optional(Rule::dot_dot).is_some();
        let first = first.map(|first| self.boxed(first, &mut height)).transpose()?;
        let second = children.next().map(|second| self.boxed(second, &mut height)).transpose()?;
        let kind = match (first, second) {
            (Some(index), None) if !is_slice => ExprKind::Index(base, index),
            (Some(index), Some(value)) if !is_slice => ExprKind::Update(base, index, value),
            (from, to) => ExprKind::Slice(base, from, to),
        };
        self.node(kind, span, height)
    }

    pub(super) fn prefix(&mut self, pair: Pair, height: &mut usize) -> Built<Partial> {
        let mut children = match (pair.as_rule(), pair.as_str()) {
            (Rule::sign, "!") => return Ok(Partial::Unary(UnaryOp::Not)),
            (Rule::sign, "-") => return Ok(Partial::Unary(UnaryOp::Neg)),
            (Rule::sign, _) => return Ok(Partial::Unary(UnaryOp::Plus)),
            (Rule::annotation, _) => return Ok(Partial::Annotated(self.annotation(pair).into())),
            _ => Children::of(pair),
        };
        Ok(match children.required().as_str() {
            "let" => {
                let name = self.ident(children.required());
                children.optional(Rule::equals);
                Partial::Let(name, self.part(children.required(), height)?)
            }
            "forperm" => {
                let vars = self.bindings(&mut children)?;
                Partial::ForPerm(vars, self.part(children.required(), height)?)
            }
            keyword @ ("forall" | "exists") => {
                let vars = self.bindings(&mut children)?;
                let mut triggers = Vec::new();
                for trigger in children {
                    let span = self.span(&trigger);
                    triggers.push(Trigger { terms: self.parts(trigger, height)?, span });
                }
                Partial::Quantifier { universal: keyword == "forall", vars, triggers }
            }
            keyword => {
                let make = match keyword {
                    "unfolding" => ExprKind::Unfolding,
                    "applying" => ExprKind::Applying,
                    _ => ExprKind::Asserting,
                };
                let access = self.primary(children.required())?;
                *height = access.height;
                Partial::Ghost(make, Box::new(access.expr))
            }
        })
    }
}

fn literal(text: &str, span: Span) -> Built<ExprKind> {
    Ok(match text {
        "true" => ExprKind::Bool(true),
        "false" => ExprKind::Bool(false),
        "write" => ExprKind::Write,
        "null" => ExprKind::Null,
        "result" => ExprKind::Result,
        "none" => ExprKind::NoPerm,
        "wildcard" => ExprKind::Wildcard,
        "epsilon" => ExprKind::Epsilon,
        digits => ExprKind::Int(integer(digits, span)?),
    })
}

fn integer(digits: &str, span: Span) -> Built<BigInt> {
    if let Ok(small) = digits.parse::<u64>() {
        return Ok(small.into());
    }
    match (digits.len() <= limits::DIGITS).then(|| digits.parse()) {
        Some(Ok(value)) => Ok(value),
        _ => refuse(
            span,
            format!("this number is longer than the limit of {} digits", limits::DIGITS),
        ),
    }
}
