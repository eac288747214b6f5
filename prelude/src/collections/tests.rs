//! Every axiom, as the solver gets it, evaluated on all small real collections.

use std::collections::BTreeMap;

use smt::{Op, Sort, Symbol, Term, Terms};

use super::{Collections, Kind};

/// Truth values are 0 and 1. Sets and multisets are sorted lists.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Value {
    Int(i64),
    List(Vec<Value>),
    Map(BTreeMap<Value, Value>),
}

use Value::{Int, List, Map};

impl From<bool> for Value {
    fn from(truth: bool) -> Value {
        Int(truth.into())
    }
}

fn count(list: &[Value], element: &Value) -> usize {
    list.iter().filter(|it| *it == element).count()
}

fn collect(kind: Kind, elements: impl IntoIterator<Item = Value>) -> Value {
    let mut list: Vec<Value> = elements.into_iter().collect();
    if kind != Kind::Seq {
        list.sort();
    }
    if kind == Kind::Set {
        list.dedup();
    }
    List(list)
}

/// The distinct elements of two lists, in order.
fn support(a: &[Value], b: &[Value]) -> std::collections::BTreeSet<Value> {
    a.iter().chain(b).cloned().collect()
}

/// What a function gives, or `None` where it is unspecified.
fn meaning(kind: Kind, name: &str, args: &[Value]) -> Option<Value> {
    let place = |found: Option<usize>| found.map(|at| Int(at as i64));
    let clamp = |n: i64, list: &[Value]| n.clamp(0, list.len() as i64) as usize;
    let counted = |a: &[Value], b: &[Value], rule: fn(usize, usize) -> usize| {
        let copies = |x: Value| vec![x.clone(); rule(count(a, &x), count(b, &x))];
        Some(collect(kind, support(a, b).into_iter().flat_map(copies)))
    };
    match (name, args) {
        ("empty", []) if kind == Kind::Map => Some(Map(BTreeMap::new())),
        ("empty" | "single", elements) => Some(List(elements.to_vec())),
        ("equal", [a, b]) => Some((a == b).into()),
        ("seen", _) => Some(true.into()),
        ("later", [Int(i), Int(n)]) => Some(Int(i + n)),
        ("earlier", [Int(i), Int(n)]) => Some(Int(i - n)),
        ("between", [Int(n), Int(low), Int(high)]) => Some((low <= n && n < high).into()),
        ("range", [Int(low), Int(high)]) => Some(List((*low..*high).map(Int).collect())),
        ("size", [List(a)]) => Some(Int(a.len() as i64)),
        ("in", [x, List(a)]) if kind == Kind::Multiset => Some(Int(count(a, x) as i64)),
        ("in", [x, List(a)]) => Some(a.contains(x).into()),
        ("position", [x, List(s)]) => place(s.iter().position(|it| it == x)),
        ("index", [List(s), Int(i)]) => s.get(usize::try_from(*i).ok()?).cloned(),
        ("update", [List(s), Int(i), x]) => {
            let mut changed = s.clone();
            *changed.get_mut(usize::try_from(*i).ok()?)? = x.clone();
            Some(List(changed))
        }
        ("take", [List(s), Int(n)]) => Some(List(s[..clamp(*n, s)].to_vec())),
        ("drop", [List(s), Int(n)]) => Some(List(s[clamp(*n, s)..].to_vec())),
        ("insert", [List(a), x]) => Some(collect(kind, a.iter().chain([x]).cloned())),
        ("append" | "union", [List(a), List(b)]) => Some(collect(kind, a.iter().chain(b).cloned())),
        ("intersection", [List(a), List(b)]) => counted(a, b, usize::min),
        ("minus", [List(a), List(b)]) => counted(a, b, usize::saturating_sub),
        ("subset", [List(a), List(b)]) => Some(a.iter().all(|x| count(a, x) <= count(b, x)).into()),
        ("some", [List(a)]) => a.first().cloned(),
        ("excess", [List(a), List(b)]) => a.iter().find(|x| count(a, x) > count(b, x)).cloned(),
        ("difference", [List(s), List(t)]) if kind == Kind::Seq => {
            place(s.iter().zip(t).position(|(x, y)| x != y))
        }
        ("difference", [List(a), List(b)]) => {
            support(a, b).into_iter().find(|x| count(a, x) != count(b, x))
        }
        ("index", [Map(m), k]) => m.get(k).cloned(),
        ("update", [Map(m), k, v]) => {
            Some(Map(m.clone().into_iter().chain([(k.clone(), v.clone())]).collect()))
        }
        ("keys", [Map(m)]) => Some(collect(Kind::Set, m.keys().cloned())),
        ("values", [Map(m)]) => Some(collect(Kind::Set, m.values().cloned())),
        ("key", [Map(m), v]) => m.keys().find(|k| m[k] == *v).cloned(),
        ("difference", [Map(m), Map(n)]) => m.keys().find(|k| m.get(k) != n.get(k)).cloned(),
        _ => panic!("the test does not know {kind:?}.{name}{args:?}"),
    }
}

/// All lists of at most `length` of the `choices`.
fn lists(choices: &[Value], length: usize) -> Vec<Vec<Value>> {
    let mut all = vec![vec![]];
    if length > 0 {
        for shorter in lists(choices, length - 1) {
            all.extend(choices.iter().map(|it| [&shorter[..], std::slice::from_ref(it)].concat()));
        }
    }
    all
}

#[derive(Default)]
struct Model {
    terms: Terms,
    collections: Collections,
}

impl Model {
    fn sort(&mut self, kind: Kind, arguments: &[Sort]) -> Sort {
        self.collections.sort(&mut self.terms, kind, arguments)
    }

    /// The small values of a sort. The first also stands for whatever is unspecified.
    fn scope(&self, sort: Sort) -> Vec<Value> {
        let Some(instance) = self.collections.instances.get(&sort) else {
            return [0, 1, 2, 3, 4, -1].map(Int).into();
        };
        let few = |place: usize| self.scope(instance.arguments[place])[..3].to_vec();
        let mut all: Vec<Value> = match instance.kind {
            Kind::Map => {
                let tables = lists(&few(1), 3).into_iter().flat_map(|values| {
                    let table = |skip| few(0).into_iter().skip(skip).zip(values.clone()).collect();
                    [Map(table(0)), Map(table(1))]
                });
                tables.collect()
            }
            kind => lists(&few(0), 3).into_iter().map(|list| collect(kind, list)).collect(),
        };
        all.sort();
        all.dedup();
        all
    }

    fn call(&self, symbol: Symbol, args: &[Value]) -> Value {
        let found = self.collections.instances.values().find_map(|instance| {
            Some((instance.kind, instance.symbols.iter().position(|&it| it == Some(symbol))?))
        });
        let (kind, place) = found.expect("an axiom uses only the theories' functions");
        meaning(kind, kind.theory().functions[place].name, args).unwrap_or_else(|| {
            match self.collections.kind(self.terms.signature(symbol).result) {
                None => Int(0),
                Some(Kind::Map) => Map(BTreeMap::new()),
                Some(_) => List(Vec::new()),
            }
        })
    }

    fn value(&self, term: Term, bindings: &[(Term, Value)]) -> Value {
        if let Some(number) = self.terms.as_number(term) {
            return Int(number.to_i64().expect("the theories' numbers are small"));
        }
        let args: Vec<_> = self.terms.args(term).iter().map(|&a| self.value(a, bindings)).collect();
        let ints = args.iter().map(|arg| if let Int(int) = arg { *int } else { panic!("{arg:?}") });
        match self.terms.op(term) {
            Op::Bool(truth) => truth.into(),
            Op::Var(_) => bindings.iter().find(|it| it.0 == term).expect("bound").1.clone(),
            Op::App(symbol) => self.call(symbol, &args),
            Op::Not => (args[0] == Int(0)).into(),
            Op::And => (!args.contains(&Int(0))).into(),
            Op::Or => args.contains(&Int(1)).into(),
            Op::Eq => (args[0] == args[1]).into(),
            Op::Ite => args[if args[0] == Int(1) { 1 } else { 2 }].clone(),
            Op::Le => (args[0] <= args[1]).into(),
            Op::Add => Int(ints.sum()),
            Op::Mul => Int(ints.product()),
            op => panic!("the test does not know {op:?}"),
        }
    }

    /// Values of the variables for which a formula is false.
    fn refute(&self, fact: Term) -> Option<Vec<(Term, Value)>> {
        let (vars, body) = self.terms.as_forall(fact).map_or((&[][..], fact), |q| (q.vars, q.body));
        let mut cases = vec![vec![]];
        for &var in vars {
            let values = self.scope(self.terms.sort(var));
            let extend =
                |case: &Vec<_>, value: &Value| [&case[..], &[(var, value.clone())]].concat();
            cases = cases.iter().flat_map(|case| values.iter().map(|v| extend(case, v))).collect();
        }
        cases.into_iter().find(|case| self.value(body, case) != Int(1))
    }

    fn check(mut self, kind: Kind, arguments: &[Sort]) {
        let sort = self.sort(kind, arguments);
        let applies =
            |name: &str| arguments[0] == Sort::INT || !name.ends_with("range") && name != "between";
        for axiom in kind.theory().axioms.iter().filter(|axiom| applies(axiom.name)) {
            let fact = self.collections.fact(&mut self.terms, sort, axiom);
            assert_eq!(self.refute(fact), None, "{kind:?} axiom {} is false", axiom.name);
        }
    }
}

#[test]
fn the_sequence_axioms_hold() {
    Model::default().check(Kind::Seq, &[Sort::INT]);
}

#[test]
fn the_set_axioms_hold() {
    Model::default().check(Kind::Set, &[Sort::INT]);
}

#[test]
fn the_multiset_axioms_hold() {
    Model::default().check(Kind::Multiset, &[Sort::INT]);
}

#[test]
fn the_map_axioms_hold() {
    Model::default().check(Kind::Map, &[Sort::INT, Sort::INT]);
}

#[test]
fn the_axioms_hold_of_nested_collections() {
    let mut model = Model::default();
    let sets = model.sort(Kind::Set, &[Sort::INT]);
    model.check(Kind::Seq, &[sets]);
}

#[test]
fn a_false_axiom_is_refuted() {
    let mut model = Model::default();
    let sort = model.sort(Kind::Set, &[Sort::INT]);
    let theory = super::Theory::read(
        "(axiom sum {(union a b)} (= (size (union a b)) (+ (size a) (size b))))",
    );
    let fact = model.collections.fact(&mut model.terms, sort, &theory.axioms[0]);
    assert!(model.refute(fact).is_some());
}
