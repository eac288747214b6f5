//! Verifying groups of members, each group on one solver.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use silver::ir::{Checked, Member};
use smt::solver::{Solver, SolverError};
use symbex::Outcome;

use super::pool::{SolverPool, lock};
use super::stack;
use super::{Advice, Fault, Message, Outbox, advice, costs};
use crate::Program;
use crate::cache::Cache;
use crate::program::Finding;
use crate::program::parts::length;
use crate::report::{Stats, message};
use crate::verifier::Settings;

/// What came of one member.
#[derive(Default)]
pub(super) struct MemberResult {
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
    pub pool: Arc<SolverPool>,
    pub outbox: Outbox,
    pub cache: OnceLock<Cache>,
}

/// What a worker takes from the queue.
enum Task {
    /// Verifies these members on one solver.
    Verify(Vec<Member>),
    /// Gathers the advice on a member whose failures come from the cache.
    Advise(Member, Box<Outcome>),
}

type Queue = Mutex<VecDeque<Task>>;

impl Job {
    /// Verifies the members on this thread and on as many others as are worth starting.
    pub fn run(self, members: &[Member]) {
        let job = Arc::new(self);
        job.guarded(|checked| {
            let (members, unadvised) = job.recall(checked, members);
            if members.is_empty() && unadvised.is_empty() {
                return;
            }
            let mut groups = super::batches::batches(checked, &members);
            let mut own = stack::workers(job.settings.jobs, groups.len() + unadvised.len()) - 1;
            if own > 0 {
                // The longest first, so that no worker is left alone with one at the end.
                groups.sort_by_cached_key(|group| {
                    Reverse(group.iter().map(|&member| length(checked, member)).sum::<u64>())
                });
            }
            let tasks = groups.into_iter().map(Task::Verify).chain(unadvised);
            let queue = Arc::new(Queue::new(tasks.collect()));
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

    /// Opens the cache, and reports the members for which it has everything. Returns the members
    /// that are still to be verified, and the tasks for those that lack only their advice.
    fn recall(&self, checked: &Checked, members: &[Member]) -> (Vec<Member>, Vec<Task>) {
        let program = (checked, &self.program.0.sources);
        let store = self.settings.cache.as_ref().filter(|_| !members.is_empty());
        match store.map(|store| Cache::open(store, program, members, &self.settings)) {
            Some(Ok(cache)) => drop(self.cache.set(cache)),
            Some(Err(why)) => self.tell(Message::NoCache(why)),
            None => {}
        }
        // A profile needs the solver to do the work.
        let Some(cache) = self.cache.get().filter(|_| !self.settings.executor.profile) else {
            return (members.to_vec(), Vec::new());
        };
        let (mut unverified, mut unadvised) = (Vec::new(), Vec::new());
        for &member in members {
            let Some(outcome) = cache.outcome(member) else {
                unverified.push(member);
                continue;
            };
            let is_verified = outcome.failures.is_empty();
            match is_verified.then(Vec::new).or_else(|| cache.advice(member, &outcome)) {
                Some(advice) => {
                    let done = self.describe(checked, member, &outcome, advice);
                    self.finish(member, MemberResult { cached: true, ..done });
                }
                None => unadvised.push(Task::Advise(member, Box::new(outcome))),
            }
        }
        (unverified, unadvised)
    }

    /// Writes to the cache, if there is one.
    fn keep(&self, write: impl FnOnce(&Cache) -> std::io::Result<()>) {
        if let Some(Err(error)) = self.cache.get().map(write) {
            self.tell(Message::NoCache(error.to_string()));
        }
    }

    fn finish(&self, member: Member, done: MemberResult) {
        self.tell(Message::Finished(member, Box::new(done)));
    }

    fn check_cancelled(&self) -> Result<(), Fault> {
        if self.pool.config.cancel.is_cancelled() { Err(Fault::interrupted()) } else { Ok(()) }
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

    /// Empties the queue, and calls `add_workers` whenever it has taken a task.
    fn work(
        &self,
        checked: &Checked,
        queue: &Queue,
        solver: &mut Solver,
        mut add_workers: impl FnMut(),
    ) {
        let next = || lock(queue).pop_front();
        while let Some(task) = next() {
            add_workers();
            if let Err(fault) = self.carry_out(checked, task, solver) {
                return self.tell(Message::Halted(fault));
            }
        }
    }

    fn carry_out(&self, checked: &Checked, task: Task, solver: &mut Solver) -> Result<(), Fault> {
        match task {
            Task::Verify(group) => {
                let mut rest = group.as_slice();
                while !rest.is_empty() {
                    rest = &rest[self.verify(checked, rest, solver)?..];
                }
            }
            Task::Advise(member, outcome) => {
                let done = self.advise(checked, member, &outcome)?;
                self.finish(member, MemberResult { cached: true, ..done });
            }
        }
        Ok(())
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
            self.check_cancelled()?;
            self.tell(Message::Started(member));
            let result = stack::guard(|| executor.verify(member));
            let time = std::mem::replace(&mut start, Instant::now()).elapsed();
            // An executor that was cancelled may have stopped anywhere.
            self.check_cancelled()?;
            let fault = match result {
                Ok(Ok(outcome)) => {
                    self.keep(|cache| cache.keep_outcome(member, &outcome));
                    let done = self.advise(checked, member, &outcome)?;
                    let stats = self.settings.stats.then(|| costs::stats(&outcome.stats));
                    self.finish(
                        member,
                        MemberResult { time, stats, profile: outcome.profile, ..done },
                    );
                    start = Instant::now();
                    continue;
                }
                Ok(Err(error)) if concerns_one_member(&error) => solver_fault(error),
                Ok(Err(error)) => return Err(solver_fault(error)),
                Err(message) => Fault::internal(message),
            };
            self.finish(
                member,
                MemberResult { fault: Some(fault), time, ..MemberResult::default() },
            );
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

    /// Gathers the advice on an outcome and keeps it, and then puts both into words.
    fn advise(
        &self,
        checked: &Checked,
        member: Member,
        outcome: &Outcome,
    ) -> Result<MemberResult, Fault> {
        if outcome.failures.is_empty() {
            return Ok(self.describe(checked, member, outcome, Vec::new()));
        }
        let program = (checked, &self.program.0.sources);
        let (mut advice, ending) =
            advice::gather(program, member, &outcome.failures, &self.settings, &self.pool);
        self.check_cancelled()?;
        match ending {
            Ok(()) => self.keep(|cache| cache.keep_advice(member, outcome, &advice)),
            Err(why) => advice[0].notes.push(format!("no further explanation: {why}")),
        }
        Ok(self.describe(checked, member, outcome, advice))
    }

    /// Puts an outcome into words, with the advice on each of its failures.
    fn describe(
        &self,
        checked: &Checked,
        member: Member,
        outcome: &Outcome,
        advice: Vec<Advice>,
    ) -> MemberResult {
        let (header, sources) = (checked.header(member), &self.program.0.sources);
        // Every failure is reported, even if a damaged entry has too little advice.
        let mut advice = advice.into_iter();
        let error = |failure| {
            let mut finding = message::finding(failure, header, sources);
            if self.settings.explain {
                message::name_macro(&mut finding, sources);
            }
            message::advise(&mut finding, advice.next().unwrap_or_default());
            finding
        };
        MemberResult {
            errors: outcome.failures.iter().map(error).collect(),
            warnings: outcome.vacuities.iter().map(message::vacuity).collect(),
            ..MemberResult::default()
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
