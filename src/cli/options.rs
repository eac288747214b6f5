//! The flags that subcommands share.

use std::path::PathBuf;
use std::time::Duration;

use crate::Verifier;

/// Which solver to run.
#[derive(clap::Args)]
#[command(next_help_heading = "Solver")]
pub(super) struct SolverFlags {
    /// `z3`, `cvc5`, or the path of either [default: Z3_EXE, else look for z3, else install it]
    #[arg(long, value_name = "SOLVER")]
    solver: Option<PathBuf>,
    /// Never install a solver
    #[arg(long)]
    offline: bool,
    /// Limit the memory of each solver process
    #[arg(long, value_name = "MEGABYTES", value_parser = clap::value_parser!(u32).range(1..))]
    solver_memory: Option<u32>,
    /// Write what the solver is sent into this folder, as files that it can replay
    #[arg(long, value_name = "DIR")]
    smt_log: Option<PathBuf>,
}

impl SolverFlags {
    /// A verifier with these flags, and otherwise the defaults.
    pub fn verifier(self) -> Verifier {
        let mut verifier = self.solver.into_iter().fold(Verifier::new(), Verifier::solver);
        verifier.settings.offline = self.offline;
        verifier.settings.solver_memory = self.solver_memory.map(u64::from);
        verifier.settings.smt_log = self.smt_log;
        verifier
    }
}

/// Reads a positive number of seconds.
pub(super) fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().filter(|seconds| *seconds > 0.0);
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or_else(|| "expected a positive number of seconds, such as 60 or 0.5".into())
}
