//! Spells a file as the grammar reads it: one character for each token.
//!
//! The characters are those of the first section of `viper.pest`.

use super::tokens::{Token, TokenKind, tokens, word_length};

const CONSTANT: u8 = b'b';
const VARIABLE: u8 = b'c';
const CALLEE: u8 = b'd';
/// Matches no rule.
const INVALID: u8 = b'~';

/// The tokens of a file, without its comments.
pub(super) struct Lexed<'a> {
    pub text: &'a str,
    /// One ASCII character for each token.
    pub classes: String,
    /// The first byte of each token, and the byte after its last.
    pub bounds: Vec<(u32, u32)>,
}

impl<'a> Lexed<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let (mut classes, mut bounds) = (String::new(), Vec::new());
        let (mut previous, mut in_derives) = ("", false);
        for token in tokens(text, 0) {
            let class = match token.kind {
                TokenKind::Word => match (keyword(token.text), token.text) {
                    (Some(class), _) => class,
                    (_, "without") if in_derives => b'r',
                    (_, "_") if previous == "decreases" => b'_',
                    // A line break ends a name, since a statement may start with a parenthesis.
                    _ if is_before_paren(&text[token.end()..]) => CALLEE,
                    _ => VARIABLE,
                },
                TokenKind::Mark => mark(token.text),
                TokenKind::Number => b'a',
                TokenKind::Key => b'@',
                _ if token.is_unclosed() => INVALID,
                TokenKind::String if token.text.starts_with('<') => b'<',
                TokenKind::String => b'"',
                TokenKind::Comment => continue,
            };
            in_derives = token.text == "derives" || in_derives && class != b'}';
            previous = token.text;
            classes.push(class.into());
            bounds.push((token.start as u32, token.end() as u32));
        }
        Lexed { text, classes, bounds }
    }

    /// The text of the token with this index.
    pub(super) fn word(&self, index: usize) -> &'a str {
        let (start, end) = self.bounds[index];
        &self.text[start as usize..end as usize]
    }

    /// The token with this index, unless that is the end of the file.
    pub(super) fn token(&self, index: usize) -> Option<Token<'a>> {
        let &(start, end) = self.bounds.get(index)?;
        tokens(&self.text[..end as usize], start as usize).next()
    }
}

fn is_before_paren(rest: &str) -> bool {
    rest.bytes().find(|byte| !matches!(byte, b' ' | b'\t')) == Some(b'(')
}

/// Whether `text` can be the name of something: one word, and no keyword.
pub fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| !matches!(first, '0'..='9' | '\''))
        && word_length(text) == text.len()
        && keyword(text).is_none()
}

/// Whether the token `text` is a name, a number or a constant.
pub(super) fn is_operand(text: &str) -> bool {
    word_length(text) > 0 && keyword(text).is_none_or(|class| class == CONSTANT)
}

fn keyword(word: &str) -> Option<u8> {
    Some(match word {
        "true" | "false" | "null" | "result" | "write" | "none" | "wildcard" | "epsilon" => {
            CONSTANT
        }
        "acc" | "perm" | "range" => b's',
        "Seq" | "Set" | "Multiset" => b't',
        "unfolding" | "applying" | "asserting" => b'u',
        "forall" | "exists" => b'v',
        "inhale" | "exhale" | "assert" | "assume" | "refute" | "fold" | "unfold" | "apply" => b'w',
        "Int" | "Bool" | "Ref" | "Perm" | "Rational" => b'x',
        "union" | "intersection" | "setminus" | "subset" => b'V',
        "in" => b'Y',
        "adt" => b'A',
        "axiom" => b'B',
        "decreases" => b'C',
        "define" => b'D',
        "derives" => b'E',
        "domain" => b'F',
        "else" => b'G',
        "elseif" => b'H',
        "ensures" => b'I',
        "field" => b'J',
        "forperm" => b'K',
        "function" => b'L',
        "goto" => b'M',
        "if" => b'N',
        "import" => b'O',
        "interpretation" => b'P',
        "invariant" => b'Q',
        "label" => b'R',
        "let" => b'S',
        "lhs" => b'T',
        "Map" => b'e',
        "method" => b'f',
        "new" => b'g',
        "old" => b'h',
        "package" => b'i',
        "predicate" => b'j',
        "quasihavoc" => b'k',
        "quasihavocall" => b'l',
        "requires" => b'm',
        "returns" => b'n',
        "unique" => b'o',
        "var" => b'p',
        "while" => b'q',
        _ => return None,
    })
}

fn mark(mark: &str) -> u8 {
    match mark.as_bytes() {
        &[own @ (b'(' | b')' | b'[' | b']' | b'{' | b'}')] => own,
        &[own @ (b',' | b':' | b';' | b'!' | b'|' | b'#')] => own,
        b"?" => b'U',
        b"+" | b"-" => b'W',
        b"*" => b'X',
        b"." => b'Z',
        b".." => b'.',
        b"::" => b'y',
        b":=" => b'=',
        b"&&" | b"||" | b"==>" | b"<==>" | b"--*" | b"==" | b"!=" | b"<" | b"<=" | b">" | b">="
        | b"++" | b"/" | b"\\" | b"%" => b'V',
        _ => INVALID,
    }
}
