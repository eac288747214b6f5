//! From the text of one file to its syntax tree.
//!
//! `viper.pest` is the grammar, and this file runs it member by member. `build` turns pest's tree
//! into ours, and `parallel` does both ahead of time for a large file. Where the grammar fails,
//! `errors` and `advice` say why, and parsing resumes at the next member.

mod advice;
mod build;
mod errors;
mod parallel;

use std::cell::LazyCell;

use pest::Parser;
use pest::error::{Error, InputLocation};

use self::build::Builder;
use self::parallel::Parsed;
use super::limits;
use super::tokens::{TokenKind, TokenList, tokens};
use crate::ast::Program;
use crate::source::{Diagnostic, FileId, Phase};

pub(super) use advice::advice_on_statement;
pub(super) use errors::too_deep;

#[derive(pest_derive::Parser)]
#[grammar = "syntax/parser/viper.pest"]
struct Grammar;

/// A node of pest's tree. Its offsets count from the start of the member.
pub(super) type Pair<'a> = pest::iterators::Pair<'a, Rule>;

/// Parses one decoded file, leaving its imports and macros as they are written.
///
/// A member with a syntax error is reported once and left out; the others are kept.
pub fn parse(file: FileId, text: &str) -> (Program, Vec<Diagnostic>) {
    parse_rest(file, text, parallel::parse_ahead(file, text), |_, _| {})
}

/// Like [`parse`], and shows `watch` the offset and pest's tree of each member.
pub(super) fn parse_watched(
    file: FileId,
    text: &str,
    watch: impl FnMut(usize, &Pair),
) -> (Program, Vec<Diagnostic>) {
    parse_rest(file, text, Parsed::default(), watch)
}

/// Goes through the members in order, and parses those that are not `parsed` yet.
fn parse_rest(
    file: FileId,
    text: &str,
    mut parsed: Parsed,
    mut watch: impl FnMut(usize, &Pair),
) -> (Program, Vec<Diagnostic>) {
    let mut program = Program::default();
    let mut diagnostics = Vec::new();
    let mut builder = Builder::new(file, text, limits::NESTING);
    // Only errors need these.
    let tokens = LazyCell::new(|| TokenList::new(text));
    let mut start = first_token_from(text, 0);
    while start < text.len() {
        if diagnostics.len() >= limits::ERRORS {
            let span = tokens.span(file, tokens.index_at(start));
            let message = "too many syntax errors: the rest of the file was not read";
            diagnostics.push(Diagnostic::new(Phase::Parser, span, message));
            break;
        }
        if let Some((member, next)) = parsed.remove(&start) {
            program.members.push(member);
            start = next;
            continue;
        }
        match member_at(text, start) {
            Ok(tree) => {
                watch(start, &tree);
                let next = start + tree.as_span().end();
                match builder.member(start, tree) {
                    Ok(member) => program.members.push(member),
                    Err(diagnostic) => diagnostics.push(*diagnostic),
                }
                start = next;
            }
            Err(error) => {
                let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
                let (first, failure) = (tokens.index_at(start), tokens.index_at(start + at));
                diagnostics.push(errors::explain(file, &tokens, first..failure, &error.variant));
                let next = tokens.get(next_member(&tokens, first, failure));
                start = next.map_or(text.len(), |token| token.start);
            }
        }
    }
    (program, diagnostics)
}

/// The member at the offset `start`, with the white space and comments after it.
fn member_at(text: &str, start: usize) -> Result<Pair<'_>, Error<Rule>> {
    let mut trees = Grammar::parse(Rule::member, &text[start..])?;
    Ok(trees.next().expect("a rule that matches gives a node"))
}

/// The first offset from `from` on that is outside white space and closed comments.
fn first_token_from(text: &str, from: usize) -> usize {
    let first = tokens(text, from).find(|it| it.kind != TokenKind::Comment || it.is_unclosed());
    first.map_or(text.len(), |token| token.start)
}

/// Whether `text` can be the name of something: one word, and no keyword.
pub fn is_name(text: &str) -> bool {
    is_exactly(Rule::name, text)
}

/// Whether `text` is a number, or a constant such as `true`.
pub(super) fn is_literal(text: &str) -> bool {
    is_exactly(Rule::literal, text)
}

fn is_exactly(rule: Rule, text: &str) -> bool {
    Grammar::parse(rule, text).is_ok_and(|tree| !text.is_empty() && tree.as_str() == text)
}

/// The token at which parsing resumes after the member at the token `start` has failed at `failure`.
fn next_member(tokens: &TokenList, start: usize, failure: usize) -> usize {
    let mut depth = 0usize;
    let mut in_domain = false;
    for index in start..tokens.len() {
        let is_member = match tokens[index].text {
            "method" | "predicate" | "field" | "domain" | "adt" | "import" => true,
            "function" => depth == 0 || !in_domain,
            "define" => depth == 0,
            _ => false,
        };
        if is_member && index > start && index >= failure && looks_declared(tokens, index) {
            return index;
        }
        match tokens[index].text {
            "{" => depth += 1,
            "}" => depth = depth.saturating_sub(1),
            "domain" if depth == 0 => in_domain = true,
            _ => {}
        }
    }
    tokens.len()
}

/// Whether the keyword at `index` starts a line or follows a brace, and has a name after it.
/// Elsewhere it is more likely a keyword that was taken for a name.
fn looks_declared(tokens: &TokenList, index: usize) -> bool {
    use TokenKind::*;
    let is_named =
        tokens.get(index + 1).is_some_and(|next| matches!(next.kind, Word | Number | String));
    is_named && (tokens.starts_line(index) || tokens[index - 1].text == "}")
}
