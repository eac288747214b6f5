//! Which functions and methods call each other, and the cycles that have no meaning.

use crate::check::model::term::{Action, Node, Term};
use crate::check::model::{Model, Routine};
use crate::check::report::Report;
use crate::graph::Components;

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

/// The number of each routine's strongly connected component in the call graph.
fn groups(routines: &[Routine], callee: impl Fn(&Node) -> Option<u32>) -> Vec<usize> {
    let mut calls = vec![Vec::new(); routines.len()];
    for (routine, calls) in routines.iter().zip(&mut calls) {
        for term in routine.terms() {
            term.walk(&mut |part| calls.extend(callee(&part.node).map(|id| id as usize)));
        }
    }
    Components::of(&calls).group_of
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
                report.consistency_error(
                    function.header.span,
                    format!("the {part} of `{name}` depends on `{name}` itself"),
                );
                report.add_note(call.span, "through this application");
            }
        }
    }
}
