//! The order in which to visit the labelled stretches of a body.
//!
//! Translators print their basic blocks in any order, so a jump up the page need not be a loop.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use silver::ir::{Node, Stmt, StmtKind};

/// The body, cut before each label that is not nested in another statement.
pub fn stretches(body: &[Stmt]) -> Vec<&[Stmt]> {
    body.chunk_by(|_, next| !matches!(next.kind, StmtKind::Label(..))).collect()
}

/// The indices of the stretches, each after all that lead to it other than by closing a loop.
/// Apart from that they keep the order of the text.
pub fn forward(stretches: &[&[Stmt]]) -> Vec<usize> {
    let edges = without_loops(&successors(stretches));
    let mut awaited = vec![0; edges.len()];
    edges.iter().flatten().for_each(|&next| awaited[next] += 1);
    let mut ready: BTreeSet<_> = (0..edges.len()).filter(|&it| awaited[it] == 0).collect();
    let mut order = Vec::new();
    while let Some(index) = ready.pop_first() {
        order.push(index);
        for &next in &edges[index] {
            awaited[next] -= 1;
            ready.extend((awaited[next] == 0).then_some(next));
        }
    }
    order
}

fn successors(stretches: &[&[Stmt]]) -> Vec<Vec<usize>> {
    let (mut homes, mut jumps) = (FxHashMap::default(), vec![Vec::new(); stretches.len()]);
    for (index, stretch) in stretches.iter().enumerate() {
        for stmt in *stretch {
            Node::Stmt(stmt).walk(&mut |node| match node {
                Node::Stmt(Stmt { kind: StmtKind::Label(label, _), .. }) => {
                    homes.insert(*label, index);
                }
                Node::Stmt(Stmt { kind: StmtKind::Goto(label), .. }) => jumps[index].push(*label),
                _ => {}
            });
        }
    }
    let of = |(index, stretch): (usize, &&[Stmt])| {
        let next = (index + 1 < stretches.len() && falls_through(stretch)).then_some(index + 1);
        next.into_iter()
            .chain(jumps[index].iter().filter_map(|it| homes.get(it).copied()))
            .collect()
    };
    stretches.iter().enumerate().map(of).collect()
}

fn falls_through(stmts: &[Stmt]) -> bool {
    stmts.last().is_none_or(|last| match &last.kind {
        StmtKind::Goto(_) => false,
        StmtKind::If(_, then, otherwise) => falls_through(then) || falls_through(otherwise),
        _ => true,
    })
}

/// The edges that a depth-first search from the first stretch does not find to close a cycle.
fn without_loops(edges: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut kept = vec![Vec::new(); edges.len()];
    let (mut seen, mut open) = (vec![false; edges.len()], vec![false; edges.len()]);
    let mut stack = Vec::from_iter(edges.first().map(|first| (0, first.iter())));
    while let Some((index, rest)) = stack.last_mut() {
        (seen[*index], open[*index]) = (true, true);
        match rest.next() {
            Some(&next) if open[next] => {}
            Some(&next) => {
                kept[*index].push(next);
                stack.extend((!seen[next]).then(|| (next, edges[next].iter())));
            }
            None => {
                open[*index] = false;
                stack.pop();
            }
        }
    }
    kept
}
