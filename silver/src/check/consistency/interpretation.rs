//! Validates the SMT-LIB fragments of `interpretation`.
//!
//! What passes is rebuilt from plain symbols, numerals and balanced parentheses. With no comment,
//! string, quoted symbol or keyword in it, it cannot end the term that it is put in, let alone
//! start a command.

use smt::sexp::{self, Limits, Sexp};

const MAX_BYTES: usize = 1000;
const BINDERS: [&str; 7] = ["!", "let", "forall", "exists", "lambda", "match", "par"];

/// The sort that `text` spells, or why it is none.
pub fn sort(text: &str) -> Result<String, String> {
    let mut items = items(text)?;
    match items.pop() {
        Some(sort) if items.is_empty() => Ok(sort),
        _ => Err("it must be exactly one sort".to_owned()),
    }
}

/// The function that `text` spells, possibly with its first arguments, or why it is none.
pub fn function(text: &str, arity: usize) -> Result<String, String> {
    let items = items(text)?;
    let text = items.join(" ");
    Ok(if arity == 0 && items.len() > 1 { format!("({text})") } else { text })
}

/// The S-expressions of the text, of which there must be at least one.
fn items(text: &str) -> Result<Vec<String>, String> {
    if text.len() > MAX_BYTES {
        return Err(format!("it is longer than {MAX_BYTES} bytes"));
    }
    let allowed = |c: char| c.is_ascii_alphanumeric() || " \t()#._+-*/<>=~^&%".contains(c);
    if let Some(bad) = text.chars().find(|&c| !allowed(c)) {
        return Err(format!("it contains the character {bad:?}"));
    }
    let items = sexp::parse(text, Limits::default()).or(Err("its parentheses do not match"))?;
    if items.is_empty() {
        return Err("it is empty".to_owned());
    }
    items.iter().try_for_each(check_plain)?;
    Ok(items.iter().map(Sexp::to_string).collect())
}

/// Checks that `item` consists of applications, symbols and numbers, and binds nothing.
fn check_plain(item: &Sexp) -> Result<(), String> {
    match (item.list(), item.atom().unwrap_or_default()) {
        (Some([] | [_]), _) => Err("it has parentheses around fewer than two items".to_owned()),
        (Some(parts), _) => parts.iter().try_for_each(check_plain),
        (None, word) if BINDERS.contains(&word) => Err(format!("it contains `{word}`")),
        (None, word) if word.contains('#') && !is_bits(word) => {
            Err(format!("`{word}` is not a binary or hexadecimal literal"))
        }
        (None, _) => Ok(()),
    }
}

fn is_bits(token: &str) -> bool {
    [("#b", 2), ("#x", 16)].into_iter().any(|(prefix, radix)| {
        let digits = token.strip_prefix(prefix).unwrap_or("");
        !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix))
    })
}
