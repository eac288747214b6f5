//! Blocks, grown statement by statement.

use silver::ast::{Block, StmtKind, TypeKind};

use super::Generator;
use super::clauses::Shape;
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
    fn try_out(&mut self, site: &Site, text: &str) -> Option<(Block, Vec<State>)> {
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
    fn those_where(&self, states: &[State], condition: &str, truth: bool) -> Vec<State> {
        let condition = self.expr(condition);
        self.those(states, |state| {
            let value = self.interpreter.eval(state, &condition)?;
            if value == Value::Bool(truth) { Ok(()) } else { Err(Stop::Abandoned) }
        })
    }

    /// A few statements, and witnesses after them.
    fn nested(&mut self, site: &mut Site, most: usize) -> Vec<String> {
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

    fn package(&mut self, site: &Site) -> Option<String> {
        let shape = self.right_shape();
        let clauses = self.left_side(&mut self.in_wand(site, "package (", ") --* true\n"));
        let (left, parsed) = (shape.join(&clauses), self.exprs(&clauses));
        let states = self.those(&site.states, |state| {
            self.interpreter.enter_package(state, &parsed).map(|inner| *state = inner)
        });
        let mut in_script = site
            .inside(&format!("package ({left}) --* true {{\n"), "}\n", states)
            .forbidding(&["introspect", "z", "k", "c", "u"])
            .allowing(&["script", "lhs"]);
        let script = if self.dice.one_in(3) {
            String::new()
        } else {
            self.nested(&mut in_script, 3).concat()
        };
        let mut on_right = self
            .in_wand(site, &format!("package ({left}) --* ("), &format!(") {{\n{script}}}\n"))
            .allowing(&["lhs"]);
        on_right.states = in_script.states.clone();
        let mut right = Vec::new();
        self.exhaled(&mut on_right, shape, &mut right);
        if self.dice.one_in(8) {
            in_script.suppliers = on_right.suppliers;
            right.extend(self.draw("openClause", &in_script));
        }
        // Without its first clause, or with that one last, a right side may not frame itself.
        if let [first, rest @ ..] = &right[..] {
            let moved = [rest, &right[..usize::from(self.dice.one_in(2))]].concat();
            if !rest.is_empty() && !self.interpreter.is_pure(&self.expr(first)) {
                self.try_out(
                    site,
                    &format!("package ({left}) --* ({}) {{\n{script}}}\n", shape.join(&moved)),
                );
            }
        }
        let text =
            format!("package {} {{\n{script}}}", self.remember_wand(&left, &shape.join(&right)));
        self.remember("packaged", &text);
        Some(text)
    }

    /// A loop with a counter. Its invariant has what holds at its start, and then what holds after
    /// every iteration.
    fn repetition(&mut self, site: &Site) -> Option<String> {
        let (counter, limit) = (self.fresh("v"), self.draw("bound", site)?);
        let named = |text: String| text.replace("@counter", &counter).replace("@limit", &limit);
        let (guard, form) = (named(self.draw("guard", site)?), named(self.draw("loop", site)?));
        let start = format!("var {counter}: Int := 0\n");
        let form = start.clone() + &form.replace("@guard", &guard).replace(" ;; ", "\n");
        let form = form.replace("@body", &format!("\n@body{counter} := {counter} + 1\n")) + "\n";
        let fill = |invariants: &str, body: &str| {
            form.replace("@invariants", invariants).replace("@body", body)
        };
        let between = |text: String, states| {
            let (opening, closing) = text.split_once('@').unwrap();
            site.inside(opening, closing, states).allowing(&[&counter])
        };
        let in_invariant = |body: &str, states| {
            between(fill("@", body), states).forbidding(&["introspect"]).allowing(&["pair"])
        };
        let shape =
            Shape { rule: "invariant", separator: "\ninvariant ", count: self.dice.below(3) };

        let start = self.block(&start);
        let mut at_head =
            in_invariant("", self.those(&site.states, |it| self.interpreter.run(it, &start)));
        let mut invariants = vec![format!("0 <= {counter}")];
        self.exhaled(&mut at_head, shape, &mut invariants);

        let entering = self.those_where(&at_head.states, &guard, true);
        let mut in_body = between(fill(&shape.join(&invariants), "@"), entering);
        let mut body = self.nested(&mut in_body, 4);
        let increment = self.block(&format!("{counter} := {counter} + 1"));
        let ending = self.those(&in_body.states, |it| self.interpreter.run(it, &increment));
        let mut at_end = in_invariant(&body.concat(), ending);
        at_end.scope.extend(in_body.scope.into_iter().filter(|name| name.starts_with('l')));
        self.remember("counter", &counter);
        self.exhaled(
            &mut at_end,
            Shape { rule: "lateInvariant", count: 1, ..shape },
            &mut invariants,
        );
        self.pools.retain(|(rule, _)| rule != "counter");

        // The loop is tried with statements that only the first iteration runs, and with fewer.
        let text = |body: &[String]| fill(&shape.join(&invariants), &body.concat());
        for place in 0..body.len() {
            if !body[place].starts_with("var")
                && !body[place].starts_with("label")
                && self.dice.one_in(2)
            {
                let mut once = body.clone();
                once[place] = format!("if ({counter} == 0) {{\n{}}}\n", body[place]);
                if self.try_out(site, &text(&once)).is_some() && self.dice.one_in(2) {
                    body = once;
                }
            }
        }
        while !body.is_empty()
            && !invariants.concat().contains("old[l")
            && self.try_out(site, &text(&body)).is_none()
        {
            body.pop();
        }
        Some(text(&body).trim_end().to_owned())
    }
}
