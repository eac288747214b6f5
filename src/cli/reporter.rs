//! Printing reports in the format that was asked for.

use std::io;

use super::{Status, print};
use crate::render::{self, Claim};
use crate::{Program, Report, Verdict};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Format {
    /// For people
    #[default]
    Text,
    /// One object a file, each on one line
    Json,
    /// One SARIF 2.1.0 log for all files
    Sarif,
}

/// Takes the reports of a command, one file after another.
pub(super) struct Reporter {
    format: Format,
    claim: Claim,
    /// SARIF is one document, so its reports wait for the end.
    held: Vec<Report>,
    worst: Verdict,
}

impl Reporter {
    pub fn new(format: Format, claim: Claim) -> Reporter {
        Reporter { format, claim, held: Vec::new(), worst: Verdict::Verified }
    }

    /// Prints a report. One that was read from JSON has no program.
    pub fn report(&mut self, report: Report, program: Option<&Program>) -> io::Result<()> {
        self.worst = self.worst.max(report.verdict);
        match self.format {
            Format::Text => {
                let sources = program.map(|program| &program.0.sources);
                print(&render::text::report(&report, sources, self.claim))
            }
            Format::Json => print(&render::json(&report)?),
            Format::Sarif => {
                self.held.push(report);
                Ok(())
            }
        }
    }

    pub fn finish(self) -> Status {
        if self.format == Format::Sarif {
            print(&render::json(&render::sarif::log(&self.held))?)?;
        }
        Ok(self.worst)
    }
}
