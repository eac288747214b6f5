//! What each token is for, as far as layout cares.

use std::ops::Range;

use crate::syntax::parser::{Pair, Rule};
use crate::syntax::tokens::TokenList;

/// What a token does to the layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Plain,
    /// The first token of a member, a statement or an entry of a domain or an ADT.
    Item,
    /// A `(` that is the first token of a statement.
    ItemOpen,
    /// A `{` that is the first token of a statement.
    ItemBlock,
    /// `requires` and the like.
    Clause,
    /// `else` or `elseif`.
    Else,
    /// The `{` of a list of items.
    BlockOpen,
    /// The `{` of an expression that is a body.
    BodyOpen,
    /// The `}` of either.
    BlockClose,
    /// The `(` of a member's parameters.
    ParamsOpen,
    /// Any other opening bracket, or the first `|` of a size.
    Open,
    /// The closing bracket or `|` that matches an `Open`.
    Close,
    Comma,
    /// A prefix `!`, `-` or `+`.
    Sign,
    /// An operator whose right side is indented under it, such as `==>` and `::`.
    Indents,
    /// The `?` of a conditional.
    Then,
    /// Its `:`.
    Otherwise,
}

/// The roles of a file's tokens, by index.
pub(super) struct Roles {
    roles: Vec<Role>,
    /// The brackets that follow a name with no space.
    attached: Vec<bool>,
    starts_line: Vec<bool>,
    /// The line that each token starts on.
    lines: Vec<u32>,
}

impl Roles {
    pub(super) fn new(tokens: &TokenList) -> Self {
        let count = tokens.len();
        let role = |index: usize| match tokens[index].text {
            "(" | "[" | "{" => Role::Open,
            ")" | "]" | "}" => Role::Close,
            "," => Role::Comma,
            "==>" | "<==>" | "--*" | "::" => Role::Indents,
            "requires" | "ensures" | "invariant" | "decreases" => Role::Clause,
            "else" | "elseif" => Role::Else,
            _ => Role::Plain,
        };
        let lines = tokens.iter().scan((0, 0), |(counted, line), token| {
            *line += tokens.text[*counted..token.start].matches('\n').count() as u32;
            *counted = token.start;
            Some(*line)
        });
        Roles {
            roles: (0..count).map(role).collect(),
            attached: vec![false; count],
            starts_line: vec![false; count],
            lines: lines.collect(),
        }
    }

    /// The end of the file counts as an item.
    pub(super) fn get(&self, index: usize) -> Role {
        self.roles.get(index).copied().unwrap_or(Role::Item)
    }

    pub(super) fn is_attached(&self, index: usize) -> bool {
        self.attached[index]
    }

    /// Whether the token belongs at the start of a line, wherever the author put it.
    pub(super) fn starts_line(&self, index: usize) -> bool {
        self.starts_line[index]
    }

    /// Reads pest's tree of the member that starts at the offset `base`.
    pub(super) fn note(&mut self, tokens: &TokenList, base: usize, member: &Pair) {
        let index = |offset| tokens.index_at(base + offset);
        let range = |pair: &Pair| index(pair.as_span().start())..index(pair.as_span().end());
        self.starts_line[index(0)] = true;
        for pair in std::iter::once(member.clone()).chain(member.clone().into_inner().flatten()) {
            let Range { start: first, end } = range(&pair);
            let find = |mark| (first..end).find(|&at| tokens[at].text == mark);
            match pair.as_rule() {
                Rule::member => {
                    pair.into_inner().for_each(|item| self.roles[range(&item).start] = Role::Item);
                }
                Rule::block | Rule::constructors | Rule::derives | Rule::domain | Rule::body => {
                    let open = find("{").unwrap_or(first);
                    let is_body = pair.as_rule() == Rule::body;
                    let items = pair.into_inner().map(|item| (item.as_rule(), range(&item)));
                    self.braces(open..end, is_body, items.filter(|(_, item)| item.start > open));
                }
                Rule::params | Rule::domain_params => self.roles[first] = Role::ParamsOpen,
                Rule::size => (self.roles[first], self.roles[end - 1]) = (Role::Open, Role::Close),
                Rule::sign => self.roles[first] = Role::Sign,
                Rule::ternary => {
                    (self.roles[first], self.roles[end - 1]) = (Role::Then, Role::Otherwise);
                }
                Rule::macro_params
                | Rule::arguments
                | Rule::operands
                | Rule::subscript
                | Rule::type_args
                | Rule::type_params => self.attached[first] = true,
                Rule::annotation
                | Rule::new
                | Rule::old
                | Rule::map
                | Rule::method
                | Rule::function
                | Rule::predicate
                | Rule::domain_function
                | Rule::constructor => {
                    let label = (tokens[first + 1].text == "[").then_some(first + 1);
                    find("(").into_iter().chain(label).for_each(|at| self.attached[at] = true);
                }
                Rule::derive => find("[").into_iter().for_each(|at| self.attached[at] = true),
                _ => {}
            }
        }
    }

    /// Braces that span lines get each item, and the closing brace, on a line of its own. What the
    /// author has joined with `;` stays together, and an annotation stays with its item.
    fn braces(
        &mut self,
        braces: Range<usize>,
        is_body: bool,
        items: impl Iterator<Item = (Rule, Range<usize>)>,
    ) {
        let (open, close) = (braces.start, braces.end - 1);
        if self.roles[open] != Role::ItemBlock {
            self.roles[open] = if is_body { Role::BodyOpen } else { Role::BlockOpen };
        }
        self.roles[close] = Role::BlockClose;
        let spans_lines = self.lines[open] != self.lines[close];
        self.starts_line[close] = spans_lines;
        let mut free = open + 1;
        for (rule, item) in items {
            self.starts_line[item.start] = spans_lines && item.start == free;
            free = if rule == Rule::annotation { 0 } else { item.end };
            if !is_body {
                self.roles[item.start] = match (rule, self.roles[item.start]) {
                    (Rule::block, _) => Role::ItemBlock,
                    (_, Role::Open) => Role::ItemOpen,
                    _ => Role::Item,
                };
            }
        }
    }
}
