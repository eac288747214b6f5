//! Encodings and imports.

use silver::syntax::{Disk, decode};

use crate::{Files, assert_refused, errors_of, loaded, shape};

const TEXT: &str = "// café – “x”\nfield f: Int\n\tfield 3";

fn wide(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn a_file_reads_the_same_however_it_was_saved_and_is_written_back_so() {
    let marked = format!("\u{FEFF}{TEXT}");
    for bytes in [
        marked.clone().into_bytes(),
        TEXT.replace('\n', "\r\n").into_bytes(),
        TEXT.replace('\n', "\r").into_bytes(),
        b"// caf\xE9 \x96 \x93x\x94\nfield f: Int\n\tfield 3".to_vec(),
        wide(TEXT, u16::to_le_bytes),
        wide(TEXT, u16::to_be_bytes),
        wide(&marked.replace('\n', "\r\n"), u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
        marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
    ] {
        let (text, encoding) = decode(&bytes).unwrap();
        assert_eq!(text, TEXT);
        assert_eq!(encoding.encode(&text), bytes);
        assert_eq!(errors_of(&bytes), ["3:8 expected a name, found `3`"]);
    }
}

#[test]
fn what_is_not_text_is_refused() {
    assert_refused(b"\x7FELF\x02\x01\x01\0\0\0", "binary file");
    assert_refused(b"\xFF\xFEa\0b", "starts as UTF-16");
    assert_eq!(errors_of(""), [""; 0]);
}

#[test]
fn each_file_is_imported_once_relative_to_its_importer() {
    let files = Files(&[
        ("lib/a.vpr", "import \"b.vpr\" import \"../main.vpr\" field a: T"),
        ("lib/b.vpr", "import \"./a.vpr\" define ONE 1 import <x/c.vpr>"),
        ("std/x/c.vpr", "import \"d.vpr\" import <x/d.vpr>"),
        ("std/x/d.vpr", "field d: T"),
    ]);
    let main = "import \"lib/a.vpr\" import \"lib/../lib/b.vpr\" function f(): Int { ONE }";
    let (program, errors) = loaded(main, &files);
    assert_eq!(errors, [""; 0]);
    assert_eq!(program.without_spans(), shape("function f(): Int { 1 } field a: T field d: T"));
}

#[test]
fn a_missing_import_is_reported_where_it_is_asked_for() {
    assert_refused("\nimport \"no.vpr\"", "2:1 cannot import `no.vpr`: there is no such file");
    assert_refused("import <no.vpr>", "the standard library has no such file");
}

#[test]
fn only_files_can_be_imported() {
    let refusal = |path| loaded(format!("import \"{path}\""), &Disk { library: |_| None }).1;
    assert_eq!(refusal("src"), ["1:1 cannot import `src`: it is a folder, not a file"]);
    if cfg!(unix) {
        assert!(refusal("/dev/zero")[0].ends_with("it is a device or a pipe, not a file"));
    }
}
