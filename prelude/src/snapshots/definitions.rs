//! Symbols that stand for a term over locations: summaries and partial value maps.
//!
//! Each is defined once for a term, by an axiom that holds on every path and is sent only where
//! the symbol is used.

use smt::{Args, Op, Relevance, Sort, Symbol, Term, Terms};

use super::{Snapshots, reserved, variables};

impl Snapshots {
    /// Each summary's symbol, with the term that it names and that term's formals.
    pub fn summaries(&self) -> impl Iterator<Item = (Symbol, Term, &Args)> {
        let summaries = self.defined.iter().filter(|((_, map, _), _)| map.is_none());
        summaries.map(|((value, _, formals), &symbol)| (symbol, *value, formals))
    }

    /// The paper's summary: an application that equals `value` at every location `formals`. Unlike
    /// `value` it can stand in a trigger, and it appears wherever one of the chunks is read.
    pub fn summary(
        &mut self,
        terms: &mut Terms,
        formals: &[Term],
        value: Term,
        points: &[Args],
    ) -> Term {
        if matches!(terms.op(value), Op::App(_))
            && terms.args(value).ends_with(formals)
            && !formals.is_empty()
            && points.is_empty()
        {
            return value;
        }
        self.defined_symbol(terms, formals, value, None, points)
    }

    /// The partial value map whose entry at each location `formals` is `value`.
    pub fn value_map(&mut self, terms: &mut Terms, formals: &[Term], value: Term) -> Term {
        let (location, sort) = (terms.sorts_of(formals), terms.sort(value));
        let map = self.map_sort(terms, &location, sort).sort;
        self.defined_symbol(terms, formals, value, Some(map), &[])
    }

    fn defined_symbol(
        &mut self,
        terms: &mut Terms,
        formals: &[Term],
        value: Term,
        map: Option<Sort>,
        points: &[Args],
    ) -> Term {
        let (free, parameters) = parameters(terms, &[value], formals);
        let value = terms.substitute(value, &free, &parameters);
        let own = if map.is_some() { &[] } else { formals };
        let key = (value, map, Args::from_slice(formals));
        let symbol = self.defined.get(&key).copied().unwrap_or_else(|| {
            let args = [&parameters, own].concat();
            let (sorts, result) = (terms.sorts_of(&args), map.unwrap_or(terms.sort(value)));
            let symbol = terms.declare(map.map_or("summary", |_| "map"), &sorts, result);
            let head = terms.app(symbol, &args);
            let entry = match map.and_then(|sort| self.as_map(sort)) {
                Some(map) => terms.app(map.lookup, &[&[head], formals].concat()),
                None => head,
            };
            let (leaves, mut written) = leaves(terms, formals, value);
            let mut triggers: Vec<Args> = vec![[entry][..].into()];
            let anchor = (map.is_some() && !parameters.is_empty()).then_some(head);
            triggers
                .extend(leaves.into_iter().map(|leaf| anchor.into_iter().chain([leaf]).collect()));
            let definition = terms.eq(entry, value);
            let mut facts =
                vec![terms.forall(&[&parameters, formals].concat(), &triggers, definition)];
            // A location with a value of its own has no leaf whose read would bring the entry up.
            written.extend_from_slice(points);
            for point in written {
                let at_point = terms.substitute(entry, formals, &point);
                if terms.is_closed(at_point) {
                    facts.push(self.mention(terms, at_point));
                }
            }
            facts.into_iter().for_each(|fact| terms.axiom(fact, Relevance::Defines(symbol)));
            self.defined.insert(key, symbol);
            symbol
        });
        terms.app(symbol, &[&free, own].concat())
    }
}

/// The variables other than `own` that are free in `roots`, and parameters to stand for them.
pub fn parameters(terms: &mut Terms, roots: &[Term], own: &[Term]) -> (Args, Args) {
    let mut free: Args = roots.iter().flat_map(|&it| terms.free(it)).copied().collect();
    free.retain(|var| !own.contains(var));
    free.sort_by_key(|&var| match terms.op(var) {
        Op::Var(number) => (number, var),
        _ => (0, var),
    });
    free.dedup();
    let sorts = terms.sorts_of(&free);
    let parameters = variables(terms, reserved::PARAMETERS, &sorts);
    (free, parameters)
}

/// The value maps that a conditional value chooses among, and the locations that it singles out.
pub fn leaves(terms: &Terms, formals: &[Term], value: Term) -> (Vec<Term>, Vec<Args>) {
    let (mut leaves, mut points) = (Vec::new(), Vec::new());
    let mut seen = rustc_hash::FxHashSet::default();
    let mut pending = vec![value];
    while let Some(term) = pending.pop() {
        if !terms.mentions(term, formals) || !seen.insert(term) {
            continue;
        }
        let Some([condition, then, otherwise]) = terms.as_ite(term) else {
            leaves.push(term);
            continue;
        };
        pending.extend([otherwise, then]);
        for part in terms.conjuncts(condition) {
            if let (Op::Eq, &[a, b], &[formal]) = (terms.op(part), terms.args(part), formals)
                && (a == formal || b == formal)
            {
                points.push([if a == formal { b } else { a }][..].into());
            }
        }
    }
    (leaves, points)
}
