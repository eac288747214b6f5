//! The rules on what may stand where: permissions, `[A, B]`, `old`, `perm`, `wildcard` and triggers.

use crate::check::model::term::{Action, Node, SPATIAL, Term};
use crate::check::model::{Model, Routine, Var};
use crate::check::report::Report;
use crate::check::triggers::{Role, role};
use crate::ir::{Op, When};
use crate::source::{Phase, Span};

/// The part of a member that a term belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum MemberPart {
    Axiom,
    PredicateBody,
    FunctionPre,
    FunctionPost,
    FunctionBody,
    MethodPre,
    MethodPost,
    Measure,
    Invariant,
    Statement,
}

impl MemberPart {
    fn name(self) -> &'static str {
        match self {
            MemberPart::Axiom => "an axiom",
            MemberPart::PredicateBody => "a predicate's body",
            MemberPart::FunctionPre => "a function's precondition",
            MemberPart::FunctionPost => "a function's postcondition",
            MemberPart::FunctionBody => "a function's body",
            MemberPart::MethodPre => "a method's precondition",
            MemberPart::MethodPost => "a method's postcondition",
            MemberPart::Measure => "the `decreases` clause of a function or method",
            MemberPart::Invariant => "a loop's invariant",
            MemberPart::Statement => "a statement",
        }
    }
}

/// What a position accepts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Accepts {
    /// Anything.
    Assertion,
    /// No wand, and no permission inside `[A, B]`: an assertion that has a snapshot.
    Framing,
    /// No permission. It holds the phase in which Viper reports one, and the span of the whole
    /// operand if this position is only a part of it.
    Pure(Phase, Option<Span>),
}

// Viper reports a misplaced permission as a type error in some positions, and as a consistency
// error in others.
const PURE: Accepts = Accepts::Pure(Phase::Typechecker, None);
const PURE_BY_CONSISTENCY: Accepts = Accepts::Pure(Phase::Consistency, None);

/// What is around a term.
#[derive(Clone, Copy)]
struct Context {
    member_part: MemberPart,
    /// The clause or body, which is where Viper reports what that part of a member forbids.
    clause: Span,
    /// Whether something inhales or exhales the term, which gives `[A, B]` a meaning.
    inhaled_or_exhaled: bool,
    in_inhale_exhale: bool,
    in_forperm: bool,
    /// Whether `old[lhs]` has a meaning.
    has_lhs: bool,
    /// Whether the heap is that of a side of a wand, which differs from one use to the next.
    in_wand: bool,
}

impl Context {
    fn new(member_part: MemberPart, clause: Span) -> Context {
        let only_evaluated = [
            MemberPart::Axiom,
            MemberPart::FunctionBody,
            MemberPart::Measure,
            MemberPart::Statement,
        ];
        let inhaled_or_exhaled = !only_evaluated.contains(&member_part);
        Context {
            member_part,
            clause,
            inhaled_or_exhaled,
            in_inhale_exhale: false,
            in_forperm: false,
            has_lhs: false,
            in_wand: false,
        }
    }

    fn inhaled_or_exhaled(self) -> Context {
        Context { inhaled_or_exhaled: true, ..self }
    }
}

struct Placement<'a> {
    model: &'a Model,
    report: &'a mut Report,
}

/// Reports everything that stands where it has no meaning.
pub fn check(model: &Model, report: &mut Report) {
    let mut rules = Placement { model, report };
    for axiom in &model.axioms {
        rules.clauses([&axiom.body], PURE, MemberPart::Axiom);
    }
    for predicate in &model.predicates {
        rules.clauses(&predicate.body, Accepts::Framing, MemberPart::PredicateBody);
    }
    for function in &model.functions {
        rules.clauses(&function.requires, Accepts::Framing, MemberPart::FunctionPre);
        rules.clauses(&function.ensures, PURE, MemberPart::FunctionPost);
        rules.clauses(&function.decreases, PURE_BY_CONSISTENCY, MemberPart::Measure);
        rules.clauses(&function.body, PURE, MemberPart::FunctionBody);
    }
    model.methods.iter().for_each(|method| rules.method(method));
}

impl Placement<'_> {
    fn clauses<'t>(
        &mut self,
        terms: impl IntoIterator<Item = &'t Term>,
        accepts: Accepts,
        member_part: MemberPart,
    ) {
        terms
            .into_iter()
            .for_each(|term| self.term(term, accepts, Context::new(member_part, term.span)));
    }

    fn method(&mut self, method: &Routine) {
        self.clauses(&method.requires, Accepts::Assertion, MemberPart::MethodPre);
        self.clauses(&method.ensures, Accepts::Assertion, MemberPart::MethodPost);
        self.clauses(&method.decreases, PURE_BY_CONSISTENCY, MemberPart::Measure);
        self.clauses(&method.body, PURE, MemberPart::Statement);
        let is_result =
            |t: &Term| matches!(t.node, Node::Var(var) if method.results.contains(&var));
        for clause in method.requires.iter().chain(&method.decreases) {
            if let Some(result) = clause.find(&is_result) {
                self.report.consistency_error(
                    result.span,
                    "a result has no value yet when a method starts",
                );
            }
        }
    }

    fn all(&mut self, terms: &[Term], accepts: Accepts, context: Context) {
        terms.iter().for_each(|term| self.term(term, accepts, context));
    }

    /// Reports `message` about `whole`, pointing out the `part` that is to blame.
    fn refuse(&mut self, phase: Phase, whole: Span, part: &Term, message: String) {
        match phase {
            Phase::Consistency => self.report.consistency_error(whole, message),
            _ => self.report.type_error(whole, message),
        }
        if whole != part.span {
            self.report.add_note(part.span, "here");
        }
    }

    fn refuse_at(&mut self, phase: Phase, term: &Term, what: &str, context: Context) {
        let whole = if phase == Phase::Consistency { context.clause } else { term.span };
        self.refuse(
            phase,
            whole,
            term,
            format!("{what} cannot stand in {}", context.member_part.name()),
        );
    }

    fn term(&mut self, term: &Term, accepts: Accepts, context: Context) {
        let args = &term.args[..];
        // What an operand accepts if it is of the same kind as the term, and if it is a condition.
        let (accepts, pure) = match accepts {
            Accepts::Pure(phase, whole) => {
                (Accepts::Pure(phase, whole.or(Some(term.span))), Accepts::Pure(phase, None))
            }
            _ => (accepts, PURE),
        };
        if context.member_part == MemberPart::Axiom {
            self.in_axiom(term, context);
        }
        match &term.node {
            Node::Error => {}
            Node::Op(Op::And) => self.all(args, accepts, context),
            Node::List => {
                self.all(args, if accepts == Accepts::Assertion { accepts } else { pure }, context)
            }
            Node::Measure | Node::Terminates => self.all(args, pure, context),
            Node::Op(Op::Implies | Op::Cond) => {
                self.term(&args[0], pure, context);
                self.all(&args[1..], accepts, context);
            }
            Node::Let(_) => {
                self.term(&args[0], PURE_BY_CONSISTENCY, context);
                self.term(&args[1], accepts, context);
            }
            Node::Quantifier(binder) => {
                self.term(&args[0], if binder.universal { accepts } else { pure }, context);
                for trigger in &args[1..] {
                    self.all(&trigger.args, PURE, context);
                    self.trigger(trigger, &binder.vars, term.span);
                }
            }
            Node::InhaleExhale => {
                if !context.inhaled_or_exhaled {
                    let message = "`[A, B]` can stand only in what is inhaled or exhaled";
                    self.report.consistency_error(term.span, message);
                } else if accepts == Accepts::Framing && term.has(SPATIAL) {
                    self.refuse_at(
                        Phase::Consistency,
                        term,
                        "`[A, B]` with a permission in it",
                        context,
                    );
                }
                self.all(args, accepts, Context { in_inhale_exhale: true, ..context });
            }
            Node::Access => {
                if let Accepts::Pure(phase, whole) = accepts {
                    let message = "a pure expression is needed here, but this holds a permission";
                    self.refuse(phase, whole.unwrap_or(term.span), term, message.to_owned());
                } else if accepts == Accepts::Framing && args[0].node == Node::Wand {
                    self.refuse_at(Phase::Typechecker, term, "a magic wand", context);
                }
                self.term(&args[0], PURE, context);
                if args[1].node != Node::Wildcard {
                    self.term(&args[1], PURE, context);
                }
            }
            Node::Wildcard => {
                self.report.consistency_error(
                    term.span,
                    "`wildcard` can only be the whole amount of an `acc`",
                );
            }
            Node::Wand => {
                let context = Context { in_wand: true, ..context };
                self.term(
                    &args[0],
                    Accepts::Assertion,
                    Context { has_lhs: false, ..context.inhaled_or_exhaled() },
                );
                self.term(
                    &args[1],
                    Accepts::Assertion,
                    Context { has_lhs: true, ..context.inhaled_or_exhaled() },
                );
            }
            Node::Unfolding | Node::Applying | Node::Asserting => {
                let first = if term.node == Node::Asserting {
                    context.inhaled_or_exhaled()
                } else {
                    context
                };
                self.term(&args[0], Accepts::Assertion, first);
                self.term(&args[1], PURE_BY_CONSISTENCY, context);
            }
            Node::Old(when) => {
                self.old(term, *when, context);
                let in_wand = *when == When::Lhs;
                self.all(args, PURE, Context { in_wand, ..context });
            }
            Node::Perm => {
                self.introspection(term, "`perm`", context);
                self.all(args, PURE, context);
            }
            Node::ForPerm(vars) => {
                self.introspection(term, "`forperm`", context);
                self.forperm(term, vars);
                self.all(args, PURE, Context { in_forperm: true, ..context });
            }
            Node::Stmt(action) => self.stmt(action, args, context),
            _ => self.all(args, PURE, context),
        }
    }

    fn stmt(&mut self, action: &Action, args: &[Term], context: Context) {
        if *action == Action::Assume
            && let Some(wildcard) = assumed_wildcard(&args[0])
        {
            let message = "`assume` cannot take a `wildcard` amount; write `perm(…) > none`";
            self.refuse(Phase::Consistency, args[0].span, wildcard, message.to_owned());
        }
        let invariant =
            Context { member_part: MemberPart::Invariant, ..context.inhaled_or_exhaled() };
        match action {
            Action::Inhale | Action::Exhale | Action::Assert | Action::Assume | Action::Refute => {
                self.all(args, Accepts::Assertion, context.inhaled_or_exhaled())
            }
            Action::Label(_) => self.all(args, Accepts::Assertion, invariant),
            Action::Fold | Action::Unfold => self.all(args, Accepts::Assertion, context),
            Action::Package => {
                self.term(&args[0], PURE, context);
                self.term(&args[1], PURE, Context { has_lhs: true, ..context });
            }
            Action::While => {
                self.term(&args[0], PURE, context);
                self.term(&args[1], Accepts::Assertion, invariant);
                self.term(&args[2], PURE_BY_CONSISTENCY, context);
                let inspects = |part: &Term| matches!(part.node, Node::Perm | Node::ForPerm(_));
                if let Some(part) = args[2].find(&inspects) {
                    let message = "`perm` and `forperm` cannot stand in a loop's `decreases` clause: \
                                   an iteration can end with more than the next one starts with";
                    self.report.consistency_error(part.span, message);
                }
                self.term(&args[3], PURE, context);
            }
            _ => self.all(args, PURE, context),
        }
    }

    fn in_axiom(&mut self, term: &Term, context: Context) {
        let (phase, what) = match term.node {
            Node::Apply(function, _) if !self.model[function].requires.is_empty() => {
                (Phase::Typechecker, "a function that has a precondition")
            }
            Node::Field(_) | Node::Predicate(_) | Node::Wand => {
                (Phase::Consistency, "a field, a predicate or a wand")
            }
            Node::Asserting => (Phase::Consistency, "`asserting`"),
            _ => return,
        };
        self.refuse_at(phase, term, what, context);
    }

    fn old(&mut self, term: &Term, when: When, context: Context) {
        if when == When::Lhs {
            if !context.has_lhs {
                let message =
                    "`old[lhs]` can stand only on the right of a wand or in its proof script";
                self.report.consistency_error(term.span, message);
            }
        } else if !matches!(
            context.member_part,
            MemberPart::MethodPost | MemberPart::Invariant | MemberPart::Statement
        ) {
            self.refuse_at(Phase::Consistency, term, "`old`", context);
        }
    }

    /// `perm` and `forperm` differ between the two sides of a contract, so a contract may use them
    /// only where it says which side it means.
    fn introspection(&mut self, term: &Term, what: &str, context: Context) {
        match context.member_part {
            _ if context.in_forperm => {
                self.report.type_error(term.span, format!("{what} cannot stand inside `forperm`"));
            }
            _ if context.in_wand => {
                let message = format!(
                    "{what} cannot stand inside a wand: `package` and `apply` would count different permissions"
                );
                self.report.consistency_error(term.span, message);
            }
            MemberPart::Statement => {}
            MemberPart::FunctionPre
            | MemberPart::MethodPre
            | MemberPart::MethodPost
            | MemberPart::Invariant => {
                if !context.in_inhale_exhale {
                    let member_part = context.member_part.name();
                    let message =
                        format!("in {member_part}, {what} can stand only inside `[A, B]`");
                    self.report.type_error(term.span, message);
                }
            }
            MemberPart::FunctionPost => self.refuse_at(Phase::Typechecker, term, what, context),
            _ => self.refuse_at(Phase::Consistency, term, what, context),
        }
    }

    /// The variables get their values from the arguments of the permissions that are held.
    fn forperm(&mut self, term: &Term, vars: &[Var]) {
        let resource = &term.args[0];
        let arguments = match resource.node {
            Node::Error => return,
            Node::Wand => {
                let mut arguments = Vec::new();
                wand_arguments(self.model, resource, &mut arguments);
                arguments
            }
            _ => resource.args.iter().collect(),
        };
        let is_var = |arg: &Term| matches!(arg.node, Node::Var(_));
        if let Some(inside) = arguments.iter().find(|arg| !is_var(arg) && arg.mentions(vars)) {
            let message = "in the resource of `forperm`, a bound variable must be a whole argument";
            return self.report.type_error(inside.span, message);
        }
        for &var in vars.iter().filter(|&&var| !resource.mentions(&[var])) {
            let message =
                format!("the resource of `forperm` does not mention `{}`", self.model[var].name);
            self.report.type_error(term.span, message);
        }
    }

    fn trigger(&mut self, trigger: &Term, vars: &[Var], quantifier: Span) {
        for &var in vars.iter().filter(|&&var| !trigger.mentions(&[var])) {
            let message = format!("a trigger does not mention `{}`", self.model[var].name);
            self.refuse(Phase::Consistency, quantifier, trigger, message);
        }
        for term in &trigger.args {
            let mut top = term;
            while let Node::Old(_) = top.node {
                top = &top.args[0];
            }
            if matches!(top.node, Node::Predicate(_) | Node::Wand | Node::Error)
                || role(top) == Role::Pattern
            {
                if let Some(part) = unmatchable(top) {
                    let message = "a trigger cannot contain arithmetic, logic or a comparison";
                    self.refuse(Phase::Typechecker, trigger.span, part, message.to_owned());
                }
            } else {
                let message = "a trigger's term must be an application, a collection operation, \
                               a field, a predicate instance or a wand";
                self.refuse(Phase::Typechecker, trigger.span, term, message.to_owned());
            }
            if !term.mentions(vars) {
                self.report.consistency_error(
                    term.span,
                    "this term of a trigger mentions no bound variable",
                );
            }
        }
    }
}

/// A `wildcard` among the permissions that an assertion itself holds.
fn assumed_wildcard(term: &Term) -> Option<&Term> {
    match term.node {
        _ if !term.has(SPATIAL) => None,
        Node::Access => term.args.get(1).filter(|amount| amount.node == Node::Wildcard),
        _ => term.args.iter().find_map(assumed_wildcard),
    }
}

/// A part of a trigger's term that no solver matches. Arithmetic on literals is a literal.
fn unmatchable(term: &Term) -> Option<&Term> {
    let variable = |part: &Term| {
        part.node != Node::Error
            && role(part) != Role::Arithmetic
            && !matches!(part.node, Node::Number(_))
    };
    match role(term) {
        _ if term.node == Node::Wand => None,
        Role::Arithmetic => term.find(&variable).map(|_| term),
        Role::Logic => Some(term),
        _ => term.args.iter().find_map(unmatchable),
    }
}

/// The largest parts of a wand that are independent of the heap, which tell its instances apart.
fn wand_arguments<'t>(model: &Model, term: &'t Term, found: &mut Vec<&'t Term>) {
    if term.find(&|part| model.reads_heap(&part.node)).is_none() {
        return found.push(term);
    }
    term.args.iter().for_each(|arg| wand_arguments(model, arg, found));
}
