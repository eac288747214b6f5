//! Printing reports in the format that was asked for.

use std::io;

use super::console::{Console, Finished, Printed};
use super::terminal;
use crate::cli::{Status, print};
use crate::render::{self, Claim, text};
use crate::{Diagnostic, Program, Report, Verdict};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(in crate::cli) enum Format {
    /// For people
    #[default]
    Text,
    /// One object a file, each on one line
    Json,
    /// One SARIF 2.1.0 log for all files
    Sarif,
}

/// Takes the reports of a command, one file after another.
pub(in crate::cli) struct Reporter {
    format: Format,
    claim: Claim,
    /// SARIF is one document, so its reports wait for the end.
    held: Vec<Report>,
    verdicts: Vec<Verdict>,
}

impl Reporter {
    pub fn new(format: Format, claim: Claim) -> Reporter {
        Reporter { format, claim, held: Vec::new(), verdicts: Vec::new() }
    }

    /// The console for verifying this many files at once.
    pub fn console(&self, files_at_once: usize) -> Console {
        Console::new(self.format, files_at_once)
    }

    /// Prints what the console has not shown of a run.
    pub fn conclude(&mut self, console: &Console, finished: Finished) -> io::Result<Program> {
        let Finished { program, report, printed } = finished;
        console.aside(|| self.rest(report, Some(&program), printed?)).map(|()| program)
    }

    /// Prints a report. One that was read from JSON has no program.
    pub fn report(&mut self, report: Report, program: Option<&Program>) -> io::Result<()> {
        self.rest(report, program, Printed::default())
    }

    fn rest(
        &mut self,
        report: Report,
        program: Option<&Program>,
        printed: Printed,
    ) -> io::Result<()> {
        self.verdicts.push(report.verdict);
        match self.format {
            Format::Text => {
                let is_new = |error: &&Diagnostic| {
                    error.member.as_ref().is_none_or(|member| !printed.members.contains(member))
                };
                let rest = report.warnings.iter().skip(printed.warnings);
                let rest = rest.chain(report.errors.iter().filter(is_new));
                let (sources, style) = (program.map(|it| &it.0.sources), terminal::style());
                let mut text = text::diagnostics(rest, sources, style);
                text += &text::ending(&report, self.claim, style);
                text.extend(printed.time.map(|time| format!(" ({:.2} s)", time.as_secs_f64())));
                print(&(text + "\n"))
            }
            Format::Json => print(&render::json(&report)?),
            Format::Sarif => {
                self.held.push(report);
                Ok(())
            }
        }
    }

    /// Counts a file whose verdict still stands.
    pub fn recall(&mut self, verdict: Verdict) {
        self.verdicts.push(verdict);
    }

    pub fn finish(self) -> Status {
        match self.format {
            Format::Sarif => print(&render::json(&render::sarif::log(&self.held))?)?,
            Format::Text if self.verdicts.len() > 1 => {
                print(&(text::total(&self.verdicts, self.claim, terminal::style()) + "\n"))?;
            }
            _ => {}
        }
        Ok(self.verdicts.into_iter().max().unwrap_or(Verdict::Verified))
    }
}
