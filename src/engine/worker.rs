//! Verifying groups of members, each group on one solver.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use silver::ir::{Checked, Member};
use smt::solver::{Solver, SolverError};
use symbex::Failure;

use super::crew::{Pool, lock};
use super::{Fault, Message, Outbox, costs};
use crate::cache::Cache;
use crate::parts::length;
use crate::program::Finding;
use crate::report::Stats;
use crate::verifier::Settings;
use crate::{Program, message, stack};

/// What came of one member.
#[derive(Default)]
pub(crate) struct Done {
    pub errors: Vec<Finding>,
    pub warnings: Vec<Finding>,
    /// Why it has no verdict.
    pub fault: Option<Fault>,
    pub time: Duration,
    pub stats: Option<Stats>,
    pub profile: symbex::Profile,
    pub cached: bool,
}

/// What the workers of one run share.
pub(super) struct Job {
    pub program: Program,
    pub settings: Settings,
    pub pool: Arc<Pool>,
    pub outbox: Outbox,
    pub cache: OnceLock<Cache>,
}

type Queue = Mutex<VecDeque<Vec<Member>>>;

impl Job {
    /// Verifies the members on this thread and on as many others as are worth starting.
    pub fn run(self, members: &[Member]) {
        let job = Arc::new(self);
        job.guarded(|checked| {
            let members = job.recall(checked, members);
            if members.is_empty() {
                return;
            }
            let mut groups = symbex::batches(checked, &members);
            let mut own = stack::workers(job.settings.jobs, groups.len()) - 1;
            if own > 0 {
                // The longest first, so that no worker is left alone with one at the end.
                groups.sort_by_cached_key(|group| {
                    Reverse(group.iter().map(|&member| length(checked, member)).sum::<u64>())
                });
            }
            let queue = Arc::new(Queue::new(groups.into()));
            let mut solver = job.pool.borrow();
            let (mut helpers, mut borrowed) = (Vec::new(), 0);
            job.work(checked, &queue, &mut solver, || {
                let waiting = lock(&queue).len();
                let spare = (own..waiting).take_while(|_| job.settings.spare.take()).count();
                borrowed += spare;
                let count = std::mem::take(&mut own) + spare;
                helpers.extend((0..count).filter_map(|_| job.clone().help(queue.clone())));
            });
            helpers.into_iter().for_each(|helper| drop(helper.join()));
            job.settings.spare.give(borrowed);
            job.pool.give_back(solver);
        });
    }

    /// Starts another worker, if that is possible.
    fn help(self: Arc<Self>, queue: Arc<Queue>) -> Option<JoinHandle<()>> {
        let work = move || {
            let mut solver = self.pool.borrow_started(&self.settings);
            self.guarded(|checked| self.work(checked, &queue, &mut solver, || {}));
            self.pool.give_back(solver);
        };
        stack::spawn("worker", work).ok()
    }

    /// Opens the cache, reports the members that it has results for, and returns the others.
    fn recall(&self, checked: &Checked, members: &[Member]) -> Vec<Member> {
        let mut members = members.to_vec();
        let open = |store| Cache::open(store, checked, &self.program.0.sources, &self.settings);
        match self.settings.cache.as_ref().filter(|_| !members.is_empty()).map(open) {
            Some(Ok(cache)) => {
                let cache = self.cache.get_or_init(|| cache);
                members.retain(|&member| {
                    // A profile needs the solver to do the work.
                    let done = cache.get(member).filter(|_| !self.settings.executor.profile);
                    done.map(|done| self.tell(Message::Finished(member, Box::new(done)))).is_none()
                });
            }
            Some(Err(why)) => self.tell(Message::NoCache(why)),
            None => {}
        }
        members
    }

    /// Runs `work`, and ends the run if it panics.
    fn guarded(&self, work: impl FnOnce(&Checked)) {
        let Some(checked) = &self.program.0.checked else { return };
        if let Err(message) = stack::guard(|| work(checked)) {
            self.tell(Message::Halted(Fault::internal(message)));
        }
    }

    fn tell(&self, message: Message) {
        // Nobody listens once the run has ended.
        let _ = self.outbox.send(message);
    }

    /// Empties the queue, and calls `recruit` whenever it has taken a group.
    fn work(
        &self,
        checked: &Checked,
        queue: &Queue,
        solver: &mut Solver,
        mut recruit: impl FnMut(),
    ) {
        let next = || lock(queue).pop_front();
        while let Some(group) = next() {
            recruit();
            let mut rest = group.as_slice();
            while !rest.is_empty() {
                match self.verify(checked, rest, solver) {
                    Ok(done) => rest = &rest[done..],
                    Err(fault) => return self.tell(Message::Halted(fault)),
                }
            }
        }
    }

    /// Verifies members on one executor, up to the first that leaves it unusable, and says how many
    /// that were. The error is a fault that every other member would meet too.
    fn verify(
        &self,
        checked: &Checked,
        group: &[Member],
        solver: &mut Solver,
    ) -> Result<usize, Fault> {
        self.open_log(checked, group[0], solver).map_err(solver_fault)?;
        let mut start = Instant::now();
        let mut executor = symbex::Verifier::new(checked, solver, &self.settings.executor);
        for (index, &member) in group.iter().enumerate() {
            if self.pool.config.cancel.is_cancelled() {
                return Err(Fault::interrupted());
            }
            self.tell(Message::Started(member));
            let result = stack::guard(|| executor.verify(member));
            let time = std::mem::replace(&mut start, Instant::now()).elapsed();
            let fault = match result {
                // An executor that was cancelled may have stopped anywhere.
                _ if self.pool.config.cancel.is_cancelled() => return Err(Fault::interrupted()),
                Ok(Ok(outcome)) => {
                    let done = self.digest(checked, member, outcome, time);
                    if self.pool.config.cancel.is_cancelled() {
                        return Err(Fault::interrupted());
                    }
                    start = Instant::now();
                    if let Some(Err(error)) = self.cache.get().map(|cache| cache.put(member, &done))
                    {
                        self.tell(Message::NoCache(error.to_string()));
                    }
                    self.tell(Message::Finished(member, Box::new(done)));
                    continue;
                }
                Ok(Err(error)) if concerns_one_member(&error) => solver_fault(error),
                Ok(Err(error)) => return Err(solver_fault(error)),
                Err(message) => Fault::internal(message),
            };
            let done = Done { fault: Some(fault), time, ..Done::default() };
            self.tell(Message::Finished(member, Box::new(done)));
            return Ok(index + 1);
        }
        Ok(group.len())
    }

    /// With `--smt-log`, gives the group a file named after the program and its first member.
    fn open_log(
        &self,
        checked: &Checked,
        first: Member,
        solver: &mut Solver,
    ) -> Result<(), SolverError> {
        let Some(folder) = &self.settings.smt_log else { return Ok(()) };
        let failed = |error| SolverError::Log(format!("{}: {error}", folder.display()));
        std::fs::create_dir_all(folder).map_err(failed)?;
        let file = &self.program.0.report.file;
        let member = &checked.header(first).name;
        let plain = |text: &str| -> String {
            text.chars().take(60).map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect()
        };
        let stem = std::path::Path::new(file).file_stem().unwrap_or_default().to_string_lossy();
        let unique = xxhash_rust::xxh3::xxh3_64(format!("{file}\n{member}").as_bytes()) as u32;
        solver.log_to(&folder.join(format!("{}.{}.{unique:08x}.smt2", plain(&stem), plain(member))))
    }

    /// Adds to a member's errors what a second run, on a solver of its own, finds out about them.
    fn explain(
        &self,
        program: &Checked,
        member: Member,
        failures: &[Failure],
        errors: &mut [Finding],
    ) {
        let (sources, options) = (&self.program.0.sources, &self.settings.executor);
        let (subject, mut solver) =
            (symbex::Subject { program, sources, options }, self.pool.borrow());
        let explained = stack::guard(|| symbex::explain(subject, &mut solver, member, failures));
        self.pool.give_back(solver);
        match explained.and_then(|result| result.map_err(|error| error.to_string())) {
            Ok(all) => errors
                .iter_mut()
                .zip(all)
                .for_each(|(error, it)| message::enrich(error, it, sources)),
            Err(why) => errors[0].notes.push(format!("no further explanation: {why}")),
        }
    }

    fn digest(
        &self,
        checked: &Checked,
        member: Member,
        outcome: symbex::Outcome,
        time: Duration,
    ) -> Done {
        let (header, sources) = (checked.header(member), &self.program.0.sources);
        let errors =
            outcome.failures.iter().map(|failure| message::finding(failure, header, sources));
        let mut errors: Vec<_> = errors.collect();
        let hints = || {
            infer::folds::hints((checked, sources), member, &outcome.failures, &self.pool.config)
        };
        for (error, hint) in errors.iter_mut().zip(stack::guard(hints).unwrap_or_default()) {
            error.notes.extend(hint);
        }
        if self.settings.explain && !errors.is_empty() {
            self.explain(checked, member, &outcome.failures, &mut errors);
        }
        Done {
            errors,
            warnings: outcome.vacuities.iter().map(message::vacuity).collect(),
            time,
            stats: self.settings.stats.then(|| costs::stats(&outcome.stats)),
            profile: outcome.profile,
            ..Done::default()
        }
    }
}

/// Whether a fresh solver may well do better on the other members.
fn concerns_one_member(error: &SolverError) -> bool {
    use SolverError::{Died, Exhausted, OutOfMemory, Refused};
    matches!(error, Died(_) | Exhausted | OutOfMemory | Refused(_))
}

fn solver_fault(error: SolverError) -> Fault {
    match error {
        SolverError::Cancelled => Fault::interrupted(),
        error => Fault { id: "solver.error", message: error.to_string() },
    }
}
