//! `keelback sl`.

mod arrays;
mod brute_force;
mod problems;

use crate::support::Folder;

const CELLS: &str = "(declare-sort L 0)
(declare-heap (L L))
(declare-const x L)
(declare-const y L)
(assert (sep (pto x y) (pto y x)))
(check-sat)
";

fn folder(rest: &str) -> Folder {
    Folder::with(&[("a.smt2", &format!("{CELLS}{rest}"))])
}

#[test]
fn each_query_gets_a_line() {
    let run = folder("(assert (= x y)) (check-sat)").run("sl a.smt2").exits(0);
    assert_eq!(run.stdout, "sat\nunsat\n");
}

#[test]
fn a_leftover_cell_is_the_frame() {
    let folder = folder("(assert (not (pto x y))) (check-sat)");
    assert_eq!(folder.run("sl a.smt2").exits(0).stdout, "sat\nsat\n");
    folder.run("sl --frame a.smt2").exits(0).says("(frame (pto y x))\n");
}

#[test]
fn a_missing_cell_leaves_no_frame() {
    folder("(assert (not (pto x x))) (check-sat)").run("sl --frame a.smt2").says("(no-frame)\n");
}

#[test]
fn malformed_input_is_rejected_at_its_place() {
    let run = folder("(assert (pto x w))").run("sl a.smt2").exits(2).says("a.smt2:7:16");
    assert_eq!(run.stdout, "");
    folder("(assert (pto x").run("sl a.smt2").exits(2).says("a.smt2:7:");
    folder("").run("sl absent.smt2").exits(2).says("cannot read absent.smt2");
}

#[test]
fn another_logic_is_unknown() {
    let run = folder("(assert (wand (pto x y) (pto y x))) (check-sat)").run("sl a.smt2").exits(0);
    assert_eq!(run.says("not covered").stdout, "sat\nunknown\n");
}

#[test]
fn the_encoding_does_not_matter() {
    let folder = folder("");
    let text = format!("\u{feff}{}", CELLS.replace('\n', "\r\n"));
    folder.write("a.smt2", Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)));
    assert_eq!(folder.run("sl a.smt2").exits(0).stdout, "sat\n");
}

#[test]
fn the_solver_decides_what_the_omega_test_leaves_open() {
    let script = "(declare-const n Int) (declare-const m Int) (assert (and (= n (* 4 m)) emp))
        (assert (not (exists ((k Int)) (and (= n (* 2 k)) emp)))) (check-sat)";
    assert_eq!(Folder::with(&[("a.smt2", script)]).run("sl a.smt2").exits(0).stdout, "unsat\n");
}
