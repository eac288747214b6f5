//! Takes S-expressions apart, with an error that names what was expected.

use smt::sexp::Sexp;

use super::Fault;

/// In each method, `what` describes the expected thing in the error.
pub(super) trait Expect {
    fn malformed(&self, message: impl Into<String>) -> Fault;

    fn expect_symbol(&self, what: &str) -> Result<&str, Fault>;

    fn expect_list(&self, what: &str) -> Result<&[Sexp], Fault>;

    /// A list of `count` items, which `what` names in the plural.
    fn expect_items(&self, count: usize, what: &str) -> Result<&[Sexp], Fault> {
        match self.expect_list(&format!("a list of {what}"))? {
            items if items.len() == count => Ok(items),
            items => Err(self.malformed(format!("expected {count} {what}, found {}", items.len()))),
        }
    }

    /// A list of exactly `N` items.
    fn expect_tuple<const N: usize>(&self, what: &str) -> Result<&[Sexp; N], Fault> {
        self.expect_list(what)?.try_into().map_err(|_| self.malformed(format!("expected {what}")))
    }
}

impl Expect for Sexp {
    fn malformed(&self, message: impl Into<String>) -> Fault {
        Fault::Malformed(self.offset, message.into())
    }

    fn expect_symbol(&self, what: &str) -> Result<&str, Fault> {
        self.symbol().ok_or_else(|| self.malformed(format!("expected {what}")))
    }

    fn expect_list(&self, what: &str) -> Result<&[Sexp], Fault> {
        self.list().ok_or_else(|| self.malformed(format!("expected {what}")))
    }
}

/// A name as it stands in a message, with control characters escaped.
pub(super) fn quoted(name: &str) -> String {
    format!("`{}`", name.escape_debug())
}
