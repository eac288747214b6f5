//! Searches in directed graphs, such as who calls whom.
//!
//! A graph is given as the list of each node's successors, and nodes are indices into that list.
//! The searches are petgraph's. They use no recursion, so a graph may be of any depth, and their
//! results depend only on the order of the nodes and of their successors.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, DfsPostOrder, Reversed, Walker};

/// The strongly connected components of a graph: the largest groups of nodes that reach each other.
pub struct Components {
    /// The components, each after all that it reaches: in a call graph, callees come first.
    /// The nodes of one are in the order in which a depth-first search meets them.
    pub groups: Vec<Vec<usize>>,
    /// For each node, the index of its component in `groups`.
    pub group_of: Vec<usize>,
    /// For each node, whether a path leads from it back to itself.
    pub on_cycle: Vec<bool>,
}

impl Components {
    /// Finds the components, searching from each node in turn.
    pub fn of(successors: &[Vec<usize>]) -> Components {
        Components::starting_from(successors, &[])
    }

    /// Like [`of`](Self::of), but what `first` reaches comes before the rest, in that order.
    pub fn starting_from(successors: &[Vec<usize>], first: &[usize]) -> Components {
        // One search covers everything if it starts at an added node 0 that leads to all others.
        let count = successors.len();
        let roots: Vec<usize> = first.iter().copied().chain(0..count).collect();
        let lists = std::iter::once(&roots).chain(successors);
        let graph = build(lists.map(|list| list.iter().map(|node| node + 1)));

        // This order of the components is the one in which that search leaves them.
        let found = kosaraju_scc(Reversed(&graph));
        let mut group_of = vec![0; count];
        for (index, group) in found[1..].iter().rev().enumerate() {
            group.iter().for_each(|node| group_of[node.index() - 1] = index);
        }
        let mut groups = vec![Vec::new(); found.len() - 1];
        for node in Dfs::new(&graph, NodeIndex::new(0)).iter(&graph).skip(1) {
            groups[group_of[node.index() - 1]].push(node.index() - 1);
        }
        let stays_in_group =
            |node: usize| successors[node].iter().any(|&next| group_of[next] == group_of[node]);
        let on_cycle = (0..count).map(stays_in_group).collect();
        Components { groups, group_of, on_cycle }
    }
}

/// The nodes that node 0 reaches, each before its successors unless the edge closes a cycle.
/// Where that leaves a choice, a node's earlier successors come first.
pub fn reverse_postorder<'a>(successors: impl Iterator<Item = &'a [usize]>) -> Vec<usize> {
    let graph = build(successors.map(|list| list.iter().rev().copied()));
    let search = DfsPostOrder::new(&graph, NodeIndex::new(0));
    let mut order: Vec<usize> = search.iter(&graph).map(NodeIndex::index).collect();
    order.reverse();
    order
}

/// A graph in which depth-first searches try the successors of a node in the order given.
fn build(successors: impl Iterator<Item = impl Iterator<Item = usize>>) -> DiGraph<(), ()> {
    let mut graph = DiGraph::new();
    for (node, list) in successors.enumerate() {
        if node == graph.node_count() {
            graph.add_node(());
        }
        graph.extend_with_edges(list.map(|next| (NodeIndex::new(node), NodeIndex::new(next))));
    }
    graph
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn callees_come_first() {
        let found = Components::of(&[vec![4, 3], vec![1], vec![3], vec![2, 4], vec![], vec![]]);
        assert_eq!(found.groups, [vec![4], vec![3, 2], vec![0], vec![1], vec![5]]);
        assert_eq!(found.group_of, [2, 3, 1, 1, 0, 4]);
        assert_eq!(found.on_cycle, [false, true, true, true, false, false]);
        assert!(Components::of(&[]).groups.is_empty());
    }

    #[test]
    fn the_given_nodes_are_searched_first() {
        let found = Components::starting_from(&[vec![], vec![], vec![1], vec![]], &[3, 2]);
        assert_eq!(found.groups, [[3], [1], [2], [0]]);
    }

    #[test]
    fn depth_costs_no_stack() {
        let ring: Vec<_> = (1..200_000).chain([0]).map(|next| vec![next]).collect();
        assert_eq!(Components::of(&ring).groups.len(), 1);
    }

    #[test]
    fn a_join_follows_both_branches() {
        let diamond: [&[usize]; 5] = [&[2, 1], &[3], &[3], &[0], &[3]];
        assert_eq!(reverse_postorder(diamond.into_iter()), [0, 2, 1, 3]);
    }
}
