//! `keelback completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use crate::Verdict;
use crate::cli::{Cli, Status, print};

const EXAMPLES: &str = "\
Examples:
  keelback completions bash > ~/.local/share/bash-completion/completions/keelback
  keelback completions zsh > ~/.zfunc/_keelback
  keelback completions fish > ~/.config/fish/completions/keelback.fish";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Args {
    /// The shell
    shell: Shell,
}

pub(in crate::cli) fn run(args: Args) -> Status {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "keelback", &mut script);
    print(&String::from_utf8_lossy(&script))?;
    Ok(Verdict::Verified)
}
