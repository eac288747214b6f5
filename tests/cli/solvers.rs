//! Finding and installing the solver.

use std::os::unix::fs::symlink;
use std::process::Command;

use crate::MIXED;
use crate::support::{Folder, Run, z3};

/// A command that sees no solver, and no programs but those in the folder's `bin`.
fn bare(folder: &Folder, arguments: &str) -> Command {
    let mut command = folder.command(arguments);
    command.env_remove("Z3_EXE").env("PATH", folder.path("bin"));
    command.env("XDG_CACHE_HOME", folder.path("cache")).env("REAL_Z3", z3::pinned());
    command.env("REAL_PATH", std::env::var_os("PATH").unwrap()).env("LOG", folder.path("log"));
    command
}

fn with_pip() -> Folder {
    let folder = Folder::with(&[("a.vpr", MIXED), ("bin/.keep", "")]);
    let pip = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/stand-ins/pip");
    symlink(pip, folder.path("bin/pip")).unwrap();
    folder
}

#[test]
fn a_missing_solver_is_explained() {
    let folder = Folder::with(&[("a.vpr", MIXED)]);
    Run::of(&mut bare(&folder, "verify a.vpr")).exits(3).says("no pip").says("Z3_EXE");
    Run::of(&mut bare(&folder, "verify --solver cvc5 a.vpr")).exits(3).says("cvc5 was not found");
    folder.run("verify --solver ./absent a.vpr").exits(3).says("no such program");
    folder.run("verify --solver a.vpr a.vpr").exits(3).says("not executable");
}

#[test]
fn nothing_is_installed_offline_or_without_need() {
    let folder = with_pip();
    Run::of(&mut bare(&folder, "verify --offline a.vpr")).exits(3).says("--offline forbids");
    Run::of(&mut bare(&folder, "verify --select easy a.vpr")).exits(0);
    assert!(!folder.path("log").exists());
}

#[test]
fn concurrent_runs_install_once() {
    let folder = with_pip();
    let children = [(); 3].map(|()| bare(&folder, "verify a.vpr").spawn().unwrap());
    let runs = children.map(|child| Run::from(child.wait_with_output().unwrap()).exits(1));
    assert_eq!(runs.iter().filter(|run| run.stderr.contains("Installing Z3 4.16.0")).count(), 1);
    assert_eq!(std::fs::read_to_string(folder.path("log")).unwrap(), "z3-solver==4.16.0.0\n");
    Run::of(&mut bare(&folder, "solver")).exits(0).says("cache/keelback/z3-4.16.0/z3");
}

#[test]
fn the_flag_beats_the_variable_which_beats_the_path() {
    let folder = Folder::with(&[("bin/.keep", "")]);
    for name in ["bin/z3", "by variable", "flagged"] {
        symlink(z3::pinned(), folder.path(name)).unwrap();
    }
    let with_variable = |arguments| Run::of(bare(&folder, arguments).env("Z3_EXE", "by variable"));
    Run::of(&mut bare(&folder, "solver")).exits(0).says("bin/z3");
    with_variable("solver").exits(0).says("./by variable");
    with_variable("solver --solver flagged").exits(0).says("./flagged");
}
