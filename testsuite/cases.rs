//! One named test for each `.vpr` file under [`FOLDERS`]. `README.md` says how to write one.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use keelback::{Diagnostic, Program, Verifier};
use libtest_mimic::{Arguments, Failed, Trial};
use silver::ir::{Reason, What};

#[path = "../tests/support/z3.rs"]
mod z3;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const FOLDERS: [&str; 3] = ["testsuite/cases", "testsuite/inference", "examples"];

/// Starts the line that says how a file is run. A file without one is verified.
const RUN: &str = "// Run:";

/// A line and an id.
type Mark = (u32, String);

thread_local! {
    static VERIFIER: Verifier = Verifier::new().solver(z3::pinned()).jobs(1);
}

fn main() -> Result<(), Failed> {
    let mut trials = Vec::new();
    for folder in FOLDERS {
        let paths = files(&Path::new(ROOT).join(folder), "vpr")?;
        if paths.is_empty() {
            return Err(format!("{folder} has no cases").into());
        }
        for path in paths {
            let name = path.strip_prefix(ROOT)?.display().to_string();
            trials.push(Trial::test(name, move || check(&path)));
        }
    }
    trials.push(Trial::test("every_error_id_has_a_case", every_error_id_has_a_case));
    trials.push(Trial::test("every_snapshot_has_a_case", every_snapshot_has_a_case));
    libtest_mimic::run(&Arguments::from_args(), trials).exit()
}

/// The files with this extension, in order, less those that only serve as imports.
fn files(folder: &Path, extension: &str) -> Result<Vec<PathBuf>, Failed> {
    let mut found = Vec::new();
    for entry in folder.read_dir().map_err(|error| format!("{}: {error}", folder.display()))? {
        let path = entry?.path();
        if path.is_dir() && !path.ends_with("imported") {
            found.extend(files(&path, extension)?);
        } else if path.extension().is_some_and(|it| it == extension) {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
}

fn read(path: &Path) -> Result<String, Failed> {
    Ok(String::from_utf8_lossy(&std::fs::read(path)?).replace("\r\n", "\n"))
}

/// Each rejection, and each half of an id, must be expected in some file.
fn every_error_id_has_a_case() -> Result<(), Failed> {
    let mut missing = BTreeSet::from(["parser.error", "typechecker.error", "consistency.error"]);
    missing.extend(What::ALL.iter().map(|what| what.id()));
    missing.extend(Reason::ALL.iter().map(|reason| reason.id()));
    for path in files(&Path::new(ROOT).join("testsuite/cases"), "vpr")? {
        for (_, id) in expectations(&read(&path)?)? {
            missing.retain(|half| !id.split(':').any(|it| it == *half));
        }
    }
    if missing.is_empty() { Ok(()) } else { Err(format!("no file expects {missing:?}").into()) }
}

/// A snapshot that no case is compared with would look like a test, and be none.
fn every_snapshot_has_a_case() -> Result<(), Failed> {
    let mut unused = BTreeSet::new();
    for folder in FOLDERS.map(|folder| Path::new(ROOT).join(folder)) {
        unused.extend(files(&folder, "diff")?);
        for path in files(&folder, "vpr")? {
            if command(&read(&path)?).is_some() {
                unused.remove(&snapshot_of(&path));
            }
        }
    }
    if unused.is_empty() { Ok(()) } else { Err(format!("no case uses {unused:?}").into()) }
}

/// The words of the line that says how to run a file.
fn command(text: &str) -> Option<Vec<&str>> {
    Some(text.lines().find_map(|line| line.strip_prefix(RUN))?.split_whitespace().collect())
}

/// `a/b.vpr` has its snapshot in `a/snapshots/b.diff`.
fn snapshot_of(case: &Path) -> PathBuf {
    let name = case.file_name().unwrap_or_default();
    case.with_file_name("snapshots").join(name).with_extension("diff")
}

fn check(path: &Path) -> Result<(), Failed> {
    let text = read(path)?;
    match command(&text).as_deref() {
        None => check_verified(path, &text),
        Some(["keelback", "infer", flags @ ..]) => check_inferred(path, &text, flags),
        Some(_) => Err(format!("expected `{RUN} keelback infer`, with any flags").into()),
    }
}

fn check_verified(path: &Path, text: &str) -> Result<(), Failed> {
    let expected = expectations(text)?;
    let report = VERIFIER.with(|verifier| verifier.verify(&Program::read(path)));
    let with_warnings = expected.iter().any(|(_, id)| id.ends_with(".warning"));
    let warnings = report.warnings.iter().filter(|_| with_warnings);
    let found: Vec<&Diagnostic> = report.errors.iter().chain(warnings).collect();
    let key = |found: &Diagnostic| (found.location.line, found.id.clone());
    let mut complaints = Vec::new();
    for (line, id) in expected.difference(&found.iter().copied().map(key).collect()) {
        complaints.push(format!("{}:{line}: missing {id}", path.display()));
    }
    for extra in found.into_iter().filter(|found| !expected.contains(&key(found))) {
        let Diagnostic { location, id, message, .. } = extra;
        complaints.push(format!("{}:{}: unexpected {id}: {message}", location.file, location.line));
    }
    if complaints.is_empty() { Ok(()) } else { Err(complaints.join("\n").into()) }
}

fn check_inferred(path: &Path, text: &str, flags: &[&str]) -> Result<(), Failed> {
    let expected = expectations(text)?;
    let mut infer = Command::new(env!("CARGO_BIN_EXE_keelback"));
    let output = infer.arg("infer").args(flags).arg(path).env("Z3_EXE", z3::pinned()).output()?;
    let report = String::from_utf8(output.stderr)?;
    let status = Some(i32::from(!expected.is_empty()));
    if output.status.code() != status || errors(&report) != expected {
        return Err(format!("expected {expected:?}, but got {}\n{report}", output.status).into());
    }
    let (printed, snapshot) = (String::from_utf8(output.stdout)?, snapshot_of(path));
    snapshot.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    expect_test::expect_file![snapshot].assert_eq(&marked(text, &printed.replace("\r\n", "\n")));
    Ok(())
}

/// The whole printed program, with `+` before each line that inference wrote and `-` before each
/// that it replaced.
fn marked(input: &str, printed: &str) -> String {
    let diff = similar::TextDiff::from_lines(input, printed);
    let line = |change: similar::Change<&str>| match (change.tag(), change.value()) {
        (similar::ChangeTag::Equal, "\n") => "\n".to_owned(),
        (sign, _) => format!("{sign}{change}"),
    };
    diff.iter_all_changes().map(line).collect()
}

/// The errors of a report for people: `error[ID]: …`, and `--> FILE:LINE:COLUMN` below that.
fn errors(report: &str) -> BTreeSet<Mark> {
    let mark = |error: &str| {
        let place = error.split_once("--> ")?.1.lines().next()?;
        Some((place.rsplit(':').nth(1)?.parse().ok()?, error.split_once(']')?.0.to_owned()))
    };
    report.split("error[").skip(1).filter_map(mark).collect()
}

/// Each annotation's id, with the next line that is no comment.
fn expectations(text: &str) -> Result<BTreeSet<Mark>, Failed> {
    let (mut expected, mut pending) = (BTreeSet::new(), Vec::new());
    for (number, line) in (1..).zip(text.lines().map(str::trim)) {
        if let Some(annotation) = line.strip_prefix("//::") {
            let id = annotation.trim().strip_prefix("ExpectedOutput(");
            let id = id.and_then(|id| id.strip_suffix(')'));
            pending.push(id.ok_or(format!("line {number}: expected `ExpectedOutput(id)`"))?);
        } else if !line.starts_with("//") {
            expected.extend(pending.drain(..).map(|id| (number, id.to_owned())));
        }
    }
    if pending.is_empty() { Ok(expected) } else { Err("an annotation has no line below it".into()) }
}
