//! Loops, grown around their invariants.

use super::Generator;
use super::clauses::Shape;
use super::site::Site;

impl Generator<'_> {
    /// A loop with a counter. Its invariant has what holds at its start, and then what holds after
    /// every iteration.
    pub(super) fn repetition(&mut self, site: &Site) -> Option<String> {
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

        // Some statements are tried in the first iteration only, and the last ones are dropped
        // until the invariant is preserved. It may name a label that they have, though.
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
