//! Advice for a syntax error that comes from a typing mistake, or from the habits of another language.

use std::ops::Range;

use super::is_name;
use crate::check::nearest;
use crate::syntax::tokens::TokenList;

const STATEMENTS: &[&str] = &[
    "assert", "assume", "inhale", "exhale", "refute", "fold", "unfold", "package", "apply",
    "while", "label", "goto", "elseif",
];

const CLAUSES: &[&str] = &["requires", "ensures", "invariant", "decreases", "returns"];

const MEMBERS: &[&str] =
    &["method", "function", "predicate", "field", "domain", "define", "import", "axiom"];

/// How many tokens back the cause of an error is looked for.
const LOOK_BACK: usize = 8;

/// The place where the grammar gave up.
pub(super) struct Failure<'a> {
    pub tokens: &'a TokenList<'a>,
    /// The tokens of the member that were read. The one after them does not fit.
    pub read: Range<usize>,
    /// What would have fitted, in words.
    pub expected: &'a [&'a str],
}

/// Advice for a name that stands alone as a statement.
pub(in crate::syntax) fn advice_on_statement(word: &str) -> Option<String> {
    let advice = match word {
        "return" => "Viper has no `return`; assign to the method's results",
        "break" | "continue" => "Viper has no such jump; use `goto` and a `label`",
        "for" | "do" | "foreach" => "Viper's only loop is `while`",
        "and" | "or" | "not" => "the logical operators are written `&&`, `||` and `!`",
        "elif" | "elsif" => "did you mean `elseif`?",
        _ => return suggest(word, STATEMENTS),
    };
    Some(advice.into())
}

fn suggest(word: &str, keywords: &[&str]) -> Option<String> {
    let near = nearest(word, keywords.iter().copied())?;
    Some(format!("did you mean `{near}` for `{word}`?"))
}

impl Failure<'_> {
    /// The text of the token that stands `count` places before the one that does not fit.
    fn back(&self, count: usize) -> &str {
        if count <= self.read.len() { self.tokens[self.read.end - count].text } else { "" }
    }

    fn wants(&self, words: &str) -> bool {
        self.expected.contains(&words)
    }

    pub fn advice(&self) -> Option<String> {
        let found = self.back(0);
        let is_member = |keyword: &str| self.tokens[self.read.start].text == keyword;
        let ahead =
            |count: usize| self.tokens.get(self.read.end + count).map_or("", |token| token.text);
        let next = ahead(1);
        let declares = self.expected.iter().any(|it| it.starts_with("a declaration"));
        let advice = match (self.back(2), self.back(1), found) {
            (.., "=") if self.wants("`:=`") => "assignment is written `:=`",
            (.., "=") => "equality is written `==`, and implication `==>`",
            (.., "&") => "conjunction is written `&&`",
            (.., "#") if self.wants("`}`") => "a comment starts with `//`",
            (.., "++" | "--" | "+" | "-" | "*")
                if self.wants("`:=`") && (found.len() == 2 || next == "=") =>
            {
                "Viper has no such shorthand; write `i := i + 1`"
            }
            (.., ",") if self.wants("a statement") && ahead(2) == ":" => {
                "each variable with an initial value needs a `var` of its own"
            }
            (_, ",", ")" | "]" | "}") => "a list cannot end with a comma",
            (_, "return", _) if is_member("function") => "a function's body is just its value",
            (_, "==", _) if self.expected == ["`(`"] => "`let` needs parentheses around its value",
            (_, "if" | "elseif" | "while", _) => "a condition stands in parentheses",
            (_, "new", _) => "`new` takes the fields to allocate, as in `new(f, g)` or `new(*)`",
            (_, "returns", _) | (_, ")", ":") if is_member("method") => {
                "a method names its results, as in `returns (r: Int)`"
            }
            (_, ")", "returns") if is_member("function") => "a function's type follows a colon",
            (.., "if") if is_member("function") => "a function chooses with `c ? a : b`",
            (.., "var") if is_member("function") => "a function binds with `let x == (e) in …`",
            (.., "var") if declares => "Viper has no global variables",
            (.., "requires" | "ensures") if is_member("predicate") => "a predicate has no contract",
            (.., "requires" | "ensures" | "invariant" | "decreases")
                if self.wants("a statement") =>
            {
                "this clause stands before the `{` of its method or loop"
            }
            ("var", _, ":=") | ("forall" | "exists", _, "::") => {
                "a variable needs a type: `i: Int`"
            }
            (_, "Seq" | "Set" | "Multiset" | "Map", "<") => "type arguments stand in `[` and `]`",
            (number, ".", _) if number.starts_with(|it: char| it.is_ascii_digit()) => {
                "Viper has no decimals; write a fraction such as `1/2`"
            }
            (_, "(" | ",", "Int" | "Bool" | "Ref" | "Perm") if is_name(next) => {
                "the type follows the name, as in `n: Int`"
            }
            _ if self.expected == ["a name"] && found.starts_with(char::is_alphabetic) => {
                "a keyword cannot be a name"
            }
            _ if declares && is_name(found) => return suggest(found, &[CLAUSES, MEMBERS].concat()),
            _ => return self.stray_word(),
        };
        Some(advice.into())
    }

    /// A word that is no keyword parses as a statement, so that the error comes a little later.
    fn stray_word(&self) -> Option<String> {
        if (self.back(3), self.back(2)) == ("for", "(") {
            return advice_on_statement("for");
        } else if !self.wants("`:=`") && !self.wants("a statement") {
            return None;
        }
        let on_the_line = (1..LOOK_BACK.min(self.read.len()))
            .take_while(|count| !self.tokens.starts_line(self.read.end - count + 1));
        let names = on_the_line.map(|it| self.back(it)).take_while(|it| is_name(it));
        names.filter_map(advice_on_statement).next()
    }
}
