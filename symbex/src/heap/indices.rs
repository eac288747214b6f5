//! Receivers with arithmetic in them, such as `loc(a, row * width + col)`.
//!
//! No trigger matches such a receiver, so what is said of all threads is also said of all slots.

use prelude::snapshots::{reserved, variables};
use smt::digits::Domain;
use smt::equations::replace;
use smt::{Args, Op, Sort, Term};

use super::Heaps;
use super::region::Region;
use crate::prover::{Mode, Result, Scopes};

/// A receiver with a variable of its own for each argument that has bound variables.
struct Slot {
    receiver: Term,
    vars: Args,
    /// The arguments that the variables stand for.
    indices: Args,
}

impl Heaps<'_, '_> {
    /// The same region with a variable for each index, if its receiver cannot be matched.
    pub(super) fn by_slot(&mut self, region: &Region) -> Option<Region> {
        let &[receiver] = &region.extent.args[..] else { return None };
        let Slot { receiver, vars, .. } = self.slot(receiver, &region.vars)?;
        let amount = self.amount_at(&region.extent, &[receiver]);
        let mut region = Region { vars, amount, facts: Term::TRUE, ..region.clone() };
        region.extent.args[0] = receiver;
        region.triggers = vec![region.extent.args.clone()];
        Some(region)
    }

    /// `forall vars :: body`, if it has no trigger but a receiver that can be solved. It is joined
    /// by its instance for each slot, which follows from it whatever inverse is chosen.
    pub(crate) fn for_each_slot(
        &mut self,
        mode: Mode,
        vars: &[Term],
        body: Term,
    ) -> Result<Option<Term>> {
        let mut receivers = Args::new();
        self.terms.walk(body, |part| {
            let open = vars.iter().all(|var| self.terms.free(part).contains(var));
            if open && self.terms.sort(part) == self.theory.reference() {
                receivers.push(part);
            }
            open && self.terms.as_forall(part).is_none()
        });
        let found = receivers.iter().find_map(|&it| Some((it, self.slot(it, vars)?)));
        let Some((receiver, slot)) = found else { return Ok(None) };
        // These match only as they are written. The solver's own choice would be the products.
        let triggers: Vec<Args> = receivers.iter().map(|&it| [it][..].into()).collect();
        let literal = self.prover().quantify(vars, &triggers, body, None);
        self.prover().linearise_if_nonlinear(&slot.indices);
        let body =
            replace(self.terms, body, &mut [(receiver, slot.receiver)].into_iter().collect());
        let cases =
            if self.terms.op(body) == Op::Or { self.terms.parts(body).1 } else { Args::new() };
        let outside: Args =
            cases.into_iter().filter(|&case| !self.terms.mentions(case, &slot.vars)).collect();
        let outside = self.terms.or(&outside);
        let domain = Domain { vars, given: self.terms.not(outside) };
        let Some((_, values)) = self.solve_mixed_radix(mode, domain, &slot.indices, &slot.vars)?
        else {
            return Ok(None);
        };
        let hits = self.terms.all_eq(&slot.indices, &slot.vars);
        let instance = self.terms.implies(hits, body);
        let instance = self.terms.substitute(instance, vars, &values);
        let by_slot =
            self.prover().quantify(&slot.vars, &[[slot.receiver][..].into()], instance, None);
        Ok(Some(self.terms.and(&[literal, by_slot])))
    }

    /// The slot of an array that a receiver is, if it has arithmetic on `vars`.
    fn slot(&mut self, receiver: Term, vars: &[Term]) -> Option<Slot> {
        let (Op::App(function), mut args) = self.terms.parts(receiver) else { return None };
        let terms = &mut self.terms;
        let mut open: Vec<&mut Term> =
            args.iter_mut().filter(|it| terms.mentions(**it, vars)).collect();
        let indices: Args = open.iter().map(|index| **index).collect();
        let computed = |&it: &Term| terms.sort(it) == Sort::INT && !terms.is_matchable(it, vars);
        if self.options.plain
            || terms.signature(function).inverses.is_empty()
            || !indices.iter().any(computed)
        {
            return None;
        }
        let sorts = terms.sorts_of(&indices);
        let vars = variables(terms, reserved::SLOTS, &sorts);
        open.iter_mut().zip(&vars).for_each(|(index, &var)| **index = var);
        Some(Slot { receiver: terms.app(function, &args), vars, indices })
    }
}
