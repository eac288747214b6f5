//! Reading a solver's replies. Any bytes at all give a reply or an error, in bounded memory.

use std::fmt;
use std::io::{BufRead, ErrorKind};

/// The most bytes that one reply may take, with the white space before it.
const MAX_BYTES: usize = 16 << 20;

/// The deepest nesting of a reply.
const MAX_DEPTH: usize = 1000;

/// An S-expression.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Sexp {
    /// A symbol, keyword or number. A quoted symbol keeps its bars.
    Atom(String),
    /// The contents of a string literal.
    String(String),
    /// A list.
    List(Vec<Sexp>),
}

impl Sexp {
    /// Its text, if it is an atom.
    pub fn atom(&self) -> Option<&str> {
        if let Sexp::Atom(text) = self { Some(text) } else { None }
    }

    /// Its items, if it is a list.
    pub fn list(&self) -> Option<&[Sexp]> {
        if let Sexp::List(items) = self { Some(items) } else { None }
    }

    /// Its message, if it is `(error "…")`.
    pub fn error(&self) -> Option<&str> {
        match self.list()? {
            [head, Sexp::String(message), ..] if head.atom() == Some("error") => Some(message),
            _ => None,
        }
    }
}

impl fmt::Display for Sexp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Sexp::Atom(text) => f.write_str(text),
            Sexp::String(text) => write!(f, "\"{}\"", text.replace('"', "\"\"")),
            Sexp::List(items) => {
                f.write_str("(")?;
                for (index, item) in items.iter().enumerate() {
                    write!(f, "{}{item}", if index == 0 { "" } else { " " })?;
                }
                f.write_str(")")
            }
        }
    }
}

/// Why no reply could be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ReplyError {
    /// The input ended first.
    #[error("it ends too soon")]
    Ended,
    /// It starts with `)`.
    #[error("it has a `)` too many")]
    Unbalanced,
    /// It is too long or too deep.
    #[error("it is too large")]
    TooLarge,
}

/// Reads one reply, and nothing after it.
pub fn read_reply(input: &mut impl BufRead) -> Result<Sexp, ReplyError> {
    let mut input = Input { input, read: 0 };
    let mut open: Vec<Vec<Sexp>> = Vec::new();
    loop {
        let item = match input.next()? {
            byte if byte.is_ascii_whitespace() => continue,
            b';' => {
                input.through(b'\n', &mut Vec::new())?;
                continue;
            }
            b'(' if open.len() == MAX_DEPTH => return Err(ReplyError::TooLarge),
            b'(' => {
                open.push(Vec::new());
                continue;
            }
            b')' => Sexp::List(open.pop().ok_or(ReplyError::Unbalanced)?),
            b'"' => Sexp::String(input.string()?),
            first => Sexp::Atom(input.atom(first)?),
        };
        match open.last_mut() {
            Some(list) => list.push(item),
            None => return Ok(item),
        }
    }
}

struct Input<'a, R> {
    input: &'a mut R,
    read: usize,
}

impl<R: BufRead> Input<'_, R> {
    fn peek(&mut self) -> Option<u8> {
        loop {
            match self.input.fill_buf() {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                bytes => return bytes.ok()?.first().copied(),
            }
        }
    }

    fn next(&mut self) -> Result<u8, ReplyError> {
        let byte = self.peek().ok_or(ReplyError::Ended)?;
        self.input.consume(1);
        self.read += 1;
        if self.read > MAX_BYTES { Err(ReplyError::TooLarge) } else { Ok(byte) }
    }

    /// Appends everything up to and including `last`.
    fn through(&mut self, last: u8, bytes: &mut Vec<u8>) -> Result<(), ReplyError> {
        loop {
            bytes.push(self.next()?);
            if bytes.last() == Some(&last) {
                return Ok(());
            }
        }
    }

    fn string(&mut self) -> Result<String, ReplyError> {
        let mut bytes = Vec::new();
        self.through(b'"', &mut bytes)?;
        while self.peek() == Some(b'"') {
            self.next()?;
            self.through(b'"', &mut bytes)?;
        }
        bytes.pop();
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    fn atom(&mut self, first: u8) -> Result<String, ReplyError> {
        let mut bytes = vec![first];
        if first == b'|' {
            self.through(b'|', &mut bytes)?;
        } else {
            let ends = |byte: u8| byte.is_ascii_whitespace() || b"()\";|".contains(&byte);
            while self.peek().is_some_and(|byte| !ends(byte)) {
                bytes.push(self.next()?);
            }
        }
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<String, ReplyError> {
        read_reply(&mut text.as_bytes()).map(|reply| reply.to_string())
    }

    #[test]
    fn reads_one_reply() {
        assert_eq!(read(" ; no\nunsat\nsat").unwrap(), "unsat");
        assert_eq!(
            read("((|a )| (- 1))\n (s \"x\"\")\"))").unwrap(),
            "((|a )| (- 1)) (s \"x\"\")\"))"
        );
        assert_eq!(
            read_reply(&mut &b"(error \"a \"\"b\"\"\")"[..]).unwrap().error(),
            Some("a \"b\"")
        );
    }

    #[test]
    fn refuses_what_is_no_reply() {
        assert_eq!(read(""), Err(ReplyError::Ended));
        assert_eq!(read("(a \"b"), Err(ReplyError::Ended));
        assert_eq!(read(")"), Err(ReplyError::Unbalanced));
        assert_eq!(read(&"(".repeat(100_000)), Err(ReplyError::TooLarge));
    }
}
