//! SMT-LIB text for terms. Declarations are global, so each is written once for a solver.

use std::fmt::Write;

use num_traits::Signed;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::term::Spelling;
use crate::{Number, Op, Sort, Symbol, Term, Terms};

/// A term of at least this size is written once and then referred to.
const SHARED_SIZE: u32 = 12;

/// Remembers what one solver has been told.
#[derive(Default)]
pub struct Emitter {
    sorts: FxHashSet<Sort>,
    symbols: FxHashSet<Symbol>,
    /// Terms whose symbols are declared.
    seen: FxHashSet<Term>,
    /// Closed terms that have a `define-fun`.
    defined: FxHashSet<Term>,
}

impl Emitter {
    /// Appends `(assert formula)` and the declarations that it needs.
    pub fn assert(&mut self, terms: &Terms, formula: Term, out: &mut String) {
        self.prepare(terms, formula, out);
        out.push_str("(assert ");
        self.body(terms, formula, out);
        out.push_str(")\n");
    }

    /// The text of a term. The declarations that it needs are appended to `out`.
    pub fn text(&mut self, terms: &Terms, term: Term, out: &mut String) -> String {
        self.prepare(terms, term, out);
        let mut text = String::new();
        self.body(terms, term, &mut text);
        text
    }

    fn prepare(&mut self, terms: &Terms, term: Term, out: &mut String) {
        if !self.seen.insert(term) {
            let shared = terms.size(term) >= SHARED_SIZE && terms.is_closed(term);
            if shared && !self.defined.contains(&term) {
                let sort = terms.sort_name(terms.sort(term));
                let _ = write!(out, "(define-fun t!{} () {sort} ", term.0);
                self.body(terms, term, out);
                out.push_str(")\n");
                self.defined.insert(term);
            }
            return;
        }
        terms.args(term).iter().for_each(|&arg| self.prepare(terms, arg, out));
        match terms.op(term) {
            Op::Var(_) => {
                self.declare_sort(terms, terms.sort(term), out);
                let sort = terms.sort_name(terms.sort(term));
                let _ = writeln!(out, "(declare-const v!{} {sort})", term.0);
            }
            Op::App(symbol) if self.symbols.insert(symbol) => {
                let signature = terms.signature(symbol);
                self.declare_sort(terms, signature.result, out);
                let params: Vec<_> =
                    signature.params.iter().map(|&sort| terms.sort_name(sort)).collect();
                let result = terms.sort_name(signature.result);
                match &signature.spelling {
                    Spelling::Declared(name) => {
                        let _ =
                            writeln!(out, "(declare-fun {name} ({}) {result})", params.join(" "));
                    }
                    // Whatever the solver accepts in place of a real is one.
                    Spelling::Builtin(_) if signature.result == Sort::REAL => {}
                    Spelling::Builtin(text) => write_sort_check(symbol, text, &params, result, out),
                }
            }
            _ => {}
        }
    }

    fn declare_sort(&mut self, terms: &Terms, sort: Sort, out: &mut String) {
        if let Spelling::Declared(name) = &terms.sorts[sort.0 as usize]
            && self.sorts.insert(sort)
        {
            let _ = writeln!(out, "(declare-sort {name} 0)");
        }
    }

    /// Writes a term, with a `let` for each open part that occurs twice outside its quantifiers.
    fn body(&self, terms: &Terms, term: Term, out: &mut String) {
        let mut shared = Vec::new();
        if !terms.is_closed(term) && terms.size(term) >= 2 * SHARED_SIZE {
            let mut uses: FxHashMap<Term, u32> = FxHashMap::default();
            let mut pending = vec![term];
            while let Some(part) = pending.pop() {
                if terms.is_closed(part) || terms.size(part) < SHARED_SIZE {
                    continue;
                }
                let count = uses.entry(part).or_default();
                *count += 1;
                match count {
                    1 if terms.as_forall(part).is_none() => pending.extend(terms.args(part)),
                    2 => shared.push(part),
                    _ => {}
                }
            }
            shared.sort_unstable();
        }
        for (index, &part) in shared.iter().enumerate() {
            let _ = write!(out, "(let ((l!{} ", part.0);
            self.write(terms, part, &shared[..index], out);
            out.push_str(")) ");
        }
        self.write(terms, term, &shared, out);
        out.extend(shared.iter().map(|_| ')'));
    }

    fn write(&self, terms: &Terms, term: Term, lets: &[Term], out: &mut String) {
        if terms.size(term) >= SHARED_SIZE {
            if self.defined.contains(&term) {
                let _ = write!(out, "t!{}", term.0);
                return;
            } else if lets.binary_search(&term).is_ok() {
                let _ = write!(out, "l!{}", term.0);
                return;
            }
        }
        if let Some(value) = terms.as_number(term) {
            return write_number(value, terms.sort(term), out);
        }
        let head = match terms.op(term) {
            Op::Var(_) => {
                let _ = write!(out, "v!{}", term.0);
                return;
            }
            Op::Forall { weight, .. } => return self.write_forall(terms, term, weight, out),
            Op::App(symbol) => terms.symbol_name(symbol),
            Op::Bool(true) => "true",
            Op::Bool(false) => "false",
            Op::Not => "not",
            Op::And => "and",
            Op::Or => "or",
            Op::Eq => "=",
            Op::Ite => "ite",
            Op::Le => "<=",
            Op::Lt => "<",
            Op::Add => "+",
            Op::Mul => "*",
            Op::Div => "div",
            Op::Mod => "mod",
            Op::Ratio => "/",
            Op::ToReal => "to_real",
            Op::Trigger | Op::Number(_) => "",
        };
        if terms.args(term).is_empty() {
            return out.push_str(head);
        }
        out.push('(');
        out.push_str(head);
        for &arg in terms.args(term) {
            out.push(' ');
            self.write(terms, arg, lets, out);
        }
        out.push(')');
    }

    /// The quantifier's id for the solver's profile is `q` and the term's index.
    fn write_forall(&self, terms: &Terms, term: Term, weight: Option<u16>, out: &mut String) {
        let Some(forall) = terms.as_forall(term) else { return };
        out.push_str("(forall (");
        for &var in forall.vars {
            let _ = write!(out, "(v!{} {})", var.0, terms.sort_name(terms.sort(var)));
        }
        out.push_str(") (! ");
        self.body(terms, forall.body, out);
        for &trigger in forall.triggers {
            out.push_str(" :pattern (");
            for &pattern in terms.args(trigger) {
                self.write(terms, pattern, &[], out);
                out.push(' ');
            }
            out.push(')');
        }
        if let Some(weight) = weight {
            let _ = write!(out, " :weight {weight}");
        }
        let _ = write!(out, " :qid q{}))", term.0);
    }
}

/// Defines a function that nothing uses, so that the solver refuses a built-in whose result is not
/// of the sort that was stated. Z3 would otherwise let a real pass for an integer, and the
/// simplifier would take it to be whole.
fn write_sort_check(symbol: Symbol, text: &str, params: &[&str], result: &str, out: &mut String) {
    let places = || params.iter().enumerate();
    let formals: String = places().map(|(place, sort)| format!("(a!{place} {sort})")).collect();
    let args: String = places().map(|(place, _)| format!(" a!{place}")).collect();
    let body = if params.is_empty() { text.to_owned() } else { format!("({text}{args})") };
    let _ = writeln!(out, "(define-fun sorted!{} ({formals}) {result} {body})", symbol.0);
}

fn write_number(value: &Number, sort: Sort, out: &mut String) {
    let point = if sort == Sort::REAL { ".0" } else { "" };
    if let Some(small) = value.to_i64().filter(|&small| small >= 0) {
        let _ = write!(out, "{small}{point}");
        return;
    }
    let magnitude = value.rational().abs();
    let text = if magnitude.is_integer() {
        format!("{}{point}", magnitude.numer())
    } else {
        format!("(/ {}.0 {}.0)", magnitude.numer(), magnitude.denom())
    };
    let _ = if value.is_negative() { write!(out, "(- {text})") } else { write!(out, "{text}") };
}
