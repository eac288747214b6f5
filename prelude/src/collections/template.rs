//! The reader of the `.theory` files, which are S-expressions with `;` comments.
//!
//! - `(variables Sort x y …)` gives names their sort for the whole file.
//! - `(function f (Sort …) Sort)` declares a function.
//! - `(axiom name :with f {trigger} … body)` holds for all values of the variables in it. It is
//!   left out until the functions of one trigger are in use, and also `f`, if `:with f` is there.
//!   `:weight n` makes its instances count as `n` steps of the solver's search depth.
//!
//! To the reader of S-expressions a brace is a word, so it touches only parentheses and spaces.
//!
//! The sorts are `Bool`, `Int`, `Self`, `Element` and, for maps, `Value`, `Keys` and `Values`. The
//! built-in functions are those of SMT-LIB, with `!=`, and `same` for extensional equality.
//!
//! The files are part of the program and a test reads them all, so a mistake in one is a panic.

use smt::sexp::{self, Limits, Sexp};

fn word(sexp: &Sexp) -> &str {
    sexp.atom().unwrap_or_else(|| panic!("a theory has `{sexp}` where a word belongs"))
}

/// The function and the arguments of a term; a word is applied to nothing.
pub(super) fn application(term: &Sexp) -> (&str, &[Sexp]) {
    term.application().unwrap_or_else(|| (word(term), &[]))
}

pub(super) struct Function {
    pub(super) name: &'static str,
    pub(super) params: Vec<&'static str>,
    pub(super) result: &'static str,
}

/// A set of the functions of one theory, as bits by their place in it.
pub(super) type Functions = u64;

pub(super) struct Axiom {
    pub(super) name: &'static str,
    pub(super) triggers: Vec<&'static [Sexp]>,
    pub(super) body: &'static Sexp,
    pub(super) weight: Option<u16>,
    /// It is wanted once all the functions of one of these sets are in use.
    pub(super) needs: Vec<Functions>,
}

#[derive(Default)]
pub(super) struct Theory {
    /// Each variable's name and sort.
    pub(super) variables: Vec<(&'static str, &'static str)>,
    pub(super) functions: Vec<Function>,
    pub(super) axioms: Vec<Axiom>,
}

impl Theory {
    pub(super) fn read(text: &'static str) -> Theory {
        let mut theory = Theory::default();
        let forms = sexp::parse(text, Limits::default()).expect("a theory is S-expressions");
        // Each theory is read once and used until the program ends.
        for form in &*forms.leak() {
            let (keyword, [name, rest @ ..]) = application(form) else {
                panic!("a theory has a stray `{form}`")
            };
            let name = word(name);
            match (keyword, rest) {
                ("variables", _) => theory.variables.extend(rest.iter().map(|v| (word(v), name))),
                ("function", [params, result]) if let Some(params) = params.list() => {
                    let params = params.iter().map(word).collect();
                    theory.functions.push(Function { name, params, result: word(result) });
                }
                ("axiom", [parts @ .., body]) => {
                    theory.axioms.push(theory.axiom(name, parts, body))
                }
                _ => panic!("a theory has a malformed `{keyword} {name}`"),
            }
        }
        theory
    }

    /// The place of a function.
    pub(super) fn function(&self, name: &str) -> Option<usize> {
        self.functions.iter().position(|function| function.name == name)
    }

    fn axiom(&self, name: &'static str, mut parts: &'static [Sexp], body: &'static Sexp) -> Axiom {
        let (mut triggers, mut with, mut weight) = (Vec::new(), 0, None);
        while let Some(part) = parts.split_off_first() {
            match (word(part), parts) {
                ("{", _) if let Some(end) = parts.iter().position(|it| it.atom() == Some("}")) => {
                    triggers.push(&parts[..end]);
                    parts = &parts[end..];
                }
                (":with", [function, ..]) => {
                    with |= self.functions_in(std::slice::from_ref(function))
                }
                (":weight", [number, ..]) if let Ok(number) = word(number).parse() => {
                    weight = Some(number)
                }
                _ => panic!("axiom {name} has a stray `{part}`"),
            }
            parts = &parts[1..];
        }
        let mut needs: Vec<_> = triggers.iter().map(|it| self.functions_in(it) | with).collect();
        if needs.is_empty() {
            needs.push(self.functions_in(std::slice::from_ref(body)));
        }
        Axiom { name, triggers, body, weight, needs }
    }

    fn functions_in(&self, terms: &[Sexp]) -> Functions {
        terms.iter().map(application).fold(0, |found, (head, args)| {
            found | self.function(head).map_or(0, |place| 1 << place) | self.functions_in(args)
        })
    }
}
