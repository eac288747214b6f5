//! Finds the chunks that serve a request, as few as will do.

use prelude::amounts::{is_some, suffice};
use silver::ir::Reason;
use silver::source::Span;
use smt::{Args, Op, Sort, Term};

use super::{Chunk, Family, Heap, Heaps};
use crate::prover::{Checks, Mode, Result, Scopes, Trust};

/// Larger terms are taken to look alike. As trees, they can be exponentially larger than their text.
const LARGEST_COMPARED: u32 = 10_000;

/// How much is wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    /// Any positive amount.
    Some,
    /// At least this.
    Exactly(Term),
}

/// A location at which permission is wanted. Under a quantifier, it is one of many.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// The family.
    pub family: Family,
    /// The receiver or the arguments.
    pub args: &'a [Term],
    /// How much.
    pub need: Need,
    /// The location's text.
    pub span: Span,
}

impl Request<'_> {
    /// What to report if there is too little.
    pub fn shortfall(&self) -> (Reason, Span) {
        let wand = matches!(self.family, Family::Wand(_));
        (if wand { Reason::WandNotFound } else { Reason::InsufficientPermission }, self.span)
    }
}

/// A chunk that may have permission at the requested location.
#[derive(Clone)]
pub struct Source {
    /// The chunk.
    pub chunk: Chunk,
    /// Its amount at the location.
    pub held: Term,
}

/// A request that a heap did not meet.
pub struct Shortfall {
    /// The family.
    pub family: Family,
    /// The receiver or the arguments.
    pub args: Args,
    /// How much was wanted.
    pub need: Need,
    /// The heap.
    pub searched: Heap,
}

impl Heaps<'_, '_> {
    /// Selects the chunks for a request and checks that they are enough. Also says if they were.
    pub(super) fn find(
        &mut self,
        mode: Mode,
        heap: &Heap,
        request: Request,
    ) -> Result<(Vec<Source>, bool)> {
        if heap.chunks(request.family).iter().any(|chunk| chunk.extent.quantified) {
            self.prover().linearise_if_nonlinear(request.args);
        }
        let (mut sources, settled) = self.select(mode, heap, request)?;
        let enough = if settled { Term::TRUE } else { self.enough(&sources, request.need) };
        let found = self.prover().prove(mode, enough, request.shortfall())?;
        if !found && self.proof.trust() == Trust::Unlisted {
            let Request { family, args, need, .. } = request;
            self.context.shortfall =
                Some(Shortfall { family, args: args.into(), need, searched: heap.clone() });
        }
        if let [only] = &mut sources[..]
            && mode.is_checked()
            && enough != Term::TRUE
            && !only.chunk.extent.quantified
        {
            // Later requests for this location then need no solver.
            let wanted = match request.need {
                Need::Some => Term::TRUE,
                Need::Exactly(amount) => is_some(self.terms, amount),
            };
            let same = self.same_location(&only.chunk.extent.args, request.args);
            if self.proof.bound().is_empty() {
                self.prover().assume_if(wanted, same);
            }
        }
        Ok((sources, found))
    }

    /// Whether a heap is shown, with little effort, to meet a request.
    pub(crate) fn seems_enough(
        &mut self,
        mode: Mode,
        heap: &Heap,
        request: Request,
    ) -> Result<bool> {
        let (sources, settled) = self.select(mode, heap, request)?;
        let enough = self.enough(&sources, request.need);
        Ok(settled || self.prover().probe(mode, enough)?)
    }

    /// Every chunk that may have permission at a location, newest first.
    pub(super) fn sources(&mut self, heap: &Heap, family: Family, args: &[Term]) -> Vec<Source> {
        let mut sources = Vec::new();
        for chunk in heap.chunks(family).iter().rev() {
            let held = self.amount_at(&chunk.extent, args);
            let held = self.prover().resolve(held);
            if held != Term::NONE {
                sources.push(Source { chunk: chunk.clone(), held });
            }
        }
        sources
    }

    /// The chunks to use, and whether they are settled to be enough.
    fn select(&mut self, mode: Mode, heap: &Heap, request: Request) -> Result<(Vec<Source>, bool)> {
        let Request { family, args, need, .. } = request;
        if self.options.plain {
            return Ok((self.sources(heap, family, args), false));
        }
        let mut likely = Vec::new();
        let simple: smt::Args = args.iter().map(|&arg| self.prover().simplify(arg)).collect();
        let identical = |chunk: &&Chunk| !chunk.extent.quantified && chunk.extent.args[..] == *args;
        let chunks = heap.chunks(family);
        let open = chunks.iter().any(|chunk| chunk.extent.quantified)
            || args.iter().any(|&arg| !self.terms.is_closed(arg));
        let others = chunks.iter().rev().filter(|chunk| !identical(chunk));
        for chunk in chunks.iter().rev().filter(identical).chain(others) {
            if identical(&chunk) || self.resembles_all(&chunk.extent.args, &simple, open) {
                let held = self.amount_at(&chunk.extent, args);
                let held = self.prover().resolve(held);
                let source = Source { chunk: chunk.clone(), held };
                let alone = self.enough(std::slice::from_ref(&source), need);
                if held != Term::NONE && self.proof.path().known.holds(self.terms, alone) {
                    return Ok((vec![source], true));
                }
                likely.extend((held != Term::NONE).then_some(source));
            }
        }
        let all = self.sources(heap, family, args);
        if !likely.is_empty() && likely.len() < all.len() {
            let enough = self.enough(&likely, need);
            if self.prover().guess(mode, enough)? {
                return Ok((likely, true));
            }
        }
        if all.len() > 1 && mode.checks < Checks::NoSolver {
            let mut aliases = Vec::new();
            for source in all.iter().filter(|source| !source.chunk.extent.quantified) {
                let same = self.same_location(&source.chunk.extent.args, args);
                if self.prover().probe(mode, same)? {
                    self.prover().assume(same);
                    let held = self.prover().resolve(source.chunk.extent.amount);
                    aliases.push(Source { held, ..source.clone() });
                    let enough = self.enough(&aliases, need);
                    if self.prover().probe(mode, enough)? {
                        return Ok((aliases, true));
                    }
                }
            }
        }
        Ok((all, false))
    }

    /// Whether the sources together meet a need.
    pub(super) fn enough(&mut self, sources: &[Source], need: Need) -> Term {
        let mut held: Vec<Term> = sources.iter().map(|source| source.held).collect();
        match need {
            Need::Exactly(wanted) => suffice(self.terms, &held, wanted),
            Need::Some => {
                held.iter_mut().for_each(|amount| *amount = is_some(self.terms, *amount));
                self.terms.or(&held)
            }
        }
    }

    /// Whether two locations look as if they could be the same. Where `open`, slots of one array do.
    pub(super) fn resembles_all(&mut self, chunk: &[Term], simple: &[Term], open: bool) -> bool {
        chunk.iter().zip(simple).all(|(&own, &wanted)| {
            let own = self.prover().simplify(own);
            own == wanted || open && self.resembles(own, wanted)
        })
    }

    fn resembles(&self, a: Term, b: Term) -> bool {
        let (terms, sort) = (&self.terms, self.terms.sort(a));
        match (terms.op(a), terms.op(b)) {
            _ if a == b || sort == Sort::INT => true,
            _ if terms.size(a).min(terms.size(b)) > LARGEST_COMPARED => true,
            (Op::Var(_), _) | (_, Op::Var(_)) => true,
            (Op::App(f), Op::App(g)) if f == g => {
                terms.args(a).iter().zip(terms.args(b)).all(|(&a, &b)| self.resembles(a, b))
            }
            _ => false,
        }
    }
}
