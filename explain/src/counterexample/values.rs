//! The values in a solver's model, and how collections and ADTs are taken apart to have some.

use prelude::{Kind, Operation};
use silver::ir::{DomainFunctionId, DomainId, Type};
use smt::solver::{self, Sexp};
use smt::{Args, Number, Sort, Term};

use crate::view::View;

#[derive(Clone, PartialEq)]
pub enum Value {
    Truth(bool),
    Number(Number),
    /// A bit-vector or a float, as the solver writes it.
    Literal(String),
    /// The solver's name for a value of another sort.
    Other(String),
}

impl Value {
    pub fn read(reply: &Sexp, sort: Sort) -> Option<Value> {
        match (sort, reply.to_string()) {
            (Sort::BOOL, _) => solver::truth(reply).map(Value::Truth),
            (Sort::INT | Sort::REAL, _) => solver::number(reply).map(Value::Number),
            (_, text) if literal_text(&text).is_some() => Some(Value::Literal(text)),
            (_, text) => Some(Value::Other(text)),
        }
    }
}

/// What a value is made of.
pub enum Shape {
    /// The literal of the first `count` entries: an element each, or a key and a value.
    Collection { kind: Kind, count: Term, entries: Vec<Args> },
    /// The constructor with the number `tag`, applied to its fields.
    Adt { tag: Term, constructors: Vec<(String, Args)> },
}

impl Shape {
    /// Makes a collection one of the literals with at most this many entries, by adding `facts`.
    pub fn of_collection(
        view: &mut View,
        collection: Term,
        most: usize,
        facts: &mut Vec<Term>,
    ) -> Option<Shape> {
        let (terms, collections, snapshots) = view.at.theories();
        let sort = terms.sort(collection);
        let (kind, parts) = (collections.kind(sort)?, collections.arguments(sort)?);
        let count = terms.constant("count", Sort::INT);
        let entries: Vec<Args> = (0..most)
            .map(|_| parts.iter().map(|&part| terms.constant("entry", part)).collect())
            .collect();
        let mut cases = Args::new();
        for size in 0..=most {
            let literal = collections.literal(terms, sort, &entries[..size].concat());
            let size = terms.int(size as i64);
            let case = [terms.eq(count, size), terms.eq(collection, literal)];
            cases.push(terms.and(&case));
        }
        facts.push(terms.or(&cases));
        // So that what is known of all elements is applied to these.
        for (index, entry) in entries.iter().enumerate() {
            let index = terms.int(index as i64);
            let mut uses = vec![collections.trigger(terms, Operation::In, &[entry[0], collection])];
            if let Kind::Seq | Kind::Map = kind {
                let key = if kind == Kind::Seq { index } else { entry[0] };
                uses.push(collections.apply(terms, Operation::Index, &[collection, key]));
            }
            facts.extend(uses.into_iter().map(|it| snapshots.mention(terms, it)));
        }
        Some(Shape::Collection { kind, count, entries })
    }

    pub fn of_adt(view: &mut View, value: Term) -> Option<Shape> {
        let ((tag, functions), program) = (adt_functions(view, value)?, view.program);
        let mut apply = |id| {
            let symbol = view.at.domain_function(id);
            view.app(symbol, &[value])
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

/// If a value is of an ADT: the tag function, and the other functions in the order of their
/// declaration. The destructors of a constructor, whose names have a dot, stand before it.
pub fn adt_functions(
    view: &mut View,
    value: Term,
) -> Option<(DomainFunctionId, Vec<DomainFunctionId>)> {
    let (program, sort) = (view.program, view.sort(value));
    let mut domains = (0..program.domains.len() as u32).map(DomainId);
    let adt = domains.find(|&id| {
        !program[id].constructors.is_empty() && view.at.sort(&Type::Domain(id)) == sort
    })?;
    let all = (0..program.domain_functions.len() as u32).map(DomainFunctionId);
    let mut own = Vec::from_iter(all.filter(|&id| program[id].domain == adt));
    let is_tag = |&id: &DomainFunctionId| {
        let header = &program[id].header;
        header.name.ends_with(".tag") && header.span == program[adt].header.span
    };
    let tag = own.remove(own.iter().position(is_tag)?);
    own.sort_by_key(|&id| (program[id].header.span.end, !program[id].header.name.contains('.')));
    Some((tag, own))
}

/// A true fact that makes the solver aware of a term, so that it can match triggers.
pub fn mention(view: &mut View, term: Term) -> Term {
    let (terms, _, snapshots) = view.at.theories();
    snapshots.mention(terms, term)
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
pub fn literal_text(text: &str) -> Option<String> {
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

#[cfg(test)]
mod tests {
    use super::literal_text;

    #[test]
    fn floats_are_decoded() {
        let said = |text| literal_text(text).unwrap_or_default();
        assert_eq!(said("(fp #b1 #x80 #b01000000000000000000000)"), "-2.5");
        assert_eq!(said("(fp #b0 #b01111111111 #x8000000000000)"), "1.5");
        assert_eq!(said("(_ -oo 8 24)"), "-infinity");
        assert_eq!(said("#x0f"), "#x0f");
        assert_eq!(said("Ref!val!0"), "");
    }
}
