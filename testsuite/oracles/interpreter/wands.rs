//! Packaging and applying magic wands.
//!
//! A `package` runs its script on a few left sides, and the footprint is the most that any of them
//! took. No verifier can do with less, so whatever fails after it fails under every choice of
//! footprint. An `apply` runs the script again, on the left side as it is supplied. What a wand
//! gives depends only on the values of its left side, however often it is applied.

use std::rc::Rc;

use silver::ast::{Block, Expr};

use super::identity::sides;
use super::state::{Holdings, Kind, Lender, Location, Mask, Memory};
use super::value::{Amount, WHOLE};
use super::{Fault, Interpreter, Run, State, Stop, suppose, unframed};
use crate::dice::Dice;

/// How many left sides a `package` tries.
const LEFT_SIDES: usize = 2;

/// How many memories are tried until one satisfies the right side of a wand that has no script.
const RIGHT_SIDES: usize = 6;

/// One instance of a wand.
#[derive(Debug)]
pub struct Wand {
    pub location: Location,
    pub footprint: Holdings,
    /// The memory when it was made, which has the values of the footprint.
    memory: Memory,
    seed: u64,
    /// An inhaled wand has none, and may give anything that satisfies its right side.
    proof: Option<Proof>,
}

#[derive(Debug)]
struct Proof {
    wand: Expr,
    script: Block,
    /// The variables and the earlier heaps at the `package`.
    scope: State,
}

impl Interpreter {
    /// A wand of which nothing is known but its identity.
    pub(super) fn unknown_wand(&self, state: &State, location: Location) -> Rc<Wand> {
        let (memory, seed) = (state.heap.memory.clone(), self.dice.roll());
        Rc::new(Wand { location, footprint: Holdings::default(), memory, seed, proof: None })
    }

    /// Inhales each side by itself, once.
    pub(super) fn check_framing(&self, state: &State, wand: &Expr) -> Run<()> {
        let mut alone = State { checks_framing: true, ..state.clone() };
        let outcome = sides(wand).into_iter().try_for_each(|side| {
            alone = alone.emptied();
            if self.dice.one_in(2) {
                alone.heap.memory = Memory { seed: self.dice.roll(), ..Memory::default() };
            }
            self.inhale(&mut alone, side, WHOLE, Vec::new())?;
            alone.mark(Some("lhs"));
            Ok(())
        });
        match outcome {
            Err(Stop::Abandoned) => Ok(()),
            other => other.map_err(unframed),
        }
    }

    /// The state at the start of a proof script, for some left side.
    pub fn enter_package(&self, state: &State, left: &[Expr]) -> Run<State> {
        let (held, memory) = (state.heap.held.clone(), state.heap.memory.clone());
        let contested =
            state.heap.lender.as_ref().map(|it| it.contested.clone()).unwrap_or_default();
        let mut lender = Lender {
            held,
            memory,
            supplied: Holdings::default(),
            store: state.store.clone(),
            contested,
        };
        state.heap.lender.iter().for_each(|outer| lender.held.absorb(&outer.held));
        let mut inner = State { inexact: true, ..state.emptied() };
        inner.heap.lender = Some(Box::new(lender));
        self.receive(&mut inner, left)?;
        inner.heap.lender.iter_mut().for_each(|it| it.supplied = inner.heap.held.clone());
        inner.mark(Some("lhs"));
        Ok(inner)
    }

    /// In a proof script, moves in from the lender what is lacking of an amount, if it is there.
    pub(super) fn borrow(&self, state: &mut State, at: &Location, amount: Amount) -> Run<Holdings> {
        self.note_contest(state, at, amount);
        let (mut moved, lacking) = (Holdings::default(), amount - state.heap.held.amount(at));
        let Some(lender) = state.heap.lender.as_mut().filter(|_| lacking > 0) else {
            return Ok(moved);
        };
        if at.kind == Kind::Wand {
            suppose(lender.held.amount(at) <= WHOLE)?;
            moved.wands.extend(lender.held.wands.extract_if(.., |wand| wand.location == *at));
        } else {
            moved.add(at, lacking.min(lender.held.amount(at)));
            lender.held.add(at, -moved.amount(at));
        }
        lender.supplied.absorb(&moved);
        let (memory, supplied) = (lender.memory.clone(), lender.supplied.flattened());
        state.heap.held.absorb(&moved);
        self.unrolled(state, supplied)?;
        self.footprint(state)?;
        let fields = self.unrolled(state, moved.flattened())?;
        suppose(self.agree(&fields, &memory, &state.heap.memory)).map(|()| moved)
    }

    /// A verifier need not notice that the script has a location already, under another name. It
    /// may then put that into the footprint, beside which this left side cannot be supplied.
    fn note_contest(&self, state: &State, at: &Location, amount: Amount) {
        let Some(lender) = state.heap.lender.as_ref().filter(|_| at.kind == Kind::Field) else {
            return;
        };
        if state.heap.held.amount(at) + amount.min(lender.held.amount(at)) > WHOLE {
            let fields = state.heap.held.mask.keys().chain(lender.held.mask.keys());
            let stored = fields.map(|field| self.read(&state.heap.memory, field));
            let names = lender.store.values().cloned().chain(stored);
            let is_aliased =
                self.has_slots || names.filter(|it| it.contains(&at.args[0])).count() > 1;
            lender.contested.set(lender.contested.get() || is_aliased);
        }
    }

    fn agree(&self, on: &Mask, a: &Memory, b: &Memory) -> bool {
        on.keys().all(|location| self.read(a, location) == self.read(b, location))
    }

    pub(super) fn package(&self, state: &mut State, wand: &Expr, script: &Block) -> Run<()> {
        let (location, [left, right]) = (self.view(state).location(wand)?, sides(wand));
        let mut footprint = Holdings::default();
        for _ in 0..LEFT_SIDES {
            let taken = self.enter_package(state, left).and_then(|mut inner| {
                let before = inner.heap.lender.clone().unwrap().held;
                let contested = inner.heap.lender.as_ref().unwrap().contested.clone();
                self.run(&mut inner, script)
                    .and_then(|()| self.give(&mut inner, right))
                    .map_err(|stop| if contested.get() { Stop::Abandoned } else { stop })?;
                state.wildcards = inner.wildcards;
                Ok((before, inner.heap.lender.unwrap().held))
            });
            match taken {
                Ok((before, after)) => widen(&mut footprint, &before, &after),
                Err(Stop::Abandoned) => {}
                Err(stop) => return Err(stop),
            }
        }
        let wands = footprint.wands.iter().map(|wand| (&wand.location, WHOLE));
        for (at, amount) in footprint.mask.iter().map(|(at, amount)| (at, *amount)).chain(wands) {
            self.borrow(state, at, amount)?;
            self.take(state, at, amount).or(Err(Stop::Abandoned))?;
            suppose(at.kind != Kind::Wand || state.heap.held.amount(at) == 0)?;
        }
        state.inexact = true;
        let proof = Proof { wand: wand.clone(), script: script.clone(), scope: state.emptied() };
        let (memory, seed) = (state.heap.memory.clone(), self.dice.roll());
        let packaged = Wand { location, footprint, memory, seed, proof: Some(proof) };
        state.heap.held.wands.push(Rc::new(packaged));
        Ok(())
    }

    /// The statement `apply`. A proof may choose among equal wands, and we cannot.
    pub(super) fn apply(&self, state: &mut State, wand: &Expr) -> Run<()> {
        suppose(state.heap.held.amount(&self.view(state).location(wand)?) <= WHOLE)?;
        self.apply_any(state, wand)
    }

    /// Exchanges any wand that equals this one, and its left side, for its right side.
    pub(super) fn apply_any(&self, state: &mut State, wand: &Expr) -> Run<()> {
        let [left, right] = sides(wand);
        let held = self.exhale(state, std::slice::from_ref(wand), WHOLE)?.taken.wands.remove(0);
        let supplied = self.give(state, left)?.taken;

        let mut inner = State { inexact: true, ..state.emptied() };
        inner.heap.memory = held.memory.clone();
        let inputs = self.unrolled(state, supplied.flattened())?;
        let values: Vec<_> = inputs.keys().map(|it| self.read(&state.heap.memory, it)).collect();
        for (location, value) in inputs.keys().zip(&values) {
            inner.heap.memory.write(location.clone(), value.clone());
        }
        inner.heap.held = supplied;
        inner.mark(Some("lhs"));
        let lhs = inner.olds[&Some("lhs".into())].clone();
        let (outcome, given) =
            self.dice.following(Dice::new((held.seed, values)), || match &held.proof {
                Some(proof) => self.replay(inner, proof, &held.footprint),
                None => self.improvise(inner, right, &inputs),
            })?;

        let (mut outputs, kept) =
            (self.unrolled(&outcome, given.flattened())?, self.footprint(state)?);
        for location in outputs.keys().filter(|it| !kept.contains_key(it)) {
            state.heap.memory.write(location.clone(), self.read(&outcome.heap.memory, location));
        }
        outputs.retain(|location, _| kept.contains_key(location));
        suppose(self.agree(&outputs, &outcome.heap.memory, &state.heap.memory))?;
        let olds = state.olds.clone();
        Rc::make_mut(&mut state.olds).insert(Some("lhs".into()), lhs);
        self.inhale(state, right, WHOLE, given.wands)?;
        state.olds = olds;
        Ok(())
    }

    /// Runs a proof on its footprint and a left side. Gives the last state and the right side.
    fn replay(&self, left: State, proof: &Proof, footprint: &Holdings) -> Run<(State, Holdings)> {
        let mut state = State { heap: left.heap, wildcards: left.wildcards, ..proof.scope.clone() };
        state.mark(Some("lhs"));
        state.heap.held.absorb(footprint);
        let outcome = self.run(&mut state, &proof.script);
        match outcome.and_then(|()| self.give(&mut state, sides(&proof.wand)[1])) {
            Ok(exhaled) => Ok((state, exhaled.taken)),
            // This left side needs a larger footprint than those that were tried.
            Err(Stop::Failed(Fault::Permission | Fault::OtherWand)) => Err(Stop::Abandoned),
            Err(stop) => Err(stop),
        }
    }

    /// Makes up a right side, in which only what the left side gave in full may have changed.
    fn improvise(&self, left: State, right: &[Expr], inputs: &Mask) -> Run<(State, Holdings)> {
        for attempt in 0..RIGHT_SIDES {
            let mut state = left.emptied();
            if attempt > 1 {
                state.heap.memory = Memory { seed: self.dice.roll(), ..Memory::default() };
            }
            let other = Memory { seed: self.dice.roll(), ..Memory::default() };
            for (location, amount) in inputs {
                let changes =
                    location.kind == Kind::Field && *amount == WHOLE && self.dice.one_in(2);
                let value = self.read(if changes { &other } else { &left.heap.memory }, location);
                state.heap.memory.write(location.clone(), value);
            }
            match self.inhale(&mut state, right, WHOLE, Vec::new()) {
                Err(Stop::Abandoned) => {}
                other => return other.map(|()| (state.clone(), state.heap.held)),
            }
        }
        Err(Stop::Abandoned)
    }
}

/// Makes the footprint cover what went from `before` to leave `after`.
fn widen(footprint: &mut Holdings, before: &Holdings, after: &Holdings) {
    for (location, amount) in &before.mask {
        let more = amount - after.amount(location) - footprint.amount(location);
        footprint.add(location, more.max(0));
    }
    for wand in &before.wands {
        if !after.wands.iter().chain(&footprint.wands).any(|other| Rc::ptr_eq(other, wand)) {
            footprint.wands.push(wand.clone());
        }
    }
}
