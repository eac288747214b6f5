//! A program as digests of its parts, blind to layout, comments and origins.
//!
//! Each method, function and predicate is a part. All other text (fields, domains, macros) is one
//! more, the surroundings, on which every member depends. A member also depends on the functions and
//! predicates that it uses and on the contracts of the methods that it calls, and so on from those.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use serde::{Deserialize, Serialize};
use silver::ir::{Checked, Expr, ExprKind, Member, Node, Stmt, StmtKind};
use silver::source::{FileId, Sources, Span};
use silver::syntax::{Token, TokenKind, tokens};
use xxhash_rust::xxh3::Xxh3;

use crate::{origin, parts};

/// The index of the surroundings among the parts.
const SURROUNDINGS: usize = 0;

pub(super) struct Outline {
    parts: Vec<Part>,
    of_member: HashMap<Member, usize>,
    of_name: HashMap<String, usize>,
    /// Every token that counts, in order, with its part and its number in that.
    tokens: Vec<(Span, usize, usize)>,
}

#[derive(Default)]
struct Part {
    name: String,
    tokens: Vec<Span>,
    /// What verifying the member itself looks at.
    inside: View,
    /// What its users see of it.
    outside: View,
}

#[derive(Clone, Default)]
struct View {
    digest: u128,
    uses: Vec<usize>,
}

/// A span as its first and last token in a part, which the entry's key has kept from changing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Anchor(String, usize, usize);

impl Outline {
    pub fn new(checked: &Checked, sources: &Sources) -> Outline {
        let names = checked.members.iter().map(|&member| checked.header(member).name.clone());
        let names: Vec<String> = std::iter::once(String::new()).chain(names).collect();
        let mut outline = Outline {
            of_member: checked.members.iter().copied().zip(1..).collect(),
            of_name: names.iter().cloned().zip(0..).collect(),
            parts: names.into_iter().map(|name| Part { name, ..Part::default() }).collect(),
            tokens: Vec::new(),
        };
        let annotated = outline.deal_tokens(checked, sources);
        for (&member, index) in checked.members.iter().zip(1..) {
            let words = outline.words(index, sources);
            let body = parts::body(checked, member);
            let contract = || parts::contract(checked, member);
            let inside = outline.view(&words, contract().chain(body.iter().flatten().copied()));
            outline.parts[index].outside = match (member, body) {
                (Member::Method(_), Some(_)) => outline.view(without_body(&words), contract()),
                _ => inside.clone(),
            };
            outline.parts[index].inside = inside;
        }
        outline.parts[SURROUNDINGS].outside = outline.surroundings(checked, sources, &annotated);
        outline
    }

    /// Gives each token to its part. Returns the members that follow a `)` of the surroundings,
    /// which may close an annotation of theirs, each with the number of that token.
    fn deal_tokens(&mut self, checked: &Checked, sources: &Sources) -> Vec<(usize, String)> {
        let spans = checked.members.iter().map(|&member| checked.header(member).span);
        let mut spans: Vec<(Span, usize)> = spans.zip(1..).collect();
        spans.sort_unstable();
        let (mut annotated, mut previous) = (Vec::new(), (SURROUNDINGS, ""));
        for (file, source) in (0..).map(FileId).zip(sources.files()) {
            for token in significant(&source.text) {
                let span = Span { file, start: token.start as u32, end: token.end() as u32 };
                let after =
                    spans.partition_point(|(it, _)| (it.file, it.start) <= (file, span.start));
                let owner =
                    spans[..after].last().filter(|(it, _)| it.file == file && span.end <= it.end);
                let part = owner.map_or(SURROUNDINGS, |owner| owner.1);
                if part != SURROUNDINGS && previous == (SURROUNDINGS, ")") {
                    annotated.push((
                        self.parts[SURROUNDINGS].tokens.len(),
                        self.parts[part].name.clone(),
                    ));
                }
                previous = (part, token.text);
                self.tokens.push((span, part, self.parts[part].tokens.len()));
                self.parts[part].tokens.push(span);
            }
        }
        annotated
    }

    fn words<'s>(&self, part: usize, sources: &'s Sources) -> Vec<&'s str> {
        self.parts[part].tokens.iter().map(|&span| sources.text(span)).collect()
    }

    /// The words find uses in triggers and measures; the nodes find those that macros bring in.
    fn view<'p>(&self, words: &[&str], nodes: impl Iterator<Item = Node<'p>>) -> View {
        let mut digest = Xxh3::new();
        words.hash(&mut digest);
        let mut uses: Vec<usize> =
            words.iter().filter_map(|word| self.of_name.get(*word)).copied().collect();
        for node in nodes {
            node.walk(&mut |node| {
                uses.extend(parts::used(node).and_then(|member| self.of_member.get(&member)));
                // Which termination check a call gets depends on the bodies of the callees.
                let check = match node {
                    Node::Stmt(Stmt { kind: StmtKind::Decreasing(check), .. }) => {
                        Some(check.reason)
                    }
                    Node::Expr(Expr { kind: ExprKind::Decreasing(check, _), .. }) => {
                        Some(check.reason)
                    }
                    _ => None,
                };
                check.hash(&mut digest);
            });
        }
        uses.sort_unstable();
        uses.dedup();
        View { digest: digest.digest128(), uses }
    }

    fn surroundings(
        &self,
        checked: &Checked,
        sources: &Sources,
        annotated: &[(usize, String)],
    ) -> View {
        let mut view = self.view(&[], checked.axioms.iter().map(|axiom| Node::Expr(&axiom.body)));
        let mut digest = Xxh3::new();
        (view.digest, self.words(SURROUNDINGS, sources), annotated).hash(&mut digest);
        // Any member can call an instance of a generic domain, and so its axioms, into being.
        checked.domains.iter().for_each(|it| (&it.header.name, &it.arguments).hash(&mut digest));
        view.digest = digest.digest128();
        view
    }

    /// The digest of a member and of all that it depends on.
    pub fn digest(&self, member: Member) -> u128 {
        let own = &self.parts[self.of_member[&member]].inside;
        let mut seen: HashSet<usize> = own.uses.iter().copied().chain([SURROUNDINGS]).collect();
        let (mut pending, mut digests) = (Vec::from_iter(seen.iter().copied()), Vec::new());
        while let Some(part) = pending.pop() {
            let view = &self.parts[part].outside;
            digests.push(view.digest);
            pending.extend(view.uses.iter().filter(|&&used| seen.insert(used)));
        }
        digests.sort_unstable();
        let mut digest = Xxh3::new();
        (own.digest, digests).hash(&mut digest);
        digest.digest128()
    }

    pub fn anchor(&self, span: Span) -> Option<Anchor> {
        let first =
            self.tokens.partition_point(|(it, ..)| (it.file, it.start) < (span.file, span.start));
        let after =
            self.tokens.partition_point(|(it, ..)| (it.file, it.end) <= (span.file, span.end));
        let tokens = self.tokens.get(first..after)?;
        let (first, last) = (tokens.first()?, tokens.last()?);
        (first.1 == last.1).then(|| Anchor(self.parts[first.1].name.clone(), first.2, last.2))
    }

    pub fn span(&self, Anchor(name, first, last): &Anchor) -> Option<Span> {
        let tokens = &self.parts[*self.of_name.get(name)?].tokens;
        Some(tokens.get(*first)?.to(*tokens.get(*last)?))
    }
}

/// The tokens of a text, less comments and `@origin(…)`.
fn significant(text: &str) -> Vec<Token<'_>> {
    let mut kept: Vec<Token> = Vec::new();
    let mut all = tokens(text, 0).filter(|token| token.kind != TokenKind::Comment);
    while let Some(token) = all.next() {
        if token.text.strip_prefix('@') == Some(origin::KEY) {
            all.find(|token| token.text == ")");
        } else {
            kept.push(token);
        }
    }
    kept
}

/// A method's words before its body; all of them, if the body has a macro that the contract may use.
fn without_body<'a, 's>(words: &'a [&'s str]) -> &'a [&'s str] {
    let mut depth = 0;
    let opening = words.iter().rposition(|&word| {
        depth += i32::from(word == "}") - i32::from(word == "{");
        depth == 0
    });
    match opening {
        Some(opening) if !words.contains(&"define") => &words[..opening],
        _ => words,
    }
}
