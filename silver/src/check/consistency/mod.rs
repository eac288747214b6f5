//! The rules that a well-typed program must also keep.
//!
//! `placement` says what may stand where, `recursion` which cycles of calls have a meaning, and
//! `interpretation` which pieces of SMT-LIB a domain may name.

pub mod interpretation;
pub mod placement;
pub mod recursion;
