//! Integer products, quotients and remainders as functions with linear laws.
//!
//! Index arithmetic needs little of multiplication but that it is monotone, and a solver's own
//! nonlinear arithmetic finds even that only by luck. So [`Products::linearise`] hides these
//! operators behind symbols whose laws E-matching finds. Each law is true of the operator, so
//! what follows for the symbols holds of the operators too.

use rustc_hash::{FxHashMap, FxHashSet};
use smt::{Args, Op, Relevance, Sort, Symbol, Term, Terms};

use crate::snapshots::variables;

/// The symbols, and the terms that have been written with them.
pub struct Products {
    times: Symbol,
    /// The product of three factors.
    triple: Symbol,
    quotient: Symbol,
    remainder: Symbol,
    done: FxHashMap<Term, Term>,
}

/// Whether a term is a product, quotient or remainder that linear integer arithmetic lacks.
pub fn is_nonlinear(terms: &Terms, term: Term) -> bool {
    let factor = match (terms.op(term), terms.args(term)) {
        (Op::Mul, &[factor, _]) | (Op::Div | Op::Mod, &[_, factor]) => factor,
        _ => return false,
    };
    terms.sort(term) == Sort::INT && terms.as_number(factor).is_none()
}

/// Whether there is nonlinear integer arithmetic in any of these.
pub fn has_products(terms: &Terms, roots: impl IntoIterator<Item = Term>) -> bool {
    let mut seen = FxHashSet::default();
    let mut pending: Vec<Term> = roots.into_iter().collect();
    while let Some(term) = pending.pop() {
        if is_nonlinear(terms, term) {
            return true;
        } else if !terms.args(term).is_empty() && seen.insert(term) {
            pending.extend(terms.args(term));
        }
    }
    false
}

impl Products {
    /// Declares the symbols and their laws.
    pub fn new(terms: &mut Terms) -> Products {
        let [times, quotient, remainder] = ["times", "quotient", "remainder"]
            .map(|name| terms.declare(name, &[Sort::INT; 2], Sort::INT));
        let triple = terms.declare("triple", &[Sort::INT; 3], Sort::INT);
        let mut products =
            Products { times, triple, quotient, remainder, done: FxHashMap::default() };
        let vars = variables(terms, 0, &[Sort::INT; 3]);
        let [a, b, w] = [vars[0], vars[1], vars[2]];
        products.signs(terms, a, w);
        products.order(terms, [a, b], w);
        products.regrouping(terms, [a, b], w);
        products.division(terms, a, w);
        products.meaning(terms, a, w);
        products
    }

    /// The term with the symbols in place of the operators.
    pub fn linearise(&mut self, terms: &mut Terms, term: Term) -> Term {
        if terms.args(term).is_empty() {
            return term;
        } else if let Some(&result) = self.done.get(&term) {
            return result;
        }
        let (op, mut args) = terms.parts(term);
        args.iter_mut().for_each(|arg| *arg = self.linearise(terms, *arg));
        let result = match op {
            _ if !is_nonlinear(terms, term) => terms.rebuild(term, &args),
            Op::Mul => self.product(terms, args[0], args[1]),
            Op::Div => terms.app(self.quotient, &args),
            _ => terms.app(self.remainder, &args),
        };
        self.done.insert(term, result);
        result
    }

    fn product(&self, terms: &mut Terms, a: Term, b: Term) -> Term {
        for (pair, last) in [(a, b), (b, a)] {
            if let (true, &[first, second]) =
                (terms.op(pair) == Op::App(self.times), terms.args(pair))
            {
                return terms.app(self.triple, &[first, second, last]);
            }
        }
        terms.app(self.times, &[a, b])
    }

    /// `a * w` is `w * a`, and lies between the small multiples of `w` as `a` does.
    fn signs(&self, terms: &mut Terms, a: Term, w: Term) {
        let (product, swapped) = (terms.app(self.times, &[a, w]), terms.app(self.times, &[w, a]));
        let zero = terms.int(0);
        let mut bounds = Args::new();
        for k in -1..=2 {
            let (literal, multiple) = (terms.int(k), terms.scale(&k.into(), w));
            bounds.push(monotone(terms, [literal, a], [multiple, product]));
            bounds.push(monotone(terms, [a, literal], [product, multiple]));
        }
        let (natural, bounds) = (terms.le(zero, w), terms.and(&bounds));
        let body = [terms.eq(product, swapped), terms.implies(natural, bounds)];
        law(terms, &[a, w], &[&[product]], &body);
    }

    /// One step in a factor is one step of `w` in the product.
    fn order(&self, terms: &mut Terms, [a, b]: [Term; 2], w: Term) {
        let [low, high] = [a, b].map(|factor| terms.app(self.times, &[factor, w]));
        let (zero, one) = (terms.int(0), terms.int(1));
        let (next, stepped) = (terms.add(a, one), terms.add(low, w));
        let (second, twice) = (terms.add(next, one), terms.add(stepped, w));
        let steps = [
            monotone(terms, [a, b], [low, high]),
            monotone(terms, [next, b], [stepped, high]),
            monotone(terms, [b, next], [high, stepped]),
            monotone(terms, [second, b], [twice, high]),
        ];
        let (natural, steps) = (terms.le(zero, w), terms.and(&steps));
        let body = terms.implies(natural, steps);
        law(terms, &[a, b, w], &[&[low, high]], &[body]);
    }

    /// Three factors may be grouped in any way. Associativity as a law of `times` itself would
    /// match its own instances without end once a product equals one of its factors.
    fn regrouping(&self, terms: &mut Terms, [a, b]: [Term; 2], w: Term) {
        let product = terms.app(self.triple, &[a, b, w]);
        let groupings = [[a, b, w], [b, w, a], [w, a, b]].map(|[first, second, last]| {
            let pair = terms.app(self.times, &[first, second]);
            let grouped = terms.app(self.times, &[pair, last]);
            terms.eq(product, grouped)
        });
        law(terms, &[a, b, w], &[&[product]], &groupings);
    }

    /// Euclid's, for a positive divisor.
    fn division(&self, terms: &mut Terms, a: Term, w: Term) {
        let [quotient, rest] = [self.quotient, self.remainder].map(|it| terms.app(it, &[a, w]));
        let (zero, product) = (terms.int(0), terms.app(self.times, &[quotient, w]));
        let whole = terms.add(product, rest);
        let parts = [terms.eq(a, whole), terms.le(zero, rest), terms.lt(rest, w)];
        let (positive, parts) = (terms.lt(zero, w), terms.and(&parts));
        let body = terms.implies(positive, parts);
        law(terms, &[a, w], &[&[quotient], &[rest]], &[body]);
    }

    /// For a last attempt, the symbols are the operators again.
    fn meaning(&mut self, terms: &mut Terms, a: Term, w: Term) {
        let meanings = [
            (self.times, terms.mul(a, w)),
            (self.quotient, terms.div(a, w)),
            (self.remainder, terms.modulo(a, w)),
        ];
        for (symbol, meaning) in meanings {
            let hidden = terms.app(symbol, &[a, w]);
            let body = terms.eq(hidden, meaning);
            let fact = terms.forall(&[a, w], &[[hidden][..].into()], body);
            terms.axiom(fact, Relevance::LastResort);
            self.done.insert(fact, fact);
        }
    }
}

/// If the first pair is in order, so is the second.
fn monotone(terms: &mut Terms, [a, b]: [Term; 2], [c, d]: [Term; 2]) -> Term {
    let (given, follows) = (terms.le(a, b), terms.le(c, d));
    terms.implies(given, follows)
}

fn law(terms: &mut Terms, vars: &[Term], triggers: &[&[Term]], body: &[Term]) {
    let triggers: Vec<Args> = triggers.iter().map(|&trigger| trigger.into()).collect();
    let body = terms.and(body);
    let fact = terms.forall(vars, &triggers, body);
    terms.axiom(fact, Relevance::Triggered);
}
