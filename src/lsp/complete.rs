//! Completion. The member in hand rarely parses while it is typed, so this reads its tokens.

use lsp_types::{CompletionItem, CompletionItemKind, TextEdit};
use silver::source::{FileId, Span};
use silver::syntax::index::Kind;
use silver::syntax::{Token, TokenKind, is_name, tokens};

use super::navigate::Cursor;

const MEMBERS: &str = "adt define domain field function import method predicate";
const CLAUSES: &str = "axiom decreases ensures invariant requires returns unique";
const STATEMENTS: &str = "apply assert assume else elseif exhale fold goto if inhale label package \
                          quasihavoc quasihavocall refute unfold var while";
const EXPRESSIONS: &str = "acc applying asserting exists false forall forperm in intersection let \
                           new none null old perm range result setminus subset true unfolding \
                           union wildcard write";
const TYPES: &str = "Bool Int Map Multiset Perm Ref Seq Set";

/// Text to offer, its kind, and what to show beside it.
type Candidate = (String, CompletionItemKind, String);

fn item_kind(kind: Kind) -> CompletionItemKind {
    match kind {
        Kind::Method => CompletionItemKind::METHOD,
        Kind::Function => CompletionItemKind::FUNCTION,
        Kind::Constructor => CompletionItemKind::CONSTRUCTOR,
        Kind::Field | Kind::Destructor => CompletionItemKind::FIELD,
        Kind::Variable => CompletionItemKind::VARIABLE,
        Kind::Domain | Kind::Adt => CompletionItemKind::CLASS,
        Kind::Predicate => CompletionItemKind::INTERFACE,
        Kind::Label | Kind::Axiom => CompletionItemKind::REFERENCE,
        Kind::Macro => CompletionItemKind::CONSTANT,
        Kind::TypeParameter => CompletionItemKind::TYPE_PARAMETER,
    }
}

fn is_in(list: &str, word: &str) -> bool {
    list.split(' ').any(|it| it == word)
}

/// What can stand at the cursor, the nearest declarations first.
pub(super) fn complete(cursor: &Cursor) -> Vec<CompletionItem> {
    let (text, offset) = (&*cursor.document.text, cursor.offset as usize);
    let mut before: Vec<Token> = tokens(&text[..offset], 0).collect();
    let typed = before.pop_if(|last| last.end() == offset && last.kind != TokenKind::Mark);
    let mut start = typed.map_or(offset, |typed| typed.start);
    before.retain(|token| token.kind != TokenKind::Comment);
    let back = |count: usize| before.len().checked_sub(count).map_or("", |at| before[at].text);
    let mut items: Vec<Candidate> = Vec::new();
    let words = |list: &str| {
        Vec::from_iter(
            list.split(' ').map(|it| (it.into(), CompletionItemKind::KEYWORD, "".into())),
        )
    };
    let globals = |wanted: &[Kind]| globals(cursor, wanted);
    match (typed.map(|typed| typed.kind), back(2), back(1)) {
        (Some(TokenKind::String), _, "import") if text[start..].starts_with('<') => {
            start += 1;
            items.extend(
                prelude::library::FILES
                    .iter()
                    .map(|it| (it.0.into(), CompletionItemKind::FILE, "".into())),
            );
        }
        (Some(kind), ..) if kind != TokenKind::Word => {}
        (_, _, ".") => {
            items = globals(&[Kind::Field, Kind::Destructor]);
            let test = |(name, _, _)| (format!("is{name}"), item_kind(Kind::Field), "Bool".into());
            items.extend(globals(&[Kind::Constructor]).into_iter().map(test));
        }
        (_, _, "goto") | (_, "old", "[") => items = labels(text, &before),
        (_, _, "fold" | "unfold" | "unfolding") => {
            items = [globals(&[Kind::Predicate, Kind::Macro]), words("acc")].concat();
        }
        (_, _, ":") | (_, "Seq" | "Set" | "Multiset" | "Map", "[") if !in_conditional(&before) => {
            items = [words(TYPES), globals(&[Kind::Domain, Kind::Adt])].concat();
        }
        (_, _, word) if is_in(MEMBERS, word) || matches!(word, "var" | "label") => {}
        _ => {
            use Kind::*;
            items = variables(text, member(&before));
            items.extend(globals(&[Function, Method, Predicate, Constructor, Macro, Field]));
            items.extend([EXPRESSIONS, STATEMENTS, CLAUSES, MEMBERS, TYPES].map(words).concat());
        }
    }
    let range = cursor.locator().range(Span { start: start as u32, ..cursor.span() });
    let item = |(rank, (label, kind, detail)): (usize, Candidate)| CompletionItem {
        text_edit: Some(TextEdit::new(range, label.clone()).into()),
        label,
        kind: Some(kind),
        detail: Some(detail),
        sort_text: Some(format!("{rank:06}")),
        ..CompletionItem::default()
    };
    items.into_iter().enumerate().map(item).collect()
}

fn globals(cursor: &Cursor, wanted: &[Kind]) -> Vec<Candidate> {
    let (sources, symbols) = (&cursor.analysis.sources, &cursor.analysis.index.symbols);
    let is_visible = |parent: usize| {
        matches!(symbols[parent].kind, Kind::Domain | Kind::Adt)
            || symbols[parent].extent.contains(cursor.span())
    };
    let visible = symbols.iter().filter(|it| wanted.contains(&it.kind));
    let mut visible: Vec<_> = visible.filter(|it| it.parent.is_none_or(is_visible)).collect();
    visible.sort_by_key(|symbol| symbol.extent.file != FileId(0));
    let item = |symbol: &silver::syntax::index::Symbol| {
        let head = sources.text(symbol.extent).split(['\n', '{']).next().unwrap_or_default();
        let head = head[..head.floor_char_boundary(200)].trim_end();
        (symbol.name.name.to_string(), item_kind(symbol.kind), head.to_owned())
    };
    visible.into_iter().map(item).collect()
}

/// The tokens from the keyword of the last member on.
fn member<'a, 't>(tokens: &'a [Token<'t>]) -> &'a [Token<'t>] {
    let is_start = |it: &Token| matches!(it.text, "method" | "function" | "predicate" | "axiom");
    &tokens[tokens.iter().rposition(is_start).unwrap_or(0)..]
}

fn starts_clause(token: &Token) -> bool {
    is_in(STATEMENTS, token.text) || is_in(CLAUSES, token.text)
}

/// Whether the last token is the `:` of `c ? a : b`.
fn in_conditional(tokens: &[Token]) -> bool {
    let mut earlier = tokens.iter().rev().skip(1).take_while(|it| !starts_clause(it));
    let mut depth = 0;
    let decisive = earlier.find(|token| {
        depth += i32::from(matches!(token.text, ")" | "]"));
        depth -= i32::from(matches!(token.text, "(" | "["));
        depth < 0 || depth == 0 && matches!(token.text, "?" | ":" | "forall" | "exists" | "{" | "}")
    });
    tokens.last().is_some_and(|it| it.text == ":") && decisive.is_some_and(|it| it.text == "?")
}

/// The variables in scope at the end of the tokens, the latest first.
fn variables(text: &str, member: &[Token]) -> Vec<Candidate> {
    // Each with how many brackets keep it alive, and whether the end of its clause ends it too.
    let mut scope: Vec<(usize, usize, bool)> = Vec::new();
    let (mut depth, mut in_header, mut is_bound) = (0usize, true, false);
    for (at, token) in member.iter().enumerate() {
        let next = member.get(at + 1).map_or("", |next| next.text);
        let previous = at.checked_sub(1).map_or("", |at| member[at].text);
        match token.text {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => {
                depth = depth.saturating_sub(1);
                scope.retain(|it| it.1 <= depth);
            }
            "forall" | "exists" | "forperm" => is_bound = true,
            name if previous == "let" && is_name(name) => scope.push((at, depth, true)),
            name if next == ":" && is_name(name) => {
                let is_declared = matches!(previous, "var" | "," | "forall" | "exists" | "forperm");
                if in_header || is_declared || previous == "quasihavocall" {
                    scope.push((at, if in_header { 0 } else { depth }, is_bound));
                }
            }
            _ if starts_clause(token) => {
                scope.retain(|it| !it.2);
                is_bound = token.text == "quasihavocall";
            }
            _ => {}
        }
        in_header &= token.text != "{" && (token.text == "returns" || !starts_clause(token));
    }
    let item = |&(at, ..): &(usize, usize, bool)| {
        (
            member[at].text.to_owned(),
            item_kind(Kind::Variable),
            type_at(text, &member[at + 1..]).to_owned(),
        )
    };
    scope.iter().rev().map(item).collect()
}

/// The text of the type after a `:` that the tokens start with.
fn type_at<'a>(text: &'a str, tokens: &[Token]) -> &'a str {
    let [Token { text: ":", .. }, first, rest @ ..] = tokens else { return "" };
    let (mut end, mut depth) = (first.end(), 0);
    for token in rest {
        if depth == 0 && token.text != "[" {
            break;
        }
        depth += i32::from(token.text == "[") - i32::from(token.text == "]");
        end = token.end();
    }
    &text[first.start..end]
}

/// The labels of the method that the tokens end in, also those further down.
fn labels(text: &str, before: &[Token]) -> Vec<Candidate> {
    let start = member(before).first().map_or(0, |keyword| keyword.end());
    let words: Vec<_> =
        tokens(text, start).map(|it| it.text).take_while(|it| *it != "method").collect();
    let labels = words.windows(2).filter(|pair| pair[0] == "label" && is_name(pair[1]));
    labels.map(|pair| (pair[1].to_owned(), item_kind(Kind::Label), "label".into())).collect()
}
