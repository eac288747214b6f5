//! `keelback infer`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use infer::Kinds;

use crate::cli::options::{SolverFlags, seconds};
use crate::cli::output::rewrite;
use crate::cli::{Error, Status, signals};
use crate::engine::Subject;
use crate::engine::inference::{self, Inferred};
use crate::render::{self, Claim};

const EXAMPLES: &str = "\
Examples:
  keelback infer list.vpr           print the program with what is missing
  keelback infer --folds list.vpr   only fold, unfold and unfolding
  keelback infer --specs array.vpr  contracts for methods on arrays";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Args {
    /// A file, or `-` for standard input
    file: PathBuf,

    /// Infer `fold`, `unfold` and `unfolding`
    #[arg(long)]
    folds: bool,
    /// Infer the permissions in `requires` and `ensures`, and in the loops below them
    #[arg(long)]
    specs: bool,
    /// Infer loop invariants
    #[arg(long)]
    invariants: bool,
    /// Change the file instead of printing it
    #[arg(long)]
    write: bool,
    /// Print the change, as a unified diff, instead of the program
    #[arg(long)]
    diff: bool,
    /// Print each loop's Boolean heaps, as Graphviz graphs, instead of the program
    #[arg(long, conflicts_with_all = ["diff", "write"])]
    dot: bool,
    /// Give up after this time
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    #[command(flatten)]
    solver: SolverFlags,
}

pub(in crate::cli) fn run(args: Args) -> Status {
    let chosen = Kinds { folds: args.folds, invariants: args.invariants, specs: args.specs };
    let kinds = if chosen == Kinds::default() { Kinds::DEFAULT } else { chosen };
    if args.write && args.file.as_os_str() == "-" {
        return Err(Error::Usage("--write needs a file, not standard input".into()));
    }
    let mut verifier = args.solver.verifier();
    verifier.settings.cancel = signals::cancel_on_signal();
    verifier.settings.timeout = args.timeout;
    let inferred = inference::run(&verifier, Subject::File(args.file.clone()), kinds);
    let Inferred { input, report, .. } = &inferred;
    if !report.is_verified() || !report.warnings.is_empty() {
        let text = render::text::report(
            report,
            Some(&input.0.sources),
            Claim::Verified,
            crate::cli::output::terminal::error_style(),
        );
        let _ = io::stderr().write_all(text.as_bytes());
    }
    if input.0.checked.is_some() && args.dot {
        rewrite::show(&inference::draw(&verifier, &inferred).map_err(Error::Fault)?)?;
    } else if input.0.checked.is_some() {
        deliver(&args.file, &inferred, (args.write, args.diff))?;
    }
    Ok(report.verdict)
}

fn deliver(file: &Path, inferred: &Inferred, (write, diff): (bool, bool)) -> Result<(), Error> {
    let (before, after) = (inferred.before(), inferred.after());
    if diff {
        rewrite::show(&rewrite::diff(file, before, &after))?;
    } else if !write {
        rewrite::show(&after)?;
    }
    if write { rewrite::replace(file, before, &after) } else { Ok(()) }
}
