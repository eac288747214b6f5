//! Solves equations between terms for the bound variables in them.

use rustc_hash::FxHashMap;

use crate::{Args, Number, Op, Sort, Term, Terms};

/// The only values of `vars` for which `args` can be `targets`, if they can be written down.
pub fn solve(terms: &mut Terms, vars: &[Term], args: &[Term], targets: &[Term]) -> Option<Args> {
    let mut equations: Vec<(Term, Term)> =
        args.iter().copied().zip(targets.iter().copied()).collect();
    let (mut solved, mut values) = (Args::new(), Args::new());
    let mut stuck = 0;
    while stuck < equations.len() {
        let (pattern, target) = equations.remove(0);
        let pattern = terms.substitute(pattern, &solved, &values);
        if let Some((var, value)) = isolate(terms, vars, pattern, target) {
            solved.push(var);
            values.push(value);
            stuck = 0;
        } else if let (Op::App(function), parts) = terms.parts(pattern)
            && let inverses = terms.signature(function).inverses.clone()
            && !inverses.is_empty()
        {
            for (part, inverse) in parts.into_iter().zip(inverses) {
                equations.extend(inverse.map(|inverse| (part, terms.app(inverse, &[target]))));
            }
            stuck = 0;
        } else {
            equations.push((pattern, target));
            stuck += 1;
        }
    }
    vars.iter().map(|var| solved.iter().position(|it| it == var).map(|at| values[at])).collect()
}

/// Solves `pattern == target` where the pattern is one variable, or affine in just one.
fn isolate(terms: &mut Terms, vars: &[Term], pattern: Term, target: Term) -> Option<(Term, Term)> {
    if vars.contains(&pattern) {
        return Some((pattern, target));
    } else if terms.sort(pattern) != Sort::INT {
        return None;
    }
    let mut open = terms.linear(pattern).parts;
    open.retain(|part| terms.mentions(part.0, vars));
    let [(var, coefficient)] = &open[..] else { return None };
    vars.contains(var).then_some(())?;
    let multiple = terms.scale(coefficient, *var);
    let offset = terms.sub(pattern, multiple);
    let shifted = terms.sub(target, offset);
    let sign = Number::from(if coefficient.is_negative() { -1 } else { 1 });
    let (shifted, stride) =
        (terms.scale(&sign, shifted), terms.number(coefficient * &sign, Sort::INT));
    Some((*var, terms.div(shifted, stride)))
}

/// Replaces open terms as `done` says, outside quantifiers.
pub fn replace(terms: &mut Terms, term: Term, done: &mut FxHashMap<Term, Term>) -> Term {
    if let Some(&result) = done.get(&term) {
        return result;
    } else if terms.is_closed(term) || terms.as_forall(term).is_some() {
        return term;
    }
    let mut args = terms.parts(term).1;
    args.iter_mut().for_each(|arg| *arg = replace(terms, *arg, done));
    let result = terms.rebuild(term, &args);
    done.insert(term, result);
    result
}
