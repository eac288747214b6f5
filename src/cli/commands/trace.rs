//! `keelback trace`.

use std::path::PathBuf;

use explain::{Moment, Trace};
use silver::source::FileId;

use crate::cli::options::SolverFlags;
use crate::cli::output::reporter::{Format, Reporter};
use crate::cli::{Error, Status, print, signals};
use crate::engine::{stack, trace};
use crate::program::Loaded;
use crate::render::{Claim, count, place, printable};
use crate::report::message;
use crate::{Program, Verdict, engine};

const EXAMPLES: &str = "\
Example:
  keelback trace list.vpr --at 12

The state is the one before the line's statement or clause, or at the end of the block that its
brace closes. Nothing is verified: what comes earlier is taken to hold. A name such as x@1 is an
earlier value that no variable or field holds any more.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Args {
    /// A file, or `-` for standard input
    file: PathBuf,
    /// The line, counted from 1
    #[arg(long, value_name = "LINE", value_parser = clap::value_parser!(u32).range(1..))]
    at: u32,
    #[command(flatten)]
    solver: SolverFlags,
}

pub(in crate::cli) fn run(args: Args) -> Status {
    let program = Program::load(engine::input(&args.file));
    let loaded = &*program.0;
    if loaded.checked.is_none() {
        let mut reporter = Reporter::new(Format::Text, Claim::WellFormed);
        reporter.report(program.check(), Some(&program))?;
        return reporter.finish();
    }
    let (text, line) = (&loaded.sources.file(FileId(0)).text, args.at as usize);
    if line > text.lines().count() {
        let lines = count(text.lines().count(), "line");
        return Err(Error::Usage(format!("{} has only {lines}", loaded.report.file)));
    }
    let offset: usize = text.split_inclusive('\n').take(line - 1).map(str::len).sum();
    let mut settings = args.solver.verifier().settings;
    settings.cancel = signals::cancel_on_signal();
    let state = stack::run("trace", || trace::state_at(loaded, &settings, offset as u32));
    match state.map_err(Error::Fault)?.map_err(|error| Error::Fault(error.to_string()))? {
        Some((moment, state)) => print(&describe(loaded, moment, state))?,
        None => {
            let why = "it is in no method, function or predicate, or no execution gets there";
            return Err(Error::Usage(format!("there is no state at line {line}: {why}")));
        }
    }
    Ok(Verdict::Verified)
}

fn describe(loaded: &Loaded, moment: Moment, state: Trace) -> String {
    let when = match (moment, message::excerpt(&loaded.sources, state.span)) {
        (_, text) if text == "}" => "at the end".to_owned(),
        (Moment::Before, text) => format!("before `{text}`"),
        (Moment::After, text) => format!("after `{text}`"),
    };
    let mut lines = vec![format!("{}: {when}", place(&loaded.location(state.span)))];
    let frames = Some(("Heap outside the loop", state.frames)).filter(|it| !it.1.is_empty());
    let sections = [("Store", state.store), ("Heap", state.heap)].into_iter().chain(frames);
    for (title, entries) in sections.chain([("Path condition", state.facts)]) {
        lines.extend([
            String::new(),
            format!("{title}:{}", if entries.is_empty() { " empty" } else { "" }),
        ]);
        lines.extend(entries.iter().map(|entry| format!("  {entry}")));
    }
    lines.iter().map(|line| format!("{}\n", printable(line))).collect()
}
