//! Inequalities between integers, and Fourier–Motzkin elimination.

use num_integer::Integer;
use smt::{Linear, Number, Op, Sort, Term, Terms};

/// That a linear form is at most zero.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row(pub Linear);

impl Row {
    /// The row for a literal that is an inequality.
    pub fn of(terms: &Terms, literal: Term) -> Option<Row> {
        let (atom, holds) = terms.literal(literal);
        match (terms.op(atom), terms.args(atom)) {
            (Op::Le, &[left, right]) if terms.sort(left) == Sort::INT => {
                let row = Row(terms.difference(left, right));
                Some(if holds { row } else { row.negated() })
            }
            _ => None,
        }
    }

    /// The two rows for a literal that is an equation.
    pub fn of_equation(terms: &Terms, literal: Term) -> Option<[Row; 2]> {
        match (terms.op(literal), terms.args(literal)) {
            (Op::Eq, &[left, right]) if terms.sort(left) == Sort::INT => {
                Some([Row(terms.difference(left, right)), Row(terms.difference(right, left))])
            }
            _ => None,
        }
    }

    pub fn literal(&self, terms: &mut Terms) -> Term {
        let (form, zero) = (self.form(terms), terms.int(0));
        terms.le(form, zero)
    }

    pub fn form(&self, terms: &mut Terms) -> Term {
        terms.build_linear(self.0.clone(), Sort::INT)
    }

    pub fn coefficient(&self, atom: Term) -> Number {
        self.0.parts.iter().find(|part| part.0 == atom).map_or(Number::ZERO, |part| part.1.clone())
    }

    pub fn atoms(&self) -> impl Iterator<Item = Term> {
        self.0.parts.iter().map(|part| part.0)
    }

    /// That the form is at least zero. With this row, it makes an equation.
    pub fn opposite(&self) -> Row {
        let mut form = self.0.clone();
        form.scale(&Number::from(-1));
        Row(form)
    }

    pub fn negated(&self) -> Row {
        self.opposite().plus(&Number::ONE)
    }

    pub fn plus(mut self, constant: &Number) -> Row {
        self.0.constant = &self.0.constant + constant;
        self
    }

    /// Whether it holds, if it has no atom.
    pub fn truth(&self) -> Option<bool> {
        self.0.parts.is_empty().then(|| self.0.constant <= Number::ZERO)
    }

    /// Divides by the common factor of the coefficients, rounding as the integers allow.
    pub fn tightened(mut self) -> Row {
        let small = |part: &(Term, Number)| part.1.to_i64().filter(|it| it.abs_diff(0) < 1 << 62);
        let common = self.0.parts.iter().fold(0, |all, part| small(part).unwrap_or(1).gcd(&all));
        if common > 1 {
            let divide = |it: &Number| it.euclid(&common.into()).map_or(Number::ZERO, |it| it.0);
            self.0.parts.iter_mut().for_each(|part| part.1 = divide(&part.1));
            self.0.constant = -&divide(&-&self.0.constant);
        }
        self
    }

    /// What this upper bound on `atom` and that lower one say without it.
    pub fn resolve(&self, terms: &Terms, lower: &Row, atom: Term) -> Row {
        let (ours, theirs) = (-&lower.coefficient(atom), self.coefficient(atom));
        let mut sum = self.0.clone();
        sum.scale(&ours);
        lower.0.parts.iter().for_each(|(atom, factor)| sum.add(terms, &(factor * &theirs), *atom));
        Row(sum).plus(&(&lower.0.constant * &theirs)).tightened()
    }
}

pub fn is_unit(number: &Number) -> bool {
    matches!(number.to_i64(), Some(1 | -1))
}

pub fn magnitude(number: &Number) -> Number {
    if number.is_negative() { -number } else { number.clone() }
}

/// Adds a row unless it is true or one that differs only in its constant says as much.
pub fn insert(rows: &mut Vec<Row>, row: Row) {
    match rows.iter_mut().find(|other| other.0.parts == row.0.parts) {
        _ if row.truth() == Some(true) => {}
        Some(other) if other.0.constant < row.0.constant => *other = row,
        Some(_) => {}
        None => rows.push(row),
    }
}

/// The widest gap that is a number between a bound in `a` and one from the other side in `b`. It is
/// 1 if they touch, and positive if they have nothing in common.
pub fn gap(a: &[Row], b: &[Row]) -> Option<Number> {
    let opposes = |x: &Row, y: &Row| {
        let cancel = |(p, q): (&(Term, Number), &(Term, Number))| p.0 == q.0 && p.1 == -&q.1;
        x.0.parts.len() == y.0.parts.len() && x.0.parts.iter().zip(&y.0.parts).all(cancel)
    };
    let pairs = a.iter().flat_map(|x| b.iter().map(move |y| (x, y)));
    pairs.filter(|(x, y)| opposes(x, y)).map(|(x, y)| &x.0.constant + &y.0.constant).max()
}

/// The upper and the lower bounds on an atom.
pub fn bounds(rows: &[Row], atom: Term) -> (Vec<&Row>, Vec<&Row>) {
    let mentioning = rows.iter().filter(|row| row.atoms().any(|it| it == atom));
    mentioning.partition(|row| !row.coefficient(atom).is_negative())
}

/// Rows without `atom` that hold wherever some value of it satisfies these.
pub fn eliminate(terms: &Terms, rows: &[Row], atom: Term) -> Vec<Row> {
    let (uppers, lowers) = bounds(rows, atom);
    let mut rest: Vec<Row> =
        rows.iter().filter(|row| row.coefficient(atom).is_zero()).cloned().collect();
    let equation = uppers.iter().position(|upper| lowers.contains(&&upper.opposite()));
    for (index, upper) in uppers.iter().enumerate() {
        for &lower in &lowers {
            // Where there is an equation, the other pairs add nothing.
            if equation.is_none_or(|it| it == index || uppers[it].opposite() == *lower) {
                insert(&mut rest, upper.resolve(terms, lower, atom));
            }
        }
    }
    rest
}

/// Of these atoms, the one whose elimination is exact if any is, and makes the fewest rows.
pub fn cheapest(rows: &[Row], atoms: impl Iterator<Item = Term>) -> Option<Term> {
    atoms.min_by_key(|&atom| {
        let (uppers, lowers) = bounds(rows, atom);
        (!is_exact(rows, atom), uppers.len() * lowers.len())
    })
}

/// Whether each integer solution of what [`eliminate`] gives extends to one of the rows.
pub fn is_exact(rows: &[Row], atom: Term) -> bool {
    let (uppers, lowers) = bounds(rows, atom);
    [uppers, lowers].iter().any(|side| side.iter().all(|row| is_unit(&row.coefficient(atom))))
}
