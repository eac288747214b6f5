//! Random text from the `.grammar` files.
//!
//! A rule is its name and then its indented alternatives, each after its weight. The first
//! alternative is the simplest, and must lead to an end.
//!
//! | In an alternative | Meaning |
//! | --- | --- |
//! | `$rule` | Expands the rule. |
//! | `$rule1` | The same text each time within this alternative. |
//! | `$?rule`, `$!rule`, `$~rule` | Expands it until [`Context::filter`] gives a text. |
//! | `#tag`, at the start | Multiplies the weight by [`Context::emphasis`]. |
//!
//! A rule without alternatives takes its text from [`Context::pool`]. An alternative that cannot be
//! expanded gives way to another.

use std::collections::BTreeMap;

use proptest::prelude::*;

/// From this depth on, the first alternative is taken.
const DEPTH: usize = 6;

/// How many alternatives of a rule are tried, and how many texts are offered to a filter.
const TRIES: usize = 4;

/// What steers an expansion.
pub trait Context {
    /// A choice among so many.
    fn below(&mut self, limit: usize) -> usize;

    fn emphasis(&self, _tag: &str) -> usize {
        1
    }

    /// A text for a rule that has no alternatives. It is expanded in turn.
    fn pool(&mut self, _rule: &str) -> Option<String> {
        None
    }

    /// What to put in place of a marked rule that gave `text`.
    fn filter(&mut self, _mark: char, text: String) -> Option<String> {
        Some(text)
    }
}

/// Choices among alternatives. Smaller ones give simpler text, so shrinking a tape shrinks that.
pub type Tape = [u8; 32];

pub fn tapes() -> impl Strategy<Value = Tape> {
    any::<Tape>()
}

impl Context for std::slice::Iter<'_, u8> {
    fn below(&mut self, limit: usize) -> usize {
        self.next().map_or(0, |&byte| usize::from(byte) * limit / 256)
    }
}

struct Alternative {
    weight: usize,
    tags: Vec<&'static str>,
    text: &'static str,
}

pub struct Grammar(BTreeMap<&'static str, Vec<Alternative>>);

impl Grammar {
    pub fn new(text: &'static str) -> Grammar {
        let mut rules = BTreeMap::<_, Vec<_>>::new();
        let mut name = "";
        for line in text.lines() {
            let Some((weight, mut text)) =
                line.strip_prefix("  ").and_then(|it| it.split_once(' '))
            else {
                name = line;
                rules.entry(name).or_default();
                continue;
            };
            let mut tags = Vec::new();
            while let Some((tag, rest)) = text.strip_prefix('#').and_then(|it| it.split_once(' ')) {
                tags.push(tag);
                text = rest;
            }
            let alternative = Alternative { weight: weight.parse().unwrap(), tags, text };
            rules.entry(name).or_default().push(alternative);
        }
        Grammar(rules)
    }

    pub fn generate(&self, rule: &str, tape: &Tape) -> String {
        self.draw(rule, &mut tape.iter()).expect("without pools and filters, every rule expands")
    }

    pub fn draw(&self, rule: &str, context: &mut impl Context) -> Option<String> {
        self.expand(rule, context, 0)
    }

    fn expand(&self, rule: &str, context: &mut impl Context, depth: usize) -> Option<String> {
        let alternatives = self.0.get(rule).unwrap_or_else(|| panic!("there is no rule `{rule}`"));
        if alternatives.is_empty() {
            return self.fill(&context.pool(rule)?, context, depth);
        }
        let weight = |it: &Alternative| {
            it.weight * it.tags.iter().map(|tag| context.emphasis(tag)).product::<usize>()
        };
        let mut weights: Vec<_> = alternatives.iter().map(weight).collect();
        for _ in 0..TRIES {
            let total = Some(weights.iter().sum()).filter(|&total: &usize| total > 0)?;
            let mut rest = if depth < DEPTH { context.below(total) } else { 0 };
            let place = weights
                .iter()
                .position(|&weight| rest.checked_sub(weight).map(|less| rest = less).is_none())?;
            if let Some(text) = self.fill(alternatives[place].text, context, depth) {
                return Some(text);
            }
            weights[place] = 0;
        }
        None
    }

    fn fill(&self, template: &str, context: &mut impl Context, depth: usize) -> Option<String> {
        let mut pieces = template.split('$');
        let mut text = pieces.next()?.to_owned();
        let mut repeated = BTreeMap::<_, String>::new();
        for piece in pieces {
            let mark = piece.chars().next().filter(|first| "?!~".contains(*first));
            let piece = &piece[usize::from(mark.is_some())..];
            let rest = piece.trim_start_matches(char::is_alphabetic);
            let (name, repeats) = (&piece[..piece.len() - rest.len()], rest.starts_with('1'));
            let part = match (repeated.get(name).filter(|_| repeats), mark) {
                (Some(part), _) => part.clone(),
                (None, None) => self.expand(name, context, depth + 1)?,
                (None, Some(mark)) => (0..TRIES).find_map(|_| {
                    let part = self.expand(name, context, depth + 1)?;
                    context.filter(mark, part)
                })?,
            };
            text.extend([&part, &rest[usize::from(repeats)..]]);
            repeated.extend(repeats.then_some((name, part)));
        }
        Some(text)
    }
}
