//! One theory at one sort. Functions are declared, and axioms built, when they are first needed.

use smt::sexp::Sexp;
use smt::{Args, Op, Relevance, Sort, Symbol, Term, Terms};

use super::template::{Axiom, Functions, application};
use super::{Collections, Kind};
use crate::snapshots::variables;

#[derive(Clone)]
pub(super) struct Instance {
    pub(super) kind: Kind,
    pub(super) arguments: Vec<Sort>,
    /// The symbols, by their function's place in the theory.
    pub(super) symbols: Vec<Option<Symbol>>,
    declared: Functions,
    built: Vec<bool>,
}

impl Instance {
    pub(super) fn new(kind: Kind, arguments: &[Sort]) -> Instance {
        let theory = kind.theory();
        Instance {
            kind,
            arguments: arguments.to_vec(),
            symbols: vec![None; theory.functions.len()],
            declared: 0,
            built: vec![false; theory.axioms.len()],
        }
    }

    /// An axiom that is needed and that nobody has taken yet.
    fn take_due(&mut self) -> Option<&'static Axiom> {
        let axioms = &self.kind.theory().axioms;
        let needed = |axiom: &Axiom| axiom.needs.iter().any(|set| set & !self.declared == 0);
        let place = (0..axioms.len()).find(|&i| !self.built[i] && needed(&axioms[i]))?;
        self.built[place] = true;
        Some(&axioms[place])
    }
}

impl Collections {
    /// Applies the function `name` of the theory of `sort`.
    pub(super) fn call(
        &mut self,
        terms: &mut Terms,
        sort: Sort,
        name: &str,
        args: &[Term],
    ) -> Term {
        let symbol = self.symbol(terms, sort, name);
        terms.app(symbol, args)
    }

    /// The name of the theory's function that a symbol is an instance of, if it is one.
    pub fn function_name(&self, symbol: Symbol) -> Option<&'static str> {
        self.instances.values().find_map(|instance| {
            let place = instance.symbols.iter().position(|&it| it == Some(symbol))?;
            Some(instance.kind.theory().functions[place].name)
        })
    }

    /// Whether a collection is written `[low..high)`.
    pub(super) fn is_range(&self, terms: &Terms, collection: Term) -> bool {
        let instance = &self.instances[&terms.sort(collection)];
        let range = instance.kind.theory().function("range").and_then(|at| instance.symbols[at]);
        range.is_some_and(|range| terms.op(collection) == Op::App(range))
    }

    fn instance(&mut self, sort: Sort) -> &mut Instance {
        self.instances.get_mut(&sort).expect("the operand is a collection")
    }

    pub(super) fn symbol(&mut self, terms: &mut Terms, sort: Sort, name: &str) -> Symbol {
        let kind = self.instance(sort).kind;
        let Some(place) = kind.theory().function(name) else { panic!("{kind:?} has no `{name}`") };
        if let Some(symbol) = self.instance(sort).symbols[place] {
            return symbol;
        }
        let function = &kind.theory().functions[place];
        let params: Vec<_> = function.params.iter().map(|it| self.named(terms, sort, it)).collect();
        let result = self.named(terms, sort, function.result);
        let symbol = terms.declare(&format!("{kind:?}.{name}"), &params, result);
        if name == "equal" {
            terms.mark_equality(symbol);
        }
        let instance = self.instance(sort);
        instance.symbols[place] = Some(symbol);
        instance.declared |= 1 << place;
        if name == "in" || (kind, name) == (Kind::Map, "index") {
            let element = usize::from(name == "index");
            self.compare(terms, symbol, |place| place == element);
        }
        while let Some(axiom) = self.instance(sort).take_due() {
            let fact = self.fact(terms, sort, axiom);
            terms.axiom(fact, Relevance::Triggered);
        }
        symbol
    }

    /// The sort that the theory of `sort` knows by this name.
    fn named(&mut self, terms: &mut Terms, sort: Sort, name: &str) -> Sort {
        let argument = self.instance(sort).arguments[usize::from(name.starts_with("Value"))];
        match name {
            "Bool" => Sort::BOOL,
            "Int" => Sort::INT,
            "Self" => sort,
            "Element" | "Value" => argument,
            "Keys" | "Values" => self.sort(terms, Kind::Set, &[argument]),
            _ => panic!("a theory names the unknown sort `{name}`"),
        }
    }

    pub(super) fn fact(&mut self, terms: &mut Terms, sort: Sort, axiom: &Axiom) -> Term {
        let body = self.term(terms, sort, axiom.body);
        let triggers: Vec<Args> =
            axiom.triggers.iter().map(|trigger| self.terms(terms, sort, trigger)).collect();
        let vars = Args::from_slice(terms.free(body));
        let fact = terms.weighted_forall(&vars, &triggers, body, axiom.weight);
        let kept = terms.as_forall(fact).map_or(0, |forall| forall.triggers.len());
        debug_assert_eq!(kept, triggers.len(), "a trigger of {} is not legal", axiom.name);
        fact
    }

    fn terms(&mut self, terms: &mut Terms, sort: Sort, templates: &[Sexp]) -> Args {
        templates.iter().map(|template| self.term(terms, sort, template)).collect()
    }

    fn term(&mut self, terms: &mut Terms, sort: Sort, template: &Sexp) -> Term {
        let (head, args) = application(template);
        let args = self.terms(terms, sort, args);
        let variables = &self.instance(sort).kind.theory().variables;
        match (head, &args[..]) {
            ("not", &[a]) => terms.not(a),
            ("and", parts) => terms.and(parts),
            ("or", parts) => terms.or(parts),
            ("=>", [premises @ .., conclusion]) => {
                premises.iter().rfold(*conclusion, |rest, &premise| terms.implies(premise, rest))
            }
            ("ite", &[condition, then, otherwise]) => terms.ite(condition, then, otherwise),
            ("=", &[a, b]) => terms.eq(a, b),
            ("!=", &[a, b]) => terms.ne(a, b),
            ("same", &[a, b]) => self.same(terms, a, b),
            ("<", &[a, b]) => terms.lt(a, b),
            ("<=", &[a, b]) => terms.le(a, b),
            ("+", &[a, b]) => terms.add(a, b),
            ("-", &[a, b]) => terms.sub(a, b),
            (_, []) if let Ok(number) = head.parse() => terms.int(number),
            (_, []) if let Some(place) = variables.iter().position(|it| it.0 == head) => {
                let sort = self.named(terms, sort, variables[place].1);
                terms.var(place as u32, sort)
            }
            _ => {
                let (owner, name) = head.split_once('.').unwrap_or(("Self", head));
                let owner = self.named(terms, sort, owner);
                self.call(terms, owner, name, &args)
            }
        }
    }

    /// As a last resort, has the solver try extensionality on the collections that two applications
    /// of `function` take. The applications may differ only at the places that `vary`.
    pub fn compare(&mut self, terms: &mut Terms, function: Symbol, vary: impl Fn(usize) -> bool) {
        let sorts = terms.signature(function).params.clone();
        let first = variables(terms, 0, &sorts);
        let (mut vars, mut second, mut facts) = (first.clone(), first.clone(), Args::new());
        for (place, &sort) in sorts.iter().enumerate().filter(|it| vary(it.0)) {
            second[place] = terms.var(vars.len() as u32, sort);
            vars.push(second[place]);
            if self.kind(sort).is_some() {
                let (a, b) = (first[place], second[place]);
                let (alike, identical) = (self.same(terms, a, b), terms.eq(a, b));
                facts.push(terms.implies(alike, identical));
            }
        }
        if !facts.is_empty() {
            let trigger = [terms.app(function, &first), terms.app(function, &second)];
            let body = terms.and(&facts);
            let axiom = terms.forall(&vars, &[trigger[..].into()], body);
            terms.axiom(axiom, Relevance::LastResort);
        }
    }

    fn same(&mut self, terms: &mut Terms, a: Term, b: Term) -> Term {
        match self.kind(terms.sort(a)) {
            Some(_) => self.call(terms, terms.sort(a), "equal", &[a, b]),
            None => terms.eq(a, b),
        }
    }
}
