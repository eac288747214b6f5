//! What a client can ask of the executor.

use silver::cfg::Cfg;
use silver::ir::{Access, Assertion, Expr, Resource, Stmt, VarId, What};
use silver::source::Span;
use smt::solver::Answer;
use smt::{Query, Term, Terms};

use super::scene::{Holdings, Location, Scene};
use super::{Client, Iteration, Loop, Role, Solved, Step, solved};
use crate::exec::Executor;
use crate::heap::Removal;
use crate::outcome::Failure;
use crate::prover::{Checks, Obligation, Result, Scopes, Trust};
use crate::rules::{Branch, Env, Rules, State, Traversal};

/// The executor's rules and its prover, to be used on any scene of the member in hand.
///
/// What takes a client tells it of each step, as a run does. Pass `&mut ()` for none.
pub struct Handle<'a, 'p>(pub(super) Rules<'a, 'p>);

/// Taking steps.
impl<'p> Handle<'_, 'p> {
    fn on<T>(
        &mut self,
        scene: &mut Scene,
        client: &mut dyn Client<'p>,
        rule: impl FnOnce(&mut Executor<'_, 'p>, &mut State) -> Result<T>,
    ) -> Solved<T> {
        solved(self.0.proof.check_cancelled())?;
        if self.0.proof.trust() != Trust::Offline {
            solved(self.0.define_pending_functions())?;
        }
        let mut executor = Executor { rules: self.0.linked_to(Some(client)) };
        let lenient = std::mem::replace(&mut executor.rules.attempt.lenient, scene.lenient);
        let mut state = executor.rules.resume(scene.clone());
        let result = rule(&mut executor, &mut state);
        *scene = executor.rules.scene(&state);
        executor.rules.attempt.lenient = lenient;
        solved(result)
    }

    /// The same handle, to be kept in a value that lives less long.
    pub fn reborrow(&mut self) -> Handle<'_, 'p> {
        Handle(self.0.linked_to(None))
    }

    /// Applies a rule with no checks and no client.
    fn silently<T>(
        &mut self,
        scene: &mut Scene,
        rule: impl FnOnce(&mut Rules<'_, 'p>, Env) -> Result<T>,
    ) -> Solved<T> {
        self.on(scene, &mut (), |it, state| {
            let env = it.rules.env(state, What::AssertFailed, Span::default());
            rule(&mut it.rules, env.relaxed(Checks::Off))
        })
    }

    /// Runs statements, and joins the paths that reach their end.
    pub fn run(
        &mut self,
        scene: &mut Scene,
        stmts: &'p [Stmt],
        client: &mut dyn Client<'p>,
    ) -> Solved {
        self.on(scene, client, |it, state| {
            let frames = std::mem::take(&mut state.frames);
            *state = State { frames, ..it.run_script(state.clone(), stmts)? };
            Ok(())
        })
    }

    /// Runs a loop once, from a scene at its head. The loop's own invariants play no part.
    pub fn iterate(
        &mut self,
        start: &Scene,
        repeated: Loop<'_, 'p>,
        client: &mut dyn Client<'p>,
    ) -> Solved<Iteration> {
        self.on(&mut start.clone(), client, |it, state| {
            let [returns, exits] = it.run_iteration(state.clone(), repeated)?;
            Ok(Iteration { returns: it.scenes(returns), exits: it.scenes(exits) })
        })
    }

    /// Runs the blocks of one path, from a scene at the start of the first. Unless the path is plainly
    /// infeasible, gives the scene in which it comes to a loop's head or to the end. The invariants
    /// at both ends play no part.
    pub fn run_path(
        &mut self,
        start: &Scene,
        cfg: &Cfg<'p>,
        blocks: &[usize],
        client: &mut dyn Client<'p>,
    ) -> Solved<Option<Scene>> {
        self.on(&mut start.clone(), client, |it, state| {
            let end = it.run_path(state.clone(), cfg, blocks)?;
            Ok(it.scenes(Vec::from_iter(end)).pop())
        })
    }

    /// Inhales clauses, and checks that they are well-formed.
    pub fn inhale(
        &mut self,
        scene: &mut Scene,
        clauses: &'p [Assertion],
        client: &mut dyn Client<'p>,
    ) -> Solved {
        self.on(scene, client, |it, state| {
            it.inhale_step(state, clauses, Role::Trial, What::NotWellformed)
        })
    }

    /// Exhales clauses as `what`, with no check that they are well-defined. They read the scene's
    /// heap and take from `rest`, so that one exhale can be made in several calls.
    pub fn exhale(
        &mut self,
        scene: &mut Scene,
        rest: &mut Holdings,
        (clauses, what): (&'p [Assertion], What),
        client: &mut dyn Client<'p>,
    ) -> Solved {
        let exhale = |it: &mut Executor<'_, 'p>, state: &mut State| {
            let env = it.rules.env(state, what, Span::default()).relaxed(Checks::Claims);
            let traversal = Traversal::exhale(Removal::Lasting);
            it.rules.traverse_clauses(env, &mut rest.0, clauses, traversal)
        };
        let step = Step::Exhale(clauses, Role::Trial);
        self.on(scene, client, |it, state| it.step(state, step, exhale).map(drop))
    }

    /// The value of an expression, which is checked to be well-defined.
    pub fn evaluate(
        &mut self,
        scene: &mut Scene,
        expr: &'p Expr,
        client: &mut dyn Client<'p>,
    ) -> Solved<Term> {
        let site = (What::AssertFailed, expr.span);
        self.on(scene, client, |it, state| it.evaluate_step(state, expr, Role::Trial, site))
    }

    /// Goes into the body of `unfolding access in …`, with no checks.
    pub fn open(&mut self, scene: &mut Scene, access: &'p Access) -> Solved {
        let mut heap = scene.state.heap.clone();
        self.silently(scene, |it, env| {
            it.unfold(env, &mut heap, access, env.removal_in_passing())
        })?;
        scene.state.heap = heap;
        Ok(())
    }

    /// Gives back what the loops around keep out of reach, until `depth` of them are left.
    pub fn leave_loops(&mut self, scene: &mut Scene, depth: usize) -> Solved {
        self.on(scene, &mut (), |it, state| {
            it.leave_loops(state, depth);
            Ok(())
        })
    }

    /// Gives a variable an arbitrary value.
    pub fn havoc(&mut self, scene: &mut Scene, var: VarId) {
        self.0.resume(scene.clone());
        scene.bind(var, self.0.fresh_value(var));
    }

    /// Adds a fact to what is known.
    pub fn assume(&mut self, scene: &mut Scene, fact: Term) {
        self.0.proof.set_path(std::mem::take(&mut scene.path));
        self.0.prover().assume(fact);
        scene.path = self.0.proof.path().clone();
    }

    /// The scene in which a condition holds. The solver can take back at no cost what it learns there.
    pub fn branch(&mut self, scene: &Scene, condition: Term) -> Scene {
        self.0.resume(scene.clone());
        self.0.proof.note_fork();
        self.0.prover().enter(condition);
        Scene { path: self.0.proof.path().clone(), ..scene.clone() }
    }

    /// One scene that stands for all these, each of which has come by way of `origin`.
    pub fn join(&mut self, origin: &Scene, scenes: Vec<Scene>) -> Option<Scene> {
        self.0.resume(origin.clone());
        let paths = scenes.into_iter().map(|Scene { state, path, .. }| Branch { state, path });
        let Branch { state, path } =
            Executor { rules: self.0.linked_to(None) }.join(paths.collect(), &origin.path)?;
        Some(Scene { state, path, ..origin.clone() })
    }

    /// Changes how much is taken for granted, and says how much was.
    pub fn trust(&mut self, trust: Trust) -> Trust {
        self.0.proof.set_trust(trust)
    }

    /// The failures since the last call. There are some only under [`Trust::Nothing`].
    pub fn failures(&mut self) -> Vec<Failure> {
        std::mem::take(self.0.proof.failures())
    }
}

/// Reading a scene.
impl<'p> Handle<'_, 'p> {
    /// The table of terms.
    pub fn terms(&mut self) -> &mut Terms {
        self.0.terms
    }

    /// `null`.
    pub fn null(&self) -> Term {
        self.0.theory.null()
    }

    /// The value of an expression, which is arbitrary where permission is lacking.
    pub fn value(&mut self, scene: &mut Scene, expr: &'p Expr) -> Solved<Term> {
        self.silently(scene, |it, env| it.eval(env, expr))
    }

    /// The value of a variable.
    pub fn variable(&mut self, scene: &Scene, var: VarId) -> Term {
        self.0.variable(&scene.state.store, var)
    }

    /// Where a resource is.
    pub fn locate(&mut self, scene: &mut Scene, resource: &'p Resource) -> Solved<Location> {
        let (family, args) = self.silently(scene, |it, env| it.locate(env, resource))?;
        Ok(Location { family, args })
    }

    /// The amount that a scene has at a location.
    pub fn held(&mut self, scene: &Scene, location: &Location) -> Term {
        self.0.resume(scene.clone());
        self.0.heaps().amount_held(&scene.state.heap, location.family, &location.args)
    }

    /// The conditions of the branches that `later` has entered and not left since it parted from
    /// `earlier`, outermost first.
    pub fn conditions(&self, earlier: &Scene, later: &Scene) -> Vec<Term> {
        let (trail, tip) = (self.0.proof.trail(), later.path.tip);
        let steps = trail.between(trail.common(earlier.path.tip, tip), tip).into_iter();
        steps.filter(|it| it.opens_scope && it.fact != Term::TRUE).map(|it| it.fact).collect()
    }
}

/// Asking the prover.
impl Handle<'_, '_> {
    /// How many queries the solver has been sent.
    pub fn queries(&self) -> u64 {
        self.0.proof.usage().queries
    }

    /// A term that is equal in the scene, and the same for most terms that are known equal.
    pub fn simplify(&mut self, scene: &Scene, term: Term) -> Term {
        scene.path.known.simplify(self.0.terms, term)
    }

    /// Whether a formula is known to hold without the solver.
    pub fn knows(&mut self, scene: &Scene, formula: Term) -> bool {
        scene.is_dead() || scene.path.known.proves(self.0.terms, formula)
    }

    /// Whether a formula is shown to hold with little effort.
    pub fn proves(&mut self, scene: &Scene, formula: Term) -> Solved<bool> {
        Ok(scene.is_dead()
            || self
                .silently(&mut scene.clone(), |it, env| it.prover().probe(env.mode(), formula))?)
    }

    /// Whether each formula is shown to hold in the scene, with `effort` resource units for each.
    pub fn prove_each(&mut self, scene: &Scene, goals: &[Term], effort: u64) -> Solved<Vec<bool>> {
        let query = |&goal: &Term| Query {
            goal: if self.knows(scene, goal) { Term::TRUE } else { goal },
            tip: scene.path.tip,
        };
        let queries: Vec<Query> = goals.iter().map(query).collect();
        solved(self.0.define_pending_functions())?;
        let answers = solved(self.0.prover().ask_all(&queries, effort))?;
        Ok(answers.into_iter().map(|answer| answer == Answer::Unsat).collect())
    }

    /// The answer on each obligation, with one more hypothesis. `Unsat` means that it holds.
    pub fn discharge(
        &mut self,
        obligations: &[&Obligation],
        given: Term,
        effort: u64,
    ) -> Solved<Vec<Answer>> {
        let query = |it: &&Obligation| Query {
            goal: self.0.terms.implies(given, it.goal),
            tip: it.path.tip,
        };
        let queries: Vec<Query> = obligations.iter().map(query).collect();
        solved(self.0.define_pending_functions())?;
        solved(self.0.prover().ask_all(&queries, effort))
    }

    /// A true hypothesis under which the recursive functions met so far unroll as far as the
    /// solver's depth allows, and not just once.
    pub fn unrolling(&mut self) -> Term {
        self.0.theory.unrolling(self.0.terms)
    }
}
