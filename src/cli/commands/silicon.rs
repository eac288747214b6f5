//! `keelback silicon`: Silicon's command line, output lines and exit status, which is 0 or 1.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::cli::{Status, print, signals};
use crate::engine::{self, Subject};
use crate::render::{count, printable};
use crate::solvers::Choice;
use crate::{Diagnostic, Program, Report, Verdict, Verifier};

const USAGE: &str = "\
Usage: keelback silicon [options] <file>

Takes Silicon's command line, and gives its output and exit status.

Options:
      --assumeInjectivityOnInhale        Do not check injectivity when inhaling
      --counterexample <arg>             Print the values that falsify an assertion
      --cvc5Exe <arg>, --z3Exe <arg>     The solver's executable
      --enableSmokeDetection             Warn of vacuous proofs
      --excludeMethods <arg>             Leave out these methods; * and ? are wildcards
      --includeMethods <arg>             Verify only these methods
      --numberOfErrorsToReport <arg>     Errors for each member; 0 is all (default: 1)
      --numberOfParallelVerifiers <arg>  Members to verify at once
      --parseOnly                        Only parse and type-check
      --prover <arg>                     Z3 or cvc5
      --respectFunctionPrePermAmounts    Count the amounts in functions' preconditions
      --select <arg>                     Verify only these members, separated by commas
      --timeout <arg>                    Give up after this many seconds; 0 is never

Options that only tune Silicon's search or its logging are accepted and ignored.
";

/// Switches that only tune Silicon's search or its logging.
const IGNORED_SWITCHES: &str = "alternativeFunctionVerificationOrder conditionalizePermissions \
    disableCaches disableCatchingExceptions disableChunkOrderHeuristics disableFunctionUnfoldTrigger \
    disableHavocHack407 disableISCTriggers disableNL disableSubsumption disableTempDirectory \
    disableValueMapCaching enableBranchconditionReporting enableMoreCompleteExhale \
    enablePredicateTriggersOnInhale enableSimplifiedUnfolds enableTempDirectory parallelizeBranches \
    proverEnableTimeBounds proverRandomizeSeeds reportPartialResults reportReasonUnknown \
    unsafeWildcardOptimization useOldAxiomatization z3RandomizeSeeds";

/// The same for options that take a value.
const IGNORED_OPTIONS: &str = "assertionMode assertTimeout checkTimeout cvc5ResourcesPerMillisecond \
    exhaleMode logConfig logLevel moreJoins proverArgs proverConfigArgs proverLogFile \
    proverSaturationTimeout proverSaturationTimeoutWeights pushTimeout qpSplitTimeout \
    recursivePredicateUnfoldings stateConsolidationMode tempDirectory z3Args z3ConfigArgs z3LogFile \
    z3ResourcesPerMillisecond z3SaturationTimeout";

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Silicon's options and one file; `--help` lists them
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    pub arguments: Vec<OsString>,
}

#[derive(Default)]
struct Request {
    verifier: Verifier,
    file: Option<PathBuf>,
    help: bool,
    parse_only: bool,
    errors_per_member: Option<usize>,
    cvc5: bool,
    z3_exe: Option<PathBuf>,
    cvc5_exe: Option<PathBuf>,
}

pub(in crate::cli) fn run(args: Args) -> Status {
    let success = answer(args.arguments).unwrap_or(false);
    Ok(if success { Verdict::Verified } else { Verdict::Failed })
}

fn answer(arguments: Vec<OsString>) -> io::Result<bool> {
    let start = Instant::now();
    print(&format!("Silicon (Keelback {})\n", env!("CARGO_PKG_VERSION")))?;
    let (mut request, file) = match parse(arguments) {
        Ok(request) if request.help => return print(USAGE).map(|()| true),
        Ok(mut request) => match request.file.take() {
            Some(file) => (request, file),
            None => return refuse("No file was given."),
        },
        Err(complaint) => return refuse(&complaint),
    };
    let report = if request.parse_only {
        Program::load(engine::input(&file)).check()
    } else {
        request.verifier.settings.cancel = signals::cancel_on_signal();
        engine::run(&request.verifier, Subject::File(file), &mut |_, _| {}).1
    };
    let lines = lines(&report, &request, start.elapsed());
    print(&lines.iter().map(|line| format!("{}\n", printable(line))).collect::<String>())?;
    Ok(report.is_verified())
}

fn refuse(complaint: &str) -> io::Result<bool> {
    let advice = "Run with just --help for usage and options";
    print(&format!("  Command-line interface: {}\n{advice}\n", printable(complaint)))
        .map(|()| false)
}

fn parse(arguments: Vec<OsString>) -> Result<Request, String> {
    let mut request = Request::default();
    let mut arguments = arguments.into_iter().peekable();
    while let Some(argument) = arguments.next() {
        let text = argument.to_string_lossy();
        if let Some(option) = text.strip_prefix("--") {
            let (name, mut attached) = match option.split_once('=') {
                Some((name, value)) => (name, Some(value.to_owned())),
                None => (option, None),
            };
            request.set(name, || {
                let next = || arguments.next().map(|value| value.to_string_lossy().into_owned());
                attached.take().or_else(next).ok_or(format!("Option '{name}' needs a value."))
            })?;
            if attached.is_some() {
                return Err(format!("Option '{name}' takes no value."));
            }
        } else if text.starts_with("-L") {
            let is_level = |next: &OsString| next.to_string_lossy().contains('=');
            while arguments.len() > 1 && arguments.next_if(is_level).is_some() {}
        } else if text == "-h" {
            request.help = true;
        } else if text.starts_with('-') && text != "-" {
            return Err(format!("Keelback does not support the option '{text}'."));
        } else if let Some(first) = request.file.replace(argument.clone().into()) {
            return Err(format!("Only one file can be given: '{}' or '{text}'.", first.display()));
        }
    }
    request.verifier.settings.solver = match request.cvc5 {
        true => Choice::cvc5(request.cvc5_exe.take()),
        false => Choice::z3(request.z3_exe.take()),
    };
    Ok(request)
}

impl Request {
    fn set(
        &mut self,
        name: &str,
        mut value: impl FnMut() -> Result<String, String>,
    ) -> Result<(), String> {
        let number = |text: String| {
            text.parse::<usize>()
                .map_err(|_| format!("Option '{name}' needs a number, not '{text}'."))
        };
        let listed = |list: &str| list.split_whitespace().any(|known| known == name);
        let settings = &mut self.verifier.settings;
        match name {
            "help" => self.help = true,
            "parseOnly" => self.parse_only = true,
            "assumeInjectivityOnInhale" => settings.executor.assume_injectivity_on_inhale = true,
            "respectFunctionPrePermAmounts" => settings.executor.respect_function_amounts = true,
            "enableSmokeDetection" => settings.executor.smoke = true,
            "timeout" => {
                let seconds = number(value()?)?;
                settings.timeout = (seconds > 0).then(|| Duration::from_secs(seconds as u64));
            }
            "select" => {
                settings.select.names =
                    Some(value()?.split(',').map(|n| n.trim().into()).collect());
            }
            "includeMethods" => settings.select.include_methods = Some(value()?),
            "excludeMethods" => settings.select.exclude_methods = Some(value()?),
            "numberOfParallelVerifiers" => settings.jobs = number(value()?)?,
            "numberOfErrorsToReport" => self.errors_per_member = Some(number(value()?)?),
            "counterexample" => settings.explain = value().map(|_| true)?,
            "z3Exe" => self.z3_exe = Some(value()?.into()),
            "cvc5Exe" => self.cvc5_exe = Some(value()?.into()),
            "prover" => match value()?.as_str() {
                prover @ ("Z3" | "Z3-API" | "cvc5") => self.cvc5 = prover == "cvc5",
                other => return Err(format!("Keelback does not support the prover '{other}'.")),
            },
            _ if listed(IGNORED_SWITCHES) => {}
            _ if listed(IGNORED_OPTIONS) => drop(value()?),
            _ => return Err(format!("Keelback does not support the option '--{name}'.")),
        }
        Ok(())
    }
}

fn lines(report: &Report, request: &Request, time: Duration) -> Vec<String> {
    let warn = |warning| format!("Verifier warning: {}", describe(warning));
    let mut lines: Vec<String> = report.warnings.iter().map(warn).collect();
    let limit = request.errors_per_member.unwrap_or(1);
    let mut reported: HashMap<&str, usize> = HashMap::new();
    let mut errors: Vec<&Diagnostic> = report.errors.iter().collect();
    errors.retain(|&error| {
        let Some(member) = &error.member else { return true };
        let so_far = reported.entry(member).or_default();
        *so_far += 1;
        limit == 0 || *so_far <= limit
    });
    let time = format!("{:.2}s", time.as_secs_f64());
    lines.push(match errors.len() {
        0 => format!("Silicon finished verification successfully in {time}."),
        number => format!("Silicon found {} in {time}:", count(number, "error")),
    });
    let width = errors.len().to_string().len();
    for (index, error) in errors.into_iter().enumerate() {
        lines.push(format!("  [{index:width$}] {}", describe(error)));
        if request.verifier.settings.explain {
            lines.extend(error.notes.iter().map(|note| format!("      {note}")));
        }
    }
    lines
}

fn describe(diagnostic: &Diagnostic) -> String {
    let prefix = match diagnostic.id.as_str() {
        "parser.error" => "Parse error: ",
        "consistency.error" => "Consistency error: ",
        "timeout.error" => "Timeout occurred: ",
        _ => "",
    };
    let at = &diagnostic.location;
    let name = Path::new(&at.file).file_name().unwrap_or_default().to_string_lossy();
    let position = match at.is_whole_file() {
        true => "<no position>".into(),
        false => format!("{name}@{}.{}--{}.{}", at.line, at.column, at.end_line, at.end_column),
    };
    format!("{prefix}{} ({position})", diagnostic.message)
}
