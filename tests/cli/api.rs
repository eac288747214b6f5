//! The Rust API.

use keelback::build::*;
use keelback::{Cancel, Program, Progress, Report, Verdict, Verifier};

use crate::MIXED;
use crate::support::z3;

fn verifier() -> Verifier {
    Verifier::new().solver(z3::pinned()).jobs(1)
}

fn verify(member: impl Into<Member>) -> Report {
    verifier().verify(&Module::new().add(member).build("built.vpr"))
}

#[test]
fn progress_tells_of_every_member() {
    let mut log = Vec::new();
    verifier().verify_with_progress(&Program::parse("a.vpr", MIXED), |progress| match progress {
        Progress::Planned { members, .. } => log.push(members.to_string()),
        Progress::Finished { member, errors, .. } => {
            log.push(format!("{} {}", member.name, errors.len()))
        }
        _ => {}
    });
    log.sort();
    assert_eq!(log, ["3", "easy 0", "hard 0", "wrong 1"]);
}

#[test]
fn one_verifier_serves_many_programs_and_threads() {
    let (verifier, program) = (verifier(), Program::parse("a.vpr", MIXED));
    let errors = verifier.verify(&program).errors;
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                (0..2).for_each(|_| assert_eq!(verifier.verify(&program).errors, errors))
            });
        }
    });
}

#[cfg(unix)]
#[test]
fn cancelling_keeps_what_was_finished() {
    let stand_in = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/stand-ins/mute-solver");
    let cancel = Cancel::new();
    let verifier = verifier().solver(stand_in).cancel_with(&cancel);
    let report = verifier.verify_with_progress(&Program::parse("a.vpr", MIXED), |progress| {
        if let Progress::Finished { .. } = progress {
            cancel.cancel();
        }
    });
    assert_eq!(
        (report.verdict, report.errors[0].id.as_str()),
        (Verdict::Inconclusive, "interrupted.error")
    );
    assert_eq!(report.members[0].verdict, Verdict::Verified);
}

#[test]
fn any_string_is_an_origin() {
    let origin = "dir \"x\"/é%22.rs:\n`1`\\";
    let report = verify(Method::new("m").body([Stmt::assert(false).origin(origin)]));
    assert_eq!(report.errors[0].location.origin.as_deref(), Some(origin));
}

#[test]
fn a_built_program_gets_every_check() {
    let ill_typed = verify(Method::new("m").body([Stmt::assert(Expr::from(1).origin("one"))]));
    assert_eq!(ill_typed.errors[0].id, "typechecker.error");
    assert_eq!(ill_typed.errors[0].location.origin.as_deref(), Some("one"));
    let assigns_parameter = [Stmt::assign(Expr::var("x"), 1)];
    let inconsistent = verify(Method::new("m").param("x", Type::int()).body(assigns_parameter));
    assert_eq!(inconsistent.verdict, Verdict::Rejected);
}

#[test]
fn names_and_strings_cannot_smuggle_text() {
    let asserting = |name| Member::from(Method::new("m").body([Stmt::assert(Expr::var(name))]));
    for member in [
        asserting("true"),
        asserting("false || true"),
        asserting(""),
        Domain::new("D").interpretation("Int\") {} domain E interpretation (SMTLIB: \"Int").into(),
        Member::import_standard("decreases/int.vpr> import <decreases/bool.vpr"),
    ] {
        let report = verify(member);
        assert_eq!(report.verdict, Verdict::Rejected);
        assert!(report.errors[0].message.contains("cannot be written in Viper"), "{report:?}");
    }
}

#[test]
fn every_construct_builds_prints_and_verifies() {
    let var = Expr::var;
    let (int, tag) = (Type::int, |expr: Expr| expr.origin("anywhere"));
    let value = || var("r").field("f");
    let cell = || Expr::call("cell", [var("r")]);
    let list = || Type::named("List", [int()]);
    let wand = || value().acc().wand(cell());
    let seq = || Expr::seq(int(), [1.into(), 2.into()]);
    let set = || Expr::set(int(), [1.into()]);
    let map = || Expr::map(int(), Type::bool(), [(1.into(), true.into())]);
    let positive = || Expr::call("positive", [var("i")]);
    let facts = [
        (Expr::from(i128::MIN) - 1).lt(-Expr::from(u64::MAX)),
        (Expr::from(7) - (Expr::from(3) - 1)).equals(5),
        (Expr::from(-7) % 2 + Expr::from(-7).int_div(2)).equals(-3),
        (!Expr::from(false)).iff(Expr::from(false).or(true)).then_else(true, false),
        seq().append(Expr::range(3, 5)).skip(1).take(2).size().equals(2),
        seq().update(0, 9).at(0).ge(9),
        set().intersection(set()).subset(set().union(set().setminus(set()))),
        Expr::from(1).element_of(Expr::multiset(int(), [])).le(0),
        Expr::from(1).element_of(map().keys()).and(map().values().size().ge(0)),
        Expr::let_in("i", 3, positive().gt(0)),
        Expr::exists([("i", int())], [vec![positive()]], positive().gt(0)).or(true),
        Expr::call("Nil", []).typed(list()).field("isNil"),
        Expr::call("a", []).not_equals(Expr::call("b", [])),
        Expr::call("hidden", []).reveal().equals(4),
        Expr::asserting(true.into(), true.into()).and(Expr::inhale_exhale(false, true)),
    ];
    let axiom = Expr::forall([("i", int())], [vec![tag(positive())]], positive().gt(0)).weight(2);
    let mut module = Module::new();
    module
        .add(Member::import_standard("decreases/int.vpr"))
        .add(Field::new("f", int()).origin("field"))
        .add(
            Adt::new("List")
                .type_param("T")
                .constructor("Nil", [])
                .constructor("One", [("it", Type::named("T", []))]),
        )
        .add(
            Domain::new("D")
                .function("positive", [int()], int())
                .unique_constant("a", int())
                .unique_constant("b", int())
                .axiom("", axiom),
        )
        .add(Predicate::new("cell").param("r", Type::reference()).body(tag(tag(value()).acc())))
        .add(Function::new("hidden", int()).opaque().ensures(Expr::result().gt(0)).body(4))
        .add(
            Method::new("pure")
                .returns("y", int())
                .decreases(Decreases::assumed())
                .body(facts.map(Stmt::assert)),
        )
        .add(
            Method::new("heap").decreases(Decreases::diverges()).body([
                Stmt::var("r", Type::reference()),
                Stmt::var("n", int()),
                Stmt::allocate(tag(var("r")), ["f"]),
                Stmt::call([var("n")], "pure", []).origin("call"),
                Stmt::assign(tag(value()), 1),
                Stmt::label("start", []),
                Stmt::fold(tag(cell())),
                Stmt::assert(Expr::unfolding(
                    tag(cell()).acc_amount(Expr::write() / 2),
                    value().equals(value().old_at("start")),
                )),
                Stmt::unfold(cell()),
                Stmt::package(tag(wand()), [Stmt::fold(cell())]),
                Stmt::quasihavoc([], true, value()),
                Stmt::assert(Expr::forperm(
                    [("o", Type::reference())],
                    var("o").field("f"),
                    var("o").not_equals(Expr::null()),
                )),
                Stmt::apply(wand()),
                Stmt::assert(tag(value()).perm().equals(Expr::none())),
                Stmt::exhale(cell().acc_amount(Expr::wildcard())),
                Loop::new(var("n").gt(0))
                    .decreases(Decreases::tuple([var("n")]).when(true.into()))
                    .body([Stmt::assign(var("n"), var("n") - 1)]),
                Stmt::if_else(
                    var("n").gt(0),
                    [Stmt::assert(false)],
                    [Stmt::block([Stmt::goto("end")])],
                ),
                Stmt::label("end", []),
                Stmt::refute(false),
            ]),
        );
    let report = verifier().verify(&module.build("all.vpr"));
    assert!(report.is_verified(), "{module}\n{:#?}", report.errors);
    assert_eq!(Program::parse("all.vpr", module.to_string()).check().errors, []);
}
