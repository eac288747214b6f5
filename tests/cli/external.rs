//! With other people's programs: `cargo test --features external-tools`.

use crate::MIXED;
use crate::support::{Folder, KEELBACK, Run, rows};

const VERDICTS: [&str; 3] = ["verified", "verified", "failed"];

#[test]
fn cvc5_gives_a_second_opinion() {
    let folder = Folder::with(&[("a.vpr", MIXED)]);
    let report = folder.run("verify --format json --solver cvc5 a.vpr").exits(1).json();
    assert_eq!(rows(&report["members"], "verdict"), VERDICTS);
}

#[test]
fn gnu_parallel_spreads_the_shards() {
    let folder = Folder::with(&[("a.vpr", MIXED)]);
    let script = r#"parallel -q "$0" verify --format json --shard {}/4 a.vpr ::: 1 2 3 4 | "$0" merge --format json -"#;
    let mut shell = folder.program("sh");
    shell.args(["-c", script, KEELBACK]).env("PARALLEL_HOME", folder.path(""));
    assert_eq!(rows(&Run::of(&mut shell).exits(1).json()["members"], "verdict"), VERDICTS);
}
