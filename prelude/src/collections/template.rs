//! The reader of the `.theory` files, which are S-expressions with `;` comments.
//!
//! - `(variables Sort x y …)` gives names their sort for the whole file.
//! - `(function f (Sort …) Sort)` declares a function.
//! - `(axiom name :with f {trigger} … body)` holds for all values of the variables in it. It is
//!   left out until the functions of one trigger are in use, and also `f`, if `:with f` is there.
//!   `:weight n` makes its instances count as `n` steps of the solver's search depth.
//!
//! The sorts are `Bool`, `Int`, `Self`, `Element` and, for maps, `Value`, `Keys` and `Values`. The
//! built-in functions are those of SMT-LIB, with `!=`, and `same` for extensional equality.
//!
//! The files are part of the program and a test reads them all, so a mistake in one is a panic.

/// A word, a list in parentheses, or a trigger in braces.
pub(super) enum Sexp {
    Word(&'static str),
    List(Vec<Sexp>),
    Trigger(Vec<Sexp>),
}

impl Sexp {
    fn word(&self) -> &'static str {
        match self {
            Sexp::Word(word) => word,
            _ => panic!("a theory has a list where a word belongs"),
        }
    }

    /// The function and the arguments; a word is applied to nothing.
    pub(super) fn application(&self) -> (&'static str, &[Sexp]) {
        match self {
            Sexp::List(items) => (items[0].word(), &items[1..]),
            _ => (self.word(), &[]),
        }
    }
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
    pub(super) triggers: Vec<Vec<Sexp>>,
    pub(super) body: Sexp,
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
        for form in forms(text) {
            let Sexp::List(mut items) = form else { panic!("a theory has a stray word") };
            let (keyword, name) = (items[0].word(), items[1].word());
            let rest = items.split_off(2);
            match (keyword, &rest[..]) {
                ("variables", _) => theory.variables.extend(rest.iter().map(|v| (v.word(), name))),
                ("function", [Sexp::List(params), result]) => {
                    let params = params.iter().map(Sexp::word).collect();
                    theory.functions.push(Function { name, params, result: result.word() });
                }
                ("axiom", _) => theory.axioms.push(theory.axiom(name, rest)),
                _ => panic!("a theory has a malformed `{keyword} {name}`"),
            }
        }
        theory
    }

    /// The place of a function.
    pub(super) fn function(&self, name: &str) -> Option<usize> {
        self.functions.iter().position(|function| function.name == name)
    }

    fn axiom(&self, name: &'static str, mut parts: Vec<Sexp>) -> Axiom {
        let Some(body) = parts.pop() else { panic!("axiom {name} has no body") };
        let (mut triggers, mut with, mut weight) = (Vec::new(), 0, None);
        for part in parts {
            match part {
                Sexp::Trigger(terms) => triggers.push(terms),
                Sexp::Word(word) if let Ok(number) = word.parse() => weight = Some(number),
                word => with |= self.functions_in(&[word]),
            }
        }
        let mut needs: Vec<_> = triggers.iter().map(|it| self.functions_in(it) | with).collect();
        if needs.is_empty() {
            needs.push(self.functions_in(std::slice::from_ref(&body)));
        }
        Axiom { name, triggers, body, weight, needs }
    }

    fn functions_in(&self, terms: &[Sexp]) -> Functions {
        terms.iter().map(Sexp::application).fold(0, |found, (head, args)| {
            found | self.function(head).map_or(0, |place| 1 << place) | self.functions_in(args)
        })
    }
}

fn forms(text: &'static str) -> Vec<Sexp> {
    let delimits = |c: char| "(){} ".contains(c);
    let (mut open, mut items) = (Vec::new(), Vec::new());
    let code = text.lines().filter_map(|line| line.split(';').next());
    for piece in code.flat_map(|line| line.split_inclusive(delimits)) {
        let word = piece.trim_end_matches(delimits);
        items.extend((!word.is_empty()).then_some(Sexp::Word(word)));
        match &piece[word.len()..] {
            "(" | "{" => open.push(std::mem::take(&mut items)),
            closer @ (")" | "}") => {
                let outer = open.pop().expect("a theory closes more than it opens");
                let inner = std::mem::replace(&mut items, outer);
                items.push(if closer == ")" { Sexp::List(inner) } else { Sexp::Trigger(inner) });
            }
            _ => {}
        }
    }
    assert!(open.is_empty(), "a theory opens more than it closes");
    items
}
