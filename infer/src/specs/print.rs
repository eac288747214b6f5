//! Terms as Viper text.

use smt::{Linear, Number, Op, Sort, Term};

use super::logic::{IN, Logic, Word};
use super::rows::{self, Row};

/// How tightly an expression holds together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Any,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Atom,
}

/// Prints terms whose variables are the program's or `bound`.
#[derive(Clone, Copy)]
pub struct Printer<'p, 'a> {
    pub logic: &'p Logic<'a>,
    pub bound: &'p [(Term, String)],
    /// Whether the heap on entry is an `old` one here.
    pub is_later: bool,
}

impl Printer<'_, '_> {
    /// The text, in parentheses if it holds together less than `level`.
    pub fn at(self, level: Level, term: Term) -> String {
        match self.term(term) {
            (own, text) if own < level => format!("({text})"),
            (_, text) => text,
        }
    }

    /// A field location or a predicate instance.
    pub fn location(self, term: Term) -> String {
        let (program, args) = (self.logic.program, self.logic.args(term));
        match self.logic.word(term) {
            Some(Word::Field(field) | Word::Final(field)) => {
                format!("{}.{}", self.at(Level::Atom, args[0]), program[*field].header.name)
            }
            Some(Word::Predicate(id)) => self.call(&program[*id].header.name, args),
            _ => self.at(Level::Any, term),
        }
    }

    fn call(self, name: &str, args: &[Term]) -> String {
        format!("{name}({})", self.joined(Level::Any, args, ", "))
    }

    fn joined(self, level: Level, terms: &[Term], separator: &str) -> String {
        terms.iter().map(|&it| self.at(level, it)).collect::<Vec<_>>().join(separator)
    }

    fn term(self, term: Term) -> (Level, String) {
        let logic = self.logic;
        let args = logic.args(term);
        let infix = |sign: &str| {
            let (left, right) = (self.at(Level::Product, args[0]), self.at(Level::Atom, args[1]));
            (Level::Product, format!("{left} {sign} {right}"))
        };
        if let Some(row) = Row::of(logic, term) {
            return (Level::Comparison, self.inequality(&row));
        }
        match logic.op(term) {
            Op::Bool(truth) => (Level::Atom, truth.to_string()),
            Op::Number(_) if term == Term::WRITE => (Level::Atom, "write".into()),
            Op::Number(_) if term == Term::NONE => (Level::Atom, "none".into()),
            Op::Number(_) | Op::Add => self.sum(&logic.linear(term), logic.sort(term)),
            Op::Mul if logic.as_number(args[0]).is_some() => {
                self.sum(&logic.linear(term), logic.sort(term))
            }
            Op::Var(_) => {
                let own = logic.as_name(term).map(|var| &logic.program[var].name);
                let bound = self.bound.iter().find(|it| it.0 == term).map(|it| &it.1);
                (Level::Atom, bound.or(own).map_or("…", |name| name).to_owned())
            }
            Op::App(_) if logic.word(term) == Some(&IN) => {
                (Level::Comparison, self.joined(Level::Atom, args, " in "))
            }
            Op::App(_) => (Level::Atom, self.application(term)),
            Op::Not if logic.op(args[0]) == Op::Eq => self.equation(args[0], "!="),
            Op::Not => (Level::Product, format!("!{}", self.at(Level::Atom, args[0]))),
            Op::And => (Level::And, self.conjunction(args)),
            Op::Or => (Level::Or, self.joined(Level::Comparison, args, " || ")),
            Op::Eq => self.equation(term, "=="),
            Op::Ite => {
                let [condition, then, otherwise] = [0, 1, 2].map(|it| self.at(Level::Or, args[it]));
                (Level::Any, format!("{condition} ? {then} : {otherwise}"))
            }
            Op::Le => (Level::Comparison, self.joined(Level::Sum, args, " <= ")),
            Op::Lt => (Level::Comparison, self.joined(Level::Sum, args, " < ")),
            Op::Mul => infix("*"),
            Op::Div => infix("\\"),
            Op::Mod => infix("%"),
            Op::Ratio => infix("/"),
            Op::ToReal => (Level::Product, format!("{} * write", self.at(Level::Product, args[0]))),
            Op::Forall { .. } | Op::Trigger => (Level::Atom, "…".into()),
        }
    }

    /// Conjuncts in the order that people write them, and that makes each well-defined.
    pub fn conjunction(self, parts: &[Term]) -> String {
        let (logic, mut parts) = (self.logic, parts.to_vec());
        parts.sort_by_key(|&part| {
            let row = Row::of(logic, part);
            let index = self.bound.iter().rposition(|it| logic.mentions(part, &[it.0]));
            let is_upper = row
                .as_ref()
                .zip(index)
                .map(|(row, index)| !row.coefficient(self.bound[index].0).is_negative());
            (
                logic.heap_depth(part).saturating_sub(index.map_or(0, |_| 9)),
                index,
                row.is_none(),
                is_upper,
            )
        });
        self.joined(Level::Comparison, &parts, " && ")
    }

    fn application(self, term: Term) -> String {
        let args = self.logic.args(term);
        match self.logic.word(term) {
            Some(Word::Call { name, .. }) => self.call(name, args),
            Some(Word::Destructor(name)) => format!("{}.{name}", self.at(Level::Atom, args[0])),
            Some(Word::Form(pieces)) => {
                let level =
                    |piece: &str| if piece.contains('[') { Level::Any } else { Level::Atom };
                let operands =
                    args.iter().zip(*pieces).map(|(&it, before)| self.at(level(before), it));
                let rest = operands.zip(&pieces[1..]).map(|(operand, after)| operand + after);
                pieces[0].to_owned() + &rest.collect::<String>()
            }
            Some(Word::Field(_)) if self.is_later => {
                format!("old({})", Printer { is_later: false, ..self }.location(term))
            }
            Some(Word::Field(_) | Word::Final(_) | Word::Predicate(_)) => self.location(term),
            Some(Word::Unspoken(_)) | None => "…".into(),
        }
    }

    fn sum(self, form: &Linear, sort: Sort) -> (Level, String) {
        let number = |it: &Number| match it.to_i64() {
            Some(whole) if sort == Sort::REAL => format!("{whole}/1"),
            _ => it.to_string(),
        };
        let summand = |(atom, factor): &(Term, Number)| match rows::magnitude(factor) {
            Number::ONE => (factor.is_negative(), self.at(Level::Product, *atom)),
            size => (
                factor.is_negative(),
                format!("{} * {}", number(&size), self.at(Level::Atom, *atom)),
            ),
        };
        let mut parts = form.parts.clone();
        parts.sort_by_key(|part| self.logic.op(part.0) != Op::Mul);
        let mut summands: Vec<_> = parts.iter().map(summand).collect();
        summands.sort_by_key(|it| it.0);
        if summands.is_empty() || !form.constant.is_zero() {
            let leads = summands.first().is_some_and(|it| it.0) && !form.constant.is_negative();
            let constant = (form.constant.is_negative(), number(&rows::magnitude(&form.constant)));
            summands.insert(if leads { 0 } else { summands.len() }, constant);
        }
        let level = match &summands[..] {
            [(false, _)] if form.parts.is_empty() && sort == Sort::INT => Level::Atom,
            [(false, _)] => Level::Product,
            _ => Level::Sum,
        };
        let mut text = String::new();
        for (is_negative, summand) in summands {
            text += match (text.is_empty(), is_negative) {
                (true, false) => "",
                (true, true) if summand.contains(' ') => "0 - ",
                (true, true) => "-",
                (false, false) => " + ",
                (false, true) => " - ",
            };
            text += &summand;
        }
        (level, text)
    }

    /// Two forms whose difference is `form`. A bound
    /// variable stands alone on its side.
    fn sides(self, form: &Linear) -> (Linear, Linear) {
        let is_bound = |part: &&(Term, Number)| self.bound.iter().any(|it| it.0 == part.0);
        let alone = form.parts.iter().rfind(is_bound);
        let (mut left, mut right) = (Linear::zero(), Linear::zero());
        for (atom, factor) in &form.parts {
            match alone.map_or(!factor.is_negative(), |it| (it.0 == *atom) != it.1.is_negative()) {
                true => left.parts.push((*atom, factor.clone())),
                false => right.parts.push((*atom, -factor)),
            }
        }
        match alone.map_or(left.parts.is_empty(), |it| it.1.is_negative()) {
            true => left.constant = form.constant.clone(),
            false => right.constant = -&form.constant,
        }
        (left, right)
    }

    fn inequality(self, row: &Row) -> String {
        let (weak, strict) =
            (self.sides(&row.0), self.sides(&row.clone().plus(&Number::from(-1)).0));
        let is_bare = |side: &Linear| side.constant.is_zero();
        let is_strict = match (weak.0.parts.is_empty(), is_bare(&weak.0) && is_bare(&weak.1)) {
            (true, _) => {
                row.0.constant == Number::ONE
                    && !self.bound.iter().any(|it| !row.coefficient(it.0).is_zero())
            }
            (false, true) => weak.1.parts.is_empty() && !self.bound.is_empty(),
            (false, false) if is_bare(&strict.0) && is_bare(&strict.1) => true,
            (false, false) => {
                is_bare(&weak.0) && (weak.1.constant.is_negative() || weak.1.parts.is_empty())
            }
        };
        let ((left, right), sign) = if is_strict { (strict, "<") } else { (weak, "<=") };
        format!("{} {sign} {}", self.sum(&left, Sort::INT).1, self.sum(&right, Sort::INT).1)
    }

    fn equation(self, equation: Term, sign: &str) -> (Level, String) {
        let logic = self.logic;
        let (a, b) = (logic.args(equation)[0], logic.args(equation)[1]);
        let [left, right] = if logic.sort(a) == Sort::INT {
            let mut form = logic.difference(a, b);
            let bound = form.parts.iter().rfind(|part| self.bound.iter().any(|it| it.0 == part.0));
            if bound.or(form.parts.last()).is_some_and(|part| part.1.is_negative()) {
                form.scale(&Number::from(-1));
            }
            let (left, right) = self.sides(&form);
            [left, right].map(|side| self.sum(&side, Sort::INT).1)
        } else {
            let sides = if logic.is_closed(b) { [a, b] } else { [b, a] };
            sides.map(|side| self.at(Level::Sum, side))
        };
        (Level::Comparison, format!("{left} {sign} {right}"))
    }
}
