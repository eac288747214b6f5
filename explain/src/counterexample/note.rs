//! A counterexample as text.

use prelude::Kind;
use smt::{Sort, Term, Terms};

use super::values::literal_text;
use super::{Counterexample, Group, Item, Items, Shape, Value};
use crate::terms::number;
use crate::view::stem;

/// Lines of values are broken after this many characters.
const WIDTH: usize = 80;

impl Counterexample {
    /// The text of a value. `objects` numbers those that have no literal.
    fn text(&self, term: Term, terms: &Terms, objects: &mut Vec<(Sort, String)>) -> Option<String> {
        let sort = terms.sort(term);
        let index = |form: &Term| usize::try_from(self.number(*form)?.to_i64()?).ok();
        if let Some(Shape::Adt { tag, constructors }) = self.shapes.get(&term) {
            let (name, fields) = constructors.get(index(tag)?)?;
            let fields = fields.iter().map(|&it| self.text(it, terms, objects));
            return Some(format!("{name}({})", fields.collect::<Option<Vec<_>>>()?.join(", ")));
        } else if let Some(Shape::Collection { kind, count, entries }) = self.shapes.get(&term) {
            let mut shown: Vec<Vec<String>> = Vec::new();
            for entry in entries.iter().take(index(count)?) {
                let entry: Vec<_> =
                    entry.iter().map(|&it| self.text(it, terms, objects)).collect::<Option<_>>()?;
                shown.retain(|it| matches!(kind, Kind::Seq | Kind::Multiset) || it[0] != entry[0]);
                shown.push(entry);
            }
            return Some(format!(
                "{kind:?}({})",
                Vec::from_iter(shown.iter().map(|it| it.join(" := "))).join(", ")
            ));
        }
        Some(match self.values.get(&term)? {
            Value::Truth(truth) => truth.to_string(),
            Value::Number(value) => number(value, sort).to_string(),
            value if Some(value) == self.values.get(&self.null) => "null".into(),
            Value::Literal(text) => literal_text(text)?,
            Value::Other(text) => {
                if !objects.iter().any(|it| it.1 == *text) {
                    objects.push((sort, text.clone()));
                }
                let number =
                    objects.iter().filter(|it| it.0 == sort).position(|it| it.1 == *text)?;
                format!("{}#{}", stem(terms.sort_name(sort)), number + 1)
            }
        })
    }

    /// The values as text, unless there are none to show.
    pub fn note(&self, items: &Items, terms: &Terms) -> Option<String> {
        let mut objects = Vec::new();
        let is_sure = |item: &Item| {
            !item.is_derived || !matches!(self.values.get(&item.term), Some(Value::Other(_)))
        };
        let shown = items
            .all
            .iter()
            .filter(|it| it.group != Group::Hidden)
            .filter(|it| self.shows(it) && is_sure(it) && self.holds(it.exists) == Some(true));
        let mut shown: Vec<(&Item, String)> =
            shown.filter_map(|it| Some((it, self.text(it.term, terms, &mut objects)?))).collect();
        let own = Vec::from_iter(shown.iter().filter(|it| it.0.group == Group::Own).cloned());
        shown.retain(|(item, value)| {
            item.group == Group::Own
                || own.iter().all(|it| (&it.0.name, &it.1) != (&item.name, value))
        });
        // An object's number says nothing unless there is something to compare it with.
        let all = Vec::from_iter(shown.iter().map(|it| it.1.as_str())).join(" ");
        let is_lone = |value: &str| {
            value.split_once('#').is_some_and(|(sort, _)| {
                !sort.is_empty()
                    && !sort.contains('(')
                    && all.matches(&format!("{sort}#")).count() == 1
            })
        };
        shown.retain(|it| !is_lone(&it.1));
        let list = |wanted: &[Group]| {
            let members = shown.iter().filter(|it| wanted.contains(&it.0.group));
            Vec::from_iter(members.map(|(item, value)| format!("{} = {value}", item.name)))
        };
        let mut lines = fill("counterexample: ", &list(&[Group::Own, Group::Operation]));
        lines.extend(fill("in the failing clause: ", &list(&[Group::Foreign])));
        lines.extend(fill("when the iteration began: ", &list(&[Group::Earlier])));
        if let [first, second] = [0, 1].map(|side| list(&[Group::Colliding(side)]).join(", "))
            && !first.is_empty()
        {
            lines.insert(0, format!("({first}) and ({second}) give the same location"));
        }
        let is_present = |item: &Item| item.group == Group::Own && !item.name.contains("old(");
        let references = shown.iter().filter(|it| is_present(it.0) && it.1.starts_with("Ref#"));
        let mut references: Vec<_> = references.collect();
        references.sort_by_key(|it| &it.1);
        for aliases in references.chunk_by(|a, b| a.1 == b.1).filter(|it| it.len() > 1) {
            let aliases = Vec::from_iter(aliases.iter().map(|it| it.0.name.as_str()));
            lines.push(format!("{} are the same reference", aliases.join(" and ")));
        }
        (!lines.is_empty()).then(|| lines.join("\n"))
    }
}

/// The parts after a heading, in lines of a readable length.
fn fill(heading: &str, parts: &[String]) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for part in parts {
        match lines.last_mut() {
            None => lines.push(format!("{heading}{part}")),
            Some(line) if line.len() + part.len() < WIDTH => line.extend([", ", part]),
            Some(line) => {
                line.push(',');
                lines.push(format!("{:1$}{part}", "", heading.len()));
            }
        }
    }
    lines
}
