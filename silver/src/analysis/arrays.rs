//! The axioms by which a program models arrays.

use crate::ir::{DomainFunctionId, Expr, ExprKind, Op, Program, Type};

/// What an axiom such as `forall a, i :: index(loc(a, i)) == i` says.
pub struct ArrayInverse {
    /// The function that gives a reference.
    pub function: DomainFunctionId,
    /// The place of one of its arguments.
    pub index: usize,
    /// The function that gives that argument back.
    pub inverse: DomainFunctionId,
}

/// What a program's axioms say of that kind.
pub fn array_inverses(program: &Program) -> Vec<ArrayInverse> {
    let mut found = Vec::new();
    program.axioms.iter().for_each(|axiom| find(&axiom.body, &mut found));
    found
}

fn find(axiom: &Expr, found: &mut Vec<ArrayInverse>) {
    let ExprKind::Quantifier(quantifier) = &axiom.kind else {
        if let ExprKind::Op(Op::And, parts) = &axiom.kind {
            parts.iter().for_each(|part| find(part, found));
        }
        return;
    };
    let equations = match &quantifier.body.kind {
        _ if !quantifier.universal => return,
        ExprKind::Op(Op::And, parts) => &parts[..],
        _ => std::slice::from_ref(&quantifier.body),
    };
    let variable = |expr: &Expr| match expr.kind {
        ExprKind::Var(var) => Some(var),
        _ => None,
    };
    for equation in equations {
        let ExprKind::Op(Op::Eq, sides) = &equation.kind else { continue };
        for (left, right) in [(&sides[0], &sides[1]), (&sides[1], &sides[0])] {
            if let ExprKind::DomainApply(inverse, outer) = &left.kind
                && let [Expr { kind: ExprKind::DomainApply(function, args), ty, .. }] = &outer[..]
                && let Some(vars) = args.iter().map(variable).collect::<Option<Vec<_>>>()
                && let Some(index) = vars.iter().position(|&var| Some(var) == variable(right))
                && (1..vars.len()).all(|at| !vars[..at].contains(&vars[at]))
                && *ty == Type::Ref
            {
                found.push(ArrayInverse { function: *function, index, inverse: *inverse });
            }
        }
    }
}
