//! What a proof takes on trust.

use silver::graph::Components;
use silver::ir::{
    AssertionKind, Checked, Expr, ExprKind, FunctionId, Member, Node, StmtKind, Type,
};

use crate::program::{Loaded, parts};
use crate::{TrustKind, Trusted};

/// The program's axioms, abstract members and unproved recursion, and what `members` assume.
pub(crate) fn list(loaded: &Loaded, checked: &Checked, members: &[Member]) -> Vec<Trusted> {
    let mut found = Vec::new();
    for axiom in checked.axioms.iter().filter(|axiom| axiom.user_written) {
        let named = if axiom.header.name.is_empty() {
            &checked[axiom.domain].header
        } else {
            &axiom.header
        };
        found.push((axiom.header.span, TrustKind::Axiom, &named.name));
        if axiom.extends_order {
            found.push((axiom.header.span, TrustKind::Termination, &named.name));
        }
    }
    for constant in checked.domain_functions.iter().filter(|function| function.unique) {
        if may_be_finite(checked, &constant.result) {
            found.push((constant.header.span, TrustKind::Axiom, &constant.header.name));
        }
    }
    let recursive = recursive_functions(checked);
    for &member in &checked.members {
        let header = checked.header(member);
        if parts::body(checked, member).is_none() {
            found.push((header.span, TrustKind::Abstract, &header.name));
        }
        if matches!(member, Member::Function(id) if !checked[id].proves_termination && recursive[id.0 as usize])
        {
            found.push((header.span, TrustKind::Termination, &header.name));
        }
    }
    for &member in members {
        let name = &checked.header(member).name;
        parts::walk(checked, member, |node| match node {
            Node::Stmt(stmt) => match stmt.kind {
                StmtKind::Assume(_) => found.push((stmt.span, TrustKind::Assume, name)),
                StmtKind::Inhale(_) => found.push((stmt.span, TrustKind::Inhale, name)),
                _ => {}
            },
            Node::Assertion(assertion)
                if matches!(assertion.kind, AssertionKind::InhaleExhale(..)) =>
            {
                found.push((assertion.span, TrustKind::Inhale, name));
            }
            _ => {}
        });
    }
    // A generic axiom has many instances, and a macro may inhale many times in one place.
    found.sort_unstable();
    found.dedup();
    let item = |(span, kind, name): (_, _, &String)| Trusted {
        kind,
        name: name.clone(),
        location: loaded.location(span),
    };
    found.into_iter().map(item).collect()
}

/// Whether a type may have too few values for its `unique` constants, even if no axiom says so.
fn may_be_finite(checked: &Checked, ty: &Type) -> bool {
    match ty {
        Type::Bool => true,
        Type::Int | Type::Perm | Type::Ref | Type::Seq(_) | Type::Multiset(_) => false,
        Type::Set(element) | Type::Map(element, _) => may_be_finite(checked, element),
        Type::Domain(id) => {
            checked[*id].interpretation.is_some() || !checked[*id].constructors.is_empty()
        }
    }
}

/// For each function, whether a chain of applications leads from it back to itself.
fn recursive_functions(checked: &Checked) -> Vec<bool> {
    let callees = |id| {
        let mut callees = Vec::new();
        parts::walk(checked, Member::Function(FunctionId(id)), |node| {
            if let Node::Expr(Expr { kind: ExprKind::Apply(application), .. }) = node {
                callees.push(application.function.0 as usize);
            }
        });
        callees
    };
    Components::of(&Vec::from_iter((0..checked.functions.len() as u32).map(callees))).on_cycle
}
