//! From bytes to the [`ast`](crate::ast), and back to text.
//!
//! [`load`] runs the stages in order. `decode` makes text of a file, and `parser` makes a tree of
//! that. `imports` does both for every file, and `macros` expands the
//! result. `print` gives the tree its `Display`; `inline` makes one text of all the files.
//! `format` lays out a file's own text, and `index` links its names to their declarations.
//! `tokens` splits any text, for the tools that must cope with a broken one.
//!
//! The passes recurse, so call them on a stack of [`limits::STACK_BYTES`].

mod decode;
mod format;
mod imports;
pub mod index;
mod inline;
pub mod limits;
mod macros;
mod parser;
mod precedence;
mod print;
mod tokens;

pub use decode::{DecodeError, Encoding, decode};
pub use format::format;
pub use imports::{Disk, Loader, gather, read_limited};
pub use inline::inline_imports;
pub use macros::expand;
pub use parser::{is_name, parse};
pub use print::Printer;
pub use tokens::{Token, TokenKind, tokens};

use crate::ast::Program;
use crate::source::{Diagnostic, Sources};

/// One level of indentation, in printed and in formatted text.
const INDENT: &str = "  ";

/// Deeper lines are not indented further, so that the text stays linear in the tree.
const DEEPEST_INDENT: usize = 40;

/// Reads the file called `name`, whose contents are `bytes`, with its imports merged and its
/// macros expanded.
///
/// Every diagnostic is an error. If there is one, the program lacks the members concerned.
pub fn load(
    name: &str,
    bytes: &[u8],
    sources: &mut Sources,
    loader: &dyn Loader,
) -> (Program, Vec<Diagnostic>) {
    let (mut program, mut diagnostics) = gather(name, bytes, sources, loader);
    let failures = expand(&mut program, sources);
    // After a syntax error, a macro may fail only because its definition is missing.
    if diagnostics.is_empty() {
        diagnostics = failures;
    }
    (program, diagnostics)
}
