//! The walk over an assertion that inhale and exhale share, and the slots that it fills.
//!
//! `inhale` and `exhale` have the rules for its leaves. A conditional assertion does not split
//! the path: both sides run, and the heaps are merged.

use prelude::amounts::Amount;
use silver::ir::{Assertion, AssertionKind, Expr, ExprKind, Node};
use smt::{Args, Term};

use super::Rules;
use super::state::Env;
use crate::client::Visit;
use crate::heap::{Heap, Locations, Removal};

use crate::prover::{Checks, Result, Scopes};

/// One inhale or exhale in progress.
pub struct Traversal {
    /// What becomes of the permissions of an exhale. An inhale has none.
    pub removal: Option<Removal>,
    /// The factor on every amount.
    pub scale: Amount,
    /// Whether the pure parts are passed over.
    pub permissions_only: bool,
    /// The rank and the arguments of the predicate instance whose body this is.
    pub parent: Option<(Term, Args)>,
    /// Whether an inhale takes the exhale half of each `[A, B]`.
    pub exhale_halves: bool,
    /// Whether the value of a `let` may read fields and predicates that are not there.
    pub open_lets: bool,
    /// The values for an inhale's slots, unless they are arbitrary.
    given: Option<Args>,
    /// The slots so far, if anyone wants them.
    slots: Option<Args>,
}

impl Traversal {
    /// An inhale.
    pub fn inhale() -> Traversal {
        Traversal {
            removal: None,
            scale: Amount::WRITE,
            permissions_only: false,
            parent: None,
            exhale_halves: false,
            open_lets: false,
            given: None,
            slots: None,
        }
    }

    /// An exhale.
    pub fn exhale(removal: Removal) -> Traversal {
        Traversal { removal: Some(removal), ..Traversal::inhale() }
    }

    /// The same, keeping the slots.
    pub fn with_slots(self) -> Traversal {
        Traversal { slots: Some(Args::new()), ..self }
    }

    /// An inhale whose slots have these values.
    pub fn inhale_with(values: &[Term]) -> Traversal {
        Traversal { given: Some(values.into()), ..Traversal::inhale().with_slots() }
    }

    /// The same with a factor on every amount.
    pub fn scaled(self, scale: Amount) -> Traversal {
        Traversal { scale, ..self }
    }

    /// The same, passing over the pure parts if `skip` is set.
    pub fn skipping_facts(self, skip: bool) -> Traversal {
        Traversal { permissions_only: skip, ..self }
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

impl<'p> Rules<'_, 'p> {
    /// Inhales or exhales clauses in turn. A failure is reported at its clause.
    pub(crate) fn traverse_clauses(
        &mut self,
        env: Env,
        heap: &mut Heap,
        clauses: &'p [Assertion],
        mut traversal: Traversal,
    ) -> Result {
        clauses.iter().try_for_each(|it| {
            self.traverse(env.at(env.site.what, it.span), heap, it, &mut traversal)
        })
    }

    /// Inhales an assertion into `heap`, or exhales it from there.
    pub(crate) fn traverse(
        &mut self,
        env: Env,
        heap: &mut Heap,
        assertion: &'p Assertion,
        traversal: &mut Traversal,
    ) -> Result {
        if self.proof.is_dead() {
            self.pass_over(assertion, traversal, false);
            return Ok(());
        }
        let node = Node::Assertion(assertion);
        self.visit(env, node, |this, env| this.traverse_by_kind(env, heap, assertion, traversal))
    }

    fn traverse_by_kind(
        &mut self,
        env: Env,
        heap: &mut Heap,
        assertion: &'p Assertion,
        traversal: &mut Traversal,
    ) -> Result {
        let view = traversal.view(env, heap);
        self.report_visit(view, Visit::Begins(Node::Assertion(assertion)))?;
        match &assertion.kind {
            AssertionKind::Pure(_) if traversal.permissions_only => {}
            AssertionKind::Pure(expr) => match traversal.removal {
                None | Some(Removal::Assumed) => self.inhale_fact(view, expr)?,
                Some(removal) => self.exhale_fact(view, expr, removal != Removal::Peek)?,
            },
            AssertionKind::Access(access) => {
                let locations = self.location(view, access)?;
                self.traverse_access(env, heap, &locations, traversal)?;
            }
            AssertionKind::Quantified(quantified) => {
                let locations = self.locations(view, (&**quantified).into())?;
                self.traverse_access(env, heap, &locations, traversal)?;
            }
            AssertionKind::Star(parts) => {
                parts.iter().try_for_each(|part| self.traverse(env, heap, part, traversal))?;
            }
            AssertionKind::Cond(condition, then, otherwise) => {
                let sides = [Some(&**then), otherwise.as_deref()];
                self.traverse_either(env, heap, condition, sides, traversal)?;
            }
            AssertionKind::Let(var, value, body) => {
                let mut applies =
                    |node| matches!(node, Node::Expr(Expr { kind: ExprKind::Applying(..), .. }));
                let open = traversal.open_lets && !Node::Expr(value).any(&mut applies);
                let view = if open { view.relaxed(Checks::Off) } else { view };
                let store = self.let_store(view, *var, value)?;
                self.traverse(Env { store: &store, ..env }, heap, body, traversal)?;
            }
            AssertionKind::InhaleExhale(inhaled, exhaled) => {
                if matches!(traversal.removal, None | Some(Removal::Assumed))
                    && !traversal.exhale_halves
                {
                    self.traverse(env, heap, inhaled, traversal)?;
                    self.pass_over(exhaled, traversal, true);
                } else {
                    self.pass_over(inhaled, traversal, true);
                    self.traverse(env, heap, exhaled, traversal)?;
                }
            }
        }
        Ok(())
    }

    fn traverse_access(
        &mut self,
        env: Env,
        heap: &mut Heap,
        locations: &Locations,
        traversal: &mut Traversal,
    ) -> Result {
        let amount = locations.amount.times(self.terms, traversal.scale);
        let (region, value) = match traversal.removal {
            Some(removal) => self.exhale_access(env, heap, locations, amount, removal)?,
            None => {
                let given = traversal.given.as_ref().map(|given| given[traversal.filled()]);
                self.inhale_access(env, heap, locations, amount, given)?
            }
        };
        if let Some(parent) = &traversal.parent {
            self.heaps().note_nested(heap, &region, parent);
        }
        if let Some(slots) = &mut traversal.slots {
            slots.push(self.heaps().slot_of(&region.extent, value));
        }
        Ok(())
    }

    fn traverse_either(
        &mut self,
        env: Env,
        heap: &mut Heap,
        condition: &'p Expr,
        sides: [Option<&'p Assertion>; 2],
        traversal: &mut Traversal,
    ) -> Result {
        let condition = self.eval(traversal.view(env, heap), condition)?;
        let condition = self.prover().settle(condition);
        let mut heaps = [None, None];
        for (index, guard) in [condition, self.terms.not(condition)].into_iter().enumerate() {
            let (mut own, first) = (heap.clone(), traversal.filled());
            let alive = match sides[index] {
                Some(side) => self.under(guard, |this| {
                    this.traverse(env, &mut own, side, traversal)?;
                    Ok(!this.proof.is_dead())
                })?,
                None => (guard != Term::FALSE).then_some(true),
            };
            if let (None, Some(side)) = (alive, sides[index]) {
                self.pass_over(side, traversal, false);
            }
            for slot in traversal.slots.iter_mut().flat_map(|slots| &mut slots[first..]) {
                *slot = self.theory.or_default(self.terms, guard, *slot);
            }
            heaps[index] = (alive == Some(true)).then_some(own);
        }
        match heaps {
            [Some(then), Some(otherwise)] => {
                *heap = self.heaps().merge(condition, &then, &otherwise, &mut Default::default())
            }
            [Some(only), None] | [None, Some(only)] => *heap = only,
            [None, None] => self.prover().assume(Term::FALSE),
        }
        Ok(())
    }

    /// Fills the slots of an assertion that does not take effect.
    fn pass_over(&mut self, assertion: &'p Assertion, traversal: &mut Traversal, arbitrary: bool) {
        let Some(slots) = &mut traversal.slots else { return };
        for sort in self.theory.slot_sorts(self.terms, [assertion]) {
            slots.push(match arbitrary {
                true => self.prover().fresh("unused", sort),
                false => self.theory.snapshots.default_value(self.terms, sort),
            });
        }
    }
}
