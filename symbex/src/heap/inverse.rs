//! Inverse functions: from a location back to the bound variables that give it.
//!
//! Where the receiver can be solved for the variables, the inverse is that solution, and neither
//! a check nor an axiom is needed. `radix` solves for them within the quantifier's domain.
//! Otherwise the inverse is the paper's fresh function, which exists only if the receiver is injective.

use std::rc::Rc;

use prelude::snapshots::{parameters, reserved, variables};
use silver::ir::Reason;
use smt::digits::Domain;
use smt::equations::solve;
use smt::{Args, Relevance, Sort, Symbol, Term};

use super::region::Locations;
use super::{Heaps, formals};
use crate::prover::{Mode, Result, Scopes};

/// The symbols for one receiver and condition. Each first takes the variables bound further out.
pub struct Inverse {
    /// Holds if the receiver is injective. The axioms of the others are guarded by it.
    injective: Symbol,
    /// Whether a location is one of the receivers.
    image: Symbol,
    /// For each bound variable, its value at a location of the image.
    preimage: Vec<Symbol>,
}

impl Heaps<'_, '_> {
    /// Two terms over the formals: whether the location is given by some values of the variables
    /// (at least if they satisfy `domain`), and those values.
    pub(super) fn inverse(
        &mut self,
        mode: Mode,
        locations: &Locations,
        domain: Term,
        injectivity: Option<Reason>,
    ) -> Result<(Term, Args)> {
        let Locations { vars, args, .. } = locations;
        let formals = formals(self.terms, args);
        self.prover().linearise_if_nonlinear(args);
        if let Some(solution) =
            solve(self.terms, vars, args, &formals).filter(|_| !self.options.plain)
        {
            let again: Args =
                args.iter().map(|&arg| self.terms.substitute(arg, vars, &solution)).collect();
            return Ok((self.terms.all_eq(&again, &formals), solution));
        }
        if !self.options.plain {
            let given = self.terms.and(&[locations.facts, domain]);
            if let Some(found) =
                self.solve_mixed_radix(mode, Domain { vars, given }, args, &formals)?
            {
                return Ok(found);
            }
        }
        let (inverse, outer) = self.inverse_functions(locations, domain);
        let injective = self.terms.app(inverse.injective, &outer);
        if let Some(reason) = injectivity.filter(|_| self.prover().decide(injective) != Some(true))
        {
            self.prove_injective(mode, locations, domain, reason)?;
        }
        self.prover().assume(injective);
        let place = [&outer[..], &formals].concat();
        let preimage = inverse.preimage.iter().map(|&it| self.terms.app(it, &place)).collect();
        Ok((self.terms.app(inverse.image, &place), preimage))
    }

    /// Checks that two different values of the variables never give the same location.
    fn prove_injective(
        &mut self,
        mode: Mode,
        locations: &Locations,
        domain: Term,
        reason: Reason,
    ) -> Result {
        let Locations { vars, args, span, .. } = locations;
        let sorts = self.terms.sorts_of(vars);
        let twins = variables(self.terms, reserved::TWINS, &sorts);
        let given = self.terms.and(&[locations.facts, domain]);
        let others: Args =
            args.iter().map(|&arg| self.terms.substitute(arg, vars, &twins)).collect();
        let collision =
            [given, self.terms.substitute(given, vars, &twins), self.terms.all_eq(args, &others)];
        let (collision, same) = (self.terms.and(&collision), self.terms.all_eq(vars, &twins));
        let (injective, _) =
            self.aside(collision, |this| this.prover().prove(mode, same, (reason, *span)))?;
        if !injective {
            // There is no inverse function to go on with.
            self.prover().assume(Term::FALSE);
        }
        Ok(())
    }

    /// The inverse functions for a receiver and a domain, and the outer variables that they take.
    fn inverse_functions(&mut self, locations: &Locations, domain: Term) -> (Rc<Inverse>, Args) {
        let Locations { vars, args, .. } = locations;
        let mut key = [&[domain], &args[..]].concat();
        let (outer, parameters) = parameters(self.terms, &key, vars);
        let sorts = self.terms.sorts_of(vars);
        let own = variables(self.terms, 0, &sorts);
        let (from, to) = ([&outer[..], vars].concat(), [&parameters[..], &own].concat());
        key.iter_mut().for_each(|term| *term = self.terms.substitute(*term, &from, &to));
        let (domain, args) = (key[0], Args::from(&key[1..]));
        key.extend(&own);
        if let Some(inverse) = self.context.inverses.get(&key) {
            return (inverse.clone(), outer);
        }
        let formals = formals(self.terms, &args);
        let (at_formals, at_args) =
            ([&parameters[..], &formals].concat(), [&parameters[..], &args].concat());
        let terms = &mut self.terms;
        let (outer_sorts, place) = (terms.sorts_of(&parameters), terms.sorts_of(&at_formals));
        let inverse = Inverse {
            injective: terms.declare("injective", &outer_sorts, Sort::BOOL),
            image: terms.declare("image", &place, Sort::BOOL),
            preimage: sorts.iter().map(|&sort| terms.declare("inverse", &place, sort)).collect(),
        };
        let injective = terms.app(inverse.injective, &parameters);

        // Inv-1, which says nothing of a location outside the image.
        let in_image = terms.app(inverse.image, &at_formals);
        let preimage: Args =
            inverse.preimage.iter().map(|&it| terms.app(it, &at_formals)).collect();
        let hits = terms.all_eq(&args, &formals);
        let witnessed = terms.and(&[domain, hits]);
        let witnessed = terms.substitute(witnessed, &own, &preimage);
        let body = terms.implies(in_image, witnessed);
        let first = terms.forall(&at_formals, &[[in_image][..].into()], body);

        // Inv-2.
        let back: Args = inverse.preimage.iter().map(|&it| terms.app(it, &at_args)).collect();
        let recovered = [terms.app(inverse.image, &at_args), terms.all_eq(&back, &own)];
        let mut triggers: Vec<Args> = vec![[recovered[0]][..].into()];
        for trigger in &locations.triggers {
            let free = trigger.iter().flat_map(|&it| terms.free(it));
            if free.into_iter().all(|var| from.contains(var)) {
                let renamed = trigger.iter().map(|&it| terms.substitute(it, &from, &to));
                triggers.push(renamed.chain([injective]).collect());
            }
        }
        let (given, recovered) = (terms.and(&[injective, domain]), terms.and(&recovered));
        let body = terms.implies(given, recovered);
        let second = terms.forall(&to, &triggers, body);

        for axiom in [first, second] {
            terms.axiom(axiom, Relevance::Defines(inverse.image));
        }
        let inverse = Rc::new(inverse);
        self.context.inverses.insert(key, inverse.clone());
        (inverse, outer)
    }
}
