//! Files as people save them, and input past the limits.

use crate::support::{Folder, KEELBACK, Run, rows};

#[test]
fn a_file_verifies_alike_however_it_was_saved() {
    let clean = "// Größe\nmethod m(x: Int) {\n  assert x > 0\n}\n";
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        Vec::from_iter(format!("\u{feff}{clean}").encode_utf16().flat_map(bytes))
    };
    let saved = [
        clean.into(),
        format!("\u{feff}{clean}").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        clean.chars().map(|c| c as u8).collect(),
        clean.replace('\n', "\r\n").into(),
        clean.replace("  ", "\t\t").into(),
        clean.trim_end().into(),
    ];
    let folder = Folder::with(&[]);
    for bytes in saved {
        folder.write("mes preuves/été 1.vpr", &bytes);
        let report = folder.run("verify --format json .").exits(1).json();
        let expected = ["./mes preuves/été 1.vpr 3 10 assert.failed:assertion.false"];
        assert_eq!(rows(&report["errors"], "file line column id"), expected, "{bytes:?}");
    }
}

#[test]
fn a_pasted_character_is_named() {
    let folder = Folder::with(&[
        ("quote.vpr", "import \u{201c}a\u{201d}"),
        ("space.vpr", "method\u{a0}m()"),
    ]);
    folder.run("verify quote.vpr").exits(2).says("U+201C");
    folder.run("verify space.vpr").exits(2).says("no-break space");
}

#[cfg(target_os = "linux")]
#[test]
fn input_past_a_limit_is_rejected_under_a_memory_cap() {
    let nested =
        format!("method m() {{ assert {}true{} }}", "(".repeat(100_000), ")".repeat(100_000));
    let doubling: String = (0..40).map(|n| format!("define M{} (M{n} + M{n})\n", n + 1)).collect();
    let folder = Folder::with(&[
        ("nested.vpr", &nested),
        ("doubling.vpr", &format!("define M0 1\n{doubling}method m() {{ assert M40 > 0 }}")),
        ("recursive.vpr", "define A B\ndefine B A\nmethod m() { assert A }"),
        ("generic.vpr", include_str!("../../testsuite/cases/consistency/too_many_instances.vpr")),
        ("folder.vpr", "import \".\""),
        ("device.vpr", "import \"/dev/zero\""),
        ("binary.vpr", "\u{7f}ELF\u{2}\u{1}\0\0\0\u{3}"),
    ]);
    for (file, cause) in [
        ("nested.vpr", "nested deeper than the limit"),
        ("doubling.vpr", "macro expansion past the limit"),
        ("recursive.vpr", "is recursive"),
        ("generic.vpr", "instances"),
        ("folder.vpr", "it is a folder"),
        ("device.vpr", "it is a device"),
        ("binary.vpr", "binary file"),
        ("/dev/zero", "larger than the limit"),
    ] {
        let capped = r#"ulimit -v 2000000 && exec "$0" verify --format json "$1""#;
        Run::of(folder.program("sh").args(["-c", capped, KEELBACK, file])).exits(2).says(cause);
    }
}

#[test]
fn long_input_below_the_limits_verifies() {
    let conjuncts = Vec::from_iter((0..20_000).map(|n| format!("x + {n} >= x"))).join(" && ");
    let statements = "y := y + 1\n".repeat(20_000);
    let calls = format!(
        "field f: Int
        method bump(r: Ref) requires acc(r.f) ensures acc(r.f) && r.f == old(r.f) + 1
        method m(r: Ref) requires acc(r.f) {{ {} assert r.f == old(r.f) + 20000 }}",
        "bump(r)\n".repeat(20_000)
    );
    let folder = Folder::with(&[
        ("a.vpr", &format!("method m(x: Int) {{ assert {conjuncts} }}")),
        ("b.vpr", &format!("method m() {{ var y: Int := 0\n{statements}assert y == 20000 }}")),
        ("c.vpr", &calls),
    ]);
    folder.run("verify a.vpr b.vpr c.vpr").exits(0);
}

#[test]
fn a_generic_axiom_without_end_is_cut_off() {
    let program = "domain Box[T] {
          function wrap(value: T): Box[T]
          function full(value: T): Bool
          axiom { forall value: T :: {full(value)} full(value) ==> full(wrap(wrap(value))) }
        }
        method m() requires full(1) { assert full(wrap(wrap(1)))
          assert full(true) }";
    let report = Folder::with(&[("a.vpr", program)]).run("verify --format json a.vpr").exits(1);
    assert_eq!(rows(&report.json()["errors"], "line"), ["7"]);
}

#[test]
fn an_interpretation_of_another_sort_gives_no_verdict() {
    let program = r#"domain Halves { function half(): Int interpretation "0.5" }
        method odd(n: Int) requires n + n == 1 ensures false {}
        method m() { odd(half()); assert false }"#;
    let report = Folder::with(&[("a.vpr", program)]).run("verify --format json a.vpr").json();
    assert_eq!(report["verdict"], "inconclusive");
}

#[test]
fn no_string_becomes_a_solver_command() {
    let command = "(set-option :regular-output-channel |written|)";
    let programs = [
        format!(
            "domain D interpretation (SMTLIB: \"Int) {command} (declare-const y Int\") {{}} method m(d: D, e: D) {{ assert d == e }}"
        ),
        format!(
            "domain D {{ function f(x: Int): Bool interpretation \"= 0 0)) {command} (assert (not (= 1\" }} method m(x: Int) {{ assert f(x) }}"
        ),
        format!("method m() {{ assert @weight(\"1) {command}\") forall i: Int :: i * i > i }}"),
        format!(
            "@proverArgs(\"trace=true trace_file_name=written\") @x(\"{command}\") method m(x: Int) {{ assert x * x > x }}"
        ),
        "method m(ite: Int, not: Int, as$': Int) { assert ite * not == as$' }".into(),
    ];
    for program in programs {
        let folder = Folder::with(&[("a.vpr", &program)]);
        let run = folder.run("verify a.vpr");
        assert!(matches!(run.code, Some(1 | 2)), "{program}\n{run:#?}");
        assert_eq!(folder.list("").len(), 1, "{program}");
    }
}
