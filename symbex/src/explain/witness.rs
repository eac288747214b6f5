//! Counterexamples that have been checked.
//!
//! With quantifiers or recursive functions, a solver's model is only a guess. So the values that are
//! to be shown are fixed, and the solver must then *prove* that the assertion is false and that each
//! function has the value shown. It also gets a chance to refute the values with any instance of any
//! quantifier, whatever its triggers.

use prelude::Kind;
use rustc_hash::FxHashMap;
use smt::solver::{Answer, SolverError};
use smt::{Args, Number, Sort, Term, Terms};

use super::items::{Group, Item, Items};
use super::phrase::{hint, number};
use super::values::{Shape, Value, read_value, say_literal};
use crate::session::{Effort, Query};
use crate::verifier::{Executor, Stop, Walk};

/// The resource limit of each question here.
const EFFORT: u64 = 600_000;

/// That of the search for any instance that refutes the values. It seldom ends by itself.
const CHALLENGE_EFFORT: u64 = 100_000;

/// Lines of values are broken after this many characters.
const WIDTH: usize = 80;

/// How far to look. Small values make better examples, so those come first.
#[derive(Clone, Copy)]
struct Reach {
    integers: Option<(i64, i64)>,
    /// The most elements of a collection; none if only operations on collections are shown.
    elements: Option<usize>,
}

const REACHES: [Reach; 6] = [
    Reach { integers: Some((2, 4)), elements: Some(3) },
    Reach { integers: Some((0, 1)), elements: Some(2) },
    Reach { integers: Some((0, 4)), elements: Some(3) },
    Reach { integers: Some((-20, 20)), elements: Some(3) },
    Reach { integers: None, elements: Some(6) },
    Reach { integers: None, elements: None },
];

/// How many levels of a narrow value are laid open. A wide one uses up two at a time.
const DEPTH: usize = 3;

/// The values that a search is confined to.
#[derive(Default)]
struct Confines {
    facts: Vec<Term>,
    /// The terms whose values settle all that is shown.
    inputs: Vec<Term>,
    /// Those of them that are made of nothing else.
    leaves: Vec<Term>,
}

/// Values that falsify an obligation.
pub struct Witness {
    values: FxHashMap<Term, Value>,
    shapes: FxHashMap<Term, Shape>,
    shows_operations: bool,
    null: Term,
}

impl Executor<'_, '_> {
    /// Whether a model can give the term a value: it has no quantifier.
    pub(super) fn is_evaluable(&self, term: Term) -> bool {
        let mut found = false;
        self.terms.walk(term, |part| {
            found |= self.terms.as_forall(part).is_some();
            !found
        });
        !found
    }

    pub(super) fn is_provable(&mut self, goal: Term) -> Walk<bool> {
        Ok(self.knows(goal) || self.put(Term::TRUE, goal, &[], EFFORT)?.0 == Answer::Unsat)
    }

    /// Asks whether the goal follows from the path and `given`, and if not, for the values of terms.
    fn put(
        &mut self,
        given: Term,
        goal: Term,
        terms: &[Term],
        effort: u64,
    ) -> Walk<(Answer, FxHashMap<Term, Value>)> {
        let outside = self.path.clone();
        self.enter(given);
        let query = Query { tip: std::mem::replace(self.path, outside).tip, goal };
        self.define_pending_functions()?;
        self.session.pose(self.terms, &self.attempt.trail, query, &[]);
        let texts: Vec<_> = terms.iter().map(|&it| self.session.text_of(&self.terms, it)).collect();
        self.session.check(Effort::shallow(effort));
        let answer = match self.session.answers() {
            Err(SolverError::Exhausted) => {
                self.session.recover();
                None
            }
            answers => answers?.pop(),
        };
        let (answer, mut values) = (answer.unwrap_or(Answer::OutOfResources), FxHashMap::default());
        if matches!(answer, Answer::Sat | Answer::Unknown) && !terms.is_empty() {
            match self.session.solver.ask(&format!("(get-value ({}))", texts.join(" "))) {
                Ok(reply) => {
                    values.extend(terms.iter().zip(reply.list().unwrap_or_default()).filter_map(
                        |(&term, pair)| {
                            Some((term, read_value(pair.list()?.get(1)?, self.terms.sort(term))?))
                        },
                    ))
                }
                Err(SolverError::Refused(_)) => {}
                Err(error) => return Err(Stop::Solver(error)),
            }
        }
        Ok((answer, values))
    }

    /// Values for the items, and for the `asked` terms, under which the goal is false.
    pub(super) fn witness(
        &mut self,
        goal: Term,
        items: &Items,
        asked: &[Term],
    ) -> Walk<Option<Witness>> {
        let is_compound = |item: &Item| {
            item.is_collection || item.group == Group::Operation || self.is_adt(item.term)
        };
        let has_compounds = items.all.iter().any(is_compound);
        let usual = self.usual_case(goal, items)?;
        let worthwhile =
            [items.has_ranges, !items.claims.is_empty(), true, true, true, has_compounds];
        for (reach, _) in REACHES.into_iter().zip(worthwhile).filter(|it| it.1) {
            let mut witness = Witness {
                values: FxHashMap::default(),
                shapes: FxHashMap::default(),
                shows_operations: reach.elements.is_none(),
                null: self.vocabulary.null,
            };
            let (given, inputs) = self.narrow(items, reach, &mut witness);
            let mut given = self.terms.and(&[given, usual]);
            let mut wanted = [&inputs, &items.claims, asked].concat();
            wanted.extend(items.all.iter().flat_map(|item| [item.term, item.exists]));
            wanted.retain(|&term| self.is_evaluable(term));
            wanted.sort_unstable();
            wanted.dedup();
            for _ in 0..2 {
                let (answer, guess) = self.put(given, goal, &wanted, EFFORT)?;
                if answer == Answer::OutOfResources {
                    return Ok(None);
                }
                let Some(pins) = self.pins(&inputs, &guess) else { break };
                let fixed = self.terms.and(&[given, pins]);
                witness.values = self.put(fixed, goal, &wanted, EFFORT)?.1;
                if self.confirm(fixed, goal, &items.claims, &witness)? {
                    return Ok(Some(witness));
                }
                let other = self.terms.not(pins);
                given = self.terms.and(&[given, other]);
            }
        }
        Ok(None)
    }

    /// That no variable is null, unless the failure takes one that is. A null that plays no part
    /// would look like the cause.
    fn usual_case(&mut self, goal: Term, items: &Items) -> Walk<Term> {
        let null = self.vocabulary.null;
        let apart: Args = items.references.iter().map(|&it| self.terms.ne(it, null)).collect();
        let usual = self.terms.and(&apart);
        let claim = self.terms.implies(usual, goal);
        Ok(if usual == Term::TRUE || self.is_provable(claim)? { Term::TRUE } else { usual })
    }

    fn confirm(
        &mut self,
        fixed: Term,
        goal: Term,
        claims: &[Term],
        witness: &Witness,
    ) -> Walk<bool> {
        let claims = claims
            .iter()
            .copied()
            .filter(|&it| matches!(self.terms.sort(it), Sort::BOOL | Sort::INT | Sort::REAL));
        let claims: Args = claims.chain([witness.null]).collect();
        let Some(claims) = self.pins(&claims, &witness.values) else { return Ok(false) };
        let falsified = self.terms.not(goal);
        let all = self.terms.and(&[falsified, claims]);
        if self.put(fixed, all, &[], EFFORT)?.0 != Answer::Unsat {
            return Ok(false);
        }
        self.session.solver.option("smt.mbqi", true);
        let challenge = self.put(fixed, goal, &[], CHALLENGE_EFFORT)?.0;
        self.session.solver.option("smt.mbqi", false);
        Ok(challenge != Answer::Unsat)
    }

    /// The condition that the items are within reach, and the terms whose values settle them.
    fn narrow(&mut self, items: &Items, reach: Reach, witness: &mut Witness) -> (Term, Vec<Term>) {
        let mut confines = Confines { inputs: vec![witness.null], ..Confines::default() };
        let shown = items.all.iter().filter(|item| witness.shows(item) && !item.is_derived);
        for item in Vec::from_iter(shown) {
            confines.facts.push(self.snapshots.mention(self.terms, item.term));
            self.lay_open(item.term, (DEPTH, reach.elements), &mut confines, witness);
        }
        let Confines { mut facts, mut inputs, leaves } = confines;
        for &term in &leaves {
            if let Some((low, high)) = reach.integers
                && self.terms.sort(term) == Sort::INT
                && matches!(self.terms.op(term), smt::Op::App(_) | smt::Op::Var(_))
            {
                // The variables of quantifiers are indices, which start at 0 however long a range is.
                let low = if self.terms.is_closed(term) { low } else { low.min(0) };
                let [low, high] = [low, high].map(|bound| self.terms.int(bound));
                facts.extend([self.terms.le(low, term), self.terms.le(term, high)]);
            }
        }
        inputs.extend(leaves);
        (self.terms.and(&facts), inputs)
    }

    /// Gives a value its shape, and so on for its parts, with at most `most` entries in each.
    fn lay_open(
        &mut self,
        term: Term,
        (depth, most): (usize, Option<usize>),
        confines: &mut Confines,
        witness: &mut Witness,
    ) {
        if witness.shapes.contains_key(&term) {
            return;
        }
        let shape = most.filter(|_| depth > 0).and_then(|most| {
            self.open_collection(term, most, &mut confines.facts).or_else(|| self.open_adt(term))
        });
        let Some(shape) = shape else { return confines.leaves.push(term) };
        let (form, parts) = shape.parts();
        confines.inputs.push(form);
        if let Shape::Adt { .. } = shape {
            confines.facts.push(self.snapshots.mention(self.terms, form));
            confines.inputs.push(term);
        }
        let depth = depth.saturating_sub(if parts.len() > 2 { 2 } else { 1 });
        parts.into_iter().for_each(|it| self.lay_open(it, (depth, most), confines, witness));
        witness.shapes.insert(term, shape);
    }

    /// The fact that these terms have these values. For references, that is which of them are equal.
    fn pins(&mut self, inputs: &[Term], values: &FxHashMap<Term, Value>) -> Option<Term> {
        let (terms, mut facts) = (&mut *self.terms, Vec::new());
        let mut distinct: Vec<(Term, &String)> = Vec::new();
        for &term in inputs {
            let sort = terms.sort(term);
            let equal = match values.get(&term)? {
                Value::Truth(truth) => Term::from(*truth),
                Value::Number(value) => terms.number(value.clone(), sort),
                Value::Literal(text) => {
                    let literal = terms.builtin(text, &[], sort);
                    terms.app(literal, &[])
                }
                Value::Other(text) => {
                    let peers: Vec<_> =
                        distinct.iter().copied().filter(|it| terms.sort(it.0) == sort).collect();
                    peers.iter().find(|it| it.1 == text).map_or_else(
                        || {
                            facts.extend(peers.iter().map(|it| terms.ne(term, it.0)));
                            distinct.push((term, text));
                            term
                        },
                        |same| same.0,
                    )
                }
            };
            facts.push(terms.eq(term, equal));
        }
        Some(terms.and(&facts))
    }
}

impl Witness {
    pub fn holds(&self, formula: Term) -> Option<bool> {
        if let Value::Truth(truth) = self.values.get(&formula)? { Some(*truth) } else { None }
    }

    pub fn number(&self, term: Term) -> Option<&Number> {
        if let Value::Number(value) = self.values.get(&term)? { Some(value) } else { None }
    }

    fn shows(&self, item: &Item) -> bool {
        match self.shows_operations {
            true => !item.is_collection,
            false => item.group != Group::Operation,
        }
    }

    /// The text of a value. `objects` numbers those that have no literal.
    fn say(&self, term: Term, terms: &Terms, objects: &mut Vec<(Sort, String)>) -> Option<String> {
        let sort = terms.sort(term);
        let index = |form: &Term| usize::try_from(self.number(*form)?.to_i64()?).ok();
        if let Some(Shape::Adt { tag, constructors }) = self.shapes.get(&term) {
            let (name, fields) = constructors.get(index(tag)?)?;
            let fields = fields.iter().map(|&it| self.say(it, terms, objects));
            return Some(format!("{name}({})", fields.collect::<Option<Vec<_>>>()?.join(", ")));
        } else if let Some(Shape::Collection { kind, count, entries }) = self.shapes.get(&term) {
            let mut shown: Vec<Vec<String>> = Vec::new();
            for entry in entries.iter().take(index(count)?) {
                let entry: Vec<_> =
                    entry.iter().map(|&it| self.say(it, terms, objects)).collect::<Option<_>>()?;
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
            Value::Literal(text) => say_literal(text)?,
            Value::Other(text) => {
                if !objects.iter().any(|it| it.1 == *text) {
                    objects.push((sort, text.clone()));
                }
                let number =
                    objects.iter().filter(|it| it.0 == sort).position(|it| it.1 == *text)?;
                format!("{}#{}", hint(terms.sort_name(sort)), number + 1)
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
            shown.filter_map(|it| Some((it, self.say(it.term, terms, &mut objects)?))).collect();
        let own = Vec::from_iter(shown.iter().filter(|it| it.0.group == Group::Own).cloned());
        shown.retain(|(item, value)| {
            item.group == Group::Own
                || own.iter().all(|it| (&it.0.name, &it.1) != (&item.name, value))
        });
        // An object's number says nothing unless there is something to compare it with.
        let all = Vec::from_iter(shown.iter().map(|it| it.1.as_str())).join(" ");
        let is_idle = |value: &str| {
            value.split_once('#').is_some_and(|(sort, _)| {
                !sort.is_empty()
                    && !sort.contains('(')
                    && all.matches(&format!("{sort}#")).count() == 1
            })
        };
        shown.retain(|it| !is_idle(&it.1));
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
