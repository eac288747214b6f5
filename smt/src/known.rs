//! Decisions in process: what follows cheaply from the facts of a path.
//!
//! Everything here is sound and incomplete. An undecided question goes to the solver.
//!
//! A free variable counts as a constant, so facts about it must be dropped when it goes out of scope.
//! A quantifier is an atom: nothing inside it is rewritten, so no fact reaches a bound variable.

use std::rc::Rc;

use im::shared_ptr::RcK;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::{Args, Bound, Interval, Linear, Number, Op, Sort, Term, Terms};

/// A persistent map, whose copies cost O(1).
pub type Persistent<K, V> = im::GenericHashMap<K, V, FxBuildHasher, RcK>;

/// How far below its root a term is looked at. It keeps each decision cheap on deep terms.
const DEPTH: u32 = 10;

/// How many facts may wait on one term. Beyond that the oldest is dropped, which only loses precision.
const WATCHERS: usize = 64;

/// The literals, equalities and bounds known on a path. Cloning costs O(1).
#[derive(Clone, Default)]
pub struct Known {
    /// A forest of equal terms. A formula whose truth is known points to `true` or `false`.
    parent: Persistent<Term, Term>,
    /// Bounds on normalised sums.
    bounds: Persistent<Term, Rc<Interval>>,
    /// Facts to look at again when something is learned about a term.
    waiting: Persistent<Term, Rc<Vec<Term>>>,
    contradictory: bool,
}

impl Known {
    /// Whether the facts are known to contradict each other.
    pub fn is_contradictory(&self) -> bool {
        self.contradictory
    }

    /// Whether exactly this formula is on record as true.
    pub fn has(&self, terms: &Terms, formula: Term) -> bool {
        let (atom, sign) = terms.literal(formula);
        self.root(atom) == sign.into()
    }

    /// Whether the formula follows.
    pub fn holds(&self, terms: &mut Terms, formula: Term) -> bool {
        self.contradictory || self.simplify(terms, formula) == Term::TRUE
    }

    /// Like [`Known::holds`], but also tries refuting the formula's negation.
    pub fn proves(&self, terms: &mut Terms, formula: Term) -> bool {
        let rest = self.simplify(terms, formula);
        if self.contradictory || rest == Term::TRUE {
            return true;
        }
        terms.conjuncts(rest).into_iter().all(|part| {
            terms.size(part) < 2000 && {
                let (mut trial, negated) = (self.clone(), terms.not(part));
                trial.assume(terms, negated);
                trial.contradictory
            }
        })
    }

    /// The truth of a formula, if it is known.
    pub fn decide(&self, terms: &mut Terms, formula: Term) -> Option<bool> {
        let simple = self.simplify(terms, formula);
        (simple <= Term::FALSE).then_some(simple == Term::TRUE)
    }

    /// A term that is equal on this path, and the same for most terms that are known equal.
    pub fn simplify(&self, terms: &mut Terms, term: Term) -> Term {
        if terms.args(term).is_empty() {
            return self.root(term);
        }
        Simplifier::new(self, terms).simplify(term, DEPTH)
    }

    /// The term without those conditionals at its top whose conditions are known.
    pub fn resolve(&self, terms: &mut Terms, mut term: Term) -> Term {
        while let Some([condition, then, otherwise]) = terms.as_ite(term) {
            match self.decide(terms, condition) {
                Some(truth) => term = if truth { then } else { otherwise },
                None => break,
            }
        }
        term
    }

    /// Bounds on a numeric term.
    pub fn interval(&self, terms: &mut Terms, term: Term) -> Interval {
        if let Some(value) = terms.as_number(term) {
            return Interval::point(value.clone());
        }
        let mut simplifier = Simplifier::new(self, terms);
        let simple = simplifier.simplify(term, DEPTH);
        simplifier.interval(simple, DEPTH / 2).meet(simplifier.interval(term, 1))
    }

    /// Records bounds on a numeric term, which the caller has established.
    pub fn restrict(&mut self, terms: &mut Terms, term: Term, interval: Interval) {
        let (sum, factor, constant) = normalised(terms, terms.linear(term), terms.sort(term));
        if let (Some(reciprocal), None) = (factor.reciprocal(), terms.as_number(sum)) {
            let mut bounds = interval.plus(Interval::point(-&constant)).times(&reciprocal);
            if let Some(earlier) = self.bounds.get(&sum) {
                bounds = bounds.meet((**earlier).clone());
            }
            self.contradictory |= bounds.is_empty();
            self.bounds.insert(sum, Rc::new(bounds));
        }
    }

    fn root(&self, mut term: Term) -> Term {
        while let Some(&parent) = self.parent.get(&term) {
            term = parent;
        }
        term
    }

    /// Adds a fact, and what follows from it by unit propagation.
    pub fn assume(&mut self, terms: &mut Terms, fact: Term) {
        let mut pending = vec![fact];
        let mut fuel = 20 * terms.size(fact).min(1 << 20) + 2000;
        while let Some(fact) = pending.pop() {
            if self.contradictory || fuel == 0 {
                return;
            }
            fuel -= 1;
            self.assume_one(terms, fact, &mut pending);
        }
    }

    fn assume_one(&mut self, terms: &mut Terms, fact: Term, pending: &mut Vec<Term>) {
        let (atom, sign) = terms.literal(fact);
        let (op, mut args) = terms.parts(atom);
        if matches!(op, Op::And | Op::Or) {
            self.union(terms, atom, sign.into(), pending);
            if !sign {
                args.iter_mut().for_each(|arg| *arg = terms.not(*arg));
            }
            if sign == (op == Op::And) {
                pending.extend(args.iter().rev());
            } else {
                self.assume_clause(terms, fact, &args, pending);
            }
            return;
        }
        let mut simplifier = Simplifier::new(self, terms);
        let simple = simplifier.simplify_below(atom, DEPTH);
        let verdict = simplifier.simplify(simple, 1);
        self.contradictory |= verdict == (!sign).into();
        self.union(terms, atom, sign.into(), pending);
        if simple != atom && verdict != sign.into() {
            pending.push(if sign { simple } else { terms.not(simple) });
        }
        match op {
            Op::Eq if terms.sort(args[0]) == Sort::BOOL => {
                let other = if sign { args[1] } else { terms.not(args[1]) };
                pending.extend([terms.implies(args[0], other), terms.implies(other, args[0])]);
            }
            Op::Eq if sign => {
                if terms.sort(args[0]).is_numeric() {
                    let difference = terms.sub(args[0], args[1]);
                    self.restrict(terms, difference, Interval::point(Number::ZERO));
                }
                self.union(terms, args[0], args[1], pending);
            }
            Op::App(symbol) if terms.signature(symbol).is_equality => {
                let equal = terms.eq(args[0], args[1]);
                pending.push(if sign { equal } else { terms.not(equal) });
            }
            Op::Ite => {
                let other = terms.not(args[0]);
                for (condition, branch) in [(args[0], args[1]), (other, args[2])] {
                    let branch = if sign { branch } else { terms.not(branch) };
                    pending.push(terms.implies(condition, branch));
                }
            }
            Op::Le | Op::Lt => {
                let Some(mut value) = terms.as_number(args[1]).cloned() else { return };
                let mut strict = sign == (op == Op::Lt);
                // Integers are compared only by `Le`, so a strict bound on one is a lower bound.
                if strict && terms.sort(args[0]) == Sort::INT {
                    (value, strict) = (&value + &Number::ONE, false);
                }
                let end = Some(Bound { value, strict });
                let (low, high) = if sign { (None, end) } else { (end, None) };
                self.restrict(terms, args[0], Interval { low, high });
            }
            _ => return,
        }
        // What is known about a value moves along when the value turns out to equal another.
        for arg in args {
            if terms.sort(arg).is_numeric() && terms.as_number(arg).is_none() {
                self.wait(arg, fact);
            }
        }
    }

    /// Propagates a disjunction with one part left, or else lets it wait on two of its parts.
    fn assume_clause(
        &mut self,
        terms: &mut Terms,
        fact: Term,
        parts: &[Term],
        todo: &mut Vec<Term>,
    ) {
        let mut open = Args::new();
        for (index, &part) in parts.iter().enumerate() {
            let last = index + 1 == parts.len() && open.is_empty();
            match if last || terms.size(part) > 200 { part } else { self.simplify(terms, part) } {
                Term::TRUE => return,
                Term::FALSE => {}
                _ => open.push(part),
            }
        }
        match open[..] {
            [] => self.contradictory = true,
            [only] => todo.push(only),
            _ => {
                for &part in &open[..2] {
                    let atom = terms.literal(part).0;
                    self.wait(atom, fact);
                    if matches!(terms.op(atom), Op::And | Op::Or) && terms.args(atom).len() <= 4 {
                        terms
                            .args(atom)
                            .iter()
                            .for_each(|&it| self.wait(terms.literal(it).0, fact));
                    }
                }
            }
        }
    }

    /// Has `fact` assumed again when `term` is found equal to a better root.
    fn wait(&mut self, term: Term, fact: Term) {
        let facts = self.waiting.entry(term).or_default();
        if !facts.contains(&fact) {
            let facts = Rc::make_mut(facts);
            if facts.len() == WATCHERS {
                facts.remove(0);
            }
            facts.push(fact);
        }
    }

    /// Records that two terms are equal. As the root it prefers a literal, then a closed term, then
    /// the older one. Two literals that differ are a contradiction.
    fn union(&mut self, terms: &Terms, a: Term, b: Term, pending: &mut Vec<Term>) {
        let rank = |term: Term| {
            let literal = matches!(terms.op(term), Op::Bool(_) | Op::Number(_));
            (!literal, !terms.is_closed(term), term)
        };
        let (a, b) = (rank(self.root(a)), rank(self.root(b)));
        let ((_, _, root), (is_symbolic, _, child)) = (a.min(b), a.max(b));
        if root != child && !is_symbolic {
            self.contradictory = true;
        } else if root != child {
            self.parent.insert(child, root);
            if let Some(facts) = self.waiting.remove(&child) {
                pending.extend(facts.iter());
            }
        }
    }
}

/// Splits a linear form into `factor * sum + constant`, where bounds are kept for `sum`.
fn normalised(terms: &mut Terms, mut linear: Linear, sort: Sort) -> (Term, Number, Number) {
    let constant = std::mem::replace(&mut linear.constant, Number::ZERO);
    let factor = linear.normalise(sort);
    (terms.build_linear(linear, sort), factor, constant)
}

/// One simplification under a [`Known`], with the results so far.
struct Simplifier<'a> {
    known: &'a Known,
    terms: &'a mut Terms,
    done: FxHashMap<Term, Term>,
    /// The bounds on an atom that were derived from its operands, down to a depth.
    derived: FxHashMap<(Term, u32), Interval>,
}

impl<'a> Simplifier<'a> {
    fn new(known: &'a Known, terms: &'a mut Terms) -> Self {
        Simplifier { known, terms, done: FxHashMap::default(), derived: FxHashMap::default() }
    }

    fn simplify(&mut self, term: Term, depth: u32) -> Term {
        let root = self.known.root(term);
        if depth == 0 || self.terms.args(root).is_empty() {
            return root;
        } else if let Some(&simple) = self.done.get(&root) {
            return simple;
        }
        let rebuilt = self.simplify_below(root, depth);
        let simple = match self.terms.literal(rebuilt) {
            (atom, true) => self.look_up(atom, depth),
            (atom, false) => {
                let found = self.look_up(atom, depth);
                self.terms.not(found)
            }
        };
        self.done.insert(root, simple);
        simple
    }

    /// Rebuilds a term from its simplified arguments.
    fn simplify_below(&mut self, term: Term, depth: u32) -> Term {
        let (op, mut args) = self.terms.parts(term);
        let depth = if matches!(op, Op::Not | Op::Mul) { depth } else { depth - 1 };
        for index in 0..args.len() {
            if matches!(op, Op::Forall { .. }) {
                return term;
            }
            args[index] = self.simplify(args[index], depth);
            match (op, index, args[index]) {
                (Op::Ite, 0, Term::TRUE) => return self.simplify(args[1], depth + 1),
                (Op::Ite, 0, Term::FALSE) => return self.simplify(args[2], depth + 1),
                (Op::And, _, Term::FALSE) | (Op::Or, _, Term::TRUE) => return args[index],
                _ => {}
            }
        }
        self.terms.rebuild(term, &args)
    }

    /// Looks up a term whose arguments are simplified, and compares numbers by their bounds.
    fn look_up(&mut self, term: Term, depth: u32) -> Term {
        let term = self.known.root(term);
        let (op @ (Op::Le | Op::Lt | Op::Eq), &[a, b]) =
            (self.terms.op(term), self.terms.args(term))
        else {
            return term;
        };
        if !self.terms.sort(a).is_numeric() {
            return term;
        }
        let (difference, zero) = (self.terms.difference(a, b), &Number::ZERO);
        let range = self.linear_interval(difference, self.terms.sort(a), depth.clamp(1, DEPTH / 2));
        match op {
            Op::Eq if range.as_point() == Some(zero) => Term::TRUE,
            Op::Eq if range.below(zero, true) || range.above(zero, true) => Term::FALSE,
            Op::Le | Op::Lt if range.below(zero, op == Op::Lt) => Term::TRUE,
            Op::Le | Op::Lt if range.above(zero, op == Op::Le) => Term::FALSE,
            _ => term,
        }
    }

    fn interval(&mut self, term: Term, depth: u32) -> Interval {
        self.linear_interval(self.terms.linear(term), self.terms.sort(term), depth)
    }

    /// The sum of the bounds on the parts, narrowed by any bounds recorded for the whole.
    fn linear_interval(&mut self, linear: Linear, sort: Sort, depth: u32) -> Interval {
        let mut range = Interval::point(linear.constant.clone());
        for (atom, coefficient) in &linear.parts {
            range = range.plus(self.atom_interval(*atom, depth).times(coefficient));
        }
        if linear.parts.len() > 1 || linear.parts.iter().any(|part| part.1 != Number::ONE) {
            let (sum, factor, constant) = normalised(self.terms, linear, sort);
            if let Some(bounds) = self.known.bounds.get(&sum) {
                range =
                    range.meet((**bounds).clone().times(&factor).plus(Interval::point(constant)));
            }
        }
        range
    }

    fn atom_interval(&mut self, atom: Term, depth: u32) -> Interval {
        if depth == 0 || matches!(self.terms.op(atom), Op::App(_) | Op::Var(_)) {
            return self.derive_interval(atom, depth);
        } else if let Some(range) = self.derived.get(&(atom, depth)) {
            return range.clone();
        }
        let range = self.derive_interval(atom, depth);
        self.derived.insert((atom, depth), range.clone());
        range
    }

    /// The recorded bounds on an atom, narrowed by what its operator makes of its operands' bounds.
    fn derive_interval(&mut self, atom: Term, depth: u32) -> Interval {
        let recorded = self.known.bounds.get(&atom).map(|it| (**it).clone()).unwrap_or_default();
        let (op, args) = self.terms.parts(atom);
        let from_zero =
            |strict| Interval { low: Some(Bound { value: Number::ZERO, strict }), high: None };
        let derived = match op {
            Op::App(symbol) if self.terms.signature(symbol).is_positive => from_zero(true),
            _ if depth == 0 => return recorded,
            Op::Ite => self.interval(args[1], depth - 1).hull(self.interval(args[2], depth - 1)),
            Op::ToReal => self.interval(args[0], depth - 1),
            // A ratio by zero may be any number, so a divisor must be strictly positive.
            Op::Mul | Op::Ratio => {
                let [a, b] = [args[0], args[1]].map(|arg| self.interval(arg, depth - 1));
                let zero = &Number::ZERO;
                if !(a.above(zero, false) && b.above(zero, op == Op::Ratio)) {
                    return recorded;
                }
                from_zero(a.above(zero, true) && b.above(zero, true))
            }
            _ => return recorded,
        };
        recorded.meet(derived)
    }
}
