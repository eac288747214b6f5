//! Silicon's command line.

use crate::MIXED;
use crate::support::{Folder, Run, z3};

#[test]
fn prints_the_lines_that_scripts_read() {
    let folder = Folder::with(&[("p/a.vpr", MIXED), ("bad.vpr", "method")]);
    let line = "s:\n  [0] Assert might fail. Assertion x > 0 might not hold. (a.vpr@7.10--7.15)\n";
    folder.run("silicon p/a.vpr").exits(1).says("\nSilicon found 1 error in ").says(line);
    folder
        .run("silicon --parseOnly p/a.vpr")
        .exits(0)
        .says("\nSilicon finished verification successfully in ");
    folder.run("silicon bad.vpr").exits(1).says("[0] Parse error: ");
    folder.run("silicon --z3Exe absent p/a.vpr").exits(1).says("no such program");
}

#[test]
fn flags_choose_members_and_errors() {
    let twice = "method m(x: Int, y: Int) { assert x > 0; assert y > 0 }";
    let folder = Folder::with(&[("a.vpr", MIXED), ("b.vpr", twice)]);
    for flags in ["--select easy,hard", "--includeMethods=?a*", "--excludeMethods w*"] {
        folder.run(&format!("silicon {flags} a.vpr")).exits(0);
    }
    folder.run("silicon b.vpr").says("found 1 error in");
    folder.run("silicon b.vpr --numberOfErrorsToReport 0").says("found 2 errors in");
}

#[test]
fn flags_change_the_logic() {
    let injective = "field f: Int function at(i: Int): Ref
        method m() { inhale forall i: Int :: 0 <= i && i < 2 ==> acc(at(i).f) }";
    let amounts = "field f: Int function get(r: Ref): Int requires acc(r.f) { r.f }
        method m(r: Ref) requires acc(r.f, 1/2) { var x: Int := get(r) }";
    let folder = Folder::with(&[("i.vpr", injective), ("p.vpr", amounts)]);
    folder.run("silicon i.vpr").exits(1);
    folder.run("silicon --assumeInjectivityOnInhale i.vpr").exits(0);
    folder.run("silicon p.vpr").exits(0);
    folder.run("silicon --respectFunctionPrePermAmounts p.vpr").exits(1);
}

#[test]
fn tuning_is_ignored_and_the_rest_refused() {
    let folder = Folder::with(&[("a.vpr", "method m() {}")]);
    let tuning = "--exhaleMode 1 --logLevel=ERROR -Lviper=OFF --disableCaches --timeout 0";
    Run::of(folder.command(&format!("silicon {tuning} a.vpr --z3Exe")).arg(z3::pinned())).exits(0);
    folder.run("silicon --plugin X a.vpr").exits(1).says("'--plugin'");
    folder.run("silicon --timeout soon a.vpr").exits(1).says("'soon'");
    folder.run("silicon").exits(1).says("No file");
    folder.run("silicon --help").exits(0).says("--z3Exe");
}

#[cfg(unix)]
#[test]
fn the_name_silicon_is_enough() {
    let folder = Folder::with(&[("a.vpr", MIXED)]);
    std::os::unix::fs::symlink(crate::support::KEELBACK, folder.path("silicon")).unwrap();
    Run::of(folder.program(folder.path("silicon")).arg("a.vpr"))
        .exits(1)
        .says("Silicon found 1 error");
}
