//! How functions and predicates depend on each other.

use std::hash::{Hash, Hasher};

use super::{depends_on_context, parts_of};
use crate::graph::Components;
use crate::ir::{
    Assertion, AssertionKind, ExprKind, FunctionId, Member, MethodId, Node, PredicateId, Program,
    Resource,
};
use indexmap::IndexSet;
use rustc_hash::FxHashSet;

/// How functions depend on each other and on predicates.
pub struct CallGraph {
    /// For each function, the number of its strongly connected component. Callees come first,
    /// and level 0 is left to the axioms that every function may use.
    levels: Vec<u32>,
    recursive: Vec<bool>,
    total: Vec<bool>,
    /// The predicates that some recursive function unfolds.
    pub unrolling: FxHashSet<PredicateId>,
    /// The predicates that can contain themselves.
    pub cyclic: FxHashSet<PredicateId>,
    /// The predicates whose snapshots some function can depend on.
    pub observed: FxHashSet<PredicateId>,
}

impl CallGraph {
    /// Analyses a program.
    pub fn new(program: &Program) -> CallGraph {
        let ids = || (0..program.functions.len() as u32).map(FunctionId);
        let parts = |id| parts_of(program, Member::Function(id));
        // A function needs what shapes the predicates that it unfolds. The facts in them only help.
        let callees: Vec<_> = ids().map(|id| uses(program, parts(id), permissions_of).0).collect();
        let (helpers, unfolded): (Vec<_>, Vec<_>) =
            ids().map(|id| uses(program, parts(id), whole)).unzip();
        // What axioms say of functions is there for all others to use, so those come first.
        let axioms = program.axioms.iter().map(|axiom| Node::Expr(&axiom.body)).collect();
        let coarse = Components::starting_from(&helpers, &uses(program, axioms, whole).0);
        let mut order: Vec<usize> = (0..callees.len()).collect();
        order.sort_by_key(|&f| coarse.group_of[f]);
        let Components { group_of, on_cycle: recursive, .. } =
            Components::starting_from(&callees, &order);
        // Level 0 is that of the background theories.
        let levels: Vec<u32> = group_of.into_iter().map(|group| group as u32 + 1).collect();
        let mut total = vec![true; callees.len()];
        for group in &coarse.groups {
            let is_total = |&f: &usize| {
                let function = &program.functions[f];
                let ends = function.proves_termination || !recursive[f];
                let proved =
                    ends && function.body.is_some() && !depends_on_context(&function.ensures);
                (proved || function.ensures.is_empty()) && helpers[f].iter().all(|&it| total[it])
            };
            let all = group.iter().all(is_total);
            group.iter().for_each(|&f| total[f] = all);
        }
        let unrolling = unfolded.iter().zip(&recursive).filter(|it| *it.1).flat_map(|it| it.0);
        let unrolling = unrolling.copied().collect();
        CallGraph {
            levels,
            recursive,
            total,
            unrolling,
            cyclic: cyclic(program),
            observed: observed(program),
        }
    }

    /// A function may rely on the axioms of those with a lower level.
    pub fn level(&self, function: FunctionId) -> u32 {
        self.levels[function.0 as usize]
    }

    /// Whether the postconditions of the function, and of all that it applies, are proved. Any other
    /// postcondition is an assumption, which an application makes only where it is evaluated.
    pub fn is_total(&self, function: FunctionId) -> bool {
        self.total[function.0 as usize]
    }

    /// Whether the function depends on itself.
    pub fn is_recursive(&self, function: FunctionId) -> bool {
        self.recursive[function.0 as usize]
    }

    /// Hashes all that this graph can tell a run of `member` about the functions and predicates in
    /// `used`. The cache of verdicts needs that, since any declaration can change these facts.
    pub fn hash_facts(
        &self,
        member: Member,
        used: impl Iterator<Item = Member>,
        state: &mut impl Hasher,
    ) {
        // Without `..`, so that a new fact does not compile until it is hashed.
        let CallGraph { levels, recursive, total, unrolling, cyclic, observed } = self;
        let level = |id: FunctionId| levels[id.0 as usize];
        let ceiling = if let Member::Function(id) = member { level(id) } else { u32::MAX };
        let mut components = IndexSet::new();
        for used in used {
            match used {
                // The executor only asks whether two levels are equal, and how one compares with
                // the member's own. Their numbers shift with every unrelated function.
                Member::Function(id) => {
                    let component = components.insert_full(level(id)).0;
                    let facts = [recursive, total].map(|fact| fact[id.0 as usize]);
                    (component, level(id).cmp(&ceiling), facts).hash(state);
                }
                Member::Predicate(id) => {
                    [unrolling, cyclic, observed].map(|set| set.contains(&id)).hash(state);
                }
                Member::Method(_) => {}
            }
        }
    }
}

/// The groups of functions and methods that call each other in their own text, callees first.
pub fn call_groups(program: &Program) -> Vec<Vec<Member>> {
    let functions = (0..program.functions.len() as u32).map(FunctionId).map(Member::Function);
    let methods = (0..program.methods.len() as u32).map(MethodId).map(Member::Method);
    let members: IndexSet<Member> = functions.chain(methods).collect();
    let mut callees = vec![Vec::new(); members.len()];
    for (&member, callees) in members.iter().zip(&mut callees) {
        program.routine(member).walk(&mut |node| {
            callees.extend(node.call().and_then(|(callee, _)| members.get_index_of(&callee)));
        });
    }
    let groups = Components::of(&callees).groups.into_iter();
    groups.map(|group| group.into_iter().map(|index| members[index]).collect()).collect()
}

/// All of a predicate's body.
fn whole(body: &Assertion) -> Vec<Node<'_>> {
    vec![Node::Assertion(body)]
}

/// The parts of a predicate's body that decide which permissions it holds.
fn permissions_of(body: &Assertion) -> Vec<Node<'_>> {
    let guarded = |guard, parts: Vec<_>| match parts.is_empty() {
        true => parts,
        false => [parts, vec![Node::Expr(guard)]].concat(),
    };
    match &body.kind {
        AssertionKind::Pure(_) => Vec::new(),
        AssertionKind::Star(parts) => parts.iter().flat_map(permissions_of).collect(),
        AssertionKind::Cond(condition, then, otherwise) => {
            let sides = [Some(then), otherwise.as_ref()].into_iter().flatten();
            guarded(condition, sides.flat_map(|side| permissions_of(side)).collect())
        }
        AssertionKind::Let(_, value, inner) => guarded(value, permissions_of(inner)),
        _ => whole(body),
    }
}

/// The functions that these nodes apply and the predicates that they unfold, also through the
/// parts of those predicates that `inside` gives.
fn uses<'p>(
    program: &'p Program,
    mut nodes: Vec<Node<'p>>,
    inside: fn(&Assertion) -> Vec<Node<'_>>,
) -> (Vec<usize>, FxHashSet<PredicateId>) {
    let (mut callees, mut unfolded) = (Vec::new(), FxHashSet::default());
    while let Some(node) = nodes.pop() {
        node.walk(&mut |part| {
            let Node::Expr(expr) = part else { return };
            match &expr.kind {
                ExprKind::Apply(application) => callees.push(application.function.0 as usize),
                ExprKind::Unfolding(access, _) => {
                    if let Resource::Predicate(id, _) = access.resource
                        && unfolded.insert(id)
                    {
                        nodes.extend(program[id].body.iter().flat_map(inside));
                    }
                }
                _ => {}
            }
        });
    }
    callees.sort_unstable();
    callees.dedup();
    (callees, unfolded)
}

fn cyclic(program: &Program) -> FxHashSet<PredicateId> {
    let mut nested = vec![Vec::new(); program.predicates.len()];
    for (predicate, nested) in program.predicates.iter().zip(&mut nested) {
        if let Some(body) = &predicate.body {
            Node::Assertion(body).walk(&mut |node| {
                if let Node::Resource(Resource::Predicate(id, _)) = node {
                    nested.push(id.0 as usize);
                }
            });
        }
    }
    let on_cycle = Components::of(&nested).on_cycle;
    (0..).map(PredicateId).zip(on_cycle).filter(|it| it.1).map(|it| it.0).collect()
}

fn observed(program: &Program) -> FxHashSet<PredicateId> {
    let mut pending: Vec<&Assertion> = program.functions.iter().flat_map(|f| &f.requires).collect();
    let mut found = FxHashSet::default();
    while let Some(assertion) = pending.pop() {
        Node::Assertion(assertion).walk(&mut |node| {
            if let Node::Resource(&Resource::Predicate(id, _)) = node
                && found.insert(id)
            {
                pending.extend(&program[id].body);
            }
        });
    }
    found
}
