//! Brings assertions into the forms that the executor knows: `[A, B]` stands only where an
//! assertion can, a quantified permission has one access, and every quantifier has its triggers.

use super::model::term::{Binder, HAS_INHALE_EXHALE, NEEDS_NORMALIZING, Node, SPATIAL, Term};
use super::model::{Model, Var};
use super::report::Report;
use super::triggers;
use crate::ir::Op;
use crate::source::Span;

/// The most nodes that these rewritings may copy in one program.
const MAX_COPIED_NODES: u64 = 4_000_000;
/// The largest value that is put in place of its `let` variable.
const MAX_VALUE_SIZE: u32 = 500;

/// What stands between a quantifier and a part of its body.
enum Guard {
    If(Term),
    /// A variable, its value, and that value with the earlier `let`s substituted into it. The last
    /// is missing if it would be too large.
    Let(Var, Term, Option<Term>),
}

/// The quantifiers and guards around a part of a quantified assertion.
#[derive(Default)]
struct Prefix {
    vars: Vec<Var>,
    weight: Option<u32>,
    /// The triggers that were written, without `let` variables.
    triggers: Vec<Vec<Term>>,
    guards: Vec<Guard>,
}

struct Normalizer<'a> {
    model: &'a mut Model,
    report: &'a mut Report,
    copied: u64,
}

/// Normalizes every term of the program.
pub fn program(model: &mut Model, report: &mut Report) {
    let mut terms: Vec<Term> =
        model.terms_mut().map(|term| std::mem::replace(term, Term::error(term.span))).collect();
    let mut normalizer = Normalizer { model, report, copied: 0 };
    terms = terms.into_iter().map(|term| normalizer.term(term)).collect();
    model.terms_mut().zip(terms).for_each(|(slot, term)| *slot = term);
}

impl Normalizer<'_> {
    fn copy(&mut self, term: &Term) -> Term {
        let within = self.copied <= MAX_COPIED_NODES;
        self.copied += u64::from(term.size());
        if self.copied <= MAX_COPIED_NODES {
            return term.clone();
        }
        if within {
            let message = format!(
                "splitting quantified permissions and `[A, B]` makes more than {MAX_COPIED_NODES} nodes"
            );
            self.report.consistency_error(term.span, message);
        }
        Term::error(term.span)
    }

    fn term(&mut self, term: Term) -> Term {
        if !term.has(NEEDS_NORMALIZING) {
            return term;
        }
        let splits = match term.node {
            Node::InhaleExhale | Node::Op(Op::And) => true,
            Node::Op(Op::Implies | Op::Cond) | Node::Let(_) => !term.args[0].has(HAS_INHALE_EXHALE),
            _ => false,
        };
        match term.node {
            _ if term.has(HAS_INHALE_EXHALE) && !splits => {
                let span = term.span;
                let sides = [side(self.copy(&term), 0), side(term, 1)];
                Term::formula(Node::InhaleExhale, sides.map(|side| self.term(side)).into(), span)
            }
            Node::Quantifier(_) if term.has(SPATIAL) => {
                let (span, mut parts) = (term.span, Vec::new());
                self.split(term, &mut Prefix::default(), span, &mut parts);
                Term::conjunction(parts, span)
            }
            Node::Quantifier(_) => {
                let term = triggers::merge_nested(term).map(|arg| self.term(arg));
                triggers::complete(self.model, self.report, term)
            }
            _ => term.map(|arg| self.term(arg)),
        }
    }

    /// Adds one quantifier to `parts` for each permission and each pure part of `term`.
    fn split(&mut self, term: Term, prefix: &mut Prefix, span: Span, parts: &mut Vec<Term>) {
        if !term.has(SPATIAL) {
            return parts.extend((!term.is_true()).then(|| self.pure_part(term, prefix)));
        }
        let (vars, guards) = (prefix.vars.len(), prefix.guards.len());
        match term.node.clone() {
            Node::Op(Op::And) => {
                term.args.into_iter().for_each(|part| self.split(part, prefix, span, parts));
            }
            Node::Op(Op::Implies) => {
                let [condition, body] = term.into_args();
                prefix.guards.push(Guard::If(condition));
                self.split(body, prefix, span, parts);
            }
            Node::Op(Op::Cond) => {
                let [condition, then, otherwise] = term.into_args();
                let opposite = self.copy(&condition).negated();
                for (condition, body) in [(condition, then), (opposite, otherwise)] {
                    prefix.guards.truncate(guards);
                    prefix.guards.push(Guard::If(condition));
                    self.split(body, prefix, span, parts);
                }
            }
            Node::Let(var) => {
                let [value, body] = term.into_args();
                let expanded = self.expand(&value, prefix).filter(|v| v.size() <= MAX_VALUE_SIZE);
                prefix.guards.push(Guard::Let(var, value, expanded));
                self.split(body, prefix, span, parts);
            }
            Node::Quantifier(binder) => {
                let inner =
                    term.args[1..].iter().filter_map(|trigger| self.expand(trigger, prefix));
                let inner: Vec<Vec<Term>> = inner.map(|trigger| trigger.args).collect();
                prefix.vars.extend(binder.vars);
                let triggers = triggers::combine(&prefix.triggers, inner, &prefix.vars);
                let outer = std::mem::replace(&mut prefix.triggers, triggers);
                let weight = prefix.weight;
                prefix.weight = weight.or(binder.weight);
                let [body] = term.into_args();
                self.split(body, prefix, span, parts);
                (prefix.triggers, prefix.weight) = (outer, weight);
            }
            _ => parts.push(self.permission(term, prefix, span)),
        }
        prefix.vars.truncate(vars);
        prefix.guards.truncate(guards);
    }

    /// The term with values in place of the prefix's `let` variables, unless one is too large.
    fn expand(&mut self, term: &Term, prefix: &Prefix) -> Option<Term> {
        let mut values = Vec::new();
        for guard in &prefix.guards {
            match guard {
                Guard::Let(var, _, value) if term.mentions(&[*var]) => {
                    values.push((*var, value.clone()?))
                }
                _ => {}
            }
        }
        Some(self.copy(term).substitute(&values))
    }

    /// `inner` under the guards, each condition joined to what follows it by `join`.
    fn guarded(&mut self, inner: Term, prefix: &Prefix, join: fn(Term, Term) -> Term) -> Term {
        prefix.guards.iter().rfold(inner, |inner, guard| match guard {
            Guard::If(condition) => join(self.copy(condition), inner),
            Guard::Let(var, value, _) => inner.binding(*var, self.copy(value)),
        })
    }

    /// The written triggers that mention every variable.
    fn given_triggers(&mut self, prefix: &Prefix, span: Span) -> Vec<Term> {
        let all = prefix.triggers.iter().filter(|terms| triggers::covers(terms, &prefix.vars));
        all.map(|terms| Term::list(terms.iter().map(|term| self.copy(term)).collect(), span))
            .collect()
    }

    fn pure_part(&mut self, term: Term, prefix: &Prefix) -> Term {
        let span = term.span;
        let mut args = vec![self.guarded(term, prefix, Term::implies)];
        args.extend(self.given_triggers(prefix, span));
        let binder = Binder { weight: prefix.weight, ..Binder::forall(prefix.vars.clone()) };
        self.term(Term::formula(Node::Quantifier(binder), args, span))
    }

    /// The term under those `let`s of the prefix that it needs. Unlike substitution, this keeps
    /// each value in its own heap.
    fn under_lets(&mut self, term: Term, prefix: &Prefix) -> Term {
        prefix.guards.iter().rfold(term, |term, guard| match guard {
            Guard::Let(var, value, _) if term.mentions(&[*var]) => {
                term.binding(*var, self.copy(value))
            }
            _ => term,
        })
    }

    /// A wand's shape must not change, so the values of `let`s go into it. One that reads the heap
    /// would mean something else there.
    fn wand_without_lets(&mut self, wand: Term, prefix: &Prefix) -> Term {
        let reads_heap = prefix.guards.iter().any(|guard| match guard {
            Guard::Let(var, _, Some(value)) if wand.mentions(&[*var]) => {
                value.find(&|part| self.model.reads_heap(&part.node)).is_some()
            }
            _ => false,
        });
        self.expand(&wand, prefix).filter(|_| !reads_heap).unwrap_or_else(|| {
            let message = "a quantified wand cannot use a `let` from inside the quantifier \
                           whose value reads the heap or is very large";
            self.report.consistency_error(wand.span, message);
            wand
        })
    }

    fn permission(&mut self, access: Term, prefix: &Prefix, span: Span) -> Term {
        let access = access.map(|part| match part.node {
            Node::Wand => self.wand_without_lets(part, prefix),
            _ => part,
        });
        let place = access.span;
        let [resource, amount] = access.into_args();
        let resource = resource.map(|arg| self.under_lets(arg, prefix));
        let access =
            Term::formula(Node::Access, vec![resource, self.under_lets(amount, prefix)], place);
        let condition = self.guarded(Term::truth(true, span), prefix, Term::and);
        let mut args = vec![self.term(condition), self.term(access)];
        let mut chosen = self.given_triggers(prefix, span);
        if chosen.is_empty() {
            let sources = [&args[0], &args[1].args[1]];
            chosen = triggers::for_permission(self.model, &prefix.vars, &args[1].args[0], sources);
        }
        args.extend(chosen.into_iter().map(|trigger| self.term(trigger)));
        Term::formula(Node::QuantifiedPermission(prefix.vars.clone()), args, span)
    }
}

/// The term as it is inhaled (0) or exhaled (1).
fn side(mut term: Term, which: usize) -> Term {
    match term.node {
        _ if !term.has(HAS_INHALE_EXHALE) => term,
        Node::InhaleExhale => side(term.args.swap_remove(which), which),
        Node::Asserting => {
            let (ty, span) = (term.ty, term.span);
            let [claim, body] = term.into_args();
            Term::new(Node::Asserting, vec![claim, side(body, which)], ty, span)
        }
        _ => term.map(|arg| side(arg, which)),
    }
}
