//! The paper's reductions to Presburger arithmetic.

use smt::{Sort, Term, Terms};

use crate::normal_form::Heap;

/// The pure part, and that each block has natural addresses and at least one of them.
pub fn well_defined(terms: &mut Terms, heap: &Heap) -> Term {
    let (mut facts, zero) = (heap.pure.clone(), terms.int(0));
    for block in &heap.blocks {
        facts.extend([terms.le(zero, block.first), terms.le(block.first, block.last)]);
    }
    terms.and(&facts)
}

/// γ: true of exactly the stacks under which some heap satisfies this one.
pub fn gamma(terms: &mut Terms, heap: &Heap) -> Term {
    let mut facts = vec![well_defined(terms, heap)];
    for (index, block) in heap.blocks.iter().enumerate() {
        for other in &heap.blocks[..index] {
            let orders = [terms.lt(other.last, block.first), terms.lt(block.last, other.first)];
            facts.push(terms.or(&orders));
        }
    }
    terms.and(&facts)
}

/// That `held` says what each cell of `wanted` holds, wherever it covers one: no array of `held`
/// covers such a cell, and two cells at one address have one value.
fn contents_agree(terms: &mut Terms, held: &Heap, wanted: &Heap) -> Term {
    let mut facts = Vec::new();
    for cell in &wanted.blocks {
        let Some(content) = &cell.content else { continue };
        for block in &held.blocks {
            let covers = block.covers(cell.first, terms);
            let same = block.content.as_ref().map_or(Term::FALSE, |it| it.equals(content, terms));
            facts.push(terms.implies(covers, same));
        }
    }
    terms.and(&facts)
}

/// β: satisfiable exactly when the biabduction problem has a solution.
pub fn beta(terms: &mut Terms, held: &Heap, wanted: &Heap) -> Term {
    let parts = [gamma(terms, held), gamma(terms, wanted), contents_agree(terms, held, wanted)];
    terms.and(&parts)
}

/// χ: true of exactly the stacks under which some model of `antecedent` satisfies no consequent.
///
/// One heap refutes all consequents at once: that whose arrays hold values that none of them names.
pub fn counterexample(terms: &mut Terms, antecedent: &Heap, consequents: &[Heap]) -> Term {
    let mut facts = vec![gamma(terms, antecedent)];
    // An open antecedent has models with any number of cells, which only an open consequent allows.
    for consequent in consequents.iter().filter(|it| it.open || !antecedent.open) {
        let agrees = [gamma(terms, consequent), contents_agree(terms, antecedent, consequent)];
        let agrees = terms.and(&agrees);
        let mut faults = vec![terms.not(agrees)];
        let bound = &consequent.exists;
        faults.push(escapes(terms, consequent, antecedent, bound));
        if !consequent.open {
            faults.push(escapes(terms, antecedent, consequent, bound));
        }
        let fault = terms.or(&faults);
        facts.push(terms.forall(bound, &[], fault));
    }
    terms.and(&facts)
}

/// That some address lies in `inner` and not in `outer`, for a formula that stands under `∀ bound`.
fn escapes(terms: &mut Terms, inner: &Heap, outer: &Heap, bound: &[Term]) -> Term {
    let mut addresses = Vec::new();
    if bound.is_empty() {
        addresses.push(terms.constant("address", Sort::INT));
    } else {
        // The least such address starts a block of `inner` or follows one of `outer`. Naming those
        // saves an alternation of quantifiers.
        addresses.extend(inner.blocks.iter().map(|block| block.first));
        addresses.extend(outer.blocks.iter().map(|block| block.end(terms)));
    }
    let escaping = |address| {
        let (inside, covered) = (inner.covers(address, terms), outer.covers(address, terms));
        let outside = terms.not(covered);
        terms.and(&[inside, outside])
    };
    let cases: Vec<Term> = addresses.into_iter().map(escaping).collect();
    terms.or(&cases)
}
