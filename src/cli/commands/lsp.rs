//! `keelback lsp`.

use std::io;
use std::time::Duration;

use crate::cli::options::{SolverFlags, seconds};
use crate::cli::{Error, Status};
use crate::engine::stack;
use crate::{Verdict, lsp};

#[derive(clap::Args)]
#[command(after_help = "An editor starts this command itself; docs/editors.md shows how.")]
pub(in crate::cli) struct Args {
    /// Give up on a file after this time
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Has no effect; some editors pass it
    #[arg(long, hide = true)]
    stdio: bool,
    #[command(flatten)]
    solver: SolverFlags,
}

pub(in crate::cli) fn run(args: Args) -> Status {
    let mut verifier = args.solver.verifier();
    verifier.settings.timeout = args.timeout;
    let serve = || lsp::serve(verifier, io::stdin(), &mut io::stdout());
    // The protocol asks for the status 1 if the client leaves without a `shutdown`.
    Ok(match stack::run("server", serve).map_err(Error::Fault)?? {
        lsp::Ending::Orderly => Verdict::Verified,
        lsp::Ending::Abrupt => Verdict::Failed,
    })
}
