//! A solver process, spoken to in SMT-LIB text.
//!
//! [`Solver`] buffers commands and hands them over in batches. `process` carries the batches to the
//! solver on a thread of its own, and `reply` and `instances` make sense of what comes back.
//! `child` starts and kills the solver, and `lifeline` keeps it from outliving us. `config` holds
//! its options, and `cancel` stops it from another thread.

mod cancel;
mod child;
mod config;
mod instances;
#[cfg(unix)]
mod lifeline;
mod process;
mod reply;

use std::fmt::Write as _;
use std::fs::File;
use std::io::Write as _;
use std::path::Path;
use std::time::{Duration, Instant};

pub use cancel::Cancel;
pub use config::{Config, Dialect, Locate};
pub use instances::InstanceCount;
use process::{Batch, Process, Question, Replies};
pub use reply::{number, truth};

pub use crate::sexp::Sexp;

/// What the solver made of one `check-sat`. Only `Unsat` proves anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// The assertions contradict each other.
    Unsat,
    /// They have a model.
    Sat,
    /// The search ended with neither a contradiction nor a certain model.
    Unknown,
    /// The search used up its resource limit.
    OutOfResources,
}

/// Why there is no answer. The solver repeats its error until [`Solver::reset`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SolverError {
    /// The resource limit ran out outside a `check-sat`, which loses the solver's state.
    #[error("the solver used up its resource limit between two queries")]
    Exhausted,
    /// It could not be found or started.
    #[error("{0}")]
    Missing(String),
    /// It ended while we were talking to it.
    #[error("the solver {0}")]
    Died(String),
    /// It said nothing for this many seconds.
    #[error("the solver did not answer for {0} s")]
    Silent(u64),
    /// It answered `(error …)`. After [`Solver::ask`] alone, the state is intact.
    #[error("the solver reported an error: {0}")]
    Refused(String),
    /// It said something that answers no question of ours.
    #[error("the solver's reply makes no sense: {0}")]
    Nonsense(String),
    /// It reached its memory limit.
    #[error("the solver ran out of memory")]
    OutOfMemory,
    /// [`Cancel::cancel`] was called.
    #[error("the run was cancelled")]
    Cancelled,
    /// The log could not be written.
    #[error("cannot write the solver log: {0}")]
    Log(String),
}

/// What a [`Solver`] has been asked since it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// Bytes handed over, not counting the standing options.
    pub bytes: u64,
    /// `check-sat`s handed over.
    pub queries: u64,
    /// Time spent waiting for replies.
    pub waited: Duration,
}

impl std::ops::Sub for Usage {
    type Output = Usage;
    fn sub(self, earlier: Usage) -> Usage {
        Usage {
            bytes: self.bytes - earlier.bytes,
            queries: self.queries - earlier.queries,
            waited: self.waited - earlier.waited,
        }
    }
}

/// One solver. It is waited for only when answers, values or instances are asked for.
pub struct Solver {
    config: Config,
    process: Option<Process>,
    /// Whether the process has state from before the last reset.
    stale: bool,
    session: Session,
    log: Option<File>,
    timings: Vec<Duration>,
    usage: Usage,
}

/// Everything that a reset forgets.
#[derive(Default)]
struct Session {
    buffer: String,
    buffered_checks: usize,
    /// Whether anything was handed over.
    begun: bool,
    batches_in_flight: usize,
    checks_in_flight: usize,
    answers: Vec<(Answer, Duration)>,
    rlimit: u64,
    /// Whether an option was set that the standing options do not set back.
    needs_restart: bool,
    error: Option<SolverError>,
}

impl Solver {
    /// A solver whose process has not started yet.
    pub fn new(config: Config) -> Self {
        Solver {
            config,
            process: None,
            stale: false,
            session: Session::default(),
            log: None,
            timings: Vec::new(),
            usage: Usage::default(),
        }
    }

    /// Another solver like this one, which the same handle cancels. Its process has not started.
    pub fn another(&self) -> Self {
        Solver::new(self.config.clone())
    }

    /// Starts the process in the background, if it is not running.
    pub fn warm_up(&mut self) {
        self.process.get_or_insert_with(|| Process::start(&self.config));
    }

    /// The handle that stops this solver.
    pub fn cancel(&self) -> &Cancel {
        &self.config.cancel
    }

    /// Which solver this is.
    pub fn dialect(&self) -> Dialect {
        self.config.dialect
    }

    /// Resets the solver, and from now on copies what is handed over to a file that it can replay.
    pub fn log_to(&mut self, path: &Path) -> Result<(), SolverError> {
        self.reset();
        let failed = |error| SolverError::Log(format!("{}: {error}", path.display()));
        self.log = Some(File::create(path).map_err(failed)?);
        Ok(())
    }

    /// Buffers commands that have no reply.
    pub fn send(&mut self, commands: &str) {
        self.session.buffer.push_str(commands);
    }

    /// Buffers a `check-sat` under the current limit.
    pub fn check(&mut self) {
        self.send("(check-sat)\n(get-info :reason-unknown)\n");
        self.session.buffered_checks += 1;
    }

    /// Limits each later query to this many of Z3's resource units; 0, the default, is no limit.
    pub fn limit(&mut self, rlimit: u64) {
        if std::mem::replace(&mut self.session.rlimit, rlimit) != rlimit {
            self.send(&self.config.dialect.limit(rlimit));
        }
    }

    /// Sets one of Z3's options, such as `smt.arith.solver`, until the next reset. Other solvers
    /// ignore this. An option that is not among the standing ones makes that reset a restart.
    pub fn option(&mut self, name: &str, value: impl std::fmt::Display) {
        if self.config.dialect == Dialect::Z3 {
            let name = name.trim_start_matches(':');
            self.session.needs_restart |= !self.config.dialect.has_standing_option(name);
            let _ = writeln!(self.session.buffer, "(set-option :{name} {value})");
        }
    }

    /// Hands over what is buffered, which must be whole commands, without waiting.
    pub fn flush(&mut self) {
        if !self.session.buffer.is_empty() {
            let text = std::mem::take(&mut self.session.buffer);
            let checks = std::mem::take(&mut self.session.buffered_checks);
            self.usage.queries += checks as u64;
            self.session.checks_in_flight += checks;
            self.hand_over(text, Question::Checks(checks));
        }
    }

    /// The answers to the checks since the last call, in order. With none pending, this neither
    /// flushes nor waits.
    pub fn answers(&mut self) -> Result<Vec<Answer>, SolverError> {
        if self.session.buffered_checks + self.session.checks_in_flight > 0 {
            self.flush();
            self.receive()?;
        }
        self.healthy()?;
        let answers;
        (answers, self.timings) = self.session.answers.drain(..).unzip();
        Ok(answers)
    }

    /// How long the solver worked towards each of the latest [`answers`](Self::answers).
    pub fn timings(&self) -> &[Duration] {
        &self.timings
    }

    /// Sends one command that has a reply, such as `get-value`. Pending answers are kept.
    pub fn ask(&mut self, command: &str) -> Result<Sexp, SolverError> {
        self.flush();
        self.hand_over(format!("{command}\n"), Question::Value);
        let reply = self.receive()?.ok_or_else(|| SolverError::Nonsense("no reply".into()))?;
        match reply.error() {
            Some(message) => Err(SolverError::Refused(message.to_owned())),
            None => Ok(reply),
        }
    }

    /// How many quantifier instances Z3 has made since the last reset. Other solvers give 0.
    pub fn instances_made(&mut self) -> Result<u64, SolverError> {
        if self.config.dialect != Dialect::Z3 {
            return Ok(0);
        }
        let statistics = self.ask("(get-info :all-statistics)")?;
        let mut words = statistics.list().unwrap_or_default().iter().map(Sexp::atom);
        words.find(|&word| word == Some(":quant-instantiations"));
        Ok(words.next().flatten().and_then(|count| count.parse().ok()).unwrap_or(0))
    }

    /// With [`Config::profile`], the use of each quantifier that was popped since the last call.
    pub fn instances(&mut self) -> Result<Vec<InstanceCount>, SolverError> {
        self.flush();
        self.receive()?;
        Ok(self.process.as_ref().map(Process::take_instances).unwrap_or_default())
    }

    /// Forgets all commands, limits, options, pending answers and errors.
    pub fn reset(&mut self) {
        let old = std::mem::take(&mut self.session);
        if old.begun && (old.error.is_some() || old.checks_in_flight > 0 || old.needs_restart) {
            self.process = None;
            self.stale = false;
        } else if let (true, Some(process)) = (old.begun, &mut self.process) {
            process.disregard(old.batches_in_flight);
            self.stale = true;
        }
        if old.begun {
            self.write_log("(reset)\n");
        }
    }

    /// The totals so far; subtract an earlier reading to measure a part.
    pub fn usage(&self) -> Usage {
        self.usage
    }

    fn healthy(&self) -> Result<(), SolverError> {
        if self.config.cancel.is_cancelled() {
            return Err(SolverError::Cancelled);
        }
        self.session.error.clone().map_or(Ok(()), Err)
    }

    fn write_log(&mut self, text: &str) {
        if let Some(Err(error)) = self.log.as_mut().map(|log| log.write_all(text.as_bytes())) {
            self.session.error.get_or_insert(SolverError::Log(error.to_string()));
        }
    }

    fn hand_over(&mut self, mut text: String, question: Question) {
        if self.healthy().is_err() {
            return;
        }
        self.usage.bytes += text.len() as u64;
        if !std::mem::replace(&mut self.session.begun, true) {
            self.write_log(&self.config.preamble());
        }
        self.write_log(&text);
        if std::mem::take(&mut self.stale) {
            text.insert_str(0, &format!("(reset)\n{}", self.config.preamble()));
        }
        let process = self.process.get_or_insert_with(|| Process::start(&self.config));
        process.send(Batch { text, question });
        self.session.batches_in_flight += 1;
    }

    /// Waits for every batch in flight, and returns the value that the last one asked for.
    fn receive(&mut self) -> Result<Option<Sexp>, SolverError> {
        let mut value = None;
        while let (Ok(()), 1.., Some(process)) =
            (self.healthy(), self.session.batches_in_flight, &mut self.process)
        {
            let start = Instant::now();
            match process.receive() {
                Ok(Replies::Answers(answers)) => self.session.answers.extend(answers),
                Ok(Replies::Value(reply)) => value = Some(reply),
                Err(error) => {
                    self.session.error = Some(error);
                    self.process = None;
                }
            }
            self.usage.waited += start.elapsed();
            self.session.batches_in_flight -= 1;
        }
        self.healthy()?;
        self.session.checks_in_flight = 0;
        Ok(value)
    }
}
