//! A concrete interpreter of Viper, which shares only the parser with the verifier.
//!
//! A heap gives every location a value, and a mask says how much of each is held. Holding a
//! predicate means holding its unrolled body, so no state has more than all of a location even
//! inside predicates. Whatever Viper leaves open is chosen at random, so each run is one real
//! execution: if it fails, the program is wrong.
//!
//! `state` has the values and states, `eval` the expressions, `assertion` inhale and exhale,
//! `exec` the statements, and `wand` package and apply.

mod assertion;
mod eval;
mod exec;
mod state;
mod wand;

use std::collections::BTreeMap;

use silver::ast::{self, MemberKind, Name};

pub use state::{Dice, State};

/// Why an execution did not reach the end of a statement.
#[derive(Debug, PartialEq)]
pub enum Stop {
    /// An obligation does not hold.
    Failed,
    /// An assumption does not hold, or a number left the small scope.
    Abandoned,
    /// A `goto`.
    Jumped(Name),
}

type Run<T> = Result<T, Stop>;

fn demand(condition: bool) -> Run<()> {
    if condition { Ok(()) } else { Err(Stop::Failed) }
}

fn suppose(condition: bool) -> Run<()> {
    if condition { Ok(()) } else { Err(Stop::Abandoned) }
}

/// The members that statements can use. The domain function `slot` is built in.
#[derive(Default)]
pub struct Interpreter {
    fields: BTreeMap<Name, ast::Type>,
    predicates: BTreeMap<Name, ast::Predicate>,
    functions: BTreeMap<Name, ast::Function>,
    methods: BTreeMap<Name, ast::Method>,
}

impl Interpreter {
    pub fn new(library: &str) -> Interpreter {
        let mut it = Interpreter::default();
        for member in parse(library).members {
            match member.kind {
                MemberKind::Fields(list) => {
                    it.fields.extend(list.into_iter().map(|field| (field.name.name, field.ty)));
                }
                MemberKind::Predicate(p) => it.predicates.extend([(p.name.name.clone(), p)]),
                MemberKind::Function(f) => it.functions.extend([(f.name.name.clone(), f)]),
                MemberKind::Method(m) => it.methods.extend([(m.name.name.clone(), m)]),
                _ => {}
            }
        }
        it
    }
}

fn parse(text: &str) -> ast::Program {
    let (program, errors) = silver::syntax::parse(Default::default(), text);
    assert!(errors.is_empty(), "{errors:?} in {text}");
    program
}

/// The method that is all of `text`.
pub fn method(text: &str) -> ast::Method {
    match parse(text).members.remove(0).kind {
        MemberKind::Method(method) => method,
        other => panic!("{other:?} is no method"),
    }
}

/// The statements of `text`.
pub fn block(text: &str) -> ast::Block {
    method(&format!("method m() {{\n{text}\n}}")).body.unwrap()
}
