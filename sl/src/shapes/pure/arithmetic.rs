//! Questions about integers: answered in process where the Omega test can, and by the SMT solver
//! where it cannot.

use std::cell::RefCell;

use rustc_hash::FxHashMap;
use smt::linear::{self, Solution};
use smt::solver::{Config, Solver, SolverError};
use smt::{Prover, Search, Sort, Term, Terms};

use crate::shapes::budget::{Budget, Random};
use crate::shapes::formulas::heap::{Constraint, Var, distinct_vars};

/// What one question to the solver may use, in Z3's units, and what it costs in steps.
const SOLVER_LIMIT: u64 = 300_000;
const SOLVER_STEPS: usize = 100_000;

/// The solver, which starts at the first question that needs it, and what it has answered.
pub struct Arithmetic<'a> {
    pub budget: &'a Budget,
    solver: Option<RefCell<Solver>>,
    /// By the facts and the claims of each question.
    answers: RefCell<FxHashMap<[Vec<Constraint>; 2], bool>>,
    failure: RefCell<Option<SolverError>>,
}

impl<'a> Arithmetic<'a> {
    /// Without a `config`, what the Omega test leaves open stays unproved.
    pub fn new(config: Option<Config>, budget: &'a Budget) -> Self {
        let solver = config.map(|config| RefCell::new(Solver::new(config)));
        Arithmetic { budget, solver, answers: RefCell::default(), failure: RefCell::default() }
    }

    /// Why the solver stopped answering, if it did.
    pub fn failure(&self) -> Option<SolverError> {
        self.failure.borrow().clone()
    }

    /// Looks for a solution, in process.
    pub fn solve(&self, constraints: &[Constraint], random: &mut Random) -> Solution<Var> {
        self.budget.spend(10 + constraints.len() * (8 + constraints.len() / 4));
        linear::solve(constraints, &mut |low, high| random.between(low, high))
    }

    /// Whether the Omega test finds that `facts` contradict each other.
    pub fn refutes_in_process(&self, facts: &[Constraint]) -> bool {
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

    /// Whether the solver proves that, given `facts`, some values of the existential variables
    /// satisfy `claims`.
    pub fn solver_proves(&self, facts: &[Constraint], claims: &[Constraint]) -> bool {
        let ask = || {
            self.failure.borrow().is_none()
                && self.budget.spend(SOLVER_STEPS)
                && self.ask_solver(facts, claims)
        };
        *self.answers.borrow_mut().entry([facts.to_vec(), claims.to_vec()]).or_insert_with(ask)
    }

    fn ask_solver(&self, facts: &[Constraint], claims: &[Constraint]) -> bool {
        let Some(mut solver) = self.solver.as_ref().map(RefCell::borrow_mut) else { return false };
        let mut prover = Prover::new(&mut solver, SOLVER_LIMIT);
        let vars = distinct_vars(claims.iter().flat_map(|claim| claim.form.vars()));
        let existential = vars.into_iter().filter(|var| var.is_existential());
        let bound: Vec<Term> = existential.map(|var| variable(&mut prover, var)).collect();
        let [given, claimed] = [facts, claims].map(|side| conjunction(&mut prover, side));
        let denied = prover.not(claimed);
        let never = prover.forall(&bound, &[], denied);
        let counterexample = prover.and(&[given, never]);
        let search = prover.decide(counterexample, &[]);
        self.failure.replace(prover.failure());
        matches!(search, Search::Impossible)
    }
}

fn variable(terms: &mut Terms, var: Var) -> Term {
    terms.var(2 * var.index() as u32 + u32::from(var.is_existential()), Sort::INT)
}

fn conjunction(terms: &mut Terms, constraints: &[Constraint]) -> Term {
    let formula = |constraint: &Constraint| {
        let over_terms = constraint.map(|var| variable(terms, var));
        terms.build_constraint(&over_terms)
    };
    let parts: Vec<Term> = constraints.iter().map(formula).collect();
    terms.and(&parts)
}
