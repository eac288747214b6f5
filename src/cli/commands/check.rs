//! `keelback check`.

use std::path::PathBuf;

use crate::cli::output::reporter::{Format, Reporter};
use crate::cli::{Status, files, parallel};
use crate::engine::stack;
use crate::render::Claim;
use crate::{Program, engine};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  keelback check --format json proofs/")]
pub(in crate::cli) struct Args {
    /// Files, folders of .vpr files, or `-` for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// How to print the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub(in crate::cli) fn run(args: Args) -> Status {
    let mut reporter = Reporter::new(args.format, Claim::WellFormed);
    let files = files::expand(args.files)?;
    let count = stack::workers(0, files.len());
    let worker = || |file: PathBuf| Program::load(engine::input(&file));
    parallel::run(files, count, worker, |program| {
        reporter.report(program.check(), Some(&program))
    })?;
    reporter.finish()
}
