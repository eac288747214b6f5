//! A fast verifier for the [Viper](https://viper.ethz.ch) intermediate language.
//!
//! Get a [`Program`] by reading, parsing or [building](build) it, give it to a [`Verifier`], and
//! read the [`Report`].
//!
//! ```
//! use keelback::{Program, Verifier};
//!
//! let program = Program::parse(
//!     "counter.vpr",
//!     r#"field count: Int
//!
//!     method increment(c: Ref)
//!       requires acc(c.count, 1/2)
//!     {
//!       @origin("counter.c:7") c.count := c.count + 1
//!     }"#,
//! );
//! let report = Verifier::new().verify(&program);
//! let error = &report.errors[0];
//! assert_eq!(error.id, "assignment.failed:insufficient.permission");
//! assert_eq!(error.location.line, 6);
//! assert_eq!(error.location.origin.as_deref(), Some("counter.c:7"));
//! ```

// A `program` goes through the `engine`, with the settings of a `verifier`, the `solvers` and the
// `cache`. Out comes a `report`, which `render` lays out. `cli` and `lsp` are the two front ends.
pub mod build;
mod cache;
#[doc(hidden)]
pub mod cli;
mod engine;
mod lsp;
mod program;
mod render;
mod report;
mod solvers;
mod verifier;

pub use program::Program;
pub use report::{
    BusyQuantifier, Diagnostic, Location, MemberKind, MemberReport, Profile, Related, Report,
    ShardReport, SlowObligation, Stats, TrustKind, Trusted, Verdict,
};
pub use verifier::{Cancel, Progress, Verifier};

/// Makes the guide's example a test.
#[cfg(doctest)]
#[doc = include_str!("../docs/translators.md")]
struct Guide;
