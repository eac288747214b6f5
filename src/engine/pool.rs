//! The solvers and threads of a run, which the next run takes over.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::JoinHandle;
use std::time::Instant;

use smt::solver::{Config, Solver};

use super::stack;
use super::worker::Job;
use super::{Fault, Message, Outbox, Subject, prepare};
use crate::Verifier;
use crate::verifier::Settings;

/// The solvers of a run, and the thread of its first worker. Dropping it ends the solvers.
pub(crate) struct WorkerPool {
    pool: Arc<SolverPool>,
    leader: Option<JoinHandle<()>>,
}

/// The solvers that no worker is using.
pub(super) struct SolverPool {
    pub config: Config,
    idle: Mutex<Vec<Solver>>,
}

impl SolverPool {
    pub fn borrow(&self) -> Solver {
        lock(&self.idle).pop().unwrap_or_else(|| Solver::new(self.config.clone()))
    }

    /// Like `borrow`, and starts the solver's process at once. If the solver would have to be
    /// installed first, that is left until a query needs it.
    pub fn borrow_started(&self, settings: &Settings) -> Solver {
        let mut solver = self.borrow();
        if settings.solver.find().is_some() {
            solver.warm_up();
        }
        solver
    }

    pub fn give_back(&self, solver: Solver) {
        lock(&self.idle).push(solver);
    }
}

/// Cores that other runs have no more use for, which a run may take beyond its own `jobs`.
#[derive(Clone, Debug, Default)]
pub(crate) struct SpareCores(Arc<AtomicUsize>);

impl SpareCores {
    pub fn give(&self, cores: usize) {
        self.0.fetch_add(cores, Relaxed);
    }

    /// Takes one, if there is one.
    pub(super) fn take(&self) -> bool {
        self.0.fetch_update(Relaxed, Relaxed, |cores| cores.checked_sub(1)).is_ok()
    }
}

impl WorkerPool {
    /// The verifier's pool, or a new one if another run is using that.
    pub(super) fn take(verifier: &Verifier) -> WorkerPool {
        let Some(mut workers) = lock(&verifier.workers).take() else {
            return WorkerPool::new(&verifier.settings);
        };
        // The last run's first worker has reported every member, so this wait is short: it only
        // has to free memory and return its solver.
        let _ = workers.leader.take().map(JoinHandle::join);
        workers
    }

    fn new(settings: &Settings) -> WorkerPool {
        let config = settings.solver_config();
        WorkerPool { pool: Arc::new(SolverPool { config, idle: Mutex::default() }), leader: None }
    }

    pub(super) fn put_back(self, verifier: &Verifier) {
        if !self.pool.config.cancel.is_cancelled() {
            *lock(&verifier.workers) = Some(self);
        }
    }

    /// Starts one solver.
    pub(super) fn warm_up(&self, settings: &Settings) {
        self.pool.give_back(self.pool.borrow_started(settings));
    }

    /// Starts the thread that prepares the subject and then is the first of the workers.
    pub(super) fn lead(
        &mut self,
        subject: Subject,
        settings: &Settings,
        outbox: &Outbox,
    ) -> Result<(), Fault> {
        let (settings, outbox, pool) = (settings.clone(), outbox.clone(), self.pool.clone());
        let work = move || match prepare(subject, &settings) {
            Err(fault) => drop(outbox.send(Message::Halted(fault))),
            Ok((program, plan)) => {
                let members = plan.as_ref().map(|plan| plan.members.clone()).unwrap_or_default();
                let _ = outbox.send(Message::Ready(program.clone(), plan));
                Job { program, settings, pool, outbox, cache: OnceLock::new() }.run(&members);
            }
        };
        self.leader = Some(stack::spawn("worker", work).map_err(Fault::internal)?);
        Ok(())
    }

    /// Kills the solvers, and makes the workers give up.
    pub(super) fn stop(&self) {
        self.pool.config.cancel.cancel();
    }
}

impl Drop for WorkerPool {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Does some work with a solver of its own. Cancelling the run stops that solver, and so does the
/// time limit, which counts from `start`. The error says that no timer could be started.
pub(super) fn with_solver<T>(
    settings: &Settings,
    start: Instant,
    work: impl FnOnce(&mut Solver) -> T,
) -> Result<T, String> {
    let mut solver = Solver::new(settings.solver_config());
    let (on_signal, on_time) = (solver.cancel().clone(), solver.cancel().clone());
    let _watch = settings.cancel.0.watch(move || on_signal.cancel());
    // Dropping the sender ends the timer.
    let (_running, ended) = channel::<()>();
    if let Some(timeout) = settings.timeout {
        stack::spawn("timer", move || {
            let left = timeout.saturating_sub(start.elapsed());
            if ended.recv_timeout(left) == Err(RecvTimeoutError::Timeout) {
                on_time.cancel();
            }
        })?;
    }
    Ok(work(&mut solver))
}

/// Locks a mutex whose data no panic can leave half-changed.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
