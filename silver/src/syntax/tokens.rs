//! Splits any text into tokens and comments, whether or not it parses.
//!
//! The grammar needs no tokens. They serve what looks at text that is broken or that the tree
//! leaves out: error messages, recovery, and the formatter.

/// The kinds of [`Token`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    /// A name or a keyword.
    Word,
    /// An integer literal.
    Number,
    /// A string literal, which runs to the end of the text if it is not closed.
    String,
    /// A comment of either kind, likewise.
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
}

const LONG_MARKS: [&str; 13] =
    ["<==>", "==>", "--*", "==", "!=", "<=", ">=", "&&", "||", "++", ":=", "::", ".."];

pub(super) const BLANKS: [char; 5] = [' ', '\n', '\t', '\r', '\x0C'];

/// The length of the name or keyword that `text` starts with.
pub(super) fn word_length(text: &str) -> usize {
    let in_word = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | b'\'');
    text.bytes().position(|byte| !in_word(byte)).unwrap_or(text.len())
}

/// The tokens of `text` from the byte offset `from` on.
pub fn tokens(text: &str, mut from: usize) -> impl Iterator<Item = Token<'_>> {
    std::iter::from_fn(move || {
        let rest = text.get(from..)?.trim_start_matches(BLANKS);
        let through = |skip: usize, close: &str| {
            rest[skip..].find(close).map_or(rest.len(), |at| skip + at + close.len())
        };
        let (kind, length) = match rest.chars().next()? {
            'a'..='z' | 'A'..='Z' | '_' | '$' => (TokenKind::Word, word_length(rest)),
            '0'..='9' => (TokenKind::Number, rest.bytes().take_while(u8::is_ascii_digit).count()),
            '"' => (TokenKind::String, through(1, "\"")),
            '/' if rest.starts_with("//") => {
                (TokenKind::Comment, rest.find('\n').unwrap_or(rest.len()))
            }
            '/' if rest.starts_with("/*") => (TokenKind::Comment, through(2, "*/")),
            other => {
                let long = LONG_MARKS.iter().find(|mark| rest.starts_with(**mark));
                (TokenKind::Mark, long.map_or(other.len_utf8(), |mark| mark.len()))
            }
        };
        let token = Token { kind, start: text.len() - rest.len(), text: &rest[..length] };
        from = token.end();
        Some(token)
    })
}

/// The tokens from `from` on that are not comments.
pub(super) fn code(text: &str, from: usize) -> impl Iterator<Item = Token<'_>> {
    tokens(text, from).filter(|token| token.kind != TokenKind::Comment)
}
