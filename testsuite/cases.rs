//! One named test for each `.vpr` file under `testsuite/cases/`, `testsuite/inference/` and
//! `examples/`.
//!
//! `//:: ExpectedOutput(id)` stands above each line that must get an error, and the file must get
//! exactly these errors. Warnings, whose ids end in `.warning`, are compared in the files that
//! expect any. Files in a folder named `imported` are no tests of their own.
//!
//! Files in the folders of [`INFERRED`] go through `keelback infer`, and are annotated with the
//! errors that remain.
//!
//! `cargo test --test cases -- wands/` runs the files with that in their path.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use keelback::{Diagnostic, Program, Verifier};
use libtest_mimic::{Arguments, Failed, Trial};
use silver::ir::{Reason, What};

#[path = "../tests/support/z3.rs"]
mod z3;

/// Folders of `examples/` and `testsuite/inference/`, and the flags that `infer` gets for them.
const INFERRED: [(&str, &[&str]); 3] =
    [("shapes", &["--folds"]), ("invariants", &[]), ("arrays", &["--specs"])];

/// A line and an id.
type Mark = (u32, String);

thread_local! {
    static VERIFIER: Verifier = Verifier::new().solver(z3::pinned()).jobs(1);
}

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut trials = Vec::new();
    for folder in ["testsuite/cases", "testsuite/inference", "examples"] {
        for path in files(&root.join(folder)) {
            let name = path.strip_prefix(root).unwrap().display().to_string();
            let is_inside = |kind: &str| path.starts_with(root.join(folder).join(kind));
            let inferred = INFERRED.into_iter().find(|(kind, _)| is_inside(kind));
            trials.push(match inferred.filter(|_| folder != "testsuite/cases") {
                Some((_, flags)) => Trial::test(name, move || check_inferred(&path, flags)),
                None => Trial::test(name, move || check(&path)),
            });
        }
    }
    trials.push(Trial::test("every_error_id_has_a_case", || {
        covers_ids(&root.join("testsuite/cases"))
    }));
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten();
    let paths: BTreeSet<_> = entries.map(|entry| entry.unwrap().path()).collect();
    let below = |path: PathBuf| match path.extension() {
        _ if path.is_dir() && !path.ends_with("imported") => files(&path),
        Some(extension) if extension == "vpr" => vec![path],
        _ => Vec::new(),
    };
    paths.into_iter().flat_map(below).collect()
}

/// Whether each rejection, and each half of an id, is expected in some file.
fn covers_ids(folder: &Path) -> Result<(), Failed> {
    let mut missing = BTreeSet::from(["parser.error", "typechecker.error", "consistency.error"]);
    missing.extend(What::ALL.iter().map(|what| what.id()));
    missing.extend(Reason::ALL.iter().map(|reason| reason.id()));
    for path in files(folder) {
        for (_, id) in expectations(&String::from_utf8_lossy(&std::fs::read(path)?))? {
            missing.retain(|half| !id.split(':').any(|it| it == *half));
        }
    }
    if missing.is_empty() { Ok(()) } else { Err(format!("no file expects {missing:?}").into()) }
}

fn check(path: &Path) -> Result<(), Failed> {
    let expected = expectations(&String::from_utf8_lossy(&std::fs::read(path)?))?;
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

fn check_inferred(path: &Path, flags: &[&str]) -> Result<(), Failed> {
    let expected = expectations(&std::fs::read_to_string(path)?)?;
    let mut infer = Command::new(env!("CARGO_BIN_EXE_keelback"));
    let output = infer.arg("infer").args(flags).arg(path).env("Z3_EXE", z3::pinned()).output()?;
    let printed = String::from_utf8(output.stderr)?;
    let status = Some(i32::from(!expected.is_empty()));
    match output.status.code() == status && errors(&printed) == expected {
        true => Ok(()),
        false => Err(format!("expected {expected:?}, but got {}\n{printed}", output.status).into()),
    }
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
