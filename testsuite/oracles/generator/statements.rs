//! Blocks, grown statement by statement.

use silver::ast::{Block, StmtKind, TypeKind};

use super::Generator;
use super::program::words;
use super::site::{Site, Trial};
use crate::interpreter::{State, Stop, Value};

/// How many candidates of one kind are tried for a simple statement.
const CANDIDATES: usize = 4;

impl Generator<'_> {
    /// Grows up to `count` statements at the site, which moves on past them.
    pub(super) fn statements(&mut self, site: &mut Site, count: usize) -> Vec<String> {
        let steps = if site.allows("script") { "scriptStep" } else { "step" };
        let mut kept = Vec::new();
        for _ in 0..3 * count {
            let goes_on = |_: &String| kept.len() < count && !site.states.is_empty();
            let Some(kind) = self.draw(steps, site).filter(goes_on) else { break };
            let earlier = self.pending.len();
            let attempts = if kind.starts_with('@') { 1 } else { CANDIDATES };
            let passing = (0..attempts).find_map(|_| {
                let text = self.candidate(site, &kind)? + "\n";
                self.try_out(site, &text).map(|(block, states)| (text, block, states))
            });
            let Some((text, block, states)) = passing else { continue };
            if site.allows("top") && !self.accepted(site.around(&text)) {
                // What the verifier could not prove would hide the faults after it.
                self.pending.truncate(earlier);
                continue;
            }
            self.note_declarations(site, &block);
            site.before += &text;
            site.states = states;
            kept.push(text);
        }
        kept
    }

    fn candidate(&mut self, site: &Site, kind: &str) -> Option<String> {
        let inner = || match site.allows("top") {
            true => site.clone().forbidding(&["top"]),
            false => site.clone().forbidding(&["nesting"]),
        };
        match kind {
            "@if" => self.branch(&inner()),
            "@stretch" => self.stretch(&inner()),
            "@loop" => self.repetition(&inner()),
            "@package" => self.package(&inner()),
            rule => self
                .draw(rule, site)
                .map(|text| self.with_new_wand(&site.inside("", "\n", site.states.clone()), text)),
        }
    }

    /// The executions after the statements, if none fails.
    pub(super) fn try_out(&mut self, site: &Site, text: &str) -> Option<(Block, Vec<State>)> {
        let block = self.block(text);
        match self.trial(&site.states, |state| self.interpreter.run(state, &block)) {
            Trial::Passed(states) => return Some((block, states)),
            Trial::Failed(fault, share) => {
                self.suspect(site.around(text), words(text).next().unwrap(), Some(fault), share)
            }
            Trial::Died => {}
        }
        None
    }

    fn note_declarations(&mut self, site: &mut Site, block: &Block) {
        for statement in &block.stmts {
            let (rule, name) = match &statement.kind {
                StmtKind::Var(vars, _) if vars[0].ty.kind == TypeKind::Int => {
                    ("variable", &vars[0].name)
                }
                StmtKind::Label(label, invariants) if invariants.is_empty() => ("label", label),
                _ => continue,
            };
            site.scope.push(name.name.to_string());
            self.remember(rule, &*name.name);
        }
    }

    /// The site's executions in which a condition has this truth.
    pub(super) fn those_where(&self, states: &[State], condition: &str, truth: bool) -> Vec<State> {
        let condition = self.expr(condition);
        self.those(states, |state| {
            let value = self.interpreter.eval(state, &condition)?;
            if value == Value::Bool(truth) { Ok(()) } else { Err(Stop::Abandoned) }
        })
    }

    /// A few statements, and witnesses after them.
    pub(super) fn nested(&mut self, site: &mut Site, most: usize) -> Vec<String> {
        let statements = self.statements(site, 1 + self.dice.below(most));
        (0..statements.len().min(2)).for_each(|_| self.witness(site));
        statements
    }

    fn branch(&mut self, site: &Site) -> Option<String> {
        let condition = self.draw("branch", site)?;
        let mut text = format!("if ({condition}) {{\n");
        for (truth, closing) in [(true, "} else {\n"), (false, "}")] {
            if truth || self.dice.one_in(2) {
                let states = self.those_where(&site.states, &condition, truth);
                text += &self.statements(&mut site.inside(&text, "}\n", states), 2).concat();
            }
            text += closing;
        }
        Some(text)
    }

    /// Statements that some executions jump over.
    fn stretch(&mut self, site: &Site) -> Option<String> {
        let (condition, end) = (self.draw("branch", site)?, self.fresh("l"));
        let (opening, closing) =
            (format!("if ({condition}) {{ goto {end} }}\n{{\n"), format!("}}\nlabel {end}"));
        let states = self.those_where(&site.states, &condition, false);
        let mut inner = site.inside(&opening, &format!("{closing}\n"), states).allowing(&[&end]);
        self.remember("exit", &end);
        let body = self.statements(&mut inner, 3);
        self.pools.retain(|(rule, label)| rule != "exit" || *label != end);
        Some(format!("{opening}{}{closing}", body.concat()))
    }
}
