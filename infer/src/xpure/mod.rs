//! What the entailment prover computes about a program's predicates: their invariants (the paper's
//! XPure₀), and whether they are well-founded.
//!
//! `translate` restates Viper predicates as the prover's definitions, and this file turns its
//! results back into Viper. They only steer inference: the verifier never assumes an invariant.

#[cfg(test)]
mod tests;
mod translate;

use rustc_hash::FxHashMap;
use silver::ir::{Access, Expr, Op, PredicateId, Program, Resource};

use sl::shapes::{self, Fact};
use smt::linear::Sign;
use smt::{Linear, Number};

use self::translate::{Purpose, Share};

/// How many of the prover's steps the invariant of one predicate may take.
const STEPS: u64 = 500_000;

/// An invariant of more cases than this is of no use to a reader or to the solver.
const MAX_CASES: usize = 32;

/// A disjunction of conjunctions.
type Cases = Vec<Vec<Fact>>;

/// The results for one program. Each is computed when it is first asked for, without a solver.
pub struct Summaries<'p> {
    program: &'p Program,
    invariants: FxHashMap<(PredicateId, Share), Option<Cases>>,
    well_founded: FxHashMap<PredicateId, bool>,
}

impl<'p> Summaries<'p> {
    /// Nothing is computed yet.
    pub fn new(program: &'p Program) -> Self {
        Summaries { program, invariants: FxHashMap::default(), well_founded: FxHashMap::default() }
    }

    /// Whether this predicate and all that it contains are well-founded in the paper's sense, with
    /// the first `Ref` parameter as the root: a body holds fields of its root only, and instances
    /// whose roots those fields lead to. Each fold then uses up a field, so folding ends.
    pub fn is_well_founded(&mut self, id: PredicateId) -> bool {
        *self.well_founded.entry(id).or_insert_with(|| {
            let translated = translate::script(self.program, id, Share::Whole, Purpose::Shape);
            let checks = shapes::well_foundedness(&translated.script);
            translated.has_all_permissions && checks.is_ok_and(|all| all.iter().all(Result::is_ok))
        })
    }

    /// What holds of the arguments of an instance wherever a positive amount of it is held, such as
    /// `x == null && n == 0 || x != null && n >= 1`. It is `None` if nothing is found.
    ///
    /// It is true of every instance that can be folded, but to prove it may take induction.
    pub fn invariant(&mut self, instance: &Access) -> Option<Expr> {
        let Resource::Predicate(id, arguments) = &instance.resource else { return None };
        let share = Share::of(&instance.amount).unwrap_or(Share::Fraction);
        let cases = self.invariants.entry((*id, share)).or_insert_with(|| {
            let translated = translate::script(self.program, *id, share, Purpose::Invariant);
            let invariant =
                shapes::invariants(&translated.script, STEPS).ok()?.into_iter().next()?;
            let cases =
                (invariant.cases.len() <= MAX_CASES).then(|| simplified(invariant.cases))?;
            (!cases.iter().any(Vec::is_empty)).then_some(cases)
        });
        let positions = translate::parameters(self.program, *id);
        let arguments = Vec::from_iter(positions.into_iter().map(|position| &arguments[position]));
        let case = |facts: &Vec<Fact>| Expr::all(facts.iter().map(|it| fact(it, &arguments)));
        Some(Expr::any(cases.as_ref()?.iter().map(case)))
    }
}

/// The same disjunction, without the facts and the cases that other cases make needless.
fn simplified(mut cases: Cases) -> Cases {
    loop {
        let pairs = (0..cases.len()).flat_map(|a| (0..cases.len()).map(move |b| (a, b)));
        let step = pairs.filter(|(a, b)| a != b).find_map(|(a, b)| {
            let mut extra = cases[a].iter().filter(|fact| !cases[b].contains(fact));
            match (extra.next(), extra.next()) {
                // `p || p && q` is `p`.
                (None, _) => Some((b, None)),
                // `p && f || p && !f && q` is `p && f || p && q`.
                (Some(fact), None) => {
                    let opposite = cases[b].iter().position(|other| *other == fact.negation())?;
                    Some((b, Some(opposite)))
                }
                _ => None,
            }
        });
        match step {
            Some((case, Some(fact))) => _ = cases[case].remove(fact),
            Some((case, None)) => _ = cases.remove(case),
            None => return cases,
        }
    }
}

/// A fact about parameters as an expression over the arguments of one instance.
fn fact(fact: &Fact, arguments: &[&Expr]) -> Expr {
    let location =
        |position: Option<usize>| position.map_or_else(Expr::null, |it| arguments[it].clone());
    let (op, sides) = match *fact {
        Fact::Equal(left, right) => (Op::Eq, [Some(left), right].map(location)),
        Fact::Distinct(left, right) => (Op::Ne, [Some(left), right].map(location)),
        Fact::Arithmetic(ref constraint) => {
            // A number alone stands on the right.
            let mut sides = constraint.form.sides();
            let is_flipped = sides[0].parts.is_empty();
            sides.rotate_left(is_flipped.into());
            let op = match constraint.sign {
                Sign::Zero => Op::Eq,
                Sign::NonZero => Op::Ne,
                Sign::NonNegative if is_flipped => Op::Le,
                Sign::NonNegative => Op::Ge,
            };
            (op, sides.map(|side| sum(&side, arguments)))
        }
    };
    Expr::condition(op, sides.into())
}

fn sum(form: &Linear<usize>, arguments: &[&Expr]) -> Expr {
    let number = |value: &Number| Expr::integer(value.rational().to_integer());
    let multiples = form
        .parts
        .iter()
        .map(|(position, factor)| number(factor).arithmetic(Op::Mul, arguments[*position].clone()));
    let constant = (!form.constant.is_zero()).then(|| number(&form.constant));
    let sum = multiples.chain(constant).reduce(|sum, part| sum.arithmetic(Op::Add, part));
    sum.unwrap_or_else(|| Expr::integer(0))
}
