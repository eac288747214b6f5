//! When documents are verified, and what the editor hears of it.

use std::collections::{HashMap, HashSet, VecDeque};
use std::io;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use lsp_types::{
    WorkDoneProgress, WorkDoneProgressBegin, WorkDoneProgressEnd, WorkDoneProgressReport,
};

use super::runs::{RunEvent, RunRequest};
use super::workspace::Workspace;
use super::{Client, diagnostics};
use crate::program::tracker::{Inputs, identity};
use crate::{Cancel, Diagnostic, Program, Report};

/// The pause in typing after which a run starts.
const PAUSE: Duration = Duration::from_millis(120);

/// How often a run publishes its results so far. A shorter run publishes only at its end, so that
/// the editor's marks do not flicker.
const INTERIM: Duration = Duration::from_millis(300);

pub(super) struct Schedule {
    requests: Sender<RunRequest>,
    /// The URIs of the documents that wait for a run.
    queue: VecDeque<String>,
    not_before: Instant,
    runs: u64,
    current: Option<Run>,
    /// What each document's latest run read.
    inputs: HashMap<String, Inputs>,
}

struct Run {
    number: u64,
    uri: String,
    version: i32,
    cancel: Cancel,
    program: Option<Program>,
    running: Vec<String>,
    finished: HashSet<String>,
    errors: Vec<Diagnostic>,
    /// When to publish its results so far; none if the editor already has them.
    due: Option<Instant>,
    shows_progress: bool,
}

impl Run {
    fn token(&self) -> String {
        format!("keelback/{}", self.number)
    }

    fn end_progress(&self, client: &mut Client, message: &str) -> io::Result<()> {
        let end = WorkDoneProgressEnd { message: Some(message.to_owned()) };
        match self.shows_progress {
            true => client.progress(self.token(), WorkDoneProgress::End(end)),
            false => Ok(()),
        }
    }

    fn publish<'a>(
        &self,
        client: &mut Client,
        workspace: &Workspace,
        list: impl Iterator<Item = &'a Diagnostic>,
    ) -> io::Result<()> {
        let Some(Program(loaded)) = &self.program else { return Ok(()) };
        let list = diagnostics::convert(workspace, loaded, list, |it| !self.finished.contains(it));
        client.publish(&self.uri, Some(self.version), list)
    }

    fn show_interim(&mut self, client: &mut Client, workspace: &Workspace) -> io::Result<()> {
        let Some(Program(loaded)) = &self.program else { return Ok(()) };
        self.publish(client, workspace, loaded.report.warnings.iter().chain(&self.errors))?;
        let members = loaded.checked.as_ref().map_or(0, |checked| checked.members.len());
        if !client.takes_progress {
            return Ok(());
        }
        let (cancellable, finished) = (Some(true), self.finished.len());
        let message = Some(format!("{finished}/{members} {}", self.running.join(", ")));
        let percentage = Some((100 * finished / members.max(1)) as u32);
        let step = if std::mem::replace(&mut self.shows_progress, true) {
            WorkDoneProgress::Report(WorkDoneProgressReport { cancellable, message, percentage })
        } else {
            let title = "Verifying".to_owned();
            WorkDoneProgress::Begin(WorkDoneProgressBegin {
                title,
                cancellable,
                message,
                percentage,
            })
        };
        client.progress(self.token(), step)
    }

    fn end(&self, client: &mut Client, workspace: &Workspace, report: &Report) -> io::Result<()> {
        self.publish(client, workspace, report.warnings.iter().chain(&report.errors))?;
        self.end_progress(client, &report.verdict.to_string())?;
        client.status(&self.uri, self.version, &report.verdict.to_string())
    }
}

impl Schedule {
    pub fn new(requests: Sender<RunRequest>) -> Schedule {
        let (queue, inputs) = Default::default();
        Schedule { requests, queue, not_before: Instant::now(), runs: 0, current: None, inputs }
    }

    /// Has a document verified again, if it is open, and every other that is out of date.
    pub fn touch(
        &mut self,
        client: &mut Client,
        workspace: &Workspace,
        uri: &str,
    ) -> io::Result<()> {
        let file = identity(&super::text::path_of(uri));
        // The current run is cancelled and queued again, behind the document that has changed.
        if let Some(run) = self.current.take() {
            run.cancel.cancel();
            run.end_progress(client, "cancelled")?;
            self.queue.push_front(run.uri);
        }
        let users = self.inputs.iter().filter(|(_, it)| it.include(&file) || it.are_stale());
        self.queue.extend(users.map(|(user, _)| user.clone()));
        self.queue.push_front(uri.to_owned());
        let mut seen = HashSet::new();
        self.queue.retain(|uri| workspace.documents.contains_key(uri) && seen.insert(uri.clone()));
        self.inputs.retain(|uri, _| workspace.documents.contains_key(uri));
        self.not_before = Instant::now() + PAUSE;
        for uri in &self.queue {
            client.status(uri, workspace.documents[uri].version, "verifying")?;
        }
        Ok(())
    }

    /// The user has cancelled the run whose progress has this token. It ends as inconclusive.
    pub fn cancel(&self, token: &str) {
        self.current.iter().filter(|run| run.token() == token).for_each(|run| run.cancel.cancel());
    }

    /// When [`advance`](Self::advance) has something to do.
    pub fn next(&self) -> Option<Instant> {
        match &self.current {
            Some(run) => run.due,
            None => self.queue.front().map(|_| self.not_before),
        }
    }

    /// Shows how far the run has come, or starts the next.
    pub fn advance(&mut self, client: &mut Client, workspace: &Workspace) -> io::Result<()> {
        if let Some(run) = &mut self.current {
            run.due = None;
            return run.show_interim(client, workspace);
        }
        let Some(uri) = self.queue.pop_front() else { return Ok(()) };
        let (document, cancel) = (&workspace.documents[&uri], Cancel::new());
        self.runs += 1;
        let (path, overlay) = (document.path.clone(), workspace.overlay());
        let request = RunRequest { run: self.runs, path, overlay, cancel: cancel.clone() };
        self.requests.send(request).map_err(|_| io::Error::other("the verifier has stopped"))?;
        self.current = Some(Run {
            number: self.runs,
            uri,
            version: document.version,
            cancel,
            program: None,
            running: Vec::new(),
            finished: HashSet::new(),
            errors: Vec::new(),
            due: None,
            shows_progress: false,
        });
        Ok(())
    }

    /// Takes in an event of a run. Those of a run that was cancelled for another are dropped.
    pub fn on_event(
        &mut self,
        client: &mut Client,
        workspace: &Workspace,
        (number, event): (u64, RunEvent),
    ) -> io::Result<()> {
        let Some(run) = self.current.as_mut().filter(|run| run.number == number) else {
            return Ok(());
        };
        run.due.get_or_insert_with(|| Instant::now() + INTERIM);
        match event {
            RunEvent::Loaded(program, inputs) => {
                run.program = Some(program);
                self.inputs.insert(run.uri.clone(), inputs);
            }
            RunEvent::Started(member) => run.running.push(member),
            RunEvent::Finished(member, errors) => {
                run.running.retain(|name| *name != member);
                run.finished.insert(member);
                run.errors.extend(errors);
            }
            RunEvent::Ended(report) => {
                run.end(client, workspace, &report)?;
                self.current = None;
            }
        }
        Ok(())
    }
}

impl Drop for Schedule {
    fn drop(&mut self) {
        self.current.iter().for_each(|run| run.cancel.cancel());
    }
}
