//! Has the executor run the method with trial invariants, and asks the solver within a budget.

use std::cell::Cell;
use std::rc::Rc;

use silver::ir::{Assertion, Stmt, What, When};
use smt::Term;
use smt::solver::{Answer, SolverError};
use symbex::client::{Client, Driver, Flow, Handle, Loop, Role, Solved, Step};
use symbex::{Holdings, Obligation, Scene, Trust};

use super::Clause;
use crate::invariants::formula::Formula;
use crate::invariants::method::{Head, Loops, Segment};

/// How many queries the search for one method's invariants may ask.
pub const QUERIES: u32 = 40_000;

/// The solver's resource limit for a candidate or an entailment.
pub const LIGHT: u64 = 400_000;

/// Its limit for an obligation of the program.
pub const THOROUGH: u64 = 3_000_000;

/// A query that reaches its limit counts as one more for each this many resource units.
const UNITS_PER_QUERY: u64 = 2_000;

/// Why a search ends early.
pub enum Stop {
    Budget,
    Solver(SolverError),
}

impl From<SolverError> for Stop {
    fn from(error: SolverError) -> Self {
        Stop::Solver(error)
    }
}

pub type Budgeted<T = ()> = Result<T, Stop>;

/// What a search gives, unless its budget ran out.
pub fn within_budget<T>(result: Budgeted<T>) -> Solved<Option<T>> {
    match result {
        Ok(found) => Ok(Some(found)),
        Err(Stop::Budget) => Ok(None),
        Err(Stop::Solver(error)) => Err(error),
    }
}

/// What a run does at loops, in place of the executor's rule. What the program itself has to prove
/// there goes into [`Runner::obligations`].
pub trait LoopRule<'p> {
    /// Goes from before a loop to the start of an arbitrary iteration.
    fn enter(&mut self, runner: &mut Runner<'_, 'p>, head: usize, entry: &Scene)
    -> Budgeted<Scene>;

    /// Comes back to the head. Says whether the executor is to exhale the user's invariants.
    fn repeat(&mut self, _: &mut Runner<'_, 'p>, _head: usize, _: &Scene) -> Budgeted<Flow> {
        Ok(Flow::Take)
    }
}

/// An exhale that is made clause by clause.
#[derive(Clone)]
pub struct Exhale {
    /// It keeps the heap from before the exhale, which the clauses read.
    pub scene: Scene,
    rest: Holdings,
    what: What,
}

impl Exhale {
    pub fn new(scene: &Scene, what: What) -> Exhale {
        Exhale { scene: scene.clone(), rest: scene.holdings(), what }
    }
}

pub struct Runner<'a, 'p> {
    pub at: Handle<'a, 'p>,
    pub loops: &'p Loops<'p>,
    /// The scene after the precondition.
    pub start: Scene,
    /// What a [`LoopRule`] adds to the obligations of the run.
    pub obligations: Vec<Obligation>,
    /// How many more queries may be asked.
    budget: Rc<Cell<u32>>,
}

/// The executor's client during a run.
struct Run<'r, 'p> {
    rule: &'r mut dyn LoopRule<'p>,
    loops: &'p Loops<'p>,
    start: Scene,
    budget: Rc<Cell<u32>>,
    /// They are collected from the first loop on, since no invariant helps with earlier ones.
    obligations: Option<Vec<Obligation>>,
}

impl<'p> Run<'_, 'p> {
    /// Applies the rule to the loop that a statement opens. Once the budget is used up, the
    /// executor finishes the run by its own rule.
    fn apply<T>(
        &mut self,
        at: &mut Handle<'_, 'p>,
        opener: Option<&Stmt>,
        apply: impl FnOnce(&mut dyn LoopRule<'p>, &mut Runner<'_, 'p>, usize) -> Budgeted<T>,
    ) -> Solved<Option<T>> {
        let (loops, start, budget) = (self.loops, self.start.clone(), self.budget.clone());
        let is_it = |head: &Head| opener.is_some_and(|it| std::ptr::eq(it, head.opener));
        let Some(head) = loops.heads.iter().position(is_it) else { return Ok(None) };
        let mut runner =
            Runner { at: at.reborrow(), loops, start, obligations: Vec::new(), budget };
        let result = apply(self.rule, &mut runner, head);
        self.obligations.get_or_insert_default().extend(runner.obligations);
        within_budget(result)
    }
}

impl<'p> Client<'p> for Run<'_, 'p> {
    fn loop_head(
        &mut self,
        at: &mut Handle<'_, 'p>,
        scene: &Scene,
        entered: Loop<'_, 'p>,
    ) -> Solved<Option<Scene>> {
        self.apply(at, entered.head().opener, |rule, runner, head| {
            rule.enter(runner, head, &runner.labelled(head, scene.clone()))
        })
    }

    fn before(
        &mut self,
        at: &mut Handle<'_, 'p>,
        scene: &mut Scene,
        step: Step<'p>,
    ) -> Solved<Flow> {
        let Step::Exhale(_, Role::BackEdge(opener, _)) = step else { return Ok(Flow::Take) };
        let flow =
            self.apply(at, Some(opener), |rule, runner, head| rule.repeat(runner, head, scene));
        Ok(flow?.unwrap_or(Flow::Take))
    }

    fn obligation(&mut self, _: &mut Handle<'_, 'p>, _: &Scene, it: Obligation) -> Solved {
        if let Some(obligations) = &mut self.obligations {
            obligations.push(it);
        }
        Ok(())
    }
}

/// Running the method, or parts of it.
impl<'a, 'p> Runner<'a, 'p> {
    pub fn new(driver: &'a mut Driver<'p>, loops: &'p Loops<'p>) -> Solved<Self> {
        let mut start = driver.begin(loops.member, Trust::Obligations)?;
        let mut at = driver.handle();
        loops.method.params.iter().for_each(|&param| at.havoc(&mut start, param));
        at.inhale(&mut start, &loops.method.requires, &mut ())?;
        start.mark(When::Entry);
        Ok(Runner { at, loops, start, obligations: Vec::new(), budget: Rc::new(QUERIES.into()) })
    }

    fn client<'r>(&self, rule: &'r mut dyn LoopRule<'p>) -> Run<'r, 'p> {
        let (start, budget) = (self.start.clone(), self.budget.clone());
        Run { rule, loops: self.loops, start, budget, obligations: None }
    }

    /// Runs the whole method, and gives the obligations that its invariants could help with.
    pub fn run(&mut self, rule: &mut dyn LoopRule<'p>) -> Budgeted<Vec<Obligation>> {
        let (method, mut scene, mut run) =
            (self.loops.method, self.start.clone(), self.client(rule));
        self.at.run(&mut scene, method.body.as_deref().unwrap_or_default(), &mut run)?;
        let (rest, post) = (&mut scene.holdings(), (&*method.ensures, What::PostconditionViolated));
        self.at.exhale(&mut scene, rest, post, &mut run)?;
        self.spend(0).map(|()| run.obligations.unwrap_or_default())
    }

    /// Runs a loop's body once, and gives the scenes in which it returns to the head.
    pub fn iterate(
        &mut self,
        head: usize,
        start: &Scene,
        rule: &mut dyn LoopRule<'p>,
    ) -> Budgeted<Vec<Scene>> {
        let repeated = Loop { cfg: &self.loops.cfg, head: self.loops.heads[head].block };
        let mut run = self.client(rule);
        let returns = self.at.iterate(start, repeated, &mut run)?.returns;
        self.spend(0).map(|()| returns)
    }

    /// Runs one segment, with the user's clauses at its end. Gives the scene at the head that it
    /// arrives at, if it can, and its obligations.
    pub fn segment(
        &mut self,
        segment: &Segment,
        scene: &Scene,
    ) -> Budgeted<(Option<Scene>, Vec<Obligation>)> {
        let (loops, start, mut obligations) = (self.loops, self.aside(scene), Vec::new());
        let end = self.at.run_path(&start, &loops.cfg, &segment.blocks, &mut obligations)?;
        let Some(end) = end else { return Ok((None, obligations)) };
        let mut exhale = match segment.to {
            None => Exhale::new(&end, What::PostconditionViolated),
            Some(to) if loops.is_within(segment.from, to) => {
                Exhale::new(&end, What::InvariantNotPreserved)
            }
            Some(to) => Exhale::new(&self.labelled(to, end), What::InvariantNotEstablished),
        };
        obligations.extend(self.exhale(&mut exhale, loops.clauses_at(segment.to))?);
        Ok((segment.to.map(|_| exhale.scene), obligations))
    }

    /// The scene on entry to a loop, as if the loop's label had just been passed.
    fn labelled(&self, head: usize, mut scene: Scene) -> Scene {
        if let Some((label, _)) = self.loops.heads[head].label {
            scene.mark(When::Label(label));
        }
        scene
    }

    /// A copy whose facts the solver can take back at no cost.
    pub fn aside(&mut self, scene: &Scene) -> Scene {
        self.at.branch(scene, Term::TRUE)
    }

    pub fn assertions(&self, head: usize, clause: &Clause) -> &'p [Assertion] {
        let written = |it| std::slice::from_ref(self.loops.writer.assertion(it));
        clause.formula().map_or(self.loops.heads[head].own_clauses, written)
    }

    /// Inhales clauses, and gives the obligations for them to be well-formed.
    pub fn inhale(
        &mut self,
        scene: &mut Scene,
        clauses: &'p [Assertion],
    ) -> Budgeted<Vec<Obligation>> {
        let mut obligations = Vec::new();
        self.at.inhale(scene, clauses, &mut obligations)?;
        Ok(obligations)
    }

    /// Exhales clauses, and gives the obligations for them to hold.
    pub fn exhale(
        &mut self,
        it: &mut Exhale,
        clauses: &'p [Assertion],
    ) -> Budgeted<Vec<Obligation>> {
        let mut obligations = Vec::new();
        self.at.exhale(&mut it.scene, &mut it.rest, (clauses, it.what), &mut obligations)?;
        Ok(obligations)
    }

    /// The obligations for a fact to hold in a scene, which learns nothing.
    pub fn claim(&mut self, scene: &Scene, fact: &Formula) -> Budgeted<Vec<Obligation>> {
        let mut exhale = Exhale::new(&self.aside(scene), What::InvariantNotPreserved);
        self.exhale(&mut exhale, std::slice::from_ref(self.loops.writer.assertion(fact)))
    }

    /// The value of a pure formula, whether or not it is well-defined.
    pub fn value(&mut self, scene: &mut Scene, formula: &Formula) -> Budgeted<Term> {
        Ok(self.at.value(scene, self.loops.writer.expr(formula))?)
    }

    /// Assumes a fact without asking whether it is well-defined.
    pub fn assume(&mut self, scene: &mut Scene, fact: &Formula) -> Budgeted {
        self.value(scene, fact).map(|term| self.at.assume(scene, term))
    }

    /// The start of an arbitrary iteration, before the invariant is inhaled. What the exhale on
    /// entry has left is the loop's frame.
    pub fn havoc_loop(&mut self, head: usize, entry: Exhale) -> Scene {
        let mut inside = entry.scene.holding(entry.rest);
        inside.enter_loop();
        let changes = self.loops.cfg.blocks[self.loops.heads[head].block].head.iter();
        changes.flat_map(|it| &it.written).for_each(|&var| self.at.havoc(&mut inside, var));
        inside
    }
}

/// Asking the solver.
impl Runner<'_, '_> {
    /// The answer on each obligation, under one more hypothesis. `Unsat` means that it holds.
    pub fn answers<'o>(
        &mut self,
        obligations: impl IntoIterator<Item = &'o Obligation>,
        given: Term,
        effort: u64,
    ) -> Budgeted<Vec<Answer>> {
        let answers = self.at.discharge(&Vec::from_iter(obligations), given, effort)?;
        let costly = answers.iter().filter(|&&answer| answer == Answer::OutOfResources).count();
        self.spend(answers.len() + costly * (effort / UNITS_PER_QUERY) as usize)?;
        Ok(answers)
    }

    pub fn proves_all(&mut self, obligations: &[Obligation], effort: u64) -> Budgeted<bool> {
        Ok(self.answers(obligations, Term::TRUE, effort)?.iter().all(|&it| it == Answer::Unsat))
    }

    pub fn unproved(&mut self, mut obligations: Vec<Obligation>) -> Budgeted<Vec<Obligation>> {
        let mut answers = self.answers(&obligations, Term::TRUE, THOROUGH)?.into_iter();
        obligations.retain(|_| answers.next() != Some(Answer::Unsat));
        Ok(obligations)
    }

    pub fn prove_each(&mut self, scene: &Scene, goals: &[Term]) -> Budgeted<Vec<bool>> {
        self.spend(goals.len())?;
        Ok(self.at.prove_each(scene, goals, LIGHT)?)
    }

    /// Fails if the budget is used up, now or earlier.
    fn spend(&mut self, queries: usize) -> Budgeted {
        self.budget.update(|left| left.saturating_sub(queries.try_into().unwrap_or(u32::MAX)));
        if self.budget.get() == 0 { Err(Stop::Budget) } else { Ok(()) }
    }

    pub fn renew_budget(&mut self) {
        self.budget.set(QUERIES);
    }
}
