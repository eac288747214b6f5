//! Random entailments, judged on every heap of up to three cells.

use super::entails;

const LOCATIONS: [&str; 4] = ["null", "x", "y", "z"];
const SIZES: [&str; 4] = ["n", "m", "(+ n m)", "1"];
const KINDS: [&str; 6] = ["pto", "acyclic", "path", "backward", "even", "sized"];

/// The successor of each allocated location. Location 0 is null.
type Heap = [Option<usize>; 4];

struct Atom {
    kind: &'static str,
    ends: [usize; 2],
    size: usize,
}

struct Formula {
    atoms: Vec<Atom>,
    distinct: Option<[usize; 2]>,
}

struct World {
    heap: Heap,
    locations: [usize; 4],
    sizes: [usize; 4],
}

impl World {
    /// Whether the atoms take up exactly the cells in the bit set `free`.
    fn splits(&self, atoms: &[Atom], mut free: u8) -> bool {
        let Some((atom, rest)) = atoms.split_first() else { return free == 0 };
        let [mut at, end] = atom.ends.map(|name| self.locations[name]);
        let mut length = 0;
        loop {
            let fits = match atom.kind {
                "pto" => length == 1,
                "even" => length % 2 == 0,
                "sized" => length == self.sizes[atom.size],
                _ => true,
            };
            if at == end && fits && self.splits(rest, free) {
                return true;
            }
            let may_go_on = free & 1 << at != 0 && !(atom.kind == "acyclic" && at == end);
            let Some(next) = self.heap[at].filter(|_| may_go_on) else { return false };
            (free, at, length) = (free & !(1 << at), next, length + 1);
        }
    }

    fn satisfies(&self, formula: &Formula) -> bool {
        let cells = (0..4).filter(|&at| self.heap[at].is_some()).map(|at| 1 << at).sum();
        formula.distinct.is_none_or(|[a, b]| self.locations[a] != self.locations[b])
            && self.splits(&formula.atoms, cells)
    }
}

fn worlds() -> Vec<World> {
    let world = |code: usize| {
        let digit = |place: usize| code >> (2 * place) & 3;
        let cell = |place: u32| ((code >> 10) / 5usize.pow(place) % 5).checked_sub(1);
        World {
            heap: [None, cell(0), cell(1), cell(2)],
            locations: [0, digit(0), digit(1), digit(2)],
            sizes: [digit(3), digit(4), digit(3) + digit(4), 1],
        }
    };
    // Locations have no order, so it is enough that each new one is the next unused.
    let is_first = |world: &World| {
        (1..4).all(|at| world.locations[..at].iter().any(|&old| world.locations[at] <= old + 1))
    };
    (0..125 << 10).map(world).filter(is_first).collect()
}

impl Formula {
    /// A chain of segments from `x` to `end`, now and then with a stray link.
    fn random(below: &mut impl FnMut(usize) -> usize, most: usize, end: usize) -> Formula {
        let (count, usual) = (1 + below(most), below(KINDS.len()));
        let mut from = 1;
        let atom = |index: usize| {
            let to = if below(8) == 0 {
                below(4)
            } else if index + 1 == count {
                end
            } else {
                index + 2
            };
            let kind = KINDS[if below(2) == 0 { usual } else { below(KINDS.len()) }];
            Atom { kind, ends: [std::mem::replace(&mut from, to), to], size: below(4) }
        };
        let atoms = (0..count).map(atom).collect();
        Formula { atoms, distinct: (below(4) == 0).then(|| [below(4), below(4)]) }
    }

    fn text(&self) -> String {
        let atom = |&Atom { kind, ends, size }: &Atom| match (kind, ends.map(|end| LOCATIONS[end]))
        {
            ("pto", [a, b]) => format!("(pto {a} (node {b})) "),
            ("sized", [a, b]) => format!("(sized {a} {b} {}) ", SIZES[size]),
            (_, [a, b]) => format!("({kind} {a} {b}) "),
        };
        let heap = format!("(sep {}nothing)", self.atoms.iter().map(atom).collect::<String>());
        match self.distinct {
            Some([a, b]) => format!("(and (distinct {} {}) {heap})", LOCATIONS[a], LOCATIONS[b]),
            None => heap,
        }
    }
}

#[test]
fn nothing_is_proved_that_a_small_heap_refutes() {
    const ROUNDS: usize = 100;
    let mut seed = 1u64;
    let mut below = |limit: usize| {
        seed = seed.wrapping_mul(2_862_933_555_777_941_757).wrapping_add(3_037_000_493);
        (seed >> 40) as usize % limit
    };
    let (worlds, mut proved, mut refuted) = (worlds(), 0, 0);
    for _ in 0..ROUNDS {
        let end = below(4);
        let [left, right] = [3, 2].map(|most| Formula::random(&mut below, most, end));
        let is_refuted =
            worlds.iter().any(|world| world.satisfies(&left) && !world.satisfies(&right));
        let (left, right) = (left.text(), right.text());
        match entails(&left, &right, 300_000) {
            Ok(true) => {
                assert!(!is_refuted, "{left} |- {right}");
                proved += 1;
            }
            Ok(false) => refuted += usize::from(is_refuted),
            Err(_) => {}
        }
    }
    assert!(proved > ROUNDS / 10 && proved + refuted > ROUNDS * 8 / 10, "{proved} {refuted}");
}
