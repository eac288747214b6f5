//! The settings of a run, and the entry to verification.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use smt::solver::Config;

use crate::cache::Store;
use crate::engine::{self, SpareCores, Subject, WorkerPool};
use crate::solvers::Choice;
use crate::{Diagnostic, MemberReport, Program, Report};

/// Verifies programs. It keeps its solver processes from one program to the next, and ends them
/// when it is dropped.
///
/// ```
/// use std::time::Duration;
/// use keelback::{Program, Verdict, Verifier};
///
/// let program = Program::parse("a.vpr", "method m(x: Int) { assert x > 0 }");
/// let report = Verifier::new().timeout(Duration::from_secs(600)).verify(&program);
/// assert_eq!(report.verdict, Verdict::Failed);
/// assert_eq!(report.errors[0].id, "assert.failed:assertion.false");
/// ```
#[derive(Default)]
pub struct Verifier {
    pub(crate) settings: Settings,
    /// The solvers of the last run, unless a run has them now.
    pub(crate) workers: Mutex<Option<WorkerPool>>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub solver: Choice,
    pub solver_memory: Option<u64>,
    pub offline: bool,
    pub jobs: usize,
    pub spare: SpareCores,
    pub timeout: Option<Duration>,
    pub select: Selection,
    pub shard: Option<Shard>,
    pub cache: Option<Store>,
    pub smt_log: Option<PathBuf>,
    pub stats: bool,
    /// Whether failures get counterexamples and the like, which takes a second run of the member.
    pub explain: bool,
    pub executor: symbex::Options,
    pub cancel: Cancel,
}

impl Settings {
    /// How to run the chosen solver, which is found or installed when it is first needed. The
    /// configuration has a cancel handle of its own.
    pub fn solver_config(&self) -> Config {
        let (choice, offline, found) = (self.solver.clone(), self.offline, OnceLock::new());
        let locate = move || found.get_or_init(|| choice.obtain(offline)).clone();
        Config {
            memory: self.solver_memory,
            profile: self.executor.profile,
            ..Config::new(self.solver.dialect, Arc::new(locate))
        }
    }
}

/// Which share of the members to verify, in a run over how many files.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shard {
    pub index: u32,
    pub count: u32,
    pub files: usize,
}

/// Which members to verify.
#[derive(Clone, Debug, Default)]
pub(crate) struct Selection {
    /// Only members that match one of these patterns, each of which must match some member.
    pub names: Option<Vec<String>>,
    /// Of the methods, only those that match this pattern.
    pub include_methods: Option<String>,
    /// And none that matches this one.
    pub exclude_methods: Option<String>,
}

impl Verifier {
    /// A verifier with the command line's defaults.
    pub fn new() -> Verifier {
        Verifier::default()
    }

    fn with(mut self, change: impl FnOnce(&mut Settings)) -> Verifier {
        change(&mut self.settings);
        Verifier { settings: self.settings, workers: Mutex::default() }
    }

    /// Uses this solver: `z3`, `cvc5`, or the path of either. A path means cvc5 if its file name
    /// says so. By default Z3 is looked for in `Z3_EXE`, beside the running executable, in
    /// Keelback's cache folder and on `PATH`, and else installed into that folder with pip.
    pub fn solver(self, solver: impl AsRef<Path>) -> Verifier {
        self.with(|settings| settings.solver = Choice::new(solver.as_ref()))
    }

    /// Limits the memory of each solver process.
    pub fn solver_memory(self, megabytes: u64) -> Verifier {
        self.with(|settings| settings.solver_memory = Some(megabytes))
    }

    /// Never installs a solver.
    pub fn offline(self) -> Verifier {
        self.with(|settings| settings.offline = true)
    }

    /// Verifies this many members at once. The default, also meant by 0, is one for each core.
    /// Verdicts do not depend on it.
    pub fn jobs(self, jobs: usize) -> Verifier {
        self.with(|settings| settings.jobs = jobs)
    }

    /// Gives up on a program after this time, with the verdict `Inconclusive`.
    pub fn timeout(self, timeout: Duration) -> Verifier {
        self.with(|settings| settings.timeout = Some(timeout))
    }

    /// Verifies only the members with these names, in which `*` and `?` are wildcards, and takes
    /// the contracts of the others on trust. A name that matches nothing gets the program rejected.
    pub fn select(self, names: impl IntoIterator<Item = impl Into<String>>) -> Verifier {
        let names = names.into_iter().map(Into::into).collect();
        self.with(|settings| settings.select.names = Some(names))
    }

    /// Keeps verdicts in this folder, and reuses those of members for which nothing has changed.
    pub fn cache(self, folder: impl Into<PathBuf>) -> Verifier {
        self.with(|settings| settings.cache = Some(Store::Folder(folder.into())))
    }

    /// Adds counterexamples and the permissions held to the notes of errors. That takes a second
    /// run of each member that fails, and changes no verdict.
    pub fn explain(self) -> Verifier {
        self.with(|settings| settings.explain = true)
    }

    /// Stops when `cancel` is used.
    pub fn cancel_with(self, cancel: &Cancel) -> Verifier {
        self.with(|settings| settings.cancel = cancel.clone())
    }

    /// Verifies a program.
    pub fn verify(&self, program: &Program) -> Report {
        self.verify_with_progress(program, |_| {})
    }

    /// Verifies a program, and calls `progress` on this thread as the work goes on.
    ///
    /// ```
    /// use keelback::{Program, Progress, Verifier};
    ///
    /// let program = Program::parse("a.vpr", "method a() {} method b() {}");
    /// let mut done = Vec::new();
    /// Verifier::new().verify_with_progress(&program, |progress| {
    ///     if let Progress::Finished { member, .. } = progress {
    ///         done.push(member.name.clone());
    ///     }
    /// });
    /// done.sort();
    /// assert_eq!(done, ["a", "b"]);
    /// ```
    pub fn verify_with_progress(
        &self,
        program: &Program,
        mut progress: impl FnMut(Progress<'_>),
    ) -> Report {
        engine::run(self, Subject::Loaded(program.clone()), &mut |_, event| progress(event)).1
    }
}

impl std::fmt::Debug for Verifier {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Verifier").finish_non_exhaustive()
    }
}

/// A step of a run. Members start and finish in no fixed order.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// The program is well-formed, and the work begins.
    #[non_exhaustive]
    Planned {
        /// How many members there are to verify.
        members: usize,
    },
    /// Work on a member has begun. One whose verdict is in the cache only finishes.
    #[non_exhaustive]
    Started {
        /// Its name.
        name: &'a str,
    },
    /// A member has its verdict.
    #[non_exhaustive]
    Finished {
        /// The member.
        member: &'a MemberReport,
        /// Its errors.
        errors: &'a [Diagnostic],
    },
}

/// Stops a [`Verifier`] from another thread or from its progress callback, for good. The run ends at
/// once, keeps the verdicts that it has, and is `Inconclusive` unless it has them all.
///
/// ```
/// use keelback::{Cancel, Program, Verdict, Verifier};
///
/// let cancel = Cancel::new();
/// let verifier = Verifier::new().cancel_with(&cancel);
/// cancel.cancel();
/// let report = verifier.verify(&Program::parse("a.vpr", "method m() {}"));
/// assert_eq!(report.verdict, Verdict::Inconclusive);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Cancel(pub(crate) smt::solver::Cancel);

impl Cancel {
    /// A handle that has not been used. Its clones share its state.
    pub fn new() -> Cancel {
        Cancel::default()
    }

    /// Stops every verifier that was given this handle.
    pub fn cancel(&self) {
        self.0.cancel();
    }

    /// Whether [`cancel`](Self::cancel) was called.
    pub fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}
