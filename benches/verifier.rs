//! Parsing, execution and whole runs. `cargo bench --features criterion -- whole/` runs one group.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use keelback::{Program, Verifier};
use silver::source::FileId;

#[path = "../tests/support/z3.rs"]
mod z3;

/// The programs in `examples/`, with their names.
fn examples() -> Vec<(String, PathBuf)> {
    let entries = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").read_dir().unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "vpr"));
    paths.sort();
    paths.into_iter().map(|path| (path.file_stem().unwrap().display().to_string(), path)).collect()
}

fn repeat(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

/// Many small members with long names and deep expressions, as translators write them.
fn translated(members: usize) -> String {
    let member = |n| {
        format!(
            "predicate Struct${n}(self: Ref) {{ acc(self.val$int, write) && 0 <= self.val$int }}
            method m_crate$$update${n}(_1: Ref, _2: Int) returns (_0: Int)
              requires acc(Struct${n}(_1), write) && (0 <= _2 && _2 <= 4294967295)
              ensures acc(Struct${n}(_1), write) && _0 == (unfolding Struct${n}(_1) in _1.val$int)
            {{
              var __t0: Bool
              unfold acc(Struct${n}(_1), write)
              label l0
              __t0 := (_1.val$int + _2) > 4294967295
              // A checked addition.
              if (!__t0) {{ _1.val$int := (old[l0](_1.val$int) + _2) }}
              _0 := _1.val$int
              fold acc(Struct${n}(_1), write)
            }}\n"
        )
    };
    format!("field val$int: Int\n{}", repeat(members, member))
}

/// One method with independent branches, which has 2^count paths unless they are joined.
fn branches(count: usize) -> String {
    let branch = |n| format!("if (choice[{n}]) {{ r.f := r.f + 1 }}\n");
    format!(
        "field f: Int
        method m(r: Ref, choice: Seq[Bool]) requires acc(r.f) && |choice| == {count}
        {{ {} assert r.f >= old(r.f) }}",
        repeat(count, branch)
    )
}

/// One method that holds many arrays and writes to each.
fn arrays(count: usize) -> String {
    format!(
        "field f: Int
        method m({}n: Int) requires n > 0 {} {{ {} }}",
        repeat(count, |n| format!("a{n}: Set[Ref], r{n}: Ref, ")),
        repeat(count, |n| format!(
            "requires r{n} in a{n} && forall r: Ref :: r in a{n} ==> acc(r.f)\n"
        )),
        repeat(count, |n| format!("r{n}.f := n\n")),
    )
}

fn parsing(criterion: &mut Criterion) {
    let text = translated(1000);
    let mut group = criterion.benchmark_group("parsing");
    group.throughput(Throughput::Bytes(text.len() as u64));
    group.bench_function("parse", |bencher| {
        bencher.iter(|| silver::syntax::parse(FileId(0), &text));
    });
    group.bench_function("check", |bencher| {
        bencher.iter(|| assert!(Program::parse("a.vpr", &text).check().is_verified()));
    });
}

/// From a checked program to its report, on one core with the solver already running.
fn execution(criterion: &mut Criterion) {
    let verifier = Verifier::new().solver(z3::pinned()).jobs(1);
    let mut group = criterion.benchmark_group("execution");
    let mut measure = |id: BenchmarkId, program: Program| {
        group.bench_function(id, |bencher| {
            bencher.iter(|| assert!(verifier.verify(&program).is_verified()));
        });
    };
    for (name, path) in examples() {
        measure(BenchmarkId::from_parameter(name), Program::read(path));
    }
    for size in [10, 100] {
        let families =
            [("members", translated(size)), ("branches", branches(size)), ("arrays", arrays(size))];
        for (family, text) in families {
            measure(BenchmarkId::new(family, size), Program::parse("a.vpr", text));
        }
    }
}

/// The executable from start to exit. `one_query` shows the least that a run with a solver costs.
fn whole_runs(criterion: &mut Criterion) {
    let small = |name: &str, text: &str| {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}.vpr"));
        std::fs::write(&path, text).unwrap();
        (name.to_owned(), path)
    };
    let floors = [
        small("no_query", "method m() {}"),
        small(
            "one_query",
            "method m(x: Int, y: Int) requires x > 1 && y > 1 { assert x * y != x }",
        ),
    ];
    let mut group = criterion.benchmark_group("whole");
    for (name, path) in floors.into_iter().chain(examples()) {
        let mut command = Command::new(env!("CARGO_BIN_EXE_keelback"));
        command.arg("verify").arg(path).env("Z3_EXE", z3::pinned()).stdout(Stdio::null());
        group.bench_function(name, |bencher| {
            bencher.iter(|| assert!(command.status().unwrap().success()));
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2));
    targets = parsing, execution, whole_runs
}
criterion_main!(benches);
