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

/// Checks the keywords that our schema uses, and that it describes every field.
fn conform(value: &Value, schema: &Value, root: &Value) {
    let referred = |schema: &Value| root.pointer(&schema["$ref"].as_str()?[1..]);
    let layers: Vec<&Value> =
        std::iter::successors(Some(schema), |layer| referred(layer)).collect();
    let kind = match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(number) => ["integer", "number"][usize::from(number.is_f64())],
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    };
    for layer in &layers {
        assert!(
            layer.get("type").is_none_or(|ty| ty.to_string().contains(kind)),
            "{value} {layer}"
        );
        assert!(layer["enum"].as_array().is_none_or(|all| all.contains(value)), "{value}");
        assert!(layer["minimum"].as_f64() <= value.as_f64(), "{value} {layer}");
        for key in layer["required"].as_array().into_iter().flatten() {
            assert!(value.get(key.as_str().unwrap()).is_some(), "no {key} in {value}");
        }
    }
    value.as_array().into_iter().flatten().for_each(|item| conform(item, &schema["items"], root));
    for (key, field) in value.as_object().into_iter().flatten() {
        let described = layers.iter().find_map(|layer| layer["properties"].get(key));
        conform(field, described.unwrap_or_else(|| panic!("the schema lacks {key}")), root);
    }
}

#[test]
fn reports_fit_the_schema() {
    let schema: Value = include_str!("../../docs/report.schema.json").parse().unwrap();
    let program = "method callee(x: Int) requires x > 0
        method m(x: Int) { @origin(\"here\") callee(x) }";
    let folder = Folder::with(&[("a.vpr", program), ("bad.vpr", "method m( {")]);
    let all = "--stats --profile --smoke --shard 1/1 --cache c a.vpr";
    for arguments in
        [all, "--smoke --cache c a.vpr", "bad.vpr", "absent.vpr", "--solver none a.vpr"]
    {
        conform(&folder.run(&format!("verify --format json {arguments}")).json(), &schema, &schema);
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
