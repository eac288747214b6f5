//! Says why a member fails, and what its state is at a place.
//!
//! Both run the member once more, on a verifier and a solver of their own, with an [`Observer`].
//! So nothing here can change a verdict, or costs anything unless it is asked for. That run takes
//! every obligation for granted, except those that it is to explain.
//!
//! `route` finds the way to a failure, `shortfall` the permission that is missing, and `witness`
//! the `values` that falsify it, from the `items` and `readings` worth showing. `trace` describes a
//! state. All write terms as Viper, with the `names` that the state gives them, the syntax of
//! `phrase`, and the `wording` of permissions and their `ranges`.

mod items;
mod names;
mod phrase;
mod ranges;
mod readings;
mod route;
mod shortfall;
mod trace;
mod values;
mod witness;
mod wording;

use rustc_hash::FxHashMap;
use silver::cfg::{Block, Exit};
use silver::ir::{Checked, Expr, Member, Reason, Stmt, VarId, Wand, What};
use silver::source::{Sources, Span};
use smt::solver::{Solver, SolverError};
use smt::{Args, Term};

pub use trace::{Moment, Trace, trace};

use crate::heap::{Family, Heap, Locations, Request};
use crate::outcome::{Failure, Options};
use crate::path::Tip;
use crate::state::{Env, Rigour, State};
use crate::verifier::{Executor, Gear, Stop, Verifier, Walk};

/// Of a member's failures, only this many get more than their place.
const MOST_EXPLAINED: usize = 20;

/// A program, with the text that it came from.
#[derive(Clone, Copy)]
pub struct Subject<'p> {
    /// The program.
    pub program: &'p Checked,
    /// Its text.
    pub sources: &'p Sources,
    /// The options that it is verified with.
    pub options: &'p Options,
}

/// What there is to say about one failure.
#[derive(Clone, Debug, Default)]
pub struct Explanation {
    /// Places, each with what it has to do with the failure.
    pub labels: Vec<(Span, String)>,
    /// Facts, in the program's own terms. One may have several lines.
    pub notes: Vec<String>,
}

/// Explains each of the failures that verifying `member` gave. Resets the solver.
pub fn explain(
    subject: Subject,
    solver: &mut Solver,
    member: Member,
    failures: &[Failure],
) -> Result<Vec<Explanation>, SolverError> {
    let key = |it: &Failure| (it.what, it.reason, it.span, it.reason_span);
    let mut found = replay(subject, solver, member, |verifier| {
        let wanted = failures.iter().take(MOST_EXPLAINED).map(|it| (key(it), it.gave_up));
        verifier.observer().wanted = wanted.collect();
        verifier.run(member)?;
        Ok(std::mem::take(&mut verifier.observer().explained))
    })?;
    Ok(failures.iter().map(|failure| found.remove(&key(failure)).unwrap_or_default()).collect())
}

fn replay<T>(
    Subject { program, sources, options }: Subject,
    solver: &mut Solver,
    member: Member,
    run: impl FnOnce(&mut Executor) -> Walk<T>,
) -> Result<T, SolverError> {
    let options = Options { smoke: false, profile: false, ..options.clone() };
    let mut owner = Verifier::new(program, solver, &options);
    let mut verifier = owner.executor();
    // This arithmetic is slower to prove with, but its models of products are real ones.
    verifier.session.solver.option("smt.arith.solver", 6);
    *verifier.observer = Some(Box::new(Observer { sources, member, log: Log::default() }));
    verifier.attempt.gear = Gear::Complete;
    verifier.survey(member);
    run(&mut verifier).map_err(|stop| match stop {
        Stop::Solver(error) => error,
        _ => SolverError::Nonsense("the complete gear has no successor".into()),
    })
}

/// The id and the two places of a failure.
type Key = (What, Reason, Span, Span);

/// Watches a run.
pub struct Observer<'p> {
    sources: &'p Sources,
    member: Member,
    log: Log<'p>,
}

#[derive(Default)]
struct Log<'p> {
    /// The failures that are yet to be explained, and whether the solver gave up on them.
    wanted: FxHashMap<Key, bool>,
    explained: FxHashMap<Key, Explanation>,
    /// The state at the start of the statement or block in hand.
    state: Option<State>,
    /// The statements that have begun and not ended, each with the state before it.
    open: Vec<(&'p Stmt, State)>,
    forks: Vec<Fork<'p>>,
    changes: Vec<Change<'p>>,
    /// The variable that each bound term last stood for.
    bound: FxHashMap<Term, VarId>,
    /// The variables of the latest quantified access to these receivers.
    quantified: FxHashMap<Args, Vec<(Term, VarId)>>,
    /// The image and preimage of quantified accesses, over the formals.
    inversions: Vec<Inversion>,
    /// A wand of each shape, with its holes.
    wands: FxHashMap<Family, (&'p Wand, Vec<&'p Expr>)>,
    /// What was read since `state`, and where on the path.
    values: FxHashMap<*const Expr, (Term, Tip)>,
    /// The state at the start of an iteration, by the place of its loop's condition or invariants.
    iterations: FxHashMap<Span, State>,
    request: Option<shortfall::Wish>,
    lookout: Option<trace::Lookout>,
}

/// A branch whose condition was not known beforehand.
#[derive(Clone, Copy)]
struct Fork<'p> {
    source: &'p Expr,
    condition: Term,
    tip: Tip,
}

/// A statement that changed some permission.
#[derive(Clone)]
struct Change<'p> {
    stmt: &'p Stmt,
    heaps: [Heap; 2],
    tip: Tip,
}

#[derive(Clone)]
struct Inversion {
    vars: Args,
    args: Args,
    image: Term,
    preimage: Args,
}

/// What the executor tells an observer. Without one, each of these is a single test.
impl<'p> Executor<'_, 'p> {
    fn watcher(&mut self) -> Option<&mut Log<'p>> {
        let observer = self.observer.as_mut().filter(|_| self.around.defining.is_none())?;
        Some(&mut observer.log)
    }

    fn observer(&mut self) -> &mut Log<'p> {
        &mut self.observer.as_mut().expect("only an observed run explains").log
    }

    fn observed(&self) -> &Observer<'p> {
        self.observer.as_ref().expect("only an observed run explains")
    }

    /// Execution goes on from this state: at a block's start, or towards the postcondition.
    pub(crate) fn see_state(&mut self, state: &State) {
        if let Some(log) = self.watcher() {
            log.state = Some(state.clone());
            log.values.clear();
        }
    }

    /// An arbitrary iteration of the loop with this head starts from this state.
    pub(crate) fn see_iteration(&mut self, state: &State, head: &Block) {
        let Some(log) = self.watcher() else { return };
        let mut places = Vec::from_iter(head.invariants.iter().map(|it| it.span));
        if let Exit::Branch { condition, .. } = head.exit {
            places.push(condition.span);
        }
        log.iterations.extend(places.into_iter().map(|place| (place, state.clone())));
    }

    pub(crate) fn see_value(&mut self, env: Env, expr: &Expr, value: Term) {
        let tip = self.path.tip;
        if let Some(log) = self.watcher()
            && env.rigour <= Rigour::Silent
            && (readings::is_reading(expr) || readings::is_calculation(expr))
        {
            log.values.insert(std::ptr::from_ref(expr), (value, tip));
        }
    }

    pub(crate) fn see_start(&mut self, state: &State, stmt: &'p Stmt) {
        if let Some(log) = self.watcher() {
            log.values.clear();
            log.state = Some(state.clone());
            log.open.push((stmt, state.clone()));
            self.offer_statement(state, stmt, Moment::Before);
        }
    }

    pub(crate) fn see_end(&mut self, state: &State) {
        let tip = self.path.tip;
        let Some(log) = self.watcher() else { return };
        let Some((stmt, before)) = log.open.pop() else { return };
        if before.heap.families != state.heap.families {
            log.changes.push(Change { stmt, heaps: [before.heap, state.heap.clone()], tip });
        }
        log.state = Some(state.clone());
        self.offer_statement(state, stmt, Moment::After);
    }

    /// A clause, a condition or a function's body is about to be evaluated.
    pub(crate) fn see_part(&mut self, env: Env, span: Span) {
        if self.watcher().is_some() {
            self.offer_part(env, span);
        }
    }

    pub(crate) fn see_fork(&mut self, source: &'p Expr, condition: Term) {
        let tip = self.path.tip;
        if self.observer.is_some() && self.decide(condition).is_none() {
            self.observer().forks.push(Fork { source, condition, tip });
        }
    }

    pub(crate) fn see_binding(&mut self, vars: &[VarId], terms: &[Term]) {
        if let Some(log) = self.watcher() {
            log.bound.extend(terms.iter().copied().zip(vars.iter().copied()));
        }
    }

    pub(crate) fn see_inversion(&mut self, locations: &Locations, image: Term, preimage: &Args) {
        let Some(log) = self.watcher() else { return };
        let (vars, args) = (locations.vars.clone(), locations.args.clone());
        let named = vars.iter().filter_map(|var| Some((*var, *log.bound.get(var)?)));
        log.quantified.insert(args.clone(), named.collect());
        log.inversions.push(Inversion { vars, args, image, preimage: preimage.clone() });
    }

    pub(crate) fn see_wand(
        &mut self,
        family: Family,
        wand: &'p Wand,
        holes: impl Iterator<Item = &'p Expr>,
    ) {
        if let Some(log) = self.watcher() {
            log.wands.entry(family).or_insert_with(|| (wand, holes.collect()));
        }
    }

    pub(crate) fn see_request(&mut self, heap: &Heap, request: Request) {
        if self.watcher().is_some() {
            let wish = shortfall::Wish::new(heap, &self.around.packages, request);
            self.observer().request = Some(wish);
        }
    }

    /// Stands in for the check of an obligation, and says whether it holds.
    pub(crate) fn see_obligation(
        &mut self,
        env: Env,
        goal: Term,
        why: (Reason, Span),
    ) -> Walk<bool> {
        let key = (env.site.what, why.0, env.site.span, why.1);
        let Some(&gave_up) = self.observer().wanted.get(&key) else { return Ok(true) };
        // The same place can be met several times, and fail only at one of them.
        if !gave_up && self.is_provable(goal)? {
            return Ok(true);
        }
        let path = self.path.clone();
        let explanation = self.account_for(env, goal, key, gave_up)?;
        *self.path = path;
        self.observer().wanted.remove(&key);
        self.observer().explained.insert(key, explanation);
        Ok(false)
    }

    fn account_for(&mut self, env: Env, goal: Term, key: Key, gave_up: bool) -> Walk<Explanation> {
        let (what, reason, site, culprit) = key;
        let wish = self.observer().request.take().filter(|wish| wish.span == culprit);
        let wish = wish
            .filter(|_| matches!(reason, Reason::InsufficientPermission | Reason::WandNotFound));
        let mut names = self.names_at(env);
        if wish.is_some() {
            self.name_readings(culprit, &mut names);
        }
        let crossings = self.crossings();
        let mut asked: Vec<Term> = crossings.iter().flat_map(|it| it.terms()).collect();
        asked.extend(wish.iter().flat_map(|wish| self.terms_for(wish)));
        let items = self.items(env, goal, (key, wish.as_ref()), &mut names);
        let witness = if gave_up { None } else { self.witness(goal, &items, &asked)? };
        let mut explanation = Explanation::default();
        self.describe_route(&crossings, witness.as_ref(), (what, site), &mut explanation);
        if let Some(wish) = &wish {
            self.describe_shortfall((what, wish), witness.as_ref(), &mut names, &mut explanation)?;
        }
        explanation.notes.extend(witness.and_then(|witness| witness.note(&items, &self.terms)));
        self.restore_names(&mut explanation.notes, env.site);
        Ok(explanation)
    }
}
