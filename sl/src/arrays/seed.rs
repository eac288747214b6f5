//! Biabduction by solution seeds.
//!
//! A model of β orders the ends of all blocks, and that order is the seed. Under it, one sweep finds
//! what each heap leaves uncovered of the other. Only the comparisons that the sweep made go into X:
//! the order of blocks that do not overlap is of no use, since `∗` keeps them apart anyway.

use std::cmp::Ordering;

use smt::{Number, Prover, Search, Term};

use super::encode;
use super::heap::{Block, Heap};

/// Up to this many blocks, each fact of X is tested against the whole entailment.
const THOROUGH: usize = 40;

/// The solver did not say whether β has a model.
pub struct Undecided;

/// The start of a block, or the successor of its end, with its value in the model.
#[derive(Clone)]
struct Point {
    term: Term,
    value: Number,
}

/// A block where the model puts it.
struct Placed {
    block: Block,
    start: Point,
    end: Point,
}

/// X and Y with `held ∗ X` satisfiable and entailing `wanted ∗ Y`, if there are any.
pub fn solve(
    prover: &mut Prover,
    held: &Heap,
    wanted: &Heap,
) -> Result<Option<(Heap, Heap)>, Undecided> {
    let beta = encode::beta(prover, held, wanted);
    let blocks = || held.blocks.iter().chain(&wanted.blocks);
    let points: Vec<Term> = blocks().flat_map(|block| [block.first, block.end(prover)]).collect();
    let values = match prover.decide(beta, &points) {
        Search::Found(values) => values,
        Search::Impossible => return Ok(None),
        Search::Unknown => return Err(Undecided),
    };
    let point = |index: usize| Point { term: points[index], value: values[index].clone() };
    let place = |(index, block): (usize, &Block)| Placed {
        block: block.clone(),
        start: point(2 * index),
        end: point(2 * index + 1),
    };
    let mut ours: Vec<Placed> = blocks().enumerate().map(place).collect();
    let mut theirs = ours.split_off(held.blocks.len());
    for side in [&mut ours, &mut theirs] {
        side.sort_by(|a, b| a.start.value.cmp(&b.start.value));
    }
    let given = prover.and(&[&held.pure[..], &wanted.pure].concat());
    let mut sweep = Sweep { prover, given, seed: wanted.pure.clone() };
    let (lacking, spare) = (sweep.uncovered(&theirs, &ours), sweep.uncovered(&ours, &theirs));
    let mut antiframe = Heap { pure: sweep.seed, blocks: lacking, ..Heap::default() };
    let frame = Heap { blocks: spare, open: held.open && !wanted.open, ..Heap::default() };
    let goal = Heap { exists: Vec::new(), ..wanted.star(&frame) };
    weaken(prover, held, &mut antiframe, goal);
    Ok(Some((antiframe, frame)))
}

struct Sweep<'p, 's> {
    prover: &'p mut Prover<'s>,
    /// The pure parts of both heaps.
    given: Term,
    /// The comparisons made so far.
    seed: Vec<Term>,
}

impl Sweep<'_, '_> {
    /// The parts of `blocks` outside `cover`, both being sorted: the paper's `arrcov` and `ptocov`.
    fn uncovered(&mut self, blocks: &[Placed], cover: &[Placed]) -> Vec<Block> {
        let mut gaps = Vec::new();
        for placed in blocks {
            let meets = |it: &&Placed| {
                it.start.value < placed.end.value && placed.start.value < it.end.value
            };
            let mut cursor = None;
            for other in cover.iter().filter(meets) {
                self.compare(&other.start, &placed.end);
                let from = cursor.unwrap_or(&placed.start);
                if self.compare(from, &other.start) == Ordering::Less {
                    self.push(&mut gaps, from, &other.start);
                }
                if let (Some(ours), Some(theirs)) = (&placed.block.content, &other.block.content) {
                    self.seed.push(ours.equals(theirs, self.prover));
                }
                cursor = Some(&other.end);
            }
            match cursor {
                None if placed.block.content.is_some() => gaps.push((placed.block.clone(), None)),
                None => self.push(&mut gaps, &placed.start, &placed.end),
                Some(from) if self.compare(from, &placed.end) == Ordering::Less => {
                    self.push(&mut gaps, from, &placed.end)
                }
                Some(_) => {}
            }
        }
        gaps.into_iter().map(|gap| gap.0).collect()
    }

    /// Adds an array to the gaps, each of which comes with its end if it is an array too. It joins
    /// the last one if the two touch in every model.
    fn push(&mut self, gaps: &mut Vec<(Block, Option<Point>)>, start: &Point, end: &Point) {
        let one = self.prover.int(1);
        let mut block =
            Block { first: start.term, last: self.prover.sub(end.term, one), content: None };
        if let Some((previous, Some(seam))) = gaps.last()
            && seam.value == start.value
            && let touch = self.prover.eq(seam.term, start.term)
            && self.prover.entails(self.given, touch)
        {
            block.first = previous.first;
            gaps.pop();
        }
        gaps.push((block, Some(end.clone())));
    }

    /// The order of two points, which becomes part of the seed.
    fn compare(&mut self, a: &Point, b: &Point) -> Ordering {
        let order = a.value.cmp(&b.value);
        self.seed.push(match order {
            Ordering::Less => self.prover.lt(a.term, b.term),
            Ordering::Equal => self.prover.eq(a.term, b.term),
            Ordering::Greater => self.prover.lt(b.term, a.term),
        });
        order
    }
}

/// Drops the facts of X without which `held ∗ X` still entails `goal`.
fn weaken(prover: &mut Prover, held: &Heap, antiframe: &mut Heap, goal: Heap) {
    let facts = prover.and(&std::mem::take(&mut antiframe.pure));
    let free = encode::well_defined(prover, &held.star(antiframe));
    antiframe.pure = prover.conjuncts(facts).into_vec();
    antiframe.pure.retain(|&fact| !prover.entails(free, fact));
    if held.blocks.len() + goal.blocks.len() > THOROUGH {
        return;
    }
    let goal = [goal];
    for index in (0..antiframe.pure.len()).rev() {
        let fact = antiframe.pure.remove(index);
        let counterexample = encode::counterexample(prover, &held.star(antiframe), &goal);
        if !prover.refutes(counterexample) {
            antiframe.pure.insert(index, fact);
        }
    }
}
