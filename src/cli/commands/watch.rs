//! `keelback verify --watch`.
//!
//! The files are polled, and not watched with a crate such as `notify`. The system's events do not
//! cross network mounts or the shared folders of containers, and cannot be asked for an import
//! whose folder does not exist yet. Polling would still be needed there, and it works everywhere.

use std::collections::HashMap;
use std::io;
use std::path::PathBuf;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use crate::cache::Store;
use crate::cli::output::reporter::{Format, Reporter};
use crate::cli::output::terminal;
use crate::cli::{Error, Status, complain, files, print};
use crate::engine::Subject;
use crate::program::tracker::{Inputs, Overlay, Tracker};
use crate::render::Claim;
use crate::{Cancel, Verdict, Verifier};

const POLL: Duration = Duration::from_millis(100);

/// Clears the screen, and keeps the scrollback.
const CLEAR: &str = "\x1b[H\x1b[2J";

/// Verifies the files again and again, until the verifier is cancelled.
pub(in crate::cli) fn run(mut verifier: Verifier, paths: &[PathBuf], format: Format) -> Status {
    if paths.iter().any(|path| path.as_os_str() == "-") {
        return Err(Error::Usage("standard input cannot be watched".into()));
    }
    verifier.settings.cache.get_or_insert_with(|| Store::Memory(Default::default()));
    let quit = verifier.settings.cancel.clone();
    let mut known: HashMap<PathBuf, (Inputs, Verdict)> = HashMap::new();
    let mut listed = Vec::new();
    while !quit.is_cancelled() {
        // A folder that is empty for a moment is no reason to stop.
        let expand = |path: &PathBuf| files::expand(vec![path.clone()]).unwrap_or_default();
        let files: Vec<_> = paths.iter().flat_map(expand).collect();
        known.retain(|_, (inputs, _)| !inputs.are_stale());
        if files == listed && files.iter().all(|file| known.contains_key(file)) {
            std::thread::sleep(POLL);
            continue;
        }
        if format == Format::Text && terminal::is_capable(&io::stdout()) {
            print(CLEAR)?;
        }
        let mut reporter = Reporter::new(format, Claim::Verified);
        let console = reporter.console(1);
        for file in files.iter().take_while(|_| !quit.is_cancelled()) {
            // Errors are shown again, since the screen was cleared; the cache has them.
            if let Some((_, Verdict::Verified)) = known.get(file) {
                reporter.recall(Verdict::Verified);
                continue;
            }
            let (program, inputs) = Tracker::new(&Overlay::new()).load(file);
            verifier.settings.cancel = Cancel::new();
            let is_outdated = || inputs.are_stale() || quit.is_cancelled();
            let verify = || console.verify(&verifier, Subject::Loaded(program));
            let finished = cancel_when(is_outdated, &verifier.settings.cancel, verify);
            known.insert(file.clone(), (inputs, finished.report.verdict));
            reporter.conclude(&console, finished)?;
        }
        if !quit.is_cancelled() {
            reporter.finish()?;
            complain("watching", "save a file to verify it again, or press Ctrl-C to stop");
        }
        listed = files;
    }
    Ok(Verdict::Inconclusive)
}

/// Runs `work`, and cancels it as soon as its result would be out of date.
fn cancel_when<T>(
    is_outdated: impl Fn() -> bool + Send,
    cancel: &Cancel,
    work: impl FnOnce() -> T,
) -> T {
    let (alive, ended) = channel::<()>();
    std::thread::scope(|scope| {
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                if is_outdated() {
                    cancel.cancel();
                }
            }
        });
        let _alive = alive;
        work()
    })
}
