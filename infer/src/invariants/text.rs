//! Writes invariants into the text of their loops.

use silver::ir::{Op, Type, VarId};
use silver::syntax::Printer;

use super::formula::{Conjunct, Formula, Symbol};
use super::method::{Head, Loops};
use super::search::{Clause, Invariants};
use crate::Insertion;
use crate::draft::sites::{self, spare_names};
use crate::macros::Macros;

impl Loops<'_> {
    /// The text to add for these invariants.
    pub fn insertions(&self, invariants: &Invariants, macros: &Macros) -> Vec<Insertion> {
        let (draft, mut found) = (self.draft, Vec::new());
        let all = || invariants.iter().flatten().filter_map(Clause::formula);
        for ((head, clauses), label) in self.heads.iter().zip(invariants).zip(self.label_names()) {
            if let Some((_, place)) = head.label
                && all().any(|it| it.any(&mut |part| *part.symbol() == Symbol::Old(head.entry())))
            {
                found.push(draft.before(place, &[format!("label {label}")]));
            }
            let Some(site) = &head.site else { continue };
            // Clauses go on the side of the user's own on which they were found to be well-formed.
            let first = site.invariants.first().copied();
            let own = first.and(clauses.iter().position(|it| *it == Clause::Own));
            let (before, after) = clauses.split_at(own.unwrap_or(0));
            for (next, clauses) in [(first, before), (None, after)] {
                let line =
                    |it: &Formula| Some(format!("invariant {}", self.text(it, &[], macros)?));
                let lines = Vec::from_iter(grouped(head, clauses).iter().filter_map(line));
                found.push(sites::insertion(draft, site.owner, next, &lines));
            }
        }
        found
    }

    /// The name of each loop's label.
    fn label_names(&self) -> impl Iterator<Item = String> {
        spare_names(&self.names, &["before_loop"])
    }

    /// A formula as Viper text, unless it speaks of something that no program can name. `free` are
    /// bound variables whose quantifier stands outside it.
    pub fn text(&self, formula: &Formula, free: &[VarId], macros: &Macros) -> Option<String> {
        let (mut printer, mut bound) = (Printer::new(self.reader.0), free.to_vec());
        for part in formula.parts(Formula::is_quantified) {
            if let Symbol::Forall(vars) | Symbol::Exists(vars) = part.symbol() {
                bound.extend(Vec::from_iter(vars.iter().filter(|it| !bound.contains(it))));
            }
        }
        let stems = |&var: &VarId| match self.reader.0[var].ty {
            Type::Int => &["k", "l", "m", "j", "i"][..],
            Type::Ref => &["v", "w", "u", "r"],
            _ => &["e"],
        };
        for (index, var) in bound.iter().enumerate() {
            let earlier = bound[..index].iter().filter(|it| stems(it) == stems(var)).count();
            let name = spare_names(&self.names, stems(var)).nth(earlier)?;
            printer.substitute(*var, silver::ast::Expr::name(&name));
        }
        for (head, name) in self.heads.iter().zip(self.label_names()) {
            if let Some((label, _)) = head.label {
                printer.name_label(label, &name);
            }
        }
        let mut expr = printer.assertion(self.writer.assertion(formula)).writable()?;
        macros.refold(&mut expr);
        Some(expr.to_string())
    }
}

/// One formula for each line: the bounds of a variable share one, and so do neighbours that have
/// the same condition.
fn grouped(head: &Head, clauses: &[Clause]) -> Vec<Formula> {
    let is_total = |part: &Formula| {
        part.args().is_empty()
            || matches!(
                part.symbol(),
                Symbol::Domain(_) | Symbol::Op(Op::Add | Op::Sub | Op::Neg | Op::Size)
            )
    };
    let bounded = |fact: &Formula| {
        let (low, high) = fact.as_bound()?;
        let is_plain = [&low, &high].iter().all(|side| !side.any(&mut |part| !is_total(part)));
        let subject = |var: &_| fact.args().iter().any(|side| side.as_var() == Some(*var));
        head.changed.iter().copied().find(subject).filter(|_| is_plain)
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
        let (a, b) = (Conjunct::of(kept), Conjunct::of(next));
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
