//! Arithmetic invariants of predicates: computed for each base pair, then checked by the paper's
//! rule FV-PRED.
//!
//! An invariant relates the integer parameters and the *size*, the number of cells. It bounds a
//! fixed set of forms (`x`, `x - y`, each less a small multiple of the size), and says what
//! remainder the size leaves.

use num_integer::gcd;
use smt::Number;
use smt::linear::{self, Sign};

use super::base_pairs::{BasePairs, Production};
use crate::shapes::budget::Budget;
use crate::shapes::formulas::heap::{Call, Constraint, Fresh, Linear, Predicate, Var};
use crate::slcomp::Sort;

/// After the bounds of a pair have weakened this often, any that weakens again is dropped, so that
/// the iteration ends.
const WIDEN_AFTER: usize = 3;

/// A predicate with more integer parameters than this gets no bounds on their differences.
const MAX_RELATED: usize = 8;

/// What holds of every model of a predicate, or of one of its base pairs.
#[derive(Clone, Debug, Default)]
pub struct Invariant {
    /// Constraints on the parameters and on [`size_var`].
    pub constraints: Vec<Constraint>,
    /// A modulus above 1, and the remainder that the size leaves.
    pub period: Option<(i64, i64)>,
}

/// The variable for the size in the invariants of a predicate with `arity` parameters.
pub fn size_var(arity: usize) -> Var {
    Var::new(arity + 1, Sort::Int)
}

impl Invariant {
    /// Adds what it says about `call`, whose size is `size`, to `facts`.
    pub fn state(&self, call: &Call, size: Var, fresh: &mut Fresh, facts: &mut Vec<Constraint>) {
        for constraint in &self.constraints {
            let mut constraint = constraint.clone();
            let mut actual = |var: Var| {
                if var.index() > call.arguments.len() { size } else { call.argument(var) }
            };
            constraint.form.rename(&mut actual);
            facts.push(constraint);
        }
        if let Some((modulus, remainder)) = self.period {
            facts.push(Constraint::zero(Linear::new(
                [(size, -1), (fresh.like(size), modulus)],
                remainder,
            )));
        }
    }

    /// Whether the size fixes this parameter, as it does the length of a list.
    pub fn is_measure(&self, parameter: Var, arity: usize) -> bool {
        let mut equations =
            self.constraints.iter().filter(|constraint| constraint.sign == Sign::Zero);
        equations.any(|equation| equation.form.vars().eq([parameter, size_var(arity)]))
    }
}

/// The invariants of one predicate.
#[derive(Clone, Debug, Default)]
pub struct Invariants {
    pub of_pair: Vec<Invariant>,
    /// What all of them imply.
    pub hull: Invariant,
}

/// A point of the abstract domain.
#[derive(Clone, PartialEq)]
struct Bounds {
    /// The least value of each template.
    least: Vec<Option<Number>>,
    /// The size is `remainder` plus a multiple of `modulus`, which may be zero.
    modulus: i64,
    remainder: i64,
}

impl Bounds {
    fn join(&self, other: &Bounds) -> Bounds {
        let least = self
            .least
            .iter()
            .zip(&other.least)
            .map(|(left, right)| left.min(right).clone())
            .collect();
        let modulus = gcd(gcd(self.modulus, other.modulus), self.remainder - other.remainder);
        Bounds {
            least,
            modulus,
            remainder: self.remainder.checked_rem_euclid(modulus).unwrap_or(self.remainder),
        }
    }

    /// The bounds as few constraints: equations first, then what those before do not imply.
    fn invariant(&self, templates: &[Linear]) -> Invariant {
        let mut candidates = Vec::new();
        // Templates come in twos: a form and its negation.
        for (forms, least) in templates.chunks(2).zip(self.least.chunks(2)) {
            let bound = |side: usize| Some(forms[side].clone().plus(-least[side].as_ref()?));
            match (bound(0), bound(1)) {
                (Some(form), Some(other)) if form == other.negated() => {
                    candidates.push(Constraint::zero(form))
                }
                (lower, upper) => {
                    candidates.extend(lower.into_iter().chain(upper).map(Constraint::non_negative))
                }
            }
        }
        candidates.sort_by_key(|candidate| candidate.sign);
        let mut constraints = Vec::new();
        for candidate in candidates {
            if !implies(&constraints, &candidate) {
                constraints.push(candidate);
            }
        }
        Invariant {
            constraints,
            period: (self.modulus > 1).then_some((self.modulus, self.remainder)),
        }
    }
}

fn implies(facts: &[Constraint], claim: &Constraint) -> bool {
    let denial: Vec<_> = facts.iter().cloned().chain([claim.negation()]).collect();
    linear::refutes(&denial)
}

fn impossible() -> Invariant {
    Invariant { constraints: vec![Constraint::falsehood()], period: None }
}

/// The forms to find bounds for, each followed by its negation.
fn templates(predicate: &Predicate) -> Vec<Linear> {
    let size = size_var(predicate.sorts.len());
    let integers: Vec<Var> =
        predicate.parameters().into_iter().filter(|parameter| parameter.is_int()).collect();
    let constants = predicate
        .rules
        .iter()
        .flat_map(|rule| &rule.body.arithmetic)
        .filter_map(|fact| fact.form.constant.abs().to_i64());
    let mut slopes = vec![0, 1, 2];
    for constant in constants {
        if slopes.len() < 6 && constant < 1 << 16 && !slopes.contains(&constant) {
            slopes.push(constant);
        }
    }
    let mut forms = vec![Linear::var(size)];
    for slope in slopes {
        for &var in &integers {
            forms.push(Linear::new([(var, 1), (size, -slope)], 0));
            let others = integers
                .iter()
                .filter(|&&other| integers.len() <= MAX_RELATED && (other < var || slope > 0));
            let others = others.filter(|&&other| other != var);
            forms.extend(
                others.map(|&other| Linear::new([(var, 1), (other, -1), (size, -slope)], 0)),
            );
        }
    }
    forms.into_iter().flat_map(|form| [form.clone(), form.negated()]).collect()
}

/// What a production says about the parameters and the size, given the invariants of its calls.
fn premises(
    predicates: &[Predicate],
    invariants: &[Invariants],
    production: &Production,
) -> Vec<Constraint> {
    let predicate = &predicates[production.predicate];
    let arity = predicate.sorts.len();
    let mut fresh = Fresh(arity + 2);
    let call = Call::new(production.predicate, predicate.parameters());
    let body = predicate.rules[production.rule].unfold(&call, &mut fresh);
    let mut facts = body.arithmetic;
    let mut sizes = vec![(size_var(arity), -1)];
    for (call, &pair) in body.calls.iter().zip(&production.children) {
        let size = fresh.of(Sort::Int);
        invariants[call.predicate].of_pair[pair].state(call, size, &mut fresh, &mut facts);
        sizes.push((size, 1));
    }
    facts.push(Constraint::zero(Linear::new(sizes, body.cells.len() as i64)));
    facts
}

/// Invariants that say nothing, for problems without arithmetic.
pub fn trivial(base: &BasePairs) -> Vec<Invariants> {
    let of = |pairs: &Vec<_>| Invariants {
        of_pair: vec![Invariant::default(); pairs.len()],
        ..Invariants::default()
    };
    base.pairs.iter().map(of).collect()
}

/// The invariants of all predicates. They say nothing if the budget runs out or the check fails.
pub fn compute(predicates: &[Predicate], base: &BasePairs, budget: &Budget) -> Vec<Invariants> {
    let templates: Vec<_> = predicates.iter().map(templates).collect();
    let mut invariants = trivial(base);
    invariants.iter_mut().for_each(|known| known.of_pair.fill(impossible()));
    let mut states: Vec<Vec<Option<(Bounds, usize)>>> =
        base.pairs.iter().map(|pairs| vec![None; pairs.len()]).collect();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for production in &base.productions {
            let templates = &templates[production.predicate];
            if !budget.spend(100 * templates.len()) {
                return trivial(base);
            }
            let body = &predicates[production.predicate].rules[production.rule].body;
            let mut children = body.calls.iter().zip(&production.children);
            let period = children.try_fold(
                (0, body.cells.len() as i64),
                |(modulus, remainder), (call, &pair)| {
                    let (child, _) = states[call.predicate][pair].as_ref()?;
                    let sum = remainder + child.remainder;
                    Some(if sum < 1 << 30 { (gcd(modulus, child.modulus), sum) } else { (1, 0) })
                },
            );
            let Some((modulus, remainder)) = period else { continue };
            let last = size_var(predicates[production.predicate].sorts.len());
            let facts =
                linear::project(premises(predicates, &invariants, production), |var| var > last)
                    .constraints;
            if linear::refutes(&facts) {
                continue;
            }
            let least = templates.iter().map(|form| linear::lower_bound(&facts, form)).collect();
            let found = Bounds { least, modulus, remainder };
            let state = &mut states[production.predicate][production.pair];
            let (old, age) = state.clone().unwrap_or((found.clone(), 0));
            let mut new = old.join(&found);
            if age > 0 && new == old {
                continue;
            }
            if age > WIDEN_AFTER {
                new.least
                    .iter_mut()
                    .zip(&old.least)
                    .filter(|(new, old)| *new != *old)
                    .for_each(|(new, _)| *new = None);
            }
            invariants[production.predicate].of_pair[production.pair] = new.invariant(templates);
            (*state, changed) = (Some((new, age + 1)), true);
        }
    }
    if !are_inductive(predicates, base, &invariants) {
        return trivial(base);
    }
    for ((known, states), templates) in invariants.iter_mut().zip(states).zip(&templates) {
        let hull = states
            .into_iter()
            .flatten()
            .map(|state| state.0)
            .reduce(|left, right| left.join(&right));
        known.hull = hull.map_or_else(impossible, |hull| hull.invariant(templates));
    }
    invariants
}

/// FV-PRED: each rule, with the invariants of its calls, implies the invariant of its predicate.
fn are_inductive(predicates: &[Predicate], base: &BasePairs, invariants: &[Invariants]) -> bool {
    base.productions.iter().all(|production| {
        let premises = premises(predicates, invariants, production);
        let invariant = &invariants[production.predicate].of_pair[production.pair];
        let size = size_var(predicates[production.predicate].sorts.len());
        let keeps_period = |(modulus, remainder): (i64, i64)| {
            // The size is no multiple of the modulus away from any other remainder.
            let quotient = size.with_index(1 << 24);
            let excess = Linear::new([(size, 1), (quotient, -modulus)], -remainder);
            let mut denial = premises.clone();
            denial.push(Constraint::non_negative(excess.clone().plus(-1)));
            implies(&denial, &Constraint::non_negative(excess.plus(-modulus)))
        };
        invariant.constraints.iter().all(|claim| implies(&premises, claim))
            && invariant.period.is_none_or(keeps_period)
    })
}
