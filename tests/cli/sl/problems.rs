//! Families of problems, as scripts.

/// A script with these integer constants and assertions, whose cells hold integers.
pub fn script(constants: &str, assertions: &[&str]) -> String {
    let declare = |name| format!("(declare-const {name} Int)\n");
    let constants: String = constants.split_whitespace().map(declare).collect();
    let assertions: String = assertions.iter().map(|it| format!("(assert {it})\n")).collect();
    format!("(declare-heap (Int Int))\n{constants}{assertions}(check-sat)\n")
}

fn joined(count: usize, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect::<Vec<_>>().join(" ")
}

/// The paper's reduction: satisfiable exactly when `sizes` fall into triples of one sum.
///
/// Delimiters `d` of one cell leave gaps of that sum, and a block `a` of each size must fit in.
pub fn three_partition(sizes: &[usize]) -> String {
    let (blocks, gaps) = (sizes.len(), sizes.len() / 3);
    let sum = sizes.iter().sum::<usize>() / gaps;
    let spaced = joined(gaps, |i| format!("(= d{} (+ d{i} {}))", i + 1, sum + 1));
    let inside = joined(blocks, |j| format!("(<= d0 a{j}) (< (+ a{j} {}) d{gaps})", sizes[j]));
    let delimiters = joined(gaps + 1, |i| format!("(array d{i} 0 0)"));
    let arrays = joined(blocks, |j| format!("(array a{j} 1 {})", sizes[j]));
    let names = [joined(gaps + 1, |i| format!("d{i}")), joined(blocks, |j| format!("a{j}"))];
    script(&names.join(" "), &[&format!("(and {spaced} {inside} (sep {delimiters} {arrays}))")])
}

/// That many blocks with unknown ends, which are satisfiable.
pub fn scattered(blocks: usize) -> String {
    let names = joined(blocks, |i| format!("a{i} b{i}"));
    script(&names, &[&format!("(sep {})", joined(blocks, |i| format!("(array a{i} b{i})")))])
}

/// That many adjacent blocks entail two that meet somewhere.
pub fn adjacent(blocks: usize) -> String {
    let held = format!("(sep {})", joined(blocks, |i| format!("(array a{i} (- a{} 1))", i + 1)));
    let wanted = format!("(exists ((z Int)) (sep (array a0 z) (array (+ z 1) (- a{blocks} 1))))");
    script(&joined(blocks + 1, |i| format!("a{i}")), &[&held, &format!("(not {wanted})")])
}

/// A biabduction problem with that many blocks on each side, each overlapping one on the other.
pub fn staggered(blocks: usize) -> String {
    let held = joined(blocks, |i| format!("(array a{i} b{i})"));
    let wanted = joined(blocks, |i| format!("(array (+ a{i} 1) (+ b{i} k))"));
    let assertions = [format!("(and (< 0 k) (sep {held}))"), format!("(not (sep {wanted}))")];
    let names = joined(blocks, |i| format!("a{i} b{i}"));
    script(&format!("k {names}"), &[&assertions[0], &assertions[1]])
}
