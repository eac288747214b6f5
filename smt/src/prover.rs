//! Questions that stand alone, put to the solver one at a time. No verdict rests on these.

use std::ops::{Deref, DerefMut};

use rustc_hash::FxHashMap;

use crate::sexp::Sexp;
use crate::solver::{self, Answer, Solver, SolverError};
use crate::{Number, Op, Session, Term, Terms};

/// What came of looking for a model.
pub enum Search {
    /// The values of the terms that were asked for, with 1 for true and 0 for false.
    Found(Vec<Number>),
    /// There is no model.
    Impossible,
    /// The solver gave up, or failed.
    Unknown,
}

/// A table of terms with a solver. After a failure of the solver, every answer is "unknown".
pub struct Prover<'s> {
    terms: Terms,
    session: Session<'s>,
    limit: u64,
    refuted: FxHashMap<Term, bool>,
    failure: Option<SolverError>,
}

impl Deref for Prover<'_> {
    type Target = Terms;
    fn deref(&self) -> &Terms {
        &self.terms
    }
}

impl DerefMut for Prover<'_> {
    fn deref_mut(&mut self) -> &mut Terms {
        &mut self.terms
    }
}

impl<'s> Prover<'s> {
    /// Takes over the solver. One question may use `limit` of its resource units.
    pub fn new(solver: &'s mut Solver, limit: u64) -> Self {
        let (terms, refuted) = Default::default();
        let mut prover =
            Prover { terms, session: Session::new(solver), limit, refuted, failure: None };
        prover.restart();
        prover
    }

    /// Why the solver stopped answering, if it did.
    pub fn failure(&self) -> Option<SolverError> {
        self.failure.clone()
    }

    /// Whether the formula is shown to have no model.
    pub fn refutes(&mut self, formula: Term) -> bool {
        if let Some(&known) = self.refuted.get(&formula) {
            return known;
        }
        let refuted = matches!(self.search(formula, &[]), Search::Impossible);
        self.refuted.insert(formula, refuted);
        refuted
    }

    /// Whether `claim` is shown to follow from `facts`.
    pub fn entails(&mut self, facts: Term, claim: Term) -> bool {
        let denial = self.not(claim);
        let formula = self.and(&[facts, denial]);
        self.refutes(formula)
    }

    /// Looks for a model of a formula, and gives the values of integers and formulas in it.
    pub fn search(&mut self, formula: Term, wanted: &[Term]) -> Search {
        if formula == Term::FALSE {
            return Search::Impossible;
        } else if formula == Term::TRUE && wanted.is_empty() {
            return Search::Found(Vec::new());
        }
        self.session.push();
        let search = self.ask(formula, wanted);
        match search {
            Ok(_) => self.session.pop(1),
            Err(_) => self.restart(),
        }
        search.unwrap_or(Search::Unknown)
    }

    /// Like [`Self::search`], for a large formula of Presburger arithmetic or one with quantifiers.
    pub fn decide(&mut self, formula: Term, wanted: &[Term]) -> Search {
        let mut quantified = false;
        self.walk(formula, |term| {
            quantified |= matches!(self.op(term), Op::Forall { .. });
            !quantified
        });
        if !quantified {
            return self.search(formula, wanted);
        }
        // Outside any scope, and with these options, Z3 picks a procedure that eliminates
        // quantifiers.
        self.restart();
        self.session.solver.option("smt.case_split", 1);
        self.session.solver.option("auto_config", true);
        self.session.solver.option("smt.mbqi", true);
        let search = self.ask(formula, wanted);
        self.restart();
        search.unwrap_or(Search::Unknown)
    }

    fn restart(&mut self) {
        self.session.reset();
        // The simplex solver that the verifier uses gives up on products, and can loop on `mod`.
        self.session.solver.option("smt.arith.solver", 6);
        self.session.solver.option("smt.case_split", 1);
        self.session.solver.limit(self.limit);
    }

    fn ask(&mut self, formula: Term, wanted: &[Term]) -> Result<Search, ()> {
        if self.failure.is_some() {
            return Err(());
        }
        self.converse(formula, wanted).map_err(|error| {
            self.failure = Some(error).filter(|error| *error != SolverError::Exhausted);
        })
    }

    fn converse(&mut self, formula: Term, wanted: &[Term]) -> Result<Search, SolverError> {
        self.session.watch(&self.terms, wanted);
        self.session.assert(&self.terms, formula);
        self.session.check(self.limit);
        Ok(match self.session.answers()?[..] {
            [Answer::Unsat] => Search::Impossible,
            [Answer::Sat] => {
                let values: Option<Vec<_>> = self.session.values()?.iter().map(value).collect();
                values.map_or(Search::Unknown, Search::Found)
            }
            _ => Search::Unknown,
        })
    }
}

fn value(reply: &Sexp) -> Option<Number> {
    solver::truth(reply).map(|truth| i64::from(truth).into()).or_else(|| solver::number(reply))
}
