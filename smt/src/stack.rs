//! Keeps the solver's assertion stack in step with the path that a query is about.
//!
//! Nothing is sent until there is a query, and then only the facts that the solver lacks and the
//! axioms that they can trigger.

use crate::sexp::Sexp;
use crate::solver::{Answer, InstanceCount, Solver, SolverError};
use crate::{Session, Slice, Term, Terms, Tip, Trail};

/// How hard the solver tries. No bound depends on the clock, so verdicts repeat.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The limit on its resource units.
    pub resources: u64,
    /// The limit on quantifier instances. Matching takes much time for few resource units.
    pub instances: u64,
    /// The longest chain of quantifier instances, each made from the terms of the one before.
    pub depth: u32,
}

impl Effort {
    /// A depth that nearly every proof keeps within, and that ends a matching loop early. The
    /// solver makes deeper instances only when it has nothing else to try.
    pub const SHALLOW: u32 = 20;

    /// This many resource units, at the shallow depth.
    pub const fn shallow(resources: u64) -> Effort {
        Effort { resources, instances: 20_000, depth: Effort::SHALLOW }
    }

    /// Whether it is no less than `other` in any respect.
    pub fn covers(self, other: Effort) -> bool {
        self.resources >= other.resources
            && self.instances >= other.instances
            && self.depth >= other.depth
    }
}

/// Z3 limits the instances of a whole session, so a query's limit starts from the count so far.
/// That is read after about this many queries.
const RECOUNT_AFTER: u64 = 16;

/// What each query since the last count is taken to have used.
const USUAL_INSTANCES: u64 = 1000;

/// One question: does the goal follow from the path condition?
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Query {
    /// The path condition.
    pub tip: Tip,
    /// The goal.
    pub goal: Term,
}

/// How much of the facts and of the axioms was asserted before a `push`.
#[derive(Clone, Copy)]
struct Level {
    facts: usize,
    axioms: usize,
}

/// A solver, and which path condition and axioms it has been told.
pub struct Stack<'s> {
    session: Session<'s>,
    levels: Vec<Level>,
    /// The nodes whose facts are asserted, from the root down.
    facts: Vec<Tip>,
    slice: Slice,
    /// The axioms of the slice, of which the first `asserted_axioms` are asserted.
    axioms: Vec<Term>,
    asserted_axioms: usize,
    /// Whether the last query's goal is still on the stack.
    open: bool,
    /// The depth of the last query.
    depth: Option<u32>,
    /// How many instances the solver had made at the last count, and the queries since then.
    counted: u64,
    uncounted: u64,
}

impl<'s> Stack<'s> {
    /// Resets the solver.
    pub fn new(solver: &'s mut Solver) -> Self {
        Stack {
            session: Session::new(solver),
            levels: Vec::new(),
            facts: Vec::new(),
            slice: Slice::new(0),
            axioms: Vec::new(),
            asserted_axioms: 0,
            open: false,
            depth: None,
            counted: 0,
            uncounted: 0,
        }
    }

    /// The solver.
    pub fn solver(&self) -> &Solver {
        self.session.solver
    }

    /// The solver, to set its options.
    pub fn solver_mut(&mut self) -> &mut Solver {
        self.session.solver
    }

    /// Forgets all facts and axioms. From now on, axioms from level `ceiling` up are withheld.
    pub fn begin(&mut self, ceiling: u32) {
        self.pop_to(0);
        self.slice = Slice::new(ceiling);
        self.axioms.clear();
    }

    /// Has everything told anew, from the next query on. That must be done whenever the `phrase`
    /// for [`Stack::pose`] changes.
    pub fn restate(&mut self) {
        self.pop_to(0);
    }

    /// The axioms that the queries so far have needed.
    pub fn axioms(&self) -> &[Term] {
        &self.axioms
    }

    fn pop_to(&mut self, height: usize) {
        let count = self.levels.len() - height + usize::from(std::mem::take(&mut self.open));
        if let Some(level) = self.levels.drain(height..).next() {
            self.facts.truncate(level.facts);
            self.asserted_axioms = level.axioms;
        }
        self.session.pop(count);
    }

    fn push(&mut self) {
        self.levels.push(Level { facts: self.facts.len(), axioms: self.asserted_axioms });
        self.session.push();
    }

    /// The axioms that a last attempt adds to those of the latest query.
    pub fn remainder(&self, terms: &Terms) -> Vec<Term> {
        self.slice.remainder(terms)
    }

    /// Asserts the path condition and, in a scope of their own, the negated goal and `extra`.
    /// Each formula and axiom is sent as `phrase` rewrites it.
    pub fn pose(
        &mut self,
        terms: &mut Terms,
        trail: &Trail,
        query: Query,
        extra: &[Term],
        mut phrase: impl FnMut(&mut Terms, Term) -> Term,
    ) {
        let mut shared = query.tip;
        while let Some(step) = trail.step(shared) {
            if self.facts.get(step.depth - 1) == Some(&shared) {
                break;
            }
            shared = step.parent;
        }
        let depth = trail.step(shared).map_or(0, |step| step.depth);
        let kept = self.levels.partition_point(|level| level.facts <= depth);
        self.pop_to(if self.facts.len() > depth { kept - 1 } else { self.levels.len() });
        if self.levels.is_empty() {
            self.push();
        }
        let steps = trail.between(self.facts.last().copied().unwrap_or_default(), query.tip);
        let mut formulas: Vec<Term> = steps.iter().map(|step| step.fact).collect();
        formulas.push(query.goal);
        formulas.iter_mut().for_each(|formula| *formula = phrase(terms, *formula));
        self.axioms.extend(self.slice.extend(terms, &formulas));
        while let Some(&original) = self.axioms.get(self.asserted_axioms) {
            let axiom = phrase(terms, original);
            if axiom != original {
                self.axioms.extend(self.slice.extend(terms, &[axiom]));
            }
            self.session.assert(terms, axiom);
            self.asserted_axioms += 1;
        }
        for (index, step) in steps.iter().enumerate() {
            if step.opens_scope {
                self.push();
            }
            if step.fact != Term::TRUE {
                self.session.assert(terms, formulas[index]);
            }
            self.facts.push(steps.get(index + 1).map_or(query.tip, |next| next.parent));
        }
        self.session.push();
        self.open = true;
        let negated = terms.not(query.goal);
        for &formula in extra.iter().chain([&negated]) {
            let formula = phrase(terms, formula);
            self.session.assert(terms, formula);
        }
    }

    /// Checks what was posed, without waiting for the answer.
    pub fn check(&mut self, effort: Effort) {
        // Z3 charges all the queries in a scope to the limit under which it was pushed, so there
        // is none. It heeds none while a `push` propagates, so depth and instances bound that.
        self.session.solver.limit(0);
        let instances = self.counted + self.uncounted * USUAL_INSTANCES + effort.instances;
        self.session.solver.option("smt.qi.max_instances", instances.min(u32::MAX.into()));
        self.uncounted += if effort.depth > Effort::SHALLOW { RECOUNT_AFTER } else { 1 };
        self.session.send();
        if self.depth.replace(effort.depth) != Some(effort.depth) {
            self.session.solver.option("smt.qi.lazy_threshold", effort.depth);
        }
        self.session.check(effort.resources);
    }

    /// Pops everything, which makes a profiling solver tell how much it used each quantifier.
    pub fn instances(&mut self) -> Result<Vec<InstanceCount>, SolverError> {
        self.pop_to(0);
        self.session.send();
        self.session.solver.instances()
    }

    /// The answers to the `count` checks since the last call. If the solver has run out of memory,
    /// they are all out of resources, and it starts afresh.
    pub fn answers(&mut self, count: usize) -> Result<Vec<Answer>, SolverError> {
        match self.answers_and_count() {
            Err(SolverError::Exhausted) => {
                self.pop_to(0);
                self.session.reset();
                (self.depth, self.counted, self.uncounted) = (None, 0, 0);
                Ok(vec![Answer::OutOfResources; count])
            }
            Ok(answers) if answers.len() != count => {
                Err(SolverError::Nonsense("not one answer for each query".into()))
            }
            answers => answers,
        }
    }

    fn answers_and_count(&mut self) -> Result<Vec<Answer>, SolverError> {
        let answers = self.session.answers()?;
        if self.uncounted >= RECOUNT_AFTER || answers.contains(&Answer::OutOfResources) {
            (self.counted, self.uncounted) = (self.session.solver.instances_made()?, 0);
        }
        Ok(answers)
    }

    /// Checks what was posed. If the solver has a model, also gives the value of each `wanted` term.
    pub fn model(
        &mut self,
        terms: &Terms,
        wanted: &[Term],
        effort: Effort,
    ) -> Result<(Answer, Vec<Sexp>), SolverError> {
        self.session.watch(terms, wanted);
        self.check(effort);
        let answer = self.answers(1)?[0];
        let has_model = matches!(answer, Answer::Sat | Answer::Unknown);
        match if has_model { self.session.values() } else { Ok(Vec::new()) } {
            Err(SolverError::Refused(_)) => Ok((answer, Vec::new())),
            values => Ok((answer, values?)),
        }
    }
}
