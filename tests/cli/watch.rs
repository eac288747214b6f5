//! `verify --watch`.

use std::io::{BufRead, BufReader};

use serde_json::Value;

use crate::support::{Folder, rows};

#[test]
fn a_save_has_what_changed_verified_again() {
    let main = "import \"lib.vpr\"\nmethod a() {}\nmethod b() { assert limit() > 0 }";
    let folder = Folder::with(&[("a.vpr", main)]);
    let mut child = folder.command("verify --watch --format json a.vpr").spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut next = || serde_json::from_str::<Value>(&lines.next().unwrap().unwrap()).unwrap();
    let save = |text: &str| {
        folder.write("draft", text);
        std::fs::rename(folder.path("draft"), folder.path("lib.vpr")).unwrap();
    };
    let without_import = next();
    save("function limit(): Int { 0 }");
    let wrong = next();
    save("function limit(): Int { 10 }");
    let right = next();
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(without_import["verdict"], "rejected");
    assert_eq!(rows(&wrong["errors"], "member"), ["b"]);
    let members = rows(&right["members"], "name verdict cached");
    assert_eq!(members, ["a verified true", "b verified null", "limit verified null"]);
}

#[test]
fn standard_input_cannot_be_watched() {
    Folder::with(&[]).run("verify --watch -").exits(2).says("cannot be watched");
}
