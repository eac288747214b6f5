//! Verification in the background, one document at a time.

use std::path::PathBuf;
use std::sync::mpsc::{Sender, channel};

use super::Event;
use crate::cache::Store;
use crate::engine::stack;
use crate::program::tracker::{Inputs, Overlay, Tracker};
use crate::{Cancel, Diagnostic, Program, Progress, Report, Verifier};

/// A request to verify a file.
pub(super) struct RunRequest {
    /// Tells its events from those of other runs.
    pub run: u64,
    pub path: PathBuf,
    pub overlay: Overlay,
    pub cancel: Cancel,
}

/// A step of a run. `Loaded` is the first and `Ended` the last.
pub(super) enum RunEvent {
    Loaded(Program, Inputs),
    Started(String),
    Finished(String, Vec<Diagnostic>),
    Ended(Box<Report>),
}

/// Starts the thread that carries out requests. It remembers the verdicts of members, so only those
/// that an edit concerns are verified again.
pub(super) fn start(
    mut verifier: Verifier,
    events: Sender<Event>,
) -> Result<Sender<RunRequest>, String> {
    verifier.settings.cache = Some(Store::Memory(Default::default()));
    verifier.settings.explain = true;
    let (requests, inbox) = channel();
    stack::spawn("verification", move || {
        for RunRequest { run, path, overlay, cancel } in inbox {
            if cancel.is_cancelled() {
                continue;
            }
            let tell = |event| drop(events.send(Event::Run(run, event)));
            let (program, inputs) = Tracker::new(&overlay).load(&path);
            tell(RunEvent::Loaded(program.clone(), inputs));
            verifier.settings.cancel = cancel;
            let report = verifier.verify_with_progress(&program, |progress| match progress {
                Progress::Planned { .. } => {}
                Progress::Started { name } => tell(RunEvent::Started(name.to_owned())),
                Progress::Finished { member, errors } => {
                    tell(RunEvent::Finished(member.name.clone(), errors.to_vec()));
                }
            });
            tell(RunEvent::Ended(Box::new(report)));
        }
    })?;
    Ok(requests)
}
