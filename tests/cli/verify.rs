//! `verify` and `check`: inputs, flags and exit codes.

use crate::MIXED;
use crate::support::{Folder, Run, rows, z3};

#[test]
fn the_exit_code_is_the_worst_verdict() {
    let folder =
        Folder::with(&[("ok.vpr", "method m() {}"), ("no.vpr", MIXED), ("bad.vpr", "method")]);
    folder.run("verify ok.vpr").exits(0).says("verified");
    folder.run("verify no.vpr ok.vpr").exits(1).says("no.vpr:7:");
    folder.run("verify ok.vpr bad.vpr no.vpr").exits(2);
    folder.run("verify absent.vpr ok.vpr").exits(2).says("absent.vpr").says("cannot read");
}

#[test]
fn wrong_usage_is_exit_2() {
    let folder = Folder::with(&[("a.vpr", MIXED), ("empty/notes.txt", "")]);
    for flags in
        ["--jobs 0", "--timeout 0", "--timeout nan", "--shard 3/2", "--shard 0/2", "--what"]
    {
        folder.run(&format!("verify a.vpr {flags}")).exits(2).says("error");
    }
    folder.run("verify").exits(2);
    folder.run("verify empty").exits(2).says("no .vpr file");
}

#[test]
fn a_folder_means_its_files_in_order() {
    let files = ["p/b.vpr", "p/a/z.vpr", "p/a é.vpr", "p/.hidden.vpr", "p/c.txt"];
    let run = Folder::with(&files.map(|name| (name, ""))).run("verify --format json p").exits(0);
    let reports =
        run.stdout.lines().map(|line| line.parse::<serde_json::Value>().unwrap()).collect();
    assert_eq!(rows(&reports, "file"), ["p/a/z.vpr", "p/a é.vpr", "p/b.vpr"]);
}

#[test]
fn files_in_parallel_are_reported_in_order() {
    let folder = Folder::with(&[]);
    let texts = ["method m() {}", MIXED, "method"];
    (0..60).for_each(|n| folder.write(&format!("p/{n:02}.vpr"), texts[n % 3]));
    let run = folder.run("verify --format json --jobs 3 p").exits(2);
    let reports = run.stdout.lines().map(|line| line.parse::<serde_json::Value>().unwrap());
    let row = |n: usize| format!("p/{n:02}.vpr {}", ["verified", "failed", "rejected"][n % 3]);
    assert_eq!(rows(&reports.collect(), "file verdict"), Vec::from_iter((0..60).map(row)));
}

#[test]
fn a_dash_is_standard_input() {
    let folder = Folder::with(&[("a.vpr", MIXED)]);
    let input = std::fs::File::open(folder.path("a.vpr")).unwrap();
    let report = Run::of(folder.command("verify --format json -").stdin(input)).exits(1).json();
    assert_eq!(rows(&report["errors"], "file line"), ["<stdin> 7"]);
}

#[test]
fn check_needs_no_solver() {
    let folder = Folder::with(&[("a.vpr", MIXED), ("b.vpr", "method m() {\n x := 1 }")]);
    Run::of(folder.command("check a.vpr").env("Z3_EXE", "absent")).exits(0).says("well-formed");
    let report = folder.run("check --format json b.vpr").exits(2).json();
    assert_eq!(rows(&report["errors"], "id line"), ["typechecker.error 2"]);
}

#[test]
fn select_takes_names_and_refuses_unknown_ones() {
    let folder = Folder::with(&[("a.vpr", MIXED)]);
    let report = folder.run("verify --format json --select h*,easy a.vpr").exits(0).json();
    assert_eq!(rows(&report["members"], "name"), ["easy", "hard"]);
    folder.run("verify --select easy,wrng a.vpr").exits(2).says("`wrng`");
}

#[test]
fn reports_do_not_depend_on_jobs() {
    let method =
        |n| format!("method m{n}(x: Int) requires x > 3 {{ assert x * x > {} }}\n", n % 7 * 5);
    let folder = Folder::with(&[("a.vpr", &(0..40).map(method).collect::<String>())]);
    let [one, four] = [1, 4].map(|jobs| {
        let report = folder.run(&format!("verify --format json -j {jobs} a.vpr")).exits(1).json();
        (report["errors"].clone(), rows(&report["members"], "name verdict"))
    });
    assert_eq!(one, four);
}

#[test]
fn the_solver_replays_its_log() {
    let folder = Folder::with(&[("a.vpr", MIXED)]);
    folder.run("verify --smt-log logs --select hard a.vpr").exits(0);
    Run::of(folder.program(z3::pinned()).args(folder.list("logs"))).exits(0).says("unsat");
    folder.run("verify --smt-log a.vpr a.vpr").exits(3).says("cannot write the solver log");
}

#[test]
fn the_report_lists_what_is_trusted() {
    let program = "domain D { function d(): Int axiom positive { d() > 0 } }
        function spin(n: Int): Int { spin(n) }
        function plain(n: Int): Int { n }
        method library()
        method m(x: Int) {
          assume x > 0
          if (x > 5) { inhale x > 6 }
        }
        domain Tags { unique function flag(): Bool unique function number(): Int }";
    let report =
        Folder::with(&[("a.vpr", program)]).run("verify --format json a.vpr").exits(0).json();
    let expected = [
        "axiom positive 1",
        "termination spin 2",
        "abstract library 4",
        "assume m 6",
        "inhale m 7",
        "axiom flag 9",
    ];
    assert_eq!(rows(&report["trusted"], "kind name line"), expected);
}

#[test]
fn smoke_warns_of_vacuous_proofs() {
    let program = "method a(x: Int)
          requires x * x < 0
        {}
        method b(x: Int) requires x > 0 {
          if (x < 0) {
            assert x == 7
          }
        }";
    let folder = Folder::with(&[("a.vpr", program)]);
    assert_eq!(
        folder.run("verify --format json a.vpr").exits(0).json()["warnings"],
        serde_json::json!([])
    );
    let report = folder.run("verify --smoke --format json a.vpr").exits(0).json();
    let expected = ["smoke.precondition.warning a", "smoke.unreachable.warning b"];
    assert_eq!(rows(&report["warnings"], "id member"), expected);
}

#[test]
fn smoke_warns_of_contradictory_axioms() {
    let program = "domain D { function d(): Int axiom { d() > 0 } axiom { d() < 0 } }
        method m(x: Int) requires x > 0 {}";
    let report = Folder::with(&[("a.vpr", program)]).run("verify --smoke --format json a.vpr");
    assert_eq!(rows(&report.exits(0).json()["warnings"], "id"), ["smoke.axioms.warning"]);
}

#[test]
fn stats_count_queries() {
    let folder = Folder::with(&[("a.vpr", MIXED)]);
    let report = folder.run("verify --stats --format json a.vpr").json();
    assert_eq!(report["members"][0]["stats"]["queries"], 0);
    assert!(report["members"][1]["stats"]["queries"].as_u64() > Some(0));
    folder.run("verify --stats a.vpr").says("queries").says("(total)");
}

#[test]
fn the_profile_points_at_a_matching_loop() {
    let program = "domain D { function f(n: Int): Int function next(n: Int): Int
          axiom { forall n: Int :: {f(n)} f(n) < f(next(n)) } }
        method m() {
          assert f(0) == 0 }";
    let folder = Folder::with(&[("a.vpr", program)]);
    let report = folder.run("verify --profile --format json a.vpr").exits(1).json();
    assert_eq!(rows(&report["warnings"], "id line"), ["matching.loop.warning 2"]);
    assert_eq!(report["profile"]["quantifiers"][0]["line"], 2);
    assert_eq!(rows(&report["profile"]["obligations"], "member line"), ["m 4"]);
}
