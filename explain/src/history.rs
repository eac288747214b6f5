//! What has happened in a run so far, as far as an explanation may refer to it.

use rustc_hash::FxHashMap;
use silver::ir::{Assertion, AssertionKind, Expr, ExprKind, Member, Node, Stmt, StmtKind, VarId};
use smt::{Args, Term};
use symbex::client::{Handle, Inversion, Role, Scene, Step, Visit};

use crate::text::MemberText;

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
pub struct History<'p> {
    pub text: MemberText<'p>,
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
    /// The variables of the quantifier that has just begun. Its first part shows their terms.
    binding: &'p [VarId],
    pub inversions: Vec<Inversion>,
    /// The variables of the latest quantified permission to these receivers.
    pub quantified: FxHashMap<Args, Vec<(Term, VarId)>>,
}

impl<'p> History<'p> {
    pub fn new(text: MemberText<'p>) -> Self {
        History {
            text,
            state: Scene::default(),
            open: Vec::new(),
            executed: Vec::new(),
            forks: Vec::new(),
            iterations: Vec::new(),
            values: FxHashMap::default(),
            bound: FxHashMap::default(),
            binding: &[],
            inversions: Vec::new(),
            quantified: FxHashMap::default(),
        }
    }

    pub fn before(&mut self, scene: &Scene, step: Step<'p>) {
        match step {
            Step::Statement(stmt) => {
                self.open.push((stmt, scene.clone()));
                self.binding = bound_by(Node::Stmt(stmt));
            }
            // These are described from the state before the statement or the contract they are in.
            Step::Evaluate(..) | Step::Inhale(_, Role::Postcondition) => return,
            Step::Inhale(_, role) | Step::Exhale(_, role) => match (role, self.text.member) {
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
            Step::Evaluate(source, Role::Condition(_))
                if let Some(&(condition, _)) = self.values.get(&std::ptr::from_ref(source))
                    && at.decide(scene, condition).is_none() =>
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
                let vars = std::mem::replace(&mut self.binding, bound_by(node));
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

/// The variables that a node quantifies over.
fn bound_by(node: Node<'_>) -> &[VarId] {
    match node {
        Node::Expr(Expr { kind: ExprKind::Quantifier(it), .. }) => &it.vars,
        Node::Expr(Expr { kind: ExprKind::ForPerm(vars, ..), .. }) => vars,
        Node::Assertion(Assertion { kind: AssertionKind::Quantified(it), .. }) => &it.vars,
        Node::Stmt(Stmt { kind: StmtKind::Quasihavoc(it), .. }) => &it.vars,
        _ => &[],
    }
}
