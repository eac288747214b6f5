//! Random text from the `.grammar` files.
//!
//! A rule is its name and then its indented alternatives, each after its weight. `$rule` expands a
//! rule, and within one alternative `$rule1` is the same text each time. The first alternative is
//! the simplest, and must lead to an end.

use std::collections::BTreeMap;

use proptest::prelude::*;

/// From this depth on, the first alternative is taken.
const DEPTH: usize = 6;

/// Choices among alternatives. Smaller ones give simpler text, so shrinking a tape shrinks that.
pub type Tape = [u8; 32];

pub fn tapes() -> impl Strategy<Value = Tape> {
    any::<Tape>()
}

/// Each rule's alternatives, repeated by their weights.
pub struct Grammar(BTreeMap<&'static str, Vec<&'static str>>);

impl Grammar {
    pub fn new(text: &'static str) -> Grammar {
        let mut rules = BTreeMap::<_, Vec<_>>::new();
        let mut name = "";
        for line in text.lines() {
            match line.strip_prefix("  ").and_then(|line| line.split_once(' ')) {
                Some((weight, text)) => {
                    rules.entry(name).or_default().extend(vec![text; weight.parse().unwrap()]);
                }
                None => name = line,
            }
        }
        Grammar(rules)
    }

    pub fn generate(&self, rule: &str, tape: &Tape) -> String {
        self.expand(rule, &mut tape.iter(), 0)
    }

    fn expand(&self, rule: &str, tape: &mut std::slice::Iter<u8>, depth: usize) -> String {
        let choice = tape.next().filter(|_| depth < DEPTH).map_or(0, |&byte| usize::from(byte));
        let alternatives = &self.0[rule];
        let mut pieces = alternatives[choice * alternatives.len() / 256].split('$');
        let mut text = pieces.next().unwrap().to_owned();
        let mut repeated = BTreeMap::new();
        for piece in pieces {
            let rest = piece.trim_start_matches(char::is_alphabetic);
            let name = &piece[..piece.len() - rest.len()];
            let mut fresh = || self.expand(name, tape, depth + 1);
            match rest.strip_prefix('1') {
                Some(rest) => text.extend([repeated.entry(name).or_insert_with(fresh), rest]),
                None => text.extend([&fresh(), rest]),
            }
        }
        text
    }
}
