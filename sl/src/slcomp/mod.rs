//! The reader of SL-COMP's dialect of SMT-LIB.
//!
//! `expect` takes s-expressions apart, `commands` runs the declarations, and `elaborate` checks the
//! sorts of terms and formulas. The result is a [`Script`], whose types are in `script`. `write`
//! goes the other way.

mod commands;
mod elaborate;
mod expect;
mod script;
pub(crate) mod write;

pub use commands::read;
pub use script::{
    Constructor, Definition, Formula, Query, Relation, Script, Sort, Term, Variable, VariableId,
};

/// Why a text is not a script, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{line}:{column}: {message}")]
pub struct ReadError {
    /// The line, from 1.
    pub line: usize,
    /// The column in characters, from 1.
    pub column: usize,
    /// The cause.
    pub message: String,
}

/// What stops the reading of one command.
#[derive(Debug)]
enum Fault {
    /// The text is wrong at this byte offset.
    Malformed(usize, String),
    /// The text may be right, but it uses a theory that the reader does not know.
    Uncovered(String),
}

fn uncovered<T>(what: &str) -> Result<T, Fault> {
    Err(Fault::Uncovered(what.to_owned()))
}

impl ReadError {
    fn at(text: &str, offset: usize, message: String) -> Self {
        let before = &text[..offset];
        let start = before.rfind('\n').map_or(0, |newline| newline + 1);
        Self {
            line: before.matches('\n').count() + 1,
            column: before[start..].chars().count() + 1,
            message,
        }
    }
}
