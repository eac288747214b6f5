//! `--shard` and `merge`.

use crate::MIXED;
use crate::support::{Folder, rows};

/// Verifies `a.vpr` in three shards, into the files `1`, `2` and `3`.
fn sharded(program: &str) -> Folder {
    let folder = Folder::with(&[("a.vpr", program)]);
    (1..=3).for_each(|index| shard(&folder, index));
    folder
}

fn shard(folder: &Folder, index: u32) {
    let run = folder.run(&format!("verify --format json --shard {index}/3 a.vpr"));
    folder.write(&index.to_string(), run.stdout);
}

#[test]
fn merged_shards_give_the_whole_report() {
    let more = "method abstract()\nmethod m(x: Int) { inhale x > 0; assert x > 1 }\nmethod n() {}\nmethod o() {}";
    let folder = sharded(&format!("{MIXED}{more}"));
    let sizes = ["1", "2", "3"].map(|name| {
        rows(&folder.run(&format!("merge --format json {name}")).json()["members"], "name").len()
    });
    assert_eq!(sizes, [3, 2, 2]);
    let whole = folder.run("verify --format json a.vpr").json();
    let merged = folder.run("merge --format json 3 1 2 1").exits(1).json();
    for field in ["verdict", "errors", "warnings", "trusted", "shard"] {
        assert_eq!(merged[field], whole[field]);
    }
    assert_eq!(rows(&merged["members"], "name verdict"), rows(&whole["members"], "name verdict"));
}

#[test]
fn merge_says_verified_only_of_one_whole_job() {
    let folder = sharded("method a() {} method b() {}");
    folder.run("merge 1 2 3").exits(0);
    folder.run("merge 1 3 3").exits(3).says("shard 2 of 3");
    folder.write("empty", "");
    folder.run("merge 1 empty 3").exits(3);
    folder.run("merge empty").exits(3);
    folder.write("cut", &std::fs::read(folder.path("2")).unwrap()[..40]);
    folder.run("merge 1 cut 3").exits(2).says("cut");
    folder.write("checked", folder.run("check --format json a.vpr").stdout);
    folder.run("merge checked").exits(3).says("--shard");
    folder.write("a.vpr", "method a() {} method c() {}");
    shard(&folder, 2);
    folder.run("merge 1 2 3").exits(3).says("differ");
}

#[test]
fn merge_notices_a_file_that_no_shard_reached() {
    let folder = Folder::with(&[("a.vpr", ""), ("b.vpr", "")]);
    let reports = folder.run("verify --format json --shard 1/1 a.vpr b.vpr a.vpr").stdout;
    folder.write("all", &reports);
    folder.run("merge all").exits(0);
    folder.write("first", reports.lines().next().unwrap());
    folder.run("merge first").exits(3).says("1 of 2 files");
}

#[test]
fn a_rejection_is_merged_once() {
    let report = sharded("method m( {").run("merge --format json 1 2 3").exits(2).json();
    assert_eq!(rows(&report["errors"], "id"), ["parser.error"]);
}
