//! The generator of `examples/kernels`, and the inverses that it relies on.

#[path = "../../examples/kernels/description.rs"]
mod description;
#[path = "../../examples/kernels/obligations.rs"]
mod obligations;

use std::collections::BTreeSet;

use keelback::{Program, Report, Verifier};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::support::z3;

fn verifier() -> Verifier {
    Verifier::new().solver(z3::pinned()).jobs(1)
}

fn read(file: &str) -> String {
    std::fs::read_to_string(format!("{}/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn verify(verifier: &Verifier, text: &str) -> Report {
    verifier.verify(&obligations::generate(&description::parse("k", text).unwrap()).build("k"))
}

fn faults(report: &Report) -> Vec<String> {
    let fault = |it: &keelback::Diagnostic| {
        let [origin, member] = [&it.location.origin, &it.member].map(|it| it.as_ref().unwrap());
        format!("{origin} {member} {}", it.id)
    };
    report.errors.iter().map(fault).collect()
}

#[test]
fn each_kernel_is_free_of_races_until_one_is_seeded() {
    let verifier = verifier();
    for (name, fault) in [
        ("vector_add", "thread assignment.failed:insufficient.permission"),
        ("stencil", "thread assignment.failed:insufficient.permission"),
        ("transpose", "launch not.wellformed:qp.not.injective"),
        ("reduction", "barrier_1 postcondition.violated:insufficient.permission"),
    ] {
        let report = verify(&verifier, &read(&format!("examples/kernels/{name}.kernel")));
        assert!(report.is_verified(), "{name}: {:?}", faults(&report));
        let racy = read(&format!("examples/kernels/racy/{name}.kernel"));
        let line = 1 + racy.lines().position(|line| line.ends_with("// race")).unwrap();
        assert_eq!(faults(&verify(&verifier, &racy)), [format!("k:{line} {fault}")]);
    }
}

#[test]
fn a_collision_names_both_threads() {
    let report = verify(&verifier().explain(), "kernel k(a[1]) grid t < 2 writes a[t / 2] {}");
    let notes = report.errors[0].notes.join("\n");
    assert!(notes.contains("(t = 0)") && notes.contains("(t = 1)"), "{notes}");
}

#[test]
fn a_launch_hands_out_each_slot_once() {
    let kernel = "kernel k(n, a[n]) grid t < n - 1\n writes a[t]\n reads a[t + 1] {}";
    let expected = "k:3 launch postcondition.violated:insufficient.permission";
    assert_eq!(faults(&verify(&verifier(), kernel)), [expected]);
}

#[test]
fn threads_must_agree_on_their_barriers() {
    for (body, cause) in [
        ("if t < 1 { barrier {} }", "some threads may not get here"),
        ("for i = 0; i < t; i + 1 { barrier {} }", "this may differ from thread to thread"),
        ("let i = t barrier { writes a[i] }", "a contract cannot depend on memory"),
        ("barrier { writes a[a[t]] }", "a contract cannot depend on memory"),
        ("b[t] = 0", "there is no array of this name"),
    ] {
        let text = format!("kernel k(n, a[n]) grid t < n {{\n{body} }}");
        let error = description::parse("k", &text).err().unwrap();
        assert!(error.contains("k:2:") && error.contains(cause), "{error}");
    }
}

/// `(a * y * w + b * x + c)`, perhaps modulo `n`, for `y` and `x` in ranges.
#[derive(Debug)]
struct Split {
    coefficients: [i64; 3],
    w: i64,
    n: Option<i64>,
    /// The first value and the number of values, of `y` and of `x`.
    ranges: [(i64, i64); 2],
}

impl Split {
    fn any() -> impl Strategy<Value = Split> {
        let coefficient = || prop::sample::select(vec![1, 1, -1, 2]);
        let range = || (-1..2i64, 1..4i64);
        let n = prop::option::weighted(0.3, 2..12i64);
        ([coefficient(), coefficient(), coefficient()], -1..6i64, n, [range(), range()])
            .prop_map(|(coefficients, w, n, ranges)| Split { coefficients, w, n, ranges })
    }

    fn slots(&self) -> Vec<i64> {
        let ([a, b, c], [ys, xs]) = (self.coefficients, self.ranges.map(|(at, n)| at..at + n));
        let indices = ys.flat_map(|y| xs.clone().map(move |x| a * y * self.w + b * x + c));
        indices.map(|index| self.n.map_or(index, |n| index.rem_euclid(n))).collect()
    }

    /// Others may be injective too, but are left to the general rule, which proves less.
    fn meets_the_side_conditions(&self) -> bool {
        let ([a, b, _], [(_, h), (_, cols)]) = (self.coefficients, self.ranges);
        let (stride, row) = (a.abs() * self.w, b.abs() * (cols - 1));
        row < stride && self.n.is_none_or(|n| stride * (h - 1) + row < n)
    }

    /// The solver can tell `w` and `n`, but they are no literals.
    fn method(&self, claim: &str) -> String {
        let Split { coefficients: [a, b, c], w, n, ranges: [(y, h), (x, cols)] } = self;
        let (modulo, n) = n.map_or(("", 1), |n| ("% n", n));
        format!(
            "method m(b: Buffer, w: Int, n: Int) requires w + n == {w} + {n} && w - n == {w} - {n} {{
               inhale forall y: Int, x: Int :: {y} <= y < {y} + {h} && {x} <= x < {x} + {cols} ==>
                 acc(at(b, ({a} * y * w + {b} * x + {c}) {modulo}).item)
               assert {claim}
             }}"
        )
    }
}

#[test]
fn images_agree_with_enumeration() {
    let (verifier, mut runner) = (verifier(), TestRunner::deterministic());
    let arrays = read("testsuite/cases/kernels/imported/array.vpr");
    let mut solved = 0;
    for _ in 0..40 {
        let split = Split::any().new_tree(&mut runner).unwrap().current();
        let ids = |claim: &str| -> Vec<String> {
            let program = Program::parse("split.vpr", format!("{arrays}{}", split.method(claim)));
            verifier.verify(&program).errors.into_iter().map(|error| error.id).collect()
        };
        let slots: BTreeSet<i64> = split.slots().into_iter().collect();
        if slots.len() < split.slots().len() {
            assert_eq!(ids("true"), ["inhale.failed:qp.not.injective"], "{split:?}");
            continue;
        }
        let around = slots.iter().flat_map(|slot| [*slot, slot + 1, slot - 1]);
        let amount = |k| format!("perm(at(b, {k}).item) == {}/1", u8::from(slots.contains(&k)));
        let truth =
            Vec::from_iter(BTreeSet::from_iter(around).into_iter().map(amount)).join(" && ");
        assert!(!ids(&format!("!({truth})")).is_empty(), "{split:?}");
        if split.meets_the_side_conditions() {
            assert!(ids(&truth).is_empty(), "{split:?}");
            solved += 1;
        }
    }
    assert!(solved >= 10, "only {solved}");
}
