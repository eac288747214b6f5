//! Bounds on input, so that no file can exhaust the stack, the memory or the user's patience.

/// The most bytes in a file and all that it imports.
pub const BYTES: usize = 64 << 20;

/// The deepest nesting of statements, expressions and types, after macros are expanded.
/// Each `elseif` is a level; a chain of `&&` or of `||` is one level however long it is.
pub const NESTING: usize = 5_000;

/// The stack on which every pass survives [`NESTING`] levels, also without optimisation.
pub const STACK_BYTES: usize = 256 << 20;

/// The most names, operators and literals that the macros of one program may produce.
pub const EXPANSION: usize = 4_000_000;

/// The longest chain of files that import each other.
pub const IMPORT_DEPTH: usize = 256;

/// The most digits in an integer literal. Converting one takes quadratic time.
pub const DIGITS: usize = 20_000;

/// The most syntax errors that are reported for one file.
pub const ERRORS: usize = 100;
