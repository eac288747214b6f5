//! Biabduction between blocks of memory, after Brotherston, Gorogiannis and Kanovich, *Biabduction
//! (and Related Problems) in Array Separation Logic* ("the paper").
//!
//! A [`Block`] is the paper's `array(a, b)` with three additions. It may be empty, it has an amount
//! of permission, and its constraints may say more than `a <= i <= b`: a stride, a second index, or
//! the condition under which it is needed.
//!
//! The paper orders the ends of all blocks (a *solution seed*) and sweeps along that order. Here the
//! caller passes facts. A comparison that they do not decide stays in the result, as a constraint of
//! the piece that it cuts off, so the result serves every seed that the facts allow. Contract
//! inference passes what the precondition says. [`crate::arrays::abduce`] passes one seed, and gets
//! the paper's plain ranges.
//!
//! | File | Job |
//! | --- | --- |
//! | `abduce` | the antiframe and the frame |
//! | `merge` | joins blocks whose union is a block |
//! | `place` | the locations of a block, and how two blocks' locations compare |
//! | `cube` | the constraints of a block |

mod abduce;
mod cube;
mod merge;
mod place;

use std::ops::{Deref, DerefMut};

use rustc_hash::FxHashSet;
use smt::{Prover, Symbol, Term};

pub use place::{Fit, MAX_COORDINATES};

/// How much of each location a block has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Amount {
    /// Any fraction will do. Where a number is needed, it is [`Setting::fraction`].
    Read,
    /// A fraction from which an unknown part is taken, so that less comes back.
    Wildcard,
    /// This real number, of which 1 is the whole.
    Exact(Term),
}

/// Permission to the locations whose indices satisfy some constraints.
#[derive(Clone, Debug)]
pub struct Block<Origin = ()> {
    /// The location, with a variable called a *coordinate* for each index: `value(slot(a, #0))`.
    pub place: Term,
    /// The formulas that the coordinates satisfy. An integer equation stands as two inequalities.
    pub cube: Vec<Term>,
    /// The amount at each location.
    pub amount: Amount,
    /// The caller's note on where the block came from. Its pieces inherit that.
    pub origin: Origin,
}

impl<Origin: Copy> Block<Origin> {
    /// The same with other constraints.
    pub fn with(&self, cube: Vec<Term>) -> Self {
        Block { cube, ..*self }
    }

    /// The same with more constraints.
    pub fn and(&self, more: &[Term]) -> Self {
        self.with([&self.cube, more].concat())
    }

    /// Whether the two are written alike.
    pub fn is_like(&self, other: &Self) -> bool {
        let within = |a: &Self, b: &Self| a.cube.iter().all(|it| b.cube.contains(it));
        (self.place, self.amount) == (other.place, other.amount)
            && within(self, other)
            && within(other, self)
    }
}

/// The assumptions under which blocks are compared.
#[derive(Clone, Copy)]
pub struct Setting {
    /// What is known to hold.
    pub facts: Term,
    /// The amount that a read asks for.
    pub fraction: Term,
    /// Whether two arrays with different names may be the same. If not, they are apart.
    pub arrays_alias: bool,
    /// Whether a range without one index becomes two ranges, and not one with `i != k`.
    pub splits_at_cells: bool,
}

impl Setting {
    /// The value of an amount.
    pub fn value(&self, amount: Amount) -> Term {
        if let Amount::Exact(value) = amount { value } else { self.fraction }
    }
}

/// A prover with the operations on blocks.
pub struct BlockProver<'s> {
    prover: Prover<'s>,
    /// The variables numbered below this are the inputs. Only they may be aliases of each other.
    inputs: u32,
    /// The heads of the places that have no upper limit on their amount, as predicates have none.
    /// Two of those are taken to be apart unless they are shown to be the same.
    pub unlimited: FxHashSet<Symbol>,
    /// How many more questions may be asked. Once none is left, nothing more is proved.
    pub fuel: u32,
}

impl<'s> Deref for BlockProver<'s> {
    type Target = Prover<'s>;
    fn deref(&self) -> &Prover<'s> {
        &self.prover
    }
}

impl DerefMut for BlockProver<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.prover
    }
}

impl<'s> BlockProver<'s> {
    /// A prover with all the fuel there is. The variables numbered below `inputs` may be aliases.
    pub fn new(prover: Prover<'s>, inputs: u32) -> Self {
        BlockProver { prover, inputs, unlimited: FxHashSet::default(), fuel: u32::MAX }
    }

    /// Whether `facts` and the literals are shown to have no model together.
    pub fn excludes(&mut self, facts: Term, literals: &[Term]) -> bool {
        if self.fuel == 0 {
            return false;
        }
        let formula = self.and(&[&[facts], literals].concat());
        if formula == Term::FALSE {
            return true;
        }
        // A long question counts as several.
        self.fuel = self.fuel.saturating_sub(1 + self.size(formula).min(1 << 16) / 400);
        let formula = self.reduce_remainders(formula);
        self.refutes(formula)
    }

    /// Whether `claim` is shown to follow from `facts` and the literals.
    pub fn proves(&mut self, facts: Term, literals: &[Term], claim: Term) -> bool {
        let denial = self.not(claim);
        self.excludes(facts, &[literals, &[denial]].concat())
    }
}
