//! JSON, its schema, SARIF, origins, and what may reach a terminal.

use serde_json::{Value, json};

use crate::MIXED;
use crate::support::{Folder, rows};

#[test]
fn json_has_the_promised_fields() {
    let run = Folder::with(&[("a.vpr", MIXED)]).run("verify --format json a.vpr").exits(1);
    assert_eq!(run.stdout.lines().count(), 1);
    let report = run.json();
    assert_eq!(rows(&json!([report]), "file verdict warnings"), ["a.vpr failed []"]);
    assert_eq!(
        rows(&report["errors"], "id member file line column end_line end_column"),
        ["assert.failed:assertion.false wrong a.vpr 7 10 7 15"]
    );
    assert_eq!(
        rows(&report["members"], "name kind verdict"),
        ["easy method verified", "hard method verified", "wrong method failed"]
    );
}

/// Makes a schema refuse the fields that it does not describe. The published one allows them, so
/// that a later version can add some.
fn close(schema: &mut Value) {
    let Some(object) = schema.as_object_mut() else { return };
    // A location is only ever a part of another object, which is closed as a whole.
    object.iter_mut().filter(|(key, _)| *key != "location").for_each(|(_, part)| close(part));
    if object.get("type").is_some_and(|ty| ty == "object") {
        object.insert("unevaluatedProperties".into(), false.into());
    }
}

#[test]
fn reports_fit_the_schema_and_it_describes_every_field() {
    let mut schema: Value = include_str!("../../docs/report.schema.json").parse().unwrap();
    close(&mut schema);
    let (mut schemas, mut compiler) = (boon::Schemas::new(), boon::Compiler::new());
    compiler.add_resource("report.json", schema).unwrap();
    let schema = compiler.compile("report.json", &mut schemas).unwrap();
    let program = "method callee(x: Int) requires x > 0
        method m(x: Int) { @origin(\"here\") callee(x) }";
    let folder = Folder::with(&[("a.vpr", program), ("bad.vpr", "method m( {")]);
    let all = "--stats --profile --smoke --shard 1/1 --cache c a.vpr";
    for arguments in
        [all, "--smoke --cache c a.vpr", "bad.vpr", "absent.vpr", "--solver none a.vpr"]
    {
        let mut report = folder.run(&format!("verify --format json {arguments}")).json();
        schemas.validate(&report, schema).unwrap_or_else(|error| panic!("{error:#}"));
        report["errors"][0]["unknown"] = true.into();
        assert!(schemas.validate(&report, schema).is_err());
    }
}

#[test]
fn sarif_is_one_log_for_all_files() {
    let folder = Folder::with(&[("p/a b.vpr", MIXED), ("p/c.vpr", "method m() { y := 1 }")]);
    let log = folder.run("verify --format sarif p").exits(2).json();
    assert_eq!(log["version"], "2.1.0");
    let results = &log["runs"][0]["results"];
    let expected = ["assert.failed:assertion.false error", "typechecker.error error"];
    assert_eq!(rows(results, "ruleId level"), expected);
    let place = &results[0]["locations"][0]["physicalLocation"];
    assert_eq!(place["artifactLocation"]["uri"], "p/a%20b.vpr");
    assert_eq!(place["region"]["startLine"], 7);
}

#[test]
fn errors_echo_the_innermost_origin() {
    let program = r#"@origin("callee") method callee(x: Int) requires @origin("clause") (x > 0)
        @origin("method") method m(a: Int, b: Int, c: Int, d: Int) {
          @origin("statement") assert a > 0
          assert b > 0
          @origin("outer") if (c > 0) { @origin("inner") assert c > 1 }
          @origin("call") callee(d)
        }
        method plain() { assert false }"#;
    let folder = Folder::with(&[("a.vpr", program)]);
    let errors = &folder.run("verify --format json a.vpr").json()["errors"];
    assert_eq!(rows(errors, "origin"), ["statement", "method", "inner", "call", "null"]);
    assert_eq!(errors[3]["related"][0]["origin"], "clause");
    assert!(errors[3]["message"].as_str().unwrap().contains("Assertion x > 0 might"), "{errors}");
}

#[test]
fn no_format_passes_control_characters_on() {
    let nasty = "\u{1b}]0;x\u{7}\u{9b}2J\u{202e}";
    let program =
        format!("method m() {{ @origin(\"{nasty}\") assert /* {nasty} */ 1 > /* {nasty} */ 2 }}");
    let folder = Folder::with(&[(&format!("p/{nasty}.vpr"), &program), ("p/b.vpr", nasty)]);
    for arguments in
        ["verify p", "verify --format json p", "verify --format sarif p", "silicon p/b.vpr"]
    {
        let run = folder.run(arguments);
        let output = run.stdout + &run.stderr;
        assert!(output.contains("error"), "{output}");
        assert!(!output.contains(['\u{1b}', '\u{7}', '\u{9b}', '\u{202e}']), "{output:?}");
    }
}
