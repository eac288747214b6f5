//! S-expressions with their places.

use super::{Fault, ReadError};

/// Later passes recurse over the tree, so its depth is bounded here.
const MAX_NESTING: usize = 256;

/// An s-expression and the byte offset at which it starts.
#[derive(Debug)]
pub(super) struct Sexp<'t> {
    pub offset: usize,
    pub kind: Kind<'t>,
}

#[derive(Debug)]
pub(super) enum Kind<'t> {
    /// A symbol or keyword, without `|` quotes.
    Symbol(&'t str),
    /// A numeral, decimal, bit vector or string, as written.
    Literal(&'t str),
    List(Vec<Sexp<'t>>),
}

impl<'t> Sexp<'t> {
    pub fn malformed(&self, message: impl Into<String>) -> Fault {
        Fault::Malformed(self.offset, message.into())
    }

    pub fn as_symbol(&self) -> Option<&'t str> {
        if let Kind::Symbol(name) = self.kind { Some(name) } else { None }
    }

    /// The symbol that this must be; `what` describes it in the error.
    pub fn symbol(&self, what: &str) -> Result<&'t str, Fault> {
        self.as_symbol().ok_or_else(|| self.malformed(format!("expected {what}")))
    }

    /// The list that this must be; `what` describes it in the error.
    pub fn list(&self, what: &str) -> Result<&[Sexp<'t>], Fault> {
        if let Kind::List(items) = &self.kind {
            Ok(items)
        } else {
            Err(self.malformed(format!("expected {what}")))
        }
    }

    /// The list of exactly `N` items that this must be; `what` describes it in the error.
    pub fn tuple<const N: usize>(&self, what: &str) -> Result<&[Sexp<'t>; N], Fault> {
        self.list(what)?.try_into().map_err(|_| self.malformed(format!("expected {what}")))
    }

    /// The symbol at the head of this list, and the other items.
    pub fn application(&self) -> Option<(&'t str, &[Sexp<'t>])> {
        let Kind::List(items) = &self.kind else { return None };
        let (head, rest) = items.split_first()?;
        Some((head.as_symbol()?, rest))
    }
}

/// A name as it stands in a message, with control characters escaped.
pub(super) fn quoted(name: &str) -> String {
    format!("`{}`", name.escape_debug())
}

/// Splits `text` into its top-level s-expressions.
pub(super) fn parse(text: &str) -> Result<Vec<Sexp<'_>>, ReadError> {
    let error = |offset, message: &str| ReadError::at(text, offset, message.to_owned());
    let mut open: Vec<(usize, Vec<Sexp>)> = Vec::new();
    let mut items = Vec::new();
    let mut offset = 0;
    while let Some(first) = text[offset..].chars().next() {
        let rest = &text[offset..];
        let mut length = first.len_utf8();
        match first {
            ';' => length = rest.find(['\n', '\r']).unwrap_or(rest.len()),
            '(' if open.len() == MAX_NESTING => {
                return Err(error(
                    offset,
                    &format!("parentheses nest more than {MAX_NESTING} deep"),
                ));
            }
            '(' => open.push((offset, std::mem::take(&mut items))),
            ')' => {
                let (start, outer) =
                    open.pop().ok_or_else(|| error(offset, "this `)` closes nothing"))?;
                let list = std::mem::replace(&mut items, outer);
                items.push(Sexp { offset: start, kind: Kind::List(list) });
            }
            '|' => {
                length = 2 + rest[1..]
                    .find('|')
                    .ok_or_else(|| error(offset, "this `|` is never closed"))?;
                items.push(Sexp { offset, kind: Kind::Symbol(&rest[1..length - 1]) });
            }
            '"' => {
                length = string_length(rest)
                    .ok_or_else(|| error(offset, "this string is never closed"))?;
                items.push(Sexp { offset, kind: Kind::Literal(&rest[..length]) });
            }
            _ if first.is_whitespace() => {}
            _ if first.is_control() => {
                return Err(error(
                    offset,
                    &format!("unexpected character {}", quoted(&rest[..length])),
                ));
            }
            _ => {
                let ends = |next: char| {
                    next.is_whitespace() || next.is_control() || "();|\"".contains(next)
                };
                length = rest.find(ends).unwrap_or(rest.len());
                let word = &rest[..length];
                let is_literal = first.is_ascii_digit() || first == '#';
                items.push(Sexp {
                    offset,
                    kind: if is_literal { Kind::Literal(word) } else { Kind::Symbol(word) },
                });
            }
        }
        offset += length;
    }
    match open.first() {
        Some(&(start, _)) => Err(error(start, "this `(` is never closed")),
        None => Ok(items),
    }
}

/// The length of the string literal that starts `text`, in which `""` is a quote.
fn string_length(text: &str) -> Option<usize> {
    let mut length = 0;
    while text[length..].starts_with('"') {
        length += 2 + text[length + 1..].find('"')?;
    }
    Some(length)
}
