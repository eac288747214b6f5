//! `keelback check`.

use std::path::PathBuf;

use super::reporter::{Format, Reporter};
use super::{Status, files};
use crate::render::Claim;
use crate::{Program, engine};

#[derive(clap::Args)]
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
    for file in files::expand(args.files)? {
        let program = Program::load(engine::input(&file));
        reporter.report(program.check(), Some(&program))?;
    }
    reporter.finish()
}
