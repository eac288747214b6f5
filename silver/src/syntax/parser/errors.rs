//! Turns a failure of the grammar into a message: what was expected, and what was found.

use std::ops::Range;

use pest::error::ErrorVariant;

use super::advice::Failure;
use super::{Rule, is_name};
use crate::source::{Diagnostic, FileId, Phase, Span};
use crate::syntax::limits;
use crate::syntax::tokens::{Token, TokenKind, TokenList};

const EXPRESSION: &str = "an expression";
const STATEMENT: &str = "a statement";
const MEMBER: &str = "a declaration such as `method`, `function` or `field`";
const NAME: &str = "a name";
const TYPE: &str = "a type";

/// What a message says was expected when one of these rules has failed, in the order of saying it.
const WORDS: &[(&str, &[Rule])] = {
    use Rule::*;
    &[
        ("`..`", &[dot_dot]),
        ("`*`", &[star]),
        ("`in`", &[IN]),
        ("`returns`", &[RETURNS]),
        ("`requires`", &[REQUIRES]),
        ("`ensures`", &[ENSURES]),
        ("`invariant`", &[INVARIANT]),
        ("`decreases`", &[DECREASES, decreases]),
        ("`function`", &[domain_function]),
        ("`axiom`", &[AXIOM, axiom]),
        ("`(`", &[missing_lparen, params, domain_params, operands]),
        ("`)`", &[missing_rparen]),
        ("`[`", &[missing_lbracket, type_args]),
        ("`]`", &[missing_rbracket]),
        ("`{`", &[missing_lbrace, block, body, constructors]),
        ("`}`", &[missing_rbrace]),
        ("`|`", &[missing_bar]),
        ("`,`", &[missing_comma]),
        ("`:`", &[missing_colon]),
        ("`::`", &[missing_double_colon]),
        ("`:=`", &[missing_colon_equals]),
        ("`==`", &[equals]),
        (NAME, &[name, constructor, derive]),
        ("a string in double quotes", &[string]),
        ("a library path in `<` and `>`", &[library_path]),
        (TYPE, &[primitive_type, named_type]),
        (EXPRESSION, &[expr, literal]),
        (STATEMENT, &[assign_or_call, target, proof_stmt, PROOF_KEYWORD]),
        (MEMBER, &[missing_member, METHOD, method]),
    ]
};

/// The error for something that lies deeper than [`limits::NESTING`].
pub(in crate::syntax) fn too_deep(span: Span) -> Diagnostic {
    let message = format!("this is nested deeper than the limit of {} levels", limits::NESTING);
    Diagnostic::new(Phase::Parser, span, message)
}

/// Explains why the grammar got no further than `read`, the first tokens of a member.
pub(super) fn explain(
    file: FileId,
    tokens: &TokenList,
    read: Range<usize>,
    error: &ErrorVariant<Rule>,
) -> Diagnostic {
    let found = tokens.get(read.end);
    let previous = tokens[read.clone()].last().map_or("", |token| token.text);
    let span = tokens.span(file, read.end.min(tokens.len() - 1));
    let place = match found {
        Some(token) if token.is_unclosed() => Span { end: span.start + 1, ..span },
        Some(_) => span,
        None => Span { start: span.end, ..span },
    };
    // pest's only error of its own is that the stack has run out.
    let ErrorVariant::ParsingError { positives, .. } = error else { return too_deep(place) };
    let mut expected = expectations(positives, read.is_empty());
    let advice =
        found.and_then(|_| Failure { tokens, read: read.clone(), expected: &expected }.advice());
    if advice.is_some() && expected.contains(&"`:=`") && expected.contains(&STATEMENT) {
        expected = vec!["`:=`"];
    }
    let message = match found {
        Some(token) => mistake(token, previous, &expected).unwrap_or_else(|| {
            let hint = advice.as_ref().map(|advice| format!(": {advice}"));
            let (wanted, found) = (list(&expected), describe(token));
            format!("expected {wanted}, found {found}{}", hint.unwrap_or_default())
        }),
        None => format!("expected {}, found the end of the file", list(&expected)),
    };
    let mut diagnostic = Diagnostic::new(Phase::Parser, place, message);
    let wants_closer = expected.iter().any(|words| matches!(*words, "`)`" | "`]`" | "`}`"));
    let ends = found.is_none_or(|token| {
        matches!(token.text, ")" | "]" | "}" | "{") || describe(token).starts_with("the keyword")
    });
    if let Some(open) =
        innermost_open(tokens, read).filter(|_| wants_closer && ends && advice.is_none())
    {
        let note = format!("this `{}` is still open", tokens[open].text);
        diagnostic.related.push((tokens.span(file, open), note));
    }
    diagnostic
}

/// The last of these tokens that is a bracket which none of them closes.
fn innermost_open(tokens: &TokenList, read: Range<usize>) -> Option<usize> {
    let mut closed = 0;
    read.rev().find(|&index| {
        match tokens[index].text {
            "(" | "[" | "{" => closed -= 1,
            ")" | "]" | "}" => closed += 1,
            _ => {}
        }
        closed < 0
    })
}

/// What would have fitted, without repeats and without what is merely possible.
fn expectations(failed: &[Rule], at_member_start: bool) -> Vec<&'static str> {
    let has_failed = |rules: &[Rule]| rules.iter().any(|rule| failed.contains(rule));
    let mut all: Vec<&str> = WORDS.iter().filter(|it| has_failed(it.1)).map(|it| it.0).collect();
    if at_member_start || all.is_empty() {
        return vec![MEMBER];
    }
    // `define` starts both statements and members, and a block is a statement.
    let in_block = all.contains(&STATEMENT);
    all.retain(|words| !(in_block && matches!(*words, MEMBER | "`{`")));
    let takes_expression = all.contains(&EXPRESSION);
    all.retain(|words| !(takes_expression && *words == NAME));
    all
}

fn list(items: &[&str]) -> String {
    match items {
        [others @ .., last] if !others.is_empty() => format!("{} or {last}", others.join(", ")),
        _ => items.concat(),
    }
}

fn describe(token: &Token) -> String {
    match token.kind {
        TokenKind::String => "a string".to_owned(),
        TokenKind::Word if !is_name(token.text) => format!("the keyword `{}`", token.text),
        _ if token.text.len() > 60 => format!("`{}…`", &token.text[..60]),
        _ => format!("`{}`", token.text),
    }
}

/// The message for a token that is wrong whatever was expected.
fn mistake(token: &Token, previous: &str, expected: &[&str]) -> Option<String> {
    let first = token.text.chars().next()?;
    Some(match token.kind {
        TokenKind::Comment => "this comment is never closed with `*/`".to_owned(),
        TokenKind::String if token.is_unclosed() => "this string is never closed".to_owned(),
        TokenKind::Mark if !first.is_ascii_graphic() => unusual_character(first),
        _ if token.text == "if" && previous == "else" => {
            "Viper spells `else if` as one word, `elseif`".to_owned()
        }
        _ if token.text == "requires" && expected.contains(&"`ensures`") => {
            "`requires` must come before every `ensures`".to_owned()
        }
        _ => return None,
    })
}

/// Names a character that is not printable ASCII, without printing an invisible one.
fn unusual_character(character: char) -> String {
    let (name, instead) = match character {
        '\u{A0}' | '\u{202F}' => ("a no-break space", "an ordinary space"),
        '\u{2000}'..='\u{200A}' | '\u{3000}' => ("a typographic space", "an ordinary space"),
        '\u{200B}'..='\u{200D}' | '\u{2060}' => ("a zero-width character", ""),
        '\u{FEFF}' => ("a byte-order mark", ""),
        '\u{AD}' => ("a soft hyphen", ""),
        '\u{2028}' | '\u{2029}' | '\u{85}' => ("a line separator", "an ordinary line break"),
        '“' | '”' | '„' => ("a curly double quote", "`\"`"),
        '‘' | '’' | '‚' | '′' => ("a curly single quote", "`'`"),
        '‐'..='―' => ("a typographic dash", "`-`"),
        '−' => ("a typographic minus sign", "`-`"),
        '…' => ("an ellipsis", "`..`"),
        '\u{FB00}'..='\u{FB06}' => ("a ligature", "its letters one by one"),
        '∗' | '×' => ("a typographic multiplication sign", "`*`"),
        '≤' => ("the sign `≤`", "`<=`"),
        '≥' => ("the sign `≥`", "`>=`"),
        '≠' => ("the sign `≠`", "`!=`"),
        '∧' => ("the sign `∧`", "`&&`"),
        '∨' => ("the sign `∨`", "`||`"),
        '¬' => ("the sign `¬`", "`!`"),
        '⇒' | '⟹' | '→' => ("an arrow", "`==>`"),
        '∀' => ("the sign `∀`", "`forall`"),
        '∃' => ("the sign `∃`", "`exists`"),
        '∈' => ("the sign `∈`", "`in`"),
        _ if character.is_control() => ("a control character", ""),
        _ if character.is_alphanumeric() => ("a letter or digit outside ASCII", ""),
        _ => ("a character outside ASCII", ""),
    };
    let code = u32::from(character);
    let advice = if instead.is_empty() { String::new() } else { format!(": write {instead}") };
    format!("{name} (U+{code:04X}) may stand only in comments and strings{advice}")
}
