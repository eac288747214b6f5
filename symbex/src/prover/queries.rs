//! Sends queries, several at a time where that is possible, and remembers their answers.

use prelude::products::Products;
use silver::source::Span;
use smt::solver::{Answer, InstanceCount, Sexp, SolverError};
use smt::{Effort, Query, Term};

use super::obligations::{CHEAP_EFFORT, LAST_EFFORT};
use super::{Gear, Proof, Prover, Result, Stop};
use crate::outcome::Instances;

/// How many answers may be outstanding. After a failure, the work on those behind it is wasted.
pub const WINDOW: usize = 64;

/// A query whose answer has not been read.
pub struct Pending {
    pub query: Query,
    pub effort: Effort,
    /// The place of the obligation, unless this is a mere probe.
    pub span: Option<Span>,
}

impl Prover<'_, '_> {
    /// The answers to several queries, which go to the solver together.
    pub(crate) fn ask_all(&mut self, queries: &[Query], resources: u64) -> Result<Vec<Answer>> {
        // Most of the queries with few resources fail, and then use all the depth that they have.
        let depth = if resources < LAST_EFFORT.resources { 8 } else { Effort::SHALLOW };
        let effort = Effort { depth, ..Effort::shallow(resources) };
        for &query in queries {
            if query.goal != Term::TRUE && self.recall(query, effort).is_none() {
                self.send_query(Pending { query, effort, span: None }, &[])?;
            }
            if self.proof.record.pending.len() >= WINDOW {
                self.read_answers()?;
            }
        }
        if !self.proof.record.pending.is_empty() {
            self.read_answers()?;
        }
        Ok(queries
            .iter()
            .map(|&query| self.recall(query, effort).unwrap_or(Answer::Unsat))
            .collect())
    }

    /// Sends an obligation without waiting for its answer.
    pub(super) fn stream(&mut self, query: Query, span: Span) -> Result {
        let pending = &self.proof.record.pending;
        if self.recall(query, CHEAP_EFFORT) != Some(Answer::Unsat)
            && !pending.iter().any(|earlier| earlier.query == query)
        {
            self.send_query(Pending { query, effort: CHEAP_EFFORT, span: Some(span) }, &[])?;
        }
        if self.proof.record.pending.len() >= WINDOW {
            self.read_answers()?;
        }
        Ok(())
    }

    /// The answer to one query. `span` is the place of its obligation, if it is one.
    pub(super) fn ask_one(
        &mut self,
        query: Query,
        effort: Effort,
        span: Option<Span>,
    ) -> Result<Answer> {
        if let Some(answer) = self.recall(query, effort) {
            return Ok(answer);
        }
        self.send_query(Pending { query, effort, span }, &[])?;
        Ok(self.read_answers()?.unwrap_or(Answer::Unknown))
    }

    /// An earlier answer, unless more effort might change it.
    fn recall(&self, query: Query, effort: Effort) -> Option<Answer> {
        let &(answer, spent) = self.proof.record.answers.get(&query)?;
        (matches!(answer, Answer::Unsat | Answer::Sat) || spent.covers(effort)).then_some(answer)
    }

    /// Sends a query, with `extra` axioms that hold for it alone.
    pub(super) fn send_query(&mut self, pending: Pending, extra: &[Term]) -> Result {
        self.pose(pending.query, extra);
        self.proof.session.check(pending.effort);
        self.proof.record.pending.push(pending);
        Ok(())
    }

    /// Reads all outstanding answers, and gives the last.
    pub(crate) fn read_answers(&mut self) -> Result<Option<Answer>> {
        let pending = std::mem::take(&mut self.proof.record.pending);
        let answers = self.proof.session.answers(pending.len())?;
        let mut lost = false;
        for (index, (asked, &answer)) in pending.iter().zip(&answers).enumerate() {
            self.proof.record.answers.insert(asked.query, (answer, asked.effort));
            lost |= asked.span.is_some() && answer != Answer::Unsat;
            if self.options.profile {
                let time = self.proof.session.solver().timings().get(index).copied();
                self.proof.record.profile.obligations.extend(asked.span.zip(time));
            }
        }
        if lost && self.proof.record.gear == Gear::Cheap {
            return Err(Stop::ShiftGear);
        }
        Ok(answers.last().copied())
    }

    /// Asks whether `goal` follows. If it does not and the solver has a model, also gives the value
    /// of each `wanted` term in that model.
    pub(crate) fn model(
        &mut self,
        goal: Term,
        wanted: &[Term],
        effort: u64,
    ) -> Result<(Answer, Vec<Sexp>), SolverError> {
        self.pose(Query { tip: self.proof.path.tip, goal }, &[]);
        self.proof.session.model(self.terms, wanted, Effort::shallow(effort))
    }

    /// Tells the solver of a query, in the arithmetic in use.
    pub(super) fn pose(&mut self, query: Query, extra: &[Term]) {
        let Proof { session, record, linearised, products, .. } = self.proof;
        session.pose(self.terms, &record.trail, query, extra, |terms, formula| match linearised {
            true => products.get_or_insert_with(|| Products::new(terms)).linearise(terms, formula),
            false => formula,
        });
    }

    /// Goes over to the linear laws or back to the operators, from the next query on.
    pub(super) fn linearise(&mut self, linearised: bool) {
        self.proof.linearised = linearised;
        self.proof.session.restate();
    }

    /// How often the solver has used each quantifier since the last call.
    pub(crate) fn count_instances(&mut self) -> Result<Vec<Instances>, SolverError> {
        let place = |InstanceCount { name, count, generation }| {
            let term = name.strip_prefix('q').and_then(|index| index.parse().ok());
            let span = term.and_then(|term| self.proof.origins.get(&term)).copied();
            Instances { span, count, generation }
        };
        let counts = self.proof.session.instances()?.into_iter().filter(|row| row.count > 0);
        Ok(counts.map(place).collect())
    }
}
