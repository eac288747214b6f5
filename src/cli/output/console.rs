//! What is shown of a file while it is verified: its progress, and its errors as members finish.

use std::collections::{HashMap, HashSet};
use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use super::progress::StatusLine;
use super::reporter::Format;
use super::terminal;
use crate::cli::print;
use crate::engine::{self, Subject};
use crate::render::text;
use crate::{Diagnostic, Program, Progress, Report, Verifier};

/// When a member's errors are printed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Timing {
    /// As soon as the member finishes. This is for a terminal.
    AtOnce,
    /// As soon as source order allows, so that the output is the same from run to run.
    InOrder,
    WithTheReport,
}

/// Shared by all the files of a command.
pub(in crate::cli) struct Console {
    timing: Timing,
    status: Option<StatusLine>,
}

/// A run whose report is still to be printed.
pub(in crate::cli) struct Finished {
    pub program: Program,
    pub report: Report,
    pub printed: io::Result<Printed>,
}

/// What has been printed of a report.
#[derive(Default)]
pub(in crate::cli) struct Printed {
    /// How many of the warnings.
    pub warnings: usize,
    /// The errors of these members.
    pub members: HashSet<String>,
    /// The errors of members that finished before their turn, which are not printed.
    waiting: HashMap<String, Vec<Diagnostic>>,
    /// How long the run took, if that is to be shown.
    pub time: Option<Duration>,
}

/// Takes a step of a run, and says whether the output still works.
type Listener<'a> = &'a mut dyn FnMut(&Program, Progress) -> bool;

impl Console {
    pub fn new(format: Format, files_at_once: usize) -> Console {
        let timing = match format {
            Format::Text if io::stdout().is_terminal() => Timing::AtOnce,
            Format::Text if files_at_once <= 1 => Timing::InOrder,
            _ => Timing::WithTheReport,
        };
        Console { timing, status: StatusLine::start() }
    }

    pub fn verify(&self, verifier: &Verifier, subject: Subject) -> Finished {
        self.track(subject.name(), "reading and type-checking", |listen| {
            engine::run(verifier, subject, &mut |program, progress| {
                if !listen(program, progress) {
                    verifier.settings.cancel.cancel();
                }
            })
        })
    }

    /// Calls `run`, and shows the progress that it reports. Until it has reported the number of
    /// members, the status line says `doing`.
    pub fn track(
        &self,
        file: String,
        doing: &'static str,
        run: impl FnOnce(Listener) -> (Program, Report),
    ) -> Finished {
        let (start, mut printed) = (Instant::now(), Ok(Printed::default()));
        self.status.iter().for_each(|status| status.begin(&file, doing));
        let (program, report) = run(&mut |program, progress| {
            self.status.iter().for_each(|status| status.note(&file, progress));
            if let Ok(Err(error)) = printed.as_mut().map(|it| self.follow(it, program, progress)) {
                printed = Err(error);
            }
            printed.is_ok()
        });
        self.status.iter().for_each(|status| status.end(&file));
        let time = (self.timing == Timing::AtOnce).then(|| start.elapsed());
        Finished { program, report, printed: printed.map(|printed| Printed { time, ..printed }) }
    }

    fn follow(
        &self,
        printed: &mut Printed,
        program: &Program,
        progress: Progress,
    ) -> io::Result<()> {
        let (loaded, mut due) = (&program.0, Vec::new());
        match (progress, self.timing) {
            (_, Timing::WithTheReport) | (Progress::Started { .. }, _) => {}
            (Progress::Planned { .. }, _) => {
                due.clone_from(&loaded.report.warnings);
                printed.warnings = due.len();
            }
            (Progress::Finished { member, errors }, Timing::AtOnce) => {
                due.extend_from_slice(errors);
                printed.members.insert(member.name.clone());
            }
            (Progress::Finished { member, errors }, Timing::InOrder) => {
                printed.waiting.insert(member.name.clone(), errors.to_vec());
                let name = |turn: usize| {
                    let checked = loaded.checked.as_ref()?;
                    Some(&checked.header(*checked.members.get(turn)?).name)
                };
                while let Some((name, errors)) =
                    name(printed.members.len()).and_then(|name| printed.waiting.remove_entry(name))
                {
                    due.extend(errors);
                    printed.members.insert(name);
                }
            }
        }
        match due.is_empty() {
            true => Ok(()),
            false => self.aside(|| {
                print(&text::diagnostics(&due, Some(&loaded.sources), terminal::style()))
            }),
        }
    }

    /// Runs `print` with the status line out of its way.
    pub fn aside<T>(&self, print: impl FnOnce() -> T) -> T {
        match &self.status {
            Some(status) => status.aside(print),
            None => print(),
        }
    }
}
