//! Assertions: what they claim, and inhaling, exhaling, folding and unfolding them.

use std::collections::BTreeSet;

use silver::ast::{BinaryOp, Expr, ExprKind};

use super::eval::{View, bind};
use super::state::{Amount, Dice, Location, Mask, Store, Value, WHOLE, add, product};
use super::{Interpreter, Run, State, Stop, demand, suppose};

/// One permission that an assertion asks for.
pub struct Claim {
    pub location: Location,
    /// `None` is a wildcard.
    pub amount: Option<Amount>,
    /// Where its `acc` starts.
    source: u32,
}

/// The top of an assertion in one state.
enum Part<'e> {
    Sequence(&'e [Expr]),
    /// What to inhale, and what to exhale.
    Either(&'e Expr, &'e Expr),
    Fact(bool),
    Claims(Vec<Claim>),
}

impl Interpreter {
    fn is_pure(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Acc(..) | ExprKind::InhaleExhale(..) => false,
            ExprKind::Call(name, _) => !self.predicates.contains_key(&name.name),
            ExprKind::And(parts) => parts.iter().all(|part| self.is_pure(part)),
            ExprKind::Binary(BinaryOp::Implies, _, inner) => self.is_pure(inner),
            ExprKind::Cond(_, a, b) => self.is_pure(a) && self.is_pure(b),
            ExprKind::Quantifier(quantifier) => self.is_pure(&quantifier.body),
            _ => true,
        }
    }

    /// The body of a predicate instance, and the values of its parameters.
    fn body(&self, (name, args): &Location) -> Option<(&Expr, Store)> {
        let predicate = self.predicates.get(name)?;
        Some((predicate.body.as_ref()?, bind(&predicate.params, args)))
    }

    /// The fields that the state holds in any way. A state that holds too much is abandoned.
    fn footprint(&self, state: &State) -> Run<Mask> {
        self.view(state).unrolled(state.heap.mask.clone().into_iter().chain(state.frame.clone()))
    }

    /// Lets other threads change what the state does not hold. Sometimes they change nothing.
    pub(super) fn havoc(&self, state: &mut State, dice: &mut Dice) -> Run<()> {
        if dice.below(4) > 0 {
            let keep = |field: Location| (field.clone(), self.view(state).read(&field));
            state.heap.values = self.footprint(state)?.into_keys().map(keep).collect();
            state.heap.seed = dice.below(1 << 40);
        }
        Ok(())
    }

    pub(super) fn inhale(
        &self,
        state: &mut State,
        store: &Store,
        a: &Expr,
        scale: Amount,
    ) -> Run<()> {
        match (View { store, ..self.view(state) }).split(a)? {
            Part::Sequence(parts) => {
                parts.iter().try_for_each(|it| self.inhale(state, store, it, scale))
            }
            Part::Either(inhaled, _) => self.inhale(state, store, inhaled, scale),
            Part::Fact(truth) => suppose(truth),
            Part::Claims(claims) => {
                let wildcard = wildcard(state, &claims)?;
                for Claim { location, amount, .. } in claims {
                    let amount = product(amount.unwrap_or(wildcard), scale)?;
                    add(&mut state.heap.mask, [(location, amount)]);
                }
                self.footprint(state).map(drop)
            }
        }
    }

    /// Exhales the clauses, all of which read the heap from before the first.
    pub(super) fn exhale(
        &self,
        state: &mut State,
        store: &Store,
        clauses: &[Expr],
        scale: Amount,
    ) -> Run<()> {
        let before = state.heap.clone();
        let mut pending: Vec<&Expr> = clauses.iter().rev().collect();
        while let Some(next) = pending.pop() {
            match (View { store, heap: &before, ..self.view(state) }).split(next)? {
                Part::Sequence(parts) => pending.extend(parts.iter().rev()),
                Part::Either(_, exhaled) => pending.push(exhaled),
                Part::Fact(truth) => demand(truth)?,
                Part::Claims(claims) => {
                    let wildcard = wildcard(state, &claims)?;
                    for claim in claims {
                        take(state, claim, scale, wildcard)?;
                    }
                }
            }
        }
        Ok(())
    }

    pub(super) fn fold(&self, state: &mut State, instance: &Expr) -> Run<()> {
        let Claim { location, amount, .. } = self.view(state).claims(instance)?.remove(0);
        let amount = amount.expect("the interpreter does not fold wildcards");
        demand(amount > 0)?;
        let (body, store) = self.body(&location).unwrap();
        self.exhale(state, &store, std::slice::from_ref(body), amount)?;
        add(&mut state.heap.mask, [(location, amount)]);
        Ok(())
    }

    pub(super) fn unfold(&self, state: &mut State, instance: &Expr) -> Run<()> {
        let claim = self.view(state).claims(instance)?.remove(0);
        let (body, store) = self.body(&claim.location).unwrap();
        let wildcard = wildcard(state, std::slice::from_ref(&claim))?;
        let amount = take(state, claim, WHOLE, wildcard)?;
        demand(amount > 0)?;
        self.inhale(state, &store, body, amount)
    }
}

/// The amount of the wildcards among these claims, which is far less than that of any earlier one.
/// A proof may give away as little as it likes, and must do with however little it gets.
fn wildcard(state: &mut State, claims: &[Claim]) -> Run<Amount> {
    state.heap.wildcards += u32::from(claims.iter().any(|claim| claim.amount.is_none()));
    suppose(state.heap.wildcards <= 16).map(|()| WHOLE >> (12 + 3 * state.heap.wildcards))
}

/// Removes a claim from the mask, and gives the amount.
fn take(state: &mut State, claim: Claim, scale: Amount, wildcard: Amount) -> Run<Amount> {
    let held = state.heap.held(&claim.location);
    let amount = match claim.amount {
        Some(amount) => product(amount, scale)?,
        None => demand(held > 0).and(product(held, WHOLE / 2))?.min(wildcard),
    };
    demand(amount <= held)?;
    add(&mut state.heap.mask, [(claim.location, -amount)]);
    Ok(amount)
}

impl View<'_> {
    fn split(self, assertion: &Expr) -> Run<Part<'_>> {
        let only = |part| Part::Sequence(std::slice::from_ref(part));
        let claim = |location, amount| {
            Part::Claims(vec![Claim { location, amount, source: assertion.span.start }])
        };
        Ok(match &assertion.kind {
            _ if self.program.is_pure(assertion) => Part::Fact(self.truth(assertion)?),
            ExprKind::And(parts) => Part::Sequence(parts),
            ExprKind::InhaleExhale(inhaled, exhaled) => Part::Either(inhaled, exhaled),
            ExprKind::Binary(_, condition, inner) if self.truth(condition)? => only(inner),
            ExprKind::Binary(..) => Part::Fact(true),
            ExprKind::Cond(condition, a, b) => only(if self.truth(condition)? { a } else { b }),
            ExprKind::Acc(location, Some(amount)) if amount.kind == ExprKind::Wildcard => {
                claim(self.location(location)?, None)
            }
            ExprKind::Acc(location, Some(amount)) => {
                let (location, amount) = (self.location(location)?, self.eval(amount)?);
                let Value::Perm(amount @ 0..) = amount else { return Err(Stop::Failed) };
                claim(location, Some(amount))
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
                demand(distinct.len() == claims.len())?;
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
            Part::Fact(truth) => demand(truth).map(|()| Vec::new()),
            Part::Claims(claims) => Ok(claims),
        }
    }

    /// The fields behind these permissions, with every predicate replaced by its body.
    pub fn unrolled(self, held: impl Iterator<Item = (Location, Amount)>) -> Run<Mask> {
        let mut pending: Vec<_> = held.map(|(location, amount)| (location, amount, 0)).collect();
        let mut fields = Mask::new();
        while let Some((location, amount, depth)) = pending.pop() {
            if let Some((body, store)) = self.program.body(&location) {
                suppose(depth < 8)?;
                let claims = View { store: &store, guarded: false, ..self }.claims(body);
                for claim in claims.or(Err(Stop::Abandoned))? {
                    pending.push((
                        claim.location,
                        product(claim.amount.unwrap(), amount)?,
                        depth + 1,
                    ));
                }
            } else {
                suppose(location.1 != [Value::Null])?;
                let total = fields.entry(location).or_default();
                *total += amount;
                suppose(*total <= WHOLE)?;
            }
        }
        Ok(fields)
    }
}
