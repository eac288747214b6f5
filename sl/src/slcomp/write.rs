//! The pieces of SMT-LIB text that every answer is made of.

use smt::linear::Variable;
use smt::{Linear, Number};

/// `(operator operands…)`, the only operand, or `unit` if there is none.
pub fn nary(operator: &str, unit: &str, mut operands: Vec<String>) -> String {
    match operands.len() {
        0 => unit.to_owned(),
        1 => operands.remove(0),
        _ => application(operator, operands),
    }
}

/// `(function operands…)`, or the function alone if there is no operand.
pub fn application(function: &str, operands: impl IntoIterator<Item = String>) -> String {
    let operands: Vec<String> = operands.into_iter().collect();
    if operands.is_empty() {
        function.to_owned()
    } else {
        format!("({function} {})", operands.join(" "))
    }
}

/// The line of a model that gives a constant its value.
pub fn definition(name: &str, sort: &str, value: &str) -> String {
    format!("  (define-fun {name} () {sort} {value})\n")
}

/// An integer literal.
pub fn numeral(value: &Number) -> String {
    if value.is_negative() { format!("(- {})", -value) } else { value.to_string() }
}

/// A linear form, with what is subtracted last.
pub fn sum<V: Variable>(form: &Linear<V>, name: &impl Fn(V) -> String) -> String {
    let [added, taken] = form.sides().map(|side| {
        let parts = side.parts.iter().map(|(var, factor)| match factor.is_unit() {
            true => name(*var),
            false => format!("(* {factor} {})", name(*var)),
        });
        let constant = (!side.constant.is_zero()).then(|| side.constant.to_string());
        parts.chain(constant).collect::<Vec<_>>()
    });
    match (added.is_empty(), taken.is_empty()) {
        (_, true) => nary("+", "0", added),
        (true, false) => format!("(- {})", nary("+", "0", taken)),
        (false, false) => format!("(- {} {})", nary("+", "0", added), taken.join(" ")),
    }
}

/// `(relation form 0)`, with each part of the form on the side where it is positive.
pub fn comparison<V: Variable>(
    relation: &str,
    form: &Linear<V>,
    name: &impl Fn(V) -> String,
) -> String {
    application(relation, form.sides().map(|side| sum(&side, name)))
}

/// A user's name as an SMT-LIB symbol, with control characters escaped.
pub fn symbol(name: &str) -> String {
    let is_plain = |next: char| next.is_ascii_alphanumeric() || "~!@$%^&*_-+=<>.?/".contains(next);
    if name.chars().all(is_plain) && name.starts_with(|first: char| !first.is_ascii_digit()) {
        return name.to_owned();
    }
    let shown = name.chars().map(|next| {
        if next.is_control() { next.escape_default().to_string() } else { next.to_string() }
    });
    format!("|{}|", shown.collect::<String>())
}
