//! From a trace to a contract: what each statement lacks is abduced into the precondition, and what
//! remains becomes the postcondition. A loop is treated as a member of its own, whose precondition
//! is its invariant.

use silver::ir::{Member, Resource};
use smt::{Number, Op, Sort, Term};

use super::abduce::Setting;
use super::block::{Amount, Block};
use super::bounds::Bounds;
use super::graph::{Routine, accesses, half};
use super::logic::{INDEX, Logic, NULL, SIZE, Word};
use super::project::Sight;
use super::trace::{Demand, Event, Trace};
use super::{Context, Defeat};

/// The permissions that a loop is given.
#[derive(Clone)]
pub struct Frame {
    pub blocks: Vec<Block>,
    /// The amount for its reads.
    pub fraction: Term,
    pub sight: Sight,
    /// Whether the blocks depend on the counter.
    pub varies: bool,
}

/// All that is found out about one member.
pub struct Footprint {
    pub member: Member,
    pub trace: Trace,
    pub bounds: Bounds,
    pub setting: Setting,
    pub requires: Vec<Block>,
    /// The pure facts that the precondition gains.
    pub conditions: Vec<Term>,
    /// What the body acquires and what it gives away, as far as the postcondition can name that.
    pub gains: Vec<Block>,
    pub losses: Vec<Block>,
    /// What each loop needs beyond its written invariants.
    pub frames: Vec<Option<Frame>>,
    /// The formulas that the bounds are there to prove.
    pub obligations: Vec<Term>,
    pub defeats: Vec<Defeat>,
}

/// The state of the biabduction in one member or one loop's body.
#[derive(Default)]
pub struct Ledger {
    /// What has been acquired since its start. None of it overlaps `losses`.
    pub gains: Vec<Block>,
    pub losses: Vec<Demand>,
    /// What statements lacked.
    pub lacks: Vec<Demand>,
    /// What they asked for, each with the gains at that point.
    uses: Vec<(Demand, Vec<Block>)>,
}

pub struct Abduction<'b, 'a> {
    pub logic: &'b mut Logic<'a>,
    pub context: &'b Context<'a>,
    pub member: Member,
    pub trace: &'b Trace,
    pub bounds: &'b Bounds,
    pub frames: Vec<Option<Frame>>,
    /// The cases in which a statement would need more than all of a location.
    forbidden: Vec<Demand>,
    pub obligations: Vec<Term>,
    pub defeats: Vec<Defeat>,
}

impl Footprint {
    pub fn of<'a>(logic: &mut Logic<'a>, context: &Context<'a>, member: Member) -> Footprint {
        let trace = Trace::of(logic, context, member);
        let bounds = Bounds::of(logic, context, member, &trace);
        let vertex = &context.graph[member];
        let is_open = context.pending.contains(&member);
        let whole = if vertex.knows_values { Number::ONE } else { half(&Number::ONE) };
        let fraction = logic.number(vertex.allowance.clone().unwrap_or(whole), Sort::REAL);
        let mut setting =
            Setting { facts: trace.premise, fraction, arrays_alias: vertex.arrays_alias };
        let mut this = Abduction {
            logic,
            context,
            member,
            trace: &trace,
            bounds: &bounds,
            frames: vec![None; trace.loops.len()],
            forbidden: trace.forbidden.clone(),
            obligations: trace.obligations.clone(),
            defeats: trace.defeats.clone(),
        };
        let mut ledger = this.run(&trace.events, setting);
        let (mut requires, mut conditions, mut gains, mut losses): (Vec<_>, _, Vec<_>, _) =
            Default::default();
        if is_open {
            ledger.lacks.extend(trace.on_entry.iter().cloned());
            let mut sight = context.sight_on_entry(this.logic, member);
            let needs = this.generalise(&ledger.lacks, &sight, None);
            conditions = this.conditions(&needs, &sight, &mut setting);
            requires = this.logic.settle(setting, &needs);
            this.drop_folded(&mut requires);
            sight = context.sight_on_exit(this.logic, member, &trace);
            gains = this.gains(&ledger, &sight, setting);
            losses = this.losses(&ledger, &sight);
            for block in gains.iter_mut().chain(&mut losses) {
                *block = this.logic.rename_block(block, &sight.names);
            }
            if !vertex.is_called && requires.is_empty() {
                // Such a method is a test or a main program, unless it hands out what it has made.
                let results = Routine::of(context.program, member).results.iter();
                let results: Vec<Term> = results.map(|&it| this.logic.name(it)).collect();
                gains.retain(|it| this.logic.mentions(it.place, &results));
            }
        }
        this.note_uses(&ledger, &requires);
        let Abduction { frames, obligations, defeats, .. } = this;
        Footprint {
            member,
            trace,
            bounds,
            setting,
            requires,
            conditions,
            gains,
            losses,
            frames,
            obligations,
            defeats,
        }
    }
}

impl Context<'_> {
    fn sight_on_exit(&self, logic: &mut Logic, member: Member, trace: &Trace) -> Sight {
        let mut sight = self.sight_on_entry(logic, member);
        for result in Routine::of(self.program, member).results {
            let (name, value) = (logic.name(*result), trace.exit.store[result]);
            if !sight.sees(logic, value) {
                sight.learn(logic, name, value);
            }
        }
        for &(location, value) in &trace.assigned {
            let (receiver, sort) = (logic.args(location)[0], logic.sort(value));
            let is_new = sort != Sort::INT
                && matches!(logic.op(value), Op::Var(_))
                && !sight.sees(logic, value);
            if let Some(field) =
                logic.field(location).filter(|_| is_new && sight.sees(logic, receiver))
            {
                let receiver = logic.rename(receiver, &sight.names);
                sight.names.insert(value, logic.apply(Word::Final(field), &[receiver], sort));
            }
        }
        sight
    }
}

impl Logic<'_> {
    /// What is left of `held` with these gains and losses: the frame.
    pub fn remainder(
        &mut self,
        setting: Setting,
        held: &[Block],
        gains: &[Block],
        losses: &[Block],
    ) -> Vec<Block> {
        if gains.is_empty() && losses.is_empty() {
            return held.to_vec();
        }
        let mut held = held.to_vec();
        for loss in losses {
            held = self.abduce(setting, &held, loss).1;
        }
        self.merge(setting.facts, [&held, gains].concat())
    }
}

impl Abduction<'_, '_> {
    pub fn fill(&mut self, known: Term) -> Term {
        self.bounds.guesses.fill(self.logic, known)
    }

    fn run(&mut self, events: &[Event], setting: Setting) -> Ledger {
        let mut ledger = Ledger::default();
        for event in events {
            match event {
                Event::Exchange { taken, given, known } => {
                    self.ask(&mut ledger, setting, taken, *known);
                    self.pay(&mut ledger, setting, (taken, given), *known);
                }
                Event::Loop(index) => self.repeat(&mut ledger, setting, *index),
            }
        }
        ledger
    }

    /// Notes what is lacking to hold all of `blocks` at once.
    pub fn ask(&mut self, ledger: &mut Ledger, setting: Setting, blocks: &[Block], known: Term) {
        let here = Setting { facts: self.fill(known), ..setting };
        let mut owed: Vec<Block> = ledger.losses.iter().map(|it| it.block.clone()).collect();
        for block in blocks {
            ledger.uses.push((Demand { block: block.clone(), known }, ledger.gains.clone()));
            for piece in self.logic.lack(here, block, &ledger.gains, &owed) {
                let amount = self.logic.value(here, piece.amount);
                let is_too_much = self.logic.field(piece.place).is_some()
                    && self.logic.lt(Term::WRITE, amount) == Term::TRUE;
                let list = if is_too_much { &mut self.forbidden } else { &mut ledger.lacks };
                list.push(Demand { block: piece, known });
            }
            owed.extend(matches!(block.amount, Amount::Exact(_)).then(|| block.clone()));
        }
    }

    /// Gives away the first blocks, and acquires the second.
    pub fn pay(
        &mut self,
        ledger: &mut Ledger,
        setting: Setting,
        (taken, given): (&[Block], &[Block]),
        known: Term,
    ) {
        let mut given = given.to_vec();
        for block in taken {
            if let Some(twin) = given.iter().position(|it| it.is_like(block)) {
                given.remove(twin);
            } else if let Amount::Exact(_) = block.amount {
                let (lacking, frame) = self.logic.abduce(setting, &ledger.gains, block);
                ledger.gains = frame;
                ledger.losses.extend(lacking.into_iter().map(|block| Demand { block, known }));
            }
        }
        for Demand { block, known } in std::mem::take(&mut ledger.losses) {
            let (lacking, frame) = self.logic.abduce(setting, &given, &block);
            given = frame;
            ledger.losses.extend(lacking.into_iter().map(|block| Demand { block, known }));
        }
        ledger.gains.extend(given);
    }

    fn repeat(&mut self, outer: &mut Ledger, setting: Setting, index: usize) {
        let it = &self.trace.loops[index];
        // What is kept out of the loop keeps its value across it.
        let share = if self.context.graph[self.member].knows_values {
            half(&Number::ONE)
        } else {
            Number::ONE
        };
        let fraction = self.logic.scale(&share, setting.fraction);
        let inner = Setting { facts: self.fill(it.entry.known), fraction, ..setting };
        let mut ledger = self.run(&it.events, inner);

        // The conditions around the loop hold throughout, and need no repeating in it.
        let around = self.logic.cube(it.entry.guard);
        let demands = ledger.lacks.iter_mut().chain(&mut ledger.losses).map(|it| &mut it.block);
        for block in demands.chain(&mut ledger.gains) {
            block.cube.retain(|literal| !around.contains(literal));
        }
        let sight = self.context.sight_at(self.logic, self.member, it);
        let needs = self.generalise(&ledger.lacks, &sight, Some(index));
        let blocks = self.logic.settle(inner, &needs);
        self.note_uses(&ledger, &blocks);
        let guarded: Vec<Block> =
            blocks.iter().map(|it| it.with([&it.cube[..], &around].concat())).collect();
        for block in &guarded {
            self.ask(outer, setting, std::slice::from_ref(block), it.entry.known);
        }
        if !blocks.is_empty() && !self.context.sites.contains_key(&it.span) {
            let why = "this loop stands in a macro, where its invariant cannot be written".into();
            self.defeats.push(Defeat { span: it.span, why, related: None });
        }
        self.frames[index] = Some(Frame { blocks, fraction, sight, varies: false });
        if !it.is_framed {
            self.transfer(outer, &ledger, (setting, inner), index);
        }
    }

    /// The demands in terms of what is in sight. Those that cannot be put so are defeats.
    pub fn generalise(
        &mut self,
        demands: &[Demand],
        sight: &Sight,
        within: Option<usize>,
    ) -> Vec<Block> {
        let (mut needs, mut done) = (Vec::new(), Vec::<&Demand>::new());
        for demand in demands {
            if done.iter().any(|it| it.known == demand.known && it.block.is_like(&demand.block)) {
                continue;
            }
            done.push(demand);
            let known = self.fill(demand.known);
            let with_contents = Sight { contents: true, ..sight.clone() };
            let found = self.logic.generalise(&demand.block, known, sight);
            let found = found.or_else(|why| match within {
                None => self.logic.generalise(&demand.block, known, &with_contents),
                Some(_) => Err(why),
            });
            match found {
                Ok(blocks) => needs.extend(blocks),
                Err(why) => {
                    let related = within.map(|it| self.trace.loops[it].span);
                    self.defeats.push(Defeat { span: demand.block.origin, why, related });
                }
            }
        }
        // A condition on what the member itself changes would split one location's permission.
        let (logic, writes) = (&*self.logic, &self.context.graph[self.member].writes);
        let is_volatile = |literal: Term| {
            let tests_null = logic
                .args(logic.literal(literal).0)
                .iter()
                .any(|&it| logic.word(it) == Some(&NULL));
            let mut fields = logic.reads(literal).into_iter().flat_map(|it| logic.field(it));
            !logic.has_coordinate(literal) && !tests_null && fields.any(|it| writes.contains(&it))
        };
        needs.iter_mut().for_each(|block| block.cube.retain(|&it| !is_volatile(it)));
        needs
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
                    let inside = accesses(logic.program[*id].body.as_slice());
                    let has = inside
                        .iter()
                        .any(|it| matches!(it.resource, Resource::Field(_, own) if own == field));
                    has.then_some(&logic.program[*id].header.name)
                }
                _ => None,
            });
            self.defeats.extend(holder.map(|name| {
                let why = format!(
                    "it may lie inside an instance of `{name}`, which `--folds` can unfold"
                );
                Defeat { span: block.origin, why, related: None }
            }));
            holder.is_none()
        });
    }

    /// The gains that the postcondition can name. The others are leaked.
    fn gains(&mut self, ledger: &Ledger, sight: &Sight, setting: Setting) -> Vec<Block> {
        let logic = &mut *self.logic;
        let mut gains = logic.merge(setting.facts, ledger.gains.clone());
        gains.retain(|gain| {
            let amount = logic.value(setting, gain.amount);
            let is_positive = logic.positive(amount);
            sight.sees_place(logic, gain.place)
                && gain.cube.iter().chain([&amount]).all(|&it| sight.sees(logic, it))
                && logic.proves(setting.facts, &gain.cube, is_positive)
        });
        gains
    }

    fn losses(&mut self, ledger: &Ledger, sight: &Sight) -> Vec<Block> {
        let mut losses = Vec::new();
        for Demand { block, known } in &ledger.losses {
            let known = self.fill(*known);
            losses.extend(self.logic.generalise(block, known, sight).unwrap_or_default());
        }
        losses
    }

    /// Notes that each use has to lie within `blocks` or the gains before it.
    fn note_uses(&mut self, ledger: &Ledger, blocks: &[Block]) {
        let logic = &mut *self.logic;
        for (Demand { block: used, known }, gains) in &ledger.uses {
            let mut cases = Vec::new();
            for block in blocks.iter().chain(gains) {
                let is_enough = used.amount == Amount::Read || block.amount != Amount::Read;
                if let Some(fit) = logic.fit(block.place, used.place).filter(|_| is_enough) {
                    let mut parts: Vec<Term> =
                        fit.bases.iter().map(|&(a, b)| logic.eq(a, b)).collect();
                    parts.extend(block.cube.iter().map(|&it| logic.rename(it, &fit.indices)));
                    cases.push(logic.and(&parts));
                }
            }
            let (given, claim) =
                (logic.and(&[&used.cube[..], &[*known]].concat()), logic.or(&cases));
            self.obligations.push(logic.implies(given, claim));
        }
    }

    /// The pure part of the antiframe: that no location is needed more than once over, and that
    /// sequences are long enough. It is added to the setting.
    fn conditions(&mut self, needs: &[Block], sight: &Sight, setting: &mut Setting) -> Vec<Term> {
        let mut forbidden = std::mem::take(&mut self.forbidden);
        for block in self.logic.merge(
            setting.facts,
            needs
                .iter()
                .filter(|it| !self.logic.sequences(it.place).is_empty())
                .map(|it| Block { amount: Amount::Read, ..it.clone() })
                .collect(),
        ) {
            for (sequence, index) in self.logic.sequences(block.place) {
                let (size, zero) =
                    (self.logic.apply(SIZE, &[sequence], Sort::INT), self.logic.int(0));
                for outside in [self.logic.lt(index, zero), self.logic.le(size, index)] {
                    let block = block.with([&block.cube[..], &[outside]].concat());
                    forbidden.push(Demand { block, known: setting.facts });
                }
            }
        }
        let mut conditions = Vec::new();
        for Demand { block, known } in forbidden {
            let mut renaming = super::logic::Renaming::default();
            for coordinate in self.logic.coordinates(block.place) {
                let sort = self.logic.sort(coordinate);
                renaming.insert(coordinate, self.logic.fresh(sort));
            }
            let (case, known) = (Block { place: Term::TRUE, ..block.clone() }, self.fill(known));
            let case = self.logic.rename_block(&case, &renaming);
            if self.logic.excludes(known, &case.cube) {
                continue;
            }
            let cases = self.logic.project(&case, known, sight);
            for case in self.logic.merge(setting.facts, cases) {
                let Some(cube) = self.logic.simplify(setting.facts, &case.cube) else { continue };
                let case = self.logic.conjunction(&cube);
                let condition = self.logic.not(case);
                if self.logic.excludes(setting.facts, &[condition]) {
                    let why = match block.amount {
                        Amount::Read => "no precondition keeps it within bounds",
                        _ => "it needs permission that has been given away, or needs it twice",
                    };
                    self.defeats.push(Defeat {
                        span: block.origin,
                        why: why.into(),
                        related: None,
                    });
                } else {
                    setting.facts = self.logic.and(&[setting.facts, condition]);
                    conditions.push(condition);
                }
            }
        }
        conditions
    }
}

impl Logic<'_> {
    /// Like [`Self::project`], and says why if the result is of no use in a contract.
    pub fn generalise(
        &mut self,
        block: &Block,
        known: Term,
        sight: &Sight,
    ) -> Result<Vec<Block>, String> {
        let mut bounded = self.coordinates(block.place);
        bounded.retain(|&it| {
            block
                .cube
                .iter()
                .any(|&literal| self.mentions(literal, &[it]) && !sight.sees(self, literal))
        });
        let mut blocks = self.project(block, known, sight);
        blocks.retain(|it| !self.excludes(known, &it.cube));
        for block in &mut blocks {
            if !sight.sees_place(self, block.place) {
                return Err("it is to an object or an array that has no fixed name".into());
            } else if bounded.iter().any(|&it| !self.is_bounded(&block.cube, it)) {
                return Err("no bounds were found for its index".into());
            } else if matches!(block.amount, Amount::Exact(it) if !sight.sees(self, it)) {
                block.amount = Amount::Exact(Term::WRITE);
            }
        }
        Ok(blocks)
    }

    /// Each sequence that a place indexes, with the coordinate.
    pub fn sequences(&self, place: Term) -> Vec<(Term, Term)> {
        let mut found = Vec::new();
        self.walk(place, |part| {
            if let &[sequence, index] = self.args(part)
                && self.word(part) == Some(&INDEX)
                && self.is_coordinate(index)
                && self.type_name(self.sort(sequence)).starts_with("Seq[")
            {
                found.insert(0, (sequence, index));
            }
            true
        });
        found
    }
}
