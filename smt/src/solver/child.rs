//! The solver as the operating system sees it: a child process with two pipes.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::{ChildStdin, ChildStdout, Command, ExitStatus, Stdio};

#[cfg(unix)]
use super::lifeline::Lifeline;
use super::{Config, SolverError};

/// Z3 fills 17 MB of tables when it starts and at each reset, and most of that time is page faults.
/// So glibc's `malloc` is told to use huge pages and to keep the memory that it has.
const MALLOC_TUNING: &str = "glibc.malloc.hugetlb=1\
    :glibc.malloc.mmap_threshold=33554432\
    :glibc.malloc.trim_threshold=268435456";

/// A solver that has not been waited for, so that its process id is still its own.
///
/// On Unix it leads a process group. What it starts is then killed with it, which matters when it
/// is only a script around the real solver.
pub(super) struct Child {
    process: std::process::Child,
    #[cfg(unix)]
    _lifeline: Option<Lifeline>,
}

impl Child {
    /// Starts the solver at `path`, and gives its standard input and output as well.
    pub fn spawn(
        config: &Config,
        path: &Path,
    ) -> Result<(Child, ChildStdin, ChildStdout), SolverError> {
        let mut command = Command::new(path);
        command.args(config.arguments(path));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        // Of two settings the later one counts, so the user's own go last.
        let tuning = [MALLOC_TUNING.to_owned()].into_iter().chain(std::env::var("GLIBC_TUNABLES"));
        command.env("GLIBC_TUNABLES", Vec::from_iter(tuning).join(":"));
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);

        let mut process = command.spawn().map_err(|error| cannot_start(path, &error))?;
        let input = process.stdin.take().expect("it is piped");
        let output = process.stdout.take().expect("it is piped");
        #[cfg(target_os = "linux")]
        if let (super::Dialect::Cvc5, Some(megabytes @ 1..)) = (config.dialect, config.memory) {
            limit_memory(&process, megabytes);
        }
        // Should we die before this is in place, the solver has no query yet and ends with its input.
        #[cfg(unix)]
        let child = Child { _lifeline: Lifeline::to_group_of(&process).ok(), process };
        #[cfg(not(unix))]
        let child = Child { process };
        Ok((child, input, output))
    }

    /// Kills the solver, whatever it is doing. This does not wait.
    pub fn kill(&mut self) {
        #[cfg(unix)]
        {
            use rustix::process::{Pid, Signal, kill_process_group};
            let _ = kill_process_group(Pid::from_child(&self.process), Signal::KILL);
        }
        let _ = self.process.kill();
    }

    /// How the solver ended, which it is made to do if it has not.
    pub fn finish(mut self) -> Option<ExitStatus> {
        self.kill();
        self.process.wait().ok()
    }
}

/// Says what a solver did that ended with this status.
pub(super) fn describe_end(status: ExitStatus) -> String {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        return format!("was killed by signal {signal}");
    }
    status.code().map_or("ended".into(), |code| format!("exited with status {code}"))
}

fn cannot_start(path: &Path, error: &io::Error) -> SolverError {
    let why = match error.kind() {
        kind if kind == ErrorKind::NotFound || path.is_dir() => "there is no such program".into(),
        ErrorKind::PermissionDenied => "it is not executable".into(),
        _ => error.to_string(),
    };
    SolverError::Missing(format!("cannot start the solver `{}`: {why}", path.display()))
}

/// Limits the address space of a solver that has no option for its memory.
#[cfg(target_os = "linux")]
fn limit_memory(process: &std::process::Child, megabytes: u64) {
    use rustix::process::{Pid, Resource, Rlimit, prlimit};
    let bytes = Some(megabytes.saturating_mul(1 << 20));
    // This fails only if the solver has ended, or has a lower limit already.
    let limit = Rlimit { current: bytes, maximum: bytes };
    let _ = prlimit(Some(Pid::from_child(process)), Resource::As, limit);
}
