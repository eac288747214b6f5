//! A line on the terminal that says what a long run is waiting for.

use std::io;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::terminal;
use crate::Progress;
use crate::render::{count, printable};

/// A shorter run shows nothing.
const DELAY: Duration = Duration::from_secs(1);

const TICK: Duration = Duration::from_millis(100);

/// Keeps the line up to date on standard error, until it is dropped.
pub(in crate::cli) struct StatusLine {
    state: Arc<Mutex<State>>,
    /// Dropping it ends the thread that draws.
    _alive: Sender<()>,
}

#[derive(Default)]
struct State {
    /// The files that are being verified, the oldest first.
    files: Vec<File>,
    /// The line, while it is on the screen.
    bar: Option<ProgressBar>,
}

struct File {
    name: String,
    /// What is being done until the number of members is known.
    doing: &'static str,
    members: Option<usize>,
    finished: usize,
    running: Vec<String>,
}

impl State {
    fn text(&self, elapsed: Duration) -> Option<String> {
        let file = self.files.first()?;
        let doing = match (file.members, file.running.join(", ")) {
            (None, _) => file.doing.to_owned(),
            (Some(members), running) => {
                let waiting = if running.is_empty() { "the solver" } else { &running };
                let members = count(members, "member");
                format!("{} of {members} done, waiting for {waiting}", file.finished)
            }
        };
        Some(format!("[{:.1} s] {}: {doing}", elapsed.as_secs_f64(), file.name))
    }

    fn draw(&mut self, elapsed: Duration) {
        let Some(text) = self.text(elapsed) else { return };
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{wide_msg}").expect("the template is valid");
            ProgressBar::with_draw_target(None, ProgressDrawTarget::stderr()).with_style(style)
        });
        bar.set_message(printable(&text).into_owned());
    }

    fn erase(&mut self) {
        self.bar.take().inspect(|bar| bar.finish_and_clear());
    }
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

impl StatusLine {
    /// None unless standard error is a terminal.
    pub fn start() -> Option<StatusLine> {
        if !terminal::is_capable(&io::stderr()) {
            return None;
        }
        let (state, (alive, ended)) = (Arc::<Mutex<State>>::default(), channel());
        let (shared, start) = (state.clone(), Instant::now());
        let draw = move || {
            let mut wait = DELAY;
            while ended.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                lock(&shared).draw(start.elapsed());
                wait = TICK;
            }
        };
        std::thread::Builder::new().name("progress".into()).spawn(draw).ok()?;
        Some(StatusLine { state, _alive: alive })
    }

    pub fn begin(&self, name: &str, doing: &'static str) {
        let file =
            File { name: name.into(), doing, members: None, finished: 0, running: Vec::new() };
        lock(&self.state).files.push(file);
    }

    pub fn note(&self, file: &str, progress: Progress) {
        let mut state = lock(&self.state);
        let Some(file) = state.files.iter_mut().find(|it| it.name == file) else { return };
        match progress {
            Progress::Planned { members } => file.members = Some(members),
            Progress::Started { name } => file.running.push(name.to_owned()),
            Progress::Finished { member, .. } => {
                file.finished += 1;
                file.running.retain(|name| *name != member.name);
            }
        }
    }

    pub fn end(&self, file: &str) {
        let mut state = lock(&self.state);
        state.erase();
        state.files.retain(|it| it.name != file);
    }

    /// Runs `print` with the line out of its way.
    pub fn aside<T>(&self, print: impl FnOnce() -> T) -> T {
        let mut state = lock(&self.state);
        state.erase();
        print()
    }
}
