//! What only a terminal gets. util-linux's `script` provides one.

use std::io::{Read, Write};
use std::process::{Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::MIXED;
use crate::support::{Folder, KEELBACK, Run};

const ESCAPE: char = '\x1b';
const CONTROL_C: &[u8] = b"\x03";

fn on_terminal(folder: &Folder, arguments: &str) -> Command {
    let mut script = folder.program("script");
    script.args(["-qec", &format!("exec \"$KEELBACK\" {arguments}"), "/dev/null"]);
    script.envs([("KEELBACK", KEELBACK), ("SHELL", "/bin/sh"), ("TERM", "xterm")]);
    script.env_remove("NO_COLOR");
    script
}

#[test]
fn colour_is_for_terminals_that_want_it() {
    let folder = Folder::with(&[("a.vpr", "method m() { x := 1 }")]);
    let printed = |name, value| {
        Run::of(on_terminal(&folder, "check a.vpr").env(name, value))
            .exits(2)
            .says("rejected")
            .stdout
    };
    assert!(printed("NO_COLOR", "").contains(ESCAPE));
    assert!(!printed("NO_COLOR", "1").contains(ESCAPE));
    assert!(!printed("TERM", "dumb").contains(ESCAPE));
    assert!(!folder.run("check a.vpr").exits(2).stdout.contains(ESCAPE));
}

#[test]
fn a_long_run_says_what_it_waits_for() {
    let folder = Folder::with(&[("a.vpr", MIXED)]);
    let mute = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/stand-ins/mute-solver");
    std::os::unix::fs::symlink(mute, folder.path("mute")).unwrap();
    let arguments = "verify --solver ./mute --select hard a.vpr";
    let piped = folder.command(arguments).spawn().unwrap();
    let mut shown = on_terminal(&folder, arguments).stdin(Stdio::piped()).spawn().unwrap();
    let (mut screen, line) = (Vec::new(), b"a.vpr: 0 of 1 member done, waiting for hard");
    while !screen.ends_with(line) {
        let mut byte = [0];
        shown.stdout.as_mut().unwrap().read_exact(&mut byte).expect("the run ended in silence");
        screen.extend(byte);
    }
    shown.stdin.as_mut().unwrap().write_all(CONTROL_C).unwrap();
    Run::from(shown.wait_with_output().unwrap()).exits(3).says("inconclusive");
    kill_process(Pid::from_child(&piped), Signal::INT).unwrap();
    assert_eq!(Run::from(piped.wait_with_output().unwrap()).exits(3).stderr, "");
}
