//! Programs as text.

use std::fmt;

pub const FIELDS: &str = "field f: Int\nfield g: Int\nfield next: Ref\n";

const SLOTS: &str = "domain Slots {
function slot(n: Int): Ref
function place(r: Ref): Int
axiom { forall n: Int :: {slot(n)} place(slot(n)) == n }
}\n";

/// The parameters that any member can have, with the rules for their arguments.
pub const PARAMETERS: [(&str, &str); 10] = [
    ("x", "Ref"),
    ("y", "Ref"),
    ("i", "Int"),
    ("j", "Int"),
    ("b", "Bool"),
    ("p", "Perm"),
    ("s", "Set[Ref]"),
    ("t", "Set[Ref]"),
    ("q", "Seq[Ref]"),
    ("d", "Data"),
];

/// The variables that any method can assign.
pub const RESULTS: [(&str, &str); 4] =
    [("z", "Ref"), ("k", "Int"), ("c", "Bool"), ("u", "Set[Ref]")];

/// The names and keywords in a text.
pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty())
}

/// Those of the variables that a text mentions.
pub fn mentioned<'a>(variables: &[(&'a str, &'a str)], text: &str) -> Vec<(&'a str, &'a str)> {
    let letters: Vec<_> = words(text).filter(|word| word.len() == 1).collect();
    variables.iter().copied().filter(|(name, _)| letters.contains(name)).collect()
}

/// A list of variables, each shown by `show`.
pub fn list(variables: &[(&str, &str)], show: impl Fn(&str, &str) -> String) -> String {
    variables.iter().map(|(name, ty)| show(name, ty)).collect::<Vec<_>>().join(", ")
}

pub fn typed(variables: &[(&str, &str)]) -> String {
    list(variables, |name, ty| format!("{name}: {ty}"))
}

/// A declaration.
#[derive(Clone, Debug)]
pub struct Member {
    /// Its keyword and its name.
    pub head: String,
    /// What follows its parameters and results, which are the variables that this mentions.
    /// `self{i: e}` is a recursive call that passes `e` for `i`, and each other parameter on.
    pub rest: String,
}

impl Member {
    pub fn name(&self) -> &str {
        self.head.rsplit(' ').next().unwrap()
    }

    /// Whether it is a method, a function or a predicate.
    pub fn is_verified(&self) -> bool {
        !self.head.starts_with("adt") && !self.head.starts_with("define")
    }

    pub fn parameters(&self) -> Vec<(&str, &str)> {
        mentioned(&PARAMETERS, &self.rest)
    }

    /// The variables of `RESULTS` that the contract mentions. The others are local.
    pub fn results(&self) -> Vec<(&str, &str)> {
        mentioned(&RESULTS, self.rest.split("\n{\n").next().unwrap())
    }

    /// A use of the member, with the argument that `argument` gives for each parameter.
    pub fn call(&self, argument: impl Fn(&str) -> String) -> String {
        let targets = list(&self.results(), |name, _| name.to_owned());
        let assigns = if targets.is_empty() { "" } else { " := " };
        format!(
            "{targets}{assigns}{}({})",
            self.name(),
            list(&self.parameters(), |it, _| argument(it))
        )
    }
}

impl fmt::Display for Member {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (mut rest, results) = (self.rest.clone(), self.results());
        while let Some((before, call)) = rest.split_once("self{")
            && let Some((change, after)) = call.split_once('}')
            && let Some((changed, value)) = change.split_once(": ")
        {
            let call = self.call(|name| if name == changed { value } else { name }.to_owned());
            rest = format!("{before}{call}{after}");
        }
        let mut locals = mentioned(&RESULTS, &rest);
        locals.retain(|local| !results.contains(local));
        if !locals.is_empty() {
            rest = rest.replacen("\n{\n", &format!("\n{{\nvar {}\n", typed(&locals)), 1);
        }
        let signature = match self.head.split(' ').next() {
            Some("adt") => String::new(),
            Some("define") => format!("({})", list(&self.parameters(), |name, _| name.to_owned())),
            _ if results.is_empty() => format!("({})", typed(&self.parameters())),
            _ => format!("({}) returns ({})", typed(&self.parameters()), typed(&results)),
        };
        writeln!(out, "{}{signature}{rest}", self.head)
    }
}

/// Members, each of which uses only itself and those before it.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub members: Vec<Member>,
}

impl Program {
    pub fn last(&self) -> &Member {
        self.members.last().unwrap()
    }

    /// `member`, after those of this program that it needs.
    pub fn leading_to(&self, member: Member) -> Program {
        let mut members = vec![member];
        for earlier in self.members.iter().rev() {
            let is_data = earlier.head.starts_with("adt");
            let uses = |word: &str| {
                word == earlier.name() || is_data && (word == "d" || word.starts_with('C'))
            };
            if members.iter().any(|later| words(&later.rest).any(uses)) {
                members.push(earlier.clone());
            }
        }
        members.reverse();
        Program { members }
    }
}

impl fmt::Display for Program {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let text: String = self.members.iter().map(Member::to_string).collect();
        write!(out, "{FIELDS}{}{text}", if text.contains("slot(") { SLOTS } else { "" })
    }
}
