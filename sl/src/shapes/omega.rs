//! Conjunctions of linear constraints, decided in process by the cheap part of the Omega test.
//!
//! Equations are solved exactly, and inequalities by Fourier–Motzkin elimination with rounding. That refutes soundly,
//! and a solution is built by substituting back. What falls between the two is left to the SMT solver.

use rustc_hash::FxHashMap;

use super::budget::Random;
use super::heap::{Var, distinct_vars};
use super::linear::{Constraint, Linear, Sign};

/// Elimination stops when it would make more constraints than this.
const MAX_CONSTRAINTS: usize = 400;

/// How many disequations one question may split on, along one branch.
const MAX_SPLITS: usize = 8;

/// Values of integer variables.
pub type Values = FxHashMap<Var, i64>;

/// The answer to whether constraints can hold together.
#[derive(Debug)]
pub enum Solution {
    /// These values satisfy them.
    Found(Values),
    Impossible,
    Undecided,
}

/// How to recover the value of an eliminated variable from the values of those that outlived it.
enum Step {
    /// It is this form, in which the variable itself means its value after the step.
    Defined(Var, Linear),
    /// It satisfies these inequalities.
    Bounded(Var, Vec<Constraint>),
}

enum Stop {
    Contradiction,
    TooLarge,
}

struct Elimination {
    constraints: Vec<Constraint>,
    steps: Vec<Step>,
    /// Whether the constraints are still equivalent to the first ones with the eliminated variables quantified.
    exact: bool,
}

impl Elimination {
    fn new(constraints: Vec<Constraint>) -> Self {
        Elimination { constraints, steps: Vec::new(), exact: true }
    }

    /// Eliminates every variable that is `bound`.
    fn run(&mut self, bound: &impl Fn(Var) -> bool) -> Result<(), Stop> {
        loop {
            self.constraints.iter_mut().for_each(Constraint::reduce);
            if self.constraints.iter().any(|constraint| constraint.truth() == Some(false)) {
                return Err(Stop::Contradiction);
            }
            self.constraints.retain(|constraint| constraint.truth().is_none());
            if self.solve_an_equation(bound)? {
                continue;
            }
            // Of inequalities that differ only in their constant, the first in this order implies the others.
            self.constraints.sort_unstable();
            self.constraints.dedup_by(|next, kept| {
                next == kept
                    || next.sign == Sign::NonNegative
                        && kept.sign == next.sign
                        && next.form.terms == kept.form.terms
            });
            let vars = distinct_vars(
                self.constraints.iter().flat_map(|constraint| constraint.form.vars()),
            );
            match vars.into_iter().filter(|&var| bound(var)).min_by_key(|&var| self.cost(var)) {
                Some(var) => self.shadow(var)?,
                None => return Ok(()),
            }
        }
    }

    fn solve_an_equation(&mut self, bound: &impl Fn(Var) -> bool) -> Result<bool, Stop> {
        let equations = self
            .constraints
            .iter()
            .enumerate()
            .filter(|(_, constraint)| constraint.sign == Sign::Zero);
        let terms = equations.flat_map(|(index, equation)| {
            equation.form.terms.iter().map(move |&term| (index, term))
        });
        let Some((index, (var, factor))) =
            terms.filter(|(_, term)| bound(term.0)).min_by_key(|(_, term)| term.1.abs())
        else {
            return Ok(false);
        };
        let equation = &self.constraints[index].form;
        let form = if factor < 0 { equation.negated() } else { equation.clone() };
        let factor = factor.abs();
        let change = if factor == 1 {
            form.negated()
        } else if form
            .terms
            .iter()
            .any(|&(other, coefficient)| bound(other) && coefficient % factor != 0)
        {
            // A step of Euclid's algorithm: an invertible change of `var` that shrinks the other coefficients.
            let others = form.terms.iter().filter(|term| term.0 != var);
            Linear::new(
                others.map(|&(other, coefficient)| (other, -coefficient.div_euclid(factor))),
                0,
            )
        } else {
            // What remains is that `factor` divides a form over free variables, which constraints cannot say.
            self.exact = false;
            self.constraints.swap_remove(index);
            for constraint in &mut self.constraints {
                let coefficient = constraint.form.coefficient(var);
                constraint.form =
                    constraint.form.combine(factor, &form, -coefficient).ok_or(Stop::TooLarge)?;
            }
            return Ok(true);
        };
        for constraint in &mut self.constraints {
            let coefficient = constraint.form.coefficient(var);
            if coefficient != 0 {
                constraint.form =
                    constraint.form.combine(1, &change, coefficient).ok_or(Stop::TooLarge)?;
            }
        }
        self.steps.push(Step::Defined(
            var,
            change.combine(1, &Linear::var(var), 1).ok_or(Stop::TooLarge)?,
        ));
        Ok(true)
    }

    /// Whether eliminating `var` may lose precision, and how many constraints it makes.
    fn cost(&self, var: Var) -> (bool, usize) {
        let (mut counts, mut steep) = ([0, 0], [false, false]);
        for constraint in
            self.constraints.iter().filter(|constraint| constraint.sign == Sign::NonNegative)
        {
            let coefficient = constraint.form.coefficient(var);
            if coefficient != 0 {
                counts[usize::from(coefficient < 0)] += 1;
                steep[usize::from(coefficient < 0)] |= coefficient.abs() > 1;
            }
        }
        (steep[0] && steep[1], counts[0] * counts[1])
    }

    /// Replaces the constraints on `var` by their real shadow.
    fn shadow(&mut self, var: Var) -> Result<(), Stop> {
        let (lossy, count) = self.cost(var);
        if self.constraints.len() + count > MAX_CONSTRAINTS && count > 1 {
            return Err(Stop::TooLarge);
        }
        let mut bounds: Vec<_> =
            self.constraints.extract_if(.., |bound| bound.form.coefficient(var) != 0).collect();
        let all = bounds.len();
        bounds.retain(|bound| bound.sign == Sign::NonNegative);
        // A variable that is unbounded on one side can dodge any number of disequations.
        self.exact &= !lossy && (bounds.len() == all || count == 0);
        for lower in bounds.iter().filter(|bound| bound.form.coefficient(var) > 0) {
            for upper in bounds.iter().filter(|bound| bound.form.coefficient(var) < 0) {
                let sum = lower.form.combine(
                    -upper.form.coefficient(var),
                    &upper.form,
                    lower.form.coefficient(var),
                );
                self.constraints.push(Constraint::non_negative(sum.ok_or(Stop::TooLarge)?));
            }
        }
        self.steps.push(Step::Bounded(var, bounds));
        Ok(())
    }

    /// Values for the eliminated variables, near their bounds.
    fn substitute_back(&self, random: &mut Random) -> Option<Values> {
        let mut values = Values::default();
        for step in self.steps.iter().rev() {
            let (var, value) = match step {
                Step::Defined(var, form) => (*var, evaluate(form, &mut values, random)?),
                Step::Bounded(var, bounds) => {
                    let (mut low, mut high) = (None::<i64>, None::<i64>);
                    values.insert(*var, 0);
                    for bound in bounds {
                        let (rest, factor) = (
                            evaluate(&bound.form, &mut values, random)?,
                            bound.form.coefficient(*var),
                        );
                        let limit = rest.div_euclid(factor.abs());
                        if factor > 0 {
                            low = low.max(Some(-limit));
                        } else {
                            high = Some(high.map_or(limit, |high| high.min(limit)));
                        }
                    }
                    (*var, random.between(low, high)?)
                }
            };
            values.insert(var, value);
        }
        Some(values)
    }
}

/// The value of `form`, after choosing values for its variables that have none.
fn evaluate(form: &Linear, values: &mut Values, random: &mut Random) -> Option<i64> {
    Some(
        form.evaluate(|var| Some(*values.entry(var).or_insert_with(|| random.integer())))?.constant,
    )
}

/// Looks for a solution; `random` picks among them.
pub fn solve(constraints: &[Constraint], random: &mut Random) -> Solution {
    solve_splitting(constraints.to_vec(), random, MAX_SPLITS)
}

fn solve_splitting(
    mut constraints: Vec<Constraint>,
    random: &mut Random,
    splits: usize,
) -> Solution {
    let mut elimination = Elimination::new(constraints.clone());
    let found = match elimination.run(&|_| true) {
        Ok(()) => elimination.substitute_back(random),
        Err(Stop::Contradiction) => return Solution::Impossible,
        Err(Stop::TooLarge) => None,
    };
    let Some(mut values) = found else { return Solution::Undecided };
    let violated = constraints.iter().position(|constraint| {
        let value = evaluate(&constraint.form, &mut values, random);
        value.is_none_or(|value| {
            Constraint { sign: constraint.sign, form: Linear::new([], value) }.truth() != Some(true)
        })
    });
    let Some(index) = violated else { return Solution::Found(values) };
    if constraints[index].sign != Sign::NonZero || splits == 0 {
        return Solution::Undecided;
    }
    let form = constraints[index].form.clone();
    let mut answer = Solution::Impossible;
    for side in [form.negated(), form] {
        constraints[index] = Constraint::non_negative(side.plus(-1));
        match solve_splitting(constraints.clone(), random, splits - 1) {
            Solution::Impossible => {}
            Solution::Undecided => answer = Solution::Undecided,
            found => return found,
        }
    }
    answer
}

/// Constraints on some of the variables that follow from constraints on all.
pub struct Projection {
    pub constraints: Vec<Constraint>,
    /// Whether each of its solutions extends to the other variables.
    pub exact: bool,
}

/// Eliminates the variables that are `bound`.
pub fn project(constraints: Vec<Constraint>, bound: impl Fn(Var) -> bool) -> Projection {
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
pub fn lower_bound(constraints: &[Constraint], form: &Linear) -> Option<i64> {
    // `nil` is no integer, so its name is free to stand for the value.
    let value = Var::NIL;
    let definition = Constraint::zero(form.combine(1, &Linear::var(value), -1)?);
    let projection =
        project(constraints.iter().cloned().chain([definition]).collect(), |var| var != value);
    let bounds = projection.constraints.iter().filter_map(|bound| {
        match (bound.sign, bound.form.coefficient(value)) {
            (Sign::Zero | Sign::NonNegative, 1) => Some(-bound.form.constant),
            (Sign::Zero, -1) => Some(bound.form.constant),
            _ => None,
        }
    });
    bounds.max()
}
