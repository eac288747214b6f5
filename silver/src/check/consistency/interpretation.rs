//! Validates the SMT-LIB fragments of `interpretation`.
//!
//! What passes is rebuilt from plain symbols, numerals and balanced parentheses. With no comment,
//! string, quoted symbol or keyword in it, it cannot end the term that it is put in, let alone
//! start a command.

const LONGEST: usize = 1000;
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
    if text.len() > LONGEST {
        return Err(format!("it is longer than {LONGEST} bytes"));
    }
    let allowed = |c: char| c.is_ascii_alphanumeric() || " \t()#._+-*/<>=~^&%".contains(c);
    if let Some(bad) = text.chars().find(|&c| !allowed(c)) {
        return Err(format!("it contains the character {bad:?}"));
    }
    let (mut items, mut outer) = (Vec::new(), Vec::new());
    for token in text.replace('(', " ( ").replace(')', " ) ").split_whitespace() {
        match token {
            "(" => outer.push(std::mem::take(&mut items)),
            ")" => {
                let around = outer.pop().ok_or("its parentheses do not match")?;
                let inner: Vec<String> = std::mem::replace(&mut items, around);
                if inner.len() < 2 {
                    return Err("it has parentheses around fewer than two items".to_owned());
                }
                items.push(format!("({})", inner.join(" ")));
            }
            _ if BINDERS.contains(&token) => return Err(format!("it contains `{token}`")),
            _ if token.contains('#') && !is_bits(token) => {
                return Err(format!("`{token}` is not a binary or hexadecimal literal"));
            }
            _ => items.push(token.to_owned()),
        }
    }
    match (outer.is_empty(), items.is_empty()) {
        (false, _) => Err("its parentheses do not match".to_owned()),
        (true, true) => Err("it is empty".to_owned()),
        (true, false) => Ok(items),
    }
}

fn is_bits(token: &str) -> bool {
    [("#b", 2), ("#x", 16)].into_iter().any(|(prefix, radix)| {
        let digits = token.strip_prefix(prefix).unwrap_or("");
        !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix))
    })
}
