//! Adding permission, and what holding it says about aliasing.

use prelude::amounts::{guarded, is_some, plus};
use prelude::snapshots::leaves;
use smt::{Args, Number, Sort, Term};

use super::region::Region;
use super::{Chunk, Extent, Family, Heap, Heaps, formals};
use crate::prover::{Gear, Mode, Scopes};

/// The cheap gear relates a new chunk to the others only while there are at most this many.
const FEW: usize = 8;

impl Heaps<'_, '_> {
    /// Adds the permission of a region, with arbitrary values unless they are given, and returns
    /// the values.
    pub(crate) fn add(
        &mut self,
        mode: Mode,
        heap: &mut Heap,
        region: &Region,
        given: Option<Term>,
    ) -> Term {
        let (family, extent) = (region.family, &region.extent);
        let twin = self.same_extent(heap, family, extent);
        // Where the twin surely has permission, its values are the new chunk's too.
        let inherited = twin.as_ref().filter(|twin| {
            let amount = if extent.quantified {
                guarded(self.terms, twin.extent.amount).1
            } else {
                twin.extent.amount
            };
            let held = is_some(self.terms, amount);
            self.prover().decide(held) == Some(true)
        });
        let inherited = inherited.map(|twin| twin.value);
        let value = given.or(inherited).unwrap_or_else(|| {
            let (sort, formals) = (self.value_sort(family), formals(self.terms, &extent.args));
            let hint = match family {
                Family::Field(field) => &self.program[field].header.name,
                _ => "snapshot",
            };
            self.prover().fresh_function(hint, if extent.quantified { &formals } else { &[] }, sort)
        });
        if extent.amount == Term::NONE {
            return value;
        }
        let new = self.chunk(extent.clone(), value);
        // A function's definition needs only the values; its callers know the rest themselves.
        if self.proof.defining().is_none() {
            let slots = self.by_slot(region);
            // A trigger with a sum in it can match the solver's own sums, without end.
            if slots.is_none() || !region.triggers.is_empty() {
                self.assume_aliasing_facts(mode, heap, region, &new);
            }
            if let Some(slots) = slots {
                self.assume_aliasing_facts(mode, heap, &slots, &new);
            }
        }
        match twin {
            Some(twin) if inherited.is_some() || !extent.quantified => {
                let amount = plus(self.terms, twin.extent.amount, extent.amount);
                let (old, new) =
                    (is_some(self.terms, twin.extent.amount), is_some(self.terms, extent.amount));
                let value = match inherited {
                    Some(value) => value,
                    None if self.prover().decide(new) == Some(true) => value,
                    None => self.terms.ite(old, twin.value, value),
                };
                let amount =
                    if mode.lenient && inherited.is_some() { twin.extent.amount } else { amount };
                heap.replace(family, Chunk { value, ..twin.with_amount(amount) });
            }
            _ => heap.edit(family, |chunks| chunks.push(new)),
        }
        value
    }

    /// A chunk for the very same locations. Two wands may have different footprints, so they stay apart.
    fn same_extent(&mut self, heap: &Heap, family: Family, extent: &Extent) -> Option<Chunk> {
        let key = |this: &mut Self, extent: &Extent| -> Args {
            match extent.quantified {
                true => [guarded(this.terms, extent.amount).0][..].into(),
                false => extent.args.iter().map(|&arg| this.prover().simplify(arg)).collect(),
            }
        };
        let wanted = key(self, extent);
        let mut same_kind =
            heap.chunks(family).iter().filter(|it| it.extent.quantified == extent.quantified);
        match family {
            Family::Wand(_) => None,
            _ => same_kind.find(|chunk| key(self, &chunk.extent) == wanted).cloned(),
        }
    }

    /// Assumes that a field's receiver is not null, that its amounts add up to at most one, and
    /// that chunks agree on the value of a location that both have.
    fn assume_aliasing_facts(&mut self, mode: Mode, heap: &Heap, region: &Region, new: &Chunk) {
        let is_field = match region.family {
            Family::Wand(_) => return,
            family => matches!(family, Family::Field(_)),
        };
        let bounded = is_field && !mode.lenient;
        let (args, held) = (&region.extent.args, is_some(self.terms, region.amount));
        let others = heap.chunks(region.family);
        let cheap = self.proof.gear() == Gear::Cheap;
        let simple: Args = args.iter().map(|&arg| self.prover().simplify(arg)).collect();
        let mut facts = Args::new();
        if is_field {
            facts.push(self.terms.ne(args[0], self.theory.null()));
        }
        let mut total = vec![guarded(self.terms, region.amount).1];
        for other in others {
            let quantified = other.extent.quantified || new.extent.quantified;
            let rarely_needed = others.len() > FEW || quantified || !is_field;
            if cheap
                && rarely_needed
                && !self.resembles_all(&other.extent.args, &simple, quantified)
            {
                continue;
            }
            let theirs = self.amount_at(&other.extent, args);
            let theirs = self.prover().resolve(theirs);
            let overlap = is_some(self.terms, theirs);
            let their_amount = guarded(self.terms, theirs).1;
            let together = self.terms.add(total[0], their_amount);
            if overlap == Term::FALSE {
                continue;
            } else if bounded
                && self.proof.path().known.interval(self.terms, together).above(&Number::ONE, true)
            {
                facts.push(self.terms.not(overlap));
            } else {
                total.push(theirs);
                self.assume_values_agree(new, other);
            }
        }
        if bounded {
            let total = self.terms.sum(&total, Sort::REAL);
            facts.push(self.terms.le(total, Term::WRITE));
        }
        let facts = self.terms.and(&facts);
        if !region.extent.quantified {
            let held = self.prover().settle(held);
            return self.prover().assume_if(held, facts);
        }
        let mut triggers = region.triggers.clone();
        let formals = formals(self.terms, args);
        triggers.push([self.terms.substitute(new.value, &formals, args)][..].into());
        let body = self.terms.implies(held, facts);
        let fact = self.terms.forall(&region.vars, &triggers, body);
        self.prover().assume(fact);
    }

    /// Assumes that two chunks have the same value wherever both have permission.
    fn assume_values_agree(&mut self, a: &Chunk, b: &Chunk) {
        let at = self.own_location(if a.extent.quantified { &b.extent } else { &a.extent });
        let held = [a, b].map(|chunk| {
            let amount = self.amount_at(&chunk.extent, &at);
            is_some(self.terms, amount)
        });
        let values = [a, b].map(|chunk| self.value_at(chunk, &at));
        let (both, equal) = (self.terms.and(&held), self.terms.eq(values[0], values[1]));
        let both = self.prover().settle(both);
        let mut fact = self.terms.implies(both, equal);
        if a.extent.quantified && b.extent.quantified {
            let [(first, mut points), (second, more)] =
                values.map(|value| leaves(self.terms, &at, value));
            let triggers: Vec<Args> =
                first.iter().chain(&second).map(|&it| [it][..].into()).collect();
            points.extend(more);
            let mut facts: Args =
                points.iter().map(|point| self.terms.substitute(fact, &at, point)).collect();
            facts.push(self.terms.forall(&at, &triggers, fact));
            fact = self.terms.and(&facts);
        }
        self.prover().assume(fact);
    }

    /// Adds all the chunks of another heap, such as what a loop's body ends with.
    pub(crate) fn absorb(&mut self, mode: Mode, heap: &mut Heap, other: &Heap) {
        for (&family, chunks) in &other.families {
            if heap.chunks(family).is_empty() {
                heap.families.insert(family, chunks.clone());
                continue;
            }
            for chunk in chunks.iter() {
                let region = self.region_of(family, &chunk.extent);
                self.add(mode, heap, &region, Some(chunk.value));
            }
        }
    }
}
