//! What has happened in a run so far, as far as an explanation may refer to it.

use rustc_hash::FxHashMap;
use silver::analysis::{binders, inspects_permissions};
use silver::ir::{Assertion, Expr, Member, Node, Stmt, StmtKind, VarId};
use smt::{Args, Term};
use symbex::client::{Handle, Inversion, Role, Scene, Step, Visit};

/// A branch whose condition was not known beforehand.
pub struct Fork<'p> {
    pub source: &'p Expr,
    pub condition: Term,
    /// The scene just before the branch.
    pub scene: Scene,
}

/// A statement that has been run.
pub struct Executed<'p> {
    pub stmt: &'p Stmt,
    pub before: Scene,
    pub after: Scene,
}

/// The start of an arbitrary iteration of a loop.
pub struct IterationStart<'p> {
    /// The `while` or the label.
    pub head: &'p Stmt,
    pub invariants: &'p [Assertion],
    pub scene: Scene,
}

/// All lists are in the order of the run, which takes one side of a branch after the other.
#[derive(Default)]
pub struct History<'p> {
    /// The member's own state at the start of the statement or the clauses in hand.
    pub state: Scene,
    /// The statements that have begun and not ended, each with the scene before it.
    pub open: Vec<(&'p Stmt, Scene)>,
    pub executed: Vec<Executed<'p>>,
    pub forks: Vec<Fork<'p>>,
    pub iterations: Vec<IterationStart<'p>>,
    /// The value of each expression that was evaluated since `state`, and the scene that it had.
    pub values: FxHashMap<*const Expr, (Term, Scene)>,
    /// The variable that each bound term last stood for.
    pub bound: FxHashMap<Term, VarId>,
    /// The variables of the node that has just begun. A quantifier's first part shows their terms.
    binding: &'p [VarId],
    pub inversions: Vec<Inversion>,
    /// The variables of the latest quantified permission to these receivers.
    pub quantified: FxHashMap<Args, Vec<(Term, VarId)>>,
}

impl<'p> History<'p> {
    pub fn before(&mut self, member: Member, scene: &Scene, step: Step<'p>) {
        match step {
            Step::Statement(stmt) => {
                self.open.push((stmt, scene.clone()));
                self.binding = binders(Node::Stmt(stmt));
            }
            // These are described from the state before the statement or the contract they are in.
            Step::Evaluate(..) | Step::Inhale(_, Role::Postcondition) => return,
            Step::Inhale(_, role) | Step::Exhale(_, role) => match (role, member) {
                (Role::WandLeft(_) | Role::WandRight(_), _) => return,
                (Role::Postcondition, Member::Function(_)) => return,
                _ => {}
            },
            Step::BlockEnd(_) => {}
        }
        self.state = scene.clone();
        self.values.clear();
    }

    pub fn after(&mut self, at: &mut Handle, scene: &Scene, step: Step<'p>) {
        match step {
            Step::Statement(_) if let Some((stmt, before)) = self.open.pop() => {
                self.executed.push(Executed { stmt, before, after: scene.clone() });
                self.state = scene.clone();
            }
            Step::Evaluate(source, Role::Condition(stmt))
                if let Some(&(condition, _)) = self.values.get(&std::ptr::from_ref(source))
                    && at.decide(scene, condition).is_none()
                    && !is_ambiguous(scene, stmt, source) =>
            {
                self.forks.push(Fork { source, condition, scene: scene.clone() });
            }
            Step::Inhale(invariants, Role::Invariant(head)) => {
                self.iterations.push(IterationStart { head, invariants, scene: scene.clone() });
            }
            _ => {}
        }
    }

    pub fn visit(&mut self, at: &mut Handle, scene: &Scene, visit: Visit<'p>) {
        self.fetch_inversions(at);
        match visit {
            Visit::Begins(node) => {
                let vars = std::mem::replace(&mut self.binding, binders(node));
                if !vars.is_empty() {
                    let is_new = |it: &(VarId, Term)| vars.contains(&it.0);
                    self.bound.extend(scene.variables().filter(is_new).map(|it| (it.1, it.0)));
                }
            }
            Visit::Value(expr, value) => {
                self.values.insert(std::ptr::from_ref(expr), (value, scene.clone()));
            }
        }
    }

    /// Takes over the executor's record, before another quantifier binds the same terms.
    pub fn fetch_inversions(&mut self, at: &mut Handle) {
        for inversion in at.inversions() {
            let named = inversion.vars.iter().filter_map(|var| Some((*var, *self.bound.get(var)?)));
            self.quantified.insert(inversion.args.clone(), named.collect());
            self.inversions.push(inversion);
        }
    }
}

/// Whether a condition that may leave a loop reads amounts of permission. Those may count the
/// loop's frame or not, so its value inside the loop does not say which side is taken.
fn is_ambiguous(scene: &Scene, stmt: &Stmt, condition: &Expr) -> bool {
    let mut jumps = |node| matches!(node, Node::Stmt(Stmt { kind: StmtKind::Goto(_), .. }));
    inspects_permissions(Node::Expr(condition))
        && scene.frames().next().is_some()
        && (matches!(stmt.kind, StmtKind::While(..)) || Node::Stmt(stmt).any(&mut jumps))
}
