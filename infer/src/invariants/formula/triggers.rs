//! Triggers for inferred quantifiers: small terms that start no matching loop.

use silver::ir::{Op, Type, VarId, When};

use super::{Conjunct, Formula, Symbol};

/// The most triggers that one quantifier gets.
const MOST: usize = 4;

/// The triggers of `forall vars :: body`. There may be none.
pub fn triggers(vars: &[VarId], body: &Formula) -> Vec<Vec<Formula>> {
    let conjunct = Conjunct::of(body);
    let (is_permission, subject) =
        (conjunct.resource().is_some(), conjunct.resource().unwrap_or(body));
    let mut all = Vec::new();
    collect(subject, None, vars, &mut all);
    let takes_var = |term: &Formula| bare(term).args().iter().any(|arg| is_one_of(arg, vars));
    let mut terms = Vec::new();
    for term in all.iter().filter(|term| takes_var(term) && is_pattern(term, vars)) {
        // The read of a slot is rarer than the slot, and tells one heap from another.
        let is_read =
            |it: &&Formula| it.is_field() && it.args()[0] == *term && !loops(it, &all, vars);
        let safe = if loops(term, &all, vars) { all.iter().find(is_read) } else { Some(term) };
        terms.extend(safe.cloned());
    }
    // Membership would match the objects that the body reads, and so the next ones, without end.
    let reads_object = |it: &Formula| bare(it).is_field() && *it.ty() == Type::Ref;
    if terms.iter().any(reads_object) {
        terms.retain(|term| term.op() != Some(Op::In));
    }
    if terms.is_empty() && !is_permission {
        terms
            .extend(all.iter().filter(|it| takes_var(it) && is_pattern(it, vars)).take(1).cloned());
    }
    let covers = |term: &&Formula| vars.iter().all(|&var| term.mentions(&[var]));
    let mut found: Vec<_> = terms.iter().filter(covers).map(|term| vec![term.clone()]).collect();
    if found.is_empty() {
        // The body's own terms come last, and say more than those of its guards.
        let of = |&var: &VarId| terms.iter().rfind(|term| term.mentions(&[var])).cloned();
        found.extend(vars.iter().map(of).collect::<Option<Vec<_>>>());
    }
    found.truncate(MOST);
    found
}

fn is_one_of(term: &Formula, vars: &[VarId]) -> bool {
    term.as_var().is_some_and(|var| vars.contains(&var))
}

/// The term without an `old` around it.
fn bare(term: &Formula) -> &Formula {
    if term.is_old() { &term.args()[0] } else { term }
}

fn is_application(term: &Formula) -> bool {
    match term.symbol() {
        Symbol::Field(_) | Symbol::Apply { .. } | Symbol::Domain(_) => true,
        Symbol::Op(Op::In) => term.args()[1].op() != Some(Op::Range),
        Symbol::Op(op) => matches!(op, Op::Index | Op::Size),
        _ => false,
    }
}

fn is_pattern(term: &Formula, vars: &[VarId]) -> bool {
    let is_plain = |it: &Formula| it.args().is_empty() || it.is_old();
    term.mentions(vars) && !term.any(&mut |part| !is_application(part) && !is_plain(part))
}

/// The applications that mention one of the variables and no inner one, each in its own heap.
fn collect(part: &Formula, when: Option<When>, vars: &[VarId], found: &mut Vec<Formula>) {
    let mut inner = Vec::new();
    let here = if let Symbol::Old(when) = part.symbol() { Some(*when) } else { when };
    part.args().iter().for_each(|arg| collect(arg, here, vars, &mut inner));
    match part.symbol() {
        Symbol::Forall(own) | Symbol::Exists(own) => inner.retain(|term| !term.mentions(own)),
        Symbol::Unfolding => inner.retain(|term| !bare(term).reads_heap()),
        _ if is_application(part) && part.mentions(vars) => {
            inner.push(when.map_or(part.clone(), |when| part.old(when)));
        }
        _ => {}
    }
    for term in inner {
        if !found.contains(&term) {
            found.push(term);
        }
    }
}

/// Whether the pattern starts a matching loop: an instance makes a larger term that it matches.
fn loops(pattern: &Formula, all: &[Formula], vars: &[VarId]) -> bool {
    fn matches(pattern: &Formula, term: &Formula, vars: &[VarId], grows: &mut bool) -> bool {
        if is_one_of(pattern, vars) {
            *grows |= term.as_var().is_none() && term.mentions(vars);
            return true;
        }
        let mut pairs = pattern.args().iter().zip(term.args());
        pattern.symbol() == term.symbol() && pairs.all(|(own, it)| matches(own, it, vars, grows))
    }
    all.iter().any(|term| {
        let mut grows = false;
        matches(pattern, term, vars, &mut grows) && grows
    })
}
