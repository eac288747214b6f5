//! Verifying with inference: verify, add annotations to the members that fail, and verify afresh.

use std::sync::Arc;
use std::time::Instant;

use infer::{Annotator, Draft, Insertion, Kinds, Remark};
use silver::source::{FileId, Span};
use smt::solver::SolverError;

use crate::engine::{self, Subject, pool, stack};
use crate::program::{Finding, Loaded};
use crate::verifier::Settings;
use crate::{Diagnostic, Location, Program, Report, Verdict, Verifier};

/// What came of inference.
pub(crate) struct Inferred {
    /// The program as the user wrote it.
    pub input: Program,
    /// What was added to its own file, in order.
    pub insertions: Vec<Insertion>,
    /// The verdict on the program with these additions, at the places of the input.
    pub report: Report,
}

impl Inferred {
    /// The decoded text of the input, which must have been read.
    pub fn before(&self) -> &str {
        &self.input.0.sources.file(FileId(0)).text
    }

    /// That text with the additions.
    pub fn after(&self) -> String {
        let (mut text, mut copied) = (String::new(), 0);
        for insertion in &self.insertions {
            text.extend([&self.before()[copied..insertion.at as usize], &insertion.text]);
            copied = insertion.at as usize;
        }
        text + &self.before()[copied..]
    }
}

/// Infers these kinds of annotation. The verifier's time limit is for all the stages together.
pub(crate) fn run(verifier: &Verifier, subject: Subject, kinds: Kinds) -> Inferred {
    let start = Instant::now();
    let (input, mut report) = engine::run(verifier, subject, &mut |_, _| {});
    if report.verdict != Verdict::Failed {
        return Inferred { input, insertions: Vec::new(), report };
    }
    let searched = stack::run("inference", || {
        let Findings { draft, remarks, ending } =
            search(&input.0, &report, &verifier.settings, kinds, start)?;
        let insertions = draft.insertions();
        if !insertions.is_empty() || ending == Err(SolverError::Cancelled) {
            let output = Subject::Loaded(Program::parse(&report.file, draft.text()));
            report = engine::run_since(start, verifier, output, &mut |_, _| {}).1;
            relocate(&mut report, &draft, &input.0);
        }
        report.warnings.extend(remarks.into_iter().map(|remark| warning(remark, &input.0)));
        if let Some(error) = ending.err().filter(|error| *error != SolverError::Cancelled) {
            let message = format!("inference was cut short: {error}");
            report.warnings.push(Diagnostic::about_file(&report.file, "infer.warning", message));
        }
        Ok(insertions)
    });
    let insertions = searched.flatten().unwrap_or_else(|message| {
        report.verdict = Verdict::Inconclusive;
        report.errors.push(Diagnostic::about_file(&report.file, "internal.error", message));
        Vec::new()
    });
    Inferred { input, insertions, report }
}

struct Findings {
    draft: Draft,
    remarks: Vec<Remark>,
    ending: Result<(), SolverError>,
}

/// Runs the inferences on the members that `report` fails, until they end or are stopped.
fn search(
    input: &Loaded,
    report: &Report,
    settings: &Settings,
    kinds: Kinds,
    start: Instant,
) -> Result<Findings, String> {
    let disk = Arc::new(crate::program::DISK);
    let mut draft = Draft::new(&report.file, &input.sources.file(FileId(0)).text, disk)
        .map_err(|_| "an imported file changed during the run".to_owned())?;
    // Members that are not selected are left alone, like those that verify.
    for &member in &draft.program().members {
        draft.set_verdict(&draft.program().header(member).name, true);
    }
    for member in &report.members {
        draft.set_verdict(&member.name, member.verdict == Verdict::Verified);
    }
    with_annotator((settings, &report.file), kinds, start, |mut annotator| {
        let ending = annotator.infer(&mut draft);
        Findings { draft, remarks: annotator.remarks, ending }
    })
}

/// The Boolean heaps of the loops of the inferred program, in Graphviz's language.
pub(crate) fn draw(verifier: &Verifier, inferred: &Inferred) -> Result<String, String> {
    let (file, text) = (&inferred.report.file, inferred.after());
    let drawn = stack::run("inference", || {
        let draft = Draft::new(file, &text, Arc::new(crate::program::DISK))
            .map_err(|_| "an imported file changed during the run".to_owned())?;
        let draw =
            |mut annotator: Annotator| annotator.draw(&draft).map_err(|error| error.to_string());
        with_annotator((&verifier.settings, file), Kinds::DEFAULT, Instant::now(), draw)?
    });
    drawn.flatten()
}

/// Does some work with a solver of its own, which a signal or the time limit stops.
fn with_annotator<T>(
    (settings, file): (&Settings, &str),
    kinds: Kinds,
    start: Instant,
    work: impl FnOnce(Annotator) -> T,
) -> Result<T, String> {
    pool::with_solver(settings, start, |solver| {
        if let Some(folder) = &settings.smt_log {
            let unique = xxhash_rust::xxh3::xxh3_64(file.as_bytes()) as u32;
            let log = folder.join(format!("inference.{unique:08x}.smt2"));
            solver.log_to(&log).map_err(|error| error.to_string())?;
        }
        let options = symbex::Options { smoke: false, profile: false, ..settings.executor.clone() };
        Ok(work(Annotator::new(solver, &options, kinds)))
    })?
}

/// Moves the places of a report on `draft` to where they lie in the input.
fn relocate(report: &mut Report, draft: &Draft, input: &Loaded) {
    let relocate = |location: &mut Location| {
        if let Some(span) = location.span {
            *location = input.location(draft.input_span(span));
        }
    };
    for diagnostic in report.errors.iter_mut().chain(&mut report.warnings) {
        if let Some(span) = diagnostic.location.span.filter(|&span: &Span| draft.is_added(span)) {
            let text = crate::report::message::excerpt(draft.sources(), span);
            diagnostic.notes.push(format!("this is about `{text}`, which was inferred here"));
        }
        relocate(&mut diagnostic.location);
        diagnostic.related.iter_mut().for_each(|related| relocate(&mut related.location));
    }
    report.members.iter_mut().for_each(|member| relocate(&mut member.location));
    report.trusted.iter_mut().for_each(|trusted| relocate(&mut trusted.location));
    if let Some(profile) = &mut report.profile {
        profile.obligations.iter_mut().for_each(|slow| relocate(&mut slow.location));
        profile.quantifiers.iter_mut().for_each(|busy| relocate(&mut busy.location));
    }
}

fn warning(Remark { member, span, message, related }: Remark, input: &Loaded) -> Diagnostic {
    let finding = Finding { related, ..Finding::new("infer.warning", message, span) };
    input.diagnostic(finding, Some(&member))
}
