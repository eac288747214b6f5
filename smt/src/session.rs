//! Speaks to a solver in terms, and declares what each term needs the first time that it is sent.

use std::fmt::Write as _;

use crate::sexp::Sexp;
use crate::solver::{Answer, Solver, SolverError};
use crate::{Emitter, Term, Terms};

/// Text is handed to the solver in pieces of about this size, so that it works while we do.
const FLUSH_BYTES: usize = 2048;

/// A solver, and what it has been told of one table of terms.
///
/// Scopes and assertions wait here until [`Session::send`] or the next check. An option that is set
/// on [`Session::solver`] before then applies to them.
pub struct Session<'s> {
    /// The solver.
    pub solver: &'s mut Solver,
    emitter: Emitter,
    unsent: String,
    unflushed: usize,
    /// The text of each term that [`Session::values`] asks for.
    watched: Vec<String>,
}

impl<'s> Session<'s> {
    /// Resets the solver.
    pub fn new(solver: &'s mut Solver) -> Self {
        solver.reset();
        let (emitter, unsent, watched) = Default::default();
        Session { solver, emitter, unsent, unflushed: 0, watched }
    }

    /// Starts afresh: the solver forgets its declarations, scopes, options and any error.
    pub fn reset(&mut self) {
        self.solver.reset();
        self.emitter = Emitter::default();
        self.unsent.clear();
    }

    /// Opens a scope.
    pub fn push(&mut self) {
        self.unsent.push_str("(push 1)\n");
    }

    /// Closes this many scopes, and so retracts their assertions. Declarations stay.
    pub fn pop(&mut self, count: usize) {
        if count > 0 {
            let _ = writeln!(self.unsent, "(pop {count})");
        }
    }

    /// Asserts a formula in the innermost scope.
    pub fn assert(&mut self, terms: &Terms, formula: Term) {
        self.emitter.assert(terms, formula, &mut self.unsent);
    }

    /// Chooses the terms for [`Session::values`]. Call it before the check, since a solver drops
    /// its model at the next declaration.
    pub fn watch(&mut self, terms: &Terms, wanted: &[Term]) {
        let texts = wanted.iter().map(|&term| self.emitter.text(terms, term, &mut self.unsent));
        self.watched = texts.collect();
    }

    /// Passes the waiting scopes and assertions on to the solver's buffer.
    pub fn send(&mut self) {
        self.solver.send(&self.unsent);
        self.unflushed += self.unsent.len();
        self.unsent.clear();
    }

    /// Checks the assertions with at most `limit` resource units, without waiting for the answer.
    pub fn check(&mut self, limit: u64) {
        self.send();
        self.solver.limit(limit);
        self.solver.check();
        if self.unflushed >= FLUSH_BYTES {
            self.unflushed = 0;
            self.solver.flush();
        }
    }

    /// The answers to the checks since the last call, in order.
    pub fn answers(&mut self) -> Result<Vec<Answer>, SolverError> {
        self.unflushed = 0;
        self.solver.answers()
    }

    /// The value of each watched term in the model of the last check. Without a model, the error is
    /// [`SolverError::Refused`] and the session can go on.
    pub fn values(&mut self) -> Result<Vec<Sexp>, SolverError> {
        if self.watched.is_empty() {
            return Ok(Vec::new());
        }
        let reply = self.solver.ask(&format!("(get-value ({}))", self.watched.join(" ")))?;
        let pairs = reply.list().unwrap_or_default().iter();
        let values: Vec<Sexp> = pairs.filter_map(|pair| pair.list()?.get(1).cloned()).collect();
        match values.len() == self.watched.len() {
            true => Ok(values),
            false => Err(SolverError::Nonsense("not one value for each term".into())),
        }
    }
}
