//! The call graph, and what can be read off it without running anything.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};
use silver::analysis::{accesses, call_groups};
use silver::ir::*;
use smt::Number;

/// The value of an amount that is a literal fraction below one.
fn fraction(amount: &Expr) -> Option<Number> {
    let ExprKind::Op(Op::Fraction, parts) = &amount.kind else { return None };
    let [ExprKind::Number(above), ExprKind::Number(below)] = [&parts[0].kind, &parts[1].kind]
    else {
        return None;
    };
    let value = &Number::from(above.clone()) * &Number::from(below.clone()).reciprocal()?;
    (Number::ZERO < value && value < Number::ONE).then_some(value)
}

/// Whether a node is a pure assertion about the heap or about a function.
fn states_values(node: Node) -> bool {
    let reads = &mut |node| {
        matches!(node, Node::Expr(Expr { kind: ExprKind::Field(..) | ExprKind::Apply(_), .. }))
    };
    matches!(node, Node::Assertion(Assertion { kind: AssertionKind::Pure(_), .. }))
        && node.any(reads)
}

pub fn half(number: &Number) -> Number {
    Number::from(2).reciprocal().map_or(Number::ZERO, |half| &half * number)
}

/// What is known of one member.
#[derive(Clone, Default)]
pub struct Vertex {
    pub callees: Vec<Member>,
    /// Whether its contract may be added to. That of an entry point, which names permissions and has
    /// no caller, may not: it is what the rest is checked against.
    pub is_open: bool,
    /// Whether no permission that it starts with hides inside a predicate or a wand.
    pub holds_only_fields: bool,
    /// Whether another member calls it.
    pub is_called: bool,
    pub is_recursive: bool,
    /// The fields that a call may change.
    pub writes: BTreeSet<FieldId>,
    /// Whether it, or the contract of a callee, says anything of the values in the heap.
    pub knows_values: bool,
    /// The largest amount that its reads may take, if that is less than all. It is no more than its
    /// written precondition has, and leaves its callers some if they know values.
    pub allowance: Option<Number>,
    /// Whether some call may pass it one array twice.
    pub arrays_alias: bool,
}

pub struct Graph {
    /// The groups of members that call each other, callees first.
    pub groups: Vec<Vec<Member>>,
    vertices: FxHashMap<Member, Vertex>,
}

impl std::ops::Index<Member> for Graph {
    type Output = Vertex;
    fn index(&self, member: Member) -> &Vertex {
        &self.vertices[&member]
    }
}

impl Graph {
    pub fn of(program: &Program) -> Graph {
        let (groups, mut vertices) = (call_groups(program), FxHashMap::default());
        let members = groups.concat();
        for &member in &members {
            let (routine, mut vertex) = (program.routine(member), Vertex::default());
            routine.walk(&mut |node| vertex.callees.extend(node.call().map(|it| it.0)));
            let fractions =
                accesses(routine.requires).into_iter().flat_map(|it| fraction(&it.0.amount));
            vertex.allowance = fractions.min();
            let callees = vertex.callees.iter().flat_map(|&it| program.routine(it).requires);
            vertex.knows_values = callees.map(Node::Assertion).any(|it| it.any(&mut states_values));
            routine.walk(&mut |node| vertex.knows_values |= states_values(node));
            vertices.insert(member, vertex);
        }
        let mut graph = Graph { groups: Vec::new(), vertices };
        let calls = members
            .iter()
            .flat_map(|it| graph[*it].callees.iter().filter(move |&callee| callee != it));
        let called: FxHashSet<Member> = calls.copied().collect();
        for (member, vertex) in &mut graph.vertices {
            let routine = program.routine(*member);
            vertex.is_called = called.contains(member);
            let held = accesses(routine.requires);
            vertex.holds_only_fields = held.iter().all(|it| it.0.resource.field().is_some());
            let may_grow = held.is_empty() || vertex.is_called && vertex.holds_only_fields;
            vertex.is_open = routine.has_body && may_grow;
            if vertex.is_open {
                vertex.allowance =
                    vertex.allowance.take().into_iter().chain([half(&Number::ONE)]).min();
            }
        }
        for group in &groups {
            graph.summarise_upwards(program, group);
        }
        for group in groups.iter().rev() {
            // Each round carries the marks at least one call further inside the group.
            let rounds = group.iter().cycle().take(group.len() * group.len().min(4));
            rounds.for_each(|&member| graph.inform_callees(program, member, group));
        }
        Graph { groups, ..graph }
    }

    /// Adds the fields that this node changes, or lets another member change.
    pub fn note_writes(&self, node: Node, writes: &mut BTreeSet<FieldId>) {
        let Node::Stmt(stmt) = node else { return };
        match &stmt.kind {
            StmtKind::Write(_, field, _) => drop(writes.insert(*field)),
            StmtKind::Call(_, id, _) => writes.extend(&self[Member::Method(*id)].writes),
            StmtKind::Exhale(it) => writes.extend(whole_fields(std::slice::from_ref(it))),
            StmtKind::Apply(wand) => writes.extend(whole_fields(std::slice::from_ref(&wand.left))),
            StmtKind::Quasihavoc(it) => writes.extend(it.resource.field()),
            _ => {}
        }
    }

    /// Finds what a group may write, and whether it is recursive. Its callees have been done.
    fn summarise_upwards(&mut self, program: &Program, group: &[Member]) {
        let mut writes = BTreeSet::new();
        for &member in group.iter().filter(|it| matches!(it, Member::Method(_))) {
            let routine = program.routine(member);
            writes.extend(whole_fields(routine.requires));
            if self[member].is_open {
                routine.walk(&mut |node| self.note_writes(node, &mut writes));
            }
        }
        for member in group {
            self.vertices.entry(*member).and_modify(|vertex| {
                vertex.is_recursive = group.len() > 1 || vertex.callees.contains(member);
                vertex.writes = writes.clone();
            });
        }
    }

    /// Passes on to a member's callees how much they may ask for, and whether their arrays alias.
    fn inform_callees(&mut self, program: &Program, member: Member, group: &[Member]) {
        let (caller, routine) = (self[member].clone(), program.routine(member));
        routine.walk(&mut |node| {
            let Some((callee, args)) = node.call() else { return };
            let arrays =
                args.iter().filter(|it| !matches!(it.ty, Type::Int | Type::Bool | Type::Perm));
            let mut seen = FxHashSet::default();
            let repeats = arrays.into_iter().any(|arg| match arg.kind {
                _ if caller.arrays_alias => !seen.insert((&arg.ty, None)),
                ExprKind::Var(var) => !seen.insert((&arg.ty, Some(var))),
                _ => false,
            });
            self.vertices.entry(callee).and_modify(|vertex| {
                vertex.arrays_alias |= repeats;
                if vertex.is_open {
                    let keeps_some = caller.knows_values && !group.contains(&callee);
                    let offer = caller
                        .allowance
                        .as_ref()
                        .map(|it| if keeps_some { half(it) } else { it.clone() });
                    vertex.allowance = vertex.allowance.take().into_iter().chain(offer).min();
                }
            });
        });
    }
}

/// The fields of which the assertions may hold all.
fn whole_fields(assertions: &[Assertion]) -> impl Iterator<Item = FieldId> {
    let is_part =
        |amount: &Expr| fraction(amount).is_some() || matches!(amount.kind, ExprKind::Wildcard);
    let whole = accesses(assertions).into_iter().filter(move |it| !is_part(&it.0.amount));
    whole.flat_map(|it| it.0.resource.field())
}
