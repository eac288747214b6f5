//! The simplifier, substitution, the emitter and the decisions in process, against Z3.
//!
//! A random term is SMT-LIB text. Z3 gets that text as it is, and also what we make of it, and must
//! find no model in which the two differ.

use std::cell::RefCell;
use std::collections::BTreeMap;

use proptest::prelude::*;
use smt::sexp::{self, Limits, Sexp};
use smt::solver::{Answer, Config, Solver};
use smt::{Bound, Emitter, Known, Number, Sort, Symbol, Term, Terms};

use crate::grammar::{Grammar, tapes};
use crate::{Tally, explore, z3};

struct Bench {
    grammar: Grammar,
    terms: Terms,
    emitter: Emitter,
    solver: Solver,
    leaves: BTreeMap<&'static str, Term>,
    functions: BTreeMap<&'static str, Symbol>,
    tally: Tally,
}

impl Bench {
    fn new() -> Bench {
        let mut terms = Terms::default();
        let pair = terms.builtin_sort("Pair");
        let functions = BTreeMap::from([
            ("f", terms.declare("f", &[Sort::INT], Sort::INT)),
            ("pair", terms.builtin("pair", &[Sort::INT, Sort::BOOL], pair)),
            ("first", terms.builtin("first", &[pair], Sort::INT)),
            ("second", terms.builtin("second", &[pair], Sort::BOOL)),
            ("same", terms.builtin("same", &[pair, pair], Sort::BOOL)),
        ]);
        terms.mark_inverse(functions["pair"], 0, functions["first"]);
        terms.mark_inverse(functions["pair"], 1, functions["second"]);
        terms.mark_equality(functions["same"]);
        let mut leaves =
            BTreeMap::from([("v", terms.var(0, Sort::INT)), ("w", terms.var(1, Sort::INT))]);
        for (names, sort) in
            [("b c", Sort::BOOL), ("x y", Sort::INT), ("p q", Sort::REAL), ("o", pair)]
        {
            leaves.extend(names.split(' ').map(|name| (name, terms.constant(name, sort))));
        }

        let mut emitter = Emitter::default();
        let mut script = "(declare-datatypes ((Pair 0)) (((pair (first Int) (second Bool)))))
            (define-fun same ((a Pair) (b Pair)) Bool (= a b))"
            .to_owned();
        for (name, &leaf) in &leaves {
            let (text, sort) = (emitter.text(&terms, leaf, &mut script), terms.sort(leaf));
            script += &format!("(define-fun {name} () {} {text})", terms.sort_name(sort));
        }
        let application = terms.app(functions["f"], &[leaves["x"]]);
        emitter.text(&terms, application, &mut script);
        script +=
            &format!("(define-fun f ((a Int)) Int ({} a))", terms.symbol_name(functions["f"]));

        let mut solver = Solver::new(Config::z3(z3::pinned()));
        solver.option("smt.mbqi", true);
        solver.option("smt.arith.solver", 6);
        solver.limit(50_000);
        solver.send(&script);
        let grammar = Grammar::new(include_str!("terms.grammar"));
        Bench { grammar, terms, emitter, solver, leaves, functions, tally: Tally::default() }
    }

    fn read(&mut self, text: &str) -> Term {
        self.build(&sexp::parse(text, Limits::default()).unwrap()[0])
    }

    fn build(&mut self, sexp: &Sexp) -> Term {
        let Some((head, rest)) = sexp.application() else {
            return self.leaf(sexp.atom().unwrap());
        };
        if let ("let" | "forall", [bindings, body]) = (head, rest) {
            let (mut vars, mut values) = (Vec::new(), Vec::new());
            for binding in bindings.list().unwrap().iter().filter_map(Sexp::list) {
                vars.push(self.build(&binding[0]));
                values.extend((head == "let").then(|| self.build(&binding[1])));
            }
            let body = self.build(body);
            return match values[..] {
                [] => self.terms.forall(&vars, &[], body),
                _ => self.terms.substitute(body, &vars, &values),
            };
        }
        let args: Vec<Term> = rest.iter().map(|arg| self.build(arg)).collect();
        let terms = &mut self.terms;
        match (head, &args[..]) {
            ("not", &[a]) => terms.not(a),
            ("and", parts) => terms.and(parts),
            ("or", parts) => terms.or(parts),
            ("=>", &[a, b]) => terms.implies(a, b),
            ("=", &[a, b]) => terms.eq(a, b),
            ("ite", &[a, b, c]) => terms.ite(a, b, c),
            ("<=", &[a, b]) => terms.le(a, b),
            ("<", &[a, b]) => terms.lt(a, b),
            ("+", &[a, b]) => terms.add(a, b),
            ("-", &[a, b]) => terms.sub(a, b),
            ("-", &[a]) => terms.scale(&Number::from(-1), a),
            ("*", &[a, b]) => terms.mul(a, b),
            ("/", &[a, b]) => terms.ratio(a, b),
            ("div", &[a, b]) => terms.div(a, b),
            ("mod", &[a, b]) => terms.modulo(a, b),
            ("to_real", &[a]) => terms.to_real(a),
            (function, args) => terms.app(self.functions[function], args),
        }
    }

    fn leaf(&mut self, word: &str) -> Term {
        let (digits, sort) =
            word.strip_suffix(".0").map_or((word, Sort::INT), |it| (it, Sort::REAL));
        match (word.parse::<bool>(), digits.parse::<i64>()) {
            (Ok(truth), _) => truth.into(),
            (_, Ok(number)) => self.terms.number(number.into(), sort),
            _ => self.leaves[word],
        }
    }

    fn emit(&mut self, term: Term) -> String {
        let mut declarations = String::new();
        let text = self.emitter.text(&self.terms, term, &mut declarations);
        self.solver.send(&declarations);
        text
    }

    fn confirm(&mut self, facts: &str, claim: &str) -> Result<(), TestCaseError> {
        self.solver.send(&format!("(push)(assert (and true {facts} (not {claim})))"));
        self.solver.check();
        self.solver.send("(pop)");
        let answer = self.solver.answers().unwrap()[0];
        self.tally.count(if answer == Answer::Unsat { "confirmed" } else { "left open by Z3" });
        prop_assert!(answer != Answer::Sat, "{claim} does not follow from {facts}");
        Ok(())
    }

    fn confirm_equal(&mut self, facts: &str, text: &str, term: Term) -> Result<(), TestCaseError> {
        let ours = self.emit(term);
        self.confirm(facts, &format!("(= {text} {ours})"))
    }

    fn question(&mut self, known: &Known, facts: &str, text: &str) -> Result<(), TestCaseError> {
        let term = self.read(text);
        for simple in [known.simplify(&mut self.terms, term), known.resolve(&mut self.terms, term)]
        {
            if simple != term {
                self.tally.count("simplified");
                self.confirm_equal(facts, text, simple)?;
            }
        }
        let sort = self.terms.sort(term);
        if sort == Sort::BOOL {
            if known.proves(&mut self.terms, term) || known.has(&self.terms, term) {
                self.tally.count("proved");
                self.confirm(facts, text)?;
            }
            return Ok(());
        }
        let interval = known.interval(&mut self.terms, term);
        let real = if sort == Sort::INT { format!("(to_real {text})") } else { text.into() };
        for (side, end) in [(">", interval.low), ("<", interval.high)] {
            if let Some(Bound { value, strict }) = end {
                let (limit, equal) =
                    (self.terms.number(value, Sort::REAL), if strict { "" } else { "=" });
                let claim = format!("({side}{equal} {real} {})", self.emit(limit));
                self.tally.count("bounded");
                self.confirm(facts, &claim)?;
            }
        }
        Ok(())
    }

    fn finish(self) -> Tally {
        println!("{:?}", self.tally);
        assert!(self.tally["confirmed"] > 10 * self.tally["left open by Z3"]);
        self.tally
    }
}

#[test]
fn building_and_emitting_a_term_keeps_its_meaning() {
    let bench = RefCell::new(Bench::new());
    explore(800, tapes(), |tape| {
        let bench = &mut *bench.borrow_mut();
        let text = bench.grammar.generate("term", &tape);
        let term = bench.read(&text);
        bench.confirm_equal("", &text, term)
    });
    bench.into_inner().finish();
}

#[test]
fn what_is_decided_in_process_follows_from_the_facts() {
    let bench = RefCell::new(Bench::new());
    let some = |most| prop::collection::vec(tapes(), 1..most);
    explore(300, (some(8), some(12)), |(facts, questions)| {
        let bench = &mut *bench.borrow_mut();
        let (mut known, mut assumed) = (Known::default(), String::new());
        for tape in &facts {
            let (text, mut more) = (bench.grammar.generate("fact", tape), known.clone());
            let fact = bench.read(&text);
            more.assume(&mut bench.terms, fact);
            if more.is_contradictory() {
                bench.tally.count("contradictory");
                bench.confirm(&assumed, &format!("(not {text})"))?;
            } else {
                (known, assumed) = (more, format!("{assumed} {text}"));
            }
        }
        questions.iter().try_for_each(|tape| {
            let text = bench.grammar.generate("question", tape);
            bench.question(&known, &assumed, &text)
        })
    });
    let tally = bench.into_inner().finish();
    for kind in ["simplified", "proved", "bounded", "contradictory"] {
        assert!(tally[kind] >= 50, "too few terms were {kind}");
    }
}
