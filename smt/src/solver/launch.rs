//! Starting and ending the operating system's process.
//!
//! rsmt2 keeps the process id private, never reads the solver's stderr, and cannot set its
//! environment. On Unix a few lines of shell make up for that, and then become the solver.

use std::io::BufReader;
use std::path::Path;

use rsmt2::SmtConf;

use super::{Config, Dialect, SolverError};

/// Both pipes of a running solver. Dropping this kills and reaps it.
pub(super) type Pipes = BufReader<rsmt2::Solver<()>>;

/// Starts the solver at `path`.
pub(super) fn launch(config: &Config, path: &Path) -> Result<(Pipes, Option<Pid>), SolverError> {
    let cannot = |why: &str| {
        SolverError::Missing(format!("cannot start the solver `{}`: {why}", path.display()))
    };
    let program = path.to_str().ok_or_else(|| cannot("its path is not UTF-8"))?;
    let mut conf = match config.dialect {
        Dialect::Z3 => SmtConf::z3(program),
        Dialect::Cvc5 => SmtConf::cvc4(program),
    };
    if let (Dialect::Z3, Some(megabytes)) = (config.dialect, config.memory) {
        conf.option(format!("-memory:{megabytes}"));
    }
    conf.set_models(false);
    os::spawn(conf, config).map_err(|why| cannot(&why))
}

/// How a process ended: with an exit status, or by a signal.
#[cfg_attr(not(unix), expect(dead_code, reason = "only Unix tells"))]
pub(super) enum Fate {
    Exited(i32),
    Killed(i32),
}

pub(super) use os::Pid;

#[cfg(unix)]
mod os {
    use std::io::BufRead;

    use rustix::process::{self, Signal, WaitId, WaitIdOptions};

    use super::*;

    /// Run as `sh -c LAUNCHER KILOBYTES SOLVER ARGUMENTS…`; prints the solver's process id.
    ///
    /// The subshell is the lifeline. It blocks writing to the stderr pipe that we hold and never
    /// read. However we end, even by `kill -9`, that write fails and it kills the solver.
    ///
    /// Z3 fills 17 MB of tables when it starts and at each reset, and most of that time is page
    /// faults. So `malloc` is told to use huge pages and to keep the memory that it has.
    const LAUNCHER: &str = r#"
command -v "$1" >/dev/null && ! [ -d "$1" ] || { echo missing; exit; }
case $1 in */*) [ -x "$1" ] || { echo forbidden; exit; };; esac
(
  trap '' PIPE HUP TERM
  while printf %65536s '' >&2; do :; done
  read -r lifeline wrapped </proc/$$/task/$$/children
  kill -9 $$ $wrapped
) >/dev/null &
echo $$
[ "$0" = 0 ] || ulimit -v "$0"
keep=glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=268435456
export GLIBC_TUNABLES="glibc.malloc.hugetlb=1:$keep${GLIBC_TUNABLES:+:$GLIBC_TUNABLES}"
exec "$@" 2>/dev/null
"#;

    pub(super) fn spawn(solver: SmtConf, config: &Config) -> Result<(Pipes, Option<Pid>), String> {
        let kilobytes = match config.dialect {
            Dialect::Z3 => 0,
            Dialect::Cvc5 => config.memory.unwrap_or(0).saturating_mul(1024),
        };
        // This is the one style for which rsmt2 adds no arguments and sends no commands.
        let mut shell = SmtConf::yices_2("/bin/sh");
        shell.option("-c").option(LAUNCHER).option(kilobytes.to_string()).option(solver.get_cmd());
        for option in solver.get_options() {
            shell.option(option);
        }
        let mut pipes = BufReader::new(shell.spawn(()).map_err(|error| error.to_string())?);
        let mut line = String::new();
        pipes.read_line(&mut line).map_err(|error| error.to_string())?;
        match parse_pid(&line) {
            Some(pid) => Ok((pipes, Some(Pid(pid)))),
            None if line.trim() == "missing" => Err("there is no such program".into()),
            None if line.trim() == "forbidden" => Err("it is not executable".into()),
            None => Err("/bin/sh could not run it".into()),
        }
    }

    fn parse_pid(text: &str) -> Option<process::Pid> {
        text.trim().parse().ok().filter(|&raw| raw > 0).and_then(process::Pid::from_raw)
    }

    /// A child process that has not been reaped, so that its id is still its own.
    pub(in crate::solver) struct Pid(process::Pid);

    impl Pid {
        pub(in crate::solver) fn kill(&self) {
            // Its children are the lifeline, and the real solver if it is only a script around that.
            let listing = format!("/proc/{0}/task/{0}/children", self.0.as_raw_nonzero());
            let children = std::fs::read_to_string(listing).unwrap_or_default();
            for pid in [self.0].into_iter().chain(children.split(' ').filter_map(parse_pid)) {
                let _ = process::kill_process(pid, Signal::KILL);
            }
        }

        /// How the process ended, which it is made to do if it has not.
        pub(in crate::solver) fn fate(&self) -> Option<Fate> {
            self.kill();
            let options = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
            let status = process::waitid(WaitId::Pid(self.0), options).ok()??;
            Some(match status.exit_status() {
                Some(code) => Fate::Exited(code),
                None => Fate::Killed(status.terminating_signal()?),
            })
        }
    }
}

#[cfg(not(unix))]
mod os {
    use super::*;

    pub(super) fn spawn(solver: SmtConf, _: &Config) -> Result<(Pipes, Option<Pid>), String> {
        Ok((BufReader::new(solver.spawn(()).map_err(|error| error.to_string())?), None))
    }

    /// No process id is known here: a solver ends when its current query does.
    pub(in crate::solver) enum Pid {}

    impl Pid {
        pub(in crate::solver) fn kill(&self) {}

        pub(in crate::solver) fn fate(&self) -> Option<Fate> {
            None
        }
    }
}
