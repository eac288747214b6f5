//! Restates a block without the values that a contract or an invariant cannot name.
//!
//! This is what generalises a loop's footprint over its counter. The result has every location that
//! the block has for some such values. It has no others as long as the arithmetic is linear with
//! unit coefficients, or a stride.

use rustc_hash::FxHashSet;
use sl::blocks::{Amount, Renaming, inequalities};
use smt::linear::{self, Constraint};
use smt::{Number, Op, Sort, Term};

use super::logic::{Block, Logic, zipped};
use super::names::Names;

/// How many disjunctions one projection may split. Further ones are ignored.
const MAX_SPLITS: u32 = 48;

/// Elimination keeps at most this many inequalities.
const MAX_INEQUALITIES: usize = 200;

struct Projection<'p, 'a> {
    logic: &'p mut Logic<'a>,
    names: &'p Names,
    known: Term,
    splits: u32,
    found: Vec<Block>,
}

impl Logic<'_> {
    /// Blocks whose constraints can be named, and that cover `block` wherever `known` holds. Their
    /// places may still have no name, and their indices unbounded.
    pub fn project(&mut self, block: &Block, known: Term, names: &Names) -> Vec<Block> {
        let mut cube = block.cube.clone();
        let parts = cube.iter().chain(self.args(block.place));
        let mut hidden: FxHashSet<Term> = parts.flat_map(|&it| names.hidden(self, it)).collect();
        let bases = self.free(block.place).iter().filter(|&&it| !names.can_name(self, it));
        hidden.extend(bases);
        if hidden.is_empty() && cube.iter().all(|&it| names.can_name(self, it)) {
            return vec![block.clone()];
        }
        let facts = self.literals(known).into_iter().map(|it| (it, names.hidden(self, it)));
        let mut facts: Vec<_> = facts.collect();
        while let Some(index) =
            facts.iter().position(|it| it.1.iter().any(|it| hidden.contains(it)))
        {
            let (fact, unknowns) = facts.remove(index);
            cube.push(fact);
            hidden.extend(unknowns);
        }
        let mut projection =
            Projection { logic: self, names, known, splits: MAX_SPLITS, found: Vec::new() };
        projection.split(block.with(cube));
        projection.found
    }

    /// Like [`Self::project`], and says why if the result is of no use in a contract.
    pub fn generalise(
        &mut self,
        block: &Block,
        known: Term,
        names: &Names,
    ) -> Result<Vec<Block>, String> {
        let mut bounded = self.coordinates(block.place);
        bounded.retain(|&it| {
            block
                .cube
                .iter()
                .any(|&literal| self.mentions(literal, &[it]) && !names.can_name(self, literal))
        });
        let mut blocks = self.project(block, known, names);
        blocks.retain(|it| !self.excludes(known, &it.cube));
        for block in &mut blocks {
            if !names.can_name_place(self, block.place) {
                return Err("it is to an object or an array that has no fixed name".into());
            } else if bounded.iter().any(|&it| !self.is_bounded(&block.cube, it)) {
                return Err("no bounds were found for its index".into());
            } else if matches!(block.amount, Amount::Exact(it) if !names.can_name(self, it)) {
                block.amount = Amount::Exact(Term::WRITE);
            }
        }
        Ok(blocks)
    }
}

/// The unknowns of some inequalities.
fn atoms(rows: &[Constraint]) -> impl Iterator<Item = Term> {
    rows.iter().flat_map(|row| row.form.vars())
}

impl Projection<'_, '_> {
    /// Takes the block apart until what has no name stands only in conjunctions.
    fn split(&mut self, mut block: Block) {
        let all = self.logic.and(&block.cube);
        block.cube = self.logic.cube(all);
        if all == Term::FALSE {
            return;
        } else if let Some(renaming) = self.alias(&block) {
            let place = self.logic.rename(block.place, &renaming);
            let cube = vec![self.logic.rename(all, &renaming)];
            return self.split(Block { place, cube, ..block });
        }
        let (mut plain, mut choices) = (Vec::new(), Vec::new());
        for &literal in &block.cube {
            match self.cases(literal) {
                Some(cases) => choices.push((literal, cases)),
                None => plain.push(literal),
            }
        }
        choices.retain(|choice| !self.logic.proves(Term::TRUE, &plain, choice.0));
        choices.sort_by_key(|choice| !self.logic.has_coordinate(choice.0));
        if choices.is_empty() || self.splits == 0 {
            let cube = self.eliminate(plain);
            return self.found.push(block.with(cube));
        }
        self.splits -= 1;
        let cases = choices.remove(0).1;
        plain.extend(choices.iter().map(|choice| choice.0));
        for case in cases {
            let cube = [&plain[..], &[case]].concat();
            if !self.logic.excludes(self.known, &cube) {
                self.split(block.with(cube));
            }
        }
    }

    /// Another name for an object or an array that has none.
    fn alias(&self, block: &Block) -> Option<Renaming> {
        let logic = &*self.logic;
        let equations = block.cube.iter().filter(|&&it| logic.op(it) == Op::Eq);
        let sides =
            equations.map(|&it| logic.args(it)).flat_map(|it| [(it[0], it[1]), (it[1], it[0])]);
        let mut aliases = sides.filter(|&(old, new)| {
            matches!(logic.op(old), Op::Var(_))
                && !matches!(logic.sort(old), Sort::INT | Sort::BOOL)
                && !self.names.can_name(logic, old)
                && self.names.can_name(logic, new)
        });
        aliases.next().map(|pair| [pair].into_iter().collect())
    }

    /// The ways in which a formula that cannot be named can hold, unless it is a literal.
    fn cases(&mut self, formula: Term) -> Option<Vec<Term>> {
        let logic = &mut *self.logic;
        if self.names.can_name(logic, formula) {
            return None;
        }
        let (atom, holds) = logic.literal(formula);
        let (op, args) = logic.parts(atom);
        let signed = |logic: &mut Logic, part| if holds { part } else { logic.not(part) };
        let mut conditional = None;
        logic.walk(atom, |part| {
            let is_open =
                !matches!(logic.op(part), Op::App(_)) && !self.names.can_name(logic, part);
            conditional =
                conditional.or(logic.as_ite(part).filter(|_| is_open).map(|it| (part, it)));
            is_open
        });
        match (op, conditional) {
            (Op::Or | Op::And, _) => Some(args.iter().map(|&it| signed(logic, it)).collect()),
            (Op::Eq, _) if logic.sort(args[0]) == Sort::BOOL => {
                let (other, not_first) = (signed(logic, args[1]), logic.not(args[0]));
                let not_other = logic.not(other);
                Some(vec![logic.and(&[args[0], other]), logic.and(&[not_first, not_other])])
            }
            (_, Some((whole, [condition, then, otherwise]))) => {
                let denial = logic.not(condition);
                let case = |(condition, value)| {
                    let taken = logic.rename(formula, &zipped(&[whole], &[value]));
                    logic.and(&[condition, taken])
                };
                Some([(condition, then), (denial, otherwise)].map(case).into())
            }
            (Op::Eq, _)
                if !holds && logic.sort(args[0]) == Sort::INT && !logic.is_congruence(atom) =>
            {
                Some(vec![logic.lt(args[0], args[1]), logic.lt(args[1], args[0])])
            }
            _ => None,
        }
    }

    /// A cube that can be named, and that follows from these literals.
    fn eliminate(&mut self, literals: Vec<Term>) -> Vec<Term> {
        let (mut rows, mut others) = (Vec::new(), Vec::new());
        for literal in literals {
            match inequalities::of(self.logic, literal) {
                Some(row) => inequalities::insert(&mut rows, row),
                None => others.push(literal),
            }
        }
        while self.solve_equation(&mut rows, &mut others) {}
        others.extend(self.strides(&rows));
        self.linearise(&mut rows);
        let given = rows.clone();
        loop {
            let hidden = atoms(&rows).filter(|&atom| !self.names.can_name(self.logic, atom));
            let Some(atom) = hidden.min_by_key(|&atom| linear::cost(&rows, atom)) else { break };
            rows = inequalities::without(&rows, atom);
            rows.truncate(MAX_INEQUALITIES);
        }
        let logic = &mut *self.logic;
        // What follows about products alone is true, but the verifier may not see why.
        rows.retain(|row| {
            given.contains(row)
                || row.form.vars().any(|it| logic.is_coordinate(it))
                || row.form.vars().all(|it| logic.op(it) != Op::Mul)
        });
        others.retain(|&it| self.names.can_name(logic, it));
        rows.iter().map(|row| logic.build_constraint(row)).chain(others).collect()
    }

    /// Uses up one equation that fixes a value that has no name, if there is any.
    fn solve_equation(&mut self, rows: &mut Vec<Constraint>, others: &mut Vec<Term>) -> bool {
        let logic = &mut *self.logic;
        let equations = inequalities::equations(rows);
        let unknowns = equations.flat_map(|row| row.form.vars().map(move |atom| (row, atom)));
        let solvable = unknowns.filter(|&(row, atom)| {
            let is_alone = row
                .form
                .vars()
                .all(|it| it == atom || !self.names.hidden(logic, it).contains(&atom));
            matches!(logic.op(atom), Op::Var(_) | Op::App(_))
                && !row.form.coefficient(atom).is_negative()
                && !self.names.can_name(logic, atom)
                && is_alone
        });
        let best = solvable.min_by_key(|(row, atom)| row.form.coefficient(*atom));
        let Some((row, atom)) = best else { return false };
        let (factor, form) = (row.form.coefficient(atom).clone(), inequalities::slack(logic, row));
        let own = logic.scale(&factor, atom);
        let (multiple, factor) = (logic.sub(own, form), logic.number(factor, Sort::INT));
        others.push(logic.divides(factor, multiple));
        let value = logic.div(multiple, factor);
        let solved = inequalities::without(rows, atom);
        // The arguments of applications are left alone: nothing is known of how those vary.
        let mut renaming = Renaming::default();
        for part in atoms(&solved).chain(others.iter().copied()) {
            logic.walk(part, |it| {
                renaming.extend(logic.word(it).map(|_| (it, it)));
                true
            });
        }
        renaming.insert(atom, value);
        others.iter_mut().for_each(|it| *it = logic.rename(*it, &renaming));
        rows.clear();
        for row in &solved {
            let form = inequalities::slack(logic, row);
            let form = logic.rename(form, &renaming);
            inequalities::insert(rows, Constraint::non_negative(logic.linear(form)));
        }
        true
    }

    /// For each equation `e == x * w` in which only `x` has no name, that `w` divides `e`.
    fn strides(&mut self, rows: &[Constraint]) -> Vec<Term> {
        let (logic, mut strides) = (&mut *self.logic, Vec::new());
        for row in inequalities::equations(rows) {
            let hidden: Vec<Term> =
                row.form.vars().filter(|&it| !self.names.can_name(logic, it)).collect();
            if let [product] = hidden[..]
                && logic.op(product) == Op::Mul
                && *row.form.coefficient(product) == Number::ONE
                && let Some(&stride) =
                    logic.args(product).iter().find(|&&it| self.names.can_name(logic, it))
            {
                let (form, zero) = (inequalities::slack(logic, row), logic.int(0));
                let (multiple, is_defined) = (logic.sub(product, form), logic.ne(stride, zero));
                if logic.proves(self.known, &[], is_defined) {
                    strides.push(logic.divides(stride, multiple));
                }
            }
        }
        strides
    }

    /// Adds linear bounds for the quotients, remainders and products that have no name.
    fn linearise(&mut self, rows: &mut Vec<Constraint>) {
        let mut done = Vec::new();
        loop {
            let is_open =
                |atom: &Term| !done.contains(atom) && !self.names.can_name(self.logic, *atom);
            let Some(atom) = atoms(rows).find(is_open) else { return };
            done.push(atom);
            let (op, args) = self.logic.parts(atom);
            let bounds = match (op, &args[..]) {
                (Op::Div | Op::Mod, &[dividend, divisor]) => self.euclid(op, dividend, divisor),
                (Op::Mul, &[a, b]) if self.names.can_name(self.logic, a) => {
                    self.multiples(rows, b, a)
                }
                (Op::Mul, &[a, b]) if self.names.can_name(self.logic, b) => {
                    self.multiples(rows, a, b)
                }
                _ => Vec::new(),
            };
            bounds.into_iter().for_each(|row| inequalities::insert(rows, row));
        }
    }

    /// That the remainder of a division is at least zero and below the divisor.
    fn euclid(&mut self, op: Op, dividend: Term, divisor: Term) -> Vec<Constraint> {
        let logic = &mut *self.logic;
        let zero = logic.int(0);
        let remainder = match op {
            Op::Mod => logic.modulo(dividend, divisor),
            _ if logic.as_number(divisor).is_none_or(|it| *it <= Number::ZERO) => {
                return Vec::new();
            }
            _ => {
                let quotient = logic.div(dividend, divisor);
                let multiple = logic.mul(divisor, quotient);
                logic.sub(dividend, multiple)
            }
        };
        let bounds = [logic.le(zero, remainder), logic.lt(remainder, divisor)];
        inequalities::among(logic, &bounds)
    }

    /// The bounds on `unknown`, each multiplied by `factor`, if that is not negative.
    fn multiples(&mut self, rows: &[Constraint], unknown: Term, factor: Term) -> Vec<Constraint> {
        let logic = &mut *self.logic;
        let is_linear = |row: &&Constraint| row.form.vars().all(|atom| logic.op(atom) != Op::Mul);
        let linear: Vec<&Constraint> = rows.iter().filter(is_linear).collect();
        let (given, zero): (Vec<Term>, _) =
            (rows.iter().map(|it| logic.build_constraint(it)).collect(), logic.int(0));
        let sign = logic.le(zero, factor);
        if !logic.proves(self.known, &given, sign) {
            return Vec::new();
        }
        let mut multiples = Vec::new();
        for row in linear.into_iter().filter(|row| row.form.mentions(unknown)) {
            let form = inequalities::slack(logic, row);
            let product = logic.product(form, factor);
            multiples.push(Constraint::non_negative(logic.linear(product)));
        }
        multiples
    }
}

impl Logic<'_> {
    /// `multiple % divisor == 0`, with a constant summand moved to the right.
    pub fn divides(&mut self, divisor: Term, multiple: Term) -> Term {
        let mut form = self.linear(multiple);
        let coordinate = form.parts.iter().find(|part| self.is_coordinate(part.0));
        if coordinate.is_some_and(|part| part.1.is_negative()) {
            form.scale(&Number::from(-1));
        }
        let mut rest = Number::ZERO;
        if let Some(divisor) = self.as_number(divisor)
            && let Some((_, remainder)) = (-&form.constant).euclid(divisor)
        {
            (rest, form.constant) = (remainder, Number::ZERO);
            form.parts.retain(|part| part.1.euclid(divisor).is_none_or(|it| !it.1.is_zero()));
        }
        let (dividend, rest) = (self.build_linear(form, Sort::INT), self.number(rest, Sort::INT));
        let remainder = self.modulo(dividend, divisor);
        self.eq(remainder, rest)
    }
}
