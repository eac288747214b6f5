//! Keeps the solver's assertion stack in step with the path that a query is about.
//!
//! Nothing is sent until there is a query, and then only the facts that the solver lacks and the
//! axioms that they can trigger.

use prelude::products::Products;
use smt::solver::{Answer, InstanceCount, Solver, SolverError};
use smt::{Emitter, Slice, Term, Terms};

use super::Result;
use super::path::{Tip, Trail};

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

/// Text is handed to the solver in pieces of about this size, so that it works while we do.
const FLUSH_BYTES: usize = 2048;

/// One question: does the goal follow from the path condition?
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Query {
    /// The path condition.
    pub tip: Tip,
    /// The goal.
    pub goal: Term,
}

/// How the solver is told of nonlinear integer arithmetic.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arithmetic {
    /// By its own operators.
    Native,
    /// By the symbols and laws of [`Products`].
    Linear,
}

/// How much of the facts and of the axioms was asserted before a `push`.
#[derive(Clone, Copy)]
struct Level {
    facts: usize,
    axioms: usize,
}

/// A solver, and what it has been told.
pub struct Session<'p> {
    /// The solver.
    pub solver: &'p mut Solver,
    emitter: Emitter,
    text: String,
    unflushed: usize,
    levels: Vec<Level>,
    /// The nodes whose facts are asserted, from the root down.
    facts: Vec<Tip>,
    slice: Slice,
    /// The axioms of the slice, of which the first `asserted_axioms` are asserted.
    axioms: Vec<Term>,
    asserted_axioms: usize,
    arithmetic: Arithmetic,
    products: Option<Products>,
    /// Whether the last query's goal is still on the stack.
    open: bool,
    /// The depth of the last query.
    depth: Option<u32>,
    /// How many instances the solver had made at the last count, and the queries since then.
    counted: u64,
    uncounted: u64,
}

impl<'p> Session<'p> {
    /// Resets the solver.
    pub fn new(solver: &'p mut Solver) -> Self {
        solver.reset();
        Session {
            solver,
            emitter: Emitter::default(),
            text: String::new(),
            unflushed: 0,
            levels: Vec::new(),
            facts: Vec::new(),
            slice: Slice::new(0),
            axioms: Vec::new(),
            asserted_axioms: 0,
            arithmetic: Arithmetic::Native,
            products: None,
            open: false,
            depth: None,
            counted: 0,
            uncounted: 0,
        }
    }

    /// Forgets all facts and axioms. From now on, axioms from level `ceiling` up are withheld.
    pub fn begin(&mut self, ceiling: u32) {
        self.pop_to(0);
        self.slice = Slice::new(ceiling);
        self.axioms.clear();
        self.arithmetic = Arithmetic::Native;
    }

    /// The arithmetic in use.
    pub fn arithmetic(&self) -> Arithmetic {
        self.arithmetic
    }

    /// Has everything told anew in another arithmetic, from the next query on.
    pub fn use_arithmetic(&mut self, arithmetic: Arithmetic) {
        self.pop_to(0);
        self.arithmetic = arithmetic;
    }

    /// The axioms that the queries so far have needed.
    pub fn axioms(&self) -> &[Term] {
        &self.axioms
    }

    /// A formula in the arithmetic in use.
    fn phrase(&mut self, terms: &mut Terms, formula: Term) -> Term {
        match self.arithmetic {
            Arithmetic::Native => formula,
            Arithmetic::Linear => {
                self.products.get_or_insert_with(|| Products::new(terms)).linearise(terms, formula)
            }
        }
    }

    /// Goes on with a fresh solver, after the old one lost its state.
    pub fn recover(&mut self) {
        self.pop_to(0);
        self.text.clear();
        self.emitter = Emitter::default();
        (self.depth, self.counted, self.uncounted) = (None, 0, 0);
        self.solver.reset();
    }

    fn pop_to(&mut self, height: usize) {
        let count = self.levels.len() - height + usize::from(std::mem::take(&mut self.open));
        if let Some(level) = self.levels.drain(height..).next() {
            self.facts.truncate(level.facts);
            self.asserted_axioms = level.axioms;
        }
        if count > 0 {
            self.text.push_str(&format!("(pop {count})\n"));
        }
    }

    fn push(&mut self) {
        self.levels.push(Level { facts: self.facts.len(), axioms: self.asserted_axioms });
        self.text.push_str("(push 1)\n");
    }

    /// The axioms that a last attempt adds to those of the latest query.
    pub fn remainder(&self, terms: &Terms) -> Vec<Term> {
        self.slice.remainder(terms)
    }

    /// Asserts the path condition and, in a scope of their own, the negated goal and `extra`.
    pub fn pose(&mut self, terms: &mut Terms, trail: &Trail, query: Query, extra: &[Term]) {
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
        formulas.iter_mut().for_each(|formula| *formula = self.phrase(terms, *formula));
        self.axioms.extend(self.slice.extend(terms, &formulas));
        while let Some(&original) = self.axioms.get(self.asserted_axioms) {
            let axiom = self.phrase(terms, original);
            if axiom != original {
                self.axioms.extend(self.slice.extend(terms, &[axiom]));
            }
            self.emitter.assert(terms, axiom, &mut self.text);
            self.asserted_axioms += 1;
        }
        for (index, step) in steps.iter().enumerate() {
            if step.opens_scope {
                self.push();
            }
            if step.fact != Term::TRUE {
                self.emitter.assert(terms, formulas[index], &mut self.text);
            }
            self.facts.push(steps.get(index + 1).map_or(query.tip, |next| next.parent));
        }
        self.text.push_str("(push 1)\n");
        self.open = true;
        let negated = terms.not(query.goal);
        for &formula in extra.iter().chain([&negated]) {
            let formula = self.phrase(terms, formula);
            self.emitter.assert(terms, formula, &mut self.text);
        }
    }

    /// The text of a term for `get-value`. Call it between [`Session::pose`] and the check.
    pub fn text_of(&mut self, terms: &Terms, term: Term) -> String {
        self.emitter.text(terms, term, &mut self.text)
    }

    /// Checks what was posed, without waiting for the answer.
    pub fn check(&mut self, effort: Effort) {
        // Z3 charges all the queries in a scope to the limit under which it was pushed, so there
        // is none. It heeds none while a `push` propagates, so depth and instances bound that.
        self.solver.limit(0);
        let instances = self.counted + self.uncounted * USUAL_INSTANCES + effort.instances;
        self.solver.option("smt.qi.max_instances", instances.min(u32::MAX.into()));
        self.uncounted += if effort.depth > Effort::SHALLOW { RECOUNT_AFTER } else { 1 };
        self.solver.send(&self.text);
        if self.depth.replace(effort.depth) != Some(effort.depth) {
            self.solver.option("smt.qi.lazy_threshold", effort.depth);
        }
        self.solver.limit(effort.resources);
        self.solver.check();
        self.unflushed += self.text.len();
        self.text.clear();
        if self.unflushed >= FLUSH_BYTES {
            self.unflushed = 0;
            self.solver.flush();
        }
    }

    /// Pops everything, which makes a profiling solver tell how much it used each quantifier.
    pub fn instances(&mut self) -> Result<Vec<InstanceCount>, SolverError> {
        self.pop_to(0);
        self.solver.send(&std::mem::take(&mut self.text));
        self.solver.instances()
    }

    /// The answers to the checks since the last call.
    pub fn answers(&mut self) -> Result<Vec<Answer>, SolverError> {
        self.unflushed = 0;
        let answers = self.solver.answers()?;
        if self.uncounted >= RECOUNT_AFTER || answers.contains(&Answer::OutOfResources) {
            (self.counted, self.uncounted) = (self.solver.instances_made()?, 0);
        }
        Ok(answers)
    }
}
