//! Nothing that goes wrong around us may look like success, hang, or leave a solver behind.

use std::process::{Child, Command};
use std::time::Duration;

use crate::MIXED;
use crate::support::{Folder, KEELBACK, Run, rows};

const STAND_IN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/stand-ins/solver");

fn faulty(fault: &str, flags: &str) -> (Folder, Command) {
    let folder = Folder::with(&[("a.vpr", MIXED)]);
    let mut command = folder.command(&format!("verify --format json --jobs 1 a.vpr {flags}"));
    command.env("FAULT", fault).env("Z3_EXE", STAND_IN);
    (folder, command)
}

/// Waits for something that takes milliseconds unless the machine is overloaded.
#[track_caller]
fn eventually<T>(mut probe: impl FnMut() -> Option<T>) -> T {
    let attempt = |_| {
        std::thread::sleep(Duration::from_millis(10));
        probe()
    };
    (0..6000).find_map(attempt).expect("a minute has passed")
}

/// Starts a run and waits until its solver is stuck in a query.
fn stuck(fault: &str) -> (Folder, Child) {
    let (folder, mut command) = faulty(fault, "");
    let child = command.spawn().unwrap();
    eventually(|| folder.path("pid").exists().then_some(()));
    (folder, child)
}

#[track_caller]
fn assert_solver_ends(folder: &Folder) {
    let Ok(pid) = std::fs::read_to_string(folder.path("pid")) else { return };
    eventually(|| match std::fs::read_to_string(format!("/proc/{}/stat", pid.trim())) {
        Ok(status) => status.contains(") Z ").then_some(()),
        Err(_) => Some(()),
    });
}

#[track_caller]
fn assert_cut_short(run: Run, id: &str) -> Run {
    let run = run.exits(3);
    let report = run.json();
    assert_eq!(report["verdict"], "inconclusive");
    assert!(rows(&report["errors"], "id").iter().all(|found| found == id), "{report}");
    assert_eq!(rows(&report["members"], "verdict"), ["verified", "inconclusive", "inconclusive"]);
    run
}

#[test]
fn a_broken_solver_is_inconclusive() {
    for (fault, message) in [
        ("stillborn", "exited with status 127"),
        ("exits", "exited with status 0"),
        ("killed", "killed by signal 9"),
        ("noisy", "exited with status 1"),
        ("parrot", "makes no sense"),
        ("garbage", "makes no sense"),
        ("unbalanced", "makes no sense"),
        ("chatty", "makes no sense"),
        ("endless", "makes no sense"),
        ("skips", "makes no sense"),
        ("error", "line 1: no"),
        ("memory", "out of memory"),
    ] {
        let (folder, mut command) = faulty(fault, "");
        assert_cut_short(Run::of(&mut command), "solver.error").says(message);
        assert_solver_ends(&folder);
    }
}

#[test]
fn a_silent_solver_runs_into_the_timeout() {
    let runs = ["hangs", "floods"].map(|fault| {
        let (folder, mut command) = faulty(fault, "--timeout 0.5");
        (folder, command.spawn().unwrap())
    });
    for (folder, child) in runs {
        let report = Run::from(child.wait_with_output().unwrap()).exits(3).json();
        assert_eq!(rows(&report["errors"], "id"), ["timeout.error"]);
        assert_solver_ends(&folder);
    }
}

#[test]
fn the_timeout_covers_reading() {
    let folder = Folder::with(&[]);
    let (never_written, _writer) = std::io::pipe().unwrap();
    Run::of(folder.command("verify --timeout 0.05 -").stdin(never_written))
        .exits(3)
        .says("time limit");
}

#[test]
fn signals_keep_the_finished_members() {
    use rustix::process::{Pid, Signal, kill_process};
    for (signal, fault) in [(Signal::INT, "hangs"), (Signal::TERM, "wrapped")] {
        let (folder, child) = stuck(fault);
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_cut_short(child.wait_with_output().unwrap().into(), "interrupted.error");
        assert_solver_ends(&folder);
    }
}

#[test]
fn no_solver_survives_kill_9() {
    for fault in ["hangs", "wrapped"] {
        let (folder, mut child) = stuck(fault);
        child.kill().unwrap();
        child.wait().unwrap();
        assert_solver_ends(&folder);
    }
}

#[test]
fn lost_output_is_no_panic_and_no_success() {
    let folder = Folder::with(&[("a.vpr", "method m() {}")]);
    let full = || std::fs::File::create("/dev/full").unwrap();
    for arguments in ["verify a.vpr", "verify --format sarif a.vpr", "check a.vpr", "--help"] {
        Run::of(folder.command(arguments).stdout(full())).exits(3).says("cannot write the output");
        Run::of(folder.command(arguments).stdout(full()).stderr(full())).exits(3);
    }
    let closed = r#"mkfifo pipe; : <pipe & exec >pipe; wait; exec "$0" verify a.vpr"#;
    let run = Run::of(folder.program("sh").args(["-c", closed, KEELBACK])).exits(3);
    assert_eq!(run.stderr, "");
}

#[test]
fn solver_memory_can_be_limited() {
    let folder = Folder::with(&[("a.vpr", MIXED)]);
    folder.run("verify --solver-memory 1 a.vpr").exits(3).says("out of memory");
    folder.run("verify --solver-memory 500 a.vpr").exits(1);
}

#[test]
fn running_out_of_memory_is_inconclusive() {
    let program = format!("method m() {{ {} }}", "assert 1 + 1 > 1\n".repeat(1_000_000));
    let folder = Folder::with(&[("a.vpr", &program)]);
    let capped = r#"ulimit -v 150000 && exec "$0" check a.vpr"#;
    Run::of(folder.program("sh").args(["-c", capped, KEELBACK])).exits(3).says("memory");
}
