//! `--cache`: skips what is unchanged, and nothing else.

use serde_json::Value;

use crate::support::{Folder, Run, rows};

const PROGRAM: &str = "field f: Int
define LIMIT 10
domain D { function d(): Int axiom { d() > 1 } }
function inner(): Int { 1 }
function outer(): Int { inner() + 1 }
predicate cell(r: Ref) { acc(r.f) && r.f > 0 }
method callee(x: Int) requires x > 0 { var y: Int := 5 }
method caller() { callee(1) }
method applies() { assert outer() == 2 }
method unfolds(r: Ref) requires cell(r) { unfold cell(r); assert r.f > 0 }
method wrong(x: Int) { callee(x) }
";

fn verify(folder: &Folder, flags: &str) -> Value {
    folder.run(&format!("verify --format json --cache cache a.vpr {flags}")).json()
}

/// The members that were not taken from the cache.
fn redone(report: &Value) -> String {
    let members = rows(&report["members"], "name cached");
    Vec::from_iter(members.iter().filter_map(|row| row.strip_suffix(" null"))).join(" ")
}

const ALL: &str = "inner outer cell callee caller applies unfolds wrong";

#[test]
fn an_edit_redoes_what_depends_on_it() {
    let folder = Folder::with(&[("a.vpr", PROGRAM)]);
    assert_eq!(redone(&verify(&folder, "")), ALL);
    for (before, after, expected) in [
        ("field", "// A comment.\n\nfield", ""),
        ("{ callee(x) }", "{\n  @origin(\"moved\") callee( x )\n}", ""),
        (":= 5", ":= 6", "callee"),
        ("requires x > 0", "requires x > 1", "callee caller wrong"),
        ("{ 1 }", "{ 2 }", "inner outer applies"),
        ("&& r.f > 0", "&& r.f > -1", "cell unfolds"),
        ("function inner", "@opaque() function inner", ALL),
        ("d() > 1", "d() > 2", ALL),
        ("LIMIT 10", "LIMIT 11", ALL),
    ] {
        folder.write("a.vpr", PROGRAM.replace(before, after));
        let report = verify(&folder, "");
        assert_eq!(redone(&report), expected, "{after}");
        assert_eq!(
            report["errors"],
            folder.run("verify --format json a.vpr").json()["errors"],
            "{after}"
        );
    }
    folder.write("a.vpr", PROGRAM);
    assert_eq!(redone(&verify(&folder, "--smoke")), ALL);
}

#[test]
fn an_edit_to_an_import_or_through_a_macro_counts() {
    let main = "import \"b.vpr\"\ndefine ONE one()\nmethod m() { assert ONE == 1 }\nmethod n() {}";
    let folder = Folder::with(&[("a.vpr", main), ("b.vpr", "function one(): Int { 1 }")]);
    assert_eq!(verify(&folder, "")["verdict"], "verified");
    folder.write("b.vpr", "function one(): Int { 2 }");
    let report = verify(&folder, "");
    assert_eq!((redone(&report).as_str(), &report["verdict"]), ("m one", &"failed".into()));
}

#[test]
fn a_body_that_closes_a_cycle_counts_for_termination() {
    let program = "import <decreases/int.vpr>
        method a(n: Int) decreases n { b(n) }
        method b(n: Int) decreases n { }";
    let folder = Folder::with(&[("a.vpr", program)]);
    assert_eq!(verify(&folder, "")["verdict"], "verified");
    folder.write("a.vpr", program.replace("{ }", "{ a(n) }"));
    assert_eq!(rows(&verify(&folder, "")["members"], "name verdict"), ["a failed", "b failed"]);

    let unmeasured = "method a(n: Int) requires n > 0 decreases n { b(n) }
        method b(n: Int) requires n > 0 decreases _ if n > 0 { }";
    folder.write("a.vpr", unmeasured);
    assert_eq!(verify(&folder, "")["verdict"], "verified");
    folder.write("a.vpr", unmeasured.replace("{ }", "{ a(n) }"));
    assert_eq!(rows(&verify(&folder, "")["members"], "name verdict"), ["a failed", "b verified"]);
}

#[test]
fn one_edit_in_500_methods_redoes_one() {
    let method = |n| format!("method m{n}() returns (x: Int) ensures x == {n} {{ x := {n} }}\n");
    let program: String = (0..500).map(method).collect();
    let folder = Folder::with(&[("a.vpr", &program)]);
    let sharing = [(); 2].map(|()| folder.command("verify --cache cache a.vpr").spawn().unwrap());
    sharing
        .into_iter()
        .for_each(|child| drop(Run::from(child.wait_with_output().unwrap()).exits(0)));
    folder.write("a.vpr", program.replace("x := 250 ", "x := 0\n"));
    let report = verify(&folder, "");
    assert_eq!((redone(&report).as_str(), &report["verdict"]), ("m250", &"failed".into()));
}

#[test]
fn a_damaged_or_foreign_entry_is_a_miss() {
    let folder = Folder::with(&[("a.vpr", "method good() {}\nmethod bad() { assert false }")]);
    verify(&folder, "");
    let paths = folder.list("cache");
    let entries: Vec<String> =
        paths.iter().map(|path| std::fs::read_to_string(path).unwrap()).collect();
    let damages: [&dyn Fn(usize) -> String; 5] = [
        &|_| String::new(),
        &|at| entries[at][..entries[at].len() - 1].to_owned(),
        &|at| entries[at].replace("keelback-cache 1", "keelback-cache 2"),
        &|at| entries[at].replace("\"errors\":[", "\"errors\": ["),
        &|at| entries[1 - at].clone(),
    ];
    for damage in damages {
        (0..2).for_each(|at| std::fs::write(&paths[at], damage(at)).unwrap());
        let members = rows(&verify(&folder, "")["members"], "verdict cached");
        assert_eq!(members, ["verified null", "failed null"]);
    }
}

#[test]
fn an_unusable_cache_is_only_a_warning() {
    let folder = Folder::with(&[("a.vpr", "method m() {}"), ("cache", "a file")]);
    let report = verify(&folder, "");
    assert_eq!(report["verdict"], "verified");
    assert_eq!(rows(&report["warnings"], "id"), ["cache.warning"]);
}
