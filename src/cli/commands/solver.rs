//! `keelback solver`.

use std::path::PathBuf;

use smt::solver::{Config, Solver};

use crate::Verdict;
use crate::cli::{Error, Status, complain, print};
use crate::render::printable;
use crate::solvers::{self, Choice, Z3_VERSION};

const EXAMPLES: &str = "\
Examples:
  keelback solver          show which solver would be used
  keelback solver install  install Z3 ahead of time";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(args_conflicts_with_subcommands = true)]
pub(in crate::cli) struct Args {
    /// `z3`, `cvc5`, or the path of either
    #[arg(long, value_name = "SOLVER")]
    solver: Option<PathBuf>,
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Install the pinned Z3 into the cache folder with pip, unless it is there, and print its path
    Install,
}

pub(in crate::cli) fn run(args: Args) -> Status {
    if let Some(Action::Install) = args.action {
        let path =
            solvers::install().map_err(|why| Error::Fault(format!("Z3 is absent, and {why}")))?;
        print(&format!("{}\n", path.display()))?;
        return Ok(Verdict::Verified);
    }
    let choice = args.solver.as_deref().map(Choice::new).unwrap_or_default();
    let path = choice.find().ok_or_else(|| Error::Fault(choice.absent("is not installed yet")))?;
    let mut solver = Solver::new(Config { dialect: choice.dialect, ..Config::z3(&path) });
    let (name, version) = (info(&mut solver, "name")?, info(&mut solver, "version")?);
    print(&format!("{}\n", printable(&format!("{name} {version} at {}", path.display()))))?;
    if name == "Z3" && !version.starts_with(Z3_VERSION) {
        let advice = "`keelback solver install` gets it";
        complain("warning", &format!("Keelback is tested with Z3 {Z3_VERSION}; {advice}"));
    }
    Ok(Verdict::Verified)
}

fn info(solver: &mut Solver, key: &str) -> Result<String, Error> {
    let reply = solver.ask(&format!("(get-info :{key})"));
    match reply.map_err(|error| Error::Fault(error.to_string()))?.list() {
        Some([_, value]) if let Some(value) = value.string() => Ok(value.to_owned()),
        _ => Err(Error::Fault(format!("the solver does not tell its {key}"))),
    }
}
