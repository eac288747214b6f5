//! `keelback verify`.

use std::collections::HashSet;
use std::path::PathBuf;
use std::time::Duration;

use super::watch;
use crate::Verifier;
use crate::cache::Store;
use crate::cli::options::{SolverFlags, seconds};
use crate::cli::output::console::{Console, Finished};
use crate::cli::output::reporter::{Format, Reporter};
use crate::cli::{Status, files, parallel, signals};
use crate::engine::{Subject, stack};
use crate::render::Claim;
use crate::verifier::Shard;

const EXAMPLES: &str = "\
Examples:
  keelback verify list.vpr                       verify a file
  keelback verify --watch proofs/                verify again on every save
  keelback verify --select 'push*,pop' list.vpr  verify some members
  keelback verify --format json --cache .cache proofs/";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Args {
    /// Files, folders of .vpr files, or `-` for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// How to print the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Keep running, and verify what has changed whenever a file is saved
    #[arg(long, short, conflicts_with_all = ["shard", "infer"])]
    watch: bool,
    /// Add counterexamples and the permissions held to JSON and SARIF; text always has them
    #[arg(long)]
    explain: bool,
    /// Give up on a file after this time
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Verify this many members or files at once [default: one for each core]
    #[arg(long, short, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    jobs: Option<u16>,
    /// Verify only these members, separated by commas; `*` and `?` are wildcards
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    select: Option<Vec<String>>,
    /// Keep verdicts in this folder, and skip the members for which nothing has changed
    #[arg(long, value_name = "DIR")]
    cache: Option<PathBuf>,
    /// Verify only the Ith of N even shares of the members; `keelback merge` joins the reports
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<(u32, u32)>,
    /// First infer the annotations that `keelback infer` would write, without printing them
    #[arg(long, conflicts_with = "shard")]
    infer: bool,
    /// With --infer, also infer permission contracts
    #[arg(long, requires = "infer")]
    specs: bool,
    /// Warn of contradictory axioms and preconditions, and of unreachable code
    #[arg(long)]
    smoke: bool,
    /// Show what each member cost
    #[arg(long)]
    stats: bool,
    /// Show the slowest obligations and the most instantiated quantifiers
    #[arg(long)]
    profile: bool,
    #[command(flatten)]
    solver: SolverFlags,
}

fn shard(text: &str) -> Result<(u32, u32), String> {
    text.split_once('/')
        .and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)))
        .filter(|&(index, count)| (1..=count).contains(&index))
        .ok_or_else(|| "expected I/N with I from 1 to N, such as 2/8".into())
}

pub(in crate::cli) fn run(args: Args) -> Status {
    let files = files::expand(args.files.clone())?;
    let mut verifier = args.solver.verifier();
    let settings = &mut verifier.settings;
    settings.cancel = signals::cancel_on_signal();
    settings.timeout = args.timeout;
    settings.jobs = args.jobs.map_or(0, usize::from);
    settings.select.names = args.select;
    settings.cache = args.cache.map(Store::Folder);
    settings.shard = args.shard.map(|(index, count)| {
        let names: HashSet<_> = files.iter().map(|file| file.to_string_lossy()).collect();
        Shard { index, count, files: names.len() }
    });
    settings.stats = args.stats;
    settings.explain = args.explain || args.format == Format::Text;
    settings.executor.smoke = args.smoke;
    settings.executor.profile = args.profile;
    if args.watch {
        return watch::run(verifier, &args.files, args.format);
    }
    let mut reporter = Reporter::new(args.format, Claim::Verified);
    let count = stack::workers(settings.jobs, files.len());
    if count > 1 {
        settings.jobs = stack::workers(settings.jobs, usize::MAX) / count;
    }
    let console = &reporter.console(count);
    let kinds = args.infer.then_some(infer::Kinds { specs: args.specs, ..infer::Kinds::DEFAULT });
    let new_worker = || {
        let worker = FileWorker(Verifier { settings: settings.clone(), ..Verifier::default() });
        move |file| worker.verify(console, file, kinds)
    };
    let mut latest = None;
    parallel::run(files, count, new_worker, |finished| {
        let written = reporter.conclude(console, finished).map(|program| latest = Some(program));
        written.inspect_err(|_| settings.cancel.cancel())
    })?;
    // The process is about to end, which frees it sooner.
    std::mem::forget(latest);
    reporter.finish()
}

/// Verifies one file after another, and then leaves its cores to the other workers.
struct FileWorker(Verifier);

impl FileWorker {
    fn verify(&self, console: &Console, file: PathBuf, kinds: Option<infer::Kinds>) -> Finished {
        let subject = Subject::File(file);
        let Some(kinds) = kinds else { return console.verify(&self.0, subject) };
        console.track(subject.name(), "verifying and inferring", |_| {
            let inferred = crate::engine::inference::run(&self.0, subject, kinds);
            (inferred.input, inferred.report)
        })
    }
}

impl Drop for FileWorker {
    fn drop(&mut self) {
        self.0.settings.spare.give(self.0.settings.jobs);
    }
}
