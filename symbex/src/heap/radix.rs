//! Explicit inverses for the receivers by which an array is split among threads.
//!
//! "The receiver is this location" is an equation in the bound variables. Each rule here replaces
//! equations by simpler ones that are equivalent throughout the quantifier's domain, given a side
//! condition that it first proves for all of that domain. If the variables can be read off in the
//! end, no two values of them give one location, and the equations say which locations are given.
//!
//! | Rule | Equations | Side condition |
//! | --- | --- | --- |
//! | leading digit | `digit * stride + rest == x` | `rest` stays in a window of length `stride` |
//! | rotation | `inner % n == x` | `inner` stays in a window of length `n` |
//! | reassembly | `inner \ n == x`, `inner % n == y` | `0 < n` |

use smt::digits::{Digit, Domain, End, digits, division, extreme, within};
use smt::equations::solve;
use smt::{Args, Number, Op, Sort, Term, Terms};

use super::Heaps;
use crate::prover::{Mode, Result, Scopes};

/// The most rules that are applied to one receiver.
const MOST_STEPS: usize = 24;

/// `pattern == target`, where only the pattern has bound variables.
#[derive(Clone, Copy)]
struct Equation {
    pattern: Term,
    target: Term,
}

/// What is equivalent to "the receiver is this location".
#[derive(Default)]
struct System {
    equations: Vec<Equation>,
    /// What has to hold besides, and is of no help in solving.
    conditions: Args,
}

impl System {
    /// Adds `pattern == target`, with `loc(a, index)` taken apart by the inverses of `loc`.
    fn add(&mut self, terms: &mut Terms, vars: &[Term], pattern: Term, target: Term) {
        let (op, mut parts) = terms.parts(pattern);
        let Op::App(function) = op else {
            return self.equations.push(Equation { pattern, target });
        };
        for (part, inverse) in parts.iter_mut().zip(terms.signature(function).inverses.clone()) {
            if let Some(inverse) = inverse.filter(|_| terms.mentions(*part, vars)) {
                let recovered = terms.app(inverse, &[target]);
                self.add(terms, vars, std::mem::replace(part, recovered), recovered);
            }
        }
        let shell = terms.app(function, &parts);
        self.conditions.push(terms.eq(shell, target));
    }
}

impl Heaps<'_, '_> {
    /// Whether `args` are `targets` for some values of the variables (at least if those are in the
    /// domain), and these values, if the rules find them.
    pub(super) fn solve_mixed_radix(
        &mut self,
        mode: Mode,
        domain: Domain,
        args: &[Term],
        targets: &[Term],
    ) -> Result<Option<(Term, Args)>> {
        let mut system = System::default();
        for (&pattern, &target) in args.iter().zip(targets) {
            system.add(self.terms, domain.vars, pattern, target);
        }
        for _ in 0..MOST_STEPS {
            let (patterns, targets): (Args, Args) =
                system.equations.iter().map(|it| (it.pattern, it.target)).unzip();
            if let Some(solution) = solve(self.terms, domain.vars, &patterns, &targets) {
                system.conditions.push(self.terms.all_eq(&patterns, &targets));
                let image = self.terms.and(&system.conditions);
                return Ok(Some((self.terms.substitute(image, domain.vars, &solution), solution)));
            } else if !self.apply_a_rule(mode, domain, &mut system)? {
                break;
            }
        }
        Ok(None)
    }

    fn apply_a_rule(&mut self, mode: Mode, domain: Domain, system: &mut System) -> Result<bool> {
        for rule in [Self::reassembly, Self::leading_digit, Self::rotation] {
            for index in 0..system.equations.len() {
                let equation = system.equations.remove(index);
                if self.terms.sort(equation.pattern) == Sort::INT
                    && rule(self, mode, domain, equation, system)?
                {
                    return Ok(true);
                }
                system.equations.insert(index, equation);
            }
        }
        Ok(false)
    }

    /// If `base <= rest < base + stride`, the digit is `(x - base) \ stride`.
    fn leading_digit(
        &mut self,
        mode: Mode,
        domain: Domain,
        equation: Equation,
        system: &mut System,
    ) -> Result<bool> {
        let vars = domain.vars;
        let digits = digits(self.terms, vars, equation.pattern);
        let summands: Args = digits.iter().map(|digit| digit.summand).collect();
        let open = self.terms.sum(&summands, Sort::INT);
        let offset = self.terms.sub(equation.pattern, open);
        if let [only] = &digits[..]
            && (only.core == equation.pattern || only.stride.is_none() && vars.contains(&only.core))
        {
            return Ok(false);
        }
        for Digit { summand, core, multiple, stride } in digits {
            let terms = &mut self.terms;
            let sign = Number::from(if multiple.is_negative() { -1 } else { 1 });
            let multiple = terms.number(&multiple * &sign, Sort::INT);
            let [rest, x] = [(open, summand), (equation.target, offset)].map(|(whole, part)| {
                let difference = terms.sub(whole, part);
                terms.scale(&sign, difference)
            });
            let length = stride.map_or(multiple, |stride| terms.mul(multiple, stride));
            let bases = [terms.int(0), extreme(terms, domain, rest, End::Least)];
            let Some(base) = self.window(mode, domain, rest, (bases, length))? else { continue };

            if let Some(stride) = stride {
                self.mention_span(domain, core, stride);
            }

            let terms = &mut self.terms;
            let shifted = terms.sub(x, base);
            let units = terms.div(shifted, multiple);
            let value = stride.map_or(units, |stride| terms.div(units, stride));
            let left = if stride.is_none_or(|stride| stride == length) {
                let within = terms.modulo(shifted, length);
                terms.add(base, within)
            } else {
                let taken = terms.mul(value, length);
                terms.sub(x, taken)
            };
            system.add(terms, vars, core, value);
            system.add(terms, vars, rest, left);
            return Ok(true);
        }
        Ok(false)
    }

    /// The laws of products compare those with a common factor. So two grids over one array are
    /// compared through its size, which the program may never have written.
    fn mention_span(&mut self, domain: Domain, digit: Term, stride: Term) {
        let (last, one) = (extreme(self.terms, domain, digit, End::Greatest), self.terms.int(1));
        let count = self.terms.add(last, one);
        let span = self.terms.mul(count, stride);
        self.prover().mention(span);
    }

    /// If `base <= inner < base + n`, the remainders are those from `base % n` up, and then those
    /// below it.
    fn rotation(
        &mut self,
        mode: Mode,
        domain: Domain,
        Equation { pattern, target }: Equation,
        system: &mut System,
    ) -> Result<bool> {
        let Some([inner, n]) = division(self.terms, domain.vars, Op::Mod, pattern) else {
            return Ok(false);
        };
        let zero = self.terms.int(0);
        let bases = [extreme(self.terms, domain, inner, End::Least), zero];
        let Some(base) = self.window(mode, domain, inner, (bases, n))? else { return Ok(false) };
        let terms = &mut self.terms;
        let mut value = target;
        if base != zero {
            let first = terms.modulo(base, n);
            let (ahead, wraps) = (terms.sub(target, first), terms.lt(target, first));
            let turn = terms.ite(wraps, n, zero);
            value = terms.sum(&[base, ahead, turn], Sort::INT);
        }
        system.conditions.push(within(terms, target, zero, n));
        system.add(terms, domain.vars, inner, value);
        Ok(true)
    }

    /// A number is given by its quotient and its remainder.
    fn reassembly(
        &mut self,
        mode: Mode,
        domain: Domain,
        quotient: Equation,
        system: &mut System,
    ) -> Result<bool> {
        let Some([inner, n]) = division(self.terms, domain.vars, Op::Div, quotient.pattern) else {
            return Ok(false);
        };
        let (zero, wanted) = (self.terms.int(0), self.terms.modulo(inner, n));
        let Some(index) = system.equations.iter().position(|it| it.pattern == wanted) else {
            return Ok(false);
        };
        let positive = self.terms.lt(zero, n);
        if !self.holds_throughout(mode, domain, positive)? {
            return Ok(false);
        }
        let (terms, remainder) = (&mut *self.terms, system.equations.remove(index).target);
        let whole = terms.mul(quotient.target, n);
        let value = terms.add(whole, remainder);
        system.conditions.push(within(terms, remainder, zero, n));
        system.add(terms, domain.vars, inner, value);
        Ok(true)
    }

    /// The first of `bases` from which `term` is proved to stay in a window of this length.
    fn window(
        &mut self,
        mode: Mode,
        domain: Domain,
        term: Term,
        (bases, length): ([Term; 2], Term),
    ) -> Result<Option<Term>> {
        for &base in &bases[..if bases[0] == bases[1] { 1 } else { 2 }] {
            let inside = within(self.terms, term, base, length);
            if self.holds_throughout(mode, domain, inside)? {
                return Ok(Some(base));
            }
        }
        Ok(None)
    }

    /// Whether a side condition is proved.
    fn holds_throughout(&mut self, mode: Mode, domain: Domain, condition: Term) -> Result<bool> {
        Ok(self.aside(domain.given, |this| this.prover().probe(mode, condition))?.0)
    }
}
