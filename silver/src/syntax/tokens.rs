//! Splits any text into tokens and comments, whether or not it parses.
//!
//! The grammar does not read these tokens, but it cuts text at the same places. They serve error
//! messages, the formatter, and tools that work on text.

use super::parser::{is_literal, is_name};
use crate::source::{FileId, Span};

/// The kinds of [`Token`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    /// A name or a keyword.
    Word,
    /// An integer literal.
    Number,
    /// `@` and the key of an annotation.
    Key,
    /// A string or the `<path>` of an import. One that is not closed runs as far as it could.
    String,
    /// A comment of either kind. One that is not closed runs to the end of the text.
    Comment,
    /// An operator, a punctuation mark, or any other character.
    Mark,
}

/// A piece of text that white space cannot be put into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token<'a> {
    /// What it is.
    pub kind: TokenKind,
    /// Its first byte's offset.
    pub start: usize,
    /// Its text.
    pub text: &'a str,
}

impl Token<'_> {
    /// The offset after its last byte.
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    /// Whether it is a comment or a string that lacks its end.
    pub fn is_unclosed(&self) -> bool {
        let lacks =
            |open, close| self.text.strip_prefix(open).is_some_and(|it| !it.ends_with(close));
        match self.kind {
            TokenKind::Comment => lacks("/*", "*/"),
            TokenKind::String => lacks("\"", "\"") || lacks("<", ">"),
            _ => false,
        }
    }
}

/// The tokens of a file by index, without its comments. One that is never closed counts as a token.
pub(super) struct TokenList<'a> {
    /// The whole file.
    pub text: &'a str,
    tokens: Vec<Token<'a>>,
}

impl<'a> std::ops::Deref for TokenList<'a> {
    type Target = [Token<'a>];

    fn deref(&self) -> &[Token<'a>] {
        &self.tokens
    }
}

impl<'a> TokenList<'a> {
    pub fn new(text: &'a str) -> Self {
        let is_code = |token: &Token| token.kind != TokenKind::Comment || token.is_unclosed();
        TokenList { text, tokens: tokens(text, 0).filter(is_code).collect() }
    }

    /// The index of the token that has the byte at `offset`, or else of the next one.
    pub fn index_at(&self, offset: usize) -> usize {
        self.partition_point(|token| token.end() <= offset)
    }

    pub fn span(&self, file: FileId, index: usize) -> Span {
        Span { file, start: self[index].start as u32, end: self[index].end() as u32 }
    }

    /// Whether a line break stands between this token and the one before it.
    pub fn starts_line(&self, index: usize) -> bool {
        index == 0 || self.text[self[index - 1].end()..self[index].start].contains('\n')
    }
}

/// Which bytes can continue a name.
const IN_WORD: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | b'\'');
        byte += 1;
    }
    table
};

/// How many bytes at the start of `text` pass the test.
fn prefix_length(text: &str, belongs: impl Fn(u8) -> bool) -> usize {
    text.bytes().position(|byte| !belongs(byte)).unwrap_or(text.len())
}

/// The length of the name or keyword that `text` starts with.
fn word_length(text: &str) -> usize {
    prefix_length(text, |byte| IN_WORD[usize::from(byte)])
}

/// The tokens of `text` from the byte offset `from` on.
pub fn tokens(text: &str, mut from: usize) -> impl Iterator<Item = Token<'_>> {
    let mut previous = "";
    std::iter::from_fn(move || {
        let rest = text.get(from..)?;
        let start =
            from + prefix_length(rest, |byte| matches!(byte, b' ' | b'\n' | b'\t' | b'\r' | 0x0C));
        let (kind, length) = first_token(&text[start..], previous)?;
        from = start + length;
        let token = Token { kind, start, text: &text[start..from] };
        if kind != TokenKind::Comment {
            previous = token.text;
        }
        Some(token)
    })
}

/// The kind and length of the token that `rest` starts with, after the token `previous`.
fn first_token(rest: &str, previous: &str) -> Option<(TokenKind, usize)> {
    use TokenKind::*;
    let through = |skip: usize, close: &str| {
        rest[skip..].find(close).map_or(rest.len(), |at| skip + at + close.len())
    };
    Some(match rest.as_bytes() {
        [b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'$', ..] => (Word, word_length(rest)),
        [b'0'..=b'9', ..] => (Number, prefix_length(rest, |byte| byte.is_ascii_digit())),
        [b'@', b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'$', ..] => {
            (Key, 1 + prefix_length(&rest[1..], |byte| IN_WORD[usize::from(byte)] || byte == b'.'))
        }
        [b'"', ..] => (String, through(1, "\"")),
        [b'<', ..] if previous == "import" => {
            let path = prefix_length(rest, |byte| !matches!(byte, b'>' | b'\n'));
            (String, path + usize::from(rest[path..].starts_with('>')))
        }
        [b'/', b'/', ..] => (Comment, rest.find('\n').unwrap_or(rest.len())),
        [b'/', b'*', ..] => (Comment, through(2, "*/")),
        [b'|', b'|', ..] if wants_operand(previous) => (Mark, 1),
        [b'<', b'=', b'=', b'>', ..] => (Mark, 4),
        [b'=', b'=', b'>', ..] | [b'-', b'-', b'*', ..] => (Mark, 3),
        [b'=' | b'!' | b'<' | b'>' | b':', b'=', ..] => (Mark, 2),
        [first @ (b'&' | b'|' | b'+' | b':' | b'.'), second, ..] if first == second => (Mark, 2),
        _ => (Mark, rest.chars().next()?.len_utf8()),
    })
}

/// Whether no operator can follow `previous`, so that `||` opens two sizes: `||s| > 0 ? s : t|`.
fn wants_operand(previous: &str) -> bool {
    !(matches!(previous, ")" | "]" | "|") || is_name(previous) || is_literal(previous))
}
