//! `keelback check`.

use std::path::PathBuf;

use super::reporter::{Format, Reporter};
use super::{Status, files, lanes};
use crate::render::Claim;
use crate::{Program, engine, stack};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  keelback check --format json proofs/")]
pub(super) struct Args {
    /// Files, folders of .vpr files, or `-` for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// How to print the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub(super) fn run(args: Args) -> Status {
    let mut reporter = Reporter::new(args.format, Claim::WellFormed);
    let files = files::expand(args.files)?;
    let count = stack::workers(0, files.len());
    let lane = || |file: PathBuf| Program::load(engine::input(&file));
    lanes::run(files, count, lane, |program| reporter.report(program.check(), Some(&program)))?;
    reporter.finish()
}
