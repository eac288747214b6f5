//! The command line: no part of the library's API.
//!
//! Each subcommand has a file in `commands`, and prints through `output`. They share `options`
//! (flags), `files` (from folders to files), `parallel` (several files at once) and `signals`.

mod commands;
mod files;
mod options;
mod output;
mod parallel;
mod signals;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use commands::{
    check, completions, explain, fmt, infer, lsp, merge, silicon, sl, solver, trace, verify,
};

use crate::Verdict;
use crate::engine::stack;
use crate::render::printable;

const EXAMPLES: &str = "\
Examples:
  keelback verify list.vpr               verify a file
  keelback verify --format json proofs/  verify a folder, one JSON line a file
  keelback verify --watch list.vpr       verify again on every save
  keelback check list.vpr                only parse and type-check
  keelback explain call.precondition     what an error means
  keelback help verify                   the flags of one command

Exit status: 0 verified, 1 failed, 2 rejected or wrong usage, 3 inconclusive.";

/// A fast verifier for the Viper intermediate language
#[derive(Parser)]
#[command(name = "keelback", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Verify programs
    Verify(verify::Args),
    /// Parse and type-check programs, without a solver
    Check(check::Args),
    /// Print a program with its missing annotations written in
    Infer(infer::Args),
    /// Answer separation-logic problems in SL-COMP's format
    Sl(sl::Args),
    /// Lay out programs in the standard way
    Fmt(fmt::Args),
    /// Say what an error id means, and how such an error is usually fixed
    Explain(explain::Args),
    /// Show the variables, the permissions and the facts at a line
    Trace(trace::Args),
    /// Serve an editor, on standard input and output
    Lsp(lsp::Args),
    /// Print the script that lets a shell complete commands and flags
    Completions(completions::Args),
    /// Join the JSON reports of `verify --shard`
    Merge(merge::Args),
    /// Show which solver is used, or install Z3
    Solver(solver::Args),
    /// Take Silicon's command line, and give its output and exit status
    #[command(disable_help_flag = true)]
    Silicon(silicon::Args),
}

/// Why a command stops short of its result.
#[derive(Debug, thiserror::Error)]
enum Error {
    /// The user asked for something impossible: exit status 2.
    #[error("{0}")]
    Usage(String),
    /// Something around us went wrong: exit status 3.
    #[error("{0}")]
    Fault(String),
    /// Standard output is closed or full: exit status 3.
    #[error("cannot write the output: {0}")]
    Output(#[from] io::Error),
}

/// The verdict that decides a command's exit status.
type Status = Result<Verdict, Error>;

/// Runs the command line.
pub fn main() -> ExitCode {
    // A panic is reported where it is caught; this adds where it happened.
    std::panic::set_hook(Box::new(|panic| complain("note", &panic.to_string())));
    signals::exit_on_abort();
    let status = stack::guard(dispatch).unwrap_or_else(|message| Err(Error::Fault(message)));
    let verdict = status.unwrap_or_else(|error| {
        if !matches!(&error, Error::Output(error) if error.kind() == io::ErrorKind::BrokenPipe) {
            complain("error", &error.to_string());
        }
        if let Error::Usage(_) = error { Verdict::Rejected } else { Verdict::Inconclusive }
    });
    ExitCode::from(verdict.exit_code())
}

fn dispatch() -> Status {
    let arguments: Vec<OsString> = std::env::args_os().collect();
    if let [name, rest @ ..] = arguments.as_slice()
        && Path::new(name).file_stem().is_some_and(|name| name == "silicon")
    {
        return silicon::run(silicon::Args { arguments: rest.to_vec() });
    }
    let command = match Cli::try_parse_from(&arguments) {
        Ok(cli) => cli.command,
        Err(_) if let Some(file) = lone_file(&arguments) => {
            return Err(Error::Usage(format!("a command comes first: keelback verify {file}")));
        }
        Err(error) if error.use_stderr() => {
            let _ = error.print();
            return Ok(Verdict::Rejected);
        }
        Err(help) => return Ok(help.print().map(|()| Verdict::Verified)?),
    };
    match command {
        Command::Verify(args) => verify::run(args),
        Command::Check(args) => check::run(args),
        Command::Infer(args) => infer::run(args),
        Command::Sl(args) => sl::run(args),
        Command::Fmt(args) => fmt::run(args),
        Command::Explain(args) => explain::run(args),
        Command::Trace(args) => trace::run(args),
        Command::Lsp(args) => lsp::run(args),
        Command::Completions(args) => completions::run(args),
        Command::Merge(args) => merge::run(args),
        Command::Solver(args) => solver::run(args),
        Command::Silicon(args) => silicon::run(args),
    }
}

/// The program's file, if it stands where the command should.
fn lone_file(arguments: &[OsString]) -> Option<&str> {
    arguments.get(1)?.to_str().filter(|first| first.ends_with(".vpr"))
}

/// Writes to standard output at once. Unlike `print!`, it does not panic if that fails.
fn print(text: &str) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(text.as_bytes())?;
    stdout.flush()
}

/// Writes a line to standard error, if that is possible.
fn complain(severity: &str, message: &str) {
    let _ = writeln!(io::stderr(), "{severity}: {}", printable(message));
}
