//! What the commands print, and when.
//!
//! `console` shows a file's errors and its `progress` line while it is verified, and `reporter`
//! prints the rest of its report. `rewrite` hands over a changed program. `terminal` says whether
//! there is colour, and how wide a line may be.

pub(super) mod console;
mod progress;
pub(super) mod reporter;
pub(super) mod rewrite;
pub(super) mod terminal;
