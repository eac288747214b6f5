//! The formatter: rewrites the white space between tokens, and nothing else.
//!
//! `roles` asks the grammar what each token is for, `indent` says where a line starts, and this
//! file decides what goes between two tokens. The author's line breaks stay. Every decision rests
//! on the tokens and on where lines break, never on columns, so formatting twice changes nothing.

mod indent;
mod roles;

use self::indent::Indenter;
use self::roles::{Role, Roles};
use super::parser::{parse, parse_watched};
use super::tokens::{Token, TokenKind, TokenList, tokens};
use crate::source::{Diagnostic, FileId, Phase, Span};

/// The decoded file `text` in the standard layout, or its syntax errors.
pub fn format(file: FileId, text: &str) -> Result<String, Vec<Diagnostic>> {
    let code = TokenList::new(text);
    let mut roles = Roles::new(&code);
    let (program, errors) = parse_watched(file, text, |base, tree| roles.note(&code, base, tree));
    if !errors.is_empty() {
        return Err(errors);
    }
    let formatted = Writer::new(&code, &roles).write();
    // The result replaces the user's file, so its meaning is checked and not taken on trust.
    let (again, errors) = parse(file, &formatted);
    if errors.is_empty() && again.without_spans() == program.without_spans() {
        return Ok(formatted);
    }
    let message = "formatting would change the meaning of this file; please report this bug";
    Err(vec![Diagnostic::new(Phase::Parser, Span { file, start: 0, end: 0 }, message)])
}

struct Writer<'a> {
    tokens: &'a TokenList<'a>,
    roles: &'a Roles,
    indenter: Indenter,
    out: String,
    /// The last token or comment written.
    last: Option<Token<'a>>,
    /// Whether the current line has only comments so far.
    in_comment_line: bool,
    /// Whether the line above is a comment. That speaks of this whole line, so it is not split.
    is_commented: bool,
}

impl<'a> Writer<'a> {
    fn new(tokens: &'a TokenList, roles: &'a Roles) -> Self {
        Writer {
            tokens,
            roles,
            indenter: Indenter::default(),
            out: String::with_capacity(tokens.text.len()),
            last: None,
            in_comment_line: true,
            is_commented: false,
        }
    }

    fn write(mut self) -> String {
        let mut index = 0;
        for token in tokens(self.tokens.text, 0) {
            if token.kind == TokenKind::Comment {
                self.comment(token, index);
            } else {
                self.code(token, index);
                index += 1;
            }
            self.last = Some(token);
        }
        if self.last.is_some() {
            self.out.push('\n');
        }
        self.out
    }

    /// How many line breaks the author put before `token`.
    fn breaks_before(&self, token: Token) -> usize {
        self.last.map_or(0, |last| self.tokens.text[last.end()..token.start].matches('\n').count())
    }

    fn start_line(&mut self, blank_above: bool, level: usize) {
        let opens_block = self.last.is_some_and(|last| last.text == "{");
        self.out.push_str(if blank_above && !opens_block { "\n\n" } else { "\n" });
        self.out.extend(std::iter::repeat_n(super::INDENT, level.min(super::DEEPEST_INDENT)));
        self.is_commented = self.in_comment_line;
        self.in_comment_line = true;
    }

    /// Writes a comment that stands before the token with the index `next`.
    fn comment(&mut self, comment: Token, next: usize) {
        let breaks = self.breaks_before(comment);
        if breaks > 0 {
            let role = self.roles.get(next);
            let level = self.indenter.comment_level(role);
            self.start_line(breaks > 1, level);
        } else if self.last.is_some_and(|last| !matches!(last.text, "(" | "[")) {
            self.out.push(' ');
        }
        self.out.push_str(comment.text.trim_end_matches([' ', '\t']));
    }

    fn code(&mut self, token: Token, index: usize) {
        let role = self.roles.get(index);
        let breaks = self.breaks_before(token);
        let splits = self.roles.starts_line(index) && !self.in_comment_line && !self.is_commented;
        if breaks > 0 || splits {
            let level = self.indenter.start_line(role);
            self.start_line(breaks > 1 && role != Role::BlockClose, level);
        } else if let Some(last) = self.last {
            if self.in_comment_line {
                self.indenter.start_line(role);
            }
            if self.is_spaced(last, token, index) {
                self.out.push(' ');
            }
        }
        self.indenter.pass(role);
        self.in_comment_line = false;
        self.out.push_str(token.text);
    }

    /// Whether a space goes between `last` and `token`, which has this index.
    fn is_spaced(&self, last: Token, token: Token, index: usize) -> bool {
        if last.kind == TokenKind::Comment {
            return !matches!(token.text, ")" | "]" | "," | ";");
        }
        let (before, role) = (self.roles.get(index - 1), self.roles.get(index));
        let is_number =
            |index: usize| self.tokens.get(index).is_some_and(|it| it.kind == TokenKind::Number);
        let is_fraction =
            |bar: usize| self.tokens[bar].text == "/" && is_number(bar - 1) && is_number(bar + 1);
        let would_fuse = last.text == token.text && matches!(last.text, "+" | "-" | "|");
        let touches = matches!(last.text, "(" | "[" | "." | ".." | "#")
            || matches!(token.text, ")" | "]" | "," | ";" | "." | "..")
            || (last.text, token.text) == ("{", "}")
            || (token.text == ":" && role != Role::Otherwise)
            || (last.text == "|" && before == Role::Open)
            || (token.text == "|" && role == Role::Close)
            || (last.text == "{" && before == Role::Open)
            || (token.text == "}" && role == Role::Close)
            || before == Role::Sign
            || self.roles.is_attached(index)
            || is_fraction(index)
            || is_fraction(index - 1);
        would_fuse || !touches
    }
}
