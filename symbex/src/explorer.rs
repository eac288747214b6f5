//! The executor, one step at a time, for inference.
//!
//! An [`Explorer`] takes obligations for granted, so nothing that it says is a verdict. Its caller
//! follows the control flow, and can look at a [`Scene`], copy it, and try statements on the copy.

use std::rc::Rc;

use prelude::amounts::Amount;
use silver::ir::{
    Access, Assertion, Checked, Expr, Member, Resource, Stmt, StmtKind, VarId, Wand, What, When,
};
use silver::source::Span;
use smt::solver::{Answer, Solver, SolverError};
use smt::{Term, Terms};

use crate::client::solved as plain;
use crate::client::{Holdings, Location, Scene};
use crate::exec::Executor;
use crate::heap::{Family, Heap, Region, Removal};
use crate::outcome::{Failure, Options};
use crate::prover::{Checks, Gear, Obligation, Path, Query, Result, Scopes, Trust};
use crate::rules::{Branch, Declarations, Env, Traversal};
use crate::verifier::Verifier;

type Explored<T = ()> = Result<T, SolverError>;

/// Runs pieces of the members of one program.
pub struct Explorer<'p> {
    verifier: Verifier<'p>,
}

impl<'p> Explorer<'p> {
    /// Resets the solver.
    pub fn new(program: &'p Checked, solver: &'p mut Solver, options: &'p Options) -> Self {
        let verifier = Verifier::new(program, solver, options);
        Explorer { verifier }
    }

    /// The scene before a member's precondition. Earlier scenes are of no further use.
    pub fn begin(&mut self, member: Member, trust: Trust) -> Explored<Scene> {
        plain(self.verifier.begin_member(Gear::Complete, trust, &[]))?;
        let verifier = &mut self.verifier.executor(None);
        verifier.start(member, Declarations::default());
        let is_function = matches!(member, Member::Function(_));
        let lenient = is_function && !verifier.rules.options.respect_function_amounts;
        Ok(Scene { lenient, ..Scene::default() })
    }

    /// Changes how much is taken for granted, and says how much was.
    pub fn trust(&mut self, trust: Trust) -> Trust {
        self.verifier.executor(None).rules.proof.set_trust(trust)
    }

    /// The failures since the last call. There are some only under [`Trust::Nothing`].
    pub fn failures(&mut self) -> Vec<Failure> {
        std::mem::take(self.verifier.executor(None).rules.proof.failures())
    }

    /// The obligations that were taken for granted since the last call. The first call after
    /// [`Self::begin`] starts the record.
    pub fn granted(&mut self) -> Vec<Obligation> {
        self.verifier.executor(None).rules.proof.take_unchecked()
    }

    /// The answer on each obligation, with one more hypothesis. `Unsat` means that it holds.
    pub fn discharge(
        &mut self,
        obligations: &[&Obligation],
        given: Term,
        effort: u64,
    ) -> Explored<Vec<Answer>> {
        let query = |it: &&Obligation| Query {
            goal: self.verifier.executor(None).rules.terms.implies(given, it.goal),
            tip: it.path.tip,
        };
        let queries: Vec<Query> = obligations.iter().map(query).collect();
        plain(self.verifier.executor(None).rules.prover().ask_all(&queries, effort))
    }

    /// A true hypothesis under which the recursive functions met so far unroll as far as the
    /// solver's depth allows, and not just once.
    pub fn unrolling(&mut self) -> Term {
        let rules = self.verifier.executor(None).rules;
        rules.theory.unrolling(rules.terms)
    }

    /// Whether each formula is shown to hold in the scene.
    pub fn prove_each(
        &mut self,
        scene: &Scene,
        goals: &[Term],
        effort: u64,
    ) -> Explored<Vec<bool>> {
        let query = |&goal: &Term| Query {
            goal: if self.knows(scene, goal) { Term::TRUE } else { goal },
            tip: scene.path.tip,
        };
        let queries: Vec<Query> = goals.iter().map(query).collect();
        let answers = plain(self.verifier.executor(None).rules.prover().ask_all(&queries, effort))?;
        Ok(answers.into_iter().map(|answer| answer == Answer::Unsat).collect())
    }

    /// Exhales clauses as `what`, with no check that they are well-defined. Like all of an exhale,
    /// they read the scene's heap, and take from `rest`.
    pub fn demand(
        &mut self,
        scene: &mut Scene,
        rest: &mut Holdings,
        clauses: &'p [Assertion],
        what: What,
    ) -> Explored {
        let traversal = Traversal::exhale(Removal::Lasting);
        self.step(scene, |it, env, _| {
            it.rules.traverse_clauses(
                env.relaxed(Checks::Claims),
                &mut rest.0,
                clauses,
                traversal,
                what,
            )
        })
    }

    /// Inhales clauses, and checks that they are well-formed.
    pub fn admit(&mut self, scene: &mut Scene, clauses: &'p [Assertion]) -> Explored {
        let (traversal, what) = (Traversal::inhale(), What::NotWellformed);
        self.step(scene, |it, env, heap| {
            it.rules.traverse_clauses(env, heap, clauses, traversal, what)
        })
    }

    /// Assumes a fact where a condition holds, and checks that it is well-defined there.
    pub fn admit_if(&mut self, scene: &mut Scene, condition: Term, fact: &'p Expr) -> Explored {
        self.step(scene, |it, env, _| {
            it.under(condition, |it| it.rules.inhale_fact(env, fact)).map(drop)
        })
    }

    /// The value of a branch's condition, which is checked to be well-defined.
    pub fn test(&mut self, scene: &mut Scene, condition: &'p Expr, what: What) -> Explored<Term> {
        self.step(scene, |it, env, _| it.rules.eval(env.at(what, condition.span), condition))
    }

    /// The table of terms.
    pub fn terms(&mut self) -> &mut Terms {
        self.verifier.executor(None).rules.terms
    }

    /// Takes a step that may change the scene's heap and path condition.
    fn step<T>(
        &mut self,
        scene: &mut Scene,
        step: impl FnOnce(&mut Executor<'_, 'p>, Env, &mut Heap) -> Result<T>,
    ) -> Explored<T> {
        plain(self.verifier.executor(None).rules.proof.check_cancelled())?;
        self.verifier.executor(None).rules.proof.set_path(scene.path.clone());
        let env = scene.state.env(What::AssertFailed, Span::default());
        let mut heap = env.heap.clone();
        let result = step(
            &mut self.verifier.executor(None),
            Env { lenient: scene.lenient, ..env },
            &mut heap,
        );
        (scene.state.heap, scene.path) =
            (heap, self.verifier.executor(None).rules.proof.set_path(Path::default()));
        plain(result)
    }

    /// Runs a statement that is no jump, and has none in it.
    pub fn run(&mut self, scene: &mut Scene, stmt: &'p Stmt) -> Explored {
        let mut state = scene.state.clone();
        self.step(scene, |verifier, _, _| match stmt.kind {
            _ if verifier.rules.proof.is_dead() => Ok(()),
            StmtKind::If(..) | StmtKind::While(..) | StmtKind::Goto(_) => {
                let frames = std::mem::take(&mut state.frames);
                state = verifier.run_script(state.clone(), std::slice::from_ref(stmt))?;
                state.frames = frames;
                Ok(())
            }
            _ => verifier.exec(&mut state, stmt),
        })?;
        scene.state = state;
        Ok(())
    }

    /// Inhales an assertion.
    pub fn inhale(&mut self, scene: &mut Scene, assertion: &'p Assertion) -> Explored {
        self.step(scene, |it, env, heap| {
            it.rules.traverse(env, heap, assertion, &mut Traversal::inhale())
        })
    }

    /// Exhales an assertion from `rest`, reading the scene's heap. Each amount is multiplied by
    /// `scale`, of which `None` is a wildcard.
    pub fn take(
        &mut self,
        scene: &mut Scene,
        rest: &mut Holdings,
        assertion: &'p Assertion,
        scale: Option<Term>,
    ) -> Explored {
        let wildcard = Amount { exact: Term::NONE, some: Term::TRUE };
        let scale = scale.map_or(wildcard, |exact| Amount { exact, some: Term::FALSE });
        let mut traversal = Traversal::exhale(Removal::Lasting).scaled(scale);
        self.step(scene, |it, env, _| {
            it.rules.traverse(env, &mut rest.0, assertion, &mut traversal)
        })
    }

    /// Exhales clauses as one assertion.
    pub fn exhale(&mut self, scene: &mut Scene, clauses: &'p [Assertion]) -> Explored {
        let (traversal, what) = (Traversal::exhale(Removal::Lasting), What::ExhaleFailed);
        self.step(scene, |it, env, heap| {
            it.rules.traverse_clauses(env, heap, clauses, traversal, what)
        })
    }

    /// Goes into the body of `unfolding access in …`.
    pub fn open(&mut self, scene: &mut Scene, access: &'p Access) -> Explored {
        self.step(scene, |it, env, heap| {
            it.rules.unfold(env, heap, access, env.removal_in_passing()).map(drop)
        })
    }

    /// The value of an expression, which is arbitrary where permission is lacking.
    pub fn value(&mut self, scene: &mut Scene, expr: &'p Expr) -> Explored<Term> {
        self.step(scene, |it, env, _| it.rules.eval(env.relaxed(Checks::Off), expr))
    }

    /// The value of a variable.
    pub fn variable(&mut self, scene: &Scene, var: VarId) -> Term {
        self.verifier.executor(None).rules.variable(&scene.state.store, var)
    }

    /// `null`.
    pub fn null(&self) -> Term {
        self.verifier.theory.null()
    }

    /// Where a resource is.
    pub fn locate(&mut self, scene: &mut Scene, resource: &'p Resource) -> Explored<Location> {
        let (family, args) =
            self.step(scene, |it, env, _| it.rules.locate(env.relaxed(Checks::Off), resource))?;
        Ok(Location { family, args })
    }

    /// The amount that `holdings` have at a location.
    pub fn held(&mut self, scene: &Scene, holdings: &Holdings, location: &Location) -> Term {
        self.verifier.executor(None).rules.proof.set_path(scene.path.clone());
        self.verifier.executor(None).rules.heaps().amount_held(
            &holdings.0,
            location.family,
            &location.args,
        )
    }

    /// Gives a variable an arbitrary value.
    pub fn havoc(&mut self, scene: &mut Scene, var: VarId) {
        scene.bind(var, self.verifier.executor(None).rules.fresh_value(var));
    }

    /// Adds a fact to what is known.
    pub fn assume(&mut self, scene: &mut Scene, fact: Term) {
        self.verifier.executor(None).rules.proof.set_path(std::mem::take(&mut scene.path));
        self.verifier.executor(None).rules.prover().assume(fact);
        scene.path = self.verifier.executor(None).rules.proof.set_path(Path::default());
    }

    /// The scene in which a condition holds.
    pub fn branch(&mut self, scene: &Scene, condition: Term) -> Scene {
        self.verifier.executor(None).rules.proof.note_fork(&scene.path);
        self.verifier.executor(None).rules.proof.set_path(scene.path.clone());
        self.verifier.executor(None).rules.prover().enter(condition);
        Scene {
            path: self.verifier.executor(None).rules.proof.set_path(Path::default()),
            ..scene.clone()
        }
    }

    /// Whether `later` has come by way of `earlier`.
    pub fn follows(&self, later: &Scene, earlier: &Scene) -> bool {
        self.verifier.proof.trail().common(later.path.tip, earlier.path.tip) == earlier.path.tip
    }

    /// One scene that stands for all these.
    pub fn join(&mut self, scenes: Vec<Scene>) -> Option<Scene> {
        let branches = scenes.into_iter().map(|Scene { state, path, .. }| Branch { state, path });
        let Branch { state, path } =
            self.verifier.executor(None).join(branches.collect(), &Default::default())?;
        Some(Scene { state, path, ..Scene::default() })
    }

    /// Gives back what loops have put out of reach, until `depth` of them are left.
    pub fn leave_loops(&mut self, scene: &mut Scene, depth: usize) -> Explored {
        while scene.state.frames.len() > depth
            && let Some(frame) = Rc::make_mut(&mut scene.state.frames).pop()
        {
            self.step(scene, |it, env, heap| {
                let inner = std::mem::replace(heap, frame);
                it.rules.heaps().absorb(env.mode(), heap, &inner);
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Makes a scene with a wand's left side the start of its proof script, roughly: one heap has
    /// that and all that is outside, except for the fields that clash with one of the `claims`.
    pub fn enter_package(&mut self, inside: &mut Scene, outside: &Scene, claims: &[Scene]) {
        inside.mark(When::Lhs);
        for (&family, chunks) in &outside.state.heap.families {
            let mut reachable = Vec::clone(chunks);
            reachable.retain(|chunk| {
                let location = Location { family, args: chunk.extent.args.clone() };
                let clashes = |claim: &Scene| {
                    let own = self.held(claim, &claim.holdings(), &location);
                    let total = self.terms().add(own, chunk.extent.amount);
                    let too_much = self.terms().lt(Term::WRITE, total);
                    !claim.is_dead() && self.knows(claim, too_much)
                };
                !matches!(family, Family::Field(_))
                    || chunk.extent.quantified
                    || !claims.iter().any(clashes)
            });
            inside.state.heap.edit(family, |own| drop(own.splice(0..0, reachable)));
        }
    }

    /// Adds the wand to `outside`, and takes what a path through its script took from there.
    pub fn leave_package(
        &mut self,
        outside: &mut Scene,
        [start, end]: [&Scene; 2],
        wand: &'p Wand,
    ) -> Explored {
        self.step(outside, |it, env, heap| {
            let (family, args) = it.rules.locate_wand(env.relaxed(Checks::Off), wand)?;
            for (&family, chunks) in &env.heap.families {
                for chunk in chunks.iter() {
                    let amount = |scene: &Scene| {
                        let same =
                            scene.state.heap.chunks(family).iter().find(|it| it.id == chunk.id);
                        same.map(|same| same.extent.amount)
                    };
                    if amount(start).is_some() {
                        let mut rest = chunk.clone();
                        rest.extent.amount = amount(end).unwrap_or(Term::NONE);
                        heap.replace(family, rest);
                    }
                }
            }
            it.rules.heaps().add(
                env.mode(),
                heap,
                &Region::point(family, &args, Term::WRITE),
                None,
            );
            Ok(())
        })
    }

    /// A term that is equal in the scene, and the same for most terms that are known equal.
    pub fn simplify(&mut self, scene: &Scene, term: Term) -> Term {
        scene.path.known.simplify(self.verifier.executor(None).rules.terms, term)
    }

    /// Whether a formula is known to hold without the solver.
    pub fn knows(&mut self, scene: &Scene, formula: Term) -> bool {
        scene.is_dead()
            || scene.path.known.proves(self.verifier.executor(None).rules.terms, formula)
    }

    /// Whether a formula is shown to hold with little effort.
    pub fn proves(&mut self, scene: &Scene, formula: Term) -> Explored<bool> {
        Ok(scene.is_dead()
            || self
                .step(&mut scene.clone(), |it, env, _| it.prover().probe(env.mode(), formula))?)
    }
}
