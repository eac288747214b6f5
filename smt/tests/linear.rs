//! Linear arithmetic against plain evaluation: on every point of a small box, and on big rationals.

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::Signed;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use smt::linear::{self, Constraint, Sign, Solution};
use smt::{Bound, Interval, Linear, Number};

/// Each of the variables 0, 1 and 2 lies between this and its negation.
const REACH: i64 = 3;

fn points() -> impl Iterator<Item = [i64; 3]> {
    let values = || -REACH..=REACH;
    values().flat_map(move |x| values().flat_map(move |y| values().map(move |z| [x, y, z])))
}

fn value(form: &Linear<usize>, point: [i64; 3]) -> i64 {
    let small = |number: &Number| number.to_i64().unwrap();
    let multiples = form.parts.iter().map(|(var, factor)| point[*var] * small(factor));
    multiples.sum::<i64>() + small(&form.constant)
}

fn hold(constraints: &[Constraint<usize>], point: [i64; 3]) -> bool {
    constraints.iter().all(|constraint| match constraint.sign {
        Sign::Zero => value(&constraint.form, point) == 0,
        Sign::NonNegative => value(&constraint.form, point) >= 0,
        Sign::NonZero => value(&constraint.form, point) != 0,
    })
}

fn forms() -> impl Strategy<Value = Linear<usize>> {
    let parts = prop::collection::vec((0..3usize, -3..=3i64), 1..4);
    (parts, -6..=6i64).prop_map(|(parts, constant)| Linear::new(parts, constant))
}

/// Constraints that keep every variable in the box, so that trying its points is exhaustive.
fn systems() -> impl Strategy<Value = Vec<Constraint<usize>>> {
    let constraints = (0..5, forms()).prop_map(|(kind, form)| match kind {
        0 => vec![Constraint::zero(form)],
        1 => vec![Constraint::zero(form).negation()],
        2 => [form.negated(), form].map(Constraint::non_negative).into(),
        _ => vec![Constraint::non_negative(form)],
    });
    prop::collection::vec(constraints, 1..5).prop_map(|constraints| {
        let walls = (0..3).flat_map(|var| [1, -1].map(|sign| Linear::new([(var, sign)], REACH)));
        walls.map(Constraint::non_negative).chain(constraints.concat()).collect()
    })
}

/// Integers near zero and near the ends of `i64`.
fn integers() -> impl Strategy<Value = BigInt> {
    (prop::sample::select(vec![0, 0, i64::MIN, i64::MAX, 1 << 32]), -3..=3i64)
        .prop_map(|(centre, offset)| BigInt::from(centre) + offset)
}

fn rationals() -> impl Strategy<Value = BigRational> {
    (integers(), 1..=3i64).prop_map(|(numerator, below)| BigRational::new(numerator, below.into()))
}

fn intervals() -> impl Strategy<Value = Interval> {
    let end = (-2..=2i64, any::<bool>());
    let end = prop::option::of(end.prop_map(|(at, strict)| Bound { value: at.into(), strict }));
    (end.clone(), end).prop_map(|(low, high)| Interval { low, high })
}

/// The halves that lie in an interval, as far out as any end can be, and a little further.
fn members(interval: &Interval) -> Vec<Number> {
    let halves = (-5..=5).map(|halves: i64| BigRational::new(halves.into(), 2.into()).into());
    halves.filter(|number| contains(interval, number)).collect()
}

fn contains(Interval { low, high }: &Interval, number: &Number) -> bool {
    let touches = |end: &Bound| end.value == *number && !end.strict;
    low.as_ref().is_none_or(|low| low.value < *number || touches(low))
        && high.as_ref().is_none_or(|high| *number < high.value || touches(high))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_solution_holds_and_a_refutation_leaves_none(system in systems()) {
        match linear::solve(&system, &mut |low, high| low.or(high).unwrap_or(Number::ZERO)) {
            Solution::Found(values) => {
                prop_assert!(hold(&system, [0, 1, 2].map(|var| values[&var].to_i64().unwrap())));
            }
            Solution::Impossible => prop_assert!(!points().any(|point| hold(&system, point))),
            Solution::Undecided => {}
        }
    }

    #[test]
    fn a_projection_follows_and_an_exact_one_extends(system in systems(), kept in 1..3usize) {
        let projection = linear::project(system.clone(), |var| var >= kept);
        let solutions: Vec<_> = points().filter(|&point| hold(&system, point)).collect();
        for point in points() {
            let extends = solutions.iter().any(|solution| solution[..kept] == point[..kept]);
            let is_admitted = hold(&projection.constraints, point);
            prop_assert!(is_admitted == extends || is_admitted && !projection.exact);
        }
    }

    #[test]
    fn no_solution_is_below_a_lower_bound(system in systems(), form in forms()) {
        let least = linear::lower_bound(&system, &form);
        for point in points().filter(|&point| hold(&system, point)) {
            prop_assert!(least <= Some(value(&form, point).into()));
        }
    }

    #[test]
    fn numbers_are_exact_across_the_ends_of_machine_integers(a in rationals(), b in rationals()) {
        let (x, y) = (Number::from(a.clone()), Number::from(b.clone()));
        prop_assert_eq!(&x + &y, (&a + &b).into());
        prop_assert_eq!(&x - &y, (&a - &b).into());
        prop_assert_eq!(&x * &y, (&a * &b).into());
        prop_assert_eq!(x.abs(), a.abs().into());
        prop_assert_eq!(x.cmp(&y), a.cmp(&b));
    }

    #[test]
    fn a_remainder_is_never_negative(a in integers(), b in integers()) {
        let (x, y) = (Number::from(a.clone()), Number::from(b.clone()));
        prop_assert_eq!(x.gcd(&y), a.gcd(&b).into());
        prop_assert_eq!(x.euclid(&y).is_none(), y.is_zero());
        if let Some((quotient, remainder)) = x.euclid(&y) {
            prop_assert!(Number::ZERO <= remainder && remainder < y.abs());
            prop_assert_eq!(&(&quotient * &y) + &remainder, x);
        }
    }

    #[test]
    fn intervals_keep_every_member(a in intervals(), b in intervals(), factor in -2..=2i64) {
        let (factor, ours, theirs) = (Number::from(factor), members(&a), members(&b));
        prop_assert_eq!(a.is_empty(), ours.is_empty());
        prop_assert!(a.as_point().is_none_or(|point| ours == [point.clone()]));
        let both: Vec<_> = ours.iter().filter(|it| theirs.contains(it)).cloned().collect();
        prop_assert_eq!(members(&a.clone().meet(b.clone())), both);
        let (hull, sums) = (a.clone().hull(b.clone()), a.clone().plus(b.clone()));
        prop_assert!(ours.iter().chain(&theirs).all(|it| contains(&hull, it)));
        for x in &ours {
            prop_assert!(contains(&a.clone().times(&factor), &(x * &factor)));
            prop_assert!(theirs.iter().all(|y| contains(&sums, &(x + y))));
            prop_assert!(!a.below(&factor, true) || *x < factor);
            prop_assert!(!a.below(&factor, false) || *x <= factor);
            prop_assert!(!a.above(&factor, true) || *x > factor);
            prop_assert!(!a.above(&factor, false) || *x >= factor);
        }
    }
}

#[test]
fn rounding_refutes_what_only_fractions_satisfy() {
    let third = [Linear::new([(0, 3)], -1), Linear::new([(0, -3)], 2)];
    assert!(linear::refutes(&third.map(Constraint::non_negative)));
    let odd_and_even = [Linear::new([(0, 1), (1, -2)], 0), Linear::new([(0, 1), (2, -2)], 1)];
    assert!(linear::refutes(&odd_and_even.map(Constraint::zero)));
}

#[test]
fn a_bound_may_exceed_machine_integers() {
    let steps = [Linear::new([(0, 1)], -i64::MAX), Linear::new([(1, 1), (0, -i64::MAX)], 0)];
    let largest = Number::from(i64::MAX);
    let least = linear::lower_bound(&steps.map(Constraint::non_negative), &Linear::var(1));
    assert_eq!(least, Some(&largest * &largest));
}
