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

#[test]
fn neovim_shows_errors_renames_formats_and_jumps() {
    let main = "import \"b.vpr\"\nmethod m(n: Int) {\nhelper()\n/* 𝕏 é */ assert n > 0\n}\n";
    let folder = Folder::with(&[("a.vpr", main), ("b.vpr", "\nmethod helper()\n")]);
    let load = |script: &str| format!("luafile {}/{script}", env!("CARGO_MANIFEST_DIR"));
    let beside = std::path::Path::new(KEELBACK).parent().unwrap().display();
    let mut neovim = folder.program("nvim");
    neovim.args(["--headless", "--clean", "-n", "--cmd", &load("editors/neovim/keelback.lua")]);
    neovim.args(["-c", &load("tests/cli/lsp/neovim.lua")]);
    neovim.env("PATH", format!("{beside}:{}", std::env::var("PATH").unwrap()));
    neovim.envs(["XDG_CACHE_HOME", "XDG_STATE_HOME"].map(|name| (name, folder.path("nvim"))));
    let expected = "error at n > 0
import \"b.vpr\"
method m(count: Int) {
  helper()
  /* 𝕏 é */ assert count > 0 - 1 + count
}
jumped to helper on line 2
done
";
    assert_eq!(Run::of(&mut neovim).exits(0).stdout, expected);
}
