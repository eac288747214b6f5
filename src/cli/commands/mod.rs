//! One file for each subcommand, with its `Args` and its `run`. `watch` is `verify --watch`.

pub(super) mod check;
pub(super) mod completions;
pub(super) mod explain;
pub(super) mod fmt;
pub(super) mod infer;
pub(super) mod lsp;
pub(super) mod merge;
pub(super) mod silicon;
pub(super) mod sl;
pub(super) mod solver;
pub(super) mod trace;
pub(super) mod verify;
mod watch;
