//! The conversation with one solver process, held on a thread of its own so that nobody else
//! blocks on a pipe.

use std::io::{BufReader, Write};
use std::process::{ChildStdin, ChildStdout, ExitStatus};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::cancel::{Stop, lock};
use super::child::{Child, describe_end};
use super::instances::{self, InstanceCount};
use super::reply::{self, unexpected};
use super::{Answer, Config, SolverError};
use crate::sexp::{Cause, Error, Limits, Reader, Sexp};

/// The solver echoes this when it has run every command before it.
const MARKER: &str = "keelback-done";

/// How much is written before the replies are read. It fits a pipe, so the write cannot block
/// against a solver that is itself blocked on writing replies.
const PIECE: usize = 15 << 10;

/// How often a waiting caller looks whether the solver has been silent for too long.
const SILENCE_POLL: Duration = Duration::from_millis(500);

/// Z3's exit status when it reaches its memory limit outside a query.
const Z3_OUT_OF_MEMORY: i32 = 101;

/// Commands, and the replies that they call for.
pub(super) struct Batch {
    pub text: String,
    pub question: Question,
}

#[derive(Clone, Copy)]
pub(super) enum Question {
    /// This many `check-sat`s, each followed by a request for the reason of an `unknown`.
    Checks(usize),
    /// One reply of any form.
    Value,
}

pub(super) enum Replies {
    Answers(Vec<(Answer, Duration)>),
    Value(Sexp),
}

/// The caller's end of the conversation. Dropping it kills the solver, without waiting.
pub(super) struct Process {
    batches: Sender<Batch>,
    replies: Receiver<Result<Replies, SolverError>>,
    /// How many of the next replies are skipped.
    unwanted: usize,
    link: Arc<Link>,
}

/// What both ends and the cancel handle share.
struct Link {
    state: Mutex<State>,
    replies: Sender<Result<Replies, SolverError>>,
}

#[derive(Default)]
struct State {
    child: Option<Child>,
    stopped: bool,
    /// Since when a reply is awaited, and for how long it may be.
    awaited: Option<(Instant, Duration)>,
    instances: instances::Tally,
}

impl Link {
    /// Ends the solver and waits for it. The lock is not held meanwhile.
    fn finish(&self) -> Option<ExitStatus> {
        let child = lock(&self.state).child.take();
        child?.finish()
    }
}

impl Stop for Link {
    fn stop(&self) {
        let mut state = lock(&self.state);
        state.stopped = true;
        let _ = self.replies.send(Err(SolverError::Cancelled));
        state.child.iter_mut().for_each(Child::kill);
    }
}

impl Process {
    pub fn start(config: &Config) -> Process {
        let (batches, inbox) = channel();
        let (outbox, replies) = channel();
        let link = Arc::new(Link { state: Mutex::default(), replies: outbox });
        config.cancel.register(link.clone());
        let (config, theirs) = (config.clone(), link.clone());
        let thread = std::thread::Builder::new().name("solver".into());
        if let Err(error) = thread.spawn(move || converse(&config, &theirs, &inbox)) {
            let message = format!("cannot start a thread for the solver: {error}");
            let _ = link.replies.send(Err(SolverError::Missing(message)));
        }
        Process { batches, replies, unwanted: 0, link }
    }

    pub fn send(&self, batch: Batch) {
        // If the other end is gone, it has left its error for `receive`.
        let _ = self.batches.send(batch);
    }

    /// Makes `receive` skip the replies to this many batches.
    pub fn disregard(&mut self, batches: usize) {
        self.unwanted += batches;
    }

    pub fn take_instances(&self) -> Vec<InstanceCount> {
        std::mem::take(&mut lock(&self.link.state).instances).into_values().collect()
    }

    /// The replies to the oldest batch.
    pub fn receive(&mut self) -> Result<Replies, SolverError> {
        loop {
            match self.replies.recv_timeout(SILENCE_POLL) {
                Ok(Ok(_)) if self.unwanted > 0 => self.unwanted -= 1,
                Ok(replies) => return replies,
                Err(RecvTimeoutError::Disconnected) => return Err(SolverError::Cancelled),
                Err(RecvTimeoutError::Timeout) => match lock(&self.link.state).awaited {
                    Some((since, patience)) if since.elapsed() > patience => {
                        return Err(SolverError::Silent(patience.as_secs()));
                    }
                    _ => {}
                },
            }
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.link.stop();
    }
}

/// Runs a solver until it fails or the batches end.
fn converse(config: &Config, link: &Link, batches: &Receiver<Batch>) {
    let path = (config.locate)().map_err(SolverError::Missing);
    let outcome = path.and_then(|path| Child::spawn(config, &path));
    let outcome = outcome.and_then(|(child, input, output)| {
        lock(&link.state).child = Some(child);
        let output = Reader::new(BufReader::new(output), Limits::default());
        let patience = config.greeting_patience;
        Conversation { config, link, input, output, patience }.run(batches)
    });
    if let Err(error) = outcome {
        let _ = link.replies.send(Err(error));
    }
    link.finish();
}

/// The solver thread's end of the conversation.
struct Conversation<'a> {
    config: &'a Config,
    link: &'a Link,
    input: ChildStdin,
    output: Reader<BufReader<ChildStdout>>,
    /// How long the solver may take over its next reply.
    patience: Duration,
}

impl Conversation<'_> {
    fn run(&mut self, batches: &Receiver<Batch>) -> Result<(), SolverError> {
        if lock(&self.link.state).stopped {
            return Err(SolverError::Cancelled);
        }
        self.checks(&self.config.preamble(), 0)?;
        self.patience = self.config.patience;
        for Batch { text, question } in batches {
            let replies = match question {
                Question::Checks(n) => Replies::Answers(self.checks(&text, n)?),
                Question::Value => Replies::Value(self.value(&text)?),
            };
            let _ = self.link.replies.send(Ok(replies));
        }
        Ok(())
    }

    /// Sends `text`, which has `count` queries, and gives each answer with the time that it took.
    fn checks(&mut self, text: &str, count: usize) -> Result<Vec<(Answer, Duration)>, SolverError> {
        let dialect = self.config.dialect;
        let mut answers = Vec::with_capacity(count);
        let mut verdict = None;
        let mut since = Instant::now();
        self.exchange(text, |heard| {
            match verdict.take() {
                None if answers.len() == count => return Err(unexpected(&heard)),
                None => verdict = Some(reply::verdict(&heard)?),
                Some(verdict) => {
                    answers.push((reply::refine(verdict, &heard, dialect)?, since.elapsed()));
                    since = Instant::now();
                }
            }
            Ok(())
        })?;
        if answers.len() < count {
            return Err(SolverError::Nonsense(format!("{} answers to {count}", answers.len())));
        }
        Ok(answers)
    }

    fn value(&mut self, text: &str) -> Result<Sexp, SolverError> {
        let mut value = None;
        self.exchange(text, |reply| value.replace(reply).map_or(Ok(()), |r| Err(unexpected(&r))))?;
        value.ok_or_else(|| SolverError::Nonsense("no reply".into()))
    }

    /// Writes `text` piece by piece, and shows `hear` every reply but the markers.
    fn exchange(
        &mut self,
        mut text: &str,
        mut hear: impl FnMut(Sexp) -> Result<(), SolverError>,
    ) -> Result<(), SolverError> {
        while !text.is_empty() {
            let piece;
            (piece, text) = text.split_at(piece_end(text));
            self.start_waiting();
            let closed = format!("{piece}\n(echo \"{MARKER}\")\n");
            // If the solver has stopped reading, its last replies or its status say why.
            let _ = self.input.write_all(closed.as_bytes());
            loop {
                match self.output.read() {
                    Ok(Some(reply)) if reply.atom().or(reply.string()) == Some(MARKER) => break,
                    Ok(Some(reply))
                        if self.config.profile && reply.atom() == Some(instances::LABEL) =>
                    {
                        let row = instances::row(&self.output.rest_of_line().unwrap_or_default())?;
                        instances::add(&mut lock(&self.link.state).instances, row);
                    }
                    Ok(Some(reply)) => hear(reply)?,
                    Ok(None) | Err(Error { cause: Cause::Unclosed(_), .. }) => {
                        return Err(self.died());
                    }
                    Err(error) => return Err(SolverError::Nonsense(error.to_string())),
                }
                self.start_waiting();
            }
        }
        lock(&self.link.state).awaited = None;
        Ok(())
    }

    fn start_waiting(&self) {
        lock(&self.link.state).awaited = Some((Instant::now(), self.patience));
    }

    fn died(&self) -> SolverError {
        match self.link.finish() {
            Some(status) if status.code() == Some(Z3_OUT_OF_MEMORY) => SolverError::OutOfMemory,
            Some(status) => SolverError::Died(describe_end(status)),
            None => SolverError::Died("ended".into()),
        }
    }
}

/// The end of the last command within [`PIECE`] bytes, or else of the first command.
fn piece_end(text: &str) -> usize {
    if text.len() <= PIECE {
        return text.len();
    }
    let (mut depth, mut closer, mut end) = (0usize, None, None);
    for (at, byte) in text.bytes().enumerate() {
        match (closer, byte, end) {
            (_, _, Some(end)) if at >= PIECE => return end,
            (Some(awaited), _, _) if byte == awaited => closer = None,
            (None, b'"' | b'|', _) => closer = Some(byte),
            (None, b';', _) => closer = Some(b'\n'),
            (None, b'(', _) => depth += 1,
            (None, b')', _) if depth <= 1 => (depth, end) = (0, Some(at + 1)),
            (None, b')', _) => depth -= 1,
            _ => {}
        }
    }
    text.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_end_between_commands() {
        let command = "(assert (= |a)| \")\")) ; )\n";
        let text = command.repeat(2000);
        let end = piece_end(&text);
        assert!(end <= PIECE && end > PIECE - command.len());
        assert!(text[end..].starts_with(" ; )\n"));
    }

    #[test]
    fn a_long_command_is_a_piece_of_its_own() {
        let long = format!("(assert (and{}))", " a".repeat(PIECE));
        assert_eq!(piece_end(&format!("{long}(push)")), long.len());
        assert_eq!(piece_end(&format!("(push){long}")), "(push)".len());
    }
}
