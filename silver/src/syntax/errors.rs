//! Puts a failure of the grammar into a person's words.

use std::ops::Range;

use pest::error::ErrorVariant;

use super::habits::Slip;
use super::lex::{Lexed, is_name};
use super::limits;
use super::parse::Rule;
use super::tokens::{Token, TokenKind};
use crate::source::{Diagnostic, FileId, Phase, Span};

const EXPRESSION: &str = "an expression";
const STATEMENT: &str = "a statement";
const MEMBER: &str = "a declaration such as `method`, `function` or `field`";
const NAME: &str = "a name";
const TYPE: &str = "a type";

/// The error for something that lies deeper than [`limits::NESTING`].
pub(super) fn too_deep(span: Span) -> Diagnostic {
    let message = format!("this is nested deeper than the limit of {} levels", limits::NESTING);
    Diagnostic::new(Phase::Parser, span, message)
}

/// Explains why the grammar got no further than `read`, the first tokens of a member.
pub(super) fn explain(
    file: FileId,
    lexed: &Lexed,
    read: Range<usize>,
    error: &ErrorVariant<Rule>,
) -> Diagnostic {
    let span = |(start, end)| Span { file, start, end };
    let found = lexed.token(read.end);
    let previous = read.clone().next_back().map_or("", |index| lexed.word(index));
    let (start, end) = lexed.bounds[read.end.min(lexed.bounds.len() - 1)];
    let place = span(match found {
        Some(token) if token.is_unclosed() => (start, start + 1),
        Some(_) => (start, end),
        None => (end, end),
    });
    // pest's only error of its own is that the stack has run out.
    let ErrorVariant::ParsingError { positives, .. } = error else { return too_deep(place) };
    let mut expected = expectations(positives, read.is_empty());
    let advice =
        found.and_then(|_| Slip { lexed, read: read.clone(), expected: &expected }.advice());
    if advice.is_some() && expected.contains(&"`:=`") && expected.contains(&STATEMENT) {
        expected = vec!["`:=`"];
    }
    let message = match found {
        Some(token) => mistake(&token, previous, &expected).unwrap_or_else(|| {
            let hint = advice.as_ref().map(|advice| format!(": {advice}"));
            let (wanted, found) = (list(&expected), describe(&token));
            format!("expected {wanted}, found {found}{}", hint.unwrap_or_default())
        }),
        None => format!("expected {}, found the end of the file", list(&expected)),
    };
    let mut diagnostic = Diagnostic::new(Phase::Parser, place, message);
    let wants_closer = expected.iter().any(|words| matches!(*words, "`)`" | "`]`" | "`}`"));
    let ends = found.is_none_or(|token| {
        matches!(token.text, ")" | "]" | "}" | "{") || describe(&token).starts_with("the keyword")
    });
    if let Some(open) =
        innermost_open(lexed, read).filter(|_| wants_closer && ends && advice.is_none())
    {
        let note = format!("this `{}` is still open", lexed.word(open));
        diagnostic.related.push((span(lexed.bounds[open]), note));
    }
    diagnostic
}

/// The last of these tokens that is a bracket which none of them closes.
fn innermost_open(lexed: &Lexed, read: Range<usize>) -> Option<usize> {
    let mut closed = 0;
    read.rev().find(|&index| {
        match lexed.word(index) {
            "(" | "[" | "{" => closed -= 1,
            ")" | "]" | "}" => closed += 1,
            _ => {}
        }
        closed < 0
    })
}

/// What would have fitted, without repeats and without what is merely possible.
fn expectations(rules: &[Rule], at_member_start: bool) -> Vec<&'static str> {
    let mut all: Vec<&str> = Vec::new();
    for words in rules.iter().filter_map(|rule| words(*rule)) {
        if !all.contains(&words) {
            all.push(words);
        }
    }
    if at_member_start || all.is_empty() {
        return vec![MEMBER];
    }
    // `define` starts both statements and members, and a block is a statement.
    let in_block = all.contains(&STATEMENT);
    all.retain(|words| !(in_block && matches!(*words, MEMBER | "`{`")));
    all.sort_by_key(|words| (!words.starts_with('`'), *words == MEMBER));
    all
}

fn words(rule: Rule) -> Option<&'static str> {
    use Rule::*;
    Some(match rule {
        no_lparen | params | domain_params | arguments => "`(`",
        no_rparen => "`)`",
        no_lbracket | type_args => "`[`",
        no_rbracket => "`]`",
        no_lbrace | block | body | constructors => "`{`",
        no_rbrace => "`}`",
        no_bar => "`|`",
        no_comma => "`,`",
        no_colon => "`:`",
        no_colons => "`::`",
        no_becomes => "`:=`",
        equals => "`==`",
        dots => "`..`",
        star => "`*`",
        IN => "`in`",
        RETURNS => "`returns`",
        REQUIRES => "`requires`",
        ENSURES => "`ensures`",
        INVARIANT => "`invariant`",
        DECREASES | decreases => "`decreases`",
        AXIOM | axiom => "`axiom`",
        domain_function => "`function`",
        name | constructor | derive => NAME,
        string => "a string in double quotes",
        library => "a library path in `<` and `>`",
        primitive | compound => TYPE,
        expr | leaf => EXPRESSION,
        assign | target | command | VERB => STATEMENT,
        no_member | METHOD | method => MEMBER,
        _ => return None,
    })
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
        TokenKind::Mark if !first.is_ascii_graphic() => foreign(first),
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
fn foreign(character: char) -> String {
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
