//! Grows a method line by line, beside a population of its concrete executions.
//!
//! A line that no execution fails is kept. A line that one fails gives a wrong method, in which all
//! else is right: the verifier cannot reject it for some other reason. The most telling of those
//! are the near misses, which only a few executions fail.

use std::sync::LazyLock;

use proptest::prelude::*;

use crate::grammar::{Grammar, Tape, tapes};
use crate::interpreter::{self, Dice, Interpreter, State, Stop};

/// The members that generated methods use.
pub const LIBRARY: &str = include_str!("library.vpr");

static METHODS: LazyLock<Grammar> = LazyLock::new(|| Grammar::new(include_str!("methods.grammar")));

const SIGNATURE: &str = "(x: Ref, y: Ref, i: Int, j: Int, b: Bool, p: Perm, s: Set[Ref], t: Set[Ref], \
    q: Seq[Ref]) returns (z: Ref, k: Int, c: Bool, u: Set[Ref])";

/// How many executions there are at the start, in the body, and at least.
const CROWD: usize = 120;
const POPULATION: usize = 32;
const SURVIVORS: usize = 6;

/// What to try next.
#[derive(Clone, Copy, Debug)]
enum Move {
    Statement,
    Close,
    If,
    Else,
    While,
    /// Opens a loop that is made of a label and a jump.
    Head,
    /// Packages a wand that is to be applied.
    Package,
    /// Asserts something of the state after the innermost wand.
    Applying,
    /// Opens a stretch that ends in a label.
    Stretch,
    /// Jumps to the end of the innermost stretch.
    Jump,
    /// Places the label of `old[middle]`.
    Middle,
}

/// The choices that make one method.
#[derive(Clone, Debug)]
pub struct Plan {
    requires: Vec<Tape>,
    moves: Vec<(Move, Tape)>,
}

pub fn plans() -> impl Strategy<Value = Plan> {
    let moves = prop_oneof![
        44 => Just(Move::Statement),
        9 => Just(Move::Close),
        3 => Just(Move::If),
        3 => Just(Move::Else),
        2 => Just(Move::While),
        1 => Just(Move::Head),
        3 => Just(Move::Applying),
        4 => Just(Move::Package),
        1 => Just(Move::Stretch),
        2 => Just(Move::Jump),
        2 => Just(Move::Middle),
    ];
    (prop::collection::vec(tapes(), 0..9), prop::collection::vec((moves, tapes()), 0..90))
        .prop_map(|(requires, moves)| Plan { requires, moves })
}

/// Methods, each without its keyword and name.
pub struct Grown {
    /// One that no execution failed.
    pub passing: String,
    /// Wrong ones, the nearest misses first.
    pub failing: Vec<String>,
}

/// A method so far.
#[derive(Clone, Default)]
struct Draft {
    /// The text that the population has been through.
    done: String,
    /// A compound statement that is still open, and what would close each of its levels.
    open: String,
    closers: Vec<String>,
}

impl Draft {
    fn pending(&self) -> String {
        self.closers.iter().rfold(self.open.clone(), |text, closer| text + closer + "\n")
    }

    fn method(&self) -> String {
        format!("{SIGNATURE}\n{}{}}}\n", self.done, self.pending())
    }

    fn after(&self, step: Move, tape: &Tape) -> Option<Draft> {
        let mut next = self.clone();
        let has_middle = self.done.contains("label middle");
        let (line, closer) = match step {
            Move::Statement => (METHODS.generate("statement", tape), None),
            Move::Applying => {
                let wand = self.closers.iter().rev().find_map(|it| it.strip_prefix("apply "))?;
                (format!("assert applying ({wand}) in {}", METHODS.generate("claim", tape)), None)
            }
            Move::Close => (next.closers.pop()?, None),
            Move::If => {
                (format!("if ({}) {{", METHODS.generate("branch", tape)), Some("} else { }".into()))
            }
            Move::Else => {
                next.closers.pop_if(|closer| closer.contains("else"))?;
                ("} else {".into(), Some("}".into()))
            }
            Move::While => (METHODS.generate("loop", tape) + " {", Some("}".into())),
            Move::Head => {
                let label = format!("head{}", self.done.len() + self.open.len());
                (
                    format!("label {label} {} {{", METHODS.generate("head", tape)),
                    Some(format!("goto {label} }}")),
                )
            }
            Move::Package => {
                let text = as_inputs(&METHODS.generate("wand", tape));
                let wand = text.split(" {").next()?;
                (format!("package {text}"), Some(format!("apply {wand}")))
            }
            Move::Stretch => {
                let label = format!("label end{}", self.done.len() + self.open.len());
                (format!("// up to {label}"), Some(label))
            }
            Move::Jump => {
                let label = self.closers.iter().rev().find_map(|it| it.strip_prefix("label "))?;
                (format!("if ({}) {{ goto {label} }}", METHODS.generate("branch", tape)), None)
            }
            Move::Middle if has_middle || !self.closers.is_empty() => return None,
            Move::Middle => ("label middle".into(), None),
        };
        // Viper has neither `perm` nor `forperm` in an invariant.
        (!(line.contains("invariant") && line.contains("perm"))).then_some(())?;
        next.open += &if has_middle { line } else { line.replace("old[middle]", "old") };
        next.open.push('\n');
        next.closers.extend(closer);
        (next.closers.len() <= 3).then_some(next)
    }
}

struct Population<'a> {
    interpreter: &'a Interpreter,
    states: Vec<State>,
    dice: Dice,
}

impl Population<'_> {
    /// Whether a fair share of the executions get to where the next line will stand.
    fn reaches(&mut self, draft: &Draft) -> bool {
        let probe = Draft { open: draft.open.clone() + "assert false\n", ..draft.clone() };
        draft.closers.is_empty()
            || self.through(&probe.pending(), POPULATION).is_err_and(|share| share >= 20)
    }

    /// Up to `wanted` states after the statements, or else the share of executions that fail.
    fn through(&mut self, statements: &str, wanted: usize) -> Result<Vec<State>, usize> {
        let block = interpreter::block(statements);
        let (mut survivors, mut failures) = (Vec::new(), 0);
        for (tried, state) in self.states.iter().cycle().take(2 * wanted).enumerate() {
            let mut state = state.clone();
            match self.interpreter.run(&mut state, &block, &mut self.dice) {
                Ok(()) => survivors.push(state),
                Err(Stop::Failed) => failures += 1,
                Err(_) => {}
            }
            let hopeless = tried >= 5 && failures > tried;
            if hopeless || survivors.len() + failures == wanted {
                break;
            }
        }
        if failures == 0 {
            Ok(survivors)
        } else {
            Err(100 * failures / (failures + survivors.len()))
        }
    }
}

pub fn grow(interpreter: &Interpreter, plan: &Plan) -> Grown {
    let mut dice = Dice::new(0x5eed);
    let header = interpreter::method(&format!("method m{SIGNATURE}"));
    let start = |_| State::new(header.params.iter().chain(&header.results), &mut dice);
    let mut population = Population { interpreter, states: (0..CROWD).map(start).collect(), dice };
    let mut draft = Draft::default();
    for tape in &plan.requires {
        // A precondition can name neither results nor earlier states.
        let clause = as_inputs(&METHODS.generate("requires", tape));
        if !clause.contains("old")
            && let Ok(states) = population.through(&format!("inhale {clause}"), CROWD)
            && states.len() >= 2 * SURVIVORS
        {
            population.states = states;
            draft.done += &format!("requires {clause}\n");
        }
    }
    draft.done += "{\n";
    population.states.iter_mut().for_each(State::begin);

    let mut failing = Vec::new();
    for (step, tape) in &plan.moves {
        let Some(mut next) = draft.after(*step, tape) else { continue };
        match population.through(&next.pending(), POPULATION) {
            Err(share) => failing.push((share, next.method())),
            Ok(states) if states.len() < SURVIVORS || !population.reaches(&next) => {}
            Ok(states) => {
                if next.closers.is_empty() {
                    next.done += &std::mem::take(&mut next.open);
                    population.states = states;
                }
                draft = next;
            }
        }
    }
    let passing = draft.method();
    failing.reverse();
    failing.sort_by_key(|(share, _)| *share);
    // The end is reachable, which shows up any contradiction among the verifier's assumptions.
    let reachable = format!("{}assert false\n}}\n", passing.strip_suffix("}\n").unwrap());
    let failing =
        [reachable].into_iter().chain(failing.into_iter().map(|(_, text)| text)).collect();
    Grown { passing, failing }
}

/// Puts a parameter in the place of each result.
fn as_inputs(text: &str) -> String {
    let rename = |piece: &str| {
        let word = piece.trim_end_matches(|c: char| !c.is_alphabetic());
        let parameter =
            [("z", "y"), ("k", "j"), ("c", "b"), ("u", "t")].into_iter().find(|it| it.0 == word);
        parameter.map_or(word, |it| it.1).to_owned() + &piece[word.len()..]
    };
    text.split_inclusive(|c: char| !c.is_alphabetic()).map(rename).collect()
}
