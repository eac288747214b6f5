//! Restates a block without the values that a contract or an invariant cannot name.
//!
//! This is what generalises a loop's footprint over its counter. The result has every location that
//! the block has for some such values. It has no others as long as the arithmetic is linear with
//! unit coefficients, or a stride.

use rustc_hash::FxHashSet;
use smt::{Number, Op, Sort, Term};

use super::block::Block;
use super::logic::{Logic, Renaming, Word};
use super::rows::{self, Row};

/// How many disjunctions one projection may split. Further ones are ignored.
const MAX_SPLITS: u32 = 48;

/// Elimination keeps at most this many inequalities.
const MAX_ROWS: usize = 200;

/// What can be named at some place in the program.
#[derive(Clone, Default)]
pub struct Sight {
    /// The values that variables hold there, each with its spelling over their names.
    pub names: Renaming,
    /// If this is set, all is in sight but these variables.
    pub all_but: Option<Vec<Term>>,
    /// Whether the contents of arrays count. Conditions on them make poor contracts.
    pub contents: bool,
}

impl Sight {
    pub fn sees(&self, logic: &Logic, term: Term) -> bool {
        if let Some(hidden) = &self.all_but {
            return !logic.mentions(term, hidden);
        }
        let args = logic.args(term);
        match (logic.op(term), logic.word(term)) {
            _ if self.names.contains_key(&term) => true,
            (Op::Var(_), _) => logic.is_coordinate(term),
            (_, Some(Word::Unspoken(_))) => false,
            (_, Some(Word::Field(_))) if logic.is_slot(args[0]) && !self.contents => false,
            _ => args.iter().all(|&arg| self.sees(logic, arg)),
        }
    }

    pub fn sees_place(&self, logic: &Logic, place: Term) -> bool {
        logic.args(place).iter().all(|&arg| self.sees(logic, arg))
    }

    /// Notes that the variable called `name` holds `value`.
    pub fn learn(&mut self, logic: &mut Logic, name: Term, value: Term) {
        if logic.sort(value) != Sort::INT {
            if !logic.is_closed(value) {
                self.names.entry(value).or_insert(name);
            }
            return;
        }
        let mut unnamed = logic.linear(value).parts;
        unnamed.retain(|part| !self.names.contains_key(&part.0));
        if unnamed.len() > 1 {
            unnamed.retain(|part| !self.sees(logic, part.0));
        }
        if let [(atom, sign)] = &unnamed[..]
            && rows::is_unit(sign)
        {
            let own = logic.scale(sign, *atom);
            let rest = logic.sub(value, own);
            let rest = logic.rename(rest, &self.names);
            let difference = logic.sub(name, rest);
            self.names.insert(*atom, logic.scale(sign, difference));
        }
    }

    /// The unknowns of a formula's arithmetic and logic that are out of sight.
    fn hidden(&self, logic: &Logic, term: Term) -> Vec<Term> {
        let mut hidden = Vec::new();
        logic.walk(term, |part| {
            let is_unknown = matches!(logic.op(part), Op::Var(_) | Op::App(_));
            if is_unknown && !self.sees(logic, part) {
                hidden.push(part);
            }
            !is_unknown && !self.names.contains_key(&part)
        });
        hidden
    }
}

struct Projection<'p, 'a> {
    logic: &'p mut Logic<'a>,
    sight: &'p Sight,
    known: Term,
    splits: u32,
    found: Vec<Block>,
}

impl Logic<'_> {
    /// Blocks whose constraints are in sight, and that cover `block` wherever `known` holds. Their
    /// places may still be out of sight, and their indices unbounded.
    pub fn project(&mut self, block: &Block, known: Term, sight: &Sight) -> Vec<Block> {
        let mut cube = block.cube.clone();
        let parts = cube.iter().chain(self.args(block.place));
        let mut hidden: FxHashSet<Term> = parts.flat_map(|&it| sight.hidden(self, it)).collect();
        let bases = self.free(block.place).iter().filter(|&&it| !sight.sees(self, it));
        hidden.extend(bases);
        if hidden.is_empty() && cube.iter().all(|&it| sight.sees(self, it)) {
            return vec![block.clone()];
        }
        let facts = self.literals(known).into_iter().map(|it| (it, sight.hidden(self, it)));
        let mut facts: Vec<_> = facts.collect();
        while let Some(index) =
            facts.iter().position(|it| it.1.iter().any(|it| hidden.contains(it)))
        {
            let (fact, unknowns) = facts.remove(index);
            cube.push(fact);
            hidden.extend(unknowns);
        }
        let mut projection =
            Projection { logic: self, sight, known, splits: MAX_SPLITS, found: Vec::new() };
        projection.split(block.with(cube));
        projection.found
    }
}

impl Projection<'_, '_> {
    /// Takes the block apart until what is out of sight stands only in conjunctions.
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

    /// Another name for an object or an array that is out of sight.
    fn alias(&self, block: &Block) -> Option<Renaming> {
        let logic = &*self.logic;
        let equations = block.cube.iter().filter(|&&it| logic.op(it) == Op::Eq);
        let sides =
            equations.map(|&it| logic.args(it)).flat_map(|it| [(it[0], it[1]), (it[1], it[0])]);
        let mut aliases = sides.filter(|&(old, new)| {
            matches!(logic.op(old), Op::Var(_))
                && !matches!(logic.sort(old), Sort::INT | Sort::BOOL)
                && !self.sight.sees(logic, old)
                && self.sight.sees(logic, new)
        });
        aliases.next().map(|pair| [pair].into_iter().collect())
    }

    /// The ways in which a formula with something out of sight can hold, unless it is a literal.
    fn cases(&mut self, formula: Term) -> Option<Vec<Term>> {
        let logic = &mut *self.logic;
        if self.sight.sees(logic, formula) {
            return None;
        }
        let (atom, holds) = logic.literal(formula);
        let (op, args) = logic.parts(atom);
        let signed = |logic: &mut Logic, part| if holds { part } else { logic.not(part) };
        let mut conditional = None;
        logic.walk(atom, |part| {
            let is_open = !matches!(logic.op(part), Op::App(_)) && !self.sight.sees(logic, part);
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
                    let taken = logic.rename(formula, &[(whole, value)].into_iter().collect());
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

    /// A cube in sight that follows from these literals.
    fn eliminate(&mut self, literals: Vec<Term>) -> Vec<Term> {
        let (mut rows, mut others) = (Vec::new(), Vec::new());
        for literal in literals {
            match Row::of(self.logic, literal) {
                Some(row) => rows::insert(&mut rows, row.tightened()),
                None => others.push(literal),
            }
        }
        while self.solve_equation(&mut rows, &mut others) {}
        others.extend(self.strides(&rows));
        self.linearise(&mut rows);
        let given = rows.clone();
        loop {
            let atoms = rows.iter().flat_map(Row::atoms);
            let hidden = atoms.filter(|&atom| !self.sight.sees(self.logic, atom));
            let Some(atom) = rows::cheapest(&rows, hidden) else { break };
            rows = rows::eliminate(self.logic, &rows, atom);
            rows.truncate(MAX_ROWS);
        }
        let logic = &mut *self.logic;
        // What follows about products alone is true, but the verifier may not see why.
        rows.retain(|row| {
            given.contains(row)
                || row.atoms().any(|it| logic.is_coordinate(it))
                || row.atoms().all(|it| logic.op(it) != Op::Mul)
        });
        others.retain(|&it| self.sight.sees(logic, it));
        rows.iter().map(|row| row.literal(logic)).chain(others).collect()
    }

    /// Uses up one equation that fixes something out of sight, if there is any.
    fn solve_equation(&mut self, rows: &mut Vec<Row>, others: &mut Vec<Term>) -> bool {
        let logic = &mut *self.logic;
        let equations = rows.iter().filter(|row| rows.contains(&row.opposite()));
        let unknowns = equations.flat_map(|row| row.atoms().map(move |atom| (row, atom)));
        let solvable = unknowns.filter(|&(row, atom)| {
            let is_alone =
                row.atoms().all(|it| it == atom || !self.sight.hidden(logic, it).contains(&atom));
            matches!(logic.op(atom), Op::Var(_) | Op::App(_))
                && row.coefficient(atom) > Number::ZERO
                && !self.sight.sees(logic, atom)
                && is_alone
        });
        let best = solvable.min_by_key(|(row, atom)| row.coefficient(*atom));
        let Some((row, atom)) = best else { return false };
        let (factor, form) = (row.coefficient(atom), row.form(logic));
        let own = logic.scale(&factor, atom);
        let (multiple, factor) = (logic.sub(own, form), logic.number(factor, Sort::INT));
        others.push(logic.divides(factor, multiple));
        let value = logic.div(multiple, factor);
        let solved = rows::eliminate(logic, rows, atom);
        // The arguments of applications are left alone: nothing is known of how those vary.
        let mut renaming = Renaming::default();
        for part in solved.iter().flat_map(Row::atoms).chain(others.iter().copied()) {
            logic.walk(part, |it| {
                renaming.extend(logic.word(it).map(|_| (it, it)));
                true
            });
        }
        renaming.insert(atom, value);
        others.iter_mut().for_each(|it| *it = logic.rename(*it, &renaming));
        rows.clear();
        for row in solved {
            let form = row.form(logic);
            let form = logic.rename(form, &renaming);
            rows::insert(rows, Row(logic.linear(form)).tightened());
        }
        true
    }

    /// For each equation `e == x * w` in which only `x` is out of sight, that `w` divides `e`.
    fn strides(&mut self, rows: &[Row]) -> Vec<Term> {
        let (logic, mut strides) = (&mut *self.logic, Vec::new());
        for row in rows.iter().filter(|row| rows.contains(&row.opposite())) {
            let hidden: Vec<Term> = row.atoms().filter(|&it| !self.sight.sees(logic, it)).collect();
            if let [product] = hidden[..]
                && logic.op(product) == Op::Mul
                && row.coefficient(product) == Number::ONE
                && let Some(&stride) =
                    logic.args(product).iter().find(|&&it| self.sight.sees(logic, it))
            {
                let (form, zero) = (row.form(logic), logic.int(0));
                let (multiple, is_defined) = (logic.sub(product, form), logic.ne(stride, zero));
                if logic.proves(self.known, &[], is_defined) {
                    strides.push(logic.divides(stride, multiple));
                }
            }
        }
        strides
    }

    /// Adds linear bounds for the quotients, remainders and products that are out of sight.
    fn linearise(&mut self, rows: &mut Vec<Row>) {
        let mut done = Vec::new();
        loop {
            let is_open = |atom: &Term| !done.contains(atom) && !self.sight.sees(self.logic, *atom);
            let Some(atom) = rows.iter().flat_map(Row::atoms).find(is_open) else { return };
            done.push(atom);
            let (op, args) = self.logic.parts(atom);
            let bounds = match (op, &args[..]) {
                (Op::Div | Op::Mod, &[dividend, divisor]) => self.euclid(op, dividend, divisor),
                (Op::Mul, &[a, b]) if self.sight.sees(self.logic, a) => self.multiples(rows, b, a),
                (Op::Mul, &[a, b]) if self.sight.sees(self.logic, b) => self.multiples(rows, a, b),
                _ => Vec::new(),
            };
            bounds.into_iter().for_each(|row| rows::insert(rows, row));
        }
    }

    fn euclid(&mut self, op: Op, dividend: Term, divisor: Term) -> Vec<Row> {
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
        logic.rows(&bounds)
    }

    /// The bounds on `unknown`, each multiplied by `factor`, if that is not negative.
    fn multiples(&mut self, rows: &[Row], unknown: Term, factor: Term) -> Vec<Row> {
        let logic = &mut *self.logic;
        let is_linear = |row: &&Row| row.atoms().all(|atom| logic.op(atom) != Op::Mul);
        let linear: Vec<&Row> = rows.iter().filter(is_linear).collect();
        let (given, zero): (Vec<Term>, _) =
            (rows.iter().map(|it| it.literal(logic)).collect(), logic.int(0));
        let sign = logic.le(zero, factor);
        if !logic.proves(self.known, &given, sign) {
            return Vec::new();
        }
        let mut multiples = Vec::new();
        for row in linear.into_iter().filter(|row| !row.coefficient(unknown).is_zero()) {
            let form = row.form(logic);
            let product = logic.product(form, factor);
            multiples.push(Row(logic.linear(product)));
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
