//! Turns pest's concrete tree into the AST.
//!
//! `members`, `stmts` and `exprs` follow the grammar's sections, and `operators` applies
//! precedence.

mod exprs;
mod members;
mod operators;
mod stmts;

use rustc_hash::FxHashSet;

use super::errors::too_deep;
use super::{Pair, Rule};
use crate::ast::{Annotation, Binding, Collection, Ident, Name, Text, Type, TypeKind};
use crate::source::{Diagnostic, FileId, Phase, Span};
use crate::syntax::limits;
use crate::syntax::tokens::{TokenKind, tokens};

type Built<T> = Result<T, Box<Diagnostic>>;

/// The children of a node, read from left to right.
struct Children<'a>(std::iter::Peekable<pest::iterators::Pairs<'a, Rule>>);

impl<'a> Children<'a> {
    fn of(pair: Pair<'a>) -> Self {
        Children(pair.into_inner().peekable())
    }

    /// The next child, which the grammar demands.
    fn required(&mut self) -> Pair<'a> {
        self.0.next().expect("the grammar demands this child")
    }

    /// The next child, if it is a `rule`.
    fn optional(&mut self, rule: Rule) -> Option<Pair<'a>> {
        self.0.next_if(|pair| pair.as_rule() == rule)
    }
}

impl<'a> Iterator for Children<'a> {
    type Item = Pair<'a>;

    fn next(&mut self) -> Option<Pair<'a>> {
        self.0.next()
    }
}

/// Builds the members of one file.
pub(super) struct Builder<'a> {
    file: FileId,
    text: &'a str,
    /// The offset of the member, from which those in pest's tree count.
    base: usize,
    /// How many blocks, brackets and types enclose the current node.
    depth: usize,
    max_depth: usize,
    names: FxHashSet<Name>,
}

fn refuse<T>(span: Span, message: impl Into<String>) -> Built<T> {
    Err(Box::new(Diagnostic::new(Phase::Parser, span, message)))
}

fn collection(keyword: &str) -> Collection {
    match keyword {
        "Seq" => Collection::Seq,
        "Set" => Collection::Set,
        _ => Collection::Multiset,
    }
}

impl<'a> Builder<'a> {
    /// A builder for `text`, which refuses what is nested deeper than `max_depth`.
    pub(super) fn new(file: FileId, text: &'a str, max_depth: usize) -> Self {
        Builder { file, text, base: 0, depth: 0, max_depth, names: FxHashSet::default() }
    }

    /// From a node's first token to its last.
    fn span(&self, pair: &Pair) -> Span {
        let start = self.base + pair.as_span().start();
        Span { file: self.file, start: start as u32, end: self.end(pair) as u32 }
    }

    /// The offset after a node's last token. The node itself may go on over white space and
    /// comments, which pest has skipped to look for an optional part that was not there.
    fn end(&self, pair: &Pair) -> usize {
        let span = pair.as_span();
        let (start, end) = (self.base + span.start(), self.base + span.end());
        let last = self.text.as_bytes()[end - 1];
        if !last.is_ascii_whitespace() && last != b'/' && end < self.text.len() {
            return end;
        }
        let from = pair.clone().into_inner().next_back().map_or(start, |child| self.end(&child));
        let code = tokens(&self.text[..end], from).filter(|it| it.kind != TokenKind::Comment);
        code.last().map_or(from, |token| token.end())
    }

    /// Goes one level down. The depth is reset for each member, so errors need not come back up.
    fn descend(&mut self, span: Span) -> Built<()> {
        self.depth += 1;
        if self.depth > self.max_depth { Err(too_deep(span).into()) } else { Ok(()) }
    }

    fn intern(&mut self, text: &str) -> Name {
        if let Some(name) = self.names.get(text) {
            return name.clone();
        }
        let name = Name::from(text);
        self.names.insert(name.clone());
        name
    }

    fn ident(&mut self, pair: Pair) -> Ident {
        Ident { span: self.span(&pair), name: self.intern(pair.as_str()) }
    }

    fn idents(&mut self, pairs: Children) -> Vec<Ident> {
        pairs.map(|pair| self.ident(pair)).collect()
    }

    /// A `string` or a `library_path`, without its delimiters.
    fn unquoted(&mut self, pair: Pair) -> Text {
        let quoted = pair.as_str();
        Text { value: quoted[1..quoted.len() - 1].to_owned(), span: self.span(&pair) }
    }

    fn annotation(&mut self, pair: Pair) -> Annotation {
        let span = self.span(&pair);
        let mut children = Children::of(pair);
        let marked = children.required();
        let place = self.span(&marked);
        let key = Ident::new(&marked.as_str()[1..], Span { start: place.start + 1, ..place });
        Annotation { key, values: children.map(|value| self.unquoted(value)).collect(), span }
    }

    fn annotations(&mut self, children: &mut Children) -> Vec<Annotation> {
        let pairs = std::iter::from_fn(|| children.optional(Rule::annotation));
        pairs.map(|pair| self.annotation(pair)).collect()
    }

    /// As many `name: Type` as come next.
    fn bindings(&mut self, children: &mut Children) -> Built<Vec<Binding>> {
        let mut bindings = Vec::with_capacity(1);
        while let Some(name) = children.optional(Rule::name) {
            bindings.push(Binding { name: self.ident(name), ty: self.ty(children.required())? });
        }
        Ok(bindings)
    }

    fn ty(&mut self, pair: Pair) -> Built<Type> {
        if pair.as_rule() == Rule::primitive_type {
            let kind = match pair.as_str() {
                "Int" => TypeKind::Int,
                "Bool" => TypeKind::Bool,
                "Ref" => TypeKind::Ref,
                _ => TypeKind::Perm,
            };
            return Ok(Type { kind, span: self.span(&pair) });
        }
        let span = self.span(&pair);
        let mut children = Children::of(pair);
        let head = children.required();
        let kind = match (head.as_rule(), children.next()) {
            (Rule::COLLECTION, Some(args)) => {
                TypeKind::Collection(collection(head.as_str()), self.element_type(args)?)
            }
            (Rule::MAP, Some(args)) => TypeKind::Map(self.map_types(args)?),
            (_, Some(args)) => TypeKind::Named(self.ident(head), self.type_args(args)?),
            (_, None) => TypeKind::Named(self.ident(head), Vec::new()),
        };
        Ok(Type { kind, span })
    }

    fn type_args(&mut self, pair: Pair) -> Built<Vec<Type>> {
        let span = self.span(&pair);
        self.descend(span)?;
        let types = pair.into_inner().map(|ty| self.ty(ty)).collect();
        self.depth -= 1;
        types
    }

    fn element_type(&mut self, pair: Pair) -> Built<Box<Type>> {
        let span = self.span(&pair);
        match <[Type; 1]>::try_from(self.type_args(pair)?) {
            Ok([element]) => Ok(Box::new(element)),
            Err(_) => refuse(span, "expected one type here, that of the elements"),
        }
    }

    fn map_types(&mut self, pair: Pair) -> Built<Box<(Type, Type)>> {
        let span = self.span(&pair);
        match <[Type; 2]>::try_from(self.type_args(pair)?) {
            Ok([key, value]) => Ok(Box::new((key, value))),
            Err(_) => refuse(span, "expected two types here, those of the keys and the values"),
        }
    }
}
