//! Verification while the user types.

use serde_json::json;

use super::{Editor, place, range};
use crate::support::rows;

#[test]
fn diagnostics_follow_the_edits() {
    let text = "method m(x: Int) {\n  /* 𝕏 */ assert x == x && x > y\n}";
    let mut editor = Editor::with(&[("a.vpr", text)]);
    let (verdict, found) = editor.verdict("a.vpr");
    assert_eq!((&*verdict, range(&found[0]["range"])), ("rejected", "1:32-1:33".into()));
    let name = found[0]["range"].clone();
    editor.edit("a.vpr", 2, json!({ "range": name, "text": "0" }));
    let (verdict, found) = editor.verdict("a.vpr");
    assert_eq!((&*verdict, range(&found[0]["range"])), ("failed", "1:28-1:33".into()));
    assert_eq!(rows(&found, "code"), ["assert.failed:assertion.false"]);
    assert!(rows(&found, "message")[0].contains("\ncounterexample: x = "));
    editor.edit("a.vpr", 3, json!({ "range": name, "text": "x - 1" }));
    assert_eq!(editor.verdict("a.vpr"), ("verified".into(), json!([])));
}

#[test]
fn an_unsaved_import_counts() {
    let main = "\nimport \"b.vpr\"\nmethod m() { n(0) }";
    let mut editor = Editor::with(&[("a.vpr", main), ("b.vpr", "method n(x: Int)")]);
    assert_eq!(editor.verdict("a.vpr").0, "verified");
    editor.open("b.vpr", "method n(x: Int) requires x > 0");
    let (_, found) = editor.verdict("a.vpr");
    assert_eq!(place(&found[0]["relatedInformation"][0]["location"]), "b.vpr 0:26-0:31");
    editor.edit("b.vpr", 2, json!({ "text": "method n(x: Int) { assert false }" }));
    let (_, found) = editor.verdict("a.vpr");
    assert_eq!(range(&found[0]["range"]), "1:7-1:14");
    assert!(found[0]["message"].as_str().unwrap().contains("b.vpr:1:"));
}

/// An editor whose run waits for ever for the solver, and the token of that run's progress.
#[cfg(unix)]
fn stuck() -> (Editor, serde_json::Value) {
    let mut editor = Editor::start(&[], "--solver ./mute");
    let mute = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/stand-ins/mute-solver");
    std::os::unix::fs::symlink(mute, editor.folder.path("mute")).unwrap();
    editor.open("a.vpr", "method hard(x: Int, y: Int) { assert x * y != 7 * x + 1 }");
    loop {
        let params = editor.next().params;
        assert!(params["status"] != "verified" && params["diagnostics"] != json!([]), "{params}");
        if params["value"]["message"].as_str().is_some_and(|it| it.contains("hard")) {
            return (editor, params["token"].clone());
        }
    }
}

#[cfg(unix)]
#[test]
fn a_cancelled_run_is_not_verified() {
    let (mut editor, token) = stuck();
    editor.tell("window/workDoneProgress/cancel", json!({ "token": token }));
    let (verdict, found) = editor.verdict("a.vpr");
    assert_eq!(verdict, "inconclusive");
    assert_eq!(rows(&found, "message"), ["the run was interrupted", "`hard` is not verified yet"]);
}

#[cfg(unix)]
#[test]
fn an_edit_ends_the_stale_run_without_a_verdict() {
    let (mut editor, token) = stuck();
    editor.edit("a.vpr", 2, json!({ "text": "method easy() { assert 1 }" }));
    let end =
        std::iter::repeat_with(|| editor.next().params).find(|it| it["value"]["kind"] == "end");
    assert_eq!(
        end,
        Some(json!({ "token": token, "value": { "kind": "end", "message": "cancelled" } }))
    );
    assert_eq!(editor.verdict("a.vpr").0, "rejected");
}
