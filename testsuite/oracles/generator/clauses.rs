//! Assertions, grown clause by clause: contracts, invariants, bodies of predicates and wands.

use super::Generator;
use super::site::{Site, Trial};
use crate::interpreter::{State, unframed};

/// How many candidates are tried for one clause.
const CANDIDATES: usize = 3;

/// How the clauses of an assertion are put together.
#[derive(Clone, Copy)]
pub struct Shape {
    /// The rule that gives a clause.
    pub rule: &'static str,
    /// What stands between two of them.
    pub separator: &'static str,
    pub count: usize,
}

impl Shape {
    pub fn join(self, clauses: &[String]) -> String {
        if clauses.is_empty() { "true".into() } else { clauses.join(self.separator) }
    }
}

impl Generator<'_> {
    /// Grows an assertion that is inhaled, and moves the site's executions through it.
    pub(super) fn inhaled(&mut self, site: &mut Site, shape: Shape) -> Vec<String> {
        let mut clauses = Vec::new();
        for _ in 0..shape.count {
            for _ in 0..CANDIDATES {
                let Some(longer) = self.extended(site, shape, &clauses) else { continue };
                let last = self.exprs(&longer[clauses.len()..]);
                let inhale =
                    |state: &mut State| self.interpreter.receive(state, &last).map_err(unframed);
                match self.trial(&site.states, inhale) {
                    Trial::Failed(fault, share) => {
                        self.suspect(
                            site.around(&shape.join(&longer)),
                            shape.rule,
                            Some(fault),
                            share,
                        );
                        continue;
                    }
                    // A predicate that no state satisfies in full may still have a fraction.
                    Trial::Died if shape.rule == "predicateClause" => site.states.clear(),
                    Trial::Died => continue,
                    Trial::Passed(states) => site.states = states,
                }
                self.keep(site, &longer[clauses.len()]);
                clauses = longer;
                break;
            }
        }
        clauses
    }

    /// Adds clauses to an assertion that the site's executions have to exhale. They become those of
    /// someone who inhales just that.
    pub(super) fn exhaled(&mut self, site: &mut Site, shape: Shape, clauses: &mut Vec<String>) {
        let givers = std::mem::take(&mut site.states);
        let hand_over = |this: &Self, clauses: &[String]| {
            let clauses = this.exprs(clauses);
            this.trial(&givers, |it| this.interpreter.hand_over(it, &clauses).map(|to| *it = to))
        };
        let Trial::Passed(states) = hand_over(self, clauses) else { return };
        let given = self.exprs(clauses);
        site.suppliers = self.those(&givers, |it| self.interpreter.give(it, &given).map(drop));
        site.states = states;
        for _ in 0..shape.count {
            for _ in 0..CANDIDATES {
                let Some(longer) = self.extended(site, shape, clauses) else { continue };
                match hand_over(self, &longer) {
                    Trial::Failed(fault, share) => {
                        self.suspect(
                            site.around(&shape.join(&longer)),
                            &format!("exhaled {}", shape.rule),
                            Some(fault),
                            share,
                        );
                    }
                    Trial::Died => {}
                    Trial::Passed(states) => {
                        site.states = states;
                        self.keep(site, &longer[clauses.len()]);
                        *clauses = longer;
                        break;
                    }
                }
            }
        }
    }

    /// The clauses and one more.
    fn extended(&mut self, site: &Site, shape: Shape, clauses: &[String]) -> Option<Vec<String>> {
        let is_new = |clause: &String| !clauses.contains(clause) || self.dice.one_in(4);
        let opening = clauses.is_empty().then(|| site.clone().allowing(&["opening"]));
        let clause = self.draw(shape.rule, opening.as_ref().unwrap_or(site)).filter(is_new)?;
        let earlier: String = clauses.iter().map(|it| it.to_owned() + shape.separator).collect();
        let mut place = site.inside(&earlier, "", site.states.clone());
        place.suppliers = site.suppliers.clone();
        let clause = self.with_new_wand(&place, clause);
        Some([clauses, &[clause]].concat())
    }

    /// Offers a clause for later use, and takes it from the suppliers if they have it.
    fn keep(&mut self, site: &mut Site, clause: &str) {
        let parsed = self.exprs(&[clause.to_owned()]);
        let rest = self.those(&site.suppliers, |it| self.interpreter.give(it, &parsed).map(drop));
        if !rest.is_empty() {
            site.suppliers = rest;
        }
        let is_permission = !self.interpreter.is_pure(&parsed[0]);
        let is_known = self.pools.iter().any(|(_, text)| text == clause);
        if is_permission
            && !is_known
            && clause.len() < 100
            && !["lhs", "[", "--*", "let", "none)"].iter().any(|it| clause.contains(it))
        {
            self.remember("known", clause);
        }
    }
}
