use silver::ir::{AssertionKind, PredicateId};
use silver::source::Sources;
use silver::syntax::{Disk, Printer};

use super::Summaries;

const PREDICATES: &str = "
field next: Ref
field other: Ref
field value: Int

predicate list(x: Ref) { x != null ==> acc(x.next) && list(x.next) }
predicate sized(n: Int, x: Ref) {
  x == null ? n == 0 : acc(x.next) && acc(x.value) && let m == (n - 1) in sized(m, x.next)
}
predicate segment(x: Ref, y: Ref) { x != y ==> acc(x.next) && segment(x.next, y) }
predicate sorted(x: Ref, low: Int, high: Int) {
  acc(x.value) && acc(x.next) && low <= x.value &&
  (x.next == null ? x.value <= high : sorted(x.next, x.value, high))
}
predicate endless(x: Ref) { acc(x.next) && endless(x.next) }
predicate pair(x: Ref, y: Ref) { acc(x.next) && acc(y.next) }
predicate halves(x: Ref, y: Ref) { acc(pair(x, y), 1/2) }
predicate fields(x: Ref, y: Ref) { acc(x.next) && acc(y.other) }
predicate maybe(x: Ref, p: Perm) { p >= none && acc(x.next, p) }
predicate opaque(x: Ref, s: Set[Ref]) { !(x in s) ==> acc(x.next) }
predicate all(x: Ref, s: Set[Ref]) { acc(x.next) && forall y: Ref :: y in s ==> acc(y.value) }
predicate wrapper(x: Ref) { list(x) }
predicate holder(x: Ref) { acc(x.next) && wrapper(x.next) }
";

/// Gives `check` the summaries, and the program with a method that requires `instance`.
fn with<T>(instance: &str, check: impl FnOnce(Summaries, &silver::ir::Program) -> T) -> T {
    let text =
        format!("{PREDICATES} method user(a: Ref, b: Ref, i: Int, j: Int) requires {instance}");
    let (mut sources, disk) = (Sources::default(), Disk { library: prelude::library::library });
    let (tree, errors) = silver::syntax::load("test.vpr", text.as_bytes(), &mut sources, &disk);
    assert!(errors.is_empty(), "{errors:?}");
    let program = silver::check::check(&tree, &sources).program.unwrap();
    check(Summaries::new(&program), &program)
}

fn invariant(instance: &str) -> Option<String> {
    with(instance, |mut summaries, program| {
        let AssertionKind::Access(access) = &program.methods[0].requires[0].kind else {
            panic!("{instance} is no instance");
        };
        Some(Printer::new(program).expr(&summaries.invariant(access)?).to_string())
    })
}

#[test]
fn invariants_are_found_by_induction_and_written_over_the_arguments() {
    let sized = "a == null && i + 1 == 0 || a != null && i + 1 >= 1";
    assert_eq!(invariant("sized(i + 1, a)").unwrap(), sized);
    assert_eq!(invariant("segment(a, b)").unwrap(), "b == a || a != null");
    assert_eq!(invariant("sorted(a, i, j)").unwrap(), "a != null && j >= i");
    assert_eq!(invariant("endless(a)").unwrap(), "false");
    assert_eq!(invariant("list(a)"), None);
}

#[test]
fn only_whole_permissions_to_one_field_keep_objects_apart() {
    assert_eq!(invariant("pair(a, b)").unwrap(), "a != null && b != null && b != a");
    for instance in ["acc(pair(a, b), 1/2)", "halves(a, b)", "fields(a, b)"] {
        assert_eq!(invariant(instance).unwrap(), "a != null && b != null", "{instance}");
    }
}

#[test]
fn what_may_hold_no_permission_says_nothing() {
    assert_eq!(invariant("maybe(a, 1/2)"), None);
    assert_eq!(invariant("opaque(a, Set(b))"), None);
}

#[test]
fn a_well_founded_predicate_holds_its_root_and_what_that_leads_to() {
    let names = with("true", |mut summaries, program| {
        let ids = (0..program.predicates.len() as u32).map(PredicateId);
        let founded = ids.filter(|&id| summaries.is_well_founded(id));
        founded.map(|id| program[id].header.name.clone()).collect::<Vec<_>>()
    });
    assert_eq!(names, ["list", "sized", "segment", "sorted", "endless", "maybe", "opaque"]);
}
