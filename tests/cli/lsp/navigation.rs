//! The requests that need no solver.

use serde_json::{Value, json};

use super::{Editor, place, range};
use crate::support::rows;

const MAIN: &str = "import \"my lib é.vpr\"
method m(x: Ref, n: Int)
  requires acc(x.val)
{
  /* 𝕏 */ bump(x)
  var i: Int := n
  assert forall k: Int :: k == k
  assert let z == (Seq(i)) in |z| == 1
}
";

const LIBRARY: &str = "field val: Int
// Adds one.
method bump(x: Ref)
  requires acc(x.val)
{ x.val := x.val + 1 }
";

const FILES: [(&str, &str); 3] = [
    ("a.vpr", MAIN),
    ("my lib é.vpr", LIBRARY),
    ("sub/closed.vpr", "import \"../my lib é.vpr\"\npredicate p(r: Ref) { acc(r.val) }"),
];

const LIB: &str = "my%20lib%20%C3%A9.vpr";

fn list(value: &Value, show: fn(&Value) -> String) -> Vec<String> {
    value.as_array().unwrap().iter().map(show).collect()
}

#[test]
fn definitions_are_found_across_imports_in_utf16() {
    let mut editor = Editor::with(&FILES);
    let mut definition = |line, character| {
        let found = editor.at("definition", ("a.vpr", line, character), json!({})).unwrap();
        if found.is_null() { "none".into() } else { place(&found) }
    };
    assert_eq!(definition(4, 11), format!("{LIB} 2:7-2:11"));
    assert_eq!(definition(4, 10), "none");
    assert_eq!(definition(4, 16), "a.vpr 1:9-1:10");
    assert_eq!(definition(6, 26), "a.vpr 6:16-6:17");
    assert_eq!(definition(0, 9), format!("{LIB} 0:0-0:0"));
}

#[test]
fn hover_shows_contracts_comments_and_types() {
    let mut editor = Editor::with(&FILES);
    let mut hover = |line, character| {
        let found = editor.at("hover", ("a.vpr", line, character), json!({})).unwrap();
        found["contents"]["value"].as_str().unwrap().to_owned()
    };
    let contract = "```viper\nmethod bump(x: Ref)\n  requires acc(x.val)\n```\n\nAdds one.";
    assert!(hover(4, 12).starts_with(contract));
    assert!(hover(5, 16).contains("n: Int"));
    assert!(hover(7, 31).contains("z: Seq[Int]"));
    assert!(hover(7, 30).contains("|z|: Int"));
}

#[test]
fn hover_shows_the_permissions_held() {
    let mut editor = Editor::with(&FILES);
    let mut hover = |line, character| {
        let found = editor.at("hover", ("a.vpr", line, character), json!({})).unwrap();
        found["contents"]["value"].as_str().unwrap().to_owned()
    };
    assert!(hover(4, 12).ends_with("Permissions held here:\n```viper\nacc(x.val)\n```"));
    assert!(hover(5, 16).ends_with("No permissions are held here."));
}

#[test]
fn references_and_renaming_reach_files_that_are_closed() {
    let mut editor = Editor::with(&FILES);
    let context = json!({ "context": { "includeDeclaration": false } });
    let found = editor.at("references", ("a.vpr", 2, 17), context).unwrap();
    let lib = |range: &str| format!("{LIB} {range}");
    let (first, last) = ("a.vpr 2:17-2:20".to_owned(), "closed.vpr 1:28-1:31".to_owned());
    assert_eq!(
        list(&found, place),
        [first, lib("3:17-3:20"), lib("4:4-4:7"), lib("4:13-4:16"), last]
    );
    let edit = editor.at("rename", ("a.vpr", 2, 17), json!({ "newName": "value" })).unwrap();
    let counts =
        edit["changes"].as_object().unwrap().values().map(|it| it.as_array().unwrap().len());
    assert_eq!(Vec::from_iter(counts), [1, 4, 1]);
}

#[test]
fn a_renaming_that_would_break_something_is_refused() {
    let mut editor = Editor::with(&FILES);
    let mut refusal = |line, character, name: &str| {
        editor.at("rename", ("a.vpr", line, character), json!({ "newName": name })).unwrap_err()
    };
    assert!(refusal(5, 6, "n").contains("declared twice"));
    assert!(refusal(5, 6, "while").contains("cannot be a name"));
    assert!(refusal(2, 17, "r").contains("declared twice"));
    assert!(refusal(3, 0, "y").contains("no declared name"));
}

#[test]
fn names_are_followed_through_macros_labels_and_data_types() {
    let text = "adt List[T] { Nil() Cons(head: T, tail: List[T]) }
define big(v) (v > limit)
method m(limit: Int, l: List[Int]) {
  goto end
  assume big(l.head) && l.isCons
  label end
}";
    let mut editor = Editor::with(&[("a.vpr", text)]);
    let mut uses = |line, character| {
        let found = editor.at("documentHighlight", ("a.vpr", line, character), json!({})).unwrap();
        list(&found, |it| range(&it["range"])).join(" ")
    };
    assert_eq!(uses(2, 9), "1:19-1:24 2:9-2:14");
    assert_eq!(uses(1, 11), "1:11-1:12 1:15-1:16");
    assert_eq!(uses(3, 7), "3:7-3:10 5:8-5:11");
    assert_eq!(uses(0, 20), "0:20-0:24 4:28-4:32");
    assert_eq!(uses(4, 15), "0:25-0:29 4:15-4:19");
    assert_eq!(uses(0, 9), "0:9-0:10 0:31-0:32 0:45-0:46");
    let capture = editor.at("rename", ("a.vpr", 1, 11), json!({ "newName": "limit" }));
    assert!(capture.unwrap_err().contains("something else"));
    let outline = editor.at("documentSymbol", ("a.vpr", 0, 0), json!({})).unwrap();
    assert_eq!(rows(&outline, "name"), ["List", "big", "m"]);
    assert_eq!(rows(&outline[0]["children"], "name"), ["Nil", "Cons", "head", "tail"]);
    let found = editor.ask("workspace/symbol", json!({ "query": "cons" })).unwrap();
    assert_eq!(rows(&found, "name"), ["Cons"]);
}

#[test]
fn completion_works_in_a_member_that_does_not_parse() {
    let head = "field val: Int\ndomain D {}\nmethod m(x: Ref) returns (s: Seq[Int]) {
  if (true) { var gone: Int }
  assert forall k: Int :: k == k
  label here var i: Int\n";
    for (typed, expected) in [
        ("i := ", "i Int,s Seq[Int],x Ref,val field val: Int"),
        ("assert exists j: Int :: j", "j Int,i Int,s Seq[Int],x Ref"),
        ("i := true ? i : ", "i Int,s Seq[Int],x Ref,val field val: Int"),
        ("x.v", "val field val: Int"),
        ("var d: ", "Bool ,Int ,Map ,Multiset "),
        ("goto ", "here label"),
        ("// x.", ""),
        (
            "import <adt",
            "adt/contains.vpr ,adt/derives.vpr ,decreases/all.vpr ,decreases/bool.vpr ",
        ),
    ] {
        let mut editor = Editor::with(&[("a.vpr", &format!("{head}{typed}"))]);
        let items = editor.at("completion", ("a.vpr", 6, typed.len() as u32), json!({})).unwrap();
        let first: Vec<_> = rows(&items, "label detail").into_iter().take(4).collect();
        assert_eq!(first.join(","), expected, "after {typed}");
    }
}

#[test]
fn formatting_replaces_only_the_lines_that_change() {
    let mut editor = Editor::with(&[("a.vpr", "method m() {\r\nassert 1==1\r\n}\r\n")]);
    let edits = editor.at("formatting", ("a.vpr", 0, 0), json!({})).unwrap();
    assert_eq!(range(&edits[0]["range"]), "1:0-2:0");
    assert_eq!(edits[0]["newText"], "  assert 1 == 1\r\n");
}
