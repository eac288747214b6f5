//! How members are shared out among solvers.

use silver::ir::{Checked, Member, Node};

use silver::analysis::parts_of;

/// About how many nodes take as long to verify as a solver takes to start.
const WORTH_A_SOLVER: usize = 1000;

/// Groups consecutive members so that each group is worth a fresh solver.
///
/// A solver's answers can depend on what it was asked before. The groups depend on the program
/// alone, so verdicts are the same for any number of workers.
pub(super) fn batches(program: &Checked, members: &[Member]) -> Vec<Vec<Member>> {
    let size = |node: Node| {
        let mut count = 0;
        node.walk(&mut |_| count += 1);
        count
    };
    // Every group translates the axioms anew.
    let axioms: usize = program.axioms.iter().map(|axiom| size(Node::Expr(&axiom.body))).sum();
    let limit = WORTH_A_SOLVER + axioms / 4;
    let mut groups: Vec<Vec<Member>> = Vec::new();
    let mut load = 0;
    for &member in members {
        let weight: usize = parts_of(program, member).into_iter().map(size).sum();
        match groups.last_mut() {
            Some(group) if load < limit && (load + weight < 2 * limit || load < limit / 4) => {
                group.push(member);
                load += weight;
            }
            _ => {
                groups.push(vec![member]);
                load = weight;
            }
        }
    }
    groups
}
