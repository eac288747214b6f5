//! `keelback sl`.

use std::path::PathBuf;

use silver::syntax::{decode, read_limited};
use sl::shapes::{self, Frame};
use sl::slcomp::{self, Query, Script};
use sl::{Answer, Options, Reason, arrays};

use crate::cli::options::SolverFlags;
use crate::cli::output::rewrite;
use crate::cli::{Error, Status, complain, print};
use crate::engine::stack;
use crate::{Verdict, engine};

const EXAMPLES: &str = "\
Examples:
  keelback sl problem.smt2
  keelback sl - < problem.smt2";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Args {
    /// A script in SL-COMP's dialect of SMT-LIB, or `-` for standard input
    file: PathBuf,
    /// For `A` and `(not B)`, print what is left of A when B is taken out of it
    #[arg(long, group = "question")]
    frame: bool,
    /// For `A` and `(not B)` over cells and arrays, print X and Y such that A * X entails B * Y
    #[arg(long, group = "question")]
    abduce: bool,
    /// After `sat`, print the model, if a small one was found
    #[arg(long, group = "question")]
    model: bool,
    /// Print the invariant of each predicate, and whether it is well-founded
    #[arg(long, group = "question")]
    predicates: bool,
    /// Approximate a predicate by unfolding it this often
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(..=8))]
    xpure_depth: u8,
    /// Give up on a query after this many steps
    #[arg(long, value_name = "N", default_value_t = Options::STEPS)]
    steps: u64,
    #[command(flatten)]
    solver: SolverFlags,
}

pub(in crate::cli) fn run(args: Args) -> Status {
    stack::run("sl", || answer_all(args)).map_err(Error::Fault)?
}

fn answer_all(args: Args) -> Status {
    let name = engine::input(&args.file).name();
    let script = read(&args, &name)?;
    let question = Question { frame: args.frame, abduce: args.abduce, model: args.model };
    let solver = args.solver.verifier().settings.solver_config();
    let options = Options { steps: args.steps, xpure_depth: args.xpure_depth.into(), solver };
    let mut verdict = Verdict::Verified;
    let mut tell = |answer: Result<String, Reason>| match answer {
        Ok(text) => rewrite::show(&text),
        Err(reason) => {
            if let Reason::Solver(_) = reason {
                verdict = Verdict::Inconclusive;
            }
            complain("note", &format!("{name}: {reason}"));
            print("unknown\n")
        }
    };
    if args.predicates {
        tell(predicates(&script, &options))?;
    } else {
        script
            .queries
            .iter()
            .try_for_each(|query| tell(question.answer(&script, query, &options)))?;
    }
    Ok(verdict)
}

fn read(args: &Args, name: &str) -> Result<Script, Error> {
    let bytes = match args.file.as_os_str() == "-" {
        true => read_limited(std::io::stdin()),
        false => std::fs::File::open(&args.file).and_then(read_limited),
    };
    let bytes = bytes.map_err(|error| Error::Usage(format!("cannot read {name}: {error}")))?;
    let (text, _) = decode(&bytes).map_err(|error| {
        Error::Usage(format!("{name}: {}", error.to_string().replace("Viper", "SMT-LIB")))
    })?;
    slcomp::read(&text).map_err(|error| Error::Usage(format!("{name}:{error}")))
}

/// What to print for each `check-sat`.
struct Question {
    frame: bool,
    abduce: bool,
    model: bool,
}

impl Question {
    fn answer(&self, script: &Script, query: &Query, options: &Options) -> Result<String, Reason> {
        if self.frame {
            return Ok(match shapes::frame(script, query, options)? {
                Frame::Residue(residue) => format!("(frame {residue})\n"),
                Frame::Lacking(_) => "(no-frame)\n".into(),
            });
        }
        if self.abduce {
            let Some(solution) = sl::abduce(script, query, options)? else {
                return Ok("(no-solution)\n".into());
            };
            let arrays::Solution { witnesses, antiframe, frame } = solution;
            let declare = |name| format!("(declare-const {name} Int)\n");
            let declarations: String = witnesses.iter().map(declare).collect();
            return Ok(format!("{declarations}(antiframe {antiframe})\n(frame {frame})\n"));
        }
        Ok(match sl::check_sat(script, query, options)? {
            Answer::Sat(Some(model)) if self.model => format!("sat\n{model}\n"),
            Answer::Sat(_) => "sat\n".into(),
            Answer::Unsat => "unsat\n".into(),
        })
    }
}

fn predicates(script: &Script, options: &Options) -> Result<String, Reason> {
    let line = |summary: shapes::Summary| {
        let remark = match summary.well_founded {
            Ok(()) => "well-founded".into(),
            Err(why) => format!("not well-founded: {why}"),
        };
        format!("(invariant {} {}) ; {remark}\n", summary.name, summary.invariant)
    };
    Ok(shapes::summarise(script, options.steps)?.into_iter().map(line).collect())
}
