//! From a trace to a contract: what each statement lacks is abduced into the precondition, and what
//! remains becomes the postcondition. A loop is treated as a member of its own, whose precondition
//! is its invariant.
//!
//! | File | Job |
//! | --- | --- |
//! | `loops` | a loop's share, also where its iterations give permission away or acquire it |
//! | `recursion` | the footprint of members that call each other |
//! | `conditions` | the pure facts that a precondition gains |
//! | `settle` | one set of blocks that meets many needs |

mod conditions;
mod loops;
mod recursion;
mod settle;

use silver::analysis::accesses;
use silver::ir::Member;
use silver::source::Span;
use sl::blocks::{Amount, Setting};
use smt::{Number, Sort, Term};
use symbex::client::Solved;

pub use self::recursion::Activations;
use super::bounds::Bounds;
use super::graph::half;
use super::logic::{Block, Logic, Word};
use super::names::Names;
use super::trace::{Event, Need, Trace};
use super::{Context, Problem};

/// The permissions that a loop is given.
#[derive(Clone)]
pub struct Frame {
    pub blocks: Vec<Block>,
    /// The amount for its reads.
    pub fraction: Term,
    /// How the values in the blocks are spelt in the invariant.
    pub names: Names,
    /// Whether the blocks depend on the counter.
    pub varies: bool,
}

/// What a member's contract has to gain.
#[derive(Default)]
pub struct Contract {
    pub requires: Vec<Block>,
    /// The pure facts that the precondition gains.
    pub conditions: Vec<Term>,
    /// What the body acquires and what it gives away, as far as the postcondition can name that.
    pub gains: Vec<Block>,
    pub losses: Vec<Block>,
}

/// All that is found out about one member.
pub struct Footprint<'a> {
    pub member: Member,
    pub trace: Trace<'a>,
    pub bounds: Bounds,
    pub setting: Setting,
    pub contract: Contract,
    /// What each loop needs beyond its written invariants.
    pub frames: Vec<Option<Frame>>,
    /// The formulas that the bounds are there to prove.
    pub obligations: Vec<Term>,
    pub problems: Vec<Problem>,
}

/// The state of the biabduction in one member or one loop's body.
#[derive(Default)]
struct Ledger {
    /// What has been acquired since its start. None of it overlaps `losses`.
    gains: Vec<Block>,
    /// What has been given away of what it started with.
    losses: Vec<Need>,
    /// What statements lacked.
    lacks: Vec<Need>,
    /// What they asked for, each with the gains at that point.
    uses: Vec<(Need, Vec<Block>)>,
}

/// The work on one member's trace.
struct Abduction<'b, 'a> {
    logic: &'b mut Logic<'a>,
    context: &'b Context<'a>,
    member: Member,
    trace: &'b Trace<'a>,
    bounds: &'b Bounds,
    frames: Vec<Option<Frame>>,
    /// The cases in which a statement would need more than all of a location.
    forbidden: Vec<Need>,
    obligations: Vec<Term>,
    problems: Vec<Problem>,
}

impl<'a> Footprint<'a> {
    pub fn of(logic: &mut Logic<'a>, context: &Context<'a>, member: Member) -> Solved<Self> {
        let trace = Trace::of(logic, context, member)?;
        let bounds = Bounds::of(logic, context, member, &trace);
        let vertex = &context.graph[member];
        let whole = if vertex.knows_values { Number::ONE } else { half(&Number::ONE) };
        let fraction = logic.number(vertex.allowance.clone().unwrap_or(whole), Sort::REAL);
        let mut setting = Setting {
            facts: trace.premise,
            fraction,
            arrays_alias: vertex.arrays_alias,
            splits_at_cells: false,
        };
        let mut this = Abduction {
            logic,
            context,
            member,
            trace: &trace,
            bounds: &bounds,
            frames: vec![None; trace.loops.len()],
            forbidden: trace.forbidden.clone(),
            obligations: trace.obligations.clone(),
            problems: Vec::new(),
        };
        let mut ledger = this.run(&trace.events, setting);
        let contract = match context.pending.contains(&member) {
            true => this.contract(&mut ledger, &mut setting),
            false => Contract::default(),
        };
        this.note_uses(&ledger, &contract.requires);
        let Abduction { frames, obligations, problems, .. } = this;
        Ok(Footprint { member, trace, bounds, setting, contract, frames, obligations, problems })
    }
}

impl Abduction<'_, '_> {
    /// The contract for a member whose body has left this ledger.
    fn contract(&mut self, ledger: &mut Ledger, setting: &mut Setting) -> Contract {
        let (context, member, trace) = (self.context, self.member, self.trace);
        ledger.lacks.extend(self.run(&trace.on_entry, *setting).lacks);
        let names = context.names_on_entry(self.logic, member);
        let needs = self.generalise(&ledger.lacks, &names, None);
        let conditions = self.conditions(&needs, &names, setting);
        let mut requires = self.logic.settle(*setting, &needs);
        self.drop_folded(&mut requires);
        let names = context.names_on_exit(self.logic, member, trace);
        let balance = [self.gains(ledger, &names, *setting), self.losses(ledger, &names)];
        let [mut gains, losses]: [Vec<Block>; 2] = balance.map(|all| {
            all.iter().map(|it| self.logic.rename_block(it, &names.spellings)).collect()
        });
        if !context.graph[member].is_called && requires.is_empty() {
            // Such a method is a test or a main program, unless it hands out what it has made.
            let results = self.logic.names(context.program.routine(member).results);
            gains.retain(|it| self.logic.mentions(it.place, &results));
        }
        Contract { requires, conditions, gains, losses }
    }

    /// The facts with the inductive bounds in their holes.
    fn fill(&mut self, known: Term) -> Term {
        self.bounds.guesses.fill(self.logic, known)
    }

    /// Goes through events, starting with no permission.
    fn run(&mut self, events: &[Event], setting: Setting) -> Ledger {
        let mut ledger = Ledger::default();
        for event in events {
            match event {
                Event::Exchange { taken, given } => {
                    self.ask(&mut ledger, setting, taken);
                    self.pay(&mut ledger, setting, taken, given);
                }
                Event::Loop(index) => self.repeat(&mut ledger, setting, *index),
                Event::OnCopy(events) | Event::Package(events) => {
                    let inner = self.run(events, setting);
                    inner.lacks.chunks(1).for_each(|need| self.ask(&mut ledger, setting, need));
                    if let Event::Package(_) = event {
                        self.pay(&mut ledger, setting, &inner.losses, &[]);
                    }
                }
            }
        }
        ledger
    }

    /// Notes what is lacking to meet all of `needs` at once.
    fn ask(&mut self, ledger: &mut Ledger, setting: Setting, needs: &[Need]) {
        let mut owed: Vec<Block> = ledger.losses.iter().map(|it| it.block.clone()).collect();
        for need @ &Need { ref block, known } in needs {
            let here = Setting { facts: self.fill(known), ..setting };
            ledger.uses.push((need.clone(), ledger.gains.clone()));
            for piece in self.logic.uncovered(here, block, &ledger.gains, &owed) {
                let is_too_much = self.logic.field(piece.place).is_some()
                    && self.logic.lt(Term::WRITE, here.value(piece.amount)) == Term::TRUE;
                let list = if is_too_much { &mut self.forbidden } else { &mut ledger.lacks };
                list.push(Need { block: piece, known });
            }
            owed.extend(matches!(block.amount, Amount::Exact(_)).then(|| block.clone()));
        }
    }

    /// Gives `taken` away, and acquires `given`.
    fn pay(&mut self, ledger: &mut Ledger, setting: Setting, taken: &[Need], given: &[Block]) {
        let mut given = given.to_vec();
        for &Need { ref block, known } in taken {
            if let Some(twin) = given.iter().position(|it| it.is_like(block)) {
                given.remove(twin);
            } else if let Amount::Exact(_) = block.amount {
                let (lacking, frame) = self.logic.abduce(setting, &ledger.gains, block);
                ledger.gains = frame;
                ledger.losses.extend(lacking.into_iter().map(|block| Need { block, known }));
            }
        }
        // What is acquired first makes up for what has been lost.
        for Need { block, known } in std::mem::take(&mut ledger.losses) {
            let (lacking, frame) = self.logic.abduce(setting, &given, &block);
            given = frame;
            ledger.losses.extend(lacking.into_iter().map(|block| Need { block, known }));
        }
        ledger.gains.extend(given);
    }

    /// The needs over what can be named, in the member or in the loop at `within`. Those that
    /// cannot be put so are problems.
    fn generalise(&mut self, needs: &[Need], names: &Names, within: Option<Span>) -> Vec<Block> {
        let (mut blocks, mut done) = (Vec::new(), Vec::<&Need>::new());
        for need in needs {
            if done.iter().any(|it| it.known == need.known && it.block.is_like(&need.block)) {
                continue;
            }
            done.push(need);
            let known = self.fill(need.known);
            let found = self.logic.generalise(&need.block, known, names);
            let found = found.or_else(|why| match within {
                None => self.logic.generalise(&need.block, known, &names.with_contents()),
                Some(_) => Err(why),
            });
            match found {
                Ok(found) => blocks.extend(found),
                Err(why) => self.problems.push(Problem { span: need.block.origin, why, within }),
            }
        }
        // A condition on what the member itself changes would split one location's permission.
        let (logic, writes) = (&*self.logic, &self.context.graph[self.member].writes);
        let is_volatile = |literal: Term| {
            let tests_null = logic
                .args(logic.literal(literal).0)
                .iter()
                .any(|&it| logic.word(it) == Some(Word::Null));
            let mut fields = logic.reads(literal).into_iter().flat_map(|it| logic.field(it));
            !logic.has_coordinate(literal) && !tests_null && fields.any(|it| writes.contains(&it))
        };
        blocks.iter_mut().for_each(|block| block.cube.retain(|&it| !is_volatile(it)));
        blocks
    }

    /// Drops the fields that may lie inside one of the predicate instances: to ask for both could
    /// make the precondition contradictory.
    fn drop_folded(&mut self, blocks: &mut Vec<Block>) {
        let (logic, places): (_, Vec<Term>) =
            (&*self.logic, blocks.iter().map(|it| it.place).collect());
        blocks.retain(|block| {
            let Some(field) = logic.field(block.place) else { return true };
            let shares_a_value = |place: Term| {
                logic
                    .free(place)
                    .iter()
                    .any(|&it| !logic.is_coordinate(it) && logic.mentions(block.place, &[it]))
            };
            let holder = places.iter().find_map(|&place| match logic.word(place) {
                Some(Word::Predicate(id)) if shares_a_value(place) => {
                    let inside = accesses(logic.program[id].body.as_slice());
                    let has = inside.iter().any(|it| it.0.resource.field() == Some(field));
                    has.then_some(&logic.program[id].header.name)
                }
                _ => None,
            });
            self.problems.extend(holder.map(|name| {
                let why = format!(
                    "it may lie inside an instance of `{name}`, which `--folds` can unfold"
                );
                Problem::at(block.origin, why)
            }));
            holder.is_none()
        });
    }

    /// The gains that the postcondition can name. The others are leaked.
    fn gains(&mut self, ledger: &Ledger, names: &Names, setting: Setting) -> Vec<Block> {
        let logic = &mut *self.logic;
        let mut gains = logic.merge(setting.facts, ledger.gains.clone());
        gains.retain(|gain| {
            let amount = setting.value(gain.amount);
            let is_positive = logic.positive(amount);
            names.can_name_place(logic, gain.place)
                && gain.cube.iter().chain([&amount]).all(|&it| names.can_name(logic, it))
                && logic.proves(setting.facts, &gain.cube, is_positive)
        });
        gains
    }

    /// The losses that it can name.
    fn losses(&mut self, ledger: &Ledger, names: &Names) -> Vec<Block> {
        let mut losses = Vec::new();
        for Need { block, known } in &ledger.losses {
            let known = self.fill(*known);
            losses.extend(self.logic.generalise(block, known, names).unwrap_or_default());
        }
        losses
    }

    /// Notes that each use has to lie within `blocks` or the gains before it.
    fn note_uses(&mut self, ledger: &Ledger, blocks: &[Block]) {
        let logic = &mut *self.logic;
        for (Need { block: used, known }, gains) in &ledger.uses {
            let mut cases = Vec::new();
            for block in blocks.iter().chain(gains) {
                let is_enough = used.amount == Amount::Read || block.amount != Amount::Read;
                if let Some(fit) = logic.fit(block.place, used.place).filter(|_| is_enough) {
                    cases.push(logic.contains(block, &fit));
                }
            }
            let (given, claim) =
                (logic.and(&[&used.cube[..], &[*known]].concat()), logic.or(&cases));
            self.obligations.push(logic.implies(given, claim));
        }
    }
}
