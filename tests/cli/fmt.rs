//! `fmt`.

use crate::support::{Folder, Run};

const UNTIDY: &str = "method m(x:Int){\n      assert x==x // café\n}";
const TIDY: &str = "method m(x: Int) {\n  assert x == x // café\n}\n";

fn read(folder: &Folder, name: &str) -> Vec<u8> {
    std::fs::read(folder.path(name)).unwrap()
}

#[test]
fn check_lists_what_would_change_and_changes_nothing() {
    let folder = Folder::with(&[("p/a.vpr", UNTIDY), ("p/b.vpr", TIDY)]);
    assert_eq!(folder.run("fmt --check p").exits(1).stdout.replace('\\', "/"), "p/a.vpr\n");
    assert_eq!(read(&folder, "p/a.vpr"), UNTIDY.as_bytes());
    folder.run("fmt p").exits(0);
    assert_eq!(read(&folder, "p/a.vpr"), TIDY.as_bytes());
    assert_eq!(folder.run("fmt --check p").exits(0).stdout, "");
    assert_eq!(folder.list("p").len(), 2);
}

#[test]
fn the_encoding_and_the_line_ends_stay() {
    let saved = |text: &str| -> Vec<u8> {
        let text = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        text.encode_utf16().flat_map(u16::to_le_bytes).collect()
    };
    let folder = Folder::with(&[]);
    folder.write("a.vpr", saved(UNTIDY));
    folder.run("fmt a.vpr").exits(0);
    assert_eq!(read(&folder, "a.vpr"), saved(TIDY));
}

#[test]
fn a_broken_file_is_left_alone_and_the_others_are_formatted() {
    let folder = Folder::with(&[("a.vpr", "method m( {"), ("b.vpr", UNTIDY)]);
    folder.run("fmt a.vpr absent.vpr b.vpr").exits(2).says("a.vpr:1:11").says("read absent.vpr");
    assert_eq!(read(&folder, "a.vpr"), b"method m( {");
    assert_eq!(read(&folder, "b.vpr"), TIDY.as_bytes());
}

#[test]
fn standard_input_goes_to_standard_output() {
    let folder = Folder::with(&[("a.vpr", UNTIDY)]);
    let input = std::fs::File::open(folder.path("a.vpr")).unwrap();
    assert_eq!(Run::of(folder.command("fmt -").stdin(input)).exits(0).stdout, TIDY);
}

#[cfg(unix)]
#[test]
fn links_and_permissions_stay() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = Folder::with(&[("a.vpr", UNTIDY), ("locked.vpr", UNTIDY)]);
    for (name, mode) in [("a.vpr", 0o640), ("locked.vpr", 0o444)] {
        std::fs::set_permissions(folder.path(name), PermissionsExt::from_mode(mode)).unwrap();
    }
    symlink("a.vpr", folder.path("link.vpr")).unwrap();
    folder.run("fmt link.vpr locked.vpr").exits(3).says("locked.vpr: it is read-only");
    assert!(folder.path("link.vpr").is_symlink());
    assert_eq!(read(&folder, "a.vpr"), TIDY.as_bytes());
    assert_eq!(folder.path("a.vpr").metadata().unwrap().permissions().mode() & 0o777, 0o640);
}
