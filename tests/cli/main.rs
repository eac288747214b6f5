//! The executable and the library, used as their users do.

mod api;
mod cache;
#[cfg(feature = "external-tools")]
mod external;
#[cfg(target_os = "linux")]
mod faults;
mod fmt;
mod formats;
mod growth;
mod help;
mod infer;
mod input;
mod kernels;
mod lsp;
mod shards;
mod silicon;
mod sl;
#[cfg(unix)]
mod solvers;
#[path = "../support/mod.rs"]
mod support;
#[cfg(all(feature = "external-tools", target_os = "linux"))]
mod terminal;
mod transcripts;
mod verify;
mod watch;

/// `easy` needs no solver, `hard` holds but needs one, and `wrong` fails at line 7.
const MIXED: &str = "method easy() {}
method hard(x: Int, y: Int) requires x > 1 && y > 1 {
  assert x * y != x
}
method wrong(x: Int)
{
  assert x > 0
}
";
