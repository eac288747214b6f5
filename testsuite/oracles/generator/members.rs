//! Declarations, and the offers that they make to later members.

use super::Generator;
use super::clauses::Shape;
use super::methods::Role;
use super::program::{Member, PARAMETERS, RESULTS, typed};
use super::site::{POPULATION, Site, Trial};
use crate::interpreter::State;

/// How many candidates are tried for a part that is drawn as a whole.
const CANDIDATES: usize = 3;

impl Generator<'_> {
    /// Grows the program: some declarations, and a method that uses them.
    pub(super) fn declarations(&mut self) {
        if self.emphasis["adt"] > 0 {
            self.data_type();
        }
        for (rule, most) in [("firstMember", 3), ("laterMember", 2), ("lastMember", 1)] {
            for _ in 0..=self.dice.below(most) {
                match self.draw(rule, &Site::default()).as_deref() {
                    Some("predicate") => self.predicate(),
                    Some("function") => self.function(),
                    Some("macro") => self.define(),
                    Some("abstract") => self.method(Role::Abstract),
                    Some("callee") => self.method(Role::Callee(1 + self.dice.below(3))),
                    Some("client") => self.method(Role::Client(4 + self.dice.below(4))),
                    _ => {}
                }
                self.choose_suspects();
            }
        }
    }

    /// Starts on a member, and gives the site just after its parameters.
    pub(super) fn begin(&mut self, keyword: &str, initial: &str) -> Site {
        self.head = format!("{keyword} {}", self.fresh(initial));
        let has_data = usize::from(self.emphasis["adt"] > 0);
        let variables = [&PARAMETERS[..PARAMETERS.len() - 1 + has_data], &RESULTS].concat();
        Site {
            states: self.interpreter.starts(&typed(&variables), 3 * POPULATION),
            ..Site::default()
        }
    }

    /// Whether the member in hand passes its executions with this text, and is accepted.
    pub(super) fn propose(&mut self, rest: &str) -> bool {
        let member = Member { head: self.head.clone(), rest: rest.to_owned() };
        self.interpreter.declare(&member.to_string());
        match self.trial(&[State::default()], |_| self.interpreter.execute(member.name())) {
            Trial::Failed(fault, share) => self.suspect(member.rest, "member", Some(fault), share),
            Trial::Passed(_) | Trial::Died => return self.accepted(member.rest),
        }
        false
    }

    /// Adds the member in hand to the program. `rule` gives its uses from now on, and with `OfN`
    /// and `OfR` after it those that mention a bound variable.
    pub(super) fn finish(&mut self, rest: String, rule: &str) -> Member {
        let member = Member { head: self.head.clone(), rest };
        self.interpreter.declare(&member.to_string());
        let varied = |name: &str| format!("${name}Argument");
        self.remember(rule, member.call(varied));
        for (suffix, parameter, argument) in
            [("OfN", "i", "n"), ("OfN", "x", "slot(n)"), ("OfR", "x", "r")]
        {
            if member.parameters().iter().any(|(name, _)| *name == parameter) {
                let bound =
                    |name: &str| if name == parameter { argument.into() } else { varied(name) };
                self.remember(&format!("{rule}{suffix}"), member.call(bound));
            }
        }
        self.program.members.push(member.clone());
        member
    }

    fn data_type(&mut self) {
        self.head = "adt Data".into();
        let mut rest = String::from(" {\n");
        for place in 0..2 + self.dice.below(2) {
            let (name, mut fields, mut args) = (self.fresh("C"), Vec::new(), Vec::new());
            for _ in 0..place.min(1) + self.dice.below(2) {
                // The first constructor is not recursive, so that the type has values.
                let kinds = [("Int", "index"), ("Ref", "name"), ("Data", "data"), ("Data", "data")];
                let (ty, rule) = *self.dice.pick(&kinds[..if place == 0 { 2 } else { 4 }]);
                let field = self.fresh("part");
                self.remember(&format!("partOf{ty}"), &field);
                if ty == "Data" {
                    self.remember("descent", format!("d.is{name} ? self{{d: d.{field}}}"));
                }
                fields.push(format!("{field}: {ty}"));
                args.push(format!("${rule}"));
            }
            rest += &format!("{name}({})\n", fields.join(", "));
            self.remember("constructed", format!("{name}({})", args.join(", ")));
            self.remember("discriminator", format!("is{name}"));
        }
        let member = Member { head: self.head.clone(), rest: rest + "}" };
        self.interpreter.declare(&member.to_string());
        self.program.members.push(member);
    }

    fn define(&mut self) {
        self.begin("define", "D");
        let Some(text) = self.draw("macro", &Site::default()) else { return };
        let (rule, body) = text.split_once(" ;;").unwrap();
        self.finish(body.to_owned(), rule);
    }

    fn predicate(&mut self) {
        let mut site = self.begin("predicate", "P");
        if self.dice.one_in(12) {
            // An abstract one, whose comment gives it a parameter.
            self.finish(" // of x".into(), "abstractInstance");
            return;
        }
        (site.before, site.after) = (" {\n".into(), "\n}".into());
        let shape =
            Shape { rule: "predicateClause", separator: "\n&& ", count: 1 + self.dice.below(4) };
        let mut clauses = self.inhaled(&mut site, shape);
        clauses.extend(self.draw("nestedInstance", &site).filter(|_| self.dice.one_in(5)));
        while !clauses.is_empty() && !self.propose(&site.around(&shape.join(&clauses))) {
            clauses.pop();
        }
        let member = self.finish(site.around(&shape.join(&clauses)), "instance");
        let instance = member.call(str::to_owned);
        self.remember("known", format!("acc({instance}, write)"));
        if member.rest.contains("self{x") {
            self.remember("list", &instance);
        } else if !member.rest.contains("self") {
            let body = Shape { separator: " && ", ..shape }.join(&clauses);
            self.remember("suppliedFold", format!("inhale {body}; fold {instance}"));
        }
    }

    fn function(&mut self) {
        let mut site = self.begin("function", "F");
        site.states.iter_mut().for_each(|state| state.in_function = true);
        site.before = ": Int\nrequires ".into();
        let shape = Shape {
            rule: "functionClause",
            separator: "\nrequires ",
            count: *self.dice.pick(&[0, 0, 1, 1, 2]),
        };
        let requires = self.inhaled(&mut site, shape);
        let start: String = requires.iter().map(|clause| format!("\nrequires {clause}")).collect();
        let mut parts = (String::new(), String::new());
        let text = |ensures: &str, (measure, body): &(String, String)| {
            format!(": Int{start}{ensures}{measure}{body}")
        };
        for _ in 0..CANDIDATES {
            let Some(definition) = self.draw("definition", &site) else { continue };
            let (measure, body) = definition.split_once(";;").unwrap();
            let line =
                |part: &str| if part.is_empty() { String::new() } else { format!("\n{part}") };
            let candidate = (line(measure.trim()), line(body.trim()));
            if self.propose(&text("", &candidate)) {
                parts = candidate;
                break;
            }
        }
        // `outcome` stands in for `result` while a postcondition is drawn.
        let result = self.block("var outcome: Int");
        site.states = self.those(&site.states, |state| self.interpreter.run(state, &result));
        let mut ensures = String::new();
        for _ in 0..self.dice.below(2) + usize::from(!parts.1.contains('{')) {
            let Some(clause) = self.draw("functionPromise", &site) else { continue };
            let longer = format!("{ensures}\nensures {}", clause.replace("outcome", "result"));
            if self.propose(&text(&longer, &parts)) {
                ensures = longer;
            }
        }
        if self.accepted(text(&ensures, &parts)) {
            let member = self.finish(text(&ensures, &parts), "function");
            if !self.exprs(&requires).iter().all(|clause| self.interpreter.is_pure(clause)) {
                self.remember("heapFunction", member.call(|name| format!("${name}Argument")));
            }
        }
    }
}
