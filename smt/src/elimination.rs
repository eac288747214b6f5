//! Eliminates unknowns from a formula, as if they were bound by `exists`.
//!
//! The formula is split into cases, and each case goes through Fourier–Motzkin elimination. The
//! result follows from the formula. It is equivalent as long as the arithmetic is linear with unit
//! coefficients, or the unknown is fixed by an equation, which may leave a stride.

use crate::linear::{Constraint, cost, inequalities};
use crate::{Number, Op, Renaming, Sort, Term, Terms, renaming};

/// How many disjunctions one elimination may split. Further ones are ignored.
const MAX_SPLITS: u32 = 48;

/// A case keeps at most this many inequalities.
const MAX_INEQUALITIES: usize = 200;

/// What is to be eliminated, and a prover to do it with.
pub trait Hiding {
    /// The table of terms.
    fn terms(&self) -> &Terms;

    /// The same, to build terms in.
    fn terms_mut(&mut self) -> &mut Terms;

    /// Whether the term may stand in the result.
    fn keeps(&self, term: Term) -> bool;

    /// Whether the term has one of the variables that the result is meant to describe.
    fn is_of_interest(&self, term: Term) -> bool;

    /// Whether `facts` and the literals are shown to have no model together.
    fn excludes(&mut self, facts: Term, literals: &[Term]) -> bool;
}

/// Cubes of terms that are kept, one of which holds wherever `known` and all the formulas do. Each
/// comes with `subject`, in which an unknown is replaced if that case equates it with a kept term.
pub fn eliminate(
    hiding: &mut impl Hiding,
    known: Term,
    subject: Term,
    formulas: &[Term],
) -> Vec<(Term, Vec<Term>)> {
    let mut elimination = Elimination { hiding, known, splits: MAX_SPLITS, found: Vec::new() };
    elimination.split(subject, formulas);
    elimination.found
}

struct Elimination<'h, H> {
    hiding: &'h mut H,
    known: Term,
    /// How many more disjunctions may be split.
    splits: u32,
    found: Vec<(Term, Vec<Term>)>,
}

impl<H: Hiding> std::ops::Deref for Elimination<'_, H> {
    type Target = Terms;
    fn deref(&self) -> &Terms {
        self.hiding.terms()
    }
}

impl<H: Hiding> std::ops::DerefMut for Elimination<'_, H> {
    fn deref_mut(&mut self) -> &mut Terms {
        self.hiding.terms_mut()
    }
}

/// The unknowns of some inequalities.
fn atoms(rows: &[Constraint]) -> impl Iterator<Item = Term> {
    rows.iter().flat_map(|row| row.form.vars())
}

impl<H: Hiding> Elimination<'_, H> {
    fn keeps(&self, term: Term) -> bool {
        self.hiding.keeps(term)
    }

    fn proves(&mut self, facts: Term, literals: &[Term], claim: Term) -> bool {
        let denial = self.not(claim);
        self.hiding.excludes(facts, &[literals, &[denial]].concat())
    }

    /// The parts of a term that are not kept and stand in no application, each before its own.
    fn open_parts(&self, term: Term) -> Vec<Term> {
        let mut found = Vec::new();
        self.walk(term, |part| {
            let is_open = !self.keeps(part);
            found.extend(is_open.then_some(part));
            is_open && !matches!(self.op(part), Op::App(_))
        });
        found
    }

    /// Takes formulas apart until what is not kept stands only in conjunctions.
    fn split(&mut self, subject: Term, formulas: &[Term]) {
        let all = self.and(formulas);
        let cube = self.cube(all);
        if all == Term::FALSE {
            return;
        } else if let Some(alias) = self.alias(&cube) {
            let [subject, all] = [subject, all].map(|it| self.rename(it, &alias));
            return self.split(subject, &[all]);
        }
        let (mut plain, mut choices) = (Vec::new(), Vec::new());
        for literal in cube {
            match self.cases(literal) {
                Some(cases) => choices.push((literal, cases)),
                None => plain.push(literal),
            }
        }
        choices.retain(|choice| !self.proves(Term::TRUE, &plain, choice.0));
        choices.sort_by_key(|choice| !self.hiding.is_of_interest(choice.0));
        if choices.is_empty() || self.splits == 0 {
            let cube = self.eliminate(plain);
            return self.found.push((subject, cube));
        }
        self.splits -= 1;
        let cases = choices.remove(0).1;
        plain.extend(choices.iter().map(|choice| choice.0));
        for case in cases {
            let cube = [&plain[..], &[case]].concat();
            if !self.hiding.excludes(self.known, &cube) {
                self.split(subject, &cube);
            }
        }
    }

    /// A kept term for an unknown that is neither an integer nor a truth value.
    fn alias(&self, cube: &[Term]) -> Option<Renaming> {
        let equations = cube.iter().filter(|&&it| self.op(it) == Op::Eq).map(|&it| self.args(it));
        let (old, new) = equations.flat_map(|it| [(it[0], it[1]), (it[1], it[0])]).find(|it| {
            matches!(self.op(it.0), Op::Var(_) | Op::App(_))
                && !matches!(self.sort(it.0), Sort::INT | Sort::BOOL)
                && !self.keeps(it.0)
                && self.keeps(it.1)
        })?;
        Some(renaming(&[old], &[new]))
    }

    /// The ways in which a formula that is not kept can hold, unless it is a literal.
    fn cases(&mut self, formula: Term) -> Option<Vec<Term>> {
        if self.keeps(formula) {
            return None;
        }
        let (atom, holds) = self.literal(formula);
        let (op, args) = self.parts(atom);
        let signed = |terms: &mut Terms, part| if holds { part } else { terms.not(part) };
        let choice = self.open_parts(atom).into_iter().find_map(|it| Some((it, self.as_ite(it)?)));
        match (op, choice) {
            (Op::Or | Op::And, _) => Some(args.iter().map(|&it| signed(self, it)).collect()),
            (Op::Eq, _) if self.sort(args[0]) == Sort::BOOL => {
                let (other, not_first) = (signed(self, args[1]), self.not(args[0]));
                let not_other = self.not(other);
                Some(vec![self.and(&[args[0], other]), self.and(&[not_first, not_other])])
            }
            (_, Some((whole, [condition, then, otherwise]))) => {
                let denial = self.not(condition);
                let case = |(condition, value)| {
                    let taken = self.rename(formula, &renaming(&[whole], &[value]));
                    self.and(&[condition, taken])
                };
                Some([(condition, then), (denial, otherwise)].map(case).into())
            }
            (Op::Eq, _)
                if !holds && self.sort(args[0]) == Sort::INT && !self.is_congruence(atom) =>
            {
                Some(vec![self.lt(args[0], args[1]), self.lt(args[1], args[0])])
            }
            _ => None,
        }
    }

    /// A cube that is kept, and that follows from these literals.
    fn eliminate(&mut self, literals: Vec<Term>) -> Vec<Term> {
        let (mut rows, mut others) = (Vec::new(), Vec::new());
        for literal in literals {
            match inequalities::of(self, literal) {
                Some(row) => inequalities::insert(&mut rows, row),
                None => others.push(literal),
            }
        }
        while self.solve_equation(&mut rows, &mut others) {}
        others.extend(self.strides(&rows));
        self.linearise(&mut rows);
        let given = rows.clone();
        loop {
            let hidden = atoms(&rows).filter(|&atom| !self.keeps(atom));
            let Some(atom) = hidden.min_by_key(|&atom| cost(&rows, atom)) else { break };
            rows = inequalities::without(&rows, atom);
            rows.truncate(MAX_INEQUALITIES);
        }
        // What follows about products alone is true, but a solver may not see why.
        rows.retain(|row| {
            given.contains(row)
                || row.form.vars().any(|it| self.is_variable_of_interest(it))
                || row.form.vars().all(|it| self.op(it) != Op::Mul)
        });
        others.retain(|&it| self.keeps(it));
        rows.iter().map(|row| self.build_constraint(row)).chain(others).collect()
    }

    fn is_variable_of_interest(&self, term: Term) -> bool {
        matches!(self.op(term), Op::Var(_)) && self.hiding.is_of_interest(term)
    }

    /// That `divisor` divides `multiple`, with a variable of interest added and not subtracted.
    fn congruence(&mut self, divisor: Term, multiple: Term) -> Term {
        let form = self.linear(multiple);
        let subject = form.parts.iter().find(|part| self.is_variable_of_interest(part.0));
        let is_subtracted = subject.is_some_and(|part| part.1.is_negative());
        let multiple =
            if is_subtracted { self.scale(&Number::MINUS_ONE, multiple) } else { multiple };
        self.divides(divisor, multiple)
    }

    /// Uses up one equation that fixes an unknown, if there is any.
    fn solve_equation(&mut self, rows: &mut Vec<Constraint>, others: &mut Vec<Term>) -> bool {
        let equations = inequalities::equations(rows);
        let unknowns = equations.flat_map(|row| row.form.vars().map(move |atom| (row, atom)));
        let solvable = unknowns.filter(|&(row, atom)| {
            matches!(self.op(atom), Op::Var(_) | Op::App(_))
                && !row.form.coefficient(atom).is_negative()
                && !self.keeps(atom)
                && row.form.vars().all(|it| it == atom || !self.open_parts(it).contains(&atom))
        });
        let best = solvable.min_by_key(|(row, atom)| row.form.coefficient(*atom));
        let Some((row, atom)) = best else { return false };
        let (factor, form) = (row.form.coefficient(atom).clone(), inequalities::slack(self, row));
        let own = self.scale(&factor, atom);
        let (multiple, factor) = (self.sub(own, form), self.number(factor, Sort::INT));
        others.push(self.congruence(factor, multiple));
        let value = self.div(multiple, factor);
        let solved = inequalities::without(rows, atom);
        // The arguments of applications are left alone: nothing is known of how those vary.
        let parts = atoms(&solved).chain(others.iter().copied());
        let applications =
            parts.flat_map(|part| self.find(part, |it| matches!(self.op(it), Op::App(_))));
        let mut solution: Renaming = applications.map(|it| (it, it)).collect();
        solution.insert(atom, value);
        others.iter_mut().for_each(|it| *it = self.rename(*it, &solution));
        rows.clear();
        for row in &solved {
            let form = inequalities::slack(self, row);
            let form = self.rename(form, &solution);
            inequalities::insert(rows, Constraint::non_negative(self.linear(form)));
        }
        true
    }

    /// For each equation `e == x * w` in which only `x` is not kept, that `w` divides `e`.
    fn strides(&mut self, rows: &[Constraint]) -> Vec<Term> {
        let mut strides = Vec::new();
        for row in inequalities::equations(rows) {
            let hidden: Vec<Term> = row.form.vars().filter(|&it| !self.keeps(it)).collect();
            if let [product] = hidden[..]
                && self.op(product) == Op::Mul
                && *row.form.coefficient(product) == Number::ONE
                && let Some(&stride) = self.args(product).iter().find(|&&it| self.keeps(it))
            {
                let (form, zero) = (inequalities::slack(self, row), self.int(0));
                let (multiple, is_defined) = (self.sub(product, form), self.ne(stride, zero));
                if self.proves(self.known, &[], is_defined) {
                    strides.push(self.congruence(stride, multiple));
                }
            }
        }
        strides
    }

    /// Adds linear bounds for the quotients, remainders and products that are not kept.
    fn linearise(&mut self, rows: &mut Vec<Constraint>) {
        let mut done = Vec::new();
        loop {
            let is_open = |atom: &Term| !done.contains(atom) && !self.keeps(*atom);
            let Some(atom) = atoms(rows).find(is_open) else { return };
            done.push(atom);
            let (op, args) = self.parts(atom);
            let bounds = match (op, &args[..]) {
                (Op::Div | Op::Mod, &[dividend, divisor]) => self.euclid(op, dividend, divisor),
                (Op::Mul, &[a, b]) if self.keeps(a) => self.multiples(rows, b, a),
                (Op::Mul, &[a, b]) if self.keeps(b) => self.multiples(rows, a, b),
                _ => Vec::new(),
            };
            bounds.into_iter().for_each(|row| inequalities::insert(rows, row));
        }
    }

    /// That the remainder of a division is at least zero and below the divisor.
    fn euclid(&mut self, op: Op, dividend: Term, divisor: Term) -> Vec<Constraint> {
        let zero = self.int(0);
        let remainder = match op {
            Op::Mod => self.modulo(dividend, divisor),
            _ if self.as_number(divisor).is_none_or(|it| *it <= Number::ZERO) => {
                return Vec::new();
            }
            _ => {
                let quotient = self.div(dividend, divisor);
                let multiple = self.mul(divisor, quotient);
                self.sub(dividend, multiple)
            }
        };
        let bounds = [self.le(zero, remainder), self.lt(remainder, divisor)];
        inequalities::among(self, &bounds)
    }

    /// The bounds on `unknown`, each multiplied by `factor`, if that is not negative.
    fn multiples(&mut self, rows: &[Constraint], unknown: Term, factor: Term) -> Vec<Constraint> {
        let is_linear = |row: &&Constraint| row.form.vars().all(|atom| self.op(atom) != Op::Mul);
        let linear: Vec<&Constraint> = rows.iter().filter(is_linear).collect();
        let (given, zero): (Vec<Term>, _) =
            (rows.iter().map(|it| self.build_constraint(it)).collect(), self.int(0));
        let sign = self.le(zero, factor);
        if !self.proves(self.known, &given, sign) {
            return Vec::new();
        }
        let mut multiples = Vec::new();
        for row in linear.into_iter().filter(|row| row.form.mentions(unknown)) {
            let form = inequalities::slack(self, row);
            let product = self.product(form, factor);
            multiples.push(Constraint::non_negative(self.linear(product)));
        }
        multiples
    }
}
