//! Methods: a precondition, then a body, and then a postcondition that the body establishes.

use super::Generator;
use super::clauses::Shape;
use super::program::Member;
use super::site::Site;
use crate::interpreter::State;

/// What a method is for, and how many statements it is to have.
#[derive(Clone, Copy)]
pub enum Role {
    Abstract,
    Callee(usize),
    /// Nothing calls it, so it needs little of a postcondition.
    Client(usize),
}

impl Generator<'_> {
    pub(super) fn method(&mut self, role: Role) {
        let mut site = self.begin("method", "M").allowing(&["method", "pair", "inventing"]);
        let terminating = self.emphasis["termination"] > 0 && !self.dice.one_in(4);
        let measure = if terminating { "\ndecreases" } else { "" };
        site.before = "\nrequires ".into();
        let shape =
            Shape { rule: "requirement", separator: "\nrequires ", count: 1 + self.dice.below(3) };
        let requires = self.inhaled(&mut site, shape);
        let start = site.around(&shape.join(&requires));
        if !self.accepted(start.clone()) {
            return;
        }
        for state in &mut site.states {
            state.mark(None);
            state.terminating = terminating;
        }
        let mut site = site.allowing(&["old", "k"]);
        let count = match role {
            Role::Client(_) => self.dice.below(2),
            _ => 3 + self.dice.below(3),
        };
        let shape = Shape { rule: "promise", separator: "\nensures ", count };
        let body = match role {
            Role::Abstract => None,
            Role::Callee(length) | Role::Client(length) => {
                Some(self.body(&mut site, format!("{start}{measure}"), length))
            }
        };

        site.before = format!("{start}\nensures ");
        site.after = format!("{measure}{}", body.as_deref().unwrap_or(""));
        let mut ensures = Vec::new();
        if body.is_some() {
            site = site.forbidding(&["inventing"]);
            self.exhaled(&mut site, shape, &mut ensures);
        } else {
            site.suppliers = site.states.clone();
            site.states = site.states.iter().map(State::emptied).collect();
            ensures = self.inhaled(&mut site, shape);
        }
        while !self.propose(&site.around(&shape.join(&ensures))) {
            if ensures.pop().is_none() {
                return;
            }
        }
        let contract = site.before.clone() + &shape.join(&ensures);
        let recursive = body.and_then(|body| self.with_recursion(&site, &contract, &body));
        let member = self.finish(recursive.unwrap_or(contract + &site.after), "call");
        self.offer_calls(&member, Shape { separator: " && ", ..shape }.join(&requires), &ensures);
    }

    /// Grows a body after `contract`, and takes the site's executions to its end.
    fn body(&mut self, site: &mut Site, contract: String, length: usize) -> String {
        let mut inside = Site { before: contract + "\n{\n", after: "}".into(), ..site.clone() }
            .forbidding(&["pair"])
            .allowing(&["top", "nesting", "introspect", "z", "c", "u"]);
        let statements = self.statements(&mut inside, length).concat();
        (0..length.div_ceil(2)).for_each(|_| self.witness(&inside));
        site.states = inside.states;
        format!("\n{{\n{statements}}}")
    }

    /// The method with a measure and a recursive call at its start, if that is accepted.
    fn with_recursion(&mut self, site: &Site, contract: &str, body: &str) -> Option<String> {
        (self.emphasis["termination"] > 0).then_some(())?;
        let recursion = self.draw("recursion", &site.clone().forbidding(&["k"]))?;
        let (measure, call) = recursion.split_once(" ;; ")?;
        let body = body.replacen("{\n", &format!("{{\n{call}\n"), 1);
        Some(format!("{contract}\n{measure}{body}")).filter(|text| self.propose(text))
    }

    /// Offers later members calls that are likely to get somewhere.
    fn offer_calls(&mut self, method: &Member, precondition: String, ensures: &[String]) {
        let call = method.call(str::to_owned);
        for clause in ensures {
            if clause.starts_with("((") && clause.contains("--*") && !clause.contains("applying") {
                self.remember("callAndUse", format!("{call}; $consume {clause}"));
            }
        }
        // A proof script can assign only to variables of its own.
        if let Some(value) = call.strip_prefix("k := ") {
            self.remember("declaringCall", format!("var $newVariable: Int := {value}"));
        }
        self.remember("suppliedCall", format!("inhale {precondition}; {call}"));
        self.remember("precondition", precondition);
    }
}
