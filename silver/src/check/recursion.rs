//! Which functions and methods call each other, and the cycles that have no meaning.

use super::model::{Model, Routine};
use super::report::Report;
use super::term::{Action, Node, Term};

/// For each function, a number that it shares with exactly those that it is mutually recursive with.
pub fn function_groups(model: &Model) -> Vec<usize> {
    groups(&model.functions, |node| match node {
        Node::Apply(callee, _) => Some(callee.0),
        _ => None,
    })
}

/// The same for methods.
pub fn method_groups(model: &Model) -> Vec<usize> {
    groups(&model.methods, |node| match node {
        Node::Stmt(Action::Call(callee, _)) => Some(callee.0),
        _ => None,
    })
}

/// The strongly connected components, by Kosaraju's algorithm.
fn groups(routines: &[Routine], callee: impl Fn(&Node) -> Option<u32>) -> Vec<usize> {
    let mut calls = vec![Vec::new(); routines.len()];
    let mut callers = calls.clone();
    for (caller, routine) in routines.iter().enumerate() {
        for term in routine.terms() {
            term.walk(&mut |part| calls[caller].extend(callee(&part.node).map(|id| id as usize)));
        }
        calls[caller].iter().for_each(|&callee| callers[callee].push(caller));
    }
    let (mut seen, mut finished) = (vec![false; routines.len()], Vec::new());
    for root in 0..routines.len() {
        let mut path = Vec::from_iter((!std::mem::replace(&mut seen[root], true)).then_some(root));
        while let Some(&top) = path.last() {
            match calls[top].pop() {
                Some(next) => {
                    path.extend((!std::mem::replace(&mut seen[next], true)).then_some(next))
                }
                None => finished.extend(path.pop()),
            }
        }
    }
    let mut group = vec![usize::MAX; routines.len()];
    for &root in finished.iter().rev() {
        let mut open = vec![root];
        while let Some(member) = open.pop() {
            if group[member] == usize::MAX {
                group[member] = root;
                open.append(&mut callers[member]);
            }
        }
    }
    group
}

/// Reports each function whose precondition or measure depends on that function.
pub fn check(model: &Model, groups: &[usize], report: &mut Report) {
    for (function, &group) in model.functions.iter().zip(groups) {
        let recursive =
            |t: &Term| matches!(t.node, Node::Apply(f, _) if groups[f.0 as usize] == group);
        let parts =
            [(&function.requires, "precondition"), (&function.decreases, "`decreases` clause")];
        for (clauses, part) in parts {
            if let Some(call) = clauses.iter().find_map(|clause| clause.find(&recursive)) {
                let name = &function.header.name;
                report.inconsistent(
                    function.header.span,
                    format!("the {part} of `{name}` depends on `{name}` itself"),
                );
                report.see(call.span, "through this application");
            }
        }
    }
}
