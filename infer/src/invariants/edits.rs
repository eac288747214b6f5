//! Writes invariants into the text of their loops.

use silver::ir::{Op, When};
use silver::source::Span;

use super::formula::{Formula, Head, Law};
use super::outline::{Outline, Site};
use super::spell::Speller;
use super::walk::{Clause, Invariants};
use crate::Insertion;
use crate::macros::Macros;

/// The text to add for these invariants.
pub fn insertions(
    outline: &Outline,
    invariants: &Invariants,
    macros: Option<&Macros>,
) -> Vec<Insertion> {
    let (draft, mut found) = (outline.draft, Vec::new());
    let all = || invariants.iter().flatten().filter_map(Clause::formula);
    for (site, clauses) in outline.sites.iter().zip(invariants) {
        let Some(surface) = site.surface else { continue };
        if site.entry != When::Entry
            && all().any(|it| it.any(&mut |part| *part.head() == Head::Old(site.entry)))
        {
            found.push(draft.before(site.span, &[format!("label {}", site.label)]));
        }
        let line = |formula: &Formula| {
            let mut expr = Speller::new(outline).expr(formula)?;
            macros.inspect(|macros| macros.refold(&mut expr));
            Some(format!("invariant {expr}"))
        };
        let lines = |clauses: &[Clause]| -> Vec<String> {
            grouped(site, clauses).iter().filter_map(line).collect()
        };
        let mut rest = &clauses[..];
        if let Some(first) = surface.invariants.first()
            && let mut words = silver::syntax::tokens(draft.text(), site.span.start as usize)
            && let Some(start) = words.find(|it| it.text == "invariant").map(|it| it.start)
            && let Some(own) = clauses.iter().position(|clause| *clause == Clause::Own)
        {
            let keyword = Span { start: start as u32, ..first.span };
            found.push(draft.before(keyword, &lines(&clauses[..own])));
            rest = &clauses[own..];
        }
        found.push(draft.clauses(site.span, Some(surface.body.span), &lines(rest)));
    }
    found
}

/// One formula for each line: the bounds of a variable share one, and so do neighbours that have
/// the same condition.
fn grouped(site: &Site, clauses: &[Clause]) -> Vec<Formula> {
    let is_total = |part: &Formula| {
        part.args().is_empty()
            || matches!(
                part.head(),
                Head::Domain(_) | Head::Op(Op::Add | Op::Sub | Op::Neg | Op::Size)
            )
    };
    let bounded = |fact: &Formula| {
        let (low, high) = fact.as_bound()?;
        let is_plain = [&low, &high].iter().all(|side| !side.any(&mut |part| !is_total(part)));
        let subject = |var: &_| fact.args().iter().any(|side| side.as_var() == Some(*var));
        site.changed.iter().copied().find(subject).filter(|_| is_plain)
    };
    let mut lines: Vec<Vec<Formula>> = Vec::new();
    for formula in clauses.iter().filter_map(Clause::formula) {
        let var = bounded(formula);
        match lines.iter_mut().find(|line| var.is_some() && bounded(&line[0]) == var) {
            Some(line) if formula.args()[1].as_var() == var => line.insert(0, formula.clone()),
            Some(line) => line.push(formula.clone()),
            None => lines.push(vec![formula.clone()]),
        }
    }
    let mut lines: Vec<Formula> = lines.into_iter().map(with_equations).map(Formula::all).collect();
    lines.dedup_by(|next, kept| {
        let (a, b) = (Law::of(kept), Law::of(next));
        let shares = !a.conditions.is_empty() && a.conditions == b.conditions;
        let merges = shares && a.vars.is_empty() && b.vars.is_empty();
        if merges {
            *kept = Formula::all([a.body, b.body]).given(a.conditions);
        }
        merges
    });
    lines
}

/// The facts, with one equation for each pair of opposite bounds.
fn with_equations(facts: Vec<Formula>) -> Vec<Formula> {
    let mut kept: Vec<Formula> = Vec::new();
    for fact in facts {
        let (Some(Op::Le), [low, high]) = (fact.op(), fact.args()) else {
            kept.push(fact);
            continue;
        };
        match kept.iter_mut().find(|it| **it == high.relate(Op::Le, low)) {
            Some(opposite) => *opposite = high.equals(low),
            None => kept.push(fact),
        }
    }
    kept
}
