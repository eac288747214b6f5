//! The quick fix that infers annotations.

use serde_json::{Value, json};

use super::{Editor, range};

const BARE: &str = "field val: Int
predicate cell(x: Ref) { acc(x.val) }
method set(x: Ref) requires cell(x) ensures cell(x)
{
  x.val := 1
}
method other(x: Ref) requires cell(x) { x.val := 2 }
method hopeless(x: Ref) { x.val := 3 }
";

/// The resolved action for the first diagnostic on a line.
fn fix(text: &str, line: u32) -> Result<Value, String> {
    let mut editor = Editor::with(&[("a.vpr", text)]);
    let (_, diagnostics) = editor.verdict("a.vpr");
    let mut all = diagnostics.as_array().unwrap().iter();
    let failure = all.find(|it| it["range"]["start"]["line"] == line).unwrap();
    let params = json!({ "range": failure["range"], "context": { "diagnostics": [failure] } });
    let actions = editor.at("codeAction", ("a.vpr", line, 0), params)?;
    editor.ask("codeAction/resolve", actions[0].clone())
}

#[test]
fn a_failing_member_gets_its_own_folds_in_the_line_ends_of_the_document() {
    for end in ["\n", "\r\n"] {
        let action = fix(&BARE.replace('\n', end), 4).unwrap();
        assert_eq!(action["title"], "Infer the annotations that `set` lacks");
        let edits = action["edit"]["documentChanges"][0]["edits"].as_array().unwrap();
        let show =
            |it: &Value| format!("{}{}", range(&it["range"]), it["newText"].as_str().unwrap());
        assert_eq!(
            Vec::from_iter(edits.iter().map(show)),
            [format!("4:0-4:0  unfold cell(x){end}"), format!("5:0-5:0  fold cell(x){end}")]
        );
    }
}

#[test]
fn a_member_that_nothing_helps_says_so() {
    assert_eq!(fix(BARE, 7).unwrap_err(), "nothing was found that helps `hopeless`");
}
