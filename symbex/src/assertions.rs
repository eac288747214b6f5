//! The walk over an assertion that inhale and exhale share, and the slots that it fills.
//!
//! `produce` and `consume` have the rules for its leaves. A conditional assertion does not split
//! the path: both sides run, and the heaps are merged.

use silver::ir::{Access, Assertion, AssertionKind, Expr, ExprKind, Node, Resource, What};
use smt::{Args, Sort, Term};

use crate::client::Visit;
use crate::heap::{Amount, Family, Heap, Locations, Removal};
use crate::outcome::Failure;
use crate::state::Env;
use crate::verifier::{Executor, Walk};

/// One inhale or exhale in progress.
pub struct Transfer {
    /// What becomes of the permissions of an exhale. An inhale has none.
    pub removal: Option<Removal>,
    /// The factor on every amount.
    pub scale: Amount,
    /// Whether the pure parts are passed over.
    pub permissions_only: bool,
    /// The rank and the arguments of the predicate instance whose body this is.
    pub parent: Option<(Term, Args)>,
    /// Whether an inhale checks that the exhale halves of `[A, B]` terminate.
    pub both_halves: bool,
    /// The values for an inhale's slots, unless they are arbitrary.
    given: Option<Args>,
    /// The slots so far, if anyone wants them.
    slots: Option<Args>,
}

impl Transfer {
    /// An inhale.
    pub fn inward() -> Transfer {
        Transfer {
            removal: None,
            scale: Amount::WRITE,
            permissions_only: false,
            parent: None,
            both_halves: false,
            given: None,
            slots: None,
        }
    }

    /// An exhale.
    pub fn outward(removal: Removal) -> Transfer {
        Transfer { removal: Some(removal), ..Transfer::inward() }
    }

    /// The same, keeping the slots.
    pub fn with_slots(self) -> Transfer {
        Transfer { slots: Some(Args::new()), ..self }
    }

    /// An inhale whose slots have these values.
    pub fn of(values: &[Term]) -> Transfer {
        Transfer { given: Some(values.into()), ..Transfer::inward().with_slots() }
    }

    /// The same with a factor on every amount.
    pub fn scaled(self, scale: Amount) -> Transfer {
        Transfer { scale, ..self }
    }

    /// The same, passing over the pure parts if `skip` is set.
    pub fn skipping_facts(self, skip: bool) -> Transfer {
        Transfer { permissions_only: skip, ..self }
    }

    /// The slots, each with the default value where there was no permission.
    pub fn into_slots(self) -> Args {
        self.slots.unwrap_or_default()
    }

    fn filled(&self) -> usize {
        self.slots.as_ref().map_or(0, |slots| slots.len())
    }

    /// Where expressions are evaluated, given the heap so far.
    fn view<'a>(&self, env: Env<'a>, heap: &'a Heap) -> Env<'a> {
        // The expressions in a part of a predicate find only that part of what they name.
        let env = Env { lenient: env.lenient || self.scale != Amount::WRITE, ..env };
        match self.removal {
            None => env.in_heap(heap),
            Some(Removal::Assumed) => env,
            Some(Removal::Lasting) => {
                Env { heap: heap.before_exhale(env.heap), running: heap, ..env }
            }
            Some(_) => Env { running: heap, ..env },
        }
    }
}

impl<'p> Executor<'_, 'p> {
    /// Inhales or exhales clauses in turn. A failure is reported as `what` at its clause.
    pub(crate) fn transfer_clauses(
        &mut self,
        env: Env,
        heap: &mut Heap,
        clauses: &'p [Assertion],
        mut transfer: Transfer,
        what: What,
    ) -> Walk {
        clauses
            .iter()
            .try_for_each(|it| self.transfer(env.at(what, it.span), heap, it, &mut transfer))
    }

    /// Inhales an assertion into `heap`, or exhales it from there.
    pub(crate) fn transfer(
        &mut self,
        env: Env,
        heap: &mut Heap,
        assertion: &'p Assertion,
        transfer: &mut Transfer,
    ) -> Walk {
        if self.is_dead() {
            self.pass_over(assertion, transfer, false);
            return Ok(());
        }
        let node = Node::Assertion(assertion);
        self.visit(env, node, |this, env| this.transfer_by_kind(env, heap, assertion, transfer))
    }

    fn transfer_by_kind(
        &mut self,
        env: Env,
        heap: &mut Heap,
        assertion: &'p Assertion,
        transfer: &mut Transfer,
    ) -> Walk {
        let view = transfer.view(env, heap);
        self.report_visit(view, Visit::Begins(Node::Assertion(assertion)))?;
        match &assertion.kind {
            AssertionKind::Pure(_) if transfer.permissions_only => {}
            AssertionKind::Pure(expr) => match transfer.removal {
                None | Some(Removal::Assumed) => self.suppose(view, expr)?,
                Some(removal) => self.prove(view, expr, removal != Removal::Peek)?,
            },
            AssertionKind::Access(access) => {
                let locations = self.location(view, access)?;
                self.transfer_locations(env, heap, &locations, transfer)?;
            }
            AssertionKind::Quantified(quantified) => {
                let locations = self.locations(view, (&**quantified).into())?;
                self.transfer_locations(env, heap, &locations, transfer)?;
            }
            AssertionKind::Star(parts) => {
                parts.iter().try_for_each(|part| self.transfer(env, heap, part, transfer))?;
            }
            AssertionKind::Cond(condition, then, otherwise) => {
                self.transfer_either(
                    env,
                    heap,
                    condition,
                    [Some(then), otherwise.as_deref()],
                    transfer,
                )?;
            }
            AssertionKind::Let(var, value, body) => {
                let store = self.let_store(view, *var, value)?;
                self.transfer(Env { store: &store, ..env }, heap, body, transfer)?;
            }
            AssertionKind::InhaleExhale(inhaled, exhaled) => {
                if matches!(transfer.removal, None | Some(Removal::Assumed)) {
                    if transfer.both_halves {
                        self.check_terminates(env, heap, exhaled)?;
                    }
                    self.transfer(env, heap, inhaled, transfer)?;
                    self.pass_over(exhaled, transfer, true);
                } else {
                    self.pass_over(inhaled, transfer, true);
                    self.transfer(env, heap, exhaled, transfer)?;
                }
            }
        }
        Ok(())
    }

    /// Checks the termination of what an assertion applies. Whoever exhales it checks the rest.
    fn check_terminates(&mut self, env: Env, heap: &Heap, assertion: &'p Assertion) -> Walk {
        let mut is_check =
            |node| matches!(node, Node::Expr(Expr { kind: ExprKind::Decreasing(..), .. }));
        if Node::Assertion(assertion).any(&mut is_check) {
            let earlier = self.attempt.failures.len();
            let mut transfer = Transfer { both_halves: true, ..Transfer::inward() };
            self.aside(Term::TRUE, |this| {
                this.transfer(env, &mut heap.clone(), assertion, &mut transfer)
            })?;
            let others = |it: &mut Failure| it.what != What::TerminationFailed;
            self.attempt.failures.extract_if(earlier.., others).for_each(drop);
        }
        Ok(())
    }

    fn transfer_locations(
        &mut self,
        env: Env,
        heap: &mut Heap,
        locations: &Locations,
        transfer: &mut Transfer,
    ) -> Walk {
        let amount = locations.amount.times(self.terms, transfer.scale);
        let (region, value) = match transfer.removal {
            Some(removal) => self.consume(env, heap, locations, amount, removal)?,
            None => {
                let given = transfer.given.as_ref().map(|given| given[transfer.filled()]);
                self.produce(env, heap, locations, amount, given)?
            }
        };
        if let Some(parent) = &transfer.parent {
            self.note_nested(heap, &region, parent);
        }
        if let Some(slots) = &mut transfer.slots {
            slots.push(self.slot_of(&region.extent, value));
        }
        Ok(())
    }

    fn transfer_either(
        &mut self,
        env: Env,
        heap: &mut Heap,
        condition: &'p Expr,
        sides: [Option<&'p Assertion>; 2],
        transfer: &mut Transfer,
    ) -> Walk {
        let condition = self.eval(transfer.view(env, heap), condition)?;
        let condition = self.settle(condition);
        let mut heaps = [None, None];
        for (index, guard) in [condition, self.terms.not(condition)].into_iter().enumerate() {
            let (mut own, first) = (heap.clone(), transfer.filled());
            let alive = match sides[index] {
                Some(side) => self.under(guard, |this| {
                    this.transfer(env, &mut own, side, transfer)?;
                    Ok(!this.is_dead())
                })?,
                None => (guard != Term::FALSE).then_some(true),
            };
            if let (None, Some(side)) = (alive, sides[index]) {
                self.pass_over(side, transfer, false);
            }
            for slot in transfer.slots.iter_mut().flat_map(|slots| &mut slots[first..]) {
                *slot = self.or_default(guard, *slot);
            }
            heaps[index] = (alive == Some(true)).then_some(own);
        }
        match heaps {
            [Some(then), Some(otherwise)] => {
                *heap = self.merge_heaps(condition, &then, &otherwise, &mut Default::default())
            }
            [Some(only), None] | [None, Some(only)] => *heap = only,
            [None, None] => self.assume(Term::FALSE),
        }
        Ok(())
    }

    /// Fills the slots of an assertion that does not take effect.
    fn pass_over(&mut self, assertion: &'p Assertion, transfer: &mut Transfer, arbitrary: bool) {
        let Some(slots) = &mut transfer.slots else { return };
        for sort in self.slot_sorts([assertion]) {
            slots.push(match arbitrary {
                true => self.fresh("unused", sort),
                false => self.snapshots.default_value(self.terms, sort),
            });
        }
    }

    /// A value where `held` holds, and its sort's default elsewhere.
    pub(crate) fn or_default(&mut self, held: Term, value: Term) -> Term {
        if held == Term::TRUE {
            return value;
        }
        let sort = self.terms.sort(value);
        let default = self.snapshots.default_value(self.terms, sort);
        self.terms.ite(held, value, default)
    }

    /// The sorts of the slots of assertions: one for each access in their text.
    pub(crate) fn slot_sorts(
        &mut self,
        assertions: impl IntoIterator<Item = &'p Assertion>,
    ) -> Vec<Sort> {
        let mut pending: Vec<&Assertion> = assertions.into_iter().collect();
        pending.reverse();
        let mut sorts = Vec::new();
        while let Some(assertion) = pending.pop() {
            match &assertion.kind {
                AssertionKind::Pure(_) => {}
                AssertionKind::Access(access) => sorts.push(self.slot_sort(access, false)),
                AssertionKind::Quantified(quantified) => {
                    sorts.push(self.slot_sort(&quantified.access, true))
                }
                AssertionKind::Star(parts) => pending.extend(parts.iter().rev()),
                AssertionKind::Cond(_, then, otherwise) => {
                    pending.extend(otherwise.as_deref().into_iter().chain([&**then]))
                }
                AssertionKind::Let(_, _, body) => pending.push(body),
                AssertionKind::InhaleExhale(inhaled, exhaled) => {
                    pending.extend([&**exhaled, &**inhaled])
                }
            }
        }
        sorts
    }

    fn slot_sort(&mut self, access: &'p Access, quantified: bool) -> Sort {
        let value = match &access.resource {
            Resource::Field(_, field) => self.value_sort(Family::Field(*field)),
            _ => self.snapshots.sort,
        };
        let location = match &access.resource {
            _ if !quantified => return value,
            Resource::Field(..) => vec![self.vocabulary.reference],
            Resource::Predicate(predicate, _) => {
                self.sorts_of_vars(&self.program[*predicate].params)
            }
            Resource::Wand(wand) => self.wand_argument_sorts(wand),
        };
        self.snapshots.map_sort(self.terms, &location, value).sort
    }
}
