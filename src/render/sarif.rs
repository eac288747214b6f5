//! Reports as one SARIF 2.1.0 log, which code-review tools show on the lines concerned.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::{Value, json};

use crate::{Diagnostic, Location, Report, Verdict};

/// The log of one run over all these files.
pub(crate) fn log(reports: &[Report]) -> Value {
    let found = || {
        reports.iter().flat_map(|report| {
            let errors = report.errors.iter().map(|error| (error, "error"));
            errors.chain(report.warnings.iter().map(|warning| (warning, "warning")))
        })
    };
    let ids: BTreeSet<&str> = found().map(|(diagnostic, _)| diagnostic.id.as_str()).collect();
    let results: Value = found().map(|(diagnostic, level)| result(diagnostic, level)).collect();
    let worst = reports.iter().map(|report| report.verdict).max().unwrap_or(Verdict::Verified);
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": { "driver": {
                "name": "Keelback",
                "version": env!("CARGO_PKG_VERSION"),
                "rules": ids.iter().map(|id| json!({ "id": id })).collect::<Value>(),
            }},
            "invocations": [{
                "executionSuccessful": worst != Verdict::Inconclusive,
                "exitCode": worst.exit_code(),
            }],
            "columnKind": "unicodeCodePoints",
            "results": results,
        }],
    })
}

fn result(diagnostic: &Diagnostic, level: &str) -> Value {
    let mut primary = location(&diagnostic.location);
    if let Some(member) = &diagnostic.member {
        primary["logicalLocations"] = json!([{ "name": member, "kind": "member" }]);
    }
    let related = diagnostic.related.iter().enumerate().map(|(index, related)| {
        let mut place = location(&related.location);
        place["id"] = index.into();
        place["message"] = message(&related.message);
        place
    });
    let text: Vec<&str> =
        std::iter::once(&diagnostic.message).chain(&diagnostic.notes).map(String::as_str).collect();
    json!({
        "ruleId": diagnostic.id,
        "level": level,
        "message": message(&text.join("\n")),
        "locations": [primary],
        "relatedLocations": related.collect::<Value>(),
    })
}

/// In SARIF `[text](target)` is a link, and quoted source text must not become one.
fn message(text: &str) -> Value {
    json!({ "text": text.replace("](", "] (") })
}

fn location(location: &Location) -> Value {
    let mut value = json!({ "physicalLocation": {
        "artifactLocation": { "uri": uri(&location.file) },
        "region": {
            "startLine": location.line,
            "startColumn": location.column,
            "endLine": location.end_line,
            "endColumn": location.end_column,
        },
    }});
    if let Some(origin) = &location.origin {
        value["properties"] = json!({ "origin": origin });
    }
    value
}

fn uri(file: &str) -> String {
    let path = file.replace(std::path::MAIN_SEPARATOR, "/");
    let escape = |byte: u8| match byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    let escaped: String = path.trim_start_matches("./").bytes().map(escape).collect();
    match Path::new(file).is_absolute() {
        true => format!("file:///{}", escaped.trim_start_matches('/')),
        false => escaped,
    }
}
