//! Turns pest's concrete tree into the AST.
//!
//! `members`, `stmts` and `exprs` follow the grammar's sections, and `operators` applies
//! precedence. A rule that ends in an optional part also covers the white space after it, so the
//! end of such a node is taken from its last child.

mod exprs;
mod members;
mod operators;
mod stmts;

use rustc_hash::FxHashSet;

use super::errors::too_deep;
use super::limits;
use super::parse::Rule;
use crate::ast::{Annotation, Binding, Collection, Ident, Name, Text, Type, TypeKind};
use crate::source::{Diagnostic, FileId, Phase, Span};

type Pair<'a> = pest::iterators::Pair<'a, Rule>;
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
pub(super) struct Builder {
    file: FileId,
    /// Where the text that pest was given starts in the file.
    base: usize,
    /// The end of the last token that has been built.
    end: u32,
    /// How many blocks, brackets and types enclose the current node.
    depth: usize,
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

impl Builder {
    pub(super) fn new(file: FileId) -> Self {
        Builder { file, base: 0, end: 0, depth: 0, names: FxHashSet::default() }
    }

    fn span(&self, pair: &Pair) -> Span {
        let span = pair.as_span();
        let (start, end) = (self.base + span.start(), self.base + span.end());
        Span { file: self.file, start: start as u32, end: end as u32 }
    }

    /// The span of a node that ends with a token, which is then the last one built.
    fn token(&mut self, pair: &Pair) -> Span {
        let span = self.span(pair);
        self.end = self.end.max(span.end);
        span
    }

    /// From the start of `first` to the last token built.
    fn since(&self, first: Span) -> Span {
        Span { end: self.end, ..first }
    }

    /// Goes one level down. The depth is reset for each member, so errors need not come back up.
    fn descend(&mut self, span: Span) -> Built<()> {
        self.depth += 1;
        if self.depth > limits::NESTING { Err(too_deep(span).into()) } else { Ok(()) }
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
        Ident { span: self.token(&pair), name: self.intern(pair.as_str()) }
    }

    fn idents(&mut self, pairs: Children) -> Vec<Ident> {
        pairs.map(|pair| self.ident(pair)).collect()
    }

    /// A `string` or a `library`, without its delimiters.
    fn text(&mut self, pair: Pair) -> Text {
        let quoted = pair.as_str();
        Text { value: quoted[1..quoted.len() - 1].to_owned(), span: self.token(&pair) }
    }

    fn annotation(&mut self, pair: Pair) -> Annotation {
        let span = self.token(&pair);
        let mut children = Children::of(pair);
        let key = self.ident(children.required());
        Annotation { key, values: children.map(|value| self.text(value)).collect(), span }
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
        if pair.as_rule() == Rule::primitive {
            let kind = match pair.as_str() {
                "Int" => TypeKind::Int,
                "Bool" => TypeKind::Bool,
                "Ref" => TypeKind::Ref,
                _ => TypeKind::Perm,
            };
            return Ok(Type { kind, span: self.token(&pair) });
        }
        let mut children = Children::of(pair);
        let head = children.required();
        let first = self.span(&head);
        let kind = match (head.as_rule(), children.next()) {
            (Rule::COLLECTION, Some(args)) => {
                TypeKind::Collection(collection(head.as_str()), self.element_type(args)?)
            }
            (Rule::MAP, Some(args)) => TypeKind::Map(self.map_types(args)?),
            (_, Some(args)) => TypeKind::Named(self.ident(head), self.type_args(args)?),
            (_, None) => TypeKind::Named(self.ident(head), Vec::new()),
        };
        Ok(Type { kind, span: self.since(first) })
    }

    fn type_args(&mut self, pair: Pair) -> Built<Vec<Type>> {
        let span = self.span(&pair);
        self.descend(span)?;
        let types = pair.into_inner().map(|ty| self.ty(ty)).collect();
        self.depth -= 1;
        self.end = span.end;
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
