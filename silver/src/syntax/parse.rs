//! Runs the grammar over a file, member by member, and carries on after a broken one.

use pest::Parser;
use pest::iterators::Pairs;

use super::build::Builder;
use super::tokens::{Token, TokenKind, code, word_length};
use super::{errors, limits};
use crate::ast::Program;
use crate::source::{Diagnostic, FileId, Phase, Span};

#[derive(pest_derive::Parser)]
#[grammar = "syntax/viper.pest"]
struct Grammar;

/// Parses one decoded file, leaving its imports and macros as they are written.
///
/// A member with a syntax error is reported once and left out; the others are kept.
pub fn parse(file: FileId, text: &str) -> (Program, Vec<Diagnostic>) {
    parse_watched(file, text, |_, _| {})
}

/// Like [`parse`], and shows `watch` each member's offset and concrete tree.
pub(super) fn parse_watched(
    file: FileId,
    text: &str,
    mut watch: impl FnMut(usize, &Pairs<'_, Rule>),
) -> (Program, Vec<Diagnostic>) {
    let mut program = Program::default();
    let mut diagnostics = Vec::new();
    let mut builder = Builder::new(file);
    // An unclosed comment is where the error is, not something to skip.
    let mut start = errors::first_token(text, 0).map_or(text.len(), |token| token.start);
    while start < text.len() {
        if diagnostics.len() >= limits::ERRORS {
            let span = Span { file, start: start as u32, end: start as u32 };
            let message = "too many syntax errors: the rest of the file was not read";
            diagnostics.push(Diagnostic::new(Phase::Parser, span, message));
            break;
        }
        match Grammar::parse(Rule::member, &text[start..]) {
            Ok(mut pairs) => {
                let length = pairs.next_back().map_or(text.len(), |end| end.as_span().end());
                watch(start, &pairs);
                match builder.member(start, pairs) {
                    Ok(member) => program.members.push(member),
                    Err(diagnostic) => diagnostics.push(*diagnostic),
                }
                start += length;
            }
            Err(error) => {
                let diagnostic = errors::explain(file, text, start, &error);
                start = next_member(text, start, diagnostic.span.start as usize);
                diagnostics.push(diagnostic);
            }
        }
    }
    (program, diagnostics)
}

/// Whether `text` can be the name of something: one word, and no keyword.
pub fn is_name(text: &str) -> bool {
    word_length(text) == text.len() && Grammar::parse(Rule::name, text).is_ok()
}

/// Where parsing resumes after the member at `start` has failed at `failure`.
fn next_member(text: &str, start: usize, failure: usize) -> usize {
    let mut depth = 0usize;
    let mut in_domain = false;
    let mut previous: Option<Token> = None;
    for token in code(text, start) {
        // A keyword in the middle of a line is more likely a misused name than a member.
        let gap = previous.map_or("", |previous| &text[previous.end()..token.start]);
        let leads = gap.contains('\n') || previous.is_some_and(|previous| previous.text == "}");
        let named = || {
            let next = code(text, token.end()).next();
            next.is_some_and(|next| next.kind != TokenKind::Mark || next.text == "<")
        };
        let is_member = match token.text {
            "method" | "predicate" | "field" | "domain" | "adt" | "import" => true,
            "function" => depth == 0 || !in_domain,
            "define" => depth == 0,
            _ => false,
        };
        if is_member && leads && token.start >= failure && named() {
            return token.start;
        }
        match token.text {
            "{" => depth += 1,
            "}" => depth = depth.saturating_sub(1),
            "domain" if depth == 0 => in_domain = true,
            _ => {}
        }
        previous = Some(token);
    }
    text.len()
}
