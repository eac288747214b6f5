//! Turns `decreases` clauses into checks at calls and loops.
//!
//! Only a member or a loop that has a measure is checked, and only where its clause's condition
//! held at its start. A recursive call must have a smaller measure, and any other call or loop must
//! itself claim to terminate. `order` says what is smaller, and `nesting` what an unfolding teaches
//! about predicate instances.

mod nesting;
mod order;

use order::Orders;
use rustc_hash::FxHashSet;

use super::consistency::recursion;
use super::model::term::{Action, Node, Term};
use super::model::types::Ty;
use super::model::{Model, Routine, Var};
use super::report::Report;
use super::triggers::{Role, role};
use crate::ir::{FunctionId, LabelId, MethodId, Op, Reason, When};
use crate::source::Span;

/// What the checks of one member need to know about it.
struct Caller {
    /// The condition and the tuple of its measure, as they were at its start.
    measure: Option<Vec<Term>>,
    /// The members that it is mutually recursive with have this number.
    group: usize,
    /// Whether a predicate instance is part of its measure or of that of one of its loops.
    compares_instances: bool,
    /// The labels before the current statement.
    passed: FxHashSet<LabelId>,
}

/// Looks up a function or a method by its position.
type Table = fn(&Model, u32) -> &Routine;
const FUNCTIONS: Table = |model, id| &model[FunctionId(id)];
const METHODS: Table = |model, id| &model[MethodId(id)];

/// What must hold at a call.
#[derive(Default)]
struct Obligations {
    /// The variables that stand for its compound arguments.
    named: Vec<(Var, Term)>,
    checks: Vec<(Reason, Term)>,
}

struct Prover<'a> {
    model: &'a mut Model,
    orders: Orders,
    /// The groups of the kind of member in hand.
    groups: Vec<usize>,
    caller: Caller,
}

/// Adds the checks to every function and method.
pub fn instrument(model: &mut Model, function_groups: Vec<usize>, report: &mut Report) {
    let orders = Orders::new(model);
    if !model.has_measures {
        return;
    }
    let caller =
        Caller { measure: None, group: 0, compares_instances: false, passed: FxHashSet::default() };
    let mut prover = Prover { model, orders, groups: function_groups, caller };
    (0..prover.groups.len() as u32).for_each(|id| prover.function(FunctionId(id)));
    prover.groups = recursion::method_groups(prover.model);
    (0..prover.groups.len() as u32).for_each(|id| prover.method(MethodId(id)));
    prover.orders.mark_extensions(prover.model, report);
}

/// Whether the member claims to terminate for all arguments, by a measure.
pub fn is_proved(routine: &Routine) -> bool {
    measure(&routine.decreases).is_some_and(|clause| clause.args[0].is_true())
}

fn measure(clauses: &[Term]) -> Option<&Term> {
    clauses.iter().find(|clause| clause.node == Node::Measure)
}

/// When the clauses claim termination.
fn terminates(clauses: &[Term], span: Span) -> Term {
    if clauses.iter().any(|clause| clause.args[0].is_true()) {
        return Term::truth(true, span);
    }
    clauses.iter().fold(Term::truth(false, span), |any, clause| any.or(clause.args[0].clone()))
}

impl Prover<'_> {
    fn enter(&mut self, of: Table, id: u32) {
        let routine = of(self.model, id);
        let is_instance = |part: &Term| Some(part.ty) == self.model.instance_type;
        let compares =
            |term: &Term| term.node == Node::Measure && term.args.iter().any(is_instance);
        let at_start =
            |clause: &Term| clause.args.iter().map(|part| part.clone().at(When::Entry)).collect();
        self.caller = Caller {
            measure: measure(&routine.decreases).map(at_start),
            group: self.groups[id as usize],
            compares_instances: routine.terms().any(|term| term.find(&compares).is_some()),
            passed: FxHashSet::default(),
        };
    }

    fn function(&mut self, id: FunctionId) {
        self.enter(FUNCTIONS, id.0);
        let Some(clause) = measure(&self.model[id].decreases) else { return };
        let (condition, span) = (clause.args[0].clone(), clause.span);
        let body = self.model[id].body.take();
        self.model[id].body = body.map(|body| self.expr(body));
        let ensures = std::mem::take(&mut self.model[id].ensures);
        self.model[id].ensures = ensures.into_iter().map(|clause| self.expr(clause)).collect();

        // A precondition is not recursive, and cannot rely on itself to make the condition defined.
        let partial = |part: &Term| {
            matches!(part.node, Node::Op(Op::Div | Op::Mod | Op::Fraction | Op::Index))
                || matches!(part.node, Node::Apply(..) | Node::Field(_))
                || (role(part) == Role::Other && !part.args.is_empty())
        };
        let total = condition.find(&partial).is_none();
        self.caller.measure = Some(vec![if total { condition } else { Term::truth(true, span) }]);
        self.caller.compares_instances = false;
        let requires = std::mem::take(&mut self.model[id].requires);
        self.model[id].requires = requires.into_iter().map(|clause| self.expr(clause)).collect();
    }

    /// The conditions for a call of the member at this position among its kind, and the variables
    /// in them that stand for compound arguments. `args` gets those variables too.
    fn obligations(
        &mut self,
        of: Table,
        callee: u32,
        args: &mut [Term],
        span: Span,
    ) -> Obligations {
        let recursive = self.groups.get(callee as usize) == Some(&self.caller.group);
        let claims = |clause: &Term| clause.args[0].is_true();
        let unconditional = of(self.model, callee).decreases.iter().any(claims);
        if self.caller.measure.is_none() || (unconditional && !recursive) {
            return Obligations::default();
        }
        let named = self.name_arguments(args);
        let Routine { decreases, params, .. } = of(self.model, callee);
        let clauses: Vec<Term> =
            decreases.iter().map(|c| for_call(c.clone(), params, args)).collect();
        let Some([condition, tuple @ ..]) = self.caller.measure.as_deref() else {
            return Obligations::default();
        };
        let mut checks = match measure(&clauses) {
            _ if !recursive => {
                vec![(Reason::TerminationConditionFalse, terminates(&clauses, span))]
            }
            None => vec![(Reason::TupleConditionFalse, Term::truth(false, span))],
            Some(theirs) => vec![
                (Reason::TupleConditionFalse, theirs.args[0].clone()),
                (
                    Reason::TupleFalse,
                    self.orders.tuple_below(self.model, &theirs.args[1..], tuple, span),
                ),
            ],
        };
        checks.retain(|(_, claim)| !claim.is_true());
        let guard = |(reason, claim)| (reason, condition.clone().implies(claim).moved(span));
        Obligations { named, checks: checks.into_iter().map(guard).collect() }
    }

    /// Replaces each argument that is more than a variable or a literal by a new variable.
    fn name_arguments(&mut self, args: &mut [Term]) -> Vec<(Var, Term)> {
        let compound =
            args.iter_mut().filter(|arg| !arg.args.is_empty() || role(arg) == Role::Pattern);
        let name = |arg: &mut Term| {
            let var = self.model.add_var("argument", arg.ty, arg.span);
            (var, std::mem::replace(arg, self.model.var(var, arg.span)))
        };
        compound.map(name).collect()
    }

    fn expr(&mut self, term: Term) -> Term {
        // A trigger is never evaluated, and a function holds no wand.
        if matches!(term.node, Node::List | Node::Wand) {
            return term;
        }
        let term = term.map(|arg| self.expr(arg));
        match term.node {
            Node::Apply(callee, _) => self.application(callee, term),
            Node::Unfolding if self.caller.compares_instances => self.unfolding(term),
            _ => term,
        }
    }

    fn application(&mut self, callee: FunctionId, mut term: Term) -> Term {
        let Term { ty, span, .. } = term;
        let Obligations { named, checks } =
            self.obligations(FUNCTIONS, callee.0, &mut term.args, span);
        // The checks come first: the callee's postcondition must not help to prove them.
        let checked = checks.into_iter().rfold(term, |body, (reason, check)| {
            Term::new(Node::Decreasing(reason), vec![check, body], ty, span)
        });
        under(named, checked)
    }

    fn method(&mut self, id: MethodId) {
        self.enter(METHODS, id.0);
        let body = self.model[id].body.take();
        self.model[id].body = body.map(|body| self.stmt(body));
    }

    fn stmt(&mut self, term: Term) -> Term {
        let span = term.span;
        let mut before = Vec::new();
        let term = match term.node {
            Node::List | Node::Stmt(Action::If) => return term.map(|arg| self.stmt(arg)),
            Node::Stmt(Action::Package) => {
                // In a proof script a function may not yet see the instance that is being unfolded.
                let compares = std::mem::take(&mut self.caller.compares_instances);
                let term = term.map(|arg| self.stmt(arg));
                self.caller.compares_instances = compares;
                return term;
            }
            Node::Stmt(Action::Unfold) if self.caller.compares_instances => {
                return self.unfold(term);
            }
            Node::Stmt(Action::Call(callee, _)) => {
                let Obligations { named, checks } =
                    self.obligations(METHODS, callee.0, &mut term.args.clone(), span);
                for (reason, check) in checks {
                    let check = under(named.clone(), check);
                    before.push(Term::stmt(Action::Check(reason), vec![check], span));
                }
                term
            }
            Node::Stmt(Action::While) => {
                let claimed = terminates(&term.args[2].args, span);
                if !claimed.is_true() {
                    before.extend(
                        self.must_terminate(may_hold(&term.args[0]).implies(claimed), span),
                    );
                }
                self.repeat(term)
            }
            Node::Stmt(Action::Label(label)) => {
                self.caller.passed.insert(label);
                term
            }
            // Every loop that is made of jumps has one that goes back, and none has a measure.
            Node::Stmt(Action::Goto(label)) if self.caller.passed.contains(&label) => {
                before.extend(self.must_terminate(Term::truth(false, span), span));
                term
            }
            _ => term,
        };
        if before.is_empty() {
            return term;
        }
        before.push(term);
        Term::list(before, span)
    }

    /// The check of `claim`, if the method has to terminate.
    fn must_terminate(&self, claim: Term, span: Span) -> Option<Term> {
        let check = self.caller.measure.as_ref()?[0].clone().implies(claim);
        Some(Term::stmt(
            Action::Check(Reason::TerminationConditionFalse),
            vec![check.moved(span)],
            span,
        ))
    }

    /// A new variable, and the statement that gives it `value`. Its declaration goes to `out`.
    fn save(&mut self, value: Term, out: &mut Vec<Term>) -> (Term, Term) {
        let (var, span) = (self.model.add_var("measure", value.ty, value.span), value.span);
        out.push(Term::stmt(Action::Declare(var), Vec::new(), span));
        (self.model.var(var, span), Term::stmt(Action::Assign(var), vec![value], span))
    }

    /// The loop, with a body that makes the measure smaller whenever another iteration follows.
    fn repeat(&mut self, term: Term) -> Term {
        let place = term.span;
        let [guard, invariants, clauses, body] = term.into_args();
        let mut body = self.stmt(body);
        if let Some(clause) = measure(&clauses.args) {
            let (span, condition, tuple) = (clause.span, &clause.args[0], &clause.args[1..]);
            let mut stmts = Vec::new();
            let (before, saves): (Vec<_>, Vec<_>) =
                tuple.iter().map(|part| self.save(part.clone(), &mut stmts)).unzip();
            let (mut saves, mut goes_on) = (Term::list(saves, span), may_hold(&guard));
            let mut checks = vec![(
                Reason::TupleFalse,
                self.orders.tuple_below(self.model, tuple, &before, span),
            )];
            if !condition.is_true() {
                let (held, save) = self.save(condition.clone(), &mut stmts);
                stmts.push(save);
                saves = Term::stmt(
                    Action::If,
                    vec![held.clone(), saves, Term::list(Vec::new(), span)],
                    span,
                );
                goes_on = held.and(goes_on);
                checks.insert(0, (Reason::TupleConditionFalse, condition.clone()));
            }
            stmts.extend([saves, body]);
            for (reason, claim) in checks {
                let check = goes_on.clone().implies(claim).moved(span);
                stmts.push(Term::stmt(Action::Check(reason), vec![check], span));
            }
            body = Term::list(stmts, span);
        }
        Term::new(
            Node::Stmt(Action::While),
            vec![guard, invariants, clauses, body],
            Ty::BOOL,
            place,
        )
    }
}

/// What a loop's guard implies in whichever heap it is read. The checks stand before the loop and
/// at the end of its body, where `perm` and `forperm` see other permissions than the guard does.
fn may_hold(guard: &Term) -> Term {
    let inspects = |part: &Term| matches!(part.node, Node::Perm | Node::ForPerm(_));
    if guard.find(&inspects).is_none() {
        return guard.clone();
    }
    let conjuncts = if guard.node == Node::Op(Op::And) { &guard.args[..] } else { &[] };
    let steady = conjuncts.iter().take_while(|part| part.find(&inspects).is_none());
    steady.cloned().fold(Term::truth(true, guard.span), Term::and)
}

/// `body` with each variable bound to its value.
fn under(named: Vec<(Var, Term)>, body: Term) -> Term {
    named.into_iter().rfold(body, |body, (var, value)| body.binding(var, value))
}

/// The term with arguments in place of parameters.
fn for_call(term: Term, params: &[Var], args: &[Term]) -> Term {
    term.substitute(&params.iter().copied().zip(args.iter().cloned()).collect::<Vec<_>>())
}
