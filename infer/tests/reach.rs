//! The axioms of `<keelback/links.vpr>`, evaluated on every graph of a few nodes.

use silver::ir::{Checked, Expr, ExprKind, Op, Type, VarId};
use silver::source::Sources;
use silver::syntax::Disk;

/// The number of references. The first is `null`, which is its own successor.
const NODES: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Value {
    Truth(bool),
    Node(usize),
    Graph([usize; NODES]),
}

use Value::*;

fn all(ty: &Type) -> Vec<Value> {
    let graph = |number: usize| {
        Graph(std::array::from_fn(|node| number * NODES / NODES.pow(node as u32) % NODES))
    };
    match ty {
        Type::Ref => (0..NODES).map(Node).collect(),
        Type::Domain(_) => (0..NODES.pow(NODES as u32 - 1)).map(graph).collect(),
        other => panic!("no axiom should range over {other:?}"),
    }
}

/// What the domain's functions are meant to be.
fn apply(name: &str, args: &[Value]) -> Value {
    match (name, args) {
        ("successor", &[Graph(next), Node(x)]) => Node(next[x]),
        ("leads", &[Graph(next), Node(x), Node(y)]) => Truth(
            std::iter::successors(Some(x), |&at| Some(next[at])).take(NODES).any(|at| at == y),
        ),
        ("relinked", &[Graph(mut next), Node(x), Node(y)]) => {
            next[x] = if x == 0 { 0 } else { y };
            Graph(next)
        }
        ("discrepancy", &[Graph(a), Graph(b)]) => {
            Node((0..NODES).find(|&x| a[x] != b[x]).unwrap_or(0))
        }
        _ => panic!("`{name}` has no meaning here"),
    }
}

fn eval(program: &Checked, expr: &Expr, scope: &mut Vec<(VarId, Value)>) -> Value {
    let mut holds = |part: &Expr| eval(program, part, scope) == Truth(true);
    match &expr.kind {
        ExprKind::Null => Node(0),
        ExprKind::Var(var) => scope.iter().rfind(|it| it.0 == *var).unwrap().1,
        ExprKind::Op(Op::And, parts) => Truth(parts.iter().all(holds)),
        ExprKind::Op(Op::Or, parts) => Truth(parts.iter().any(holds)),
        ExprKind::Op(Op::Implies, parts) => Truth(!holds(&parts[0]) || holds(&parts[1])),
        ExprKind::Op(Op::Cond, parts) => {
            let side = if holds(&parts[0]) { 1 } else { 2 };
            eval(program, &parts[side], scope)
        }
        ExprKind::Op(op @ (Op::Eq | Op::Ne), parts) => {
            let same = eval(program, &parts[0], scope) == eval(program, &parts[1], scope);
            Truth(same == (*op == Op::Eq))
        }
        ExprKind::DomainApply(function, args) => {
            let args: Vec<Value> = args.iter().map(|arg| eval(program, arg, scope)).collect();
            apply(&program[*function].header.name, &args)
        }
        ExprKind::Quantifier(it) if it.universal => {
            Truth(always(program, &it.vars, &it.body, scope))
        }
        other => panic!("no axiom should have {other:?}"),
    }
}

fn always(program: &Checked, vars: &[VarId], body: &Expr, scope: &mut Vec<(VarId, Value)>) -> bool {
    let [var, rest @ ..] = vars else { return eval(program, body, scope) == Truth(true) };
    all(&program[*var].ty).into_iter().all(|value| {
        scope.push((*var, value));
        let holds = always(program, rest, body, scope);
        scope.pop();
        holds
    })
}

/// The names of the axioms that some graph refutes, and the number of all.
fn refuted(text: &str) -> (Vec<String>, usize) {
    let (mut sources, disk) = (Sources::default(), Disk { library: prelude::library::library });
    let (tree, errors) = silver::syntax::load("test.vpr", text.as_bytes(), &mut sources, &disk);
    assert!(errors.is_empty(), "{errors:?}");
    let program = silver::check::check(&tree, &sources).program.unwrap();
    let wrong =
        program.axioms.iter().filter(|it| eval(&program, &it.body, &mut Vec::new()) != Truth(true));
    (wrong.map(|axiom| axiom.header.name.clone()).collect(), program.axioms.len())
}

#[test]
fn every_axiom_holds_of_every_small_graph() {
    assert_eq!(refuted("field next: Ref import <keelback/reach.vpr>"), (Vec::new(), 12));
}

#[test]
fn an_axiom_that_overlooks_cycles_is_refuted() {
    let library = prelude::library::library("keelback/links.vpr").unwrap();
    let careless = library.replace("x$ != null && leads(g$, x$, null) ==>", "x$ != null ==>");
    assert_eq!(refuted(&careless).0, ["ways_when_relinked"]);
}
