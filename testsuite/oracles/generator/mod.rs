//! Grows whole programs, piece by piece, beside a population of their concrete executions.
//!
//! A piece that no execution fails, and that the verifier accepts, is kept. A piece that some
//! execution fails gives a *suspect*: a program that should be wrong, and in which all else is
//! right, so that the verifier cannot reject it for some other reason. So does a *witness*, which
//! assumes all that can be said of one execution and then asserts `false`. It exposes any
//! assumption of the verifier that excludes this execution.
//!
//! The populations only steer. Whether a suspect is wrong is for the interpreter to say, from its
//! text alone.
//!
//! All members use the same few variables, so that what one says can be said again by another, in
//! the same sense or in a slightly different one. `programs.grammar` has the pieces, and `site`
//! draws and tries them at one place. `clauses` grows assertions, `statements` blocks, with
//! `loops` and `wands`, and `members` declarations, with `methods`. `suspects` collects those, and
//! `program` makes the text.

mod clauses;
mod loops;
mod members;
mod methods;
mod program;
mod site;
mod statements;
mod suspects;
mod wands;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use silver::ast::{Block, Expr};

use crate::dice::Dice;
use crate::interpreter::Interpreter;

pub use program::Program;
pub use suspects::Suspect;

/// The parts of Viper that a program does without, has, or has much of. Each has those that it needs.
const FEATURES: [(&str, &[&str]); 14] = [
    ("adt", &[]),
    ("applying", &["wand"]),
    ("earlier", &["wand", "predicate"]),
    ("fraction", &["predicate"]),
    ("function", &[]),
    ("label", &[]),
    ("loop", &["perm", "termination"]),
    ("macro", &[]),
    ("perm", &["loop"]),
    ("predicate", &[]),
    ("quantified", &[]),
    ("termination", &["function"]),
    ("wand", &[]),
    ("wildcard", &[]),
];

/// The weights of the features in one program. Faults hide where constructs meet, and those meet
/// more often in a program that dwells on a few than in one that has a little of each.
fn emphasis(dice: &Dice) -> BTreeMap<&'static str, usize> {
    let mut weights: BTreeMap<_, usize> =
        FEATURES.map(|(name, _)| (name, dice.one_in(5).into())).into();
    for _ in 0..2 + dice.below(2) {
        let (name, needs) = *dice.pick(&FEATURES);
        weights.extend(needs.iter().map(|&need| (need, weights[need].max(2))).collect::<Vec<_>>());
        weights.insert(name, 4);
    }
    weights
}

/// What one seed gives.
pub struct Generated {
    /// No execution that was tried fails it, and each member was accepted.
    pub program: Program,
    pub suspects: Vec<Suspect>,
}

/// Grows a program. `accepts` is asked whether the last member of a program verifies.
pub fn generate(seed: u64, accepts: &mut dyn FnMut(&Program) -> bool) -> Generated {
    let dice = Dice::new(seed);
    let mut generator = Generator {
        emphasis: emphasis(&dice),
        interpreter: Interpreter::new(program::FIELDS, dice.roll()),
        dice,
        accepts,
        program: Program::default(),
        pools: Vec::new(),
        parsed: RefCell::default(),
        names: Cell::new(0),
        head: String::new(),
        pending: Vec::new(),
        suspects: Vec::new(),
    };
    generator.declarations();
    Generated { program: generator.program, suspects: generator.suspects }
}

struct Generator<'a> {
    dice: Dice,
    /// The weight of each of the `FEATURES`.
    emphasis: BTreeMap<&'static str, usize>,
    accepts: &'a mut dyn FnMut(&Program) -> bool,
    program: Program,
    interpreter: Interpreter,
    /// What has been declared or said so far, each with the rule that may say it again.
    pools: Vec<(String, String)>,
    parsed: RefCell<BTreeMap<String, Rc<Expr>>>,
    /// How many names have been made up.
    names: Cell<usize>,
    /// The start of the member in hand, such as `method M3`.
    head: String,
    /// The suspects of the member in hand, and those that were chosen for the earlier ones.
    pending: Vec<Suspect>,
    suspects: Vec<Suspect>,
}

impl Generator<'_> {
    fn fresh(&self, initial: &str) -> String {
        format!("{initial}{}", self.names.replace(self.names.get() + 1))
    }

    fn remember(&mut self, rule: &str, text: impl Into<String>) {
        self.pools.push((rule.to_owned(), text.into()));
    }

    fn expr(&self, text: &str) -> Rc<Expr> {
        let parse = || Rc::new(self.interpreter.expr(text));
        self.parsed.borrow_mut().entry(text.to_owned()).or_insert_with(parse).clone()
    }

    fn exprs(&self, texts: &[String]) -> Vec<Expr> {
        texts.iter().map(|text| Expr::clone(&self.expr(text))).collect()
    }

    fn block(&self, text: &str) -> Block {
        self.interpreter.block(text)
    }
}
