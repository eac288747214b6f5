//! The values in a solver's model, and how collections and ADTs are laid open to have some.

use prelude::{Kind, Operation};
use silver::ir::DomainFunctionId;
use smt::solver::{self, Sexp};
use smt::{Args, Number, Op, Sort, Term};

use crate::verifier::Executor;

#[derive(Clone, PartialEq)]
pub enum Value {
    Truth(bool),
    Number(Number),
    /// A bit-vector or a float, as the solver writes it.
    Literal(String),
    /// The solver's name for a value of another sort.
    Other(String),
}

/// What a value is made of.
pub enum Shape {
    /// The literal of the first `count` entries: an element each, or a key and a value.
    Collection { kind: Kind, count: Term, entries: Vec<Args> },
    /// The constructor with the number `tag`, applied to its fields.
    Adt { tag: Term, constructors: Vec<(String, Args)> },
}

impl Shape {
    /// The term that says which form the value has, and the parts of all forms.
    pub fn parts(&self) -> (Term, Vec<Term>) {
        match self {
            Shape::Collection { count, entries, .. } => {
                (*count, entries.iter().flatten().copied().collect())
            }
            Shape::Adt { tag, constructors } => {
                (*tag, constructors.iter().flat_map(|it| it.1.clone()).collect())
            }
        }
    }
}

/// The digits of a bit-vector, in binary.
fn bits(text: &str) -> Option<String> {
    let (radix, width) = match text.get(..2)? {
        "#x" => (16, 4),
        "#b" => (2, 1),
        _ => return None,
    };
    text[2..].chars().map(|digit| Some(format!("{:0width$b}", digit.to_digit(radix)?))).collect()
}

/// A bit-vector or a float, for people.
pub fn say_literal(text: &str) -> Option<String> {
    let is_size = |word: &str| word.parse::<u32>().is_ok();
    Some(match Vec::from_iter(text.trim_matches(['(', ')']).split(' '))[..] {
        [vector] => bits(vector).map(|_| vector.to_owned())?,
        ["_", name, a, b] if is_size(a) && is_size(b) => match name {
            "NaN" => "NaN".into(),
            "+oo" | "-oo" => name.replace("oo", "infinity"),
            "+zero" | "-zero" => name.replace("zero", "0.0"),
            _ => return None,
        },
        ["fp", sign, exponent, fraction] => {
            let all = [bits(sign)?, bits(exponent)?, bits(fraction)?];
            let word = u64::from_str_radix(&all.concat(), 2);
            match (all[1].len(), all[2].len(), word) {
                (8, 23, Ok(word)) => format!("{:?}", f32::from_bits(word as u32)),
                (11, 52, Ok(word)) => format!("{:?}", f64::from_bits(word)),
                _ => text.to_owned(),
            }
        }
        _ => return None,
    })
}

pub fn read_value(reply: &Sexp, sort: Sort) -> Option<Value> {
    match (sort, reply.to_string()) {
        (Sort::BOOL, _) => solver::truth(reply).map(Value::Truth),
        (Sort::INT | Sort::REAL, _) => solver::number(reply).map(Value::Number),
        (_, text) if say_literal(&text).is_some() => Some(Value::Literal(text)),
        (_, text) => Some(Value::Other(text)),
    }
}

impl Executor<'_, '_> {
    /// Makes a collection one of the literals with at most this many entries, by adding `facts`.
    pub(super) fn open_collection(
        &mut self,
        collection: Term,
        most: usize,
        facts: &mut Vec<Term>,
    ) -> Option<Shape> {
        let (sort, terms) = (self.terms.sort(collection), &mut *self.terms);
        let (kind, parts) = (self.collections.kind(sort)?, self.collections.arguments(sort)?);
        let count = terms.constant("count", Sort::INT);
        let entries: Vec<Args> = (0..most)
            .map(|_| parts.iter().map(|&part| terms.constant("entry", part)).collect())
            .collect();
        let mut cases = Args::new();
        for size in 0..=most {
            let literal = self.collections.literal(terms, sort, &entries[..size].concat());
            let size = terms.int(size as i64);
            let case = [terms.eq(count, size), terms.eq(collection, literal)];
            cases.push(terms.and(&case));
        }
        facts.push(terms.or(&cases));
        // So that what is known of all elements is applied to these.
        for (index, entry) in entries.iter().enumerate() {
            let index = terms.int(index as i64);
            let mut uses =
                vec![self.collections.trigger(terms, Operation::In, &[entry[0], collection])];
            if let Kind::Seq | Kind::Map = kind {
                let key = if kind == Kind::Seq { index } else { entry[0] };
                uses.push(self.collections.apply(terms, Operation::Index, &[collection, key]));
            }
            facts.extend(uses.into_iter().map(|it| self.snapshots.mention(terms, it)));
        }
        Some(Shape::Collection { kind, count, entries })
    }

    /// The tag function of an ADT, and its other functions in the order of their declaration: the
    /// destructors of a constructor, whose names have a dot, stand before it.
    fn adt_functions(&self, sort: Sort) -> Option<(DomainFunctionId, Vec<DomainFunctionId>)> {
        let program = self.program;
        let domain = *self.vocabulary.domains.iter().find(|it| *it.1 == sort)?.0;
        let all = (0..program.domain_functions.len() as u32).map(DomainFunctionId);
        let mut own: Vec<_> = all.filter(|&id| program[id].domain == domain).collect();
        let whole = program[domain].header.span;
        let is_tag = |&id: &DomainFunctionId| {
            let function = &program[id];
            function.header.name.ends_with(".tag") && function.header.span == whole
        };
        let tag = own.remove(own.iter().position(is_tag)?);
        own.sort_by_key(|&id| {
            (program[id].header.span.end, !program[id].header.name.contains('.'))
        });
        Some((tag, own))
    }

    pub(super) fn is_adt(&self, value: Term) -> bool {
        self.adt_functions(self.terms.sort(value)).is_some()
    }

    /// Whether a term applies a constructor of an ADT.
    pub(super) fn is_constructed(&self, term: Term) -> bool {
        let Some((_, functions)) = self.adt_functions(self.terms.sort(term)) else { return false };
        functions.iter().filter(|&&id| !self.program[id].header.name.contains('.')).any(|id| {
            self.vocabulary.domain_functions.get(id).map(|&it| Op::App(it))
                == Some(self.terms.op(term))
        })
    }

    pub(super) fn open_adt(&mut self, value: Term) -> Option<Shape> {
        let ((tag, functions), program) =
            (self.adt_functions(self.terms.sort(value))?, self.program);
        let mut apply = |id| {
            let symbol = self.domain_function(id);
            self.terms.app(symbol, &[value])
        };
        let (mut constructors, mut fields) = (Vec::new(), Args::new());
        for id in functions {
            match &program[id].header.name {
                name if name.contains('.') => fields.push(apply(id)),
                name => constructors.push((name.clone(), std::mem::take(&mut fields))),
            }
        }
        Some(Shape::Adt { tag: apply(tag), constructors })
    }
}

#[cfg(test)]
mod tests {
    use super::say_literal;

    #[test]
    fn floats_are_decoded() {
        let said = |text| say_literal(text).unwrap_or_default();
        assert_eq!(said("(fp #b1 #x80 #b01000000000000000000000)"), "-2.5");
        assert_eq!(said("(fp #b0 #b01111111111 #x8000000000000)"), "1.5");
        assert_eq!(said("(_ -oo 8 24)"), "-infinity");
        assert_eq!(said("#x0f"), "#x0f");
        assert_eq!(said("Ref!val!0"), "");
    }
}
