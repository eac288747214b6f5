//! Collects errors and warnings.

use crate::source::{Diagnostic, Phase, Span};

/// Past this many errors no spelling is suggested, which keeps a run on garbage linear.
const MAX_SUGGESTIONS: usize = 50;

/// What has been found so far.
#[derive(Default)]
pub struct Report {
    pub errors: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
}

impl Report {
    /// An error of names or types.
    pub fn type_error(&mut self, span: Span, message: impl Into<String>) {
        self.errors.push(Diagnostic::new(Phase::Typechecker, span, message));
    }

    /// An error against the rules on what may stand where.
    pub fn consistency_error(&mut self, span: Span, message: impl Into<String>) {
        self.errors.push(Diagnostic::new(Phase::Consistency, span, message));
    }

    /// Points from the latest error to a place that explains it.
    pub fn add_note(&mut self, span: Span, note: &str) {
        if let Some(error) = self.errors.last_mut() {
            error.related.push((span, note.to_owned()));
        }
    }

    /// A name that is declared at `span` and also at `other`.
    pub fn duplicate(&mut self, name: &str, span: Span, other: Span) {
        self.type_error(span, format!("the name `{name}` is declared twice"));
        self.add_note(other, "the other declaration");
    }

    /// A warning.
    pub fn warn(&mut self, span: Span, message: impl Into<String>) {
        self.warnings.push(Diagnostic::new(Phase::Typechecker, span, message));
    }

    /// Says that there is no `kind` of this name, and which of the `known` ones is nearest to it.
    pub fn unknown<'n>(
        &self,
        kind: &str,
        name: &str,
        known: impl Iterator<Item = &'n str>,
    ) -> String {
        let hint = (self.errors.len() < MAX_SUGGESTIONS).then(|| nearest(name, known)).flatten();
        let hint = hint.or_else(|| viper_equivalent(kind, name));
        let hint = hint.map(|near| format!("; did you mean `{near}`?")).unwrap_or_default();
        format!("there is no {kind} `{name}`{hint}")
    }

    /// Puts everything in source order and drops repeats. Consistency errors are dropped while
    /// there are type errors, of which they are often a consequence.
    pub fn finish(&mut self) {
        if self.errors.iter().any(|error| error.phase == Phase::Typechecker) {
            self.errors.retain(|error| error.phase == Phase::Typechecker);
        }
        for list in [&mut self.errors, &mut self.warnings] {
            list.sort_by(|a, b| (a.span, &a.message).cmp(&(b.span, &b.message)));
            list.dedup();
        }
    }
}

/// What Viper has for a name that other languages know.
fn viper_equivalent(kind: &str, name: &str) -> Option<&'static str> {
    Some(match (kind, name.to_lowercase().as_str()) {
        ("variable", "true") => "true",
        ("variable", "false") => "false",
        ("variable", "null" | "nil" | "nullptr") => "null",
        ("type", "boolean") => "Bool",
        ("type", "integer" | "nat" | "long") => "Int",
        ("type", "object") => "Ref",
        ("type", "list" | "seq" | "vec") => "Seq[…]",
        ("field", "length" | "size" | "len") => "|collection|",
        _ => return None,
    })
}

/// The known name that `name` is most likely a misspelling of.
pub fn nearest<'n>(name: &str, known: impl Iterator<Item = &'n str>) -> Option<&'n str> {
    let allowed = (name.len() / 3).min(3);
    known
        .filter(|other| *other != name && other.len().abs_diff(name.len()) <= allowed)
        .filter(|other| other.len() <= 200)
        .map(|other| (strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase()), other))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, other)| other)
}

/// `1 argument`, `2 arguments`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
