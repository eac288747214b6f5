//! Infers `fold`, `unfold` and `unfolding`, by the entailment procedure of Nguyen, David, Qin and
//! Chin ("the paper"), run on the executor's own states.
//!
//! | File | Job |
//! | --- | --- |
//! | `flow` | follows all paths through a member, in the `order` of its jumps |
//! | `needs` | matches what a statement demands against the heap, up to the first lack |
//! | `supply` | folds and unfolds until nothing is lacking; `unfold` and `refold` find what to open and close |
//! | `facts` | XPure: brings out facts when an assertion fails |
//! | `place` | finds one text for all paths |
//! | `names` | finds the user's words for a value; `spell` prints them, and `edits` inserts them |
//! | `planner`, `syntax` | what these share |

mod edits;
mod facts;
mod flow;
mod names;
mod needs;
mod order;
mod place;
mod planner;
mod refold;
mod spell;
mod supply;
mod syntax;
mod unfold;

use silver::ir::{Checked, Member, Reason};
use silver::source::{Sources, Span};
use smt::solver::{Config, Solver, SolverError};
use symbex::{Explorer, Failure, Options, Trust};

use self::planner::{Aim, Cure, Halt, Plan, Planner};
use crate::{Bench, Draft, Remark};

/// How many steps the search for one member's annotations may take.
const STEPS: u32 = 1_000_000;

/// How many steps the search for one member's hints may take.
const HINT_STEPS: u32 = 5_000;

/// How often contracts are gone over. One may need a fact from another that is not yet well-formed.
const ROUNDS: usize = 3;

/// What a search is given.
struct Brief<'a> {
    program: &'a Checked,
    sources: &'a Sources,
    options: &'a Options,
    trust: Trust,
    steps: u32,
}

impl Brief<'_> {
    /// The plan for each member as far as it got, and whether that is the end of the member.
    /// An error is the last item.
    fn plans(
        &self,
        solver: &mut Solver,
        members: &[Member],
        aim: Aim,
    ) -> Vec<Result<(Plan, bool), SolverError>> {
        let arenas = syntax::Arenas::default();
        let mut planner = Planner {
            program: self.program,
            sources: self.sources,
            arenas: &arenas,
            explorer: Explorer::new(self.program, solver, self.options),
            trust: self.trust,
            aim,
            fuel: 0,
            scopes: Default::default(),
            mentions: Default::default(),
            opened: Vec::new(),
            pinned: Default::default(),
            unpinned: Default::default(),
            plan: Plan::default(),
            contents: Default::default(),
        };
        let mut plan = |member: Member| {
            (planner.fuel, planner.pinned, planner.unpinned) =
                (self.steps, Default::default(), Default::default());
            loop {
                (planner.plan, planner.mentions, planner.opened) = Default::default();
                planner.scopes = names::Scopes::of(member, self.program, self.sources);
                let scene = planner.explorer.begin(member, self.trust)?;
                match planner.member(member, scene) {
                    Err(Halt::Replan) => {}
                    Err(Halt::Solver(error)) => return Err(error),
                    ending => return Ok((std::mem::take(&mut planner.plan), ending.is_ok())),
                }
            }
        };
        let mut plans: Vec<Result<_, _>> = Vec::new();
        for &member in members {
            if plans.last().is_none_or(Result::is_ok) {
                plans.push(plan(member));
            }
        }
        plans
    }
}

fn has_predicates(program: &Checked) -> bool {
    program.predicates.iter().any(|predicate| predicate.body.is_some())
}

impl Bench<'_> {
    /// Gives the contracts, functions and predicates with these names their `unfolding`s.
    pub(crate) fn frame_contracts(
        &mut self,
        draft: &mut Draft,
        names: &[String],
    ) -> Result<(), SolverError> {
        for _ in 0..ROUNDS {
            if !has_predicates(draft.program()) || !self.add_plans(draft, names, Aim::Contracts)? {
                break;
            }
        }
        if has_predicates(draft.program()) {
            // A method fails for its body's sake as long as that has no folds.
            let mut doubtful = Vec::new();
            for name in names {
                if draft.method(name).is_some() || !self.verify(draft, name)?.is_empty() {
                    doubtful.push(name.clone());
                }
            }
            self.add_plans(draft, &doubtful, Aim::ContractFacts)?;
        }
        Ok(())
    }

    /// Gives the bodies of the methods with these names their folds and unfolds.
    pub(crate) fn fold_bodies(
        &mut self,
        draft: &mut Draft,
        names: &[String],
    ) -> Result<(), SolverError> {
        if !has_predicates(draft.program()) {
            return Ok(());
        }
        let (bare, mut names) = (draft.clone(), names.to_vec());
        names.retain(|name| bare.method(name).is_some_and(|method| method.body.is_some()));
        let mut chosen = Vec::new();
        let ending = self.insertions(&bare, &names, Aim::Permissions, &mut chosen);
        *draft = apply(&bare, &mut chosen);
        ending?;
        for (index, name) in names.iter().enumerate() {
            let failures = self.verify(draft, name)?.len();
            if failures == 0 {
                continue;
            }
            let (mut other, mut own) = (chosen.clone(), Vec::new());
            self.insertions(&bare, &names[index..=index], Aim::Facts, &mut own)?;
            other[index] = own.concat();
            if other != chosen {
                let better = apply(&bare, &mut other);
                if self.verify(&better, name)?.len() < failures {
                    (*draft, chosen) = (better, other);
                }
            }
        }
        Ok(())
    }

    /// Whether there was anything to add.
    fn add_plans(
        &mut self,
        draft: &mut Draft,
        names: &[String],
        aim: Aim,
    ) -> Result<bool, SolverError> {
        let mut insertions = Vec::new();
        let ending = self.insertions(draft, names, aim, &mut insertions);
        *draft = apply(draft, &mut insertions);
        ending.map(|()| insertions.iter().any(|own| !own.is_empty()))
    }

    /// Adds to `all` the insertions for each of these members, as far as the solver lasts.
    fn insertions(
        &mut self,
        draft: &Draft,
        names: &[String],
        aim: Aim,
        all: &mut Vec<Vec<crate::Insertion>>,
    ) -> Result<(), SolverError> {
        let (program, sources) = (draft.program(), draft.sources());
        let members: Vec<_> = names.iter().filter_map(|name| draft.member(name)).collect();
        let brief = Brief {
            program,
            sources,
            options: self.options,
            trust: Trust::Obligations,
            steps: STEPS,
        };
        for (planned, &member) in brief.plans(self.solver, &members, aim).into_iter().zip(&members)
        {
            let (plan, is_whole) = planned?;
            let header = program.header(member);
            if !is_whole {
                let message = format!(
                    "the search for folds in `{}` used up its budget of {STEPS} steps",
                    header.name
                );
                let span = Span { end: header.span.start, ..header.span };
                self.remark(
                    draft,
                    Remark { member: header.name.clone(), span, message, related: Vec::new() },
                );
            }
            all.push(edits::insertions(draft, &header.name, &plan));
        }
        Ok(())
    }
}

/// The draft with each member's insertions. Those that the front end objects to are dropped.
fn apply(draft: &Draft, insertions: &mut [Vec<crate::Insertion>]) -> Draft {
    draft.with(&insertions.concat()).unwrap_or_else(|_| {
        insertions.iter_mut().filter(|own| draft.with(own).is_err()).for_each(Vec::clear);
        draft.with(&insertions.concat()).unwrap_or_else(|_| draft.clone())
    })
}

/// For each failure of a member, the folds or unfolds that would supply the permission that it
/// lacks, in a sentence. The solver is never started.
pub fn hints(
    (program, sources): (&Checked, &Sources),
    member: Member,
    failures: &[Failure],
    solver: &Config,
) -> Vec<Option<String>> {
    let lacks = |failure: &Failure| failure.reason == Reason::InsufficientPermission;
    let mut cures = Vec::new();
    if failures.iter().any(lacks) && has_predicates(program) {
        let options = &Options::default();
        let brief = Brief { program, sources, options, trust: Trust::Offline, steps: HINT_STEPS };
        let plans = brief
            .plans(&mut Solver::new(solver.clone()), &[member], Aim::Permissions)
            .into_iter()
            .flatten();
        cures.extend(plans.flat_map(|(plan, _)| plan.cures));
    }
    let overlap = |a: Span, b: Span| a.file == b.file && a.start < b.end && b.start < a.end;
    let hint = |failure: &Failure| {
        let fits = |cure: &&Cure| {
            overlap(cure.site, failure.span) && overlap(cure.lack, failure.reason_span)
        };
        cures.iter().find(fits).filter(|_| lacks(failure)).map(|cure| sentence(cure, sources))
    };
    failures.iter().map(hint).collect()
}

fn sentence(cure: &Cure, sources: &Sources) -> String {
    let statements = crate::draft::inline(&cure.lines, "`", "`");
    let wraps = cure.wraps.iter().map(|wrap| {
        let text = sources.text(wrap.span);
        let body = if text.len() <= 40 && !text.contains('\n') { text } else { "…" };
        format!("`{} in {body}`", wrap.head)
    });
    let parts: Vec<_> =
        Some(statements).filter(|it| !it.is_empty()).into_iter().chain(wraps).collect();
    let verb = if cure.is_hopeful { "may" } else { "would" };
    format!("{} {verb} supply the permission; `keelback infer` writes that in", parts.join(" and "))
}
