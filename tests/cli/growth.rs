//! Guards the speed with counts: the work for a program grows with its size and no faster.

use crate::support::Folder;

const BUFFERS: &str = "field byte: Int
domain Buffer {
  function at(buffer: Buffer, index: Int): Ref
  function owner(cell: Ref): Buffer
  function offset(cell: Ref): Int
  axiom {
    forall b: Buffer, i: Int :: {at(b, i)} owner(at(b, i)) == b && offset(at(b, i)) == i
  }
}
define whole(b, size) (forall k: Int :: {at(b, k)} 0 <= k && k < size ==> acc(at(b, k).byte))
";

/// What verifying the last member of a correct program takes.
#[derive(Debug)]
struct Work {
    queries: u64,
    bytes: u64,
    paths: u64,
    second_gear: bool,
}

fn work(program: &str) -> Work {
    let folder = Folder::with(&[("a.vpr", &format!("{BUFFERS}{program}"))]);
    let report = folder.run("verify --stats --format json a.vpr").exits(0).json();
    let stats = &report["members"].as_array().unwrap().last().unwrap()["stats"];
    let count = |key: &str| stats[key].as_u64().unwrap();
    Work {
        queries: count("queries"),
        bytes: count("bytes"),
        paths: count("paths"),
        second_gear: stats["second_gear"] == true,
    }
}

fn repeat(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| text(index) + "\n").collect()
}

/// Asserts that four times the size takes one path, the cheap gear, and at most five times the rest.
#[track_caller]
fn assert_linear(program: impl Fn(usize) -> String) {
    let (small, large) = (work(&program(40)), work(&program(160)));
    assert!(large.queries <= 5 * small.queries, "{small:?} {large:?}");
    assert!(large.bytes <= 5 * small.bytes, "{small:?} {large:?}");
    assert!(large.paths == 1 && !large.second_gear, "{large:?}");
}

#[test]
fn branches_are_joined() {
    assert_linear(|size| {
        let step = |n| format!("if (flags[{n}]) {{ cell.byte := cell.byte + {n} }}");
        format!(
            "method m(cell: Ref, flags: Seq[Bool]) requires acc(cell.byte) && |flags| == {size}
             {{ {} assert cell.byte >= old(cell.byte) }}",
            repeat(size, step)
        )
    });
}

#[test]
fn jumps_are_joined() {
    assert_linear(|size| {
        let step = |n| {
            format!("if (flags[{n}]) {{ goto skip{n} }} cell.byte := cell.byte + 1 label skip{n}")
        };
        format!(
            "method m(cell: Ref, flags: Seq[Bool]) requires acc(cell.byte) && |flags| == {size}
             {{ {} assert cell.byte >= old(cell.byte) }}",
            repeat(size, step)
        )
    });
}

#[test]
fn conditional_permissions_do_not_split_the_path() {
    assert_linear(|size| {
        let step = |n| format!("var c{n}: Ref inhale c{n} != null ==> acc(c{n}.byte)");
        let back = |n| format!("exhale c{n} != null ==> acc(c{n}.byte)");
        format!("method m() {{ {} {} }}", repeat(size, step), repeat(size, back))
    });
}

#[test]
fn arrays_do_not_slow_each_other() {
    assert_linear(|size| {
        let make = |n| format!("var b{n}: Buffer inhale whole(b{n}, size)");
        let send = |n| format!("at(b{n}, 1).byte := {n} send(b{n}, size)");
        format!(
            "method send(b: Buffer, size: Int) requires whole(b, size) ensures whole(b, size)
             method m(size: Int) requires size > 1 {{ {} {} }}",
            repeat(size, make),
            repeat(size, send)
        )
    });
}

#[test]
fn a_write_does_not_deepen_later_reads() {
    assert_linear(|size| {
        format!(
            "method m(b: Buffer) requires whole(b, {size}) {{ {} {} }}",
            repeat(size, |n| format!("at(b, {n}).byte := {}", n * n)),
            repeat(size, |n| format!("assert at(b, {n}).byte == {}", n * n))
        )
    });
}

/// As a tree, what is left of the chunk doubles with each clause.
#[test]
fn a_footprint_is_found_in_amounts_that_share_their_parts() {
    let share = |n| format!("&& (key.byte > {n} ==> acc(cell.byte, 1/100))");
    let program = format!(
        "method m(key: Ref, cell: Ref) requires acc(cell.byte) {{
           package acc(key.byte) --* acc(key.byte) {}
           assert perm(cell.byte) >= 60/100
         }}",
        repeat(40, share)
    );
    assert_eq!(work(&program).paths, 1);
}

#[test]
fn receivers_that_share_their_parts_are_compared() {
    let tower = |base| {
        let step = |n| format!("let {base}{} == (pair({base}{n}, {base}{n})) in", n + 1);
        format!("({} {base}40)", repeat(40, step))
    };
    let program = format!(
        "domain Pairs {{ function pair(a: Ref, b: Ref): Ref }}
         method m(x0: Ref) {{
           inhale forall r0: Ref :: r0 == x0 ==> acc({}.byte)
           var y: Ref := {}
           y.byte := 1
         }}",
        tower("r"),
        tower("x"),
    );
    assert_eq!(work(&program).paths, 1);
}

/// Z3 matches a sum in a trigger against its own, and its resource limit hardly counts that work.
#[test]
fn a_grid_brings_no_trigger_with_a_sum() {
    let program = "method m(b: Buffer, width: Int) requires 0 < width {
        inhale forall y: Int, x: Int :: 0 <= y < 2 && 0 <= x < width ==> acc(at(b, y * width + x).byte)
        at(b, width).byte := 1
    }";
    let folder = Folder::with(&[("a.vpr", &format!("{BUFFERS}{program}"))]);
    folder.run("verify --smt-log log a.vpr").exits(0);
    let log = std::fs::read_to_string(&folder.list("log")[0]).unwrap();
    let triggers: Vec<_> =
        log.split(":pattern").skip(1).filter_map(|it| it.split(':').next()).collect();
    assert!(!triggers.is_empty() && !triggers.iter().any(|it| it.contains("(+ ")), "{triggers:?}");
}

#[test]
fn bookkeeping_needs_no_solver() {
    let program = "predicate Cell(c: Ref) { acc(c.byte) }
        method look(c: Ref) requires acc(Cell(c), 1/3) ensures acc(Cell(c), 1/3)
        method m(c: Ref) requires Cell(c) ensures Cell(c) {
          unfold Cell(c) c.byte := 7 assert c.byte > 6 fold Cell(c) look(c)
        }";
    assert_eq!(work(program).queries, 0);
}

#[test]
fn axioms_that_cannot_matter_are_not_sent() {
    let program = |axioms| {
        let axiom =
            |n| format!("function f{n}(x: Int): Int axiom {{ forall x: Int :: f{n}(x) > x }}");
        format!(
            "domain Library {{ {} }} method m(y: Int) {{ assert f0(f0(y)) > y + 1 }}",
            repeat(axioms, axiom)
        )
    };
    let (few, many) = (work(&program(1)), work(&program(200)));
    assert!(few.queries > 0 && many.bytes < few.bytes + 100, "{few:?} {many:?}");
}
