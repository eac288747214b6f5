//! Programs that should be wrong, and the choice of those that are worth verifying.

use std::collections::BTreeMap;

use super::Generator;
use super::program::{Program, words};
use super::site::Site;
use crate::interpreter::{Fault, Stop};

/// How many suspects of one member are chosen for each kind of piece: of each fault, and witnesses.
const SUSPECTS: usize = 1;
const WITNESSES: usize = 5;

/// A program whose last member should be wrong.
pub struct Suspect {
    pub program: Program,
    /// What an execution ran into; `None` for a witness.
    pub fault: Option<Fault>,
    /// The percentage of the executions that did.
    share: usize,
    /// The kind of piece that it ends in.
    piece: String,
}

impl Generator<'_> {
    /// Suspects the member in hand, with this text.
    pub(super) fn suspect(
        &mut self,
        rest: String,
        piece: &str,
        fault: Option<Fault>,
        share: usize,
    ) {
        self.pending.push(Suspect {
            program: self.ending_in(rest),
            fault,
            share,
            piece: piece.into(),
        });
    }

    /// Suspects the member with a witness of one of the site's executions.
    pub(super) fn witness(&mut self, site: &Site) {
        let Some(state) = site.states.get(self.dice.below(site.states.len().max(1))) else {
            return;
        };
        let is_visible = |(rule, name): &&(String, String)| rule == "variable" && site.allows(name);
        let locals = self.pools.iter().filter(is_visible).map(|(_, name)| name.clone());
        let mut observed: Vec<_> =
            ["i", "j", "b", "p", "x == y", "x.f", "y.f"].map(String::from).into();
        for (tag, old) in [("old", "old"), ("lhs", "old[lhs]")] {
            observed.extend(
                site.allows(tag)
                    .then(|| [format!("{old}(x.f)"), format!("{old}(y.f)")])
                    .into_iter()
                    .flatten(),
            );
        }
        observed.extend(locals.chain((0..6).filter_map(|_| self.draw("observation", site))));
        observed.sort();
        observed.dedup();
        let mut text = String::new();
        for expr in observed {
            // Nothing is learnt about a parameter that the member does not have.
            let is_new = |word: &str| {
                word.len() == 1 && word != "f" && !words(&site.before).any(|it| it == word)
            };
            if words(&expr).any(is_new) {
                continue;
            }
            let parsed = self.expr(&expr);
            let value = |state| {
                self.interpreter.refuel();
                self.interpreter.eval(state, &parsed)
            };
            if let Some(fact) = value(state).ok().and_then(|it| it.as_fact(&format!("({expr})")))
                && site.states.iter().all(|other| !matches!(value(other), Err(Stop::Failed(_))))
            {
                text += &format!("assume {fact}\n");
            }
        }
        self.suspect(
            site.around(&(text + "assert false\n")),
            if site.allows("top") { "end" } else { "block" },
            None,
            0,
        );
    }

    /// Keeps the nearest misses of each kind, and the last witnesses.
    pub(super) fn choose_suspects(&mut self) {
        let mut counts = BTreeMap::new();
        self.pending.reverse();
        self.pending.sort_by_key(|suspect| suspect.share);
        for suspect in self.pending.drain(..) {
            // That a permission is lacking in every execution is seldom overlooked.
            let is_plain = matches!(
                suspect.fault,
                Some(Fault::Permission | Fault::Assertion | Fault::Amount | Fault::Undefined)
            );
            if is_plain && suspect.share > 50 && !self.dice.one_in(8) {
                continue;
            }
            let count = counts.entry((suspect.fault, suspect.piece.clone())).or_insert(0);
            *count += 1;
            if *count <= suspect.fault.map_or(WITNESSES, |_| SUSPECTS) {
                self.suspects.push(suspect);
            }
        }
    }
}
