//! One run: from a program and the settings to a report.
//!
//! The calling thread only coordinates. The front end and the `worker`s run on threads of their own
//! and send it messages, so a time-out or a cancellation ends the run at once, whatever they are
//! doing. `plan` picks the members, `pool` keeps the solvers, `advice` adds hints and explanations
//! to failures, and `collector` gathers the results and their `costs`.
//!
//! `inference` and `trace` are the two other kinds of run. `stack` starts threads for all of them.

mod advice;
mod batches;
mod collector;
mod costs;
pub(crate) mod inference;
mod plan;
mod pool;
pub(crate) mod stack;
pub(crate) mod trace;
mod worker;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Instant;

pub(crate) use advice::Advice;
use collector::Collector;
use plan::Plan;
pub(crate) use pool::{SpareCores, WorkerPool};
use silver::ir::Member;
use worker::MemberResult;

use crate::program::{Input, Loaded};
use crate::verifier::Settings;
use crate::{Program, Progress, Report, Verdict, Verifier};

/// What to verify.
pub(crate) enum Subject {
    /// A program that has been through the front end.
    Loaded(Program),
    /// A file, or standard input for `-`. Reading it counts towards the time-out.
    File(PathBuf),
}

impl Subject {
    /// What reports call it.
    pub fn name(&self) -> String {
        match self {
            Subject::Loaded(program) => program.0.report.file.clone(),
            Subject::File(path) => input(path).name(),
        }
    }
}

/// Why a member or a whole run has no verdict.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub id: &'static str,
    pub message: String,
}

impl Fault {
    fn internal(message: String) -> Fault {
        Fault { id: "internal.error", message }
    }

    fn interrupted() -> Fault {
        Fault { id: "interrupted.error", message: "the run was interrupted".into() }
    }
}

enum Message {
    /// The front end has finished. There is a plan unless it found errors.
    Ready(Program, Option<Plan>),
    Started(Member),
    Finished(Member, Box<MemberResult>),
    /// The cache cannot be used, for this reason.
    NoCache(String),
    /// Nothing more can be done.
    Halted(Fault),
}

/// Verifies the subject, and returns it with its report.
pub(crate) fn run(
    verifier: &Verifier,
    subject: Subject,
    progress: &mut dyn FnMut(&Program, Progress<'_>),
) -> (Program, Report) {
    run_since(Instant::now(), verifier, subject, progress)
}

/// Like [`run`], with a time limit that has been running since `start`.
pub(crate) fn run_since(
    start: Instant,
    verifier: &Verifier,
    subject: Subject,
    progress: &mut dyn FnMut(&Program, Progress<'_>),
) -> (Program, Report) {
    let settings = &verifier.settings;
    let (outbox, inbox) = channel();
    let inbox = Inbox::new(inbox, start, settings);
    let waker = outbox.clone();
    let _watch = settings.cancel.0.watch(move || {
        let _ = waker.send(Message::Halted(Fault::interrupted()));
    });
    let name = subject.name();
    let mut workers = WorkerPool::take(verifier);
    if let Subject::File(_) = subject {
        workers.warm_up(settings);
    }
    let ready = workers.lead(subject, settings, &outbox).and_then(|()| match inbox.next()? {
        Message::Ready(program, plan) => Ok((program, plan)),
        _ => Err(Fault::internal("a worker spoke before the plan was made".into())),
    });
    let (program, plan) = ready.unwrap_or_else(|Fault { id, message }| {
        workers.stop();
        (Program(Arc::new(Loaded::refused(&name, Verdict::Inconclusive, id, message))), None)
    });
    let report = match plan {
        None => program.check(),
        Some(plan) => {
            progress(&program, Progress::Planned { members: plan.members.len() });
            let mut collector = Collector::new(&program.0, plan, settings);
            let fault =
                follow(&inbox, &mut collector, &mut |event| progress(&program, event)).err();
            if fault.is_some() {
                workers.stop();
            }
            collector.report(fault)
        }
    };
    workers.put_back(verifier);
    (program, report)
}

/// Takes in the workers' messages until every member has a result.
fn follow(
    inbox: &Inbox,
    collector: &mut Collector,
    progress: &mut dyn FnMut(Progress<'_>),
) -> Result<(), Fault> {
    while !collector.is_complete() {
        match inbox.next()? {
            Message::Started(member) => progress(collector.start(member)),
            Message::Finished(member, done) => progress(collector.finish(member, *done)),
            Message::NoCache(why) => collector.no_cache = Some(why),
            Message::Ready(..) | Message::Halted(_) => {}
        }
    }
    Ok(())
}

/// `-` is standard input.
pub(crate) fn input(path: &std::path::Path) -> Input<'_> {
    if path.as_os_str() == "-" { Input::Stdin } else { Input::File(path) }
}

/// Runs the front end and makes the plan; needs a large stack.
fn prepare(subject: Subject, settings: &Settings) -> Result<(Program, Option<Plan>), Fault> {
    stack::guard(|| {
        let program = match subject {
            Subject::Loaded(program) => program,
            Subject::File(path) => Program(Arc::new(Loaded::new(input(&path)))),
        };
        let plan =
            program.0.checked.as_ref().map(|checked| Plan::new(&program.0, checked, settings));
        (program, plan)
    })
    .map_err(Fault::internal)
}

struct Inbox {
    messages: Receiver<Message>,
    deadline: Option<(Instant, f64)>,
}

impl Inbox {
    fn new(messages: Receiver<Message>, start: Instant, settings: &Settings) -> Inbox {
        let deadline = settings
            .timeout
            .and_then(|timeout| Some((start.checked_add(timeout)?, timeout.as_secs_f64())));
        Inbox { messages, deadline }
    }

    /// The next message. The error is a time-out, an interrupt or a fault that ends the run.
    fn next(&self) -> Result<Message, Fault> {
        let message = match self.deadline {
            None => self.messages.recv().map_err(|_| Fault::interrupted())?,
            Some((deadline, seconds)) => {
                let left = deadline.checked_duration_since(Instant::now());
                left.and_then(|left| self.messages.recv_timeout(left).ok()).ok_or_else(|| {
                    Fault {
                        id: "timeout.error",
                        message: format!("the time limit of {seconds} s ran out"),
                    }
                })?
            }
        };
        match message {
            Message::Halted(fault) => Err(fault),
            message => Ok(message),
        }
    }
}

type Outbox = Sender<Message>;
