//! Biabduction by solution seeds.
//!
//! A model of β orders the ends of all blocks, and that order is the seed. Under it,
//! [`crate::blocks`] finds what each heap leaves uncovered of the other. Only the order among
//! blocks that overlap goes into X: that of the others is of no use, since `∗` keeps them apart
//! anyway.

use smt::linear::inequalities;
use smt::{Number, Search, Sort, Term};

use super::encode;
use crate::blocks::{self, Amount, BlockProver, Setting};
use crate::normal_form::{Block, Heap};

/// Up to this many blocks, each fact of X is tested against the whole entailment.
const THOROUGH: usize = 40;

/// The solver gave up on a question that the solution depends on.
pub struct Undecided;

/// A block where the model puts it.
struct Placed<'h> {
    block: &'h Block,
    /// Its first address and the one after its last, each as a value and as a term.
    ends: [(Number, Term); 2],
}

impl Placed<'_> {
    fn overlaps(&self, other: &Placed) -> bool {
        self.ends[0].0 < other.ends[1].0 && other.ends[0].0 < self.ends[1].0
    }
}

/// X and Y with `held ∗ X` satisfiable and entailing `wanted ∗ Y`, if there are any.
pub fn solve(
    prover: &mut BlockProver,
    held: &Heap,
    wanted: &Heap,
) -> Result<Option<(Heap, Heap)>, Undecided> {
    let beta = encode::beta(prover, held, wanted);
    let blocks = || held.blocks.iter().chain(&wanted.blocks);
    let points: Vec<Term> = blocks().flat_map(|block| [block.first, block.end(prover)]).collect();
    let points: Vec<(Number, Term)> = match prover.decide(beta, &points) {
        Search::Found(values) => values.into_iter().zip(points).collect(),
        Search::Impossible => return Ok(None),
        Search::Unknown => return Err(Undecided),
    };
    let ends = points.chunks(2).map(|it| [it[0].clone(), it[1].clone()]);
    let mut ours: Vec<_> = blocks().zip(ends).map(|(block, ends)| Placed { block, ends }).collect();
    let mut theirs = ours.split_off(held.blocks.len());
    for side in [&mut ours, &mut theirs] {
        side.sort_by(|a, b| a.ends.cmp(&b.ends));
    }
    let (given, memory) = (
        prover.and(&[&held.pure[..], &wanted.pure].concat()),
        prover.declare("memory", &[Sort::INT], Sort::INT),
    );
    let address = prover.coordinate(0, Sort::INT);
    let place = prover.app(memory, &[address]);
    let mut sweep = Sweep { prover, address, place, given, seed: wanted.pure.clone() };
    let (lacking, spare) = (sweep.uncovered(&theirs, &ours)?, sweep.uncovered(&ours, &theirs)?);
    let mut antiframe = Heap { pure: sweep.seed, blocks: lacking, ..Heap::default() };
    let frame = Heap { blocks: spare, open: held.open && !wanted.open, ..Heap::default() };
    let goal = Heap { exists: Vec::new(), ..wanted.star(&frame) };
    weaken(prover, held, &mut antiframe, goal);
    Ok(Some((antiframe, frame)))
}

struct Sweep<'p, 's> {
    prover: &'p mut BlockProver<'s>,
    /// The one coordinate, and the place of all blocks.
    address: Term,
    place: Term,
    /// The pure parts of both heaps.
    given: Term,
    /// The part of the seed that has been used so far.
    seed: Vec<Term>,
}

impl Sweep<'_, '_> {
    /// The parts of `blocks` outside `cover`, both being sorted.
    fn uncovered(&mut self, blocks: &[Placed], cover: &[Placed]) -> Result<Vec<Block>, Undecided> {
        let mut gaps = Vec::new();
        for placed in blocks {
            let others: Vec<&Placed> = cover.iter().filter(|it| it.overlaps(placed)).collect();
            if others.is_empty() && placed.block.content.is_some() {
                gaps.push(placed.block.clone());
                continue;
            }
            for other in &others {
                if let (Some(ours), Some(theirs)) = (&placed.block.content, &other.block.content) {
                    self.seed.push(ours.equals(theirs, self.prover));
                }
            }
            let facts = self.order(placed, &others);
            let setting = Setting {
                facts,
                fraction: Term::WRITE,
                arrays_alias: false,
                splits_at_cells: true,
            };
            let others: Vec<_> = others.iter().map(|it| self.constraints(it.block)).collect();
            let whole = self.constraints(placed.block);
            for piece in self.prover.uncovered(setting, &whole, &others, &[]) {
                let array = self.array(facts, &piece.cube).ok_or(Undecided)?;
                self.push(&mut gaps, array);
            }
        }
        Ok(gaps)
    }

    /// The model's order on the ends of these blocks, which becomes part of the seed.
    fn order(&mut self, placed: &Placed, others: &[&Placed]) -> Term {
        let mut points: Vec<_> = others.iter().chain([&placed]).flat_map(|it| &it.ends).collect();
        points.sort();
        let compare = |pair: &[&(Number, Term)]| match pair[0].0 == pair[1].0 {
            true => self.prover.eq(pair[0].1, pair[1].1),
            false => self.prover.lt(pair[0].1, pair[1].1),
        };
        let chain: Vec<Term> = points.windows(2).map(compare).collect();
        self.seed.extend(&chain);
        self.prover.and(&chain)
    }

    /// The block as constraints on an address.
    fn constraints(&mut self, block: &Block) -> blocks::Block {
        let inside = block.covers(self.address, self.prover);
        let (cube, amount) = (self.prover.cube(inside), Amount::Exact(Term::WRITE));
        blocks::Block { place: self.place, cube, amount, origin: () }
    }

    /// The array that constraints on an address describe. Under a seed there is one, unless the
    /// solver gave up on a comparison.
    fn array(&mut self, seed: Term, cube: &[Term]) -> Option<Block> {
        let (prover, address) = (&mut *self.prover, self.address);
        let cube = prover.simplify(seed, cube).filter(|it| it.len() == 2)?;
        let bounds = inequalities::among(prover, &cube);
        let mut slack = |sign: Number| {
            let bound = bounds.iter().find(|it| *it.form.coefficient(address) == sign)?;
            Some(inequalities::slack(prover, bound))
        };
        let (above_first, below_last) = (slack(Number::ONE)?, slack(Number::MINUS_ONE)?);
        let (first, last) = (prover.sub(address, above_first), prover.add(address, below_last));
        let has_an_address = prover.le(first, last);
        prover.entails(seed, has_an_address).then_some(Block { first, last, content: None })
    }

    /// Adds an array to the gaps. It joins the last one if the two touch in every model.
    fn push(&mut self, gaps: &mut Vec<Block>, array: Block) {
        if let Some(previous) = gaps.last_mut().filter(|it| it.content.is_none())
            && let end = previous.end(self.prover)
            && let touch = self.prover.eq(end, array.first)
            && self.prover.entails(self.given, touch)
        {
            previous.last = array.last;
        } else {
            gaps.push(array);
        }
    }
}

/// Drops the facts of X without which `held ∗ X` still entails `goal`.
fn weaken(prover: &mut BlockProver, held: &Heap, antiframe: &mut Heap, goal: Heap) {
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
