//! The reader of S-expressions, in the syntax of SMT-LIB.
//!
//! It serves solvers' replies, SL-COMP's problems, our theory files and users' `interpretation`s.
//! Any bytes at all give S-expressions or an error, in bounded memory and without recursion.

use std::fmt;
use std::io::{BufRead, ErrorKind};

/// An S-expression, and where it stands.
#[derive(Clone, Debug)]
pub struct Sexp {
    /// The number of bytes before it in the input.
    pub offset: usize,
    /// What it is.
    pub kind: Kind,
}

/// The forms of an [`Sexp`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A symbol, keyword or number, as written. A quoted symbol keeps its bars.
    Atom(String),
    /// The contents of a string literal.
    String(String),
    /// A list.
    List(Vec<Sexp>),
}

/// Two S-expressions are equal wherever they stand.
impl PartialEq for Sexp {
    fn eq(&self, other: &Sexp) -> bool {
        self.kind == other.kind
    }
}

impl Eq for Sexp {}

impl Sexp {
    /// Its text, if it is an atom.
    pub fn atom(&self) -> Option<&str> {
        if let Kind::Atom(text) = &self.kind { Some(text) } else { None }
    }

    /// Its name without bars, if it is a symbol or a keyword, and so no number or bit vector.
    pub fn symbol(&self) -> Option<&str> {
        let text = self.atom()?;
        match text.strip_prefix('|') {
            Some(quoted) => quoted.strip_suffix('|'),
            None if text.starts_with(|first| matches!(first, '0'..='9' | '#')) => None,
            None => Some(text),
        }
    }

    /// Its contents, if it is a string literal.
    pub fn string(&self) -> Option<&str> {
        if let Kind::String(text) = &self.kind { Some(text) } else { None }
    }

    /// Its items, if it is a list.
    pub fn list(&self) -> Option<&[Sexp]> {
        if let Kind::List(items) = &self.kind { Some(items) } else { None }
    }

    /// The symbol at the head of this list, and the other items.
    pub fn application(&self) -> Option<(&str, &[Sexp])> {
        let (head, rest) = self.list()?.split_first()?;
        Some((head.symbol()?, rest))
    }

    /// Its message, if it is `(error "…")`.
    pub fn error(&self) -> Option<&str> {
        match self.application()? {
            ("error", [message, ..]) => message.string(),
            _ => None,
        }
    }
}

impl fmt::Display for Sexp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            Kind::Atom(text) => f.write_str(text),
            Kind::String(text) => write!(f, "\"{}\"", text.replace('"', "\"\"")),
            Kind::List(items) => {
                f.write_str("(")?;
                for (index, item) in items.iter().enumerate() {
                    write!(f, "{}{item}", if index == 0 { "" } else { " " })?;
                }
                f.write_str(")")
            }
        }
    }
}

/// How large one S-expression may be.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The most bytes, counting the white space before it.
    pub bytes: usize,
    /// The deepest nesting. Whoever uses the result recurses this deep, if only to drop it.
    pub depth: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Limits { bytes: 16 << 20, depth: 1000 }
    }
}

/// Why the input is no S-expression, and where.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct Error {
    /// The number of bytes before the character that is to blame.
    pub offset: usize,
    /// What is wrong there.
    pub cause: Cause,
}

/// The causes of an [`Error`](struct@Error).
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Cause {
    /// The input ends after this `(`, `|` or `"` and before its partner.
    #[error("this `{0}` is never closed")]
    Unclosed(char),
    /// A `)` has no partner.
    #[error("this `)` closes nothing")]
    Unopened,
    /// A control character stands outside strings, quoted symbols and comments.
    #[error("unexpected character `{}`", .0.escape_debug())]
    Control(char),
    /// It goes beyond [`Limits::depth`].
    #[error("parentheses nest more than {0} deep")]
    TooDeep(usize),
    /// It goes beyond [`Limits::bytes`].
    #[error("an expression is longer than {0} bytes")]
    TooLong(usize),
}

/// All the S-expressions of a text.
pub fn parse(text: &str, limits: Limits) -> Result<Vec<Sexp>, Error> {
    let mut reader = Reader::new(text.as_bytes(), limits);
    std::iter::from_fn(|| reader.read().transpose()).collect()
}

/// Reads S-expressions one at a time. It looks at most one character ahead, so the input can be
/// a pipe. Bytes that are not UTF-8 become U+FFFD, and a failure to read counts as the end.
pub struct Reader<R> {
    input: R,
    limits: Limits,
    /// The next character and its length in the input, if it has been looked at.
    peeked: Option<(char, usize)>,
    /// The offset of the next character.
    offset: usize,
    /// The offset from which [`Limits::bytes`] counts.
    start: usize,
}

impl<R: BufRead> Reader<R> {
    /// A reader at the start of `input`.
    pub fn new(input: R, limits: Limits) -> Self {
        Reader { input, limits, peeked: None, offset: 0, start: 0 }
    }

    /// The next S-expression, or `None` at the end of the input.
    pub fn read(&mut self) -> Result<Option<Sexp>, Error> {
        self.start = self.offset;
        // The offset and the items so far of each list that is not closed yet, outermost first.
        let mut open: Vec<(usize, Vec<Sexp>)> = Vec::new();
        loop {
            let mut offset = self.offset;
            let Some(first) = self.next()? else {
                let Some(&(offset, _)) = open.first() else { return Ok(None) };
                return Err(Error { offset, cause: Cause::Unclosed('(') });
            };
            let error = move |cause| Error { offset, cause };
            let kind = match first {
                ';' => {
                    self.rest_of_line()?;
                    continue;
                }
                '(' if open.len() == self.limits.depth => {
                    return Err(error(Cause::TooDeep(self.limits.depth)));
                }
                '(' => {
                    open.push((offset, Vec::new()));
                    continue;
                }
                ')' => {
                    let items;
                    (offset, items) = open.pop().ok_or(error(Cause::Unopened))?;
                    Kind::List(items)
                }
                '"' => Kind::String(self.string(offset)?),
                '|' => Kind::Atom(format!("|{}|", self.quoted('|', offset)?)),
                _ if first.is_whitespace() => continue,
                _ if first.is_control() => return Err(error(Cause::Control(first))),
                _ => Kind::Atom(self.extend_until(first.into(), ends_atom)?),
            };
            match open.last_mut() {
                Some((_, items)) => items.push(Sexp { offset, kind }),
                None => return Ok(Some(Sexp { offset, kind })),
            }
        }
    }

    /// The text up to the next line break, whatever it is.
    pub fn rest_of_line(&mut self) -> Result<String, Error> {
        self.extend_until(String::new(), |next| matches!(next, '\n' | '\r'))
    }

    /// The contents of the string literal that opens at `offset`, in which `""` is a quote.
    fn string(&mut self, offset: usize) -> Result<String, Error> {
        let mut text = self.quoted('"', offset)?;
        while self.peek() == Some('"') {
            text.extend(self.next()?);
            text += &self.quoted('"', offset)?;
        }
        Ok(text)
    }

    /// The text between the `quote` at `offset` and the next one, which is consumed too.
    fn quoted(&mut self, quote: char, offset: usize) -> Result<String, Error> {
        let text = self.extend_until(String::new(), |next| next == quote)?;
        self.next()?.ok_or(Error { offset, cause: Cause::Unclosed(quote) })?;
        Ok(text)
    }

    fn extend_until(
        &mut self,
        mut text: String,
        stop: impl Fn(char) -> bool,
    ) -> Result<String, Error> {
        while self.peek().is_some_and(|next| !stop(next)) {
            text.extend(self.next()?);
        }
        Ok(text)
    }

    fn next(&mut self) -> Result<Option<char>, Error> {
        self.peek();
        let Some((next, length)) = self.peeked.take() else { return Ok(None) };
        self.offset += length;
        if self.offset - self.start > self.limits.bytes {
            return Err(Error { offset: self.start, cause: Cause::TooLong(self.limits.bytes) });
        }
        Ok(Some(next))
    }

    fn peek(&mut self) -> Option<char> {
        if self.peeked.is_none() {
            self.peeked = self.decode();
        }
        Some(self.peeked?.0)
    }

    /// Takes one character from the input, and gives it with the number of its bytes.
    fn decode(&mut self) -> Option<(char, usize)> {
        let first = self.byte_if(|_| true)?;
        if first.is_ascii() {
            return Some((first.into(), 1));
        }
        let mut bytes = vec![first];
        for _ in 1..first.leading_ones() {
            bytes.extend(self.byte_if(|byte| byte.leading_ones() == 1));
        }
        Some((String::from_utf8_lossy(&bytes).chars().next()?, bytes.len()))
    }

    fn byte_if(&mut self, wanted: impl Fn(u8) -> bool) -> Option<u8> {
        let byte = loop {
            match self.input.fill_buf() {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                bytes => break *bytes.ok()?.first()?,
            }
        };
        wanted(byte).then(|| self.input.consume(1))?;
        Some(byte)
    }
}

fn ends_atom(next: char) -> bool {
    matches!(next, '(' | ')' | ';' | '|' | '"') || next.is_whitespace() || next.is_control()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Vec<Sexp>, (usize, Cause)> {
        parse(text, Limits { bytes: 60, depth: 3 }).map_err(|error| (error.offset, error.cause))
    }

    #[test]
    fn what_is_read_prints_the_same() {
        let read = read(" ; no\nunsat ((|a )| (- 1))\n (é \"x\"\")\"))").unwrap();
        let printed: Vec<_> = read.iter().map(|it| (it.offset, it.to_string())).collect();
        assert_eq!(printed, [(6, "unsat".into()), (12, "((|a )| (- 1)) (é \"x\"\")\"))".into())]);
    }

    #[test]
    fn symbols_and_errors_are_recognised() {
        let read = read("|a b| :key 12 #x0f (error \"a \"\"b\"\"\")").unwrap();
        let symbols: Vec<_> = read.iter().map(Sexp::symbol).collect();
        assert_eq!(symbols, [Some("a b"), Some(":key"), None, None, None]);
        assert_eq!(read[4].error(), Some("a \"b\""));
    }

    #[test]
    fn errors_have_a_place() {
        assert_eq!(read("a (b (c)"), Err((2, Cause::Unclosed('('))));
        assert_eq!(read("(é \"b"), Err((4, Cause::Unclosed('"'))));
        assert_eq!(read("a)"), Err((1, Cause::Unopened)));
        assert_eq!(read("a\0"), Err((1, Cause::Control('\0'))));
        assert_eq!(read("(((("), Err((3, Cause::TooDeep(3))));
        assert_eq!(read(&"a".repeat(61)), Err((0, Cause::TooLong(60))));
    }

    #[test]
    fn broken_characters_do_not_swallow_what_follows() {
        let read = Reader::new(&b"(a\xF0\x80)"[..], Limits::default()).read();
        assert_eq!(read.unwrap().unwrap().to_string(), "(a\u{FFFD})");
    }
}
