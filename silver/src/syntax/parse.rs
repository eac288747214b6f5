//! Runs the grammar over a file, member by member, and carries on after a broken one.

use pest::Parser;
use pest::error::InputLocation;
use pest::iterators::Pairs;

use super::build::Builder;
use super::lex::Lexed;
use super::tokens::word_length;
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
    parse_watched(file, &Lexed::new(text), |_, _| {})
}

/// Like [`parse`], and shows `watch` each member's concrete tree and the index of its first token.
pub(super) fn parse_watched(
    file: FileId,
    lexed: &Lexed,
    mut watch: impl FnMut(usize, &Pairs<'_, Rule>),
) -> (Program, Vec<Diagnostic>) {
    let mut program = Program::default();
    let mut diagnostics = Vec::new();
    let mut builder = Builder::new(file, lexed);
    let mut start = 0;
    while let Some(&(offset, end)) = lexed.bounds.get(start) {
        if diagnostics.len() >= limits::ERRORS {
            let span = Span { file, start: offset, end };
            let message = "too many syntax errors: the rest of the file was not read";
            diagnostics.push(Diagnostic::new(Phase::Parser, span, message));
            break;
        }
        match Grammar::parse(Rule::member, &lexed.classes[start..]) {
            Ok(pairs) => {
                watch(start, &pairs);
                let member = pairs.peek().expect("a rule that matches gives a node");
                let length = member.as_span().end();
                match builder.member(start, member) {
                    Ok(member) => program.members.push(member),
                    Err(diagnostic) => diagnostics.push(*diagnostic),
                }
                start += length;
            }
            Err(error) => {
                let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
                diagnostics.push(errors::explain(file, lexed, start..start + at, &error.variant));
                start = next_member(lexed, start, start + at);
            }
        }
    }
    (program, diagnostics)
}

/// The token at which parsing resumes after the member at `start` has failed at `failure`.
fn next_member(lexed: &Lexed, start: usize, failure: usize) -> usize {
    let mut depth = 0usize;
    let mut in_domain = false;
    for index in start..lexed.bounds.len() {
        let is_member = match lexed.word(index) {
            "method" | "predicate" | "field" | "domain" | "adt" | "import" => true,
            "function" => depth == 0 || !in_domain,
            "define" => depth == 0,
            _ => false,
        };
        if is_member && index > start && index >= failure && looks_declared(lexed, index) {
            return index;
        }
        match lexed.word(index) {
            "{" => depth += 1,
            "}" => depth = depth.saturating_sub(1),
            "domain" if depth == 0 => in_domain = true,
            _ => {}
        }
    }
    lexed.bounds.len()
}

/// Whether the keyword at `index` starts a line or follows a brace, and has a name after it.
/// Elsewhere it is more likely a keyword that was taken for a name.
fn looks_declared(lexed: &Lexed, index: usize) -> bool {
    let gap = &lexed.text[lexed.bounds[index - 1].1 as usize..lexed.bounds[index].0 as usize];
    let named = index + 1 < lexed.bounds.len() && {
        let next = lexed.word(index + 1);
        word_length(next) > 0 || next.starts_with(['"', '<'])
    };
    named && (gap.contains('\n') || lexed.word(index - 1) == "}")
}
