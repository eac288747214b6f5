//! Questions about integers: answered in process where the Omega test can, and by the SMT solver where it cannot.

use std::cell::RefCell;
use std::fmt::Write as _;

use rustc_hash::FxHashMap;
use smt::solver::{Answer, Config, Solver, SolverError};

use super::budget::{Budget, Random};
use super::heap::{Var, distinct_vars};
use super::linear::Constraint;
use super::omega::{self, Solution};
use super::print;

/// What one question to the solver may use, in Z3's units, and what it costs in steps.
const SOLVER_LIMIT: u64 = 300_000;
const SOLVER_STEPS: usize = 100_000;

/// The solver, which starts at the first question that needs it, and what it has answered.
pub struct Arithmetic<'a> {
    pub budget: &'a Budget,
    solver: RefCell<Solver>,
    answers: RefCell<FxHashMap<String, bool>>,
    failure: RefCell<Option<SolverError>>,
}

impl<'a> Arithmetic<'a> {
    pub fn new(config: Config, budget: &'a Budget) -> Self {
        let solver = RefCell::new(Solver::new(config));
        Arithmetic { budget, solver, answers: RefCell::default(), failure: RefCell::default() }
    }

    /// Why the solver stopped answering, if it did.
    pub fn failure(&self) -> Option<SolverError> {
        self.failure.borrow().clone()
    }

    /// Looks for a solution, in process.
    pub fn solve(&self, constraints: &[Constraint], random: &mut Random) -> Solution {
        self.budget.spend(10 + constraints.len() * (8 + constraints.len() / 4));
        omega::solve(constraints, random)
    }

    /// Whether the Omega test finds that `facts` contradict each other.
    pub fn plainly_refutes(&self, facts: &[Constraint]) -> bool {
        !facts.is_empty()
            && matches!(self.solve(facts, &mut Random::default()), Solution::Impossible)
    }

    /// Whether `facts` contradict each other.
    pub fn refutes(&self, facts: &[Constraint]) -> bool {
        match self.solve(facts, &mut Random::default()) {
            Solution::Found(_) => false,
            Solution::Impossible => true,
            Solution::Undecided => self.solver_proves(facts, &[Constraint::falsehood()]),
        }
    }

    /// Whether the solver proves that, given `facts`, some values of the existential variables satisfy `claims`.
    pub fn solver_proves(&self, facts: &[Constraint], claims: &[Constraint]) -> bool {
        let name =
            |var: Var| format!("{}{}", if var.is_existential() { "e" } else { "u" }, var.index());
        let all = |constraints: &[Constraint]| {
            print::nary(
                "and",
                "true",
                constraints.iter().map(|fact| print::constraint(fact, &name)).collect(),
            )
        };
        let vars =
            distinct_vars(facts.iter().chain(claims).flat_map(|constraint| constraint.form.vars()));
        let binders = |existential: bool| -> String {
            let chosen = vars.iter().filter(|var| var.is_existential() == existential);
            chosen.fold(format!("(unused{existential} Int)"), |mut text, &var| {
                _ = write!(text, " ({} Int)", name(var));
                text
            })
        };
        let (free, bound) = (binders(false), binders(true));
        let denial = format!(
            "(exists ({free}) (and {} (not (exists ({bound}) {}))))",
            all(facts),
            all(claims)
        );
        if let Some(&known) = self.answers.borrow().get(&denial) {
            return known;
        }
        let is_proved = self.failure.borrow().is_none()
            && self.budget.spend(SOLVER_STEPS)
            && self.is_unsat(&denial);
        self.answers.borrow_mut().insert(denial, is_proved);
        is_proved
    }

    fn is_unsat(&self, formula: &str) -> bool {
        let mut solver = self.solver.borrow_mut();
        // Outside any scope, and with these options, Z3 picks its decision procedure for Presburger arithmetic.
        solver.reset();
        solver.option("auto_config", true);
        solver.option("smt.mbqi", true);
        solver.limit(SOLVER_LIMIT);
        solver.send(&format!("(assert {formula})\n"));
        solver.check();
        match solver.answers() {
            Ok(answers) => answers == [Answer::Unsat],
            Err(SolverError::Exhausted) => false,
            Err(error) => {
                self.failure.replace(Some(error));
                false
            }
        }
    }
}
