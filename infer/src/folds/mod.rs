//! Infers `fold`, `unfold` and `unfolding`, by the entailment procedure of Nguyen, David, Qin and
//! Chin ("the paper"), as a client of the executor.
//!
//! A *pass* is one run of the executor through a member. Each statement or contract on the way is a
//! *goal*. A permission that a goal is not shown to have is a *lack*, and the statements that
//! supply it are *steps*. All that a pass finds is its *plan*.
//!
//! | File | Job |
//! | --- | --- |
//! | `client`, `package` | answer the executor's calls, in a member and in a proof script |
//! | `lack` | runs a goal up to its first lack |
//! | `entail` | supplies lacks until there is none, by the rules of `fold`, `refold`, `unfold` and `wrap` |
//! | `facts` | brings out the facts inside instances when an assertion fails |
//! | `place` | finds one text for all the paths to a goal |
//! | `predicates` | knows each predicate's contents, invariant and well-foundedness |
//! | `names` | finds the user's words for a value, among those that `source` says are in scope |
//! | `edits` | turns a plan into insertions |
//! | `planner` | the state of a pass |

mod client;
mod edits;
mod entail;
mod facts;
mod fold;
mod lack;
mod names;
mod package;
mod place;
mod planner;
mod predicates;
mod refold;
mod source;
mod unfold;
mod wrap;

use silver::analysis::Scopes;
use silver::ir::{Checked, Header, Member, Program, Reason};
use silver::source::{Sources, Span};
use smt::solver::{Config, Solver, SolverError};
use symbex::client::Driver;
use symbex::{Failure, Options, Trust};

use self::entail::Solution;
use self::planner::{Arenas, Halt, Pass, Phase, Plan};
use self::predicates::Predicates;
use crate::{Annotator, Draft, Remark};

/// How many steps the search for one member's annotations may take.
const STEPS: u32 = 1_000_000;

/// How many steps the search for one member's hints may take.
const HINT_STEPS: u32 = 5_000;

/// How often contracts are gone over. One may need a fact from another that is not yet well-formed.
const ROUNDS: usize = 3;

/// What the searches in the members of one program share.
struct Searches<'p> {
    program: &'p Program,
    sources: &'p Sources,
    arenas: &'p Arenas,
    predicates: &'p Predicates<'p>,
    driver: Driver<'p>,
}

impl<'p> Searches<'p> {
    /// The plan for a member, as far as the budget lasts.
    fn plan(
        &mut self,
        member: Member,
        phase: Phase,
        trust: Trust,
    ) -> Result<Plan<'p>, SolverError> {
        let Searches { program, sources, arenas, predicates, .. } = *self;
        let steps = if trust == Trust::Offline { HINT_STEPS } else { STEPS };
        let (mut budget, mut pins) = ((steps, self.driver.handle().queries()), Default::default());
        loop {
            let mut pass = Pass {
                program,
                sources,
                arenas,
                predicates,
                member,
                phase,
                trust,
                budget,
                pins,
                plan: Plan::default(),
                halt: None,
                scopes: Scopes::of(program, sources, member),
                offset: 0,
                bound: Vec::new(),
                written: Default::default(),
                mentions: Default::default(),
                unfolded: Vec::new(),
                paths: vec![Default::default()],
                packages: Vec::new(),
                planned_packages: 0,
                inside_wraps: Default::default(),
            };
            if let Member::Method(id) = member {
                pass.note_written(program[id].body.as_deref().unwrap_or_default());
            }
            self.driver.run(member, trust, &mut pass)?;
            match pass.halt {
                Some(Halt::Replan) => (budget, pins) = (pass.budget, pass.pins),
                Some(_) => {
                    let Header { name, span } = program.header(member);
                    let message = format!(
                        "the search for folds in `{name}` used up its budget of {steps} steps"
                    );
                    pass.plan.remarks.push((Span { end: span.start, ..*span }, message));
                    return Ok(pass.plan);
                }
                None => return Ok(pass.plan),
            }
        }
    }
}

fn has_predicates(program: &Checked) -> bool {
    program.predicates.iter().any(|predicate| predicate.body.is_some())
}

impl Annotator<'_> {
    /// Gives the contracts, functions and predicates with these names their `unfolding`s.
    pub(crate) fn frame_contracts(
        &mut self,
        draft: &mut Draft,
        names: &[String],
    ) -> Result<(), SolverError> {
        for _ in 0..ROUNDS {
            if !has_predicates(draft.program())
                || !self.add_plans(draft, names, Phase::Contracts)?
            {
                break;
            }
        }
        if has_predicates(draft.program()) {
            // A method's verdict says nothing about its contract as long as its body has no folds.
            let mut doubtful = Vec::new();
            for name in names {
                if draft.method(name).is_some() || !self.verify(draft, name)?.is_empty() {
                    doubtful.push(name.clone());
                }
            }
            self.add_plans(draft, &doubtful, Phase::ContractFacts)?;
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
        let ending = self.insertions(&bare, &names, Phase::Permissions, &mut chosen);
        *draft = apply(&bare, &mut chosen);
        ending?;
        // Facts are costly to look for, so only methods that still fail are planned again with
        // them.
        for (index, name) in names.iter().enumerate() {
            let failures = self.verify(draft, name)?.len();
            if failures == 0 {
                continue;
            }
            let (mut other, mut own) = (chosen.clone(), Vec::new());
            self.insertions(&bare, &names[index..=index], Phase::Facts, &mut own)?;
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

    /// Writes the plans of these members into the draft, and says whether there was anything to
    /// add.
    fn add_plans(
        &mut self,
        draft: &mut Draft,
        names: &[String],
        phase: Phase,
    ) -> Result<bool, SolverError> {
        let mut insertions = Vec::new();
        let ending = self.insertions(draft, names, phase, &mut insertions);
        *draft = apply(draft, &mut insertions);
        ending.map(|()| insertions.iter().any(|own| !own.is_empty()))
    }

    /// Adds to `all` the insertions for each of these members, as far as the solver lasts.
    fn insertions(
        &mut self,
        draft: &Draft,
        names: &[String],
        phase: Phase,
        all: &mut Vec<Vec<crate::Insertion>>,
    ) -> Result<(), SolverError> {
        let (program, sources) = (draft.program(), draft.sources());
        let members: Vec<_> = names.iter().filter_map(|name| draft.member(name)).collect();
        let (arenas, predicates) = (&Arenas::default(), &Predicates::of(program));
        let driver = Driver::new(program, self.solver, self.options);
        let mut searches = Searches { program, sources, arenas, predicates, driver };
        let mut remarks = Vec::new();
        let ending = members.into_iter().try_for_each(|member| {
            let (plan, name) =
                (searches.plan(member, phase, Trust::Obligations)?, &program.header(member).name);
            all.push(edits::insertions(draft, name, &plan));
            let remark = |(span, message)| Remark {
                member: name.clone(),
                span,
                message,
                related: Vec::new(),
            };
            remarks.extend(plan.remarks.into_iter().map(remark));
            Ok(())
        });
        drop(searches);
        remarks.into_iter().for_each(|remark| self.remark(draft, remark));
        ending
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
    if !failures.iter().any(lacks) || !has_predicates(program) {
        return vec![None; failures.len()];
    }
    let (arenas, predicates) = (&Arenas::default(), &Predicates::of(program));
    let (mut solver, options) = (Solver::new(solver.clone()), Options::default());
    let driver = Driver::new(program, &mut solver, &options);
    let mut searches = Searches { program, sources, arenas, predicates, driver };
    let planned = searches.plan(member, Phase::Permissions, Trust::Offline);
    let solved = planned.map(|plan| plan.solved).unwrap_or_default();
    let hint = |failure: &Failure| {
        let fits = |it: &&Solution| {
            it.goal.span().overlaps(failure.span)
                && it.first_lack.is_some_and(|lack| lack.overlaps(failure.reason_span))
        };
        solved.iter().find(fits).filter(|_| lacks(failure)).map(|it| sentence(it, program, sources))
    };
    failures.iter().map(hint).collect()
}

fn sentence(hint: &Solution, program: &Program, sources: &Sources) -> String {
    let statements = crate::draft::inline(&planner::lines(program, &hint.steps), "`", "`");
    let wraps = hint.wraps.iter().map(|wrap| {
        let text = sources.text(wrap.span);
        let body = if text.len() <= 40 && !text.contains('\n') { text } else { "…" };
        format!("`{} in {body}`", wrap.head)
    });
    let parts: Vec<_> =
        Some(statements).filter(|it| !it.is_empty()).into_iter().chain(wraps).collect();
    let verb = if hint.is_conditional { "may" } else { "would" };
    format!("{} {verb} supply the permission; `keelback infer` writes that in", parts.join(" and "))
}
