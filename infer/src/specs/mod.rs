//! Infers permission contracts bottom-up through the call graph, by biabduction between blocks in
//! the manner of Brotherston, Gorogiannis and Kanovich ("the paper").
//!
//! | File | Job |
//! | --- | --- |
//! | `graph` | orders the members, callees first |
//! | `trace` | records what each statement takes and gives, with `eval`, `calls` and `memory` |
//! | `bounds` | guesses bounds on counters and results; `guesses` keeps those that are inductive |
//! | `footprint` | turns the trace into a contract and loop frames, with `transfer` and `recursion` |
//! | `abduce` | antiframe, frame and merging, on the blocks of `block` |
//! | `project` | generalises a block over a counter, with `rows` |
//! | `clauses` | writes the result, with `print` and `macros` |
//! | `logic` | the terms that all of these share |

mod abduce;
mod block;
mod bounds;
mod calls;
mod clauses;
mod eval;
mod footprint;
mod graph;
mod guesses;
mod logic;
mod macros;
mod memory;
mod print;
mod project;
mod recursion;
mod rows;
mod trace;
mod transfer;

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};
use silver::ir::*;
use silver::source::Span;
use smt::solver::SolverError;

use self::block::{Amount, Block};
use self::bounds::Claim;
use self::calls::Summary;
use self::footprint::Footprint;
use self::graph::{Graph, Routine, accesses};
use self::logic::Logic;
use self::recursion::Activations;
use crate::draft::sites;
use crate::{Bench, Draft, Insertion, Remark};

/// How many questions about arithmetic one member may take. A long one counts as several.
const QUESTIONS: u32 = 30_000;

/// How often the contracts of a recursive group are widened by what their own calls lack.
const ROUNDS: usize = 3;

/// An access or a statement for which no permission could be inferred.
#[derive(Clone)]
struct Defeat {
    span: Span,
    why: String,
    /// The loop in which that happened.
    related: Option<Span>,
}

/// What is known of the whole program.
struct Context<'a> {
    program: &'a Program,
    graph: Graph,
    sites: FxHashMap<Span, sites::Site>,
    /// The domain functions that some axiom mentions.
    axiomatised: FxHashSet<DomainFunctionId>,
    respects_function_amounts: bool,
    summaries: FxHashMap<Member, Summary>,
    /// The members whose contracts are being inferred just now.
    pending: Vec<Member>,
}

impl Bench<'_> {
    /// Gives methods and functions their permission contracts, and loops their share of those.
    pub(crate) fn infer_specs(&mut self, draft: &mut Draft) -> Result<(), SolverError> {
        let (input, program) = (draft.clone(), draft.program().clone());
        let mut context = Context::new(&input, &program, self.options.respect_function_amounts);
        let mut logic = Logic::new(&program, self.solver);
        let mut footprints = Vec::new();
        for group in context.graph.groups.clone() {
            footprints.extend(context.infer_group(&mut logic, &input, &group));
            logic.failure().map_or(Ok(()), Err)?;
        }
        context.select(&input, &mut footprints);
        context.prune(&mut logic, &mut footprints);
        let mut insertions = context.write(&mut logic, &input, &footprints);
        logic.failure().map_or(Ok(()), Err)?;
        let doubtful: Vec<bool> =
            footprints.iter().map(|it| context.may_contradict(&logic, it.member)).collect();
        let names: Vec<_> = footprints.iter().map(|it| &program.header(it.member).name).collect();
        let mut withdraw = |insertions: &mut [Vec<Insertion>], index: usize, why: String| {
            let span = start(&program, footprints[index].member);
            footprints[index].defeats.push(Defeat { span, why, related: None });
            insertions[index].clear();
        };
        let mut output = input.with(&insertions.concat());
        if output.is_err() {
            for index in 0..insertions.len() {
                if let Some(error) =
                    input.with(&insertions[index]).err().into_iter().flatten().next()
                {
                    let why = format!("its clauses cannot be written here ({})", error.message);
                    withdraw(&mut insertions, index, why);
                }
            }
            output = input.with(&insertions.concat());
        }
        let Ok(mut output) = output else { return Ok(()) };
        for (index, name) in names.iter().enumerate().filter(|it| doubtful[it.0]) {
            if self.has_contradictory_precondition(&output, name)? {
                withdraw(
                    &mut insertions,
                    index,
                    "what it needs contradicts its written precondition".into(),
                );
                output = input.with(&insertions.concat()).unwrap_or_else(|_| input.clone());
            }
        }
        *draft = output;
        for footprint in &footprints {
            footprint
                .defeats
                .iter()
                .for_each(|it| self.remark(&input, remark(&input, footprint.member, it)));
        }
        Ok(())
    }

    fn has_contradictory_precondition(
        &mut self,
        draft: &Draft,
        name: &str,
    ) -> Result<bool, SolverError> {
        let Some(member) = draft.member(name) else { return Ok(false) };
        let options = symbex::Options { smoke: true, ..self.options.clone() };
        let outcome =
            symbex::Verifier::new(draft.program(), self.solver, &options).verify(member)?;
        Ok(outcome.vacuities.iter().any(|it| it.0 == symbex::Vacuity::Precondition))
    }
}

fn start(program: &Program, member: Member) -> Span {
    let span = program.header(member).span;
    Span { end: span.start, ..span }
}

fn remark(draft: &Draft, member: Member, Defeat { span, why, related }: &Defeat) -> Remark {
    let member = draft.program().header(member).name.clone();
    let message = match draft.sources().text(*span) {
        "" => format!("no complete contract was inferred for `{member}`: {why}"),
        text if text.len() > 60 || text.contains('\n') => {
            format!("no permission was inferred for this: {why}")
        }
        text => format!("no permission was inferred for `{text}`: {why}"),
    };
    let related = related
        .map(|it| (Span { end: it.start + "while".len() as u32, ..it }, "in this loop".to_owned()));
    Remark {
        member,
        span: *span,
        message,
        related: related.into_iter().filter(|it| draft.is_editable(it.0)).collect(),
    }
}

impl<'a> Context<'a> {
    fn new(draft: &Draft, program: &'a Program, respects_function_amounts: bool) -> Context<'a> {
        let mut axiomatised = FxHashSet::default();
        for axiom in &program.axioms {
            Node::Expr(&axiom.body).walk(&mut |node| {
                if let Node::Expr(Expr { kind: ExprKind::DomainApply(id, _), .. }) = node {
                    axiomatised.insert(*id);
                }
            });
        }
        let (graph, sites, (summaries, pending)) =
            (Graph::of(program), sites::loops(draft), Default::default());
        Context {
            program,
            graph,
            sites,
            axiomatised,
            respects_function_amounts,
            summaries,
            pending,
        }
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
        let mut written = Routine::of(self.program, member).requires.iter().map(Node::Assertion);
        written.any(|it| it.any(is_about_objects))
            || summary.requires.iter().any(|it| logic.field(it.place).is_none())
    }

    /// Whether a member whose contract is final has loops that blocks can serve.
    fn has_loop(&self, member: Member) -> bool {
        let (routine, mut found) = (Routine::of(self.program, member), false);
        routine.walk(&mut |node| {
            found |= matches!(node, Node::Stmt(Stmt { kind: StmtKind::While(..), .. }))
        });
        found && routine.holds_only_fields()
    }

    /// Whether a method that verifies may yet have something to tell its callers: that it has made
    /// an object, or where its result lies.
    fn may_give(&self, member: Member) -> bool {
        let (routine, vertex) = (Routine::of(self.program, member), &self.graph[member]);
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
                footprint.defeats.clear();
            }
        }
    }

    fn infer_group(
        &mut self,
        logic: &mut Logic<'a>,
        draft: &Draft,
        group: &[Member],
    ) -> Vec<Footprint> {
        let mut footprints = Vec::new();
        if !group.iter().any(|&member| self.may_fail(draft, member) || self.may_give(member)) {
            return footprints;
        }
        let own = group.iter().filter(|&&it| draft.is_editable(self.program.header(it).span));
        let (open, written): (Vec<Member>, _) = own.partition(|&&it| self.graph[it].is_open);
        self.pending = open;
        logic.fuel = QUESTIONS.saturating_mul(group.len() as u32);
        footprints.extend(self.pending.iter().map(|&member| Footprint::of(logic, self, member)));
        if footprints.iter().any(|it| !it.trace.calls.is_empty()) {
            footprints = self.infer_recursion(logic, &footprints);
        } else {
            footprints.iter().for_each(|it| self.summarise(logic, it, &it.requires, &it.losses));
        }
        self.pending.clear();
        for member in written {
            if self.may_fail(draft, member) && self.has_loop(member) {
                footprints.push(Footprint::of(logic, self, member));
            }
        }
        if logic.fuel == 0 {
            for footprint in &mut footprints {
                let why = format!("the search used up its budget of {QUESTIONS} questions");
                let span = start(self.program, footprint.member);
                footprint.defeats = vec![Defeat { span, why, related: None }];
                footprint.frames.fill(None);
                footprint.bounds.guesses.stands.fill(false);
                footprint.obligations.clear();
                self.summaries.remove(&footprint.member);
            }
        }
        footprints
    }

    /// `direct` has what each member needs apart from its recursive calls.
    fn infer_recursion(&mut self, logic: &mut Logic<'a>, direct: &[Footprint]) -> Vec<Footprint> {
        let (mut contracts, mut defeats) = (Vec::new(), vec![Vec::new(); direct.len()]);
        for (root, footprint) in direct.iter().enumerate() {
            let activations = Activations::of(logic, direct, root);
            let needs = activations.close(logic, |it| &it.requires, &mut defeats[root]);
            let losses = activations.close(logic, |it| &it.losses, &mut defeats[root]);
            contracts.push((
                logic.settle(footprint.setting, &needs),
                logic.merge(footprint.setting.facts, losses),
            ));
            self.summarise(logic, footprint, &contracts[root].0, &contracts[root].1);
        }
        let mut footprints = Vec::new();
        for round in 1..=ROUNDS {
            footprints =
                self.pending.iter().map(|&member| Footprint::of(logic, self, member)).collect();
            let mut is_stable = true;
            for (index, footprint) in footprints.iter().enumerate() {
                let (setting, (requires, losses)) = (footprint.setting, &mut contracts[index]);
                let held = logic.lent(setting.fraction, requires);
                let lacking = footprint
                    .requires
                    .iter()
                    .find(|it| !logic.lack(setting, it, &held, &[]).is_empty());
                if let Some(block) = lacking.filter(|_| defeats[index].is_empty()) {
                    is_stable = false;
                    if round < ROUNDS {
                        *requires =
                            logic.settle(setting, &[&requires[..], &footprint.requires].concat());
                    } else {
                        let why = "what it needs grows with each recursive call".into();
                        defeats[index].push(Defeat { span: block.origin, why, related: None });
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
            .zip(defeats)
            .for_each(|(footprint, more)| footprint.defeats.extend(more));
        footprints
    }

    fn summarise(
        &mut self,
        logic: &mut Logic,
        footprint: &Footprint,
        requires: &[Block],
        losses: &[Block],
    ) {
        let requires = logic.lent(footprint.setting.fraction, requires);
        let ensures = logic.remainder(footprint.setting, &requires, &footprint.gains, losses);
        let bounds = footprint.bounds.standing().flat_map(|(_, claim)| match claim {
            Claim::Result(bound) => Some(bound),
            _ => None,
        });
        let (conditions, bounds) = (footprint.conditions.clone(), bounds.collect());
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
                Claim::Promised(..) => false,
            };
            let kept: Vec<usize> =
                footprint.bounds.standing().filter(is_kept).map(|it| it.0).collect();
            footprint.bounds.guesses.prune(logic, &footprint.obligations, &kept);
            for (_, claim) in footprint.bounds.standing() {
                if let Claim::Promised(callee, bound) = claim {
                    relied_on.insert((callee, bound));
                }
            }
        }
    }

    /// The insertions for each footprint.
    fn write(
        &self,
        logic: &mut Logic<'a>,
        draft: &Draft,
        footprints: &[Footprint],
    ) -> Vec<Vec<Insertion>> {
        let frames =
            footprints.iter().flat_map(|it| it.frames.iter().flatten()).flat_map(|it| &it.blocks);
        let blocks = frames.chain(self.summaries.values().flat_map(|it| &it.requires));
        let parts = blocks.flat_map(|it| logic.args(it.place).iter().chain(&it.cube));
        let structural: BTreeSet<FieldId> =
            parts.flat_map(|&it| logic.reads(it)).flat_map(|it| logic.field(it)).collect();
        let macros = macros::range_macros(draft);
        let insertions = |footprint: &Footprint| {
            logic.fuel = QUESTIONS;
            let taken = sites::names_in_use(draft, self.program.header(footprint.member).span);
            let spare = sites::spare_names(&taken, &["i", "j", "k", "s", "t", "u", "v"]);
            let spare = spare.take(2 * logic::MAX_COORDINATES).collect();
            let mut writer = clauses::Writer {
                logic,
                context: self,
                draft,
                structural: &structural,
                macros: &macros,
                spare,
                is_later: false,
            };
            writer.insertions(footprint)
        };
        footprints.iter().map(insertions).collect()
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
