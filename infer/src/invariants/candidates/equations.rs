//! Candidates for a loop that computes a value which the contract names, as in `r == power(b, n)`.
//!
//! Such a loop either holds the value for the input so far, or what it holds and the value for the
//! rest of the input make up the whole.

use silver::ir::{Op, Type};

use super::Summary;
use super::summary::Change;
use crate::invariants::formula::Formula;

/// The most ways in which one term gets variables for their first values.
const MOST_VARIANTS: usize = 16;

pub fn propose(summary: &Summary) -> Vec<Formula> {
    let mut found = Vec::new();
    for claim in summary.claims.iter().filter(|it| it.op() == Some(Op::Eq)) {
        let [left, right] = claim.args() else { continue };
        for (result, whole) in [(left, right), (right, left)] {
            let is_collection =
                matches!(whole.ty(), Type::Seq(_) | Type::Set(_) | Type::Multiset(_));
            let is_named = is_collection || whole.any(&mut Formula::is_call);
            if is_named && result.mentions(&summary.head.changed) && summary.is_fixed(whole) {
                found.extend(so_far(summary, result, whole));
                found.extend(with_the_rest(summary, result, whole));
            }
        }
    }
    found
}

/// That the result, or another variable, has the value for a counter in place of a limit.
fn so_far(summary: &Summary, result: &Formula, whole: &Formula) -> Vec<Formula> {
    let mut limits = summary.limits();
    limits.retain(|limit| whole.contains(limit) && !limit.is_literal());
    let mut values = Vec::new();
    for counter in summary.counters() {
        for place in [counter.clone(), counter.plus(-1), counter.plus(1)] {
            values.extend(limits.iter().map(|limit| whole.replace(limit, &place)));
        }
        if let Type::Seq(_) = whole.ty() {
            values.extend([Op::Take, Op::Drop].map(|op| whole.combine(op, counter)));
        }
    }
    let others = summary.changes.iter().map(|it| &it.term);
    let others = others.filter(|it| it.as_var().is_some() && it.ty() == whole.ty());
    let mut found = Vec::new();
    for holder in [result].into_iter().chain(others) {
        found.extend(values.iter().filter(|it| !it.contains(holder)).map(|it| holder.equals(it)));
    }
    found
}

/// That the value for the variables as they are now is the whole, alone or with the result.
fn with_the_rest(summary: &Summary, result: &Formula, whole: &Formula) -> Vec<Formula> {
    let mut steps = summary.changes.iter().flat_map(|it| &it.steps);
    // A product that is of no use would only slow the solver.
    let multiplies = steps.any(|step| step.any(&mut |it| it.op() == Some(Op::Mul)));
    let mut found = Vec::new();
    for rest in resumed(summary, whole).into_iter().filter(|it| it.mentions(&summary.head.changed))
    {
        let mut parts = vec![rest.clone()];
        match whole.ty() {
            _ if rest.contains(result) => {}
            Type::Int => {
                parts.push(result.combine(Op::Add, &rest));
                parts.extend(multiplies.then(|| result.combine(Op::Mul, &rest)));
            }
            Type::Seq(_) => {
                parts.extend([result.combine(Op::Append, &rest), rest.combine(Op::Append, result)])
            }
            Type::Set(_) | Type::Multiset(_) => parts.push(result.combine(Op::Union, &rest)),
            Type::Bool => parts.extend([Op::And, Op::Or].map(|op| result.combine(op, &rest))),
            _ => {}
        }
        found.extend(parts.iter().map(|it| it.equals(whole)));
    }
    found
}

/// The term in the current heap, with variables for some of the values that they start from.
fn resumed(summary: &Summary, term: &Formula) -> Vec<Formula> {
    if term.is_old() {
        return resumed(summary, &term.args()[0]);
    }
    let starts_there = |it: &&Change| it.term.as_var().is_some() && it.starts.contains(term);
    let vars = summary.changes.iter().filter(starts_there).map(|it| it.term.clone());
    let mut lists = vec![Vec::new()];
    for arg in term.args() {
        let choices = resumed(summary, arg);
        let longer = |list: &Vec<Formula>| -> Vec<Vec<Formula>> {
            choices.iter().map(|it| [&list[..], std::slice::from_ref(it)].concat()).collect()
        };
        lists = lists.iter().flat_map(longer).take(MOST_VARIANTS).collect();
    }
    vars.chain(lists.into_iter().map(|args| term.with_args(args))).take(MOST_VARIANTS).collect()
}
