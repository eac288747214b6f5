//! Input at the limits is read, and input past them is refused.

use silver::source::FileId;
use silver::syntax::{format, limits};

use crate::{Files, assert_refused, errors_of, loaded, shape};

fn on_stack(bytes: usize, test: fn()) {
    std::thread::Builder::new().stack_size(bytes).spawn(test).unwrap().join().unwrap();
}

/// Methods that nest `depth` levels, each in another way.
fn nested(depth: usize) -> Vec<String> {
    let ways = [
        ("assert ", "(", "x", ")"),
        ("assert ", "f(", "x", ")"),
        ("assert ", "!", "x", ""),
        ("assert ", "", "x", " + 1"),
        ("assert ", "", "x", ".f"),
        ("assert ", "x ==> ", "x", ""),
        ("assert ", "x ? ", "x", " : x"),
        ("assert ", "let v == (1) in ", "x", ""),
        ("assert ", "unfolding (", "x", ") in x"),
        ("var s: ", "Seq[", "Int", "]"),
        ("", "if (x) {", "", "}"),
        ("", "package x {", "", "}"),
        ("", "@a() ", "m()", ""),
        ("if (x) {}", " elseif (x) {}", "", ""),
    ];
    let method = |(start, open, middle, close): (&str, &str, &str, &str)| {
        format!("method m() {{ {start}{}{middle}{} }}", open.repeat(depth), close.repeat(depth))
    };
    ways.map(method).into()
}

#[test]
fn nesting_up_to_the_limit_fits_the_stack() {
    on_stack(limits::STACK_BYTES, || {
        for text in nested(limits::NESTING - 5) {
            let (program, errors) = loaded(format!("define UNUSED 1 {text}"), &Files(&[]));
            assert_eq!(errors, [""; 0]);
            assert!(shape(&program.to_string()) == program.without_spans());
        }
    });
}

#[test]
fn deeper_nesting_is_refused() {
    on_stack(limits::STACK_BYTES, || {
        for text in nested(limits::NESTING + 1) {
            assert_refused(&text, "nested deeper than the limit");
        }
        for text in &nested(100_000)[..3] {
            assert_refused(text, "nested deeper than the limit");
        }
    });
}

#[test]
fn an_error_deep_inside_causes_no_backtracking() {
    on_stack(limits::STACK_BYTES, || {
        for text in nested(200) {
            let (first, second) = text.split_at(text.len() * 2 / 5);
            assert_eq!(errors_of(format!("{first} ~ {second}")).len(), 1);
        }
    });
}

#[test]
fn long_flat_programs_need_no_stack() {
    on_stack(256 << 10, || {
        let conjunction = format!("assert x{}", " && x".repeat(20_000));
        let text = format!("method m() {{ {conjunction}\n{} }}", "x := 1\n".repeat(20_000));
        assert!(format(FileId(0), &text).is_ok_and(|text| text.lines().count() == 20_003));
    });
}

#[test]
fn macros_cannot_explode() {
    let doubling = format!("{}1{}", "D(".repeat(40), ")".repeat(40));
    assert_refused(format!("define D(e) e + e predicate p() {{ {doubling} }}"), "past the limit");
    let long = format!("@a(\"{}\") m()", "x".repeat(1 << 16));
    let ladder: String = (0..40).map(|n| format!("define S{} {{ S{n} S{n} }} ", n + 1)).collect();
    assert_refused(
        format!("define S0 {{ {long} }} {ladder} method m() {{ S40 }}"),
        "past the limit",
    );
}

#[test]
fn macros_cannot_nest_past_the_limit() {
    on_stack(limits::STACK_BYTES, || {
        let negations = "!".repeat(limits::NESTING / 2);
        assert_refused(
            format!("define N(e) {negations}e predicate p() {{ N(N(N(x))) }}"),
            "nested deeper",
        );
        let chain: String =
            (0..=limits::NESTING).map(|n| format!("define S{} {{ S{n} }} ", n + 1)).collect();
        assert_refused(
            format!("{chain} method m() {{ S{} }}", limits::NESTING + 1),
            "nested deeper",
        );
    });
}

#[test]
fn imports_cannot_nest_past_the_limit() {
    let file = |n| (format!("{n}"), format!("import \"{}\"", n + 1));
    let files: Vec<_> = (1..=limits::IMPORT_DEPTH).map(file).collect();
    let files: Vec<_> = files.iter().map(|(name, text)| (&**name, &**text)).collect();
    let errors = loaded("import \"1\"", &Files(&files)).1;
    assert!(errors[0].contains("imports are nested deeper than the limit"), "{errors:?}");
}

#[test]
fn sizes_and_errors_are_bounded() {
    assert_refused(vec![b' '; limits::BYTES + 1], "larger than the limit of 64 MiB");
    assert_refused(format!("define A {}", "9".repeat(limits::DIGITS + 1)), "longer than the limit");
    assert_eq!(errors_of("field f\n".repeat(1000)).len(), limits::ERRORS + 1);
}
