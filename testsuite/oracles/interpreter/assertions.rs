//! Assertions: what they claim, and inhaling and exhaling them.

use std::collections::BTreeSet;
use std::rc::Rc;

use silver::ast::{BinaryOp, Expr, ExprKind};

use super::eval::View;
use super::state::{Heap, Holdings, Kind, Location, Memory, Store};
use super::value::{Amount, Value, WHOLE, product};
use super::wands::Wand;
use super::{Fault, Interpreter, Run, State, Stop, demand, suppose, unframed};

/// How many memories are tried until one satisfies an inhaled assertion.
const ATTEMPTS: usize = 4;

/// What a function holds of each location in its precondition, whatever amount is written.
const A_LITTLE: Amount = WHOLE >> 10;

/// One permission that an assertion asks for.
pub struct Claim {
    pub location: Location,
    /// `None` is a wildcard.
    pub amount: Option<Amount>,
    /// The `acc` that it comes from.
    source: *const Expr,
}

/// The top of an assertion in one state.
enum Part<'e> {
    Sequence(&'e [Expr]),
    /// What to inhale, and what to exhale.
    Either(&'e Expr, &'e Expr),
    /// The body of a `let`, with its store.
    Scoped(Store, &'e Expr),
    Fact(bool),
    Claims(Vec<Claim>),
}

/// What an exhale did.
pub struct Exhaled {
    pub taken: Holdings,
    /// The heap from before it, with what it has brought into the footprint of a wand.
    pub before: Heap,
}

/// The assertions that are still to be inhaled or exhaled, the next one last.
fn agenda<'e>(store: &Store, clauses: &'e [Expr]) -> Vec<(Store, &'e Expr)> {
    clauses.iter().rev().map(|clause| (store.clone(), clause)).collect()
}

impl Interpreter {
    pub fn is_pure(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Acc(..) | ExprKind::InhaleExhale(..) => false,
            ExprKind::Binary(BinaryOp::Wand, ..) => false,
            ExprKind::Call(name, _) => !self.predicates.contains_key(&name.name),
            ExprKind::And(parts) => parts.iter().all(|part| self.is_pure(part)),
            ExprKind::Binary(BinaryOp::Implies, _, inner) => self.is_pure(inner),
            ExprKind::Cond(_, a, b) => self.is_pure(a) && self.is_pure(b),
            ExprKind::Quantifier(quantifier) => self.is_pure(&quantifier.body),
            ExprKind::Let(it) => self.is_pure(&it.body),
            _ => true,
        }
    }

    /// Lets other threads change what the state does not hold. Sometimes they change nothing.
    pub(super) fn havoc(&self, state: &mut State) -> Run<()> {
        if !self.dice.one_in(4) {
            let mut kept = self.footprint(state)?;
            if let Some(lender) = &state.heap.lender {
                kept.extend(self.unrolled(state, lender.held.flattened())?);
            }
            let memory = &state.heap.memory;
            let values = kept.into_keys().map(|it| (it.clone(), self.read(memory, &it))).collect();
            state.heap.memory = Memory { values: Rc::new(values), seed: self.dice.roll() };
        }
        Ok(())
    }

    /// Inhales clauses that come from nowhere, with any values and any wands that satisfy them.
    pub fn receive(&self, state: &mut State, clauses: &[Expr]) -> Run<()> {
        for _ in 0..ATTEMPTS {
            let mut attempt = state.clone();
            self.havoc(&mut attempt)?;
            match self.inhale(&mut attempt, clauses, WHOLE, Vec::new()) {
                Err(Stop::Abandoned) => {}
                other => return other.map(|()| *state = attempt),
            }
        }
        Err(Stop::Abandoned)
    }

    /// Inhales clauses with the values that the memory has, and with the wands of `supply` as far
    /// as they go. A state that holds too much does not exist, so nothing fails in it either.
    pub(super) fn inhale(
        &self,
        state: &mut State,
        clauses: &[Expr],
        scale: Amount,
        mut supply: Vec<Rc<Wand>>,
    ) -> Run<()> {
        match self.produce(state, clauses, scale, &mut supply) {
            Err(Stop::Abandoned) => Err(Stop::Abandoned),
            outcome => self.footprint(state).and(outcome),
        }
    }

    /// Inhales without asking whether the state holds too much.
    pub(super) fn produce(
        &self,
        state: &mut State,
        clauses: &[Expr],
        scale: Amount,
        supply: &mut Vec<Rc<Wand>>,
    ) -> Run<()> {
        let mut pending = agenda(&state.store, clauses);
        while let Some((store, next)) = pending.pop() {
            match (View { store: &store, ..self.view(state) }).split(next)? {
                Part::Sequence(parts) => pending.extend(agenda(&store, parts)),
                Part::Either(inhaled, _) => pending.push((store, inhaled)),
                Part::Scoped(store, body) => pending.push((store, body)),
                Part::Fact(truth) => suppose(truth)?,
                Part::Claims(claims) => {
                    let wildcard = wildcard(state, &claims)?;
                    for Claim { location, amount, .. } in claims {
                        if location.kind == Kind::Wand {
                            let wand = match supply.iter().position(|it| it.location == location) {
                                Some(place) => supply.remove(place),
                                None => self.unknown_wand(state, location),
                            };
                            state.heap.held.wands.push(wand);
                        } else if state.in_function && amount != Some(0) {
                            state.heap.held.add(&location, A_LITTLE);
                        } else {
                            let amount = amount.map_or(Ok(wildcard), |it| product(it, scale))?;
                            state.heap.held.add(&location, amount);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Exhales the clauses, all of which read the heap from before the first.
    pub(super) fn exhale(
        &self,
        state: &mut State,
        clauses: &[Expr],
        scale: Amount,
    ) -> Run<Exhaled> {
        let (mut taken, mut before) = (Holdings::default(), state.heap.clone());
        let mut pending = agenda(&state.store, clauses);
        while let Some((store, next)) = pending.pop() {
            match (View { store: &store, heap: &before, ..self.view(state) }).split(next)? {
                Part::Sequence(parts) => pending.extend(agenda(&store, parts)),
                Part::Either(_, exhaled) => pending.push((store, exhaled)),
                Part::Scoped(store, body) => pending.push((store, body)),
                Part::Fact(truth) => demand(truth, Fault::Assertion)?,
                Part::Claims(claims) => {
                    let wildcard = wildcard(state, &claims)?;
                    for Claim { location, amount, .. } in claims {
                        // A wildcard leaves some behind, also of what a script borrows for it.
                        let (amount, spare) = match amount {
                            Some(amount) => (product(amount, scale)?, 0),
                            None => {
                                let some = some_of(&state.heap, &location, wildcard);
                                (some, some / 2)
                            }
                        };
                        if state.heap.lender.is_some() && !state.in_function {
                            before.held.absorb(&self.borrow(state, &location, amount + spare)?);
                            before.lender.clone_from(&state.heap.lender);
                            // What this exhale has taken already was there beside what it borrows.
                            self.unrolled(state, before.held.flattened())?;
                        }
                        taken.absorb(&self.take(state, &location, amount)?);
                    }
                }
            }
        }
        Ok(Exhaled { taken, before })
    }

    /// Exhales for good. A proof may choose which of two equal wands it gives up, and we cannot.
    pub fn give(&self, state: &mut State, clauses: &[Expr]) -> Run<Exhaled> {
        let exhaled = self.exhale(state, clauses, WHOLE)?;
        let mut given = exhaled.taken.wands.iter();
        suppose(given.all(|wand| state.heap.held.amount(&wand.location) == 0)).map(|()| exhaled)
    }

    /// Exhales the clauses, and gives the state of someone who inhales just what was exhaled.
    pub fn hand_over(&self, state: &mut State, clauses: &[Expr]) -> Run<State> {
        let wands = self.give(state, clauses)?.taken.wands;
        let mut receiver = State { frame: state.frame.clone(), ..state.emptied() };
        receiver.frame.absorb(&state.heap.held);
        self.inhale(&mut receiver, clauses, WHOLE, wands).map_err(unframed)?;
        Ok(receiver)
    }

    /// Checks an assertion. In a proof script, that brings its permissions into the footprint.
    pub fn assert(&self, state: &mut State, assertion: &Expr) -> Run<()> {
        let clauses = std::slice::from_ref(assertion);
        state.heap = self.exhale(&mut state.clone(), clauses, WHOLE)?.before;
        Ok(())
    }

    /// Removes an amount of a location from the heap. Of several equal wands, any may go.
    pub(super) fn take(
        &self,
        state: &mut State,
        location: &Location,
        amount: Amount,
    ) -> Run<Holdings> {
        let mut taken = Holdings::default();
        if state.in_function {
            return if amount == 0 {
                Ok(taken)
            } else {
                self.view(state).access(location).and(Ok(taken))
            };
        }
        let held = &mut state.heap.held;
        if location.kind == Kind::Wand {
            let is_equal = |place: &usize| held.wands[*place].location == *location;
            let equal: Vec<_> = (0..held.wands.len()).filter(is_equal).collect();
            let alike = held.wands.iter().any(|it| it.location.name == location.name);
            demand(!equal.is_empty(), if alike { Fault::OtherWand } else { Fault::Permission })?;
            taken.wands.push(held.wands.remove(*self.dice.pick(&equal)));
        } else {
            demand(amount <= held.amount(location), Fault::Permission)?;
            held.add(location, -amount);
            taken.add(location, amount);
        }
        Ok(taken)
    }
}

/// The amount of the wildcards among these claims, which is far less than that of any earlier one.
/// A proof may give away as little as it likes, and must do with however little it gets.
pub fn wildcard(state: &mut State, claims: &[Claim]) -> Run<Amount> {
    let any = claims.iter().any(|claim| claim.amount.is_none());
    state.wildcards += u32::from(any && !state.in_function);
    suppose(state.wildcards <= 14).map(|()| WHOLE >> (12 + 3 * state.wildcards))
}

/// How much an exhaled wildcard takes: never all that is held.
pub fn some_of(heap: &Heap, location: &Location, wildcard: Amount) -> Amount {
    let lent = heap.lender.as_ref().map_or(0, |lender| lender.held.amount(location));
    let held = [heap.held.amount(location), lent].into_iter().find(|&held| held > 0);
    held.map_or(wildcard, |held| wildcard.min(held / 2).max(1))
}

impl View<'_> {
    fn split(self, assertion: &Expr) -> Run<Part<'_>> {
        let only = |part| Part::Sequence(std::slice::from_ref(part));
        let claim =
            |location, amount| Part::Claims(vec![Claim { location, amount, source: assertion }]);
        Ok(match &assertion.kind {
            _ if self.program.is_pure(assertion) => Part::Fact(self.truth(assertion)?),
            ExprKind::And(parts) => Part::Sequence(parts),
            ExprKind::InhaleExhale(inhaled, exhaled) => Part::Either(inhaled, exhaled),
            ExprKind::Binary(BinaryOp::Implies, condition, inner) => {
                if self.truth(condition)? {
                    only(inner)
                } else {
                    Part::Fact(true)
                }
            }
            ExprKind::Cond(condition, a, b) => only(if self.truth(condition)? { a } else { b }),
            ExprKind::Let(it) => match self.bind(&it.name.name, &it.value) {
                // In a packaged wand, the value may read what only the proof script leaves.
                Err(Stop::Failed(Fault::Permission)) if self.state.checks_framing => {
                    return Err(Stop::Abandoned);
                }
                store => Part::Scoped(store?, &it.body),
            },
            ExprKind::Acc(location, Some(amount)) if amount.kind == ExprKind::Wildcard => {
                claim(self.location(location)?, None)
            }
            ExprKind::Acc(location, Some(amount)) => {
                match (self.location(location)?, self.eval(amount)?) {
                    (location, Value::Perm(amount @ 0..)) => claim(location, Some(amount)),
                    _ => return Err(Stop::Failed(Fault::Amount)),
                }
            }
            ExprKind::Acc(location, None) => claim(self.location(location)?, Some(WHOLE)),
            ExprKind::Quantifier(quantifier) => {
                let mut claims = Vec::new();
                for store in &self.instances(&quantifier.vars, &quantifier.body)? {
                    claims.extend(View { store, ..self }.claims(&quantifier.body)?);
                }
                claims.retain(|claim| claim.amount != Some(0));
                let distinct: BTreeSet<_> =
                    claims.iter().map(|it| (it.source, &it.location)).collect();
                demand(distinct.len() == claims.len(), Fault::Injectivity)?;
                Part::Claims(claims)
            }
            _ => claim(self.location(assertion)?, Some(WHOLE)),
        })
    }

    /// All the permissions of an assertion, whose pure parts must hold.
    pub fn claims(self, assertion: &Expr) -> Run<Vec<Claim>> {
        match self.split(assertion)? {
            Part::Sequence(parts) => parts.iter().try_fold(Vec::new(), |mut all, part| {
                all.extend(self.claims(part)?);
                Ok(all)
            }),
            Part::Either(_, exhaled) => self.claims(exhaled),
            Part::Scoped(store, body) => View { store: &store, ..self }.claims(body),
            Part::Fact(truth) => demand(truth, Fault::Assertion).map(|()| Vec::new()),
            Part::Claims(claims) => Ok(claims),
        }
    }
}
