//! Conjunctions of constraints over the integers, by the cheap part of Pugh's Omega test.
//!
//! Equations are solved exactly, and inequalities by Fourier–Motzkin elimination with rounding.
//! That refutes soundly, and a solution is built by substituting back. What falls between the two
//! is undecided.

use rustc_hash::FxHashMap;

use super::{Constraint, Linear, Sign, Variable, cost, eliminate};
use crate::Number;

/// Elimination stops when it would make more constraints than this.
const MAX_CONSTRAINTS: usize = 400;

/// Elimination stops at a coefficient of more bits than this. Each step can double them.
const MAX_BITS: u64 = 128;

/// How many disequations one question may split on, along one branch.
const MAX_SPLITS: usize = 8;

/// Values of integer variables.
pub type Values<V> = FxHashMap<V, Number>;

/// Picks an integer between a lower and an upper bound, both included. Either may be missing.
pub type Choose<'a> = dyn FnMut(Option<Number>, Option<Number>) -> Number + 'a;

/// The answer to whether constraints can hold together.
#[derive(Debug)]
pub enum Solution<V> {
    /// These values satisfy them.
    Found(Values<V>),
    /// No integers do.
    Impossible,
    /// Neither was shown.
    Undecided,
}

/// Constraints on some of the variables that follow from constraints on all.
pub struct Projection<V> {
    /// The constraints.
    pub constraints: Vec<Constraint<V>>,
    /// Whether each of their solutions extends to the other variables.
    pub exact: bool,
}

/// Looks for a solution. Where a variable may have several values, `choose` picks one.
pub fn solve<V: Variable>(constraints: &[Constraint<V>], choose: &mut Choose) -> Solution<V> {
    solve_splitting(constraints, choose, MAX_SPLITS)
}

/// Whether the constraints are shown to have no solution.
pub fn refutes<V: Variable>(constraints: &[Constraint<V>]) -> bool {
    let any = &mut |low: Option<Number>, high| low.or(high).unwrap_or(Number::ZERO);
    matches!(solve(constraints, any), Solution::Impossible)
}

/// Eliminates the variables that are `bound`.
pub fn project<V: Variable>(
    constraints: Vec<Constraint<V>>,
    bound: impl Fn(V) -> bool,
) -> Projection<V> {
    let mut elimination = Elimination::new(constraints);
    match elimination.run(&bound) {
        Ok(()) => Projection { constraints: elimination.constraints, exact: elimination.exact },
        Err(Stop::Contradiction) => {
            Projection { constraints: vec![Constraint::falsehood()], exact: true }
        }
        Err(Stop::TooLarge) => Projection { constraints: Vec::new(), exact: false },
    }
}

/// A number that `form` is never below, given `constraints`.
pub fn lower_bound<V: Variable>(constraints: &[Constraint<V>], form: &Linear<V>) -> Option<Number> {
    // `None` is one more variable, which stands for the value of the form.
    let definition = Constraint::zero(form.map(Some).minus(&Linear::var(None)));
    let all = constraints.iter().map(|it| it.map(Some)).chain([definition]).collect();
    let bounds =
        project(all, |var| var.is_some()).constraints.into_iter().filter_map(|bound| {
            match (bound.sign, bound.form.coefficient(None).to_i64()?) {
                (Sign::Zero | Sign::NonNegative, 1) => Some(-&bound.form.constant),
                (Sign::Zero, -1) => Some(bound.form.constant),
                _ => None,
            }
        });
    bounds.max()
}

/// Solves without regard to the disequations, and tries both sides of one that the solution
/// violates.
fn solve_splitting<V: Variable>(
    constraints: &[Constraint<V>],
    choose: &mut Choose,
    splits: usize,
) -> Solution<V> {
    let mut elimination = Elimination::new(constraints.to_vec());
    let found = match elimination.run(&|_| true) {
        Ok(()) => elimination.substitute_back(choose),
        Err(Stop::Contradiction) => return Solution::Impossible,
        Err(Stop::TooLarge) => None,
    };
    let Some(mut values) = found else { return Solution::Undecided };
    let violated =
        constraints.iter().position(|it| !it.sign.admits(&value(&it.form, &mut values, choose)));
    let Some(index) = violated else { return Solution::Found(values) };
    let Constraint { sign: Sign::NonZero, form } = &constraints[index] else {
        return Solution::Undecided;
    };
    if splits == 0 {
        return Solution::Undecided;
    }
    let (mut case, mut answer) = (constraints.to_vec(), Solution::Impossible);
    for side in [form.negated(), form.clone()] {
        case[index] = Constraint::non_negative(side.plus(-1));
        match solve_splitting(&case, choose, splits - 1) {
            Solution::Impossible => {}
            Solution::Undecided => answer = Solution::Undecided,
            found => return found,
        }
    }
    answer
}

/// The value of `form`, after choosing values for its variables that have none.
fn value<V: Variable>(form: &Linear<V>, values: &mut Values<V>, choose: &mut Choose) -> Number {
    let value = |var| Some(values.entry(var).or_insert_with(|| choose(None, None)).clone());
    form.evaluate(value).constant
}

/// How to recover the value of an eliminated variable from the values of those eliminated later.
enum Step<V> {
    /// It is this form, in which the variable itself means its value after the step.
    Defined(V, Linear<V>),
    /// It satisfies these inequalities.
    Bounded(V, Vec<Constraint<V>>),
}

enum Stop {
    Contradiction,
    TooLarge,
}

struct Elimination<V> {
    constraints: Vec<Constraint<V>>,
    steps: Vec<Step<V>>,
    /// Whether the constraints still say just that the first ones hold for some values of the
    /// eliminated variables.
    exact: bool,
}

impl<V: Variable> Elimination<V> {
    fn new(constraints: Vec<Constraint<V>>) -> Self {
        Elimination { constraints, steps: Vec::new(), exact: true }
    }

    /// Eliminates every variable that is `bound`.
    fn run(&mut self, bound: &impl Fn(V) -> bool) -> Result<(), Stop> {
        loop {
            for constraint in &mut self.constraints {
                constraint.tighten();
                if constraint.truth() == Some(false) {
                    return Err(Stop::Contradiction);
                } else if constraint.form.parts.iter().any(|part| part.1.bits() > MAX_BITS) {
                    return Err(Stop::TooLarge);
                }
            }
            self.constraints.retain(|constraint| constraint.truth().is_none());
            if self.solve_an_equation(bound) {
                continue;
            }
            self.constraints.sort_unstable();
            self.constraints.dedup_by(|next, kept| next == kept || kept.subsumes(next));
            let vars = self.constraints.iter().flat_map(|constraint| constraint.form.vars());
            let mut vars: Vec<V> = vars.filter(|&var| bound(var)).collect();
            vars.sort_unstable();
            vars.dedup();
            match vars.into_iter().min_by_key(|&var| cost(&self.constraints, var)) {
                Some(var) => self.shadow(var)?,
                None => return Ok(()),
            }
        }
    }

    /// Takes one step on the equation with the least coefficient of a bound variable, if there is
    /// one.
    fn solve_an_equation(&mut self, bound: &impl Fn(V) -> bool) -> bool {
        let equations = self.constraints.iter().enumerate().filter(|it| it.1.sign == Sign::Zero);
        let parts =
            equations.flat_map(|(index, it)| it.form.parts.iter().map(move |part| (index, part)));
        let least = parts.filter(|(_, part)| bound(part.0)).min_by_key(|(_, part)| part.1.abs());
        let Some((index, (var, factor))) = least else { return false };
        let equation = &self.constraints[index].form;
        let form = if factor.is_negative() { equation.negated() } else { equation.clone() };
        let (var, factor) = (*var, factor.abs());
        // What is added to `var` wherever it occurs.
        let mut change = Linear::zero();
        if factor == Number::ONE {
            change = form.negated();
        } else if form.parts.iter().any(|part| bound(part.0) && !factor.divides(&part.1)) {
            // A step of Euclid's algorithm: it can be undone, and shrinks the other coefficients.
            for (other, coefficient) in form.parts.iter().filter(|part| part.0 != var) {
                change.add_var(&-&coefficient.quotient(&factor), *other);
            }
        } else {
            // What remains is that `factor` divides a form over free variables, which no constraint
            // says.
            self.exact = false;
            self.constraints.swap_remove(index);
            for constraint in &mut self.constraints {
                let coefficient = -constraint.form.coefficient(var);
                constraint.form.scale(&factor);
                constraint.form.add_form(&coefficient, &form);
            }
            return true;
        }
        for constraint in self.constraints.iter_mut().filter(|it| it.form.mentions(var)) {
            let coefficient = constraint.form.coefficient(var).clone();
            constraint.form.add_form(&coefficient, &change);
        }
        change.add_var(&Number::ONE, var);
        self.steps.push(Step::Defined(var, change));
        true
    }

    /// Replaces the constraints on `var`, none of which is an equation, by their real shadow.
    fn shadow(&mut self, var: V) -> Result<(), Stop> {
        let cost = cost(&self.constraints, var);
        if self.constraints.len() + cost.pairs > MAX_CONSTRAINTS && cost.pairs > 1 {
            return Err(Stop::TooLarge);
        }
        let mut bounds = eliminate(&mut self.constraints, var);
        let all = bounds.len();
        bounds.retain(|bound| bound.sign == Sign::NonNegative);
        // A variable that is unbounded on one side can dodge any number of disequations.
        self.exact &= !cost.is_lossy && (bounds.len() == all || cost.pairs == 0);
        self.steps.push(Step::Bounded(var, bounds));
        Ok(())
    }

    /// Values for the eliminated variables, unless the bounds of one leave no integer between them.
    fn substitute_back(&self, choose: &mut Choose) -> Option<Values<V>> {
        let mut values = Values::default();
        for step in self.steps.iter().rev() {
            let (var, chosen) = match step {
                Step::Defined(var, form) => (*var, value(form, &mut values, choose)),
                Step::Bounded(var, bounds) => {
                    let (mut low, mut high) = (None::<Number>, None::<Number>);
                    values.insert(*var, Number::ZERO);
                    for bound in bounds {
                        let factor = bound.form.coefficient(*var);
                        let limit = value(&bound.form, &mut values, choose).quotient(&factor.abs());
                        if factor.is_negative() {
                            high = high.into_iter().chain([limit]).min();
                        } else {
                            low = low.max(Some(-&limit));
                        }
                    }
                    if high.is_some() && low > high {
                        return None;
                    }
                    (*var, choose(low, high))
                }
            };
            values.insert(var, chosen);
        }
        Some(values)
    }
}
