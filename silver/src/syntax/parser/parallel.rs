//! Parses the members of a large file ahead of time, on several threads.
//!
//! Where members start is only guessed here. That is safe, because what a member parses to depends
//! on nothing but the text from its start on. The caller still goes through the file in order, and
//! parses for itself at each place for which there is no result, so it also finds all the errors.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use rustc_hash::FxHashMap;

use super::build::Builder;
use super::{first_token_from, member_at};
use crate::ast::Member;
use crate::source::FileId;
use crate::syntax::limits;

/// The least text that is worth a share of its own, in bytes.
const MIN_SHARE: usize = 16 << 10;

/// Bounds the threads, and the work that wrong guesses can waste.
const MAX_SHARES: usize = 32;

/// The threads have this fraction of the usual stack, and leave deep members to the caller.
const STACK_FRACTION: usize = 16;

/// Members by the offset at which they start, each with the offset of what follows it.
pub(super) type Parsed = FxHashMap<usize, (Member, usize)>;

/// Most members of `text`, if it is large and there is more than one core.
pub(super) fn parse_ahead(file: FileId, text: &str) -> Parsed {
    let count = (text.len() / MIN_SHARE).min(MAX_SHARES);
    let cores = || thread::available_parallelism().map_or(1, usize::from);
    let threads = if count < 2 { 1 } else { cores().min(count) };
    if threads == 1 {
        return Parsed::default();
    }
    let starts = share_starts(text, count);
    let taken = AtomicUsize::new(0);
    let work = || {
        let mut builder = Builder::new(file, text, limits::NESTING / STACK_FRACTION);
        let mut parsed = Vec::new();
        while let Some(&[mut start, end, ..]) = starts.get(taken.fetch_add(1, Ordering::Relaxed)..)
        {
            while start < end
                && let Ok(tree) = member_at(text, start)
            {
                let next = start + tree.as_span().end();
                parsed.extend(builder.member(start, tree).map(|member| (start, (member, next))));
                start = next;
            }
        }
        parsed
    };
    thread::scope(|scope| {
        let spawn = |_| {
            let builder = thread::Builder::new().name("parser".into());
            builder.stack_size(limits::STACK_BYTES / STACK_FRACTION).spawn_scoped(scope, work).ok()
        };
        // If a thread cannot be started, the others take its shares.
        let helpers: Vec<_> = (1..threads).filter_map(spawn).collect();
        let mut parsed = Parsed::from_iter(work());
        for helper in helpers {
            parsed.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        parsed
    })
}

/// Cuts `text` into at most `count` shares of like size. The last offset is the end of the text.
fn share_starts(text: &str, count: usize) -> Vec<usize> {
    let mut starts = vec![first_token_from(text, 0)];
    let mut from = 0;
    while let Some(start) = likely_member_from(text, from + text.len() / count) {
        starts.push(start);
        from = start;
    }
    starts.push(text.len());
    starts
}

/// The first line after the offset `from` that starts with the keyword of a member.
fn likely_member_from(text: &str, from: usize) -> Option<usize> {
    let from = text.ceil_char_boundary(from);
    let mut lines = text[from..].match_indices('\n').map(|(at, _)| from + at + 1);
    let keywords = ["method ", "function ", "predicate ", "domain ", "field "];
    lines.find(|&line| keywords.iter().any(|keyword| text[line..].starts_with(keyword)))
}
