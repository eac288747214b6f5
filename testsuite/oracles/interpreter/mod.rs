//! A concrete interpreter of Viper, which shares only the parser with the verifier.
//!
//! A memory gives every location a value, and a mask says how much of each is held. Holding a
//! predicate means holding its unrolled body, so no state has more than all of a location even
//! inside predicates. Whatever Viper leaves open is chosen at random, so each run is one real
//! execution: if it fails, the program is wrong. Where the interpreter cannot tell what would
//! happen, it abandons the execution.
//!
//! `members` runs a whole member. `exec` has the statements, with `loops`, and `eval` the
//! expressions, with `operators` and `functions`. `assertions` inhales and exhales. `predicates`,
//! `wands`, `macros` and `termination` do what their names say, and `identity` tells wands apart.
//! `value` and `state` have the data.

mod assertions;
mod eval;
mod exec;
mod functions;
mod identity;
mod loops;
mod macros;
mod members;
mod operators;
mod predicates;
mod state;
mod termination;
mod tests;
mod value;
mod wands;

use std::cell::Cell;
use std::collections::BTreeMap;

use silver::ast::{self, MemberKind, Name, StmtKind};

use crate::dice::Dice;

pub use state::State;
pub use value::Value;

/// An obligation that does not hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    Assertion,
    Permission,
    /// An amount is negative, or is zero where it has to be positive.
    Amount,
    /// A divisor is zero, an index is out of range, or a label has not been reached.
    Undefined,
    Injectivity,
    /// An assertion that has to frame itself reads what it does not hold.
    Unframed,
    /// A wand is held that has the structure of the one asked for, but other values.
    OtherWand,
    /// What claims to terminate took too many steps.
    Divergence,
}

/// Why an execution did not reach the end of a statement.
#[derive(Debug, PartialEq)]
pub enum Stop {
    Failed(Fault),
    /// An assumption does not hold, or the execution left the small scope.
    Abandoned,
    /// A `goto`.
    Jumped(Name),
}

pub type Run<T> = Result<T, Stop>;

fn demand(condition: bool, fault: Fault) -> Run<()> {
    if condition { Ok(()) } else { Err(Stop::Failed(fault)) }
}

fn suppose(condition: bool) -> Run<()> {
    if condition { Ok(()) } else { Err(Stop::Abandoned) }
}

/// What a stop means when an assertion is inhaled by itself.
pub fn unframed(stop: Stop) -> Stop {
    if stop == Stop::Failed(Fault::Permission) { Stop::Failed(Fault::Unframed) } else { stop }
}

/// A program, with its macros expanded. The domain function `slot` is built in.
pub struct Interpreter {
    fields: BTreeMap<Name, ast::Type>,
    predicates: BTreeMap<Name, ast::Predicate>,
    functions: BTreeMap<Name, ast::Function>,
    methods: BTreeMap<Name, ast::Method>,
    /// Those of the one data type. The first is not recursive.
    constructors: Vec<ast::Constructor>,
    /// Whether the program has `slot`, which is another name for every object.
    has_slots: bool,
    macros: macros::Macros,
    dice: Dice,
    /// How many more calls and iterations the execution in hand may take.
    fuel: Cell<usize>,
}

impl Interpreter {
    pub fn new(program: &str, seed: u64) -> Interpreter {
        let mut it = Interpreter {
            fields: BTreeMap::new(),
            predicates: BTreeMap::new(),
            functions: BTreeMap::new(),
            methods: BTreeMap::new(),
            constructors: Vec::new(),
            has_slots: false,
            macros: macros::Macros::default(),
            dice: Dice::new(seed),
            fuel: Cell::new(0),
        };
        it.declare(program);
        it.refuel();
        it
    }

    /// Adds members, each in place of any other of its name.
    pub fn declare(&mut self, members: &str) {
        for mut member in parse(members).members {
            self.macros.expand_member(&mut member);
            match member.kind {
                MemberKind::Fields(list) => {
                    self.fields.extend(list.into_iter().map(|field| (field.name.name, field.ty)));
                }
                MemberKind::Predicate(p) => self.predicates.extend([(p.name.name.clone(), p)]),
                MemberKind::Function(f) => self.functions.extend([(f.name.name.clone(), f)]),
                MemberKind::Method(m) => self.methods.extend([(m.name.name.clone(), m)]),
                MemberKind::Adt(adt) => self.constructors = adt.constructors,
                MemberKind::Macro(definition) => self.macros.define(definition),
                MemberKind::Domain(_) => self.has_slots = true,
                MemberKind::Import(_) => {}
            }
        }
    }

    /// The statements of `text`.
    pub fn block(&self, text: &str) -> ast::Block {
        let mut member = parse(&format!("method m() {{\n{text}\n}}")).members.remove(0);
        self.macros.expand_member(&mut member);
        match member.kind {
            MemberKind::Method(ast::Method { body: Some(body), .. }) => body,
            other => panic!("{other:?} is no method"),
        }
    }

    /// The expression or assertion that is all of `text`.
    pub fn expr(&self, text: &str) -> ast::Expr {
        match self.block(&format!("assert {text}")).stmts.remove(0).kind {
            StmtKind::Assert(expr) => expr,
            other => panic!("{other:?} is no assertion"),
        }
    }
}

fn parse(text: &str) -> ast::Program {
    let (program, errors) = silver::syntax::parse(Default::default(), text);
    assert!(errors.is_empty(), "{errors:?} in {text}");
    program
}
