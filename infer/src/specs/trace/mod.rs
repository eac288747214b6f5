//! Has the executor run a member with every permission granted, and records what each step takes
//! and gives.
//!
//! Each block carries the conditions under which its step runs. What holds at the head of a loop is
//! not known yet, so a Boolean variable, called a *hole*, stands for it in the facts.
//!
//! | File | Job |
//! | --- | --- |
//! | `steps` | hears of statements, clauses, loops and joins |
//! | `uses` | hears of accesses, and turns them into blocks |
//! | `summary` | applies what has been inferred of a callee |
//! | `changes` | decides which assignments and calls a read can see |
//! | `import` | translates the executor's terms |

mod changes;
mod import;
mod steps;
mod summary;
mod uses;

use rustc_hash::FxHashMap;
use silver::ir::{Assertion, Member, VarId, When};
use silver::source::Span;
use smt::Term;
use symbex::Trust;
use symbex::client::Solved;

pub use self::summary::Summary;

use self::changes::{Changes, Version};
use self::import::Dictionary;
use self::steps::Path;
use self::uses::Scope;
use super::Context;
use super::logic::{Block, Logic};

/// The values of variables.
pub type Store = im::OrdMap<VarId, Term>;

/// A block, and what holds where it is asked for.
#[derive(Clone)]
pub struct Need {
    pub block: Block,
    pub known: Term,
}

#[derive(Clone)]
pub enum Event {
    /// A step needs all of `taken` at once, and leaves `given` instead.
    Exchange { taken: Vec<Need>, given: Vec<Block> },
    /// The loop with this index runs.
    Loop(usize),
    /// These happen to a copy of the heap, as in `assert` and `unfolding`.
    OnCopy(Vec<Event>),
    /// These happen in a `package`. What they take beyond what they are given goes into the wand.
    Package(Vec<Event>),
}

/// A point of the execution.
#[derive(Clone)]
pub struct Point {
    /// The variables that a clause could mention there.
    pub store: Store,
    /// The conditions of the branches and loops around it.
    pub guard: Term,
    /// These, and all else that holds.
    pub known: Term,
}

impl Point {
    /// A point that no execution reaches.
    fn unreached(store: Store) -> Point {
        Point { store, guard: Term::FALSE, known: Term::FALSE }
    }
}

/// A loop, made of `while` or of `goto`.
pub struct Loop<'a> {
    /// The `while` or the label.
    pub span: Span,
    /// The invariants that the user has written.
    pub invariants: &'a [Assertion],
    /// The variables in scope that it assigns.
    pub modified: Vec<VarId>,
    pub entry: Point,
    /// The values at the start of an arbitrary iteration. The hole stands for what is known of them.
    pub head: Store,
    pub hole: Term,
    /// What happens in one iteration.
    pub events: Vec<Event>,
    /// Where an iteration returns to the head.
    pub end: Point,
    /// Whether there is only one way out of it.
    has_one_exit: bool,
}

/// A call of a member whose contract is being inferred.
pub struct PendingCall {
    pub callee: Member,
    pub args: Vec<Term>,
    pub guard: Term,
    pub known: Term,
}

/// The bounds that a callee's summary has on its results, at one call.
pub struct CalleeBounds {
    pub callee: Member,
    /// What stands for them in the facts, until it is known which of them are needed.
    pub hole: Term,
    /// Each as the summary has it, and as it reads at this call.
    pub bounds: Vec<(Term, Term)>,
}

/// What one run of a member has shown.
pub struct Trace<'a> {
    /// The clauses of the precondition that stand before the first one that reads the heap.
    pub premise: Term,
    pub events: Vec<Event>,
    /// The events of the precondition, and then those of `old` expressions.
    pub on_entry: Vec<Event>,
    pub loops: Vec<Loop<'a>>,
    /// The cases that a callee's inferred precondition rules out.
    pub forbidden: Vec<Need>,
    /// The pure formulas that the verifier will want to be valid.
    pub obligations: Vec<Term>,
    pub calls: Vec<PendingCall>,
    pub callee_bounds: Vec<CalleeBounds>,
    /// The arrays whose contents a quantified fact was used on.
    pub consulted: Vec<Term>,
    pub exit: Point,
    /// The fields of objects that it assigns, each with its value on exit.
    pub assigned: Vec<(Term, Term)>,
}

/// The executor's client.
struct Recorder<'r, 'a> {
    logic: &'r mut Logic<'a>,
    context: &'r Context<'a>,
    member: Member,
    trace: Trace<'a>,
    dictionary: Dictionary,
    changes: Changes,
    /// The path that the executor is on, and the earlier ones by their scenes' tags.
    path: Path,
    paths: Vec<Path>,
    /// The heaps that `old` can refer to.
    olds: FxHashMap<When, Version>,
    /// While a callee's postcondition is inhaled: the heap that `old` refers to in it.
    before_call: Option<Version>,
    /// The steps and expressions under way, outermost first.
    scopes: Vec<Scope>,
    /// How many expressions are being evaluated only for their values, one inside the other.
    quiet: usize,
}

impl<'a> Trace<'a> {
    pub fn of(logic: &mut Logic<'a>, context: &Context<'a>, member: Member) -> Solved<Trace<'a>> {
        let results = context.program.routine(member).results.iter();
        let results = results.map(|&result| (result, logic.name(result))).collect();
        let trace = Trace {
            premise: Term::TRUE,
            events: Vec::new(),
            on_entry: Vec::new(),
            loops: Vec::new(),
            forbidden: Vec::new(),
            obligations: Vec::new(),
            calls: Vec::new(),
            callee_bounds: Vec::new(),
            consulted: Vec::new(),
            exit: Point::unreached(results),
            assigned: Vec::new(),
        };
        let mut recorder = Recorder {
            logic,
            context,
            member,
            trace,
            dictionary: Dictionary::default(),
            changes: Changes::new(context.graph[member].arrays_alias),
            path: Path::start(),
            paths: vec![Path::start()],
            olds: FxHashMap::default(),
            before_call: None,
            scopes: Vec::new(),
            quiet: 0,
        };
        context.executor.borrow_mut().run(member, Trust::Offline, &mut recorder)?;
        Ok(recorder.trace)
    }
}
