//! Infers permission contracts bottom-up through the call graph, by biabduction between blocks.
//!
//! | Part | Job |
//! | --- | --- |
//! | `graph` | orders the members, callees first |
//! | `trace` | has the executor run a member, and records what each step takes and gives |
//! | `bounds` | guesses bounds on counters and results, and keeps those that are inductive |
//! | `footprint` | turns a trace into a contract and loop invariants, by [`sl::blocks`] |
//! | `project` | generalises a block over the values that `names` has no name for |
//! | `write` | writes the clauses |
//! | `logic` | the terms that all of these share |

mod bounds;
mod footprint;
mod graph;
mod logic;
mod names;
mod project;
mod trace;
mod write;

use std::cell::RefCell;

use rustc_hash::{FxHashMap, FxHashSet};
use silver::analysis::accesses;
use silver::ir::*;
use silver::source::{Sources, Span};
use sl::blocks::Amount;
use symbex::client::{Driver, Solved};

use self::bounds::Claim;
use self::footprint::{Activations, Footprint};
use self::graph::Graph;
use self::logic::{Block, Logic};
use self::trace::Summary;
use crate::draft::sites;
use crate::{Annotator, Draft, Insertion, Remark};

/// How many questions about arithmetic one member may take. A long one counts as several.
const QUESTIONS: u32 = 30_000;

/// How often the contracts of a recursive group are widened by what their own calls lack.
const ROUNDS: usize = 3;

/// An access or a statement for which no permission could be inferred.
#[derive(Clone)]
struct Problem {
    span: Span,
    why: String,
    /// The loop in which that happened.
    within: Option<Span>,
}

impl Problem {
    fn at(span: Span, why: impl Into<String>) -> Problem {
        Problem { span, why: why.into(), within: None }
    }
}

/// What is known of the whole program.
struct Context<'a> {
    program: &'a Program,
    sources: &'a Sources,
    graph: Graph,
    sites: FxHashMap<Span, sites::InvariantSite>,
    executor: RefCell<Driver<'a>>,
    respects_function_amounts: bool,
    summaries: FxHashMap<Member, Summary>,
    /// The members whose contracts are being inferred just now.
    pending: Vec<Member>,
}

/// What has been inferred for one member.
struct Proposal {
    member: Member,
    insertions: Vec<Insertion>,
    problems: Vec<Problem>,
    /// Whether the precondition that it would have could be unsatisfiable.
    is_doubtful: bool,
}

impl Proposal {
    fn withdraw(&mut self, program: &Program, why: &str) {
        self.problems.push(Problem::at(start(program, self.member), why));
        self.insertions.clear();
    }
}

impl Annotator<'_> {
    /// Gives methods and functions their permission contracts, and loops their share of those.
    pub(crate) fn infer_specs(&mut self, draft: &mut Draft) -> Solved {
        let (input, mut proposals) = (draft.clone(), self.propose_contracts(draft)?);
        let with_all = |proposals: &[Proposal]| {
            input.with(&Vec::from_iter(proposals.iter().flat_map(|it| it.insertions.clone())))
        };
        let output = with_all(&proposals).or_else(|_| {
            for proposal in &mut proposals {
                if let Some(error) = input.with(&proposal.insertions).err().iter().flatten().next()
                {
                    let why = format!("its clauses cannot be written here ({})", error.message);
                    proposal.withdraw(input.program(), &why);
                }
            }
            with_all(&proposals)
        });
        let Ok(mut output) = output else { return Ok(()) };
        for index in 0..proposals.len() {
            let (proposal, program) = (&mut proposals[index], input.program());
            let name = &program.header(proposal.member).name;
            if proposal.is_doubtful && self.has_contradictory_precondition(&output, name)? {
                proposal.withdraw(program, "what it needs contradicts its written precondition");
                output = with_all(&proposals).unwrap_or_else(|_| input.clone());
            }
        }
        *draft = output;
        for Proposal { member, problems, .. } in &proposals {
            problems.iter().for_each(|it| self.remark(&input, remark(&input, *member, it)));
        }
        Ok(())
    }

    fn propose_contracts(&mut self, draft: &Draft) -> Solved<Vec<Proposal>> {
        // The executor asks no solver in these runs, so the one that it gets is never started.
        let (program, mut idle) = (draft.program(), self.solver.another());
        let options = symbex::Options { plain: false, smoke: false, ..self.options.clone() };
        let mut context = Context {
            program,
            sources: draft.sources(),
            graph: Graph::of(program),
            sites: sites::loops(draft),
            executor: Driver::new(program, &mut idle, &options).into(),
            respects_function_amounts: options.respect_function_amounts,
            summaries: FxHashMap::default(),
            pending: Vec::new(),
        };
        let (mut logic, mut footprints) = (Logic::new(program, self.solver), Vec::new());
        for group in context.graph.groups.clone() {
            footprints.extend(context.infer_group(&mut logic, draft, &group)?);
            logic.failure().map_or(Ok(()), Err)?;
        }
        context.select(draft, &mut footprints);
        context.prune(&mut logic, &mut footprints);
        let insertions = write::insertions(&mut logic, &context, draft, &footprints);
        logic.failure().map_or(Ok(()), Err)?;
        let propose = |(Footprint { member, problems, .. }, insertions)| {
            let is_doubtful = context.may_contradict(&logic, member);
            Proposal { member, insertions, problems, is_doubtful }
        };
        Ok(footprints.into_iter().zip(insertions).map(propose).collect())
    }

    fn has_contradictory_precondition(&mut self, draft: &Draft, name: &str) -> Solved<bool> {
        let Some(member) = draft.member(name) else { return Ok(false) };
        let options = symbex::Options { smoke: true, ..self.options.clone() };
        let outcome =
            symbex::Verifier::new(draft.program(), self.solver, &options).verify(member)?;
        Ok(outcome.vacuities.iter().any(|it| it.0 == symbex::Vacuity::Precondition))
    }
}

/// The empty span at the start of a member.
fn start(program: &Program, member: Member) -> Span {
    let span = program.header(member).span;
    Span { end: span.start, ..span }
}

fn remark(draft: &Draft, member: Member, Problem { span, why, within }: &Problem) -> Remark {
    let member = draft.program().header(member).name.clone();
    let message = match draft.sources().text(*span) {
        "" => format!("no complete contract was inferred for `{member}`: {why}"),
        text if text.len() > 60 || text.contains('\n') => {
            format!("no permission was inferred for this: {why}")
        }
        text => format!("no permission was inferred for `{text}`: {why}"),
    };
    // `while` and `label` are equally long.
    let keyword = |it: Span| Span { end: it.start + "while".len() as u32, ..it };
    let related = within.map(|it| (keyword(it), "in this loop".to_owned()));
    Remark {
        member,
        span: *span,
        message,
        related: related.into_iter().filter(|it| draft.is_editable(it.0)).collect(),
    }
}

impl<'a> Context<'a> {
    /// Whether a function needs permission, by its written or its inferred precondition.
    fn reads_heap(&self, function: FunctionId) -> bool {
        let summary = self.summaries.get(&Member::Function(function));
        summary.is_some_and(|it| !it.requires.is_empty())
            || !accesses(&self.program[function].requires).is_empty()
    }

    /// Whether an assertion has a permission, or needs one to be evaluated.
    fn touches_heap(&self, assertion: &Assertion) -> bool {
        Node::Assertion(assertion).any(&mut |node| match node {
            Node::Resource(_) | Node::Expr(Expr { kind: ExprKind::Field(..), .. }) => true,
            Node::Expr(Expr { kind: ExprKind::Apply(it), .. }) => self.reads_heap(it.function),
            _ => false,
        })
    }

    /// Whether the member fails, or will once its callees have their contracts.
    fn may_fail(&self, draft: &Draft, member: Member) -> bool {
        let header = self.program.header(member);
        let asks = |callee| self.summaries.get(callee).is_some_and(|it| !it.requires.is_empty());
        draft.is_editable(header.span)
            && (draft.verdict(&header.name) != Some(true)
                || self.graph[member].callees.iter().any(asks))
    }

    /// Whether the inferred precondition could be unsatisfiable. Blocks are made to be apart as far as
    /// arithmetic goes, so that takes a written clause about something else, or a predicate.
    fn may_contradict(&self, logic: &Logic, member: Member) -> bool {
        let Some(summary) = self.summaries.get(&member).filter(|it| !it.requires.is_empty()) else {
            return false;
        };
        let is_about_objects = &mut |node| match node {
            Node::Expr(expr) => {
                expr.ty == Type::Ref
                    || matches!(expr.kind, ExprKind::Apply(_) | ExprKind::Quantifier(_))
            }
            _ => false,
        };
        let mut written = self.program.routine(member).requires.iter().map(Node::Assertion);
        written.any(|it| it.any(is_about_objects))
            || summary.requires.iter().any(|it| logic.field(it.place).is_none())
    }

    /// Whether a member whose contract is final may have loops that blocks can serve.
    fn has_loop(&self, member: Member) -> bool {
        let repeats = &mut |node| matches!(node, Node::Stmt(it) if matches!(it.kind, StmtKind::While(..) | StmtKind::Goto(_)));
        self.graph[member].holds_only_fields
            && self.program.routine(member).parts().any(|part| part.any(repeats))
    }

    /// Whether a method that verifies may yet have something to tell its callers: that it has made
    /// an object, or where its result lies.
    fn may_give(&self, member: Member) -> bool {
        let (routine, vertex) = (self.program.routine(member), &self.graph[member]);
        matches!(member, Member::Method(_))
            && vertex.is_called
            && !vertex.is_recursive
            && !routine.results.is_empty()
            && accesses(routine.requires).is_empty()
    }

    /// Keeps the footprint of a method that verifies only if a caller that does not can use it, and
    /// then only for that caller's sake.
    fn select(&self, draft: &Draft, footprints: &mut Vec<Footprint>) {
        let mut consulted = FxHashSet::<Member>::default();
        for &member in self.graph.groups.iter().rev().flatten() {
            if self.may_fail(draft, member) || consulted.contains(&member) && self.may_give(member)
            {
                consulted.extend(&self.graph[member].callees);
            }
        }
        footprints.retain(|it| self.may_fail(draft, it.member) || consulted.contains(&it.member));
        for footprint in footprints.iter_mut().filter(|it| !self.may_fail(draft, it.member)) {
            if !self.graph[footprint.member].is_recursive {
                footprint.obligations.clear();
                footprint.problems.clear();
            }
        }
    }

    /// The footprints of members that call each other, or of one member. Callees have summaries.
    fn infer_group(
        &mut self,
        logic: &mut Logic<'a>,
        draft: &Draft,
        group: &[Member],
    ) -> Solved<Vec<Footprint<'a>>> {
        if !group.iter().any(|&member| self.may_fail(draft, member) || self.may_give(member)) {
            return Ok(Vec::new());
        }
        let own = group.iter().filter(|&&it| draft.is_editable(self.program.header(it).span));
        let (open, written): (Vec<Member>, _) = own.partition(|&&it| self.graph[it].is_open);
        self.pending = open;
        logic.fuel = QUESTIONS.saturating_mul(group.len() as u32);
        let mut footprints = self.pending_footprints(logic)?;
        if footprints.iter().any(|it| !it.trace.calls.is_empty()) {
            footprints = self.infer_recursion(logic, &footprints)?;
        } else {
            footprints.iter().for_each(|it| {
                self.summarise(logic, it, &it.contract.requires, &it.contract.losses)
            });
        }
        self.pending.clear();
        for member in written {
            if self.may_fail(draft, member) && self.has_loop(member) {
                footprints.push(Footprint::of(logic, self, member)?);
            }
        }
        if logic.fuel == 0 {
            for footprint in &mut footprints {
                let why = format!("the search used up its budget of {QUESTIONS} questions");
                let span = start(self.program, footprint.member);
                footprint.problems = vec![Problem::at(span, why)];
                footprint.frames.fill(None);
                footprint.bounds.guesses.standing.clear();
                footprint.obligations.clear();
                self.summaries.remove(&footprint.member);
            }
        }
        Ok(footprints)
    }

    fn pending_footprints(&self, logic: &mut Logic<'a>) -> Solved<Vec<Footprint<'a>>> {
        self.pending.iter().map(|&member| Footprint::of(logic, self, member)).collect()
    }

    /// `direct` has what each member needs apart from its recursive calls.
    fn infer_recursion(
        &mut self,
        logic: &mut Logic<'a>,
        direct: &[Footprint],
    ) -> Solved<Vec<Footprint<'a>>> {
        let (mut contracts, mut problems) = (Vec::new(), vec![Vec::new(); direct.len()]);
        for (root, footprint) in direct.iter().enumerate() {
            let activations = Activations::of(logic, direct, root);
            let needs = activations.close(logic, |it| &it.contract.requires, &mut problems[root]);
            let losses = activations.close(logic, |it| &it.contract.losses, &mut problems[root]);
            contracts.push((
                logic.settle(footprint.setting, &needs),
                logic.merge(footprint.setting.facts, losses),
            ));
            self.summarise(logic, footprint, &contracts[root].0, &contracts[root].1);
        }
        let mut footprints = Vec::new();
        for round in 1..=ROUNDS {
            footprints = self.pending_footprints(logic)?;
            let mut is_stable = true;
            for (index, footprint) in footprints.iter().enumerate() {
                let (setting, (requires, losses)) = (footprint.setting, &mut contracts[index]);
                let held = logic.lent(setting.fraction, requires);
                let lacking = footprint
                    .contract
                    .requires
                    .iter()
                    .find(|it| !logic.uncovered(setting, it, &held, &[]).is_empty());
                if let Some(block) = lacking.filter(|_| problems[index].is_empty()) {
                    is_stable = false;
                    if round < ROUNDS {
                        *requires = logic.settle(
                            setting,
                            &[&requires[..], &footprint.contract.requires].concat(),
                        );
                    } else {
                        let why = "what it needs grows with each recursive call";
                        problems[index].push(Problem::at(block.origin, why));
                    }
                }
                self.summarise(logic, footprint, requires, losses);
            }
            if is_stable {
                break;
            }
        }
        footprints
            .iter_mut()
            .zip(problems)
            .for_each(|(footprint, more)| footprint.problems.extend(more));
        Ok(footprints)
    }

    /// Records what callers are to see of a member.
    fn summarise(
        &mut self,
        logic: &mut Logic,
        footprint: &Footprint,
        requires: &[Block],
        losses: &[Block],
    ) {
        let requires = logic.lent(footprint.setting.fraction, requires);
        let ensures =
            logic.remainder(footprint.setting, &requires, &footprint.contract.gains, losses);
        let (conditions, bounds) =
            (footprint.contract.conditions.clone(), footprint.bounds.on_results());
        self.summaries.insert(footprint.member, Summary { requires, ensures, conditions, bounds });
    }

    /// Drops the bounds that no proof needs. Callers come first, since they rely on their callees'.
    fn prune(&self, logic: &mut Logic, footprints: &mut [Footprint]) {
        let mut relied_on = FxHashSet::default();
        for footprint in footprints.iter_mut().rev() {
            logic.fuel = QUESTIONS;
            let member = footprint.member;
            let is_kept = |(_, claim): &(usize, Claim)| match *claim {
                Claim::Invariant(index, _) => {
                    footprint.frames[index].as_ref().is_some_and(|it| it.varies)
                }
                Claim::Result(bound) => {
                    relied_on.contains(&(member, bound)) || self.graph[member].is_recursive
                }
                Claim::OfCallee(..) => false,
            };
            let kept: Vec<usize> =
                footprint.bounds.standing().filter(is_kept).map(|it| it.0).collect();
            footprint.bounds.guesses.keep_needed(logic, &footprint.obligations, &kept);
            for (_, claim) in footprint.bounds.standing() {
                if let Claim::OfCallee(callee, bound) = claim {
                    relied_on.insert((callee, bound));
                }
            }
        }
    }
}

impl Logic<'_> {
    /// The blocks as a caller sees them: each read has its amount.
    fn lent(&self, fraction: smt::Term, blocks: &[Block]) -> Vec<Block> {
        let exact = |block: &Block| match block.amount {
            Amount::Read => Block { amount: Amount::Exact(fraction), ..block.clone() },
            _ => block.clone(),
        };
        blocks.iter().map(exact).collect()
    }
}
