//! `infer --folds`, `verify --infer`, and the hints of plain `verify`.

use crate::support::{Folder, rows};

const BARE: &str = "field val: Int
predicate even(x: Ref) { acc(x.val) && x.val % 2 == 0 }
method step(x: Ref)
\trequires even(x)
\tensures even(x)
{
\tx.val := x.val + 2 // café
}
";

fn completed() -> String {
    BARE.replace("\tx.val :=", "\tunfold even(x)\n\tx.val :=")
        .replace("café\n", "café\n\tfold even(x)\n")
}

#[test]
fn verify_infers_only_when_asked_and_changes_nothing() {
    let folder = Folder::with(&[("a.vpr", BARE)]);
    folder.run("verify a.vpr").exits(1);
    assert!(!folder.run("verify --infer a.vpr").exits(0).stdout.contains("fold"));
    assert_eq!(std::fs::read_to_string(folder.path("a.vpr")).unwrap(), BARE);
}

#[test]
fn plain_verify_names_the_missing_unfold_or_fold() {
    let half = BARE.replace("\tx.val :=", "\tunfold even(x)\n\tx.val :=");
    let folder = Folder::with(&[("a.vpr", BARE), ("b.vpr", &half)]);
    folder.run("verify a.vpr").exits(1).says("`unfold even(x)` would supply the permission");
    folder.run("verify b.vpr").exits(1).says("`fold even(x)` would supply the permission");
}

#[test]
fn a_statement_in_a_macro_gets_its_hint_in_the_names_at_the_use() {
    let text = BARE.replace("x.val := x.val + 2", "var y: Ref := x\n\tclear(y)");
    let folder = Folder::with(&[("a.vpr", &format!("define clear(r) {{ r.val := 0 }}\n{text}"))]);
    folder.run("verify a.vpr").exits(1).says("`unfold even(y)` would supply the permission");
}

#[test]
fn a_permission_that_nothing_supplies_gets_no_hint_and_no_text() {
    let text = BARE
        .replace("step(x: Ref)", "step(x: Ref, y: Ref)")
        .replace("\tx.val := x.", "\ty.val := y.");
    let folder = Folder::with(&[("a.vpr", &text)]);
    assert!(!folder.run("verify a.vpr").exits(1).stdout.contains("supply"));
    assert_eq!(folder.run("infer a.vpr").exits(1).says("a.vpr:7:").stdout, text);
}

#[test]
fn a_wrong_program_gets_its_folds_and_fails_at_the_lines_of_the_input() {
    let folder = Folder::with(&[("a.vpr", &BARE.replace("+ 2", "+ 1"))]);
    let run = folder.run("infer --folds a.vpr").exits(1).says("which was inferred here");
    assert_eq!(run.stdout, completed().replace("+ 2", "+ 1"));
    let report = folder.run("verify --infer --format json a.vpr").exits(1).json();
    assert_eq!(rows(&report["errors"], "line id"), ["8 fold.failed:assertion.false"]);
}

#[test]
fn diff_shows_the_change_and_write_makes_it_once() {
    let folder = Folder::with(&[("a.vpr", BARE)]);
    let diff = folder.run("infer --folds --diff a.vpr").exits(0).stdout;
    let changes = diff.lines().skip(2).filter(|line| line.starts_with(['+', '-']));
    assert_eq!(Vec::from_iter(changes), ["+\tunfold even(x)", "+\tfold even(x)"]);
    for _ in 0..2 {
        assert_eq!(folder.run("infer --folds --write a.vpr").exits(0).stdout, "");
        assert_eq!(std::fs::read_to_string(folder.path("a.vpr")).unwrap(), completed());
    }
}

#[test]
fn write_keeps_the_encoding_and_the_line_ends() {
    let encodings: [fn(&str) -> Vec<u8>; 3] = [
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.chars().map(|letter| letter as u8).collect(),
    ];
    for encode in encodings {
        let folder = Folder::with(&[]);
        folder.write("a.vpr", encode(BARE));
        folder.run("infer --folds --write a.vpr").exits(0);
        assert_eq!(std::fs::read(folder.path("a.vpr")).unwrap(), encode(&completed()));
    }
}

#[test]
fn an_imported_file_is_used_but_not_changed() {
    let (library, method) = BARE.split_at(BARE.find("method").unwrap());
    let folder = Folder::with(&[
        ("library.vpr", library),
        ("a.vpr", &format!("import \"library.vpr\"\n{method}")),
        ("b.vpr", "import \"a.vpr\"\n"),
    ]);
    folder.run("infer --folds a.vpr").exits(0).says("\tunfold even(x)\n");
    folder.run("infer --folds --write b.vpr").exits(1).says("a.vpr:6:");
    assert!(!std::fs::read_to_string(folder.path("a.vpr")).unwrap().contains("fold"));
}

#[test]
fn a_program_that_is_rejected_is_not_touched() {
    let text = BARE.replace("+ 2", "+");
    let folder = Folder::with(&[("a.vpr", &text)]);
    assert_eq!(folder.run("infer --folds --write a.vpr").exits(2).says("a.vpr:").stdout, "");
    assert_eq!(std::fs::read_to_string(folder.path("a.vpr")).unwrap(), text);
    folder.run("infer --write -").exits(2).says("needs a file");
}

#[test]
fn a_predicate_without_a_base_case_does_not_keep_the_search_going() {
    let text = "field val: Int
predicate endless(x: Ref, n: Int) { endless(x, n + 1) && acc(x.val, 1/2) }
predicate itself(x: Ref) { itself(x) }
method grow(x: Ref) ensures endless(x, 0) {}
method spin(x: Ref) ensures itself(x) {}
method dig(x: Ref, y: Ref) requires endless(x, 0) && itself(y) { y.val := 1 }
";
    let report = Folder::with(&[("a.vpr", text)]).run("verify --infer --format json a.vpr");
    assert_eq!(rows(&report.exits(1).json()["errors"], "member"), ["grow", "spin", "dig"]);
}

#[test]
fn the_examples_have_no_folds_of_their_own() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/shapes");
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let programs = Vec::from_iter(paths.filter(|path| path.is_file()));
    assert_eq!(programs.len(), 21);
    for path in programs {
        let seeded = folder.join("bugs").join(path.file_name().unwrap());
        let [right, wrong] = [path, seeded].map(|path| std::fs::read_to_string(path).unwrap());
        let (_run_line, right) = right.split_once('\n').unwrap();
        assert!(!right.contains("fold") && !right.contains("//::") && wrong.contains("//::"));
    }
}

#[test]
fn a_fact_that_takes_induction_is_named_in_a_warning() {
    let text = include_str!("../../../testsuite/inference/folds/predicate_invariants.vpr");
    let run = Folder::with(&[("a.vpr", text)]).run("infer --folds a.vpr").exits(1);
    run.says("`sized(x, n)` implies `x == null && n == 0 || x != null && n >= 1`");
}

#[test]
fn a_permission_that_is_held_under_a_condition_gets_no_hint_without_a_step() {
    let text = "field val: Int
predicate cell(x: Ref) { acc(x.val) }
method set(x: Ref, b: Bool) requires b ==> acc(x.val) { x.val := 1 }
";
    let run = Folder::with(&[("a.vpr", text)]).run("verify a.vpr").exits(1);
    assert!(!run.says("insufficient.permission").stdout.contains("supply"));
}
