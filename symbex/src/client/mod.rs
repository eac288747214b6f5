//! Lets another crate watch and steer the executor.
//!
//! A [`Driver`] runs a member by the executor's own rules, and calls a [`Client`] at a few points.
//! Each call gets a [`Scene`] to look at, and a [`Handle`] with which to ask the prover and to try
//! statements on copies of the scene. A client can change the state at will, so such a run gives
//! no verdict: only a [`Verifier`] makes an [`Outcome`](crate::Outcome), and it has no client.

mod grant;
mod handle;
mod hooks;
mod inspect;
mod scene;
mod steps;

use silver::cfg::{Block, Cfg, End};
use silver::ir::{Access, Assertion, Checked, Expr, Member, Node, Stmt, Wand};
use silver::source::Span;
use smt::solver::{Solver, SolverError};
use smt::{Args, Term};

use crate::outcome::{Failure, Options};
use crate::prover::{Gear, Obligation, Result, Stop, Trust};
use crate::rules::{Declarations, State};
use crate::verifier::Verifier;

pub use grant::{Call, Grantor, Use, UseKind};
pub use handle::Handle;
pub(crate) use hooks::Link;
pub use scene::{Holding, Holdings, Location, Scene};

pub use prelude::amounts::{guarded, is_some};
pub use prelude::snapshots::reserved;

pub use crate::heap::Inversion;
pub use crate::theory::Meaning;

/// The result of anything that may need the solver.
pub type Solved<T = ()> = Result<T, SolverError>;

/// Watches and steers a run. By default, each method leaves the executor to its own rule.
#[allow(unused_variables)]
pub trait Client<'p> {
    /// A step is about to be taken from this scene.
    fn before(
        &mut self,
        at: &mut Handle<'_, 'p>,
        scene: &mut Scene,
        step: Step<'p>,
    ) -> Solved<Flow> {
        Ok(Flow::Take)
    }

    /// A step has led to this scene. After an exhale, its heap is what is left.
    fn after(&mut self, at: &mut Handle<'_, 'p>, scene: &mut Scene, step: Step<'p>) -> Solved {
        Ok(())
    }

    /// Whether [`Client::lacks`] and [`Client::unfoldings`] are to be called. That costs a query
    /// for each access whose permission is not plain to see.
    fn mends_permissions(&self) -> bool {
        false
    }

    /// A permission that a step needs was not shown to be there.
    fn lacks(&mut self, at: &mut Handle<'_, 'p>, lack: &Lack<'_, 'p>) -> Solved<Remedy> {
        Ok(Remedy::Fail)
    }

    /// The part of the client that grants every permission, if it does that.
    fn grantor(&mut self) -> Option<&mut dyn Grantor<'p>> {
        None
    }

    /// The instances to unfold around an expression, outermost first, as `unfolding` would.
    fn unfoldings(&mut self, expr: &'p Expr) -> Vec<&'p Access> {
        Vec::new()
    }

    /// Execution has come to a loop. A client that gives the scene at the start of an arbitrary
    /// iteration takes the place of the rule that exhales and inhales the loop's invariants.
    fn loop_head(
        &mut self,
        at: &mut Handle<'_, 'p>,
        scene: &Scene,
        entered: Loop<'_, 'p>,
    ) -> Solved<Option<Scene>> {
        Ok(None)
    }

    /// Several paths meet. Says whether they are joined into one, or go on apart.
    fn joins(&mut self, at: &mut Handle<'_, 'p>, paths: &mut Vec<Scene>) -> Solved<bool> {
        Ok(true)
    }

    /// Whether paths that go on apart take each statement in step, and [`Client::together`] is
    /// called. Otherwise one path runs a whole block before the next does.
    fn runs_in_step(&self) -> bool {
        false
    }

    /// All the paths through a block have come to a statement, or to its end. The client may
    /// change, join or drop them, but not what they have outside a `package`.
    fn together(
        &mut self,
        at: &mut Handle<'_, 'p>,
        paths: &mut Vec<Scene>,
        position: Position<'_, 'p>,
    ) -> Solved {
        Ok(())
    }

    /// Whether [`Client::visit`] is to be called.
    fn follows_evaluation(&self) -> bool {
        false
    }

    /// Evaluation has got to a part of a step, which is read in this scene. The parts lead on into
    /// callees' contracts and predicates' bodies.
    fn visit(&mut self, at: &mut Handle<'_, 'p>, scene: &Scene, visit: Visit<'p>) -> Solved {
        Ok(())
    }

    /// An obligation was taken for granted in this scene.
    fn obligation(&mut self, at: &mut Handle<'_, 'p>, scene: &Scene, it: Obligation) -> Solved {
        Ok(())
    }
}

/// The client that does nothing.
impl Client<'_> for () {}

/// The client that collects the obligations.
impl<'p> Client<'p> for Vec<Obligation> {
    fn obligation(&mut self, _: &mut Handle<'_, 'p>, _: &Scene, it: Obligation) -> Solved {
        self.push(it);
        Ok(())
    }
}

/// A unit of execution. Only a `package` has other steps inside it.
#[derive(Clone, Copy)]
pub enum Step<'p> {
    /// A statement other than `if`, `while` and `goto`, which are edges of the graph.
    Statement(&'p Stmt),
    /// The last statement of a block has run. This step does nothing itself.
    BlockEnd(End<'p>),
    /// A condition or a function's body is evaluated.
    Evaluate(&'p Expr, Role<'p>),
    /// Clauses are inhaled, and checked to be well-formed.
    Inhale(&'p [Assertion], Role<'p>),
    /// Clauses are exhaled.
    Exhale(&'p [Assertion], Role<'p>),
}

/// What the expression or the clauses of a [`Step`] are to the member.
#[derive(Clone, Copy)]
pub enum Role<'p> {
    /// Its precondition.
    Precondition,
    /// Its postcondition. That is inhaled apart from the body, to check that it is well-formed.
    Postcondition,
    /// The body of a function or a predicate.
    Body,
    /// The condition of this `if` or `while`.
    Condition(&'p Stmt),
    /// The invariants of this `while` or label, when execution comes to it. They are exhaled, and
    /// at a loop they are then inhaled into an empty heap.
    Invariant(&'p Stmt),
    /// The invariants of this `while` or label, when execution returns to it from a block's end.
    BackEdge(&'p Stmt, End<'p>),
    /// The left side of a wand that is being packaged.
    WandLeft(&'p Wand),
    /// Its right side. That is inhaled apart from the script, to check that it frames itself.
    WandRight(&'p Wand),
    /// Nothing: a client asked for the step through a [`Handle`].
    Trial,
}

/// A moment in the evaluation of a step.
#[derive(Clone, Copy)]
pub enum Visit<'p> {
    /// A rule is about to be applied to an assertion or an expression.
    Begins(Node<'p>),
    /// An expression has this value.
    Value(&'p Expr, Term),
}

/// A request for permission.
#[derive(Clone)]
pub struct Wanted {
    /// Where it is wanted.
    pub location: Location,
    /// The amount wanted, or `None` if any positive amount will do.
    pub amount: Option<Term>,
    /// The permissions that were searched for it.
    pub searched: Holdings,
}

/// Whether a step is taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flow {
    /// It is.
    Take,
    /// The client has stood in for it. A value that is needed is found with no checks.
    Skip,
}

/// A permission that was not shown to be there.
pub struct Lack<'a, 'p> {
    /// Where it is wanted.
    pub location: Location,
    /// The amount wanted, or `None` if any positive amount will do.
    pub amount: Option<Term>,

    /// The variables of a quantified permission, in their order. The location is over these.
    pub vars: Args,
    /// The text that names the location.
    pub span: Span,
    /// The scene at that point, in which the permission is wanted unconditionally. Its heap is the
    /// one that was searched, and its variables include those of callees and quantifiers.
    pub scene: Scene,
    /// The steps under way, outermost first, each with the scene that it started from.
    pub steps: &'a [(Step<'p>, Scene)],
    /// The expressions and assertions under way in the innermost step, outermost first, each with
    /// the scene that it is read in. They lead on into callees' contracts and predicates' bodies.
    pub nodes: &'a [(Node<'p>, Scene)],
}

impl<'p> Lack<'_, 'p> {
    /// The innermost step, with the scene that it started from.
    pub fn step(&self) -> &(Step<'p>, Scene) {
        self.steps.last().expect("permission is wanted only during a step")
    }
}

/// What to do about a [`Lack`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Remedy {
    /// Nothing: the permission becomes an obligation. If that is plainly false, the path ends.
    Fail,
    /// Go on without it. The value is arbitrary, and nothing is written or removed.
    Ignore,
    /// Leave the innermost step, and end its path.
    Abandon,
}

/// A place in a control-flow graph.
#[derive(Clone, Copy)]
pub struct Position<'g, 'p> {
    /// The graph.
    pub cfg: &'g Cfg<'p>,
    /// The index of a block.
    pub block: usize,
    /// The index of the next statement in the block. At its end, that is their number.
    pub next: usize,
}

/// A loop of a control-flow graph, whether it is made of `while` or of `goto`.
#[derive(Clone, Copy)]
pub struct Loop<'g, 'p> {
    /// The graph.
    pub cfg: &'g Cfg<'p>,
    /// The index of its head.
    pub head: usize,
}

impl<'g, 'p> Loop<'g, 'p> {
    /// Its head, which has the `while` or the label, the invariants and the variables assigned.
    pub fn head(&self) -> &'g Block<'p> {
        &self.cfg.blocks[self.head]
    }

    /// Its blocks, those of inner loops included, in the order in which they run.
    pub fn blocks(&self) -> impl Iterator<Item = &'g Block<'p>> {
        let Loop { cfg, head } = *self;
        let blocks = cfg.order.iter().map(|&index| &cfg.blocks[index]);
        blocks.filter(move |block| block.loops.contains(&head))
    }
}

/// The paths of one iteration of a loop.
#[derive(Default)]
pub struct Iteration {
    /// Those that return to its head, before the invariants are exhaled.
    pub returns: Vec<Scene>,
    /// Those that leave it, before its frame is given back.
    pub exits: Vec<Scene>,
}

/// Runs the members of one program for clients.
pub struct Driver<'p>(Verifier<'p>);

impl<'p> Driver<'p> {
    /// Resets the solver.
    pub fn new(program: &'p Checked, solver: &'p mut Solver, options: &'p Options) -> Self {
        Driver(Verifier::new(program, solver, options))
    }

    /// Runs a member from its precondition to its postcondition.
    pub fn run(&mut self, member: Member, trust: Trust, client: &mut dyn Client<'p>) -> Solved {
        self.begin(member, trust)?;
        solved(self.0.executor(Some(client)).member(member))
    }

    /// Runs a member to meet the failures of an earlier run again. The client gets each of them as
    /// an obligation that has [`failed`](Obligation::failed), and no other obligation is checked.
    pub fn recheck(
        &mut self,
        member: Member,
        failures: &[Failure],
        client: &mut dyn Client<'p>,
    ) -> Solved {
        self.begin_with(member, Trust::Unlisted, failures)?;
        solved(self.0.executor(Some(client)).member(member))
    }

    /// The scene before a member's precondition, for a client that chooses its own steps.
    /// The scenes and obligations of earlier members are of no further use, but terms are.
    pub fn begin(&mut self, member: Member, trust: Trust) -> Solved<Scene> {
        self.begin_with(member, trust, &[])
    }

    fn begin_with(&mut self, member: Member, trust: Trust, listed: &[Failure]) -> Solved<Scene> {
        solved(self.0.begin_member(Gear::Complete, trust, listed))?;
        let mut executor = self.0.executor(None);
        executor.start(member, Declarations::default());
        Ok(executor.rules.scene(&State::default()))
    }

    /// A handle for the scenes and obligations of the latest member.
    pub fn handle(&mut self) -> Handle<'_, 'p> {
        Handle(self.0.executor(None).rules)
    }
}

pub(crate) fn solved<T>(result: Result<T>) -> Solved<T> {
    result.map_err(|stop| match stop {
        Stop::Solver(error) => error,
        Stop::ShiftGear => unreachable!("there is no gear after the complete one"),
        Stop::Abandon => unreachable!("permission is wanted only during a step"),
    })
}
