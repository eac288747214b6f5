//! Array separation logic and `infer --specs`, as whole runs of the executable.
//!
//! `cargo bench --features criterion --bench arrays -- blocks/` runs one group.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};

#[path = "../tests/cli/sl/problems.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod problems;
#[path = "../tests/support/z3.rs"]
mod z3;

fn file(name: &str, text: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::write(&path, text).unwrap();
    path
}

/// Runs `keelback`, which has to succeed, and gives what it prints.
fn keelback(arguments: &[&str], path: &Path) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_keelback"));
    let output = command.args(arguments).arg(path).env("Z3_EXE", z3::pinned()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn blocks(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("blocks");
    for count in [10, 100] {
        for (name, arguments, script, answer) in [
            ("satisfiability", &["sl"][..], problems::scattered(count), "sat"),
            ("entailment", &["sl"], problems::adjacent(count), "unsat"),
            ("biabduction", &["sl", "--abduce"], problems::staggered(count), "(antiframe"),
        ] {
            let path = file(&format!("{name}{count}.smt2"), &script);
            group.bench_function(BenchmarkId::new(name, count), |bencher| {
                bencher.iter(|| assert!(keelback(arguments, &path).starts_with(answer)));
            });
        }
    }
}

/// Copies of the examples, under new names, until there are at least this many methods.
fn many_methods(examples: &[PathBuf], count: usize) -> String {
    let mut all = include_str!("../examples/arrays/imported/array.vpr").to_owned();
    for (copy, example) in examples.iter().cycle().enumerate() {
        let text = std::fs::read_to_string(example).unwrap();
        let declared = text.lines().flat_map(|it| it.strip_prefix("method ")?.split('(').next());
        let body = text.lines().filter(|it| !it.starts_with("import")).map(|it| format!("{it}\n"));
        let rename =
            |text: String, name| text.replace(&format!(" {name}("), &format!(" {name}{copy}("));
        all += &declared.fold(body.collect(), rename);
        if all.matches("\nmethod ").count() >= count {
            break;
        }
    }
    all
}

fn specs(criterion: &mut Criterion) {
    let entries = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/arrays").read_dir().unwrap();
    let mut paths: Vec<_> =
        entries.map(|it| it.unwrap().path()).filter(|it| it.is_file()).collect();
    paths.sort();
    paths.push(file("200_methods.vpr", &many_methods(&paths, 200)));
    let mut group = criterion.benchmark_group("specs");
    for path in paths {
        group.bench_function(path.file_stem().unwrap().display().to_string(), |bencher| {
            bencher.iter(|| keelback(&["infer", "--specs"], &path));
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2));
    targets = blocks, specs
}
criterion_main!(benches);
