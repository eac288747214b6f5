//! One place in a member: drawing pieces that fit there, and trying them out.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use super::Generator;
use super::program::{Member, Program, RESULTS, words};
use crate::grammar::{Context, Grammar};
use crate::interpreter::{Fault, Run, State, Stop};

static PROGRAMS: LazyLock<Grammar> =
    LazyLock::new(|| Grammar::new(include_str!("programs.grammar")));

/// How many executions a site has at most, and how many are needed to go on.
pub const POPULATION: usize = 8;
const SURVIVORS: usize = 2;

/// The longest piece that is said again, since each wand in a wand multiplies the cost.
const LONGEST: usize = 220;

/// How many executions a filter asks.
const SAMPLE: usize = 2;

/// A place where a piece can go.
#[derive(Clone, Default)]
pub struct Site {
    /// The executions that get here.
    pub states: Vec<State>,
    /// In an assertion: what is left in the states that are to supply it.
    pub suppliers: Vec<State>,
    /// The text of the member on either side.
    pub before: String,
    pub after: String,
    /// The local variables and labels that are visible, and the tags of what may be said here.
    pub scope: Vec<String>,
}

impl Site {
    /// A place further in, between these two texts.
    pub fn inside(&self, opening: &str, closing: &str, states: Vec<State>) -> Site {
        let (before, after) = (self.before.clone() + opening, closing.to_owned() + &self.after);
        Site { states, suppliers: Vec::new(), before, after, scope: self.scope.clone() }
    }

    pub fn allowing(mut self, tags: &[&str]) -> Site {
        self.scope.extend(tags.iter().map(|tag| tag.to_string()));
        self
    }

    pub fn forbidding(mut self, tags: &[&str]) -> Site {
        self.scope.retain(|it| !tags.contains(&&**it));
        self
    }

    pub fn allows(&self, tag: &str) -> bool {
        self.scope.iter().any(|it| it == tag)
    }

    /// Whether a text from elsewhere means something here.
    fn understands(&self, text: &str) -> bool {
        let is_local = |word: &&str| {
            let numbered =
                word.starts_with(['v', 'l']) && word.ends_with(|it: char| it.is_numeric());
            numbered || RESULTS.iter().any(|(name, _)| name == word)
        };

        words(text).filter(is_local).all(|word| self.allows(word))
            && (self.allows("old") || !text.contains("old("))
            && (self.allows("method") || !text.contains("--*"))
            && (!text.contains("[(") || self.allows("pair") || text.starts_with("inhale"))
    }

    pub fn around(&self, piece: &str) -> String {
        format!("{}{piece}{}", self.before, self.after)
    }
}

/// What became of the executions that went through a piece.
pub enum Trial {
    Passed(Vec<State>),
    /// With the percentage of executions that failed.
    Failed(Fault, usize),
    /// Too few were left.
    Died,
}

/// The steering of the grammar at one site.
struct Drawing<'a, 'g> {
    generator: &'a Generator<'g>,
    site: &'a Site,
    fitting: BTreeMap<(char, String), bool>,
}

impl Context for Drawing<'_, '_> {
    fn below(&mut self, limit: usize) -> usize {
        self.generator.dice.below(limit)
    }

    fn emphasis(&self, tag: &str) -> usize {
        self.generator.emphasis.get(tag).copied().unwrap_or_else(|| self.site.allows(tag).into())
    }

    /// Prefers what was said last.
    fn pool(&mut self, rule: &str) -> Option<String> {
        let Drawing { generator, site, .. } = self;
        match rule {
            "newVariable" => return Some(generator.fresh("v")),
            "newLabel" => return Some(generator.fresh("l")),
            "newName" => return Some(generator.fresh("w")),
            _ => {}
        }
        let entries = generator
            .pools
            .iter()
            .filter(|it| it.0 == rule && it.1.len() <= LONGEST && site.understands(&it.1));
        let entries: Vec<_> = entries.map(|(_, text)| text).collect();
        let last = entries.last()?;
        Some(
            if generator.dice.one_in(3) { last } else { generator.dice.pick(&entries) }.to_string(),
        )
    }

    /// `?` wants an expression that is defined, `!` an assertion that holds and takes something, and `~` changes one
    /// variable. The first two let a few others through, which make near misses.
    fn filter(&mut self, mark: char, text: String) -> Option<String> {
        let Drawing { generator, site, fitting } = self;
        if mark == '~' {
            return generator.vary(&text);
        }
        let (expr, interpreter) = (generator.expr(&text), &generator.interpreter);
        let is_permission = mark == '!' && !interpreter.is_pure(&expr);
        let supplied = (is_permission || mark == '?' && generator.dice.one_in(4))
            && !site.suppliers.is_empty();
        let states = if supplied { &site.suppliers } else { &site.states };
        let fits = || {
            let mut is_idle = is_permission;
            for state in states.iter().take(SAMPLE) {
                interpreter.refuel();
                let outcome = match mark {
                    '?' => interpreter.eval(state, &expr).map(drop),
                    _ => interpreter
                        .give(&mut state.clone(), std::slice::from_ref(&expr))
                        .map(|exhaled| is_idle &= exhaled.taken.is_empty()),
                };
                if let Err(Stop::Failed(_)) = outcome {
                    return false;
                }
            }
            !is_idle
        };
        let key = (if supplied && mark == '?' { 's' } else { mark }, text.clone());
        (generator.dice.one_in(30) || *fitting.entry(key).or_insert_with(fits)).then_some(text)
    }
}

impl Generator<'_> {
    pub(super) fn draw(&self, rule: &str, site: &Site) -> Option<String> {
        PROGRAMS.draw(rule, &mut Drawing { generator: self, site, fitting: BTreeMap::new() })
    }

    /// The text with one variable, or one mention of it, replaced by another of its type.
    fn vary(&self, text: &str) -> Option<String> {
        let (from, to) =
            *self.dice.pick(&[("x", "y"), ("y", "x"), ("i", "j"), ("j", "i"), ("s", "t")]);
        let everywhere = !self.dice.one_in(3);
        let change = |piece: &str| match piece.strip_prefix(from) {
            Some(rest) if words(rest).next().is_none() && (everywhere || self.dice.one_in(2)) => {
                format!("{to}{rest}")
            }
            _ => piece.to_owned(),
        };
        let pieces = text.split_inclusive(|letter: char| !letter.is_ascii_alphanumeric());
        Some(pieces.map(change).collect()).filter(|varied: &String| varied != text)
    }

    /// Takes executions through `step`, some of them twice if others are abandoned.
    pub(super) fn trial(&self, states: &[State], step: impl Fn(&mut State) -> Run<()>) -> Trial {
        let (mut survivors, mut faults) = (Vec::new(), Vec::new());
        let first = self.dice.below(POPULATION);
        for (tried, state) in states.iter().cycle().skip(first).take(2 * POPULATION).enumerate() {
            let mut state = state.clone();
            self.interpreter.refuel();
            match step(&mut state) {
                Ok(()) => survivors.push(state),
                Err(Stop::Failed(fault)) => faults.push(fault),
                Err(_) => {}
            }
            let hopeless = faults.len() >= 2 || tried >= 5 && survivors.is_empty();
            if hopeless || survivors.len() + faults.len() == POPULATION {
                break;
            }
        }
        match faults.iter().max() {
            Some(&fault) => {
                Trial::Failed(fault, 100 * faults.len() / (faults.len() + survivors.len()))
            }
            None if survivors.len() < SURVIVORS => Trial::Died,
            None => Trial::Passed(survivors),
        }
    }

    /// The executions that get through `step`, whatever happens to the others.
    pub(super) fn those(
        &self,
        states: &[State],
        step: impl Fn(&mut State) -> Run<()>,
    ) -> Vec<State> {
        let through = |state: &State| {
            let mut state = state.clone();
            self.interpreter.refuel();
            step(&mut state).ok().map(|()| state)
        };
        states.iter().filter_map(through).collect()
    }

    /// The program that ends in the member in hand, with this text.
    pub(super) fn ending_in(&self, rest: String) -> Program {
        self.program.leading_to(Member { head: self.head.clone(), rest })
    }

    pub(super) fn accepted(&mut self, rest: String) -> bool {
        let program = self.ending_in(rest);
        (self.accepts)(&program)
    }
}
