//! Terms in Viper's syntax.

use smt::{Linear, Number, Op, Sort, Term, Terms};

use super::names::{Meaning, Names};

/// A larger term is written as `…`.
const LARGEST: u32 = 250;

/// How tightly a phrase holds together, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Open,
    Implication,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Prefix,
    Atom,
}

impl Level {
    /// The next tighter one.
    pub fn next(self) -> Level {
        use Level::*;
        let all = [Implication, Or, And, Comparison, Sum, Product, Prefix];
        all.into_iter().find(|&it| it > self).unwrap_or(Atom)
    }
}

/// A text, and how tightly it holds together.
pub type Phrase = (String, Level);

/// A symbol's or a sort's name in SMT-LIB, without what makes it unique.
pub fn hint(name: &str) -> &str {
    name.split('@').next().unwrap_or(name)
}

/// A literal of this sort.
pub fn number(value: &Number, sort: Sort) -> String {
    match sort {
        Sort::REAL if value.is_zero() => "none".into(),
        Sort::REAL if *value == Number::ONE => "write".into(),
        Sort::REAL if value.rational().is_integer() => format!("{value}/1"),
        _ => value.to_string(),
    }
}

impl Names {
    /// The text of a term.
    pub fn say(&mut self, terms: &Terms, term: Term) -> String {
        self.within(terms, term, Level::Open)
    }

    /// The same, in parentheses if it binds less tightly than `level`.
    pub fn within(&mut self, terms: &Terms, term: Term, level: Level) -> String {
        match self.phrase(terms, term) {
            (text, own) if own < level => format!("({text})"),
            (text, _) => text,
        }
    }

    /// The texts of several terms, with commas between them.
    pub fn list(&mut self, terms: &Terms, items: &[Term]) -> String {
        self.joined(terms, items, ", ", Level::Open)
    }

    pub fn joined(&mut self, terms: &Terms, items: &[Term], between: &str, level: Level) -> String {
        Vec::from_iter(items.iter().map(|&it| self.within(terms, it, level))).join(between)
    }

    pub fn phrase(&mut self, terms: &Terms, term: Term) -> Phrase {
        use Level::*;
        if let Some(name) = self.atoms.get(&term) {
            return (name.clone(), Atom);
        } else if let Some(value) = terms.as_number(term) {
            let text = number(value, terms.sort(term));
            let level = if text.contains(['/', '-']) { Product } else { Atom };
            return (text, level);
        } else if terms.size(term) > LARGEST {
            self.obscure += 1;
            return ("…".into(), Atom);
        }
        match (terms.op(term), terms.args(term)) {
            (Op::Bool(truth), _) => (truth.to_string(), Atom),
            (Op::Not, &[inner]) => self.formula(terms, inner, false),
            (Op::Eq | Op::Le | Op::Lt | Op::And | Op::Or | Op::Forall { .. }, _) => {
                self.formula(terms, term, true)
            }
            (Op::Ite, &[condition, then, otherwise]) => {
                let [a, b, c] = [condition, then, otherwise].map(|it| self.within(terms, it, Or));
                (format!("{a} ? {b} : {c}"), Open)
            }
            (Op::Mul, factors @ &[first, _]) if terms.as_number(first).is_none() => {
                (self.joined(terms, factors, " * ", Prefix), Product)
            }
            (Op::Add | Op::Mul, _) => self.sum(terms, &terms.linear(term), terms.sort(term)),
            (Op::Div, args) => (self.joined(terms, args, " \\ ", Prefix), Product),
            (Op::Mod, args) => (self.joined(terms, args, " % ", Prefix), Product),
            (Op::Ratio, args) => (self.joined(terms, args, " / ", Prefix), Product),
            (Op::ToReal, &[inner]) => self.phrase(terms, inner),
            (Op::App(_), _) => self.application(terms, term),
            _ => (self.invent(terms, term), Atom),
        }
    }

    /// A formula, or its negation unless `holds`.
    fn formula(&mut self, terms: &Terms, term: Term, holds: bool) -> Phrase {
        use Level::*;
        let args = terms.args(term);
        match terms.op(term) {
            _ if self.atoms.contains_key(&term) && !holds => {
                (format!("!{}", self.atoms[&term]), Prefix)
            }
            Op::Not => self.formula(terms, args[0], !holds),
            op @ (Op::Eq | Op::Le | Op::Lt) if terms.sort(args[0]).is_numeric() => {
                (self.comparison(terms, op, args, holds), Comparison)
            }
            Op::Eq => {
                let mut sides = [args[0], args[1]];
                sides.sort_by_key(|side| self.atoms.get(side).is_some_and(|name| name == "null"));
                (self.joined(terms, &sides, if holds { " == " } else { " != " }, Sum), Comparison)
            }
            op @ (Op::And | Op::Or) => self.junction(terms, args, (op == Op::And) == holds, holds),
            Op::Forall { .. } if let Some(forall) = terms.as_forall(term) => {
                let (head, word) =
                    (self.declare(terms, forall.vars), if holds { "forall" } else { "exists" });
                let body = self.formula(terms, forall.body, holds).0;
                self.undeclare(forall.vars);
                (format!("{word} {head} :: {body}"), Open)
            }
            _ if holds => self.phrase(terms, term),
            _ => (format!("!{}", self.within(terms, term, Prefix)), Prefix),
        }
    }

    /// A conjunction or a disjunction of parts, each negated unless `holds`.
    fn junction(&mut self, terms: &Terms, parts: &[Term], is_and: bool, holds: bool) -> Phrase {
        let mut say = |part: Term, holds: bool, level: Level| match self.formula(terms, part, holds)
        {
            (text, own) if own < level => format!("({text})"),
            (text, _) => text,
        };
        // Terms keep `a ==> b` as `!a || b`, and a term is newer than what it was built after.
        let mut parts = parts.to_vec();
        parts.sort_by_key(|&part| terms.literal(part).0);
        match &parts[..] {
            [premises @ .., conclusion]
                if !is_and && holds && premises.iter().any(|&it| !terms.literal(it).1) =>
            {
                let premises =
                    Vec::from_iter(premises.iter().map(|&it| say(it, false, Level::And)));
                let conclusion = say(*conclusion, true, Level::Implication);
                (format!("{} ==> {conclusion}", premises.join(" && ")), Level::Implication)
            }
            _ => {
                let (between, level) =
                    if is_and { (" && ", Level::And) } else { (" || ", Level::Or) };
                (Vec::from_iter(parts.iter().map(|&it| say(it, holds, level))).join(between), level)
            }
        }
    }

    /// Writes what is subtracted on the other side, and `a <= b - 1` as `a < b`.
    fn comparison(&mut self, terms: &Terms, op: Op, sides: &[Term], holds: bool) -> String {
        let sort = terms.sort(sides[0]);
        let mut gap = terms.difference(sides[0], sides[1]);
        let mut strict = op == Op::Lt;
        if op != Op::Eq && !holds {
            gap.scale(&Number::from(-1));
            strict = !strict;
        }
        if op != Op::Eq && sort == Sort::INT {
            // As `gap <= 0`, and then as `gap < 0` if that brings the constant nearer to zero.
            let loose = if strict { &gap.constant + &Number::ONE } else { gap.constant.clone() };
            strict = match &gap.parts[..] {
                [(_, factor)] if self.half_open => !factor.is_negative(),
                _ => loose > Number::ZERO,
            };
            gap.constant = if strict { &loose - &Number::ONE } else { loose };
        }
        let (mut left, mut right) = (Linear::zero(), Linear::zero());
        for (atom, factor) in gap.parts {
            match factor.is_negative() {
                true => right.parts.push((atom, -&factor)),
                false => left.parts.push((atom, factor)),
            }
        }
        match left.parts.is_empty() || !right.parts.is_empty() && !gap.constant.is_negative() {
            true => left.constant = gap.constant,
            false => right.constant = -&gap.constant,
        }
        let sign = match (op, holds, strict) {
            (Op::Eq, true, _) => "==",
            (Op::Eq, false, _) => "!=",
            (_, _, true) => "<",
            (_, _, false) => "<=",
        };
        format!("{} {sign} {}", self.sum(terms, &left, sort).0, self.sum(terms, &right, sort).0)
    }

    fn sum(&mut self, terms: &Terms, sum: &Linear, sort: Sort) -> Phrase {
        let magnitude = |it: &Number| if it.is_negative() { -it } else { it.clone() };
        let mut parts: Vec<(bool, String)> = Vec::new();
        for (atom, factor) in &sum.parts {
            let text = match magnitude(factor) {
                one if one == Number::ONE => self.within(terms, *atom, Level::Product),
                factor => format!("{factor} * {}", self.within(terms, *atom, Level::Prefix)),
            };
            parts.push((factor.is_negative(), text));
        }
        if !sum.constant.is_zero() || parts.is_empty() {
            parts.push((sum.constant.is_negative(), number(&magnitude(&sum.constant), sort)));
        }
        parts.sort_by_key(|part| part.0);
        let mut text = String::new();
        for (is_negative, part) in &parts {
            let signs = if text.is_empty() { ["", "-"] } else { [" + ", " - "] };
            text.extend([signs[usize::from(*is_negative)], part]);
        }
        (text, if parts.len() == 1 { Level::Product } else { Level::Sum })
    }

    fn application(&mut self, terms: &Terms, term: Term) -> Phrase {
        let (Op::App(symbol), args) = (terms.op(term), terms.args(term)) else { unreachable!() };
        let text = match (self.symbols.get(&symbol).cloned(), args) {
            (Some(Meaning::Function { name, arity, .. }), _) => {
                let (slots, own) = args.split_at(args.len() - arity);
                let text = format!("{name}({})", self.list(terms, own));
                match self.contents.iter().find(|it| slots.iter().all(|slot| it.1.contains(slot))) {
                    Some((Some(when), _)) => format!("{when}({text})"),
                    _ => text,
                }
            }
            (Some(Meaning::Selector(name)), [.., receiver]) => {
                format!("{}.{name}", self.within(terms, *receiver, Level::Atom))
            }
            (Some(Meaning::Values { field, when }), [.., receiver]) => {
                let read = format!("{}.{field}", self.within(terms, *receiver, Level::Atom));
                when.map_or(read.clone(), |when| format!("{when}({read})"))
            }
            _ => match hint(terms.symbol_name(symbol)).split_once('.') {
                Some((kind @ ("Seq" | "Set" | "Multiset" | "Map"), name)) => {
                    return self.collection(terms, term, (kind, name));
                }
                _ => self.invent(terms, term),
            },
        };
        (text, Level::Atom)
    }

    fn collection(&mut self, terms: &Terms, term: Term, (kind, name): (&str, &str)) -> Phrase {
        use Level::*;
        let args = terms.args(term);
        let mut arg = |index: usize, level| self.within(terms, args[index], level);
        let text = match name {
            "size" => format!("|{}|", arg(0, Open)),
            "index" => format!("{}[{}]", arg(0, Atom), arg(1, Open)),
            "update" => format!("{}[{} := {}]", arg(0, Atom), arg(1, Open), arg(2, Open)),
            "take" => format!("{}[..{}]", arg(0, Atom), arg(1, Open)),
            "drop" => format!("{}[{}..]", arg(0, Atom), arg(1, Open)),
            "range" => format!("[{}..{})", arg(0, Open), arg(1, Open)),
            "keys" => format!("domain({})", arg(0, Open)),
            "values" => format!("range({})", arg(0, Open)),
            "empty" | "single" => format!("{kind}({})", self.list(terms, args)),
            "insert" => return (format!("{} union {kind}({})", arg(0, Sum), arg(1, Open)), Sum),
            "in" | "seen" => return (self.joined(terms, args, " in ", Sum), Comparison),
            "between" => {
                let text = format!("{} in [{}..{})", arg(0, Sum), arg(1, Open), arg(2, Open));
                return (text, Comparison);
            }
            "equal" => return (self.joined(terms, args, " == ", Sum), Comparison),
            "append" => return (self.joined(terms, args, " ++ ", Sum), Sum),
            "minus" => return (self.joined(terms, args, " setminus ", Product), Sum),
            "union" | "intersection" | "subset" => {
                return (self.joined(terms, args, &format!(" {name} "), Product), Sum);
            }
            _ => self.invent(terms, term),
        };
        (text, Atom)
    }
}
