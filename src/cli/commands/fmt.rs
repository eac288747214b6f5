//! `keelback fmt`.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use silver::source::FileId;
use silver::syntax::{self, Loader};

use crate::cli::output::{rewrite, terminal};
use crate::cli::{Error, Status, complain, files, print};
use crate::engine::stack;
use crate::program::{DISK, Loaded};
use crate::render::{printable, text};
use crate::{Program, Verdict, engine};

const EXAMPLES: &str = "\
Examples:
  keelback fmt proofs/          rewrite the files of a folder
  keelback fmt --check proofs/  list those that would change
  keelback fmt - < a.vpr        print the result

Exit status: 0 done, 1 a file would change, 2 a file has a syntax error or cannot be read,
3 a file cannot be written.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Args {
    /// Files, folders of .vpr files, or `-` for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Change nothing; list the files that would change, and exit with 1 if there are any
    #[arg(long)]
    check: bool,
    /// Print one file with the text of its imports in it, for other Viper tools
    #[arg(long, conflicts_with = "check")]
    inline_imports: bool,
}

pub(in crate::cli) fn run(args: Args) -> Status {
    let files = files::expand(args.files)?;
    if args.inline_imports {
        let [file] = &files[..] else {
            return Err(Error::Usage("--inline-imports takes one file".into()));
        };
        return stack::run("formatter", || inlined(file)).map_err(Error::Fault)?;
    }
    let all = || {
        let worst = |worst: Verdict, path: &PathBuf| Ok(worst.max(one(path, args.check)?));
        files.iter().try_fold(Verdict::Verified, worst)
    };
    stack::run("formatter", all).map_err(Error::Fault)?
}

fn inlined(path: &Path) -> Status {
    let program = Program::load(engine::input(path));
    let Loaded { report, sources, checked, .. } = &*program.0;
    if checked.is_none() {
        let errors = text::diagnostics(&report.errors, Some(sources), terminal::error_style());
        let _ = io::stderr().write_all(errors.as_bytes());
        return Ok(Verdict::Rejected);
    }
    rewrite::show(&syntax::inline_imports(sources))?;
    Ok(Verdict::Verified)
}

fn one(path: &Path, only_check: bool) -> Status {
    let (name, is_stdin) = (engine::input(path).name(), path.as_os_str() == "-");
    let read = if is_stdin { syntax::read_limited(io::stdin()) } else { DISK.read(path) };
    let (source, encoding) = match read.and_then(|it| syntax::decode(&it).map_err(io::Error::other))
    {
        Ok(file) => file,
        Err(error) => {
            complain("error", &format!("cannot read {name}: {error}"));
            return Ok(Verdict::Rejected);
        }
    };
    let formatted = match syntax::format(FileId(0), &source) {
        Ok(formatted) => formatted,
        Err(errors) => {
            let Loaded { report, sources, .. } = &Loaded::unparsable(&name, source, errors);
            let errors = text::diagnostics(&report.errors, Some(sources), terminal::error_style());
            let _ = io::stderr().write_all(errors.as_bytes());
            return Ok(Verdict::Rejected);
        }
    };
    if only_check && formatted != source {
        print(&format!("{}\n", printable(&name)))?;
        return Ok(Verdict::Failed);
    } else if is_stdin && !only_check && io::stdout().is_terminal() {
        rewrite::show(&formatted)?;
    } else if is_stdin && !only_check {
        io::stdout().write_all(&encoding.encode(&formatted)).and_then(|()| io::stdout().flush())?;
    } else if let Err(error) = rewrite::replace(path, &source, &formatted) {
        complain("error", &error.to_string());
        return Ok(Verdict::Inconclusive);
    }
    Ok(Verdict::Verified)
}
